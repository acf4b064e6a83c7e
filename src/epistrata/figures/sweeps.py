"""Sweeps of a scenario's settings: the score, the last week's rate ratio and the day it crosses one."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epistrata.figures import panels, style
from epistrata.figures.page import Page

_TITLES = {
    "mean_crps": "Mean CRPS, in cases",
    "final_rate_ratio": "Rate ratio in the last week",
    "switch_day": "Days from training to switch",
}
_MISSING = {
    "mean_crps": "No cases to\nscore against",
    "final_rate_ratio": "No ratio",
    "switch_day": "No setting\ngives a switch",
}
_MARKS: dict[str, dict[str, Any]] = {
    "chosen": {"label": "The paper's setting", "marker": "s", "markersize": 9, "color": style.INK},
    "best": {"label": "Best score", "marker": "D", "markersize": 6.5, "color": style.INK},
}
_OUTLINE: dict[str, Any] = {"linestyle": "", "markerfacecolor": "none", "markeredgewidth": 1.1}


def _mark_chosen_and_best(ax: Axes, table: pd.DataFrame, x: str, y: str, halo: bool = False) -> None:
    for column, look in _MARKS.items():
        rows = table[table[column]]
        if halo:  # to stand out on any cell of a heat map
            ax.plot(rows[x], rows[y], **{**look, **_OUTLINE, "color": "white", "markeredgewidth": 2.2})
        ax.plot(rows[x], rows[y], zorder=4, **look, **_OUTLINE)


def _key(sheet: Page, table: pd.DataFrame) -> None:
    for column, look in _MARKS.items():
        if table[column].any():
            sheet.key_line(**look, **_OUTLINE)
    sheet.notes.append("The ratio is of the most to the least deprived group.")


def _points(ax: Axes, table: pd.DataFrame, x: str, y: str, colour: style.Colour) -> None:
    for growing, rows in table.groupby("growing"):
        ax.plot(rows[x], rows[y], "o", color=colour, markerfacecolor=colour if growing else "white", zorder=3)


def _growth_key(sheet: Page, colour: style.Colour) -> None:
    sheet.key_line("Epidemic growing", color=colour, marker="o", linestyle="")
    sheet.key_line("Not growing", color=colour, marker="o", linestyle="", markerfacecolor="white")


def _blank(ax: Axes, column: str) -> None:
    ax.text(0.5, 0.5, _MISSING[column], ha="center", va="center", transform=ax.transAxes, color=style.GREY)
    ax.set_title(_TITLES[column])
    ax.set_axis_off()


def _setting(table: pd.DataFrame, suffix: str = "") -> tuple[str, pd.Series]:
    """The name of a swept setting, and its values formatted as labels."""
    values = table[f"value{suffix}"]
    numbers = pd.to_numeric(values, errors="coerce")
    name = style.short(table[f"parameter{suffix}"].iloc[0], 30)
    return name, numbers.map(style.number) if numbers.notna().all() else values


def _one_way(sheet: Page, table: pd.DataFrame) -> None:
    name, labels = _setting(table)
    numbers = pd.to_numeric(table["value"], errors="coerce")
    numeric = numbers.notna().all()
    table = table.assign(x=numbers if numeric else np.arange(len(table))).sort_values("x")
    for ax, column in zip(sheet.panels(1, 3, 2.3), _TITLES, strict=True):
        if table[column].isna().all():
            _blank(ax, column)
            continue
        panels.line(ax, table["x"], table[column], color=style.BLUE, marker="")
        _points(ax, table, "x", column, style.BLUE)
        _mark_chosen_and_best(ax, table, "x", column)
        pad = 0.07 * (np.ptp(table["x"]) or 1)
        ax.set(title=_TITLES[column], xlabel=name, xlim=(table["x"].min() - pad, table["x"].max() + pad))
        ax.margins(y=0.1)
        if column == "final_rate_ratio":
            panels.reference_line(ax, 1)
        style.number_axis(ax.yaxis, integer=column == "switch_day")
        if numeric:
            style.number_axis(ax.xaxis, 6 if labels.str.len().max() <= 3 else 3)
        else:
            style.label_axis(ax.xaxis, list(labels), 1.8)
    _growth_key(sheet, style.BLUE)


def _two_way(sheet: Page, table: pd.DataFrame) -> None:
    x_name, columns = _setting(table)
    y_name, rows = _setting(table, "_2")
    x, y = columns.factorize()[0] + 0.5, rows.factorize()[0] + 0.5  # the cells' centres
    table = table.assign(column=columns, row=rows, x=x, y=y)
    for ax, column in zip(sheet.panels(1, 3, 2.4), _TITLES, strict=True):
        if table[column].isna().all():
            _blank(ax, column)
            continue
        values = panels.grid(table, column, "row", "column")[list(columns.unique())]
        scale: dict[str, Any] = {}
        if column == "final_rate_ratio":
            scale = {"norm": panels.around(1, values), "colours": style.DIVERGING}
        names = (x_name, "" if column != "mean_crps" and table["mean_crps"].notna().any() else y_name)
        panels.heat_map(ax, values, _TITLES[column], labels=names, across=3, numbers=False, **scale)
        ax.invert_yaxis()
        ax.set_facecolor(style.PALE)
        growing = table[table["growing"]]
        ax.plot(growing["x"], growing["y"], "o", color=style.INK, markersize=3, mec="white", mew=0.4)
        _mark_chosen_and_best(ax, table, "x", "y", halo=True)
    sheet.key_line("Epidemic growing", marker="o", linestyle="", markersize=2.6)
    if 0 < table["switch_day"].isna().sum() < len(table):
        sheet.key_patch("No switch", color=style.PALE)


def sweep(sheet: Page) -> None:
    table = sheet.tables["sweeps"]
    table = table[table["scenario"] == sheet.entry.scenario]
    table = table.assign(switch_day=(table["switch_date"] - pd.Timestamp(sheet.end)).dt.days)
    two_way = "parameter_2" in table and table["parameter_2"].notna().all()
    (_two_way if two_way else _one_way)(sheet, table)
    _key(sheet, table)


def compared(sheet: Page) -> None:
    x, y = "final_rate_ratio", "mean_crps"
    table = sheet.tables["sweeps"].dropna(subset=[x, y])
    if table.empty:
        sheet.say("This needs cases after training, and more than one deprivation group.")
        return
    (ax,) = sheet.panels(1, 1, 3.2)
    scenarios = table.groupby("scenario", sort=False)
    for (name, rows), colour in zip(scenarios, style.distinct_colours(scenarios.ngroups), strict=True):
        _points(ax, rows, x, y, colour)
        sheet.key_patch(style.short(name, 26), color=colour)
    _mark_chosen_and_best(ax, table, x, y)
    ax.axvline(1, color=style.GREY, linewidth=0.6, zorder=0.5)
    ax.set(xlabel=_TITLES[x], ylabel=_TITLES[y])
    if table[y].min() > 0 and table[y].max() > 10 * table[y].min():
        ax.set(yscale="log", ylabel=f"{_TITLES[y]} (log scale)")
        style.log_axis(ax.yaxis)
    else:
        ax.set_ylim(0, 1.08 * table[y].max() or 1)
        style.number_axis(ax.yaxis)
    style.number_axis(ax.xaxis, 10)
    _growth_key(sheet, style.GREY)
    _key(sheet, table)
