"""Models A–D in plain NumPy, written apart from the package, and small inputs for the tests."""

import numpy as np
import pandas as pd

from epistrata.config import Config
from epistrata.core.dataset import Dataset

NU, REMOVAL = 0.28, 0.25


def make_config(**settings):
    data = dict.fromkeys(("cases", "population", "contacts"), "builtin:demo")
    return Config.model_validate({"name": "test", "data": data, **settings})


def make_data(cases, population, contacts=None, mixing=None, first="2024-01-01", span=None):
    ages, groups = np.shape(population)
    return Dataset(
        pd.date_range(first, periods=len(cases)),
        tuple(f"{10 * k}-{10 * k + 9}" for k in range(ages)),
        np.asarray(cases, np.int64),
        np.ones(len(cases), np.int64) if span is None else span,
        np.asarray(population, np.int64),
        np.ones((ages, ages)) if contacts is None else np.asarray(contacts, float),
        np.ones((groups, groups)) if mixing is None else np.asarray(mixing, float),
    )


def chi_of(psi, rho, groups):
    """[..., L]"""
    f = np.tanh(-3 / groups * (np.arange(groups) - (groups - 1) / 2))
    chi = 2 * (1 + psi - psi.mean(-1, keepdims=True))[..., None] + 2 * (0.5 + (rho[..., None] - 0.5) * f)
    return chi.reshape(*psi.shape[:-1], -1)


def chances(data, day, a, chi, gamma1, infectious, per_person=False):
    """The chances of leaving S, E and I, each [..., L], with the full L × L matrix."""
    n = data.population.ravel()
    force = (infectious / n) @ np.kron(data.contacts, data.deprivation_mixing).T
    infection = np.exp(a)[..., None] * chi * force / (1 if per_person else n)
    w = -5 / 7 if data.dates[day].day_name() in ("Saturday", "Sunday") else 2 / 7
    removal = REMOVAL * np.exp(gamma1 * w)[..., None]
    return 1 - np.exp(-np.stack(np.broadcast_arrays(infection, NU, removal)))


def simulate(data, a, psi, rho, gamma1, exposed, infectious, rng, per_person=False):
    """Occupancy and events [3, day, draw, L], for a [day, draw]."""
    state = np.stack([data.population.ravel() - exposed - infectious, exposed, infectious])
    state = np.repeat(state[:, None], len(gamma1), axis=1)
    chi, occupancy, events = chi_of(psi, rho, data.population.shape[1]), [], []
    for day in range(len(a)):
        moves = rng.binomial(state, chances(data, day, a[day], chi, gamma1, state[2], per_person))
        occupancy.append(state)
        events.append(moves)
        state = state - moves + np.stack([0 * moves[0], moves[0], moves[1]])
    return np.stack(occupancy, axis=1), np.stack(events, axis=1)


def z_scores(differences):
    """Each column's mean over its standard error. Rows are independent."""
    spread = differences.std(axis=0) / np.sqrt(len(differences))
    return differences.mean(axis=0) / np.where(spread > 0, spread, 1)
