import numpy as np
import pandas as pd
import pytest

from epistrata.evaluate.wis import ratio_interval, weighted_interval_score, wis_table


def test_the_score_is_that_of_bracher_and_colleagues():
    # A median of 10, and an 80% interval from 6 to 15, against 20.
    interval_score = (15 - 6) + 2 / 0.2 * (20 - 15)
    expected = (0.5 * 10 + 0.1 * interval_score) / 1.5
    assert weighted_interval_score(np.array([[6, 10, 15]]), np.array([20]), [0.1, 0.5, 0.9]) == pytest.approx(
        expected
    )


def test_a_ratios_interval_holds_about_nine_times_in_ten():
    rng, dates = np.random.default_rng(1), pd.date_range("2024-01-04", periods=80, freq="7D").astype(str)
    intervals = np.array(
        [
            ratio_interval(*(pd.Series(rng.gamma(4, scale, 80), dates) for scale in (0.8, 1)))
            for _ in range(400)
        ]
    )
    held = np.mean((intervals[:, 0] < 0.8) & (intervals[:, 1] > 0.8))
    assert held == pytest.approx(0.9, abs=0.03 + 4 * 0.015)  # On so few dates it holds a little less often.
    assert np.isnan(ratio_interval(pd.Series(1.0, dates[:2]), pd.Series(1.0, dates[:2]))).all()


def test_a_peer_is_compared_on_the_shared_tasks_alone():
    rows = [("ours", "2024-01-07", 12), ("ours", "2024-01-14", 500), ("peer", "2024-01-07", 14)]
    forecasts = pd.DataFrame(rows, columns=["model", "date", "value"])
    forecasts = forecasts.assign(as_of="2024-01-04", age_group="0-4", quantile=0.5)
    observed = pd.DataFrame({"age_group": "0-4", "date": ["2024-01-07", "2024-01-14"], "observed": 10})
    row = wis_table(forecasts, observed, ["peer"]).iloc[0]
    assert (row["model"], row["tasks"], row["relative_wis"]) == ("ours", 1, 0.5)
