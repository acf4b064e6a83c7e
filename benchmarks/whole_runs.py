"""The CPU time of whole commands, with all the jobs that they start."""

import os
import shutil
import time
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from benchmarks.common import python_seconds


def _timed(name: str, folder: Path, *arguments: str, module: str = "epistrata") -> dict[str, Any]:
    """A run keeps numba's code in its own folder, so that the first one there includes the compilation."""
    environment = dict(os.environ)
    if module == "epistrata":
        environment["NUMBA_CACHE_DIR"] = str(folder.resolve() / "compiled")
    start = time.monotonic()
    used = python_seconds("-m", module, *arguments, cwd=folder, env=environment)
    return {"run": name, "cpu_seconds": used, "wall_seconds": time.monotonic() - start}


def _empty(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    return folder


def example(folder: Path) -> pd.DataFrame:
    """`init`'s example without its last day of cases, and then with it."""
    town = _empty(folder / "example")
    _timed("init", town, "init", ".")
    cases = pd.read_csv(town / "cases.csv")
    cases[cases["date"] < cases["date"].max()].to_csv(town / "cases.csv", index=False)
    first = _timed("the example", town, "run", "config.yaml")
    cases.to_csv(town / "cases.csv", index=False)
    again = _timed("after one more day", town, "run", "config.yaml")
    # A limit on memory gives each job a process of its own. Times vary, so these are medians of three.
    options = {"again, with workers": [], "again, without workers": ["--resources", "mem_mb=16000"]}
    repeats = pd.DataFrame(
        _timed(name, town, "run", "config.yaml", "-F", *more) for name, more in 3 * list(options.items())
    )
    return pd.concat([pd.DataFrame([first, again]), repeats.groupby("run", as_index=False).median()])


def england(folder: Path) -> pd.DataFrame:
    config = str(Path("config/england.yaml").resolve())
    return pd.DataFrame([_timed("England", _empty(folder / "england"), "run", config)])


def backtest(folder: Path) -> pd.DataFrame:
    """Model E and the baseline, from every other one of England's origins, once the tables are tidy."""
    run, settings = (
        _empty(folder / "backtest"),
        yaml.safe_load(Path("config/england.yaml").read_text("utf-8")),
    )
    settings["backtest"] |= {"every_days": 14, "models": ["baseline", "E"]}
    (run / "config.yaml").write_text(yaml.safe_dump(settings))
    _timed("tidy tables", run, "run", "config.yaml", "data")
    return pd.DataFrame([_timed("England's backtest", run, "run", "config.yaml", "backtest")])


def tests(folder: Path) -> pd.DataFrame:
    options = ("--numprocesses", "2", "--dist", "loadgroup")
    return pd.DataFrame([_timed("the tests", Path(), *options, module="pytest")])
