"""The cases as the forecasts use them: skipped days merged, doubtful counts discounted."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.models.doubtful import latest_counts, odd_counts
from epistrata.models.doubtful.checked_counts import (
    MOSTLY_IN,
    accepted_days,
    by_day,
    context_of,
    count_series,
)
from epistrata.models.doubtful.latest_counts import LEAST_CHANCE, LEAST_FAULT, Context, Verdict, weigh
from epistrata.models.doubtful.skipped_days import merge_skipped_days
from epistrata.models.doubtful.smoother import Array, Integers, Smoother
from epistrata.models.nowcast.eventual import Nowcast, nowcast

Flags = NDArray[np.bool_]
_COUNTS_FOR_AGES = 14  # An expected count is shared among the ages as this many of the latest counts are.
_LEAST_WEIGHT = 0.15  # Counts that would weigh less are left out.
_HIGHEST = 4 / 3  # No count is replaced by more than this multiple of the highest trusted one.


class Doubt(NamedTuple):
    kind: odd_counts.Kind | latest_counts.Kind | Literal["unpublished"]
    first: date  # the first day that the counts cover
    last: date
    reported: int = 0
    expected: float = 0  # from the other counts, if these are wrong
    is_left_out: bool = True  # if false, the counts are fitted with less weight
    chance: float | None = None  # that they are wrong, if they are the latest and so have two readings
    spans_year_end: bool = False
    falls_into_dropped: bool = False  # whether the counts fall into days that were dropped as incomplete


class Reading(NamedTuple):
    """One account of the latest counts, as `Screened.filled` and `Screened.filled_error`."""

    chance: float
    filled: Array
    error: float


class Screened(NamedTuple):
    data: Dataset  # with the counts that are left out as unreported
    nowcast: Nowcast
    doubts: list[Doubt]  # in the training window, the latest first
    # [day, term]: loadings of standard normal errors on the log reporting rate, which down-weight counts
    error_terms: Array
    # For weekly totals: the counts [day, K] with the nowcast, and doubtful ones moved toward their expected
    # values; their `span`; and the standard deviation that this adds to the last week's log total.
    filled: Array
    filled_span: Integers
    filled_error: float
    # If the latest counts are in doubt: as they stand, and as corrected. `filled` lies between the two.
    both: tuple[Reading, ...] = ()

    def readings(self) -> list[tuple[float, "Screened"]]:
        """Each reading's chance, and the counts if it is the true one."""
        both = [(one.chance, self._replace(filled=one.filled, filled_error=one.error)) for one in self.both]
        return both or [(1.0, self)]


# For each table: its size, its nowcast, and the results by the other areas and the user's answers.
_CACHE: dict[object, tuple[int, Nowcast, dict[object, Screened]]] = {}
_CACHED_COUNTS = 400_000  # enough for some tens of areas, or a few large tables


def _days_of(data: Dataset, last_days: Integers) -> tuple[date, date]:
    """The first and the last day that some counts cover."""
    first, last = int(last_days[0] - data.span[last_days[0]] + 1), int(last_days[-1])
    return data.first + timedelta(days=first), data.first + timedelta(days=last)


def _with_error_term(screened: Screened, last_days: Integers, sizes: Array) -> Screened:
    """Add an error term, with each count's entry in `sizes` on all the days that it covers."""
    term = np.zeros((len(screened.data.span), 1))
    for day, size in zip(last_days, sizes, strict=True):
        term[max(day - screened.data.span[day] + 1, 0) : day + 1] = size
    return screened._replace(error_terms=np.hstack([screened.error_terms, term]))


def _left_out(screened: Screened, last_days: Integers, config: Config) -> Screened | None:
    """With these counts as unreported. None if that would leave no cases to fit."""
    data, span = screened.data, screened.data.span.copy()
    span[last_days] = 0
    cases = data.cases * (span > 0)[:, None, None]
    if not cases[-7 * config.training.weeks :].any():
        return None
    return screened._replace(data=replace(data, span=span, cases=cases))


def _refilled(filled: Array, smoother: Smoother, trusted: Integers, at: Integers, totals: Array) -> Array:
    """`filled`, with `totals` for the counts `at`. None is raised far above the `trusted` counts."""
    last, days, filled = smoother.series.last_day, smoother.series.days, filled.copy()
    before = filled[last[at]].sum(axis=1)
    ceiling = _HIGHEST * days[at] * np.max(filled[last[trusted]].sum(axis=1) / days[trusted])
    totals = np.clip(totals, 0, np.maximum(ceiling, before))
    by_age = filled[last[trusted[-_COUNTS_FOR_AGES:]]].sum(axis=0) + 0.5
    added = np.outer(np.maximum(totals - before, 0), by_age / by_age.sum())
    filled[last[at]] = filled[last[at]] * np.minimum(totals / np.maximum(before, 1e-9), 1)[:, None] + added
    return filled


