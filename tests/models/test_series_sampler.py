"""The compiled sampler of one series has the general sampler's posterior."""

from dataclasses import replace

import numpy as np
import pytest
import renewal
from reference import make_config

from epistrata.models.mcmc.convergence import convergence_statistics
from epistrata.models.mean_field import fitting
from epistrata.models.mean_field.design import Design
from epistrata.models.mean_field.laplace import approximate
from epistrata.models.mean_field.likelihood import Likelihood
from epistrata.models.mean_field.series_kernel import log_posterior
from epistrata.models.mean_field.series_sampler import SeriesSampler, coordinates_of, series_of


def likelihood_of(form, **settings):
    """A wave that uses up a good part of the people, over public holidays."""
    cases = renewal.epidemic(np.random.default_rng(1), np.linspace(1.4, 0.8, 42), 200).cases
    data = replace(form(cases, first="2024-03-04"), population=np.array([[100_000]]))
    config = make_config(training={"weeks": 6}, calendar={"country": "DE"}, **settings)
    return Likelihood(data, Design(data, config))


@pytest.mark.parametrize("disease", ["covid-19", None])
@pytest.mark.parametrize("form", [renewal.daily, renewal.weekly])
def test_the_density_is_the_general_one_and_the_force_its_gradient(form, disease):
    likelihood = likelihood_of(form, disease=disease)
    series, at = series_of(likelihood), coordinates_of(likelihood, approximate(likelihood))
    size, rng = likelihood.design.size, np.random.default_rng(2)

    def evaluate(position):
        vector, force = np.empty(size), np.empty(size + 1)
        value = log_posterior(series, at, position, True, vector, force, np.empty((12, max(size, 42))))
        return value, np.append(vector, position[-1]), force

    constants = []
    for position in rng.normal(0, 0.7, (4, size + 1)):
        value, parameters, force = evaluate(position)
        up, down = (
            [evaluate(position + step) for step in sign * 1e-5 * np.eye(size + 1)] for sign in (1, -1)
        )
        slopes, jacobian = (
            np.array([(high[part] - low[part]) / 2e-5 for high, low in zip(up, down, strict=True)])
            for part in (0, 1)
        )
        assert force == pytest.approx(slopes, abs=2e-3, rel=1e-3)
        vector, log_scale = parameters[None, :-1], parameters[None, -1:]
        general = likelihood.value(vector) + likelihood.design.log_prior(vector, log_scale)
        constants.append(value - general.item() - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(constants) < 1e-4


def test_both_samplers_give_one_posterior():
    likelihood, summaries = likelihood_of(renewal.weekly, disease="covid-19"), []
    for sampler in (SeriesSampler(likelihood, 1), fitting._Advance(likelihood, 1)):
        state, blocks = sampler.warm_up(), []
        while (done := sum(map(len, blocks))) < 400:
            state, draws, *_ = sampler(state, done)
            blocks.append(np.concatenate([draws["vector"], draws["log_scales"]], axis=2))
        draws = np.concatenate(blocks).T
        draws = np.concatenate([draws, np.abs(draws - draws.mean(axis=(1, 2), keepdims=True))])
        ess = convergence_statistics(list(draws))[:, 1]
        summaries.append((draws.mean(axis=(1, 2)), draws.var(axis=(1, 2)) / ess))
    (first, first_variance), (second, second_variance) = summaries
    assert np.abs((first - second) / np.sqrt(first_variance + second_variance)).max() < 4.5
