"""Summaries of the reported cases. Rates are per 100,000 people a day, or the table's own shares."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.core.dataset import Dataset
from epistrata.core.files import long_table, stacked

PER = 100_000
SMOOTHING_DAYS = 14


def daily_rate(counts: Any, people: Any, data: Dataset, days: int = 1) -> Any:
    """Cases per 100,000 a day or, if the table holds shares, the share."""
    if data.scale.is_count:
        return PER * counts / (days * people)
    return data.scale.convert(counts / days, people, 1)


def real_cases(counts: NDArray[Any], data: Dataset) -> NDArray[Any]:
    """The counts, or NaN if they are only working values and not real numbers of cases or people."""
    return counts if data.scale.has_counts else np.full(counts.shape, np.nan)


def margins(values: NDArray[np.number], data: Dataset) -> Iterator[tuple[str, str, NDArray[np.float64], int]]:
    """`by`, `group`, the sum of `values` [..., K, J] over that group, and its population."""
    for k, age in enumerate(data.age_groups):
        yield "age_group", age, values[..., k, :].sum(axis=-1), data.population[k].sum()
    for j, group in enumerate(data.groups):
        yield data.group_column, str(group), values[..., j].sum(axis=-1), data.population[:, j].sum()
    yield "total", "total", values.sum(axis=(-2, -1)), data.population.sum()


def by_stratum(data: Dataset, **columns: NDArray[np.number]) -> pd.DataFrame:
    """A row for each stratum, from [K, J] arrays."""
    (name, values), *others = columns.items()
    table = long_table(values, name, **data.strata)
    return table.assign(**{name: values.ravel() for name, values in others})


def _incidence(data: Dataset, cases: NDArray[np.float64]) -> pd.DataFrame:
    parts = []
    for by, group, counts, people in margins(cases, data):
        part = pd.DataFrame({"by": by, "group": group, "date": data.dates, "cases": real_cases(counts, data)})
        part["rate"] = daily_rate(counts, people, data)
        smoothed = part["rate"].rolling(SMOOTHING_DAYS, center=True, min_periods=1).mean()
        cumulative_share = real_cases(np.nancumsum(counts), data) / people
        parts.append(part.assign(rate_smoothed=smoothed, cumulative_share=cumulative_share))
    return pd.concat(parts, ignore_index=True)


def _total_and_rate(data: Dataset, cases: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    reported = cases[~np.isnan(cases[:, 0, 0])]
    total = reported.sum(axis=0) if len(reported) else np.full(data.population.shape, np.nan)
    return {
        "cases": real_cases(total, data),
        "rate": daily_rate(total, data.population, data, max(len(reported), 1)),
    }


def observed_summaries(data: Dataset, end: date, weeks: int) -> dict[str, pd.DataFrame]:
    """The tables `incidence`, `monthly` and `strata`, for a training window of `weeks` up to `end`."""
    cases, months = data.daily_cases(), data.dates.strftime("%Y-%m")
    monthly = {
        month: by_stratum(data, **_total_and_rate(data, cases[months == month])) for month in months.unique()
    }
    window = cases[data.dates.isin(data.latest_weeks(end, weeks).dates)]
    recent = _total_and_rate(data, window[-SMOOTHING_DAYS:])["rate"]
    people = data.population
    if not data.scale.has_counts:  # Rescale to the real population or, if there is none, to shares.
        people = people / people.sum() * (data.scale.people or 1)
    return {
        "incidence": _incidence(data, cases),
        "monthly": stacked(monthly, "month"),
        "strata": by_stratum(data, population=people, **_total_and_rate(data, window), recent_rate=recent),
    }
