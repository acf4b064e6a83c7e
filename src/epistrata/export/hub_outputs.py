"""A hub's output types, from draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.tidy.shapes.hub_files import Json, allowed

_DEFAULT_SAMPLES = 100


def sample_range(output: Json) -> tuple[int, int]:
    """The fewest and the most samples for each task. Version 2 of the schema lists their ids instead."""
    if "output_type_id_params" not in output:
        return len(output["output_type_id"].get("required") or [1]), len(allowed(output["output_type_id"]))
    params = output["output_type_id_params"]
    return params["min_samples_per_task"], params["max_samples_per_task"]


def _samples(draws: NDArray[Any], output: Json, units: NDArray[Any], first_id: int) -> tuple[Any, Any]:
    fewest, most = sample_range(output)
    count = min(draws.shape[1], most, max(fewest, _DEFAULT_SAMPLES))
    values = draws[:, np.arange(count) * draws.shape[1] // count]
    if "output_type_id_params" not in output:
        return allowed(output["output_type_id"])[:count], values
    return first_id + count * units[:, None] + np.arange(count), values


def output_rows(
    cells: pd.DataFrame,
    draws: NDArray[Any],
    kind: str,
    output: Json,
    compound: Sequence[str],
    first_id: int,
    is_count: bool,
) -> tuple[pd.DataFrame, int]:
    """One output type's rows from `draws` [cell, draw], and how many values were clipped to the hub's bounds.

    Cells that agree in the `compound` columns share their sample ids, which start at `first_id`.
    """
    ids: Any = [None]
    if kind == "sample":
        units = cells.groupby(list(compound), sort=False).ngroup() if compound else np.zeros(len(cells), int)
        ids, values = _samples(draws, output, np.asarray(units), first_id)
    elif kind == "quantile":
        ids = sorted(allowed(output["output_type_id"]))
        values = np.quantile(draws, ids, axis=1).T
    elif kind == "cdf":
        ids = sorted(allowed(output["output_type_id"]))
        values = np.array([np.searchsorted(row, ids, "right") for row in np.sort(draws)]) / draws.shape[1]
    else:
        values = (np.mean if kind == "mean" else np.median)(draws, axis=1, keepdims=True)
    rule = output["value"]
    low, high = rule.get("minimum", -np.inf), rule.get("maximum", np.inf)
    # FluSight requires whole numbers of admissions, although its config allows decimals.
    if rule["type"] == "integer" or (is_count and kind in ("quantile", "median")):
        values, low, high = np.rint(values), np.ceil(low), np.floor(high)
    rows = cells.iloc[np.repeat(np.arange(len(cells)), values.shape[1])].assign(
        output_type=kind,
        output_type_id=np.broadcast_to(np.array(ids, object), values.shape).ravel(),
        value=np.clip(values.round(8), low, high).ravel(),
    )
    return rows, int(((values < low) | (values > high)).sum())
