"""The gap between groups: over time, and across areas."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epistrata.figures import panels, style
from epistrata.figures.page import Page
from epistrata.summarise.inequality import NOT_COMPARABLE

_MEASURES = {
    "crude_rate_ratio": "Crude rate ratio",
    "standardised_rate_ratio": "Age-standardised rate ratio",
    "relative_index_of_inequality": "Relative index of inequality",
}
_OVER_AREAS = {
    "overall": "All areas",
    "within_areas": "Within areas",
    "between_areas": "Between areas",
    "average_area": "Average area",
}
_MOST_IN_A_PANEL, _MOST_NAMED_AREAS = 6, 60


def by_deprivation(page: Page) -> None:
    if (table := page.tables["inequality"]).empty:
        page.say(NOT_COMPARABLE)
        return
    titles = {measure: title for measure, title in _MEASURES.items() if measure in set(table["measure"])}
    if not page.has_ages:  # There is nothing to standardise for.
        del titles["standardised_rate_ratio"]
        titles["crude_rate_ratio"] = "Rate ratio"
    axes = page.panels(1, len(titles), 2.2, sharey=True)
    for ax, (measure, title) in zip(axes, titles.items(), strict=True):
        rows = table[table["measure"] == measure]
        panels.band(ax, rows["date"], rows["lower"], rows["upper"], style.BLUE)
        panels.line(ax, rows["date"], rows["median"], color=style.BLUE)
        ax.set_title(title)
        panels.ratio_axis(ax, panels.ratio_limits(table["lower"], table["upper"]))
        style.date_axis(ax, rows["date"], 4)
    axes[0].set_ylabel("Most over least deprived")
    page.key_line("Median", color=style.BLUE)
    page.key_patch("90% interval", color=style.BLUE, alpha=0.2)


def _history_and_forecast(ax: Axes, weeks: pd.DataFrame, trend: Any, colour: style.Colour) -> None:
    panels.band(ax, weeks["date"], weeks["lower"], weeks["upper"], colour)
    panels.line(ax, weeks["date"], weeks["median"], color=colour, linewidth=1.5)
    ahead = pd.Series([trend.date, trend.forecast_date])
    lower, median, upper = (
        pd.Series([getattr(trend, name), getattr(trend, f"forecast_{name}")])
        for name in ("lower", "median", "upper")
    )
    panels.band(ax, ahead, lower, upper, colour, 0.1)
    panels.line(ax, ahead, median, color=colour, linestyle="--")


def by_week(page: Page) -> None:
    """Every named group against the reference, or the most deprived against the least."""
    if page.tables["gap_trends"].empty:
        page.say(NOT_COMPARABLE)
        return
    weeks = page.tables["group_ratios"].query("measure == 'standardised'")
    trends = page.tables["gap_trends"].query("measure == 'standardised'")
    is_named = page.group_column == "group"
    trends = trends if is_named else trends.head(1)
    if hidden := [f"“{style.short(group, 24)}”" for group in trends.loc[trends["suppressed"], "group"]]:
        reason = f"Too many counts are suppressed to give a ratio for group {', '.join(hidden)}."
        if (trends := trends[~trends["suppressed"]]).empty:
            page.say(reason)
            return
        page.notes.append(reason)
    weeks = weeks[weeks["group"].isin(trends["group"])]
    is_crowded = len(trends) > _MOST_IN_A_PANEL
    axes = page.small_multiples(len(trends), 3, 1.5) if is_crowded else page.panels(1, 1, 2.8) * len(trends)
    colours = [style.BLUE] * len(trends) if is_crowded else style.distinct_colours(len(trends))
    limits = panels.ratio_limits(
        weeks["lower"], weeks["upper"], trends["forecast_lower"], trends["forecast_upper"]
    )
    for ax, trend, colour in zip(axes, trends.itertuples(), colours, strict=True):
        _history_and_forecast(ax, weeks[weeks["group"] == trend.group], trend, colour)
        if is_crowded:
            ax.set_title(style.short(trend.group, 30))
        elif is_named:
            ax.plot([], [], color=colour, linewidth=2.2, label=f" {style.short(trend.group, 24)}")
    for ax in dict.fromkeys(axes):
        panels.ratio_axis(ax, limits)
        style.date_axis(ax, [*weeks["date"], *trends["forecast_date"]], 4 if is_crowded else 9, margin=0.02)
    reference = style.short(trends["reference"].iloc[0], 24)
    compared = f"Rate over that of “{reference}”" if is_named else "Most over least deprived"
    axes[0].set_ylabel(f"{compared}\n(log scale)")
    if is_named and not is_crowded:
        axes[0].legend(loc="center left", bbox_to_anchor=(1, 0.5))
    page.key_line("Median", linewidth=1.5)
    page.key_line("Forecast", linestyle="--")
    page.key_patch("90% interval", color=style.INK, alpha=0.2)
    if (trends["weeks"] > 1).any():
        page.notes.append("Where cases are few, each value is of the two weeks up to its date.")


def _intervals(
    ax: Axes, rows: pd.DataFrame, at: Sequence[float], colour: str, marker: str, size: float
) -> None:
    ax.hlines(at, rows["lower"], rows["upper"], color=colour, linewidth=size / 3)
    ax.plot(rows["median"], at, marker, color=colour, markersize=size)


def forest(page: Page, group: object) -> None:
    """Forest plot of one group's rate ratio in each area, highest first, with the pooled ratios below."""
    table = page.tables["gaps_by_area"]
    table = table[table["group"] == group]
    shrunk = table[table["measure"] == "shrunk"].sort_values("median", ascending=False, kind="stable")
    unshrunk = table[table["measure"] == "own"].set_index("region").loc[shrunk["region"]]
    pooled = table.set_index("measure").loc[[name for name in _OVER_AREAS if name in set(table["measure"])]]
    rows = min(len(shrunk), _MOST_NAMED_AREAS)
    names_fit = len(shrunk) == rows
    area_y = np.linspace(0, rows - 1, len(shrunk))
    pooled_y = rows + 0.8 + np.arange(len(pooled))
    offset = 0.18 if names_fit else 0
    (ax,) = page.panels(1, 1, 0.7 + 0.15 * (rows + len(pooled) + 1))
    _intervals(ax, unshrunk, list(area_y - offset), "#B4B4B4", "o", 2.4 if names_fit else 0.8)
    _intervals(ax, shrunk, list(area_y + offset), style.BLUE, "o", 3.2 if names_fit else 1)
    _intervals(ax, pooled, list(pooled_y), style.VERMILION, "D", 3.8)
    ax.axvline(1, color=style.GREY, linewidth=0.6, zorder=0.5)
    ax.axvline(pooled.loc["average_area", "median"], color=style.VERMILION, linewidth=0.6, linestyle="--")  # type: ignore[arg-type]
    names = [style.short(name, 30) for name in shrunk["region"]] if names_fit else [f"{len(shrunk):,} areas"]
    name_y = area_y if names_fit else [rows / 2]
    ax.set_yticks([*name_y, *pooled_y], [*names, *pooled.index.map(_OVER_AREAS)])
    ax.tick_params(axis="y", length=0)
    shown = pd.concat([shrunk, pooled])
    deciles = unshrunk["median"].quantile([0.1, 0.9])  # More extreme ratios may run off the panel.
    limits = panels.ratio_limits(shown["lower"], shown["upper"], deciles)
    ax.set(xlim=limits, ylim=(pooled_y[-1] + 0.8, -0.8), xscale="log")
    style.log_axis(ax.xaxis)
    compared = "Most over least deprived"
    if page.group_column == "group":
        reference = table["reference"].iloc[0]
        compared = f"Rate of “{style.short(group, 30)}” over that of “{style.short(reference, 30)}”"
    ax.set_xlabel(f"{compared} (log scale)")
    page.key_line("The area's own cases", color="#B4B4B4", marker="o", markersize=2.4)
    page.key_line("Shrunk toward the average area", color=style.BLUE, marker="o")
    page.notes.append(f"The four weeks to {style.day(page.end)}. Lines are 90% intervals.")
