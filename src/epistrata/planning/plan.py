"""Which windows an analysis fits, given the cases at hand. Needs no TensorFlow."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

from epistrata.config import Config
from epistrata.config.data import builtin_tables
from epistrata.config.model import VARIANTS
from epistrata.core.dataset import Dataset
from epistrata.core.dates import every, window_start
from epistrata.core.errors import InputError
from epistrata.evaluate.settled import last_settled, settled_counts
from epistrata.models.common.holiday_calendar import public_holidays
from epistrata.models.protocol import Model
from epistrata.models.registry import (
    DEFAULT_MODEL,
    NOWCAST,
    PAPER_MODEL,
    REFERENCE_MODEL,
    check_possible,
    get_model,
    in_order,
)
from epistrata.scenarios.changes import check_scenarios
from epistrata.summarise.gap_sensitivity import reported_shares

_DEFAULT_REFITS, _DEFAULT_ORIGINS = 3, 6
_BUILTIN_SETTLING = 35  # days in which the counts of a built-in table with report dates settle
STALEST_DAYS = 56  # the most days allowed from the last count to the day of a forecast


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
        """The training window. It may be shorter than `training.weeks` if no model is fitted."""
        weeks = self.config.training.weeks
        if self.config.wants_paper or any(model.fits_needed(self.config) for model in self._requested):
            return self.data.window(self.end, weeks)
        return self.data.latest_weeks(self.end, weeks)

    @cached_property
    def _requested(self) -> list[Model]:
        return self._named("models", self.config.models or []) or [get_model(DEFAULT_MODEL)]

    def _named(self, key: str, names: Sequence[str]) -> list[Model]:
        try:
            return [get_model(name) for name in dict.fromkeys(names) if name != NOWCAST]
        except InputError as error:
            raise InputError(f"{key}: {error}") from None

    @property
    def has_paper(self) -> bool:
        """Whether the paper's analysis is built. That needs daily counts, unless `paper` is true."""
        return self.config.wants_paper and (self.window.is_daily or bool(self.config.paper))

    @cached_property
    def forecast_models(self) -> list[Model]:
        """The models that forecast from the training window, and those whose posteriors they use."""
        names = {name for model in self._requested for name in (model.name, *model.fits_needed(self.config))}
        if self.has_paper:
            names.add(PAPER_MODEL)
        return in_order(names)

    @property
    def headline(self) -> Model:
        return self.forecast_models[-1]

    @property
    def describing_model(self) -> Model | None:
        """The model that gives growth over the training window, if one is fitted."""
        return next((model for model in reversed(self.forecast_models) if model.describes_window), None)

    @property
    def models(self) -> list[str]:
        """The models that are fitted to the training window."""
        names = {name for model in self.forecast_models for name in model.fits_needed(self.config)}
        return [model.name for model in in_order([*names, *(VARIANTS if self.has_paper else ())])]

    def _is_possible(self, model: str, end: date) -> bool:
        if window_start(end, self.config.training.weeks) < self.data.first:
            return False
        try:
            check_possible(self.data, self.config, model, end)
        except InputError:
            return False
        return True

    def _check_windows(self, section: str, models: list[str], ends: list[date]) -> None:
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

    def _possible_ends(self, last: date, days: int, count: int, models: list[str]) -> list[date]:
        ends = every(last - timedelta(days=days * (count - 1)), last, days)
        return [end for end in ends if all(self._is_possible(model, end) for model in models)]

    @cached_property
    def rolling_ends(self) -> list[date]:
        """The last days of model D's refits. By default, those of the last three that the cases allow."""
        rolling, last = self.config.rolling, self.config.rolling.last or self.end
        if not self.has_paper:
            return []
        ends = self._possible_ends(last, rolling.every_days, _DEFAULT_REFITS, [PAPER_MODEL]) or [last]
        if rolling.first:
            ends = every(rolling.first, last, rolling.every_days)
        if not ends:
            raise InputError(f"rolling.first: {rolling.first} is after the last window's end, {last}.")
        self._check_windows("rolling", [PAPER_MODEL], ends)
        return ends

    @property
    def has_nowcast(self) -> bool:
        return self.data.reports is not None or bool(self.config.data.cases.completeness)

    @cached_property
    def backtest_models(self) -> list[str]:
        """By default, the baseline, the models that forecast and, with report dates, the nowcast."""
        default = [REFERENCE_MODEL, *(model.name for model in self.forecast_models)]
        if self.data.reports is not None:
            default.append(NOWCAST)
        names = list(dict.fromkeys(self.config.backtest.models or default))
        self._named("backtest.models", names)
        return names

    @property
    def is_as_of(self) -> bool:
        """Whether the backtest's origins are days when forecasts are made, rather than last days of data."""
        return bool(self.config.backtest.as_of) or self.data.reports is not None

    def seen_at(self, origin: date) -> Dataset:
        """What a forecast from this origin may see."""
        return self.data.as_of(origin) if self.is_as_of else self.data.between(self.data.first, origin)

    @cached_property
    def truth(self) -> Dataset:
        """The counts that the backtest scores against: those that have settled."""
        return settled_counts(self.data, self.config, self.config.backtest.truth_after_days)

    def _latest_origin(self, models: list[str]) -> date:
        """The latest origin whose horizon has settled or, if the table is too short, the nearest to it."""
        backtest = self.config.backtest
        after_days = backtest.truth_after_days
        if self.config.data.cases.columns.report_date and "cases" in builtin_tables(self.config.data):
            # The workflow is planned on a stand-in without delays, and its jobs must find the same origins.
            after_days = after_days or _BUILTIN_SETTLING
        horizon, week = timedelta(weeks=backtest.horizon_weeks), timedelta(weeks=1)
        origin, settled = self.data.last - horizon, last_settled(self.data, self.config, after_days)
        earliest = backtest.first or self.data.first + timedelta(days=7 * self.config.training.weeks - 1)
        while origin + horizon > settled and origin - week >= earliest:
            if not all(self._is_possible(model, origin - week) for model in models):
                break
            origin -= week
        return origin

    def _last_days_of_data(self, models: list[str]) -> list[date]:
        backtest = self.config.backtest
        last = backtest.last or self._latest_origin(models)
        ends = self._possible_ends(last, backtest.every_days, _DEFAULT_ORIGINS, models) or [last]
        if backtest.first:
            ends = every(backtest.first, last, backtest.every_days)
        if not ends:
            raise InputError(f"backtest.first: {backtest.first} is after the last origin, {last}.")
        self._check_windows("backtest", models, ends)
        if ends[-1] >= self.data.last:
            raise InputError(
                f"backtest.last: there are no cases after {ends[-1]} to score a forecast against."
            )
        return ends

    @cached_property
    def origins(self) -> list[date]:
        """The backtest's origins. By default, the last six that the cases allow."""
        backtest, models = self.config.backtest, [name for name in self.backtest_models if name != NOWCAST]
        if backtest.as_of and (backtest.first or backtest.last):
            raise InputError("backtest: give as_of, or first and last, but not both.")
        days = backtest.as_of or self._last_days_of_data(models)
        if self.data.reports is not None and not backtest.as_of:
            # Each forecast is made on the day of the first release that covers its last day of data.
            releases = self.data.reports.releases()
            lag = releases[-1] - self.data.reports.latest_day()
            days = [day + timedelta(days=int(lag)) for day in days]
        for day in days if self.is_as_of else ():
            try:
                seen = self.seen_at(day)
                for model in models:
                    check_possible(seen, self.config, model, seen.last)
                if (day - seen.last).days > STALEST_DAYS:
                    raise InputError(f"the cases known by then end on {seen.last}.")
            except InputError as error:
                raise InputError(f"backtest.as_of, {day}: {error}") from None
        return sorted(set(days))

    def check(self) -> None:
        """Refuse what cannot be run, before any fit starts."""
        for variant in sorted(set(VARIANTS) & set(self.backtest_models)) if self.data.group_names else ():
            check_possible(self.data, self.config, variant, self.end)
        if not self.data.scale.has_counts and set(VARIANTS) & {*self.models, *self.backtest_models}:
            raise InputError(
                f"Models A–D need numbers of cases, which these values (data.cases.unit: "
                f"{self.data.scale.unit}) do not give. Remove paper, and choose from ensemble, learned, E "
                f"and trend in models and backtest.models."
            )
        for model in dict.fromkeys([*self.models, *(model.name for model in self.forecast_models)]):
            check_possible(self.data, self.config, model, self.end)
        check_scenarios(self.config, self.data, self.end)
        reported_shares(self.data, self.config)  # It refuses a group that the data lack.
        _ = self.rolling_ends, self.backtest_models
        public_holidays(self.window.dates, self.config)
        if self.config.backtest.as_of or self.config.backtest.first or self.config.backtest.last:
            _ = self.origins
