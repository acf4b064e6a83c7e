from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import reference
from scipy import sparse, stats
from threadpoolctl import threadpool_limits

from epistrata import api
from epistrata.config.scenarios import Behaviour, Scenario
from epistrata.evaluate.backtest import forecast_at
from epistrata.models.mean_field import dynamics, products
from epistrata.models.mean_field.background import natural_history
from epistrata.models.mean_field.bend import Bend
from epistrata.models.mean_field.design import Design
from epistrata.models.mean_field.hmc import Chain
from epistrata.models.mean_field.information import Information
from epistrata.models.mean_field.laplace import LaplaceApproximation, approximate, conditional
from epistrata.models.mean_field.likelihood import Evaluation, Likelihood
from epistrata.models.mean_field.observation import Observation
from epistrata.models.mean_field.shear import Shear, shear_of
from epistrata.models.mean_field.whitening import Whitening
from epistrata.models.registry import reproduction_numbers
from epistrata.scenarios.simulation import expected_total, run_scenario

pytestmark = pytest.mark.xdist_group("mean_field")

CONFIG = reference.make_config(
    training={"weeks": 6}, forecast={"draws": 300}, sampler={"max_rhat": 1.05, "min_ess": 100}
)
MANY_DRAWS = CONFIG.model_copy(update={"forecast": CONFIG.forecast.model_copy(update={"draws": 3000})})
POPULATION = np.array([[3, 5, 4], [9, 7, 2]]) * 100_000
FLAT = reference.make_data(np.tile(POPULATION // 2000, (42, 1, 1)), POPULATION, [[3, 1], [0.5, 2]])
MIXING = np.array([[2, 1, 0.5], [0.7, 1.5, 1], [0.2, 1, 3]])


def likelihood_of(data, **changes):
    history = natural_history(data, CONFIG)._replace(**changes)
    return Likelihood(data, Design(data, CONFIG, history))


@pytest.mark.parametrize("mixing", [np.ones((3, 3)), MIXING])
def test_the_recursion_has_the_hazards_of_tensorflow(mixing):
    from epistrata.models.chain_binomial import hazards
    from epistrata.models.compilation.backend import tf

    data, rng = replace(FLAT, deprivation_mixing=mixing), np.random.default_rng(1)
    state, chi = (
        rng.dirichlet([50, 1, 1], (5, 2, 3)).transpose(0, 3, 1, 2) * POPULATION,
        rng.lognormal(size=(5, 2, 3)),
    )
    a, theirs = (
        rng.normal(-3, 0.3, 5),
        hazards.build_model(data, "B", CONFIG.model.model_copy(update={"per_person": True})),
    )
    # Proportionate mixing divides I by its age group's population, and not by its stratum's.
    theirs = theirs._replace(population=tf.constant(POPULATION.sum(axis=1, keepdims=True) + 0.0 * POPULATION))
    hazard = hazards.infection_hazard(theirs, tf.constant(a), chi, state[:, 2])
    flows = [
        state[:, at] * hazards.probability(rate).numpy()
        for at, rate in enumerate((hazard, theirs.nu, tf.exp(theirs.gamma0)))
    ]
    after, _ = dynamics.advance(likelihood_of(data).model, 0, state.reshape(5, 3, -1), chi.reshape(5, -1), a)
    change = np.stack([-flows[0], flows[0] - flows[1], flows[1] - flows[2]], axis=1)
    np.testing.assert_allclose(after.reshape(state.shape) - state, change, rtol=1e-5, atol=1e-2)


@pytest.mark.parametrize("mixing", [np.ones((3, 3)), MIXING])
def test_weekly_totals_and_missing_days_have_the_right_density_and_gradient(mixing):
    span = np.array([0, 0, 7, *[0] * 6, 7, 0, 0, *[1] * 30])
    data = replace(FLAT, span=span, cases=FLAT.cases * span[:, None, None], deprivation_mixing=mixing)
    likelihood = likelihood_of(
        data, reported_share=np.array([0.05, 0.2]), immune_share=np.array([0.1, 0.4]), delay_days=2.5
    )
    vector = 0.05 * np.random.default_rng(2).normal(size=likelihood.design.size)
    nudges = 1e-5 * np.eye(len(vector))
    slopes = (likelihood(vector + nudges).value - likelihood(vector - nudges).value) / 2e-5
    assert likelihood(vector[None], with_value=False).gradient[0] == pytest.approx(slopes, rel=1e-4, abs=1e-2)

    vectors = np.stack([vector, 0 * vector])
    found, path = likelihood(vectors), likelihood.run(vectors)

    def by_scipy(draw):
        daily, noise, total = path.daily[draw], path.noise[draw], 0
        # The first total began before the window, and is left out.
        for day in np.flatnonzero(span)[1:]:
            mean, cases = daily[day - span[day] + 1 : day + 1].sum(axis=0), data.cases[day]
            total += stats.nbinom.logpmf(cases.sum(), noise[0] ** -2, 1 / (1 + mean.sum() * noise[0] ** 2))
            for y, m, cv in [
                (cases.sum(1), mean.sum(1), noise[1]),
                *zip(cases, mean, [noise[2]] * 2, strict=True),
            ]:
                total += stats.dirichlet_multinomial.logpmf(y, m / m.sum() * len(m) / cv**2, y.sum())
        return total

    assert found.value[0] - found.value[1] == pytest.approx(by_scipy(0) - by_scipy(1), abs=1e-3)


@pytest.mark.parametrize("days", [1, 7])
def test_the_sampler_of_reports_has_their_density(days):
    # The gradient of a log density has mean zero under that density, and under no other nearby.
    observation, count = Observation(np.array([0] * (days - 1) + [days])), 3000
    daily, noise = np.tile(POPULATION / 8000, (count, days, 1, 1)), np.tile([0.2, 0.15, 0.25], (count, 1))
    cases = observation.sample(daily, noise, seed=1).sum(axis=1, keepdims=True) * 1.0
    scores = [observation.log_density(daily[:1], one, noise[:1])[1:] for one in cases]
    gradients = np.array([np.append(by_mean[0, 0], by_noise) for by_mean, by_noise in scores])
    assert np.abs(reference.z_scores(gradients)).max() < 4


def test_vanishing_noise_does_not_make_the_density_soar():
    # Rounding did, and a trajectory that diverged there was accepted.
    likelihood = likelihood_of(FLAT)
    vectors = -np.arange(20.0, 60)[:, None] * likelihood.design.is_noise
    assert np.ptp(likelihood.value(vectors)) < 0.01


class ToyShear(Shear):
    entry, walk = 5, np.arange(6) < 3

    def __init__(self):
        pass

    def compensation(self, z):
        return np.outer(np.tanh(z), [0.5, 0.3, -0.4])


@pytest.mark.parametrize("shear", [None, ToyShear()])
def test_the_chain_keeps_the_joint_distribution_under_a_poor_approximation(shear):
    chains, rng = 1500, np.random.default_rng(3)
    scaled_by = np.kron(np.eye(2), np.ones(3))
    design = SimpleNamespace(
        scaled_by=scaled_by,
        spread=np.array([0.5, 0.7]),
        trend_scales=[1],
        blocks=[slice(0, 3), slice(3, 6)],
        names=np.array(["level", "level_walk", "level_walk", "", "", ""]),
        knots=np.arange(3),
        relative_size=0.1,
        jacobian=lambda effect, rows: sparse.csr_array(np.tri(3, 6)),
        sd=lambda s: np.exp(s @ scaled_by),
    )
    design.log_prior = partial(Design.log_prior, design)
    log_scales = rng.normal(0, design.spread, (chains, 2))
    vector = design.sd(log_scales) * rng.normal(size=(chains, 6))
    counts = rng.poisson(np.exp(vector / 2))

    def likelihood(z, with_value=True):
        return Evaluation((counts * z / 2 - np.exp(z / 2)).sum(axis=1), (counts - np.exp(z / 2)) / 2)

    likelihood.design, likelihood.value = design, lambda z: likelihood(z).value
    information = [0.5 * np.eye(size) + 0.1 for size in (3, 3)]
    poor = LaplaceApproximation(
        information, np.full(6, 0.3), np.array([0.2, -0.1]), 0.4 * np.eye(2), np.full(6, 0.1)
    )
    straight = vector.copy()
    if shear:
        straight[:, shear.walk] -= shear(straight, poor.around)[0]
    Bend(design).undo(straight, poor.around)
    whitening = Whitening(design, poor)
    whitened = whitening.whitened(straight, whitening.given(log_scales))
    chain = Chain(likelihood, poor, whitened, log_scales, shear)
    assert np.min([chain.iterate(0.8, rng, step) for step in range(6)]) > 0.2

    def statistics(scales, z):
        return np.hstack(
            [scales, scales**2, z / design.sd(scales), (z / design.sd(scales)) ** 2, np.tanh(z) * counts]
        )

    change = statistics(chain.point.log_scales, chain.point.vector) - statistics(log_scales, vector)
    assert np.abs(reference.z_scores(change)).max() < 4


def test_the_whitening_is_exact_for_a_change_of_one_scale_and_its_jacobian_for_all():
    likelihood = likelihood_of(FLAT)
    design, guide = likelihood.design, approximate(likelihood)
    whitening, scales = Whitening(design, guide), len(design.scales)
    for change in [*np.eye(scales), np.random.default_rng(1).normal(size=scales)]:
        given = whitening.given(np.tile(guide.centre + change, (design.size + 1, 1)))
        mean, *moved = whitening.vector(np.eye(design.size + 1, design.size, k=-1), given)
        root, exact = np.array(moved) - mean, conditional(design, *guide[:2], guide.centre + change)
        if np.count_nonzero(change) == 1:
            assert mean == pytest.approx(exact.mean, abs=1e-7)
            assert np.sum(root**2, axis=0) == pytest.approx(exact.variances())
        at_mode = conditional(design, *guide[:2], guide.centre)
        log_jacobian = np.linalg.slogdet(root)[1] + sum(
            np.log(f.diagonal()).sum() for _, f in at_mode.factors
        )
        prior = design.log_prior(np.zeros((1, design.size)), (guide.centre + change)[None])
        assert given.log_weight[0] == pytest.approx(prior[0] + log_jacobian)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(1, 1, 1), (4, 8, 8), (5, 3, 70), (3, 71, 6)])
