"""The ways in which publishers number weeks, and which of them a table's week numbers fit."""

from collections.abc import Collection, Mapping
from datetime import date

import epiweeks

from epistrata.config.data import CasesFile
from epistrata.core.errors import InputError
from epistrata.tidy.formats.table import Table

Week = tuple[int, int]  # the year and the number
DESCRIPTIONS = {
    "iso": "ISO weeks, which start on Monday",
    "us": "US weeks, which start on Sunday",
    "consecutive": "weeks that follow one another, with the last year dated as in ISO weeks",
    "split_sunday": "weeks that start on Sunday, with the two parts of each new year's week added",
    "split_monday": "weeks that start on Monday, with the two parts of each new year's week added",
}
_OTHER_SYSTEM = {"iso": "us", "us": "iso"}


def _standard_start(year: int, week: int, system: str) -> int:
    """The ordinal of the week's first day, counting on from week 1 even if the year has no such week."""
    week_one = epiweeks.Week(year, 1, "cdc" if system == "us" else "iso")
    return int(week_one.startdate().toordinal()) + 7 * (week - 1)


def _exists(year: int, week: int, system: str) -> bool:
    return week > 0 and _standard_start(year, week, system) < _standard_start(year + 1, 1, system)


def first_days(weeks: Collection[Week], system: str) -> dict[Week, int]:
    """The ordinal of each week's first day."""
    if system in _OTHER_SYSTEM:
        return {week: _standard_start(*week, system) for week in weeks}
    years = range(min(weeks)[0], max(weeks)[0] + 1)
    if system == "consecutive":
        week_one = {years[-1]: _standard_start(years[-1], 1, "iso")}
        for year in reversed(years[:-1]):
            week_one[year] = week_one[year + 1] - 7 * (53 if (year, 53) in weeks else 52)
    else:
        # Week 1 holds 1 January or, if there are weeks 0, it is the year's first whole week.
        weekday, day = int(system == "split_monday"), 7 if any(week == 0 for _, week in weeks) else 1
        in_week_one = {year: date(year, 1, day).toordinal() for year in years}
        week_one = {year: ordinal - (ordinal - weekday) % 7 for year, ordinal in in_week_one.items()}
    return {(year, week): week_one[year] + 7 * (week - 1) for year, week in weeks}


def _lacking_53(weeks: Collection[Week], system: str) -> list[int]:
    """The years whose week 53 the table passes over, although `system` has one."""
    years = range(min(weeks)[0], max(weeks)[0])
    return [year for year in years if _exists(year, 53, system) and (year, 53) not in weeks]


def _fits(weeks: Collection[Week], system: str) -> bool:
    skips = [year for year in _lacking_53(weeks, system) if (year, 52) in weeks and (year + 1, 1) in weeks]
    return not skips and all(_exists(*week, system) for week in weeks)


def _own_calendar(table: Table) -> str:
    return (
        f"Neither ISO nor US weeks fit the table. If it has a column of dates, name that as "
        f"{table.key}.columns.date. If every week has seven days, set {table.key}.week_system to "
        "consecutive. If each new year's week is split in two, as by a spreadsheet's WEEKNUM, set it to "
        "split_sunday or split_monday, after the day on which weeks start."
    )


def _check_week_53(table: Table, spec: CasesFile, weeks: Collection[Week], system: str) -> None:
    """Refuse or warn of a missing week 53 if the other week system (ISO or US) has none in that year."""
    other = _OTHER_SYSTEM[system]
    if any(week == 53 and not _exists(year, 53, other) for year, week in weeks):
        return  # The table has a week that only this system has.
    if not (years := [year for year in _lacking_53(weeks, system) if not _exists(year, 53, other)]):
        return
    cause = f"has no week 53 of {years[0]}. That year has 53 {system.upper()} weeks"
    if _fits(weeks, other):
        cause += (
            f" but 52 {other.upper()} weeks, so these may be {other.upper()} weeks. If so, set "
            f"{table.key}.week_system to {other}."
        )
    else:
        cause += f". {_own_calendar(table)}"
    starts = first_days(weeks, system).values()
    missing = (max(starts) - min(starts)) // 7 + 1 - len(weeks)
    if missing == len(years) and not (spec.week_system and spec.missing_days):
        raise InputError(
            f"{table.path}: {cause} If the week is truly missing, set it to {system}, and "
            f"{table.key}.missing_days to zero or unreported."
        )
    table.warn(cause)


def check_system(table: Table, spec: CasesFile, weeks: Mapping[int, Week], system: str) -> None:
    """Refuse a system that the weeks do not fit. Those that `first` and `last` leave out do not matter."""
    starts = first_days(set(weeks.values()), system)
    first, last = (spec.first or date.min).toordinal(), (spec.last or date.max).toordinal()
    used = {code: week for code, week in weeks.items() if first <= starts[week] <= last}
    distinct = set(used.values())
    for code, (year, week) in used.items():
        if system in _OTHER_SYSTEM and not _exists(year, week, system) and week <= 54:
            other, remedy = _OTHER_SYSTEM[system], _own_calendar(table)
            if all(_exists(*one, other) for one in distinct):
                remedy = f"Only {other.upper()} weeks have it, so set {table.key}.week_system to {other}."
            table.refuse("date", code, f"is no {system.upper()} week. {remedy}")
        if week > 54 or (system == "consecutive" and week in (0, 54)):
            remedy = f" Set {table.key}.week_system to split_sunday or split_monday." * (week <= 54)
            table.refuse("date", code, f"is no whole week of the year.{remedy}")
    if distinct and system in _OTHER_SYSTEM:
        _check_week_53(table, spec, distinct, system)
