"""The gap between groups, against the truth of an independent simulator."""

import re
from dataclasses import replace

import group_renewal
import numpy as np
import pytest
from reference import make_config, make_data
from scipy import stats

from epistrata import api
from epistrata.core.report_dates import Reports
from epistrata.models.registry import get_model
from epistrata.report import inequality_text
from epistrata.summarise.gaps_by_area import gaps_by_area

CONFIG = make_config(models=["E"])


def exact(people, rates, days=56, **fields):
    return replace(make_data(np.tile(people * rates, (days, 1, 1)), people), **fields)


def latest(data, config=CONFIG):
    return api.inequality(data, config)["gap_trends"].set_index(["group", "measure"])


def test_standardising_removes_what_age_alone_explains():
    people, by_age = np.array([[6, 4, 2], [2, 4, 6]]) * 10**7, np.array([[3e-4], [1e-4]])

    def measures(gradient):
        table = api.inequality(exact(people, by_age * gradient), CONFIG)["inequality"]
        return table.groupby("measure", sort=False)["median"].last().tolist()

    assert measures(1) == pytest.approx([2.5 / 1.5, 1, 1], rel=0.005)
    assert measures(np.array([4, 2, 1]))[1:] == pytest.approx([4, 8], rel=0.005)  # The midpoints span 2/3.


def test_absolute_gaps():
    table = api.inequality(exact(np.full((1, 3), 10**7), np.array([3e-4, 2e-4, 1e-4])), CONFIG)[
        "absolute_gaps"
    ]
    found = table.groupby("measure")["median"].first()
    assert found["rate_difference"] == pytest.approx(7 * 20, rel=0.005)
    assert found["slope_index_of_inequality"] == pytest.approx(7 * 30, rel=0.005)
    assert found["excess_cases"] == pytest.approx(28 * 3000, rel=0.005)
    assert found["excess_share"] == pytest.approx(0.5, rel=0.005)


@pytest.mark.parametrize("course", [group_renewal.steady, group_renewal.three_weeks_old])
def test_intervals_hold_the_truth_nine_times_in_ten(course):
    rng, held, count = np.random.default_rng(5), 0, 60
    for _ in range(count):
        found = group_renewal.outbreak(rng, course(rng), 1000, unknown=0.25)
        row = latest(found.data).loc[("Amber", "standardised")]
        held += row["lower"] <= found.ratio("standardised") <= row["upper"]
    assert stats.binomtest(held, count, 0.9).pvalue > 0.001


def test_batches_widen_the_intervals():
    rng, people = np.random.default_rng(2), np.full((1, 4), 10**7)
    single, batched = (
        latest(make_data(size * rng.poisson(1000 / size, (84, 1, 4)), people)).iloc[0] for size in (1, 25)
    )
    assert 2.5 < (batched["upper"] - batched["lower"]) / (single["upper"] - single["lower"]) < 10


def test_a_new_gap_is_said_to_have_widened():
    data = group_renewal.outbreak(np.random.default_rng(3), lambda day: 2 if day > -21 else 1, 3000).data
    summary = {"age_groups": data.age_groups, "group_names": data.group_names, "training_last": data.last}
    first, second = inequality_text.opening(api.inequality(data, CONFIG), summary)
    assert "in the “Amber” group" in first
    assert "that in the “Coral” group, allowing for age" in first
    assert second.startswith(("The gap has widened", "The ratio has risen past one"))


def test_how_far_other_assumptions_move_the_ratio():
    data = exact(np.array([[10**7, 2 * 10**7]]), np.array([3e-4, 1e-4]), group_names=("a", "b"))
    days = np.repeat(data.first.toordinal() + np.arange(56), 2)
    fifth = Reports(days, 0 * days, 0 * days, np.tile([0, 1], 56), np.tile([600, 400], 56))
    config = make_config(inequality={"reported_share": {"a": [0.3, 0.8], "b": 0.2}})
    table = api.inequality(replace(data, imputed={"group": fifth}), config)["gap_sensitivity"]
    bounds = table.set_index("assumption")[["lowest", "highest"]]
    assert bounds.loc["unknown all in one group"].tolist() == pytest.approx(
        [2 * 2400 / 2600, 2 * 3400 / 1600], rel=0.005
    )
    assert bounds.loc["unknown twice as often", "highest"] == pytest.approx(2 * 3150 / 1850, rel=0.005)
    assert bounds.loc["share reported"].tolist() == pytest.approx([0.75, 2], rel=0.005)
    assert table["survives"].tolist() == [True, True, False]
    with pytest.raises(api.InputError, match="the reference group, b"):
        api.inequality(data, make_config(inequality={"reported_share": {"a": 0.3}}))


