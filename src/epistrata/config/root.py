"""The whole config."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from epistrata.config.analysis import Backtest, Forecast, Regions, Rolling, Training
from epistrata.config.base import Section
from epistrata.config.data import DataConfig
from epistrata.config.disease import DiseaseOrName
from epistrata.config.forecasters import EnsembleConfig, LearnedConfig
from epistrata.config.gaps import InequalityConfig
from epistrata.config.hub import Hub
from epistrata.config.model import ModelConfig, SamplerConfig
from epistrata.config.model_e import ModelEConfig
from epistrata.config.periods import CalendarConfig, History
from epistrata.config.scenarios import PAPER_SCENARIOS, Scenarios


def _setting(section: Any, key: str) -> Any:
    """The value of `key` in a section, which may still be a plain dict, or None."""
    return section.get(key) if isinstance(section, dict) else getattr(section, key, None)


class Config(Section):
    """An epistrata analysis."""

    name: str = Field(pattern=r"^\w[\w .-]*$", max_length=80)
    """The results go to results/<name>/."""
    seed: int = Field(1, ge=0)
    """Every job's seed derives from this one."""
    data: DataConfig
    models: list[str] | None = Field(None, min_length=1)
    """The models that `all` forecasts with. By default it builds the paper's analysis and model E or, for
    rates, shares and named groups, the ensemble."""
    paper: bool | None = None
    """Build the paper's analysis and scenarios. By default true, unless `models` is set."""
    disease: DiseaseOrName | None = None
    """For model E: influenza, covid-19, rsv, pertussis, measles, norovirus, or a mapping in days. By default
    the paper's rates, with every infection reported."""
    regions: Regions | None = None
    """Analyse each area by itself, by default with the ensemble."""
    history: History = History()
    calendar: CalendarConfig = CalendarConfig()
    training: Training = Training()
    model: ModelConfig = ModelConfig()
    sampler: SamplerConfig = SamplerConfig()
    model_e: ModelEConfig = ModelEConfig()
    learned: LearnedConfig = LearnedConfig()
    ensemble: EnsembleConfig = EnsembleConfig()
    forecast: Forecast = Forecast()
    inequality: InequalityConfig = InequalityConfig()
    rolling: Rolling = Rolling()
    scenarios: Scenarios = Field(default_factory=dict, validate_default=True)
    """Your scenarios, added to any of the paper's. An entry replaces one of the same name; null drops it."""
    backtest: Backtest = Backtest()
    hub: Hub = Hub()
    compare_with_paper: bool = False
    """Write tables/paper_comparison.csv, which means something only for England's 2021 cases."""

    @property
    def wants_paper(self) -> bool:
        return self.models is None if self.paper is None else self.paper

    @model_validator(mode="before")
    @classmethod
    def _fill_dependent_defaults(cls, settings: Any) -> Any:
        """Set `whole_country` and `models` from the data. Without the paper, drop its scenarios."""
        if isinstance(settings, dict) and isinstance(given := settings.get("scenarios", {}), dict):
            holds_rates = _setting(_setting(settings.get("data"), "cases"), "unit") not in (None, "count")
            has_names = _setting(settings.get("data"), "groups") is not None
            if settings.get("regions") and holds_rates:
                settings = settings | {"data": dict(settings["data"]) | {"whole_country": False}}
            if (settings.get("regions") or holds_rates or has_names) and settings.get("models") is None:
                settings = settings | {"models": ["ensemble"]}
            paper = settings.get("paper")
            if paper is False or (paper is None and settings.get("models") is not None):
                dropped = dict.fromkeys(name for name in PAPER_SCENARIOS if name != "unperturbed")
                return settings | {"scenarios": dropped | given}
        return settings

    @model_validator(mode="after")
    def _regions_have_their_own_files(self) -> Self:
        if not self.regions:
            return self
        if self.paper:
            raise ValueError("paper cannot go with regions. For one area, use data.cases.filter instead")
        tables = [self.data.cases, self.data.population]
        if self.data.cases.holds_rates and not self.data.population:
            tables.pop()
        if not all(table and isinstance(table.file, Path) for table in tables):
            raise ValueError("regions needs files of cases and population, each with the area's column")
        return self
