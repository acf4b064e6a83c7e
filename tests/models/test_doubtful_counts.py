"""Doubtful counts are named, and do not steer the answer. No epidemic here comes from our own models."""

from dataclasses import replace
from datetime import date, timedelta

import faults
import numpy as np
import pytest
import renewal
from reference import make_config

from epistrata import api
from epistrata.config.doubtful import DoubtfulCounts
from epistrata.models.common.holiday_calendar import holiday_effects
from epistrata.models.doubtful.screening import screen
from epistrata.summarise.doubts import cautions
from epistrata.tidy.checks.drop_or_spread import settle_doubtful
from epistrata.tidy.findings import Findings

SETTINGS = {"disease": "covid-19", "models": ["ensemble"], "calendar": {"country": "DE"}}
CONFIG, JUNE = make_config(**SETTINGS), date(2024, 6, 17)


def cases_of(r=1.0, level=100, seed=1, **options):
    return renewal.epidemic(np.random.default_rng(seed), np.full(112, r), level, **options).cases


def answer(data, config=CONFIG):
    """The last day's growth, the ensemble's draws of the next week, and the cautions."""
    fit = api.fit(data, config, "E")
    assert fit.attrs["converged"]
    week = api.forecast(fit, data, config, model="ensemble")[:7].sum(["date", "age_group", "deprivation"])
    texts = [caution.text for caution in cautions(data, config, data.last)]
    return api.growth(fit, data, config).iloc[-1], week.to_numpy(), texts


def assert_as_if_clean(growth, week, clean_table):
    """A random epidemic has a course of its own, so the fit is compared with that of its faultless table."""
    clean, clean_week, texts = answer(clean_table)
    assert not texts
    assert growth["r"] == pytest.approx(clean["r"], abs=(clean["r_upper"] - clean["r_lower"]) / 2)
    assert np.quantile(clean_week, 0.05) < np.median(week) < np.quantile(clean_week, 0.95)


def assert_flat(growth, week, usual):
    assert growth["r_lower"] < 1 < growth["r_upper"]
    assert np.quantile(week, 0.05) < usual < np.quantile(week, 0.95)


@pytest.mark.parametrize("form", [renewal.daily, renewal.weekly])
@pytest.mark.parametrize("share", [0.3, 0.05, 0])
def test_a_partial_last_week(form, share):
    cases = cases_of()
    usual, cases[-7:] = cases[-21:-7].sum() / 2, share * cases[-7:]
    growth, week, (text,) = answer(form(cases, JUNE))
    assert "2024-09-30 to 2024-10-06 look incomplete" in text
    assert "drop_last_days to 7" in text and "completeness" in text
    assert_flat(growth, week, usual)
    assert_as_if_clean(growth, week, form(cases_of(), JUNE))


@pytest.mark.parametrize("form", [renewal.daily, renewal.weekly])
def test_a_partial_last_week_is_found_in_noisy_epidemics(form):
    found = []
    for seed in range(50):
        cases = cases_of(seed=seed)
        cases[-7:] = 0.3 * cases[-7:]
        named = cautions(form(cases, JUNE), CONFIG, date(2024, 10, 6))
        found.append(any("to 2024-10-06 look incomplete" in caution.text for caution in named))
    assert np.mean(found) > 0.99 - 4 * np.sqrt(0.99 * 0.01 / len(found))


@pytest.mark.parametrize(("r", "level", "backlog", "days_ago"), [(1, 100, 1500, 1), (0.85, 20, 600, 4)])
def test_a_backlog_on_one_day(r, level, backlog, days_ago):
    cases = cases_of(r, level)
    clean, clean_week, none = answer(renewal.daily(cases, JUNE))
    cases[-1 - days_ago] += backlog
    growth, week, (text,) = answer(renewal.daily(cases, JUNE))
    assert not none
    assert f"{date(2024, 10, 6) - timedelta(days=days_ago)} look too high" in text
    assert all(f"data.cases.doubtful.{key}" in text for key in ("drop", "spread", "accept"))
    assert growth["r"] == pytest.approx(clean["r"], abs=(clean["r_upper"] - clean["r_lower"]) / 4)
    assert np.quantile(clean_week, 0.25) < np.median(week) < np.quantile(clean_week, 0.75)


