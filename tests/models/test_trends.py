"""Model E when one group grows against the rest."""

from dataclasses import replace
from pathlib import Path

import age_renewal
import numpy as np
import pytest
from reference import make_config, make_data

from epistrata import api
from epistrata.evaluate.outlook import outlook_tables
from epistrata.models.registry import get_model
from epistrata.report.headline import headline
from epistrata.summarise.growth import growth_by_group, latest_week

QUICK = {"sampler": {"min_ess": 100, "max_rhat": 1.05}, "forecast": {"weeks": 4, "draws": 1000}}
CONFIG = make_config(disease="covid-19", **QUICK)


def said(fit, data, config, **tables):
    cases = api.forecast(fit, data, config).to_numpy()
    tables |= outlook_tables(cases, data, config, data.last) | {"growth": api.growth(fit, data, config)}
    return " ".join(headline(tables, get_model("E")))


def fourth_week(fit, data, config):
    """[draw, group], for data with only one kind of group."""
    cases = api.forecast(fit, data, config).to_numpy()[21:].sum(axis=0)
    return cases.reshape(len(cases), -1)


@pytest.fixture(scope="module")
def children():
    """Influenza. For eight weeks, children's cases have risen by 30% a week and adults' fallen by 5%."""
    means = [100, 1500, 600] * np.array([1.3, 0.95, 0.95]) ** np.maximum(np.arange(-7, 9), 0)[:, None]
    cases, span = np.zeros((112, 3, 1), int), np.tile([0] * 6 + [7], 16)
    cases[6::7, :, 0] = np.random.default_rng(1).poisson(means)
    contacts = [[8, 6, 0.5], [1.7, 9, 1], [0.4, 3, 2]]
    data = make_data(cases, [[1_600_000], [5_600_000], [1_900_000]], contacts, span=span)
    config = make_config(disease="influenza", **QUICK)
    return api.fit(data, config, "E"), data, config


def test_growth_in_children_is_measured_and_named(children):
    assert children[0].attrs["converged"]
    ages, truth = latest_week(api.growth(*children))[:3], np.log([1.3, 0.95, 0.95]) / 7
    assert ((ages["week_growth_lower"] < truth) & (truth < ages["week_growth_upper"])).all()
    assert ages["week_growth_rate"].iloc[0] == pytest.approx(truth[0], rel=0.2)
    assert "Growth is likely at ages 0-9, doubling about every" in said(*children)


def test_the_forecast_carries_the_trend_on_and_damps_it(children):
    cases = fourth_week(*children)
    last, undamped = 100 * 1.3**8 / (2100 * 0.95**8), 100 * 1.3**12 / (2100 * 0.95**12)
    odds = cases[:, 0] / cases[:, 1:].sum(axis=1)
    assert np.sqrt(last * undamped) < np.median(odds) < undamped < np.quantile(odds, 0.95)


@pytest.mark.parametrize("names", [(), ("North", "East", "South", "West")])
def test_growth_in_one_deprivation_or_named_group_is_measured_named_and_carried_on(names):
    rates = age_renewal.one_apart(-0.005, group=1, weekly_factor=1.3)
    by_age = age_renewal.weekly(age_renewal.epidemic(np.random.default_rng(1), rates, np.full(4, 100)))
    data = make_data(by_age.cases.swapaxes(1, 2), by_age.population.T, span=by_age.span)
    data = replace(data, group_names=names)
    fit = api.fit(data, CONFIG, "E")
    table = growth_by_group(get_model("E").course(fit, data, CONFIG), data)
    week = latest_week(table).iloc[1]
    assert 0 < week["week_growth_lower"] < rates[-1, 1] < week["week_growth_upper"]
    group = "group East" if names else "deprivation group 2"
    assert f"Growth is likely in {group}, doubling" in said(fit, data, CONFIG, growth_by_group=table)
    cases, last = fourth_week(fit, data, CONFIG), data.cases[-1, 0]
    # The group's odds rise by 30% a week. Without a trend, the forecast would gain less than one such week.
    odds = cases[:, 1] / (cases.sum(axis=1) - cases[:, 1])
    assert np.median(odds) > 1.3 * last[1] / (last.sum() - last[1])


def test_a_group_that_falls_more_slowly_than_the_rest_is_named_but_not_called_growing():
    rates = age_renewal.one_apart(-0.04, group=2)
    data = age_renewal.weekly(age_renewal.epidemic(np.random.default_rng(1), rates, np.full(4, 30)))
    sentences = said(api.fit(data, CONFIG, "E"), data, CONFIG)
    assert "but ages 20-29 have a rising share" in sentences and "Growth is likely" not in sentences


def test_no_group_is_named_when_none_is_growing():
    cases = age_renewal.epidemic(np.random.default_rng(1), np.zeros((112, 4)), np.full(4, 50))
    data = age_renewal.weekly(cases)
    assert "Growth is likely" not in said(api.fit(data, CONFIG, "E"), data, CONFIG)


def test_a_posterior_of_format_2_forecasts_as_one_whose_trends_are_zero():
    folder = Path(__file__).parents[1] / "release/0.3.0/groups"
    old, data = api.read_posterior(folder / "posterior_E.nc"), api.read_dataset(folder / "tidy")
    config, new = api.load_config(folder / "config.yaml"), old.copy(deep=True)
    assert old.attrs["format_version"] == 2
    new.attrs["format_version"] = 3
    for kind in ("age", "group"):
        new["posterior"][f"{kind}_trend"] = 0 * old["posterior"][f"{kind}_effect"].isel(knot=0, drop=True)
    assert api.forecast(old, data, config).equals(api.forecast(new, data, config))
    new["posterior"]["group_trend"][..., 0] = 0.2
    assert api.forecast(new, data, config)[..., 0].sum() > api.forecast(old, data, config)[..., 0].sum()
