"""Finding totals that are listed with their parts, such as a country with its regions, to count nobody twice.

A total is recognised by its label, such as "all", or by its counts: on every day and in every stratum, they
equal the sum over the other labels in its column.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from epistrata.core.errors import InputError
from epistrata.tidy.checks.repeats import grouping_columns
from epistrata.tidy.formats.table import Table
from epistrata.tidy.labels import names
from epistrata.tidy.labels.ages import parse_band

# Limits on `Comparison.mismatch`, up to which a label is taken for a total, is refused, or gets a warning.
# Published totals often include people who are in none of the parts.
_SAME, _CLOSE, _SIMILAR = 0.01, 0.05, 0.15
_FEWEST_PEOPLE = 20
_MANY_CELLS = 20  # Two labels, such as the sexes, do not agree in so many by chance.


class Comparison(NamedTuple):
    """A column's largest label against the sum of its others."""

    code: int
    parts: int
    mismatch: float  # the absolute differences, as a share of the label's counts
    excess: float  # the same with signed differences: positive if the label exceeds the sum
    # Whether the parts' shares vary from cell to cell, so that a match is not a single coincidence.
    convincing: bool


def _counts(table: Table, key: str) -> sparse.csc_array:
    """[cell, label of `key`], where a cell is a combination of the table's other roles."""
    cells = table.cells([role for role in names.CELL_ROLES if role in table.labels and role != key])
    return sparse.coo_array((table.values["number"].astype(float), (cells, table.values[key]))).tocsc()


def _column(counts: sparse.csc_array, code: int) -> NDArray[np.float64]:
    return counts[:, [code]].toarray().ravel()


def _compare(counts: sparse.csc_array, levels: int = 1) -> Comparison | None:
    """Compare the largest label with the others, which are taken to count everyone `levels` times."""
    sizes = counts.sum(axis=0)
    if np.count_nonzero(sizes) < 2 or sizes.max() < _FEWEST_PEOPLE:
        return None
    second, code = np.argsort(sizes)[-2:]
    whole = _column(counts, code)
    difference = whole - (counts.sum(axis=1) - whole) / levels
    shares = np.unique(np.round(_column(counts, second)[whole > 0] / whole[whole > 0], 6))
    parts, mismatch = int(np.count_nonzero(sizes)) - 1, np.abs(difference).sum() / sizes[code]
    convincing = len(shares) >= 3 or (
        parts >= 4 and mismatch == 0 and sizes[second] < sizes[code] and levels == 1
    )
    return Comparison(int(code), parts, mismatch, difference.sum() / sizes[code], convincing)


def _subtotal(counts: sparse.csc_array) -> int | None:
    """A label whose counts are exactly those of a run of the labels that follow it, or that precede it."""
    with_cases = np.flatnonzero(counts.sum(axis=0))
    for order in (with_cases, with_cases[::-1]):
        sizes = counts.sum(axis=0)[order]
        running = np.cumsum(sizes)
        ends = np.minimum(np.searchsorted(running, running + sizes), len(order) - 1)
        is_sum_of_run = (running[ends] == running + sizes) & (ends >= np.arange(len(order)) + 2)
        for at in np.flatnonzero(is_sum_of_run)[:100]:
            largest = _compare(counts[:, order[at : ends[at] + 1]])
            if largest and largest.mismatch == 0 and largest.convincing:
                return int(order[at])
    return None


