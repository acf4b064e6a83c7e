"""The weights file: NumPy's npz, with a format version."""

import zipfile
from datetime import date
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from epistrata.config import Config
from epistrata.core.errors import InputError
from epistrata.core.files import StrPath, replacing
from epistrata.models.learned.features import Array

# A change to the features, the horizons or the quantiles needs a new version, and a way to read the old.
FORMAT_VERSION = 1
SHIPPED = Path(__file__).with_name("weights.npz")


class Weights(NamedTuple):
    """The trained networks. Their errors are measured on seasons that each member was not trained on."""

    layers: list[Array]  # as `network.quantiles` takes them
    last_date: date  # No week that ends later was trained on.
    growth_range: Array  # [2]: the range of the last week's growth (feature 0) in nearly all real weeks
    widening: Array  # [disease]: a factor on the intervals' width, with an unnamed disease last
    between_horizons: Array  # [horizon, horizon]: the correlation of the errors' normal scores
    between_ages: Array  # one correlation for every pair of age groups


def write_weights(weights: Weights, path: StrPath) -> None:
    layers = {f"layer_{at}": layer for at, layer in enumerate(weights.layers)}
    others = {name: np.asarray(getattr(weights, name)) for name in Weights._fields[2:]}
    about = {"format_version": np.asarray(FORMAT_VERSION), "last_date": np.asarray(str(weights.last_date))}
    with replacing(path) as scratch:
        np.savez_compressed(scratch, allow_pickle=False, **about, **layers, **others)


@cache
def _read(path: Path, modified: int) -> Weights:
    with np.load(path) as file:
        if (version := int(file["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f"{path}: has format version {version}, and this release reads up to {FORMAT_VERSION}. "
                "Upgrade epistrata."
            )
        layers = [file[f"layer_{at}"] for at in range(sum(name.startswith("layer_") for name in file))]
        last_date = date.fromisoformat(str(file["last_date"]))
        return Weights(layers, last_date, *(file[name] for name in Weights._fields[2:]))


def weights_path(config: Config) -> Path:
    return config.learned.weights or SHIPPED


def read_weights(config: Config) -> Weights:
    path = weights_path(config)
    try:
        return _read(path, path.stat().st_mtime_ns)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"learned.weights: {path} cannot be read ({error.strerror}).") from None
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(f"learned.weights: {path} is not a file that `epistrata train` wrote.") from None
