"""Releases that break the usual pattern of delays: runs of small ones, and batches of old reports."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epistrata.models.nowcast.triangle import (
    MAD_TO_SD,
    Array,
    Mask,
    Triangle,
    reverse_hazard,
    weekday_hazards,
)

# A candidate run of small releases has under this share of its expected size, and at least this z-score.
_SMALL, _LEAST_Z = 0.8, 1
# The log likelihood ratio, from its size and its delays, that confirms a run, and the bonus for a holiday.
_EVIDENCE, _HOLIDAY_EVIDENCE = 6, 3
# Keyed by the days between releases: how much of that ratio must come from the delays or, failing that, the
# z-score of the run's fall from the weeks before. Cases can halve in a week, but hardly in a day.
_CONFIRMED, _COLLAPSE_Z = {1: 1, 7: 2}, {1: 3.3, 7: 5}
_BATCH_Z, _BATCH_TIMES = 6, 3  # A batch exceeds this z-score, and this multiple of any ordinary release's.


class SmallRun(NamedTuple):
    first: int
    last: int
    ratio: float  # of its size to the expected
    belief: float  # the probability that reports were held back, and not that cases fell


def _late_reports(triangle: Triangle, added: Array, counts: Array) -> tuple[Array, Array]:
    """[release]: the cases added to already published counts, and the number expected on that weekday."""
    observed = added.sum(axis=1)
    expected = counts @ np.abs(reverse_hazard(added, counts, np.ones(len(added))))
    for weekday in range(triangle.week):
        rows = np.arange(weekday, len(added), triangle.week)
        if len(rows := rows[expected[rows] > 0]):
            expected[rows] *= np.median(observed[rows] / expected[rows])
    return observed, expected


def overdispersion(triangle: Triangle) -> float:
    """The variance of a release's late reports over the Poisson variance: a robust estimate, at least 1."""
    late, expected = _late_reports(triangle, *triangle.additions())
    pearson = np.abs(late - expected)[expected > 0] / np.sqrt(expected[expected > 0] + 1)
    return float(max(MAD_TO_SD * np.median(pearson), 1) ** 2) if len(pearson) else 1


def _sizes(triangle: Triangle) -> tuple[Array, Array, Array]:
    """Each release's size, and the sizes [start, ahead] expected over two weeks, with and without growth."""
    week, totals = triangle.week, triangle.known.sum(axis=2)
    added = totals.copy()
    added[1:, 1:] -= totals[:-1, :-1]
    sizes = np.maximum(added[:, triangle.lag : triangle.lag + 3 * week], 0).sum(axis=1)
    sizes[: triangle.is_release.argmax() + 1] = np.nan  # The first release has all that came before it.
    before = sliding_window_view(np.append(np.full(5 * week, np.nan), sizes[:-1]), 5 * week)
    before = before.reshape(len(sizes), 5, week)
    changes = np.diff(np.log(before.sum(axis=2) + 1), axis=1)
    growth = np.median(np.nan_to_num(changes), axis=1)[:, None]
    first_week = np.median(before[:, 2:] * np.exp(growth * [3, 2, 1])[..., None], axis=1)
    level = np.minimum(np.median(before[:, 2:], axis=1), first_week)
    return sizes, np.hstack([first_week, first_week * np.exp(growth)]), np.tile(level, 2)


def _min_share_received(triangle: Triangle, hazards: Array, first: int, last: int) -> float:
    """A lower bound on what these releases added to earlier dates, as a share of what was expected.

    Unlike the releases' size, it does not depend on the trend in cases.
    """
    length = last + 1 - first
    delays = np.arange(triangle.longest - length)
    before = triangle.known[first - 1, delays].sum(axis=1)
    came = np.sum((triangle.known[last, delays + length].sum(axis=1) - before) * (before > 0))
    steps = np.arange(length)[:, None]
    due = before @ (1 / np.prod(1 - np.minimum(hazards[first + steps, delays + steps + 1], 0.95), axis=0) - 1)
    return float((came - 2 * np.sqrt(abs(came) + 1)) / due) if due > 1 else 0


