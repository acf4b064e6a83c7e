"""Time and peak memory at ten times England's strata and its days: an iteration, and E's fit."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import england, in_new_process
from epistrata.config import Config
from epistrata.config.analysis import Training
from epistrata.core.dataset import Dataset

_BLOCKS = 4
# How soon the worst of thousands of R-hats passes is partly luck, so E's figures are medians over seeds.
_SEEDS = {"D": 1, "E": 3}


def _run(model: str, ages: int, groups: int, days: int, seed: int = 0) -> dict[str, Any]:
    """England's training window, repeated along each axis: in time, forward and back, to avoid jumps."""
    data, config = england(seed)
    window = data.window(config.training.end, 12)
    cases = np.concatenate([window.cases, window.cases[::-1]] * 5)[:days]
    window = replace(
        window,
        dates=pd.date_range(window.first, periods=days),
        age_groups=tuple(f"group {at}" for at in range(ages)),
        span=np.ones(days, np.int64),
        cases=np.tile(cases, (1, ages // 8, groups // 10)),
        population=np.tile(window.population, (ages // 8, groups // 10)) * (days // 84),
        contacts=np.tile(window.contacts, (ages // 8, ages // 8)),
        deprivation_mixing=np.ones((groups, groups)),
    )
    return {"model": model, "strata": ages * groups, "days": days} | {"D": _exact, "E": _mean_field}[model](
        window, config
    )


def _exact(window: Dataset, config: Config) -> dict[str, float]:
    from epistrata.models.chain_binomial.inference import exact_sampler
    from epistrata.models.chain_binomial.initial import initial_state
    from epistrata.models.chain_binomial.iteration import BLOCK

    config = config.model_copy(update={"sampler": config.sampler.model_copy(update={"warmup": 200})})
    sampler = exact_sampler(window, initial_state(window, window.first, config.model), config, "D", 1)
    state, start = sampler.warm_up(), time.process_time()
    for block in range(_BLOCKS):
        state = sampler.advance(state, block * BLOCK).state
    return {"ms_per_iteration": 1000 * (time.process_time() - start) / (_BLOCKS * BLOCK)}


def _mean_field(window: Dataset, config: Config) -> dict[str, float]:
    """A whole fit, and then iterations at England's step size, so that each size does the same steps."""
    from epistrata.api import fit
    from epistrata.models.mean_field.design import Design
    from epistrata.models.mean_field.hmc import Chain
    from epistrata.models.mean_field.laplace import approximate
    from epistrata.models.mean_field.likelihood import Likelihood

    config = config.model_copy(update={"training": Training(weeks=len(window.dates) // 7)})
    whole = fit(window, config, "E", window.last).attrs
    found = {
        "fit_seconds": time.process_time(),
        **{name: whole[name] for name in ("iterations", "converged")},
    }
    likelihood, rng = Likelihood(window, Design(window, config)), np.random.default_rng(1)
    guide = approximate(likelihood)
    chain = Chain(likelihood, guide, rng.normal(size=(4, len(guide.linear))), np.tile(guide.centre, (4, 1)))
    start = time.process_time()
    for iteration in range(20):
        chain.iterate(0.55, rng, iteration)
    return {"ms_per_iteration": 1000 * (time.process_time() - start) / 20, **found}


def measure(folder: Path) -> pd.DataFrame:
    sizes = ((8, 10, 84), (16, 50, 84), (8, 10, 840))
    runs = pd.DataFrame(
        [
            in_new_process(_run, model, *size, seed)
            for model in "DE"
            for seed in range(_SEEDS[model])
            for size in sizes
        ]
    )
    runs.to_csv(folder / "scaling_runs.csv", index=False)
    by_size = runs.groupby(["model", "strata", "days"], sort=False)
    table = by_size.median().assign(converged=by_size["converged"].min(), peak_mb=by_size["peak_mb"].max())
    times = table[["ms_per_iteration", "fit_seconds"]]
    relative = times / times.groupby("model").transform("first")
    return table.assign(
        relative=relative["ms_per_iteration"], fit_relative=relative["fit_seconds"]
    ).reset_index()
