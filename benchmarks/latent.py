"""Our latent moves beside gemlib's, from one converged state of England's model D, parameters held fixed.

Decorrelation is the mean over days and strata of the squared change in I, over twice its variance given
the parameters: 0 at the start, and 1 for an independent draw. Compilation is not timed.
"""

import json
import os
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import england
from epistrata.core.dates import weekday_covariate
from epistrata.models.chain_binomial import hazards
from epistrata.models.chain_binomial.inference import exact_sampler
from epistrata.models.chain_binomial.initial import initial_state
from epistrata.models.chain_binomial.iteration import BLOCK, sweep
from epistrata.models.chain_binomial.pair_moves import ProposalSettings
from epistrata.models.chain_binomial.problem import (
    Problem,
    State,
    build_problem,
    infection_hazard,
    log_likelihood,
)
from epistrata.models.chain_binomial.tail_moves import refresh_last_day
from epistrata.models.compilation.backend import tf

_SWEEPS = 2000


@tf.function(jit_compile=True, autograph=False)
def _sweep(problem: Problem, state: State, manner: ProposalSettings, seed: tf.Tensor) -> State:
    hazard = infection_hazard(problem, state, state.a, (state.infectious - problem.removed)[:-1])
    return refresh_last_day(problem, sweep(problem, state, hazard, manner, seed)[0], seed)[0]


def measure(folder: Path) -> pd.DataFrame:
    data, config = england()
    window = data.window(config.training.end, 12)
    initial = initial_state(data, window.first, config.model)
    sampler = exact_sampler(window, initial, config, "D", 1)
    arrays = sampler.warm_up()
    for block in range(12):
        arrays = sampler.advance(arrays, block * BLOCK).state
    model, weekday = hazards.build_model(window, "D", config.model), weekday_covariate(window.dates)
    problem = build_problem(model, window.cases, weekday)
    by_day = ("a", "infected", "infectious")
    start = State(
        *(tf.constant(arrays[name][:, :1] if name in by_day else arrays[name][:1]) for name in State._fields)
    )

    manners = [
        ProposalSettings(tf.constant(walk), tf.constant(False), tf.constant(arrays["onset_share"]))
        for walk in (False, True)
    ]
    _sweep(problem, start, manners[0], tf.constant([0, 0]))
    state, path, began = start, [], time.process_time()
    for count in range(1, _SWEEPS + 1):
        state = _sweep(problem, state, manners[count % BLOCK == 0], tf.constant([1, count]))
        path.append(state.infectious.numpy()[1:-1, 0])
    seconds = (time.process_time() - began) / _SWEEPS
    variance = np.var(path, axis=0)
    rows = [
        {
            "kernel": "epistrata",
            "setting": f"{count} sweeps",
            "seconds": count * seconds,
            "decorrelation": np.mean(
                (path[count - 1] - start.infectious.numpy()[1:-1, 0]) ** 2 / (2 * variance)
            ),
        }
        for count in (1, 10)
    ]

    latent = [np.diff(total.numpy()[:, 0], axis=0) for total in start[4:]]
    np.savez(
        folder / "state.npz",
        events=np.stack([*latent, window.cases.reshape(84, -1)], axis=-1),
        initial=initial.reshape(4, -1).T,
        population=window.population,
        contacts=window.contacts,
        a=start.a[:, 0],
        chi=hazards.chi(model, start.psi[0], start.rho[0]),
        removal=hazards.removal_hazard(model, start.gamma1, weekday),
        nu=config.model.nu,
        variance=variance,
        log_likelihood=log_likelihood(problem, start)[0],
    )
    command = [
        os.environ["GEMLIB_PYTHON"],
        str(Path(__file__).with_name("gemlib_kernels.py")),
        str(folder / "state.npz"),
    ]
    table = pd.DataFrame(
        [*rows, *json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)]
    )
    table["per_second"] = table["decorrelation"] / table["seconds"]
    return table.assign(
        over_best_gemlib=table["per_second"] / table.loc[table["kernel"] == "gemlib", "per_second"].max()
    )
