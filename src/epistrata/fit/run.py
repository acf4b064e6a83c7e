"""Fitting any model."""

from datetime import date
from pathlib import Path

import xarray as xr

from epistrata.config import Config
from epistrata.config.model import VARIANTS
from epistrata.dataset import Dataset
from epistrata.errors import InputError


def fit(data: Dataset, config: Config, model: str, end: date, checkpoint: Path | None = None) -> xr.DataTree:
    """The posterior of `model`, A to E, on the window that ends on `end`.

    With `checkpoint`, progress is saved there, and a later call resumes from it with the same draws.
    """
    # Each sampler is imported on demand, so that a job loads only the one that it runs.
    if model == "E":
        from epistrata.fit.mean_field.run import fit as fit_mean_field

        return fit_mean_field(data, config, end, checkpoint)
    if model in VARIANTS:
        from epistrata.fit.exact.run import fit as fit_exact

        return fit_exact(data, config, model, end, checkpoint)
    raise InputError(f"There is no model {model!r} to fit. Choose A, B, C, D or E.")
