"""The model `learned`, on epidemics from a simulator that it was not trained on."""

import subprocess
import sys
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
import renewal
from reference import make_config, make_data

from epistrata import api
from epistrata.models.learned.features import foresight, typical_course
from epistrata.models.learned.history import network_inputs
from epistrata.models.learned.setting import is_like_the_corpus
from epistrata.models.learned.weights_file import FORMAT_VERSION, SHIPPED, read_weights
from epistrata.models.registry import get_model

CONFIG = make_config(models=["learned"], disease="covid-19", forecast={"weeks": 4, "draws": 200})


def totals(data, config=CONFIG):
    """[week, draw]"""
    cases = api.forecast(None, data, config, model="learned").to_numpy().sum(axis=(2, 3))
    return cases.reshape(-1, 7, cases.shape[1]).sum(axis=1)


def wandering(seed, weeks=40):
    """Daily cases, under an R that wanders about one."""
    rng, log_r = np.random.default_rng(seed), [0.0]
    for _ in range(weeks - 1):
        log_r.append(0.6 * log_r[-1] + rng.normal(0, 0.1))
    return renewal.epidemic(rng, np.exp(np.repeat(log_r, 7)), 300).cases


def error(draws, truth):
    """The CRPS of the logarithm."""
    logs = np.log1p(draws)
    return np.abs(logs - np.log1p(truth)).mean() - np.abs(logs[:, None] - logs).mean() / 2


@pytest.fixture(scope="module")
def epidemics():
    return [wandering(seed) for seed in range(120)]


def test_the_shipped_weights_are_small_versioned_and_dated():
    assert SHIPPED.stat().st_size < 2_000_000
    assert np.load(SHIPPED)["format_version"] == FORMAT_VERSION
    assert date(2025, 7, 1) < read_weights(CONFIG).last_date <= date(2025, 7, 31)


def test_weights_that_cannot_be_used_are_refused(tmp_path):
    (tmp_path / "text.npz").write_text("no weights")
    np.savez(tmp_path / "later.npz", format_version=FORMAT_VERSION + 1)
    for name, cause in (("text", "is not a file that"), ("later", "Upgrade"), ("none", "cannot be read")):
        with pytest.raises(api.InputError, match=cause):
            read_weights(make_config(learned={"weights": tmp_path / f"{name}.npz"}))


