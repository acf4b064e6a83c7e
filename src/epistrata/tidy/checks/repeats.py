"""Rows for the same day and stratum: what tells them apart, and whether they may be added."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from epistrata.tidy.formats.table import Mask, Table
from epistrata.tidy.labels import names

# The values of a column with such a name are different measurements, and not different people.
_NOT_ADDITIVE = r"\b(year|time|metric|measure|indicator|variable|statistic|unit)\b"
_RELEASE = r"\b(date|as of|issue|version|release|snapshot|published)\b"


def grouping_columns(table: Table, keys: Sequence[str], rows: int | None = None) -> list[str]:
    """The unused columns that could divide the rows of one cell into groups, as region or sex do.

    A cell is one combination of the `keys`. Such a column has about as many labels as a cell has rows,
    whereas a measurement has far more. Columns of text are listed first.
    """
    most_rows = np.bincount(table.cells(keys, rows)).max()
    candidates = [
        key
        for key in table.others
        if most_rows > 1 and 1 < len(np.unique(table.values[key][:rows])) <= 2 * most_rows + 20
    ]

    def is_numeric(key: str) -> bool:
        return not any(re.search(r"[^\W\d]{3}|^[^\W\d]$", label) for label in table.labels[key][:50])

    return sorted(candidates, key=lambda key: (is_numeric(key), table.others[key] in table.numeric_others))


def separating_columns(table: Table, keys: Sequence[str], rows: int | None = None) -> list[str]:
    """Those of the grouping columns that are needed, with the `keys`, to tell rows apart."""
    chosen: list[str] = []
    distinct = table.cells(keys, rows).max()
    for key in grouping_columns(table, keys, rows):
        if table.others[key] in table.numeric_others and chosen:
            break
        if (more := table.cells([*keys, *chosen, key], rows).max()) > distinct:
            chosen, distinct = [*chosen, key], more
    return chosen


def separating_categories(table: Table, keys: Sequence[str], rows: int | None = None) -> list[str]:
    """The separating columns, without those that look like counts."""
    separators = separating_columns(table, keys, rows)
    return [key for key in separators if table.others[key] not in table.numeric_others]


def _advice(table: Table, same: Mask, keys: Sequence[str]) -> str:
    def differs(key: str) -> bool:
        return bool(np.ptp(table.values[key][same]) > 0)

    text_others = [key for key in table.others if table.others[key] not in table.numeric_others]
    roles = [role for role in ("age", "area") if role in table.labels]
    candidates = [*separating_columns(table, keys), *text_others, *roles]
    column = next((table.heading(key) for key in candidates if differs(key)), None)
    if column is None and not table.adds_up:
        return f". Remove the wrong ones or, to keep the first of each, set {table.key}.duplicates to first."
    if column is None and not differs("number"):
        return (
            f", and are alike. If they are copies, set {table.key}.duplicates to first. If they count "
            "different people, set it to sum."
        )
    if column is None:
        return (
            f". If they count different people, or correct one another, set {table.key}.duplicates to sum. "
            "Otherwise remove the wrong ones."
        )
    choose = f", and differ in column {column!r}. Choose the rows that you want with {table.key}.filter."
    if re.search(_RELEASE, names.words(column)) and table.key == "data.cases":
        return (
            f", and differ in column {column!r}. If that is when they were reported, name it as "
            f"{table.key}.columns.report_date."
        )
    if re.search(_NOT_ADDITIVE, names.words(column)) or not table.adds_up:
        return choose
    return (
        f"{choose} If no one is counted under two of its values, set {table.key}.duplicates to sum instead."
    )


def _repeats_earlier(cells: NDArray[np.int64]) -> Mask:
    is_repeat = np.ones(len(cells), bool)
    is_repeat[np.unique(cells, return_index=True)[1]] = False
    return is_repeat


def settle_duplicates(table: Table, keys: Sequence[str], policy: str | None, what: str) -> None:
    """Refuse, keep or drop rows that agree on the `keys`."""
    cells = table.cells(keys)
    is_repeat = _repeats_earlier(cells)
    if not is_repeat.any():
        return
    if policy is None:
        same = cells == cells[is_repeat.argmax()]
        advice = _advice(table, same, keys)
        table.fail(same, f"are for the same {what} ({is_repeat.sum():,} repeats in all){advice}")
    separators = separating_columns(table, keys)
    columns = [table.others[key] for key in separators]
    if policy == "first":
        copies = _repeats_earlier(table.cells([*keys, "number", *separators]))
        differing = is_repeat[~copies]
        table.drop(copies, "a duplicate")
        table.drop(differing, "a later row for the same " + what, lost=True)
    elif measures := [column for column in columns if re.search(_NOT_ADDITIVE, names.words(column))]:
        table.warn(
            f"rows that differ in column {measures[0]!r} were added up. If they count the same people, "
            f"choose some with {table.key}.filter."
        )
