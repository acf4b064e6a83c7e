"""Panels that several figures share: heat maps of strata, and lines by group."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from epistrata.figures import style
from epistrata.figures.page import WIDTH, Page

_MOST_IN_LEGEND = 12


def groupings(sheet: Page) -> tuple[str, ...]:
    """The groupings that get a panel: age, and deprivation or the named groups if there are several."""
    return ("age_group", sheet.group_column) if sheet.deprivation_groups > 1 else ("age_group",)


def grid(
    table: pd.DataFrame, value: str, rows: str = "age_group", columns: str | None = None
) -> pd.DataFrame:
    """Pivot the column `value` to a matrix, by default (ages, groups), keeping the table's order."""
    columns = columns or ("group" if "group" in table else "deprivation")
    matrix = table.pivot(index=rows, columns=columns, values=value)
    return matrix.reindex(index=table[rows].unique(), columns=table[columns].unique()).astype(float)


def map_panels(sheet: Page, rows: int, count: int = 2) -> list[Axes]:
    """Axes side by side, tall enough for heat maps with that many rows."""
    return sheet.panels(1, count, min(max(0.85 + 0.2 * rows, 1.7), 3.8))


def around(centre: float, values: pd.DataFrame) -> Normalize:
    """A colour scale whose middle is `centre`."""
    distance = float((values - centre).abs().max(axis=None))  # type: ignore[arg-type]
    half_range = distance if distance > 0 else 1.0
    return Normalize(centre - half_range, centre + half_range)


def from_zero(*values: pd.DataFrame) -> Normalize:
    top = max(float(matrix.fillna(0).to_numpy().max()) for matrix in values)
    return Normalize(0, top if top > 0 else 1)


def _cell_text(value: float) -> str:
    """Three significant digits, but all the digits of a count."""
    return style.number(np.rint(value), 9) if abs(value) >= 100 else style.number(round(value, 3), 3)


def heat_map(
    ax: Axes,
    values: pd.DataFrame,
    title: str,
    norm: Normalize | None = None,
    colours: str = style.SEQUENTIAL,
    labels: tuple[str, str] | None = None,
    across: int = 2,
    numbers: bool = True,
) -> Colorbar:
    """Draw a heat map of age by deprivation, unless `labels` names the x and y axes otherwise.

    `across` is the number of panels in the row. With `numbers`, cells show their values if there is room.
    """
    import seaborn as sns  # It takes a second to import, and many jobs draw no heat map.

    rows, columns = values.shape
    norm = norm or from_zero(values)
    width, height = WIDTH / across - 1.25, ax.get_figure(root=True).get_figheight()  # type: ignore[union-attr]
    annotate = numbers and columns * 0.4 <= width and rows <= 12
    sns.heatmap(
        values,
        ax=ax,
        cmap=colours,
        norm=norm,
        annot=values.map(_cell_text, na_action="ignore") if annotate else None,
        fmt="",
        annot_kws={"size": 6},
        linewidths=0.4 if max(rows, columns) <= 15 else 0,
        xticklabels=False,
        yticklabels=False,
        cbar=False,
    )
    style.label_axis(ax.xaxis, list(values.columns), width, 0.5)
    style.label_axis(ax.yaxis, list(values.index), min(height - 0.7, 3), 0.5)
    ax.tick_params(length=0)
    xlabel, ylabel = labels or (style.group_title(str(values.columns.name), columns), "Age group")
    ax.set(title=title, xlabel=xlabel, ylabel=ylabel)
    bar = ax.figure.colorbar(ax.collections[-1], cax=ax.inset_axes((1.03, 0, 0.025 * across, 1)))
    bar.outline.set_visible(False)
    style.number_axis(bar.ax.yaxis)
    return bar


def groups(table: pd.DataFrame, column: str, by: str) -> Iterator[tuple[Any, pd.DataFrame, style.Colour]]:
    """The label, rows and colour of each group, in the table's order."""
    parts = table.groupby(column, sort=False)
    for (label, rows), colour in zip(parts, style.group_colours(by, parts.ngroups), strict=True):
        yield label, rows, colour


