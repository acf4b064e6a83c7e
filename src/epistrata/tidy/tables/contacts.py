"""Contact matrices, from a long table, a square one or a survey."""

import re
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epistrata.config.data import ContactsFile, MatrixFile, NamedGroups
from epistrata.core.contact_matrix import reciprocal
from epistrata.core.errors import InputError
from epistrata.tidy.findings import Findings
from epistrata.tidy.formats.sheet import Sheet
from epistrata.tidy.formats.table import Table, find_columns
from epistrata.tidy.labels import names
from epistrata.tidy.labels.ages import (
    Band,
    bands_from,
    looks_like_date,
    parse_band,
    read_bands,
    shares_of_years,
)
from epistrata.tidy.labels.numbers import read_numbers
from epistrata.tidy.tables import named_groups
from epistrata.tidy.tables.population import Population, place_by_name
from epistrata.tidy.tables.survey import read_survey

Array = NDArray[np.float64]
_SIDES = ("participant", "contact")


def _melt(sheet: Sheet, columns: Sequence[int]) -> Table:
    """Reshape a square table to a long one. `columns` hold the contacts, with row labels to their left."""
    others = [at for at in range(len(sheet.header)) if at not in columns]
    start = columns[0] - 1 if columns[0] else others[0]
    table = Table(sheet, {"participant": start, **{str(at): at for at in columns}})
    offsets = np.cumsum([0, *(len(table.labels[str(at)]) for at in columns)])
    table.labels |= {
        "contact": [sheet.header[at] for at in columns],
        "value": [label for at in columns for label in table.labels[str(at)]],
    }
    table.names |= {"contact": "the header", "value": "of contacts"}
    codes = [table.values[str(at)] + offset for at, offset in zip(columns, offsets, strict=False)]
    table.values = {
        **{name: np.tile(table.values[name], len(columns)) for name in ("row", "participant")},
        "contact": np.repeat(np.arange(len(columns)), len(table)),
        "value": np.ravel(codes).astype(np.int32),
    }
    return table


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[\d.,]+([eE][+-]?\d+)?", cell.strip()))


def _filled_rows(sheet: Sheet) -> tuple[list[int], list[list[str]]]:
    """The row numbers and the cells of the rows below the header, skipping empty rows and notes."""
    filled = [
        (int(number), list(row))
        for numbers, columns in sheet.batches
        for number, *row in zip(numbers, *(column.to_pylist() for column in columns), strict=True)
        if sum(bool(cell.strip()) for cell in row) >= min(2, len(sheet.header))
    ]
    return [number for number, _ in filled], [row for _, row in filled]


def _label_square(sheet: Sheet, labels: Sequence[str], numbers: list[int], rows: list[list[str]]) -> None:
    """Replace the sheet's contents by `rows`, with `labels` along the top and down the side."""
    sheet.header = ["participant", *labels]
    columns = [pa.array(cells, pa.string()) for cells in (labels, *zip(*rows, strict=True))]
    sheet.batches = iter([(np.array(numbers), columns)])


def _label_with_bands(sheet: Sheet, spec: MatrixFile) -> None:
    """Label a square of numbers with `spec.bands`. A first row or column of other names is ignored."""
    numbers, rows = _filled_rows(sheet)
    has_top = not all(map(_is_number, sheet.header))
    has_side = not sheet.header[0] or not all(_is_number(row[0]) for row in rows)
    size = len(sheet.header) - has_side
    if not has_top and len(rows) == size - 1:
        numbers, rows = [sheet.header_row, *numbers], [sheet.header, *rows]
    if isinstance(spec.bands, int):
        labels = [str(band) for band in bands_from(range(0, size * spec.bands, spec.bands))]
    else:
        labels = list(spec.bands or ())
    if not len(rows) == size == len(labels):
        raise InputError(
            f"{sheet.path}: has {len(rows)} rows of {size} numbers, and {sheet.key}.bands gives "
            f"{len(labels)} groups. All three must agree."
        )
    _label_square(sheet, labels, numbers, [row[has_side:] for row in rows])


