from dataclasses import replace
from datetime import date, timedelta
from itertools import product

import numpy as np
import pytest
import renewal
from reference import make_config, make_data

from epistrata import api
from epistrata.core.report_dates import Reports
from epistrata.models.nowcast.eventual import eventual_counts, nowcast

FIRST, DAYS = date(2024, 1, 1), 140
# The share of each age group's cases that come after 0, 1, … days.
DELAYS = np.array([[0.5, 0.3, 0.1, 0.05, 0.05], [0.2, 0.3, 0.2, 0.2, 0.1]])


def reported(seed, skipped=(), withdrawn=0.0):
    """Reports of two age groups. Those of a `skipped` day come a day later, and some are `withdrawn`."""
    rng, rows = np.random.default_rng(seed), []
    for day in range(DAYS):
        for age in range(2):
            counts = rng.poisson(400 * np.exp(0.5 * np.sin(day / 15)) * DELAYS[age])
            for delay, count in enumerate([*counts, -rng.binomial(counts.sum(), withdrawn)]):
                released = day + delay + (day + delay in skipped)
                rows.append((FIRST.toordinal() + day, FIRST.toordinal() + released, age, 0, count))
    reports = Reports(*np.array(rows).T)
    cases = reports.totals(FIRST.toordinal(), (DAYS, 2, 1))
    return replace(make_data(cases, [[10**6], [10**6]]), reports=reports)


def last_days(data, day, days=3):
    """The nowcast that was made on `day`, by age, beside the eventual counts."""
    seen = data.as_of(FIRST + timedelta(days=day))
    table = api.nowcast(seen, make_config()).query("age_group != 'all'").tail(2 * days)
    return table.assign(truth=data.cases[: len(seen.dates)][-days:].ravel())


def assert_unbiased(tables):
    errors = np.array([np.log(table["median"].sum() / table["truth"].sum()) for table in tables])
    # Over many more tables than these, the median is up to 0.3% high.
    assert abs(errors.mean()) < 0.003 + 4 * errors.std() / np.sqrt(len(errors))
    assert errors.std() < 0.05


