"""Cases, as counts or as a line list, placed by day and stratum."""

from contextlib import ExitStack

import numpy as np
from numpy.typing import NDArray

from epistrata.config.data import DataConfig
from epistrata.core.errors import InputError
from epistrata.core.report_dates import Reports
from epistrata.core.units import Scale
from epistrata.tidy import limits
from epistrata.tidy.checks import absent_parts, blanks, suppressed, unknowns, unused_numbers
from epistrata.tidy.checks.repeats import settle_duplicates
from epistrata.tidy.findings import Findings
from epistrata.tidy.formats.table import Table
from epistrata.tidy.labels import names
from epistrata.tidy.labels.ages import ALL_AGES, read_bands
from epistrata.tidy.shapes import (
    corrections,
    irregular,
    line_list,
    rates,
    releases,
    rolling_sums,
    timeline,
    working_counts,
)
from epistrata.tidy.tables import groups, named_groups
from epistrata.tidy.tables.case_rows import CaseTable
from epistrata.tidy.tables.population import (
    Population,
    place_by_name,
)

# With this many cases or more, no rows in the upper half of the ranks means that the scales differ.
_MANY_CASES = 100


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
