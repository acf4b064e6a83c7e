from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import reference
import xarray as xr

from epistrata.config.analysis import Training
from epistrata.config.model import ModelConfig
from epistrata.config.root import Config
from epistrata.core.dataset import Dataset
from epistrata.evaluate.selection import model_selection
from epistrata.models.chain_binomial.prediction import in_sample
from epistrata.models.common.conditions import unchanged
from epistrata.models.protocol import ForecastTask
from epistrata.models.registry import forecast, get_model

DATES = pd.date_range("2021-08-23", "2021-08-29")  # Monday to Sunday
ONE = np.ones((1, 1))
DATA = Dataset(DATES, ("all",), np.zeros((7, 1, 1), int), np.ones(7, int), 100_000 * ONE, ONE, ONE)
CONFIG = Config.model_construct(model=ModelConfig())
STRATA = ("compartment", "age_group", "deprivation")


def hand_built():
    posterior = {
        "a": (("chain", "draw", "date"), np.full((1, 1, 7), 10.0)),
        "gamma1": (("chain", "draw"), [[0.7]]),
        "final_state": (("chain", "draw", *STRATA), np.reshape([9e4, 0, 1e4, 0], (1, 1, 4, 1, 1))),
    }
    initial = {"initial_state": (STRATA, np.reshape([95e3, 0, 5e3, 0], (4, 1, 1)))}
    groups = {
        "/": xr.Dataset(attrs={"model": "B", "end": "2021-08-29"}),
        "posterior": xr.Dataset(posterior, {"date": DATES}),
        "constant_data": xr.Dataset(initial),
    }
    return xr.DataTree.from_dict(groups)


def test_the_first_day_follows_the_state_and_the_weekday():
    monday = 1 - np.exp(-0.25 * np.exp(0.7 * 2 / 7))
    after, within = (
        forecast(hand_built(), DATA, CONFIG, 2, 400, 1),
        in_sample(hand_built(), DATA, CONFIG, 400, 1),
    )
    assert (after.shape, within.shape) == ((2, 400, 1, 1), (7, 400, 1, 1))
    for cases, infectious in ((after, 1e4), (within, 5e3)):
        error = np.sqrt(infectious * monday * (1 - monday) / 400)
        assert cases[0].mean() == pytest.approx(infectious * monday, abs=4 * error)


def test_unchanged_conditions_give_the_same_draws():
    arguments = (hand_built(), DATA, CONFIG, 6, 400, 1)
    np.testing.assert_array_equal(forecast(*arguments), forecast(*arguments, unchanged(6, ONE, ONE)))


def test_selection_scores_a_silent_epidemic_by_the_cases_it_misses():
    fit = hand_built()
    fit["constant_data"]["initial_state"].values[2] = 0
    data = replace(DATA, cases=np.arange(7).reshape(7, 1, 1))
    config = Config.model_construct(training=Training.model_construct(weeks=1))
    tables = model_selection([fit], data, config, 400)
    assert tables["model_selection"].iloc[0].tolist() == pytest.approx(["B", 1.5, 3, 4.5])
    assert tables["crps_by_stratum"].iloc[0].tolist() == pytest.approx(["B", "all", 1, 3])


def test_a_small_change_of_transmission_has_a_sure_sign_in_expected_cases():
    fit, model = hand_built(), get_model("B")
    fit["posterior"]["final_state"].values[..., 1:3, :, :] = 40  # about ten events a day
    unperturbed = unchanged(21, ONE, ONE)
    lower = unperturbed._replace(transmission=0.99 * unperturbed.transmission)
    before, after = (
        model.expected_cases(ForecastTask(DATA, CONFIG, DATA.last, 21, 400, 1, {"B": fit}, conditions)).sum(
            axis=(0, 2, 3)
        )
        for conditions in (unperturbed, lower)
    )
    assert (after < before).all()
    assert abs(reference.z_scores(forecast(fit, DATA, CONFIG, 21, 400, 1).sum(axis=(0, 2, 3)) - before)) < 4
