"""The columns of a file that matter, held as small codes, so that a long line list fits in memory."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from epistrata.config.data import TableFile
from epistrata.errors import InputError
from epistrata.tidy import limits, names
from epistrata.tidy.findings import Findings, name_rows
from epistrata.tidy.sheet import Sheet

Mask = NDArray[np.bool_]
_TIME_OF_DAY = (
    r"(?i)(T|,?\s+(at\s+)?)\d{1,2}:\d{2}(:\d{2}([.,]\d+)?)?"
    r"\s*([ap]\.?m\.?)?\s*(Z|UTC|GMT|[+-]\d{2}:?\d{0,2})?$"
)
_SAMPLE_ROWS = 1000


class Table:
    """`values` has an entry a row for each role. For a column of text, it indexes the role's `labels`.

    Two values are derived: `id` is a hash, and `totals` counts the unused cells that say "all" or the like.
    """

    def __init__(self, sheet: Sheet, columns: Mapping[str, int], keep_sparse: bool = False):
        """A row with one filled cell is taken for a note, unless `keep_sparse`."""
        self._fewest_cells = 1 if keep_sparse else min(2, len(sheet.header))
        self.path, self.key, self.findings = sheet.path, sheet.key, sheet.findings
        self.names = {role: sheet.header[at] for role, at in columns.items()}
        self.numeric_others: list[str] = []  # unused columns that look like counts
        self._seen: dict[str, dict[str, int]] = {role: {} for role in columns if role != "id"}
        filters = {self._find(sheet, name): wanted for name, wanted in sheet.spec.filter.items()}
        parts: dict[str, list[NDArray[Any]]] = {}
        for rows, cells in sheet.batches:
            if rows[-1] > limits.MAX_ROWS:
                raise InputError(f"{self.path}: has more than {limits.MAX_ROWS:,} rows, which is the limit.")
            cells = [pc.utf8_trim_whitespace(column) for column in cells]
            if not parts:
                self._find_numeric(sheet.header, cells, columns.values())
            for name, values in {
                "row": rows.astype(np.int32),
                **self._encode(sheet.header, cells, columns, filters),
            }.items():
                parts.setdefault(name, []).append(values)
        if not parts:
            raise InputError(f"{self.path}: has a header but no rows.")
        self.values = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
        self.labels = {role: list(seen) for role, seen in self._seen.items()}
        self._keep(self.values["skip"] != 1)
        self.drop(self.values["skip"] == 2, "a note, a comment or the header again")
        self.drop(self.values["skip"] == 3, f"left out by {self.key}.filter")
        del self.values["skip"]

    def _find(self, sheet: Sheet, name: str) -> int:
        if not (found := names.named(sheet.header, name)):
            raise InputError(f"{self.path}: has no column {name!r}, which {self.key}.filter names.")
        return found[0]

    def _find_numeric(self, header: Sequence[str], cells: Sequence[pa.Array], used: Collection[int]) -> None:
        for at, column in enumerate(cells):
            sample = [cell for cell in column[:_SAMPLE_ROWS].to_pylist() if cell]
            numbers = sum(bool(re.fullmatch(r"[\d.,' ]+", cell)) for cell in sample)
            if (
                at not in used
                and numbers > len(sample) / 2
                and not re.search(r"\b(id|no|number)$|^$", names.words(header[at]))
            ):
                self.numeric_others.append(header[at])

    def _encode(
        self,
        header: Sequence[str],
        cells: Sequence[pa.Array],
        columns: Mapping[str, int],
        filters: Mapping[int, Sequence[str]],
    ) -> dict[str, NDArray[Any]]:
        def matches(column: pa.Array, test: Callable[[str], bool]) -> Mask:
            encoded = column.dictionary_encode()
            return np.array([test(label) for label in encoded.dictionary.to_pylist()])[
                encoded.indices.to_numpy()
            ]

        filled = sum(np.asarray(pc.not_equal(column, ""), np.int32) for column in cells)
        repeated = np.all([np.asarray(pc.equal(cells[at], header[at])) for at in columns.values()], axis=0)
        comment = np.asarray(pc.match_substring_regex(cells[0], r"^#(\s|[[:alpha:]]+\s)"))
        wanted = np.ones(len(cells[0]), bool)
        for at, values in filters.items():
            allowed = {value.casefold().strip() for value in values}
            wanted &= matches(cells[at], lambda label, allowed=allowed: label.casefold() in allowed)  # type: ignore[misc]
        skip = np.select(
            [filled == 0, (filled < self._fewest_cells) | repeated | comment, ~wanted], [1, 2, 3]
        )
        found = {"skip": skip.astype(np.int8)}
        if "count" in columns:
            others = (
                pc.match_substring_regex(column, f"(?i)^({names.TOTAL})$")
                for at, column in enumerate(cells)
                if at not in columns.values()
            )
            found["totals"] = sum(
                (np.asarray(flags, np.int8) for flags in others), np.zeros(len(skip), np.int8)
            )
        for role, at in columns.items():
            if role == "id":
                text = cells[at].to_numpy(zero_copy_only=False)
                found[role] = np.where(text == "", 0, pd.util.hash_array(text, categorize=False))
                continue
            encoded = cells[at].dictionary_encode()
            labels = (
                pc.replace_substring_regex(encoded.dictionary, _TIME_OF_DAY, "")
                if role == "date"
                else encoded.dictionary
            )
            seen = self._seen[role]
            codes = np.array([seen.setdefault(label, len(seen)) for label in labels.to_pylist()], np.int32)
            found[role] = codes[encoded.indices.to_numpy()]
            if len(seen) > limits.MAX_DISTINCT_VALUES:
                raise InputError(
                    f"{self.path}: column {header[at]!r} has over {limits.MAX_DISTINCT_VALUES:,} different "
                    "values, which is the limit."
                )
        return found

    def __len__(self) -> int:
        return len(self.values["row"])

    def present(self, role: str) -> dict[int, str]:
        """The labels that the remaining rows have, by code, in order of first appearance."""
        used = np.zeros(len(self.labels[role]), bool)
        used[self.values[role]] = True
        return {int(code): self.labels[role][code] for code in np.flatnonzero(used)}

    def having(self, role: str, codes: Collection[int]) -> Mask:
        return np.isin(np.arange(len(self.labels[role])), list(codes))[self.values[role]]

    def where(self, role: str, test: Callable[[str], object]) -> Mask:
        return self.having(role, [code for code, label in self.present(role).items() if test(label)])

    def translate(self, role: str, meaning: Mapping[int, Any], dtype: type = np.int32) -> NDArray[Any]:
        """Each row's value, from that of each code."""
        lookup: NDArray[Any] = np.zeros(len(self.labels[role]), dtype)
        lookup[list(meaning)] = list(meaning.values())
        return lookup[self.values[role]]

    def relabel(self, role: str, replacements: Mapping[str, str]) -> None:
        changes = {old.casefold(): new for old, new in replacements.items()}
        self.labels[role] = [changes.get(label.casefold(), label) for label in self.labels[role]]

    def _keep(self, mask: Mask) -> None:
        if not mask.all():
            for name in self.values:
                self.values[name] = self.values[name][mask]

    def drop(self, mask: Mask, reason: str) -> None:
        """Take rows out, and record why."""
        if mask.all():
            raise InputError(f"{self.path}: no rows are left after dropping those that are: {reason}.")
        if mask.any():
            rows = self.values["row"][mask]
            count = int(self.values["number"][mask].sum()) if "number" in self.values else None
            entry = {
                "file": self.path.name,
                "reason": reason,
                "rows": len(rows),
                "count": count,
                "where": name_rows(rows),
            }
            self.findings.dropped.append(entry)
            self._keep(~mask)

    def fail(self, mask: ArrayLike, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, {name_rows(self.values['row'][np.asarray(mask)])}: {cause}")

    def refuse(self, role: str, code: int, cause: str) -> NoReturn:
        """Fail on the rows that have one label."""
        label = self.labels[role][code]
        self.fail(self.values[role] == code, f"{label[:40]!r} in column {self.names[role]!r} {cause}")


def open_sheet(
    spec: TableFile,
    key: str,
    findings: Findings,
    vocabulary: names.Vocabulary,
    given: Mapping[str, str | None],
) -> Sheet:
    """The file, with the row that names the most of the roles as its header."""

    def likeness(row: Sequence[str]) -> float:
        found = (
            names.named(row, name) if (name := given.get(role)) else names.candidates(row, vocabulary, role)
            for role in vocabulary
        )
        return len({columns[0] for columns in found if columns})

    return Sheet(spec, key, findings, likeness)


def find_columns(
    sheet: Sheet,
    vocabulary: names.Vocabulary,
    given: Mapping[str, str | None],
    required: Sequence[str],
    optional: Sequence[str] = (),
) -> dict[str, int]:
    """Each role's column: the one that the config gives, or else the one that its name makes obvious."""
    columns: dict[str, int] = {}
    for role in sorted((*required, *optional), key=lambda role: not given.get(role)):
        name, setting = given.get(role), f"{sheet.key}.columns.{role}"
        found = names.named(sheet.header, name) if name else names.candidates(sheet.header, vocabulary, role)
        found = [at for at in found if at not in columns.values()]
        if len(found) > 1:
            options = " or ".join(repr(sheet.header[at]) for at in found)
            raise InputError(
                f"{sheet.path}: the {role} column could be {options}. Choose one with {setting}."
            )
        if found:
            columns[role] = found[0]
        elif name or role in required:
            # With nothing recognised, the row may be data rather than a header, and is not shown.
            known = any(names.candidates(sheet.header, vocabulary, other) for other in vocabulary)
            listed = f" among {', '.join(map(repr, sheet.header[:30]))}" if known else ""
            raise InputError(
                f"{sheet.path}: has no {role} column{f' {name!r}' if name else ''}{listed}. Name it with "
                f"{setting}."
            )
    return columns
