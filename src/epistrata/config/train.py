"""The config of `epistrata train`."""

from datetime import date
from typing import Self

from pydantic import Field, model_validator

from epistrata.config.base import ConfigPath, Section


class TrainConfig(Section):
    """Training of the model `learned`."""

    name: str = Field("learned", pattern=r"^\w[\w .-]*$", max_length=80)
    """The weights go to results/<name>/weights-<last_date>.npz."""
    seed: int = Field(1, ge=0)
    last_date: date = date(2025, 7, 31)
    """Weeks that end after this day are not used."""
    public: bool = True
    """Train on the public series."""
    analyses: tuple[ConfigPath, ...] = ()
    """Configs of your own analyses, whose cases and signals are trained on too."""
    steps: int = Field(1500, ge=10, le=100_000)
    """Steps of gradient descent. A hundred times as many examples are drawn."""

    @model_validator(mode="after")
    def _has_series(self) -> Self:
        if not self.public and not self.analyses:
            raise ValueError("without the public series, analyses must name a config")
        return self
