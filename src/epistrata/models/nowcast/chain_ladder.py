"""The share of each count that has been reported, by a chain ladder, and the error of that share.

A count's growth over the next week is taken from counts that were as old in recent weeks, so each factor
compares two real releases on the same weekday. That passes over skipped releases. Factors may be below one.
"""

from typing import NamedTuple

import numpy as np

from epistrata.models.nowcast.triangle import MANY_CASES, Array, Mask, Triangle

_POOLING_CASES = 100  # An age group's factor is shrunk toward that of all ages, as if by this many cases.
_BORROWED_CASES = 50  # An area with fewer cases to estimate a factor from takes the rest from all areas.
# Late reports change the oldest counts little. A release that changes them by more than this factor restates
# the series.
_RESTATED = 1.25
_RARE_CORRECTIONS = 2  # among the recent releases, at one delay
# Without past nowcasts, the error is this share of what is missing. It weighs as much as this many of them.
PRIOR_ERROR, _PRIOR_NOWCASTS = 0.25, 3
SHARED = 0.6  # the share of that error's variance that all age groups have in common
_LEAST, _MOST = 1e-4, 2


class Shares(NamedTuple):
    """The completeness at each delay, and the sampling variances of its logarithm."""

    overall: Array  # [delay]
    by_age: Array  # [delay, K]
    variance: Array  # [delay]: of `overall`. What a delay has of it, all shorter delays share.
    weekday_variance: Array  # [delay]: of `overall` too, and each delay's own
    age_variance: Array  # [delay, K]: of `by_age` over `overall`


class Errors(NamedTuple):
    """Variances of the log completeness beyond those of sampling."""

    shared: Array  # [delay]: common to all dates and ages
    daily: Array  # [delay]: each date's own
    by_age: Array  # [delay, K]: each age group's own, common to all dates


def _pair_weights(triangle: Triangle, at: int, of_releases: Array, earlier: Array, later: Array) -> Array:
    """[pair, delay], for the pairs of releases a week apart up to the release `at`, the latest first."""
    starts = at - triangle.week - np.arange(len(earlier))
    # A release that left a date out says nothing about a date that today's release has.
    today = triangle.known[at, : triangle.longest].sum(axis=1)
    usable = triangle.is_dated[starts, : triangle.longest] & ~(
        (earlier == 0) & (np.minimum(later, today) >= MANY_CASES)
    )
    if triangle.allows_restatements:
        oldest = [counts[:, -4 * triangle.week :].sum(axis=1) + MANY_CASES for counts in (earlier, later)]
        usable &= (np.maximum(*oldest) < _RESTATED * np.minimum(*oldest))[:, None]
        # A count that falls this far was a mistake, unless such falls are common.
        is_correction = earlier > _RESTATED * later + MANY_CASES
        usable &= ~(is_correction & (is_correction.sum(axis=0) <= _RARE_CORRECTIONS))
    ends = starts + triangle.week
    real = usable & (triangle.is_release[starts] & triangle.is_release[ends])[:, None]
    weights = 0.5 ** (2 * (at - starts) / triangle.lookback)
    weights *= np.minimum(of_releases[starts], of_releases[ends])
    return np.where(real.any(axis=0), real, usable) * weights[:, None]


def _weekday_effect(weights: Array, earlier: Array, later: Array, pooled: Array) -> tuple[Array, Array]:
    """What today's weekday multiplies the `pooled` shares of a count's first week by, and its log variance.

    Each weekday's own share is shrunk toward the pooled one, the more so the less the weekdays differ.
    """
    weekday = np.arange(len(weights)) % 7 == np.arange(7)[:, None]
    before, after, squares = (weekday @ x for x in (weights * earlier, weights * later, weights**2 * later))
    cases = after**2 / (squares + 1e-9)
    departure = before / (after + 1e-9) - pooled
    spread = np.maximum(pooled * np.abs(1 - pooled), 0.005)
    cells = np.count_nonzero(cases) * 6 / 7
    beyond_chance = np.sum(cases * departure**2 / spread) - cells - 2 * np.sqrt(2 * cells)
    between = max(beyond_chance, 0) / (cases.sum() * 6 / 7 + 1e-9)
    trust = between * cases[0] / (1 + between * cases[0])
    share = np.maximum(pooled + trust * departure[0], _LEAST)
    return share / pooled, trust * np.abs(1 - share) / (share * cases[0] + 1)


