"""The cases as the forecasts use them: skipped days merged, doubtful counts discounted."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.dates import window_start
from epistrata.models.common.holiday_calendar import holiday_effects, past_year_ends, year_end
from epistrata.models.doubtful import odd_counts
from epistrata.models.doubtful.skipped_days import merge_skipped_days
from epistrata.models.nowcast.eventual import Nowcast, nowcast

Array = NDArray[np.float64]
# The check sees this many counts before the training window too, but at most this many in all.
_EARLIER_COUNTS, _MOST_COUNTS = 14, 200
_YEAR_ENDS_TO_LEARN = 2
_RECENT_DAYS = 14
_MOSTLY_IN = 0.5  # Counts that are less complete than this are not checked.
_LEAST_WEIGHT = 0.15  # Counts that would weigh less are left out.


class Doubt(NamedTuple):
    kind: odd_counts.Kind | Literal["unpublished", "year end"]
    first: date  # the first day that the counts cover
    last: date
    reported: int = 0
    expected: float = 0  # from the other counts
    is_left_out: bool = True  # if false, the counts are fitted with less weight


class Screened(NamedTuple):
    data: Dataset  # with the counts that are left out as unreported
    nowcast: Nowcast
    doubts: list[Doubt]  # in the training window, the latest first
    # [day, term]: loadings of standard normal errors on the log reporting rate, which down-weight counts
    error_terms: Array
    # For weekly totals: the counts [day, K] with the nowcast, and doubtful ones moved toward their expected
    # values; their `span`; and the standard deviation that this adds to the last week's log total.
    filled: Array
    filled_span: NDArray[np.int64]
    filled_error: float


_CACHE: dict[object, Screened] = {}
_CACHED_COUNTS = 400_000  # enough for some tens of areas, or a few large tables


def _by_day(data: Dataset, estimate: Nowcast) -> tuple[Array, Array]:
    """The nowcast's completeness and error on every day of the table."""
    completeness, error = np.ones(len(data.dates)), np.zeros(len(data.dates))
    completeness[len(error) - len(estimate) :] = estimate.completeness.mean(axis=1)
    error[len(error) - len(estimate) :] = estimate.error.mean(axis=1)
    return completeness, error


def _series(data: Dataset, config: Config, estimate: Nowcast) -> odd_counts.CountSeries | None:
    """The counts to check. Those that are mostly still to come are left to the nowcast."""
    completeness, error = _by_day(data, estimate)
    last = np.flatnonzero((data.span > 0) & (completeness >= _MOSTLY_IN))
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
    return odd_counts.CountSeries(last, days, counts, known_effect, terms @ terms.T)


def _is_accepted(data: Dataset, config: Config) -> NDArray[np.bool_]:
    accepted = np.zeros(len(data.dates), bool)
    for entry in config.data.cases.doubtful.accept:
        accepted |= data.covering(entry.first, entry.last or entry.first)
    return accepted


def _unlearned_year_end(data: Dataset, config: Config) -> NDArray[np.bool_]:
    """[day]: the counts that cover the year's end, if the table has too few others to learn its effect."""
    covers = np.zeros(len(data.dates), bool)
    for day in data.dates[year_end(data.dates, config)]:
        covers |= data.covering(day.date(), day.date())
    return covers & (len(past_year_ends(data, config)) < _YEAR_ENDS_TO_LEARN) if covers.any() else covers


def _days_of(data: Dataset, last_days: NDArray[np.int64]) -> tuple[date, date]:
    """The first and the last day that some counts cover."""
    first, last = int(last_days[0] - data.span[last_days[0]] + 1), int(last_days[-1])
    return data.first + timedelta(days=first), data.first + timedelta(days=last)


def _error_term(data: Dataset, last_days: NDArray[np.int64], sizes: Array) -> Array:
    """[day, 1]: an error term, with each count's entry in `sizes` on all the days that it covers."""
    term = np.zeros((len(data.span), 1))
    for day, size in zip(last_days, sizes, strict=True):
        term[max(day - data.span[day] + 1, 0) : day + 1] = size
    return term


