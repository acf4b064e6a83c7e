"""The tidy tables as arrays. The stages after `tidy` see the data only in this form."""

import contextlib
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.core.dates import window_start
from epistrata.core.errors import InputError
from epistrata.core.ranges import Ranges
from epistrata.core.report_dates import FEW_CASES, Reports, net_of_corrections
from epistrata.core.units import COUNTS, Scale

Label = Literal["observed", "reconstructed", "simulated"]

# The initial state averages the cases of the three days before a window too, where the table has them.
LEAD_IN_DAYS = 3


@dataclass(frozen=True, eq=False)
class Dataset:
    """Cases on consecutive days, for K age groups by J groups.

    The J groups are ranked by deprivation, with index 0 the most deprived, unless they have `group_names`.
    """

    dates: pd.DatetimeIndex
    age_groups: tuple[str, ...]
    cases: NDArray[np.int64]  # [day, K, J]
    # [day]: how many days, ending on this one, its counts cover. 1 is a daily count, 7 a weekly total,
    # and 0 a day without a report of its own, whose entries in `cases` are zero and mean nothing.
    span: NDArray[np.int64]
    population: NDArray[np.int64]  # [K, J]
    contacts: NDArray[np.float64]  # [participant, contact]
    deprivation_mixing: NDArray[np.float64]  # [J, J]
    label: Label = "observed"
    reports: Reports | None = None  # if the table has report dates; `cases` is then what they add up to
    # The last date of the whole table, if this is a part of it. Only the days near it can be incomplete.
    table_last: date | None = None
    scale: Scale = COUNTS  # how `cases` relate to the table's own numbers, if those are rates or shares
    pooled: Reports | None = None  # the reports of all areas together, from which a nowcast borrows
    signals: Mapping[str, "Dataset"] = field(default_factory=dict)  # other series of the same area, by name
    other_areas: pd.Series | None = None  # an index of their log counts, by the week's last day
    group_names: tuple[str, ...] = ()  # of groups that have no order, such as ethnic groups
    # The part of `cases` whose "age" or "group" is unknown, and was imputed. See `cases_of_known`.
    imputed: Mapping[str, Reports] = field(default_factory=dict)
    suppressed: Ranges | None = None  # the counts that are stand-ins. See `bounds`.

    @property
    def deprivation(self) -> NDArray[np.int64]:
        return np.arange(1, self.population.shape[1] + 1)

    @property
    def groups(self) -> list[Any]:
        """The J groups' labels in results: their names, or their ranks."""
        return list(self.group_names) or self.deprivation.tolist()

    @property
    def group_column(self) -> str:
        """The column of those labels."""
        return "group" if self.group_names else "deprivation"

    @property
    def strata(self) -> dict[str, list[Any]]:
        """The labels of the axes [K, J], by their columns."""
        return {"age_group": list(self.age_groups), self.group_column: self.groups}

    @property
    def first(self) -> date:
        return self.dates[0].date()

    @property
    def last(self) -> date:
        return self.dates[-1].date()

    @property
    def is_daily(self) -> bool:
        return bool((self.span == 1).all())

    @property
    def real_population(self) -> NDArray[np.float64]:
        """[K]: the people in each age group, where `population` may be nominal. NaN if they are unknown."""
        people = self.population.sum(axis=1).astype(float)
        return people if self.scale.has_counts else people * (self.scale.people or np.nan) / people.sum()

    def daily_cases(self) -> NDArray[np.float64]:
        """[day, K, J]: a total of several days is spread evenly over them, and an unreported day is NaN."""
        cases = np.full(self.cases.shape, np.nan)
        cases[self.span == 1] = self.cases[self.span == 1]
        for day in np.flatnonzero(self.span > 1):
            cases[max(day - self.span[day] + 1, 0) : day + 1] = self.cases[day] / self.span[day]
        return cases

    def cases_of_known(self, what: Literal["age", "group"]) -> NDArray[np.int64]:
        """`cases` without those whose age, or whose group, was imputed."""
        if what not in self.imputed:
            return self.cases
        running = self.imputed[what].totals(self.first.toordinal(), self.cases.shape).cumsum(axis=0)
        running = np.concatenate([0 * running[:1], running])
        ends = np.arange(1, len(running))
        imputed = running[ends] - running[np.maximum(ends - self.span, 0)]
        return self.cases - np.clip(imputed, 0, self.cases)

    def bounds(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The least and the most that `cases` could be, given the ranges of suppressed counts."""
        lowest, highest = self.cases.copy(), self.cases.copy()
        if (rows := self.suppressed) is not None:
            day = rows.day - self.first.toordinal()
            kept = np.isin(day, np.flatnonzero(self.span))
            cells = day[kept], rows.age[kept], rows.group[kept]
            np.subtract.at(lowest, cells, rows.below[kept])
            np.add.at(highest, cells, rows.above[kept])
        return np.maximum(lowest, 0), highest

    def in_unit(self, counts: NDArray[Any], days: int | NDArray[Any] = 7) -> NDArray[Any]:
        """Counts [..., K] that each cover `days` days, in the table's unit, with all ages last."""
        with_total = np.concatenate([counts, counts.sum(axis=-1, keepdims=True)], axis=-1)
        people = np.append(self.population.sum(axis=1), self.population.sum())
        return self.scale.convert(with_total, people, days)

    def covering(self, first: date, last: date) -> NDArray[np.bool_]:
        """[day]: whether the day has a count that covers any day from `first` to `last`."""
        day = self.first.toordinal() + np.arange(len(self.span))
        return (self.span > 0) & (day >= first.toordinal()) & (day - self.span < last.toordinal())

    def between(self, first: date, last: date) -> "Dataset":
        """The days from `first` to `last`, inclusive, that the table has."""
        keep = (self.dates >= pd.Timestamp(first)) & (self.dates <= pd.Timestamp(last))
        return replace(
            self.companions_up_to(last) if last < self.last else self,
            dates=self.dates[keep],
            cases=self.cases[keep],
            span=self.span[keep],
            table_last=self.table_last or self.last,
        )

    def companions_up_to(self, last: date) -> "Dataset":
        """A copy whose signals and `other_areas` are cut off after `last`."""
        started = {name: signal for name, signal in self.signals.items() if signal.first <= last}
        signals = {name: signal.between(signal.first, last) for name, signal in started.items()}
        others = None if self.other_areas is None else self.other_areas[: pd.Timestamp(last)]
        return replace(self, signals=signals, other_areas=others)

    def as_of(self, day: date) -> "Dataset":
        """The table and its signals as they stood on `day`. The other areas are left out.

        Without report dates, today's counts are cut off at `day`, and a signal's at the table's last day.
        """
        seen, signals = replace(self, signals={}, other_areas=None)._counts_as_of(day), {}
        for name, signal in self.signals.items():
            with contextlib.suppress(InputError):  # Nothing of it had been reported yet.
                signals[name] = signal.as_of(day if signal.reports else seen.last)
        return replace(seen, signals=signals)

    def _counts_as_of(self, day: date) -> "Dataset":
        if self.reports is None:
            seen = self.between(self.first, day)
            if not seen.span.any():
                raise InputError(f"No cases had been reported by {day}.")
            return seen.between(self.first, seen.dates[seen.span > 0][-1].date())
        reports = self.reports.known_on(day)
        if not len(reports.day):
            raise InputError(f"No cases had been reported by {day}.")
        return replace(
            self.from_reports(reports),
            pooled=self.pooled and self.pooled.known_on(day),
            imputed={what: rows.known_on(day) for what, rows in self.imputed.items()},
        )

    def from_reports(self, reports: Reports) -> "Dataset":
        """The counts that `reports` add up to, as of their latest release. No later information is used."""
        step, origin = int(self.span.max()), self.first.toordinal()
        first = int(reports.day.min()) - step + 1
        last = reports.latest_day()
        last_with_rows = int(reports.day[reports.day <= last].max(initial=first))
        # Final dates without rows count as unreported after a week of many cases, or for rates and shares.
        has_many = step > 1 and reports.cases[reports.day == last_with_rows].sum() >= FEW_CASES
        if has_many or not self.scale.is_count:
            last = last_with_rows
        days = max((last - first + 1) // step, 1) * step
        span = np.zeros(days, np.int64)
        span[step - 1 :: step] = step
        # A date without rows had no cases, unless the whole table leaves it unreported.
        is_gap = np.isin(first + np.arange(days), origin + np.flatnonzero(self.span == 0))
        is_gap |= not self.scale.is_count  # A rate or a share without a row is always unreported.
        span[is_gap & ~np.isin(first + np.arange(days), reports.day)] = 0
        cases = net_of_corrections(reports.totals(first, (days, *self.population.shape)))
        dates = pd.date_range(date.fromordinal(first), periods=days)
        return replace(self, dates=dates, cases=cases, span=span, reports=reports, table_last=None)

    def window(self, end: date, weeks: int, lead_in: int = 0) -> "Dataset":
        """The `weeks` weeks up to `end`, preceded by up to `lead_in` earlier days if the table has them."""
        start = window_start(end, weeks)
        if start < self.first or end > self.last:
            tip = " If the later days had no cases, set data.cases.last, and data.cases.missing_days to zero."
            raise InputError(
                f"The {weeks}-week window {start} to {end} lies beyond the cases, which run from "
                f"{self.first} to {self.last}. Change training.end or "
                f"training.weeks.{tip if end > self.last else ''}"
            )
        return self.between(start - timedelta(days=lead_in), end)

    def latest_weeks(self, end: date, weeks: int) -> "Dataset":
        """As `window`, but with fewer weeks if the table starts later."""
        return self.window(end, max(min(weeks, ((end - self.first).days + 1) // 7), 1))

    def other_areas_key(self) -> bytes | None:
        """A value that changes with `other_areas`."""
        others = self.other_areas
        return None if others is None else others.index.to_numpy().tobytes() + others.to_numpy().tobytes()

    def fingerprint_with_companions(self) -> str:
        """A hash that also covers the signals and the other areas."""
        signals = {name: signal.fingerprint() for name, signal in self.signals.items()}
        return hashlib.sha256(
            repr((self.fingerprint(), signals, self.other_areas_key())).encode()
        ).hexdigest()

    def fingerprint(self) -> str:
        """A hash that changes with any count, date, group or matrix entry."""
        digest = hashlib.sha256(repr((str(self.first), self.age_groups, self.label)).encode())
        for array in (self.cases, self.span, self.population, self.contacts, self.deprivation_mixing):
            digest.update(repr(array.shape).encode() + np.ascontiguousarray(array, np.float64).tobytes())
        for column in (*(self.reports or ()), *(self.pooled or ())):
            digest.update(column.tobytes())
        if not self.scale.is_count:
            digest.update(repr(tuple(self.scale)).encode())
        if self.group_names:
            digest.update(repr(self.group_names).encode())
        for known in (self.cases_of_known("age"), self.cases_of_known("group"), *self.bounds()):
            if (known != self.cases).any():
                digest.update(known.tobytes())
        return digest.hexdigest()
