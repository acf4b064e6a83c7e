import numpy as np
import pandas as pd
import pytest
import score_series

from epistrata.evaluate.score_ratios import mean_ratio, ratio_interval
from epistrata.evaluate.wis import weighted_interval_score, wis_table


def test_the_score_is_that_of_bracher_and_colleagues():
    # A median of 10, and an 80% interval from 6 to 15, against 20.
    interval_score = (15 - 6) + 2 / 0.2 * (20 - 15)
    expected = (0.5 * 10 + 0.1 * interval_score) / 1.5
    assert weighted_interval_score(np.array([[6, 10, 15]]), np.array([20]), [0.1, 0.5, 0.9]) == pytest.approx(
        expected
    )


@pytest.fixture(scope="module")
def scores():
    """Skewed, and correlated from week to week."""
    return score_series.scores_on(score_series.waves(np.random.default_rng(1), 40_000))


def assert_near_nominal(limits):
    """The interval errs on the wide side: it may hold up to 95%."""
    error = 3 * 0.3 / np.sqrt(len(limits))
    assert 0.9 - error < score_series.held(limits) < 0.95 + error


@pytest.mark.parametrize(("dates", "every"), [(6, 2), (8, 4), (23, 1), (40, 1)])
def test_a_ratios_interval_holds_nine_times_in_ten(scores, dates, every):
    assert_near_nominal(score_series.intervals(scores, dates, every, 600))


def test_the_interval_of_a_geometric_mean_holds_nine_times_in_ten(scores):
    tests = score_series.intervals(scores, 8, 4, 1200)
    means = np.array([mean_ratio(*three.T, [3] * 3) for three in tests.reshape(-1, 3, 2)])
    assert_near_nominal(means)
    assert np.diff(np.log(means)).mean() < np.diff(np.log(tests)).mean() / np.sqrt(3)


@pytest.mark.parametrize(("dates", "days"), [(2, 70), (6, 7), (60, 1)])
def test_dates_that_cover_under_twelve_weeks_get_no_interval(dates, days):
    ours = pd.Series(
        1.0 + np.arange(dates), pd.date_range("2024-01-04", periods=dates, freq=f"{days}D").astype(str)
    )
    assert np.isnan(ratio_interval(ours, ours + 1)).all()


def test_the_score_of_logarithms_does_not_depend_on_the_unit():
    """One forecaster is a fifth too high at the peak, and the other three times too high in the trough."""
    dates, truth = ["2024-01-07", "2024-07-07"], np.array([10, 0.2])
    values = {"peak": truth * [1.2, 1], "trough": truth * [1, 3]}

    def log_scores(unit, are_counts=False):
        rows = [pd.DataFrame({"model": name, "date": dates, "value": unit * x}) for name, x in values.items()]
        forecasts = pd.concat(rows).assign(as_of="2024-01-04", age_group="all", quantile=0.5)
        observed = pd.DataFrame({"age_group": "all", "date": dates, "observed": unit * truth})
        return wis_table(forecasts, observed, ["peak"], are_counts)["wis_log"].to_numpy()

    offset = 0.01 * truth.mean()
    for unit in (1, 0.01, 1e6):
        expected = np.log([(12 + offset) / (10 + offset), (0.6 + offset) / (0.2 + offset)]) / 2
        assert log_scores(unit) == pytest.approx(expected)
    assert log_scores(5, are_counts=True) == pytest.approx(np.log([61 / 51, 4 / 2]) / 2)


def test_a_peer_is_compared_on_the_shared_tasks_alone():
    rows = [("ours", "2024-01-07", 12), ("ours", "2024-01-14", 500), ("peer", "2024-01-07", 14)]
    forecasts = pd.DataFrame(rows, columns=["model", "date", "value"])
    forecasts = forecasts.assign(as_of="2024-01-04", age_group="0-4", quantile=0.5)
    observed = pd.DataFrame({"age_group": "0-4", "date": ["2024-01-07", "2024-01-14"], "observed": 10})
    row = wis_table(forecasts, observed, ["peer"]).iloc[0]
    assert (row["model"], row["tasks"], row["relative_wis"]) == ("ours", 1, 0.5)