def group_legend(ax: Axes, by: str, labels: Sequence[object], across: int = 2) -> None:
    """A legend in place of the title. If there are many groups, it names only some along the colour scale."""
    colours = style.group_colours(by, len(labels))
    shown = style.spread(len(labels), len(labels) if len(labels) <= _MOST_IN_LEGEND else 10)
    title = style.group_title(by, len(labels))
    if len(shown) < len(labels):
        title += f", {len(shown)} of {len(labels)}"
    entry_width = 0.062 * max(len(style.short(label)) for label in labels) + 0.31  # inches
    rows = math.ceil(len(shown) / max(int((WIDTH / across - 0.6) / entry_width), 1))
    rows = max(rows, 2) if across > 1 and len(shown) > 5 else rows
    columns = math.ceil(len(shown) / rows)
    shown = [index for column in range(columns) for index in shown[column::columns]]  # to read along rows
    ax.legend(
        [Line2D([], [], color=colours[index], linewidth=2.2) for index in shown],
        [style.short(labels[index]) for index in shown],
        title=title,
        ncols=columns,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        borderaxespad=0.1,
    )


def age_panels(
    sheet: Page, table: pd.DataFrame, label: str, with_total: bool = True
) -> Iterator[tuple[Axes, pd.DataFrame]]:
    """Yield each age group's panel and rows. `with_total` puts all ages, the table's last group, first."""
    *ages, total = table["age_group"].unique()
    if with_total:
        ages = [total, *ages] if len(ages) > 1 else [total]
    axes = sheet.small_multiples(len(ages), 3, 1.6)
    columns = axes[0].get_gridspec().ncols  # type: ignore[union-attr]
    for at, (ax, age) in enumerate(zip(axes, ages, strict=True)):
        rows = table[table["age_group"] == age]
        ax.set(title=style.age_title(age), ylabel="" if at % columns else label)
        yield ax, rows
        style.date_axis(ax, rows["date"], max(11 // columns, 4), margin=0.05)
        style.number_axis(ax.yaxis, 4)


def up_to(ax: Axes, sheet: Page, highest: float) -> None:
    """Run the y axis from zero to just above `highest`, and to at least 4 for counts."""
    ax.set_ylim(0, max(1.05 * highest, 4 if sheet.scale.is_count else 1e-6))


def reference_line(ax: Axes, level: float) -> None:
    ax.axhline(level, color=style.GREY, linewidth=0.6, zorder=0.5)


def band(ax: Axes, x: pd.Series, lower: pd.Series, upper: pd.Series, colour: Any, alpha: float = 0.2) -> None:
    ax.fill_between(x.to_numpy(), lower.to_numpy(), upper.to_numpy(), color=colour, alpha=alpha, linewidth=0)


def line(ax: Axes, x: pd.Series, y: pd.Series, **look: Any) -> None:
    """A line with gaps where values are missing, and a point for a value that stands between two gaps."""
    finite = np.pad(np.isfinite(y.to_numpy(float)), 1)
    alone = finite[1:-1] & ~finite[:-2] & ~finite[2:]
    points = {"marker": ".", "markevery": list(alone)} if alone.any() else {}
    ax.plot(x.to_numpy(), y.to_numpy(float), **{**points, **look})


def ratio_limits(*values: pd.Series) -> tuple[float, float]:
    """Limits for a logarithmic axis that include one and the ratios, which are clipped to 0.01–100."""
    ratios = np.concatenate([series.to_numpy(float) for series in values])
    ratios = ratios[np.isfinite(ratios) & (ratios > 0)].clip(0.01, 100)
    low, high = ratios.min(initial=0.95), ratios.max(initial=1.05)
    padding = (high / low) ** 0.06
    return low / padding, high * padding


def ratio_axis(ax: Axes, limits: tuple[float, float]) -> None:
    """A logarithmic y axis, on which a ratio and its inverse lie equally far from one."""
    ax.set_ylim(limits)
    ax.set_yscale("log")
    style.log_axis(ax.yaxis)
    reference_line(ax, 1)
