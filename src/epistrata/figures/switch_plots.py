"""The rate ratio of the most to the least deprived, over time."""

import pandas as pd
from matplotlib.axes import Axes

from epistrata.figures import panels, style
from epistrata.figures.page import Page

_ONE_GROUP = "With one deprivation group, there is no ratio of most to least deprived."


def _axes(sheet: Page, count: int, table: pd.DataFrame, row_height: float) -> list[Axes]:
    """Small multiples on the same scales."""
    axes = sheet.small_multiples(count, 4, row_height)
    columns = axes[0].get_gridspec().ncols  # type: ignore[union-attr]
    limits = panels.ratio_limits(table["median"], table["lower"], table["upper"])
    for at, ax in enumerate(axes):
        panels.ratio_axis(ax, limits)
        style.date_axis(ax, table["date"].unique(), max(10 // columns, 3))
        ax.tick_params(labelleft=at % columns == 0)
        if at % columns == 0:
            ax.set_ylabel("Rate ratio (log scale)")
    sheet.notes.append("The ratio is of the most to the least deprived group.")
    return axes


def _ratio(ax: Axes, rows: pd.DataFrame) -> None:
    panels.band(ax, rows["date"], rows["lower"], rows["upper"], style.BLUE, 0.25)
    panels.line(ax, rows["date"], rows["median"], color=style.BLUE)


def scenarios(sheet: Page, suffix: str = "") -> None:
    if sheet.deprivation_groups == 1:
        sheet.say(_ONE_GROUP)
        return
    table = sheet.table("rate_ratio", suffix)
    switches = sheet.table("switch", suffix).set_index("scenario")
    observed = table[table["scenario"] == "observed"]
    forecasts = table[table["scenario"] != "observed"].groupby("scenario", sort=False)
    for ax, (name, rows) in zip(_axes(sheet, forecasts.ngroups, table, 1.9), forecasts, strict=True):
        _ratio(ax, rows)
        panels.line(ax, observed["date"], observed["median"], color=style.INK, linewidth=0.9, linestyle="--")
        when, probability = switches["switch_date"][str(name)], switches["prob_switch"][str(name)]
        if pd.notna(when):
            ax.plot([when], [1], "D", color=style.VERMILION, markersize=4, zorder=4)
        chance = f"\nP(switch) = {probability:.2f}" if pd.notna(probability) else ""
        ax.set_title(style.short(name, 22) + chance, size=7.5)
    sheet.key_line("Forecast median", color=style.BLUE)
    sheet.key_patch("90% interval", color=style.BLUE, alpha=0.25)
    if observed["median"].notna().any():
        sheet.key_line("Data", linestyle="--", linewidth=0.9)
    if switches["switch_date"].drop("observed", errors="ignore").notna().any():
        sheet.key_line("Day of the switch", color=style.VERMILION, marker="D", linestyle="")


def by_age(sheet: Page) -> None:
    if sheet.deprivation_groups == 1:
        sheet.say(_ONE_GROUP)
        return
    table = sheet.table("rate_ratio")
    ages = table.groupby("age_group", sort=False)
    for ax, (age, rows) in zip(_axes(sheet, ages.ngroups, table, 1.7), ages, strict=True):
        _ratio(ax, rows)
        ax.set_title(f"Age {style.short(age)}")
    sheet.key_line("Posterior median", color=style.BLUE)
    sheet.key_patch("90% interval", color=style.BLUE, alpha=0.25)
