"""The rules of the built-in tables, run from the checkout as `snakemake`."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import rdata

from epistrata.core.tidy_files import read_dataset
from epistrata.sources.download import ENGLAND
from epistrata.sources.england import DATES

ROOT = Path(__file__).parents[2]


def snakemake(folder, *arguments):
    command = [sys.executable, "-m", "snakemake", *arguments, "--directory", folder, "-c1"]
    environment = os.environ | {"EPISTRATA_SOURCES": str(folder)}
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


def write_tiny_sources(folder):
    """Ten English areas and a Welsh one, with twice the rate in the first quintile."""
    folder.mkdir(parents=True)
    codes, ages = np.array([f"E{decile}" for decile in range(10)], object), np.arange(5.0, 85, 10)
    days = (DATES - pd.Timestamp(0)).days.to_numpy(float)
    contents = {
        "deprivation": pd.DataFrame({"lsoa11_code": codes, "IMD_decile": np.arange(1.0, 11)}),
        "population": pd.DataFrame(
            {
                "lsoa11_code": np.append(codes, "W"),
                **{age: np.full(11, 10_000.0) for age in (*map(str, range(0, 80, 10)), "90+")},
            }
        ),
        "cases": pd.DataFrame(
            {
                "date": days.repeat(8),
                "class": np.tile([f"{10 * k}_{10 * k + 9}" for k in range(8)], len(days)).astype(object),
                "count": 30.0,
            }
        ),
        "survey": {
            "participants": pd.DataFrame(
                {"part_id": ages, "part_age_exact": ages, "country": np.array(["United Kingdom"] * 8, object)}
            ),
            "contacts": pd.DataFrame({"part_id": [*ages, 5.0], "cnt_age_exact": [*ages, 15.0]}),
        },
    }
    for role, value in contents.items():
        rdata.write_rda(folder / ENGLAND[role].name, {role: value})
    rates = pd.DataFrame(
        [
            ["title", "Week", *"12345"],
            *([None, week % 53 + 10, 200, 100, 100, 100, 100] for week in range(120)),
        ]
    )
    with pd.ExcelWriter(folder / ENGLAND["report"].name) as book:
        for sheet in ("Supplem_11__IMD_Cases_Pillar_1", "Supplem_12__IMD_Cases_Pillar_2"):
            rates.to_excel(book, sheet_name=sheet, header=False, index=False)


def test_the_england_rules_on_tiny_sources(tmp_path):
    with pd.option_context("mode.string_storage", "python"):  # rdata cannot write Arrow strings.
        write_tiny_sources(tmp_path / "results/england/sources/downloads")
    done = snakemake(tmp_path, "results/england/data/cases.csv", "--configfile", ROOT / "config/england.yaml")
    assert done.returncode == 0, done.stderr
    data = read_dataset(tmp_path / "results/england/data")
    assert (data.label, data.population[:, 0].tolist()) == ("reconstructed", [10_000] * 7 + [20_000])
    assert data.contacts[:2, :2].tolist() == [[1, 0.5], [0.5, 1]]
    assert (data.cases.sum(axis=2) == 30).all()
    total = data.cases.sum()
    assert abs(data.cases[:, :, :2].sum() - total / 3) < 4 * np.sqrt(total * 2 / 9)


def test_a_missing_source_is_named_with_its_address(tmp_path):
    done = snakemake(
        tmp_path,
        "results/england/sources/downloads/polymod.rda",
        "--configfile",
        ROOT / "config/england.yaml",
    )
    assert done.returncode != 0
    assert f"polymod.rda: is missing. Fetch {ENGLAND['survey'].url}" in done.stderr


def test_the_demo_is_the_default(tmp_path):
    assert "results/demo/figures/figR1_recovery.png" in snakemake(tmp_path, "-n").stdout
