"""What the rest of the package may ask of a model."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.models.common.conditions import Conditions
from epistrata.models.common.course import Course
from epistrata.models.common.feasibility import check_window


@dataclass(frozen=True)
class ForecastTask:
    """A request for `draws` trajectories over the `days` days after `end`."""

    data: Dataset
    config: Config
    end: date
    days: int
    draws: int
    seed: int
    posteriors: Mapping[str, xr.DataTree]  # of the models in `Model.fits_needed`
    conditions: Conditions | None = None  # of a scenario, if this is one
    # Whether transmission stays at its last fitted value, as in a scenario and its baseline.
    holds_transmission: bool = False


def sum_by_week(cases: NDArray[np.int32]) -> NDArray[np.int64]:
    """Totals [week, draw, K] of cases [day, draw, K, J] over whole weeks."""
    return cases.reshape(-1, 7, *cases.shape[1:]).sum(axis=(1, 4), dtype=np.int64)


class Model:
    """The base class of all models. Only `name` and `forecast` are required.

    Its module must be quick to import, so a slow library is imported inside the methods that need it.
    """

    name: str
    # The models whose posteriors its forecast needs: its own name, if it has a `fit`.
    fits: tuple[str, ...] = ()
    # Globs, under `models/`, of the files that decide its posterior. A change to one causes a refit.
    code: tuple[str, ...] = ()
    needs_daily_counts: bool = False
    # Whether it models transmission, and so takes scenarios and has `reproduction_numbers`.
    is_mechanistic: bool = False
    # Whether its forecast lets transmission change, so that scenarios need a baseline of their own.
    forecasts_transmission: bool = False
    # Whether it has a `course`, and its posterior has a `rate_ratio` (most over least deprived group).
    describes_window: bool = False
    # The most strata that it can be fitted to, if that is fewer than the readers allow.
    most_strata: int | None = None
    # The letter in its figures' ids.
    figure_series: str = "F"
    # For a model from another package, a hash of its version and its module. A change rebuilds its results.
    plugin_key: str | None = None

    @property
    def title(self) -> str:
        """Its name within a sentence."""
        return f"model {self.name}"

    @property
    def heading(self) -> str:
        """Its name at the start of a sentence."""
        return self.title[0].upper() + self.title[1:]

    @property
    def suffix(self) -> str:
        """What the names of its tables end in."""
        return f"_{self.name}"

    def fits_needed(self, config: Config) -> tuple[str, ...]:
        """`fits`, or those of an ensemble's members."""
        return self.fits

    def trained_until(self, config: Config) -> date | None:
        """If it was trained on other data, their last date. Forecasts from earlier days are in sample."""
        return None

    def notes(self, data: Dataset, config: Config, end: date) -> list[str]:
        """Sentences for the report on how far its forecast from `end` can be trusted."""
        return []

    def check(self, data: Dataset, config: Config, end: date) -> None:
        """Raise an InputError that gives the cause, unless it can use the window that ends on `end`."""
        weeks = config.training.weeks
        check_window(data.window(end, weeks) if self.fits else data.latest_weeks(end, weeks))

    def check_size(self, data: Dataset) -> None:
        if self.most_strata and data.population.size > self.most_strata:
            raise InputError(
                f"{self.heading} takes up to {self.most_strata:,} strata, and the data have "
                f"{data.population.size:,}. Merge groups with data.age_groups or data.deprivation_groups, or "
                "choose other models."
            )

    def fit_inputs(self, data: Dataset, config: Config, end: date) -> object:
        """All data and settings that its posterior depends on, in a form with a stable repr."""
        return data.between(data.first, end).fingerprint(), config.model_dump_json()

    def fit(self, data: Dataset, config: Config, end: date, checkpoint: Path | None, key: str) -> xr.DataTree:
        """The posterior. A sampler may save its progress at `checkpoint`, under `key`."""
        raise TypeError(f"{self.title} has nothing to fit.")

    def forecast(self, task: ForecastTask) -> NDArray[np.int32]:
        """Cases [day, draw, age group, group], as whole numbers."""
        raise NotImplementedError

    def weekly_totals(self, task: ForecastTask) -> NDArray[np.int64]:
        """The forecast as totals [week, draw, age group], for a task of whole weeks."""
        return sum_by_week(self.forecast(task))

    def expected_cases(self, task: ForecastTask) -> NDArray[np.float64]:
        """As `forecast`, without the noise of single events and reports. Scenarios are compared on these."""
        return self.forecast(task).astype(np.float64)

    def reproduction_numbers(
        self, fit: xr.DataTree, data: Dataset, config: Config, draws: int
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """R [draw, K, J] on the last training day: the next-generation value, and the paper's form."""
        raise TypeError(f"{self.title} has no reproduction number.")

    def course(self, fit: xr.DataTree, data: Dataset, config: Config) -> Course:
        """Transmission and expected cases on each day of the training window."""
        raise InputError(f"{self.heading} does not estimate growth. Fit model E.")
