"""The reporting triangle: the recent counts as they stood at each recent release."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from epistrata.core.dataset import Dataset
from epistrata.core.report_dates import Integers
from epistrata.models.nowcast.long_delays import Limit, find_limit

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

# Numbers of periods, keyed by the days in a period.
_LOOKBACK = {1: 28, 7: 16}  # the releases from which the delays are estimated
_ERROR_LOOKBACK = {1: 70, 7: 30}  # the past nowcasts from which the errors are estimated
MANY_CASES = 20  # If a count later reaches this, an earlier zero means that it had not been published.
MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class Triangle:
    """Releases and delays are counted in periods, which are days or weeks. The latest release is the last."""

    step: int  # the days in a period
    now: int  # the latest release's ordinal
    lag: int  # the delay of the table's last count
    limit: Limit  # on the delays
    known: Array  # [release, delay, K]: the cumulative count, as known at that release
    is_dated: Mask  # [release, delay]: whether this count has report dates, and a release has covered it
    is_release: Mask  # [release]: whether data were released in that period
    pooled: "Triangle | None" = None  # of all areas together, up to the same release
    is_robust: bool = True  # If false, every change in a count is treated as late reporting.

    @property
    def week(self) -> int:
        """The periods in a week."""
        return 7 // self.step

    @property
    def longest(self) -> int:
        return self.limit.weeks * self.week

    @property
    def lookback(self) -> int:
        return _LOOKBACK[self.step]

    @property
    def error_lookback(self) -> int:
        return _ERROR_LOOKBACK[self.step]

    @property
    def latest(self) -> int:
        return len(self.known) - 1

    def date_of(self, release: int) -> date:
        return date.fromordinal(self.now - self.step * (self.latest - release))

    def additions(self) -> tuple[Array, Array]:
        """[release, delay]: what each release added to already published counts, and the resulting counts."""
        after = self.known.sum(axis=2)
        before, was_published = np.zeros_like(after), np.zeros_like(self.is_dated)
        before[1:, 1:], was_published[1:, 1:] = after[:-1, :-1], self.is_dated[:-1, :-1]
        is_first_report = (before == 0) & (after >= MANY_CASES / self.step)
        is_first_report[:, self.lag + 2 * self.week + 1 :] = False
        was_published &= ~is_first_report
        return was_published * (after - before), was_published * after

    def without(self, release: int, cases: Array) -> "Triangle":
        """The triangle as if this release had not added `cases` [delay, K]."""
        known = self.known.copy()
        for later in range(min(len(known) - release, len(cases))):
            known[release + later, later:] -= cases[: len(cases) - later]
        return replace(self, known=np.maximum(known, 0))


def reverse_hazard(added: Array, counts: Array, weights: Array | Mask) -> Array:
    """[delay]: the share of a count so far that came in its latest release, over the weighted releases.

    It depends on the delays alone, whether cases rise or fall.
    """
    return (weights @ added) / (weights @ counts + 1e-9)


def weekday_hazards(added: Array, counts: Array, week: int) -> Array:
    """[release, delay]: the reverse hazard over the releases of the same weekday."""
    weekdays = np.arange(len(added)) % week
    return reverse_hazard(added, counts, weekdays == np.arange(week)[:, None])[weekdays]


def period_days(data: Dataset) -> int:
    """7 if the table ends in weekly counts, and otherwise 1."""
    spans = data.span[data.span > 0][-3:]
    return 7 if len(spans) and np.median(spans) >= 7 else 1


def _pooled_triangle(data: Dataset, now: int, limit: Limit) -> Triangle | None:
    if data.pooled is None:
        return None
    reports = data.pooled.known_on(date.fromordinal(now))
    pooled = make_triangle(replace(data, reports=reports, age_groups=("all",), pooled=None), limit)
    return pooled if pooled and pooled.now == now else None


def _release_days(releases: Integers, step: int, periods: int) -> tuple[Integers, Mask]:
    """The day of each period's release, and whether there was one. It may be up to half a period off."""
    due = releases[-1] - step * np.arange(periods)[::-1]
    nearest = releases[np.abs(releases - due[:, None]).argmin(axis=1)]
    is_release = np.abs(nearest - due) <= step // 2
    return np.where(is_release, nearest, due), is_release


def make_triangle(data: Dataset, limit: Limit | None = None) -> Triangle | None:
    """None if there is no release, or if the table ends too long before the latest to change any more."""
    if data.reports is None or not len(releases := data.reports.releases()) or not data.span.any():
        return None
    step, now = period_days(data), int(releases[-1])
    counted = data.first.toordinal() + np.flatnonzero(data.span == step)
    last = data.first.toordinal() + int(np.flatnonzero(data.span)[-1])
    lag, week = max(now - last, 0) // step, 7 // step
    limit = limit or find_limit(data.reports, now, step)
    if lag >= limit.weeks * week:
        return None
    length, delays = _ERROR_LOOKBACK[step] + _LOOKBACK[step] + 2 * week, (limit.weeks + 1) * week
    days = last + step * (lag - np.arange(length + delays))  # the latest first
    rows = data.reports.where(
        (data.reports.day >= days[-1]) & (data.reports.day <= last) & (data.reports.released <= now)
    )
    periods_ago = (days[0] - rows.day) // step
    released, is_release = _release_days(releases, step, len(days))
    releases_ago = len(days) - 1 - np.searchsorted(released, rows.released)
    delay = np.clip(periods_ago - releases_ago, 0, delays)
    added = np.zeros((len(days), delays + 1, len(data.age_groups)))
    np.add.at(added, (periods_ago, delay, rows.age), rows.cases)

    # A date that has passed since the last release is unpublished, whatever the delays.
    periods = np.arange(len(days))
    since_release = periods - np.maximum.accumulate(np.where(is_release, periods, -delays))
    is_covered = np.arange(delays) >= since_release[-length:, None]
    cell = np.arange(length)[::-1, None] + np.arange(delays)
    is_dated = np.isin(days, counted) & np.isin(days, rows.day[rows.released > 0])
    return Triangle(
        step,
        now,
        lag,
        limit,
        np.maximum(added.cumsum(axis=1), 0)[cell, np.arange(delays)],
        is_dated[cell] & is_covered,
        is_release[-length:],
        _pooled_triangle(data, now, limit),
    )
