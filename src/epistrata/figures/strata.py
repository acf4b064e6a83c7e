"""Heat maps of age by deprivation."""

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize, PowerNorm

from epistrata.figures import panels, style
from epistrata.figures.page import Page
from epistrata.models.registry import MODELS


def _heat_maps(sheet: Page, table: pd.DataFrame, titles: dict[str, str]) -> None:
    axes = panels.map_panels(sheet, table["age_group"].nunique(), len(titles))
    for ax, (column, title) in zip(axes, titles.items(), strict=True):
        panels.heat_map(ax, panels.grid(table, column), title, across=len(titles))


def cases(sheet: Page) -> None:
    titles = {"cases": "Cases"} if sheet.scale.has_counts else {}
    _heat_maps(sheet, sheet.tables["strata"], titles | {"rate": sheet.scale.daily_label})
    sheet.notes.append(f"The {sheet.config.training.weeks} weeks to {style.day(sheet.end)}.")


def chi(sheet: Page) -> None:
    table = sheet.tables["chi"]
    scaled = table.assign(scaled=1e6 * table["chi_per_person"])
    _heat_maps(sheet, scaled, {"chi": "Mean χ", "scaled": "Mean χ per million people"})


def next_day(sheet: Page, suffix: str = "") -> None:
    titles = {"cases": "Expected cases", "rate": "Expected cases per 100,000"}
    _heat_maps(sheet, sheet.table("next_day", suffix), titles)


def crps(sheet: Page) -> None:
    table = sheet.tables["crps_by_stratum"]
    scores = {model: panels.grid(table[table["model"] == model], "median_crps") for model in "AD"}
    # On a shared linear scale, all of the better model's strata would look alike.
    norm = PowerNorm(0.5, 0, panels.from_zero(*scores.values()).vmax)
    for ax, (model, values) in zip(panels.map_panels(sheet, len(scores["D"])), scores.items(), strict=True):
        panels.heat_map(ax, values, f"Model {model}: median CRPS, in cases", norm)
    sheet.notes.append("Both panels share one square-root colour scale.")


def reproduction_number(sheet: Page, suffix: str = "") -> None:
    table = sheet.table("reproduction_number", suffix)
    median, probability = panels.grid(table, "median"), panels.grid(table, "prob_above_one")
    left, right = panels.map_panels(sheet, len(median))
    norm = panels.around(1, median)
    bar = panels.heat_map(left, median, f"Median R on {style.day(sheet.end)}", norm, style.DIVERGING)
    bar.ax.set_ylim(max(bar.ax.get_ylim()[0], 0), None)
    panels.heat_map(right, probability, "Probability that R > 1", Normalize(0, 1), style.DIVERGING)


def effects(sheet: Page) -> None:
    tables = {
        name: sheet.tables[f"scenario_effects{model.suffix}"]
        for name, model in MODELS.items()
        if f"scenario_effects{model.suffix}" in sheet.tables
    }
    axes = panels.map_panels(sheet, next(iter(tables.values()))["age_group"].nunique(), len(tables))
    any_includes_zero = False
    for ax, (model, table) in zip(axes, tables.items(), strict=True):
        table = table[table["scenario"] == sheet.entry.scenario]
        median = panels.grid(table, "median")
        title = f"Model {model}: {sheet.scale.noun} gained (+) or averted (−)"
        panels.heat_map(ax, median, title, panels.around(0, median), style.DIVERGING, across=len(tables))
        rows, columns = np.nonzero((panels.grid(table, "lower") <= 0) & (panels.grid(table, "upper") >= 0))
        size = 3 if max(median.shape) <= 15 else 1.5
        offset = 0.08 if ax.texts else 0.5  # beside the cell's number, if it has one
        ax.plot(columns + offset, rows + 0.5, "o", color=style.INK, ms=size, mec="white", mew=size / 10)
        any_includes_zero |= len(rows) > 0
    if any_includes_zero:
        sheet.key_line("90% interval includes zero", marker="o", linestyle="", markersize=2.5)
    weeks = sheet.config.forecast.weeks
    sheet.notes.append(f"Medians of the expected totals over {weeks} weeks, against no change.")


def mixing_patterns(sheet: Page) -> None:
    patterns = sheet.tables["mixing_patterns"].groupby("scenario", sort=False)
    if patterns.ngroups == 0:
        sheet.say("No scenario changes the mixing between deprivation groups.")
        return
    axes = sheet.small_multiples(patterns.ngroups, 3, 1.9)
    across = axes[0].get_gridspec().ncols  # type: ignore[union-attr]
    for ax, (name, table) in zip(axes, patterns, strict=True):
        values = panels.grid(table, "value", "row", "column")
        noun = style.group_title("deprivation", len(values)).partition(" (")[0]
        labels = (f"{noun} of contact", noun)
        panels.heat_map(ax, values.where(values != 0), style.short(name, 26), labels=labels, across=across)
        ax.set_aspect("equal")
        ax.spines[:].set(visible=True, color=style.GREY)
    sheet.notes.append("Colours are the entries of M; white is zero. 1 is the most deprived.")


def chi_structure(sheet: Page) -> None:
    table = sheet.tables["chi_example"]
    left, right = sheet.panels(1, 2, 2.7, width_ratios=(3, 2))
    ticks: dict[float, str] = {}
    for at, (age, rows, colour) in enumerate(panels.groups(table, "age", "age_group")):
        x = at * (len(rows) + 0.8) + np.arange(len(rows))
        first = rows.iloc[0]
        left.bar(x, rows["chi"], width=0.9, color=colour, alpha=0.55)
        level = first["intercept"]
        left.hlines(level, x[0] - 0.6, x[-1] + 0.6, color=style.INK, linestyle="--", linewidth=0.8)
        left.plot(x, rows["chi"], "o-", color=style.INK)
        setting = f"Age group {age}\nψ = {style.number(first['psi'])}, ρ = {style.number(first['rho'])}"
        left.text(x.mean(), 1.06 * table["chi"].max(), setting, ha="center", va="bottom", size=7)
        ticks |= dict(zip(x, rows["deprivation"].astype(str), strict=True))
    left.set_xticks(list(ticks), list(ticks.values()))
    left.set(xlabel=style.group_title("deprivation", 3), ylabel="χ", ylim=(0, 1.22 * table["chi"].max()))
    panels.heat_map(right, panels.grid(table, "chi", "age"), "χ")
    sheet.key_line("Level, set by ψ", linestyle="--", linewidth=0.8)
    sheet.key_line("Slope, set by ρ", marker="o")
    sheet.notes.append("An illustration with chosen values: it does not depend on the data.")
