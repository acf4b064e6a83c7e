"""From a table to the series that is checked, with what else is known of its counts."""

from datetime import timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.models.common.holiday_calendar import holiday_effects, past_year_ends, year_end
from epistrata.models.doubtful.latest_counts import Context
from epistrata.models.doubtful.smoother import Array, CountSeries, Integers, Smoother
from epistrata.models.nowcast.eventual import Nowcast

MOSTLY_IN = 0.5  # Counts that are less complete than this are not checked.
# The check sees this many counts before the training window too, but at most this many in all.
_EARLIER_COUNTS, _MOST_COUNTS = 14, 200
_YEAR_ENDS_TO_LEARN = 2
_RECENT_DAYS = 14
_CLEAR_FALL = 0.1  # on the log scale


def by_day(data: Dataset, estimate: Nowcast) -> tuple[Array, Array]:
    """The nowcast's completeness and error on every day of the table."""
    completeness, error = np.ones(len(data.dates)), np.zeros(len(data.dates))
    completeness[len(error) - len(estimate) :] = estimate.completeness.mean(axis=1)
    error[len(error) - len(estimate) :] = estimate.error.mean(axis=1)
    return completeness, error


def accepted_days(data: Dataset, config: Config) -> NDArray[np.bool_]:
    accepted = np.zeros(len(data.dates), bool)
    for entry in config.data.cases.doubtful.accept:
        accepted |= data.covering(entry.first, entry.last or entry.first)
    return accepted


def _unlearned_year_end(data: Dataset, config: Config) -> NDArray[np.bool_]:
    """[day]: the counts of a year end that is recent, if the table has too few others to learn its effect."""
    covers = np.zeros(len(data.dates), bool)
    if data.last.month in (12, 1) and year_end(data.dates[-_RECENT_DAYS:], config).any():
        latest = data.dates[-2 * _RECENT_DAYS :]
        for day in latest[year_end(latest, config)]:
            covers |= data.covering(day.date(), day.date())
        covers &= len(past_year_ends(data, config)) < _YEAR_ENDS_TO_LEARN
    return covers


def _other_areas(data: Dataset, last: Integers) -> Array:
    """The other areas' index at the middle of each count that ends on the days `last`."""
    if data.other_areas is None or len(index := data.other_areas.dropna()) < 3:
        return np.zeros(len(last))
    middles = (index.index - data.dates[0]).days.to_numpy() - 3
    logs = index.to_numpy(float)
    # The last slope runs on for a week, to cover the days after the middle of the index's last week.
    middles, logs = np.append(middles, middles[-1] + 7), np.append(logs, 2 * logs[-1] - logs[-2])
    others = np.interp(last - (data.span[last] - 1) / 2, middles, logs)
    return others - others.mean()


def count_series(data: Dataset, config: Config, estimate: Nowcast) -> CountSeries | None:
    """The counts to check. Those that are mostly still to come are left to the nowcast."""
    completeness, error = by_day(data, estimate)
    last = np.flatnonzero((data.span > 0) & (completeness >= MOSTLY_IN))
    in_window = int(np.sum(last >= len(data.dates) - 7 * config.training.weeks))
    if in_window < 2:
        return None
    last = last[-min(in_window + _EARLIER_COUNTS, _MOST_COUNTS) :]
    days = data.span[last]
    covered = np.arange(last[0] - days[0] + 1, len(data.dates))
    averaging = ((covered <= last[:, None]) & (covered > (last - days)[:, None])) / days[:, None]
    holidays = holiday_effects(data, config, pd.date_range(end=data.last, periods=len(covered)))
    known_effect = averaging @ holidays.mean + np.log(completeness[last])
    terms = np.column_stack([averaging @ holidays.terms, error[last]])
    counts = 1.0 * data.cases[last].sum(axis=(1, 2))
    return CountSeries(last, days, counts, known_effect, terms, _other_areas(data, last))


def _next_days_were_dropped(data: Dataset, config: Config) -> bool:
    if (data.table_last or data.last) > data.last:
        return False
    next_day, cases = data.last + timedelta(days=1), config.data.cases
    named = (
        one.first <= next_day + timedelta(days=6) and next_day <= (one.last or one.first)
        for one in cases.doubtful.drop
    )
    return bool(cases.drop_last_days) or any(named)


def _is_falling(smoother: Smoother, kept: Integers) -> bool:
    """Whether the trend's last week is clearly below one of the three before it."""
    series, expected = smoother.series, smoother.expected(kept)[0]
    days = series.last_day[kept[-1]] - np.arange(28)
    last, *before = np.interp(days, series.last_day, expected / series.days).reshape(4, 7).sum(axis=1) + 1
    return bool(np.log(max(before) / last) > max(_CLEAR_FALL, 2 * np.sqrt(2 / last)))


def context_of(data: Dataset, config: Config, smoother: Smoother, kept: Integers) -> Context:
    series = smoother.series
    is_accepted = accepted_days(data, config)[series.last_day]
    is_holiday = _unlearned_year_end(data, config)[series.last_day] & ~is_accepted
    holiday_terms = series.terms[:, :-1]  # The last is the nowcast's.
    year_end_terms = holiday_terms[:, holiday_terms[is_holiday].any(axis=0)]
    context = Context(is_accepted, is_holiday, year_end_terms)
    if data.reports is not None or config.data.cases.completeness:
        return context._replace(nowcast_error=series.terms[kept[-1], -1])
    return context._replace(
        next_is_incomplete=_next_days_were_dropped(data, config) and _is_falling(smoother, kept)
    )
