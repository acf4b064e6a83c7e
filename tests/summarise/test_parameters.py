import math

import numpy as np
import pytest
import reference
import xarray as xr

from epistrata.config.model import ModelConfig
from epistrata.summarise.parameters import relative_risk, rolling_table


@pytest.mark.parametrize(("per_person", "sizes"), [(False, [2.5, 3]), (True, [1, 1])])
def test_relative_risk_allows_for_the_extra_one_over_n(per_person, sizes):
    data = reference.make_data(np.zeros((1, 2, 3)), [[100, 200, 250], [300, 500, 900]])
    posterior = xr.Dataset(
        {"psi": ("age_group", [0.2, 0.6]), "rho": ("age_group", [0.9, 0.3]), "gamma1": 0.3}
    )
    root = xr.Dataset(attrs={"end": "2021-01-01", "converged": 1})
    fit = xr.DataTree.from_dict({"/": root, "posterior": posterior.expand_dims(["chain", "draw"])})
    means = (
        rolling_table([fit], data, ModelConfig(per_person=per_person)).groupby("parameter")["mean"].agg(list)
    )
    f = math.tanh(1)
    ratios = np.array([(2.6 + 0.8 * f) / (2.6 - 0.8 * f), (3.4 - 0.4 * f) / (3.4 + 0.4 * f)])
    assert means["relative_risk"] == pytest.approx(ratios * sizes)
    assert means["psi_centred"] + means["rho_centred"] + means["gamma1"] == pytest.approx(
        [-0.2, 0.2, 0.4, -0.2, 0.3]
    )


@pytest.mark.parametrize("per_person", [False, True])
def test_relative_risk_has_the_hazards_of_tensorflow(per_person):
    from epistrata.models.chain_binomial import hazards
    from epistrata.models.compilation.backend import tf

    rng, config = (
        np.random.default_rng(1),
        reference.make_config(model={"per_person": per_person, "eta": 1.5}).model,
    )
    data = reference.make_data(
        np.ones((7, 2, 3)), rng.integers(100, 900, (2, 3)), rng.random((2, 2)), rng.random((3, 3))
    )
    (psi, rho), model = rng.random((2, 5, 2)), hazards.build_model(data, "D", config)
    chi = hazards.chi(model, tf.constant(psi), tf.constant(rho))
    hazard = hazards.infection_hazard(model, tf.zeros([], tf.float64), chi, model.population).numpy()
    assert relative_risk(psi, rho, data, config) == pytest.approx(hazard[..., 0] / hazard[..., -1])
