"""The deprivation switch: the rate of the most deprived over that of the least, and when it crosses one.

Ratios are of the cases in the seven days up to each date. Needs no TensorFlow.
"""

from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.core.dataset import Dataset
from epistrata.core.dates import days_after

Array = NDArray[np.float64]
# Added to each week's count, so that a week without cases has a ratio.
_HALF_A_CASE = 0.5


def trailing_mean(before: Array, after: NDArray[Any], days: int) -> Array:
    """The mean of the `days` days up to each day of `after` [day, draw, ...], which follows `before`.

    Days without a report (NaN) are left out.
    """
    history = np.broadcast_to(before[-days:, None], (days, *after.shape[1:]))
    values = np.concatenate([history, after])
    sums, counts = (np.cumsum(part, axis=0) for part in (np.nan_to_num(values), ~np.isnan(values)))
    with np.errstate(invalid="ignore"):
        return (sums[days:] - sums[:-days]) / (counts[days:] - counts[:-days])


def observed_after(data: Dataset, end: date, days: int) -> Array:
    """Daily cases [day, K, J] on the `days` days after `end`: NaN where there is no report."""
    later = data.daily_cases()[data.dates > pd.Timestamp(end)][:days]
    return np.concatenate([later, np.full((days - len(later), *later.shape[1:]), np.nan)])


def measure_switch(cases: NDArray[Any], data: Dataset, end: date) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The ratio by date, and a summary of it, for the cases [day, draw, K, J] after `end`.

    There is a switch if the last week's ratio is on the other side of one from that of the last training
    week. Its date is the day since which the median ratio has stayed on that side.
    """
    people = data.population.sum(axis=0)

    def ratio(daily: Array) -> Array:
        rates = (7 * daily + _HALF_A_CASE) / people
        return rates[..., 0] / rates[..., -1]

    before = data.between(data.first, end).daily_cases().sum(axis=1)
    by_group = cases.sum(axis=2)
    smoothed = trailing_mean(before, by_group, 7)
    by_draw, mean = ratio(smoothed), ratio(smoothed.mean(axis=1))
    start = ratio(before[~np.isnan(before[:, 0])][-7:].mean(axis=0))
    lower, median, upper = np.quantile(by_draw, [0.05, 0.5, 0.95], axis=1)
    crossed = (median > 1) != (start > 1)
    since = len(mean) - np.argmin(np.append(crossed[::-1], False))
    first_week, last_week = (np.nanmean(week.sum(axis=2), axis=0) for week in (by_group[:7], by_group[-7:]))
    summary = {
        "start_rate_ratio": start,
        "final_rate_ratio": mean[-1],
        "switch_date": end + timedelta(days=int(since) + 1) if crossed[-1] else None,
        "prob_switch": np.mean((by_draw[-1] > 1) != (start > 1)),
        "growing": bool(np.mean(last_week > first_week) > 0.5),
        "prob_growing": np.mean(last_week > first_week),
        "final_rate_ratio_median": median[-1],
    }
    columns = {"mean": mean, "lower": lower, "upper": upper, "median": median}
    return pd.DataFrame({"date": days_after(end, len(mean)), **columns}), summary
