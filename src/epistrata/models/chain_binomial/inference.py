"""Fitting one of models A–D."""

from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.config.model import Variant
from epistrata.core.dataset import LEAD_IN_DAYS, Dataset
from epistrata.core.dates import weekday_covariate
from epistrata.core.seeds import derive_seed, seed_pair
from epistrata.models.chain_binomial import programs
from epistrata.models.chain_binomial.hazards import build_model
from epistrata.models.chain_binomial.initial import initial_state
from epistrata.models.chain_binomial.iteration import MOVES, Tuning, run_block
from epistrata.models.chain_binomial.parameter_moves import Metric, unpack
from epistrata.models.chain_binomial.problem import Problem, State, build_problem
from epistrata.models.chain_binomial.start import starting_state
from epistrata.models.chain_binomial.tail_moves import Directions
from epistrata.models.chain_binomial.warmup import warm_up
from epistrata.models.compilation.backend import tf
from epistrata.models.mcmc.assemble import GRID, Variables, assemble, every_entry, labelled
from epistrata.models.mcmc.diagnostics import Quantities, at_bound
from epistrata.models.mcmc.extend import Arrays, Block, Sampler, extend

_FREE_BY_AGE = {"A": (), "B": (), "C": ("rho",), "D": ("psi", "rho")}
# The name under which each tensor of the state and the tuning is stored.
_LAYOUT = (
    State(*State._fields),
    Tuning(
        Metric(*(f"metric.{name}" for name in Metric._fields)),
        Directions(*(f"directions.{name}" for name in Directions._fields)),
        "settling",
        "onset_share",
        "stratum_lines",
    ),
)


def _arrays(state: State, tuning: Tuning) -> Arrays:
    return dict(zip(tf.nest.flatten(_LAYOUT), map(np.asarray, tf.nest.flatten((state, tuning))), strict=True))


def exact_sampler(
    window: Dataset, initial: NDArray[np.int64], config: Config, variant: Variant, seed: int
) -> Sampler:
    """The sampler for `window`, whose first day starts in the state `initial`."""
    model = build_model(window, variant, config.model)
    problem = build_problem(model, window.cases, weekday_covariate(window.dates))

    def start() -> Arrays:
        rng = np.random.default_rng(seed)
        state = starting_state(problem, initial, config.model, config.sampler.chains, rng)
        return _arrays(*warm_up(problem, config.model.priors, state, seed_pair(seed), config.sampler.warmup))

    return Sampler(
        f"Model {variant} to {window.last}",
        start,
        partial(_advance, problem, config, seed),
        partial(_quantities, window, variant),
    )


def _advance(problem: Problem, config: Config, seed: int, arrays: Arrays, done: int) -> Block:
    state, tuning = tf.nest.map_structure(lambda name: tf.constant(arrays[name]), _LAYOUT)
    state, trace, rates = programs.run(
        run_block, problem, config.model.priors, tuning, state, seed_pair(seed), tf.constant(done)
    )
    a, others, infected, infectious = (part.numpy() for part in trace)
    removed = np.broadcast_to(problem.removed[-1], infected.shape)
    final = np.stack(
        [problem.population.numpy() - infected, infected - infectious, infectious - removed, removed], axis=2
    )
    draws = {
        "a": a.swapaxes(1, 2),
        **unpack(others),
        "final_state": final.reshape(*final.shape[:3], *problem.model.population.shape),
    }
    move_rates, tail_rates = np.split(rates.numpy(), [len(MOVES) - 1])
    return Block(_arrays(state, tuning), draws, np.append(move_rates, tail_rates.mean()))


def _stored(variant: Variant, draws: Arrays) -> Variables:
    dimensions = {"a": ("date",), "gamma1": (), "final_state": ("compartment", *GRID)}
    dimensions |= dict.fromkeys(_FREE_BY_AGE[variant], ("age_group",))
    return {name: (dims, draws[name]) for name, dims in dimensions.items()}


def _quantities(window: Dataset, variant: Variant, draws: Arrays) -> Quantities:
    quantities = every_entry(_stored(variant, draws), window)
    if "psi" in _FREE_BY_AGE[variant]:
        centred = draws["psi"] - draws["psi"].mean(axis=-1, keepdims=True)
        quantities |= labelled("psi_centred", window.age_groups, centred)
    return quantities


def fit(
    data: Dataset, config: Config, variant: Variant, end: date, checkpoint: Path | None, key: str = ""
) -> xr.DataTree:
    window = data.window(end, config.training.weeks)
    initial = initial_state(data.window(end, config.training.weeks, LEAD_IN_DAYS), window.first, config.model)
    sampler = exact_sampler(window, initial, config, variant, derive_seed(config.seed, "fit", variant, end))
    chains = extend(sampler, config.sampler, checkpoint, key)

    at_bounds = [
        quantity
        for name, shown in (("psi", "psi_centred"), ("rho", "rho"))
        if name in _FREE_BY_AGE[variant]
        for quantity, draws in labelled(shown, window.age_groups, chains.draws[name]).items()
        if at_bound(draws)
    ]
    constants = {"initial_state": (("compartment", *GRID), initial)}
    return assemble(variant, window, chains, _stored(variant, chains.draws), constants, MOVES, at_bounds)
