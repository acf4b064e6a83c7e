"""The look that all figures share: type, colours, and how numbers, dates and labels are written."""

import math
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from datetime import date
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from epistrata.figures.fonts import font_families

Colour = Any

INK, GREY, PALE = "#222222", "#777777", "#E8E8E8"
# Okabe and Ito's colours, and Paul Tol's muted scheme in the order of its hues. Both are colour-blind-safe.
BLUE, VERMILION, GREEN, ORANGE, PINK, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
_MUTED = ("#332288", "#66B8E8", "#44AA99", "#117733", "#999933", "#D9B94A", "#CC6677", "#882255", "#AA4499")
SEQUENTIAL, DIVERGING = "YlGnBu", "RdBu_r"


_SETTINGS: dict[Any, Any] = {
    **dict.fromkeys(["text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"], ".15"),
    "axes.axisbelow": True,
    "grid.color": ".8",
    "lines.solid_capstyle": "round",
    "patch.edgecolor": "white",
    "text.parse_math": False,  # a user's label may hold "$" or "\"
    "font.size": 7.5,
    "axes.titlesize": 8,
    "axes.titley": 1.0,  # fixed, to skip matplotlib's automatic placement at every draw
    "axes.titlepad": 5,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "legend.title_fontsize": 8,
    "legend.handlelength": 1.4,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
    "figure.dpi": 200,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    **dict.fromkeys(["xtick.labelsize", "ytick.labelsize"], 7),
    **dict.fromkeys(["xtick.major.size", "ytick.major.size", "xtick.major.pad", "ytick.major.pad"], 2.5),
    **dict.fromkeys(["xtick.major.width", "ytick.major.width"], 0.6),
}


def house_style(labels: Iterable[str] = ()) -> AbstractContextManager[None]:
    """Our settings, whatever the user's matplotlibrc says, with fonts that can show the `labels`."""
    return matplotlib.style.context(["default", _SETTINGS, {"font.family": font_families(labels)}])


def ordered_colours(count: int, name: str = "viridis") -> list[Colour]:
    """Colours from dark to light, without the palest yellow, which is hard to see on white."""
    return list(matplotlib.colormaps[name](np.linspace(0, 0.92, count)))


def distinct_colours(count: int) -> list[Colour]:
    safe = (BLUE, VERMILION, GREEN, ORANGE, PINK, SKY)
    return list(safe[:count]) if count <= len(safe) else group_colours("age_group", count)


def group_colours(by: str, count: int) -> list[Colour]:
    if by == "deprivation":
        return ordered_colours(count)
    if by == "group" and count <= 6:
        return distinct_colours(count)
    if count > len(_MUTED):
        return ordered_colours(count, "plasma")
    palette = _MUTED if count == len(_MUTED) else _MUTED[:-1]
    return [palette[index] for index in spread(len(palette), count)]


def group_title(by: str, count: int) -> str:
    if by == "age_group":
        return "Age group"
    if by == "group":
        return "Group"
    noun = {4: "quartile", 5: "quintile", 10: "decile"}.get(count, "group")
    return f"Deprivation {noun}" + (" (1 = most deprived)" if count > 1 else "")


def age_title(age: str) -> str:
    return "All ages" if age == "all" else f"Age {short(age)}"


def spread(count: int, most: int) -> list[int]:
    """At most `most` evenly spaced indices into `count` items, including the first and the last."""
    return [round(position) for position in np.linspace(0, count - 1, min(count, most))]


def short(label: object, most: int = 18) -> str:
    """A label on one line. A long one loses its middle, as labels tend to differ at their ends."""
    text = " ".join(str(label).split())
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def number(value: float, digits: int = 6) -> str:
    """Format with thousands separators and a true minus sign. Only extreme values get an exponent."""
    rounded = float(f"{value:.{digits}g}")
    if abs(rounded) < 1e-13:  # a tick that is zero apart from rounding error
        return "0"
    text = f"{rounded:,.12f}".rstrip("0").rstrip(".") if 1e-5 <= abs(rounded) < 1e9 else f"{rounded:g}"
    return text.replace("-", "−")


def day(when: date) -> str:
    return f"{when.day} {when:%b %Y}"


class _EvenTicks(Formatter):
    """Formats evenly spaced ticks, all with the same number of decimals."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return number(x)

    def format_ticks(self, values: list[float]) -> list[str]:
        texts = [number(value) for value in values]
        parts = [text.partition(".") for text in texts]
        decimals = max((len(fraction) for _, _, fraction in parts), default=0)
        if not decimals or any("e" in text for text in texts):
            return texts
        return [f"{whole}.{fraction:0<{decimals}}" for whole, _, fraction in parts]


def number_axis(axis: Axis, most: int = 6, integer: bool = False) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=integer))
    axis.set_major_formatter(_EvenTicks())


def log_axis(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers. Set its scale and limits first."""
    low, high = sorted(axis.get_view_interval())
    axis.set_minor_locator(NullLocator())
    if high / low < 6:
        number_axis(axis, 7)
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 500 else (1,), numticks=9))
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))


def _date_ticks(first: pd.Timestamp, last: pd.Timestamp, most: int) -> tuple[pd.DatetimeIndex, str]:
    """The densest regular ticks, at most `most` of them, and the format of their labels without the year."""
    for days in (1, 2, 4, 7, 14, 21, 28):
        ticks = pd.date_range(first.ceil("D"), last, freq=f"{days}D")
        if len(ticks) <= most and (days <= 14 or (last - first).days < 90):
            return ticks, "{0.day} {0:%b}"
    starts = pd.date_range(first.ceil("D"), last, freq="MS")
    for months in (1, 2, 3, 4, 6):
        ticks = starts[(starts.month - 1) % months == 0]
        if len(ticks) <= most:
            return ticks, "{0:%b}"
    years = starts[starts.month == 1]
    return years[:: math.ceil(len(years) / most)], ""


def date_axis(
    ax: Axes, dates: Iterable[Any], most: int = 6, margin: float = 0.0, vertical: bool = False
) -> None:
    """Make an axis span `dates`. The year is written under the first tick and wherever it changes."""
    index = pd.DatetimeIndex(list(dates))
    first, last = index.min(), index.max()
    ticks, pattern = _date_ticks(first, last, most)
    labels = []
    for at, tick in enumerate(ticks):
        year = tick.year if at == 0 or tick.year != ticks[at - 1].year else ""
        labels.append(f"{pattern.format(tick)}\n{year}".strip())
    padding = (last - first) * margin if last > first else pd.Timedelta(days=1)
    (ax.yaxis if vertical else ax.xaxis).set_ticks(ticks.to_numpy(), labels)
    (ax.set_ylim if vertical else ax.set_xlim)(first - padding, last + padding)  # type: ignore[arg-type]


def label_axis(axis: Axis, labels: Sequence[object], inches: float, start: float = 0.0) -> None:
    """Label the positions `start`, `start` + 1, … of an axis `inches` long, slanted or thinned to fit."""
    texts = [short(label) for label in labels]
    horizontal = axis.axis_name == "x"  # type: ignore[attr-defined]
    width = 0.06 * max(map(len, texts)) + 0.04  # inches, at 7 points
    slanted = horizontal and width * len(texts) > inches and width > 0.25
    inches_per_label = 0.17 if slanted else width if horizontal else 0.115
    step = math.ceil(len(texts) * inches_per_label / inches)
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    positions = np.arange(len(texts))[::step] + start
    axis.set_ticks(positions, texts[::step], **(slant if slanted else {"rotation": 0}))