def _pairs(triangle: Triangle, at: int, of_releases: Array) -> tuple[Array, Array, Array]:
    """The counts [pair, delay, K] at each recent release and a week later, and the pairs' weights."""
    week = triangle.week
    starts = np.arange(at - week, max(at - week - triangle.lookback, -1), -1)
    earlier, later = triangle.known[starts, : triangle.longest], triangle.known[starts + week, week:]
    ones = np.ones(earlier.shape[2])
    return earlier, later, _pair_weights(triangle, at, of_releases, earlier @ ones, later @ ones)


def shares_at(triangle: Triangle, at: int, of_releases: Array) -> Shares:
    """As they were estimated at the release `at`. `of_releases` has a weight for each release."""
    week, longest, ages = triangle.week, triangle.longest, triangle.known.shape[2]
    earlier, later, weights = _pairs(triangle, at, of_releases)
    all_earlier, all_later = earlier @ np.ones(ages), later @ np.ones(ages)
    before, after = (np.einsum("pd,pdk->dk", weights, counts) for counts in (earlier, later))
    all_before, all_after = before.sum(axis=1) + 0.5, after.sum(axis=1) + 0.5
    borrowed = np.zeros(longest)
    if triangle.pooled:
        *counts, by_pair = _pairs(triangle.pooled, at, np.ones(len(of_releases)))
        elsewhere_before, elsewhere_after = (np.sum(by_pair * part[..., 0], axis=0) + 0.5 for part in counts)
        borrowed = np.clip(_BORROWED_CASES - all_after, 0, elsewhere_after - 0.5)
        extra = borrowed * elsewhere_before / elsewhere_after
        all_before, all_after = all_before + extra, all_after + borrowed
        before, after = before + extra[:, None] / ages, after + borrowed[:, None] / ages
    pooled, prior = all_before / all_after, _POOLING_CASES / ages
    by_age = (before + prior * pooled[:, None]) / (after + prior)

    # The weights make the sample smaller or larger than its weighted sum.
    scale = (np.sum(weights**2 * all_later, axis=0) + 0.5 + borrowed) / all_after
    variance = scale * np.abs(1 - pooled) / all_before
    age_variance = scale[:, None] * np.abs(1 - by_age) / (before + prior * pooled[:, None] + 0.5)
    age_variance *= np.maximum(1 - (after + 0.5 / ages) / all_after[:, None], 0)
    effect, weekday_variance = np.ones(longest), np.zeros(longest)
    if week > 1:
        effect[:7], weekday_variance[:7] = _weekday_effect(
            weights[:, :7], all_earlier[:, :7], all_later[:, :7], pooled[:7]
        )

    def chained(steps: Array) -> Array:
        """The sum over each delay and those that are whole weeks longer."""
        return steps.reshape(-1, week, *steps.shape[1:])[::-1].cumsum(axis=0)[::-1].reshape(steps.shape)

    return Shares(
        np.clip(effect * np.exp(chained(np.log(pooled))), _LEAST, _MOST),
        np.clip(effect[:, None] * np.exp(chained(np.log(by_age))), _LEAST, _MOST),
        np.minimum(chained(variance), 1),
        weekday_variance,
        np.minimum(chained(age_variance), 1),
    )


