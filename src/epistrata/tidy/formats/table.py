"""A file's columns, dictionary-encoded as small integers so that a long line list fits in memory."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from epistrata.config.data import TableFile
from epistrata.core.errors import InputError
from epistrata.tidy import limits
from epistrata.tidy.findings import Findings, name_rows
from epistrata.tidy.formats.filters import RowFilter
from epistrata.tidy.formats.sheet import Sheet
from epistrata.tidy.labels import names

Mask = NDArray[np.bool_]
# The names of the two columns that a wide table gains when it is made long.
HEADER, CELLS = "(the header)", "(the cells)"
_TIME_OF_DAY = (
    r"(?i)(T|,?\s+(at\s+)?)\d{1,2}:\d{2}(:\d{2}([.,]\d+)?)?"
    r"\s*([ap]\.?m\.?)?\s*(Z|UTC|GMT|[+-]\d{2}:?\d{0,2})?$"
)
_LIKE_A_DATE = r"^([[:alpha:]]{3,9},? )?\d+[\w ./,:-]{0,20}\d$"
# A column without a role is discarded once it has over this many labels, as it cannot be a grouping.
_MOST_OTHER_LABELS = 50_000
_MOST_NOTES = 50
_LARGE_LOSS = 0.03  # Warn if one cause drops more than this share of the people.
_EMPTY_ROW, _NOTE_ROW, _FILTERED_ROW = 1, 2, 3  # why a row is skipped


def may_count(sheet: Sheet, column: int) -> bool:
    """Whether a column may hold counts: it is mostly numbers, and its name is neither blank nor an id's."""
    sample = sheet.sample(column)
    numbers = sum(bool(re.fullmatch(r"-?[\d.,'’\s]+([eE][-+]\d+)?%?", cell)) for cell in sample)
    heading = names.words(sheet.header[column])
    return numbers > len(sample) / 2 and not re.search(r"\b(id|no)$|\w number$|^$", heading)