def test_the_product_is_numpys(shape, kind):
    rng = np.random.default_rng(1)
    rows, matrix = (rng.integers(-9, 9, size).astype(kind) for size in (shape[:2], shape[1:]))
    found = products.times_transposed(rows, matrix.T.copy())
    np.testing.assert_array_equal(found, rows @ matrix, strict=True)


def test_the_information_is_near_the_curvature_of_the_likelihood():
    likelihood = likelihood_of(FLAT)
    design, mode = likelihood.design, approximate(likelihood).around
    mode[design.is_noise] = 0
    gradients = likelihood(mode + 1e-4 * np.eye(design.size + 1, design.size, k=-1)).gradient
    curvature = (gradients[0] - gradients[1:]) / 1e-4
    for block, information in zip(design.blocks, Information(likelihood)(mode), strict=True):
        error = np.linalg.norm(information - curvature[block, block]) / np.linalg.norm(information)
        assert error < 0.1


def test_reusing_the_information_finds_the_same_approximation(monkeypatch):
    cases = np.random.default_rng(1).negative_binomial(50, 50 / (50 + FLAT.cases))
    likelihood = likelihood_of(replace(FLAT, cases=cases))
    fresh = approximate(likelihood)
    monkeypatch.setattr(likelihood.design, "relative_size", 2)
    reused = approximate(likelihood)
    assert not np.array_equal(reused.around, fresh.around)
    assert np.abs(np.linalg.solve(fresh.root, reused.centre - fresh.centre)).max() < 0.2


