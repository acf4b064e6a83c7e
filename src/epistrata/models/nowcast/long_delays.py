"""The longest delay that the nowcast allows for, which follows the table's own delays."""

from datetime import date
from typing import NamedTuple

import numpy as np

from epistrata.core.cautions import Caution
from epistrata.core.report_dates import Reports

# The limit lies between these numbers of weeks, keyed by the days in a period.
_LEAST_WEEKS, _MOST_WEEKS = {1: 9, 7: 12}, {1: 26, 7: 52}
_RECENT_WEEKS = 16  # of releases
_NEGLIGIBLE, _NOTABLE = 0.01, 0.05  # shares of a count: one that may be left out, and one that gets a caution
_LAST_WEEKS = 4  # If the table shows no delays beyond the limit, growth is judged over its last ones.


class Limit(NamedTuple):
    weeks: int
    cautions: tuple[Caution, ...] = ()


def _weekly_growth(reports: Reports, now: int, weeks: int) -> np.ndarray:
    """[week of releases, delay in weeks]: the share of a count that came then. NaN if there was no count."""
    rows = reports.where((reports.released > 0) & (reports.released <= now) & (reports.day <= now))
    age, ago = (now - rows.day) // 7, (now - rows.released) // 7
    totals = np.bincount(age, rows.cases, weeks + _RECENT_WEEKS)
    is_recent = (ago < _RECENT_WEEKS) & (age >= ago) & (age - ago < weeks)
    added = np.zeros((_RECENT_WEEKS, weeks))
    np.add.at(added, (ago[is_recent], (age - ago)[is_recent]), rows.cases[is_recent])
    cell = np.arange(_RECENT_WEEKS)[:, None] + np.arange(weeks)
    growth = np.where(cell <= age.max(), added / np.maximum(totals[cell], 1), np.nan)
    # The first release has all that came before it.
    return growth[: ago.max()]


def _usual(shares: np.ndarray) -> np.ndarray:
    """The mean of the middle half of the weeks, with two more that added nothing.

    So neither a few restatements nor the first few releases count as evidence of long delays.
    """
    ordered = np.sort(np.concatenate([shares, np.zeros((2, *shares.shape[1:]))]), axis=0)
    cut = (len(ordered) + 1) // 4
    return np.asarray(ordered[cut : len(ordered) - cut].mean(axis=0))


def find_limit(reports: Reports, now: int, step: int) -> Limit:
    """The delay after which releases usually add next to nothing, and a caution if they still add much."""
    least, most = _LEAST_WEEKS[step], _MOST_WEEKS[step]
    growth = _weekly_growth(reports, now, 2 * most)
    later = _usual(np.nancumsum(growth[:, :0:-1], axis=1)[:, ::-1])  # [delay]: the share that comes after it
    weeks = next((weeks for weeks in range(least, most) if later[weeks] < _NEGLIGIBLE), most)
    today = date.fromordinal(now)
    if later[weeks] > _NOTABLE:
        brief = f"At least {later[weeks]:.0%} of reports come more than {weeks} weeks late."
        advice = "They are left out of the nowcast and the forecast, which are too low by about as much."
        return Limit(weeks, (Caution(today, today, brief, advice),))
    # In a young table, the longest delays have not had time to show.
    shown = np.count_nonzero(~np.isnan(growth[:1]))
    if 2 * _LAST_WEEKS <= shown <= most + _RECENT_WEEKS:
        oldest = np.array([row[~np.isnan(row)][-_LAST_WEEKS:].sum() for row in growth[: shown // 2]])
        if _usual(oldest) > _NOTABLE:
            brief = f"Even the table's first counts, {shown} weeks old, are still growing."
            advice = "Longer delays cannot be estimated yet, so the nowcast and the forecast are too low."
            return Limit(weeks, (Caution(today, today, brief, advice),))
    return Limit(weeks)
