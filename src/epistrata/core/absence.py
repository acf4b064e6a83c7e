"""Telling a part of a table that is not being reported, such as a district, from one that has no cases.

A run without cases is an absence if chance cannot explain it: the part had a steady share of the cases right
up to the run, and the other parts went on reporting. Counts are taken as negative binomial, with the part's
own dispersion, so a part whose cases come in clusters or batches needs a longer silence.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Integers = NDArray[np.int64]
_FALSE_ALARMS = 0.001  # the chance allowed of a false absence, in a whole table
# Days: over which a part's usual share is measured, and of the run that are compared with it.
_USUAL_DAYS, _COMPARED_DAYS = 56, 28
_FEWEST_REPORTS = 3


class Absence(NamedTuple):
    part: int
    reports: slice  # positions in the counts
    lost_share: float  # of all cases. It is near 0 if the part's cases moved to a new or an unknown label.


def _runs(is_member: NDArray[np.bool_]) -> Iterator[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(is_member, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)


def _surprise(own: Integers, others: Integers, is_near: NDArray[np.bool_], others_in_run: Integers) -> float:
    """Minus the log probability of no cases in the run, given the part's `own` usual counts."""
    both, share = own + others, own.sum() / (own + others).sum()
    dispersion = max(np.sum((own - share * both) ** 2) / np.sum(both * share * (1 - share)), 1.001)
    # Take the lowest expectation, so that a part that was fading, or whose neighbours surge, is not absent.
    expected = min(
        own.sum() / others.sum() * others_in_run.sum(),
        own[is_near].sum() / max(others[is_near].sum(), 1) * others_in_run.sum(),
        own[is_near].mean() * np.count_nonzero(others_in_run),
    )
    # The expectation rests on the nearest week's cases, so it has a gamma distribution of that shape.
    nearest = own[is_near].sum()
    return nearest * np.log1p(expected / nearest) * np.log(dispersion) / (dispersion - 1)


def _lost_share(usual: Integers, run: Integers, part: int, goes_on: NDArray[np.bool_]) -> float:
    """The part's usual share, less what labels that are new or unknown gained. The counts are by part."""
    expected = usual * run[goes_on].sum() / usual[goes_on].sum()
    shortfall = (expected - run)[~goes_on].sum() / expected[run == 0].sum()
    return float(usual[part] / usual.sum() * np.clip(shortfall, 0, 1))


def _judge_side(
    counts: Integers, distance: Integers, part: int, run: Integers, is_unknown: NDArray[np.bool_]
) -> tuple[float, float]:
    """The surprise and the lost share, from the `counts` on one side of a run, each `distance` days away."""
    usual, is_near = counts[distance < _USUAL_DAYS], distance[distance < _USUAL_DAYS] < 7
    goes_on = usual.any(axis=0) & run.any(axis=0) & ~is_unknown
    longest_pause = max((stop - start for start, stop in _runs(usual[:, part] == 0)), default=0)
    if len(usual) < _FEWEST_REPORTS or not goes_on.any() or longest_pause >= len(run):
        return 0, 0
    others, others_in_run = usual[:, goes_on].sum(axis=1), run[:, goes_on].sum(axis=1)
    surprise = _surprise(usual[:, part], others, is_near, others_in_run)
    return surprise, _lost_share(usual.sum(axis=0), run.sum(axis=0), part, goes_on)


def last_days_due(part: Integers, day: Integers, released: Integers, parts: int) -> Integers:
    """[part]: the last day whose cases should be in, from rows of cases with their report dates.

    Half of a part's reports come within its median delay, so its later dates may simply be late.
    """
    delays = pd.Series(released - day)[released > 0]
    median = delays.groupby(part[released > 0]).median().reindex(range(parts), fill_value=0)
    return released.max(initial=0) - median.to_numpy(np.int64)


def find_absences(
    counts: Integers, days: Integers, is_unknown: NDArray[np.bool_], due: Integers | None = None
) -> list[Absence]:
    """The absences in `counts` [report, part], whose reports end on `days`.

    `is_unknown` marks parts such as "not stated". `due` is each part's last day whose cases should be in.
    """
    counts, limit, absences = np.maximum(counts, 0), np.log(counts.size / _FALSE_ALARMS), []
    for part in np.flatnonzero(counts.any(axis=0) & ~is_unknown).tolist():
        own = counts[:, part]
        for start, stop in _runs(own == 0):
            is_last = stop == len(own)
            if not is_last and days[stop - 1] - days[max(start - 1, 0)] < 7:  # a weekend or a holiday
                continue
            run, run_days, sides = counts[start:stop], days[start:stop], []
            if start:
                is_compared = run_days - run_days[0] < _COMPARED_DAYS
                if due is not None:
                    is_compared &= run_days <= due[part]
                sides.append((counts[:start], days[start - 1] - days[:start], run[is_compared]))
            if not is_last:
                is_compared = run_days[-1] - run_days < _COMPARED_DAYS
                sides.append((counts[stop:], days[stop:] - days[stop], run[is_compared]))
            # The expected cases bound the surprise, which rules out most runs cheaply.
            if any(side[away < 7, part].mean() * len(seen) < limit for side, away, seen in sides):
                continue
            surprise, lost = min(
                _judge_side(side, away, part, seen, is_unknown) for side, away, seen in sides
            )
            if surprise > limit:
                absences.append(Absence(part, slice(start, stop), lost))
    return absences
