"""The nowcast as a table."""

import numpy as np
import pandas as pd

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.seeds import derive_seed
from epistrata.models.nowcast.eventual import eventual_counts, nowcast
from epistrata.summarise.growth import by_date_and_age

LEVELS = {"median": 0.5, "lower": 0.05, "upper": 0.95, "lower_50": 0.25, "upper_50": 0.75}


def nowcast_table(data: Dataset, config: Config) -> pd.DataFrame:
    """Each recent day's or week's count so far, and its eventual count, by age and in all."""
    estimate = nowcast(data, config)
    days = min(max(len(estimate), 56 if data.span[-1] == 1 else 84), len(data.dates))
    seed = derive_seed(config.seed, "nowcast", data.last)
    draws = eventual_counts(data, estimate, days, config.forecast.draws, seed)
    has_count = data.span[-days:] > 0
    days_covered = data.span[-days:][has_count, None]
    reported = data.in_unit(data.cases[-days:].sum(axis=2)[has_count], days_covered)
    eventual = data.in_unit(draws[has_count], days_covered[:, None])
    quantiles = dict(zip(LEVELS, np.quantile(eventual, list(LEVELS.values()), axis=1), strict=True))
    table = by_date_and_age(data.dates[-days:][has_count], data, reported=reported, **quantiles)
    return table.assign(completeness=(table["reported"] / table["median"]).where(table["median"] > 0, 1))
