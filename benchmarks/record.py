"""The forecasts' record: every test, each with weights that were trained before it.

On a panel of many areas the ensemble, which has to fit model E, forecasts from every fourth date. The scores
go to results/record/. To run some tests alone, name them.
"""

import argparse
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import date
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.record_tests import IN_THE_MEAN, TESTS, config_of, days_of, reference_of, truth_of
from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.threads import one_thread
from epistrata.core.tidy_files import read_dataset
from epistrata.evaluate.backtest import forecast_at, score_origin
from epistrata.evaluate.score_ratios import mean_ratio, ratio_interval
from epistrata.evaluate.trajectories import forecast_quantiles
from epistrata.evaluate.wis import wis_table
from epistrata.planning.area_tables import (
    TOTAL,
    AreaTable,
    Shared,
    among_others,
    course_on,
    read_areas,
    shared_by,
)
from epistrata.planning.areas import find_areas
from epistrata.planning.inputs import read_checked
from epistrata.steps import fit_step
from epistrata.steps.area_analysis import Request, backtest_area
from epistrata.steps.area_results import joint_forecasts

FOLDER, BY_NAME = Path("results", "record"), {test.name: test for test in TESTS}
_WITH_SIGNAL = " with a signal"


@cache
def _read(
    name: str,
) -> tuple[Config, list[AreaTable], Shared, dict[str, tuple[Dataset, Config]], pd.DataFrame]:
    """Once in each process. Last come the days and areas that the hub forecast."""
    test = BY_NAME[name]
    config, tasks = config_of(test), reference_of(test).filter(["as_of", "region"]).drop_duplicates()
    if not config.regions:
        data = read_checked(config)[0]
        return config, [], Shared(data.last, (), None), {"": (data, config)}, tasks.assign(region="")
    tables = list(read_areas(config, list(find_areas(config).values())))
    shared = shared_by(config, tables)
    return (
        config,
        tables,
        shared,
        {one.name: among_others(one, config, shared) for one in tables if one.data},
        tasks,
    )


def _quantiles(name: str, day: date, models: list[str]) -> pd.DataFrame:
    config, tables, shared, areas, tasks = _read(name)
    course = course_on(day, config, tables, shared) if tables else None
    # The first week that RespiCast asks for has already ended.
    request, results = Request({day: course}, models, 3 if name.startswith("respicast") else 4), {}
    for area in tasks.loc[tasks["as_of"] == str(day), "region"]:
        if area not in areas:
            continue
        (data, own), fits = areas[area], []

        def fit_once(seen: Dataset, config: Config, *_: object, fits=fits, **__: object) -> xr.DataTree:
            fits[:] = fits or [fit_step.fit(seen, config, "E", seen.last)]
            return fits[0]

        variants = {"": replace(data, signals={})} | ({_WITH_SIGNAL: data} if BY_NAME[name].signals else {})
        for suffix, variant in variants.items():
            results.setdefault(suffix, []).append(backtest_area(area, variant, own, request, fit_once))
    parts = [one.nowcasts.assign(model="nowcast", region="") for one in results.get("", [])]
    for suffix, found in results.items():
        for model, _, area, draws, _ in joint_forecasts(shared, config.seed, partial(iter, found)):
            parts.append(forecast_quantiles(draws).assign(model=model + suffix, as_of=str(day), region=area))
    return pd.concat(parts) if parts else pd.DataFrame()


def _england(name: str, day: date, models: list[str]) -> pd.DataFrame:
    data, config, rows = read_dataset("results/england/data"), config_of(BY_NAME[name]), []
    for model in ["baseline", *models]:
        fit = fit_step.fit(data.as_of(day), config, "E", day) if model == "ensemble" else None
        scores = score_origin(forecast_at(data, config, model, day, fit), data, model, day)
        rows.append(
            {"model": model, "as_of": str(day), **scores[["mean_crps", "coverage_50", "coverage_90"]].mean()}
        )
    return pd.DataFrame(rows)


@one_thread()
def forecast_day(name: str, number: int, day: date) -> pd.DataFrame:
    models = ["learned"] if BY_NAME[name].is_panel and number % 4 else ["learned", "ensemble"]
    if not BY_NAME[name].trained_until:
        models = ["nowcast"]
    return (_england if name == "england" else _quantiles)(name, day, models)


