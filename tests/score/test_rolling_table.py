import numpy as np
import pandas as pd
import pytest
import xarray as xr

from epistrata.config.model import ModelConfig
from epistrata.dataset import Dataset
from epistrata.model import hazards
from epistrata.score.rolling import rolling_table


@pytest.mark.parametrize("per_person", [False, True])
def test_relative_risk_is_the_ratio_of_the_models_hazards(per_person):
    n, mixing = np.array([[100.0, 200, 250], [300, 500, 900]]), np.arange(1.0, 10).reshape(3, 3)
    data = Dataset(
        pd.date_range("2021-01-01", periods=1), ("a", "b"), 0 * n[None], np.ones(1), n, np.eye(2), mixing
    )
    psi, rho, config = np.array([0.2, 0.6]), np.array([0.9, 0.3]), ModelConfig(per_person=per_person)
    posterior = xr.Dataset({"psi": ("age_group", psi), "rho": ("age_group", rho), "gamma1": 0.3})
    root = xr.Dataset(attrs={"end": "2021-01-01", "converged": 1})
    fit = xr.DataTree.from_dict({"/": root, "posterior": posterior.expand_dims(["chain", "draw"])})
    means = rolling_table([fit], data, config).groupby("parameter")["mean"].agg(list)

    model = hazards.build_model(data, "D", config)
    hazard = hazards.infection_hazard(model, np.array(0.0), hazards.chi(model, psi, rho), n / 10).numpy()
    assert means["relative_risk"] == pytest.approx(hazard[:, 0] / hazard[:, -1])
    assert means["psi_centred"] + means["rho_centred"] + means["gamma1"] == pytest.approx(
        [-0.2, 0.2, 0.4, -0.2, 0.3]
    )
