"""The share of each count that has been reported, by a chain ladder, and the error of that share.

A development factor is a count's growth over the next week, estimated from recent counts at the same delay.
It compares two real releases on the same weekday, so skipped releases do not matter. It may be below one.
"""

from typing import NamedTuple

import numpy as np

from epistrata.models.nowcast.triangle import MANY_CASES, Array, Mask, Triangle

_POOLING_CASES = 100  # An age group's factor is shrunk toward that of all ages, as if by this many cases.
_BORROWED_CASES = 50  # An area with fewer cases to estimate a factor from takes the rest from all areas.
# Up to this many falls by more than this factor, at one delay in recent releases, count as mistakes.
_RARE_CORRECTIONS, _CORRECTION = 2, 1.25
# The prior SD of the log completeness, as a fraction of the missing share, and its weight in past nowcasts.
PRIOR_ERROR, _PRIOR_NOWCASTS = 0.25, 3
SHARED = 0.6  # the share of that error's variance that all age groups have in common
_MIN_SHARE, _MAX_SHARE = 1e-4, 2


class Shares(NamedTuple):
    """The completeness at each delay, and the sampling variances of its logarithm."""

    overall: Array  # [delay]
    by_age: Array  # [delay, K]
    variance: Array  # [delay]: of `overall`. The error at one delay is part of that at all shorter delays.
    weekday_variance: Array  # [delay]: of the weekday effect in `overall`, independent between delays
    age_variance: Array  # [delay, K]: of `by_age` over `overall`


class Errors(NamedTuple):
    """Variances of the log completeness beyond those of sampling."""

    shared: Array  # [delay]: common to all dates and ages
    daily: Array  # [delay]: independent between dates
    by_age: Array  # [delay, K]: independent between age groups, common to all dates


def _pair_weights(triangle: Triangle, at: int, of_releases: Array, earlier: Array, later: Array) -> Array:
    """Weights [pair, delay] of the pairs of releases a week apart, up to the release `at`, latest first."""
    starts = at - triangle.week - np.arange(len(earlier))
    # Skip a zero that only means that the date was not yet published, if today's release has that delay.
    today = triangle.known[at, : triangle.longest].sum(axis=1)
    usable = triangle.is_dated[starts, : triangle.longest] & ~(
        (earlier == 0) & (np.minimum(later, today) >= MANY_CASES)
    )
    if triangle.is_robust:
        # A count that falls this far was a mistake, unless such falls are common.
        is_correction = earlier > _CORRECTION * later + MANY_CASES
        usable &= ~(is_correction & (is_correction.sum(axis=0) <= _RARE_CORRECTIONS))
    ends = starts + triangle.week
    real = usable & (triangle.is_release[starts] & triangle.is_release[ends])[:, None]
    weights = 0.5 ** (2 * (at - starts) / triangle.lookback)
    weights *= np.minimum(of_releases[starts], of_releases[ends])
    return np.where(real.any(axis=0), real, usable) * weights[:, None]


def _weekday_effect(weights: Array, earlier: Array, later: Array, pooled: Array) -> tuple[Array, Array]:
    """The factor for today's weekday on the `pooled` shares at delays of 0–6 days, and its log's variance.

    It is an empirical Bayes estimate: the less the weekdays differ, the more it is shrunk toward one.
    """
    weekday = np.arange(len(weights)) % 7 == np.arange(7)[:, None]
    before, after, squares = (weekday @ x for x in (weights * earlier, weights * later, weights**2 * later))
    cases = after**2 / (squares + 1e-9)
    departure = before / (after + 1e-9) - pooled
    binomial_variance = np.maximum(pooled * np.abs(1 - pooled), 0.005)
    cells = np.count_nonzero(cases) * 6 / 7
    beyond_chance = np.sum(cases * departure**2 / binomial_variance) - cells - 2 * np.sqrt(2 * cells)
    between_variance = max(beyond_chance, 0) / (cases.sum() * 6 / 7 + 1e-9)
    credibility = between_variance * cases[0] / (1 + between_variance * cases[0])
    share = np.maximum(pooled + credibility * departure[0], _MIN_SHARE)
    return share / pooled, credibility * np.abs(1 - share) / (share * cases[0] + 1)


def _pairs(triangle: Triangle, at: int, of_releases: Array) -> tuple[Array, Array, Array]:
    """The counts [pair, delay, K] at each recent release and a week later, and the pairs' weights."""
    week = triangle.week
    starts = np.arange(at - week, max(at - week - triangle.lookback, -1), -1)
    earlier, later = triangle.known[starts, : triangle.longest], triangle.known[starts + week, week:]
    ones = np.ones(earlier.shape[2])
    return earlier, later, _pair_weights(triangle, at, of_releases, earlier @ ones, later @ ones)