def small_runs(triangle: Triangle, holidays: Array) -> list[SmallRun]:
    """For each release that ends a run of far smaller ones than expected, the run with the most evidence."""
    sizes, trend, level = _sizes(triangle)
    longest = trend.shape[1]

    def ahead(values: Array) -> Array:
        return sliding_window_view(np.append(values, np.full(longest - 1, np.nan)), longest).cumsum(axis=1)

    observed, expected, level = ahead(sizes), trend.cumsum(axis=1), level.cumsum(axis=1)
    shortfall = np.log((expected + 1) / (observed + 1))
    spread = np.full(longest, np.inf)
    for length, column in enumerate(shortfall.T):
        if len(column := column[expected[:, length] * np.isfinite(column) > 0]) >= 4:
            spread[length] = MAD_TO_SD * np.median(np.abs(column))
    sampling_sd = 1.5 / np.sqrt(expected + observed + 1)
    z = np.nan_to_num(shortfall / np.maximum(spread, sampling_sd))
    fall_z = np.nan_to_num(np.log((level + 1) / (observed + 1)) / np.maximum(spread, sampling_sd))

    added, counts = triangle.additions()
    hazards = weekday_hazards(added, counts, triangle.week)
    late, late_expected = _late_reports(triangle, added, counts)
    dispersion = overdispersion(triangle)
    on_holidays = np.minimum(ahead(holidays), 1)
    best_by_end: dict[int, tuple[float, SmallRun]] = {}
    begun = set()
    for first, more in np.argwhere((z > _LEAST_Z) & (observed < _SMALL * expected)).tolist():
        ratio = max(observed[first, more] / expected[first, more], 0.05)
        # If reports are held back, then as the run begins, older dates gain less than usual too. They may
        # fall short by less than the whole run does.
        onset = slice(first, first + min(more + 1, 3 if triangle.week > 1 else 1))
        came, due = max(late[onset].sum(), 0), max(late_expected[onset].sum(), 0)
        held = ratio ** np.array([0.75, 0.25])
        log_odds = np.logaddexp(*((came * np.log(held) + due * (1 - held)) / dispersion)) - np.log(2)
        evidence = z[first, more] ** 2 / 2 + log_odds + _HOLIDAY_EVIDENCE * on_holidays[first, more]
        has_delay_evidence = log_odds + on_holidays[first, more] > _CONFIRMED[triangle.step]
        is_confirmed = has_delay_evidence and evidence > _EVIDENCE
        # Where few reports come late, only a sudden, steep fall can be told from a real fall in cases.
        is_sudden = more == 0 or (triangle.week > 1 and fall_z[first, min(more, 2)] > 2)
        is_collapse = is_sudden and fall_z[first, more] > _COLLAPSE_Z[triangle.step]
        if is_confirmed or is_collapse:
            begun.add(first)  # Once confirmed, a run lasts for as long as its total stays small.
        if first in begun and log_odds > -1 and evidence > best_by_end.get(first + more, (0,))[0]:
            belief = 1 / (1 + np.exp(-log_odds - on_holidays[first, more]))
            ratio = max(ratio, _min_share_received(triangle, hazards, first, first + more))
            if ratio < _SMALL:
                best_by_end[first + more] = evidence, SmallRun(first, first + more, ratio, belief)
    return [best_by_end[last][1] for last in sorted(best_by_end)]


def _batch_cases(triangle: Triangle, release: int, hazard: Array) -> Array:
    """[delay, K]: what a release added beyond the usual `hazard`."""
    after = triangle.known[release]
    before = np.vstack([0 * after[:1], triangle.known[release - 1, :-1]])
    excess = after - before / (1 - np.minimum(hazard, 0.9))[:, None]
    # A first report has nothing to be compared with. It takes the previous date's excess, up to a cap.
    is_first = (before.sum(axis=1) == 0) | (hazard > 0.9)
    a_week_ago = triangle.known[max(release - triangle.week, 0)]
    for delay in np.flatnonzero(is_first[: triangle.lag + 2 * triangle.week + 1])[::-1]:
        most = np.maximum(after[delay] - a_week_ago[delay], 0)
        excess[delay] = np.clip(excess[min(delay + 1, len(excess) - 1)], 0, most)
    return excess


def batches(triangle: Triangle, is_small: Mask) -> dict[int, Array]:
    """The releases that added or withdrew far more old cases than any others, with those cases [delay, K]."""
    week, (added, counts) = triangle.week, triangle.additions()
    is_odd, tolerated = np.zeros(len(added), bool), 3 if week > 1 else 2
    if np.count_nonzero(counts.any(axis=1)) < 2 * tolerated + 1:
        return {}
    for shortest in (0, week + 1, 2 * week + 1, 4 * week + 1):
        late, late_expected = _late_reports(triangle, added[:, shortest:], counts[:, shortest:])
        z = np.abs(late - late_expected) / np.sqrt(np.abs(late_expected) + 1)
        is_far = z > max(_BATCH_Z, _BATCH_TIMES * np.sort(z)[-tolerated - 1])
        is_odd |= is_far & ((late > late_expected) | (late < 0))
    if week == 1:  # After a skipped weekly release, the next one only catches up.
        is_odd[1:] &= triangle.is_release[:-1]
    if not is_odd.any():
        return {}
    sizes, expected, _ = _sizes(triangle)
    shortfall = np.nan_to_num(np.maximum(expected[:, 0] - sizes, 0))
    backlog = shortfall * (is_small | ~triangle.is_release)
    by_release = {}
    for release in np.flatnonzero(is_odd).tolist():
        alike = ~is_odd & ((np.arange(len(added)) - release) % week == 0)
        excess = _batch_cases(triangle, release, reverse_hazard(added, counts, alike))
        total, old = excess[triangle.lag + 1 :].sum(), excess[triangle.lag + 2 * week + 1 :].sum()
        # Longer delays, or a backlog that is cleared, only move cases from one release to another.
        before = slice(max(release - 2 * week, 0), release)
        if old > 0.3 * total:
            is_extra = total > 3 * backlog[before].sum()
        else:
            is_extra = sizes[release] > 1.5 * expected[release, 0] and total > 3 * shortfall[before].sum()
        if total < 0 or is_extra:
            by_release[release] = excess
            triangle = triangle.without(release, excess)
    return by_release
