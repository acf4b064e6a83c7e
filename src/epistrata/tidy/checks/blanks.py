"""Counts that are blank or NA because nothing was reported."""

import re
from datetime import date

import numpy as np

from epistrata.config.data import CasesFile
from epistrata.tidy.formats.table import Mask, Table
from epistrata.tidy.labels import names
from epistrata.tidy.labels.numbers import is_suppressed
from epistrata.tidy.shapes.timeline import Calendar, trimmed_calendar


def _is_blank(label: str) -> bool:
    return names.is_unknown(label) and not re.search(r"\*|undisclosed", label, re.IGNORECASE)


def find(table: Table, spec: CasesFile) -> Mask:
    """The rows without a count, other than those that the number in `suppressed` stands in for."""
    blank = table.where("count", _is_blank)
    if not isinstance(spec.suppressed, int):
        return blank
    # If suppressed counts have their own mark, such as <5, a wholly blank date is missing, not suppressed.
    allows_gaps = spec.missing_days in ("unreported", "in_next_row")
    if allows_gaps and (~blank & table.where("count", is_suppressed)).any():
        dates = table.cells([role for role in ("year", "date") if role in table.labels])
        return ~np.isin(dates, dates[~blank])
    return np.zeros(len(table), bool)


def _refuse(table: Table, rows: Mask, cause: str) -> None:
    """Fail on those of the `rows` that have the first one's label."""
    if rows.any():
        table.keep(rows)
        table.refuse("count", table.values["count"][0], cause)


def _check_is_allowed(table: Table, spec: CasesFile, blank: Mask, partial: Mask) -> None:
    advice = f"If it hides a small count, give the number to use as {table.key}.suppressed."
    if spec.suppressed == "unreported":
        return
    if spec.missing_days in ("unreported", "in_next_row"):
        _refuse(
            table,
            blank & partial,
            f"is missing or suppressed, while other rows of its date have counts. {advice} If it was not "
            "reported, set that to unreported, which leaves the whole date out.",
        )
    else:
        cause = f"is missing or suppressed. {advice} If it was not reported, set that to unreported."
        _refuse(table, blank, cause)


def _drop_dates(table: Table, spec: CasesFile, blank: Mask, partial: Mask) -> None:
    days = table.values["day"]
    on_blank_date = np.isin(days, days[blank])
    if on_blank_date.all() or len(np.unique(days[partial])) > len(np.unique(days)) / 2:
        _refuse(
            table,
            blank,
            "leaves most dates without a full count, so too little would be left to fit. Choose other rows "
            f"with {table.key}.filter, or give the number to use as {table.key}.suppressed.",
        )
    dates = np.unique(days[blank])
    treatment = "They were taken as unreported."
    if spec.missing_days == "in_next_row" or spec.cumulative:
        treatment = "Their cases were taken to be in the next row."
    if partial.any():
        treatment += " Where only some rows of a date lack one, this holds for all of its rows."
    table.warn(
        f"counts are missing on {len(dates):,} date{'s' * (len(dates) > 1)}, from "
        f"{date.fromordinal(dates[0])} to {date.fromordinal(dates[-1])}. {treatment}"
    )
    if spec.missing_days == "in_next_row" and not spec.cumulative:
        complete_days = np.unique(days[~on_blank_date])
        moved = on_blank_date & ~blank & (days < complete_days[-1])
        days[moved] = complete_days[np.searchsorted(complete_days, days[moved])]
        on_blank_date &= ~moved
    table.drop(on_blank_date, "on a date whose counts are not all reported", lost=not spec.cumulative)


def _leave_out(table: Table, spec: CasesFile, calendar: Calendar, blank: Mask) -> Calendar:
    """Make the dates of these rows unreported. The calendar then runs from the first report to the last."""
    if not blank.any():
        return calendar
    days = table.values["day"]
    partial = np.isin(days, np.intersect1d(days[blank], days[~blank]))
    _check_is_allowed(table, spec, blank, partial)
    span = calendar.span.copy()
    span[days[blank] - calendar.first.toordinal()] = 0
    _drop_dates(table, spec, blank, partial)
    return trimmed_calendar(calendar.first, span)


def leave_out_blank_dates(table: Table, spec: CasesFile, calendar: Calendar) -> Calendar:
    """Make each date without any count unreported."""
    days, blank = table.values["day"], table.values["blank"]
    return _leave_out(table, spec, calendar, ~np.isin(days, days[~blank])) if blank.any() else calendar


def leave_out_partial_dates(table: Table, spec: CasesFile, calendar: Calendar) -> Calendar:
    """Make each date with a blank unreported, as its strata are fitted together. Place the rows first."""
    blank = table.values["blank"]
    if blank.any() and "released" in table.values:  # Other releases may give the count that one lacks.
        cells = table.cells(["day", "band", "place"])
        superseded = blank & np.isin(cells, cells[~blank])
        _check_is_allowed(table, spec, superseded, np.zeros(len(table), bool))
        table.drop(superseded, "a report without a count")
    return _leave_out(table, spec, calendar, table.values["blank"])
