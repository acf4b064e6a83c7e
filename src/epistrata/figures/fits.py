"""Warnings and notes on a figure's fits, read from the posterior files without loading the draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import h5py
import numpy as np

from epistrata.core.dates import window_start
from epistrata.figures.style import day, short

_SYMBOLS = {"psi": "ψ", "psi_centred": "ψ", "rho": "ρ", "rho_centred": "ρ"}


@dataclass(frozen=True)
class FitStatus:
    model: str
    end: date
    converged: bool
    at_bound: frozenset[tuple[str, str]]  # symbol and age group
    at_bound_text: str


def read_status(path: Path) -> FitStatus:
    """`path` is fits/<model>/<end>/posterior.nc."""
    with h5py.File(path) as fit:
        converged = bool(np.ravel(fit.attrs["converged"])[0])
        diagnostics = fit["diagnostics"]
        names = diagnostics["quantity"].asstr()[:][diagnostics["at_bound"][:].astype(bool)]
    ages: dict[str, list[str]] = {}
    for name in names:
        parameter, _, age = name.partition("[")
        ages.setdefault(_SYMBOLS.get(parameter, parameter), []).append(age.removesuffix("]"))
    phrases = [f"{symbol} for {_first_few(list(map(short, ages[symbol])))}" for symbol in ages]
    return FitStatus(
        model=path.parent.parent.name,
        end=date.fromisoformat(path.parent.name),
        converged=converged,
        at_bound=frozenset((symbol, age) for symbol in ages for age in ages[symbol]),
        at_bound_text="; ".join(phrases),
    )


def _first_few(names: Sequence[str], most: int = 6) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def convergence_warnings(fits: Sequence[tuple[str, date]]) -> list[str]:
    """A warning that names these unconverged fits, each given as (model, last training day)."""
    names = [f"model {model} to {day(end)}" for model, end in fits]
    return [f"NOT CONVERGED: {_first_few(names, 3)}"] if names else []


def fit_notes(fits: Sequence[FitStatus], weeks: int) -> list[str]:
    ends = sorted({fit.end for fit in fits})
    if len(ends) > 1:
        return [f"Fitted to {len(ends)} windows of {weeks} weeks."]
    return [
        *(f"Fitted from {day(window_start(end, weeks))} to {day(end)}." for end in ends),
        *(f"At a bound of model {fit.model}'s prior: {fit.at_bound_text}." for fit in fits if fit.at_bound),
    ]
