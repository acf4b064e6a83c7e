"""The areas in a table, each with a hash of its rows."""

import hashlib
from typing import NamedTuple

import pandas as pd
import pyarrow.compute as pc

from epistrata.config.data import TableFile
from epistrata.errors import InputError
from epistrata.tidy import names
from epistrata.tidy.filters import RowFilter
from epistrata.tidy.findings import Findings
from epistrata.tidy.sheet import Sheet


class Rows(NamedTuple):
    name: str  # as first written
    count_of_rows: int
    digest: str


def rows_by_area(spec: TableFile, key: str, column: str) -> dict[str, Rows]:
    """By the area's name in lower case, which is how `filter` matches it."""
    sheet = Sheet(spec, key, Findings(), lambda row: bool(names.named(row, column)))
    if not (found := names.named(sheet.header, column)):
        raise InputError(f"{sheet.path}: has no column {column!r}, which regions.column names.")
    row_filter = RowFilter(sheet)
    written, counts, hashes = dict[str, str](), dict[str, int](), {}
    for _, cells in sheet.batches:
        cells = [pc.utf8_trim_whitespace(text) for text in cells]
        table = pd.DataFrame({at: text.to_pandas() for at, text in enumerate(cells)})
        is_row = ((table != "").sum(axis=1) > 1) & (table[found[0]] != sheet.header[found[0]])
        table = table[is_row & row_filter.matches(cells)]
        row_hashes = pd.util.hash_pandas_object(table, index=False).to_numpy()
        for name, rows in table.groupby(found[0], sort=False).indices.items():
            area = str(name).casefold()
            if area not in written:
                written[area], counts[area] = str(name), 0
                hashes[area] = hashlib.sha256(repr(sheet.header).encode())
            counts[area] += len(rows)
            hashes[area].update(row_hashes[rows].tobytes())
    row_filter.check(private=key == "data.cases")
    if not written:
        raise InputError(f"{sheet.path}: has no rows.")
    return {area: Rows(name, counts[area], hashes[area].hexdigest()) for area, name in written.items()}
