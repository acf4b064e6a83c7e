"""Taking a table out of a zip archive."""

import shutil
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from epistrata.config.data import TableFile
from epistrata.core.errors import InputError
from epistrata.tidy import limits

_TABLES = (".csv", ".tsv", ".tab", ".gz", ".xlsx", ".xls", ".ods", ".parquet")
# Workbooks are zip archives too, and hold one of these.
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}


def is_archive(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return not _WORKBOOK_PARTS & set(archive.namelist())
    except zipfile.BadZipFile:
        return False


def _choose(names: list[str], spec: TableFile, key: str) -> str:
    files = [name for name in names if not (name.endswith("/") or PurePosixPath(name).name.startswith("."))]
    if spec.member:
        chosen = [name for name in files if spec.member in (name, PurePosixPath(name).name)]
    else:
        tables = [name for name in files if name.lower().endswith(_TABLES)]
        chosen = tables or [name for name in files if name.lower().endswith(".txt")] or files
    if len(chosen) != 1:
        contents = ", ".join(files[:20]) or "nothing"
        raise InputError(f"{spec.file}: holds {contents}. Choose one with {key}.member.")
    return chosen[0]


def unpack(path: Path, spec: TableFile, key: str, target: Path) -> str:
    """Copy the archive's one table, or its `member`, to `target`. Returns its name."""
    try:
        with zipfile.ZipFile(path) as archive:
            name = _choose(archive.namelist(), spec, key)
            if (size := archive.getinfo(name).file_size) > limits.MAX_FILE_BYTES:
                raise InputError(
                    f"{path}: {name} unpacks to {size:,} bytes, and the limit is {limits.MAX_FILE_BYTES:,}."
                )
            with archive.open(name) as packed, target.open("wb") as file:
                shutil.copyfileobj(packed, file)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(
            f"{path}: cannot be unpacked ({error}). Unpack it yourself, and name the table."
        ) from None
    return name
