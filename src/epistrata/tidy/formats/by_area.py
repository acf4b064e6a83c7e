"""A table's rows by area, from one pass over the file."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyarrow.compute as pc

from epistrata.config.data import TableFile
from epistrata.core.errors import InputError
from epistrata.tidy.findings import Findings
from epistrata.tidy.formats.filters import RowFilter
from epistrata.tidy.formats.sheet import Sheet, StoredRows
from epistrata.tidy.labels import names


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
    """Areas are keyed by their names in lower case."""

    rows: dict[str, AreaRows]
    left_out: set[str]  # the areas that have rows, none of which `filter` chooses


def rows_by_area(spec: TableFile, key: str, column: str, keep: Collection[str] | None = ()) -> ByArea:
    """Count and hash each area's rows. Store those of the areas in `keep`, or of all if `keep` is None."""
    findings = Findings()
    sheet = Sheet(spec, key, findings, lambda row: bool(names.named(row, column)))
    if not (positions := names.named(sheet.header, column)):
        raise InputError(f"{sheet.path}: has no column {column!r}, which regions.column names.")
    area_at = positions[0]
    row_filter, areas, seen = RowFilter(sheet), dict[str, AreaRows](), set[str]()
    for name in row_filter.absent:
        raise InputError(f"{sheet.path}: has no column {name!r}, which {key}.filter names.")
    for numbers, cells in sheet.batches:
        cells = [pc.utf8_trim_whitespace(text) for text in cells]
        table = pd.DataFrame({at: text.to_pandas() for at, text in enumerate(cells)})
        table = table[((table != "").sum(axis=1) > 1) & (table[area_at] != sheet.header[area_at])]
        seen |= {name.casefold() for name in table[area_at].unique()}
        table = table[row_filter.matches(cells)[table.index]]
        row_hashes = pd.util.hash_pandas_object(table, index=False).to_numpy()
        for name, rows in table.groupby(area_at, sort=False).indices.items():
            if (area := str(name).casefold()) not in areas:
                areas[area] = AreaRows(str(name), StoredRows(sheet.header, sheet.header_row, [], findings))
                areas[area].hasher.update(repr(sheet.header).encode())
            areas[area].count_of_rows += len(rows)
            areas[area].hasher.update(row_hashes[rows].tobytes())
            if keep is None or area in keep:
                chosen = table.index[rows].to_numpy()
                areas[area].stored.batches.append((numbers[chosen], [text.take(chosen) for text in cells]))
    row_filter.check(private=key == "data.cases")
    if not areas:
        raise InputError(f"{sheet.path}: has no rows.")
    return ByArea(areas, seen - set(areas))
