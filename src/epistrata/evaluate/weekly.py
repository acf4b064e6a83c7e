"""Forecasts and nowcasts as quantiles of seven-day totals by age: the form that forecast hubs use."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.config.periods import Weekday
from epistrata.core.dataset import Dataset
from epistrata.core.files import long_table
from epistrata.core.seeds import derive_seed
from epistrata.models.doubtful.screening import screen
from epistrata.models.nowcast.eventual import eventual_counts
from epistrata.summarise.growth import ALL_AGES

QUANTILES = (0.01, 0.025, *(round(0.05 * step, 2) for step in range(1, 20)), 0.975, 0.99)
_NOWCAST_DAYS, _NOWCAST_WEEKS = 29, 4


def week_ends(data: Dataset, config: Config, made_on: date, weeks: int) -> list[date]:
    """The last days of the first `weeks` weeks that end after the day `made_on`."""
    weekday = data.last.weekday()
    if config.calendar.week_ends:
        weekday = get_args(Weekday).index(config.calendar.week_ends)
    first = made_on + timedelta(days=(weekday - made_on.weekday() - 1) % 7 + 1)
    return [first + timedelta(weeks=week) for week in range(weeks)]


def completed(data: Dataset, config: Config, days: int, draws: int) -> NDArray[np.int64]:
    """Draws [day, draw, K] of the eventual counts on the last `days` days, with zeros before the table."""
    counts = eventual_counts(
        data, screen(data, config).nowcast, days, draws, derive_seed(config.seed, "nowcast", data.last)
    )
    return np.pad(counts, [(days - len(counts), 0), (0, 0), (0, 0)])


def weekly_draws(
    cases: NDArray[Any], data: Dataset, config: Config, ends: Sequence[date]
) -> NDArray[np.float64]:
    """Totals [week, draw, K] of the forecast `cases` [day, draw, K, J] that follows the table.

    A week that began within the table takes those days from the nowcast.
    """
    before = completed(data, config, 7, cases.shape[1]).astype(float)
    if data.span[-1] > 1:
        before = np.broadcast_to(before[-1] / data.span[-1], before.shape)
    daily = np.concatenate([before, cases.sum(axis=3)])
    return np.stack([daily[(end - data.last).days : (end - data.last).days + 7].sum(axis=0) for end in ends])


def quantiles_by_age(values: NDArray[Any], ages: Sequence[str], ends: Sequence[date]) -> pd.DataFrame:
    """`age_group, date, quantile, value`, from draws [week, draw, age group]."""
    quantiles = np.quantile(values, QUANTILES, axis=1).transpose(2, 1, 0)
    table = long_table(quantiles, "value", age_group=ages, date=list(map(str, ends)), quantile=QUANTILES)
    return table.drop_duplicates(["age_group", "date", "quantile"], keep="last")  # if a group is called "all"


def quantile_table(totals: NDArray[Any], data: Dataset, ends: Sequence[date]) -> pd.DataFrame:
    """The quantiles of working counts [week, draw, K], in the table's unit, by age and for all ages."""
    return quantiles_by_age(data.in_unit(totals), [*data.age_groups, ALL_AGES], ends)


def nowcast_draws(data: Dataset, config: Config) -> tuple[NDArray[np.int64], list[date]]:
    """Seven-day totals [week, draw, K] ending on each recent day (or week, if weekly), and those dates."""
    is_daily = data.span[-1] == 1
    lags = range(_NOWCAST_DAYS - 1, -1, -1) if is_daily else range(7 * (_NOWCAST_WEEKS - 1), -1, -7)
    counts = completed(data, config, lags[0] + 7, config.forecast.draws)
    kept = [lag for lag in lags if lag + 7 <= len(data.dates) and (is_daily or data.span[-lag - 1])]
    totals = [counts[len(counts) - lag - 7 : len(counts) - lag].sum(axis=0) for lag in kept]
    return np.reshape(totals, (-1, *counts.shape[1:])), [data.last - timedelta(days=lag) for lag in kept]


def observed_totals(data: Dataset) -> pd.DataFrame:
    """`age_group, date, observed`: the totals of seven days that are all reported, in the table's unit."""
    totals = pd.DataFrame(data.cases.sum(axis=2), data.dates.strftime("%Y-%m-%d"), list(data.age_groups))
    totals[ALL_AGES] = totals.sum(axis=1)
    is_whole = (pd.Series(data.span).rolling(7).sum().to_numpy() == 7) & (data.span > 0)
    people = dict(zip(data.age_groups, data.population.sum(axis=1), strict=True))
    people[ALL_AGES] = data.population.sum()
    return (
        data.scale.convert(totals.rolling(7).sum()[is_whole], pd.Series(people))
        .rename_axis("date")
        .melt(var_name="age_group", value_name="observed", ignore_index=False)
        .reset_index()
    )
