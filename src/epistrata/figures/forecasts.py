"""Forecasts and scenarios against the cases, by age and by deprivation."""

from datetime import timedelta

import pandas as pd

from epistrata.figures import panels, style
from epistrata.figures.sheet import Sheet

_DOTTED = (0, (0.1, 1.9))
# Means that span more than this factor, as when an epidemic collapses, are drawn on a logarithmic axis.
_LOG_SPAN = 25


def forecast(sheet: Sheet, suffix: str = "", smoothed: bool = False, weeks: int | None = None) -> None:
    table = sheet.tables[f"forecast{suffix}"]
    table = table[(table["scenario"] == (sheet.entry.scenario or "unperturbed")) & (table["by"] != "total")]
    if weeks:
        table = table[table["date"] <= pd.Timestamp(sheet.end + timedelta(weeks=weeks))]
    mean, lower, upper, observed = (
        name + ("_smoothed" if smoothed else "") for name in ("mean", "lower", "upper", "observed")
    )
    for ax, by in zip(sheet.panels(1, 2, 3.1), panels.GROUPINGS, strict=True):
        part = table[table["by"] == by]
        labels = list(part["group"].unique())
        for _, rows, colour in panels.groups(part, "group", by):
            panels.band(ax, rows["date"], rows[lower], rows[upper], colour, min(0.2, 1 / len(labels)))
            panels.line(ax, rows["date"], rows[mean], color=colour, zorder=3)
            panels.line(ax, rows["date"], rows[observed], color=colour, ls=_DOTTED, dash_capstyle="round")
        label = style.RATE + (", smoothed" if smoothed else "")
        lowest, highest = part[[mean, observed]].min(axis=None), part[[mean, observed]].max(axis=None)
        if lowest > 0 and highest > _LOG_SPAN * lowest:
            ax.set_ylim(lowest / 1.5, 1.2 * max(highest, part[upper].max()))
            ax.set_yscale("log")
            style.log_axis(ax.yaxis)
            label += " (log scale)"
        else:
            ax.set_ylim(0, None)
            style.number_axis(ax.yaxis)
        ax.set_ylabel(label)
        style.date_axis(ax, part["date"].unique())
        panels.group_legend(ax, by, labels)
    sheet.key_line("Forecast mean")
    sheet.key_patch("90% interval", color=style.INK, alpha=0.2)
    if table[observed].notna().any():
        sheet.key_line("Data", linestyle=_DOTTED, dash_capstyle="round")
    else:
        sheet.notes.append("There are no daily cases after training to compare with.")
