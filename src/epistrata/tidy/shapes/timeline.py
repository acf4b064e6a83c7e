"""Which days a table of cases covers."""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epistrata.config.data import CasesFile
from epistrata.core.errors import InputError
from epistrata.tidy.findings import name_rows
from epistrata.tidy.formats.table import Table
from epistrata.tidy.labels import months, weeks
from epistrata.tidy.labels.numbers import read_numbers
from epistrata.tidy.limits import MAX_DAYS
from epistrata.tidy.shapes import rolling_sums

_LONG_GAP = 90  # days
# A count is suspect below this share of the lower of the counts 7 and 14 days before.
_LOW_SHARE = 0.65
_DECADE = 3_660  # days


class Calendar(NamedTuple):
    first: date
    span: NDArray[np.int64]  # as in `Dataset`


class Series(NamedTuple):
    calendar: Calendar
    cases: NDArray[np.int64]  # [day, K, J]


def trimmed_calendar(first: date, span: NDArray[np.int64]) -> Calendar:
    """The calendar without the unreported days at either end."""
    reports = np.flatnonzero(span)
    start = int(reports[0] - span[reports[0]] + 1)
    return Calendar(first + timedelta(days=start), span[start : reports[-1] + 1])


def _check_strays(table: Table, spec: CasesFile, counted: bool) -> None:
    """Refuse or warn of the few rows whose date lies far from all others, as with a mistyped year."""
    days = table.values["day"]
    dates = days.min() + np.flatnonzero(np.bincount(days - days.min()))
    gaps = np.diff(dates)
    remedy = f"If it is mistyped, correct it. To leave it out, set {table.key}.first or {table.key}.last."
    if len(gaps) and gaps.max() > _LONG_GAP:
        before, after = dates[gaps.argmax() :][:2]
        later = days >= after
        strays, nearest = (later, after) if later.mean() <= 0.5 else (~later, before)
        cause = f"the date {date.fromordinal(nearest)} is {gaps.max():,} days from the rest. {remedy}"
        # Counts for months on both sides show a break in surveillance, as in the pandemic, and not a typo.
        is_break = counted and np.ptp(days[strays]) > _LONG_GAP
        is_break = is_break and np.median(np.diff(np.unique(days[strays]))) <= 31
        is_implausible = gaps.max() > 365 and np.ptp(dates) >= _DECADE and not is_break
        if is_implausible or (counted and not spec.missing_days and strays.mean() < 0.1):
            table.fail(strays, cause)
        if not counted or (spec.missing_days and not (is_break and spec.missing_days == "unreported")):
            table.warn(f"{name_rows(np.unique(table.values['row'][strays]))}: {cause}")
    if np.ptp(dates) >= MAX_DAYS:
        raise InputError(
            f"{table.path}: covers {np.ptp(dates) + 1:,} days, and the limit is {MAX_DAYS:,}. Set "
            f"{table.key}.first."
        )


def _last_day(table: Table, spec: CasesFile, counted: bool) -> int:
    """The last date of a row, or `last` if the days up to it are known to have had no cases."""
    latest = int(table.values["day"].max())
    step = 7 if spec.weekly else 1
    empty_days = (spec.last.toordinal() - latest) // step * step if spec.last else 0
    if spec.missing_days == "zero" and 0 < empty_days <= _LONG_GAP and not spec.cumulative:
        table.warn(
            f"the {empty_days} days after its last row, up to {table.key}.last, were read as having no cases."
        )
        return latest + empty_days
    if not counted and not spec.missing_days and 0 < empty_days <= _LONG_GAP:
        table.warn(
            f"ends with its last case, on {date.fromordinal(latest)}. If there were none from then to "
            f"{table.key}.last, set {table.key}.missing_days to zero."
        )
    return latest


def _a_week_apart(gaps: NDArray[np.int64], counted: bool) -> bool:
    if len(gaps) < 2:
        return False
    return bool(not (gaps % 7).any() or (counted and gaps.min() >= 5 and np.median(gaps) == 7))


def _keep_first_to_last(table: Table, spec: CasesFile, counted: bool) -> None:
    if spec.first:
        table.drop(table.values["day"] < spec.first.toordinal(), f"before {table.key}.first")
    if spec.last:
        table.drop(table.values["day"] > spec.last.toordinal(), f"after {table.key}.last")
    _check_strays(table, spec, counted)


