"""Imputing the strata of cases of unknown age or group, in proportion to the known cases. Totals are kept."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.core.report_dates import Reports
from epistrata.tidy.formats.table import Table

# The shares are those of the same day's known cases. As there may be few or none, this many pseudo-cases are
# added, in the proportions of an exponentially weighted sum of the days so far, with this half-life.
_EARLIER_CASES, _HALF_LIFE_DAYS = 5, 14
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@contextmanager
def set_aside(
    table: Table, role: str, is_unknown: Callable[[str], bool], marks: Mapping[str, int], key: str
) -> Iterator[None]:
    """Hide the rows whose `role` is unknown while the others are placed.

    On exit they are restored, with the values in `marks` and a negative code under `key` for each label.
    """
    unknown = table.where(role, is_unknown)
    if unknown.all():  # Hide none, so that placing them raises the error.
        unknown[:] = False
    rows = {name: values[unknown] for name, values in table.values.items()}
    table.keep(~unknown)
    yield
    if unknown.any():
        rows |= {name: np.full(unknown.sum(), mark, np.int16) for name, mark in marks.items()}
        rows.setdefault(key, -1 - rows[role])
        table.values = {name: np.concatenate([values, rows[name]]) for name, values in table.values.items()}


def _shares(rows: pd.DataFrame, cells: pd.DataFrame, people: NDArray[np.int64]) -> NDArray[np.float64]:
    """[cell, K × J]: the share of each stratum, from the cases that were known by the cell's first report."""
    known, first = rows[(rows["age"] >= 0) & (rows["group"] >= 0)], rows["when"].min()
    by_day = np.zeros((rows["when"].max() - first + 1, people.size))
    strata = known["age"].astype(int) * people.shape[1] + known["group"]
    np.add.at(by_day, (known["when"] - first, strata), known["number"].clip(lower=0))
    weighted = pd.DataFrame(by_day).ewm(halflife=_HALF_LIFE_DAYS).sum().to_numpy()
    earlier = weighted + people.ravel() / people.sum()
    ages, groups = np.divmod(np.arange(people.size), people.shape[1])
    age, group = cells[["age"]].to_numpy(), cells[["group"]].to_numpy()
    is_possible = ((age < 0) | (age == ages)) & ((group < 0) | (group == groups))
    today, before = (counts[cells["when"] - first] * is_possible for counts in (by_day, earlier))
    weights = today + _EARLIER_CASES * before / before.sum(axis=1, keepdims=True)
    return weights / weights.sum(axis=1, keepdims=True)


def impute(table: Table, people: NDArray[np.int64]) -> dict[str, Reports]:
    """Replace each row whose `age group` or `group index` is −1 by rows of whole cases in the strata.

    Returns the new rows, by what was unknown. They do not depend on later reports, so backtests stay fair.
    """
    values = table.values
    is_unknown = (values["age group"] < 0) | (values["group index"] < 0)
    if not is_unknown.any():
        return {}
    rows = pd.DataFrame(
        {
            "day": values["day"],
            "age": values["age group"],
            "group": values["group index"],
            "released": values.get("released", 0),
            "number": values["number"].astype(np.int64),
        }
    )
    rows["when"] = rows[["day", "released"]].max(axis=1)
    cell = ["day", "age", "group"]
    reports = (
        rows[is_unknown]
        .reset_index(names="position")
        .groupby([*cell, "released"], as_index=False)
        .agg({"number": "sum", "position": "first", "when": "min"})
    )
    by_cell = reports.groupby(cell)
    shares = _shares(rows, by_cell["when"].min().reset_index(), people)[by_cell.ngroup()]
    # Systematic rounding of each cell's running total. The offsets are a low-discrepancy (golden ratio)
    # sequence, so that small groups get their share on average.
    offsets = ((reports["day"] + 1009.0 * reports["age"] + 101.0 * reports["group"]) * _GOLDEN_RATIO) % 1
    edges = shares.cumsum(axis=1) * by_cell["number"].cumsum().to_numpy()[:, None]
    running = pd.DataFrame(np.diff(np.floor(edges.round(6) + 0.999 * offsets.to_numpy()[:, None]), prepend=0))
    added = running.groupby(by_cell.ngroup()).diff().fillna(running).to_numpy(np.int64)

    source, stratum = np.nonzero(added)
    new = {name: column[reports["position"].to_numpy()[source]] for name, column in values.items()}
    lacked = {"age": new["age group"] < 0, "group": new["group index"] < 0}
    new["age group"], new["group index"] = np.divmod(stratum, people.shape[1])
    new["number"] = added[source, stratum]
    # The unknown rows stay as zeros, since a row also says that its date was reported.
    values["number"] = np.where(is_unknown, 0, values["number"])
    for name in ("age group", "group index"):
        values[name] = np.maximum(values[name], 0)
    table.values = {name: np.concatenate([values[name], new[name]]) for name in values}
    imputed = Reports(
        new["day"].astype(np.int64),
        reports["released"].to_numpy(np.int64)[source],
        new["age group"],
        new["group index"],
        new["number"],
    )
    return {what: imputed.where(mask) for what, mask in lacked.items() if mask.any()}