def _england_scores(days: pd.DataFrame) -> pd.DataFrame:
    """CRPS takes the place of WIS."""
    naive, rows = days[days["model"] == "baseline"].set_index("as_of")["mean_crps"], []
    for model in ("learned", "ensemble"):
        own = days[days["model"] == model].set_index("as_of")
        lower, upper = ratio_interval(own["mean_crps"], naive)
        ratio = own["mean_crps"].sum() / naive[own.index].sum()
        row = {"model": model, "reference": "reference", "dates": len(own), "relative_wis": ratio}
        rows.append(row | {"lower": lower, "upper": upper, **own[["coverage_50", "coverage_90"]].mean()})
    return pd.DataFrame(rows)


def _total_scores(ours: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """The coverage of the sum over the areas, where every date has them all."""
    by_area = truth.pivot(index="date", columns="region", values="observed")
    areas = ours[ours["region"] != TOTAL].groupby("as_of")["region"].unique()
    if areas.map(len).nunique() > 1:
        return pd.DataFrame()
    sums = by_area[areas.iloc[0]].dropna().sum(axis=1).reset_index(name="observed").assign(age_group="all")
    totals = ours[(ours["region"] == TOTAL) & (ours["model"] == "learned")].drop(columns="region")
    return wis_table(totals.assign(model="learned, total"), sums, ["learned, total"])


def scores_of(name: str, ours: pd.DataFrame) -> pd.DataFrame:
    test = BY_NAME[name]
    if name == "england":
        return _england_scores(ours)
    reference, truth = reference_of(test), truth_of(test)
    if not test.is_panel:
        ours = ours[ours["region"] != TOTAL].drop(columns="region")
    without_signal = ["learned", "ensemble"] * bool(test.signals)
    are_counts = config_of(test).data.cases.unit in (None, "count")
    scores = wis_table(pd.concat([ours, reference]), truth, ["reference", *without_signal], are_counts)
    is_pair = scores["model"] == scores["reference"] + _WITH_SIGNAL
    scores = scores[is_pair | ((scores["reference"] == "reference") & (scores["model"] != "reference"))]
    hubs_tasks = wis_table(reference, truth, ["reference"])["tasks"].iloc[0]
    scores = scores.assign(hubs_tasks=hubs_tasks)
    return pd.concat([scores, _total_scores(ours, truth)]) if test.is_panel else scores


def with_means(record: pd.DataFrame) -> pd.DataFrame:
    """Add the geometric means, whose intervals take the tests to be independent."""
    means, against_hubs = [], record[record["test"].isin(IN_THE_MEAN) & (record["reference"] == "reference")]
    for label, chosen in (
        ("all eight", against_hubs),
        ("2024/25", against_hubs[against_hubs["test"].isin(IN_THE_MEAN[3:])]),
    ):
        for model in ("learned", "ensemble"):
            rows, mean = chosen[chosen["model"] == model], {"test": f"mean, {label}", "model": model}
            for suffix in ("", "_log") * bool(len(rows)):
                limits = f"lower{suffix}", f"upper{suffix}"
                interval = mean_ratio(rows[limits[0]], rows[limits[1]], rows["blocks"])
                mean[f"relative_wis{suffix}"] = np.exp(np.log(rows[f"relative_wis{suffix}"]).mean())
                mean |= dict(zip(limits, interval, strict=True))
            means.append(mean)
    return pd.concat([record, pd.DataFrame(means)])


def run(names: list[str], processes: int | None) -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name in names:
        days = days_of(BY_NAME[name])
        with ProcessPoolExecutor(processes) as pool:
            ours = pd.concat(pool.map(partial(forecast_day, name), range(len(days)), days), ignore_index=True)
        ours.to_parquet(FOLDER / f"{name}.parquet")
        scores = scores_of(name, ours).assign(test=name, chose_settings=BY_NAME[name].chose_settings)
        scores.to_csv(FOLDER / f"{name}.csv", index=False)
    done = [pd.read_csv(path) for name in BY_NAME if (path := FOLDER / f"{name}.csv").exists()]
    record = with_means(pd.concat(done)).set_index("test")
    record.to_csv(FOLDER / "record.csv", float_format="%.3f")
    print(record.to_string(float_format="{:.2f}".format, na_rep=""))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(BY_NAME)}")
    names = parser.parse_args().names or list(BY_NAME)
    tests = [BY_NAME[name] for name in names]
    for test in tests:
        config_of(test), days_of(test)  # Missing data should show before the training.
    if weights := sorted({str(test.weights) for test in tests if test.trained_until}):
        subprocess.run(
            [sys.executable, "-m", "epistrata", "train", "config/train.yaml", *weights], check=True
        )
    run(names, None)


if __name__ == "__main__":
    main()
