"""Scenarios under model E, against the renewal process run on with and without the change."""

from dataclasses import replace

import numpy as np
import pytest
import renewal
from reference import make_config
from scipy import optimize

from epistrata import api
from epistrata.evaluate.experiments import run_experiments

SCENARIOS = {"cut": {"behaviour": {"factor": 0.85}}}
CONFIG = make_config(disease="covid-19", models=["E"], forecast={"weeks": 4}, scenarios=SCENARIOS)
R = np.repeat([1, 1.4], [56, 28])


def weeks(*arguments):
    cases = api.forecast(*arguments).sum(["age_group", "deprivation"]).to_numpy()
    return cases.reshape(-1, 7, cases.shape[1]).sum(axis=1)


def test_a_cut_that_leaves_r_above_one_slows_growth_and_does_not_end_it():
    data = renewal.daily(renewal.epidemic(np.random.default_rng(1), R, 1000).cases)
    fit = api.fit(data, CONFIG, "E")
    # The expected course from the same last week, whose infections go on from the day after the table.
    held, cut = (
        renewal.epidemic(np.random.default_rng(1), np.append(R, [r] * 28), 1e6, noise=0).cases
        for r in (1.4, 0.85 * 1.4)
    )
    held, cut = (
        part[84:].reshape(4, 7).sum(axis=1) * data.cases[-7:].sum() / part[77:84].sum()
        for part in (held, cut)
    )
    switch = run_experiments(fit, data, CONFIG).tables["switch"].set_index("scenario")
    assert switch.loc["cut", "prob_growing"] > 0.9
    assert switch.loc["transmission held", "gained_upper"] == 0
    assert -switch.loc["cut", "gained_median"] == pytest.approx((held - cut).sum(), rel=0.3)
    under_cut = weeks(fit, data, CONFIG, "cut")
    assert (
        np.quantile(under_cut[3] / under_cut[0], 0.25)
        < cut[3] / cut[0]
        < np.quantile(under_cut[3] / under_cut[0], 0.75)
    )
    assert np.median(weeks(fit, data, CONFIG)[3]) < 0.7 * np.median(
        weeks(fit, data, CONFIG, "transmission held")[3]
    )


def test_held_transmission_uses_up_the_susceptible():
    data = renewal.daily(renewal.epidemic(np.random.default_rng(1), R, 100).cases)
    data, config = (
        replace(data, population=np.array([[100_000]])),
        make_config(disease="covid-19", forecast={"weeks": 20}),
    )
    course = weeks(api.fit(data, config, "E"), data, config, "transmission held")
    # The final-size equation, from the people still susceptible and those infected in the last generation.
    susceptible = 100_000 - data.cases.sum() / renewal.REPORTED_SHARE
    infected = data.cases[-5:].sum() / renewal.REPORTED_SHARE / susceptible
    attack_rate = optimize.brentq(lambda z: z + np.expm1(-R[-1] * (z + infected)), 0, 1)
    lower, upper = np.quantile(course.sum(axis=0), [0.05, 0.95])
    assert lower < attack_rate * susceptible * renewal.REPORTED_SHARE < upper < susceptible
    median = np.median(course, axis=1)
    assert 10 * median[-1] < median[0] < median[2]
