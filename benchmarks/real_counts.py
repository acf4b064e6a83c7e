"""The priors of holidays, from real counts."""

from pathlib import Path

import holidays
import numpy as np
import pandas as pd

from benchmarks.panels import area, panels
from epistrata.models.common.holiday_calendar import past_year_ends

_MANY = 30  # cases, above which a ratio of counts is not mostly Poisson noise


def _holidays_of_daily_counts(path: Path) -> dict[str, list[float]]:
    """Log ratios of a weekday's count to those a week before and after it."""
    totals = pd.read_csv(path, parse_dates=["date"]).groupby(["location", "date"])["value"].sum()
    ratios: dict[str, list[float]] = {"holiday": [], "day after": [], "other weekday": []}
    for country, counts in totals.groupby("location"):
        logs = np.log(counts[counts >= _MANY].droplevel(0)).asfreq("D")
        calendar = holidays.country_holidays(country)
        for day, ratio in (logs - (logs.shift(7) + logs.shift(-7)) / 2).dropna().items():
            kind = "day after" if day - pd.Timedelta(days=1) in calendar else "other weekday"
            if day.day_of_week < 5:
                ratios["holiday" if day in calendar else kind].append(ratio)
    return ratios


def holiday_effects(folder: Path) -> pd.DataFrame:
    """Log ratios of counts on holidays to those around them."""
    ratios: dict[str, list[float]] = {}
    for path, rows in panels():
        tables = (area(own.assign(cases=own["cases"].round())) for _, own in rows.groupby("location"))
        ratios[f"year end, {path.name}"] = [
            ratio
            for data, config in tables
            if np.median(data.cases[data.span > 0]) >= _MANY
            for ratio in past_year_ends(data, config)
        ]
        if (path / "signal_cases.csv.gz").exists():
            ratios |= _holidays_of_daily_counts(path / "signal_cases.csv.gz")
    return pd.DataFrame(
        [(name, len(values), np.mean(values), np.std(values)) for name, values in ratios.items()],
        columns=["counts", "number", "mean", "sd"],
    )
