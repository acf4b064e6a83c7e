"""The sampler's fixed inputs, the state of its chains, and the terms of the log density.

Counts are int32 and kept cumulatively, as the number who had reached a stage when a day began, with
T + 1 rows. So S = population − infected, E = infected − infectious and I = infectious − removed, and
moving an event to the next day changes one row. Axes are [day, chain, stratum].
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from epistrata.models.chain_binomial import density, hazards
from epistrata.models.compilation.backend import once, tf

# If a stratum has this many people or more, lgamma replaces the table of log-factorials (128 MB by then).
_LARGEST_TABLE = 2**24
# Stands for a probability of zero, whose logarithm times a count of zero would be NaN.
_TINY = 1e-300


class Problem(NamedTuple):
    model: hazards.Constants
    population: tf.Tensor  # [L]
    removed: tf.Tensor  # [T + 1, 1, L]: cumulative cases
    weekday: tf.Tensor  # [T]
    log_factorials: tf.Tensor  # of 0 to the largest population, or empty


class State(NamedTuple):
    a: tf.Tensor  # [T, chain]
    psi: tf.Tensor  # [chain, K]
    rho: tf.Tensor  # [chain, K]
    gamma1: tf.Tensor  # [chain]
    infected: tf.Tensor  # [T + 1, chain, L]
    infectious: tf.Tensor  # [T + 1, chain, L]


def cumulative(counts: NDArray[np.integer]) -> NDArray[np.int64]:
    """Running totals by day, from a first row of zeros."""
    return np.cumulative_sum(counts, axis=0, include_initial=True, dtype=np.int64)


def build_problem(
    model: hazards.Constants, cases: NDArray[np.int64], weekday: NDArray[np.float64]
) -> Problem:
    population = model.population.numpy().ravel().astype(np.int32)
    size = population.max() + 1 if population.max() < _LARGEST_TABLE else 0
    return Problem(
        model,
        tf.constant(population),
        tf.constant(cumulative(cases.reshape(len(cases), 1, -1)), tf.int32),
        tf.constant(weekday, tf.float64),
        tf.constant(gammaln(np.arange(size) + 1.0)),
    )


def to_float(count: tf.Tensor) -> tf.Tensor:
    return tf.cast(count, tf.float64)


def daily(running_total: tf.Tensor) -> tf.Tensor:
    return running_total[1:] - running_total[:-1]


def log_factorial(problem: Problem, count: tf.Tensor) -> tf.Tensor:
    """log(count!). An impossible count gives some finite value, and the caller rejects it."""
    size = problem.log_factorials.shape[0]
    if not size:
        return tf.math.lgamma(to_float(tf.maximum(count, 0)) + 1)
    return tf.gather(problem.log_factorials, tf.clip_by_value(count, 0, size - 1))


def on_grid(problem: Problem, by_stratum: tf.Tensor) -> tf.Tensor:
    return tf.reshape(by_stratum, [*by_stratum.shape[:-1], *problem.model.population.shape])


def flat(grid: tf.Tensor) -> tf.Tensor:
    return tf.reshape(grid, [*grid.shape[:-2], -1])


def infection_hazard(problem: Problem, state: State, a: tf.Tensor, infectious: tf.Tensor) -> tf.Tensor:
    """h_SE [day, chain, L] on the days for which `a` and I are given, with the state's χ."""
    chi = once(hazards.chi(problem.model, state.psi, state.rho))
    return flat(hazards.infection_hazard(problem.model, a, chi, on_grid(problem, to_float(infectious))))


def coupling_slope(
    problem: Problem, state: State, a: tf.Tensor, infectious: tf.Tensor, events: tf.Tensor, escapes: tf.Tensor
) -> tf.Tensor:
    """The approximate derivative of a day's log probability of infections with respect to each I."""
    model = problem.model
    hazard = infection_hazard(problem, state, a, infectious)
    by_hazard = tf.math.divide_no_nan(to_float(events), hazard) - to_float(events) / 2 - to_float(escapes)
    # The hazard is linear in I, so its gradient is the same map with the matrices transposed.
    rate = tf.exp(a)[..., None, None] * once(hazards.chi(model, state.psi, state.rho) * model.exposure)
    matrices = tf.transpose(model.age_contacts), tf.transpose(model.deprivation_contacts)
    return flat(hazards.pressure(on_grid(problem, by_hazard) * rate, 1, *matrices) / model.population)


def log_probability(hazard: tf.Tensor) -> tf.Tensor:
    return tf.math.log(tf.maximum(hazards.probability(hazard), _TINY))


def log_likelihood(problem: Problem, state: State) -> tf.Tensor:
    """The full chain-binomial log likelihood [chain]. The moves compute only the terms that they change."""
    stages = [state.infected, state.infectious, problem.removed + tf.zeros_like(state.infected)]
    sources = [problem.population, *stages[:2]]
    occupancy = tf.stack([(source - stage)[:-1] for source, stage in zip(sources, stages, strict=True)])
    counts = (
        on_grid(problem, to_float(part)) for part in (occupancy, tf.stack([daily(stage) for stage in stages]))
    )
    return density.log_likelihood(problem.model, *state[:4], problem.weekday, *counts)


def binomial_kernel(events: tf.Tensor, escapes: tf.Tensor, hazard: tf.Tensor) -> tf.Tensor:
    """The part of a binomial log probability that depends on the hazard."""
    return to_float(events) * log_probability(hazard) - to_float(escapes) * hazard


def uniforms(seed: tf.Tensor, stream: int | tf.Tensor, shape: list[int]) -> tf.Tensor:
    """Uniform numbers that depend on the iteration's seed and a stream number alone."""
    seed += tf.stack([stream, 0])
    return once(tf.random.stateless_uniform(shape, seed, dtype=tf.float64, alg="threefry"))


def metropolis(log_ratio: tf.Tensor, uniform: tf.Tensor) -> tf.Tensor:
    """Whether to accept. NaN rejects."""
    return uniform < tf.exp(log_ratio)


def share(accepted: tf.Tensor) -> tf.Tensor:
    return tf.reduce_mean(to_float(accepted))
