from datetime import date

import numpy as np
import pandas as pd
import pytest

from epistrata.core.dataset import Dataset
from epistrata.summarise.observed import observed_summaries


def test_totals_are_spread_and_missing_days_left_out():
    cases = np.array([2, 0, 0, 9, 0, 4, 5])[:, None, None] * np.array([[1, 0]])
    span = np.array([1, 0, 0, 3, 0, 1, 1])
    population, dates = np.array([[1000, 3000]]), pd.date_range("2021-08-28", periods=7)
    data = Dataset(dates, ("all",), cases, span, population, np.ones((1, 1)), np.ones((2, 2)))
    tables = observed_summaries(data, date(2021, 9, 3), 1)
    total = tables["incidence"].query("by == 'total'")
    np.testing.assert_allclose(total["rate"], [50, 75, 75, 75, np.nan, 100, 125])
    assert total["cumulative_share"].iloc[-1] == 20 / 4000
    assert tables["monthly"].to_numpy().tolist()[::2] == [
        ["2021-08", "all", 1, 11, 275],
        ["2021-09", "all", 1, 9, 450],
    ]
    assert tables["strata"]["rate"].tolist() == pytest.approx([2000 / 6, 0])
