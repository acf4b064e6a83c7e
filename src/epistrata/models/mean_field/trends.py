"""The damped trends of model E's age and group effects.

An effect is a random walk plus the integral of a trend, as in a local linear trend model. The trend, in log
units a week, is a stationary AR(1) process with mean zero, so it fades unless the cases keep it up.
"""

import numpy as np

from epistrata.models.mean_field.dynamics import Array, interpolation, knots

_KNOT_DAYS = 14  # In a fit, the trend is linear between knots this far apart.


def trend_by_day(days: int, memory_days: float) -> Array:
    """[day, knot]: the trend, as a linear function of independent innovations with its stationary scale."""
    at = knots(days, _KNOT_DAYS)
    correlation = np.exp(-np.abs(at[:, None] - at) / memory_days)
    return interpolation(np.arange(days), at) @ np.linalg.cholesky(correlation)


def accumulated(trend: Array) -> Array:
    """[day, ...]: what a `trend` [day, ...] has added to its effect since the first day."""
    return (np.cumsum(trend, axis=0) - trend[0]) / 7


def future_steps(last: Array, days: int, damping_days: float) -> Array:
    """[day, draw, group]: each later day's change in the effects, as their `last` trends [draw, group] fade.

    In real counts an uncertain trend seldom lasts, so each is first shrunk by its signal-to-noise ratio.
    """
    signal_share = last.mean(axis=0) ** 2 / (np.mean(last**2, axis=0) + 1e-300)
    return np.multiply.outer(np.exp(-np.arange(1, days + 1) / damping_days), signal_share * last / 7)
