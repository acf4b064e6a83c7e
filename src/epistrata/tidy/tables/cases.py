"""Cases, as counts or as a line list, placed by day and stratum."""

import re
from contextlib import ExitStack

import numpy as np
from numpy.typing import NDArray

from epistrata.config.data import CasesFile, DataConfig
from epistrata.config.doubtful import Dates
from epistrata.core.errors import InputError
from epistrata.core.ranges import Ranges
from epistrata.core.report_dates import Reports
from epistrata.core.units import Scale
from epistrata.tidy import limits
from epistrata.tidy.checks import absent_parts, blanks, suppressed, totals, undated, unknowns, unused_numbers
from epistrata.tidy.checks.repeats import settle_duplicates
from epistrata.tidy.findings import Findings
from epistrata.tidy.formats.sheet import Sheet
from epistrata.tidy.formats.table import CELLS, Table, find_columns, open_sheet
from epistrata.tidy.labels import months, names, quantity, weeks
from epistrata.tidy.labels.ages import ALL_AGES, finest, parse_bands, read_bands
from epistrata.tidy.labels.days import ORDERS, parse_date, read_days
from epistrata.tidy.labels.numbers import check_decimal_mark, read_numbers
from epistrata.tidy.shapes import (
    corrections,
    irregular,
    line_list,
    rates,
    releases,
    rolling_sums,
    timeline,
    wide,
    working_counts,
)
from epistrata.tidy.tables import groups, named_groups
from epistrata.tidy.tables.population import (
    CaseGroups,
    Population,
    place_by_name,
    placing_role,
    read_population,
)

# With this many cases or more, no rows in the upper half of the ranks means that the scales differ.
_MANY_CASES = 100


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


def _place_ages(table: Table, data: DataConfig, population: Population) -> None:
    groups.drop_unplaced(table, "age")
    if "age" not in table.labels or table.where("age", names.is_total).all():
        if len(population.labels) > 1:
            raise InputError(f"{table.path}: has no ages, so it cannot be placed in data.age_groups.")
        table.values["age group"] = table.values["band"] = np.zeros(len(table), np.int16)
    elif not population.bands:
        table.values["age group"] = table.values["band"] = place_by_name(table, "age", population.labels)
    else:
        bands = read_bands(table, "age")
        if "count" in table.labels:
            bands = groups.drop_subtotals(table, bands)
        groups.place_by_age(table, bands, population.bands, chosen=data.age_groups is not None)
        if data.cases.holds_rates:
            rates.weigh_bands(table, bands, data, population)


def _warn_of_merged_groups(cases: CaseTable, population: Population) -> None:
    """Warn if the cases are split by age or deprivation and the population is not, or the reverse."""
    data, in_cases = cases.data, cases.groups()

    def warn(role: str, lacking: str, setting: str) -> None:
        cases.table.findings.warnings.append(
            f"No {role} groups were found in the {lacking}, so all were analysed as one. If it has a column "
            f"of them, name it with data.{lacking}.columns.{role}. If not, write `{setting}` under data."
        )

    if not data.age_groups:
        if not in_cases.has_ages and population.source_bands > 1:
            warn("age", "cases", "age_groups: [0+]")
        elif len(in_cases.bands) > 1 and population.bands == (ALL_AGES,):
            warn("age", "population", "age_groups: [0+]")
    if not data.deprivation_groups and not data.groups:
        if not in_cases.has_deprivation and population.highest_rank > 1:
            warn("deprivation", "cases", "deprivation_groups: 1")
        elif in_cases.has_deprivation and not population.has_deprivation:
            warn("deprivation", "population", "deprivation_groups: 1")


def _deprivation_index(
    table: Table, data: DataConfig, population: Population, reverse: bool
) -> NDArray[np.int32]:
    ranks, count, highest = table.values["rank"], population.people.shape[1], population.highest_rank
    if population.group_names:
        return ranks - 1
    if count == 1 and not population.has_deprivation:
        return np.zeros(len(table), np.int32)
    case_highest = int(ranks.max())
    if count > 1 and "deprivation" in table.labels and table.where("deprivation", names.is_total).all():
        raise InputError(f"{table.path}: has only totals over deprivation. Set data.deprivation_groups to 1.")
    by_rank = "area" not in table.labels
    if by_rank and data.deprivation_groups and case_highest % count == 0 and highest <= 100:
        highest = case_highest  # quintiles beside a population in deciles, or the reverse
    elif case_highest > highest:
        table.fail(
            ranks > highest,
            f"deprivation {case_highest} is beyond the population's {highest} ranks. If the two are on "
            "different scales, set data.deprivation_groups.",
        )
    elif by_rank and 2 < case_highest * 2 <= highest <= 100 and table.values["number"].sum() >= _MANY_CASES:
        raise InputError(
            f"{table.path}: its ranks run to {case_highest} and the population's to {highest}, so they seem "
            f"to be on different scales. Set data.deprivation_groups to {case_highest}, or add a row with 0 "
            f"cases for rank {highest}."
        )
    return np.where(ranks > 0, groups.merge_ranks(ranks, highest, count, reverse), -1 if count > 1 else 0)


