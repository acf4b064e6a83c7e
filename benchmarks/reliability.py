"""How often intervals hold the truth, and how often a confident headline is wrong, on epidemics from the
tests' renewal process: with clean data, with faults of surveillance data, and with one age group growing."""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from epistrata import api
from epistrata.models.mcmc.diagnostics import divergences_matter
from epistrata.report.headline import direction, gaining, growing
from epistrata.summarise.doubts import cautions
from epistrata.summarise.growth import latest_week

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import age_renewal
import faults
import renewal
from reference import make_config

_DAYS, _FLAT, _GROWING, _SHRINKING = 112, 1.0, 1.25, 0.85
_CONFIG = make_config(disease="covid-19", calendar={"country": "DE"}, models=["E"])
Course = Callable[[np.random.Generator], np.ndarray]


def _drifting(r: float) -> Course:
    """R is `r` two weeks before the end, and takes a random walk on either side of that day."""

    def course(rng: np.random.Generator) -> np.ndarray:
        walk = np.cumsum(rng.normal(0, rng.uniform(0.03, 0.12) / np.sqrt(7), _DAYS))
        return r * np.exp(walk - walk[-14])

    return course


def _constant(rng: np.random.Generator) -> np.ndarray:
    return np.full(_DAYS, rng.choice([_FLAT, _GROWING, _SHRINKING]))


def _turning(days_ago: int) -> Course:
    def course(rng: np.random.Generator) -> np.ndarray:
        before, after = rng.permutation([_GROWING, 0.75])
        return np.repeat([_FLAT, before, after], [_DAYS - 42, 42 - days_ago, days_ago])

    return course


def _weekly(rng: np.random.Generator, cases: np.ndarray) -> api.Dataset:
    return renewal.weekly(cases)


class _Row(NamedTuple):
    course: Course
    table: Callable[[np.random.Generator, np.ndarray], api.Dataset]
    epidemics: int = 60


_ROWS = {
    "flat, weekly": _Row(_drifting(_FLAT), _weekly, 200),
    "growing, weekly": _Row(_drifting(_GROWING), _weekly, 200),
    "flat, daily with report dates": _Row(_drifting(_FLAT), faults.with_report_dates, 200),
    "growing, daily with report dates": _Row(_drifting(_GROWING), faults.with_report_dates, 200),
    "constant R, weekly": _Row(_constant, _weekly),
    "constant R, daily with report dates": _Row(_constant, faults.with_report_dates),
    "turn one week ago, weekly": _Row(_turning(7), _weekly),
    "turn three weeks ago, weekly": _Row(_turning(21), _weekly),
    **{
        fault.__name__.replace("_", " "): _Row(_constant, fault)
        for fault in (
            faults.partial_last_week,
            faults.partial_last_days,
            faults.backlog_on_a_day,
            faults.backlog_in_a_week,
            faults.christmas,
            faults.weekend_zeros,
            faults.zeros_before_reporting,
            faults.batch_of_old_reports,
            faults.holidays_slow_reports,
            faults.delays_grow_longer,
        )
    },
}


class _AgeRow(NamedTuple):
    shared: Course  # R in the other groups
    weekly_factor: float  # by which one group gains on them
    epidemics: int


_AGE_ROWS = {
    "one age group growing, weekly": _AgeRow(_drifting(_FLAT), 1.2, 100),
    "no age group growing, weekly": _AgeRow(lambda rng: np.full(_DAYS, _FLAT), 1, 60),
}


def _days_of(week: pd.Series, data: api.Dataset) -> slice:
    last = (week["date"] - data.dates[0]).days
    return slice(last - 6, last + 1)


def _last_cases(rng: np.random.Generator) -> float:
    return np.exp(rng.uniform(np.log(20), np.log(1000)))


def _is_usable(cases: np.ndarray) -> bool:
    """An outbreak that never took off, or that infected most people, is drawn again."""
    return cases[-7:].sum() >= 35 and cases.sum() < 0.02 * renewal.PEOPLE


