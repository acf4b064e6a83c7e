"""Nowcasting: the eventual counts of the days or weeks that are still being reported.

The estimate is a chain ladder. A count's growth over the next week is taken from counts that were as old in
recent weeks, so each factor compares two real releases on the same weekday. That allows for weekday effects,
and passes over skipped releases. Factors may be below one. The uncertainty is that of the method's own past
nowcasts.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from epistrata.cautions import Caution
from epistrata.config import Config
from epistrata.dataset import Dataset

Array = NDArray[np.float64]

_LONGEST_DELAY = {1: 63, 7: 84}  # days, by the days that a count covers
_LOOKBACK = {1: 28, 7: 112}  # days of releases from which a factor is estimated
_ERROR_LOOKBACK = {1: 70, 7: 210}  # days of past nowcasts from which the errors are
_POOLING_CASES = 100  # An age group's factor is shrunk toward that of all ages, as if by this many cases.
_PRIOR_CASES = 3  # The count of a week earlier weighs as much as this many reported cases.
# Without past nowcasts, the error is this share of what is missing. It weighs as much as this many of them.
_PRIOR_ERROR, _PRIOR_NOWCASTS = 0.25, 3
_SHARED = 0.6  # the share of an error's variance that all age groups have in common
_MANY_CASES = 20  # Beside this many, a count of zero is no chance.
_NEGLIGIBLE = 0.002


@dataclass(frozen=True)
class Nowcast:
    """For the table's last days, oldest first. Days without a count of their own are complete."""

    expected: Array  # [day, K]: the eventual count
    completeness: Array  # [day, K]: the share of it expected by now
    error: Array  # [day, K]: the standard deviation of the eventual count's logarithm, but for Poisson noise
    can_fall: bool  # whether counts are ever revised downward
    cautions: tuple[Caution, ...] = ()

    def __len__(self) -> int:
        return len(self.expected)

    def error_terms(self) -> Array:
        """[day, K, term]: the errors, as a sum of standard normal terms: one shared, and one for each age."""
        ages = self.error.shape[1]
        return self.error[..., None] * np.hstack(
            [np.full((ages, 1), _SHARED**0.5), (1 - _SHARED) ** 0.5 * np.eye(ages)]
        )


