"""Whether the epidemic is growing, who drives it, and how well the fit follows the cases."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.core.dataset import Dataset
from epistrata.core.files import long_table
from epistrata.models.common.course import Array, Course

ALL_AGES = "all"
RECENT_DAYS = 14
_LEVELS = (0.5, 0.05, 0.95)
_NORMAL_95 = 1.645  # the 95th percentile of a standard normal


def with_all_ages(by_age: NDArray[Any]) -> NDArray[Any]:
    """Append the total over age groups to the last axis."""
    return np.concatenate([by_age, by_age.sum(axis=-1, keepdims=True)], axis=-1)


def by_date_and_age(dates: pd.DatetimeIndex, data: Dataset, **columns: Array) -> pd.DataFrame:
    """A row for each date and age group, from arrays [date, K + 1] with all ages last."""
    name, first = next(iter(columns.items()))
    table = long_table(first, name, date=dates, age_group=[*data.age_groups, ALL_AGES])
    table = table.assign(**{name: values.ravel() for name, values in columns.items()})
    return table.drop_duplicates(["date", "age_group"], keep="last")  # if the one group is called "all"


def growth_table(course: Course, data: Dataset) -> pd.DataFrame:
    """R is the mean of the next-generation matrix's column sums over the people who are infectious.

    The growth rate is that of the number of people infected. For all ages, it is positive when R > 1.
    """
    r = with_all_ages(course.caused.sum(axis=3)) / with_all_ages(course.recoveries)
    growth = np.diff(np.log(with_all_ages(course.infected)), axis=1)
    columns = growth_columns(r, growth, growth[..., -1:])
    return with_pace(by_date_and_age(course.dates, data, **columns), course.dates[-course.provisional_days :])


def growth_by_group(course: Course, data: Dataset) -> pd.DataFrame:
    """The growth table by deprivation or named group. It has no R, since their contacts are only assumed."""
    if course.infected_by_group is None:
        return pd.DataFrame(columns=["date", data.group_column])
    growth = np.diff(np.log(with_all_ages(course.infected_by_group)), axis=1)
    columns = growth_columns(None, growth[..., :-1], growth[..., -1:])
    table = long_table(
        columns["growth_rate"], "growth_rate", date=course.dates, **{data.group_column: data.groups}
    )
    table = table.assign(**{name: values.ravel() for name, values in columns.items()})
    return with_pace(table, course.dates[-course.provisional_days :])


def _weekly_mean(draws: Array) -> Array:
    """The mean of `draws` [draw, day, ...] over the seven days up to each day, or as many as there are."""
    return np.stack(
        [draws[:, max(day - 6, 0) : day + 1].mean(axis=1) for day in range(draws.shape[1])], axis=1
    )


def _summaries(r: Array | None, growth: Array) -> dict[str, Array]:
    columns: dict[str, Array] = {}
    if r is not None:
        columns.update(zip(("r", "r_lower", "r_upper"), np.quantile(r, _LEVELS, axis=0), strict=True))
    names = "growth_rate", "growth_lower", "growth_upper"
    columns.update(zip(names, np.quantile(growth, _LEVELS, axis=0), strict=True))
    return columns | {"prob_growing": np.mean(growth > 0, axis=0)}


def growth_columns(r: Array | None, growth: Array, overall: Array) -> dict[str, Array]:
    """Medians, 90% intervals and the probability of growth, from draws [draw, day, ...] of R and the rate.

    The columns `week_*` are the same for the mean over the week up to each day, with the probability of
    growing faster than the `overall` rate, which is blank for the total itself.
    """
    weekly = _summaries(None if r is None else _weekly_mean(r), _weekly_mean(growth))
    lead = _weekly_mean(growth - overall)
    weekly["prob_faster"] = np.where(lead.any(axis=0), np.mean(lead > 0, axis=0), np.nan)
    return _summaries(r, growth) | {f"week_{name}": values for name, values in weekly.items()}


def with_pace(table: pd.DataFrame, provisional: pd.DatetimeIndex) -> pd.DataFrame:
    days, weekly = math.log(2) / table["growth_rate"], table.filter(regex="^week_")
    table = table.drop(columns=weekly.columns).assign(
        doubling_days=days.where(days > 0),
        halving_days=(-days).where(days < 0),
        provisional=table["date"].isin(provisional),
    )
    return table.join(weekly)


def latest_week(growth: pd.DataFrame) -> pd.DataFrame:
    """A growth table's rows for the last week whose infections show in the cases.

    That week ends on the last day that is not provisional, or on the first day if all are provisional.
    """
    seen = growth.loc[~growth["provisional"], "date"]
    return growth[growth["date"] == (seen.max() if len(seen) else growth["date"].min())]


def _reporting_multipliers(course: Course, data: Dataset, ratio: float) -> Array:
    """Multipliers [draw, K] of the infections that each age group causes, for error in its share reported.

    Each draw scales every age group's infections by a factor of its own. The infections in an age group are
    then shared again among their sources, in proportion to contacts times prevalence.
    """
    recoveries = course.recoveries[:, -RECENT_DAYS:].sum(axis=1)
    infections = course.infected[:, -1] - course.infected[:, -RECENT_DAYS - 1] + recoveries

    def caused(factors: Array) -> Array:
        sources = data.contacts * (factors * recoveries / data.population.sum(axis=1))[:, None] + 1e-300
        return np.einsum("dj,djk->dk", factors * infections, sources / sources.sum(axis=2, keepdims=True))

    log_sd = math.log(ratio) / _NORMAL_95 / math.sqrt(2)
    factors = np.random.default_rng(0).lognormal(0, log_sd, recoveries.shape)
    return caused(factors) / caused(np.ones_like(factors))


def infection_shares(course: Course, data: Dataset, reported_share_ratio: float) -> pd.DataFrame:
    """Each group's shares of the infections caused in the last two weeks, of the cases and of the people.

    The median uses the assumed shares of infections reported. The interval allows for error in them by age.
    """
    caused, cases = (values[:, -RECENT_DAYS:].sum(axis=1) for values in (course.caused, course.expected))
    uncertain = caused * _reporting_multipliers(course, data, reported_share_ratio)[..., None]
    parts = []
    for by, groups, other in (("age_group", data.age_groups, -1), (data.group_column, data.groups, -2)):
        shares, uncertain_shares, case_shares, people = (
            values.sum(axis=other) / values.sum(axis=(-1, -2))[..., None]
            for values in (caused, uncertain, cases, data.population)
        )
        lower, upper = np.quantile(uncertain_shares, _LEVELS[1:], axis=0)
        columns = {"median": np.median(shares, axis=0), "lower": lower, "upper": upper}
        others = {"share_of_cases": np.median(case_shares, axis=0), "share_of_people": people}
        parts.append(pd.DataFrame({"by": by, "group": list(map(str, groups)), **columns, **others}))
    return pd.concat(parts, ignore_index=True)


def fit_check(course: Course, data: Dataset) -> pd.DataFrame:
    """Each week's reported cases, beside the posterior predictive distribution of the same reports."""
    window = data.window(course.dates[-1].date(), len(course.dates) // 7)
    if course.span is not None:
        window = replace(window, span=course.span)
    # A report counts in the week of its last day, and is left out if it began before the window.
    last = np.flatnonzero((window.span > 0) & (window.span <= np.arange(1, len(window.span) + 1)))
    in_week = np.zeros((len(window.span) // 7, len(window.span)))
    for day in last:
        in_week[day // 7, day - window.span[day] + 1 : day + 1] = 1
    seen = in_week.any(axis=1)
    days = in_week[seen].sum(axis=1, keepdims=True)
    replicated = data.in_unit(in_week[seen] @ course.replicated, days)
    return by_date_and_age(
        course.dates[6::7][seen],
        data,
        reported=data.in_unit(in_week[seen] @ window.cases.sum(axis=2), days),
        **dict(zip(("median", "lower", "upper"), np.quantile(replicated, _LEVELS, axis=0), strict=True)),
    )
