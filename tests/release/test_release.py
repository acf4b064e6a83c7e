"""What was written for, or stored by, release 0.1.0 (commit b70d51a) still works."""

import importlib
import inspect
import json
import shutil
from datetime import date
from pathlib import Path

import numpy as np
import pytest
import yaml

from epistrata import api

RELEASE = Path(__file__).with_name("0.1.0")
NUMBERS = json.loads((RELEASE / "numbers.json").read_text("utf-8"))
# Internals of model E's TensorFlow sampler and of the report's first screen, which have been replaced.
REMOVED = {
    "epistrata.fit.mean_field.chain.Point",
    "epistrata.fit.mean_field.design.Term",
    "epistrata.fit.mean_field.guide.Conditional",
    "epistrata.fit.mean_field.guide.find_guide",
    "epistrata.fit.mean_field.likelihood.Evaluation",
    "epistrata.fit.mean_field.likelihood.dirichlet_multinomial",
    "epistrata.model.mean_field.Effects",
    "epistrata.model.mean_field.build_model",
    "epistrata.model.mean_field.chi",
    "epistrata.model.mean_field.concentration",
    "epistrata.model.mean_field.critical_level",
    "epistrata.model.mean_field.expected_cases",
    "epistrata.model.mean_field.removals",
    "epistrata.model.mean_field.step",
    "epistrata.predict.mean_field.expected_paths",
    "epistrata.predict.mean_field.last_chi",
    "epistrata.report.findings.forecast",
}


@pytest.fixture(scope="module")
def config():
    return api.load_config(RELEASE / "config.yaml")


@pytest.fixture(scope="module")
def data():
    return api.read_dataset(RELEASE / "tidy")


def test_the_config_gives_the_stored_tidy_tables(config, data):
    assert api.read(config).fingerprint() == data.fingerprint()
    assert (data.label, data.cases.shape) == ("simulated", (56, 3, 5))


@pytest.mark.parametrize("model", "DE")
def test_a_stored_posterior_opens_whole_and_keeps_its_meaning(model, config, data, tmp_path):
    api.write_posterior(api.read_posterior(RELEASE / f"posterior_{model}.nc"), tmp_path / "again.nc")
    fit, then = api.read_posterior(tmp_path / "again.nc"), NUMBERS[model]
    assert {name: float(fit["posterior"][name].sum()) for name in then["sums"]} == pytest.approx(then["sums"])
    assert api.reproduction_number(fit, data, config)["mean"].tolist() == pytest.approx(then["r"], rel=1e-5)
    cases, expected = (
        api.forecast(fit, data, config)[:3].sum(["date", "age_group", "deprivation"]),
        then["cases_in_3_days"],
    )
    assert float(cases.mean()) == pytest.approx(
        expected["mean"], abs=4 * expected["sd"] * np.sqrt(2 / len(cases))
    )


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_stored_checkpoint_opens():
    from epistrata.fit import checkpoint

    with np.load(RELEASE / "checkpoint.npz") as stored:
        arrays = checkpoint.load(RELEASE / "checkpoint.npz", stored["_key"].item())
        assert set(arrays) == set(stored) - {"_key", "_format_version"}


@pytest.mark.parametrize("model", "DE")
def test_a_program_that_calls_the_whole_api(model, data, tmp_path):
    config = api.parse_config(yaml.safe_load((RELEASE / "config.yaml").read_text()), folder=RELEASE)
    assert isinstance(config, api.Config)
    assert isinstance(data, api.Dataset)
    shutil.copy(RELEASE / "checkpoint.npz", tmp_path)  # of other code, so it is set aside
    fit = api.fit(
        data=data, config=config, model=model, end=date(2024, 3, 3), checkpoint=tmp_path / "checkpoint.npz"
    )
    assert set(NUMBERS[model]["sums"]) <= set(fit["posterior"])
    cases = api.forecast(posterior=fit, data=data, config=config, scenario="schools")
    assert dict(cases.sizes) == {"date": 14, "draw": 100, "age_group": 3, "deprivation": 5}
    assert {"q1", "q2", "q3", "mean_crps", "coverage_90"} <= set(api.score(cases=cases, data=data))
    assert len(api.reproduction_number(posterior=fit, data=data, config=config)) == 15
    with pytest.raises(api.InputError):
        api.forecast(fit, data, config, "no such scenario")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0"])
def test_every_function_and_class_imports_and_takes_its_arguments(release):
    broken, names = [], json.loads((RELEASE.with_name(release) / "names.json").read_text("utf-8"))
    for path, arguments in names.items():
        module, _, name = path.rpartition(".")
        try:
            found = getattr(importlib.import_module(module), name)
        except (ImportError, AttributeError):
            broken.append(path)
            continue
        if arguments:
            now, then = (
                inspect.signature(getattr(found, "python_function", found)).parameters,
                arguments.split(),
            )
            by_position = [name for name in now if now[name].kind is not inspect.Parameter.KEYWORD_ONLY]
            kept = set(then) <= set(now) and by_position[: len(then)] == [
                name for name in then if name in by_position
            ]
            if not kept or any(now[name].default is inspect.Parameter.empty for name in set(now) - set(then)):
                broken.append(path)
    assert set(broken) == REMOVED & set(names)


def test_an_old_path_warns_and_names_the_new_one():
    with pytest.warns(DeprecationWarning, match="is now epistrata.evaluate.crps.crps"):
        from epistrata.score.crps import crps
    assert crps([[1]], [[[1], [1]]]) == 0