def _chained(steps: Array, week: int) -> Array:
    """The sum over each delay and those that are whole weeks longer. Delays are the first axis."""
    return steps.reshape(-1, week, *steps.shape[1:])[::-1].cumsum(axis=0)[::-1].reshape(steps.shape)


def _log_factors(before: Array, after: Array) -> Array:
    return np.log((after + 0.5) / (before + 0.5))


def _credibility(triangle: Triangle, weights: Array, before: Array, after: Array) -> Array:
    """[delay]: the weight of each log development factor, from the weighted counts [pair, delay].

    It is 1 − s², where s is the largest share of the growth from that delay on that is lost by leaving out
    one week of releases. So growth counts for little until several weeks have shown it.
    """
    week, pairs = triangle.week, np.arange(len(before))
    if not triangle.is_robust or not len(pairs):
        return np.ones(triangle.longest)
    is_kept = (pairs[:, None] < pairs) | (pairs[:, None] >= pairs + week)  # [pair, week left out]
    factors = _log_factors(before.sum(axis=0), after.sum(axis=0))[:, None]
    without = _log_factors(before.T @ is_kept, after.T @ is_kept)
    # In a young table, only the latest week can show the longest delay so far, and the others are silent on
    # it. If there are no others, only the growth in a count's first week is believed.
    is_silent = weights.T @ is_kept == 0
    is_beyond = np.logical_and.accumulate(is_silent[::-1])[::-1]
    is_silent[triangle.lag + week :] = (is_beyond & ~is_beyond[0])[triangle.lag + week :]
    growth, kept = _chained(factors, week), _chained(np.where(is_silent, factors, without), week)
    lost = 1 - kept * growth / (growth**2 + 1e-12)
    return np.asarray(1 - np.clip(lost.max(axis=1), 0, 1) ** 2)


def shares_at(triangle: Triangle, at: int, of_releases: Array) -> Shares:
    """The completeness as estimated at the release `at`. `of_releases` has a weight for each release."""
    week, longest, ages = triangle.week, triangle.longest, triangle.known.shape[2]
    earlier, later, weights = _pairs(triangle, at, of_releases)
    all_earlier, all_later = earlier @ np.ones(ages), later @ np.ones(ages)
    before, after = (np.einsum("pd,pdk->dk", weights, counts) for counts in (earlier, later))
    all_before, all_after = before.sum(axis=1) + 0.5, after.sum(axis=1) + 0.5
    borrowed, by_pair = np.zeros(longest), [weights * all_earlier, weights * all_later]
    if triangle.pooled:
        *counts, pooled_weights = _pairs(triangle.pooled, at, np.ones(len(of_releases)))
        elsewhere = [pooled_weights * part[..., 0] for part in counts]
        elsewhere_before, elsewhere_after = (part.sum(axis=0) + 0.5 for part in elsewhere)
        borrowed = np.clip(_BORROWED_CASES - all_after, 0, elsewhere_after - 0.5)
        extra = borrowed * elsewhere_before / elsewhere_after
        all_before, all_after = all_before + extra, all_after + borrowed
        before, after = before + extra[:, None] / ages, after + borrowed[:, None] / ages
        by_pair = [
            own + part * borrowed / elsewhere_after for own, part in zip(by_pair, elsewhere, strict=True)
        ]
    pooled, prior = all_before / all_after, _POOLING_CASES / ages
    by_age = (before + prior * pooled[:, None]) / (after + prior)
    credibility = _credibility(triangle, weights, *by_pair)
    pooled, by_age = pooled**credibility, by_age ** credibility[:, None]

    # Correct the variance for the weights: the effective sample size is not the weighted sum.
    scale = (np.sum(weights**2 * all_later, axis=0) + 0.5 + borrowed) / all_after
    variance = scale * np.abs(1 - pooled) / all_before
    age_variance = scale[:, None] * np.abs(1 - by_age) / (before + prior * pooled[:, None] + 0.5)
    age_variance *= np.maximum(1 - (after + 0.5 / ages) / all_after[:, None], 0)
    effect, weekday_variance = np.ones(longest), np.zeros(longest)
    if week > 1:
        effect[:7], weekday_variance[:7] = _weekday_effect(
            weights[:, :7], all_earlier[:, :7], all_later[:, :7], pooled[:7]
        )

    return Shares(
        np.clip(effect * np.exp(_chained(np.log(pooled), week)), _MIN_SHARE, _MAX_SHARE),
        np.clip(effect[:, None] * np.exp(_chained(np.log(by_age), week)), _MIN_SHARE, _MAX_SHARE),
        np.minimum(_chained(variance, week), 1),
        weekday_variance,
        np.minimum(_chained(age_variance, week), 1),
    )


