"""Cases, as counts or as a line list, placed by day and stratum."""

import re

import numpy as np
from numpy.typing import NDArray

from epistrata.config.data import CasesFile, DataConfig
from epistrata.errors import InputError
from epistrata.tidy import groups, limits, names, timeline
from epistrata.tidy.ages import read_bands
from epistrata.tidy.days import ISO_WEEK, read_days
from epistrata.tidy.findings import Findings
from epistrata.tidy.numbers import read_numbers
from epistrata.tidy.population import Population, place_by_name, placing_role
from epistrata.tidy.table import Table, find_columns, open_sheet

# With this many cases, a deprivation group without a single row means that the ranks are on another scale.
_MANY_CASES = 100
# A line list does not fill this many days and strata evenly by chance.
_SMALLEST_GRID = 8


def _open(spec: CasesFile, population: Population, findings: Findings) -> Table:
    given = dict(spec.columns)
    sheet = open_sheet(spec, "data.cases", findings, names.CASES, given)
    needed = dict(
        zip(
            ("age", placing_role(sheet, names.CASES, given, population.lookup)),
            np.array(population.people.shape) > 1,
            strict=True,
        )
    )
    counted = spec.line_list is False or (
        not spec.line_list and bool(given["count"] or names.candidates(sheet.header, names.CASES, "count"))
    )
    required = ["date", *(role for role in needed if needed[role]), *["count"] * counted]
    optional = [*(role for role in needed if not needed[role]), "days" if counted else "id"]
    return Table(sheet, find_columns(sheet, names.CASES, given, required, optional))


def _read_counts(table: Table, spec: CasesFile) -> NDArray[np.int32]:
    counts = read_numbers(table, "count", spec.decimal, whole=True, suppressed=spec.suppressed)
    if (wrong := (counts % 1 != 0) | (np.abs(counts) > limits.MAX_COUNT)).any():
        table.fail(
            wrong,
            f"counts in column {table.names['count']!r} must be whole numbers up to {limits.MAX_COUNT:,}. "
            f"See {table.key}.columns.count.",
        )
    if (negative := counts < 0).any():
        if not spec.negative:
            table.fail(negative, f"the count is negative. Mend it, or set {table.key}.negative to zero.")
        table.findings.warnings.append(
            f"{table.path.name}: {negative.sum():,} negative counts were read as zero."
        )
    return np.maximum(counts, 0).astype(np.int32)


def _place_ages(table: Table, data: DataConfig, population: Population) -> None:
    if "age" in table.labels:
        table.relabel("age", data.cases.age_labels)
        groups.drop_unplaced(table, "age")
    if "age" not in table.labels or (
        len(population.labels) == 1 and table.where("age", names.is_total).all()
    ):
        table.values["group"] = table.values["band"] = np.zeros(len(table), np.int16)
    elif not population.bands:
        table.values["group"] = table.values["band"] = place_by_name(table, "age", population.labels)
    else:
        bands = read_bands(table, "age")
        if "count" in table.labels:
            bands = groups.drop_subtotals(table, bands)
        groups.place_by_age(table, bands, population.bands, chosen=data.age_groups is not None)


def _deprivation_index(
    table: Table, data: DataConfig, population: Population, reverse: bool
) -> NDArray[np.int32]:
    ranks, count, highest = table.values["rank"], population.people.shape[1], population.highest_rank
    own = int(ranks.max())
    if "area" not in table.labels and data.deprivation_groups and own % count == 0 and highest <= 100:
        highest = own  # quintiles beside a population in deciles, or the reverse
    elif own > highest:
        table.fail(
            ranks > highest,
            f"deprivation {own} is beyond the population's {highest} ranks. If the two are on different "
            "scales, set data.deprivation_groups.",
        )
    elif (
        "area" not in table.labels
        and own * 2 <= highest <= 100
        and own > 1
        and table.values["number"].sum() >= _MANY_CASES
    ):
        raise InputError(
            f"{table.path}: its ranks run to {own} and the population's to {highest}, so they seem to be on "
            f"different scales. Set data.deprivation_groups to {own}, or add a row with 0 cases for rank "
            f"{highest}."
        )
    return groups.merge_ranks(ranks, highest, count, reverse)


