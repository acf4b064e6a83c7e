"""The headline forecast by week and age, after the weeks that led up to it."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.dataset import Dataset
from epistrata.evaluate import weekly
from epistrata.models.history.screening import screen
from epistrata.summarise.growth import by_date_and_age
from epistrata.summarise.late_reports import LEVELS

_PAST_WEEKS = 16


def outlook_tables(
    cases: NDArray[np.int32], data: Dataset, config: Config, end: date
) -> dict[str, pd.DataFrame]:
    """`outlook` and `forecast_quantiles`, from the forecast `cases` [day, draw, K, J] that follows `end`.

    In `outlook`, a past week has the nowcast of its eventual count, and `prob_higher` is against the last
    that is not `doubtful`. Rates and shares are in their unit, which a last column names.
    """
    seen = data.between(data.first, end)
    ends = weekly.week_ends(seen, config, end, len(cases) // 7)
    future = weekly.weekly_draws(cases, seen, config, ends)
    counts = weekly.completed(seen, config, 7 * _PAST_WEEKS + 7, cases.shape[1]).astype(float)
    stop = len(counts) - (end - ends[0]).days - 7
    past = counts[stop - 7 * _PAST_WEEKS : stop].reshape(_PAST_WEEKS, 7, *counts.shape[1:]).sum(axis=1)

    totals = data.in_unit(np.concatenate([past, future]))
    dates = pd.date_range(end=ends[-1], periods=len(totals), freq="7D")
    observed = weekly.observed_totals(data).drop_duplicates(["date", "age_group"], keep="last")
    observed["date"] = pd.to_datetime(observed["date"])
    is_known = dates[:_PAST_WEEKS].isin(observed["date"])
    is_doubtful = np.zeros(len(dates), bool)
    for doubt in screen(seen, config).doubts:
        # A week that ends with unpublished days usually began by making up for some, as after a weekend.
        if doubt.kind != "unpublished":
            is_doubtful |= (dates.date >= doubt.first) & (dates.date <= doubt.last + timedelta(days=6))
    is_doubtful[_PAST_WEEKS:] = False
    is_known &= ~is_doubtful[:_PAST_WEEKS]
    latest = totals[np.flatnonzero(is_known)[-1]] if is_known.any() else np.nan
    table = by_date_and_age(
        dates,
        data,
        **dict(zip(LEVELS, np.quantile(totals, list(LEVELS.values()), axis=1), strict=True)),
        prob_higher=np.mean(totals > latest, axis=1),
    )
    table = table.merge(observed.rename(columns={"observed": "reported"}), how="left")
    table["is_forecast"] = table["date"] > pd.Timestamp(ends[0] - timedelta(days=7))
    table.loc[~table["is_forecast"] | (not is_known.any()), "prob_higher"] = np.nan
    table.loc[~table["is_forecast"] & table["reported"].isna(), list(LEVELS)] = np.nan
    table["doubtful"] = table["date"].isin(dates[is_doubtful])
    if not data.scale.is_count:
        table["unit"] = data.scale.unit
    return {
        "outlook": table[table["date"] >= pd.Timestamp(data.first + timedelta(days=6))],
        "forecast_quantiles": weekly.quantile_table(future, seen, ends),
    }
