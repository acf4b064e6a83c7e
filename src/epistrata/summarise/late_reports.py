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
    draws = eventual_counts(
        data, estimate, days, config.forecast.draws, derive_seed(config.seed, "nowcast", data.last)
    )
    is_count = data.span[-days:] > 0
    covered = data.span[-days:][is_count, None]
    table = by_date_and_age(
        data.dates[-days:][is_count],
        data,
        reported=data.in_unit(data.cases[-days:].sum(axis=2)[is_count], covered),
        **dict(
            zip(
                LEVELS,
                np.quantile(data.in_unit(draws[is_count], covered[:, None]), list(LEVELS.values()), axis=1),
                strict=True,
            )
        ),
    )
    return table.assign(completeness=(table["reported"] / table["median"]).where(table["median"] > 0, 1))
