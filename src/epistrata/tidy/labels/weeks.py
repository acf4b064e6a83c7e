"""Weekly counts: numbered weeks, and reports that are padded with zeros or come a day late."""

import re
import unicodedata
from datetime import date

import epiweeks
import numpy as np
from numpy.typing import NDArray

from epistrata.config.data import CasesFile
from epistrata.core.errors import InputError
from epistrata.tidy.formats.table import Table
from epistrata.tidy.labels import names

_YEAR, _WEEK_WORD = r"((?:19|20)\d\d)", r"(?:w|kw|cw|wk|ew|s|se|week|woche)\.? ?"
_ENDING = r"\b(end|ends|ending|ended|weekending)\b|^w e$"
_STARTING = r"\b(start|starts|starting|beginning|commencing)\b|^w [cb]$"
_US_WEEKS = r"mmwr|cdc|epi ?(week|wk)"
_OTHER_SYSTEM = {"iso": "us", "us": "iso"}
_FURTHEST_SHIFT = 3  # days


def split_week(label: str) -> tuple[int, int] | None:
    """The year and the week of a label such as 2024-W10, 2024-KW10, 2024-10, 202410 or week 10 2024."""
    text = unicodedata.normalize("NFKC", names.without_exponent(label)).casefold().strip(" '")
    if match := re.fullmatch(rf"{_YEAR}(?:[-_/ ]*{_WEEK_WORD}|[-_/ ]|(?=\d\d$))(\d\d?)", text):
        return int(match[1]), int(match[2])
    if match := re.fullmatch(rf"(?:{_WEEK_WORD})?(\d\d?)[-_/, ]+{_YEAR}", text):
        return int(match[2]), int(match[1])
    return None


def join_year_and_week(table: Table) -> None:
    """If the dates are bare week numbers beside a column of years, make one label of the two."""
    numbers = {
        code: re.fullmatch(rf"(?:{_WEEK_WORD})?(\d\d?)", names.without_exponent(label).casefold())
        for code, label in table.present("date").items()
    }
    if "year" not in table.labels or not any(numbers.values()):
        return
    years = {code: names.without_exponent(label) for code, label in table.present("year").items()}
    for code, year in years.items():
        if not re.fullmatch(_YEAR, year):
            table.refuse("year", code, "is not a year.")
    pairs = table.cells(["year", "date"])
    firsts = np.unique(pairs, return_index=True)[1]
    table.labels["date"] = [
        f"{years[year]} week {match[1]}" if (match := numbers[week]) else table.labels["date"][week]
        for year, week in zip(table.values["year"][firsts], table.values["date"][firsts], strict=True)
    ]
    table.values["date"] = pairs.astype(np.int32)


def _week_start(year: int, week: int, system: str) -> int | None:
    """The ordinal of its first day, or None if the system has no such week."""
    try:
        return int(epiweeks.Week(year, week, "cdc" if system == "us" else "iso").startdate().toordinal())
    except ValueError:
        return None


def _check_week_53(table: Table, spec: CasesFile, starts: dict[tuple[int, int], int], system: str) -> None:
    """Refuse or warn of a missing week 53 if the other week system (ISO or US) has none in that year."""
    other = _OTHER_SYSTEM[system]
    if any(week == 53 and not _week_start(year, 53, other) for year, week in starts):
        return  # The table has a week that only this system has.
    first, last = (spec.first or date.min).toordinal(), (spec.last or date.max).toordinal()
    days = sorted(day for day in starts.values() if first <= day <= last)
    if not days:
        return
    missing = set(range(days[0], days[-1], 7)) - set(days)
    years = [
        year
        for year in sorted({year for year, _ in starts})
        if _week_start(year, 53, system) in missing and not _week_start(year, 53, other)
    ]
    if not years:
        return
    cause = (
        f"has no week 53 of {years[0]}. That year has 53 {system.upper()} weeks but 52 {other.upper()} "
        f"weeks, so these may be {other.upper()} weeks. If so, set {table.key}.week_system to {other}."
    )
    if len(missing) == len(years) and not (spec.week_system and spec.missing_days):
        raise InputError(
            f"{table.path}: {cause} If the week is truly missing, set it to {system}, and "
            f"{table.key}.missing_days to zero or unreported."
        )
    table.warn(cause)


