"""Running totals that start again from zero, at the new year or at the start of a season."""

from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.config.data import CasesFile
from epistrata.tidy.formats.table import Table

_YEAR = 365.25  # days
_NEIGHBOURS = 4  # the reports on each side that show how fast the total grows
# A total has started again if it is no more than this many times the usual rise, and a few cases.
_TIMES_USUAL, _FEW_CASES = 4, 10
_LITTLE_LEFT = 0.1  # So has one that falls to this share, as the usual rise is 0 if reports are seldom.
_FEWEST_BEFORE = 20  # A smaller total may fall by half when a few cases are taken back.


def _totals(series: pd.DataFrame) -> pd.DataFrame:
    """For each date but the first: the `gap` in days since the last, and the total `before` and `after`."""
    rows = series.dropna(subset="change")
    by_day = rows.groupby("day")[["number", "change"]].sum()
    dates = np.unique(series["day"])
    gap = pd.Series(np.diff(dates), dates[1:])[by_day.index]
    return pd.DataFrame(
        {"gap": gap, "before": by_day["number"] - by_day["change"], "after": by_day["number"]}
    )


def _is_fresh_start(totals: pd.DataFrame, at: int) -> bool:
    """Whether the total falls to about one report's cases, and does not jump back as after a wrong entry."""
    gap, before, after = totals.iloc[at]
    rises = (totals["after"] - totals["before"]).clip(lower=0)
    per_day = (rises / totals["gap"]).to_numpy()
    sides = per_day[max(at - _NEIGHBOURS, 0) : at], per_day[at + 1 : at + 1 + _NEIGHBOURS]
    highest = max(np.max(side, initial=0) for side in sides)
    usual = np.median(np.concatenate([*sides, [0]]))
    next_rises = rises.iloc[at + 1 : at + 1 + _NEIGHBOURS]
    is_undone = (next_rises >= 0.9 * (before - after)) & (
        next_rises > _TIMES_USUAL * usual * totals["gap"][next_rises.index] + _FEW_CASES
    )
    most = max(_TIMES_USUAL * min(highest, 2 * usual) * gap + _FEW_CASES, _LITTLE_LEFT * before)
    return bool(0 <= after <= most and not is_undone.any())


def _days_from_anniversary(days: NDArray[np.int64], day: int) -> NDArray[np.float64]:
    return np.abs((days - day + _YEAR / 2) % _YEAR - _YEAR / 2)


def find(series: pd.DataFrame) -> NDArray[np.int64]:
    """The dates on which the totals start again. `series` has each `day`'s `number`, and its `change`."""
    totals = _totals(series)
    days, gaps = totals.index.to_numpy(np.int64), totals["gap"].to_numpy()
    before, after = totals["before"].to_numpy(), totals["after"].to_numpy()
    is_fresh = np.zeros(len(days), bool)
    for at in np.flatnonzero(after < before):
        is_fresh[at] = _is_fresh_start(totals, int(at))
    # The first week of a year may end up to ten days into it.
    day_of_year = np.array([date.fromordinal(day).timetuple().tm_yday for day in days])
    is_new_year = day_of_year <= np.where(gaps == 1, 1, gaps + 3)
    is_large = before >= _FEWEST_BEFORE
    is_large[-1:] = False  # A last total that falls may be a wrong entry, as nothing follows to show.
    is_restart = is_fresh & (after <= before / 2) & (is_new_year | is_large)
    for day in days[is_restart]:
        is_restart |= is_fresh & (_days_from_anniversary(days, day) <= 8) & (np.abs(days - day) > _YEAR / 2)
    return days[is_restart]


def are_yearly(restarts: NDArray[np.int64]) -> bool:
    return bool(len(restarts) and (_days_from_anniversary(restarts, restarts[0]) <= 14).all())


def _listed(days: NDArray[np.int64]) -> str:
    return ", ".join(str(date.fromordinal(day)) for day in days)


def settle(table: Table, spec: CasesFile, series: pd.DataFrame) -> NDArray[np.int64]:
    """The last days of the first counts after each restart: those that the config gives, or else found."""
    dates = np.unique(series["day"])
    if spec.restarts is not None:
        at = np.searchsorted(dates, np.array([day.toordinal() for day in spec.restarts], np.int64))
        restarts = np.unique(dates[at[(at > 0) & (at < len(dates))]])
    else:
        restarts = find(series)
    if not len(restarts):
        return restarts
    note = f"the running totals start again from zero with the counts up to {_listed(restarts)}"
    setting = f"{table.key}.restarts"
    is_regular = are_yearly(restarts) and (len(restarts) > 1 or date.fromordinal(restarts[0]).month == 1)
    if spec.restarts is None and not is_regular:
        table.warn(
            f"{note}, it seems. List the true dates as {setting}, or set that to [] if there are none."
        )
    else:
        table.findings.read.append(f"{table.path.name}: {note} ({setting}).")
    if spec.restarts is None and is_regular:
        due = np.round(restarts[0] + _YEAR * np.arange(-40, 41)).astype(np.int64)
        due = due[(due > dates[0] + 14) & (due < dates[-1] - 14)]
        if len(missed := due[np.abs(due[:, None] - restarts).min(axis=1) > _YEAR / 2]):
            table.warn(
                f"no restart of the running totals was found around {_listed(missed)}, unlike in other "
                f"years. List the dates of all restarts as {setting}."
            )
    gaps = np.diff(dates)
    if len(late := restarts[gaps[np.searchsorted(dates, restarts) - 1] > 1.5 * np.median(gaps)]):
        table.warn(
            f"dates are missing before {_listed(late)}, when the running totals start again. Any cases from "
            "the row before up to the restart are lost."
        )
    return restarts
