"""How often intervals hold the truth, and how often a confident headline is wrong, on epidemics from the
tests' renewal process: with clean data, and with each fault of surveillance data."""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epistrata import api
from epistrata.report.headline import direction, last_seen
from epistrata.summarise.doubts import cautions

sys.path.append(str(Path(__file__).parents[1] / "tests"))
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


def _one(name: str, seed: int) -> dict[str, Any]:
    rng, row = np.random.default_rng([seed, *name.encode()]), _ROWS[name]
    cases = np.zeros(1)
    # An outbreak that never took off, or that infected most people, is drawn again.
    while not (cases[-7:].sum() >= 35 and cases.sum() < 0.02 * renewal.PEOPLE):
        cases, r = renewal.epidemic(rng, row.course(rng), np.exp(rng.uniform(np.log(20), np.log(1000))))
    data = row.table(rng, cases)
    fit = api.fit(data, _CONFIG, "E")
    growth = api.growth(fit, data, _CONFIG)
    last, true_r = growth.iloc[-1], r[len(data.dates) - 1]
    said, is_cautioned = direction(last["prob_growing"]), bool(cautions(data, _CONFIG, data.last))
    # The headline speaks of the infections that are seen. Of a flat epidemic, either direction is wrong.
    seen_r = r[data.dates.get_loc(last_seen(growth))]
    is_confident = said in ("growing", "shrinking")
    is_wrong = is_confident and not (seen_r > 1 if said == "growing" else seen_r < 1)
    found = {
        "data": name,
        "r_held": last["r_lower"] <= true_r <= last["r_upper"],
        "growth_held": last["growth_lower"] <= renewal.growth_of(true_r) <= last["growth_upper"],
        "nowcast_held": np.nan,
        "cautioned": is_cautioned,
        "confident": is_confident,
        "confident_and_wrong": is_wrong,
        "wrong_without_caution": is_wrong and not is_cautioned,
        "converged": fit.attrs["converged"],
    }
    if data.reports is not None:
        today = api.nowcast(data, _CONFIG).iloc[-1]
        found["nowcast_held"] = today["lower"] <= cases[len(data.dates) - 1] <= today["upper"]
    return found


def measure(folder: Path) -> pd.DataFrame:
    """`EPISTRATA_EPIDEMICS` caps the epidemics in a row, for a quick look."""
    most = int(os.environ.get("EPISTRATA_EPIDEMICS", 1000))
    tasks = [(name, seed) for name, row in _ROWS.items() for seed in range(min(row.epidemics, most))]
    with ProcessPoolExecutor() as pool:
        results = pd.DataFrame(pool.map(_one, *zip(*tasks, strict=True), chunksize=10))
    by_row = results.set_index("data").astype(float).groupby("data", sort=False)
    return by_row.mean().assign(epidemics=by_row.size()).reset_index()
