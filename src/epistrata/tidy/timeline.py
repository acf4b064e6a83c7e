"""Which days a table of cases covers, and whether its last days can be trusted."""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epistrata.config.data import CasesFile
from epistrata.errors import InputError
from epistrata.tidy.limits import MAX_DAYS
from epistrata.tidy.numbers import read_numbers
from epistrata.tidy.table import Table

_LONG_GAP = 90  # days
# A day is suspect below this share of the lower of the same weekday one and two weeks before.
_LOW_SHARE = 0.65
_FEWEST_RISES = 14  # that make counts which never fall look like running totals


class Calendar(NamedTuple):
    first: date
    span: NDArray[np.int64]  # as in `Dataset`


class Series(NamedTuple):
    calendar: Calendar
    cases: NDArray[np.int64]  # [day, K, J]


def _trim(table: Table, spec: CasesFile) -> None:
    if spec.first:
        table.drop(table.values["day"] < spec.first.toordinal(), f"before {table.key}.first")
    if spec.last:
        table.drop(table.values["day"] > spec.last.toordinal(), f"after {table.key}.last")
    days = table.values["day"]
    if np.ptp(days) >= MAX_DAYS:
        middle = np.median(days)
        stray = int(max(days.min(), days.max(), key=lambda day: abs(day - middle)))
        table.fail(
            days == stray,
            f"the date {date.fromordinal(stray)} makes the table {np.ptp(days) + 1:,} days long, and the "
            f"limit is {MAX_DAYS:,}. Mend it, or set {table.key}.first or {table.key}.last.",
        )


def read_calendar(table: Table, spec: CasesFile, counted: bool) -> Calendar:
    """The days that the table reports on. Moves each row's `day` to the last that it covers."""
    _trim(table, spec)
    if spec.weekly == "starting":
        table.values["day"] += 6
    last = int(table.values["day"].max()) - spec.drop_last_days
    table.drop(table.values["day"] > last, f"in {table.key}.drop_last_days")
    days = table.values["day"]
    start = int(days.min())
    reported = start + np.flatnonzero(np.bincount(days - start))
    gaps = np.diff(reported)
    covers = np.full(len(reported), 7 if spec.weekly else 1)
    if "days" in table.labels:
        covers[np.searchsorted(reported, days)] = np.clip(
            read_numbers(table, "days", None, whole=True), 1, 366
        )
    elif not spec.weekly and len(gaps) > 1 and not (gaps % 7).any() and not spec.missing_days:
        table.fail(
            days == reported[1],
            f"all dates fall on a {date.fromordinal(start):%A}, so the counts seem to be weekly. Set "
            f"{table.key}.weekly to starting or ending; only model E takes such data.",
        )
    if (overlap := gaps < covers[1:]).any():
        table.fail(
            days == reported[1:][overlap][0],
            f"its days overlap those of the report before. Check {table.key}.weekly.",
        )
    if counted and (skipped := gaps > covers[1:]).any() and not spec.missing_days:
        before = int(reported[skipped.argmax()])
        table.fail(
            days == before,
            f"after these, no row is for {date.fromordinal(before + 1)} ({(gaps - covers[1:]).sum():,} days "
            f"are missing in all). Set {table.key}.missing_days to zero, or to unreported, which only model "
            "E takes.",
        )
    if not counted and len(gaps) and gaps.max() > _LONG_GAP:
        ends = " and ".join(str(date.fromordinal(day)) for day in reported[gaps.argmax() :][:2])
        table.findings.warnings.append(
            f"{table.path.name} has no cases between {ends}. If a date is mistyped, mend it, or set "
            f"{table.key}.first or {table.key}.last."
        )

    first = start - int(covers[0]) + 1
    span = np.zeros((int(reported[-1]) if counted or spec.weekly else last) - first + 1, np.int64)
    if spec.missing_days == "zero" or (not counted and spec.missing_days is None):
        span[covers[0] - 1 :: covers[0]] = covers[0]
    for day, length in zip(reported - first, covers, strict=True):
        span[day - length + 1 : day], span[day] = 0, length
    return Calendar(date.fromordinal(first), span)


def incomplete_days(totals: NDArray[np.int64]) -> int:
    """How many days at the end are far below the same weekday in both of the two weeks before."""
    low = 0
    for day in range(len(totals) - 1, 13, -1):
        usual = min(totals[day - 7], totals[day - 14])
        if totals[day] >= min(_LOW_SHARE * usual, usual - 3 * np.sqrt(usual)):
            break
        low += 1
    return low


def finish(table: Table, spec: CasesFile, calendar: Calendar, cases: NDArray[np.int64]) -> Series:
    """Turn running totals into counts, and warn of incomplete last days."""
    reports = np.flatnonzero(calendar.span)
    changes = np.diff(cases[reports], axis=0)
    rises = np.count_nonzero(changes.any(axis=(1, 2)))
    if (
        spec.cumulative is None
        and "count" in table.labels
        and rises >= _FEWEST_RISES
        and (changes >= 0).all()
    ):
        raise InputError(
            f"{table.path}: no count ever falls, so they seem to be running totals. Set "
            f"{table.key}.cumulative to true or false."
        )
    if spec.cumulative:
        if not len(changes):
            raise InputError(f"{table.path}: running totals need at least two dates.")
        for report, _, _ in np.argwhere((changes < 0) & (not spec.negative))[:1]:
            falling = table.values["day"] == calendar.first.toordinal() + reports[report + 1]
            table.fail(falling, f"a running total falls. Mend it, or set {table.key}.negative to zero.")
        span, after = calendar.span.copy(), int(reports[0]) + 1
        cases[reports[1:]], span[reports[1:]] = np.maximum(changes, 0), np.diff(reports)
        calendar, cases = Calendar(calendar.first + timedelta(days=after), span[after:]), cases[after:]
    if (calendar.span[-28:] == 1).all() and (low := incomplete_days(cases.sum(axis=(1, 2)))):
        last = calendar.first + timedelta(days=len(cases) - 1)
        table.findings.warnings.append(
            f"The last {low} days of {table.path.name}, to {last}, look incomplete: they are far below the "
            "same weekdays before, which a fit would take for a fall. To drop them, set "
            f"{table.key}.drop_last_days to {low + spec.drop_last_days} or more."
        )
    return Series(calendar, cases)
