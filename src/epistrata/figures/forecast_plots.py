"""Forecasts and scenarios against the cases, by age and by deprivation."""

from datetime import timedelta

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epistrata.figures import panels, style
from epistrata.figures.page import Page

_DOTTED = (0, (0.1, 1.9))
# An epidemic that grows or collapses by more than this factor is drawn on a logarithmic axis.
_LOG_SPAN = 25


def _relative_rates(axes: list[Axes], table: pd.DataFrame, by: str) -> None:
    """Each group's rate over the overall rate, which shows their order whether cases rise or fall."""
    columns = {"median_smoothed": "Forecast median", "observed_smoothed": "Data"}
    part = table[table["by"] == by].copy()
    overall = table[table["by"] == "total"].set_index("date")
    for column in columns:
        part[column] /= part["date"].map(overall[column])
    limits = panels.ratio_limits(*(part[column] for column in columns))
    for ax, (column, title) in zip(axes, columns.items(), strict=True):
        if part[column].isna().all():
            ax.set_axis_off()
            continue
        look = {"linestyle": _DOTTED, "dash_capstyle": "round"} if title == "Data" else {}
        for _, rows, colour in panels.groups(part, "group", by):
            panels.line(ax, rows["date"], rows[column], color=colour, **look)
        panels.ratio_axis(ax, limits)
        style.date_axis(ax, part["date"].unique())
        ax.set(title=f"{title}, by {by}", ylabel="Over the overall rate\n(log scale)")


def forecast(sheet: Page, suffix: str = "", smoothed: bool = False, weeks: int | None = None) -> None:
    table = sheet.table("forecast", suffix)
    table = table[table["scenario"] == (sheet.entry.scenario or "unperturbed")]
    if weeks:
        table = table[table["date"] <= pd.Timestamp(sheet.end + timedelta(weeks=weeks))]
    ending = "_smoothed" if smoothed else ""
    median, lower, upper, observed = (name + ending for name in ("median", "lower", "upper", "observed"))
    by_deprivation = table.loc[table["by"] == sheet.group_column, [median, observed]].to_numpy(float)
    logarithmic = 0 < _LOG_SPAN * np.nanmin(by_deprivation) < np.nanmax(by_deprivation)
    if smoothed and sheet.deprivation_groups > 1:
        axes = sheet.panels(2, 2, 4.7, height_ratios=(3, 2))
        _relative_rates(axes[2:], table, sheet.group_column)
    else:
        axes = sheet.panels(1, len(panels.groupings(sheet)), 3.1)
    for ax, by in zip(axes[:2], panels.groupings(sheet), strict=True):
        part = table[table["by"] == by]
        labels = list(part["group"].unique())
        for _, rows, colour in panels.groups(part, "group", by):
            panels.band(ax, rows["date"], rows[lower], rows[upper], colour, min(0.2, 0.7 / len(labels)))
            panels.line(ax, rows["date"], rows[median], color=colour, zorder=3)
            panels.line(ax, rows["date"], rows[observed], color=colour, ls=_DOTTED, dash_capstyle="round")
        if logarithmic:
            lines = part[[median, observed]].to_numpy(float)
            lowest, highest = lines[lines > 0].min(), max(np.nanmax(lines), part[upper].max())
            label = f"{sheet.scale.daily_label} (log scale)"
            ax.set(ylim=(lowest / 1.5, 1.2 * highest), yscale="log", ylabel=label)
            style.log_axis(ax.yaxis)
        else:
            ax.set(ylim=(0, None), ylabel=sheet.scale.daily_label)
            style.number_axis(ax.yaxis)
        style.date_axis(ax, part["date"].unique())
        panels.group_legend(ax, by, labels)
    sheet.key_line("Forecast median")
    sheet.key_patch("90% interval", color=style.INK, alpha=0.2)
    if table[observed].notna().any():
        sheet.key_line("Data", linestyle=_DOTTED, dash_capstyle="round")
    else:
        sheet.notes.append("There are no daily cases after training to compare with.")
