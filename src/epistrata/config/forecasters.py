"""Settings of the model `learned` and of the ensemble."""

from pydantic import Field, NonNegativeFloat, field_validator

from epistrata.config.base import ConfigPath, Section


class LearnedConfig(Section):
    """The model `learned`."""

    weights: ConfigPath | None = None
    """A file that `epistrata train` wrote. By default the weights that come with epistrata."""
    northern_seasons: bool | None = None
    """Whether the disease follows the winters of Europe and North America. By default it does, unless
    `calendar.country` or `data.country` is tropical or southern."""


class EnsembleConfig(Section):
    """The model `ensemble`."""

    weights: dict[str, NonNegativeFloat] | None = Field(None, min_length=1)
    """Its members, by name, and their relative weights. By default `learned` and E (docs/forecasts.md)."""

    @field_validator("weights")
    @classmethod
    def _has_a_member(cls, weights: dict[str, float] | None) -> dict[str, float] | None:
        if weights and ("ensemble" in weights or not any(weights.values())):
            raise ValueError("name other models, and give at least one a weight above 0")
        return weights
