"""What was written for, or stored by, release 0.3.0 (commit ae0505b) still works."""

import json
from pathlib import Path

import numpy as np
import pytest

from epistrata import api

RELEASE = Path(__file__).with_name("0.3.0")


def numbers(analysis):
    return json.loads((RELEASE / analysis / "numbers.json").read_text("utf-8"))


@pytest.fixture(scope="module", params=["groups", "rate"])
def analysis(request):
    return request.param


@pytest.fixture(scope="module")
def stored(analysis):
    folder = RELEASE / analysis
    fit, data = api.read_posterior(folder / "posterior_E.nc"), api.read_dataset(folder / "tidy")
    return fit, data, api.load_config(folder / "config.yaml")


@pytest.mark.filterwarnings("ignore:.*of unknown group", "ignore:At the assumed share reported")
def test_the_config_gives_the_stored_tidy_tables(analysis, stored):
    _, data, config = stored
    assert data.fingerprint() == numbers(analysis)["fingerprint"]
    assert api.read(config).fingerprint_with_companions() == data.fingerprint_with_companions()
    assert list(data.signals) == list(config.data.signals)


def test_the_stored_posterior_opens_whole_and_keeps_its_meaning(analysis, stored):
    then = numbers(analysis)
    sums = {name: float(stored[0]["posterior"][name].sum()) for name in then["sums"]}
    assert sums == pytest.approx(then["sums"])
    assert api.reproduction_number(*stored)["mean"].tolist() == pytest.approx(then["r"], rel=1e-5)
    growth = api.growth(*stored).query("age_group == 'all'")["growth_rate"]
    assert growth.tolist() == pytest.approx(then["growth_rate"], abs=1e-6)


@pytest.mark.parametrize("model", ["E", "learned", "ensemble"])
def test_it_forecasts_as_it_did_with_the_stored_weights(analysis, stored, model):
    fit, data, config = stored
    assert config.learned.weights.resolve() == RELEASE / "weights.npz"
    cases = api.forecast(None if model == "learned" else fit, data, config, model=model)
    week = cases[:7].sum(set(cases.dims) - {"draw"})
    then = numbers(analysis)["first_week"][model]
    assert float(week.mean()) == pytest.approx(then["mean"], abs=4 * then["sd"] * np.sqrt(2 / len(week)))


def test_every_area_is_read_as_it_was():
    areas = api.read_regions(api.load_config(RELEASE / "regions/config.yaml"))
    assert {name: data.fingerprint() for name, data in areas.items()} == numbers("regions")["fingerprints"]
