"""Summaries of the fitted parameters."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.config.model import ModelConfig
from epistrata.core.dataset import Dataset
from epistrata.core.files import long_table, stacked
from epistrata.models.common.deprivation import deprivation_gradient
from epistrata.scenarios.changes import mixing_pattern
from epistrata.summarise.forecasts import interval
from epistrata.summarise.observed import by_stratum

_TRACE_DRAWS = 250  # per chain
_EXAMPLE = {"psi": (0.2, 0.5, 0.8), "rho": (0.9, 0.5, 0.1)}


def _pooled(fit: xr.DataTree, name: str) -> NDArray[np.float64]:
    draws = fit["posterior"][name].to_numpy()
    return draws.reshape(-1, *draws.shape[2:])


def centred(psi: NDArray[np.float64], rho: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    return {"psi_centred": psi - psi.mean(axis=-1, keepdims=True), "rho_centred": rho - 0.5}


def _chi(
    psi: NDArray[np.float64], rho: NDArray[np.float64], gradient: NDArray[np.float64], config: ModelConfig
) -> NDArray[np.float64]:
    """Model D's χ [..., K, J], without starting TensorFlow. A test compares it with `hazards.chi`."""
    level, slope = (values[..., None] for values in centred(psi, rho).values())
    return config.phi * (1 + level) + config.eta * (0.5 + slope * gradient)


def relative_risk(
    psi: NDArray[np.float64], rho: NDArray[np.float64], data: Dataset, config: ModelConfig
) -> NDArray[np.float64]:
    """[draw, K]: a person's hazard in the most deprived group over the least, at equal prevalence."""
    hazard = _chi(psi, rho, deprivation_gradient(len(data.deprivation), config.xi), config)
    hazard *= data.deprivation_mixing.sum(axis=1)
    if not config.per_person:
        hazard /= data.population
    return hazard[..., 0] / hazard[..., -1]


def rolling_table(fits: Iterable[xr.DataTree], data: Dataset, config: ModelConfig) -> pd.DataFrame:
    """Model D's posterior means and 98% intervals, by the last day of each window."""
    rows = []
    for fit in fits:
        psi, rho = _pooled(fit, "psi"), _pooled(fit, "rho")
        by_age = centred(psi, rho) | {"relative_risk": relative_risk(psi, rho, data, config)}
        quantities = [
            (name, age, by_age[name][:, k]) for name in by_age for k, age in enumerate(data.age_groups)
        ]
        for name, age, draws in [*quantities, ("gamma1", "", _pooled(fit, "gamma1"))]:
            summary = draws.mean(), *np.quantile(draws, [0.01, 0.99])
            rows.append((fit.attrs["end"], name, age, *summary, bool(fit.attrs["converged"])))
    return pd.DataFrame(
        rows, columns=["end", "parameter", "age_group", "mean", "lower", "upper", "converged"]
    )


def chi_table(fit: xr.DataTree, data: Dataset, config: ModelConfig) -> pd.DataFrame:
    """Model D's posterior mean χ, which is linear in ψ and ρ."""
    psi, rho = (_pooled(fit, name).mean(axis=0) for name in ("psi", "rho"))
    chi = _chi(psi, rho, deprivation_gradient(len(data.deprivation), config.xi), config)
    return by_stratum(data, chi=chi, chi_per_person=chi / data.population)


def chi_example(data: Dataset, config: ModelConfig) -> pd.DataFrame:
    """χ on a grid of three by three, with values chosen to show its structure."""
    chi = _chi(np.array(_EXAMPLE["psi"]), np.array(_EXAMPLE["rho"]), deprivation_gradient(3), config)
    by_age = {name: np.repeat(values, 3) for name, values in _EXAMPLE.items()}
    return long_table(chi, "chi", age=(1, 2, 3), deprivation=(1, 2, 3)).assign(
        **by_age, intercept=chi[:, 1].repeat(3)
    )


def traces(fit: xr.DataTree) -> pd.DataFrame:
    """Thinned draws of every parameter of model D."""
    posterior = fit["posterior"].to_dataset()
    thinned = posterior.thin(draw=-(-posterior.sizes["draw"] // _TRACE_DRAWS))
    ages, dates = thinned["age_group"].values, thinned.indexes["date"].strftime("%Y-%m-%d")
    chains, draws = thinned["chain"].values, thinned["draw"].values
    indices = {"gamma1": [""], "a": dates, "psi": ages, "rho": ages}
    tables = {
        name: long_table(thinned[name].to_numpy(), "value", chain=chains, draw=draws, index=index)
        for name, index in indices.items()
    }
    return stacked(tables, "parameter")


def recovery(fit: xr.DataTree, truth: pd.DataFrame) -> pd.DataFrame:
    """Model D's means and 90% intervals beside the `truth` that the cases were simulated from."""
    ages, dates = fit["posterior"]["age_group"].values, fit["posterior"].indexes["date"].strftime("%Y-%m-%d")
    tables = {
        name: pd.DataFrame({"age_group": ages, **interval(draws)})
        for name, draws in centred(_pooled(fit, "psi"), _pooled(fit, "rho")).items()
    }
    tables["gamma1"] = pd.DataFrame(interval(_pooled(fit, "gamma1")[:, None]))
    tables["a"] = pd.DataFrame({"date": dates, **interval(_pooled(fit, "a"))})
    keys = ["parameter", "age_group", "date"]
    return truth.fillna("").merge(stacked(tables, "parameter").fillna(""), on=keys)


def mixing_patterns(config: Config, data: Dataset) -> pd.DataFrame:
    """The pattern M of each scenario in which the mixing between deprivation groups grows."""
    groups = data.deprivation
    tables = {
        name: long_table(mixing_pattern(part, len(groups)), "value", row=groups, column=groups)
        for name, scenario in config.scenarios.items()
        if (part := scenario.deprivation_mixing) and part.rate
    }
    if not tables:
        return pd.DataFrame(columns=["scenario", "row", "column", "value"])
    return stacked(tables, "scenario")
