"""One iteration of the sampler, and a compiled block of them."""

from typing import NamedTuple

from epistrata.config.model import Priors
from epistrata.models.chain_binomial.pair_moves import ProposalSettings, move_infections, move_onsets
from epistrata.models.chain_binomial.parameter_moves import Metric, move_parameters, pack, shift_psi
from epistrata.models.chain_binomial.problem import Problem, State
from epistrata.models.chain_binomial.tail_moves import Directions, refresh_last_day, shift_strata, shift_tail
from epistrata.models.compilation.backend import once, tf

BLOCK = 25
MOVES = (
    "parameters",
    "infections",
    "onsets",
    "onsets_by_day",
    "last_day",
    "strata",
    "strata_together",
    "tail_shift",
)
# A reflection keeps a count's distance from its mode, so one sweep in this many uses a random walk instead.
_WALK_EVERY = 25


class Tuning(NamedTuple):
    """What warm-up adapts. Unless `settling`, these affect only mixing, and not the target."""

    metric: Metric
    directions: Directions
    settling: tf.Tensor  # this and the next are as in `ProposalSettings`
    onset_share: tf.Tensor
    stratum_lines: tf.Tensor = ()  # as in `shift_strata`; without them, that move is left out


class Trace(NamedTuple):
    """What is kept of each iteration, on a leading axis."""

    a: tf.Tensor  # [T, chain]
    others: tf.Tensor  # [chain, 2K + 1]: ψ, ρ and γ1
    infected: tf.Tensor  # [chain, L]: cumulative, at the end of the window
    infectious: tf.Tensor  # [chain, L]: likewise


def sweep(
    problem: Problem, state: State, hazard: tf.Tensor, manner: ProposalSettings, seed: tf.Tensor
) -> tuple[State, tf.Tensor]:
    """Update every pair of days once. Returns the state and the three acceptance rates."""

    def infections(parity: tf.Tensor, state: State, rates: tf.Tensor) -> tuple[tf.Tensor, State, tf.Tensor]:
        state, rate = move_infections(problem, state, hazard, parity, manner, seed)
        return parity + 1, state, rates + tf.stack([rate, 0, 0]) / 2

    def onsets(parity: tf.Tensor, state: State, rates: tf.Tensor) -> tuple[tf.Tensor, State, tf.Tensor]:
        # The first parity changes the hazard only on days that the second does not read.
        state, *stages = move_onsets(problem, state, hazard, parity, manner, seed)
        return parity + 1, state, rates + tf.stack([0, *stages]) / 2

    rates = tf.zeros(3, tf.float64)
    for move in (infections, onsets):
        _, state, rates = tf.while_loop(lambda parity, *_: parity < 2, move, (0, state, rates))
    return state, rates


def iterate(
    problem: Problem, priors: Priors, tuning: Tuning, state: State, seed: tf.Tensor, iteration: tf.Tensor
) -> tuple[State, tf.Tensor]:
    """Run every move once. Acceptance rates are in the order of MOVES, with one for each tail direction."""
    seed += tf.stack([0, iteration])
    state = shift_psi(priors, state, seed)
    state = state._replace(psi=once(state.psi))
    state, hazard, hmc_rate = move_parameters(problem, priors, state, tuning.metric, seed)
    proposal = ProposalSettings(iteration % _WALK_EVERY == 0, tuning.settling, tuning.onset_share)
    state, pair_rates = sweep(problem, state, hazard, proposal, seed)
    strata_rates = [tf.zeros([], tf.float64)] * 2
    if tf.is_tensor(tuning.stratum_lines):
        state, *strata_rates = shift_strata(problem, state, tuning.stratum_lines, seed)
    state, last_day_rate = refresh_last_day(problem, state, seed)
    state, tail_rates = shift_tail(problem, state, tuning.directions, priors.alpha_sd, seed)
    return state, tf.concat([[hmc_rate], pair_rates, [last_day_rate], strata_rates, tail_rates], axis=0)


@tf.function(jit_compile=True, autograph=False)
def run_block(
    problem: Problem, priors: Priors, tuning: Tuning, state: State, seed: tf.Tensor, first: tf.Tensor
) -> tuple[State, Trace, tf.Tensor]:
    """Iterations `first` to `first + BLOCK - 1`: the last state, the trace and the mean acceptance rates."""

    def record(state: State) -> Trace:
        return Trace(state.a, pack(state), state.infected[-1], state.infectious[-1])

    def step(
        index: tf.Tensor, state: State, trace: list[tf.TensorArray], rates: tf.Tensor
    ) -> tuple[tf.Tensor, State, list[tf.TensorArray], tf.Tensor]:
        state, accepted = iterate(problem, priors, tuning, state, seed, first + index)
        trace = [array.write(index, value) for array, value in zip(trace, record(state), strict=True)]
        return index + 1, state, trace, rates + accepted / BLOCK

    empty = [tf.TensorArray(value.dtype, BLOCK, element_shape=value.shape) for value in record(state)]
    rates = tf.zeros(len(MOVES) - 1 + tuning.directions.a.shape[0], tf.float64)
    _, state, trace, rates = tf.while_loop(lambda index, *_: index < BLOCK, step, (0, state, empty, rates))
    return state, Trace(*(array.stack() for array in trace)), rates