def test_it_forecasts_without_tensorflow():
    program = (
        "import sys, renewal, reference; from epistrata import api; "
        "api.forecast(None, renewal.daily([50] * 28), reference.make_config(), model='learned'); "
        "assert 'tensorflow' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], cwd=Path(renewal.__file__).parent, check=True)


def test_its_intervals_hold_and_it_beats_repeating_the_last_week(epidemics):
    held, gains = [], []
    for cases in epidemics:
        draws, truth = totals(renewal.weekly(cases[:-14]))[1], cases[-7:].sum()
        held.append(np.quantile(draws, 0.05) <= truth <= np.quantile(draws, 0.95))
        gains.append(error(cases[-21:-14].sum()[None], truth) - error(draws, truth))
    assert np.mean(held) > 0.9 - 3 * np.sqrt(0.09 / len(held))
    assert np.mean(gains) > 2 * np.std(gains) / np.sqrt(len(gains))


@pytest.mark.parametrize("weeks", [1, 3, 300])
@pytest.mark.parametrize("form", [renewal.daily, renewal.weekly])
def test_any_length_of_history_gives_a_year_ahead(weeks, form):
    data = form(np.random.default_rng(1).poisson(100, 7 * weeks))
    draws = totals(data, make_config(models=["learned"], forecast={"weeks": 52, "draws": 100}))
    assert draws.shape == (52, 100)
    assert np.quantile(draws[0], 0.05) < 700 < np.quantile(draws[0], 0.95)
    assert np.log1p(draws[-1]).std() > np.log1p(draws[0]).std()


def test_the_size_of_large_counts_does_not_matter(epidemics):
    large, larger = (totals(renewal.weekly(factor * epidemics[0])) for factor in (10, 100))
    assert np.median(larger, axis=1) == pytest.approx(10 * np.median(large, axis=1), rel=0.05)


def test_small_counts_keep_their_chance_and_zeros_can_end():
    few = totals(renewal.weekly(np.outer([2, 5, 1, 4, 0, 3, 6, 2, 4, 3] * 3, np.arange(7) == 0).ravel()))[0]
    assert np.quantile(few, 0.05) <= 1 and 6 <= np.quantile(few, 0.95) < 15
    none = totals(renewal.weekly(np.random.default_rng(1).poisson(5 * 0.95 ** np.arange(210))))[0]
    assert np.median(none) == 0 < none.max()


def test_an_unsure_nowcast_widens_the_forecast(epidemics):
    """About 60 cases a day, of which a tenth are in for the last week."""
    stated = {"file": "cases.csv", "completeness": [0.1]}
    unsure = make_config(
        data={"cases": stated, "country": "Germany"}, disease="covid-19", forecast={"weeks": 1}
    )
    rng, shifts, widening = np.random.default_rng(1), [], []
    for cases in epidemics:
        cases = rng.binomial(cases, 0.2)
        complete = totals(renewal.weekly(cases), unsure.model_copy(update={"data": CONFIG.data}))[0]
        partial = totals(renewal.weekly(np.append(cases[:-7], rng.binomial(cases[-7:], 0.1))), unsure)[0]
        shifts.append(np.median(partial + 1) / np.median(complete + 1) - 1)
        widening.append(np.log1p(partial).std() / np.log1p(complete).std())
    # An unsure week counts for less against the trend, so single forecasts move, but in no one direction.
    assert abs(np.mean(shifts)) < 4 * np.std(shifts) / np.sqrt(len(shifts)) < 0.05
    assert np.quantile(np.abs(shifts), 0.75) < 0.15
    assert np.mean(widening) > 1.1


def test_weeks_and_ages_go_together_as_past_errors_did():
    cases = np.random.default_rng(1).poisson(2000, (140, 2, 1))
    config = make_config(forecast={"weeks": 2, "draws": 2000})
    draws = api.forecast(None, make_data(cases, [[10**7]] * 2), config, model="learned").to_numpy()
    ranks = draws.reshape(2, 7, 2000, 2).sum(axis=1).argsort(axis=1).argsort(axis=1)
    weights, tolerance = read_weights(config), 4 / np.sqrt(2000)
    for first, second, expected in (
        (ranks[0, :, 0], ranks[1, :, 0], weights.between_horizons[0, 1]),
        (ranks[1, :, 0], ranks[1, :, 1], weights.between_ages),
    ):
        assert np.corrcoef(first, second)[0, 1] == pytest.approx(expected, abs=tolerance)


def gains_from(signal_of, epidemics):
    """The mean relative fall in the error two weeks ahead, and its standard error."""
    errors = []
    for at, cases in enumerate(epidemics):
        data, truth = renewal.weekly(cases[:-28]), cases[-21:-14].sum()
        with_signal = replace(data, signals={"other": signal_of(at, cases)})
        errors.append([error(totals(one)[1], truth) for one in (data, with_signal)])
    gains = -np.diff(errors).ravel() / np.mean(errors, axis=0)[0]
    return gains.mean(), gains.std() / np.sqrt(len(gains))


def test_a_signal_that_is_ahead_helps(epidemics):
    gain, sd = gains_from(lambda at, cases: renewal.weekly(3 * cases[:-14]), epidemics[:70])
    assert gain > 3 * sd


def test_of_two_signals_the_one_that_leads_is_chosen(epidemics):
    def lead(cases, signal):
        data = replace(renewal.weekly(cases[14:-28]), signals={"one": renewal.weekly(signal)})
        return foresight(network_inputs(data, make_config())[0][1])

    margins = [lead(cases, cases[28:-14]) - lead(cases, cases[:-42]) for cases in epidemics[:30]]
    assert np.mean(margins) > 3 * np.std(margins) / np.sqrt(len(margins))


@pytest.mark.parametrize("fault", ["late", "gappy", "useless"])
def test_a_poor_signal_does_no_harm(fault, epidemics):
    def signal_of(at, cases):
        if fault == "useless":
            return renewal.weekly(epidemics[at - 1][:-21])
        signal = renewal.weekly(cases[: -49 if fault == "late" else -28])
        if fault == "gappy":
            signal.span[6:-7:14] = 0
        return signal

    gain, sd = gains_from(signal_of, epidemics[:30])
    assert gain >= -3 * sd


def test_an_area_that_starts_or_stops_leaves_no_step_in_the_typical_course():
    counts = np.outer([1e4, 1e6, 1e5], 1.2 ** np.arange(10))
    counts[1, :4], counts[2, 7:] = np.nan, np.nan
    steps = np.diff(typical_course(counts))
    assert steps == pytest.approx(steps[0], abs=1e-3)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"disease": "rsv"}, True),
        ({"disease": "rsv", "calendar": {"country": "GB-ENG"}}, True),
        ({"disease": "rsv", "data": {"cases": "cases.csv", "country": "United States"}}, True),
        ({"disease": "rsv", "data": {"cases": "cases.csv", "country": "New Zealand"}}, False),
        ({"disease": "rsv", "calendar": {"country": "AU"}, "learned": {"northern_seasons": True}}, True),
        ({"disease": "measles"}, False),
    ],
)
def test_beyond_the_corpus_the_calendar_is_hidden_and_a_note_says_so(settings, expected, epidemics):
    config = make_config(**settings, forecast={"weeks": 1, "draws": 50})
    october, december = (
        renewal.weekly(epidemics[0], renewal.FIRST + timedelta(days=days)) for days in (0, 56)
    )
    assert is_like_the_corpus(config) == expected
    assert bool(get_model("learned").notes(october, config, october.last)) != expected
    assert np.array_equal(*(np.sort(totals(data, config)) for data in (october, december))) != expected
