"""Posterior traces and densities of model D."""

import math
from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.dates import date2num
from matplotlib.gridspec import GridSpec

from epistrata.figures import panels, style
from epistrata.figures.page import WIDTH, Page

_PATHS_SHOWN = 120  # draws of a[t], over all chains


def _draws(sheet: Page, parameter: str) -> pd.DataFrame:
    table = sheet.tables["traces"]
    return table[table["parameter"] == parameter]


def _chain_colours(sheet: Page) -> dict[int, style.Colour]:
    """Give each chain a colour, and add up to eight chains to the legend."""
    chains = sorted(sheet.tables["traces"]["chain"].unique())
    colours = style.distinct_colours(len(chains))
    for at in style.spread(len(chains), 8):
        sheet.key_line(f"Chain {at + 1}", color=colours[at])
    return dict(zip(chains, colours, strict=True))


def _density(ax: Axes, values: pd.Series, colour: style.Colour) -> None:
    """A sideways kernel density estimate, cut at the draws' range so as not to cross a prior's bound."""
    import seaborn as sns  # It takes a second to import, and few jobs draw traces.

    sns.kdeplot(
        y=values.to_numpy(), ax=ax, cut=0, gridsize=60, color=colour, linewidth=0.8, warn_singular=False
    )


def _trace(ax: Axes, draws: pd.DataFrame, colours: dict[int, style.Colour], labelled: bool) -> None:
    side = ax.inset_axes((1.02, 0, 0.2, 1), sharey=ax)
    for chain, rows in draws.groupby("chain"):
        colour = colours[chain]  # type: ignore[index]
        ax.plot(
            rows["draw"], rows["value"], color=colour, linewidth=0.4, alpha=0.75, rasterized=len(rows) > 300
        )
        _density(side, rows["value"], colour)
    side.set(xlim=(0, None), xticks=[], xlabel="Density" if labelled else "")
    side.yaxis.set_visible(False)
    ax.margins(x=0)
    ax.set_xlabel("Draw" if labelled else "")
    style.number_axis(ax.xaxis, 4, integer=True)
    style.number_axis(ax.yaxis, 4)


def _traces(sheet: Page, named: Sequence[tuple[str, pd.DataFrame]], above: float = 0.0) -> GridSpec:
    """A trace and a density for each (title, draws), below an empty first row if `above` (inches) is set."""
    columns = min(len(named), 2 if len(named) <= 12 else 3)
    rows = math.ceil(len(named) / columns)
    top_row = [above] if above > 0 else []
    heights = top_row + [1.25 if rows > 1 else 2.0] * rows
    sheet.page.set_size_inches(WIDTH, sum(heights) + 0.2)
    cells = sheet.page.add_gridspec(len(heights), columns, height_ratios=heights)
    colours = _chain_colours(sheet)
    for at, (title, draws) in enumerate(named):
        ax = sheet.page.add_subplot(cells[at + columns * len(top_row)])
        _trace(ax, draws, colours, labelled=at >= len(named) - columns)
        ax.set_title(title, loc="left")
    return cells


def scalars(sheet: Page) -> None:
    path = _draws(sheet, "a")
    first = path[path["index"] == path["index"].min()]
    _traces(sheet, [("γ₁, the weekday effect", _draws(sheet, "gamma1")), ("α₀, the first day's a[t]", first)])


def transmission(sheet: Page) -> None:
    table = _draws(sheet, "a")
    paths = table.pivot(index=["draw", "chain"], columns="index", values="value")
    dates = pd.DatetimeIndex(paths.columns)
    shown = [
        (f"a[t] on {style.day(dates[at])}", table[table["index"] == paths.columns[at]])
        for at in style.spread(len(dates), 4)
    ]
    ax = sheet.page.add_subplot(_traces(sheet, shown, above=1.9)[0, :])
    chains = sorted(table["chain"].unique())
    colours = style.distinct_colours(len(chains))
    draws = paths.index.unique("draw")
    paths = paths.loc[draws[style.spread(len(draws), math.ceil(_PATHS_SHOWN / len(chains)))]]
    lines = LineCollection(
        [list(zip(date2num(dates), path, strict=True)) for path in paths.to_numpy()],
        colors=[colours[chains.index(chain)] for chain in paths.index.get_level_values("chain")],
        linewidths=0.4,
        alpha=0.45,
        rasterized=True,
    )
    ax.add_collection(lines)
    ax.autoscale_view()
    ax.set_title(f"a[t] on every day, {len(paths)} draws", loc="left")
    style.date_axis(ax, dates, 8)
    style.number_axis(ax.yaxis)


def by_age(sheet: Page, parameter: str, symbol: str) -> None:
    (fit,) = sheet.fits
    named = []
    for age, draws, _ in panels.groups(_draws(sheet, parameter), "index", "age_group"):
        flag = " (at a bound)" if (symbol, age) in fit.at_bound else ""
        named.append((f"{symbol}, {style.short(age)}{flag}", draws))
    _traces(sheet, named)
