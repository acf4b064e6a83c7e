"""Rows of cells from a spreadsheet."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook

from epistrata.config.data import TableFile
from epistrata.core.errors import InputError

# A numeric cell such as 1.234 is written as 1.2340, so that its point is not read as a thousands separator.
THREE_DECIMALS = r"(\.\d{3})$"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c (?:[^>]* )?r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
# A sheet is loaded as a full rectangle. It is refused if that has over this many cells and is nearly empty.
_LARGE_AREA, _EMPTY_RATIO = 5_000_000, 20


def _text(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else re.sub(THREE_DECIMALS, r"\g<1>0", repr(value))
    return value.isoformat() if isinstance(value, date) else str(value)


def _sheet_part(archive: zipfile.ZipFile, name: str) -> str:
    """The XML file of a sheet in an xlsx workbook."""
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    sheet = next(sheet for sheet in sheets if sheet.get("name") == name)
    link = next(value for attribute, value in sheet.items() if attribute.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(entry.attrib["Target"] for entry in links if entry.get("Id") == link)
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _stray_cell(source: Path, name: str) -> str | None:
    """The address of any cell so far from the table that the xlsx sheet would be too large to load."""
    if not zipfile.is_zipfile(source):
        return None
    bottom = (0, b"")  # row, column letters
    rightmost = (0, b"", b"")  # number of letters, column letters, row
    filled, rest = 0, b""
    with zipfile.ZipFile(source) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return None
        with archive.open(_sheet_part(archive, name)) as file:
            while block := file.read(2**22):
                whole, _, rest = (rest + block).rpartition(b">")
                if cells := _FILLED_CELL.findall(whole + b">"):
                    filled += len(cells)
                    bottom = max(bottom, max((int(row), column) for column, row in cells))
                    rightmost = max(rightmost, max((len(column), column, row) for column, row in cells))
    columns = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(rightmost[1])))
    if bottom[0] * columns <= max(_LARGE_AREA, _EMPTY_RATIO * filled):
        return None
    return " or ".join(sorted({f"{bottom[1].decode()}{bottom[0]}", (rightmost[1] + rightmost[2]).decode()}))


def workbook_rows(source: Path, spec: TableFile, key: str) -> Iterator[list[str]]:
    """The rows of the chosen sheet, or of the only one that holds a table."""

    def load(name: str) -> Any:
        if cell := _stray_cell(source, name):
            raise InputError(
                f"{spec.file}: the sheet {name} has something in cell {cell}, far from the table, which "
                "makes it too large to read. Delete that cell's row and column."
            )
        return book.get_sheet_by_name(name)

    try:
        with source.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        if spec.sheet is not None:
            names = [name for name in book.sheet_names if name == spec.sheet] or [
                name for name in book.sheet_names if name.strip().casefold() == spec.sheet.strip().casefold()
            ]
        else:
            names = [name for name in book.sheet_names if load(name).width > 1]
        if len(names) != 1:
            raise InputError(
                f"{spec.file}: has the sheets {', '.join(book.sheet_names)}. Choose one with {key}.sheet."
            )
        rows = load(names[0]).to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError) as error:
        raise InputError(f"{spec.file}: cannot be read as a workbook or a zip archive ({error}).") from None
    return ([_text(value) for value in row] for row in rows)
