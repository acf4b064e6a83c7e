"""Diseases, seasons and calendars, and the models that use them."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from reference import make_config, make_data

from epistrata import api
from epistrata.models.common.holiday_calendar import (
    _PRIOR_SD,
    contact_factors,
    holiday_effect,
    public_holidays,
)
from epistrata.models.common.seasons import weekly_totals
from epistrata.models.doubtful.screening import screen
from epistrata.models.mean_field.background import natural_history

QUICK = {"sampler": {"min_ess": 100, "max_rhat": 1.05}, "forecast": {"weeks": 4, "draws": 4000}}
PEOPLE = np.array([[1_000_000], [3_000_000]])


def weekly(totals, first="2018-07-02"):
    """From totals [week, K]."""
    cases, span = np.zeros((7 * len(totals), *PEOPLE.shape), int), np.zeros(7 * len(totals), int)
    cases[6::7, :, 0], span[6::7] = totals, 7
    return make_data(cases, PEOPLE, [[9, 6], [2, 8]], first=first, span=span)


def one_series(totals):
    """The ages pooled, which E fits many times faster."""
    data = weekly(totals)
    return make_data(data.cases.sum(1, keepdims=True), [[PEOPLE.sum()]], first=data.first, span=data.span)


def winters(weeks):
    """Peaks of 20 times the trough, in week 30 of each year."""
    mean = 500 * np.exp(1.5 * np.cos(2 * np.pi * (np.arange(weeks) - 30) / 52.18))
    rng = np.random.default_rng(1)
    return rng.poisson(np.outer(mean * rng.lognormal(0, 0.05, weeks), [1, 2]))


def week_totals(cases):
    return cases.sum(("age_group", "deprivation")).to_numpy().reshape(-1, 7, cases.sizes["draw"]).sum(axis=1)


def test_natural_history_is_in_days_and_by_default_the_papers():
    data = weekly(winters(4))
    assert natural_history(data, make_config()).generation_days == pytest.approx(8.6, abs=0.05)
    assert natural_history(data, make_config(disease="influenza")).generation_days == pytest.approx(3.2)
    own = {"latent_days": 2, "infectious_days": 5, "immune_share": {"0-9": 0.1, "10-19": 0.4}}
    history = natural_history(data, make_config(disease=own))
    assert (history.generation_days, list(history.immune_share)) == (7, [0.1, 0.4])
    with pytest.raises(api.InputError, match="one for each of 0-9, 10-19"):
        natural_history(data, make_config(disease={"preset": "rsv", "immune_share": {"0-9": 0.1}}))
    with pytest.raises(ValidationError, match="must be the sum"):
        make_config(disease=own | {"generation_days": 9})


@pytest.mark.parametrize("model", ["learned", "E", "ensemble"])
def test_a_learned_season_foretells_the_turn(model):
    totals = winters(260)
    data, config = weekly(totals[:240]), make_config(disease="influenza", **QUICK)  # to the fifth peak
    fit = None if model == "learned" else api.fit(data, config, "E")
    lower, median, upper = np.quantile(
        week_totals(api.forecast(fit, data, config, model=model))[3], [0.01, 0.5, 0.99]
    )
    assert median < totals[239].sum()
    assert lower < totals[243].sum() < upper < 4 * lower


def test_without_a_season_counts_far_above_the_years_mean_are_expected_to_fall():
    recent = np.outer(3000 * np.exp(0.3 * np.sin(np.arange(12) * 1.4)), [1, 2]).astype(int)
    config, medians, fit = make_config(**QUICK | {"forecast": {"weeks": 4, "draws": 8000}}), [], None
    for earlier in (300, 3000):
        data = one_series(np.vstack([np.tile([earlier, 2 * earlier], (40, 1)), recent]))
        if fit is None:  # The window is the same in both.
            fit = api.fit(data, config, "E")
        medians.append(np.median(week_totals(api.forecast(fit, data, config))[3]))
    assert medians[0] / medians[1] < 0.9 + 3 * 0.006  # the ratio's standard deviation between seeds


@pytest.fixture(scope="module")
def new_outbreak():
    """After 40 quiet weeks, six that each bring 1.8 times the cases. Gives the growth over four more
    weeks."""
    means = np.outer(60 * 1.8 ** np.maximum(np.arange(-39, 7), 0), [1 / 3, 2 / 3])
    rng = np.random.default_rng(1)
    data, config = weekly(rng.poisson(means * rng.lognormal(0, 0.05, (len(means), 1)))), make_config(**QUICK)
    fit = api.fit(data, config, "E")

    def growth(model, scenario="unperturbed"):
        return week_totals(api.forecast(fit, data, config, scenario, model))[3] / means[-1].sum()

    return growth


def test_with_transmission_held_a_new_outbreak_keeps_its_pace(new_outbreak):
    lower, median, upper = np.quantile(new_outbreak("E", "transmission held"), [0.05, 0.5, 0.95])
    assert lower < 1.8**4 < upper
    assert median == pytest.approx(1.8**4, rel=0.3)


@pytest.mark.parametrize("model", ["trend", "learned", "ensemble"])
def test_a_new_outbreak_is_not_taken_for_a_peak(model, new_outbreak):
    assert np.median(new_outbreak(model)) > 1.4
    assert np.quantile(new_outbreak(model), 0.99) > 1.8**4


@pytest.mark.xfail(
    reason="The forecast expects so sudden a rise to fade: its median is under 3.", strict=True
)
def test_the_forecast_of_a_new_outbreak_is_near_the_truth(new_outbreak):
    lower, median, upper = np.quantile(new_outbreak("ensemble"), [0.05, 0.5, 0.95])
    assert lower < 1.8**4 < min(upper, 3 * median)


def test_excluded_years_do_not_shape_the_season():
    config = make_config(history={"exclude": [{"first": "2019-07-01", "last": "2020-06-28"}]}, **QUICK)
    usual, odd = winters(240), winters(240)
    odd[53:103] = odd[53:103][::-1] // 50
    first, second = (api.forecast(None, weekly(totals), config, model="learned") for totals in (usual, odd))
    assert np.median(week_totals(second), axis=1) == pytest.approx(
        np.median(week_totals(first), axis=1), rel=0.01
    )


def influenza_season(seed):
    """Weekly cases of a stochastic SEIR epidemic, with 2% of infections reported."""
    rng, people, contacts = np.random.default_rng(seed), PEOPLE[:, 0], np.array([[9, 6], [2, 8]])
    beta = rng.uniform(1.25, 1.4) / 1.8 / np.linalg.eigvals(contacts).max()
    susceptible, exposed, infectious, onsets = people - 200, np.full(2, 100), np.full(2, 100), []
    for _ in range(210):
        infected = rng.binomial(susceptible, -np.expm1(-beta * contacts @ (infectious / people)))
        onsets.append(rng.binomial(exposed, 1 / 1.4))
        susceptible, exposed = susceptible - infected, exposed + infected - onsets[-1]
        infectious = infectious + onsets[-1] - rng.binomial(infectious, 1 / 1.8)
    return rng.binomial(np.reshape(onsets, (30, 7, 2)).sum(axis=1), 0.02)


def test_without_history_depletion_ends_a_season():
    disease = {"preset": "influenza", "reported_share": 0.02}
    config, held = make_config(disease=disease, training={"weeks": 8}, **QUICK), []
    for seed in range(6):
        totals = influenza_season(seed)
        last = totals.sum(axis=1).argmax() + 2
        data = weekly(totals[: last + 1])
        forecast = week_totals(api.forecast(api.fit(data, config, "E"), data, config))[3]
        lower, upper = np.quantile(forecast, [0.05, 0.95])
        assert upper < min(totals[last].sum(), 10 * lower)
        held.append(lower <= totals[last + 4].sum() <= upper)
    assert sum(held) >= 4  # Fewer has a chance of 1.6% at a rate of 90%.


def test_a_public_holidays_effect_is_learned():
    dates, config = pd.date_range("2021-01-04", periods=1000), make_config(calendar={"country": "DE"})
    holidays = public_holidays(dates, config)
    assert holidays[dates.get_loc("2022-10-03")] and not holidays[dates.get_loc("2022-10-04")]
    cases = np.random.default_rng(1).poisson(np.where(holidays, 400, 1000))
    effect = holiday_effect(make_data(cases[:, None, None], [[10**7]], first=dates[0]), config)
    assert effect == pytest.approx(np.log(0.4), abs=2 * _PRIOR_SD / np.sqrt(holidays.sum()))
    with pytest.raises(api.InputError, match="no holidays for 'Atlantis'"):
        public_holidays(dates, make_config(calendar={"country": "Atlantis"}))


def test_school_holidays_cut_childrens_contacts_alone():
    first = date(2024, 2, 12)
    config = make_config(calendar={"school_holidays": [{"first": first, "last": first + timedelta(days=1)}]})
    factors = contact_factors(
        pd.date_range(first, periods=3), make_data(np.ones((7, 3, 1)), [[9]] * 3), config
    )
    assert (factors[:2, :2, :2] < 1).all()
    assert (factors[2] == 1).all() and (factors[:, 2] == 1).all()


def test_monthly_totals_keep_their_sums_and_show_their_trend_by_week():
    days = pd.date_range("2025-01-01", "2026-10-31")
    means = 5 * 1.5 ** (np.maximum(np.arange(len(days)) - 480, 0) / 30)
    totals = pd.Series(np.random.default_rng(1).poisson(means), days).resample("ME").sum()
    span, cases = np.zeros(len(days), np.int64), np.zeros((len(days), 1, 1), np.int64)
    span[days.is_month_end], cases[days.is_month_end, 0, 0] = totals.index.day, totals
    data = replace(make_data(cases, np.array([[10**7]])), dates=days, span=span)
    weeks = weekly_totals(screen(data, make_config()), make_config()).counts[:, 0]
    assert weeks.sum() == pytest.approx(totals.sum(), rel=0.01)
    # A month's total has a standard error of 3%. Spread evenly, the last week would be 15% too low.
    assert weeks[-1] == pytest.approx(means[-7:].sum(), rel=0.1)
