"""A file of any supported format as a header and batches of text columns."""

import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray
from python_calamine import CalamineError, CalamineWorkbook

from epistrata.config.data import TableFile
from epistrata.errors import InputError
from epistrata.tidy import limits
from epistrata.tidy.findings import Findings
from epistrata.tidy.text import text_rows

Batch = tuple[NDArray[np.int64], list[pa.Array]]  # row numbers, and every column
_TITLE_ROWS = 50
_BATCH_CELLS = 200_000
# A typed number such as 1.234 gets a fourth decimal, so that it is not read as a thousand and more.
_THREE_DECIMALS = r"(\.\d{3})$"


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else re.sub(_THREE_DECIMALS, r"\g<1>0", repr(value))
    return value.isoformat() if isinstance(value, date) else str(value)


def _workbook_rows(path: Path, spec: TableFile, key: str) -> Iterator[list[str]]:
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        names = [
            name
            for name in book.sheet_names
            if name == spec.sheet or (spec.sheet is None and book.get_sheet_by_name(name).width > 1)
        ]
        if len(names) != 1:
            raise InputError(
                f"{path}: has the sheets {', '.join(book.sheet_names)}. Choose one with {key}.sheet."
            )
        rows = book.get_sheet_by_name(names[0]).to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: cannot be read as a workbook ({error}). Unpack it if it is a zip archive."
        ) from None
    return ([_cell(value) for value in row] for row in rows)


class Sheet:
    """`key` is the file's place in the config. The header is the first row that `likeness` rates highest."""

    def __init__(
        self, spec: TableFile, key: str, findings: Findings, likeness: Callable[[Sequence[str]], float]
    ):
        self.spec, self.key, self.findings, self.path = spec, key, findings, Path(spec.file)
        try:
            with self.path.open("rb") as file:
                magic, size = file.read(4), self.path.stat().st_size
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read ({error.strerror}). Check {key}.") from None
        workbook = magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
        if size > (most := limits.MAX_WORKBOOK_BYTES if workbook else limits.MAX_FILE_BYTES):
            raise InputError(f"{self.path}: has {size:,} bytes, and the limit for its format is {most:,}.")
        if magic == b"PAR1":
            try:
                parquet = pq.ParquetFile(self.path)
            except (pa.ArrowException, OSError) as error:
                raise InputError(f"{self.path}: cannot be read as Parquet ({error}).") from None
            self.header, self.batches = list(parquet.schema_arrow.names), self._parquet_batches(parquet)
            return
        rows = _workbook_rows(self.path, spec, key) if workbook else text_rows(self.path, spec, key, findings)
        top = list(islice(rows, spec.header_row or _TITLE_ROWS))
        if not any(cell.strip() for row in top for cell in row):
            raise InputError(f"{self.path}: is empty.")
        filled = [sum(bool(cell.strip()) for cell in row) for row in top]
        ratings = [(filled[at] > 1, likeness(row)) for at, row in enumerate(top)]
        at = len(top) - 1 if spec.header_row else ratings.index(max(ratings))
        self.header = [cell.strip() for cell in top[at]]
        while self.header and not self.header[-1]:
            self.header.pop()
        self.batches = self._row_batches(chain(top[at + 1 :], rows), at + 2)

    def _row_batches(self, rows: Iterator[list[str]], number: int) -> Iterator[Batch]:
        width = len(self.header)
        while batch := list(islice(rows, _BATCH_CELLS // max(width, 1))):
            if set(map(len, batch)) != {width}:
                for at, row in enumerate(batch):
                    if any(cell.strip() for cell in row[width:]) and not row[0].startswith("#"):
                        raise InputError(
                            f"{self.path}, row {number + at}: has more cells than the header's {width}. "
                            f"Quote any value that holds the separator, or set {self.key}.separator or "
                            f"{self.key}.header_row."
                        )
                    batch[at] = row[:width] + [""] * (width - len(row))
            yield (
                np.arange(number, number + len(batch)),
                [pa.array(cells, pa.string()) for cells in zip(*batch, strict=True)],
            )
            number += len(batch)

    def _parquet_batches(self, parquet: pq.ParquetFile) -> Iterator[Batch]:
        def text(column: pa.Array) -> pa.Array:
            if pa.types.is_nested(column.type) or pa.types.is_binary(column.type):
                return pa.array([""] * len(column))
            cells = pc.fill_null(column.cast(pa.string()), "")
            numeric = pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)
            return pc.replace_substring_regex(cells, _THREE_DECIMALS, r"\10") if numeric else cells

        number = 1
        for batch in parquet.iter_batches(_BATCH_CELLS):
            yield np.arange(number, number + len(batch)), [text(column) for column in batch.columns]
            number += len(batch)
