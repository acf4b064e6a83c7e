"""The posterior file: ArviZ's netCDF layout, with a format version. Needs no TensorFlow.

Groups: `posterior` (chain, draw, ...), `observed_data`, `constant_data`, and `diagnostics`, which has
`rhat`, `ess`, `ess_tail` and `at_bound` by `quantity`, and `acceptance` by `move`. The root's attributes are
`format_version`, `model`, `end`, `label`, `max_rhat`, `min_ess` and `converged` (0 or 1). Model E adds the
number of `trajectories` after warm-up, and of `divergences` among them.
"""

import numpy as np
import xarray as xr

from epistrata.core.errors import InputError
from epistrata.core.files import StrPath, replacing

# In version 2, model E mixes in proportion to population, and stores its rates. In version 3, its age and
# group effects have trends. Older files are read as they are, and mean_field/stored.py keeps their meaning.
FORMAT_VERSION = 3
COMPARTMENTS = ("S", "E", "I", "R")


def write_posterior(fit: xr.DataTree, path: StrPath) -> None:
    with replacing(path) as scratch:
        fit.to_netcdf(scratch, engine="h5netcdf")


def read_posterior(path: StrPath) -> xr.DataTree:
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            fit = opened.load()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as a posterior ({error}).") from error
    version = fit.attrs.get("format_version")
    if version is None:
        raise InputError(f"{path}: has no format version, so it is not a posterior that epistrata wrote.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade epistrata."
        )
    return fit


def pooled_draws(fit: xr.DataTree, count: int) -> xr.Dataset:
    """`count` draws spread evenly over all chains, on a leading axis `sample`.

    Draws repeat if the fit holds fewer.
    """
    draws = fit["posterior"].to_dataset()
    per_chain = draws.sizes["draw"]
    chain, draw = np.divmod(np.arange(count) * (draws.sizes["chain"] * per_chain) // count, per_chain)
    picked = draws.isel(chain=xr.DataArray(chain, dims="sample"), draw=xr.DataArray(draw, dims="sample"))
    return picked.drop_vars(["chain", "draw"], errors="ignore").transpose("sample", ...)