def _with_odd_counts(plain: Screened, config: Config, series: odd_counts.CountSeries) -> Screened:
    data, last, smoother = plain.data, series.last_day, odd_counts.Smoother(series)
    accepted = _is_accepted(data, config)[last]
    faults, weights = [], np.ones(len(last))
    for fault in odd_counts.find_faults(smoother):
        if (unaccepted := ~accepted[fault.counts]).any():
            faults.append(fault._replace(counts=fault.counts[unaccepted], error=fault.error[unaccepted]))
    for fault in faults:
        weights[fault.counts] = fault.weight
    is_holiday = _unlearned_year_end(data, config)[last] & (weights == 1) & ~accepted
    if not faults and not is_holiday.any():
        return plain
    expected, errors = smoother.expected(np.flatnonzero(weights == 1))

    doubts, terms, span = list(plain.doubts), [plain.error_terms], data.span.copy()
    # Counts are not incomplete merely because they rise more slowly than the last few days did.
    for fault in faults:
        if fault.kind == "incomplete" and series.counts[fault.counts].sum() >= expected[fault.counts].sum():
            weights[fault.counts] = 1
    faults = [fault for fault in faults if weights[fault.counts[0]] < 1]
    is_in_window = data.dates.date >= window_start(data.last, config.training.weeks)
    for kind, at, weight, error in faults:
        sizes = int(series.counts[at].sum()), float(expected[at].sum())
        in_window = np.flatnonzero((span > 0) & is_in_window)
        leaves_cases = bool(data.cases[np.setdiff1d(in_window, last[at])].any())
        doubts.append(Doubt(kind, *_days_of(data, last[at]), *sizes, weight < _LEAST_WEIGHT and leaves_cases))
        if doubts[-1].is_left_out:
            span[last[at]] = 0
        else:
            terms.append(_error_term(data, last[at], error))
    # The year end's effect has heavier tails than its prior, so each week's residual adds an error term.
    weeks_ago = (len(span) - 1 - last) // 7
    for week in np.unique(weeks_ago[is_holiday]):
        at = np.flatnonzero(is_holiday & (weeks_ago == week))
        residual = np.log((series.counts[at].sum() + 1) / (expected[at].sum() + 1))
        terms.append(_error_term(data, last[at], np.full(len(at), residual)))
    if len(at := np.flatnonzero(is_holiday & (last >= len(span) - _RECENT_DAYS))):
        sizes = int(series.counts[at].sum()), float(expected[at].sum())
        doubts.append(Doubt("year end", *_days_of(data, last[at]), *sizes, is_left_out=False))

    filled, weights = plain.filled.copy(), np.where(is_holiday | (span[last] == 0), 0, weights)
    by_age = filled[last[weights == 1][-_EARLIER_COUNTS:]].sum(axis=0) + 0.5
    residuals = np.log((filled[last].sum(axis=1) + 1) / (expected + 1))
    filled[last] = weights[:, None] * filled[last] + np.outer((1 - weights) * expected, by_age / by_age.sum())
    extra_sd = np.sqrt((1 - weights) * (errors**2 + weights * residuals**2))
    error = np.sum((extra_sd * np.minimum(series.days, 7) / 7)[last >= len(span) - 7])
    # Expected values far from any count are guesses, so an earlier run of empty counts stays a gap.
    filled_span = data.span.copy()
    for fault in faults:
        if fault.kind == "empty" and fault.counts[-1] < len(last) - 1:
            filled_span[last[fault.counts]] = span[last[fault.counts]]
    fitted = replace(data, span=span, cases=data.cases * (span > 0)[:, None, None])
    return Screened(fitted, plain.nowcast, doubts, np.hstack(terms), filled, filled_span, float(error))


def screen(data: Dataset, config: Config) -> Screened:
    """Check the training window that ends with `data`. Do not change the arrays that it returns.

    A fit and its forecasts ask for this many times, so the latest results are cached.
    """
    settings = config.model_dump_json(include={"data", "training", "calendar", "history"})
    key = data.fingerprint(), data.table_last or data.last, settings
    if key not in _CACHE:
        while sum(cached.data.cases.size for cached in _CACHE.values()) > _CACHED_COUNTS:
            del _CACHE[next(iter(_CACHE))]
        _CACHE[key] = _screen(data, config)
    return _CACHE[key]


def _screen(data: Dataset, config: Config) -> Screened:
    estimate, filled = nowcast(data, config), data.cases.sum(axis=2).astype(float)
    filled[len(filled) - len(estimate) :] = estimate.expected
    # A zero is no surprise while most reports are still to come.
    merged = merge_skipped_days(data, _is_accepted(data, config) | (_by_day(data, estimate)[0] < _MOSTLY_IN))
    doubts = []
    if data.span[-1] and not merged.span[-1]:
        doubts.append(Doubt("unpublished", data.dates[np.flatnonzero(merged.span)[-1] + 1].date(), data.last))
    screened = Screened(merged, estimate, doubts, np.zeros((len(filled), 0)), filled, merged.span, 0)
    if series := _series(merged, config, estimate):
        screened = _with_odd_counts(screened, config, series)
    start = window_start(data.last, config.training.weeks)
    doubts = [doubt for doubt in screened.doubts if doubt.last >= start]
    return screened._replace(doubts=sorted(doubts, key=lambda doubt: doubt.last, reverse=True))
