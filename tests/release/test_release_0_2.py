"""What was written for, or stored by, release 0.2.0 (commit e3cfea4) still works."""

import json
from pathlib import Path

import numpy as np
import pytest

from epistrata import api

RELEASE = Path(__file__).with_name("0.2.0")
ENSEMBLE = RELEASE / "ensemble"
NUMBERS = json.loads((ENSEMBLE / "numbers.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def stored():
    fit, data = api.read_posterior(ENSEMBLE / "posterior_E.nc"), api.read_dataset(ENSEMBLE / "tidy")
    return fit, data, api.load_config(ENSEMBLE / "config.yaml")


def test_the_config_gives_the_stored_tidy_tables(stored):
    _, data, config = stored
    assert api.read(config).fingerprint() == data.fingerprint() == NUMBERS["fingerprint"]
    assert data.reports is not None


def test_the_stored_posterior_opens_whole_and_keeps_its_meaning(stored):
    sums = {name: float(stored[0]["posterior"][name].sum()) for name in NUMBERS["sums"]}
    assert sums == pytest.approx(NUMBERS["sums"])
    assert api.reproduction_number(*stored)["mean"].tolist() == pytest.approx(NUMBERS["r"], rel=1e-5)
    growth = api.growth(*stored).query("age_group == 'all'")["growth_rate"]
    assert growth.tolist() == pytest.approx(NUMBERS["growth_rate"], abs=1e-6)


@pytest.mark.parametrize("model", ["E", "ensemble"])
def test_it_forecasts_as_it_did(stored, model):
    cases = api.forecast(*stored, model=model)[:3].sum(["date", "age_group", "deprivation"])
    then = NUMBERS["cases_in_3_days"][model]
    assert float(cases.mean()) == pytest.approx(then["mean"], abs=4 * then["sd"] * np.sqrt(2 / len(cases)))


def test_an_area_is_read_by_its_name():
    with pytest.warns(UserWarning, match="seem to be running totals"):  # Its eight weeks all rise.
        north = api.read(api.load_config(RELEASE / "regions/config.yaml"), region="North")
    assert (north.population.sum(), np.count_nonzero(north.span)) == (900_000, 8)