class _Ladder:
    """The counts of each date by age, as they stood after each delay in days."""

    def __init__(self, data: Dataset):
        assert data.reports
        self.step, self.releases = int(data.span.max()), data.reports.releases()
        self.longest, self.lookback = _LONGEST_DELAY[self.step], _LOOKBACK[self.step]
        self.now, last = int(data.reports.released.max()), data.last.toordinal()
        self.first = last - _ERROR_LOOKBACK[self.step] - self.lookback - self.longest - 14
        rows = data.reports.where((data.reports.day >= self.first) & (data.reports.day <= last))
        added = np.zeros((last - self.first + 1, self.longest + 8, len(data.age_groups)))
        np.add.at(
            added,
            (rows.day - self.first, np.clip(rows.released - rows.day, 0, added.shape[1] - 1), rows.age),
            rows.cases,
        )
        self.known, self.can_fall = np.maximum(added.cumsum(axis=1), 0), bool((rows.cases < 0).any())
        self.days = self.first + np.arange(len(added))
        self.is_count = np.isin(self.days, data.first.toordinal() + np.flatnonzero(data.span))
        # A date tells of delays only if its rows have report dates.
        self._is_dated = self.is_count & np.isin(self.days, rows.day[rows.released > 0])

    def _factors(self, now: int) -> Array:
        """[delay, K]: the growth of a count over the next seven days."""
        delays, ages = np.arange(self.longest), self.known.shape[2]
        back = np.arange(7, self.lookback + 7)[:, None]  # how long before `now` the earlier release was
        rows = now - back - delays - self.first
        inside = np.clip(rows, 0, len(self.days) - 1)
        usable = (rows == inside) & self._is_dated[inside] & (now - back >= self.releases[0])
        # A release that left a date out says nothing about a date that today's release has.
        today = self.known[np.clip(now - delays - self.first, 0, len(self.days) - 1), delays].sum(axis=1)
        earlier, later = (self.known[inside, delays + more].sum(axis=2) for more in (0, 7))
        usable &= ~((earlier == 0) & (np.minimum(later, today) >= _MANY_CASES))
        real = usable & np.isin(now - back, self.releases) & np.isin(now - back + 7, self.releases)
        # Weekdays matter in a count's first week. Later, all recent dates are pooled.
        alike = real & ((back % 7 == 0) | (delays >= 7))
        for wider in (real, usable):
            alike = np.where(alike.any(axis=0), alike, wider)
        weights = alike * 0.5 ** (2 * back / self.lookback)
        before, after = (
            np.einsum("bd,bdk->dk", weights, self.known[inside, delays + more]) for more in (0, 7)
        )
        pooled = (after.sum(axis=1, keepdims=True) + 1) / (before.sum(axis=1, keepdims=True) + 1)
        return (after + _POOLING_CASES / ages * pooled) / (before + _POOLING_CASES / ages)

    def estimate(self, now: int) -> tuple[Array, Array, Array]:
        """Each date's count on the day `now`, its completeness and its eventual count, all [date, K]."""
        remaining = self._factors(now)
        for delay in range(self.longest - 8, -1, -1):
            remaining[delay] *= remaining[delay + 7]
        delays = np.clip(now - self.days, 0, self.known.shape[1] - 1)
        counts = self.known[np.arange(len(delays)), delays]
        is_open = (delays < self.longest) & self.is_count
        completeness = np.where(is_open[:, None], 1 / remaining[np.minimum(delays, self.longest - 1)], 1)
        completeness = np.clip(completeness, 0.01, 2)
        return counts, completeness, _eventual(counts, completeness)

    def weekly(self, counts: Array) -> Array:
        """Seven-day totals up to each date."""
        if self.step == 7:
            return counts
        return sliding_window_view(np.pad(counts, [(6, 0), (0, 0)]), 7, axis=0).sum(axis=2)


def _eventual(counts: Array, completeness: Array) -> Array:
    """What is missing is in proportion to the date's level, for which the week before is a gamma prior."""
    rough = counts / completeness
    prior = np.concatenate([rough[:7], rough[:-7]])[: len(rough)] + 0.5
    return counts + (1 - completeness) * (counts + _PRIOR_CASES) / (completeness + _PRIOR_CASES / prior)


def _past_errors(ladder: _Ladder, completeness: Array, eventual: Array, days: int) -> tuple[Array, Array]:
    """The summed squared log errors [date, K] of past nowcasts of seven-day totals as old as the last `days`
    dates, less their Poisson part, and how many there were."""
    squares, number = np.zeros((days, eventual.shape[1])), np.zeros((days, 1))
    truth, done = ladder.weekly(eventual), ladder.weekly(completeness * eventual)
    latest = int(ladder.releases[-1])
    for back in range(14, _ERROR_LOOKBACK[ladder.step] + 1, 7 if ladder.step == 7 else 2):
        if latest - back not in ladder.releases or latest - back < ladder.releases[0] + 14:
            continue
        counts, share, estimate = ladder.estimate(latest - back)
        rows = slice(-back - days, -back)
        then, seen = ladder.weekly(estimate)[rows], ladder.weekly(counts)[rows]
        # Today's counts are not final either, so the error seen so far is scaled up to the whole.
        missing, still = np.abs(then - seen) + 1, np.abs(truth - done)[rows]
        error = np.log((truth[rows] + 1) / (then + 1)) / np.clip(1 - still / missing, 0.5, 1) ** 0.5
        usable = (ladder.is_count & (ladder.days >= ladder.releases[0] - 7))[rows, None] & (
            share[rows].min(axis=1, keepdims=True) > 0.01
        )
        squares += usable * (np.minimum(error**2, 1) - (missing - 1) / (then + 1) ** 2)
        number += usable
    # Nowcasts a few days apart share most of their errors.
    independent = 1 if ladder.step == 7 else 0.5
    return independent * np.maximum(squares, 0), independent * number