class Table:
    """The rows of a file. A column's role is what it holds, such as "date", "age" or "count".

    `values[role]` has one entry per row. For a column of text, that is a code: an index into `labels[role]`.
    Two values are derived: `id` is a hash, and `totals` counts the unused cells that say "all" or the like.
    The columns without a role are kept too, under the keys of `others`, to explain rows that repeat.
    """

    def __init__(
        self,
        sheet: Sheet,
        columns: Mapping[str, int],
        keep_sparse: bool = False,
        keep_dates: bool = False,
        keep_other_dates: bool = False,
    ):
        """A row with one filled cell is taken for a note, unless `keep_sparse`.

        With `keep_dates` it is kept if that cell is its date, and with `keep_other_dates` if it is a date in
        another column, as for a case that has only a report date.
        """
        self._dates_kept = [
            at
            for at in range(len(sheet.header))
            if (keep_dates if at == columns.get("date") else keep_other_dates)
        ]
        self._fewest_cells = 1 if keep_sparse else min(2, len(sheet.header))
        self.path, self.key, self.findings = sheet.path, sheet.key, sheet.findings
        self.names = {role: sheet.header[at] for role, at in columns.items()}
        self.count_heading = sheet.cells_heading or self.names.get("count", "")
        unused = {f"column {at}": at for at in range(len(sheet.header)) if at not in columns.values()}
        self.others = {key: sheet.header[at] for key, at in unused.items()}
        # unused columns that look like counts
        self.numeric_others = [sheet.header[at] for at in unused.values() if may_count(sheet, at)]
        self.notes = list(sheet.titles)  # the text above the header, and the first few notes below it
        self.adds_up = True  # whether the rows' numbers may be summed; false for rates
        self.losses: dict[str, int] = {}  # people dropped, by cause; excludes totals and deliberate drops
        self._seen: dict[str, dict[str, int]] = {role: {} for role in (*columns, *unused) if role != "id"}
        row_filter = RowFilter(sheet)
        for name in row_filter.absent:
            raise InputError(f"{self.path}: has no column {name!r}, which {self.key}.filter names.")
        parts: dict[str, list[NDArray[Any]]] = {}
        for rows, cells in sheet.batches:
            if rows[-1] > limits.MAX_ROWS:
                raise InputError(f"{self.path}: has more than {limits.MAX_ROWS:,} rows, which is the limit.")
            cells = [pc.utf8_trim_whitespace(column) for column in cells]
            encoded = self._encode(sheet.header, cells, columns, row_filter.matches(cells))
            for at in np.flatnonzero(encoded["skip"] == _NOTE_ROW)[: max(_MOST_NOTES - len(self.notes), 0)]:
                self.notes.append(" ".join(column[at].as_py() for column in cells))
            for name, values in {"row": rows.astype(np.int32), **encoded}.items():
                parts.setdefault(name, []).append(values)
            for key in list(self.others):
                parts.setdefault(key, []).append(self._codes(key, cells[unused[key]], compact=True))
                if len(self._seen[key]) > _MOST_OTHER_LABELS:
                    del self.others[key], self._seen[key], parts[key]
        if not parts:
            raise InputError(f"{self.path}: has a header but no rows.")
        row_filter.check(private="count" not in columns)
        self.values = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
        self.labels = {role: list(seen) for role, seen in self._seen.items()}
        self.keep(self.values["skip"] != _EMPTY_ROW)
        self.drop(self.values["skip"] == _NOTE_ROW, "a note, a comment or the header again")
        self.drop(self.values["skip"] == _FILTERED_ROW, f"left out by {self.key}.filter")
        del self.values["skip"]

    def _encode(
        self, header: Sequence[str], cells: Sequence[pa.Array], columns: Mapping[str, int], wanted: Mask
    ) -> dict[str, NDArray[Any]]:
        filled = sum(np.asarray(pc.not_equal(column, ""), np.int32) for column in cells)
        repeated = np.all([np.asarray(pc.equal(cells[at], header[at])) for at in columns.values()], axis=0)
        comment = np.asarray(pc.match_substring_regex(cells[0], r"^#(\s|[[:alpha:]]+\s)"))
        sparse = filled < self._fewest_cells
        for at in self._dates_kept if np.any(sparse) else ():
            sparse &= ~np.asarray(pc.match_substring_regex(cells[at], _LIKE_A_DATE))
        is_note = sparse | repeated | comment
        skip = np.select([filled == 0, is_note, ~wanted], [_EMPTY_ROW, _NOTE_ROW, _FILTERED_ROW])
        values = {"skip": skip.astype(np.int8)}
        if "count" in columns:
            values["totals"] = np.zeros(len(skip), np.int8)
            for at, column in enumerate(cells):
                if at not in columns.values():
                    is_total = pc.match_substring_regex(column, f"(?i)^({names.TOTAL})$")
                    values["totals"] += np.asarray(is_total, np.int8)
        for role, at in columns.items():
            if role == "id":
                text = cells[at].to_numpy(zero_copy_only=False)
                values[role] = np.where(text == "", 0, pd.util.hash_array(text, categorize=False))
                continue
            values[role] = self._codes(role, cells[at])
            if len(self._seen[role]) > limits.MAX_DISTINCT_VALUES:
                raise InputError(
                    f"{self.path}: column {header[at]!r} has over {limits.MAX_DISTINCT_VALUES:,} different "
                    "values, which is the limit."
                )
        return values

    def _codes(self, role: str, column: pa.Array, compact: bool = False) -> NDArray[Any]:
        encoded, seen = column.dictionary_encode(), self._seen[role]
        labels = encoded.dictionary
        if role.endswith("date"):
            labels = pc.replace_substring_regex(labels, _TIME_OF_DAY, "")
        texts = map(names.as_seen, labels.to_pylist())
        codes = np.array([seen.setdefault(text, len(seen)) for text in texts], np.int32)
        dtype = np.min_scalar_type(len(seen)) if compact else np.int32
        return codes.astype(dtype)[encoded.indices.to_numpy()]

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
        """Each row's value, where `meaning` maps the role's codes to values."""
        lookup: NDArray[Any] = np.zeros(len(self.labels[role]), dtype)
        lookup[list(meaning)] = list(meaning.values())
        return lookup[self.values[role]]

    def cells(self, keys: Sequence[str], rows: int | None = None) -> NDArray[np.int64]:
        """For each row, or each of the first `rows`, a code from 0 for its combination of the `keys`."""
        codes = np.zeros(len(self.values["row"][:rows]), np.int64)
        for key in keys:
            key_codes, labels = pd.factorize(self.values[key][:rows])
            codes = pd.factorize(codes * len(labels) + key_codes)[0].astype(np.int64)
        return codes

    def heading(self, key: str) -> str:
        """The name in the file of a role's column, or of one of the `others`."""
        return self.names[key] if key in self.names else self.others[key]

    def relabel(self, role: str, replacements: Mapping[str, str]) -> None:
        changes = {names.spelling(old): new for old, new in replacements.items()}
        self.labels[role] = [changes.get(names.spelling(label), label) for label in self.labels[role]]

    def keep(self, mask: Mask) -> None:
        if not mask.all():
            for name in self.values:
                self.values[name] = self.values[name][mask]

    def drop(self, mask: Mask, reason: str, lost: bool = False) -> None:
        """Remove rows, and record why. `lost` means that their people are not counted in any other row."""
        if mask.all():
            raise InputError(f"{self.path}: no rows are left after dropping those that are: {reason}.")
        if mask.any():
            rows = np.unique(self.values["row"][mask])
            has_counts = "number" in self.values and self.adds_up
            count = int(self.values["number"][mask].sum()) if has_counts else None
            if lost and count:
                self.losses[reason] = self.losses.get(reason, 0) + count
            entry = {"file": self.path.name, "reason": reason, "rows": len(rows), "count": count}
            self.findings.dropped.append({**entry, "where": name_rows(rows)})
            self.keep(~mask)

    def warn(self, text: str) -> None:
        self.findings.warnings.append(f"{self.path.name}: {text}")

    def warn_of_losses(self, noun: str) -> None:
        """Warn of each cause that dropped many people. Call it after all rows are placed in strata."""
        everyone = self.values["number"].sum() + sum(self.losses.values())
        for reason, count in self.losses.items():
            if count > _LARGE_LOSS * everyone:
                can_keep = noun == "cases" and reason.endswith(" unknown") and reason != "date unknown"
                remedy = " To count them in the totals, set data.unknown to keep." if can_keep else ""
                self.warn(
                    f"{count / everyone:.0%} OF THE {noun.upper()} WERE DROPPED ({count:,}): "
                    f"{reason}.{remedy}"
                )

    def fail(self, mask: ArrayLike, cause: str) -> NoReturn:
        rows = np.unique(self.values["row"][np.asarray(mask)])
        raise InputError(f"{self.path}, {name_rows(rows)}: {cause}")

    def refuse(self, role: str, code: int, cause: str) -> NoReturn:
        """Raise an InputError that quotes the label with this `code` and names its rows."""
        label = self.labels[role][code]
        rows = self.values[role] == code
        place = f"column {self.heading(role)!r}"
        if self.heading(role) == HEADER:
            place = "the header"
        elif self.heading(role) == CELLS:
            across = next(other for other, name in self.names.items() if name == HEADER)
            place = f"the column for {self.labels[across][self.values[across][rows.argmax()]]!r}"
        self.fail(rows, f"{label[:40]!r} in {place} {cause}")


