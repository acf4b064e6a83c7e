"""Settings of model E."""

from pydantic import Field, NonNegativeFloat, PositiveFloat

from epistrata.config.base import Section


class PriorsE(Section):
    """Scales of model E's priors, all on the log scale of what they act on."""

    level: PositiveFloat = 1.0
    """Standard deviation of the first day's transmission, around the level at which R is one."""
    age: PositiveFloat = 0.7
    """Standard deviation of the first day's age effects."""
    slope: PositiveFloat = 0.4
    """Standard deviation of the first day's deprivation slope."""
    age_slope: PositiveFloat = 0.2
    """Standard deviation of each age group's departure from that slope."""
    group: PositiveFloat = 0.1
    """Standard deviation of each deprivation group's departure from the slope."""
    named_group: PositiveFloat = 1.0
    """Standard deviation of the first day's effects of named groups, which have no slope."""
    initial: PositiveFloat = 0.5
    """Standard deviation of the initial E and I, around what the first cases suggest."""
    exposed: PositiveFloat = 0.2
    """Standard deviation of the initial ratio of E to I, around that of a steady epidemic."""
    weekday: PositiveFloat = 0.3
    """Standard deviation of the weekday effects on reporting, or that seen in the cases if it is larger."""
    reporting: PositiveFloat = 0.1
    """Standard deviation of fluctuations in reporting that last a few days."""
    level_walk: PositiveFloat = 0.12
    """Median of the estimated scale of a week's change in transmission."""
    age_walk: PositiveFloat = 0.06
    """Median of the estimated scale of a week's change in an age effect."""
    slope_walk: PositiveFloat = 0.04
    """Median of the estimated scale of a week's change in the slope."""
    age_slope_walk: PositiveFloat = 0.015
    """Median of the estimated scale of a week's change in an age group's departure from the slope."""
    group_walk: PositiveFloat = 0.02
    """Median of the estimated scale of a week's change in a deprivation group's departure from the slope."""
    named_group_walk: PositiveFloat = 0.08
    """Median of the estimated scale of a week's change in a named group's effect."""
    age_trend: PositiveFloat = 0.04
    """Median of the estimated scale of an age effect's trend, which is its lasting change per week."""
    group_trend: PositiveFloat = 0.01
    """As `age_trend`, for a deprivation group's departure from the slope."""
    named_group_trend: PositiveFloat = 0.04
    """As `age_trend`, for a named group's effect."""
    trend_days: PositiveFloat = Field(150.0, le=3650)
    """Within the training window, a trend's autocorrelation falls by a factor e in this many days."""
    named_stratum: PositiveFloat = 0.15
    """As `stratum`, for named groups."""
    stratum: PositiveFloat = 0.04
    """Median of the estimated scale of the strata's own effects."""
    age_weekday: PositiveFloat = 0.04
    """Median of the estimated scale of an age group's own weekday effects."""
    noise: PositiveFloat = 0.1
    """Median of the three estimated coefficients of variation of reporting: total, age group and stratum."""
    least_noise: NonNegativeFloat = 0.1
    """A lower bound on the coefficients of variation of the age groups' and the strata's shares. Without it,
    a million cases fix the shares so tightly that the fit distorts overall transmission to follow them."""
    level_spread: PositiveFloat = 0.9
    """Standard deviation of the logarithm of the scale of `level_walk`, and of those of the trends."""
    spread: PositiveFloat = 0.4
    """Standard deviation of the logarithm of each other estimated scale and coefficient of variation."""


class ModelEConfig(Section):
    """Model E. It shares `nu`, `gamma0` and `xi` with models A–D, and `sampler` too."""

    priors: PriorsE = PriorsE()
    reversion_days: PositiveFloat = 5.0
    """In a forecast, the gap between log R and its long-run value shrinks by a factor e in this many days."""
    trend_damping_days: PositiveFloat = 56.0
    """In a forecast, the trend of an age or group effect shrinks by a factor e in this many days."""
    long_run_sd: NonNegativeFloat = Field(0.25, le=2)
    """Standard deviation of the long-run value of log R, whose mean is zero."""
