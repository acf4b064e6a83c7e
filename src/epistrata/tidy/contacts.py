"""Contact matrices, from a long table, a square one or a survey."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.config.data import ContactsFile, MatrixFile, TableFile
from epistrata.contact_matrix import reciprocal, survey_age, survey_matrix
from epistrata.errors import InputError
from epistrata.tidy import names
from epistrata.tidy.ages import OLDEST, Band, looks_like_date, parse_band, read_bands
from epistrata.tidy.findings import Findings
from epistrata.tidy.numbers import read_numbers
from epistrata.tidy.population import Population, place_by_name
from epistrata.tidy.sheet import Sheet
from epistrata.tidy.table import Table, find_columns

Array = NDArray[np.float64]
_SIDES = ("participant", "contact")


def _melt(sheet: Sheet, columns: Sequence[int]) -> Table:
    """A square table, with contacts in `columns`, as a long one. Its labels stand just before those."""
    others = [at for at in range(len(sheet.header)) if at not in columns]
    start = columns[0] - 1 if columns[0] else others[0]
    table = Table(sheet, {"participant": start, **{str(at): at for at in columns}})
    offsets = np.cumsum([0, *(len(table.labels[str(at)]) for at in columns)])
    table.labels |= {
        "contact": [sheet.header[at] for at in columns],
        "value": [label for at in columns for label in table.labels[str(at)]],
    }
    table.names |= {"contact": "the header", "value": "of contacts"}
    table.values = {
        **{name: np.tile(table.values[name], len(columns)) for name in ("row", "participant")},
        "contact": np.repeat(np.arange(len(columns)), len(table)),
        "value": np.ravel(
            [table.values[str(at)] + offset for at, offset in zip(columns, offsets, strict=False)]
        ).astype(np.int32),
    }
    return table


def _read_cells(spec: MatrixFile, key: str, labels: Sequence[str], findings: Findings) -> Table:
    given = dict(spec.columns)

    def roles(row: Sequence[str]) -> int:
        found = [
            names.named(row, given[role]) if given[role] else names.candidates(row, names.MATRIX, role)
            for role in given
        ]
        return len({columns[0] for columns in found if columns})

    def is_heading(cell: str) -> bool:
        known = {label.casefold() for label in (*labels, *spec.age_labels)}
        return bool(parse_band(cell)) or cell.strip().casefold() in known

    def likeness(row: Sequence[str]) -> int:
        return 2 if roles(row) == len(given) else int(any(map(is_heading, row[1:])))

    sheet = Sheet(spec, key, findings, likeness)
    square = likeness(sheet.header) == 1 and not any(given.values())
    columns = [at for at, cell in enumerate(sheet.header) if is_heading(cell) or looks_like_date(cell)]
    if square and len(columns) == len(sheet.header):
        raise InputError(
            f"{sheet.path}: a square table needs the groups' labels along its top and down its side."
        )
    table = (
        _melt(sheet, columns)
        if square
        else Table(sheet, find_columns(sheet, names.MATRIX, given, list(given)))
    )
    for side in _SIDES:
        table.relabel(side, spec.age_labels)
        if len(table.present(side)) > 1:
            table.drop(table.where(side, names.is_total), "a total")
    findings.read.append(f"{table.path.name}: a {'square' if square else 'long'} table of contacts.")
    return table


def _fill(
    table: Table, spec: MatrixFile, index: Sequence[NDArray[np.int32]], labels: Sequence[object]
) -> Array:
    values = read_numbers(table, "value", spec.decimal, whole=False)
    if (values < 0).any():
        table.fail(values < 0, "contacts cannot be negative.")
    cells = index[0] * len(labels) + index[1]
    counts = np.bincount(cells, minlength=len(labels) ** 2)
    for cell in np.flatnonzero(counts != 1)[:1]:
        pair = f"{labels[cell // len(labels)]} with {labels[cell % len(labels)]}"
        if counts[cell]:
            table.fail(
                cells == cell, f"all give the contacts of {pair}. Choose rows with {table.key}.filter."
            )
        raise InputError(
            f"{table.path}: has no contacts of {pair}. Give every pair of groups, with labels on both sides."
        )
    matrix = values[np.argsort(cells)].reshape(len(labels), -1)
    if not matrix.any():
        raise InputError(f"{table.path}: all contacts are zero.")
    return matrix.T if spec.transpose else matrix


def read_matrix(spec: MatrixFile, key: str, labels: Sequence[str], findings: Findings) -> Array:
    """A matrix on exactly the groups `labels`."""
    table = _read_cells(spec, key, labels, findings)
    return _fill(table, spec, [place_by_name(table, side, tuple(labels)) for side in _SIDES], labels)


def regroup(matrix: Array, bands: Sequence[Band], groups: Sequence[Band], by_year: Array) -> Array:
    """The matrix on other bands: participants are averaged, and contacts shared, by population."""
    years = np.arange(len(by_year))
    old, new = (
        np.array([(band.low <= years) & (years <= band.high) for band in side]) for side in (bands, groups)
    )
    shared = (new * by_year) @ old.T  # [group, band]: the people in both
    sizes = old @ by_year
    return (shared / shared.sum(axis=1, keepdims=True)) @ matrix @ (shared / np.where(sizes > 0, sizes, 1)).T


def _read_by_band(spec: ContactsFile, population: Population, findings: Findings) -> Array:
    table = _read_cells(spec, "data.contacts", population.labels, findings)
    sides = [read_bands(table, side) for side in _SIDES]
    bands = sorted({band for side in sides for band in side.values()})
    for a, b in pairwise(bands):
        if a.high + 1 != b.low:
            raise InputError(
                f"{table.path}: the bands {a} and {b} {'overlap' if a.meets(b) else 'leave a gap'}. Label "
                "both sides with the same bands, or see data.contacts.age_labels."
            )
    index = [
        table.translate(role, {code: bands.index(band) for code, band in side.items()})
        for role, side in zip(_SIDES, sides, strict=True)
    ]
    matrix = _fill(table, spec, index, bands)
    if tuple(bands) == population.bands:
        return matrix
    if bands[0].low > population.bands[0].low or bands[-1].high < population.bands[-1].low:
        raise InputError(
            f"{table.path}: covers the ages {Band(bands[0].low, bands[-1].high)}, and the groups run from "
            f"{population.labels[0]} to {population.labels[-1]}. Widen a band with "
            "data.contacts.age_labels, or change data.age_groups."
        )
    findings.read.append(
        f"{table.path.name}: {len(bands)} bands were regrouped by population, taken as even within its bands."
    )
    return regroup(
        matrix,
        [*bands[:-1], Band(bands[-1].low, max(bands[-1].high, population.bands[-1].high))],
        population.bands,
        population.by_year,
    )


def _read_survey_table(spec: TableFile, key: str, prefix: str, findings: Findings) -> pd.DataFrame:
    wanted = ["part_id", *(f"{prefix}_age{suffix}" for suffix in ("", "_exact", "_est_min", "_est_max"))]

    def find(row: Sequence[str]) -> dict[str, int]:
        return {name: found[0] for name in wanted if (found := names.named(row, name))}

    sheet = Sheet(spec, key, findings, lambda row: len(find(row)))
    if "part_id" not in (columns := find(sheet.header)) or len(columns) < 2:
        raise InputError(
            f"{sheet.path}: a survey table needs the column part_id and one of {', '.join(wanted[1:])}."
        )
    table = Table(sheet, columns, keep_sparse=True)
    table.drop(table.where("part_id", names.is_total), "a total")
    ages = pd.DataFrame(
        {name: read_numbers(table, name, spec.decimal, False, np.nan) for name in list(columns)[1:]}
    )
    if (wrong := ((ages < 0) | (ages > OLDEST)).any(axis=1)).any():
        table.fail(wrong, f"an age must be from 0 to {OLDEST}, or blank.")
    ids = pd.Series(
        np.array([names.without_exponent(label) for label in table.labels["part_id"]])[
            table.values["part_id"]
        ]
    )
    if prefix == "part" and ids.duplicated().any():
        table.fail(
            ids == ids[ids.duplicated()].iloc[0], f"have the same part_id. Choose rows with {key}.filter."
        )
    return pd.DataFrame({"part_id": ids, "age": survey_age(ages, prefix)})


def _read_survey(spec: ContactsFile, population: Population, findings: Findings) -> Array:
    assert spec.participants
    if not population.bands:
        raise InputError(
            "data.contacts: a survey needs age groups in years, and the population's have names."
        )
    participants = _read_survey_table(spec.participants, "data.contacts.participants", "part", findings)
    contacts = _read_survey_table(spec, "data.contacts", "cnt", findings)
    limits = [band.low for band in population.bands]
    too_old = population.bands[-1].high + 1
    try:
        matrix, sizes = survey_matrix(
            participants[~(participants["age"] >= too_old)], contacts[~(contacts["age"] >= too_old)], limits
        )
    except InputError as error:
        raise InputError(f"{spec.participants.file}: {error} Merge groups with data.age_groups.") from None
    if not matrix.any():
        raise InputError(f"{spec.file}: no contact has the part_id of a participant.")
    findings.read.append(
        f"Survey: {sizes.sum():,} of {len(participants):,} participants used, at least {sizes.min()} in "
        "each group. The others, or one of their contacts, have no age or one outside the groups."
    )
    return matrix


def _imbalance(matrix: Array, people: NDArray[np.int64]) -> float:
    return float(
        np.abs(people[:, None] * (matrix - reciprocal(matrix, people))).sum() / (people @ matrix).sum()
    )


def read_contacts(spec: ContactsFile, population: Population, findings: Findings) -> Array:
    people = population.people.sum(axis=1)
    if spec.participants:
        matrix = _read_survey(spec, population, findings)
    elif population.bands:
        matrix = _read_by_band(spec, population, findings)
    else:
        matrix = read_matrix(spec, "data.contacts", population.labels, findings)
    as_given, flipped = _imbalance(matrix, people), _imbalance(matrix.T, people)
    if not spec.participants and as_given > max(1.5 * flipped, 0.01):
        findings.warnings.append(
            "The contact matrix looks transposed: groups agree better on how many contacts they have with "
            "each other when rows and columns are swapped. Its rows should be the participants. If they "
            f"are not, set data.contacts.transpose to {str(not spec.transpose).lower()}."
        )
    return reciprocal(matrix, people) if spec.reciprocal else matrix
