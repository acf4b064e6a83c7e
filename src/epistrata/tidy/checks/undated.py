"""Cases without a date. They are often the latest ones, so dropping them in silence would show a fall."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

from epistrata.config.data import CasesFile
from epistrata.core.cautions import Caution
from epistrata.core.errors import InputError
from epistrata.tidy.formats.table import Mask, Table
from epistrata.tidy.labels import names
from epistrata.tidy.labels.days import read_days

_FEWEST_DONORS = 50
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_RECENT_DAYS = 14
_NOTICEABLE_RISE = 0.05  # in the share of cases without a date


def _other_dates(table: Table, spec: CasesFile) -> tuple[str, NDArray[np.int32]] | None:
    """The column of report dates or, failing that, the unused column of dates that runs latest."""
    found = []
    for key in ["report_date"] if "report_date" in table.labels else list(table.others):
        if table.heading(key) not in table.numeric_others or "date" in names.words(table.heading(key)):
            try:
                found.append((key, read_days(table, spec, key)))
            except InputError:
                continue
    return max(found, key=lambda column: column[1].mean(), default=None)


def _recent_rise(table: Table, undated: Mask, days: NDArray[np.int32]) -> tuple[float, float] | None:
    """The shares of cases without a date, lately and before, if the first is clearly the higher."""
    is_recent, cases = days > days.max() - _RECENT_DAYS, np.maximum(table.values["number"], 0)
    totals = [int(cases[period].sum()) for period in (is_recent, ~is_recent & (days > 0))]
    if not all(totals):
        return None
    now = cases[is_recent & undated].sum() / totals[0]
    before = cases[~is_recent & (days > 0) & undated].sum() / totals[1]
    error = np.sqrt(now * (1 - now) / totals[0] + before * (1 - before) / totals[1])
    return (now, before) if now - before > max(_NOTICEABLE_RISE, 2 * error) else None


def _caution_if_recent(table: Table, spec: CasesFile, undated: Mask) -> None:
    if not (column := _other_dates(table, spec)) or not (shares := _recent_rise(table, undated, column[1])):
        return
    key, last = column[0], int(column[1].max())
    remedy = f"To date the cases by that column instead, name it as {table.key}.columns.date."
    if "count" not in table.labels:
        remedy = f"If that column is when they were reported, name it as {table.key}.columns.report_date."
    table.findings.cautions.append(
        Caution(
            date.fromordinal(last - _RECENT_DAYS + 1),
            date.fromordinal(last),
            f"Of the cases of the last two weeks, going by {table.heading(key)!r}, {shares[0]:.0%} have no "
            f"{table.names['date']!r}, against {shares[1]:.0%} before.",
            f"They were dropped, so the latest counts and the trend are too low. {remedy}",
        )
    )


def drop_or_mark(table: Table, spec: CasesFile) -> None:
    """Drop the rows without a date. In a line list, mark those with a report date instead, for `impute`."""
    undated = table.where("date", names.is_unknown)
    if undated.any() and "report_date" in table.labels and "count" not in table.labels:
        has_report = ~table.where("report_date", names.is_unknown)
        if (has_both := has_report & ~undated).any():
            table.values["is undated"] = undated & has_report
            for role in {"date", "year"} & table.labels.keys():  # Any date will do until they are imputed.
                table.values[role][undated & has_report] = table.values[role][has_both.argmax()]
            undated &= ~has_report
    elif undated.any() and table.adds_up:
        _caution_if_recent(table, spec, undated)
    table.drop(undated, "date unknown", lost=True)


def impute(table: Table, spec: CasesFile) -> None:
    """Give each marked row the reporting delay of a dated case that was reported on its day or just before.

    That is hot-deck imputation. It uses no later report, except for the table's first few cases.
    """
    if (undated := table.values.pop("is undated", None)) is None or not undated.any():
        return
    days, released = table.values["day"], read_days(table, spec, "report_date")
    donors = np.flatnonzero(~undated & (released > 0))
    donors = donors[np.lexsort((days[donors], released[donors]))]
    stop = np.maximum(np.searchsorted(released[donors], released[undated], "right"), 1)
    # The pool is made of whole days of reports.
    start = np.searchsorted(released[donors], released[donors[np.maximum(stop - _FEWEST_DONORS, 0)]])
    turn = np.argsort(np.argsort(released[undated], kind="stable"))
    chosen = donors[start + ((turn * _GOLDEN_RATIO) % 1 * (stop - start)).astype(int)]
    step = 7 if spec.weekly else 1
    days[undated] = days[chosen] + (released[undated] - released[chosen]) // step * step
    treatment = (
        "Their dates are reconstructed from their report dates, with the delays of the cases that were "
        "reported at about the same time."
    )
    column = table.names["date"]
    table.warn(f"{undated.sum():,} cases ({undated.mean():.0%}) have no {column!r}. {treatment}")
    if shares := _recent_rise(table, undated, released):
        last = int(released.max())
        brief = (
            f"Of the cases reported in the last two weeks, {shares[0]:.0%} have no {column!r}, against "
            f"{shares[1]:.0%} before."
        )
        dates = date.fromordinal(last - _RECENT_DAYS + 1), date.fromordinal(last)
        table.findings.cautions.append(Caution(*dates, brief, treatment))
