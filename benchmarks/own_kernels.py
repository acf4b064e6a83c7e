"""Our own numerical routines against the libraries that do the same, at the sizes of England's fit of E."""

import math
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np
import pandas as pd
from scipy.special import digamma, gammaln

from epistrata.models.mcmc.diagnostics import diagnose
from epistrata.models.mean_field import observation, products


def _microseconds(function: Callable[[], object]) -> float:
    function()  # compiles
    timer = timeit.Timer(function, timer=time.process_time)
    return 1e6 * min(timer.repeat(3, count := timer.autorange()[0])) / count


def _sum_of_logs(log: Callable[[float], float]) -> Callable[[np.ndarray], float]:
    @numba.njit(fastmath={"reassoc", "contract", "arcp", "nsz"}, error_model="numpy")
    def total(values: np.ndarray) -> float:
        result = 0.0
        for at in range(len(values)):
            result += log(values[at])
        return result

    return total


def measure(folder: Path) -> pd.DataFrame:
    import arviz

    rng = np.random.default_rng(1)
    start, counts = rng.gamma(100, size=84 * 80), 1.0 * rng.poisson(200, 84 * 80)
    rows, matrix = rng.random((4, 400), np.float32), rng.random((400, 400), np.float32)
    draws = rng.normal(size=(4, 500, 200))
    named, dataset = {str(at): draws[..., at] for at in range(200)}, arviz.convert_to_dataset(draws)
    own_logs, c_logs = _sum_of_logs(observation._log), _sum_of_logs(math.log)
    pairs = {
        "log, in a compiled loop": (lambda: own_logs(start), lambda: c_logs(start)),
        "digamma differences": (
            lambda: observation._digamma_gaps(start, counts),
            lambda: digamma(start + counts) - digamma(start),
        ),
        "log gamma differences": (
            lambda: observation._log_gamma_gaps(start, counts),
            lambda: np.sum(gammaln(start + counts) - gammaln(start)),
        ),
        "four rows times a transposed matrix": (
            lambda: products.times_transposed(rows, matrix),
            lambda: rows @ matrix.T,
        ),
        "R-hat and ESS": (
            lambda: diagnose(named),
            lambda: (arviz.rhat(dataset), arviz.ess(dataset), arviz.ess(dataset, method="tail")),
        ),
    }
    table = pd.DataFrame(
        [(name, *map(_microseconds, pair)) for name, pair in pairs.items()],
        columns=["routine", "ours_microseconds", "library_microseconds"],
    )
    return table.assign(times_faster=table["library_microseconds"] / table["ours_microseconds"])
