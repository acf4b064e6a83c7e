from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import reference

from epistrata.core.units import Scale
from epistrata.evaluate.backtest import backtest_tables, score_origin
from epistrata.evaluate.scores import cell_scores, forecast_scores, paired_with_reports
from epistrata.models import baseline
from epistrata.summarise.forecasts import weekly_totals
from epistrata.summarise.switch import measure_switch

END = date(2024, 1, 7)
STEADY = reference.make_data(np.tile([[300, 100]], (21, 1, 1)), [[10_000, 5000]])


def test_scores_of_a_small_ensemble():
    scores = cell_scores(np.array([[1]]), np.array([[[0], [2], [4], [6]]]))
    # The mean miss is 10 / 4, and the mean gap between two draws 40 / 16.
    assert {name: scores[name].item() for name in ("mean_crps", "coverage_50", "coverage_90", "bias")} == {
        "mean_crps": 1.25,
        "coverage_50": False,
        "coverage_90": True,
        "bias": 0.5,
    }


def test_weekly_reports_are_scored_against_weekly_sums():
    data = reference.make_data(np.ones((21, 1, 1)), [[99]], span=np.tile([0, 0, 0, 0, 0, 0, 7], 3))
    days, _, draws = paired_with_reports(np.ones((14, 5, 1, 1), int), data, date(2024, 1, 9))
    assert (days.tolist(), draws.ravel().tolist()) == ([11], [7] * 5)


def test_a_forecast_past_the_data_is_not_scored():
    cases = np.ones((14, 5, 1, 2), int)
    assert forecast_scores(cases, STEADY, STEADY.last) == {}
    weeks = weekly_totals(cases, STEADY, date(2024, 1, 14))
    assert weeks["observed"].fillna(-1).tolist() == [2800, -1]


def test_the_switch_is_dated_and_its_probability_counted():
    cases = np.zeros((14, 4, 1, 2), int) + np.array([300, 100])
    cases[3:, :3, 0, 1] = 240
    _, switch = measure_switch(cases, STEADY, END)
    # In most draws the least deprived have 240 a day from day 4, so their seven-day mean passes 150 on day 6.
    assert switch["switch_date"] == date(2024, 1, 13)
    assert (switch["start_rate_ratio"], switch["final_rate_ratio"]) == pytest.approx(
        (1.5, 150 / 205), rel=1e-3
    )
    assert (switch["prob_switch"], switch["growing"]) == (0.75, True)
    assert measure_switch(cases[:, 3:], STEADY, END)[1]["switch_date"] is None


def test_a_few_explosive_draws_do_not_make_an_epidemic_growing():
    cases = np.zeros((14, 10, 1, 2), int) + 100
    cases[7:, :9], cases[7:, 9] = 80, 5000
    _, switch = measure_switch(cases, STEADY, END)
    assert (switch["growing"], switch["prob_growing"]) == (False, 0.1)


def test_the_baseline_allows_cases_after_a_day_or_a_week_without():
    cases = np.zeros((14, 1, 2), int)
    cases[::2, 0, 0] = 2
    draws = baseline.forecast(reference.make_data(cases, [[1000, 1000]]), 7, 2000, seed=1)
    assert (draws.max(axis=1) > 0).all()
    assert abs(reference.z_scores(draws[..., 1].sum(axis=0).ravel() - 0.5)) < 4


def test_the_baseline_repeats_the_last_week_times_a_resampled_change():
    week = np.arange(1, 8)[:, None, None] * np.array([[1000, 3000]])
    window = reference.make_data(np.concatenate([week, week * [2, 4]]), [[10**8, 10**8]])
    cases = baseline.forecast(window, 14, 4000, seed=1)
    factors = np.round(np.log2(cases.reshape(2, 7, -1, 2).sum(axis=1) / (week * [2, 4]).sum(axis=0)))
    assert {tuple(pair) for pair in factors[0]} == {(1, 2), (-1, -2)}
    assert {tuple(pair) for pair in factors[1]} == {(2, 4), (0, 0), (-2, -4)}
    assert abs(reference.z_scores(factors[0, :, 0])) < 4
    rose = cases[:7, factors[0, :, 0] > 0, 0, 0]
    assert np.abs(reference.z_scores(rose.T - 4000 * np.arange(1, 8))).max() < 4


def test_backtest_tables_compare_with_the_baseline():
    exact = np.zeros((14, 5, 1, 2), int) + np.array([300, 100])
    scored = [score_origin(exact + miss, STEADY, model, END) for model, miss in (("baseline", 8), ("E", -2))]
    tables = backtest_tables(scored)
    assert tables["backtest"][["horizon_weeks", "mean_crps", "bias"]].to_numpy().tolist() == [
        [1, 8, 1],
        [2, 8, 1],
        [1, 2, -1],
        [2, 2, -1],
    ]
    assert set(tables["backtest_summary"].query("model == 'E'")["relative_crps"]) == {0.25}


def test_the_log_crps_of_a_share_does_not_depend_on_its_unit():
    draws = np.zeros((14, 5, 1, 2), int) + np.array([600, 200])
    for unit, factor in (("percent", 100), ("proportion", 1)):
        shares = replace(STEADY, scale=Scale(unit, factor / 100, False))
        scores = score_origin(draws, shares, "E", END)["mean_log_crps"]
        assert scores.to_numpy() == pytest.approx(np.log(2.01 / 1.01))
