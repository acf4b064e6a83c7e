"""Weighing a fault in the latest counts against a real turn, by Bayes' rule.

The latest counts are predicted from the earlier ones. They may depart from that because the trend has turned,
because of the year's end, or because of a fault. Each has a chance and a size, which were measured in the
archives of forecast hubs: see docs/doubtful-counts.md.
"""

from collections.abc import Iterator
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, logsumexp

from epistrata.models.doubtful.smoother import Array, CountSeries, Integers, Smoother, fading_walk

Kind = Literal["incomplete", "high", "low", "year end"]

LEAST_FAULT = float(np.log(1.25))  # A smaller change in a log count is an ordinary revision.
LEAST_CHANCE = 1 / 3  # A fault that is less likely than this is ignored.
_LATEST_DAYS = 35  # the longest time over which counts may be incomplete
_TURN_WEEKS = 2.5  # A turn may have begun this long ago.
NOWCAST_ERRORS = 0.01, 1.0  # the range over which a nowcast's error tells the chance of a fault
_NEGLIGIBLE = 30  # a difference in log likelihood
# A week's shortfall as a share of the next week's, on the log scale. `FaultPriors.tapers` has their chances.
TAPERS = 0.0, 0.25, 0.5, 0.75, 1.0


class FaultPriors(NamedTuple):
    """The benchmark `doubt_priors` measures these."""

    peak: float = 0.42  # the roughness that a rise adds to the trend, as a share of its weekly growth rate
    turn: float = 0.012  # the chance of a sudden turn, such as the start of an outbreak
    turn_size: float = 0.45  # the roughness that it adds
    year_end: float = 0.24  # the chance that the year's end moves the counts as much as its prior allows
    incomplete: float = 0.096  # the chance that the last count is incomplete
    after_nowcast: float = 0.23  # the same after a nowcast, over the square root of the nowcast's error
    shared: float = 0.021  # the chance that it is incomplete in most areas at once
    tapers: tuple[float, ...] = 0.51, 0.22, 0.11, 0.08, 0.08
    high: float = 0.011  # the chance that a week's count is too high
    low: float = 0.012  # the chance that it is too low, while the next is complete
    # A fault's size on the log scale, beyond the least, is a mixture of two exponentials with these means.
    usual_size: float = 0.18
    gross_size: float = 1.2
    gross: float = 0.24  # the share of the second


PRIORS = FaultPriors()


class Context(NamedTuple):
    """What is known of the counts beside their values."""

    is_accepted: NDArray[np.bool_]  # [count]: whether the user vouches for it
    is_year_end: NDArray[np.bool_]  # [count]: whether it covers a year end whose effect is not known
    year_end_terms: Array  # [count, term]: those of the series' terms that may or may not apply
    nowcast_error: float | None = None  # of the last count, if the usual late reports are allowed for
    next_is_incomplete: bool = False  # whether the counts fall into days that were dropped as incomplete


class Verdict(NamedTuple):
    """The likeliest way in which the latest counts are wrong."""

    kind: Kind
    chance: float
    counts: Integers  # positions in the series
    shift: Array  # [count]: what their logarithms should then be raised by
    error: Array  # [count]: the standard deviation of that


class Prediction(NamedTuple):
    """Of the latest log counts from the earlier ones, at each likely roughness and noise."""

    log_weight: Array  # [point]
    departures: Array  # [point, count]: the log counts less their predicted values
    covariance: Array  # [point, count, count]
    turn: Array  # [count, count]: what a turn adds to that, at a roughness of one
    growth: float  # the weekly growth rate before it


class Accounts(NamedTuple):
    """The ways in which the latest counts could have come about without a fault."""

    log_weight: Array  # [account]: its prior chance times its likelihood
    has_year_end: NDArray[np.bool_]
    precision: Array  # [account, count, count]
    residuals: Array  # [account, count]: the precision times the departures


def _growth_before_turn(series: CountSeries, kept: Integers) -> float:
    """The fastest weekly growth over any two of the four weeks before the last two, or 0 without a rise.

    What rose fast may fall fast, for some weeks after its peak.
    """
    logs = np.log((series.counts + 1) / series.days)[kept] - series.known_effect[kept]
    days = series.last_day[-1] - np.arange(14, 49)
    latest_first = np.interp(days, series.last_day[kept], logs).reshape(-1, 7).mean(axis=1)
    return float(np.max(latest_first[:-2] - latest_first[2:], initial=0)) / 2


