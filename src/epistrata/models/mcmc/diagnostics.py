"""Whether chains have converged. Needs no TensorFlow."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from epistrata.config.model import SamplerConfig

Quantities = Mapping[str, NDArray[Any]]  # name → [chain, draw]

# A posterior's mean lies 1 standard deviation from a bound that it is pressed against, 1.3 from one
# that its mode just touches, and 1.7 from the bounds of a uniform.
_BOUND_DISTANCE = 1.5
_DIVERGENT_ENERGY = 1000  # as in Stan
# A divergent trajectory is rejected, so a few do no harm. More than this share suggest that the chains cannot
# enter some part of the posterior.
_TOO_MANY_DIVERGENCES = 0.01


def diagnose(quantities: Quantities) -> xr.Dataset:
    """`rhat`, bulk `ess` and `ess_tail`. A quantity with one value in all chains has none (NaN)."""
    from epistrata.models.mcmc.convergence import convergence_statistics  # Tables need not import numba.

    columns = convergence_statistics(list(quantities.values())).T
    names = ("rhat", "ess", "ess_tail")
    return xr.Dataset(
        {name: ("quantity", values) for name, values in zip(names, columns, strict=True)},
        {"quantity": list(quantities)},
    )


def least_ess(diagnostics: xr.Dataset) -> xr.DataArray:
    return diagnostics["ess"].clip(max=diagnostics.get("ess_tail", np.inf))


def failing(diagnostics: xr.Dataset, sampler: SamplerConfig) -> list[str]:
    """The quantities that miss a threshold, the slowest first."""
    table = diagnostics.assign(ess=least_ess(diagnostics))[["rhat", "ess"]].to_dataframe()
    table = table.sort_values("ess", kind="stable")
    return list(table.index[(table["rhat"] > sampler.max_rhat) | (table["ess"] < sampler.min_ess)])


def is_divergent(energy_errors: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Whether each trajectory of Hamiltonian Monte Carlo ended with a huge or undefined gain in energy."""
    return ~(energy_errors < _DIVERGENT_ENERGY)


def divergences_matter(divergences: float, trajectories: float) -> bool:
    return bool(divergences > _TOO_MANY_DIVERGENCES * trajectories)


def at_bound(draws: NDArray[np.float64]) -> bool:
    """Whether the posterior of a parameter on [0, 1] piles up at either end."""
    return bool(min(draws.mean(), 1 - draws.mean()) < _BOUND_DISTANCE * draws.std())


def diagnostics_table(fits: Iterable[xr.DataTree]) -> pd.DataFrame:
    """One row for each fit. The counts of trajectories are blank for a fit that did not record them."""
    rows, counts = [], ("divergences", "trajectories")
    for fit in fits:
        flags = fit["diagnostics"].to_dataset()["at_bound"].to_series()
        rows.append(
            {
                **{name: fit.attrs[name] for name in ("model", "end", "max_rhat", "min_ess")},
                "converged": bool(fit.attrs["converged"]),
                "at_bound": "; ".join(flags.index[flags > 0]),
                **{name: fit.attrs.get(name) for name in counts},
            }
        )
    columns = ["model", "end", "max_rhat", "min_ess", "converged", "at_bound", *counts]
    table = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(counts, "Int64"))
    return table.sort_values(["model", "end"], ignore_index=True)
