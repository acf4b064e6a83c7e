"""Model D's parameters and implied risk over the rolling refits. Needs no TensorFlow."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from epistrata.config.model import ModelConfig
from epistrata.dataset import Dataset


def relative_risk(
    psi_centred: NDArray[np.float64], rho_centred: NDArray[np.float64], data: Dataset, config: ModelConfig
) -> NDArray[np.float64]:
    """[draw, K]: a person's hazard in the most deprived group over the least, at equal prevalence.

    χ is restated here to keep TensorFlow out; a test holds it to `hazards.infection_hazard`.
    """
    groups = len(data.deprivation)
    gradient = np.tanh((config.xi or 3 / groups) * (groups - 1) / 2 * np.array([1, -1]))
    chi = config.phi * (1 + psi_centred[..., None]) + config.eta * (0.5 + rho_centred[..., None] * gradient)
    risk = chi * data.deprivation_mixing.sum(axis=1)[[0, -1]]
    if not config.per_person:
        risk = risk / data.population[:, [0, -1]]
    return risk[..., 0] / risk[..., 1]


def rolling_table(fits: Iterable[xr.DataTree], data: Dataset, config: ModelConfig) -> pd.DataFrame:
    """Posterior means and 98% intervals, by the last day of each window."""
    rows = []
    for fit in fits:
        psi, rho = (
            fit["posterior"][name].to_numpy().reshape(-1, len(data.age_groups)) for name in ("psi", "rho")
        )
        psi, rho = psi - psi.mean(axis=1, keepdims=True), rho - 0.5
        by_age = {
            "psi_centred": psi,
            "rho_centred": rho,
            "relative_risk": relative_risk(psi, rho, data, config),
        }
        quantities = [
            (name, age, by_age[name][:, k]) for name in by_age for k, age in enumerate(data.age_groups)
        ]
        for name, age, draws in [*quantities, ("gamma1", "", fit["posterior"]["gamma1"].to_numpy())]:
            summary = draws.mean(), *np.quantile(draws, [0.01, 0.99])
            rows.append((fit.attrs["end"], name, age, *summary, bool(fit.attrs["converged"])))
    return pd.DataFrame(
        rows, columns=["end", "parameter", "age_group", "mean", "lower", "upper", "converged"]
    )
