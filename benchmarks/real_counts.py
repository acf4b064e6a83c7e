"""The checks of doubtful counts, and the priors of holidays, against real counts."""

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import holidays
import numpy as np
import pandas as pd

from benchmarks.panels import area, panels
from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.models.common.holiday_calendar import past_year_ends, year_end
from epistrata.summarise.doubts import cautions

_WEEKS = 12
_MANY = 30  # cases, above which a ratio of counts is not mostly Poisson noise


def _is_ordinary(seen: Dataset, final: Dataset, config: Config) -> bool:
    """By criteria that do not use the check: the last two weeks do not span the year's end, the last count
    was within a fifth or five cases of its final value, and the window has no zero beside 20 cases or
    more."""
    counts = seen.window(seen.last, _WEEKS)
    counts = counts.cases[counts.span > 0].ravel()
    eventual = final.cases[len(seen.dates) - 1 + (seen.first - final.first).days].item()
    has_gap = ((np.minimum(counts[1:], counts[:-1]) == 0) & (np.maximum(counts[1:], counts[:-1]) >= 20)).any()
    is_settled = abs(counts[-1] - eventual) <= max(eventual / 5, 5)
    return is_settled and not has_gap and not year_end(seen.dates[-14:], config).any()


def false_alarms(folder: Path) -> pd.DataFrame:
    """The share of analyses with any caution: of each area, on the day that each of its weeks came out."""
    found = []
    for path, rows in panels():
        if (rows["cases"] % 1).any():  # rates
            continue
        for _, own in rows.groupby("location"):
            final, config = area(own)
            newest = own[own["report_date"] != ""].groupby("date")["report_date"].min()
            for day in map(date.fromisoformat, newest.unique()):
                seen = final.as_of(day)
                if seen.first > seen.last - timedelta(weeks=_WEEKS) or not seen.span[-1]:
                    continue
                found.append(
                    {
                        "panel": path.name,
                        "ordinary": _is_ordinary(seen, final, config),
                        "with_report_dates": bool(cautions(seen, config, seen.last)),
                        "without": bool(cautions(replace(seen, reports=None), config, seen.last)),
                    }
                )
    table = pd.concat([pd.DataFrame(found), pd.DataFrame(found).assign(panel="all")])
    by_kind = table.groupby(["panel", "ordinary"])
    return by_kind.mean().assign(weeks=by_kind.size()).reset_index()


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