def _read_cells(spec: MatrixFile, key: str, labels: Sequence[str], findings: Findings) -> Table:
    given = dict(spec.columns)

    def count_roles(row: Sequence[str]) -> int:
        matches = [
            names.named(row, given[role]) if given[role] else names.candidates(row, names.MATRIX, role)
            for role in given
        ]
        return len({columns[0] for columns in matches if columns})

    def is_heading(cell: str) -> bool:
        group_labels = {label.casefold() for label in (*labels, *spec.age_labels)}
        return bool(parse_band(cell)) or cell.strip().casefold() in group_labels

    def header_score(row: Sequence[str]) -> int:
        """2 for the header of a long table, 1 for that of a square one, and otherwise 0."""
        return 2 if count_roles(row) == len(given) else int(any(map(is_heading, row[1:])))

    sheet = Sheet(spec, key, findings, (lambda row: 0) if spec.bands else header_score)
    square = bool(spec.bands) or (header_score(sheet.header) == 1 and not any(given.values()))
    columns = [at for at, cell in enumerate(sheet.header) if is_heading(cell) or looks_like_date(cell)]
    if spec.bands:
        _label_with_bands(sheet, spec)
        columns = list(range(1, len(sheet.header)))
    elif all(map(_is_number, sheet.header)) or (square and len(columns) == len(sheet.header)):
        # No labels down the side. If there are some along the top, the rows are in their order.
        numbers, rows = _filled_rows(sheet)
        is_unlabelled = all(map(_is_number, sheet.header)) and sheet.header != list(labels)
        if len(rows) != len(sheet.header) or is_unlabelled:
            raise InputError(
                f"{sheet.path}: a square table needs the groups' labels. Write them along its top, or list "
                f"them in {key}.bands, such as [0-19, 20-64, 65+], or 5 for five-year bands."
            )
        _label_square(sheet, sheet.header, numbers, rows)
        square, columns = True, list(range(1, len(sheet.header)))
    if square:
        table = _melt(sheet, columns)
    else:
        table = Table(sheet, find_columns(sheet, names.MATRIX, given, list(given)))
    for side in _SIDES:
        table.relabel(side, spec.age_labels)
        if len(table.present(side)) > 1:
            table.drop(table.where(side, names.is_total), "a total")
    findings.read.append(f"{table.path.name}: a {'square' if square else 'long'} table of contacts.")
    return table


def _as_matrix(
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
    return _as_matrix(table, spec, [place_by_name(table, side, tuple(labels)) for side in _SIDES], labels)


def regroup(matrix: Array, bands: Sequence[Band], groups: Sequence[Band], by_year: Array) -> Array:
    """The matrix from `bands` to `groups`: rows are averaged and columns split, weighted by population."""
    old, new = (np.array([shares_of_years(band, len(by_year)) for band in side]) for side in (bands, groups))
    shared = (new * by_year) @ old.T  # [group, band]: the people in both
    for (g, group), (b, band) in product(enumerate(groups), enumerate(bands)):
        if group.in_months and band.in_months:
            both = Band(max(group.low, band.low), min(group.high, band.high))
            shared[g, b] = shares_of_years(both, len(by_year)) @ by_year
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
    matrix = _as_matrix(table, spec, index, bands)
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
    oldest = Band(bands[-1].low, max(bands[-1].high, population.bands[-1].high))
    return regroup(matrix, [*bands[:-1], oldest], population.bands, population.by_year)


def _imbalance(matrix: Array, people: NDArray[np.int64]) -> float:
    """The departure from reciprocity, as a share of all contacts."""
    difference = people[:, None] * (matrix - reciprocal(matrix, people))
    return float(np.abs(difference).sum() / (people @ matrix).sum())


def _warn_if_transposed(
    matrix: Array, people: NDArray[np.int64], spec: MatrixFile, key: str, findings: Findings
) -> None:
    if _imbalance(matrix, people) > max(1.5 * _imbalance(matrix.T, people), 0.01):
        findings.warnings.append(
            "The contact matrix looks transposed: groups agree better on how many contacts they have with "
            "each other when rows and columns are swapped. Its rows should be the participants. If they "
            f"are not, set {key}.transpose to {str(not spec.transpose).lower()}."
        )


def mixing_of_named_groups(settings: NamedGroups, population: Population, findings: Findings) -> Array:
    """[J, J]: contacts between two groups, relative to proportionate (random) mixing."""
    people = population.people.sum(axis=0)
    shares = people / people.sum()
    if not settings.contacts:
        within_share = settings.own_group_share or 0
        return 1 - within_share + np.diag(within_share / shares)
    spec, key = settings.contacts.model_copy(update={"age_labels": settings.labels}), "data.groups.contacts"
    groups = population.group_names
    table = _read_cells(spec, key, groups, findings)
    for side in _SIDES:  # The matrix may have extra groups, such as those that this area lacks.
        is_extra = table.where(side, lambda label: named_groups.find(label, groups) is None)
        table.drop(is_extra, "a group that the population lacks")
    index = []
    for side in _SIDES:
        places = {code: named_groups.find(label, groups) for code, label in table.present(side).items()}
        index.append(table.translate(side, places))
    matrix = _as_matrix(table, spec, index, groups)
    _warn_if_transposed(matrix, people, spec, key, findings)
    return matrix / shares / (shares @ matrix.sum(axis=1))


def read_contacts(spec: ContactsFile, population: Population, findings: Findings) -> Array:
    people = population.people.sum(axis=1)
    if spec.participants:
        matrix = read_survey(spec, population, findings)
    elif population.bands:
        matrix = _read_by_band(spec, population, findings)
    elif population.source_bands > len(population.labels):
        return np.ones((1, 1))  # Named groups were merged into one, whose contacts only scale transmission.
    else:
        matrix = read_matrix(spec, "data.contacts", population.labels, findings)
    if not spec.participants:
        _warn_if_transposed(matrix, people, spec, "data.contacts", findings)
    return reciprocal(matrix, people) if spec.reciprocal else matrix
