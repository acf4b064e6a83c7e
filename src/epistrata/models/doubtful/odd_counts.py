"""Finding counts that the counts around them do not explain, whether they are of days or of weeks.

Each candidate fault is a regressor, which is tested by generalised least squares, as in intervention analysis
(de Jong & Penzer 1998). The latest counts have none after them to confirm a fault: see `latest_counts.py`.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from epistrata.models.doubtful.smoother import Array, CountSeries, Integers, Smoother

Kind = Literal["high", "low", "incomplete", "empty"]

# The z-score at which the latest week is doubtful. Earlier counts are less often wrong and matter less, so
# the limit rises by one for each week back. docs/doubtful-counts.md says how often that is right.
_LATEST_LIMIT, _HIGHEST_LIMIT = 3.0, 6.0
_LONGEST_SHORTFALL = 14  # days
_NEXT_TO_NOTHING = 0.1  # A run of counts below this share of the adjacent count is a candidate fault.
_CONVINCING_DAYS = 21
_FEWEST_COUNTS = 4


class Fault(NamedTuple):
    kind: Kind
    counts: Integers  # positions in the series
    # (limit / z-score)⁴: near 1 just past the limit, where the change may be real, and 1/16 at twice it.
    weight: float
    error: Array  # [count]: a shared error in their logarithms, of the size that gives them this weight


class _Candidate(NamedTuple):
    kind: Kind
    counts: Integers
    shape: Array | float = 1.0  # of the fault over those counts, on the log scale


def _runs_of_next_to_nothing(rates: Array) -> Iterator[Integers]:
    """The longest run on either side of each count in which every count is a small fraction of it."""
    for at in np.flatnonzero(_NEXT_TO_NOTHING * rates[1:] > rates[:-1]) + 1:
        others = np.flatnonzero(rates[:at] >= _NEXT_TO_NOTHING * rates[at])
        yield np.arange(others.max(initial=-1) + 1, at)
    for at in np.flatnonzero(_NEXT_TO_NOTHING * rates[:-1] > rates[1:]):
        others = np.flatnonzero(rates[at + 1 :] >= _NEXT_TO_NOTHING * rates[at])
        yield np.arange(at + 1, at + 1 + others.min(initial=len(rates) - at - 1))


def _may_be_unreported(series: CountSeries, kept: Integers, run: Integers) -> bool:
    """Unless it is of zeros, a run is the odd part only if it is far below some weeks of other counts, most
    of the rest, and a count that adjoins it. So the low season after a gap in reporting is not."""
    rates, own, others = series.counts / series.days, kept[run], np.delete(kept, run)
    if np.median(rates[own]) == 0:
        return True
    first_day = series.last_day - series.days + 1
    days_apart = np.maximum(
        first_day[own[0]] - series.last_day[others], first_day[others] - series.last_day[own[-1]]
    )
    beside = rates[others[days_apart <= 8]].max(initial=0)
    is_far_below = rates[own].max() < _NEXT_TO_NOTHING * min(beside, np.median(rates[others]))
    return bool(is_far_below and series.days[others].sum() >= _CONVINCING_DAYS)


def _candidates(series: CountSeries, kept: Integers) -> Iterator[_Candidate]:
    """Faults that surveillance data often have. Positions are among the counts `kept`."""
    count = len(kept)
    for at in range(count):
        yield _Candidate("high", np.array([at]))
        yield _Candidate("low", np.array([at]))
    for run in _runs_of_next_to_nothing((series.counts / series.days)[kept]):
        if len(run) > 1 and _may_be_unreported(series, kept, run):
            yield _Candidate("empty", run)
    days_to_end = series.last_day[-1] - (series.last_day - series.days)[kept]
    for first in np.flatnonzero(days_to_end <= _LONGEST_SHORTFALL):
        if first < count - 1:
            # Reports may have dropped at once, or be less and less complete toward the end.
            latest = np.arange(first, count)
            yield _Candidate("incomplete", latest)
            yield _Candidate("incomplete", latest, np.linspace(0, 1, len(latest) + 1)[1:] ** 2)


def _limits(series: CountSeries, kept: Integers, candidates: list[_Candidate]) -> Array:
    """The z-score that each candidate must exceed, with a Bonferroni correction if it is under a week."""
    days = np.array([series.days[kept[fault.counts]].sum() for fault in candidates])
    weeks_ago = (series.last_day[-1] - series.last_day[kept[[fault.counts[-1] for fault in candidates]]]) / 7
    latest = -ndtri(ndtr(-_LATEST_LIMIT) * np.minimum(days / 7, 1))
    return np.minimum(latest + weeks_ago, _HIGHEST_LIMIT)


def _may_be_a_turn(series: CountSeries, fault: Fault) -> bool:
    """Whether it is a shortfall at the end, or one of the last two weekly counts."""
    last = fault.counts[-1]
    days_ago = series.last_day[-1] - series.last_day[last]
    if fault.kind == "empty":
        return False
    if series.days[last] >= 7:
        return bool(days_ago < _LONGEST_SHORTFALL)
    return fault.kind == "incomplete" or (fault.kind == "low" and not days_ago)


def find_faults(smoother: Smoother) -> list[Fault]:
    """Take out the best-supported fault, and look again, until none is left.

    Faults that may be a real turn are taken out too, so that they hide no other, but are not returned.
    """
    series, faults = smoother.series, list[Fault]()
    kept = np.arange(len(series.counts))
    while len(kept) > _FEWEST_COUNTS:
        candidates = [fault for fault in _candidates(series, kept) if len(kept) - len(fault.counts) >= 2]
        regressors = np.zeros((len(kept), len(candidates)))
        for column, fault in enumerate(candidates):
            regressors[fault.counts, column] = fault.shape if fault.kind == "high" else -fault.shape
        effects, errors, log_likelihoods = smoother.test(kept, regressors)
        ratios = effects / errors / _limits(series, kept, candidates)
        if not (ratios > 1).any():
            break
        best = np.argmax(np.where(ratios > 1, log_likelihoods, -np.inf))
        (kind, counts, _), weight = candidates[best], float(ratios[best] ** -4)
        error = regressors[counts, best] * errors[best] * np.sqrt(1 / weight - 1)
        faults.append(Fault(kind, kept[counts], weight, error))
        kept = np.delete(kept, counts)
    return [fault for fault in faults if not _may_be_a_turn(series, fault)]
