"""What each rule wrote, in the small analysis."""

import hashlib
import html
import json
import re

import arviz
import hubdata
import numpy as np
import pandas as pd
import pytest

from epistrata import api
from epistrata.core.files import read_table
from epistrata.core.posterior import FORMAT_VERSION

pytestmark = pytest.mark.xdist_group("analysis")

COLUMNS = {
    "data/cases": "date age_group deprivation cases",
    "data/population": "age_group deprivation population",
    "data/contacts": "participant_age contact_age contacts",
    "tables/diagnostics": "model end max_rhat min_ess converged",
    "tables/model_selection": "model q1 q2 q3",
    "tables/forecast_scores": "scenario q1 q2 q3 mean_crps coverage_90",
    "tables/reproduction_number": "age_group deprivation mean lower upper prob_above_one mean_as_published",
    "tables/rolling": "end parameter age_group mean lower upper",
    "tables/backtest": "model origin horizon_weeks mean_crps coverage_50 coverage_90",
    "tables/sweeps": "scenario parameter value mean_crps final_rate_ratio switch_date growing",
}


@pytest.mark.parametrize("name", COLUMNS)
def test_a_table_has_its_columns(name, results):
    table, columns = read_table(results / f"{name}.csv"), COLUMNS[name].split()
    assert len(table)
    assert list(table)[: len(columns)] == columns


def test_the_tidy_cases_and_their_summaries_add_up(analysis, results):
    given = pd.read_csv(analysis / "cases.csv")
    assert pd.read_csv(results / "data/cases.csv").equals(given)
    trained = given.loc[given["date"].between("2024-01-29", "2024-03-10"), "cases"].sum()
    assert read_table(results / "summaries/strata.csv")["cases"].sum() == trained


def test_every_fit_converged_and_opens_in_arviz(results):
    table = read_table(results / "tables/diagnostics.csv")
    assert (list(table["model"]), table["converged"].all()) == (list("ABCDDE"), True)
    fit = arviz.from_netcdf(results / "fits/D/2024-03-10/posterior.nc")
    assert fit.attrs["format_version"] == FORMAT_VERSION
    assert fit.posterior["final_state"].dims == ("chain", "draw", "compartment", "age_group", "deprivation")
    assert (fit.posterior["final_state"].sum("compartment") == fit.constant_data["population"]).all()
    for model in "DE":
        stored = arviz.from_netcdf(results / f"fits/{model}/2024-03-10/posterior.nc")
        with np.errstate(invalid="ignore"):  # of constants
            assert max(values.max() for values in arviz.rhat(stored).values()) <= 1.05
    assert arviz.ess(fit, var_names="psi", method="tail")["psi"].min() >= 95
    assert (fit.diagnostics["acceptance"] > 0.1).all()
    assert not list(results.glob("fits/*/*/checkpoint*"))


def test_the_fit_finds_the_examples_parameters(results):
    fitted = read_table(results / "tables/rolling.csv").query("end == '2024-03-10'").groupby("parameter")
    for name, truth in (("rho_centred", [0.25, 0.35, 0]), ("gamma1", [0.3])):
        rows = fitted.get_group(name)
        # A 98% interval is 4.65 standard deviations wide.
        assert (abs(rows["mean"] - truth) < (rows["upper"] - rows["lower"]) * 4 / 4.65).all()
    assert read_table(results / "summaries/chi.csv")["chi"].mean() == pytest.approx(3, abs=1e-4)


def test_the_true_model_is_selected(results):
    scores = read_table(results / "tables/model_selection.csv").set_index("model")["q2"]
    assert scores.idxmin() == "D"
    assert f"{scores['D']:.1f}" in (results / "tables/table1.md").read_text()
    assert r"\begin{tabular}" in (results / "tables/table1.tex").read_text()
    compared = read_table(results / "tables/paper_comparison.csv").set_index("quantity")
    assert compared.loc["D q2", ["paper", "ours", "reproduced"]].tolist() == [
        "25.4",
        f"{scores['D']:.1f}",
        False,
    ]


