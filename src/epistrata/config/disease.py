"""The disease: its natural history in days, and how much of it is reported."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from epistrata.config.base import Section

Preset = Literal["influenza", "covid-19", "rsv", "pertussis", "measles", "norovirus"]
Days = Annotated[float, Field(ge=1, le=120)]
Reported = Annotated[float, Field(ge=1e-5, le=1)]
Immune = Annotated[float, Field(ge=0, le=0.99)]

# docs/diseases.md gives the sources. The latent period is the incubation period, but at most 60% of the
# generation time.
PRESETS: dict[str, dict[str, float]] = {
    "influenza": {"generation_days": 3.2, "latent_days": 1.4, "reported_share": 0.01},
    "covid-19": {"generation_days": 5.7, "latent_days": 3.4, "reported_share": 0.25},
    "rsv": {"generation_days": 7.5, "latent_days": 4.4, "reported_share": 0.01},
    "pertussis": {"generation_days": 22.8, "latent_days": 9.5, "reported_share": 0.0015},
    "measles": {"generation_days": 11.7, "latent_days": 7.0, "reported_share": 0.09},
    "norovirus": {"generation_days": 2.2, "latent_days": 1.2, "reported_share": 0.0006},
}
_OTHER_NAMES = {"flu": "influenza", "covid": "covid-19", "sarscov2": "covid-19", "whoopingcough": "pertussis"}
_REPORTED_SHARE_RATIO = 4.0


class Disease(Section):
    """Give a preset, or two of the three periods. Settings given with a preset override its values."""

    preset: Preset | None = None
    """`covid-19` is the virus of 2020. Later variants have shorter generation times, and fewer of their
    infections are reported, so for them give `generation_days` and `reported_share` too."""
    latent_days: Days | None = None
    """Mean time from infection to becoming infectious."""
    infectious_days: Days | None = None
    """Mean time for which a person is infectious."""
    generation_days: Annotated[float, Field(ge=2, le=240)] | None = None
    """Mean generation time: the latent plus the infectious period. Given alone, it is split in half."""
    report_delay_days: Days = 3.0
    """Mean time from becoming infectious to the date that a case has in the table."""
    reported_share: Reported | dict[str, Reported] | None = None
    """The prior median of the share of infections that become cases: a number, or one for each age group."""
    reported_share_ratio: float = Field(_REPORTED_SHARE_RATIO, ge=1, le=100)
    """With probability 90%, the ratio of two age groups' true shares reported is within this factor of the
    one assumed. It widens the intervals of each group's share of the infections caused."""
    immune_share: Immune | dict[str, Immune] = 0.0
    """The share of people immune when the training window starts: a number, or one for each age group."""

    @field_validator("preset", mode="before")
    @classmethod
    def _is_a_preset(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        presets = {name.replace("-", ""): name for name in PRESETS} | _OTHER_NAMES
        if preset := presets.get(re.sub(r"[\W_]", "", value.casefold())):
            return preset
        raise ValueError(
            f"there is none for {value!r}. Give its mean generation time instead, as `disease: "
            "{generation_days: ...}`, with a number of days from the literature. The presets are "
            f"{', '.join(PRESETS)}"
        )

    @property
    def periods(self) -> tuple[float, float]:
        """The latent and the infectious period."""
        preset = PRESETS.get(self.preset or "", {})
        latent, infectious = self.latent_days, self.infectious_days
        if latent and infectious:
            return latent, infectious
        generation = self.generation_days or preset.get("generation_days")
        if generation is None:
            raise ValueError("give a preset, generation_days, or both latent_days and infectious_days")
        if infectious:
            return generation - infectious, infectious
        if latent is None:
            latent = generation * (preset["latent_days"] / preset["generation_days"] if preset else 0.5)
        return latent, generation - latent

    @model_validator(mode="after")
    def _periods_add_up(self) -> Self:
        if min(self.periods) < 1 - 1e-9:
            raise ValueError("the latent and the infectious period must each be at least one day")
        if self.generation_days and abs(sum(self.periods) - self.generation_days) > 0.05:
            raise ValueError("generation_days must be the sum of latent_days and infectious_days")
        return self


def describe_preset(disease: Disease | None) -> list[str]:
    """A line for the user, if the preset may not be the disease that they have in mind."""
    if not disease or disease.preset != "covid-19" or disease.generation_days or disease.infectious_days:
        return []
    return [
        f"The covid-19 preset is the virus of 2020, with a generation time of {sum(disease.periods):g} days. "
        "Later variants have shorter ones, which put R nearer to 1: see disease.generation_days."
    ]


def reported_share_ratio(disease: Disease | None) -> float:
    return disease.reported_share_ratio if disease else _REPORTED_SHARE_RATIO


def _name_alone(value: Any) -> Any:
    return {"preset": value} if isinstance(value, str) else value


DiseaseOrName = Annotated[Disease, BeforeValidator(_name_alone, json_schema_input_type=Preset | Disease)]
