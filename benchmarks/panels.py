"""Real weekly counts of many areas, from the archives of forecast hubs.

`EPISTRATA_PANELS` names a folder of panels. Each is a folder with `reports.csv.gz` (location, date,
report_date, cases), in which a row is what one release added to a week's count. To be replayed by
archives.py, it also needs `population.csv`, and the hub's forecasts as `peers.csv.gz` (as_of, location).
"""

import os
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from epistrata.config import Config, parse_config
from epistrata.core.dataset import Dataset
from epistrata.core.report_dates import Reports

_LAST_DAY = date(2025, 7, 31)  # Later winters are kept for testing forecasts.


def _ordinals(dates: pd.Series) -> np.ndarray:
    return np.array([date.fromisoformat(text).toordinal() if text else 0 for text in dates])


def panels() -> Iterator[tuple[Path, pd.DataFrame]]:
    for path in sorted(Path(os.environ["EPISTRATA_PANELS"]).glob("*/reports.csv.gz")):
        rows = pd.read_csv(path, dtype={"location": str}, keep_default_na=False)
        yield path.parent, rows[rows["report_date"] <= str(_LAST_DAY)]


def area(rows: pd.DataFrame) -> tuple[Dataset, Config]:
    """One area's rows as a table with report dates. US areas have numbers, and the rest country codes."""
    days, zeros = _ordinals(rows["date"]), np.zeros(len(rows), np.int64)
    reports = Reports(days, _ordinals(rows["report_date"]), zeros, zeros, rows["cases"].to_numpy(np.int64))
    dates = pd.date_range(date.fromordinal(days.min() - 6), date.fromordinal(days.max()))
    span = 7 * np.isin(days.min() - 6 + np.arange(len(dates)), days)
    one = np.ones((1, 1))
    data = Dataset(dates, ("0+",), np.zeros((len(dates), 1, 1), np.int64), span, one * 10**8, one, one)
    code = rows["location"].iloc[0]
    settings = {
        "name": "area",
        "data": {"cases": "cases.csv", "population": "population.csv"},
        "calendar": {"country": "US" if code.isdigit() else code},
    }
    return data.from_reports(reports), parse_config(settings)
