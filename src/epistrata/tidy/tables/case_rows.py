"""The rows of the cases' file: its columns found, and its numbers and dates read."""

import re

import numpy as np
from numpy.typing import NDArray

from epistrata.config.data import CasesFile, DataConfig
from epistrata.config.doubtful import Dates
from epistrata.core.errors import InputError
from epistrata.core.ranges import Ranges
from epistrata.core.report_dates import Reports
from epistrata.core.units import Scale
from epistrata.tidy import limits
from epistrata.tidy.checks import blanks, suppressed, totals, undated
from epistrata.tidy.findings import Findings
from epistrata.tidy.formats.sheet import Sheet
from epistrata.tidy.formats.table import CELLS, Table, find_columns, open_sheet
from epistrata.tidy.labels import months, names, quantity, weeks
from epistrata.tidy.labels.ages import finest, parse_bands
from epistrata.tidy.labels.days import ORDERS, parse_date, read_days
from epistrata.tidy.labels.numbers import check_decimal_mark, read_numbers
from epistrata.tidy.shapes import (
    line_list,
    rates,
    releases,
    rolling_sums,
    timeline,
    wide,
)
from epistrata.tidy.tables import groups, named_groups
from epistrata.tidy.tables.population import (
    CaseGroups,
    placing_role,
    read_population,
)


def _ignore_weekday_columns(sheet: Sheet) -> None:
    """A column named "day" is the date only if it holds dates, and not weekdays or days of the month."""
    for at in names.named(sheet.header, "day"):
        is_dated = any(
            parse_date(cell[:10], order) or parse_date(cell, order)
            for cell in sheet.sample(at)
            for order in ORDERS
        )
        others = [*sheet.header[:at], *sheet.header[at + 1 :]]
        if not is_dated and not names.named(others, "date") and names.candidates(others, names.CASES, "date"):
            sheet.ignored.append(at)


def _group_names(data: DataConfig) -> tuple[str, ...]:
    return read_population(data, Findings(), CaseGroups(None, has_ages=False)).group_names


def _open(data: DataConfig, lookup: groups.Lookup | None, findings: Findings) -> Table:
    spec, given = data.cases, dict(data.cases.columns)
    if data.groups:
        given["group"] = given["group"] or data.groups.column
    is_wide = None if spec.line_list else wide.is_wide
    sheet = open_sheet(spec, "data.cases", findings, names.CASES, given, is_wide)
    if not spec.line_list:
        if data.groups:
            named_groups.melt_groups(sheet, names.CASES, given, data.groups, lambda: _group_names(data))
        releases.melt_triangle(sheet, spec, given)
        wide.melt_dates(sheet, given)
        wide.melt_ages(sheet, names.CASES, given, bool(data.age_groups))
    _ignore_weekday_columns(sheet)
    if not given["date"] and not names.candidates(sheet.header, names.CASES, "date"):
        headings = [cell for cell in sheet.header if re.fullmatch(months.HEADING, names.words(cell))]
        given["date"] = headings[0] if headings else None
    if spec.holds_rates:
        given["count"] = given["count"] or quantity.column_of_rates(sheet, spec)
    place = placing_role(sheet, names.CASES, given, lookup)
    counted = spec.holds_rates or spec.line_list is False
    if not counted and not spec.line_list:
        counted = bool(given["count"] or names.candidates(sheet.header, names.CASES, "count"))
    required, optional = ["date"], ["days" if counted else "id"]
    if counted:
        required.append("count")
    if given["report_date"]:
        required.append("report_date")
    # Groups that the config asks for must be in the table. Otherwise the table decides.
    (required if len(data.age_groups or ()) > 1 else optional).append("age")
    by_deprivation = (data.deprivation_groups or (2 if lookup else 1)) > 1
    (required if by_deprivation else optional).append(place)
    columns = find_columns(sheet, names.CASES, given, required, optional)
    if given["year"] or any(len(cell) <= 7 or cell.isalpha() for cell in sheet.sample(columns["date"])[:1]):
        columns |= find_columns(sheet, names.CASES, given, [], ["year"])
    # A row with only a date is a blank count or, in a line list, a case of unknown group.
    keep_dates = spec.suppressed == "unreported" if counted else data.keeps_unknown
    return Table(sheet, columns, keep_dates=keep_dates, keep_other_dates=not counted)


def _read_counts(table: Table, spec: CasesFile) -> NDArray[np.int32]:
    quantity.check_is_not_a_rate(table, spec)
    table.values["blank"] = blank = blanks.find(table, spec)
    stand_in = spec.suppressed if isinstance(spec.suppressed, int) else None
    are_means = rolling_sums.are_means(table, spec)
    if are_means and not spec.decimal:
        check_decimal_mark(table, "count")
    counts = read_numbers(table, "count", spec.decimal, not are_means, stand_in, skip=blank)
    counts[blank] = 0
    suppressed.check_negatives_are_not_codes(table, spec, counts)
    if are_means:
        counts = np.round(counts * (spec.rolling_days or 1))
    if (fractions := counts % 1 != 0).any():
        window = rolling_sums.window_named(table.count_heading)
        if window and window.is_mean and not spec.rolling_days:
            table.fail(fractions, rolling_sums.describe(table, table.count_heading, window))
        table.fail(
            fractions,
            f"counts in column {table.names['count']!r} must be whole numbers. With decimals, they may be "
            f"rates or percentages: set {table.key}.unit to per_100k, percent or proportion. For any other "
            f"quantity, such as a concentration, set it to measure. Or name a "
            f"column of counts as {table.key}.columns.count. If they are rolling means, set "
            f"{table.key}.rolling_days, and {table.key}.rolling_kind to mean.",
        )
    if (wrong := np.abs(counts) > limits.MAX_COUNT).any():
        table.fail(
            wrong,
            f"counts in column {table.names['count']!r} must be whole numbers up to {limits.MAX_COUNT:,}. "
            f"See {table.key}.columns.count.",
        )
    return counts.astype(np.int32)