def _in_last_week(smoother: Smoother, errors: Array, at: Integers, days: int) -> float:
    """The error of the last week's log total, from those of the counts `at` in a table of so many `days`."""
    series = smoother.series
    return float(np.sum((errors * np.minimum(series.days[at], 7) / 7)[series.last_day[at] >= days - 7]))


def _with_odd_count(
    screened: Screened, config: Config, smoother: Smoother, kept: Integers, fault: odd_counts.Fault
) -> Screened:
    (kind, at, weight, error), series = fault, smoother.series
    last, dates = series.last_day[at], _days_of(screened.data, series.last_day[at])
    expected, errors = (part[at] for part in smoother.expected(kept))
    reported = screened.filled[last].sum(axis=1)
    expected = _refilled(screened.filled, smoother, kept, at, expected)[last].sum(axis=1)
    without = _left_out(screened, last, config) if weight < _LEAST_WEIGHT else None
    screened, weight = (without, 0.0) if without else (_with_error_term(screened, last, error), weight)
    doubt = Doubt(kind, *dates, int(series.counts[at].sum()), float(expected.sum()), bool(without))
    extra_sd = np.sqrt((1 - weight) * (errors**2 + weight * np.log((reported + 1) / (expected + 1)) ** 2))
    filled_span = screened.filled_span.copy()
    # Expected values far from any count are guesses, so an earlier run of empty counts stays a gap.
    if kind == "empty" and at[-1] < len(series.counts) - 1:
        filled_span[last] = screened.data.span[last]
    return screened._replace(
        doubts=[*screened.doubts, doubt],
        filled=_refilled(screened.filled, smoother, kept, at, weight * reported + (1 - weight) * expected),
        filled_span=filled_span,
        filled_error=screened.filled_error + _in_last_week(smoother, extra_sd, at, len(filled_span)),
    )


def _with_both_readings(screened: Screened, smoother: Smoother, kept: Integers, verdict: Verdict) -> Screened:
    (_, chance, at, shift, errors), series = verdict, smoother.series
    last, offset = series.last_day[at], smoother.offset * series.days[at]
    complete = series.counts[at] / by_day(screened.data, screened.nowcast)[0][last]
    # The nowcast has already moved a count part of the way.
    totals, standing = (complete + offset) * np.exp(shift) - offset, screened.filled[last].sum(axis=1)
    totals = np.where((totals - standing) * shift > 0, totals, standing)
    corrected = _refilled(screened.filled, smoother, kept, at, totals)
    error = np.hypot(screened.filled_error, _in_last_week(smoother, errors, at, len(corrected)))
    return screened._replace(
        filled=(1 - chance) * screened.filled + chance * corrected,
        filled_error=np.sqrt((1 - chance) * screened.filled_error**2 + chance * error**2),
        both=(Reading(1 - chance, screened.filled, screened.filled_error), Reading(chance, corrected, error)),
    )


def _counts_to_name(verdict: Verdict, context: Context) -> Flags:
    """Those of the verdict's counts that it is mainly about."""
    size = np.abs(verdict.shift)
    if verdict.kind == "year end" and context.is_year_end[verdict.counts].any():
        return context.is_year_end[verdict.counts]
    if verdict.kind != "incomplete":
        return size == size.max()
    is_short = verdict.shift >= min(LEAST_FAULT, size.max() / 2)
    return np.logical_and.accumulate(np.append(True, is_short[-2::-1]))[::-1]


def _is_a_dip(screened: Screened, smoother: Smoother, verdict: Verdict, is_named: Flags) -> bool:
    """Whether a named count's week fell, and is thought too low. Epidemics often surge or peak at the
    year's end, so a week that is high then, or that only rose more slowly, is taken as real."""
    series, named = smoother.series, verdict.counts[is_named]
    rates, shift = screened.filled[series.last_day].sum(axis=1) / series.days, verdict.shift[is_named]
    if series.days[-1] < 7:  # A day's dip is often made up within the week, so whole weeks are compared.
        days_before = series.last_day[:, None] - series.last_day
        weights = ((days_before >= 0) & (days_before < 7)) * series.days
        rates, shift = weights @ rates / weights.sum(axis=1), np.full(len(named), shift.sum())
    return bool(np.any((rates[named] < rates[named[0] - 1]) & (shift > 0)))


def _down_weighted(
    screened: Screened, config: Config, last: Integers, verdict: Verdict, is_named: Flags
) -> Screened:
    """For model E: a count that is very likely out by half or more is left out, and the rest get an error."""
    is_gross = is_named & (np.abs(verdict.shift) > np.log(2))
    sizes = verdict.chance * verdict.shift
    is_sure = verdict.kind != "year end" and 1 - verdict.chance < _LEAST_WEIGHT
    if is_sure and is_gross.any() and (without := _left_out(screened, last[is_gross], config)):
        return _with_error_term(without, last, sizes * ~is_gross)
    return _with_error_term(screened, last, sizes)


