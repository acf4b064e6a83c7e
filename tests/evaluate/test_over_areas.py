"""The total over areas, their shared nowcast, and their backtest."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
import renewal
from reference import make_config

from epistrata import api
from epistrata.evaluate.over_areas import Copula, correlation
from epistrata.evaluate.wis import weighted_interval_score
from epistrata.models.nowcast.eventual import nowcast

LAST = date(2024, 3, 31)


@pytest.mark.parametrize("true", [0.2, 0.9])
def test_the_correlation_of_areas_is_recovered(true):
    found = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        steps = true**0.5 * rng.normal(size=104) + (1 - true) ** 0.5 * rng.normal(size=(12, 104))
        found.append(correlation([(LAST, 1e4 * np.exp(0.1 * one.cumsum())) for one in steps]))
    expected = (100 * true + 12 * 0.7) / 112  # with the prior
    assert np.mean(found) == pytest.approx(expected, abs=4 * np.std(found) / np.sqrt(len(found)))


def test_the_copula_keeps_each_areas_draws_and_gives_their_sum_its_spread():
    draws = np.random.default_rng(1).normal(size=(10, 4000))
    aligned = np.array([one[Copula(0.6, 1).order(str(at), one)] for at, one in enumerate(draws)])
    assert np.array_equal(np.sort(aligned), np.sort(draws))
    assert aligned.sum(axis=0).var() == pytest.approx(10 + 90 * 0.6, rel=4 * np.sqrt(2 / 4000))


def test_a_small_area_borrows_the_delays_of_the_others():
    def known(seed, level):
        rng = np.random.default_rng(seed)
        cases = rng.poisson(level, 70)
        return renewal.as_known(cases, renewal.late_reports(rng, cases))

    pooled, truth, errors = known(99, 500).reports, renewal.gamma_days(4, 3, 42).cumsum()[:7][::-1], []
    for seed in range(30):
        alone = known(seed, 1)
        shares = (  # Days before the nowcast's first are complete.
            np.append(np.ones(7), nowcast(data, make_config()).completeness)[-7:]
            for data in (alone, replace(alone, pooled=pooled))
        )
        errors.append([np.abs(one - truth).mean() for one in shares])
    gains = -np.diff(errors, axis=1)
    assert gains.mean() > 3 * gains.std() / np.sqrt(len(gains))
    earlier = date(2024, 2, 20)
    assert replace(alone, pooled=pooled).as_of(earlier).pooled.released.max() == earlier.toordinal()


@pytest.fixture
def config(tmp_path):
    """Three areas with report dates, of which the last starts late, and a row for the whole country."""
    rng, rows, weeks = np.random.default_rng(1), [], pd.date_range("2024-01-07", periods=24, freq="7D")
    for area, level, first in (("01", 300, 0), ("02", 900, 0), ("03", 100, 5)):
        for week in weeks[first:]:
            for delay, share in ((3, 0.8), (10, 0.2)):
                rows.append((area, week, week + pd.Timedelta(days=delay), rng.poisson(level * share)))
    table = pd.DataFrame(rows, columns=["location", "date", "report_date", "cases"]).query(
        "report_date < '2024-06-20'"
    )
    whole = table.groupby(["date", "report_date"], as_index=False)["cases"].sum().assign(location="US")
    pd.concat([table, whole]).to_csv(tmp_path / "cases.csv", index=False)
    (tmp_path / "people.csv").write_text("location,population\n01,3e6\n02,9e6\n03,1e6\nUS,13e6\n")
    peers = [
        ("hub", "2024-05-01", area, "2024-05-12", level, 290 + 40 * level)
        for area in ("01", "02")
        for level in (0.25, 0.5, 0.75)
    ]
    pd.DataFrame(peers, columns=["model", "as_of", "location", "date", "quantile", "value"]).to_csv(
        tmp_path / "peers.csv", index=False
    )
    cases = {
        "file": "cases.csv",
        "weekly": "ending",
        "snapshots": False,
        "columns": {"report_date": "report_date"},
    }
    settings = {
        "name": "areas",
        "regions": {"column": "location"},
        "data": {"cases": cases, "population": "people.csv"},
        "backtest": {
            "as_of": ["2024-02-07", "2024-05-01"],
            "horizon_weeks": 2,
            "peers": "peers.csv",
            "models": ["trend"],
        },
    }
    return api.parse_config(settings, tmp_path)


def test_the_totals_nowcast_does_not_count_the_tables_own_total_again(config):
    last = api.nowcast_regions(config).query("age_group == 'all'").groupby("region").last()
    assert last.loc["all", "reported"] == last.loc["US", "reported"]
    expected = last.loc["all", "reported"] + 0.2 * 1300
    assert last.loc["all", "lower"] < expected < last.loc["all", "upper"] < 1.15 * expected


def test_the_tables_own_total_is_known_even_if_an_area_cannot_be_analysed(config):
    table = pd.read_csv(config.data.cases.file, dtype=str)
    table[(table["location"] != "03") | (table["date"] > "2024-05")].to_csv(
        config.data.cases.file, index=False
    )
    last = api.nowcast_regions(config).query("age_group == 'all'").groupby("region")["reported"].last()
    assert "03" not in last
    assert last["all"] == last["01"] + last["02"]


def test_the_backtest_scores_each_area_against_its_own_counts_and_peers(config):
    tables = api.backtest_regions(config)
    weekly, notes = tables["backtest_weekly"], tables["backtest_notes"]
    assert (notes["region"].tolist(), list(map(str, notes["as_of"]))) == (["03"], ["2024-02-07"])
    assert set(weekly.query("as_of == '2024-05-01'")["region"]) == {"01", "02", "03", "US", "all"}
    rows = weekly.query("as_of == '2024-05-01' and date == '2024-05-12' and age_group == 'all'")
    quantiles = rows.pivot(index="region", columns="quantile", values="value").loc[
        ["01", "02"], [0.25, 0.5, 0.75]
    ]
    truth = [
        data.between(date(2024, 5, 12), date(2024, 5, 12)).cases.sum()
        for data in map(api.read_regions(config).get, quantiles.index)
    ]
    score = tables["backtest_wis"].set_index(["model", "reference"]).loc["trend", "hub"]
    assert score["tasks"] == 2
    assert score["wis"] == pytest.approx(
        weighted_interval_score(quantiles.to_numpy(), np.array(truth), [0.25, 0.5, 0.75]).mean()
    )
    assert tables["backtest_wis_total"]["dates"].tolist() == [1]