def _read_days(table: Table, spec: CasesFile) -> CasesFile:
    """Set each row's `day`. Returns the settings, with `weekly` and `monthly` as the dates show them."""
    months.join_year_and_month(table, spec)
    weeks.join_year_and_week(table)
    if (month_ends := months.read_named_months(table, spec)) is None:
        if (starts := weeks.read_week_starts(table, spec)) is not None:
            table.values["day"] = starts
            return spec.model_copy(update={"weekly": "starting"})
        weeks.check_heading(table, spec)
        table.values["day"] = read_days(table, spec)
        if (month_ends := months.read_dated_months(table, spec)) is None:
            return spec
    table.values["day"] = month_ends
    return spec.model_copy(update={"monthly": True})


def _read_dates(table: Table, spec: CasesFile) -> tuple[timeline.Calendar, bool]:
    """The calendar, and whether it is of months."""
    counted = "count" in table.labels
    if counted and not spec.blank_dates and (blank := table.where("date", lambda label: not label)).any():
        table.fail(
            blank,
            "the date is blank. Fill it in, also under merged cells or, if it is unknown, set "
            f"{table.key}.blank_dates to unknown.",
        )
    undated.drop_or_mark(table, spec)
    spec = _read_days(table, spec)
    undated.impute(table, spec)
    if spec.missing_days == "in_next_row" and ("report_date" in table.labels or "days" in table.labels):
        raise InputError(
            f"{table.path}: has report dates or a column of days, with which {table.key}.missing_days cannot "
            "be in_next_row. Set it to zero or unreported."
        )
    if "report_date" in table.labels:
        releases.read_report_days(table, spec, table.values["day"] + 6 * (spec.weekly == "starting"))
        if counted and not spec.missing_days:
            spec = spec.model_copy(update={"missing_days": "unreported"})
    if not counted:
        line_list.check_is_line_list(table, spec)
    elif table.names["count"] != CELLS and not spec.holds_rates:
        line_list.check_is_counts(table, spec)
    if counted:
        rolling_sums.check_heading(table, spec)
    elif (spec.rolling_days or 1) > 1:
        raise InputError(
            f"{table.path}: has no column of counts, which {table.key}.rolling_days needs. Name it as "
            f"{table.key}.columns.count."
        )
    if spec.monthly:
        return timeline.read_monthly_calendar(table, spec, counted), True
    return timeline.read_calendar(table, spec, counted), False


class CaseTable:
    """The cases' file, with dates read and totals dropped, before its rows are placed in strata."""

    def __init__(self, data: DataConfig, lookup: groups.Lookup | None, findings: Findings):
        self.data, self.lookup = data, lookup
        # `place_cases` sets these. For rates and shares, `people` replaces the population.
        self.reports: Reports | None = None
        self.imputed: dict[str, Reports] = {}
        self.incomplete: list[Dates] = []  # dates from which parts of the table are absent
        self.suppressed: Ranges | None = None
        self.scale = Scale()
        self.people: NDArray[np.int64] | None = None
        self.table = table = _open(data, lookup, findings)
        table.adds_up = not data.cases.holds_rates
        counted = "count" in table.labels
        for role in ("date", "year"):
            if role in table.labels:
                table.drop(table.where(role, names.is_total), "a total over dates")
        releases.drop_future_cells(table)
        if counted:
            suppressed.read_codes(table, data.cases)
        if data.cases.holds_rates:
            table.values["number"], self.whole = rates.read_values(table, data.cases)
        elif counted:
            table.values["number"] = _read_counts(table, data.cases)
        else:
            table.values["number"] = np.ones(len(table), np.int8)
        self.calendar, self.is_monthly = _read_dates(table, data.cases)
        groups.relabel(table, data.cases)
        if data.groups:
            named_groups.relabel(table, data.groups)
        if counted:
            self.calendar = blanks.leave_out_blank_dates(table, data.cases, self.calendar)
        if data.cases.holds_rates:
            rates.choose_total_or_parts(table, data)
        elif counted:
            totals.drop_totals(table, data.cases.find_totals)

    def _is_split_by(self, role: str) -> bool:
        return role in self.table.labels and not self.table.where(role, names.is_total).all()

    def groups(self) -> CaseGroups:
        has_ages = self._is_split_by("age")
        bands = parse_bands(self.table.present("age")).values() if has_ages else ()
        has_deprivation = self._is_split_by("deprivation") or self._is_split_by("area")
        return CaseGroups(self.lookup, has_ages, has_deprivation, finest([band for band in bands if band]))
