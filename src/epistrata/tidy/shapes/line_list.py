"""Telling a line list, with a row for each case, from a table of counts."""

import re

import numpy as np

from epistrata.config.data import CasesFile
from epistrata.core.errors import InputError
from epistrata.tidy.checks.repeats import separating_categories
from epistrata.tidy.formats.table import Table
from epistrata.tidy.labels import names, quantity
from epistrata.tidy.shapes import rolling_sums

CASE_WORDS = (
    r"\b(cases?|positives?|confirmed|infections?|admissions?|notifications?|anzahl|faelle|falle|casos)\b"
)
_PLAIN_COUNT = r"((daily|weekly|new|total|observed|event|record|patient|person) )*counts?"
_NOT_CASES = r"\b(contacts?|secondary|linked|household|related|previous|cluster|cum\w*|rate|per|percent\w*)\b"
_SAMPLE_ROWS = 500_000  # Only this many rows are examined.
# A line list does not fill this many days and strata evenly by chance.
_SMALLEST_GRID = 8
# With this many pairs of cases expected to share a cell, finding almost none rules out a line list.
_MANY_PAIRS = 6


def _keys(table: Table) -> list[str]:
    return [role for role in names.CELL_ROLES if role in table.labels]


def _pairs(table: Table, keys: list[str]) -> float:
    """How many pairs of rows agree on the keys."""
    sizes = np.bincount(table.cells(keys, _SAMPLE_ROWS)).astype(float)
    return float(np.sum(sizes * (sizes - 1)) / 2)


def _avoids_repeats(table: Table) -> bool:
    """Whether rows share a day and a group far less often than independent cases would."""
    keys = _keys(table)
    keys += separating_categories(table, keys, _SAMPLE_ROWS)
    if len(keys) == 1:
        days = table.values["day"][:_SAMPLE_ROWS]
        expected = _pairs(table, []) / (np.ptp(days) + 1)
    else:
        # Of the pairs that agree on all keys but the date, those that would agree on the date too.
        expected = _pairs(table, keys[1:]) * _pairs(table, ["date"]) / max(_pairs(table, []), 1)
    return bool(expected >= _MANY_PAIRS and _pairs(table, keys) <= expected / 50)


def _says_cases(heading: str) -> bool:
    text = names.words(heading)
    if names.quantity(heading) or re.search(_NOT_CASES, text):
        return False
    return bool(re.search(CASE_WORDS, text) or re.fullmatch(_PLAIN_COUNT, text))


def check_is_counts(table: Table, spec: CasesFile) -> None:
    """Refuse or warn of a count column recognised only by a word in its name, such as "Contact count"."""
    heading = table.names["count"]
    if spec.line_list is False or spec.columns.count or _says_cases(heading):
        return
    if any(names.named([heading], name) for name in names.CASES["count"][0]) or _avoids_repeats(table):
        return
    question = (
        f"the column {heading!r} may not count cases. If each row is one case, set {table.key}.line_list to "
        f"true. If the column does count cases, name it as {table.key}.columns.count."
    )
    if _pairs(table, _keys(table)) or re.search(_NOT_CASES, names.words(heading)):
        raise InputError(f"{table.path}: {question}")
    table.warn(question)


def _ask_for_counts(table: Table, spec: CasesFile) -> str:
    """Advice for a table of counts. It suggests no column of rates, of decimals or of rolling sums."""
    with_decimals = {
        heading
        for key, heading in table.others.items()
        if any(re.search(r"[.,](?!\d{3}$|0+$)\d+$|%", label) for label in table.labels[key])
    }
    likely, faults = [], []
    for heading in [*filter(_says_cases, table.numeric_others), *reversed(table.numeric_others)]:
        window = None if spec.rolling_days else rolling_sums.window_named(heading)
        is_population = re.search(names.POPULATION["count"][1], names.words(heading))
        if names.quantity(heading) and not spec.unit:
            faults.append(quantity.describe(table, heading))
        elif window and (window.is_mean or rolling_sums.overlaps(table, window)):
            cause = rolling_sums.describe(table, heading, window)
            faults.append(f"{cause} Either way, name it as {table.key}.columns.count.")
        elif heading not in with_decimals and not is_population:
            likely.append(heading)
    line_list = f"each row is one case, set {table.key}.line_list to true."
    if faults and not likely:
        return f"{faults[0]} If {line_list}"
    if len(set(likely)) > 1 and not any(map(_says_cases, likely)):
        columns = [repr(heading) for heading in table.numeric_others if heading in likely]
        return (
            f"looks like a table of counts, with numbers in {', '.join(columns[:8])}"
            f"{' and more' * (len(columns) > 8)}. Name the column of cases as {table.key}.columns.count. "
            f"{names.AREAS_ADVICE} If {line_list}"
        )
    where = f", perhaps {likely[0]!r}," if likely else ""
    advice = (
        f"looks like a table of counts. Name their column{where} as {table.key}.columns.count or, if "
        f"{line_list}"
    )
    if with_decimals and not likely:
        return (
            f"{advice} Numbers with decimals may be rates, shares or another measure: set {table.key}.unit."
        )
    return advice


def check_is_line_list(table: Table, spec: CasesFile) -> None:
    """Refuse a table of counts whose count column was not recognised."""
    if spec.line_list:
        return
    keys = _keys(table)
    repeats = np.bincount(table.cells(keys, _SAMPLE_ROWS))
    full = len(repeats) == np.prod([len(np.unique(table.values[key])) for key in keys]) >= _SMALLEST_GRID
    even = np.ptp(repeats) == 0 and "id" not in table.names and (full or table.numeric_others)
    if even or (table.numeric_others and _avoids_repeats(table)):
        raise InputError(f"{table.path}: {_ask_for_counts(table, spec)}")
    for heading in filter(_says_cases, table.numeric_others):
        table.warn(
            f"each row was read as one case. If {heading!r} counts cases, name it as "
            f"{table.key}.columns.count; if not, set {table.key}.line_list to true."
        )


def settle_repeated_cases(table: Table, spec: CasesFile) -> None:
    """Refuse or drop rows with the same id and date."""
    if "id" not in table.values or spec.duplicates == "sum":
        return
    ids = table.values.pop("id")
    has_id = ids > 0
    ids += table.values["day"].astype(np.uint64)
    ordered = np.sort(ids[has_id])
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(repeated) and not spec.duplicates:
        table.fail(
            has_id & (ids == repeated[0]),
            f"have the same {table.names['id']!r} and date. Set {table.key}.duplicates to first if they are "
            "one case, or to sum if they are several.",
        )
    suspects = np.flatnonzero(has_id & np.isin(ids, repeated))
    is_repeat = np.zeros(len(table), bool)
    is_repeat[np.delete(suspects, np.unique(ids[suspects], return_index=True)[1])] = True
    table.drop(is_repeat, "a duplicate")