@pytest.mark.parametrize("calendar", [{"country": "DE"}, {}])
def test_a_first_christmas_that_is_half_reported(calendar):
    cases = cases_of(renewal.r_of(np.log(1.25) / 7), 2100)
    truth, cases[-7:] = 1.25 * cases[-7:].sum(), cases[-7:] / 2
    config = make_config(**SETTINGS | {"calendar": calendar})
    growth, week, (text,) = answer(renewal.weekly(cases, date(2020, 9, 7)), config)
    assert "2020-12-21 to 2020-12-27 span the public holidays" in text
    assert growth["prob_growing"] > 0.9
    assert np.quantile(week, 0.05) < truth < np.quantile(week, 0.95)


@pytest.mark.parametrize("seed", range(3))
def test_tests_put_off_over_christmas_are_no_surge(seed):
    """Half of the tests of each closed day are taken on the next open day. No calendar names those days."""
    cases = cases_of(renewal.r_of(np.log(1.3) / 7), 5000, seed)
    truth = cases[-7:].sum()
    for closed, reopened in ((-10, -7), (-9, -7), (-8, -7), (-3, -2)):  # 25 to 27 December, and 1 January
        put_off = cases[closed] // 2
        cases[closed] -= put_off
        cases[reopened] += put_off
    screened = screen(renewal.daily(cases, date(2021, 1, 3) - timedelta(days=len(cases) - 1)), make_config())
    assert [doubt.kind for doubt in screened.doubts] == ["year end"]
    assert screened.filled[-7:].sum() == pytest.approx(truth, rel=0.25)


