"""A file of any supported format as a header and batches of text columns."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from epistrata.config.data import CasesFile, TableFile
from epistrata.core.errors import InputError
from epistrata.tidy import limits
from epistrata.tidy.findings import Findings, name_rows
from epistrata.tidy.formats import archive
from epistrata.tidy.formats.subheadings import count_subheadings
from epistrata.tidy.formats.text import text_rows
from epistrata.tidy.formats.workbook import THREE_DECIMALS, workbook_rows

Batch = tuple[NDArray[np.int64], list[pa.Array]]  # row numbers, and every column
_TITLE_ROWS = 50
_SAMPLE_ROWS = 1000
_BATCH_CELLS = 200_000


class StoredRows(NamedTuple):
    """Some of a sheet's rows, in memory."""

    header: list[str]
    header_row: int
    batches: list[Batch]
    findings: Findings  # from reading the file


class Sheet:
    """An open file, with `key` its key in the config. The header is the first row of highest `likeness`."""

    def __init__(
        self, spec: TableFile, key: str, findings: Findings, likeness: Callable[[Sequence[str]], float]
    ):
        self.spec, self.key, self.findings, self.path = spec, key, findings, Path(spec.file)
        self.header: list[str]
        self.ignored: list[int] = []  # columns that get a role only if the config names them
        self.filter_columns = list(spec.filter)
        self.cells_heading = ""  # in a wide table, the quantity that the headings name, such as "cases"
        self.titles: list[str] = []  # the rows above the header
        source, self.header_row = self.path, 0
        if stored := spec.stored_rows:
            self.spec = spec.model_copy(update={"filter": {}})
            self.header = list(stored.header)
            self.header_row = stored.header_row
            self.batches: Iterator[Batch] = iter(stored.batches)
            findings.read += stored.findings.read
            findings.warnings += stored.findings.warnings
            findings.dropped += stored.findings.dropped
            return
        try:
            if archive.is_archive(source):
                self._scratch = TemporaryDirectory()  # deleted when the sheet is garbage-collected
                source = Path(self._scratch.name, "table")
                member = archive.unpack(self.path, spec, key, source)
                findings.read.append(f"{self.path.name}: unpacked {member}.")
            with source.open("rb") as file:
                magic, size = file.read(4), source.stat().st_size
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read ({error.strerror}). Check {key}.") from None
        workbook = magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
        if size > (most := limits.MAX_WORKBOOK_BYTES if workbook else limits.MAX_FILE_BYTES):
            raise InputError(f"{self.path}: has {size:,} bytes, and the limit for its format is {most:,}.")
        if magic == b"PAR1":
            try:
                parquet = pq.ParquetFile(source)
            except (pa.ArrowException, OSError) as error:
                raise InputError(f"{self.path}: cannot be read as Parquet ({error}).") from None
            self.header, self.batches = list(parquet.schema_arrow.names), self._parquet_batches(parquet)
            return
        if workbook:
            rows = workbook_rows(source, spec, key)
        else:
            rows = text_rows(self.path, spec, key, findings, source)
        top = list(islice(rows, spec.header_row or _TITLE_ROWS))
        if not any(cell.strip() for row in top for cell in row):
            raise InputError(f"{self.path}: is empty.")
        filled = [sum(bool(cell.strip()) for cell in row) for row in top]
        ratings = [(filled[at] > 1, likeness(row)) for at, row in enumerate(top)]
        at = len(top) - 1 if spec.header_row else ratings.index(max(ratings))
        self.header = [cell.strip() for cell in top[at]]
        while self.header and not self.header[-1]:
            self.header.pop()
        if at and self.header and not self.header[0] and filled[at - 1] > 1:
            self.header[0] = top[at - 1][0].strip()  # A pivot table names its rows one line higher.
        self.header_row = at + 1
        self.titles = [" ".join(row) for row in top[:at]]
        body = [*top[at + 1 :], *islice(rows, _TITLE_ROWS)]
        if skipped := count_subheadings(body, is_dated=isinstance(spec, CasesFile)):
            entry = {"file": self.path.name, "reason": "tags or notes under the header", "rows": skipped}
            findings.dropped.append({**entry, "count": None, "where": name_rows(at + 2 + np.arange(skipped))})
        self.batches = self._row_batches(chain(body[skipped:], rows), at + 2 + skipped, len(self.header))

    def sample(self, column: int) -> list[str]:
        """The first few filled cells of a column. The batches can still be read from their start."""
        first = list(islice(self.batches, 1))
        self.batches = chain(first, self.batches)
        cells = (cell.strip() for _, columns in first for cell in columns[column][:_SAMPLE_ROWS].to_pylist())
        return [cell for cell in cells if cell]

    def _row_batches(self, rows: Iterator[list[str]], number: int, width: int) -> Iterator[Batch]:
        while batch := list(islice(rows, max(_BATCH_CELLS // max(width, 1), 1))):
            if set(map(len, batch)) != {width}:
                for at, row in enumerate(batch):
                    if any(cell.strip() for cell in row[width:]) and not row[0].startswith("#"):
                        raise InputError(
                            f"{self.path}, row {number + at}: has more cells than the header's {width}. "
                            f"Quote any value that holds the separator, or set {self.key}.separator or "
                            f"{self.key}.header_row."
                        )
                    batch[at] = row[:width] + [""] * (width - len(row))
            columns = [pa.array(cells, pa.string()) for cells in zip(*batch, strict=True)]
            yield np.arange(number, number + len(batch)), columns
            number += len(batch)

    def _parquet_batches(self, parquet: pq.ParquetFile) -> Iterator[Batch]:
        def text(column: pa.Array) -> pa.Array:
            if pa.types.is_nested(column.type) or pa.types.is_binary(column.type):
                return pa.array([""] * len(column))
            try:
                cells = pc.fill_null(column.cast(pa.string()), "")
            except pa.ArrowException:  # Arrow has no text for some types, such as uuid and interval.
                return pa.array(["" if value is None else str(value) for value in column.to_pylist()])
            numeric = pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)
            return pc.replace_substring_regex(cells, THREE_DECIMALS, r"\10") if numeric else cells

        number = 1
        try:
            for batch in parquet.iter_batches(_BATCH_CELLS):
                yield np.arange(number, number + len(batch)), [text(column) for column in batch.columns]
                number += len(batch)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{self.path}: cannot be read as Parquet from row {number} ({error}).") from None
