"""Growth and its drivers, on epidemics whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest
from reference import make_config, make_data

from epistrata import api
from epistrata.models.registry import get_model
from epistrata.report.fit_text import misfit
from epistrata.summarise.growth import fit_check, infection_shares

CONFIG = make_config(
    disease={"latent_days": 3, "infectious_days": 4, "report_delay_days": 2},
    training={"weeks": 10},
    forecast={"draws": 2000},
    sampler={"max_rhat": 1.05, "min_ess": 100},
)
PEOPLE, CONTACTS = np.array([2e7, 6e7]), np.array([[12.0, 6], [2, 6]])


@pytest.fixture(scope="module")
def known():
    """An SEIR epidemic whose R falls from 1.4 to 0.8 halfway, and a fit to it."""
    leading, rng = np.linalg.eigvals(CONTACTS).max(), np.random.default_rng(1)
    exposed, infectious, waiting, cases, caused = *np.full((3, 2), 300.0), [], []
    for day in range(100):
        matrix = (1.4 if day < 65 else 0.8) / leading * PEOPLE[:, None] * CONTACTS / PEOPLE
        caused.append(matrix.sum(axis=0) * infectious / 4)
        cases.append(rng.poisson(waiting / 2))
        onsets, waiting = exposed / 3, waiting / 2 + exposed / 3
        exposed, infectious = exposed - onsets + matrix @ infectious / 4, infectious * 3 / 4 + onsets
    data = make_data(np.array(cases)[..., None], PEOPLE[:, None], CONTACTS)
    return data, api.fit(data, CONFIG, "E"), np.array(caused)


@pytest.mark.parametrize(("day", "r"), [(45, 1.4), (85, 0.8)])
def test_r_and_the_growth_rate_are_recovered(day, r, known):
    data, fit, _ = known
    row = api.growth(fit, data, CONFIG).set_index(["date", "age_group"]).loc[data.dates[day], "all"]
    rate = np.log1p(np.roots([12, 7, 1 - r]).max())  # (1 + 3x)(1 + 4x) = R
    assert row["r_lower"] < r < row["r_upper"] < 1.5 * row["r_lower"]
    assert row["growth_lower"] < rate < row["growth_upper"]
    assert (row["prob_growing"] > 0.9) if r > 1 else (row["prob_growing"] < 0.1)
    assert row["doubling_days" if r > 1 else "halving_days"] == pytest.approx(
        np.log(2) / abs(row["growth_rate"])
    )


def test_the_last_days_are_provisional_and_agree_with_r_by_stratum(known):
    data, fit, _ = known
    table = api.growth(fit, data, CONFIG)
    assert list(table.loc[table["provisional"], "date"].unique()) == list(data.dates[-5:])
    assert list(table["r"][-3:-1]) == pytest.approx(
        list(api.reproduction_number(fit, data, CONFIG)["median"]), rel=0.01
    )


def test_the_shares_of_infections_are_recovered(known):
    data, fit, caused = known
    young = infection_shares(get_model("E").course(fit, data, CONFIG), data, 1).iloc[0]
    assert young["lower"] < caused[-14:, 0].sum() / caused[-14:].sum() < young["upper"]
    assert young["share_of_people"] == 0.25


def test_the_interval_of_a_share_allows_for_children_being_reported_less(known):
    data, _, caused = known
    seen = replace(data, cases=np.random.default_rng(2).binomial(data.cases, [[1 / 3], [1]]))
    course = get_model("E").course(api.fit(seen, CONFIG, "E"), seen, CONFIG)
    true_share = caused[-14:, 0].sum() / caused[-14:].sum()
    sure, young = (infection_shares(course, seen, ratio).iloc[0] for ratio in (1, 4))
    assert sure["upper"] < 0.7 * true_share
    assert young["lower"] < true_share < young["upper"] < 1.3 * true_share
    assert young["median"] == sure["median"]


def test_a_fit_that_misses_is_warned_of(known):
    data, fit, _ = known
    table = fit_check(get_model("E").course(fit, data, CONFIG), data)
    assert table.query("age_group == 'all'")["reported"].sum() == data.cases[-70:].sum()
    assert misfit({"fit_check": table}) is None
    table.loc[table["age_group"] == "0-9", "reported"] *= 2
    assert "does not follow the cases at ages 0-9" in misfit({"fit_check": table})