@pytest.mark.parametrize("suffix", ["", "_E"])
def test_fewer_school_contacts_avert_cases_and_no_change_changes_nothing(suffix, results, awkward):
    effects = read_table(results / f"tables/scenario_effects{suffix}.csv").set_index("scenario")
    assert (effects.loc[awkward, ["mean", "lower", "upper"]] == 0).all(axis=None)
    assert (effects.loc["fewer school contacts"].query("age_group == '0-19'")["mean"] < 0).all()
    daily = read_table(results / f"summaries/forecast{suffix}.csv")
    oldest = daily.query("group == '65+' and date == '2024-03-24'").set_index("scenario")["mean"]
    assert oldest["jabs"] < oldest["unperturbed"] / 3
    daily = daily.query("by == 'total'")
    means = daily.pivot(index="date", columns="scenario", values="mean")
    assert means["fewer school contacts"][:"2024-03-19"].equals(
        means["transmission held" if suffix else "unperturbed"][:"2024-03-19"]
    )


def test_a_sweep_spans_the_unperturbed_and_the_papers_setting(results):
    sweep, scores = (read_table(results / f"tables/{name}.csv") for name in ("sweeps", "forecast_scores"))
    assert (
        sweep["mean_crps"][:2].tolist()
        == scores.set_index("scenario")["mean_crps"][["unperturbed", "depletion"]].tolist()
    )
    assert sweep["chosen"].tolist() == [False, True, False]


def test_the_backtest_scores_each_model(results):
    table = read_table(results / "tables/backtest.csv")
    assert table[["model", "horizon_weeks"]].to_numpy().tolist() == [
        [model, week] for model in ("baseline", "D", "E") for week in (1, 2)
    ]
    assert table["coverage_90"].between(0.5, 1).all()


@pytest.mark.parametrize(("folder", "models"), [("hub", 2), ("backtest", 3)])
def test_the_hubverses_package_reads_the_export(folder, models, results):
    table = hubdata.connect_hub(results / folder).to_table().to_pandas()
    is_weekly = table["target"] == "weekly simulated cases"
    assert is_weekly.sum() == models * 2 * 4 * (23 + 100)
    table = table[~is_weekly]
    assert len(table) == models * 14 * 15 * (23 + 100)
    assert not table.isna().any(axis=None)
    assert set(table["target"]) == {"simulated cases"}
    cell = table.query(
        "model_id == 'epistrata-D' and horizon == 3 and age_group == '65+' and deprivation == 2"
    )
    assert set(map(str, cell["target_end_date"])) == {"2024-03-13"}
    assert (
        cell.query("output_type_id == '0.5'")["value"].item()
        == cell.query("output_type == 'sample'")["value"].median()
    )


def test_the_report_holds_every_figure_and_stands_alone(results, awkward):
    page, figures = (results / "report.html").read_text("utf-8"), list(results.glob("figures/*.png"))
    assert page.count("<img") == len(figures) > 35
    assert all(figure.with_suffix(".pdf").read_bytes().startswith(b"%PDF") for figure in figures)
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert awkward not in page
    for text in (awkward, "These cases are simulated", "Every fit converged", "forecast’s record: in 1 past"):
        assert text in html.unescape(page)


def test_the_papers_report_fits_a_phone_and_a_desktop(results, browse):
    browse(results / "report.html")


def test_the_provenance_has_the_inputs_and_the_merged_config(analysis, results):
    record = json.loads((results / "provenance.json").read_text("utf-8"))
    assert (
        record["inputs"][str(analysis / "cases.csv")]["sha256"]
        == hashlib.sha256((analysis / "cases.csv").read_bytes()).hexdigest()
    )
    assert (record["config"]["model"]["nu"], record["packages"]["numpy"]) == (0.28, np.__version__)


def test_snakemakes_own_report(analysis, epistrata):
    epistrata("run", "config.yaml", "--report", "own.html", cwd=analysis)
    assert "Reproduction number: model D" in (analysis / "own.html").read_text("utf-8")


def test_the_api_gives_the_workflows_numbers_and_sees_no_later_cases(analysis, results):
    config = api.load_config(analysis / "config.yaml")
    data = api.read(config)
    truncated = data.between(data.first, config.training.end)
    fit = api.fit(truncated, config, "D")
    assert fit["posterior"].equals(
        api.read_posterior(results / "fits/D/2024-03-10/posterior.nc")["posterior"]
    )
    cases = api.forecast(fit, truncated, config)
    assert api.score(cases, data)["q2"] == pytest.approx(
        read_table(results / "tables/forecast_scores.csv")["q2"][0], rel=1e-5
    )
    stored = read_table(results / "tables/reproduction_number.csv")["mean"]
    assert api.reproduction_number(fit, data, config)["mean"].tolist() == pytest.approx(
        stored.tolist(), rel=1e-5
    )