def _settle_other_column(table: Table, key: str) -> None:
    counts, column = _counts(table, key), table.others[key]
    if (largest := _compare(counts)) is None:
        return
    label = table.labels[key][largest.code]
    claim = f"the sum of the other {largest.parts} values in that column"
    remedy = (
        f"Choose rows with {table.key}.filter or, if it is no total, set {table.key}.find_totals to false."
    )
    if largest.parts > 1 and largest.convincing and largest.mismatch <= _SAME:
        table.warn(f"{label!r} in column {column!r} is {claim}, so only its rows were used.")
        table.drop(table.values[key] != largest.code, f"part of the total {label!r}")
        return
    always_more = largest.excess >= 0.9 * largest.mismatch
    if largest.parts > 1 and largest.convincing and largest.mismatch <= _CLOSE and always_more:
        table.refuse(key, largest.code, f"is nearly {claim}, so it seems to be their total. {remedy}")
    nested = (_compare(counts, levels) for levels in (2, 3, 4))
    exact = (fit.code for fit in nested if fit and fit.convincing and fit.mismatch <= _SAME / 10)
    code = next(exact, _subtotal(counts))
    if code is not None:
        table.refuse(
            key,
            code,
            "is the sum of some other values there: the column has several levels. Choose one area, or one "
            f"level, with {table.key}.filter.",
        )
    is_copy = largest.mismatch == 0 and counts.shape[0] >= _MANY_CELLS
    if largest.mismatch <= _SIMILAR and always_more and (largest.parts > 1 or is_copy):
        table.warn(f"{label!r} in column {column!r} is about {claim}, and may be their total. {remedy}")


def _drop_coded_total(table: Table, role: str) -> None:
    """In the ages, ranks or areas, drop a code such as 0 or 99 that stands for all."""
    largest = _compare(_counts(table, role))
    if largest is None or largest.parts < 2 or largest.mismatch > _CLOSE:
        return
    label = table.labels[role][largest.code]
    band = parse_band(label) if role == "age" else None
    if band and band.low != band.high:
        return  # A band of several years is a real age group, not a code for all ages.
    claim = f"{label!r} in column {table.names[role]!r} is the sum of the other {largest.parts} values there"
    if largest.convincing and largest.mismatch <= _SAME:
        table.warn(f"{claim}, so it was dropped as their total.")
        table.drop(table.values[role] == largest.code, f"a total over {role}")
    elif largest.excess >= 0.9 * largest.mismatch:
        key = "data.groups.labels" if role == "group" else f"{table.key}.{role}_labels"
        table.warn(f"{claim}, or nearly. If it is their total, call it `total` in {key}.")


def drop_named_totals(table: Table) -> None:
    """Drop the rows whose age, rank or area is a total, unless a total is all that the column holds."""
    roles = [role for role in names.CELL_ROLES[2:] if role in table.labels and len(table.present(role)) > 1]
    marks = {role: table.where(role, names.is_total) for role in roles}
    both_have_totals = len(marks) == 2 and all(mark.any() for mark in marks.values())
    if both_have_totals and np.logical_or(*marks.values()).all():
        column = table.names[roles[1]]
        label = table.labels[roles[1]][table.values[roles[1]][marks[roles[1]]][0]]
        remedy = "remove data.groups" if roles[1] == "group" else "data.deprivation_groups: 1"
        raise InputError(
            f"{table.path}: gives counts by age and counts by {roles[1]}, but never by both at once. To "
            f"analyse them by age, set {table.key}.filter to {{{column}: {label}}} and {remedy}."
        )
    for role in roles:
        table.drop(table.where(role, names.is_total), f"a total over {role}")


def drop_totals(table: Table, by_counts: bool) -> None:
    """Drop totals, so that each person is in one row. They are found by name, and optionally `by_counts`."""
    drop_named_totals(table)
    keys: Sequence[str] = [role for role in names.CELL_ROLES if role in table.labels]
    if table.values["totals"].any():
        fewest = pd.Series(table.values["totals"]).groupby(table.cells(keys)).transform("min").to_numpy()
        table.drop(table.values["totals"] > fewest, "a total over another column")
    if by_counts:
        for key in grouping_columns(table, keys):
            _settle_other_column(table, key)
        for role in keys:
            # Skip the cases' named groups: the population defines them, and one may well hold half the cases.
            if not role.endswith("date") and not (role == "group" and "date" in keys):
                _drop_coded_total(table, role)