def test_the_force_is_the_gradient_through_both_changes_of_variables():
    likelihood = likelihood_of(FLAT, reported_share=np.array([0.1, 0.2]))
    guide, rng = approximate(likelihood), np.random.default_rng(1)
    start, direction = rng.normal(size=(2, likelihood.design.size))
    whitened = start + np.outer([0, -1e-5, 1e-5], direction)
    chain = Chain(likelihood, guide, whitened, np.tile(guide.centre, (3, 1)), shear_of(likelihood))
    excess = chain.point.excess
    assert chain.force(whitened)[0] @ direction == pytest.approx((excess[2] - excess[1]) / 2e-5, rel=0.01)
    chain.follow(guide)
    assert chain.point.whitened == pytest.approx(whitened, abs=1e-6)


def simulated(span, seed):
    """Cases from the prior, with R starting near one, and the truth behind them."""
    likelihood = likelihood_of(replace(FLAT, span=span, cases=FLAT.cases * span[:, None, None]))
    design = likelihood.design
    vector = design.sd(np.zeros(len(design.scales))) * np.random.default_rng(seed).normal(size=design.size)
    vector[0] = 0
    truth = likelihood.run(vector[None])
    totals = likelihood.observation.by_report(likelihood.observation.sample(truth.daily, truth.noise, seed))
    cases = np.zeros_like(FLAT.cases)
    cases[span > 0] = totals[0]
    return replace(FLAT, span=span, cases=cases), truth


@pytest.fixture(scope="module")
def recovered():
    data, truth = simulated(FLAT.span, 4)
    return data, truth, api.fit(data, CONFIG, "E")


def test_known_parameters_are_recovered(recovered):
    _, truth, result = recovered
    assert result.attrs["converged"]
    known = {
        "a": np.log(truth.beta),
        "slope": truth.effects.slope,
        "weekday_effect": truth.effects.weekday_effect,
        "noise": truth.noise,
    }
    for name, value in known.items():
        draws = result["posterior"][name].to_numpy()
        assert np.abs((draws.mean(axis=(0, 1)) - value[0]) / draws.std(axis=(0, 1))).max() < 4
    assert result["posterior"]["slope"].std(("chain", "draw")).mean() < CONFIG.model_e.priors.slope / 3
    stored = sum(values[0, 0].size for values in result["posterior"].data_vars.values())
    assert result["diagnostics"].sizes["quantity"] == stored + 2  # and the totals of E and I


