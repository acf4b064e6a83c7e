"""What the nowcast takes for a long delay, and what it does not: restatements, pauses and moved releases."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import renewal
from reference import make_config, make_data
from scipy import stats

from epistrata.core.report_dates import Reports
from epistrata.models.nowcast.eventual import eventual_counts, nowcast

SATURDAY, CONFIG = date(2024, 1, 6), make_config()


def table_of(added, step=7, moved=None):
    """From the cases `added` [date, delay]. Weekly releases are on Wednesdays, or `moved` {number: days}."""
    period, delay = np.indices(added.shape).reshape(2, -1)
    off = np.array([(moved or {}).get(release, 0) for release in range(sum(added.shape))])
    released = SATURDAY.toordinal() + step * (period + delay) + 4 * (step == 7) + off[period + delay]
    reports = Reports(SATURDAY.toordinal() + step * period, released, 0 * delay, 0 * delay, added.ravel())
    if step == 7:
        empty = renewal.weekly(np.ones(7 * len(added), int), date(2023, 12, 31))
    else:
        empty = make_data(np.ones((len(added), 1, 1), int), [[10**7]], first=SATURDAY)
    return empty.from_reports(reports.where((period + delay < len(added)) & (added.ravel() != 0)))


def counts(rng, levels, shares):
    return rng.poisson(np.outer(levels, np.pad(shares, (0, max(len(levels) - len(shares), 0)))))


def restated(rng, added, release, change):
    """From this release on, every count is larger by the share `change`, also those of the past."""
    extra = rng.poisson(change * added.clip(0)) if change > 0 else -rng.binomial(added.clip(0), -change)
    is_later = np.add.outer(*map(np.arange, added.shape)) > release
    added, past = added + extra * is_later, np.arange(release + 1)
    added[past, release - past] += (extra * ~is_later).sum(axis=1)[past]
    return added


def judged(tables, step=7):
    """For (table, added) pairs: the last week's median over the truth, whether it was held, and cautions."""
    ratios, held, cautions = [], [], []
    for data, added in tables:
        estimate, truth = nowcast(data, CONFIG), added[-7 // step :].sum()
        totals = eventual_counts(data, estimate, 7, 400, 1).sum(axis=(0, 2))
        lower, median, upper = np.quantile(totals, [0.05, 0.5, 0.95])
        ratios.append(median / truth)
        held.append(lower <= truth <= upper)
        cautions.append(" ".join(caution.brief for caution in estimate.cautions))
    return np.array(ratios), np.array(held), cautions


def assert_right(ratios, held):
    assert ratios.mean() == pytest.approx(1, abs=0.02 + 4 * ratios.std() / np.sqrt(len(ratios)))
    assert held.mean() > 0.9 - 4 * 0.3 / np.sqrt(len(held))


@pytest.mark.parametrize("pooled", [False, True])
def test_small_counts_restated_once_after_a_pause_are_not_inflated(pooled):
    """Counts are complete when first published. They are 3 a week, and rise to 75 at the end."""
    rng, levels, pause = np.random.default_rng(1), 3 + 72 * 0.65 ** np.arange(40)[::-1], range(29, 37)

    def area(size):
        added = restated(rng, counts(rng, size * levels, [1]), 38, 0.5)
        return table_of(added, moved={release: 7 * (37 - release) for release in pause}), added

    others = area(3)[0].reports if pooled else None
    ratios, *_ = judged((replace(data, pooled=others), added) for data, added in map(area, [1] * 30))
    assert ratios == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("weeks", "level", "ago", "change"),
    [
        (40, 40, [1], 0.4),
        (40, 40, [1, 4], 0.3),
        (40, 1000, [2], -0.3),
        (40, 100, [2], 0.1),
        (5, 200, [1], 0.5),
    ],
)
def test_real_delays_are_still_allowed_for_beside_a_restatement(weeks, level, ago, change):
    rng, tables = np.random.default_rng(2), []
    for _ in range(25):
        added = counts(rng, np.full(weeks, level), [0.7, 0.3])
        for back in ago:
            added = restated(rng, added, weeks - 1 - back, change)
        tables.append((table_of(added), added))
    assert_right(*judged(tables)[:2])


def test_old_weeks_that_the_second_release_fills_in_are_no_long_delays():
    added = np.zeros((16, 16), int)
    added[13:, 0] = 2, 1, 6
    for week in (3, 5, 6, 9, 10):
        added[week, 14 - week] = 1
    assert judged([(table_of(added), added)])[0] == 1


@pytest.mark.parametrize("level", [12, 300])
@pytest.mark.parametrize("days", [-1, 2])
def test_a_release_on_another_weekday_is_an_ordinary_one(days, level):
    rng, pause = np.random.default_rng(3), {release: 7 * (26 - release) for release in range(19, 26)}
    tables = [counts(rng, np.full(30, level), [0.8, 0.2]) for _ in range(25)]
    assert_right(*judged((table_of(added, moved=pause | {29: days}), added) for added in tables)[:2])


def slow(rng, level, periods, mean, shape=3):
    """A flat series with gamma delays."""
    return counts(
        rng, np.full(periods, level), np.diff(stats.gamma(shape, scale=mean / shape).cdf(range(400)))
    )


@pytest.mark.parametrize(
    ("step", "level", "periods", "mean", "runs"), [(7, 300, 80, 9, 30), (1, 40, 250, 45, 8)]
)
def test_the_limit_follows_long_delays(step, level, periods, mean, runs):
    """A fifth of the reports come after 12 weeks, or after 63 days."""
    rng = np.random.default_rng(4)
    tables = [slow(rng, level, periods, mean) for _ in range(runs)]
    ratios, held, cautions = judged(((table_of(added, step), added) for added in tables), step)
    assert_right(ratios, held)
    assert ratios.max() < 2 and not any("late" in text or "growing" in text for text in cautions)
    month = slice(-84 // step, -56 // step)
    expected = nowcast(table_of(tables[0], step), CONFIG).expected[-84:-56].sum()
    assert expected == pytest.approx(tables[0][month].sum(), rel=0.1)


def test_reports_that_come_later_still_get_a_caution_with_their_share():
    (caution,) = nowcast(table_of(slow(np.random.default_rng(5), 300, 150, 30, shape=1)), CONFIG).cautions
    share = int(caution.brief.split()[2].rstrip("%")) / 100
    assert "more than 52 weeks late" in caution.brief
    assert share == pytest.approx(np.exp(-53 / 30) - np.exp(-104 / 30), abs=0.03)


def test_a_table_that_is_younger_than_its_delays_gets_a_caution():
    rng = np.random.default_rng(6)
    young, prompt = (nowcast(table_of(slow(rng, 300, 14, mean)), CONFIG) for mean in (9, 2))
    assert "still growing" in young.cautions[0].brief and not prompt.cautions
