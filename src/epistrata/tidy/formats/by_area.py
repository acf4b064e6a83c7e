"""A table's rows by area, from one pass over the file."""

import copy
import hashlib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epistrata.config.data import TableFile
from epistrata.core.errors import InputError
from epistrata.tidy.findings import Findings
from epistrata.tidy.formats.filters import RowFilter
from epistrata.tidy.formats.sheet import Sheet, StoredRows
from epistrata.tidy.labels import names
from epistrata.tidy.shapes.wide_areas import melt_areas


@dataclass
class AreaRows:
    name: str  # as first written
    stored: StoredRows  # its batches are empty unless they were asked for
    count_of_rows: int = 0
    hasher: Any = field(default_factory=hashlib.sha256)

    @property
    def digest(self) -> str:
        return str(self.hasher.hexdigest())


@dataclass
class ByArea:
    """Areas are keyed by the `names.spelling` of their names."""

    rows: dict[str, AreaRows]
    left_out: set[str]  # the areas that have rows, none of which `filter` chooses


def _likeness(row: Sequence[str], column: str) -> int:
    """The header names the column of areas or, in a table with a column for each area, the dates or ages."""
    if names.named(row, column):
        return 2
    return any(names.candidates(row, names.CASES, role) for role in ("date", "age"))


def _warn_of_lookalikes(areas: Iterable[AreaRows], file: str) -> None:
    first: dict[str, AreaRows] = {}
    for area in areas:
        if (other := first.setdefault(names.lookalike(area.name).replace(" ", ""), area)) is not area:
            area.stored.findings.warnings.append(
                f"{file}: {other.name!r} and {area.name!r} were read as two areas. If they are one, spell "
                "them alike."
            )


def rows_by_area(spec: TableFile, key: str, column: str, keep: Collection[str] | None = ()) -> ByArea:
    """Count and hash each area's rows. Store those of the areas in `keep`, or of all if `keep` is None."""
    findings = Findings()
    sheet = Sheet(spec, key, findings, lambda row: _likeness(row, column))
    if not names.named(sheet.header, column):
        melt_areas(sheet, column)
    area_at = names.meant(sheet.header, column)[0]
    keep = None if keep is None else set(map(names.spelling, keep))
    row_filter, areas, seen = RowFilter(sheet), dict[str, AreaRows](), set[str]()
    for name in row_filter.absent:
        raise InputError(f"{sheet.path}: has no column {name!r}, which {key}.filter names.")
    for numbers, cells in sheet.batches:
        cells = [pc.utf8_trim_whitespace(text) for text in cells]
        table = pd.DataFrame({at: text.to_pandas() for at, text in enumerate(cells)})
        table = table[((table != "").sum(axis=1) > 1) & (table[area_at] != sheet.header[area_at])]
        spellings = {name: names.spelling(name) for name in table[area_at].unique()}
        seen |= set(spellings.values())
        table = table[row_filter.matches(cells)[table.index]]
        row_hashes = pd.util.hash_pandas_object(table, index=False).to_numpy()
        for spelling, rows in table.groupby(table[area_at].map(spellings), sort=False).indices.items():
            if (area := str(spelling)) not in areas:
                stored = StoredRows(sheet.header, sheet.header_row, [], copy.deepcopy(findings))
                areas[area] = AreaRows(names.as_seen(table[area_at].iloc[rows[0]]), stored)
                areas[area].hasher.update(repr(sheet.header).encode())
            areas[area].count_of_rows += len(rows)
            areas[area].hasher.update(row_hashes[rows].tobytes())
            if keep is None or area in keep:
                chosen = table.index[rows].to_numpy()
                part = [text.take(chosen) for text in cells]
                part[area_at] = pa.repeat(areas[area].name, len(chosen))
                areas[area].stored.batches.append((numbers[chosen], part))
    row_filter.check(private=key == "data.cases")
    if not areas:
        raise InputError(f"{sheet.path}: has no rows.")
    _warn_of_lookalikes(areas.values(), sheet.path.name)
    return ByArea(areas, seen - set(areas))
