"""Adaptation: the mass matrix for the parameters, and the proposal directions for the last weeks."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from epistrata.config.model import Priors
from epistrata.models.chain_binomial import programs
from epistrata.models.chain_binomial.parameter_moves import Sums, approximate_density, pack, summarise, unpack
from epistrata.models.chain_binomial.problem import Problem, State, infection_hazard
from epistrata.models.chain_binomial.tail_moves import Directions
from epistrata.models.compilation.backend import tf

Array = NDArray[np.float64]

# The direction of each of an iteration's tail shifts, by rank: 0 is the slowest to mix.
TAIL_SCHEDULE = (0, 1, 0, 2)
# The tail's length W, in mean delays from infection to report: 21 days with the paper's constants.
_TAIL_DELAYS = 2.75
_LONGEST_TAIL = 42
_UNIFORM_PRECISION = 12  # 1 / variance of the uniform distribution on [0, 1]
# Keeps the search for a mode, and finite differences, strictly inside the bounds.
_MARGIN = 1e-6

_summarise = partial(programs.run, tf.function(summarise, jit_compile=True, autograph=False))
_density = partial(programs.run, tf.function(approximate_density, jit_compile=True, autograph=False))


def _walk_precision(days: int, priors: Priors) -> Array:
    """The prior precision of `days` values of a, given the value before them."""
    steps = np.eye(days) - np.eye(days, k=-1)
    return steps.T @ steps / priors.alpha_sd**2


def _a_scale(priors: Priors, sums: Sums) -> Array:
    infections = sums.infections_by_day.numpy().mean(axis=1)
    precision = _walk_precision(len(infections), priors) + np.diag(infections)
    precision[0, 0] += priors.alpha0_sd**-2 - priors.alpha_sd**-2
    return linalg.solve_triangular(linalg.cholesky(precision), np.eye(len(infections)))


def _curvature(problem: Problem, priors: Priors, sums: Sums, a: Array, others: Array) -> tuple[Array, Array]:
    """The slope and the precision of each of ψ, ρ and γ1 with all else fixed, averaged over chains."""
    slope = _density(problem, priors, sums, a, others)[2].numpy()
    precision = np.empty(others.shape[1])
    for index in range(len(precision)):
        step = np.zeros_like(others)
        step[:, index] = np.where(others[:, index] < 0.5, _MARGIN, -_MARGIN)
        change = _density(problem, priors, sums, a, others + step)[2].numpy() - slope
        precision[index] = np.median(np.abs(change[:, index])) / _MARGIN
    precision[:-1] += _UNIFORM_PRECISION
    return slope.mean(axis=0), precision


def scales(problem: Problem, priors: Priors, state: State) -> tuple[Array, Array]:
    """A square root of a's covariance, and the precisions of ψ, ρ and γ1, given the chains' counts."""
    sums = _summarise(problem, state)
    slope, precision = _curvature(problem, priors, sums, state.a.numpy(), pack(state).numpy())
    # Against a bound, a parameter is exponential, with the slope as its rate. Every reflection costs
    # accuracy in proportion to that slope, so such a parameter is given less than its true scale.
    precision[:-1] += 4 * np.maximum(slope[:-1] ** 2 - precision[:-1], 0)
    return _a_scale(priors, sums), precision


def at_conditional_mode(problem: Problem, priors: Priors, state: State) -> State:
    """The state with each chain's parameters at their mode given its counts."""
    sums = _summarise(problem, state)
    others, (days, chains) = pack(state).numpy(), state.a.shape
    ill = (state.infectious - problem.removed)[:-1]
    hazard = infection_hazard(problem, state, tf.zeros_like(state.a), ill).numpy()
    expected = (hazard * (problem.population - state.infected[:-1]).numpy()).sum(axis=(0, 2))
    level = np.log(np.maximum(sums.infections_by_day.numpy().sum(axis=0), 0.5) / np.maximum(expected, 1e-12))
    a = np.tile(level, (days, 1))
    a_scale, scale = _a_scale(priors, sums), _curvature(problem, priors, sums, a, others)[1] ** -0.5

    def parameters(point: Array) -> tuple[Array, Array]:
        whitened = point.reshape(chains, -1)
        return a + a_scale @ whitened[:, :days].T, whitened[:, days:] * scale

    def objective(point: Array) -> tuple[float, Array]:
        density, by_a, by_others = (
            part.numpy() for part in _density(problem, priors, sums, *parameters(point))
        )
        return -density.sum(), -np.hstack([by_a.T @ a_scale, by_others * scale]).ravel()

    free = (None, None)
    bounds = [free] * days + [(_MARGIN / sd, (1 - _MARGIN) / sd) for sd in scale[:-1]] + [free]
    start = np.hstack([np.zeros((chains, days)), others / scale]).ravel()
    optimum = optimize.minimize(
        objective, start, jac=True, bounds=bounds * chains, options={"maxiter": 200, "ftol": 1e-11}
    )
    best_a, best_others = parameters(optimum.x)
    return state._replace(a=tf.constant(best_a), **unpack(tf.constant(best_others)))


def onset_share(state: State) -> Array:
    """[T]: day t's share of the onsets on days t and t + 1, over all chains and strata.

    Ten onsets are added to each day, to shrink the shares of small counts toward ½.
    """
    onsets = np.diff(state.infectious.numpy().sum(axis=(1, 2), dtype=np.int64)) + 10
    return np.append(onsets[:-1] / (onsets[:-1] + onsets[1:]), 0.5)