def _with_latest_weighed(screened: Screened, config: Config, smoother: Smoother, kept: Integers) -> Screened:
    series, data = smoother.series, screened.data
    context = context_of(data, config, smoother, kept)
    if not (verdict := weigh(smoother, kept, context)):
        return screened
    at, last = verdict.counts, series.last_day[verdict.counts]
    spans_year_end = bool(context.is_year_end[at].any())
    falls_into_dropped = context.next_is_incomplete and verdict.kind == "incomplete"
    has_two_readings = verdict.chance >= LEAST_CHANCE or falls_into_dropped
    if not has_two_readings:
        if not spans_year_end:
            return screened
        verdict = verdict._replace(kind="year end")
    is_named = _counts_to_name(verdict, context)
    if verdict.kind == "year end":
        has_two_readings &= _is_a_dip(screened, smoother, verdict, is_named)
    if has_two_readings:
        screened = _with_both_readings(screened, smoother, kept, verdict)
        screened = _down_weighted(screened, config, last, verdict, is_named)
    doubt = Doubt(
        verdict.kind,
        *_days_of(data, last[is_named]),
        reported=int(series.counts[at[is_named]].sum()),
        expected=float(screened.readings()[-1][1].filled[last[is_named]].sum()),
        is_left_out=not screened.data.span[last[is_named]].all(),
        chance=verdict.chance if has_two_readings else None,
        spans_year_end=spans_year_end,
        falls_into_dropped=falls_into_dropped,
    )
    return screened._replace(doubts=[*screened.doubts, doubt])


def _with_faults(screened: Screened, config: Config, smoother: Smoother) -> Screened:
    faults, last = odd_counts.find_faults(smoother), smoother.series.last_day
    accepted, kept = accepted_days(screened.data, config)[last], np.arange(len(last))
    # An odd count is no guide to the others, even if the user accepts it.
    for fault in faults:
        kept = np.setdiff1d(kept, fault.counts)
    # Counts before the training window stay as they are, since no caution would name them.
    first_in_window = len(screened.data.dates) - 7 * config.training.weeks
    for fault in faults:
        if (is_open := ~accepted[fault.counts]).any() and last[fault.counts[is_open][-1]] >= first_in_window:
            unaccepted = fault._replace(counts=fault.counts[is_open], error=fault.error[is_open])
            screened = _with_odd_count(screened, config, smoother, kept, unaccepted)
    return _with_latest_weighed(screened, config, smoother, kept)


def screen(data: Dataset, config: Config) -> Screened:
    """Check the training window that ends with `data`. Do not change the arrays that it returns.

    A fit and its forecasts ask for this many times, so the latest results are cached.
    """
    used, answers = {"data", "training", "calendar", "history"}, {"data": {"cases": {"doubtful"}}}
    table = (
        data.fingerprint(),
        data.table_last or data.last,
        config.model_dump_json(include=used, exclude=answers),
    )
    if table not in _CACHE:
        while sum(size for size, _, _ in _CACHE.values()) > _CACHED_COUNTS:
            del _CACHE[next(iter(_CACHE))]
        _CACHE[table] = data.cases.size, nowcast(data, config), {}
    _, estimate, results = _CACHE[table]
    if (key := (data.other_areas_key(), config.data.cases.doubtful.model_dump_json())) not in results:
        results[key] = _screen(data, config, estimate)
    return results[key]


def _screen(data: Dataset, config: Config, estimate: Nowcast) -> Screened:
    filled, accepted = data.cases.sum(axis=2).astype(float), accepted_days(data, config)
    filled[len(filled) - len(estimate) :] = estimate.expected
    # A zero is no surprise while most reports are still to come.
    merged = merge_skipped_days(data, accepted | (by_day(data, estimate)[0] < MOSTLY_IN))
    doubts = []
    if data.span[-1] and not merged.span[-1]:
        doubts.append(Doubt("unpublished", data.dates[np.flatnonzero(merged.span)[-1] + 1].date(), data.last))
    screened = Screened(merged, estimate, doubts, np.zeros((len(filled), 0)), filled, merged.span, 0)
    if estimate.batch_effect is not None:
        # The dates after a batch may lack its source, and the step down to them is then no fall.
        days = np.flatnonzero(merged.span)
        screened = _with_error_term(screened, days, estimate.batch_effect[days])
    if not accepted[data.span > 0].all() and (series := count_series(merged, config, estimate)):
        screened = _with_faults(screened, config, Smoother(series))
    return screened._replace(doubts=sorted(screened.doubts, key=lambda doubt: doubt.last, reverse=True))