def read_calendar(table: Table, spec: CasesFile, counted: bool) -> Calendar:
    """The days that the table reports on. Sets each row's `day` to the last day that it covers.

    `counted` is true for a table of counts, and false for a line list.
    """
    _keep_first_to_last(table, spec, counted)
    if spec.weekly and "days" not in table.labels:
        weeks.align_reports(table, spec)
    last = _last_day(table, spec, counted)
    padded = last > table.values["day"].max()
    if spec.weekly == "starting":
        table.values["day"] += 6
        last += 6
    last -= spec.drop_last_days
    table.drop(table.values["day"] > last, f"in {table.key}.drop_last_days")
    step = 7 if spec.weekly else 1
    if spec.rolling_days and spec.rolling_days > 1:
        step = spec.rolling_days
        rolling_sums.keep_separate_windows(table, spec, step)
    days = table.values["day"]
    start = int(days.min())
    reported = start + np.flatnonzero(np.bincount(days - start))
    gaps = np.diff(reported)
    covers = np.full(len(reported), step)
    if "days" in table.labels:
        lengths = read_numbers(table, "days", None, whole=True)
        covers[np.searchsorted(reported, days)] = np.clip(lengths, 1, 366)
    elif spec.weekly is None and step == 1 and not spec.missing_days and _a_week_apart(gaps, counted):
        table.fail(
            days == reported[1],
            f"the dates are a week apart, so the counts seem to be weekly. Set {table.key}.weekly to ending "
            "if each count is of the week up to its date, or to starting if of the week from it.",
        )
    if (overlap := gaps < covers[1:]).any():
        table.fail(
            days == reported[1:][overlap][0],
            f"its days overlap those of the report before. Check {table.key}.weekly. If only some rows are "
            f"weekly, remove it and set {table.key}.missing_days to in_next_row. If the counts are rolling "
            f"sums, set {table.key}.rolling_days.",
        )
    if counted and (skipped := gaps > covers[1:]).any() and not spec.missing_days:
        before = int(reported[skipped.argmax()])
        table.fail(
            days == before,
            f"after these, no row is for {date.fromordinal(before + 1)} ({(gaps - covers[1:]).sum():,} days "
            f"are missing in all). Set {table.key}.missing_days to zero if they had no cases, to "
            "unreported if their cases are unknown, or to in_next_row if a row holds all cases since the one "
            "before. Models A–D take only zero.",
        )

    first = start - int(covers[0]) + 1
    if step > 1 and padded:
        last -= (last - int(reported[-1])) % step
    elif (counted or spec.weekly) and not padded:
        last = int(reported[-1])
    span = np.zeros(last - first + 1, np.int64)
    if spec.missing_days == "zero" or (not counted and spec.missing_days is None):
        span[covers[0] - 1 :: covers[0]] = covers[0]
    for day, length in zip(reported - first, covers, strict=True):
        span[day - length + 1 : day], span[day] = 0, length
    return Calendar(date.fromordinal(first), span)


def read_monthly_calendar(table: Table, spec: CasesFile, counted: bool) -> Calendar:
    """As `read_calendar`, for rows whose `day` is the last of the month that they count."""
    _keep_first_to_last(table, spec, counted)
    last = _last_day(table, spec, counted) - spec.drop_last_days
    table.drop(table.values["day"] > last, f"in {table.key}.drop_last_days")
    days = table.values["day"]
    all_months = range(months.month_index(days.min()) - 1, months.month_index(last + 1))
    ends = np.array([months.last_day(month) for month in all_months])  # from that of the month before
    has_row = np.isin(ends[1:], days)
    if counted and not spec.missing_days and not has_row[ends[1:] <= days.max()].all():
        missing = ends[1:][~has_row]
        raise InputError(
            f"{table.path}: has no row for {date.fromordinal(missing[0]):%B %Y} ({len(missing):,} missing in "
            f"all). Set {table.key}.missing_days to zero if such months had no cases, to unreported if their "
            "cases are unknown, or to in_next_row if a row holds all cases since the one before."
        )
    is_reported = has_row | (spec.missing_days == "zero" or (not counted and not spec.missing_days))
    span = np.zeros(ends[-1] - ends[0], np.int64)
    span[ends[1:] - ends[0] - 1] = np.diff(ends) * is_reported
    table.findings.read.append(f"{table.path.name}: totals of calendar months ({table.key}.monthly).")
    return trimmed_calendar(date.fromordinal(ends[0] + 1), span)


def incomplete_days(totals: NDArray[np.int64]) -> int:
    """How many days at the end are far below the same weekday in both of the two weeks before.

    Kept for compatibility with release 0.1.0. The workflow checks counts with `models.doubtful.screening`.
    """
    low_days = 0
    for day in range(len(totals) - 1, 13, -1):
        baseline = min(totals[day - 7], totals[day - 14])
        if totals[day] >= min(_LOW_SHARE * baseline, baseline - 3 * np.sqrt(baseline)):
            break
        low_days += 1
    return low_days


def finish(table: Table, spec: CasesFile, calendar: Calendar, cases: NDArray[np.int64]) -> Series:
    """Drop the first date of running totals, their baseline, and check that daily counts are not weekly."""
    reports = np.flatnonzero(calendar.span)
    if spec.cumulative:
        span, after = calendar.span.copy(), int(reports[0]) + 1
        span[reports[1:]] = np.diff(reports)
        calendar, cases = Calendar(calendar.first + timedelta(days=after), span[after:]), cases[after:]
    totals = cases.sum(axis=(1, 2))
    if spec.weekly is None:
        weeks.check_not_weekly(table, calendar.first, calendar.span, totals)
    return Series(calendar, cases)
