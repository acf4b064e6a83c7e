"""Report dates: from a line list, from increments, from dated snapshots, or from a reporting triangle."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.config.data import CasesFile
from epistrata.core.errors import InputError
from epistrata.core.report_dates import Reports
from epistrata.tidy.checks.repeats import separating_categories
from epistrata.tidy.findings import name_rows
from epistrata.tidy.formats.sheet import Sheet
from epistrata.tidy.formats.table import CELLS, HEADER, Table
from epistrata.tidy.labels import names, weeks
from epistrata.tidy.labels.days import read_days
from epistrata.tidy.shapes import wide

_DELAY_COLUMN = r"(?i)(?:value|delay|lag|cases|count|d|w)[_ .]?(>)?(\d{1,3})[_ ]?(d|w|days?|weeks?)?\+?"
# Limits on the ratio of a date's last row to its largest: near 1 for snapshots, and small for increments.
_LIKE_SNAPSHOTS, _LIKE_INCREMENTS = 0.9, 0.6
_FEW_ROWS = 0.05  # Up to this share of the rows may have a mistyped report date.


def melt_triangle(sheet: Sheet, spec: CasesFile, given: dict[str, str | None]) -> None:
    """If the sheet has a column for each delay or each release, make it long, and say so in `given`."""
    header = sheet.header
    matches = (re.fullmatch(_DELAY_COLUMN, cell.strip()) for cell in header)
    delays = {at: match for at, match in enumerate(matches) if match}
    has_dates = given["date"] or any(names.named(header, name) for name in ("date", "reference date"))
    if given["count"] or given["report_date"]:
        return
    if len(delays) >= 3 and {0, 1} <= {int(match[2]) for match in delays.values()}:
        columns = {}
        for at, match in delays.items():
            unit = (match[3] or ("w" if spec.weekly else "d"))[0].lower()
            delay = int(match[2]) + bool(match[1])  # ">4" is read as 5
            columns[at] = [f"+{delay * (7 if unit == 'w' else 1) + spec.first_report_days}"]
        sheet.findings.read.append(
            f"{sheet.path.name}: a reporting triangle, whose first column was published "
            f"{spec.first_report_days} days after each date ({sheet.key}.first_report_days)."
        )
    elif has_dates and wide.date_columns(header):
        columns = {at: [header[at]] for at in wide.date_columns(header)}
    else:
        return
    wide.melt(sheet, columns, [HEADER])
    given |= {"report_date": HEADER, "count": CELLS}


def drop_future_cells(table: Table) -> None:
    """The blank cells of a triangle are releases that have yet to come."""
    if table.names.get("report_date") == HEADER:
        blank, row = table.where("count", names.is_unknown), table.values["row"]
        is_delay = table.where("report_date", lambda label: label.startswith("+"))
        if (gaps := (blank & is_delay)[:-1] & ~blank[1:] & (row[:-1] == row[1:])).any():
            table.warn(
                f"{name_rows(np.unique(row[:-1][gaps]))}: a blank before a filled cell was read as no change."
            )
        table.keep(~blank)


def _end_of_report_week(table: Table, spec: CasesFile, dated: NDArray[np.int32]) -> NDArray[np.int32]:
    """The report dates, moved to the ends of their weeks if they stand for weeks.

    They do if all are on one weekday, and some are up to six days before their row's last day.
    """
    released = table.values["released"]
    is_known, days_early = released > 0, dated - released
    in_own_week = is_known & (days_early > 0) & (days_early < 7)
    if not in_own_week.any() or np.ptp(released[is_known] % 7):
        return released
    shift = int(days_early[in_own_week][0]) if spec.weekly else 6
    is_first_day = bool(spec.weekly) and shift == 6
    if not is_first_day and (in_own_week & (table.values["number"] != 0)).mean() <= _FEW_ROWS:
        return released
    table.findings.read.append(
        f"{table.path.name}: each report date stands for a week, and was moved {shift} days on, to its end."
    )
    return released + shift * is_known


def read_report_days(table: Table, spec: CasesFile, dated: NDArray[np.int32]) -> None:
    """Set each row's `released` to its report date's ordinal, or 0. `dated` has each row's own date."""
    blank = table.where("report_date", names.is_unknown)
    if blank.all():
        table.fail(blank, f"column {table.names['report_date']!r} has no report dates.")
    if table.where("report_date", lambda label: re.fullmatch(r"\+\d+", label)).all():
        delays = {code: int(label) for code, label in table.present("report_date").items()}
        table.values["released"] = dated + table.translate("report_date", delays)
        return
    week_ends = weeks.read_report_week_ends(table, spec)
    table.values["released"] = read_days(table, spec, "report_date") if week_ends is None else week_ends
    table.values["released"] = released = _end_of_report_week(table, spec, dated)
    early = ~blank & (released < dated - 6 * bool(spec.weekly))  # A report within its own week is on time.
    if (early & (table.values["number"] != 0)).mean() > _FEW_ROWS:
        table.fail(
            early, f"the report date is before the date. Check {table.key}.columns.date and .report_date."
        )
    if (early & (table.values["number"] != 0)).any():
        table.warn(f"{early.sum():,} rows were reported before their date, and were taken as reported on it.")
    is_unfinished = spec.weekly and released.max() < dated[table.values["number"] != 0].max(initial=0)
    if is_unfinished and not spec.drop_last_days and not spec.last:
        table.warn(
            f"the last report date, {date.fromordinal(released.max())}, is before the last week's end, so "
            f"that week may be estimated too low. To leave it out, set {table.key}.drop_last_days to 7."
        )
    table.values["released"] = np.where(blank, 0, np.maximum(released, dated))
    # Blanks are expected in the history before report dates begin. Later ones would pass for zero delay.
    if (undated := blank & (dated > dated[~blank].min())).sum() > 0.03 * len(table):
        table.warn(f"{undated.sum():,} recent rows have no report date, and were taken as reported at once.")


