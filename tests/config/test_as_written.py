"""Settings that are text keep their spelling, whichever program reads the YAML."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from epistrata.config import load_config, parse_config
from epistrata.config.load import with_text_as_written

ROOT = Path(__file__).parents[2]
CODES = ("06", "ON", "NO", "010", "1e3", "1.10", "12:30", "yes", "null", "~", "1_000", "2024-03-01")
CONFIG = f"""
name: 007
seed: 010
regions: {{column: 01}}
calendar: {{country: NO}}
data:
  country: NO
  population: &shared {{file: people.csv, sheet: 1.10, filter: {{ON: 06}}}}
  cases:
    <<: *shared
    member: null
    cumulative: no
    weekly: no
    columns: {{count: 2020.10, age: ~}}
    filter: {{NO: [{", ".join(CODES)}]}}
    age_labels: {{01: 0-4, 1: 05}}
    doubtful: {{drop: {{first: 2024-03-01, region: 06}}, accept: [{{first: 2024-03-02, region: ON}}]}}
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "config.yaml").write_text(CONFIG)
    return tmp_path / "config.yaml"


def test_text_keeps_its_spelling_and_other_settings_their_meaning(file):
    config = load_config(file)
    cases = config.data.cases
    assert (config.name, config.regions.column) == ("007", "01")
    assert config.data.country == config.calendar.country == "NO"
    assert (cases.filter, config.data.population.filter) == ({"NO": CODES}, {"ON": ("06",)})
    assert (cases.sheet, cases.columns.count) == ("1.10", "2020.10")
    assert cases.age_labels == {"01": "0-4", "1": "05"}
    assert (cases.doubtful.drop[0].region, cases.doubtful.accept[0].region) == ("06", "ON")
    assert config.seed == 8 and cases.cumulative is False and cases.weekly is False
    assert cases.member is None and cases.columns.age is None


def test_settings_that_another_loader_read_get_their_spelling_back(file):
    settings = with_text_as_written(yaml.safe_load(CONFIG), [file])
    assert parse_config(settings, file.parent) == load_config(file)


def test_overrides_and_later_files_win(file):
    later = file.with_name("later.yaml")
    later.write_text("data: {population: {filter: {ON: 6}}}")
    settings = with_text_as_written(yaml.safe_load(CONFIG) | {"name": "other"}, [file, later])
    assert settings["name"] == "other"
    assert settings["data"]["population"]["filter"] == {"ON": "6"}
    assert settings["data"]["country"] == "NO"


def test_a_module_may_keep_its_settings_under_a_key(tmp_path):
    (tmp_path / "outer.yaml").write_text("outbreak: {data: {country: NO}}")
    settings = with_text_as_written({"data": {"country": False}}, [tmp_path / "outer.yaml"])
    assert settings == {"data": {"country": "NO"}}


def test_snakemake_filters_by_the_codes_as_written(tmp_path):
    rows = [
        f"2024-03-{day:02},{code},{n}"
        for day in range(1, 15)
        for code, n in (("06", 2), ("6", 50), ("ON", 1))
    ]
    (tmp_path / "cases.csv").write_text("\n".join(["date,NO,cases", *rows]))
    (tmp_path / "people.csv").write_text("population\n100000\n")
    (tmp_path / "config.yaml").write_text(
        "name: first\nmodels: [E]\ntraining: {weeks: 2}\ndata:\n  population: people.csv\n"
        "  cases: {file: cases.csv, duplicates: sum, cumulative: no, filter: {NO: [06, ON]}}\n"
    )
    options = ["-s", ROOT / "workflow/Snakefile", "--configfile", "config.yaml", "--config", "name=second"]
    done = subprocess.run(
        [sys.executable, "-m", "snakemake", "data", "-c1", *options],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert '"total_cases": 42,' in (tmp_path / "results/second/data/summary.json").read_text()