def _over_a_week(values: Array, week: int) -> Array:
    """Sums of [nowcast, delay, K] over the week around each delay."""
    delays = np.arange(values.shape[1])
    return (np.abs(delays - delays[:, None]) <= week // 2).astype(float) @ values


def _beyond_chance(seen: Array, expected: Array, chance: Array, usable: Mask) -> Array:
    """The mean over nowcasts of the squared relative error, less the variance `chance` of `seen`."""
    size = ((seen + expected) / 2 + 1) ** 2
    weights = usable / (chance / (expected + 1) ** 2 + 0.05) ** 2 * (expected > 0)
    # Chance is given a margin, since the mean of a few squares is itself uncertain.
    squares = np.minimum((seen - expected) ** 2 / size, 1) - 1.3 * chance / size
    return np.maximum(np.sum(weights * squares, axis=0) / (weights.sum(axis=0) + 1e-9), 0)


def past_errors(triangle: Triangle, today: Shares, of_releases: Array) -> Errors:
    """From how far the completeness that past nowcasts assumed lay from what has been reported since."""
    week, longest, latest = triangle.week, triangle.longest, triangle.latest
    first = int(triangle.is_release.argmax()) + 2 * week
    past = np.arange(latest - 2 * week, latest - triangle.error_lookback - 1, -2 if week > 1 else -1)
    past = past[triangle.is_release[past] & (past >= first)]
    prior = (PRIOR_ERROR * (1 - today.overall)) ** 2
    own_prior = (1 - SHARED) * (PRIOR_ERROR * (1 - today.by_age)) ** 2
    if not len(past):
        return Errors(prior, 0 * prior, own_prior)
    then = Shares(
        *map(np.stack, zip(*(shares_at(triangle, at, of_releases) for at in past.tolist()), strict=True))
    )

    # Each count is compared with itself today, or at the longest delay.
    since = np.minimum((latest - past)[:, None], longest - np.arange(longest))
    delay = np.arange(longest) + since
    usable = triangle.is_dated[past, :longest, None] & (then.overall > 0.01)[..., None]
    seen, final = usable * triangle.known[past, :longest], triangle.known[past[:, None] + since, delay]
    done = np.vstack([today.by_age, np.ones(final.shape[2])])[delay]
    expected = usable * final * then.by_age / done
    binomial = expected * np.abs(1 - then.by_age / done)
    # Today's counts are not final either, so the error seen so far is scaled up to the whole.
    progress = np.clip(1 - np.abs(1 - done) / (np.abs(1 - then.by_age) + 1e-9), 0.5, 1).mean(axis=(0, 2))

    all_seen, all_expected, all_binomial = (x.sum(axis=2, keepdims=True) for x in (seen, expected, binomial))
    own_chance = all_binomial + then.weekday_variance[..., None] * all_expected**2
    common = np.sqrt(then.variance)[..., None] * all_expected
    daily = _beyond_chance(all_seen, all_expected, own_chance + common**2, usable)[:, 0] / progress
    week_seen, week_expected = _over_a_week(all_seen, week), _over_a_week(all_expected, week)
    chance = _over_a_week(own_chance, week) + _over_a_week(common, week) ** 2
    shared = _beyond_chance(week_seen, week_expected, chance, usable)[:, 0] / progress
    if week > 1:
        # At the shortest delays, the week around a date is mostly of older dates, which lack less.
        missing = np.abs(np.log(today.overall)) + 0.02
        around = (
            np.abs(
                np.log(
                    (week_expected.sum(axis=0) + 1)
                    / (
                        _over_a_week((expected / then.by_age).sum(axis=2, keepdims=True), week).sum(axis=0)
                        + 1
                    )
                )
            )[:, 0]
            + 0.02
        )
        shared[:7] *= np.clip(missing / around, 1, 1.5)[:7] ** 2
    chance = _over_a_week(binomial, week) + _over_a_week(np.sqrt(then.age_variance) * expected, week) ** 2
    expected = _over_a_week(expected, week) * (week_seen + 1e-9) / (week_expected + 1e-9)
    by_age = _beyond_chance(_over_a_week(seen, week), expected, chance, usable) / progress[:, None]
    by_age = (by_age + by_age.mean(axis=1, keepdims=True)) / 2

    # Nowcasts a few days apart share most of their errors.
    number = usable.sum(axis=0) * (0.5 if week > 1 else 1)

    def with_prior(found: Array, prior: Array, number: Array) -> Array:
        """The prior gives way as the past errors turn out far smaller."""
        prior = np.minimum(prior, 3 * found + prior * np.exp(-number))
        return (number * found + _PRIOR_NOWCASTS * prior) / (number + _PRIOR_NOWCASTS)

    return Errors(
        with_prior(shared, prior, number[:, 0]),
        np.maximum(daily - shared, 0),
        with_prior(by_age, own_prior, number),
    )
