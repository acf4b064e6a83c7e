"""The headline forecast by week and age, after the weeks that led up to it."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.weekly_draws import WeeklyDraws
from epistrata.evaluate import weekly
from epistrata.evaluate.trajectories import forecast_quantiles, trajectories
from epistrata.models.doubtful.screening import screen
from epistrata.summarise.growth import by_date_and_age
from epistrata.summarise.late_reports import LEVELS


def outlook_tables(
    cases: NDArray[np.int32], data: Dataset, config: Config, end: date
) -> dict[str, pd.DataFrame]:
    """`outlook` and `forecast_quantiles`, from the forecast `cases` [day, draw, K, J] that follows `end`."""
    seen = data.between(data.first, end)
    draws = trajectories(cases, seen, config, weekly.week_ends(seen, config, end, len(cases) // 7))
    return {"outlook": outlook(draws, data, config), "forecast_quantiles": forecast_quantiles(draws)}


def _doubtful_weeks(ends: pd.DatetimeIndex, seen: Dataset, config: Config) -> NDArray[np.bool_]:
    is_doubtful = np.zeros(len(ends), bool)
    for doubt in screen(seen, config).doubts:
        # Unpublished days at a week's end are usually offset by a catch-up at its start, as after a weekend.
        if doubt.kind != "unpublished":
            is_doubtful |= (ends.date >= doubt.first) & (ends.date <= doubt.last + timedelta(days=6))
    return is_doubtful


def outlook(draws: WeeklyDraws, data: Dataset, config: Config) -> pd.DataFrame:
    """Quantiles by week and age. For a past week, they are the nowcast of its eventual count.

    `prob_higher` compares a forecast week with the last past week that is not `doubtful`. Rates and shares
    are in their own unit, which the last column names.
    """
    dates, totals = pd.DatetimeIndex(pd.to_datetime(draws.ends)), draws.values
    is_past = dates.date <= draws.last_reported
    is_doubtful = is_past & _doubtful_weeks(dates, data.between(data.first, draws.last_reported), config)
    trusted = np.flatnonzero(is_past & ~is_doubtful & ~np.isnan(totals[:, 0, -1]))
    higher = np.full(totals.shape[::2], np.nan)
    if len(trusted):
        higher[~is_past] = np.mean(totals[~is_past] > totals[trusted[-1]], axis=1)
    quantiles = dict(zip(LEVELS, np.quantile(totals, list(LEVELS.values()), axis=1), strict=True))
    observed = weekly.observed_totals(data).drop_duplicates(["date", "age_group"], keep="last")
    observed["date"] = pd.to_datetime(observed["date"])
    table = by_date_and_age(dates, data, **quantiles, prob_higher=higher)
    table = table.merge(observed.rename(columns={"observed": "reported"}), how="left")
    table["is_forecast"] = table["date"].isin(dates[~is_past])
    table["doubtful"] = table["date"].isin(dates[is_doubtful])
    if not data.scale.is_count:
        table["unit"] = data.scale.unit
    return table[table["date"] >= pd.Timestamp(data.first + timedelta(days=6))]
