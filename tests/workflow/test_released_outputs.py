"""A config of an earlier release builds the files that it built then, with their columns."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

RELEASE = Path(__file__).parents[1] / "release/0.1.0"
OUTPUTS = json.loads((RELEASE / "outputs.json").read_text("utf-8"))


def test_every_file_is_planned(tmp_path, epistrata):
    plan = epistrata("run", RELEASE / "config.yaml", "all", "backtest", "-n", cwd=tmp_path)
    planned = {
        file.removesuffix(" (update)")
        for line in re.findall(r"output: (.*)", plan)
        for file in line.split(", ")
    }
    for file in OUTPUTS:
        path = Path("results/released", file)
        assert str(path) in planned or str(path.parent) in planned


@pytest.mark.xdist_group("analysis")
def test_every_table_keeps_its_columns_first_and_in_order(results):
    for file, columns in OUTPUTS.items():
        if columns:
            path = results / file.replace("2024-03-03", "2024-03-10")
            table = pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)
            assert list(table)[: len(columns.split())] == columns.split(), file


@pytest.mark.parametrize(
    ("analysis_name", "targets"),
    [
        ("0.2.0/ensemble", ["all", "backtest"]),
        ("0.2.0/regions", []),
        ("0.3.0/groups", ["all", "backtest"]),
        ("0.3.0/rate", []),
        ("0.3.0/regions", ["all", "backtest"]),
    ],
)
def test_a_config_of_a_later_release_builds_its_files_and_columns(
    analysis_name, targets, tmp_path, epistrata
):
    folder = RELEASE.parent / analysis_name
    epistrata("run", folder / "config.yaml", *targets, cwd=tmp_path)
    for file, columns in json.loads((folder / "outputs.json").read_text("utf-8")).items():
        path = tmp_path / "results/released" / file
        assert path.exists()
        if columns:
            table = pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)
            assert list(table)[: len(columns.split())] == columns.split(), file
