import numpy as np
import pandas as pd
import pytest
import xarray as xr

from epistrata.config.model import ModelConfig
from epistrata.config.root import Config
from epistrata.core.dataset import Dataset
from epistrata.models.registry import reproduction_numbers


@pytest.mark.parametrize("per_person", [False, True])
def test_both_forms_match_the_dense_matrix(per_person):
    n = np.array([[100, 200], [300, 500]])
    by_age, by_deprivation = np.array([[3.0, 1], [2, 5]]), np.array([[1, 0.5], [2, 1]])
    data = Dataset(
        pd.date_range("2021-01-01", periods=1), ("a", "b"), 0 * n[None], np.ones(1), n, by_age, by_deprivation
    )
    psi, rho, state = np.array([0.2, 0.6]), np.array([0.9, 0.3]), np.array([n - 30, 0 * n, 0 * n, 0 * n + 30])
    values = {
        "a": (["date"], [0.0, -1.0]),
        "gamma1": ([], 0.3),
        "psi": (["age_group"], psi),
        "rho": (["age_group"], rho),
        "final_state": (["compartment", "age_group", "deprivation"], state),
    }
    posterior = xr.Dataset(values).expand_dims(["chain", "draw"])
    fit = xr.DataTree.from_dict({"/": xr.Dataset(attrs={"model": "D"}), "posterior": posterior})
    config = Config.model_construct(model=ModelConfig(per_person=per_person))

    chi = 2 * (1 + psi - 0.4)[:, None] + 1 + 2 * np.outer(rho - 0.5, np.tanh([0.75, -0.75]))
    risk = np.exp(-1) * (chi if per_person else chi / n).reshape(4, 1)
    hazard, susceptible = risk * np.kron(by_age, by_deprivation) / n.ravel(), state[0].ravel()
    expected = [susceptible @ (1 - np.exp(-hazard)), 1 - np.exp(-susceptible @ hazard)]
    found = np.reshape(reproduction_numbers(fit, data, config, 1), (2, 4))
    np.testing.assert_allclose(found, np.array(expected) / (1 - np.exp(-0.25)))
