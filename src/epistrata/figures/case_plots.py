"""Plots of the reported cases."""

import math
from datetime import timedelta

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize

from epistrata.core.dates import window_start
from epistrata.figures import panels, style
from epistrata.figures.page import WIDTH, Page

_TILE_WIDTH = 0.86  # of a month's heat map, as a share of its column


def _series(sheet: Page, table: pd.DataFrame, columns: tuple[str, str], labels: tuple[str, str]) -> None:
    start = window_start(sheet.end, sheet.config.training.weeks)
    axes = sheet.panels(1, len(panels.groupings(sheet)), 3.0)
    for ax, by, column, label in zip(axes, panels.groupings(sheet), columns, labels, strict=False):
        part = table[table["by"] == by]
        for _, rows, colour in panels.groups(part, "group", by):
            panels.line(ax, rows["date"], rows[column], color=colour, linewidth=0.9)
        ax.axvspan(start, sheet.end, color=style.PALE, linewidth=0, zorder=0)  # type: ignore[arg-type]
        ax.set(ylabel=label, ylim=(0, None))
        style.date_axis(ax, part["date"].unique())
        style.number_axis(ax.yaxis)
        panels.group_legend(ax, by, list(part["group"].unique()))
    sheet.key_patch(f"Training window, {style.day(start)} to {style.day(sheet.end)}", color=style.PALE)


def _smoothed_label(sheet: Page) -> str:
    return f"{sheet.scale.daily_label}, 14-day mean"


def whole_period(sheet: Page) -> None:
    _series(sheet, sheet.tables["incidence"], ("rate_smoothed",) * 2, (_smoothed_label(sheet),) * 2)


def training_period(sheet: Page) -> None:
    first = window_start(sheet.end, sheet.config.training.weeks)
    last = sheet.end + timedelta(weeks=sheet.config.forecast.weeks)
    table = sheet.tables["incidence"]
    table = table[table["date"].between(pd.Timestamp(first), pd.Timestamp(last))]
    _series(sheet, table, ("rate", "rate_smoothed"), (sheet.scale.daily_label, _smoothed_label(sheet)))


def cumulative(sheet: Page) -> None:
    table = sheet.tables["incidence"]
    label = "Cumulative cases, % of population"
    _series(sheet, table.assign(percent=100 * table["cumulative_share"]), ("percent",) * 2, (label, label))


def monthly(sheet: Page) -> None:
    """A heat map for each month, all tiled on one Axes, since separate Axes would take several seconds."""
    months = sheet.tables["monthly"].groupby("month", sort=True)
    rows = math.ceil(months.ngroups / 7)
    columns = math.ceil(months.ngroups / rows)
    width = (WIDTH - 1.4) / columns  # of a tile and its gap, in inches
    tile = 0.9 if columns > 3 else 1.7  # height, in inches
    header = 0.3
    (ax,) = sheet.panels(1, 1, rows * (tile + header) + 0.5)
    y_ticks: dict[float, str] = {}
    for at, (month, table) in enumerate(months):
        rates = panels.grid(table, "rate")
        ages, groups = rates.shape
        highest = rates.fillna(0).to_numpy().max()
        row, left = divmod(at, columns)
        top = row * (tile + header) + header
        mesh = ax.pcolormesh(
            np.linspace(left, left + _TILE_WIDTH, groups + 1),
            np.linspace(top, top + tile, ages + 1),
            100 * rates.to_numpy() / (highest or 1),
            cmap=style.SEQUENTIAL,
            norm=Normalize(0, 100),
            rasterized=rates.size > 200,
        )
        peak = f"max {style.number(highest, 3)}" if rates.notna().any(axis=None) else "no reports"
        name = f"{pd.Timestamp(str(month)):%b %Y}\n{peak}"
        ax.text(left + _TILE_WIDTH / 2, top - 0.02, name, ha="center", va="bottom", size=6.5, linespacing=1.1)
        if at + columns >= months.ngroups:  # the lowest tile of its column
            for index in style.spread(groups, groups if groups * 0.15 < width else 2):
                x = left + _TILE_WIDTH * (index + 0.5) / groups
                ax.text(x, top + tile + 0.03, str(rates.columns[index]), ha="center", va="top", size=6)
        if left == 0:
            for index in range(0, ages, math.ceil(ages * 0.1 / tile)):
                y_ticks[top + tile * (index + 0.5) / ages] = style.short(rates.index[index])
    ax.set(xlim=(0, columns - 1 + _TILE_WIDTH), ylim=(rows * (tile + header) + 0.13, 0), ylabel="Age group")
    ax.set_xlabel(style.group_title(sheet.group_column, groups))
    ax.set_xticks([])
    ax.set_yticks(list(y_ticks), list(y_ticks.values()))
    ax.tick_params(length=0, labelsize=6)
    ax.spines[:].set_visible(False)
    share = min(2.5 / (rows * (tile + header)), 1)
    bar = sheet.page.colorbar(mesh, cax=ax.inset_axes((1.02, (1 - share) / 2, 0.02, share)))
    bar.set_label("% of the month's max")
    bar.outline.set_visible(False)
    sheet.notes.append("“max” is the month's highest rate, in daily cases per 100,000.")
