"""The speed of model E on one series, and of whole runs with many areas. See panels.py for the data."""

import os
import resource
import shutil
import time
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from benchmarks.common import python_seconds
from epistrata import api

_DAYS = date(2024, 11, 21), date(2025, 1, 15), date(2025, 3, 12)
_COPIES = 10


def _panel(name: str) -> Path:
    return Path(os.environ["EPISTRATA_PANELS"], name).resolve()


def _settings(cases: Path, population: Path) -> dict[str, Any]:
    spec = {
        "file": str(cases),
        "weekly": "ending",
        "snapshots": False,
        "columns": {"report_date": "report_date"},
    }
    return {
        "name": "areas",
        "disease": "influenza",
        "calendar": {"country": "US"},
        "regions": {"column": "location"},
        "data": {"cases": spec, "population": str(population)},
    }


def _timed_fit(name: str, data: api.Dataset, config: api.Config) -> dict[str, Any]:
    start = time.process_time()
    fit = api.fit(data, config, "E")
    return {"series": name, "cpu_seconds": time.process_time() - start, "converged": fit.attrs["converged"]}


def series(folder: Path) -> pd.DataFrame:
    """Every US area on three days of 2024/25, with imports in the first. Then France's daily COVID-19
    cases."""
    panel = _panel("flusight_2425")
    config = api.parse_config(_settings(panel / "reports.csv.gz", panel / "population.csv"))
    areas = api.read_regions(config)
    fits = pd.DataFrame(
        _timed_fit(f"{name}, {day}", areas[name].as_of(day), config) for day in _DAYS for name in areas
    )
    cases = {
        "file": str(_panel("euro_admissions") / "signal_cases.csv.gz"),
        "filter": {"location": "FR"},
        "duplicates": "sum",
        "negative": "net",
        "last": "2022-03-27",
    }
    france = []
    for seasons in (True, False):
        settings = {"name": "france", "models": ["E"], "disease": "covid-19", "history": {"seasons": seasons}}
        config = api.parse_config(settings | {"data": {"cases": cases, "country": "France"}})
        france.append(_timed_fit(f"France, seasons {seasons}", api.read(config), config))
    mean = {"series": f"mean of {len(fits)}", **fits[["cpu_seconds", "converged"]].mean()}
    return pd.DataFrame([mean, *fits.nlargest(2, "cpu_seconds").to_dict("records"), *france])


def learned_backtest(folder: Path) -> pd.DataFrame:
    """The target `backtest` of the model `learned`, on the 52 US areas and every round of 2024/25."""
    panel, run = _panel("flusight_2425"), (folder / "learned_backtest").resolve()
    shutil.rmtree(run, ignore_errors=True)
    run.mkdir()
    days = sorted(pd.read_csv(panel / "peers.csv.gz")["as_of"].unique().tolist())
    settings = _settings(panel / "reports.csv.gz", panel / "population.csv")
    settings |= {"models": ["learned"], "backtest": {"as_of": days, "models": ["learned"]}}
    (run / "config.yaml").write_text(yaml.safe_dump(settings))
    seconds = python_seconds("-m", "epistrata", "run", "config.yaml", "backtest", cwd=run)
    return pd.DataFrame([{"dates": len(days), "cpu_seconds": seconds}])


def areas(folder: Path) -> pd.DataFrame:
    """The target `forecast` on the 52 US areas as of 15 January 2025, and on ten copies of each."""
    panel, found = _panel("flusight_2425"), []
    cases, people = (
        pd.read_csv(panel / name, dtype={"location": str}) for name in ("reports.csv.gz", "population.csv")
    )
    cases = cases[cases["report_date"] <= str(_DAYS[1])]
    for copies in (1, _COPIES):
        run = (folder / f"areas_{copies}").resolve()
        shutil.rmtree(run, ignore_errors=True)
        run.mkdir()
        for name, table in (("cases.csv", cases), ("population.csv", people)):
            copied = (table.assign(location=table["location"] + "x" * copy) for copy in range(copies))
            pd.concat(copied).to_csv(run / name, index=False)
        (run / "config.yaml").write_text(yaml.safe_dump(_settings(run / "cases.csv", run / "population.csv")))
        seconds = python_seconds("-m", "epistrata", "run", "config.yaml", "forecast", cwd=run)
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        found.append({"areas": copies * len(people), "cpu_seconds": seconds, "largest_process_mb": peak})
    return pd.DataFrame(found)
