import re
from pathlib import Path

import jsonschema
import pytest
import xarray as xr
import yaml

from epistrata.config import Config, load_config, parse_config
from epistrata.config.load import read_settings
from epistrata.config.reference import GENERATED
from epistrata.core.errors import InputError
from epistrata.core.posterior import read_posterior, write_posterior

ROOT = Path(__file__).parents[2]
MINIMAL = {"name": "town", "data": {"cases": "c.csv", "population": "p.csv", "contacts": "m.csv"}}


@pytest.mark.parametrize("path", GENERATED)
def test_generated_files_are_current(path):
    assert (ROOT / path).read_text("utf-8") == GENERATED[path](), "Run `make schema`."


def test_the_listed_defaults_are_the_defaults():
    assert parse_config(MINIMAL | read_settings(ROOT / "config/defaults.yaml")) == parse_config(MINIMAL)


@pytest.mark.parametrize("name", ["demo", "england", "toronto"])
def test_a_bundled_config_meets_the_schema_and_survives_a_round_trip(name):
    jsonschema.validate(read_settings(ROOT / f"config/{name}.yaml"), Config.model_json_schema())
    config = load_config(ROOT / f"config/{name}.yaml")
    assert parse_config(config.model_dump(mode="json"), "elsewhere") == config


def test_paths_are_relative_to_the_config(tmp_path):
    (tmp_path / "a.yaml").write_text(yaml.safe_dump(MINIMAL))
    assert load_config(tmp_path / "a.yaml").data.cases.file == tmp_path / "c.csv"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sead: 1", "sead: is not a known key (did you mean seed?)"),
        ("training: {weeks: 0}", "training.weeks: Input should be greater than or equal to 2"),
        ("training: {end: 2024-02-31}", "training.end"),
        (
            "scenarios: {mine: {behaviour: {factor: -1}}}",
            "scenarios.mine.behaviour.factor: Input should be greater",
        ),
        (
            "scenarios: {mine: {behaviour: {factor: [1, -1]}}}",
            "scenarios.mine.behaviour.factor.1: Input should be greater",
        ),
        ("scenarios: {'=1+1': {}}", "'=1+1' would not stay text"),
        ("name: again", "line 6: is not valid YAML: the key name is given twice"),
    ],
)
def test_a_fault_names_its_key(text, message, tmp_path):
    (tmp_path / "a.yaml").write_text(yaml.safe_dump(MINIMAL) + text)
    with pytest.raises(InputError, match=re.escape(message)):
        load_config(tmp_path / "a.yaml")


def test_a_posterior_from_a_later_release_is_refused(tmp_path):
    write_posterior(xr.DataTree(xr.Dataset(attrs={"format_version": 99})), tmp_path / "fit.nc")
    with pytest.raises(InputError, match="format version 99"):
        read_posterior(tmp_path / "fit.nc")


@pytest.mark.parametrize("written", ["31/03/2024", "03/31/2024", "31.3.2024", 20240331])
def test_a_date_in_another_form_is_shown_as_it_should_be(written):
    with pytest.raises(InputError, match=r"training\.end: write the date .* 2024-03-31"):
        parse_config({"name": "a", "data": {"cases": "a.csv", "country": "DE"}, "training": {"end": written}})