def _log_density(covariance: Array, departures: Array) -> tuple[Array, Array, Array]:
    """Of normal `departures` [..., count]. Also the precision, and that times the departures."""
    precision = np.asarray(np.linalg.inv(covariance), float)
    residuals = (precision @ departures[..., None])[..., 0]
    squares = np.sum(residuals * departures, axis=-1)
    return -(np.linalg.slogdet(covariance)[1] + squares) / 2, precision, residuals


def predict(smoother: Smoother, kept: Integers, latest: int) -> Prediction:
    """The last `latest` of the counts `kept`, from the others."""
    fits = smoother.fits(kept)
    covariance = np.asarray(np.linalg.inv(fits.precision[:, -latest:, -latest:]), float)
    departures = (covariance @ fits.residuals[:, -latest:, None])[..., 0]
    log_weight = fits.log_likelihood - _log_density(covariance, departures)[0]
    likely = log_weight > log_weight.max() - _NEGLIGIBLE
    turn = fading_walk(np.maximum(_TURN_WEEKS - smoother.series.weeks_ago[kept[-latest:]], 0))
    growth = _growth_before_turn(smoother.series, kept)
    return Prediction(
        log_weight[likely] - log_weight.max(), departures[likely], covariance[likely], turn, growth
    )


def accounts_of(prediction: Prediction, year_end: Array, priors: FaultPriors) -> Accounts:
    """`year_end` is the part of the prediction's covariance that may or may not apply."""
    of_peak, parts = (priors.peak * prediction.growth) ** 2, []
    turns = (1 - priors.turn, of_peak), (priors.turn, of_peak + priors.turn_size**2)
    holidays = [(priors.year_end, True), (1 - priors.year_end, False)] if year_end.any() else [(1.0, False)]
    for (turn_chance, variance), (chance, has_effect) in product(turns, holidays):
        covariance = prediction.covariance + variance * prediction.turn - (0 if has_effect else year_end)
        density, precision, residuals = _log_density(covariance, prediction.departures)
        log_weight = prediction.log_weight + density + np.log(turn_chance * chance)
        parts.append((log_weight, np.full(len(density), has_effect), precision, residuals))
    return Accounts(*map(np.concatenate, zip(*parts, strict=True)))


def _shortfalls(days_ago: Integers, taper: float) -> list[Array]:
    """The shapes of a shortfall at the table's end. Reports may have dropped at once, or tail off."""
    if taper == 1:
        return [1.0 * (days_ago <= first) for first in days_ago[(days_ago >= 7) & (days_ago < 14)]]
    if taper == 0:
        steps = [1.0 * (days_ago <= first) for first in days_ago[days_ago < 7]]
        return steps + [np.exp(-days_ago / days) for days in (1, 2, 3) if len(steps) > 1]
    shape = taper ** (days_ago / 7)
    if np.count_nonzero(days_ago < 7) > 1:
        # Daily counts are many, so a chance step just where the shape begins would pass for proof of it.
        shape = (shape - shape.min()) / (1 - shape.min())
    return [shape]


def _faults(
    series: CountSeries, counts: Integers, context: Context, priors: FaultPriors
) -> Iterator[tuple[Kind, float, Array]]:
    """Each possible fault's kind, prior chance, and effect on the log `counts` at a size of one."""
    days_ago = series.last_day[counts[-1]] - series.last_day[counts]
    is_open = ~context.is_accepted[counts]
    incomplete = priors.incomplete
    if context.nowcast_error is not None:
        incomplete = priors.after_nowcast * np.sqrt(np.clip(context.nowcast_error, *NOWCAST_ERRORS))
    for taper, share in zip(TAPERS, priors.tapers, strict=True):
        chance = share * incomplete
        if context.next_is_incomplete:
            chance = max(chance, share * taper)
        shapes = _shortfalls(days_ago, taper) if is_open[-1] else []
        for shape in shapes:
            yield "incomplete", chance / len(shapes), -shape * is_open
    # A single day cannot be a turn, so it is left to `odd_counts.py`.
    for at in np.flatnonzero((series.days[counts] >= 7) & (days_ago < 14) & is_open):
        alone = 1.0 * (counts == counts[at])
        yield "high", priors.high, alone
        if days_ago[at]:
            yield "low", priors.low, -alone


