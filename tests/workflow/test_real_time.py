"""Weekly counts with late reports, through the command."""

import html

import numpy as np
import pandas as pd
import pytest
import yaml

from epistrata.core.files import read_table

pytestmark = pytest.mark.xdist_group("real time")
AS_OF = "2024-02-01"
SETTINGS = {
    "name": "flu",
    "models": ["ensemble"],
    "disease": "influenza",
    "data": {
        "cases": {
            "file": "reports.csv",
            "weekly": "ending",
            "columns": {"date": "date", "report_date": "report_date"},
        },
        "country": "Germany",
        "label": "simulated",
    },
    "calendar": {"country": "DE"},
    "training": {"weeks": 8},
    "sampler": {"warmup": 100, "max_rhat": 1.1, "min_ess": 50},
    "forecast": {"weeks": 4, "draws": 200},
    "backtest": {"as_of": [AS_OF], "models": ["ensemble", "nowcast"], "peers": "peers.csv"},
}


def reports():
    rng, rows = np.random.default_rng(1), []
    for week, day in enumerate(pd.date_range(end="2024-03-10", periods=40, freq="7D")):
        for age in ("0-14", "15+"):
            for delay, share in enumerate((0.7, 0.2, 0.1)):
                count = rng.poisson(share * 2000 * np.exp(np.sin(week / 8)))
                rows.append((day, day + pd.Timedelta(days=4 + 7 * delay), age, count))
    return pd.DataFrame(rows, columns=["date", "report_date", "age_group", "cases"]).query(
        "report_date <= '2024-03-14'"
    )


def write(folder, table):
    table.to_csv(folder / "reports.csv", index=False)
    peers = [
        f"a hub,{AS_OF},0-14,2024-02-11,{level},{value}" for level, value in ((0.25, 1), (0.5, 2), (0.75, 3))
    ]
    (folder / "peers.csv").write_text("\n".join(["model,as_of,age_group,date,quantile,value", *peers]))
    (folder / "config.yaml").write_text(yaml.safe_dump(SETTINGS))
    return folder


@pytest.fixture(scope="module")
def flu(tmp_path_factory, epistrata):
    folder = write(tmp_path_factory.mktemp("flu"), reports())
    for target in ("backtest", "all"):
        epistrata("run", "config.yaml", target, cwd=folder)
    return folder / "results/flu"


def test_the_backtest_has_the_weeks_that_end_after_its_day(flu):
    table = read_table(flu / "tables/backtest_weekly.csv")
    assert list(table) == ["model", "as_of", "age_group", "date", "quantile", "value"]
    assert (set(table["age_group"]), table["quantile"].nunique()) == ({"0-14", "15+", "all"}, 23)
    assert table.groupby("model")["date"].agg(["min", "max"]).to_numpy().tolist() == [
        ["2024-02-04", "2024-02-25"],
        ["2024-01-07", "2024-01-28"],
    ]


def test_later_reports_change_no_byte_of_a_past_forecast(flu, tmp_path, epistrata):
    table = reports()
    table.loc[table["report_date"] > AS_OF, "cases"] *= 3
    epistrata("run", "config.yaml", "results/flu/tables/backtest_weekly.csv", cwd=write(tmp_path, table))
    for name, same in (("backtest_weekly", True), ("backtest_wis", False)):
        ours, theirs = (folder / f"tables/{name}.csv" for folder in (flu, tmp_path / "results/flu"))
        assert (ours.read_bytes() == theirs.read_bytes()) == same


def test_the_report_fits_a_phone_and_a_desktop(flu, browse):
    browse(flu / "report.html")


def test_the_report_has_the_nowcast_and_the_record_beside_the_peers(flu):
    page = html.unescape((flu / "report.html").read_text("utf-8"))
    for text in ('id="figN1_nowcast"', "Against a hub, on 1 date", "the ensemble"):
        assert text in page
    last = read_table(flu / "tables/nowcast.csv").iloc[-1]
    assert last["completeness"] == pytest.approx(0.7, abs=0.03)
    assert f"The week to 10 March 2024 had {last['reported']:,} cases so far, and should reach" in page
    assert read_table(flu / "tables/forecast_quantiles.csv").groupby("model").size().to_dict() == {
        "ensemble": 3 * 4 * 23
    }
    assert [path.name for path in (flu / "fits").iterdir()] == ["E"]


def test_a_backtest_with_no_settled_count_says_so(tmp_path, epistrata):
    backtest = {"as_of": ["2024-02-29"], "models": ["baseline"], "horizon_weeks": 2}
    (write(tmp_path, reports()) / "config.yaml").write_text(yaml.safe_dump(SETTINGS | {"backtest": backtest}))
    output = epistrata("run", "config.yaml", "backtest", cwd=tmp_path)
    assert "the counts from 2024-03-03 on are still being reported, so no forecast could be scored" in output
    for name, is_empty in (("backtest", True), ("backtest_wis", True), ("backtest_weekly", False)):
        assert read_table(tmp_path / f"results/flu/tables/{name}.csv").empty == is_empty
