"""Germany's weekly admissions with severe acute respiratory infection (SARI), from the RESPINOW hub."""

from collections.abc import Iterable

import pandas as pd

from epistrata.core.files import StrPath

# A week ends on Sunday, and is first published on the next Thursday.
_FIRST_REPORT = pd.Timedelta(days=4)
_ALL_AGES = "00+"


def _national(path: StrPath) -> pd.DataFrame:
    return pd.read_csv(path).query("location == 'DE'")


def cases_table(triangle_file: StrPath, latest_file: StrPath) -> pd.DataFrame:
    """`date, report_date, age_group, cases`. Weeks before the reporting triangle have no report date."""
    triangle, latest = (
        _national(path).query("age_group != @_ALL_AGES") for path in (triangle_file, latest_file)
    )
    delays = [column for column in triangle if column.startswith("value_")]
    rows = triangle.melt(["date", "age_group"], delays, "delay", "cases").dropna()
    weeks = pd.to_timedelta(7 * rows["delay"].map(delays.index), "D")
    rows["report_date"] = pd.to_datetime(rows["date"]) + _FIRST_REPORT + weeks
    history = latest[latest["date"] < triangle["date"].min()].rename(columns={"value": "cases"})
    table = pd.concat([history, rows])[["date", "report_date", "age_group", "cases"]].dropna(subset="cases")
    return table.astype({"cases": int}).sort_values(["date", "age_group", "report_date"])


def peers_table(forecast_files: Iterable[StrPath]) -> pd.DataFrame:
    """The hub's ensemble forecasts, for the weeks that had not ended."""
    rows = pd.concat(map(_national, forecast_files)).query("type == 'quantile' and horizon > 0")
    rows = rows.rename(columns={"forecast_date": "as_of", "target_end_date": "date"})
    rows = rows.assign(model="RESPINOW ensemble")
    return rows[["model", "as_of", "age_group", "date", "quantile", "value"]]