def _sizes(score: Array, information: Array, priors: FaultPriors) -> tuple[Array, Array, Array]:
    """The log Bayes factor of a fault, and the posterior mean and variance of its size.

    The log likelihood ratio at a size s is `score` × s − `information` × s² / 2, so under each exponential
    prior the size is a truncated normal. The first axis of the results is that of the two priors.
    """
    means = np.reshape([priors.usual_size, priors.gross_size], (2, 1, 1))
    shares = np.reshape([1 - priors.gross, priors.gross], (2, 1, 1))
    centre, sd = (score - 1 / means) / information, information**-0.5
    z = (centre - LEAST_FAULT) / sd
    log_factor = np.log(shares / means * sd * np.sqrt(2 * np.pi)) + LEAST_FAULT / means
    hazard = np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
    variance = sd**2 * np.maximum(1 - hazard * (hazard + z), 0)
    return log_factor + (centre / sd) ** 2 / 2 + log_ndtr(z), centre + sd * hazard, variance


def _latest_of(series: CountSeries, kept: Integers) -> Integers:
    """The counts to judge. At least two are left to predict them from."""
    return kept[2:][series.weeks_ago[kept[2:]] < _LATEST_DAYS / 7]


def year_end_covariance(terms: Array, kept: Integers, counts: Integers) -> Array:
    """Among `counts`, from the terms that touch no earlier count."""
    own = terms[counts][:, ~terms[kept[: -len(counts)]].any(axis=0)]
    return own @ own.T


def weigh(
    smoother: Smoother, kept: Integers, context: Context, priors: FaultPriors = PRIORS
) -> Verdict | None:
    """Judge the latest of the counts `kept`. None if there are too few, or the user vouches for them."""
    counts = _latest_of(smoother.series, kept)
    if not len(counts) or not (faults := list(_faults(smoother.series, counts, context, priors))):
        return None
    kinds, chances, shapes = map(np.array, zip(*faults, strict=True))
    year_end = year_end_covariance(context.year_end_terms, kept, counts)
    accounts = accounts_of(predict(smoother, kept, len(counts)), year_end, priors)

    # [account, count, fault], and then [size, account, fault]
    pulls = accounts.precision @ shapes.T
    log_factor, size, variance = _sizes(
        accounts.residuals @ shapes.T, np.sum(shapes.T * pulls, axis=1), priors
    )
    of_faults = accounts.log_weight[:, None] + np.log(chances / (1 - chances.sum())) + log_factor
    total = logsumexp(np.append(of_faults, accounts.log_weight))
    of_faults, of_holidays = np.exp(of_faults - total), np.exp(accounts.log_weight - total)
    of_holidays *= accounts.has_year_end
    by_kind = {kind: of_faults[..., kinds == kind].sum() for kind in dict.fromkeys(kinds.tolist())}
    likeliest = max(by_kind, key=lambda kind: by_kind[kind])
    of_faults *= kinds == likeliest
    if not (chance := of_faults.sum() + of_holidays.sum()):
        return None

    # The effects on the log counts, [account, count] without a fault and [size, account, fault, count] with.
    holiday = accounts.has_year_end[:, None] * (accounts.residuals @ year_end)
    per_size = shapes - accounts.has_year_end[:, None, None] * (pulls.mT @ year_end)
    effects = holiday[:, None] + size[..., None] * per_size
    mean = (of_holidays @ holiday + np.tensordot(of_faults, effects, 3)) / chance
    square = of_holidays @ holiday**2 + np.tensordot(
        of_faults, effects**2 + variance[..., None] * per_size**2, 3
    )
    unexplained = year_end.diagonal() - np.sum(year_end * (accounts.precision @ year_end), axis=1)
    square += (of_holidays + of_faults.sum(axis=(0, 2)) * accounts.has_year_end) @ unexplained
    kind: Kind = likeliest if of_faults.sum() > of_holidays.sum() else "year end"
    return Verdict(kind, float(chance), counts, -mean, np.sqrt(np.maximum(square / chance - mean**2, 0)))
