"""The `Model` interface of models A–D. TensorFlow is imported only when one is fitted or simulated."""

from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.config.model import Variant
from epistrata.core.dataset import LEAD_IN_DAYS, Dataset
from epistrata.core.errors import InputError
from epistrata.models.chain_binomial.initial import initial_state
from epistrata.models.common.feasibility import check_totals, check_window
from epistrata.models.protocol import ForecastTask, Model


class ChainBinomial(Model):
    code = ("compilation/*.py", "common/deprivation.py", "mcmc/*.py", "chain_binomial/*.py")
    needs_daily_counts = True
    is_mechanistic = True

    def __init__(self, variant: Variant):
        self.name, self.variant, self.fits = variant, variant, (variant,)

    @property
    def suffix(self) -> str:
        return "" if self.name == "D" else f"_{self.name}"  # The paper's tables are model D's.

    def check(self, data: Dataset, config: Config, end: date) -> None:
        if data.group_names:
            raise InputError(
                f"Model {self.name} needs groups that are ranked by deprivation, and those of data.groups "
                "have no order. Remove paper, and choose from ensemble, learned, E and trend."
            )
        window = data.window(end, config.training.weeks)
        check_window(window)
        if not window.is_daily:
            day = window.dates[window.span != 1][0].date()
            raise InputError(
                f"Model {self.name} needs a count for every day, and {day} has none. Use model E."
            )
        with_lead_in = data.window(end, config.training.weeks, LEAD_IN_DAYS)
        infected = initial_state(with_lead_in, window.first, config.model)[1:3].sum(axis=0)
        contacts = np.outer(
            window.contacts.sum(axis=1) + (self.name == "A"), window.deprivation_mixing.sum(axis=1)
        )
        meaning = "the number infected at the start, and the contact matrices give it no contacts"
        check_totals(window, np.where(contacts == 0, infected, window.population), meaning)

    def fit_inputs(self, data: Dataset, config: Config, end: date) -> object:
        window = data.window(end, config.training.weeks, LEAD_IN_DAYS)
        return window.fingerprint(), config.model.model_dump_json()

    def fit(self, data: Dataset, config: Config, end: date, checkpoint: Path | None, key: str) -> xr.DataTree:
        from epistrata.models.chain_binomial.inference import fit

        return fit(data, config, self.variant, end, checkpoint, key)

    def forecast(self, task: ForecastTask) -> NDArray[np.int32]:
        from epistrata.models.chain_binomial.prediction import simulate_forward

        return simulate_forward(task.posteriors[self.name], task)

    def expected_cases(self, task: ForecastTask) -> NDArray[np.float64]:
        from epistrata.models.chain_binomial.prediction import simulate_forward

        return simulate_forward(task.posteriors[self.name], task, expected=True)

    def reproduction_numbers(
        self, fit: xr.DataTree, data: Dataset, config: Config, draws: int
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        from epistrata.models.chain_binomial.reproduction import on_last_day

        return on_last_day(fit, data, config, draws)
