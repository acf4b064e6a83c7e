"""Warm-up: bringing the chains to the posterior while the moves are tuned to it."""

import math

import numpy as np
from numpy.typing import NDArray

from epistrata.config.model import Priors
from epistrata.models.chain_binomial import programs, tuning
from epistrata.models.chain_binomial.iteration import BLOCK, MOVES, Tuning, run_block
from epistrata.models.chain_binomial.parameter_moves import Metric
from epistrata.models.chain_binomial.problem import Problem, State, log_likelihood
from epistrata.models.chain_binomial.tail_moves import Directions
from epistrata.models.compilation.backend import tf

_PARAMETER_ACCEPTANCE = 0.8
_TAIL_ACCEPTANCE = 0.3
# The length of an HMC trajectory, in standard deviations. π/2 would give independent draws of a Gaussian.
_TRAJECTORY = 2.1
_MOST_STEPS = 40
_STRATUM_STEP = 2.0  # in standard deviations of a stratum's slowest direction
_SETTLING_SHARE = 0.4  # of warm-up, in which the latent moves are faster but not exact

_log_likelihood = tf.function(log_likelihood, jit_compile=True, autograph=False)


def warm_up(
    problem: Problem, priors: Priors, state: State, seed: NDArray[np.int32], iterations: int
) -> tuple[State, Tuning]:
    """Retune after every block. Iterations are numbered up to −1. Returns the state and the final tuning."""
    blocks, rows = math.ceil(iterations / BLOCK), tuning.tail_days(problem) + 1
    step_size, lengths = 0.2, np.ones(len(tuning.TAIL_SCHEDULE))
    precisions, tails = [], []

    def tune(state: State, settling: bool) -> Tuning:
        a_scale, precision = tuning.scales(problem, priors, state)
        precisions.append(precision)
        tails.append([total[-rows:].numpy().mean(axis=1) for total in (state.infected, state.infectious)])
        recent = slice(len(tails) // 2, None)  # The first half may still remember the start.
        mean_tail = np.mean(tails[recent], axis=0)
        lines = tuning.slow_directions(problem, priors, state, *mean_tail)
        steps = np.int32(min(math.ceil(_TRAJECTORY / step_size), _MOST_STEPS))
        metric = Metric(a_scale, np.mean(precisions[recent], axis=0) ** -0.5, np.float64(step_size), steps)
        directions = Directions(*((line.T * lengths).T for line in lines))
        onset_share = tuning.onset_share(state)
        stratum_lines = _STRATUM_STEP * tuning.slowest_by_stratum(problem, *mean_tail)
        tuned = Tuning(metric, directions, np.bool_(settling), onset_share, stratum_lines)
        return tf.nest.map_structure(tf.constant, tuned)

    state = tuning.at_conditional_mode(problem, priors, state)
    for block in range(blocks):
        settings = tune(state, settling=block < _SETTLING_SHARE * blocks)
        state, _, accepted = programs.run(
            run_block, problem, priors, settings, state, seed, tf.constant((block - blocks) * BLOCK)
        )
        rates, gain = accepted.numpy(), 2 / math.sqrt(1 + block / 2)
        step_size = min(step_size * math.exp(gain * (rates[0] - _PARAMETER_ACCEPTANCE)), 1)
        lengths = np.minimum(lengths * np.exp(1.5 * gain * (rates[len(MOVES) - 1 :] - _TAIL_ACCEPTANCE)), 3)
    if not np.isfinite(programs.run(_log_likelihood, problem, state)).all():
        raise RuntimeError("Warm-up ended in a state that the model cannot reach.")
    return state, tune(state, settling=False)
