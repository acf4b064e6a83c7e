"""Each latent move keeps the exact posterior of a model small enough to enumerate."""

from itertools import product

import numpy as np
import pytest
import reference
from scipy import stats

from epistrata.config.model import ModelConfig
from epistrata.core.dates import weekday_covariate
from epistrata.models.chain_binomial import pair_moves, tail_moves
from epistrata.models.chain_binomial.hazards import build_model
from epistrata.models.chain_binomial.problem import State, build_problem, cumulative, infection_hazard
from epistrata.models.compilation.backend import tf

pytestmark = pytest.mark.xdist_group("enumeration")

CHAINS, DAYS = 90_000, 3
CASES = np.array([[1, 0, 0, 0], [0, 1, 0, 1], [1, 0, 1, 0]])
DATA = reference.make_data(
    CASES.reshape(3, 2, 2), [[4, 3], [3, 3]], [[2, 0.3], [1.1, 0.8]], [[1.5, 0.2], [0.7, 1]], "2024-01-05"
)
A, PSI, RHO, GAMMA1 = np.array([-1.0, -0.3, -0.6]), np.array([0.8, 0.3]), np.array([0.9, 0.2]), np.array(0.7)


def histories(people, cases):
    """All occupancies and events [history, 3, day] of a stratum that starts with one E and one I."""
    found = []
    for flows in product(range(4), repeat=2 * DAYS):
        events = np.array([flows[:DAYS], flows[DAYS:], cases])
        change = np.stack([0 * cases, events[0], events[1]]) - events
        occupancy = np.array([[people - 2], [1], [1]]) + change.cumsum(axis=1) - change
        if (events <= occupancy).all():
            found.append((occupancy, events))
    return np.array(found).swapaxes(0, 1)


@pytest.fixture(scope="module")
def posterior():
    """All joint events [state, 3, day, stratum], and their probabilities."""
    own = [histories(people, cases) for people, cases in zip(DATA.population.ravel(), CASES.T, strict=True)]
    picks = np.indices([part.shape[1] for part in own]).reshape(4, -1)
    occupancy, events = np.stack(
        [part[:, pick] for part, pick in zip(own, picks, strict=True)], axis=-1
    ).astype(np.int8)
    log_p, chi = 0, reference.chi_of(PSI, RHO, 2)
    for day in range(DAYS):
        p = reference.chances(DATA, day, A[day], chi, GAMMA1, occupancy[:, 2, day]).swapaxes(0, 1)
        log_p += stats.binom.logpmf(events[:, :, day], occupancy[:, :, day], p).sum(axis=(1, 2))
    return events, np.exp(log_p) / np.exp(log_p).sum()


def pair_move(move, walk):
    def kernel(problem, state, seed):
        manner = pair_moves.ProposalSettings(
            tf.constant(walk), tf.constant(False), tf.constant([0.3, 0.6, 0.5], tf.float64)
        )
        hazard = infection_hazard(problem, state, state.a, (state.infectious - problem.removed)[:-1])
        for parity in (0, 1):
            state = move(problem, state, hazard, tf.constant(parity), manner, seed)[0]
        return state

    return kernel


def tail_shift(problem, state, seed):
    line = np.array([[0, 0.3, 0.5]]).T * np.array([1, 0.5, 0.2, 0.8])
    directions = tail_moves.Directions(
        *map(tf.constant, (np.zeros((2, 2)), np.stack([line, 0 * line]), np.stack([0.5 * line, line])))
    )
    return tail_moves.shift_tail(problem, state, directions, 1.0, seed)[0]


def strata_shift(problem, state, seed):
    line = np.array([[0, 0.5, 0.7]]).T * np.array([1, 0.6, 0.5, 0.8])
    return tail_moves.shift_strata(
        problem, state, tf.constant(np.stack([line * [[0], [0.5], [1.3]], line])), seed
    )[0]


KERNELS = {
    "infections reflected": pair_move(pair_moves.move_infections, walk=False),
    "infections walked": pair_move(pair_moves.move_infections, walk=True),
    "onsets reflected": pair_move(pair_moves.move_onsets, walk=False),
    "onsets walked": pair_move(pair_moves.move_onsets, walk=True),
    "last day": lambda *arguments: tail_moves.refresh_last_day(*arguments)[0],
    "tail shift": tail_shift,
    "strata": strata_shift,
}


def run(kernel, posterior, sweeps=6):
    """From exact draws: the smallest p-value of the frequencies after the move, and the share that moved."""
    events, probability = posterior
    before = events[np.random.default_rng(1).choice(len(events), CHAINS, p=probability)]
    infected, infectious = (
        start + cumulative(before[:, stage].swapaxes(0, 1)) for stage, start in ((0, 2), (1, 1))
    )
    parameters = (
        np.tile(A[:, None], CHAINS),
        np.tile(PSI, (CHAINS, 1)),
        np.tile(RHO, (CHAINS, 1)),
        np.full(CHAINS, GAMMA1),
    )
    state = State(*map(tf.constant, (*parameters, infected.astype(np.int32), infectious.astype(np.int32))))
    problem = build_problem(build_model(DATA, "D", ModelConfig()), DATA.cases, weekday_covariate(DATA.dates))
    compiled = tf.function(lambda *arguments: kernel(*arguments), jit_compile=True, autograph=False)
    for sweep in range(sweeps):
        state = compiled(problem, state, tf.constant([7, sweep]))
    after = np.stack([np.diff(total, axis=0).swapaxes(0, 1) for total in state[4:]], axis=1)

    def codes(flows):
        """Each stratum's whole history, and the first day's onsets with the second's infections in all."""
        digits = 5 ** np.arange(2 * DAYS)
        own = [flows[:, :2, :, stratum].reshape(len(flows), -1) @ digits for stratum in range(4)]
        return [*own, flows[:, 1, 0] @ digits[:4] * 10 + flows[:, 0, 1].sum(axis=1)]

    values = []
    for exact, drawn in zip(codes(events), codes(after), strict=True):
        expected, seen = CHAINS * np.bincount(exact, probability, 5**6), np.bincount(drawn, minlength=5**6)
        assert not seen[expected == 0].any()
        common = expected > 10
        values.append(stats.chi2.sf(((seen - expected)[common] ** 2 / expected[common]).sum(), common.sum()))
    return min(values), (after != before[:, :2]).any(axis=(1, 2, 3)).mean()


@pytest.mark.parametrize("name", KERNELS)
def test_a_move_keeps_the_posterior(name, posterior):
    p_value, moved = run(KERNELS[name], posterior)
    assert p_value > 1e-4
    assert moved > 0.3


@pytest.mark.parametrize(
    ("name", "module", "term"),
    [
        ("infections reflected", pair_moves, "log_factorial"),
        ("onsets walked", pair_moves, "binomial_kernel"),
        ("last day", tail_moves, "binomial_kernel"),
        ("tail shift", tail_moves, "log_factorial"),
        ("strata", tail_moves, "binomial_kernel"),
    ],
)
def test_a_broken_acceptance_ratio_is_caught(name, module, term, posterior, monkeypatch):
    right = getattr(module, term)
    monkeypatch.setattr(module, term, lambda *arguments: 0.7 * right(*arguments))
    assert run(KERNELS[name], posterior)[0] < 1e-6