def _one_by_age(name: str, seed: int) -> dict[str, Any]:
    rng, row = np.random.default_rng([seed, *name.encode()]), _AGE_ROWS[name]
    groups, cases = len(age_renewal.PEOPLE), np.zeros(1)
    group = seed % groups
    while not _is_usable(cases):
        shared = [renewal.growth_of(r) for r in row.shared(rng)]
        rates = age_renewal.one_apart(shared, group, row.weekly_factor, weeks=rng.integers(6, 11))
        cases = age_renewal.epidemic(rng, rates, _last_cases(rng) * rng.dirichlet([8] * groups))
    data = age_renewal.weekly(cases)
    fit = api.fit(data, _CONFIG, "E")
    ages = latest_week(api.growth(fit, data, _CONFIG)).iloc[:-1]
    truth = rates[_days_of(ages.iloc[0], data)].mean(axis=0)
    is_held = ((ages["week_growth_lower"] <= truth) & (truth <= ages["week_growth_upper"])).to_numpy()
    is_growing, is_gaining = (ages.index.isin(named(ages).index) for named in (growing, gaining))
    return {
        "data": name,
        "growth_held": is_held[group],
        "growth_error": ages["week_growth_rate"].iloc[group] - truth[group],
        "others_held": np.delete(is_held, group).mean(),
        "group_called_growing": is_growing[group],
        "group_named": (is_growing | is_gaining)[group],
        "any_named": (is_growing | is_gaining).any(),
        "called_growing_wrongly": (is_growing & (truth < 1e-9)).any(),
        **_sampling(fit),
    }


def _sampling(fit: xr.DataTree) -> dict[str, Any]:
    warned = divergences_matter(fit.attrs["divergences"], fit.attrs["trajectories"])
    return {"converged": fit.attrs["converged"], "warned_of_divergences": warned}


def _one(name: str, seed: int) -> dict[str, Any]:
    if name in _AGE_ROWS:
        return _one_by_age(name, seed)
    rng, row = np.random.default_rng([seed, *name.encode()]), _ROWS[name]
    cases = np.zeros(1)
    while not _is_usable(cases):
        cases, r = renewal.epidemic(rng, row.course(rng), _last_cases(rng))
    data = row.table(rng, cases)
    fit = api.fit(data, _CONFIG, "E")
    growth = api.growth(fit, data, _CONFIG)
    week, last = latest_week(growth).iloc[-1], growth.iloc[-1]
    true_r, true_last_r = r[_days_of(week, data)], r[len(data.dates) - 1]
    true_growth = np.mean([renewal.growth_of(one) for one in true_r])
    said, is_cautioned = direction(week["week_prob_growing"]), bool(cautions(data, _CONFIG, data.last))
    is_confident = said in ("growing", "shrinking")
    # Of a flat epidemic, either direction is wrong.
    is_wrong = is_confident and not (true_r.mean() > 1 if said == "growing" else true_r.mean() < 1)
    found = {
        "data": name,
        "r_held": week["week_r_lower"] <= true_r.mean() <= week["week_r_upper"],
        "growth_held": week["week_growth_lower"] <= true_growth <= week["week_growth_upper"],
        "last_r_held": last["r_lower"] <= true_last_r <= last["r_upper"],
        "nowcast_held": np.nan,
        "cautioned": is_cautioned,
        "confident": is_confident,
        "confident_and_wrong": is_wrong,
        "wrong_without_caution": is_wrong and not is_cautioned,
        **_sampling(fit),
    }
    if data.reports is not None:
        today = api.nowcast(data, _CONFIG).iloc[-1]
        found["nowcast_held"] = today["lower"] <= cases[len(data.dates) - 1] <= today["upper"]
    return found


def measure(folder: Path) -> pd.DataFrame:
    """`EPISTRATA_EPIDEMICS` caps the epidemics in a row, for a quick look."""
    most = int(os.environ.get("EPISTRATA_EPIDEMICS", 1000))
    rows: dict[str, _Row | _AgeRow] = {**_ROWS, **_AGE_ROWS}
    tasks = [(name, seed) for name, row in rows.items() for seed in range(min(row.epidemics, most))]
    with ProcessPoolExecutor() as pool:
        results = pd.DataFrame(pool.map(_one, *zip(*tasks, strict=True), chunksize=10))
    by_row = results.set_index("data").astype(float).groupby("data", sort=False)
    return by_row.mean().assign(epidemics=by_row.size()).reset_index()
