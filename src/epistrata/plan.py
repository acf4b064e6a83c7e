"""Which windows an analysis fits, given the cases at hand. Needs no TensorFlow."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

from epistrata.config import Config
from epistrata.dataset import Dataset
from epistrata.dates import every, window_start
from epistrata.errors import InputError
from epistrata.fit.feasible import check_possible
from epistrata.predict.scenarios import check_scenarios

_DEFAULT_REFITS, _DEFAULT_ORIGINS = 3, 6


@dataclass(frozen=True)
class Plan:
    config: Config
    data: Dataset

    @cached_property
    def end(self) -> date:
        """The last day of training."""
        return self.config.training.end or self.data.last

    @cached_property
    def window(self) -> Dataset:
        return self.data.window(self.end, self.config.training.weeks)

    @property
    def models(self) -> str:
        """The models that can be fitted to the training window."""
        return "ABCDE" if self.window.is_daily else "E"

    def _suits(self, model: str, end: date) -> bool:
        try:
            check_possible(self.data, self.config, model, end)
        except InputError:
            return False
        return True

    def _demand(self, section: str, models: list[str], ends: list[date]) -> None:
        for end in ends:
            start = window_start(end, self.config.training.weeks)
            if start < self.data.first or end > self.data.last:
                raise InputError(
                    f"{section}: the window {start} to {end} lies beyond the cases, which run from "
                    f"{self.data.first} to {self.data.last}. Change {section}.first, {section}.last or "
                    "training.weeks."
                )
            for model in models:
                try:
                    check_possible(self.data, self.config, model, end)
                except InputError as error:
                    raise InputError(f"{section}: {error}") from None

    def _steps_back(self, last: date, days: int, count: int, models: list[str]) -> list[date]:
        ends = every(last - timedelta(days=days * (count - 1)), last, days)
        return [end for end in ends if all(self._suits(model, end) for model in models)]

    @cached_property
    def rolling_ends(self) -> list[date]:
        """The last days of model D's refits. By default, those of the last three that the cases allow."""
        rolling, last = self.config.rolling, self.config.rolling.last or self.end
        if "D" not in self.models:
            return []
        ends = self._steps_back(last, rolling.every_days, _DEFAULT_REFITS, ["D"]) or [last]
        if rolling.first:
            ends = every(rolling.first, last, rolling.every_days)
        if not ends:
            raise InputError(f"rolling.first: {rolling.first} is after the last window's end, {last}.")
        self._demand("rolling", ["D"], ends)
        return ends

    @cached_property
    def backtest_models(self) -> list[str]:
        """By default, those of the baseline, D and E that the cases allow."""
        allowed = ["baseline", *(model for model in "DE" if model in self.models)]
        chosen: Sequence[str] = self.config.backtest.models or allowed
        return list(dict.fromkeys(chosen))

    @cached_property
    def origins(self) -> list[date]:
        """The backtest's origins. By default, the last six that the cases allow."""
        backtest = self.config.backtest
        last = backtest.last or self.data.last - timedelta(weeks=backtest.horizon_weeks)
        needs = ["E" if model == "baseline" else model for model in self.backtest_models]
        ends = self._steps_back(last, backtest.every_days, _DEFAULT_ORIGINS, needs) or [last]
        if backtest.first:
            ends = every(backtest.first, last, backtest.every_days)
        if not ends:
            raise InputError(f"backtest.first: {backtest.first} is after the last origin, {last}.")
        self._demand("backtest", needs, ends)
        if ends[-1] >= self.data.last:
            raise InputError(
                f"backtest.last: there are no cases after {ends[-1]} to score a forecast against."
            )
        return ends

    def check(self) -> None:
        """Refuse what cannot be run, before any fit starts."""
        for model in self.models:
            check_possible(self.data, self.config, model, self.end)
        check_scenarios(self.config, self.data, self.end)
        _ = self.rolling_ends
        if self.config.backtest.first or self.config.backtest.last:
            _ = self.origins
