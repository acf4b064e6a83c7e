"""Laying out a sampler's chains as a posterior file. Needs no TensorFlow."""

from collections.abc import Collection, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from epistrata import __version__
from epistrata.core.dataset import Dataset
from epistrata.core.posterior import COMPARTMENTS, FORMAT_VERSION
from epistrata.models.mcmc.diagnostics import least_ess
from epistrata.models.mcmc.extend import Chains

GRID = ("age_group", "deprivation")
Variables = Mapping[str, tuple[tuple[str, ...], NDArray[Any]]]  # name → dimensions and values


def labelled(name: str, labels: Sequence[object], draws: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """The quantities `name[label]` from draws [chain, draw, label]."""
    return {f"{name}[{label}]": draws[..., index] for index, label in enumerate(labels)}


def _coordinates(window: Dataset) -> dict[str, Any]:
    return {
        "date": window.dates.as_unit("ns"),
        "age_group": list(window.age_groups),
        "deprivation": np.array(window.groups),
        "compartment": list(COMPARTMENTS),
    }


def every_entry(
    posterior: Variables, window: Dataset, labels: Mapping[str, Any] | None = None
) -> dict[str, NDArray[Any]]:
    """Each stored number as a quantity, such as `psi[0-9]`, and the final totals of E and I."""
    coordinates = _coordinates(window) | dict(labels or {})
    texts = {name: list(pd.Index(values).astype(str)) for name, values in coordinates.items()}
    totals = posterior["final_state"][1].sum(axis=(3, 4))
    quantities = {"final_E": totals[..., 1], "final_I": totals[..., 2]}
    for name, (dimensions, draws) in posterior.items():
        entries = np.ascontiguousarray(np.moveaxis(draws.reshape(*draws.shape[:2], -1), 2, 0))
        indices = product(*(texts[dimension] for dimension in dimensions))
        for index, entry in zip(indices, entries, strict=True):
            quantities[f"{name}[{', '.join(index)}]" if index else name] = entry
    return quantities


def assemble(
    model: str,
    window: Dataset,
    chains: Chains,
    posterior: Variables,
    constants: Variables,
    moves: Sequence[str],
    at_bound: Collection[str] = (),
) -> xr.DataTree:
    """The fit. Arrays in `posterior` are [chain, draw, ...], and their dimensions name only the rest."""
    count, length = next(iter(posterior.values()))[1].shape[:2]
    coordinates = {"chain": np.arange(count), "draw": np.arange(length), **_coordinates(window)}

    def group(variables: Variables, *leading: str) -> xr.Dataset:
        data = xr.Dataset({name: ((*leading, *dims), values) for name, (dims, values) in variables.items()})
        return data.assign_coords({name: coordinates[name] for name in coordinates if name in data.dims})

    diagnostics = chains.diagnostics.assign(
        at_bound=chains.diagnostics["quantity"].isin(list(at_bound)).astype(np.int8),
        acceptance=xr.DataArray(chains.acceptance, {"move": list(moves)}),
    )
    attributes = {
        "format_version": FORMAT_VERSION,
        "epistrata_version": __version__,
        "model": model,
        "end": str(window.last),
        "label": window.label,
        "iterations": chains.iterations,
        "max_rhat": float(diagnostics["rhat"].max()),
        "min_ess": float(least_ess(diagnostics).min()),
        "converged": int(chains.converged),
    }
    if chains.trajectories.total:
        attributes |= {
            "trajectories": chains.trajectories.total,
            "divergences": chains.trajectories.divergent,
        }
    observed: Variables = {"cases": (("date", *GRID), window.cases), "days_covered": (("date",), window.span)}
    return xr.DataTree.from_dict(
        {
            "/": xr.Dataset(attrs=attributes),
            "posterior": group(posterior, "chain", "draw"),
            "observed_data": group(observed),
            "constant_data": group({"population": (GRID, window.population), **constants}),
            "diagnostics": diagnostics,
        }
    )
