import tracemalloc

import numpy as np
import pytest

from epistrata.evaluate.crps import crps


def test_matches_the_energy_form():
    rng = np.random.default_rng(1)
    observed, draws = rng.poisson(9, (3, 2, 1)), rng.poisson(7, (3, 40, 2, 1))
    error = np.abs(draws - observed[:, None]).mean(axis=1)
    spread = np.abs(draws[:, None] - draws[:, :, None]).mean(axis=(1, 2))
    np.testing.assert_allclose(crps(observed, draws), error - spread / 2)


def test_unsigned_counts_are_scored_as_numbers():
    np.testing.assert_allclose(crps(np.array([1], np.uint8), np.array([[0, 2]], np.uint8)), [0.5])


def test_a_missing_day_has_no_score():
    np.testing.assert_allclose(crps([1, np.nan], [[0, 2], [0, 2]]), [0.5, np.nan])


def test_draws_on_the_wrong_axis_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        crps(np.zeros((3, 2)), np.zeros((3, 2, 5)))


def test_memory_is_linear_in_the_draws():
    draws = np.ones((4, 2000, 10))
    crps(draws[:1, 0], draws[:1])  # imports and compiles
    tracemalloc.start()
    crps(draws[:, 0], draws)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * draws.nbytes
