"""Placing a table's rows in age groups and deprivation groups, with nobody counted twice."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epistrata.config.data import AreasFile, CountsFile, DataConfig, RankedFile
from epistrata.tidy.findings import Findings
from epistrata.tidy.formats.table import Table, find_columns, open_sheet
from epistrata.tidy.labels import ages, names, rank_order
from epistrata.tidy.labels.ages import Band

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")
_MAX_AREAS_LISTED = 10


class Lookup(NamedTuple):
    """The lookup table in data.areas, which gives each area's deprivation rank."""

    area: dict[str, int]  # for each spelling of an area's name, its index in `rank`
    rank: NDArray[np.int32]
    reverse: bool  # whether rank 1 is the least deprived


def is_reversed(spec: RankedFile, data: DataConfig) -> bool:
    return (spec.deprivation_order or data.deprivation_order) == "least_deprived_first"


def drop_unplaced(table: Table, role: str) -> None:
    """Drop totals and unknowns, unless a total is all that the column holds."""
    if role in table.labels:
        if len(table.present(role)) > 1:
            table.drop(table.where(role, names.is_total), f"a total over {role}")
        table.drop(table.where(role, names.is_unknown), f"{role} unknown", lost=True)


def read_ranks(
    table: Table, reverse: bool, spec: RankedFile | None = None, is_set: bool = True, is_compared: bool = True
) -> NDArray[np.int32]:
    """Each row's rank, from a label such as `3`, `Q3` or `1 - most deprived`.

    `is_set` says that `reverse` is the config's choice, and not the default. The order is checked only if the
    groups are compared, and not merged into one.
    """
    ranks = {}
    for code, label in table.present("deprivation").items():
        text = re.sub(r"[.,]0+$|\d+ ?%|\b20\d\d\b(?=\D+\d)", "", names.without_exponent(label))
        numbers = re.findall(r"\d+", text) or [
            str(at + 1) for at, word in enumerate(_ORDINALS) if word in text.casefold()
        ]
        if names.is_total(label):
            numbers = ["1"]
        if len(numbers) != 1 or not 0 < int(numbers[0]) < 10**7 or label.startswith("-"):
            table.refuse(
                "deprivation",
                code,
                f"is not a rank from 1 up. Say what it means in {table.key}.deprivation_labels.",
            )
        ranks[code] = int(numbers[0])
    if is_compared:
        rank_order.check_order(table, ranks, reverse, is_set, spec or RankedFile(file=table.path))
    return table.translate("deprivation", ranks)


def _ranks(table: Table, spec: RankedFile, data: DataConfig, is_compared: bool) -> NDArray[np.int32]:
    is_set = bool(spec.deprivation_order or data.deprivation_order)
    is_compared = is_compared and data.deprivation_groups != 1
    return read_ranks(table, is_reversed(spec, data), spec, is_set, is_compared)


def _area_key(label: str) -> str:
    return re.sub(r"^0+(?=\d+$)", "", names.plain(names.without_exponent(label)).replace(" ", ""))


def read_lookup(spec: AreasFile, data: DataConfig, findings: Findings) -> Lookup:
    aliases = {f"alias {at}": name for at, name in enumerate(spec.aliases)}
    given = {**dict(spec.columns), **aliases}
    sheet = open_sheet(spec, "data.areas", findings, names.AREAS, given)
    table = Table(sheet, find_columns(sheet, names.AREAS, given, ["area", "deprivation", *aliases]))
    table.relabel("deprivation", spec.deprivation_labels)
    drop_unplaced(table, "deprivation")
    ranks, areas = _ranks(table, spec, data, is_compared=True), dict[str, int]()
    for role in ("area", *aliases):
        keys = [_area_key(label) for label in table.labels[role]]
        for row, code in enumerate(table.values[role]):
            if keys[code] and ranks[earlier := areas.setdefault(keys[code], row)] != ranks[row]:
                table.fail([earlier, row], f"the area {table.labels[role][code]!r} has two different ranks.")
    return Lookup(areas, ranks, is_reversed(spec, data))


def _drop_unmatched_areas(table: Table) -> None:
    unmatched = table.values["place"] < 0
    if not unmatched.any():
        return
    codes = table.values["area"][unmatched]
    people = np.bincount(codes, table.values["number"][unmatched])
    # In a line list, an area with a case or two could identify someone, so only its rows are reported.
    shown = np.flatnonzero(np.bincount(codes) >= (1 if "count" in table.labels else 3))
    largest = shown[np.argsort(-people[shown], kind="stable")][:_MAX_AREAS_LISTED]
    listed = [f"{table.labels['area'][code][:40]!r} ({people[code]:,.0f})" for code in largest]
    if more := len(np.unique(codes)) - len(listed):
        listed.append(f"{more:,} with fewer")
    cause = (
        f"these areas are not in data.areas: {', '.join(listed)}. Say which area each belongs to in "
        f"{table.key}.area_labels, or add them to data.areas."
    )
    if unmatched.all():
        table.fail(unmatched, cause)
    table.warn(cause)
    table.drop(unmatched, "area not in data.areas", lost=True)


