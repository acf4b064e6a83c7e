"""Draws from a stored posterior of model E, with the mechanism that it was fitted under."""

import numpy as np
import xarray as xr

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.posterior import pooled_draws
from epistrata.models.common.deprivation import deprivation_gradient
from epistrata.models.mean_field.background import papers_history
from epistrata.models.mean_field.dynamics import Array, Transmission
from epistrata.models.mean_field.likelihood import transmission
from epistrata.models.mean_field.observation import Delay


class Draws:
    """Format version 1 had the paper's rates, and gave each deprivation group an equal share of contacts.

    Versions 1 and 2 had no trends, so they are read as trends of zero.
    """

    def __init__(self, fit: xr.DataTree, data: Dataset, config: Config, count: int):
        self.data, self.count, self.sample = data, count, pooled_draws(fit, count)
        self.gradient = deprivation_gradient(data.population.shape[1], config.model.xi)
        self.history = papers_history(config, len(data.age_groups))
        self.is_version_1 = fit.attrs["format_version"] == 1
        self.final = self["final_state"][:, :3].reshape(count, 3, -1)
        if self.is_version_1:
            self.waiting, self.reported_share = self.final[:, 2], np.ones((count, len(data.age_groups)))
        else:
            stored = {name: float(fit["constant_data"][name]) for name in self.history._fields[:3]}
            self.history = self.history._replace(**stored)  # type: ignore[arg-type]
            self.waiting = self["awaiting_report"].reshape(count, -1)
            self.reported_share = self["reported_share"]
        if fit.attrs["format_version"] < 3:
            self.age_trend, self.group_trend = (np.zeros((count, size)) for size in data.population.shape)
        else:
            self.age_trend, self.group_trend = self["age_trend"], self["group_trend"]
        self.delay = Delay(1 / self.history.latent_days, 1 / self.history.delay_days)

    def __getitem__(self, name: str) -> Array:
        return np.ascontiguousarray(self.sample[name].to_numpy(), np.float64)

    def transmission(self, contact_factor: Array) -> Transmission:
        model = transmission(self.data, self.history, contact_factor)
        return model._replace(weights=1 / self.data.population.ravel()) if self.is_version_1 else model

    def log_chi(self, knot: int) -> Array:
        """[draw, K, J]"""
        age, slope, group = (self[name][:, knot] for name in ("age_effect", "slope", "group_effect"))
        return age[..., None] + slope[..., None] * self.gradient + group[:, None] + self["stratum_effect"]
