"""The population, which also determines the age groups and the deprivation groups."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epistrata.config.base import FORMULA_START
from epistrata.config.data import DataConfig
from epistrata.core.errors import InputError
from epistrata.tidy import limits
from epistrata.tidy.checks import totals
from epistrata.tidy.checks.repeats import settle_duplicates
from epistrata.tidy.findings import Findings
from epistrata.tidy.formats.sheet import Sheet
from epistrata.tidy.formats.table import Table, find_columns, open_sheet
from epistrata.tidy.labels import names
from epistrata.tidy.labels.ages import (
    ALL_AGES,
    OLDEST,
    Band,
    are_consecutive,
    looks_like_date,
    parse_bands,
    read_bands,
    shares_of_years,
)
from epistrata.tidy.labels.numbers import read_numbers
from epistrata.tidy.shapes import wide
from epistrata.tidy.tables import groups, named_groups

# Within a band, people are taken to be spread evenly. An open band is taken to end here, or after ten years.
_LAST_YEAR = 99
# With at least this many ranks per group, ranks are merged even if they do not divide evenly.
_FINE_RANKS = 20


@dataclass(frozen=True)
class Population:
    labels: tuple[str, ...]
    bands: tuple[Band, ...]  # empty if the age groups have names, such as "children"
    people: NDArray[np.int64]  # [K, J]
    by_year: NDArray[np.float64]  # [OLDEST + 1]
    highest_rank: int
    lookup: groups.Lookup | None
    # The source table's number of age bands, and whether it has ranks, before any merging.
    source_bands: int = 1
    has_deprivation: bool = True
    group_names: tuple[str, ...] = ()


class CaseGroups(NamedTuple):
    """How the cases are stratified. The population's groups are merged to match."""

    lookup: groups.Lookup | None
    has_ages: bool = True
    has_deprivation: bool = True
    bands: Sequence[Band] = ()  # the finest, if the ages are in years


def placing_role(
    sheet: Sheet, vocabulary: names.Vocabulary, given: dict[str, str | None], lookup: groups.Lookup | None
) -> str:
    """What groups the rows: "group", "area" (given a lookup table and no obvious rank) or "deprivation"."""
    if given.get("group"):
        return "group"
    if given["area"] and not lookup:
        raise InputError(f"{sheet.key}.columns.area needs a lookup table. Give it as data.areas.")
    ranked = given["deprivation"] or names.candidates(sheet.header, vocabulary, "deprivation")
    return "area" if lookup and (given["area"] or not ranked) else "deprivation"


def configured_bands(labels: tuple[str, ...]) -> list[Band]:
    bands = parse_bands(dict(enumerate(labels)))
    for at, band in bands.items():
        if band is None:
            raise InputError(f"data.age_groups: {labels[at]!r} is not an age band such as 20-29 or 70+.")
    ordered = sorted(band for band in bands.values() if band)
    for a, b in pairwise(ordered):
        if a.high + 1 != b.low:
            raise InputError(f"data.age_groups: {a} and {b} {'overlap' if a.meets(b) else 'leave a gap'}.")
    return ordered


def _place_named(table: Table) -> tuple[str, ...]:
    by_name: dict[str, str] = {}
    for code, label in table.present("age").items():
        if label.startswith(FORMULA_START):
            table.refuse(
                "age", code, f"would be a formula in a spreadsheet. Rename it with {table.key}.age_labels."
            )
        by_name.setdefault(names.spelling(label), label)
    places = {code: list(by_name).index(names.spelling(text)) for code, text in table.present("age").items()}
    table.values["age group"] = table.values["band"] = table.translate("age", places)
    return tuple(by_name.values())


def _should_merge(finer: Sequence[Band], coarser: Sequence[Band]) -> bool:
    """Whether the `finer` bands must be merged to match `coarser`, and can be."""
    needed = not all(any(band.holds(other) for band in finer) for other in coarser)
    whole = all(group.holds(band) for band in finer for group in coarser if group.meets(band))
    covered = all(any(group.meets(band) for band in finer) for group in coarser)
    return needed and whole and covered and are_consecutive(coarser)


def _place_ages(
    table: Table, data: DataConfig, cases: CaseGroups
) -> tuple[tuple[str, ...], tuple[Band, ...], list[Band]]:
    """The groups' labels and bands, and the table's own bands."""
    if "age" not in table.labels:
        if data.age_groups and len(data.age_groups) > 1:
            raise InputError(f"{table.path}: has no age column. Name it with {table.key}.columns.age.")
        table.values["age group"] = table.values["band"] = np.zeros(len(table), np.int16)
        (band,) = configured_bands(data.age_groups) if data.age_groups else [ALL_AGES]
        return (str(band),), (band,), [band]
    groups.drop_unplaced(table, "age")
    labels = table.present("age")
    in_years = data.age_groups or any(parse_bands(labels).values())
    if not in_years and not any(map(looks_like_date, labels.values())):
        named = _place_named(table)
        if cases.has_ages or len(named) == 1:
            return named, (), []
        table.values["age group"] = np.zeros(len(table), np.int16)
        return (str(ALL_AGES),), (), []
    bands = groups.drop_subtotals(table, read_bands(table, "age"))
    in_table = sorted(set(bands.values()))
    for a, b in pairwise(in_table):
        if a.end != b.low:
            raise InputError(
                f"{table.path}: has nobody aged {Band(a.end, b.low - 1)}. If a label is misread, correct "
                f"it with {table.key}.age_labels."
            )
    if data.age_groups:
        chosen = configured_bands(data.age_groups)
    elif not cases.has_ages:
        chosen = [Band(in_table[0].low, in_table[-1].high)]
    elif _should_merge(in_table, cases.bands):
        chosen = list(cases.bands)
        table.findings.read.append(f"{table.path.name}: its ages were merged into the bands of the cases.")
    else:
        chosen = in_table
    if any(group.low < in_table[0].low < group.end for group in chosen):
        table.warn(f"has nobody younger than {in_table[0]}, so the youngest age group may be too small.")
    groups.place_by_age(table, bands, chosen, chosen=True)
    return tuple(map(str, chosen)), tuple(chosen), in_table