def relabel(table: Table, spec: CountsFile) -> None:
    """Apply the config's replacements of ages, ranks and areas."""
    replacements = {"age": spec.age_labels, "deprivation": spec.deprivation_labels, "area": spec.area_labels}
    for role, labels in replacements.items():
        if role in table.labels:
            table.relabel(role, labels)


def place_by_deprivation(
    table: Table, spec: RankedFile, data: DataConfig, lookup: Lookup | None, is_compared: bool = True
) -> bool:
    """Set each row's `rank` and `place` (its area, or else its rank). True if rank 1 is least deprived."""
    if "area" in table.labels:
        assert lookup
        drop_unplaced(table, "area")
        areas = {code: lookup.area.get(_area_key(label), -1) for code, label in table.present("area").items()}
        table.values["place"] = table.translate("area", areas)
        _drop_unmatched_areas(table)
        table.values["rank"] = lookup.rank[table.values["place"]]
        if isinstance(spec, CountsFile) and spec.area_labels:
            table.values["place"] = table.values["area"]  # Merged areas must not count as duplicates.
        return lookup.reverse
    ranks = np.ones(len(table), np.int32)
    if "deprivation" in table.labels:
        drop_unplaced(table, "deprivation")
        ranks = _ranks(table, spec, data, is_compared)
    table.values["rank"] = table.values["place"] = ranks
    return is_reversed(spec, data)


def merge_ranks(ranks: NDArray[np.int32], highest: int, groups: int, reverse: bool) -> NDArray[np.int32]:
    """The index of each rank's group, 0 the most deprived."""
    merged = ((np.arange(highest + 1) * groups - 1) // highest).astype(np.int32)
    return (groups - 1 - merged if reverse else merged)[ranks]


def drop_subtotals(table: Table, bands: Mapping[int, Band]) -> dict[int, Band]:
    """In a table of counts, drop each band that is the sum of finer ones, and refuse any other overlap."""
    finest = ages.finest(bands.values())
    subtotals = set(bands.values()) - set(finest)
    days = table.values.get("day", np.zeros(len(table), np.int32))
    for code, band in bands.items():
        parts = [other for other in finest if other != band and other.meets(band)]
        if parts and not (ages.are_consecutive(parts) and Band(parts[0].low, parts[-1].high) == band):
            table.refuse(
                "age", code, f"overlaps {min(parts)}. Keep one set of bands with {table.key}.filter."
            )
        if parts:
            split_days = days[table.having("age", [other for other in bands if bands[other] in parts])]
            alone = (table.values["age"] == code) & ~np.isin(days, split_days) & (table.values["number"] > 0)
            if alone.any():
                table.fail(
                    alone,
                    f"the band {band} stands alone here, but beside its parts on other days. Keep one set "
                    f"of bands with {table.key}.filter.",
                )
    is_subtotal = table.having("age", [code for code in bands if bands[code] in subtotals])
    table.drop(is_subtotal, "a subtotal of other age bands")
    return {code: band for code, band in bands.items() if band in finest}


def place_by_age(table: Table, bands: Mapping[int, Band], groups: Sequence[Band], chosen: bool) -> None:
    """Set each row's `age group` and `band`. Ages outside `groups` are dropped if `chosen`, else refused."""
    places = {}
    for code, band in bands.items():
        met = [at for at, group in enumerate(groups) if group.meets(band)]
        if met and not groups[met[0]].holds(band):
            first = groups[met[0]]
            spanned = f"{first} and {groups[met[1]]}" if len(met) > 1 else f"the edge of {first}"
            table.refuse(
                "age", code, f"straddles {spanned}. Choose groups that hold it whole with data.age_groups."
            )
        if not met and not chosen:
            table.refuse(
                "age", code, "is outside the population's ages. To leave it out, set data.age_groups."
            )
        places[code] = met[0] if met else -1
    order = sorted(set(bands.values()))
    table.values["age group"] = table.translate("age", places, np.int16)
    band_index = {code: order.index(band) for code, band in bands.items()}
    table.values["band"] = table.translate("age", band_index, np.int16)
    table.drop(table.values["age group"] < 0, "age outside data.age_groups", lost=True)
