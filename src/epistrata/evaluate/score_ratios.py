"""90% intervals of the ratio of two forecasters' scores, and of a geometric mean of such ratios.

The scores of nearby dates are correlated, and a few dates at a peak can make up most of their sum. So the
log ratio's standard error comes from leaving out long blocks of dates in turn (a jackknife), and the interval
from Student's t, which allows for there being few blocks.
"""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

_BLOCK_DAYS = 63
# If the dates cover less than that many blocks, the blocks are shorter, down to this many days in all.
_FEWEST_BLOCKS, _FEWEST_DAYS = 3, 84


def block_count(dates: pd.Index) -> int:
    """The blocks of consecutive forecast dates that an interval rests on: 0 if the dates are too few."""
    if len(dates) < _FEWEST_BLOCKS:
        return 0
    days = len(dates) * np.median(np.diff(pd.to_datetime(dates).sort_values()) / np.timedelta64(1, "D"))
    if days < _FEWEST_DAYS:
        return 0
    return int(np.clip(days // _BLOCK_DAYS, _FEWEST_BLOCKS, len(dates)))


def _half_width(scores: NDArray[np.float64], blocks: int) -> float:
    """Of the interval of the log ratio, from the scores [date, forecaster]."""
    sums = np.array([block.sum(axis=0) for block in np.array_split(scores, blocks)])
    without = sums.sum(axis=0) - sums
    if (without <= 0).any():
        return math.nan
    variance = (blocks - 1) * np.log(without[:, 0] / without[:, 1]).var()
    return float(stdtrit(blocks - 1, 0.95) * np.sqrt(variance))


def ratio_interval(scores: pd.Series, reference: pd.Series) -> tuple[float, float]:
    """The interval of the ratio of two sums of scores, indexed by ISO date. NaN if the dates are too few."""
    both = pd.concat([scores, reference], axis=1, join="inner").sort_index()
    values, blocks = both.to_numpy(float), block_count(both.index)
    if not blocks or math.isnan(half_width := _half_width(values, blocks)):
        return math.nan, math.nan
    # A few blocks can agree by chance, so the interval is never narrower than for independent dates.
    factor = math.exp(max(half_width, _half_width(values, len(values))))
    ratio = float(values[:, 0].sum() / values[:, 1].sum())
    return ratio / factor, ratio * factor


def mean_ratio(lower: ArrayLike, upper: ArrayLike, blocks: ArrayLike) -> tuple[float, float]:
    """The interval of the geometric mean of independent ratios, from theirs, by Welch's method."""
    lower, upper, freedom = np.log(lower), np.log(upper), np.asarray(blocks, float) - 1
    variances = ((upper - lower) / 2 / stdtrit(freedom, 0.95)) ** 2
    pooled_freedom = variances.sum() ** 2 / np.sum(variances**2 / freedom)
    half_width = stdtrit(pooled_freedom, 0.95) * np.sqrt(variances.sum()) / len(variances)
    centre = np.mean(lower + upper) / 2
    return float(np.exp(centre - half_width)), float(np.exp(centre + half_width))
