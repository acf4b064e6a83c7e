"""Tables and files. A killed job leaves either the whole file or none."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import NDArray

StrPath = str | os.PathLike[str]
_TEXT_COLUMNS = (
    "age_group",
    "group",
    "index",
    "scenario",
    "model",
    "parameter",
    "parameter_2",
    "region",
    "reference",
    "against",
)


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once the block has succeeded."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.stem}.{os.getpid()}.partial{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def digest(*parts: object) -> str:
    """A hash of the parts' reprs."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def read_table(path: StrPath) -> pd.DataFrame:
    """A table of results. Labels stay as they were written, even "NA" or "007"."""
    return pd.read_csv(path, dtype=dict.fromkeys(_TEXT_COLUMNS, str), keep_default_na=False, na_values=[""])


def long_table(values: NDArray[Any], name: str, **axes: Iterable[Any]) -> pd.DataFrame:
    """A row for each entry of `values`, in the column `name`, beside its labels on the `axes`."""
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame({name: values.ravel()}, index=index).reset_index()


def stacked(tables: Mapping[str, pd.DataFrame], name: str) -> pd.DataFrame:
    """The tables one under another, with each one's key in a first column `name`."""
    return pd.concat(tables, names=[name]).reset_index(name).reset_index(drop=True)


def write_table(table: pd.DataFrame, path: StrPath, float_format: str | None = "%.6g") -> None:
    """Write a CSV file with ISO dates and the same bytes on every platform."""
    with replacing(path) as scratch:
        table.to_csv(
            scratch, index=False, float_format=float_format, date_format="%Y-%m-%d", lineterminator="\n"
        )


def write_text(text: str, path: StrPath) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
