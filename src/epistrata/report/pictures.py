"""SVG coordinates of weekly cases and their forecast: faster than matplotlib for thousands of plots."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

_WEEKS_AHEAD = 4


def _picture(outlook: pd.DataFrame, width: int, height: int) -> dict[str, Any]:
    past = int((~outlook["is_forecast"]).sum())
    weeks = outlook.iloc[: past + _WEEKS_AHEAD]
    highest = weeks[["upper_50", "reported"]].max().max() or 1
    top = max(highest, min(weeks["upper"].max(), 2 * highest))  # A very long upper tail is cut off.
    step = width / len(weeks)
    x = step * (np.arange(len(weeks)) + 0.5)
    median, lower, upper, reported = (
        np.maximum(height * (1 - weeks[name].to_numpy(float) / top), 0)
        for name in ("median", "lower", "upper", "reported")
    )
    is_doubtful = weeks["doubtful"].to_numpy()
    is_drawn = ~np.isnan(median) & ~is_doubtful
    ahead = [at for at in range(max(past - 1, 0), len(weeks)) if is_drawn[at]]

    def points(values: Any, order: Sequence[int]) -> str:
        return " ".join(f"{x[at]:.1f},{values[at]:.1f}" for at in order)

    def bars(values: Any, chosen: Any = True) -> str:
        shown = np.flatnonzero((~np.isnan(values) & chosen)[:past])
        return " ".join(f"M{x[at]:.1f},{height}V{values[at]:.1f}" for at in shown)

    return {
        "width": width,
        "height": height,
        "top": top,
        "x": x,
        "nowcast": bars(median, median < reported - 0.1),
        "bars": bars(np.where(np.isnan(reported), median, reported), ~is_doubtful),
        "doubtful": bars(reported, is_doubtful),
        "bar_width": round(0.8 * step, 1),
        "line": points(median, ahead),
        "band": f"{points(lower, ahead)} {points(upper, ahead[::-1])}",
        "latest": weeks["median"].iloc[:past].dropna().tail(1).sum(),
        "is_monthly": weeks["reported"].iloc[:past].isna().all(),  # The bars are then weekly means.
    }


def small_picture(outlook: pd.DataFrame) -> dict[str, Any]:
    return _picture(outlook, 200, 80)


def wide_picture(outlook: pd.DataFrame) -> dict[str, Any]:
    """A larger picture, with the (position, label) of each x tick in `dates` and each y tick in `levels`."""
    picture = _picture(outlook, 720, 220)
    top, dates = picture["top"], pd.to_datetime(outlook["date"])
    power = 10.0 ** math.floor(math.log10(top / 2))
    step = max(size * power for size in (1, 2, 5) if size * power <= top / 2)
    x_ticks = [(round(x, 1), f"{when.day} {when:%b}") for x, when in zip(picture["x"], dates, strict=False)]
    levels = np.arange(0, top, step)
    y_ticks = [(round(picture["height"] * (1 - level / top), 1), f"{level:,.10g}") for level in levels]
    return picture | {"dates": x_ticks[::-3], "levels": y_ticks}
