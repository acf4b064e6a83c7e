"""The tests of the record: the data, their configs, and the last date of the weights that each is given.

`EPISTRATA_PANELS` names a folder of panels of many areas, and `EPISTRATA_HUBS` one of single countries. Each
test's folder has `reports.csv.gz`, `population.csv`, the hub's final counts as `truth.csv` or `truth.csv.gz`,
and its forecasts as `peers.csv.gz`. docs/forecasts.md names their sources.
"""

import os
import sys
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from epistrata.config import Config, load_config, parse_config


class Test(NamedTuple):
    name: str
    trained_until: str | None
    chose_settings: (
        bool  # whether its dates helped to choose a setting of the forecast, or to find a fault in it
    )
    settings: dict[str, Any]
    signals: tuple[str, ...] = ()
    is_panel: bool = True

    @property
    def folder(self) -> Path:
        if (variable := "EPISTRATA_PANELS" if self.is_panel else "EPISTRATA_HUBS") not in os.environ:
            sys.exit(f"Error: set {variable} to the folder that holds {self.name}. See docs/forecasts.md.")
        return Path(os.environ[variable], self.name)

    @property
    def weights(self) -> Path:
        return Path(f"results/learned/weights-{self.trained_until}.npz")


_FLU, _COVID, _US = {"disease": "influenza"}, {"disease": "covid-19"}, {"calendar": {"country": "US"}}
_SARI = load_config(Path(__file__).parents[1] / "config/sari.yaml").model_dump(mode="json")
TESTS = [
    Test("euro_admissions", "2021-10-31", True, _COVID, ("cases", "deaths")),
    Test("flusight_2223", "2022-07-31", True, _FLU | _US),
    Test("flusight_2324", "2023-07-31", True, _FLU | _US),
    Test("flusight_2425", "2024-07-31", True, _FLU | _US, ("ed_share",)),
    Test("us_covid", "2024-07-31", True, _COVID | _US),
    Test("respicast_covid", "2024-07-31", True, _COVID),
    Test("respicast_ili", "2024-07-31", True, _FLU),
    Test(
        "sari",
        "2024-07-31",
        True,
        {key: _SARI[key] for key in ("disease", "calendar", "history")},
        (),
        False,
    ),
    *(
        Test(
            name,
            "2021-06-30",
            True,
            _COVID | {"calendar": {"country": code, "week_ends": "Saturday"}},
            (),
            False,
        )
        for name, code in (("covid_DE", "DE"), ("covid_GB", "GB-ENG"))
    ),
    Test("england", "2020-09-30", True, {}, (), False),
    Test("admissions", None, True, {"calendar": {"country": "DE"}}, (), False),  # of the nowcast
]
IN_THE_MEAN = [test.name for test in TESTS[:8]]


def _table(path: Path, **settings: Any) -> dict[str, Any]:
    return {"file": str(path), "snapshots": False, "columns": {"report_date": "report_date"}, **settings}


def config_of(test: Test) -> Config:
    weights = {"learned": {"weights": str(test.weights)}} if test.trained_until else {}
    if test.name == "england":
        return parse_config(load_config("config/england.yaml").model_dump(mode="json") | weights)
    cases = _table(test.folder / "reports.csv.gz")
    data: dict[str, Any] = {"cases": cases, "population": str(test.folder / "population.csv")}
    settings = {"name": test.name, "models": ["ensemble"], "data": data, **weights, **test.settings}
    if test.is_panel:
        settings["regions"] = {"column": "location"}
        cases |= {"weekly": "ending", "missing_days": "unreported"}
        data["signals"] = {name: _table(test.folder / f"signal_{name}.csv.gz") for name in test.signals}
    if test.name == "flusight_2425":
        data["signals"]["ed_share"] |= {"weekly": "ending", "unit": "proportion", "zeros": "zero"}
    if test.name == "respicast_ili":  # The countries' denominators differ.
        cases["unit"], data["population"] = "per_100k", None
    if test.name == "sari":
        cases["weekly"] = "ending"
        data |= {"population": None, "country": "Germany", "age_groups": _SARI["data"]["age_groups"]}
    if test.name == "admissions":
        data["contacts"] = str(test.folder / "contacts.csv")
    return parse_config(settings)


def _read(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, dtype={"location": str}).rename(
        columns={"location": "region", "cases": "observed"}
    )
    if "age_group" not in table or table["age_group"].nunique() == 1:
        return table.assign(age_group="all")
    return table


def truth_of(test: Test) -> pd.DataFrame:
    return _read(next(test.folder.glob("truth.csv*")))


def reference_of(test: Test) -> pd.DataFrame:
    """The forecasts of the hub's ensemble or, for the nowcast, the uncorrected counts."""
    peers = _read(test.folder / "peers.csv.gz")
    name = min(peers["model"].unique(), key=lambda name: "ensemble" not in name.casefold())
    return peers[peers["model"] == name].assign(model="reference")


def days_of(test: Test) -> list[date]:
    if test.name == "england":
        return [date(2020, 10, 4) + timedelta(weeks=week) for week in range(74)]
    return sorted(map(date.fromisoformat, reference_of(test)["as_of"].unique()))
