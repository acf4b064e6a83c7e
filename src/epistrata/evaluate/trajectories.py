"""A forecast as weekly trajectories, which start with the nowcast of the past weeks."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.weekly_draws import WeeklyDraws
from epistrata.evaluate import weekly
from epistrata.summarise.growth import ALL_AGES

PAST_WEEKS = 16
_SHORTEST_MONTH = 28  # days


def weeks_up_to(seen: Dataset, config: Config, made_on: date, weeks: int) -> list[date]:
    """The ends of all weeks after the table's last day, up to the `weeks`-th that ends after `made_on`."""
    last = weekly.week_ends(seen, config, made_on, weeks)[-1]
    return weekly.week_ends(seen, config, seen.last, -((seen.last - last).days // 7))


def _spread_months(counts: NDArray[np.float64], seen: Dataset) -> NDArray[np.bool_]:
    """Spread each monthly total in the latest `counts` [day, draw, K] evenly, and mark the table's days."""
    is_in_month, offset = np.zeros(len(seen.span), bool), len(counts) - len(seen.span)
    for last in np.flatnonzero(seen.span >= _SHORTEST_MONTH):
        first = last - seen.span[last] + 1
        is_in_month[max(first, 0) : last + 1] = True
        if last + offset >= 0:
            counts[max(first + offset, 0) : last + offset + 1] = counts[last + offset] / seen.span[last]
    return is_in_month


def trajectories(cases: NDArray[Any], seen: Dataset, config: Config, ends: Sequence[date]) -> WeeklyDraws:
    """Past weeks and those to `ends`, from the forecast `cases` [day, draw, K, J] that follows `seen`."""
    past_ends = [ends[0] - timedelta(weeks=back) for back in range(PAST_WEEKS, 0, -1)]
    counts = weekly.completed(seen, config, 7 * PAST_WEEKS + 7, cases.shape[1]).astype(float)
    is_in_month = _spread_months(counts, seen)
    stop = len(counts) - (seen.last - past_ends[-1]).days
    past = counts[stop - 7 * PAST_WEEKS : stop].reshape(PAST_WEEKS, 7, *counts.shape[1:]).sum(axis=1)
    is_whole = pd.Series(seen.span, seen.dates).rolling(7).sum().eq(7) & (seen.span > 0)
    is_whole |= pd.Series(is_in_month, seen.dates).rolling(7).sum().eq(7)
    past[~is_whole.reindex(pd.to_datetime(past_ends), fill_value=False).to_numpy()] = np.nan
    values = seen.in_unit(np.concatenate([past, weekly.weekly_draws(cases, seen, config, ends)]))
    return WeeklyDraws((*past_ends, *ends), (*seen.age_groups, ALL_AGES), values, seen.last)


def forecast_quantiles(draws: WeeklyDraws) -> pd.DataFrame:
    """`age_group, date, quantile, value`, for the weeks that end after the last reported day."""
    ahead = [at for at, end in enumerate(draws.ends) if end > draws.last_reported]
    ends = [draws.ends[at] for at in ahead]
    return weekly.quantiles_by_age(draws.values[ahead].astype(float), draws.age_groups, ends)
