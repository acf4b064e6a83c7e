"""Summaries of one forecast's draws [day, draw, K, J]. Intervals are 90%. Needs no TensorFlow."""

from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.core.dataset import Dataset
from epistrata.core.dates import days_after
from epistrata.summarise.observed import SMOOTHING_DAYS, by_stratum, daily_rate, margins, real_cases
from epistrata.summarise.switch import observed_after, trailing_mean


def interval(draws: NDArray[Any], axis: int = 0) -> dict[str, NDArray[np.float64]]:
    lower, upper = np.quantile(draws, [0.05, 0.95], axis=axis)
    return {"mean": draws.mean(axis=axis), "lower": lower, "upper": upper}


def summary(draws: NDArray[Any], axis: int = 0) -> dict[str, NDArray[np.float64]]:
    """`interval`, with the median. Forecasts are skewed, so that is the figure to show."""
    lower, median, upper = np.quantile(draws, [0.05, 0.5, 0.95], axis=axis)
    return {"mean": draws.mean(axis=axis), "lower": lower, "upper": upper, "median": median}


def with_medians_last(table: pd.DataFrame) -> pd.DataFrame:
    """Move the columns of medians to the end, so that the other columns keep their positions."""
    return table[sorted(table, key=lambda name: "median" in name)]


def daily_rates(cases: NDArray[np.int32], data: Dataset, end: date) -> pd.DataFrame:
    """Rates or shares by age, by deprivation and in all, day by day and as a trailing 14-day mean."""
    before, after = data.between(data.first, end).daily_cases(), observed_after(data, end, len(cases))
    parts = []
    for (by, group, draws, people), (_, _, past, _), (_, _, later, _) in zip(
        *(margins(values, data) for values in (cases, before, after)), strict=True
    ):
        columns = summary(draws, axis=1) | {"observed": later}
        smoothed = summary(trailing_mean(past, draws, SMOOTHING_DAYS), axis=1)
        observed = trailing_mean(past, later[:, None], SMOOTHING_DAYS)[:, 0]
        smoothed["observed"] = np.where(np.isnan(later), np.nan, observed)
        columns |= {f"{name}_smoothed": values for name, values in smoothed.items()}
        rates = {name: daily_rate(values, people, data) for name, values in columns.items()}
        parts.append(pd.DataFrame({"by": by, "group": group, "date": days_after(end, len(cases)), **rates}))
    return with_medians_last(pd.concat(parts, ignore_index=True))


def weekly_totals(cases: NDArray[np.int32], data: Dataset, end: date, unreported: float = 0) -> pd.DataFrame:
    """All cases in each forecast week, beside the last training week's and its `unreported` ones."""
    weeks = cases.sum(axis=(2, 3)).reshape(-1, 7, cases.shape[1]).sum(axis=1)
    before = data.between(data.first, end).daily_cases().sum(axis=(1, 2))
    last_week = 7 * before[~np.isnan(before)][-7:].mean() + unreported
    observed = observed_after(data, end, len(cases)).reshape(len(weeks), -1).sum(axis=1)
    weeks, last_week, observed = (
        data.scale.convert(counts, data.population.sum()) for counts in (weeks, last_week, observed)
    )
    return pd.DataFrame(
        {
            "week": np.arange(1, len(weeks) + 1),
            "date": days_after(end, len(cases))[6::7],
            "median": np.median(weeks, axis=1),
            **interval(weeks, axis=1),
            "last_training_week": last_week,
            "prob_higher": np.mean(weeks > last_week, axis=1),
            "observed": observed,
        }
    )


def next_day(cases: NDArray[np.int32], data: Dataset) -> pd.DataFrame:
    mean = cases[0].mean(axis=0)
    return by_stratum(data, cases=real_cases(mean, data), rate=daily_rate(mean, data.population, data))


def reproduction_table(
    value: NDArray[np.float64], as_published: NDArray[np.float64], data: Dataset
) -> pd.DataFrame:
    """A row for each stratum, from draws [draw, K, J] of the next-generation R and of the paper's."""
    return by_stratum(
        data,
        **interval(value),
        prob_above_one=np.mean(value > 1, axis=0),
        mean_as_published=as_published.mean(axis=0),
        median=np.median(value, axis=0),
    )


def sweeps_table(sweeps: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """All sweeps, with the columns of a second setting last."""
    table = pd.concat(sweeps, ignore_index=True)
    first = ["scenario", "parameter", "value", "mean_crps", "final_rate_ratio", "switch_date", "growing"]
    rest = table.columns.difference(first, sort=False)
    return table[[*first, *sorted(rest, key=lambda name: ("median" in name, name.endswith("_2")))]]
