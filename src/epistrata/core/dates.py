"""Calendar logic."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def window_start(end: date, weeks: int) -> date:
    """The first day of the window of whole weeks whose last day is `end`."""
    return end - timedelta(days=7 * weeks - 1)


def days_after(end: date, days: int) -> pd.DatetimeIndex:
    return pd.date_range(end + timedelta(days=1), periods=days)


def every(first: date, last: date, days: int) -> list[date]:
    """`first`, then every `days`-th day up to and including `last`."""
    return [first + timedelta(days=offset) for offset in range(0, (last - first).days + 1, days)]


def weekday_covariate(dates: pd.DatetimeIndex) -> NDArray[np.float64]:
    """The covariate w: 2/7 from Monday to Friday and −5/7 at the weekend, so that a week sums to zero."""
    return np.where(dates.day_of_week < 5, 2 / 7, -5 / 7)