def tail_days(problem: Problem) -> int:
    delay = 1 / float(problem.model.nu) + math.exp(-float(problem.model.gamma0))
    return min(math.ceil(_TAIL_DELAYS * delay), _LONGEST_TAIL, len(problem.weekday) - 1)


def _basis(amounts: Array) -> Array:
    """[2, 2W, W + 1, L]: the changes in cumulative infections and onsets under each of 2W basis moves.

    A move brings one day's `amounts` [2, W, L] of infections, or of onsets, to that day from the next.
    """
    days = amounts.shape[1]
    changes = np.zeros((2, 2, days, *amounts.shape[1:]))
    for stage in range(2):
        changes[stage, stage] = (np.eye(days) - np.eye(days, k=1))[..., None] * amounts[stage]
    return np.cumulative_sum(changes.reshape(2, 2 * days, days, -1), axis=2, include_initial=True)


def _residuals(
    problem: Problem,
    infected: Array,
    infectious: Array,
    d_infected: Array,
    d_infectious: Array,
    d_log_hazard: Array | float = 0,
) -> Array:
    """[change, 3W, L]: how each change moves the standardised residuals of each day's three transitions."""
    removed = problem.removed.numpy()[-len(infected) :, 0]
    infections, onsets, cases = (np.diff(total, axis=0) for total in (infected, infectious, removed))
    # Half an event in each cell keeps the weights finite where counts are zero.
    waiting, staying = infected[:-1] - infectious[1:] + 0.5, infectious[:-1] - removed[1:] + 0.5
    d_log_mean = d_log_hazard - d_infected[:, :-1] / (problem.population.numpy() - infected[:-1] + 0.5)

    def binomial(change: Array, events: Array, others: Array, d_source: Array) -> Array:
        chance = events / (events + others)
        return (change - chance * d_source[:, :-1]) / np.sqrt(np.maximum(events * (1 - chance), 0.1))

    return np.hstack(
        [
            (np.diff(d_infected, axis=1) - infections * d_log_mean) / np.sqrt(np.maximum(infections, 0.1)),
            binomial(np.diff(d_infectious, axis=1), onsets, waiting, d_infected - d_infectious),
            binomial(np.zeros(1), cases, staying, d_infectious),
        ]
    )


def slowest_by_stratum(problem: Problem, infected: Array, infectious: Array) -> Array:
    """[2, W + 1, L]: as `slow_directions`, for each stratum by itself, with its hazard fixed."""
    basis = _basis(np.ones((2, len(infected) - 1, 1)))
    jacobian = np.moveaxis(_residuals(problem, infected, infectious, *basis), 2, 0)
    norms = np.linalg.norm(jacobian, axis=2, keepdims=True)
    values, vectors = np.linalg.eigh((jacobian / norms) @ (jacobian / norms).swapaxes(1, 2))
    slowest = vectors[..., 0] / norms[..., 0] / np.sqrt(values[:, :1])
    return basis[..., 0].swapaxes(1, 2) @ slowest.T


def slow_directions(
    problem: Problem, priors: Priors, state: State, infected: Array, infectious: Array
) -> Directions:
    """The directions in which the other moves are slowest, each one standard deviation long.

    `infected` and `infectious` [W + 1, L] are mean cumulative counts over the tail. The search covers changes
    to a and to the daily totals, shared among strata in proportion to those means; there the posterior is
    nearly Gaussian. A direction is slow if the posterior is much wider along it than along its coordinates
    one at a time, which is a generalised eigenvalue problem.
    """
    days = len(infected) - 1
    # The basis [3W, day, L]: a change to one day's a, or one event (over all strata) moved a day earlier.
    d_a = np.vstack([np.eye(days), np.zeros((2 * days, days))])
    events = np.diff([infected, infectious], axis=1) + 1e-3
    d_infected, d_infectious = (
        np.concatenate([np.zeros_like(basis[:days]), basis])
        for basis in _basis(events / events.sum(axis=2, keepdims=True))
    )
    one_chain = state._replace(psi=state.psi[:1], rho=state.rho[:1])
    ill = (infectious - problem.removed.numpy()[-days - 1 :, 0])[:-1] + 0.5
    hazard, d_hazard = (
        infection_hazard(problem, one_chain, tf.zeros([], tf.float64), part).numpy()
        for part in (ill, d_infectious[:, :-1])
    )
    d_log_hazard = d_a[..., None] + d_hazard / np.maximum(hazard, 1e-300)
    jacobian = _residuals(problem, infected, infectious, d_infected, d_infectious, d_log_hazard)
    jacobian = jacobian.reshape(3 * days, -1)
    precision = jacobian @ jacobian.T
    precision[:days, :days] += _walk_precision(days, priors)
    conditional = np.diag(np.diag(precision))
    conditional[:days, :days] = precision[:days, :days]
    values, vectors = linalg.eigh(precision, conditional)
    chosen = (vectors / np.sqrt(values)).T[np.minimum(TAIL_SCHEDULE, len(values) - 1)]
    return Directions(*(np.tensordot(chosen, basis, 1) for basis in (d_a, d_infected, d_infectious)))
