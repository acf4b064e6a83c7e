"""Skill and calibration out of sample, by horizon, origin, age and deprivation."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from epistrata.figures import panels, style
from epistrata.figures.fits import convergence_warnings
from epistrata.figures.page import Page
from epistrata.models.registry import MODELS, NOWCAST

_GROUPINGS = ("horizon_weeks", "origin", "age_group", "deprivation", "group")
_COLOURS = (
    style.GREY,
    style.PINK,
    style.ORANGE,
    style.SKY,
    style.VERMILION,
    style.BLUE,
    style.GREEN,
    "#7b3294",
    style.INK,
)
_MARKERS = "svPD^o*<X"


def _look(model: str) -> dict[str, Any]:
    """A model looks the same in every run, by its place in the registry."""
    at = list(MODELS).index(model)
    return {"color": _COLOURS[at % len(_COLOURS)], "marker": _MARKERS[at % len(_MARKERS)], "markersize": 2.8}


def _prepare(sheet: Page) -> pd.DataFrame:
    """Note what was scored, and return the summary."""
    scores, table = sheet.tables["backtest"], sheet.tables["backtest_summary"]
    failed = scores.loc[~scores["converged"], ["model", "origin"]].drop_duplicates()
    sheet.warnings += convergence_warnings([(model, origin) for model, origin in failed.to_numpy()])
    origins = scores["origin"]
    span = " to ".join(map(style.day, sorted({origins.min(), origins.max()})))
    sheet.notes.append(
        f"{origins.nunique()} origins, {span}." if origins.nunique() > 1 else f"Origin: {span}."
    )
    for model in table["model"].unique():
        sheet.key_line(MODELS[model].heading, **_look(model))
    return table


def _panel(ax: Axes, table: pd.DataFrame, by: str, column: str, inches: float, named: bool = True) -> None:
    part = table[table["by"] == by]
    labels = list(part["group"].unique())
    x = pd.to_datetime(part["group"]) if by == "origin" else part["group"].map(labels.index)
    for model, rows in part.groupby("model", sort=False):
        panels.line(ax, x[rows.index], rows[column], linewidth=0.9, **_look(str(model)))
    if by == "origin":
        style.date_axis(ax, x, max(int(inches / 0.5), 3), margin=0.04)
    else:
        style.label_axis(ax.xaxis, labels, inches)
        ax.set_xlim(-0.4, len(labels) - 0.6)
    deprivation = style.group_title(by, len(labels))
    names = {"horizon_weeks": "Weeks ahead", "origin": "Origin", "age_group": "Age group"}
    if named:
        ax.set_xlabel(names.get(by, deprivation if inches > 2.5 else deprivation.replace(" (", "\n(")))
    else:
        ax.tick_params(labelbottom=False)


def _groupings(table: pd.DataFrame) -> list[str]:
    """Without age or deprivation, if there is only one group of it."""
    sizes = table.groupby("by")["group"].nunique()
    return [by for by in _GROUPINGS if by in ("horizon_weeks", "origin") or sizes.get(by, 0) > 1]


def skill(sheet: Page) -> None:
    if sheet.tables["backtest"].empty:
        return sheet.say("No forecast was scored.")
    table = _prepare(sheet)
    relative = table["relative_crps"].notna().any()
    groupings = _groupings(table)
    for ax, by in zip(sheet.small_multiples(len(groupings), 2, 2.1), groupings, strict=True):
        _panel(ax, table, by, "relative_crps" if relative else "mean_crps", 2.9)
        if relative:
            panels.ratio_axis(ax, panels.ratio_limits(table.loc[table["by"] == by, "relative_crps"]))
            ax.set_ylabel("CRPS over baseline's (log scale)")
        else:
            ax.set(
                ylim=(0, None),
                ylabel="Mean CRPS, in cases"
                if sheet.scale.is_count
                else f"Mean CRPS of the {sheet.scale.noun}",
            )
            style.number_axis(ax.yaxis)
    sheet.notes.append("Lower is better.")
    return None


def calibration(sheet: Page) -> None:
    if sheet.tables["backtest"].empty:
        return sheet.say("No forecast was scored.")
    table = _prepare(sheet)
    table = table.assign(within_50=100 * table["coverage_50"], within_90=100 * table["coverage_90"])
    measures = {
        "within_50": ("Inside 50% interval, %", 50, (-3, 103)),
        "within_90": ("Inside 90% interval, %", 90, (-3, 103)),
        "bias": ("Bias", 0, (-1.06, 1.06)),
    }
    groupings = _groupings(table)
    widths = [{"horizon_weeks": 0.9, "origin": 2.2}.get(by, 1.45) for by in groupings]  # inches, at least
    axes = iter(sheet.panels(3, len(groupings), 4.6, sharey="row", width_ratios=widths))
    for column, (label, ideal, limits) in measures.items():
        for by, inches in zip(groupings, widths, strict=True):
            ax = next(axes)
            _panel(ax, table, by, column, inches, named=column == "bias")
            panels.reference_line(ax, ideal)
            if by == _GROUPINGS[0]:
                ax.set(ylabel=label, ylim=limits)
                style.number_axis(ax.yaxis)
    sheet.key_line("Calibrated", color=style.GREY, linewidth=0.6)
    sheet.notes.append("Bias runs from −1, always too low, to 1, always too high.")
    return None


def against_peers(sheet: Page) -> None:
    """Against the first reference that some other model shares tasks with."""
    table = sheet.tables["backtest_wis"]
    if table.empty:
        return sheet.say("No forecast was scored.")
    others = table[table["model"] != table["reference"]]
    if others.empty:
        return sheet.say("There is no second forecast to compare with.")
    reference = others["reference"].iloc[0]
    rows = others[others["reference"] == reference].sort_values("relative_wis", ascending=False)
    axes = sheet.panels(1, 2, 0.8 + 0.25 * len(rows), sharey=True)
    colours = [style.BLUE if name in (*MODELS, NOWCAST) else style.GREY for name in rows["model"]]
    titles = ("Of counts", "Of log counts") if sheet.scale.is_count else ("Of values", "Of log(1 + value)")
    for ax, suffix, title in zip(axes, ("", "_log"), titles, strict=True):
        ax.hlines(range(len(rows)), rows[f"lower{suffix}"], rows[f"upper{suffix}"], colors=colours)
        ax.scatter(rows[f"relative_wis{suffix}"], range(len(rows)), c=colours, s=14, zorder=3)
        ax.axvline(1, color=style.INK, linewidth=0.6)
        limits = panels.ratio_limits(
            *(rows[f"{name}{suffix}"] for name in ("relative_wis", "lower", "upper"))
        )
        ax.set(
            title=title, xscale="log", xlim=limits, xlabel=f"WIS over that of {style.short(reference, 26)}"
        )
        style.log_axis(ax.xaxis)
    axes[0].set_yticks(range(len(rows)), [style.short(name, 26) for name in rows["model"]])
    axes[0].set_ylim(-0.6, len(rows) - 0.4)
    sheet.key_line("epistrata", color=style.BLUE, marker="o")
    if style.GREY in colours:
        sheet.key_line("Other forecasters", color=style.GREY, marker="o")
    sheet.notes.append(f"Up to {rows['dates'].max()} forecast dates, with 90% intervals. Lower is better.")
    if "in_sample" in rows and rows["in_sample"].any():
        sheet.notes.append("The learned model was trained on these dates, so its scores are in sample.")
    return None