def open_sheet(
    spec: TableFile,
    key: str,
    findings: Findings,
    vocabulary: names.Vocabulary,
    given: Mapping[str, str | None],
    is_wide: Callable[[Sequence[str]], bool] | None = None,
) -> Sheet:
    """The file, with the row that names the most of the roles as its header.

    If `is_wide` is true of a row, it names two more roles: the count, and the ages or the dates.
    """

    def likeness(row: Sequence[str]) -> float:
        matches = (
            names.named(row, name) if (name := given.get(role)) else names.candidates(row, vocabulary, role)
            for role in vocabulary
        )
        return len({columns[0] for columns in matches if columns}) + 2 * bool(is_wide and is_wide(row))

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
    header = ["" if at in sheet.ignored else cell for at, cell in enumerate(sheet.header)]
    for role in sorted((*required, *optional), key=lambda role: not given.get(role)):
        name, setting = given.get(role), f"{sheet.key}.columns.{role}"
        matches = names.meant(sheet.header, name) if name else names.candidates(header, vocabulary, role)
        matches = [at for at in matches if at not in columns.values()]
        if len(matches) > 1:
            options = " or ".join(repr(sheet.header[at]) for at in matches)
            other_way = f" {names.AREAS_ADVICE}" if setting == "data.cases.columns.count" else ""
            raise InputError(
                f"{sheet.path}: the {role} column could be {options}. Choose one with {setting}.{other_way}"
            )
        if matches:
            columns[role] = matches[0]
        elif name or role in required:
            # With nothing recognised, the row may be data rather than a header, and is not shown.
            is_header = any(names.candidates(sheet.header, vocabulary, other) for other in vocabulary)
            listed = f" among {', '.join(map(repr, sheet.header[:30]))}" if is_header else ""
            remedy = f" Name it with {setting}." if hasattr(sheet.spec, "columns") else ""
            raise InputError(
                f"{sheet.path}: has no {role} column{f' {name!r}' if name else ''}{listed}.{remedy}"
            )
    return columns
