"""The population, which also settles the age groups and the deprivation groups."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from epistrata.config.base import FORMULA_START
from epistrata.config.data import DataConfig
from epistrata.errors import InputError
from epistrata.tidy import groups, limits, names
from epistrata.tidy.ages import OLDEST, Band, looks_like_date, parse_bands, read_bands
from epistrata.tidy.findings import Findings
from epistrata.tidy.numbers import read_numbers
from epistrata.tidy.sheet import Sheet
from epistrata.tidy.table import Table, find_columns, open_sheet

# Within a band, people are taken to be spread evenly. An open band is taken to end here, or after ten years.
_LAST_YEAR = 99
# Ranks this many times as many as the groups are merged even if they do not divide evenly.
_FINE_RANKS = 20


@dataclass(frozen=True)
class Population:
    labels: tuple[str, ...]
    bands: tuple[Band, ...]  # empty if the age groups have names, such as "children"
    people: NDArray[np.int64]  # [K, J]
    by_year: NDArray[np.float64]  # [OLDEST + 1]
    highest_rank: int
    lookup: groups.Lookup | None


def placing_role(
    sheet: Sheet, vocabulary: names.Vocabulary, given: dict[str, str | None], lookup: groups.Lookup | None
) -> str:
    """The role that places a row: its area if there is a lookup table and no obvious rank."""
    if given["area"] and not lookup:
        raise InputError(f"{sheet.key}.columns.area needs a lookup table. Give it as data.areas.")
    ranked = given["deprivation"] or names.candidates(sheet.header, vocabulary, "deprivation")
    return "area" if lookup and (given["area"] or not ranked) else "deprivation"


def _configured_bands(labels: tuple[str, ...]) -> list[Band]:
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
        by_name.setdefault(label.casefold(), label)
    places = {code: list(by_name).index(label.casefold()) for code, label in table.present("age").items()}
    table.values["group"] = table.values["band"] = table.translate("age", places)
    return tuple(by_name.values())


def _place_ages(table: Table, data: DataConfig) -> tuple[tuple[str, ...], tuple[Band, ...], list[Band]]:
    """The groups' labels and bands, and the table's own bands."""
    table.relabel("age", data.population.age_labels)
    groups.drop_unplaced(table, "age")
    labels = table.present("age")
    if not (
        data.age_groups or any(parse_bands(labels).values()) or any(map(looks_like_date, labels.values()))
    ):
        return _place_named(table), (), []
    bands = groups.drop_subtotals(table, read_bands(table, "age"))
    own = sorted(set(bands.values()))
    for a, b in pairwise(own):
        if a.high + 1 != b.low:
            raise InputError(
                f"{table.path}: has nobody aged {Band(a.high + 1, b.low - 1)}. If a label is misread, mend "
                f"it with {table.key}.age_labels."
            )
    chosen = _configured_bands(data.age_groups) if data.age_groups else own
    groups.place_by_age(table, bands, chosen, chosen=True)
    return tuple(map(str, chosen)), tuple(chosen), own


def read_population(data: DataConfig, findings: Findings) -> Population:
    spec, given = data.population, dict(data.population.columns)
    lookup = groups.read_lookup(data.areas, data, findings) if data.areas else None
    sheet = open_sheet(spec, "data.population", findings, names.POPULATION, given)
    place = placing_role(sheet, names.POPULATION, given, lookup)
    required = ["age", "count", *(["area"] * (place == "area"))]
    table = Table(
        sheet, find_columns(sheet, names.POPULATION, given, required, ["deprivation"] * (place != "area"))
    )
    table.values["number"] = read_numbers(table, "count", spec.decimal, whole=True)
    if (wrong := (table.values["number"] < 0) | (table.values["number"] > limits.MAX_COUNT)).any():
        table.fail(wrong, f"a population must be from 0 to {limits.MAX_COUNT:,}.")
    reverse = groups.place_by_deprivation(table, spec, data, lookup)
    labels, bands, own = _place_ages(table, data)
    groups.settle_duplicates(table, ["band", "place"], spec.duplicates, f"age and {place}")

    highest = int(table.values["rank"].max())
    count = data.deprivation_groups or highest
    if highest % count and highest < _FINE_RANKS * count:
        raise InputError(
            f"{table.path}: its {highest} ranks cannot be merged evenly into data.deprivation_groups = "
            f"{count}."
        )
    if len(labels) * count > limits.MAX_STRATA:
        raise InputError(
            f"{table.path}: {len(labels):,} age groups by {count:,} deprivation groups is more than the "
            f"limit of {limits.MAX_STRATA:,} strata. Merge them with data.age_groups or "
            "data.deprivation_groups."
        )
    people, numbers = np.zeros((len(labels), count)), table.values["number"]
    np.add.at(
        people,
        (table.values["group"], groups.merge_ranks(table.values["rank"], highest, count, reverse)),
        numbers,
    )
    if (numbers % 1).any():
        findings.warnings.append(
            f"{table.path.name} has fractions of people. Each stratum's total was rounded."
        )
    for k, j in np.argwhere((people < 0.5) | (people > limits.MAX_COUNT))[:1]:
        raise InputError(
            f"{table.path}: has {people[k, j]:,.0f} people aged {labels[k]} in deprivation group {j + 1}, "
            f"and a stratum needs from 1 to {limits.MAX_COUNT:,}. Add the row, or merge groups with "
            "data.age_groups or data.deprivation_groups."
        )
    by_year = np.zeros(OLDEST + 1)
    if bands:
        for (low, high), total in zip(own, np.bincount(table.values["band"], numbers, len(own)), strict=True):
            years = by_year[low : (high if high < OLDEST else max(_LAST_YEAR, low + 9)) + 1]
            years += total / len(years)
    findings.read.append(
        f"{table.path.name}: population, from the columns {', '.join(map(repr, table.names.values()))}."
    )
    return Population(labels, bands, np.round(people).astype(np.int64), by_year, highest, lookup)


def place_by_name(table: Table, role: str, labels: tuple[str, ...]) -> NDArray[np.int32]:
    """Each row's index among groups that have names."""
    known, places = [label.casefold() for label in labels], {}
    for code, label in table.present(role).items():
        if label.casefold() not in known:
            table.refuse(
                role, code, f"is none of the groups {', '.join(labels)}. See {table.key}.age_labels."
            )
        places[code] = known.index(label.casefold())
    return table.translate(role, places)
