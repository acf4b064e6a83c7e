"""Fitting a model, and listing how the fits converged."""

from datetime import date
from pathlib import Path

import xarray as xr

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.core.files import write_table
from epistrata.core.posterior import write_posterior
from epistrata.models.mcmc.diagnostics import diagnostics_table
from epistrata.models.registry import MODELS, get_model
from epistrata.planning.keys import checkpoint_key
from epistrata.planning.outputs import posterior, seen_by_fit
from epistrata.steps.context import Analysis


def fit(data: Dataset, config: Config, model: str, end: date, checkpoint: Path | None = None) -> xr.DataTree:
    """The posterior of `model` on the window that ends on `end`.

    With `checkpoint`, progress is saved there, and a later call resumes from it with the same draws.
    """
    chosen = get_model(model)
    if model not in chosen.fits:
        fitted = [name for name in MODELS if name in MODELS[name].fits]
        raise InputError(f"There is no model {model!r} to fit. Choose from {', '.join(fitted)}.")
    if chosen.needs_daily_counts and not data.scale.has_counts:
        message = f"Model {model} needs numbers of cases, which these values do not give. Fit model E."
        raise InputError(message)
    chosen.check_size(data)
    chosen.check(data, config, end)
    return chosen.fit(data, config, end, checkpoint, checkpoint_key(data, config, model, end))


def fit_model(analysis: Analysis, model: str, end: str, key: str) -> None:
    """Fit and save a posterior. It stores `key`, so that the workflow can tell whether it is current."""
    path = analysis.folder / posterior(model, end)
    checkpoint = path.with_name("checkpoint.npz")
    data, last = seen_by_fit(analysis.data, end)
    result = fit(data, analysis.config, model, last, checkpoint)
    result.attrs["key"] = key
    write_posterior(result, path)
    checkpoint.unlink(missing_ok=True)


def diagnose_fits(analysis: Analysis) -> None:
    """Write the convergence diagnostics of those fits of the target `all` that exist so far."""
    fits = [fit for fit in analysis.outputs.fits if (analysis.folder / fit).exists()]
    write_table(diagnostics_table(map(analysis.read_fit, fits)), analysis.folder / "tables/diagnostics.csv")