def _from_reports(data: Dataset) -> Nowcast:
    ladder = _Ladder(data)
    if not len(ladder.releases):
        return _stated(data, ())
    latest = int(ladder.releases[-1])
    _, completeness, eventual = ladder.estimate(latest)
    days = min(max(ladder.longest - (latest - data.last.toordinal()), 0), len(data.dates))
    if not days:
        return _stated(data, ())
    squares, number = _past_errors(ladder, completeness, eventual, days)
    missing = np.abs(1 - completeness)[-days:]
    weekly_missing = np.abs(
        1 - (ladder.weekly(completeness * eventual) + 1e-9) / (ladder.weekly(eventual) + 1e-9)
    )[-days:]
    variance = (squares + _PRIOR_NOWCASTS * (_PRIOR_ERROR * weekly_missing) ** 2) / (number + _PRIOR_NOWCASTS)
    error = np.sqrt((variance + variance.mean(axis=1, keepdims=True)) / 2)
    if ladder.step == 1:
        # A seven-day total's error is about that of its middle day. The last three days have no such total.
        latest_days = error[-1] * np.clip((missing[-3:] + 0.02) / (weekly_missing[-1] + 0.02), 0.5, 3)
        error = np.concatenate([error[3:], latest_days])[-days:]
    error *= ladder.is_count[-days:, None]
    counts = data.cases[-days:].sum(axis=2)
    expected = np.maximum(counts + (eventual - ladder.estimate(latest)[0])[-days:], 0)
    is_open = (np.maximum(missing, error) > _NEGLIGIBLE).any(axis=1)
    keep = slice(int(is_open.argmax()) if is_open.any() else days, None)
    return Nowcast(expected[keep], completeness[-days:][keep], error[keep], ladder.can_fall)


def _stated(data: Dataset, shares: tuple[float, ...]) -> Nowcast:
    """From the completeness of the table's last counts, as the user gives it, the latest first."""
    step = int(data.span.max())
    cut_off = ((data.table_last or data.last) - data.last).days // step
    counts = np.flatnonzero(data.span)[::-1][: len(shares[cut_off:])]
    completeness = np.ones(data.cases.shape[:2])
    completeness[counts] = np.array(shares[cut_off:])[: len(counts), None]
    recent = slice(int(counts.min(initial=len(completeness))), None)
    eventual = _eventual(data.cases.sum(axis=2).astype(float), completeness)
    return Nowcast(
        eventual[recent], completeness[recent], _PRIOR_ERROR * (1 - completeness[recent]), can_fall=False
    )


def nowcast(data: Dataset, config: Config) -> Nowcast:
    """It is empty if every count is complete."""
    if data.reports is not None:
        return _from_reports(data)
    return _stated(
        data, config.data.cases.completeness[config.data.cases.drop_last_days // int(data.span.max()) :]
    )


def eventual_counts(data: Dataset, estimate: Nowcast, days: int, draws: int, seed: int) -> NDArray[np.int64]:
    """Draws [day, draw, K] of the eventual counts by age on the table's last `days` days."""
    counts = np.repeat(data.cases[-days:].sum(axis=2)[:, None], draws, axis=1)
    if open_days := min(len(estimate), len(counts)):
        rng, terms = np.random.default_rng(seed), estimate.error_terms()[-open_days:]
        # The errors' scale is estimated, so their tails are heavy.
        normal = rng.normal(size=(draws, terms.shape[2])) / np.sqrt(rng.chisquare(8, (draws, 1)) / 7)
        eventual = estimate.expected[-open_days:, None] * np.exp(np.einsum("tkn,dn->tdk", terms, normal))
        change = eventual - counts[-open_days:]
        counts[-open_days:] += rng.poisson(np.maximum(change, 0))
        if estimate.can_fall:
            counts[-open_days:] -= np.round(np.maximum(-change, 0)).astype(np.int64)
    return np.maximum(counts, 0)
