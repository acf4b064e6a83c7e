"""The whole config."""

from pydantic import Field

from epistrata.config.analysis import Backtest, Forecast, Rolling, Training
from epistrata.config.base import Section
from epistrata.config.data import DataConfig
from epistrata.config.model import ModelConfig, SamplerConfig
from epistrata.config.model_e import ModelEConfig
from epistrata.config.scenarios import Scenarios


class Config(Section):
    """An epistrata analysis."""

    name: str = Field(pattern=r"^\w[\w .-]*$", max_length=80)
    """The results go to results/<name>/."""
    seed: int = Field(1, ge=0)
    """Every job's seed derives from this one."""
    data: DataConfig
    training: Training = Training()
    model: ModelConfig = ModelConfig()
    sampler: SamplerConfig = SamplerConfig()
    model_e: ModelEConfig = ModelEConfig()
    forecast: Forecast = Forecast()
    rolling: Rolling = Rolling()
    scenarios: Scenarios = Field(default_factory=dict, validate_default=True)
    """Added to the paper's seven. An entry replaces the one of its name, and null drops it."""
    backtest: Backtest = Backtest()
    compare_with_paper: bool = False
    """Write tables/paper_comparison.csv, which means something only for England's 2021 cases."""