def _check_line_list(table: Table, spec: CasesFile) -> None:
    if "id" in table.values and spec.duplicates != "sum":
        ids = table.values.pop("id")
        known = ids > 0
        ids += table.values["day"].astype(np.uint64)
        ordered = np.sort(ids[known])
        repeated = ordered[1:][ordered[1:] == ordered[:-1]]
        if len(repeated) and not spec.duplicates:
            table.fail(
                known & (ids == repeated[0]),
                f"have the same {table.names['id']!r} and date. Set {table.key}.duplicates to first or sum.",
            )
        suspects = np.flatnonzero(known & np.isin(ids, repeated))
        again = np.zeros(len(table), bool)
        again[np.delete(suspects, np.unique(ids[suspects], return_index=True)[1])] = True
        table.drop(again, "a duplicate")
    elif spec.line_list is None and len(table) <= limits.MAX_DISTINCT_VALUES:
        # In a table of counts, every day and stratum has as many rows as any other.
        keys = [table.values[key] for key in ("day", "band", "place")]
        repeats = np.unique(np.stack(keys, axis=1), axis=0, return_counts=True)[1]
        full = len(repeats) == np.prod([len(np.unique(key)) for key in keys]) >= _SMALLEST_GRID
        if np.ptp(repeats) == 0 and (full or table.numeric_others):
            where = f", perhaps {table.numeric_others[-1]!r}," if table.numeric_others else ""
            raise InputError(
                f"{table.path}: looks like a table of counts. Name their column{where} as "
                f"{table.key}.columns.count or, if each row is one case, set {table.key}.line_list to true."
            )


def read_cases(data: DataConfig, population: Population, findings: Findings) -> timeline.Series:
    spec = data.cases
    table = _open(spec, population, findings)
    counted = "count" in table.labels
    table.drop(table.where("date", names.is_total), "a total over dates")
    table.values["number"] = _read_counts(table, spec) if counted else np.ones(len(table), np.int8)
    undated = table.where("date", names.is_unknown)
    if counted and (blank := table.where("date", lambda label: not label)).any():
        table.fail(blank, "the date is blank. Fill it in, also under merged cells, or write 'unknown'.")
    table.drop(undated, "date unknown")
    if (
        spec.weekly != "starting"
        and (weeks := table.where("date", lambda label: re.fullmatch(ISO_WEEK, label))).any()
    ):
        table.fail(
            weeks, f"the dates are weeks. Set {table.key}.weekly to starting; only model E takes such data."
        )
    table.values["day"] = read_days(table, spec)
    calendar = timeline.read_calendar(table, spec, counted)

    reverse = groups.place_by_deprivation(table, spec, data, population.lookup)
    _place_ages(table, data, population)
    if counted:
        groups.settle_duplicates(table, ["day", "band", "place"], spec.duplicates, "day and stratum")
    else:
        _check_line_list(table, spec)
    cases = np.zeros((len(calendar.span), *population.people.shape), np.int64)
    index = (
        table.values["day"] - calendar.first.toordinal(),
        table.values["group"],
        _deprivation_index(table, data, population, reverse),
    )
    np.add.at(cases, index, table.values["number"])

    columns = ", ".join(f"{role} = {name!r}" for role, name in table.names.items())
    findings.read.append(
        f"{table.path.name}: {'counts' if counted else 'a line list'}, {len(table):,} rows used, with "
        f"{columns}."
    )
    for noun, labels, axis in (
        ("age", population.labels, (0, 2)),
        ("deprivation", range(1, cases.shape[2] + 1), (0, 1)),
    ):
        if empty := [str(label) for label, total in zip(labels, cases.sum(axis), strict=True) if not total]:
            findings.warnings.append(f"{table.path.name} has no cases at all for {noun} {', '.join(empty)}.")
    return timeline.finish(table, spec, calendar, cases)
