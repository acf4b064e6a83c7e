"""Reproduction numbers from model E's next-generation matrix."""

from datetime import date

import numpy as np
import xarray as xr

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.models.mean_field.background import background
from epistrata.models.mean_field.dynamics import Array, Transmission
from epistrata.models.mean_field.stored import Draws


def secondary_infections(model: Transmission, day: int, at_risk: Array) -> Array:
    """[draw, K, J]: the total number infected by one person of each stratum, given β · χ · S [draw, K, J].

    These are the next-generation matrix's column sums.
    """
    by_group = model.deprivation_contacts[day]
    contacts = at_risk @ by_group if len(by_group) else at_risk.sum(axis=2, keepdims=True)
    return model.age_contacts[day].T @ contacts * model.weights.reshape(at_risk.shape[1:]) / model.recovery


def by_stratum(fit: xr.DataTree, data: Dataset, config: Config, count: int) -> tuple[Array, Array]:
    """R [draw, K, J] on the last training day, and the paper's form, with the sum inside the exponential."""
    draws = Draws(fit, data, config, count)
    model = draws.transmission(background(data, config, date.fromisoformat(fit.attrs["end"])).contact_factor)
    at_risk = np.exp(draws["a"][:, -1, None, None] + draws.log_chi(-1)) * draws["final_state"][:, 0]
    number = secondary_infections(model, -1, at_risk)
    return number, -np.expm1(-number * model.recovery) / model.recovery
