"""Whole fits with default settings, each in a new process, so that import and compilation count."""

import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import england, in_new_process, python_seconds
from epistrata.core.dataset import Dataset
from epistrata.models.compilation.compile_cache import share_compiled_code


def _small_town(data: Dataset) -> Dataset:
    """England merged to 4 × 5 strata, and thinned to two cases a day in each."""
    cases, people = (
        array.reshape(*array.shape[:-2], 4, 2, 5, 2).sum(axis=(-3, -1))
        for array in (data.cases, data.population)
    )
    share = 2 / cases[data.dates.slice_indexer("2021-06-07", "2021-08-29")].mean()
    return replace(
        data,
        age_groups=("0-19", "20-39", "40-59", "60+"),
        cases=np.random.default_rng(1).binomial(cases, share),
        population=(share * people).astype(np.int64),
        contacts=data.contacts.reshape(4, 2, 4, 2).sum(axis=3).mean(axis=1),
        deprivation_mixing=np.ones((5, 5)),
    )


def _fit(name: str, model: str, seed: int, cache: str) -> dict[str, Any]:
    share_compiled_code(Path(cache))
    os.environ["NUMBA_CACHE_DIR"] = cache
    import snakemake.script  # noqa: F401  With this loaded, the package starts as it does in a job.

    from epistrata.api import fit

    data, config = england(seed)
    result = fit(
        _small_town(data) if name.startswith("20") else data, config, model, config.training.end
    ).attrs
    shown = {key: result[key] for key in ("model", "iterations", "max_rhat", "min_ess", "converged")}
    return {
        "data": name,
        "seed": config.seed,
        **shown,
        "ess_per_second": result["min_ess"] / time.process_time(),
    }


def _imports() -> dict[str, Any]:
    """A yardstick for the machine. One reading can be a third out, so this is the median of five."""
    command = "-c", "import tensorflow, tensorflow_probability"
    seconds = np.median([python_seconds(*command) for _ in range(5)])
    return {"data": "importing TensorFlow and TFP", "cpu_seconds": seconds}


def measure(folder: Path) -> pd.DataFrame:
    runs = [
        ("England", "D", 0),
        ("England, compiled before", "D", 0),
        ("20 strata, 2 cases a day", "D", 0),
        ("England", "E", 0),
        *(("England, compiled before", "E", seed) for seed in range(5)),  # E's length varies with the seed.
    ]
    with tempfile.TemporaryDirectory() as cache:
        rows = [in_new_process(_fit, *run, cache) for run in runs]
    return pd.DataFrame([*rows, _imports()])
