"""A fault in the latest counts is weighed against a real turn. No epidemic here comes from our own models."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import renewal
from reference import make_config
from scipy import stats

from epistrata import api
from epistrata.models.doubtful import latest_counts
from epistrata.models.doubtful.screening import screen
from epistrata.models.learned.history import course_of_areas
from epistrata.models.protocol import ForecastTask
from epistrata.models.registry import get_model
from epistrata.planning.keys import fit_key
from epistrata.summarise.doubts import cautions

SETTINGS = {"disease": "influenza", "models": ["ensemble"]}
CONFIG, JUNE = make_config(**SETTINGS), date(2024, 6, 17)
FORMS = [renewal.daily, renewal.weekly]
FILLING_IN = [0.95, 0.88, 0.75, 0.55]


def config_with(**cases):
    return make_config(data={"cases": {"file": "cases.csv", **cases}, "country": "Germany"}, **SETTINGS)


def flat(seed, level=300):
    return renewal.epidemic(np.random.default_rng(seed), np.ones(112), level).cases


def sharp_peak(seed):
    """Cases rise by 75% a week, and two weeks later fall by a third. The last week is beyond the table."""
    r = np.concatenate([np.ones(56), np.full(38, 1.45), np.full(25, 0.7)])
    return renewal.epidemic(np.random.default_rng(seed), r, 800).cases


def thinned(cases, shares, seed=0):
    """With only these shares of the last weeks reported."""
    shares = np.repeat(np.append(np.ones(len(cases) // 7 - len(shares)), shares), 7)
    return np.random.default_rng(seed).binomial(cases, shares)


def next_week(data, config=CONFIG, model="learned"):
    return get_model(model).weekly_totals(ForecastTask(data, config, data.last, 7, 1000, 1, {}))[0, :, 0]


def chance_of_fault(data, config=CONFIG):
    return sum(doubt.chance or 0 for doubt in screen(data, config).doubts)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("last", [date(2024, 2, 25), date(2023, 12, 31), date(2024, 1, 7)])
def test_a_sharp_peak_stands_and_is_forecast_to_fall(form, last):
    stands, falls = [], []
    for seed in range(20):
        data = form(sharp_peak(seed)[:112], last - timedelta(days=111))
        screened, weeks = screen(data, CONFIG), data.cases.reshape(-1, 7).sum(axis=1)
        assert weeks[-1] < 0.85 * weeks[-2] and weeks[-3] > 1.4 * weeks[-4]
        assert screened.readings()[-1][1].filled[-7:].sum() < 1.5 * weeks.max()
        stands.append(screened.filled[-7:].sum() < weeks[-2] and screened.data.span[-1] > 0)
        falls.append(np.median(next_week(data)) < weeks[-2 if last.month != 2 else -1])
    assert np.mean(stands) >= 0.9 and np.mean(falls) >= 0.9


@pytest.mark.parametrize("form", FORMS)
def test_the_second_week_of_a_sharp_fall_stands_too(form):
    doubted = [bool(screen(form(sharp_peak(seed)[7:], JUNE), CONFIG).doubts) for seed in range(20)]
    assert np.mean(doubted) <= 0.1


def test_the_ensemble_follows_a_sharp_peak_down():
    cases = sharp_peak(1)
    data = renewal.weekly(cases[:112], JUNE)
    fit = api.fit(data, CONFIG, "E")
    week = api.forecast(fit, data, CONFIG, model="ensemble")[:7].sum(["date", "age_group", "deprivation"])
    assert not cautions(data, CONFIG, data.last)
    assert week.quantile(0.05) < cases[112:].sum() < week.quantile(0.95)
    assert week.median() < cases[105:112].sum()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("empty_weeks", [1, 4])
def test_no_count_is_replaced_by_one_far_above_any_seen(form, empty_weeks):
    cases = renewal.epidemic(np.random.default_rng(1), np.append(np.ones(42), np.full(70, 1.5)), 20_000).cases
    data = form(thinned(cases, [0] * empty_weeks), JUNE)
    screened = screen(data, CONFIG)
    assert screened.doubts[0].is_left_out
    assert data.cases.max() < screened.readings()[-1][1].filled.max() < 1.34 * data.cases.max()


@pytest.mark.parametrize("model", ["learned", "trend"])
def test_where_it_cannot_tell_both_readings_are_given_and_forecast(model):
    tables = (renewal.weekly(thinned(flat(1), [share]), JUNE) for share in np.arange(0.8, 0.4, -0.02))
    data = next(table for table in tables if chance_of_fault(table))
    (caution,), usual = cautions(data, CONFIG, data.last), data.cases[-8].item()
    reported, corrected = data.cases[-1].item(), round(screen(data, CONFIG).doubts[0].expected)
    fall = round(100 * (1 - reported / usual))
    assert "may be incomplete" in caution.brief and corrected == pytest.approx(usual, rel=0.15)
    assert f"If they are right, the last week has about {reported:,} cases, {fall}% down" in caution.advice
    assert "If they are incomplete, which has a chance of about" in caution.advice
    assert f"it has about {corrected:,} cases" in caution.advice
    week = next_week(data, model=model)
    as_it_stands = next_week(data, config_with(doubtful={"accept": data.last}), model)
    assert np.quantile(week, 0.05) < np.median(as_it_stands) < np.median(week)
    assert usual < np.quantile(week, 0.95)


@pytest.mark.parametrize("form", FORMS)
def test_a_fall_into_an_incomplete_or_dropped_week_keeps_its_caution(form):
    covered = []
    for seed in range(10):
        cases = flat(seed)
        whole = form(thinned(cases, [*FILLING_IN, 0.1], seed), JUNE)
        assert "Earlier weeks may be incomplete too" in cautions(whole, CONFIG, whole.last)[0].advice
        rest = replace(whole.between(whole.first, whole.last - timedelta(days=7)), table_last=None)
        for config in (config_with(drop_last_days=7), config_with(doubtful={"drop": whole.last})):
            caution = cautions(rest, config, rest.last)[0]
            assert caution.last == rest.last and "fall into days that were dropped" in caution.advice
        covered.append(np.quantile(next_week(rest, config), 0.99) > cases[-7:].sum())
    assert np.mean(covered) >= 0.7


def test_dropped_days_draw_no_caution_without_a_fall():
    config = config_with(drop_last_days=7)
    doubted = [bool(screen(renewal.weekly(flat(seed), JUNE), config).doubts) for seed in range(60)]
    assert np.mean(doubted) < 0.15


def among(cases, others):
    course = course_of_areas((renewal.weekly(one, JUNE), CONFIG) for one in (cases, *others))
    return replace(renewal.weekly(cases, JUNE), other_areas=course)


def test_a_fall_that_the_other_areas_share_is_likelier_real():
    rng = np.random.default_rng(1)
    wave = np.repeat(300 * np.exp(np.append(rng.normal(0, 0.06, 15).cumsum(), 0)), 7)
    falling, level = (np.append(wave[:-7], share * wave[-14:-7]) for share in (0.7, 1))
    own = thinned(rng.poisson(falling), [0.85])
    shared, apart = (among(own, rng.poisson(means, (8, 112))) for means in (falling, level))
    assert 1 - chance_of_fault(shared) > 3 * (1 - chance_of_fault(apart))
    # Neither the check's cache nor a fit's key may confuse the two.
    assert fit_key(shared, CONFIG, "E", shared.last) != fit_key(apart, CONFIG, "E", apart.last)
    earlier = shared.last - timedelta(days=7)
    assert shared.between(shared.first, earlier).other_areas.index.max() == pd.Timestamp(earlier)


def test_a_partial_week_in_every_area_is_still_doubted():
    own, *others = (thinned(flat(seed, 300 if seed == 0 else 3), [0.3], seed) for seed in range(20))
    assert chance_of_fault(among(own, others)) > 0.85


def test_a_block_of_absurd_counts_does_not_make_the_rest_look_unreported():
    cases = np.concatenate([flat(1), flat(2)[:56]])
    cases[84:112] = 10**5
    data = renewal.weekly(cases, JUNE - timedelta(weeks=20))
    assert screen(data, CONFIG).filled[-7:].sum() == cases[-7:].sum()


@pytest.mark.parametrize(("score", "information"), [(-5.0, 30.0), (20.0, 40.0), (300.0, 100.0)])
def test_a_faults_bayes_factor_and_size_match_numerical_integration(score, information):
    priors, excess = latest_counts.PRIORS, np.linspace(0, 12, 240_001)
    size = latest_counts.LEAST_FAULT + excess
    prior = (1 - priors.gross) * stats.expon.pdf(excess, scale=priors.usual_size)
    prior += priors.gross * stats.expon.pdf(excess, scale=priors.gross_size)
    density = prior * np.exp(score * size - information * size**2 / 2)
    log_factor, mean, variance = latest_counts._sizes(np.array([[score]]), np.array([[information]]), priors)
    factors, total = np.exp(log_factor), np.trapezoid(density, size)
    assert factors.sum() == pytest.approx(total, rel=1e-4)
    for power, moment in ((1, mean), (2, mean**2 + variance)):
        exact = np.trapezoid(density * size**power, size) / total
        assert np.average(moment, weights=factors) == pytest.approx(exact, rel=1e-4)


def test_a_step_five_weeks_ago_does_not_make_every_day_since_incomplete():
    rng, days, alarms = np.random.default_rng(9), np.arange(-111, 1), 0
    means = 15_000 * np.exp(0.03 * days) * np.where(days > -35, 0.8, 1)
    for _ in range(20):
        data = renewal.daily(rng.poisson(means * rng.lognormal(0, 0.04, len(days))))
        doubts = screen(data, CONFIG).doubts
        alarms += any(doubt.kind == "incomplete" and (data.last - doubt.first).days > 14 for doubt in doubts)
    assert alarms <= 1
