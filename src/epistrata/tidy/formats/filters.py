"""Selecting rows by the config's `filter`. A filter value that no row has is an error."""

import difflib
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epistrata.core.errors import InputError
from epistrata.tidy.formats.sheet import Sheet
from epistrata.tidy.labels import names

_MOST_REMEMBERED, _MOST_SHOWN = 5_000, 8
# For privacy, if a row may be one person, errors quote only the common labels of a categorical column.
_MOST_CATEGORIES, _FEWEST_ROWS = 200, 3


def _other_spelling(value: str) -> str:
    """The spelling to try if a column lacks the value as written: true for `yes`, or 6 for `06`."""
    if re.fullmatch(r"0+\d+", value):
        return str(int(value))
    return {"yes": "true", "on": "true", "no": "false", "off": "false"}.get(value, value)


class _Column:
    """A column that the filter names, and the labels that it has shown so far."""

    def __init__(self, heading: str, values: Sequence[str]):
        self.heading = heading
        self.wanted = {names.spelling(value): value for value in values}
        self.unmatched = dict(self.wanted)
        self.rows_by_label: Counter[str] = Counter()

    def matches(self, cells: pa.Array) -> NDArray[np.bool_]:
        encoded = cells.dictionary_encode()
        labels, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
        folded = [names.spelling(label) for label in labels]
        for label in self.unmatched.keys() & folded:
            del self.unmatched[label]
        for value in [value for value in self.unmatched if _other_spelling(value) in folded]:
            self.wanted[_other_spelling(value)] = self.unmatched.pop(value)
        if self.unmatched and len(self.rows_by_label) < _MOST_REMEMBERED:
            self.rows_by_label.update(dict(zip(labels, np.bincount(codes).tolist(), strict=True)))
        return np.array([label in self.wanted for label in folded])[codes]

    def examples(self, private: bool) -> str:
        """A sentence with some of the labels, those most like the unmatched value first."""
        counts = self.rows_by_label
        labels = [label for label in counts if label]
        if private:
            common = [label for label in labels if counts[label] >= _FEWEST_ROWS]
            is_categorical = len(labels) <= min(_MOST_CATEGORIES, 2 * len(common))
            labels = common if is_categorical else []
        if not labels:
            return ""
        value = next(iter(self.unmatched))
        labels.sort(key=lambda label: -difflib.SequenceMatcher(None, value, label.casefold()).ratio())
        return f" Its values include {', '.join(repr(label[:40]) for label in labels[:_MOST_SHOWN])}."


class RowFilter:
    """Call `matches` on every batch of the sheet, and then call `check`."""

    def __init__(self, sheet: Sheet):
        self._path, self._key = sheet.path, sheet.key
        self._columns: dict[int, _Column] = {}
        self.absent: list[str] = []  # the filter's columns that the sheet lacks
        for name, values in sheet.spec.filter.items():
            if positions := names.meant(sheet.header, name):
                self._columns[positions[0]] = _Column(sheet.header[positions[0]], values)
            else:
                self.absent.append(name)

    def matches(self, cells: Sequence[pa.Array]) -> NDArray[np.bool_]:
        wanted = np.ones(len(cells[0]), bool)
        for at, column in self._columns.items():
            wanted &= column.matches(cells[at])
        return wanted

    def check(self, private: bool) -> None:
        """Refuse a value that is nowhere in its column. `private` says that a row may be one person."""
        for column in self._columns.values():
            if column.unmatched:
                values = " or ".join(map(repr, column.unmatched.values()))
                raise InputError(
                    f"{self._path}: no row has {values} in column {column.heading!r}."
                    f"{column.examples(private)} Correct {self._key}.filter, or take out of it what matches "
                    "no row."
                )
