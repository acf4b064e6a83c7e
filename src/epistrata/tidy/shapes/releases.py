"""Report dates: from a line list, from increments, from dated snapshots, or from a reporting triangle."""

import re
from collections.abc import Sequence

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
from epistrata.tidy.labels import names
from epistrata.tidy.labels.days import read_days
from epistrata.tidy.shapes import wide

_DELAY_COLUMN = r"(?i)(?:value|delay|lag|cases|count|d|w)[_ .]?(>)?(\d{1,3})[_ ]?(d|w|days?|weeks?)?\+?"
# Limits on the ratio of a date's last row to its largest: near 1 for snapshots, and small for increments.
_LIKE_SNAPSHOTS, _LIKE_INCREMENTS = 0.9, 0.6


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


def read_report_days(table: Table, spec: CasesFile, dated: NDArray[np.int32]) -> None:
    """Set each row's `released` to its report date's ordinal, or 0. `dated` has each row's own date."""
    blank = table.where("report_date", names.is_unknown)
    if blank.all():
        table.fail(blank, f"column {table.names['report_date']!r} has no report dates.")
    if table.where("report_date", lambda label: re.fullmatch(r"\+\d+", label)).all():
        delays = {code: int(label) for code, label in table.present("report_date").items()}
        table.values["released"] = dated + table.translate("report_date", delays)
        return
    table.values["released"] = read_days(table, spec, "report_date")
    early = ~blank & (table.values["released"] < dated)
    if (early & (table.values["number"] != 0)).mean() > 0.05:
        table.fail(
            early, f"the report date is before the date. Check {table.key}.columns.date and .report_date."
        )
    if (early & (table.values["number"] != 0)).any():
        table.warn(f"{early.sum():,} rows were reported before their date, and were taken as reported on it.")
    table.values["released"] = np.where(early, dated, table.values["released"])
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
