"""Cache keys: what each result depends on, so that it is rebuilt exactly when that changes."""

import contextlib
import hashlib
from datetime import date
from functools import cache
from pathlib import Path

import h5py

from epistrata.config import Config
from epistrata.config.data import builtin_tables
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.core.files import StrPath, digest
from epistrata.core.resources import PACKAGE
from epistrata.models.registry import get_model

_FOUNDATIONS = ("config/*.py", "core/*.py")


def _files(*patterns: str) -> list[Path]:
    matches = {file for pattern in patterns for file in PACKAGE.glob(pattern)}
    return sorted(file for file in matches if file.is_file() and "__pycache__" not in file.parts)


@cache
def code_key(*folders: str) -> str:
    """A hash of the files in these folders of the package, and of the modules that all of them share."""
    files = _files(*_FOUNDATIONS, *(f"{folder}/**/*" for folder in folders))
    return digest(*(file.read_bytes() for file in files))


def code_files(model: str) -> list[Path]:
    """The source files that decide the posterior of `model`."""
    return _files(*_FOUNDATIONS, *(f"models/{pattern}" for pattern in get_model(model).code))


@cache
def _fit_code_key(model: str) -> str:
    return digest(get_model(model).plugin_key, *(file.read_bytes() for file in code_files(model)))


def fit_key(data: Dataset, config: Config, model: str, end: date) -> str:
    """A hash of the data and settings that one fit sees."""
    inputs = get_model(model).fit_inputs(data, config, end)
    sampler = config.sampler.model_dump_json()
    return digest(inputs, model, str(end), config.training.weeks, config.seed, sampler)


def checkpoint_key(data: Dataset, config: Config, model: str, end: date) -> str:
    """A hash of the data, the settings and the code."""
    return digest(fit_key(data, config, model, end), _fit_code_key(model))


def backtest_key(data: Dataset, config: Config) -> str:
    """A hash of all that decides the backtest's scores. `data` may be a stand-in for built-in tables."""
    excluded = {"name", "data", "rolling", "scenarios", "hub", "compare_with_paper"}
    cases = config.data.cases  # These two settings act after the tables are read.
    settings = config.model_dump_json(exclude=excluded), cases.completeness, cases.doubtful.model_dump_json()
    peers = config.backtest.peers and checksum(Path(config.backtest.peers.file))
    fingerprint, code = data.fingerprint_with_companions(), code_key("models", "evaluate")
    return digest(fingerprint, builtin_key(config), settings, peers, outside_key(config), code)


def outside_key(config: Config) -> str:
    """A hash of what forecasts use from outside the package: the user's own weights, and plug-in models."""
    keys = [checksum(config.learned.weights)] if config.learned.weights else []
    for name in (*(config.models or ()), *(config.backtest.models or ()), *(config.ensemble.weights or ())):
        with contextlib.suppress(InputError):  # It is raised again where the model is needed.
            keys.append(get_model(name).plugin_key)
    return digest(*filter(None, keys))


def stored_key(posterior: StrPath) -> str | None:
    """The key that the workflow left in a posterior file, if there is one that can be read."""
    try:
        with h5py.File(posterior) as file:
            return file.attrs.get("key")
    except OSError:
        return None


def builtin_key(config: Config) -> str:
    """A hash of all that determines the built-in tables, which do not exist yet when a run is planned."""
    if not (builtin := builtin_tables(config.data)):
        return ""
    simulated = any(path.startswith("demo") for path in builtin.values())
    settings = [getattr(config.data, key).model_dump_json() for key in sorted(builtin)]
    mixing = config.data.deprivation_mixing
    code = code_key("sources", "tidy", "models", "scenarios") if simulated else code_key("sources", "tidy")
    return digest(settings, config.data.label, mixing and checksum(Path(mixing.file)), config.seed, code)


def checksum(path: Path) -> str | None:
    """A file's SHA-256, a hash of the names and contents of a folder's files, or None if there is neither."""
    if path.is_dir():
        names = sorted(file.relative_to(path).as_posix() for file in path.rglob("*") if file.is_file())
        return digest(*((name, checksum(path / name)) for name in names if "/." not in f"/{name}"))
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
