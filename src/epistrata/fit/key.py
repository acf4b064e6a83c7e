"""What a fit depends on, so that it is redone, or a checkpoint refused, exactly when that changes."""

from datetime import date
from pathlib import Path

import h5py

from epistrata.config import Config
from epistrata.dataset import LEAD_IN_DAYS, Dataset
from epistrata.files import StrPath, digest

_PACKAGE = Path(__file__).parents[1]
_SHARED = ("dataset.py", "dates.py", "posterior.py", "seeds.py", "model/backend.py", "model/hazards.py")
_SHARED_FIT = ("fit/*.py",)
_EXACT = ("model/density.py", "model/initial.py", "fit/exact/*.py")
_MEAN_FIELD = ("model/mean_field*.py", "fit/mean_field/*.py")


def code_files(model: str) -> list[Path]:
    """The source files that decide the draws of `model`."""
    patterns = (*_SHARED, *_SHARED_FIT, *(_MEAN_FIELD if model == "E" else _EXACT))
    return sorted(file for pattern in patterns for file in _PACKAGE.glob(pattern))


def fit_key(data: Dataset, config: Config, model: str, end: date) -> str:
    """A hash of the data and settings that one fit sees."""
    weeks = config.training.weeks
    if model == "E":
        settings = (
            config.model.model_dump_json(include={"nu", "gamma0", "xi"})
            + config.model_e.priors.model_dump_json()
        )
    else:
        settings = config.model.model_dump_json()
    seen = data.window(end, weeks, LEAD_IN_DAYS).fingerprint()
    return digest(seen, model, str(end), weeks, config.seed, settings, config.sampler.model_dump_json())


def checkpoint_key(data: Dataset, config: Config, model: str, end: date) -> str:
    """A hash of the data, the settings and the code."""
    return digest(fit_key(data, config, model, end), *(file.read_bytes() for file in code_files(model)))


def stored_key(posterior: StrPath) -> str | None:
    """The key that the workflow left in a posterior file, if there is one that can be read."""
    try:
        with h5py.File(posterior) as file:
            return file.attrs.get("key")
    except OSError:
        return None
