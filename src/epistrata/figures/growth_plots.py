"""Growth over the training window, and who drives it."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epistrata.figures import panels, style
from epistrata.figures.page import WIDTH, Page

_GROWTH = ["growth_rate", "growth_lower", "growth_upper"]
_GROWTH_LABEL = "Growth, % a day"


def _median_with_band(ax: Axes, dates: pd.Series, values: pd.DataFrame) -> None:
    """The columns of `values` are the median, the lower limit and the upper limit, in that order."""
    median, lower, upper = (values[column] for column in values)
    panels.band(ax, dates, lower, upper, style.BLUE)
    panels.line(ax, dates, median, color=style.BLUE)


def _mark_provisional(ax: Axes, rows: pd.DataFrame) -> None:
    days = rows.loc[rows["provisional"], "date"]
    ax.axvspan(days.min(), days.max(), color=style.PALE, linewidth=0, zorder=0)


def _key(sheet: Page) -> None:
    sheet.key_line("Median", color=style.BLUE)
    sheet.key_patch("90% interval", color=style.BLUE, alpha=0.2)
    sheet.key_patch("Provisional", color=style.PALE)


def overall(sheet: Page) -> None:
    rows = sheet.tables["growth"].query("age_group == 'all'")
    shown = {"R": (rows[["r", "r_lower", "r_upper"]], 1), _GROWTH_LABEL: (100 * rows[_GROWTH], 0)}
    for ax, (label, (values, no_growth)) in zip(sheet.panels(1, 2, 2.3), shown.items(), strict=True):
        _median_with_band(ax, rows["date"], values)
        _mark_provisional(ax, rows)
        panels.reference_line(ax, no_growth)
        ax.set_ylabel(label)
        style.date_axis(ax, rows["date"], 6)
        style.number_axis(ax.yaxis)
    _key(sheet)


def by_age(sheet: Page) -> None:
    table = sheet.tables["growth"]
    # The first days mostly show the initial state settling, and do not set the scale.
    settled = table[table["date"] >= table["date"].min() + pd.Timedelta(days=7)]
    low, high = min(100 * settled["growth_lower"].min(), -1), max(100 * settled["growth_upper"].max(), 1)
    for ax, rows in panels.age_panels(sheet, table, _GROWTH_LABEL, with_total=False):
        _median_with_band(ax, rows["date"], 100 * rows[_GROWTH])
        _mark_provisional(ax, rows)
        panels.reference_line(ax, 0)
        ax.set_ylim(1.1 * low, 1.1 * high)
    _key(sheet)


def infection_shares(sheet: Page) -> None:
    parts = [(str(by), rows) for by, rows in sheet.tables["infection_shares"].groupby("by") if len(rows) > 1]
    marks = {
        "share_of_cases": ("Share of cases", {"marker": "o", "color": style.VERMILION, "markersize": 4}),
        "share_of_people": ("Share of people", {"marker": "_", "color": style.INK, "markersize": 10}),
    }
    for ax, (by, rows) in zip(sheet.panels(1, len(parts), 2.5), parts, strict=True):
        at = np.arange(len(rows))
        if by == "age_group":  # Mixing by deprivation is assumed, so those shares only restate the cases.
            ax.bar(at, 100 * rows["median"], color=style.SKY, linewidth=0)
            ax.vlines(at, 100 * rows["lower"], 100 * rows["upper"], color=style.BLUE)
        for column, (_, look) in marks.items():
            ax.plot(at + 0.2 * (by == "age_group"), 100 * rows[column], linestyle="", **look)  # type: ignore[arg-type]
        ax.set(xlabel=style.group_title(by, len(rows)), ylabel="Share, %")
        ax.set(xlim=(-0.6, len(rows) - 0.4), ylim=(0, 1.08 * ax.dataLim.y1))
        style.label_axis(ax.xaxis, list(rows["group"]), WIDTH / len(parts) - 0.7)
    if "age_group" in dict(parts):
        sheet.key_patch("Share of infections caused", color=style.SKY)
        sheet.key_line("90% interval", color=style.BLUE)
    for label, look in marks.values():
        sheet.key_line(label, linestyle="", **look)
