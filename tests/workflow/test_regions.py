"""Many areas from one config."""

import html
import re

import numpy as np
import pandas as pd
import pytest
import yaml

from epistrata import api
from epistrata.config import parse_config
from epistrata.core.files import read_table
from epistrata.planning.areas import area_config, find_areas
from epistrata.tidy.prepare import prepare

pytestmark = pytest.mark.xdist_group("regions")
AWKWARD = "=../<b>Saint-Étienne</b> $x$"
RATES = {"007": (500, -0.04), AWKWARD: (50, 0.04), "NA": (0.1, 0), "Faulty": (50, 0), "Nobody": (50, 0)}
CONFIG = """name: land
regions: {column: Area}
data: {cases: cases.csv, population: population.csv, label: simulated}
training: {weeks: 6}
forecast: {weeks: 2, draws: 100}
sampler: {max_rhat: 1.05, min_ess: 100}
"""


def write(folder, rates):
    rng, dates = np.random.default_rng(1), pd.date_range("2024-01-01", periods=42)
    cases = pd.concat(
        pd.DataFrame(
            {"Area": area, "date": dates, "cases": rng.poisson(first * np.exp(rate * np.arange(42)))}
        )
        for area, (first, rate) in rates.items()
    )
    cases.loc[(cases["Area"] == "Faulty") & (cases["date"] == "2024-01-09"), "cases"] = -4
    cases.to_csv(folder / "cases.csv", index=False)
    people = pd.DataFrame({"Area": [area for area in rates if area != "Nobody"], "population": 10**6})
    people.to_csv(folder / "population.csv", index=False)
    (folder / "config.yaml").write_text(CONFIG)
    return folder


@pytest.fixture(scope="module")
def land(tmp_path_factory, epistrata):
    folder = write(tmp_path_factory.mktemp("land"), RATES)
    (folder / "output.txt").write_text(epistrata("run", "config.yaml", cwd=folder, one_core=False), "utf-8")
    return folder


def test_areas_are_ranked_and_those_that_fail_have_their_cause(land):
    table = read_table(land / "results/land/tables/regions.csv")
    assert table["region"].tolist() == [f"'{AWKWARD}", "007", "Faulty", "NA", "Nobody"]
    assert table["growth_rate"][:2].tolist() == pytest.approx([0.04, -0.04], abs=0.02)
    for cause, expected in zip(
        table["cause"][2:], ("cases.csv, row 136", "Too sparse", "population.csv has no rows"), strict=True
    ):
        assert expected in cause
    assert sorted(path.name for path in land.glob("results/*")) == ["land"]


def test_the_pages_keep_names_as_text_and_fit_any_screen(land, browse):
    overview = land / "results/land/report.html"
    for page in (overview, overview.parent / read_table(overview.parent / "tables/regions.csv")["report"][0]):
        text = page.read_text("utf-8")
        assert AWKWARD not in text
        assert AWKWARD in html.unescape(text)
        browse(page)


def test_the_output_has_a_line_for_each_job_and_ends_with_the_headline(land):
    lines = (land / "output.txt").read_text("utf-8").splitlines()
    assert len([line for line in lines if re.match(r"\[\d+/16\] ", line)]) == 16
    assert "growing in 1 of 2 areas" in "".join(lines[-6:])
    assert lines[-1] == "The report is results/land/report.html"
    assert len(lines) < 40


def test_the_overview_and_an_areas_own_report_have_one_forecast(land):
    results = land / "results/land"
    for name in ("forecast_quantiles", "growth"):
        combined = read_table(results / f"tables/{name}.csv")
        own = combined[combined["region"] == "007"].drop(columns="region").reset_index(drop=True)
        pd.testing.assert_frame_equal(own, read_table(results / f"regions/007/tables/{name}.csv"))


