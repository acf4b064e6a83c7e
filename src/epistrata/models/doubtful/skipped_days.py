"""Days on which nothing was published, in a table that shows them as zeros."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.core.dataset import Dataset

# Zeros mean that nothing was published if the days around them suggest at least this many missing cases.
_MISSING_CASES = 15
_LONGEST_PAUSE = 6  # days. A longer run of zeros is left to the check of odd counts.


def _run_totals(values: NDArray[np.floating], is_member: NDArray[np.bool_]) -> NDArray[np.floating]:
    """For each member, the sum of `values` over its unbroken run of members. For the rest, zero."""
    run = np.cumsum(~is_member)
    return np.where(is_member, np.bincount(run, values * is_member)[run], 0.0)


def skipped_days(data: Dataset) -> NDArray[np.bool_]:
    """Whether each day's zero means that nothing was published.

    The evidence adds up over the weeks in which the same weekday is zero, so that empty weekends are
    recognised among small counts too.
    """
    totals = data.cases.sum(axis=(1, 2))
    is_zero = (data.span == 1) & (totals == 0)
    if not is_zero.any():
        return is_zero
    is_zero &= _run_totals(np.ones(len(totals)), is_zero) <= _LONGEST_PAUSE
    daily = pd.Series(data.daily_cases().sum(axis=(1, 2)))
    before, after = (days.rolling(7, min_periods=1).mean().to_numpy() for days in (daily, daily[::-1]))
    # Use the lower of the two means, so that the zeros beside a burst of cases stay zeros.
    nearby = np.where(np.arange(len(totals)) < len(totals) - 6, np.fmin(before, after[::-1]), before)
    missing = np.zeros(len(totals))
    for weekday in range(7):
        missing[weekday::7] = _run_totals(np.nan_to_num(nearby[weekday::7]), is_zero[weekday::7])
    return missing >= _MISSING_CASES


def merge_skipped_days(data: Dataset, never: NDArray[np.bool_]) -> Dataset:
    """Make each skipped day part of the next report, which has its cases, or else unreported.

    The days in `never` stay as they are.
    """
    span = data.span.copy()
    for day in np.flatnonzero(skipped_days(data) & ~never):
        if day + 1 < len(span) and span[day + 1] == 1:
            span[day + 1] += span[day]
        span[day] = 0
    return replace(data, span=span)
