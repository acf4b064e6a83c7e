"""When each case was reported, and what was known on a past day."""

from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Integers = NDArray[np.int64]
# A release is taken as skipped if it adds less than this share of what recent releases added.
_SKIPPED_BELOW = 0.05
# With fewer cases per release than this, an empty release can be chance, so none is taken as skipped.
FEW_CASES = 20
_OVERDUE_CASES = 8  # But it is no chance if this many cases, dated within the empty ones, then come at once.
_ON_SCHEDULE = 0.7  # Releases are weekly if this share of them are on one weekday.


def _running_median(values: NDArray[np.number], width: int) -> NDArray[np.float64]:
    """The trailing median over `width` values, or over fewer at the start."""
    ordered = np.sort(sliding_window_view(np.append(np.full(width - 1, np.inf), values), width))
    rows = np.arange(len(values))
    number = np.minimum(rows + 1, width)
    return (ordered[rows, (number - 1) // 2] + ordered[rows, number // 2]) / 2


class Reports(NamedTuple):
    """What each release added to a count, which may be negative. Dates are ordinals."""

    day: Integers  # the last day that the count covers
    released: Integers  # the day of the release, or 0 for old counts that were complete long before
    age: Integers
    deprivation: Integers
    cases: Integers

    def where(self, keep: NDArray[np.bool_]) -> "Reports":
        return Reports(*(field[keep] for field in self))

    def known_on(self, day: date) -> "Reports":
        return self.where((self.released <= day.toordinal()) & (self.day <= day.toordinal()))

    def totals(self, first: int, shape: tuple[int, ...]) -> Integers:
        """The counts [day, K, J] from the day `first`."""
        kept = self.where((self.day >= first) & (self.day < first + shape[0]))
        cases = np.zeros(shape, np.int64)
        np.add.at(cases, (kept.day - first, kept.age, kept.deprivation), kept.cases)
        return cases

    def releases(self) -> Integers:
        """The days with a real release, which excludes a holiday's release of zeros or of a few revisions."""
        days, index = np.unique(self.released[self.released > 0], return_inverse=True)
        added = np.bincount(index, np.maximum(self.cases[self.released > 0], 0), len(days))
        if not len(days):
            return days
        if np.median(added[-60:]) < FEW_CASES:
            return self._with_empty_releases(days)
        # Count only cases within a week of the shortest delay, so that revisions alone are not a release.
        delays = self.released - self.day
        dated = self.released > 0
        prompt_cases = np.maximum(self.cases[dated], 0) * (delays[dated] < delays[dated].min() + 7)
        added = np.bincount(index, prompt_cases, len(days))
        recent_median = _running_median(added, 8)
        return days[added >= _SKIPPED_BELOW * recent_median * (recent_median >= FEW_CASES)]

    def _with_empty_releases(self, days: Integers) -> Integers:
        """The `days` that have rows, and those between on which a release was due, except during a pause."""
        weekdays = np.bincount(days % 7)
        if len(days) >= 3 and weekdays.max() >= _ON_SCHEDULE * len(days):
            step, due = 7, np.arange(days[0] + (weekdays.argmax() - days[0]) % 7, days[-1], 7)
        else:
            step, due = 1, np.arange(days[0], days[-1])
        following = np.searchsorted(days, due)
        was_moved = np.minimum(days[following] - due, np.abs(due - days[following - 1])) <= step // 2
        # After a pause, one release brings the cases of all the dates that the skipped ones would have had.
        rows = self.where(self.released > days[0])
        release = np.searchsorted(days, rows.released)
        is_overdue = (rows.day > days[release - 1]) & (rows.day <= rows.released - 7)
        ends_pause = np.bincount(release, rows.cases * is_overdue, len(days)) >= _OVERDUE_CASES
        return np.union1d(days, due[~was_moved & ~ends_pause[following]])

    def latest_day(self) -> int:
        """The last date that the latest real release covered, whether or not it had cases for it yet."""
        releases = self.releases()
        if not len(releases):
            return int(self.day.max())
        recent = self.where(np.isin(self.released, releases[-60:]))
        if not len(recent.day):
            return int(self.day.max())
        return int(releases[-1] - (recent.released - recent.day).min())


def net_of_corrections(cases: Integers) -> Integers:
    """Counts [day, ...] with each negative one taken off the latest earlier days that have cases."""
    running = np.minimum.accumulate(cases.cumsum(axis=0)[::-1], axis=0)[::-1]
    return np.diff(np.maximum(running, 0), axis=0, prepend=0)
