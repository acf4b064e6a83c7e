"""Weekly cases: as reported, as fitted, and as forecast."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from epistrata.figures import panels, style
from epistrata.figures.page import Page

_WEEKS_AHEAD = 4
_BAR_COLOUR, _SPREAD_COLOUR = "#B4B4B4", "#D4D4D4"
_DOUBTFUL: dict[str, Any] = {"facecolor": "#E4E4E4", "edgecolor": style.VERMILION, "hatch": "/////"}
_POINTS = {"marker": "o", "markersize": 3, "linestyle": "", "color": style.INK}


def _weeks_to_show(sheet: Page) -> pd.DataFrame:
    """Return the outlook up to four weeks ahead, and add the legend entries that it needs."""
    table = sheet.tables["outlook"]
    first = table.loc[table["is_forecast"], "date"].min()
    table = table[table["date"] < first + pd.Timedelta(weeks=_WEEKS_AHEAD)]
    past, future = table[~table["is_forecast"]], table[table["is_forecast"]]
    if (is_spread := past["reported"].isna() & past["median"].notna()).any():
        sheet.key_patch("Monthly total, spread evenly over its weeks", color=_SPREAD_COLOUR)
    if not is_spread.any() or past["reported"].notna().any():
        sheet.key_patch("Reported", color=_BAR_COLOUR)
    if (past["upper"] > past["lower"]).any():
        sheet.key_patch("Still to be reported (nowcast)", color=style.ORANGE)
    if past["doubtful"].any():
        sheet.key_patch("Has a doubtful count", **_DOUBTFUL)
    sheet.key_line("Forecast", color=style.BLUE)
    sheet.key_patch("50% interval", color=style.BLUE, alpha=0.4)
    sheet.key_patch("90% interval", color=style.BLUE, alpha=0.17)
    if future["reported"].notna().any():
        sheet.key_line("Reported later", **_POINTS)
    return table


def _outlook(ax: Axes, sheet: Page, rows: pd.DataFrame) -> None:
    past, future = rows[~rows["is_forecast"]].dropna(subset="reported"), rows[rows["is_forecast"]]
    spread = rows[~rows["is_forecast"] & rows["reported"].isna()].dropna(subset="median")
    ax.bar(spread["date"], spread["median"], width=7, color=_SPREAD_COLOUR, linewidth=0)
    ax.bar(past["date"], past["median"], width=5.5, color=style.ORANGE, linewidth=0)
    ax.bar(past["date"], past["reported"], width=5.5, color=_BAR_COLOUR, linewidth=0)
    doubtful = past[past["doubtful"]]
    ax.bar(doubtful["date"], doubtful["reported"], width=5.5, linewidth=0, **_DOUBTFUL)
    incomplete = past[past["upper"] - past["lower"] > 0.02 * past["median"]]
    ax.vlines(incomplete["date"], incomplete["lower"], incomplete["upper"], color=style.INK, linewidth=0.8)
    ahead = rows.iloc[-len(future) - 1 :].query("not doubtful")  # starts at the last reported week
    panels.band(ax, ahead["date"], ahead["lower"], ahead["upper"], style.BLUE, 0.17)
    panels.band(ax, ahead["date"], ahead["lower_50"], ahead["upper_50"], style.BLUE, 0.28)
    panels.line(ax, ahead["date"], ahead["median"], color=style.BLUE, linewidth=1.6)
    ax.plot(future["date"], future["reported"], **_POINTS)  # type: ignore[arg-type]
    # A very long upper tail runs off the panel, so that the cases stay readable.
    highest = rows[["reported", "upper_50"]].max().max()
    panels.up_to(ax, sheet, max(highest, min(rows["upper"].max(), 2.5 * highest)))


def all_ages(sheet: Page) -> None:
    rows = _weeks_to_show(sheet).query("age_group == 'all'")
    (ax,) = sheet.panels(1, 1, 2.6)
    _outlook(ax, sheet, rows)
    ax.set_ylabel(f"Weekly {sheet.scale.noun}")
    style.date_axis(ax, rows["date"], 11, margin=0.03)
    style.number_axis(ax.yaxis, integer=sheet.scale.is_count)


def by_age(sheet: Page) -> None:
    table = _weeks_to_show(sheet)
    for ax, rows in panels.age_panels(sheet, table, f"Weekly {sheet.scale.noun}", with_total=False):
        _outlook(ax, sheet, rows)


def fit_check(sheet: Page) -> None:
    for ax, rows in panels.age_panels(sheet, sheet.tables["fit_check"], f"Weekly {sheet.scale.noun}"):
        panels.band(ax, rows["date"], rows["lower"], rows["upper"], style.GREEN)
        panels.line(ax, rows["date"], rows["median"], color=style.GREEN)
        ax.plot(rows["date"], rows["reported"], **_POINTS)  # type: ignore[arg-type]
        panels.up_to(ax, sheet, rows[["upper", "reported"]].max().max())
    sheet.key_line("Reported", **_POINTS)
    sheet.key_line("Fitted median", color=style.GREEN)
    sheet.key_patch("90% predictive interval", color=style.GREEN, alpha=0.2)
