"""Saving a sampler's arrays so that a killed fit can resume."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epistrata.core.files import replacing

FORMAT_VERSION = 1

log = logging.getLogger("epistrata")


def save(path: Path, key: str, arrays: Mapping[str, ArrayLike]) -> None:
    """Replace the checkpoint at `path` atomically."""
    contents: dict[str, Any] = {**arrays, "_format_version": FORMAT_VERSION, "_key": key}
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **contents)
        file.flush()
        os.fsync(file.fileno())


def load(path: Path, key: str) -> dict[str, NDArray[Any]] | None:
    """The saved arrays, or None. A damaged or stale checkpoint is renamed, with a warning."""
    for leftover in path.parent.glob(f".{path.stem}.*.partial{path.suffix}"):
        leftover.unlink(missing_ok=True)
    if not path.exists():
        return None
    try:
        # The archive holds a CRC of each array, so that reading them all finds any damage.
        with path.open("rb") as file, np.load(file) as archive:
            arrays = dict(archive)
        if (arrays.pop("_format_version").item(), arrays.pop("_key").item()) == (FORMAT_VERSION, key):
            return arrays
        fault, cause = "stale", "it was written for other data, settings or code"
    except Exception as error:  # Damage surfaces as any of a dozen errors of zipfile, zlib and NumPy.
        fault, cause = "damaged", str(error)
    aside = path.replace(path.with_name(f"{path.name}.{fault}"))
    log.warning(
        "Warning: The checkpoint is %s (%s). Moved it to %s; the fit starts afresh.", fault, cause, aside
    )
    return None