def test_earlier_christmases_teach_the_effect_and_end_the_caution():
    data = renewal.weekly(np.full(7 * 160, 100), date(2017, 12, 4))
    is_christmas = (data.dates.month == 12) & (data.dates.day >= 26) | (data.dates.day_of_year <= 5)
    data = replace(data, cases=np.where(is_christmas[:, None, None], data.cases // 2, data.cases))
    mean, terms = holiday_effects(data, CONFIG, data.dates[-7:])
    assert data.last == date(2020, 12, 27)
    assert -np.log(2) < mean[-1] < -0.3 and terms[-1].max() < 0.3
    assert not cautions(data, CONFIG, data.last)


@pytest.mark.parametrize(("level", "seed"), [(4, 1), (20, 2), (70, 3), (70, 4), (2000, 5)])
def test_weekend_zeros_at_any_level(level, seed):
    rng, cases = np.random.default_rng(seed), cases_of(level=level, seed=seed)

    def table(counts, last_weekday):
        data = faults.weekend_zeros(rng, counts)
        return data.between(data.first, data.last - timedelta(days=(data.last.weekday() - last_weekday) % 7))

    for weekday in range(7):
        fitted = screen(table(cases, weekday), CONFIG).data
        assert not fitted.span[fitted.dates.day_of_week >= 5][-24:].any()
        assert (fitted.span[fitted.dates.day_of_week == 0][-12:] >= 3).all()
    data = table(cases, 6)
    growth, week, texts = answer(data)
    assert f"published for {data.last - timedelta(days=1)} to {data.last}" in texts[0]
    assert_as_if_clean(growth, week, renewal.daily(cases[: len(data.dates) - 2], data.first))


def test_nearly_empty_weekends_are_no_fall():
    cases = cases_of(weekdays=[1.4] * 5 + [0.05] * 2)
    growth, week, texts = answer(renewal.daily(cases, JUNE))
    assert not texts
    assert_flat(growth, week, cases[-14:].sum() / 2)


def test_zeros_before_reporting_began():
    cases = cases_of(level=10)
    cases[:-42] = 0
    growth, week, (text,) = answer(renewal.weekly(cases, JUNE))
    assert "to 2024-08-25 look unreported" in text
    assert_flat(growth, week, cases[-21:].sum() / 3)


@pytest.mark.parametrize("form", [renewal.daily, renewal.weekly])
def test_clean_data_are_seldom_doubted(form):
    doubted = [
        bool(screen(form(cases_of(r, level, seed), JUNE), CONFIG).doubts)
        for seed in range(80)
        for r, level in ((1, 2), (1, 500), (1.3, 300), (0.8, 5), (1.1, 30))
    ]
    assert np.mean(doubted) < 0.02 + 4 * np.sqrt(0.02 * 0.98 / len(doubted))


def test_a_brief_spurt_is_not_extended_over_the_counts_that_follow():
    days = np.arange(112)
    spurt = 0.1 * np.clip(days - 93, 0, None) * (days < 98)
    data = renewal.daily(np.round(100 * np.exp(0.04 * days + spurt)), JUNE)
    assert screen(data, CONFIG).filled[-7:].sum() < 1.5 * data.cases[-7:].sum()


def test_a_new_outbreak_is_not_a_fault():
    data = renewal.weekly(np.repeat([0] * 10 + [1, 3, 8, 21, 55, 150], 7), JUNE)
    assert not screen(data, CONFIG).doubts


@pytest.fixture
def backlog():
    cases = cases_of()
    cases[-2] += 1500
    return renewal.daily(cases, JUNE)


def settled(data, **keys):
    findings = Findings()
    return settle_doubtful(data, DoubtfulCounts.model_validate(keys), findings), findings


def test_a_count_can_be_spread(backlog):
    data, findings = settled(backlog, spread="2024-10-05")
    assert data.cases.sum() == backlog.cases.sum()
    assert (
        data.cases[-2] == backlog.cases[-9] and "spread over the counts from 2024-06-17" in findings.read[0]
    )
    assert not cautions(data, CONFIG, data.last)
    recent = settled(backlog, spread={"first": "2024-10-05", "days": 28})[0]
    assert np.flatnonzero(recent.cases != backlog.cases)[[0, -1]].tolist() == [82, 110]


def test_a_count_can_be_dropped(backlog):
    data, _ = settled(backlog, drop=["2024-10-05"])
    assert (data.span[-2], data.last) == (0, backlog.last)
    assert not cautions(data, CONFIG, data.last)
    assert settled(backlog, drop={"first": "2024-10-05", "last": "2024-10-06"})[0].last == date(2024, 10, 4)
    assert "for which there is no count" in settled(backlog, drop="2023-10-05")[1].warnings[0]


def test_a_count_can_be_accepted(backlog):
    files = {"cases": {"file": "cases.csv", "doubtful": {"accept": "2024-10-05"}}, "country": "Germany"}
    config = make_config(data=files, **SETTINGS)
    assert not cautions(backlog, config, backlog.last)
    assert screen(backlog, config).data.is_daily and not screen(backlog, CONFIG).data.is_daily


def test_an_entry_may_be_for_one_area():
    entries = DoubtfulCounts.model_validate(
        {"drop": ["2024-01-01", {"first": "2024-02-02", "region": "North"}]}
    )
    assert [len(entries.for_region(name).drop) for name in ("north", "South")] == [2, 1]


def test_cases_that_rule_out_the_share_reported_raise_it():
    data = renewal.weekly(cases_of(level=1000), JUNE)
    data = replace(data, population=np.array([[data.cases[-84:].sum() * 10 // 3]]))
    fit, (caution,) = api.fit(data, CONFIG, "E"), cautions(data, CONFIG, data.last)
    assert fit.attrs["converged"]
    assert (
        "that more than all of the susceptible" in caution.brief and "75.0% of infections" in caution.advice
    )
    assert float(fit["posterior"]["reported_share"].median()) > 0.6