def spread_over_years(bands: Sequence[Band], people: Iterable[float]) -> NDArray[np.float64]:
    """People by year of age, taken as even within each band."""
    by_year = np.zeros(OLDEST + 1)
    for band, total in zip(bands, people, strict=True):
        closed = band if band.high < OLDEST else Band(band.low, max(_LAST_YEAR, band.low + 9))
        shares = shares_of_years(closed)
        by_year += shares * (total / shares.sum())
    return by_year


def read_population(data: DataConfig, findings: Findings, cases: CaseGroups | None = None) -> Population:
    """The population in `data.population`, in groups that the `cases` can be placed in."""
    assert data.population
    spec, given = data.population, dict(data.population.columns)
    if cases is None:
        cases = CaseGroups(groups.read_lookup(data.areas, data, findings) if data.areas else None)
    lookup = cases.lookup
    if data.groups:
        given["group"] = given["group"] or data.groups.column
    sheet = open_sheet(spec, "data.population", findings, names.POPULATION, given, wide.is_wide)
    if data.groups:
        named_groups.melt_groups(sheet, names.POPULATION, given, data.groups)
    wide.melt_ages(sheet, names.POPULATION, given, bool(data.age_groups))
    place = placing_role(sheet, names.POPULATION, given, lookup)
    required, optional = (["count", "area"], ["age"]) if place == "area" else (["count"], ["age", place])
    table = Table(sheet, find_columns(sheet, names.POPULATION, given, required, optional))
    table.values["number"] = read_numbers(table, "count", spec.decimal, whole=True)
    if (wrong := (table.values["number"] < 0) | (table.values["number"] > limits.MAX_COUNT)).any():
        table.fail(wrong, f"a population must be from 0 to {limits.MAX_COUNT:,}.")
    groups.relabel(table, spec)
    if data.groups:
        named_groups.relabel(table, data.groups)
    totals.drop_totals(table, spec.find_totals)
    group_names = named_groups.groups_of_population(table) if data.groups else ()
    reverse = False
    if group_names:
        named_groups.place(table, group_names)
    else:
        reverse = groups.place_by_deprivation(table, spec, data, lookup, cases.has_deprivation)
    labels, bands, table_bands = _place_ages(table, data, cases)
    settle_duplicates(table, ["band", "place"], spec.duplicates, "stratum")
    table.warn_of_losses("people")

    highest = int(table.values["rank"].max())
    count = data.deprivation_groups or (highest if cases.has_deprivation or group_names else 1)
    if count > 1 and place not in table.labels:
        raise InputError(
            f"{table.path}: has no deprivation column. Name it with {table.key}.columns.deprivation, or "
            "remove data.deprivation_groups."
        )
    if highest % count and highest < _FINE_RANKS * count:
        raise InputError(
            f"{table.path}: its {highest} ranks cannot be merged evenly into data.deprivation_groups = "
            f"{count}."
        )
    if len(labels) * count > limits.MAX_STRATA:
        raise InputError(
            f"{table.path}: {len(labels):,} age groups by {count:,} {'' if group_names else 'deprivation '}"
            f"groups is more than the limit of {limits.MAX_STRATA:,} strata. Merge them with data.age_groups "
            f"or {'data.groups.labels' if group_names else 'data.deprivation_groups'}."
        )
    people, numbers = np.zeros((len(labels), count)), table.values["number"]
    group_index = groups.merge_ranks(table.values["rank"], highest, count, reverse)
    np.add.at(people, (table.values["age group"], group_index), numbers)
    if (numbers % 1).any():
        findings.warnings.append(
            f"{table.path.name} has fractions of people. Each stratum's total was rounded."
        )
    if group_names and len(empty := np.argwhere(people < 0.5)):
        strata = "; ".join(f"{group_names[j]} aged {labels[k]}" for k, j in empty[:5])
        table.warn(
            f"has nobody in {len(empty)} strata ({strata}), and each was given one person. Merge them with "
            "data.age_groups or data.groups.labels."
        )
        people = np.maximum(people, 1)
    for k, j in np.argwhere((people < 0.5) | (people > limits.MAX_COUNT))[:1]:
        raise InputError(
            f"{table.path}: has {people[k, j]:,.0f} people aged {labels[k]} in deprivation group {j + 1}, "
            f"and a stratum needs from 1 to {limits.MAX_COUNT:,}. Add the row, or merge groups with "
            "data.age_groups or data.deprivation_groups."
        )
    by_band = np.bincount(table.values["band"], numbers)
    by_year = spread_over_years(table_bands, by_band if table_bands else [])
    findings.read.append(
        f"{table.path.name}: population, from the columns {', '.join(map(repr, table.names.values()))}."
    )
    source = len(by_band), place in table.labels, group_names
    return Population(labels, bands, np.round(people).astype(np.int64), by_year, highest, lookup, *source)


def place_by_name(table: Table, role: str, labels: tuple[str, ...]) -> NDArray[np.int32]:
    """Each row's index among groups that have names."""
    folded, places = [names.spelling(label) for label in labels], {}
    for code, label in table.present(role).items():
        if names.spelling(label) not in folded:
            table.refuse(
                role, code, f"is none of the groups {', '.join(labels)}. See {table.key}.age_labels."
            )
        places[code] = folded.index(names.spelling(label))
    return table.translate(role, places)
