"""What the report says of one weekly series whose last week is partly reported, and of contradictions."""

import html
import re

import numpy as np
import pandas as pd
import pytest
import renewal

from epistrata.core.files import read_table
from epistrata.models.registry import get_model
from epistrata.report.headline import headline
from epistrata.summarise.growth import growth_columns, with_pace

CONFIG = """name: town
regions: {column: area, jobs: 1}
disease: influenza
data: {cases: {file: cases.csv, weekly: ending}, population: population.csv, label: simulated}
scenarios: {cut: {behaviour: {factor: 0.9}}}
"""


def test_a_doubtful_week_is_named_everywhere_and_only_what_applies_is_shown(tmp_path, epistrata):
    weeks = renewal.epidemic(np.random.default_rng(1), np.ones(112)).cases.reshape(-1, 7).sum(axis=1)
    dates = pd.date_range("2024-03-03", periods=16, freq="7D")
    counts = {"Clean": weeks, "Partial": np.append(weeks[:-1], 210)}
    table = pd.concat(pd.DataFrame({"area": area, "date": dates, "cases": counts[area]}) for area in counts)
    table.to_csv(tmp_path / "cases.csv", index=False)
    (tmp_path / "population.csv").write_text("area,population\nClean,50000000\nPartial,50000000\n")
    (tmp_path / "config.yaml").write_text(CONFIG)
    caution = "2024-06-10 to 2024-06-16 look incomplete"
    assert f"Warning: Partial: The counts for {caution}" in epistrata("check", "config.yaml", cwd=tmp_path)
    epistrata("run", "config.yaml", cwd=tmp_path)

    results = tmp_path / "results/town"
    areas = read_table(results / "tables/regions.csv").set_index("region")
    assert caution in areas.loc["Partial", "caution"] and pd.isna(areas.loc["Clean", "caution"])
    assert caution in (results / "report.html").read_text("utf-8")
    partial, clean = (
        html.unescape(re.sub(r'src="[^"]*"', "", (results / areas.loc[area, "report"]).read_text("utf-8")))
        for area in ("Partial", "Clean")
    )
    assert partial.index(caution) < partial.index('class="headline"')
    assert "infections only up to about 1 June 2024" in partial and "up to about 8 June 2024" in clean
    assert "of the 12 weekly totals that it was fitted to." in clean
    assert "Every scenario holds transmission" in clean
    for absent in ("Rate ratio", "as published", "deprived keep", "Who drives it"):
        assert absent not in clean


def said(growth_rates, past, ahead, **unit):
    dates, rates = pd.date_range(end="2024-03-31", periods=len(growth_rates)), np.array([growth_rates])
    growth = pd.DataFrame(
        {"date": dates, "age_group": "all", **growth_columns(np.exp(5 * rates), rates, rates)}
    )
    growth = with_pace(growth, dates[-7:])
    counts = np.array([*past, ahead])
    outlook = pd.DataFrame(
        {
            "date": pd.to_datetime(["2024-03-24", "2024-03-31", "2024-04-28"]),
            "age_group": "all",
            "doubtful": False,
        }
        | dict.fromkeys(("median", "lower", "upper", "reported"), counts)
        | {"is_forecast": [False, False, True], "prob_higher": 0.8 if ahead > past[-1] else 0.2}
        | unit
    )
    return " ".join(headline({"growth": growth, "outlook": outlook}, get_model("ensemble")))


@pytest.mark.parametrize(
    ("growth_rates", "past", "ahead", "reason"),
    [
        (
            [0.01] * 30 + [-0.01] * 5,
            (110, 100),
            120,
            "may be the start of a turn that the cases cannot confirm",
        ),
        ([0.01] * 20 + [-0.01] * 15, (90, 100), 80, "peaked around 16 March 2024."),
        ([-0.01] * 35, (90, 100), 80, "takes for noise in a longer fall"),
        ([-0.01] * 20 + [0.01] * 15, (110, 100), 120, "began to rise around 16 March 2024."),
        ([0.01] * 35, (90, 100), 90, "would have about 132, but the forecast does not hold R"),
        ([0.08] * 35, (60, 100), 180, "would have about 939, but"),
    ],
)
def test_a_seeming_contradiction_is_explained(growth_rates, past, ahead, reason):
    assert reason in said(growth_rates, past, ahead)


def test_agreement_needs_no_explanation():
    assert ", but " not in said([0.01] * 35, (90, 100), 120)


def test_the_headline_leads_with_the_last_week_that_is_seen():
    assert said([0] * 21 + [0.07] * 7 + [-0.05] * 7, (60, 100), 600).startswith(
        "In the week to 24 March 2024 the epidemic was growing, doubling about every 10 days: R was about 1.4"
    )


@pytest.mark.parametrize(("unit", "whole"), [("percent", 100), ("proportion", 1), ("per_100k", 100_000)])
def test_a_share_is_never_extrapolated_past_the_whole(unit, whole):
    sentences = said([0.05] * 35, (0.2 * whole, 0.3 * whole), 0.35 * whole, unit=unit)
    assert "cannot last until then" in sentences and "would have about" not in sentences
    assert "would have about" in said([0.05] * 35, (0.02 * whole, 0.03 * whole), 0.035 * whole, unit=unit)