def test_the_total_has_the_sparse_area_and_names_those_that_it_lacks(land):
    outlook = read_table(land / "results/land/tables/outlook.csv").query(
        "age_group == 'all' and not is_forecast"
    )
    last = outlook.groupby("region")["reported"].last()
    assert "NA" in last and last["all"] == last.drop("all").sum()
    assert re.search(
        "This total lacks (Faulty and Nobody|Nobody and Faulty)", (land / "output.txt").read_text("utf-8")
    )
    exported = pd.read_parquet(next(land.glob("results/land/hub/model-output/*/*.parquet")))
    assert set(exported["location"]) == {"007", AWKWARD, "all"}


def test_results_do_not_depend_on_the_batches_and_the_api_has_them_too(land, tmp_path, epistrata):
    write(tmp_path, RATES)
    (tmp_path / "config.yaml").write_text(CONFIG.replace("column: Area", "column: Area, jobs: 1"))
    epistrata("run", "config.yaml", "forecast", cwd=tmp_path)
    assert not (tmp_path / "results/land/regions").exists()
    for name in ("forecast_quantiles", "growth", "outlook"):
        file = f"results/land/tables/{name}.csv"
        assert (tmp_path / file).read_bytes() == (land / file).read_bytes()
    found = api.forecast_regions(api.load_config(tmp_path / "config.yaml"))["outlook"]
    assert found["median"].tolist() == pytest.approx(
        read_table(land / file)["median"].tolist(), rel=1e-5, nan_ok=True
    )


def test_new_cases_in_one_area_refit_that_one_alone(land, epistrata):
    assert "Nothing to be done" in epistrata("run", "config.yaml", "-n", cwd=land)
    files = list(land.glob("results/land/regions/*/fits/E/*/posterior.nc"))
    before = {file: file.stat().st_mtime_ns for file in files}
    cases = (land / "cases.csv").read_text()
    (land / "cases.csv").write_text(re.sub(r"(007,2024-02-11,)\d+", r"\g<1>90", cases))
    epistrata("run", "config.yaml", cwd=land)
    changed = [
        file.relative_to(land / "results/land") for file in files if file.stat().st_mtime_ns != before[file]
    ]
    assert list(map(str, changed)) == ["regions/007/fits/E/2024-02-11/posterior.nc"]
    assert len(files) == 2


def test_3000_areas_are_some_tens_of_jobs(tmp_path, epistrata):
    write(tmp_path, {f"Area {number}": (50, 0) for number in range(3000)})
    assert epistrata("run", "config.yaml", "forecast", "-n", cwd=tmp_path).count("rule forecast_batch:") == 32


def test_an_area_that_a_filter_leaves_out_is_no_failure(tmp_path):
    settings = yaml.safe_load((write(tmp_path, RATES) / "config.yaml").read_text())
    settings["data"]["cases"] = {"file": "cases.csv", "filter": {"Area": ["007", "NA"]}}
    assert [(area.name, area.fault) for area in find_areas(parse_config(settings, tmp_path)).values()] == [
        ("007", None),
        ("NA", None),
    ]


def test_in_a_line_list_an_area_whose_rows_stop_has_had_no_cases_since(tmp_path):
    days = pd.date_range("2024-01-01", periods=30).astype(str)
    rows = [
        f"{area},{day}" for area, count in (("North", 30), ("South", 20)) for day in days[:count].repeat(2)
    ]
    (tmp_path / "cases.csv").write_text("\n".join(["region,date", *rows]))
    (tmp_path / "people.csv").write_text("region,population\nNorth,900\nSouth,800\n")
    data = {"cases": {"file": "cases.csv", "line_list": True}, "population": "people.csv"}
    config = parse_config({"name": "a", "regions": {"column": "region"}, "data": data}, tmp_path)
    _, south = find_areas(config).values()
    found = prepare(area_config(config, south.name, south.last).data)[0]
    assert (str(found.last), found.cases.sum(), found.population.sum()) == ("2024-01-30", 40, 800)
