"""Rows of cells from delimited text, in any common encoding and dialect."""

import codecs
import csv
import gzip
import io
import lzma
import re
import zlib
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import IO, cast

import charset_normalizer

from epistrata.config.data import TableFile
from epistrata.core.errors import InputError
from epistrata.tidy.findings import Findings

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac_roman", "cp850", "cp932", "gb18030"]
_DAMAGED_UTF8 = "utf-8:replace"
_BLOCK_BYTES = 2**20
_SAMPLE_LINES = 300


def _open(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        start = file.read(6)
    if start == b"\xfd7zXZ\x00":
        return cast(IO[bytes], lzma.open(path))
    return cast(IO[bytes], gzip.open(path)) if start[:2] == b"\x1f\x8b" else path.open("rb")


def _encoding(path: Path, source: Path, key: str, findings: Findings) -> str:
    with _open(source) as file:
        block = file.read(_BLOCK_BYTES)
        for mark, encoding in _BYTE_ORDER_MARKS.items():
            if block.startswith(mark):
                return encoding
        if block[:200].count(0) > len(block[:200]) / 4:
            return "utf-16-le" if block[1:200:2].count(0) > block[:200:2].count(0) else "utf-16-be"
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = file.read(_BLOCK_BYTES)
            return "utf-8"
        except UnicodeDecodeError:
            lines = b"\n".join(line for line in block.splitlines() if not line.isascii())
    text = lines.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", text)) > 2 * text.count("\ufffd"):
        findings.warnings.append(f"{path.name} is UTF-8 with a few damaged characters.")
        return _DAMAGED_UTF8
    matches = charset_normalizer.from_bytes(lines, cp_isolation=_CODE_PAGES, threshold=1)
    least_chaos = min((match.chaos for match in matches), default=0)
    plausible = [match for match in matches if match.chaos <= least_chaos + 0.05]
    likely = {name for match in plausible for name in match.could_be_from_charset}
    guess = next((name for name in _CODE_PAGES if name in likely), "latin-1")
    findings.warnings.append(
        f"{path.name} is not Unicode, and was read as {guess}. If that is wrong, set {key}.encoding."
    )
    return guess


def _separator(lines: list[str]) -> str:
    """The character that splits the most lines into the same number of cells."""

    def agreement(separator: str) -> tuple[int, int]:
        widths = Counter(len(next(csv.reader([line], delimiter=separator), [])) for line in lines)
        return max(((count, width) for width, count in widths.items() if width > 1), default=(0, 0))

    best = max("\t;|,", key=agreement)
    if best == "," and all(re.fullmatch(r"[\d,\s]+(;[\d,\s]+)+|\s*", line) for line in lines):
        return ";"  # Nothing but numbers, with decimal commas.
    return best if agreement(best)[0] else " "


def text_rows(
    path: Path, spec: TableFile, key: str, findings: Findings, source: Path | None = None
) -> Iterator[list[str]]:
    """Each row of the file. Empty rows are included, so that row numbers match those in a spreadsheet.

    `source` is the unpacked table, if `path` is an archive.
    """
    reader, source = None, source or path
    try:
        encoding = spec.encoding or _encoding(path, source, key, findings)
        codec, _, errors = encoding.partition(":")
        with io.TextIOWrapper(_open(source), codec, errors or None, newline=None) as file:
            head = [line.lstrip("\ufeff") for line in islice(file, _SAMPLE_LINES)]
            if any("\0" in line for line in head):
                raise InputError(f"{path}: is not a table. Save it as CSV, xlsx or Parquet.")
            declared = re.fullmatch(r"sep=(.)[\s,;]*", head[0], re.IGNORECASE) if head else None
            separator = spec.separator or (declared[1] if declared else _separator(head))
            reader = csv.reader(chain(head, file), delimiter=separator, skipinitialspace=True)
            for row in reader:
                # An unclosed quote swallows the rows after it into one cell.
                last = row[-1] if row else ""
                if last.count("\n") > 1 and last.count(separator) > 1 and last.endswith("\n"):
                    start = reader.line_num - last.count("\n") + 1
                    raise InputError(f"{path}, line {start}: opens a quotation mark that is never closed.")
                yield row
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path}: cannot be decoded ({type(error).__name__}). Set {key}.encoding.") from None
    except (csv.Error, EOFError, gzip.BadGzipFile, lzma.LZMAError, zlib.error) as error:
        place = f", near line {reader.line_num}" if reader else ""
        raise InputError(f"{path}{place}: is damaged or cut short ({error}).") from None