def as_increments(table: Table, spec: CasesFile, keys: Sequence[str]) -> None:
    """If the rows are snapshots, make each one's number the change since the snapshot before."""
    series = table.cells([*keys, *separating_categories(table, ["released", *keys])])
    rows = pd.DataFrame({"series": series, **{name: table.values[name] for name in ("released", "number")}})
    by_series = rows.sort_values("released", kind="stable").groupby("series")["number"]
    snapshots = spec.cumulative if spec.snapshots is None else spec.snapshots
    if snapshots is None:
        sizes = by_series.agg(["size", "last", "max"])
        revised = sizes[sizes["size"] >= min(max(sizes["size"].max(), 2), 3)]
        last_to_max = revised["last"].sum() / max(revised["max"].sum(), 1)
        too_few_to_tell = last_to_max >= _LIKE_SNAPSHOTS and revised["max"].mean() < 2
        if _LIKE_INCREMENTS < last_to_max < _LIKE_SNAPSHOTS or too_few_to_tell:
            raise InputError(
                f"{table.path}: is each row a date's whole count as it stood on the report date, or what "
                f"that report added? Set {table.key}.snapshots to true or false."
            )
        snapshots = last_to_max >= _LIKE_SNAPSHOTS
    meaning = "a date's whole count as it then stood" if snapshots else "what a report added"
    table.findings.read.append(f"{table.path.name}: each row is {meaning} ({table.key}.snapshots).")
    if snapshots:
        changes = by_series.diff().reindex(rows.index).fillna(rows["number"])
        table.values["number"] = changes.to_numpy(np.int64)


def collect_reports(table: Table, deprivation: NDArray[np.int32]) -> Reports:
    keys = {
        "day": table.values["day"],
        "released": table.values["released"],
        "age": table.values["age group"],
        "deprivation": deprivation,
    }
    rows = pd.DataFrame({**keys, "cases": table.values["number"].astype(np.int64)})
    sums = rows.groupby(list(keys), as_index=False)["cases"].sum()
    return Reports(*(sums[name].to_numpy(np.int64) for name in Reports._fields))
