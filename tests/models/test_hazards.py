import math

import numpy as np
import pytest
import reference
from scipy import stats

from epistrata.config.model import ModelConfig, Priors
from epistrata.core.dates import weekday_covariate
from epistrata.models.chain_binomial import density, hazards
from epistrata.models.chain_binomial.initial import initial_state
from epistrata.models.chain_binomial.simulator import Parameters, simulate
from epistrata.models.compilation.backend import tf

POPULATION = np.array([[300, 500, 400], [900, 700, 200]])
DATA = reference.make_data(
    np.zeros((9, 2, 3)), POPULATION, [[3, 1], [0.5, 2]], [[2, 1, 0], [1, 1, 1], [0.5, 1, 3]]
)
PSI, RHO = np.array([[0.2, 0.7]]), np.array([[0.9, 0.3]])
F = math.tanh(1)


@pytest.mark.parametrize(
    ("variant", "first_row"),
    [
        ("A", [1, 1, 1]),
        ("B", [1, 1, 1]),
        ("C", [1 + 0.8 * F, 1, 1 - 0.8 * F]),
        ("D", [2.5 + 0.8 * F, 2.5, 2.5 - 0.8 * F]),
    ],
)
def test_chi_of_each_variant(variant, first_row):
    model = hazards.build_model(DATA, variant, ModelConfig())
    assert hazards.chi(model, PSI, RHO).numpy()[0, 0] == pytest.approx(first_row)
    assert (model.age_contacts.numpy() == 1).all() == (variant == "A")


def test_the_gradient_for_deciles_is_the_papers():
    assert hazards.deprivation_gradient(10)[[0, 9]] == pytest.approx([math.tanh(1.35), -math.tanh(1.35)])


@pytest.mark.parametrize("per_person", [False, True])
def test_the_hazard_equals_the_kronecker_product(per_person):
    model, infectious = hazards.build_model(DATA, "D", ModelConfig(per_person=per_person)), np.arange(6.0)
    hazard = hazards.infection_hazard(
        model, np.array([0.3]), hazards.chi(model, PSI, RHO), infectious.reshape(2, 3)
    )
    expected = reference.chances(
        DATA, 0, np.array([0.3]), reference.chi_of(PSI, RHO, 3), np.zeros(1), infectious, per_person
    )
    assert hazards.probability(hazard).numpy().ravel() == pytest.approx(expected[0, 0])


@pytest.mark.parametrize("infectious", [[5, 0, 9, 2, 0, 30], [0] * 6], ids=["some", "empty"])
def test_the_compiled_density_equals_a_sum_of_binomials(infectious):
    a, gamma1, start = np.linspace(3, 3.5, 9)[:, None], np.array([0.4]), np.array(infectious)
    occupancy, events = reference.simulate(DATA, a, PSI, RHO, gamma1, start, start, np.random.default_rng(1))
    chi = reference.chi_of(PSI, RHO, 3)
    chances = np.stack(
        [reference.chances(DATA, t, a[t], chi, gamma1, occupancy[2, t]) for t in range(9)], axis=1
    )

    def ours(events):
        counts = (part.reshape(3, 9, 1, 2, 3).astype(float) for part in (occupancy, events))
        return compiled(model, a, PSI, RHO, gamma1, weekday_covariate(DATA.dates), *counts).numpy()[0]

    model, compiled = (
        hazards.build_model(DATA, "D", ModelConfig()),
        tf.function(density.log_likelihood, jit_compile=True),
    )
    assert ours(events) == pytest.approx(stats.binom.logpmf(events, occupancy, chances).sum())
    assert ours(occupancy + 1) == -np.inf


def test_the_prior_equals_scipys():
    a, priors = np.array([[6.0], [6.01], [5.99]]), Priors(psi=(2, 3))
    expected = (
        stats.norm.logpdf([6, 0.01, -0.02, 0.4], scale=[10, 0.005, 0.005, 100]).sum()
        + stats.beta.logpdf(PSI, 2, 3).sum()
    )
    assert density.log_prior(priors, a, PSI, RHO, np.array([0.4])).numpy() == pytest.approx([expected])


def test_the_simulator_agrees_with_a_plain_one():
    draws, start = 4000, np.array([5, 0, 9, 2, 0, 30])
    values = np.full((9, draws), 4.0), PSI.repeat(draws, 0), RHO.repeat(draws, 0), np.full(draws, 0.6)
    state = np.stack([POPULATION.ravel() - 2 * start, start, start, 0 * start]).reshape(4, 2, 3)
    model = hazards.build_model(DATA, "D", ModelConfig())
    ours = np.reshape(
        simulate(model, Parameters(*values), state, weekday_covariate(DATA.dates), 1), (3, 9, draws, 6)
    )
    theirs = reference.simulate(DATA, *values, start, start, np.random.default_rng(2))[1]
    for power in (1, 2):
        assert np.abs(reference.z_scores(np.moveaxis(ours**power - theirs**power, 2, 0))).max() < 4.5


def test_the_initial_state_follows_the_weekly_means():
    data = reference.make_data(10 * np.arange(20).reshape(20, 1, 1), [[10_000]])
    # Days 2 to 8 average 50 and days 6 to 12 average 90: 50 / 0.2212 and 90 / 0.2442.
    assert initial_state(data, data.dates[5].date(), ModelConfig()).ravel().tolist() == [9405, 369, 226, 0]
    # The table has only days 0 to 3 of the first week.
    assert initial_state(data, data.first, ModelConfig())[2].item() == 68
