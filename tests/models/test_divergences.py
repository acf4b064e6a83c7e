"""Both of model E's samplers count their divergent trajectories."""

import numpy as np
import pytest
import renewal
from reference import make_config, make_data

from epistrata import api
from epistrata.models.mcmc.diagnostics import diagnostics_table
from epistrata.models.mean_field import fitting
from epistrata.models.mean_field.series_sampler import SeriesSampler
from epistrata.report.fit_text import divergences

CONFIG = make_config(disease="covid-19", training={"weeks": 6}, sampler={"max_iterations": 100})


@pytest.mark.parametrize("ages", [1, 2])
def test_divergences_are_stored_and_many_are_warned_of(ages, monkeypatch, caplog, tmp_path):
    rng = np.random.default_rng(1)
    cases = np.stack([renewal.epidemic(rng, np.ones(42), 300).cases for _ in range(ages)], axis=1)
    data = make_data(cases[..., None], np.full((ages, 1), 10**7))
    tuned = diagnostics_table([api.fit(data, CONFIG, "E")])
    assert tuned["trajectories"].item() == 4 * 100 * (3 if ages == 1 else 1)
    assert not divergences({"diagnostics": tuned}) and "diverged" not in caplog.text

    # A metric that is far too wide makes the integrator unstable.
    sampler = SeriesSampler if ages == 1 else fitting._Advance
    warm_up = sampler.warm_up

    def badly_tuned(self):
        state = warm_up(self)
        if ages == 1:
            return state | {"metric": 30 * state["metric"], "chains": state["chains"] / 30}
        self._whitening = None
        return state | {"information_0": state["information_0"] / 1000, "linear": state["linear"] / 1000}

    monkeypatch.setattr(sampler, "warm_up", badly_tuned)
    api.write_posterior(api.fit(data, CONFIG, "E"), tmp_path / "fit.nc")
    table = diagnostics_table([api.read_posterior(tmp_path / "fit.nc")])
    assert table["divergences"].item() > 0.1 * table["trajectories"].item()
    assert "trajectories diverged" in divergences({"diagnostics": table})[0]
    assert "trajectories diverged" in caplog.text
