"""An area whose cases end well before the others' says nothing of growth now."""

import numpy as np
import pandas as pd
import pytest
import renewal

from epistrata import api
from epistrata.core.files import read_table

CONFIG = """name: land
regions: {column: area, jobs: 1}
disease: covid-19
models: [%s]
data: {cases: {file: cases.csv, weekly: ending}, population: population.csv, label: simulated}
forecast: {weeks: 4, draws: 400}
sampler: {max_rhat: 1.05, min_ess: 100}
"""
# Each area's R, its last week, and its daily cases then.
AREAS = {
    "Autumn": (1.25, "2025-10-26", 3000),
    "Advent": (1.25, "2025-12-14", 3000),
    "Current": (0.85, "2026-01-18", 100),
    "Late": (0.9, "2026-01-11", 100),
}


def write(folder, model):
    rng, tables = np.random.default_rng(1), []
    for area, (r, last, level) in AREAS.items():
        cases = renewal.epidemic(rng, np.full(84, r), level).cases.reshape(-1, 7).sum(axis=1)
        dates = pd.date_range(end=last, periods=len(cases), freq="7D")
        tables.append(pd.DataFrame({"area": area, "date": dates, "cases": cases}))
    pd.concat(tables).to_csv(folder / "cases.csv", index=False)
    people = pd.DataFrame({"area": list(AREAS), "population": renewal.PEOPLE})
    people.to_csv(folder / "population.csv", index=False)
    (folder / "config.yaml").write_text(CONFIG % model)


def test_it_is_listed_apart_and_left_out_of_the_totals_growth(tmp_path, epistrata):
    write(tmp_path, "E")
    epistrata("run", "config.yaml", "forecast", cwd=tmp_path)
    areas = read_table(tmp_path / "results/land/tables/regions.csv")
    assert areas["region"].tolist() == ["Late", "Current", "Advent", "Autumn"]
    assert areas["out_of_date"].tolist() == [False, False, True, True]
    page = (tmp_path / "results/land/report.html").read_text("utf-8")
    assert "growing in 0 of 2 areas and shrinking in 2" in page
    assert "Advent (to 14 December 2025) and Autumn (to 26 October 2025) end too early" in page
    ranking, apart = page[page.index("<h2>Ranking") :].split("<h2>Out of date")
    assert "Autumn" in apart and "Autumn" not in ranking and "Late" in ranking
    total = read_table(tmp_path / "results/land/tables/growth.csv").query(
        "region == 'all' and not provisional"
    )
    assert total["week_r"].iloc[-1] == pytest.approx(0.875, abs=0.07)


def test_it_is_not_ranked_by_its_forecast_either(tmp_path):
    write(tmp_path, "trend")
    areas = api.forecast_regions(api.load_config(tmp_path / "config.yaml"))["regions"]
    assert (
        areas.loc[areas["out_of_date"], "region"].tolist()
        == areas["region"].tolist()[2:]
        == ["Advent", "Autumn"]
    )