def words_for(before, after, **settings):
    """What the report says of group a, whose rate goes from `before` to `after` times that of b."""
    data = exact(np.array([[10**7, 2 * 10**7]]), 1e-4, group_names=("a", "b"))
    ratios = np.where(np.arange(len(data.dates)) < len(data.dates) - 21, before, after)
    means = data.cases * np.column_stack([ratios, np.ones(len(ratios))])[:, None]
    data = replace(data, cases=np.random.default_rng(7).poisson(means))
    summary = {"age_groups": data.age_groups, "group_names": data.group_names, "training_last": data.last}
    tables = api.inequality(data, make_config(**settings))
    return " ".join([*inequality_text.opening(tables, summary), *inequality_text.details(tables, summary)])


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        (0.9, 0.6, "has widened.*“a” group is now further below the “b” group"),
        (1.2, 1.8, "has widened.*“a” group is now further above the “b” group"),
        (0.6, 0.9, "has narrowed.*has risen toward one"),
        (1.8, 1.2, "has narrowed.*has fallen toward one"),
    ],
)
def test_a_change_in_the_gap_has_its_direction(before, after, words):
    assert re.search(words, words_for(before, after))


@pytest.mark.parametrize(
    ("ratio", "share", "words"),
    [
        (0.8, 0.15, "the gap reverses: the “a” group would have the higher rate"),
        (1.3, 0.6, "the gap reverses: the “a” group would have the lower rate"),
        (0.8, [0.15, 0.3], "the gap could vanish or reverse"),
        (0.8, 0.4, "the gap remains"),
    ],
)
def test_a_gap_that_reverses_under_the_users_shares_is_said_to(ratio, share, words):
    assert words in words_for(ratio, ratio, inequality={"reported_share": {"a": share, "b": 0.3}})


def test_shrinkage_lowers_the_error_of_small_areas():
    rng, areas = np.random.default_rng(4), {}
    for at in range(120):
        risk = rng.lognormal(np.log(1.8), 0.15)
        areas[str(at)] = group_renewal.outbreak(rng, lambda day, risk=risk: risk, 10)
    table = gaps_by_area({name: one.data for name, one in areas.items()}, CONFIG, areas["0"].data.last)
    truth = np.log([one.ratio("standardised", weeks=4) for one in areas.values()])
    own, shrunk = (
        np.abs(np.log(table.query(f"group == 'Amber' and measure == '{name}'")["median"]) - truth).to_numpy()
        for name in ("own", "shrunk")
    )
    assert stats.ttest_rel(shrunk, own, alternative="less").pvalue < 0.05


def test_a_gap_that_comes_only_from_where_people_live_is_between_areas():
    areas = {
        name: exact(np.array([people]) * 10**6, rate, group_names=("a", "b"))
        for name, people, rate in (("city", [3, 2], 4e-4), ("country", [1, 8], 1e-4))
    }
    whole = (
        gaps_by_area(areas, CONFIG, areas["city"].last)
        .query("region == 'all'")
        .set_index("measure")["median"]
    )
    assert whole["within_areas"] == pytest.approx(1, rel=0.005)
    assert [whole["overall"], whole["between_areas"]] == pytest.approx([(13 / 4) / (16 / 10)] * 2, rel=0.005)


def test_model_e_follows_named_groups_that_differ_several_fold_in_any_order():
    found = group_renewal.outbreak(np.random.default_rng(6), lambda day: 4, 2000)
    data, order = found.data, [0, 2, 1]  # The lowest rate is in the middle, where no gradient could put it.
    data = replace(data, cases=data.cases[..., order], population=data.population[:, order])
    fit = api.fit(data, CONFIG, "E")
    assert fit.attrs["converged"]
    assert not fit["posterior"]["slope"].any()
    cases = get_model("E").course(fit, data, CONFIG).expected[:, -28:].sum(axis=(1, 2)) / data.population.sum(
        axis=0
    )
    ratio = np.log(cases[:, 0] / cases[:, 1])
    assert abs(ratio.mean() - np.log(found.ratio("crude", weeks=4))) < 4 * ratio.std() < 0.3
    assert list(api.forecast(fit, data, CONFIG)["group"]) == list(data.group_names)
