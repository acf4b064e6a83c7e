"""Simulation-based calibration of the whole fit of model D, from its starting points on.

Parameters are drawn from the prior and cases from the model. If the sampler is exact, the truth's rank
among the posterior draws is uniform.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

from epistrata.config import Config, parse_config
from epistrata.core.dataset import Dataset
from epistrata.core.dates import weekday_covariate
from epistrata.models.chain_binomial.hazards import build_model
from epistrata.models.chain_binomial.inference import exact_sampler
from epistrata.models.chain_binomial.iteration import BLOCK
from epistrata.models.chain_binomial.simulator import Parameters, simulate

REPLICATES, DAYS, BINS = 50, 14, 5
# Each of four chains gives one draw from each of this many blocks, after as many that are skipped.
_KEPT = 6
# Population, initial E and I by stratum, and a factor on each age group's contacts.
REGIMES = {
    "large counts": (200_000, [[900, 500], [700, 300]], [1, 1]),
    "counts near zero": (5000, [[2, 1], [2, 1]], [0.8, 0.8]),
    "an age without cases": (5000, [[20, 10], [0, 0]], [1, 0]),
    "susceptibles run out": (40, [[3, 2], [4, 2]], [8, 8]),
}


def _ranks(config: Config, regime: str, replicate: int) -> dict[str, int]:
    people, start, factors = (np.array(value) for value in REGIMES[regime])
    rng, priors = np.random.default_rng([len(regime), int(people), replicate]), config.model.priors
    dates = pd.date_range(pd.Timestamp("2024-01-01") + pd.Timedelta(days=replicate % 7), periods=DAYS)
    contacts, mixing = np.array([[2, 0.5], [1.2, 1.5]]) * factors[:, None], np.array([[1.5, 0.4], [0.8, 1]])
    data = Dataset(
        dates,
        ("young", "old"),
        np.zeros((DAYS, 2, 2), np.int64),
        np.ones(DAYS, np.int64),
        np.full((2, 2), people),
        contacts,
        mixing,
    )
    a = priors.alpha0_mean + np.cumsum(rng.normal(0, [priors.alpha0_sd, *[priors.alpha_sd] * (DAYS - 1)]))
    psi, rho, gamma1 = rng.uniform(size=2), rng.uniform(size=2), rng.normal(0, priors.gamma1_sd)
    initial = np.stack([people - 2 * start, start, start, 0 * start])
    truth, seed = Parameters(a[:, None], psi[None], rho[None], [gamma1]), int(rng.integers(2**60))
    infections, onsets, data.cases[:] = (
        part[:, 0]
        for part in simulate(
            build_model(data, "D", config.model), truth, initial, weekday_covariate(dates), seed
        )
    )

    sampler = exact_sampler(data, initial, config, "D", seed + 1)
    state, kept = sampler.warm_up(), []
    for block in range(2 * _KEPT):
        state, draws, _ = sampler.advance(state, block * BLOCK)
        kept.append({name: values[-1] for name, values in draws.items()})
    found = sampler.quantities(
        {name: np.stack([row[name] for row in kept[1::2]], axis=1) for name in kept[0]}
    )
    true = {
        "first a": (f"a[{data.first}]", a[0]),
        "last a": (f"a[{data.last}]", a[-1]),
        "ψ − mean ψ": ("psi_centred[young]", psi[0] - psi.mean()),
        "ρ": ("rho[young]", rho[0]),
        "γ1": ("gamma1", gamma1),
        "final E": ("final_E", start.sum() + infections.sum() - onsets.sum()),
        "final I": ("final_I", start.sum() + onsets.sum() - data.cases.sum()),
    }
    # Ties are broken at random.
    return {
        label: int((found[name] < value).sum() + rng.integers((found[name] == value).sum() + 1))
        for label, (name, value) in true.items()
    }


def measure(folder: Path) -> pd.DataFrame:
    priors = {"gamma1_sd": 0.4, "alpha0_mean": -3.2, "alpha0_sd": 0.2, "alpha_sd": 0.02}
    tables = dict.fromkeys(("cases", "population", "contacts"), "builtin:demo")
    config = parse_config(
        {
            "name": "calibration",
            "data": tables,
            "model": {"per_person": True, "priors": priors},
            "sampler": {"warmup": 150},
        }
    )
    figure, axes = plt.subplots(
        len(REGIMES), 7, figsize=(11, 6), sharex=True, sharey=True, layout="constrained"
    )
    rows = []
    for regime, row in zip(REGIMES, axes, strict=True):
        ranks = pd.DataFrame([_ranks(config, regime, replicate) for replicate in range(REPLICATES)])
        row[0].set_ylabel(regime, size=8)
        for ax, (label, values) in zip(row, ranks.items(), strict=True):
            counts = np.bincount(values * BINS // (4 * _KEPT + 1), minlength=BINS)
            rows.append({"regime": regime, "quantity": label, "p_value": stats.chisquare(counts).pvalue})
            ax.axhspan(*stats.binom.interval(0.99, REPLICATES, 1 / BINS), color="0.88")
            ax.bar(range(1, BINS + 1), counts, color="#0072b2")
            ax.set(title=label if regime == next(iter(REGIMES)) else "", xticks=range(1, BINS + 1))
    figure.supxlabel(
        f"Fifth of the posterior in which the truth lies, in {REPLICATES} simulated epidemics a row. Grey: "
        "99% of bars if exact.",
        size=10,
    )
    figure.savefig(folder / "calibration.png", dpi=100)
    return pd.DataFrame(rows)