def _over_a_week(values: Array, week: int) -> Array:
    """Sums of [nowcast, delay, K] over the week around each delay."""
    delays = np.arange(values.shape[1])
    return (np.abs(delays - delays[:, None]) <= week // 2).astype(float) @ values


def _excess_variance(seen: Array, expected: Array, sampling_variance: Array, usable: Mask) -> Array:
    """The mean over nowcasts of the squared relative error, less the part due to sampling variance."""
    size = ((seen + expected) / 2 + 1) ** 2
    weights = usable / (sampling_variance / (expected + 1) ** 2 + 0.05) ** 2 * (expected > 0)
    # The sampling variance is inflated by 30%, since the mean of a few squares is itself uncertain.
    squares = np.minimum((seen - expected) ** 2 / size, 1) - 1.3 * sampling_variance / size
    return np.maximum(np.sum(weights * squares, axis=0) / (weights.sum(axis=0) + 1e-9), 0)


def past_errors(triangle: Triangle, today: Shares, of_releases: Array) -> Errors:
    """Estimate the errors by comparing the completeness in past nowcasts with what was reported since."""
    week, longest, latest = triangle.week, triangle.longest, triangle.latest
    first = int(triangle.is_release.argmax()) + 2 * week
    past = np.arange(latest - 2 * week, latest - triangle.error_lookback - 1, -2 if week > 1 else -1)
    past = past[triangle.is_release[past] & (past >= first)]
    prior = (PRIOR_ERROR * (1 - today.overall)) ** 2
    age_prior = (1 - SHARED) * (PRIOR_ERROR * (1 - today.by_age)) ** 2
    if not len(past):
        return Errors(prior, 0 * prior, age_prior)
    past_shares = [shares_at(triangle, at, of_releases) for at in past.tolist()]
    then = Shares(*map(np.stack, zip(*past_shares, strict=True)))

    # Each count is compared with itself today, or at the longest delay.
    since = np.minimum((latest - past)[:, None], longest - np.arange(longest))
    delay = np.arange(longest) + since
    usable = triangle.is_dated[past, :longest, None] & (then.overall > 0.01)[..., None]
    seen, final = usable * triangle.known[past, :longest], triangle.known[past[:, None] + since, delay]
    share_now = np.vstack([today.by_age, np.ones(final.shape[2])])[delay]
    expected = usable * final * then.by_age / share_now
    binomial = expected * np.abs(1 - then.by_age / share_now)
    # Today's counts are not final either, so the error seen so far is scaled up to the whole.
    progress = np.clip(1 - np.abs(1 - share_now) / (np.abs(1 - then.by_age) + 1e-9), 0.5, 1).mean(axis=(0, 2))

    all_seen, all_expected, all_binomial = (x.sum(axis=2, keepdims=True) for x in (seen, expected, binomial))
    date_variance = all_binomial + then.weekday_variance[..., None] * all_expected**2
    common_sd = np.sqrt(then.variance)[..., None] * all_expected
    daily = _excess_variance(all_seen, all_expected, date_variance + common_sd**2, usable)[:, 0] / progress
    week_seen, week_expected = _over_a_week(all_seen, week), _over_a_week(all_expected, week)
    sampling = _over_a_week(date_variance, week) + _over_a_week(common_sd, week) ** 2
    shared = _excess_variance(week_seen, week_expected, sampling, usable)[:, 0] / progress
    if week > 1:
        # At the shortest delays, the week around a date is mostly of older dates, which are more complete.
        missing = np.abs(np.log(today.overall)) + 0.02
        week_eventual = _over_a_week((expected / then.by_age).sum(axis=2, keepdims=True), week)
        week_completeness = (week_expected.sum(axis=0) + 1) / (week_eventual.sum(axis=0) + 1)
        week_missing = np.abs(np.log(week_completeness))[:, 0] + 0.02
        shared[:7] *= np.clip(missing / week_missing, 1, 1.5)[:7] ** 2
    sampling = _over_a_week(binomial, week) + _over_a_week(np.sqrt(then.age_variance) * expected, week) ** 2
    expected = _over_a_week(expected, week) * (week_seen + 1e-9) / (week_expected + 1e-9)
    by_age = _excess_variance(_over_a_week(seen, week), expected, sampling, usable) / progress[:, None]
    by_age = (by_age + by_age.mean(axis=1, keepdims=True)) / 2

    # Nowcasts a few days apart share most of their errors.
    nowcasts = usable.sum(axis=0) * (0.5 if week > 1 else 1)

    def with_prior(observed: Array, prior: Array, nowcasts: Array) -> Array:
        """A weighted mean with the prior variance, which is lowered if past errors were far smaller."""
        prior = np.minimum(prior, 3 * observed + prior * np.exp(-nowcasts))
        return (nowcasts * observed + _PRIOR_NOWCASTS * prior) / (nowcasts + _PRIOR_NOWCASTS)

    return Errors(
        with_prior(shared, prior, nowcasts[:, 0]),
        np.maximum(daily - shared, 0),
        with_prior(by_age, age_prior, nowcasts),
    )
