"""The ensemble, on epidemics from a simulator that none of its members shares code with."""

import numpy as np
import pytest
import renewal
from reference import make_config

from epistrata import api
from epistrata.models.ensemble import average_quantiles
from epistrata.models.registry import get_model

QUICK = {"sampler": {"min_ess": 100, "max_rhat": 1.05}, "forecast": {"weeks": 4, "draws": 1000}}


def test_it_averages_quantiles_and_keeps_the_first_members_order():
    rng = np.random.default_rng(1)
    first, second = (rng.lognormal(mean, sd, (1, 4000, 1)).astype(int) for mean, sd in ((8, 0.2), (9, 0.6)))
    logs = np.log(average_quantiles([first, second], [3, 1], rng)).ravel()
    assert (logs.mean(), logs.std()) == pytest.approx((8.25, 0.3), abs=4 * 0.3 / np.sqrt(4000))
    assert np.corrcoef(logs, np.log(first).ravel())[0, 1] > 0.99


@pytest.fixture(scope="module", params=[(1.4, 10_000), (0.7, 30)], ids=["growing", "dying"])
def steady(request):
    """Twelve weeks at one R without weekday effects, their fit, and the four weeks that followed."""
    r, last_cases = request.param
    cases = renewal.epidemic(np.random.default_rng(1), [r] * 112, last_cases, weekdays=np.ones(7)).cases
    data = renewal.daily(cases[:84])
    return data, api.fit(data, make_config(disease="covid-19", **QUICK), "E"), cases[84:]


@pytest.mark.parametrize("is_northern", [True, False])
def test_steady_growth_and_a_dying_outbreak_lie_inside_its_interval(steady, is_northern):
    data, fit, later = steady
    config = make_config(disease="covid-19", learned={"northern_seasons": is_northern}, **QUICK)
    week = api.forecast(fit, data, config, model="ensemble").to_numpy()[-7:].sum(axis=(0, 2, 3))
    assert np.quantile(week, 0.05) < later[-7:].sum() < np.quantile(week, 0.95)


def daily_logs(fit, data, model):
    cases = api.forecast(fit, data, make_config(disease="covid-19", **QUICK), model=model)
    return np.log(cases.to_numpy().sum(axis=(2, 3)) + 0.5)


def assert_no_step_between_weeks(logs):
    """A step shows as a bend on each week's last day."""
    bends = np.diff(logs, 2, axis=0)[[5, 12, 19]].mean(axis=0)
    assert abs(bends.mean()) < 0.02 + 4 * bends.std() / np.sqrt(len(bends))


def test_the_ensemble_adds_no_step_between_weeks_to_the_days_of_e(steady):
    data, fit, _ = steady
    assert_no_step_between_weeks(daily_logs(fit, data, "ensemble") - daily_logs(fit, data, "E"))


@pytest.mark.parametrize("growth", [0.07, -0.07])
def test_the_learned_daily_path_has_no_step_between_weeks(growth):
    """One table's noise is copied as a weekday pattern, so each of many tables counts as one draw."""
    rng, means = np.random.default_rng(2), 5000 * np.exp(growth * np.arange(-42, 42))
    tables = (renewal.daily(rng.poisson(means * rng.lognormal(0, 0.05, len(means)))) for _ in range(30))
    assert_no_step_between_weeks(
        np.transpose([daily_logs(None, data, "learned").mean(axis=1) for data in tables])
    )


def test_any_registered_models_can_be_its_members():
    data = renewal.weekly(np.random.default_rng(1).poisson(100, 84))
    config = make_config(ensemble={"weights": {"trend": 1, "baseline": 1, "E": 0}}, **QUICK)
    assert get_model("ensemble").fits_needed(config) == ()
    spreads = {
        name: np.log(api.forecast(None, data, config, model=name).to_numpy()[-7:].sum(axis=(0, 2, 3))).std()
        for name in ("baseline", "ensemble", "trend")
    }
    assert spreads["baseline"] < spreads["ensemble"] < spreads["trend"]
    with pytest.raises(api.InputError, match="ensemble.weights: There is no model 'F'"):
        api.forecast(None, data, make_config(ensemble={"weights": {"F": 1}}), model="ensemble")
