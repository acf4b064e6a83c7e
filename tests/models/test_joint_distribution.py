"""Geweke's test of the whole chain.

Parameters, latent counts and cases drawn from the prior and the model are a draw from the posterior given
those cases. So each of many chains gets cases of its own, and no statistic's mean may change as they run.
"""

import numpy as np
import pytest
import reference

from epistrata.config.model import ModelConfig, Priors
from epistrata.core.dates import weekday_covariate
from epistrata.models.chain_binomial.hazards import build_model
from epistrata.models.chain_binomial.iteration import Tuning, run_block
from epistrata.models.chain_binomial.parameter_moves import Metric
from epistrata.models.chain_binomial.problem import State, build_problem, cumulative
from epistrata.models.chain_binomial.tail_moves import Directions
from epistrata.models.compilation.backend import tf

pytestmark = pytest.mark.xdist_group("joint")

CHAINS, DAYS, TAIL = 600, 10, 5
PRIORS = Priors(gamma1_sd=0.4, alpha0_mean=-3.2, alpha0_sd=0.2, alpha_sd=0.05, rho=(2, 3))
CONTACTS, MIXING = np.array([[2, 0.5], [1.2, 1.5]]), np.array([[1.5, 0.4], [0.8, 1]])
# Population, initial E and I, and a factor on the contacts of each age group.
REGIMES = {
    "large counts": (200_000, [900, 500, 700, 300], [1, 1]),
    "near zero": (5000, [1, 1, 2, 1], [0.7, 0.7]),
    "no cases at one age": (5000, [20, 10, 0, 0], [1, 0]),
    "susceptibles run out": (25, [3, 2, 4, 2], [12, 12]),
}


def statistics(data, state, removed):
    """[chain, statistic]: parameters, counts, their squares, and the transitions' squared residuals."""
    a, psi, rho, gamma1, infected, infectious = (part.numpy() for part in state)
    stages = np.stack([infected, infectious, removed])
    occupancy = np.stack([data.population.ravel() - infected, infected - infectious, infectious - removed])
    chi, events = reference.chi_of(psi, rho, 2), np.diff(stages, axis=1)
    p = np.stack(
        [reference.chances(data, t, a[t], chi, gamma1, occupancy[2, t], True) for t in range(DAYS)], axis=1
    )
    mean = occupancy[:, :-1] * p
    residuals = (events - mean) / np.sqrt(mean * (1 - p) + 0.5)
    centred = np.hstack(
        [
            (a - PRIORS.alpha0_mean).T[:, ::3],
            np.diff(a, axis=0).T[:, ::2],
            psi - 0.5,
            rho - 0.4,
            gamma1[:, None],
        ]
    )
    by_day, squares = residuals.sum(axis=3).reshape(-1, CHAINS).T, (residuals**2).sum(axis=(1, 3)).T
    return np.hstack([centred, centred**2, by_day, by_day**2, squares, occupancy[1, -1], occupancy[2, -1]])


def drift(regime, first, settling=False):
    """The largest z-score of a change in a statistic, and the acceptance rates."""
    people, start, factors = REGIMES[regime]
    start, rng = np.array(start), np.random.default_rng(first)
    contacts = CONTACTS * np.array(factors)[:, None]
    data = reference.make_data(
        np.zeros((DAYS, 2, 2)), np.full((2, 2), people), contacts, MIXING, f"2024-01-{first:02}"
    )
    a = rng.normal(PRIORS.alpha0_mean, PRIORS.alpha0_sd, CHAINS) + cumulative_normal(rng)
    drawn = (
        a,
        rng.uniform(size=(CHAINS, 2)),
        rng.beta(2, 3, (CHAINS, 2)),
        rng.normal(0, PRIORS.gamma1_sd, CHAINS),
    )
    events = reference.simulate(data, *drawn, start, start, rng, per_person=True)[1]
    infected, infectious, removed = (
        (cumulative(events[stage]) + (2 - stage) * start).astype(np.int32) for stage in range(3)
    )
    state = State(*map(tf.constant, (*drawn, infected, infectious)))

    model = build_model(data, "D", ModelConfig(per_person=True))
    # Without the table of factorials, every regime has the same shapes, and one compilation serves.
    problem = build_problem(model, data.cases, weekday_covariate(data.dates))._replace(
        removed=tf.constant(removed), log_factorials=tf.zeros(0, tf.float64)
    )
    scale = 1 / np.sqrt(30 + 10 * start.sum())
    ramp = np.linspace(0, 1, TAIL + 1)[None, :, None] ** 2 * np.sqrt(start) * 0.4
    metric = Metric(np.tri(DAYS) * scale / 4, np.full(5, 2 * scale), np.float64(0.5), np.int32(4))
    directions = Directions(0.2 * scale * ramp[:, 1:, 0] / ramp.max(), ramp, ramp / 2)
    tuning = tf.nest.map_structure(
        tf.constant,
        Tuning(metric, directions, np.bool_(settling), np.full(DAYS, 0.45), np.vstack([ramp, ramp / 2])),
    )
    after, _, rates = run_block(problem, PRIORS, tuning, state, tf.constant([first, 0]), tf.constant(0))
    change = statistics(data, after, removed) - statistics(data, state, removed)
    return np.abs(reference.z_scores(change)).max(), rates.numpy()


def cumulative_normal(rng):
    return np.cumulative_sum(rng.normal(0, PRIORS.alpha_sd, (DAYS - 1, CHAINS)), axis=0, include_initial=True)


@pytest.mark.parametrize("first", range(1, 8), ids=["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
@pytest.mark.parametrize("regime", REGIMES)
def test_the_chain_keeps_the_joint_distribution(regime, first):
    z, rates = drift(regime, first)
    assert z < 4.7  # about 100 statistics in each of 28 tests
    assert rates.min() > 0.02


def test_the_inexact_moves_of_early_warm_up_are_caught():
    assert drift("large counts", 1, settling=True)[0] > 8
