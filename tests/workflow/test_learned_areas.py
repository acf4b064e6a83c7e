"""The model `learned` on several areas with a second signal, from files."""

import numpy as np
import pandas as pd
import pytest

from epistrata import api
from epistrata.core.files import read_table
from epistrata.core.tidy_files import write_dataset

AS_OF = "2024-05-01"
CONFIG = f"""name: land
models: [learned]
disease: influenza
regions: {{column: area, jobs: 1}}
data:
  cases: {{file: cases.csv, weekly: ending, snapshots: false, columns: {{report_date: reported}}}}
  signals:
    visits:
      file: visits.csv
      weekly: ending
      unit: percent
      snapshots: false
      columns: {{report_date: reported, count: value}}
  population: population.csv
  label: simulated
forecast: {{weeks: 2, draws: 50}}
backtest: {{as_of: [{AS_OF}], horizon_weeks: 2, models: [learned]}}
"""


def write(folder, change=lambda name, table: table):
    """Area C has no signal. A fifth of each count comes a week late."""
    rng, dates = np.random.default_rng(1), pd.date_range("2023-09-02", periods=50, freq="7D")
    wave = np.exp(np.sin(np.arange(50) / 6))
    for name, areas, column, size in (("cases", "ABC", "cases", 1), ("visits", "AB", "value", 0.01)):
        table = pd.concat(
            pd.DataFrame({"area": area, "date": dates, "reported": dates + pd.Timedelta(days=delay)}).assign(
                **{column: size * rng.poisson(share * wave)}
            )
            for area in areas
            for delay, share in ((4, 160), (11, 40))
        )
        change(name, table).round({column: 2}).to_csv(folder / f"{name}.csv", index=False)
    pd.DataFrame({"area": list("ABC"), "population": 10**6}).to_csv(folder / "population.csv", index=False)
    (folder / "config.yaml").write_text(CONFIG)
    return api.load_config(folder / "config.yaml")


def past_forecast_of_a(config):
    return api.backtest_regions(config)["backtest_weekly"].query("region == 'A'").to_csv()


def tripled(chosen):
    def change(name, table):
        column = table.columns[-1]
        return table.assign(**{column: table[column].where(~chosen(name, table), 3 * table[column])})

    return change


def test_later_reports_change_no_byte_and_earlier_ones_of_other_areas_and_the_signal_do(tmp_path):
    plain = past_forecast_of_a(write(tmp_path))
    assert past_forecast_of_a(write(tmp_path, tripled(lambda _, rows: rows["reported"] > AS_OF))) == plain
    for file, area in (("cases", "B"), ("visits", "A")):

        def earlier(name, rows, file=file, area=area):
            return (name == file) & (rows["area"] == area) & (rows["date"] > "2024-04-01")

        assert past_forecast_of_a(write(tmp_path, tripled(earlier))) != plain


def test_a_signal_is_stored_with_the_tidy_tables_and_one_that_is_missing_is_named(tmp_path):
    with pytest.warns(UserWarning, match="C: The forecast goes without the signal visits"):
        areas = api.read_regions(write(tmp_path))
    write_dataset(areas["A"], tmp_path / "tidy")
    stored = api.read_dataset(tmp_path / "tidy").signals["visits"]
    assert stored.fingerprint() == areas["A"].signals["visits"].fingerprint()
    assert not areas["C"].signals


def test_a_faulty_signal_is_refused_under_its_own_key(tmp_path):
    write(tmp_path)
    data = {"cases": {"file": "cases.csv", "weekly": "ending", "filter": {"area": "A"}, "duplicates": "sum"}}
    data |= {
        "population": {"file": "population.csv", "filter": {"area": "A"}},
        "signals": {"visits": "no.csv"},
    }
    with pytest.raises(api.InputError, match="Check data.signals.visits"):
        api.read(api.parse_config({"name": "a", "models": ["learned"], "data": data}, tmp_path))


def test_own_weights_are_trained_and_forecast_all_areas_without_a_fit(tmp_path, epistrata):
    write(tmp_path)
    (tmp_path / "train.yaml").write_text(
        "public: false\nanalyses: [config.yaml]\nsteps: 10\nlast_date: 2024-07-01\n"
    )
    assert "set learned.weights to" in epistrata("train", "train.yaml", cwd=tmp_path)
    (tmp_path / "config.yaml").write_text(
        CONFIG + "learned: {weights: results/learned/weights-2024-07-01.npz}\n"
    )
    output = epistrata("run", "config.yaml", "forecast", "backtest", cwd=tmp_path)
    assert "up to 2024-06-29, so its forecasts from earlier days are in sample" in output
    tables = tmp_path / "results/land/tables"
    assert read_table(tables / "backtest_wis.csv")["in_sample"].all()
    assert set(read_table(tables / "forecast_quantiles.csv")["region"]) == {"A", "B", "C", "all"}
    assert "Probability of a rise" in (tables.parent / "report.html").read_text("utf-8")
