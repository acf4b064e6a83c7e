"""Rows for the same day and stratum: what tells them apart, and whether they may be added."""

import re
from collections.abc import Sequence

import numpy as np

from epistrata.tidy.formats.table import Mask, Table
from epistrata.tidy.labels import names

# The values of a column with such a name are different measurements, and not different people.
_NOT_ADDITIVE = r"\b(year|time|metric|measure|indicator|variable|statistic|unit)\b"
_RELEASE = r"\b(date|as of|issue|version|release|snapshot|published)\b"


def grouping_columns(table: Table, keys: Sequence[str], rows: int | None = None) -> list[str]:
    """The unused columns that could divide the rows of one cell into groups, as region or sex do.

    Such a column has about as many labels as a cell has rows. A measurement has far more. Text comes first.
    """
    fullest = np.bincount(table.cells(keys, rows)).max()
    found = [
        key
        for key in table.others
        if fullest > 1 and 1 < len(np.unique(table.values[key][:rows])) <= 2 * fullest + 20
    ]

    def is_numeric(key: str) -> bool:
        return not any(re.search(r"[^\W\d]{3}|^[^\W\d]$", label) for label in table.labels[key][:50])

    return sorted(found, key=lambda key: (is_numeric(key), table.others[key] in table.numeric_others))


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


def _advice(table: Table, same: Mask, keys: Sequence[str]) -> str:
    def differs(key: str) -> bool:
        return bool(np.ptp(table.values[key][same]) > 0)

    text_others = [key for key in table.others if table.others[key] not in table.numeric_others]
    candidates = [
        *separating_columns(table, keys),
        *text_others,
        *(role for role in ("age", "area") if role in table.labels),
    ]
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


def settle_duplicates(table: Table, keys: Sequence[str], policy: str | None, what: str) -> None:
    """Refuse, keep or drop rows that agree on the `keys`."""
    cells = table.cells(keys)
    again = np.ones(len(table), bool)
    again[np.unique(cells, return_index=True)[1]] = False
    if not again.any():
        return
    if policy is None:
        same = cells == cells[again.argmax()]
        table.fail(
            same, f"are for the same {what} ({again.sum():,} repeats in all){_advice(table, same, keys)}"
        )
    columns = [table.others[key] for key in separating_columns(table, keys)]
    if policy == "first":
        copies = np.ones(len(table), bool)
        copies[
            np.unique(table.cells([*keys, "number", *separating_columns(table, keys)]), return_index=True)[1]
        ] = False
        differing = (again & ~copies)[~copies]
        table.drop(copies, "a duplicate")
        table.drop(differing, "a later row for the same " + what, lost=True)
    elif wrong := [column for column in columns if re.search(_NOT_ADDITIVE, names.words(column))]:
        table.warn(
            f"rows that differ in column {wrong[0]!r} were added up. If they count the same people, choose "
            f"some with {table.key}.filter."
        )