def read_week_starts(table: Table, spec: CasesFile) -> NDArray[np.int32] | None:
    """The ordinal of the first day of each row's week, or None if the dates are not numbered weeks."""
    labels = table.present("date")
    weeks = {code: week for code, label in labels.items() if (week := split_week(label))}
    if len(weeks) <= len(labels) / 2:
        return None
    marked = any(re.search("[a-zA-Z]", labels[code]) for code in weeks)
    years = {year for year, _ in weeks.values()}
    if not marked and max(week for _, week in weeks.values()) <= 12 and len(years) > 1:
        table.refuse("date", next(iter(weeks)), "seems to be a month. Counts must be by day or by week.")
    if not spec.weekly:
        table.refuse(
            "date",
            next(iter(weeks)),
            f"{'is a week. Set' if marked else 'may be a week. If so, set'} {table.key}.weekly to starting, "
            f"and for US epiweeks {table.key}.week_system to us.",
        )
    iso_form = all(re.fullmatch(r"(?i)\d{4}[-_ ]?W\d+", label) for label in labels.values())
    by_name = "us" if re.search(_US_WEEKS, names.words(table.names["date"])) and not iso_form else "iso"
    system, starts = spec.week_system or by_name, {}
    other = _OTHER_SYSTEM[system]
    for code in labels:
        start = _week_start(*weeks[code], system) if code in weeks else None
        if start is None:
            remedy = f"See {table.key}.week_system."
            if code in weeks and _week_start(*weeks[code], other):
                remedy = f"Only {other.upper()} weeks have it, so set {table.key}.week_system to {other}."
            table.refuse("date", code, f"is no {system.upper()} week. {remedy}")
        starts[code] = start
    _check_week_53(table, spec, {weeks[code]: start for code, start in starts.items()}, system)
    table.findings.read.append(
        f"{table.path.name}: {system.upper()} weeks, which start on "
        f"{'Sunday' if system == 'us' else 'Monday'} ({table.key}.week_system)."
    )
    return table.translate("date", starts)


def check_heading(table: Table, spec: CasesFile) -> None:
    """Refuse a setting that the name of the date column contradicts, as it would move every week."""
    heading = names.words(table.names["date"])
    for meaning, pattern in (("ending", _ENDING), ("starting", _STARTING)):
        about_weeks = re.search(r"week|^w \w$|period", heading) or heading in ("end date", "start date")
        if spec.weekly and spec.weekly != meaning and about_weeks and re.search(pattern, heading):
            table.fail(
                [0],
                f"the column {table.names['date']!r} contradicts {table.key}.weekly: {spec.weekly}, which "
                f"would move every week by six days. Set it to {meaning}.",
            )


def align_reports(table: Table, spec: CasesFile) -> None:
    """Leave one date a week: drop the empty days between reports, and move one that is off its weekday."""
    dates, index = np.unique(table.values["day"], return_inverse=True)
    gaps = np.diff(dates)
    if not (gaps % 7).any() or (spec.missing_days and gaps.min() >= 7):
        return
    if spec.cumulative:
        has_report = np.diff(np.bincount(index, table.values["number"]), prepend=np.nan) != 0
    else:
        has_report = np.bincount(index, table.values["number"] != 0) > 0
    report_weekday = int(np.bincount(dates[has_report] % 7, minlength=7).argmax())
    shift = (report_weekday - dates + _FURTHEST_SHIFT) % 7 - _FURTHEST_SHIFT
    if spec.cumulative:
        has_report[0] = shift[0] == 0  # The first date is only the baseline of the running totals.
    weeks = (dates + shift)[has_report]
    if len(np.unique(weeks)) < len(weeks):
        return  # The counts are daily, and `read_calendar` refuses them.
    padding = ~has_report & ((shift != 0) | np.isin(dates, weeks))
    if (moved := has_report & (shift != 0)).any():
        table.warn(
            f"{moved.sum()} weekly reports, first that of {date.fromordinal(int(dates[moved][0]))}, are not "
            f"dated on a {date.fromordinal(int(weeks[0])):%A} like the rest, and were moved to the nearest "
            "one."
        )
    table.values["day"] = (dates + shift).astype(np.int32)[index]
    table.drop(padding[index], "an empty day between weekly reports")


def check_not_weekly(table: Table, first: date, span: NDArray[np.int64], totals: NDArray[np.int64]) -> None:
    """Refuse daily counts in which cases come once a week. Warn if only a stretch of them does."""
    days = np.flatnonzero((span == 1) & (totals > 0))
    gaps = np.diff(days)
    # Counts below 3 are ignored, as sparse cases could fall a week apart by chance.
    weekly = (np.abs(gaps - 7) <= 1) & (totals[days[1:]] >= 3)
    advice = (
        f"Set {table.key}.weekly to ending if each count is of the week up to its date, or to starting if of "
        "the week from it; or to false if they are daily."
    )
    if weekly.sum() >= max(3, 0.7 * len(gaps)) and np.mean(gaps < 5) < 0.1:
        table.fail(
            table.values["day"] == first.toordinal() + days[1],
            f"cases come only once a week, so the counts seem to be weekly. {advice} If only some are "
            f"weekly, set {table.key}.missing_days to in_next_row.",
        )
    # Warn at the first run of five weekly gaps.
    for at in np.flatnonzero(np.convolve(np.append(weekly, False), np.ones(5))[4:] == 5)[:1]:
        table.warn(
            f"from {date.fromordinal(first.toordinal() + int(days[at]))}, cases come only once a week, but "
            f"were read as daily. If a row holds all cases since the one before, set "
            f"{table.key}.missing_days to in_next_row. To fit only that stretch, choose it with "
            f"{table.key}.first. {advice}"
        )