def test_weekly_data_are_forecast_with_the_noise_of_a_weekly_report():
    data, _ = simulated(np.tile([0] * 6 + [7], 6), 5)
    result = api.fit(data, CONFIG, "E")
    assert result.attrs["converged"]
    # With one draw of the parameters, the first week's shares of an age group vary by the noise alone.
    result["posterior"] = result["posterior"].to_dataset().isel(chain=[0], draw=[0])
    week = run_scenario(result, data, CONFIG, None)[:7, :, 1].sum(axis=0)
    share, total = week[:, 0] / week.sum(axis=1), week.sum(axis=1).mean()
    concentration = 3 / result["posterior"]["noise"].item(2) ** 2
    variance = share.mean() * (1 - share.mean()) * (total + concentration) / (total * (1 + concentration))
    assert abs(reference.z_scores((share - share.mean()) ** 2 - variance)) < 4


def test_r_does_not_depend_on_a_stratums_size():
    people = np.array([[450_000, 50_000]])
    data = reference.make_data(np.tile(people // 1000, (42, 1, 1)), people)
    large, small = api.reproduction_number(api.fit(data, CONFIG, "E"), data, CONFIG)["median"]
    assert small == pytest.approx(large)
    assert large == pytest.approx(1, abs=0.1)


@pytest.fixture(scope="module")
def steady():
    """A fit at R = 1, which uses up the susceptible people of no stratum."""
    data = replace(FLAT, cases=np.random.default_rng(1).poisson(FLAT.cases))
    return data, api.fit(data, CONFIG, "E")


def test_scenarios_are_paired_and_a_null_one_changes_nothing(steady):
    data, result = steady
    unperturbed, null = (
        run_scenario(result, data, CONFIG, Scenario(behaviour=change)) for change in (None, Behaviour())
    )
    assert np.array_equal(null, unperturbed)
    unperturbed = run_scenario(result, data, MANY_DRAWS, Scenario())
    before, after = (
        expected_total(result, data, MANY_DRAWS, Scenario(behaviour=Behaviour(factor=factor)))
        for factor in (1, 0.99)
    )
    assert (after < before).all()
    assert (
        np.abs(reference.z_scores((unperturbed.sum(axis=0) / before).reshape(len(before), -1) - 1)).max() < 4
    )


@pytest.mark.parametrize(("walk", "reverts"), [(0.2, True), (0.01, False)])
def test_growth_reverts_to_none_unless_transmission_has_been_steady(walk, reverts, steady):
    data, result = steady
    result = result.copy(deep=True)
    # Few are infected, so that nothing but transmission changes the growth.
    result["posterior"]["final_state"][:] = np.multiply.outer([0.9998, 1e-4, 1e-4, 0], POPULATION)
    result["posterior"]["awaiting_report"][:] = 1e-4 * POPULATION
    result["posterior"]["a"] = result["posterior"]["a"] - 1.5
    result["posterior"]["log_r"][..., -1] -= 1.5
    result["posterior"]["scale"][..., 0] = walk
    assert reproduction_numbers(result, data, CONFIG, 100)[0].mean() < 0.9
    weeks = run_scenario(result, data, MANY_DRAWS, None).sum(axis=(2, 3)).reshape(8, 7, -1).sum(axis=1)
    growth = np.median(np.diff(np.log(weeks + 1), axis=0), axis=1)
    assert growth[0] < -0.15
    assert (abs(growth[-1 if reverts else 3]) < abs(growth[0]) / 3) == reverts


def test_neither_later_cases_nor_the_number_of_threads_can_change_a_forecast(recovered):
    data, _, result = recovered
    longer = [
        reference.make_data(
            np.concatenate([data.cases, np.full((28, 2, 3), later)]), POPULATION, data.contacts
        )
        for later in (0, 999)
    ]
    with threadpool_limits(2):
        refit = api.fit(longer[1], CONFIG, "E", data.last)
    assert refit["posterior"].equals(result["posterior"])
    for model, fits in (("E", (result, refit)), ("baseline", (None, None))):
        first, second = (
            forecast_at(table, CONFIG, model, data.last, one) for table, one in zip(longer, fits, strict=True)
        )
        assert np.array_equal(first, second)


def test_the_api_computes_on_one_thread(monkeypatch):
    from threadpoolctl import threadpool_info

    from epistrata.steps import fit_step

    monkeypatch.setattr(fit_step, "fit", lambda *_: {pool["num_threads"] for pool in threadpool_info()})
    with threadpool_limits(2):
        assert api.fit(FLAT, CONFIG, "E") == {1}


def test_too_many_strata_are_refused_at_once():
    data = reference.make_data(np.ones((42, 21, 50)), np.full((21, 50), 1000))
    with pytest.raises(api.InputError, match="up to 1,000 strata, and the data have 1,050"):
        api.fit(data, CONFIG, "E")