def _place_strata(table: Table, data: DataConfig, population: Population) -> bool:
    """Give each row its rank and age group, and return whether the ranks run from the least deprived.

    If rows of unknown group or age are kept, they get rank 0 or age group −1.
    """
    roles = [role for role in ("group", "area", "deprivation", "age") if role in table.labels]
    with ExitStack() as hidden:
        if data.keeps_unknown and roles and roles[0] != "age":
            is_unknown = named_groups.is_unknown if data.groups else names.is_unknown
            hidden.enter_context(unknowns.set_aside(table, roles[0], is_unknown, {"rank": 0}, "place"))
        reverse = False
        if data.groups:
            named_groups.place(table, population.group_names)
        else:
            is_compared = population.people.shape[1] > 1
            reverse = groups.place_by_deprivation(table, data.cases, data, population.lookup, is_compared)
    with ExitStack() as hidden:
        if data.keeps_unknown and "age" in roles:
            mark = {"age group": -1 if len(population.labels) > 1 else 0}
            hidden.enter_context(unknowns.set_aside(table, "age", names.is_unknown, mark, "band"))
        _place_ages(table, data, population)
    return reverse


def _note_unknowns(table: Table, imputed: dict[str, Reports], noun: str) -> None:
    all_cases = max(int(table.values["number"].sum()), 1)
    for what, rows in imputed.items():
        table.warn(
            f"{rows.cases.sum():,} cases ({rows.cases.sum() / all_cases:.0%}) are of unknown "
            f"{'age' if what == 'age' else noun}. They count in the totals, growth and forecast, and were "
            "shared among the strata in proportion to the known cases (data.unknown)."
        )


def read_cases(data: DataConfig, population: Population, findings: Findings) -> timeline.Series:
    return place_cases(CaseTable(data, population.lookup, findings), population)


def place_cases(source: CaseTable, population: Population) -> timeline.Series:
    """The counts by day and stratum."""
    table, data, calendar = source.table, source.data, source.calendar
    spec, findings, counted = data.cases, table.findings, "count" in table.labels
    spec = spec.model_copy(update={"monthly": source.is_monthly})
    if len(calendar.span) * population.people.size > limits.MAX_CELLS:
        raise InputError(
            f"{table.path}: {len(calendar.span):,} days of {population.people.size:,} strata are more than "
            f"the limit of {limits.MAX_CELLS:,} counts. Set {table.key}.first."
        )
    _warn_of_merged_groups(source, population)
    reverse = _place_strata(table, data, population)
    is_dated = "released" in table.values
    if counted:
        unused_numbers.warn_of_other_measures(table, spec)
    if counted:
        keys = [key for key in ("day", "band", "place", "released", "part of week") if key in table.values]
        settle_duplicates(table, keys, spec.duplicates, "day and stratum")
        calendar = blanks.leave_out_partial_dates(table, spec, calendar)
    else:
        line_list.settle_repeated_cases(table, spec)
    table.warn_of_losses("cases")
    if is_dated:
        if counted:
            releases.as_increments(table, spec, ["day", "band", "place"])
        spec = spec.model_copy(update={"cumulative": False, "negative": spec.negative or "net"})
    elif spec.cumulative:
        corrections.difference_running_totals(table, spec, ["band", "place"])
    elif spec.cumulative is None and counted and not Scale(spec.unit or "count").is_mean:
        corrections.check_not_running_totals(table, ["band", "place"])
    if spec.holds_rates:
        rates.check_one_series_each(table, _deprivation_index(table, data, population, reverse), population)
        calendar = rates.leave_out_unreported(table, spec, calendar)
        if is_dated:
            rates.warn_if_never_revised(table)
    else:
        source.incomplete = absent_parts.find_incomplete_dates(table, spec, calendar)
    cases = np.zeros((len(calendar.span), *population.people.shape), np.int64)
    table.values["group index"] = _deprivation_index(table, data, population, reverse)
    source.suppressed = suppressed.ranges_of(table, spec)
    source.imputed = unknowns.impute(table, population.people)
    group_noun = "group" if data.groups else "deprivation"
    _note_unknowns(table, source.imputed, group_noun)
    day_index = table.values["day"] - calendar.first.toordinal()
    index = day_index, table.values["age group"], table.values["group index"]
    if spec.holds_rates:
        source.scale, source.people = working_counts.convert(
            table, data, population, calendar, index, source.whole
        )
    np.add.at(cases, index, table.values["number"])
    cases = corrections.settle_negatives(table, spec, cases, index)
    has_counts = counted and not spec.holds_rates
    if spec.missing_days == "in_next_row":
        calendar, cases = irregular.extend_rows(table, spec, calendar, cases)
    elif has_counts and not (is_dated or spec.cumulative or spec.weekly is False or "days" in table.labels):
        irregular.check_rows_hold_no_gaps(table, spec, calendar, cases.sum(axis=(1, 2)))
    if has_counts and not spec.rolling_days:
        rolling_sums.check_shape(table, calendar.span, cases.sum(axis=(1, 2)))

    columns = ", ".join(f"{role} = {name!r}" for role, name in table.names.items())
    form = "counts" if counted else "a line list"
    findings.read.append(
        f"{table.path.name}: {f'each value a {source.scale.noun}' if spec.holds_rates else form}, "
        f"{len(np.unique(table.values['row'])):,} rows used, with {columns}."
    )
    group_labels = population.group_names or range(1, cases.shape[2] + 1)
    for noun, labels, axis in (("age", population.labels, (0, 2)), (group_noun, group_labels, (0, 1))):
        if empty := [str(label) for label, total in zip(labels, cases.sum(axis), strict=True) if not total]:
            findings.warnings.append(f"{table.path.name} has no cases at all for {noun} {', '.join(empty)}.")
    source.reports = releases.collect_reports(table, index[2]) if is_dated else None
    return timeline.finish(table, spec, calendar, cases)
