"""The whole training run, from the tidy corpus to the weights."""

import logging
from datetime import date

import numpy as np
import pandas as pd

from epistrata.core.errors import InputError
from epistrata.core.seeds import derive_seed
from epistrata.models.learned.weights_file import Weights
from epistrata.training import past_errors
from epistrata.training.descent import descend
from epistrata.training.examples import draw_examples, joined
from epistrata.training.series import on_one_grid
from epistrata.training.simulated import simulated_outbreaks

log = logging.getLogger("epistrata")
_MEMBERS, _EXAMPLES_IN_A_STEP = 8, 100
_SIMULATED_SHARE, _EXAMPLES_OF_AN_OUTBREAK = 0.2, 20
_FEWEST_WEEKS = 100


def train(rows: pd.DataFrame, last_date: date, steps: int, seed: int) -> Weights:
    """Each member is trained without every eighth season, on which its errors are then measured."""
    rows = rows[rows["date"] <= pd.Timestamp(last_date)]
    if (weeks := int(rows["is_typical"].sum())) < _FEWEST_WEEKS:
        raise InputError(
            f"last_date: the series have {weeks} weeks up to {last_date}, and training needs {_FEWEST_WEEKS}."
        )
    rng, series = np.random.default_rng(derive_seed(seed, "train")), on_one_grid(rows)
    size = f"{weeks:,} weeks of {len(series.counts):,} series"
    log.info("Training on %s, up to %s.", size, last_date)
    simulated = round(_SIMULATED_SHARE * _EXAMPLES_IN_A_STEP * steps)
    real = draw_examples(series, _EXAMPLES_IN_A_STEP * steps - simulated, rng)
    outbreaks = simulated_outbreaks(simulated // _EXAMPLES_OF_AN_OUTBREAK, rng)
    held_out = real.season % _MEMBERS == np.arange(_MEMBERS)[:, None]
    is_only_season = held_out.all(axis=1, keepdims=True)
    usable = np.hstack([~held_out | is_only_season, np.ones((_MEMBERS, simulated), bool)])
    layers = descend(joined([real, draw_examples(outbreaks, simulated, rng)]), usable, steps, rng)
    scores = past_errors.normal_scores(layers, real, held_out)
    return Weights(
        layers,
        rows["date"].max().date(),
        np.quantile(real.features[:, 0], [0.005, 0.995]),
        past_errors.widening(scores, series.disease[real.series]),
        past_errors.between_horizons(scores),
        past_errors.between_ages(scores, real, series),
    )