def test_the_nowcast_is_unbiased_and_learns_each_ages_delay():
    tables = [last_days(reported(seed), 100 + seed // 2) for seed in range(48)]
    assert_unbiased(tables)
    # An age group's delay is shrunk toward that of all ages, but should stay far nearer its own.
    first_day, own = (
        np.mean([table["completeness"].to_numpy()[-2:] for table in tables], axis=0),
        DELAYS[:, 0],
    )
    assert (np.abs(first_day - own) < np.abs(own.mean() - own) / 4).all()


def test_skipped_releases_do_not_mislead_it():
    assert_unbiased([last_days(reported(seed, skipped=(96, 103)), 110) for seed in range(24)])


def test_a_day_without_a_release_is_not_one_without_cases():
    assert reported(1, skipped=(110,)).as_of(FIRST + timedelta(days=110)).last == FIRST + timedelta(days=109)


def test_it_expects_revisions_downward():
    tables = [last_days(reported(seed, withdrawn=0.2), 110, days=5) for seed in range(24)]
    assert_unbiased(tables)
    assert all(table["median"].iloc[0] < table["reported"].iloc[0] for table in tables)


def test_completeness_may_be_stated_in_place_of_report_dates():
    cases = np.full((60, 1, 1), 1000)
    cases[-2:, 0, 0] = 870, 250
    data = make_data(cases, [[10**6]])
    files = {"cases": {"file": "cases.csv", "completeness": [0.25, 0.87]}, "country": "Germany"}
    table = api.nowcast(data, make_config(data=files))
    assert table["median"].to_numpy() == pytest.approx(1000, rel=0.03)
    with pytest.raises(api.InputError, match="A nowcast needs"):
        api.nowcast(data, make_config())


def test_model_e_takes_an_incomplete_end_for_no_decline():
    config = make_config(
        disease="covid-19",
        training={"weeks": 4},
        forecast={"weeks": 1},
        sampler={"min_ess": 100, "max_rhat": 1.05},
    )
    whole = reported(3)
    seen = whole.as_of(FIRST + timedelta(days=100))
    forecast = api.forecast(api.fit(seen, config, "E"), seen, config).sum(
        ("date", "age_group", "deprivation")
    )
    lower, upper = np.quantile(forecast, [0.025, 0.975])
    assert lower < whole.cases[101:108].sum() < upper < 2 * lower


def test_a_snapshot_that_lacked_its_last_day_does_not_inflate_the_next():
    days = FIRST.toordinal() + np.arange(70)
    released = np.where(days < days[62], days[63], days[-1] + 1)
    reports = Reports(days, released, 0 * days, 0 * days, np.full(70, 5000))
    data = replace(make_data(np.full((70, 1, 1), 5000), [[10**6]]), reports=reports)
    assert (api.nowcast(data, make_config())["median"] < 5100).all()


CONFIG = make_config()
WITHIN_FIVE_DAYS = np.array([0.25, 0.3, 0.2, 0.15, 0.1])


def table_of(added, first=FIRST, weekly=False):
    """The table on its last day, from the cases `added` [date, delay, K]. Weekly ones end on each 7th day."""
    day, delay, age = np.indices(added.shape).reshape(3, -1)
    released, span = day + delay, None
    if weekly:
        day, released, span = day // 7 * 7 + 6, released // 7 * 7 + 6, np.resize([0] * 6 + [7], len(added))
    reports = Reports(first.toordinal() + day, first.toordinal() + released, age, 0 * age, added.ravel())
    empty = make_data(0 * added[:, 0, :, None], [[10**7]] * added.shape[2], first=first, span=span)
    return empty.from_reports(reports.where((released < len(added)) & ((added.ravel() != 0) | (delay == 0))))


def delayed(rng, cases, mean_delay):
    """[date, delay, K] from `cases` [date, K], with gamma delays whose mean may differ by date."""
    means, index = np.unique(np.broadcast_to(mean_delay, len(cases)), return_inverse=True)
    shares = np.array([renewal.gamma_days(mean, 0.75 * mean, 42) for mean in means])[index]
    return rng.multinomial(cases, shares[:, None]).swapaxes(1, 2)


def steady(rng, level, days):
    """[date, delay, 1], all in within five days."""
    return rng.poisson(level * np.pad(WITHIN_FIVE_DAYS, (0, 55))[:, None], (days, 60, 1))


def last_week(data, config=CONFIG):
    """The nowcast, and the 5%, 50% and 95% quantiles of its last week's total."""
    estimate = nowcast(data, config)
    totals = eventual_counts(data, estimate, 7, 1000, 1).sum(axis=(0, 2))
    return estimate, *np.quantile(totals, [0.05, 0.5, 0.95])


@pytest.mark.parametrize("weekly", [False, True])
def test_intervals_hold_at_any_level_trend_and_delay(weekly):
    rng, ranks, cautions = np.random.default_rng(weekly), [], 0
    for growth in (-0.05, 0, np.log(2) / 10):
        r = np.append(np.ones(42), np.full(42, renewal.r_of(growth)))
        for level in (5, 30, 300, 3000) * 8:
            for (mean_delay, ages), cases in zip(
                product((2, 3, 5, 6, 8), ([1.0], [0.3, 0.7])),
                np.repeat([renewal.epidemic(rng, r, level).cases for _ in range(5)], 2, axis=0),
                strict=True,
            ):
                truth = rng.multinomial(cases, ages)
                data = table_of(delayed(rng, truth, mean_delay), weekly=weekly)
                estimate = nowcast(data, CONFIG)
                draws = eventual_counts(data, estimate, 7, 400, len(ranks))
                pairs = [
                    (draws[-1].sum(axis=1), truth[-7 if weekly else -1 :].sum()),
                    (draws.sum(axis=(0, 2)), truth[-7:].sum()),
                    (draws[..., 0].sum(axis=0), truth[-7:, 0].sum()),
                ]
                # Ties are broken at random, so that small counts can have exactly the nominal coverage.
                ranks.append([np.mean(x < true) + rng.random() * np.mean(x == true) for x, true in pairs])
                cautions += bool(estimate.cautions)
    ranks, error = np.array(ranks), 1 / np.sqrt(len(ranks))
    # On these clean data the intervals are slightly wide: they hold up to 93% and 57%.
    for nominal, highest in ((0.9, 0.93), (0.5, 0.57)):
        held = np.mean(np.abs(ranks - 0.5) < nominal / 2, axis=0)
        slack = 4 * np.sqrt(nominal * (1 - nominal)) * error
        assert nominal - slack < held.min() and held.max() < highest + slack
    # The nowcast is a little high in a steep fall, which moves the mean rank by 0.04.
    assert ranks.mean(axis=0) == pytest.approx(0.5, abs=0.04 + 4 * error / np.sqrt(12))
    assert cautions / len(ranks) <= 0.01 + 4 * 0.1 * error


@pytest.mark.parametrize("stated", [False, True])
def test_small_counts_that_double_in_ten_days_are_not_underestimated(stated):
    rng, ratios = np.random.default_rng(2), []
    shares = renewal.gamma_days(5, 3.75, 42).cumsum()[:25].tolist()
    config = make_config(data={"cases": {"file": "cases.csv", "completeness": shares}, "country": "Germany"})
    for _ in range(100):
        data = table_of(delayed(rng, rng.poisson(30 * 2 ** (np.arange(-55, 1) / 10))[:, None], 5))
        estimate = nowcast(replace(data, reports=None), config) if stated else nowcast(data, CONFIG)
        ratios.append(estimate.expected[-1, 0] / 30)
    # Over many more epidemics than these, the mean is about 3% low.
    assert np.mean(ratios) == pytest.approx(1, abs=0.04 + 4 * np.std(ratios) / np.sqrt(len(ratios)))


def test_a_stated_completeness_counts_the_reports_of_a_table_that_mixes_weeks_days_and_gaps():
    span = np.array([0, 0, 0, 0, 0, 0, 7] * 6 + [1] * 11 + [0, 1, 1])
    cases = 1000 * span
    cases[-2:] = 800, 300
    data = make_data(cases[:, None, None], [[10**6]], span=span)
    config = make_config(data={"cases": {"file": "cases.csv", "completeness": [0.3, 0.8]}, "country": "DE"})
    assert nowcast(data, config).expected.ravel() == pytest.approx([1000, 1000], rel=0.03)


@pytest.mark.parametrize(("days_ago", "weekly"), [(9, False), (0, False), (7, True)])
def test_one_batch_of_old_reports_is_named_and_does_not_inflate_the_nowcast(days_ago, weekly):
    """100 cases a day, and once a second source sends 56 days at 50 a day."""
    rng, release, errors, named = np.random.default_rng(3), 111 - days_ago, [], []
    for _ in range(20):
        added = steady(rng, 100, 112)
        added[release - np.arange(56), np.arange(56), 0] += rng.poisson(50, 56)
        estimate, _, median, _ = last_week(table_of(added, weekly=weekly))
        errors.append(median / added[-7:].sum() - 1)
        named.append([caution.first for caution in estimate.cautions] == [FIRST + timedelta(days=release)])
    assert abs(np.mean(errors)) < 4 * np.std(errors) / np.sqrt(20) < 0.05
    assert np.mean(named) > 0.95 - 4 * np.sqrt(0.95 * 0.05 / 20)


def test_the_step_down_after_a_batch_is_not_read_as_a_fall():
    rng, config = np.random.default_rng(4), make_config(disease="covid-19", models=["E"])
    added = steady(rng, 300, 112)
    added[96 - np.arange(60), np.arange(60), 0] += rng.poisson(150, 60)
    data = table_of(added, weekly=False)
    week = api.growth(api.fit(data, config, "E"), data, config).query("not provisional").iloc[-1]
    # Read as the epidemic's own, a fall by a third within two weeks would put R near 0.85.
    assert week["week_r"] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("calendar", [{"country": "DE"}, {}])
def test_releases_of_half_their_size_are_named_and_made_up_for(calendar):
    """100 cases a day. In the last seven releases, each report is held back with a chance of a half."""
    rng, config, ratios, held, named = np.random.default_rng(4), make_config(calendar=calendar), [], [], []
    is_held = np.add.outer(np.arange(112), np.arange(60))[..., None] >= 105
    for _ in range(40):
        added = steady(rng, 100, 112)
        data = table_of(rng.binomial(added, 1 - 0.5 * is_held), first=date(2026, 9, 10))
        estimate, lower, median, upper = last_week(data, config)
        ratios.append(median / added[-7:].sum())
        held.append(lower < added[-7:].sum() < upper < 2 * lower)
        briefs = " ".join(caution.brief for caution in estimate.cautions)
        named.append("to 2026-12-30" in briefs and ("holidays" in briefs) == bool(calendar))
    assert np.mean(ratios) == pytest.approx(1, abs=4 * np.std(ratios) / np.sqrt(40))
    assert min(np.mean(held), np.mean(named)) > 0.9 - 4 * 0.3 / np.sqrt(40)


def test_a_holiday_widens_the_error_of_the_completeness_and_small_counts_alone_do_not():
    data = table_of(steady(np.random.default_rng(5), 100, 108), first=date(2026, 9, 10))
    plain, festive = (nowcast(data, make_config(calendar=given)) for given in ({}, {"country": "DE"}))
    assert not festive.cautions
    assert festive.error[-2, 0] > 2 * plain.error[-2, 0]
    assert plain.error[-1, 0] < 1 / np.sqrt(data.cases[-1].sum()) / 2
    assert np.linalg.norm(festive.error_terms(), axis=2) == pytest.approx(festive.error)


@pytest.mark.parametrize(("before", "after", "words"), [(5, 8, "too low"), (6, 3.5, "too high")])
def test_a_change_in_the_delays_is_named_and_the_interval_holds(before, after, words):
    rng, held, named = np.random.default_rng(6), [], []
    for _ in range(150):
        truth = rng.poisson(300, (112, 1))
        means = np.where(np.arange(112) < 91, before, after)
        estimate, lower, _, upper = last_week(table_of(delayed(rng, truth, means)))
        held.append(lower <= truth[-7:].sum() <= upper)
        named.append(any(words in caution.brief for caution in estimate.cautions))
    # When the delays shorten, the 90% interval holds about 85% of the time.
    assert min(np.mean(held), np.mean(named)) > 0.85 - 3 * np.sqrt(0.85 * 0.15 / 150)


def weekly_releases(rows):
    """From (week, release, cases): weeks end on Saturdays, and release n comes four days after week n."""
    week, release, cases = np.array(rows).T
    saturday = date(2024, 1, 6).toordinal()
    reports = Reports(saturday + 7 * week, saturday + 4 + 7 * release, 0 * week, 0 * week, cases)
    return renewal.weekly(np.ones(7 * week.max() + 7, int), date(2023, 12, 31)).from_reports(reports)


def test_a_week_that_a_release_lacks_is_unreported_and_not_zero():
    data = weekly_releases([(0, 0, 500), *((week, week + 1, 500) for week in range(1, 22))])
    assert (data.last, data.cases[-1].sum()) == (date(2024, 1, 6) + timedelta(weeks=21), 500)


def test_a_restatement_of_the_whole_series_is_not_taken_for_late_reports():
    rows = [(week, 15, 10) for week in range(16)] + [(week, 16, 490) for week in range(16)]
    data = weekly_releases([*rows, (16, 16, 500)])
    assert api.nowcast(data, make_config())["median"].iloc[-1] == pytest.approx(500, rel=0.05)


def test_catching_up_after_weeks_without_a_release_is_no_change_in_the_delays():
    shares, skipped = {0: 20, 1: 130, 2: 30, 3: 15, 4: 5}, range(21, 26)
    rows = [
        (week, 26 if week + delay in skipped else week + delay, cases)
        for week in range(31)
        for delay, cases in shares.items()
        if week + delay <= 30
    ]
    table = api.nowcast(weekly_releases(rows), make_config())
    assert table["median"].to_numpy() == pytest.approx(200, rel=0.15)


def test_one_corrected_mistake_is_not_expected_again():
    data = weekly_releases([(0, 0, 900), (1, 1, 6000), (1, 2, -5000), (2, 2, 1000)])
    assert eventual_counts(data, nowcast(data, make_config()), 1, 200, 1).mean() == pytest.approx(
        1000, rel=0.1
    )
