"""How well the gap between groups is estimated, on outbreaks from the tests' renewal process."""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epistrata import api
from epistrata.models.registry import get_model
from epistrata.summarise.gaps_by_area import gaps_by_area

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import group_renewal
from reference import make_config

_CONFIG = make_config(disease={"preset": "covid-19", "reported_share": 1}, models=["E"])
_COURSES = ("steady", "three_weeks_old", "widening")
_WEEKLY_CASES = (100, 1000, 10_000)
_OUTBREAKS, _FITS, _COUNTRIES, _AREAS = 400, 20, 40, 20


def _judged(row: Any, truth: float, prefix: str = "") -> dict[str, float]:
    median, lower, upper = (row[prefix + name] for name in ("median", "lower", "upper"))
    return {"held": lower <= truth <= upper, "too_low": upper < truth, "error": np.log(median / truth)}


def _one(course: str, weekly_cases: int, seed: int) -> dict[str, Any]:
    """Every other outbreak has ranked groups, and the rest named ones with a quarter of the cases unknown."""
    rng, is_named = np.random.default_rng([seed, weekly_cases, *course.encode()]), seed % 2
    found = group_renewal.outbreak(
        rng,
        getattr(group_renewal, course)(rng),
        weekly_cases,
        0.25 * is_named,
        names=group_renewal.NAMES * is_named,
    )
    trends = api.inequality(found.data, _CONFIG)["gap_trends"]
    crude, standardised = trends.iloc[0], trends.iloc[1]
    return {
        "gap": course,
        "weekly_cases": weekly_cases,
        **_judged(standardised, found.ratio("standardised")),
        "crude_held": _judged(crude, found.ratio("crude"))["held"],
        "change_held": _judged(
            standardised, found.ratio("standardised") / found.ratio("standardised", 4), "change_"
        )["held"],
        "forecast_held": _judged(standardised, found.ratio("standardised", -4), "forecast_")["held"],
        "said_widened": standardised["prob_widening"] >= 0.95,
    }


def _in_parallel(function: Any, *values: Any) -> pd.DataFrame:
    with ProcessPoolExecutor() as pool:
        return pd.DataFrame(pool.map(function, *zip(*product(*values), strict=True), chunksize=5))


def over_time(folder: Path) -> pd.DataFrame:
    """`error` is the mean of the log of the median over the truth."""
    results = _in_parallel(_one, _COURSES, _WEEKLY_CASES, range(_OUTBREAKS))
    return results.groupby(["gap", "weekly_cases"], sort=False).mean().reset_index()


def _of_model_e(weekly_cases: int, seed: int) -> dict[str, Any]:
    rng = np.random.default_rng([seed, weekly_cases])
    found = group_renewal.outbreak(rng, group_renewal.three_weeks_old(rng), weekly_cases, names=())
    data, people = found.data, found.data.population
    cases = get_model("E").course(api.fit(data, _CONFIG, "E"), data, _CONFIG).expected[:, -7:].sum(axis=1)
    rates = people.sum(axis=1) @ (cases / people)
    row = dict(
        zip(
            ("median", "lower", "upper"),
            np.quantile(rates[:, 0] / rates[:, -1], [0.5, 0.05, 0.95]),
            strict=True,
        )
    )
    return {"weekly_cases": weekly_cases, **_judged(row, found.ratio("standardised"))}


def of_model_e(folder: Path) -> pd.DataFrame:
    """The same for model E's own fitted rates, when a gap by deprivation is three weeks old."""
    return _in_parallel(_of_model_e, _WEEKLY_CASES, range(_FITS)).groupby("weekly_cases").mean().reset_index()


def _country(seed: int) -> dict[str, Any]:
    """Half of the areas have about 30 cases a week, and half about 600."""
    rng, areas = np.random.default_rng([seed, 1]), {}
    for at in range(_AREAS):
        risk = rng.lognormal(np.log(1.8), 0.2)
        areas[f"{'large' if at % 2 else 'small'} {at}"] = group_renewal.outbreak(
            rng, lambda day, risk=risk: risk, 600 if at % 2 else 30
        )
    table = gaps_by_area({name: one.data for name, one in areas.items()}, _CONFIG, areas["small 0"].data.last)
    table = table[(table["group"] == group_renewal.NAMES[0]) & (table["region"] != "all")]
    rows = [
        {"areas": row["region"].split()[0], "measure": row["measure"]}
        | _judged(row, areas[row["region"]].ratio("standardised", weeks=4))
        for _, row in table.iterrows()
    ]
    return {"rows": pd.DataFrame(rows)}


def by_area(folder: Path) -> pd.DataFrame:
    rows = pd.concat(list(_in_parallel(_country, range(_COUNTRIES))["rows"]))
    errors = rows.assign(absolute_error=rows["error"].abs()).groupby(["areas", "measure"])
    return errors[["held", "absolute_error"]].mean().reset_index()
