"""The hubs' panels, replayed: each area's table as it stood on each day that the hub forecast it."""

import os
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from epistrata.config import Config, parse_config
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.planning.area_tables import among_others, read_areas, shared_by
from epistrata.planning.areas import find_areas
from epistrata.planning.plan import STALEST_DAYS

LAST_CHOSEN = date(2025, 7, 31)  # Later winters helped to choose no setting.
_DISEASES = {"flusight": "influenza", "respicast_ili": "influenza", "us_rsv": "rsv"}


class Panel(NamedTuple):
    name: str
    areas: dict[str, tuple[Dataset, Config]]  # with every report, and so with the final counts
    tasks: pd.DataFrame  # as_of, location

    def days(self) -> Iterator[tuple[date, dict[str, tuple[Dataset, Config]]]]:
        """Each forecast day, with the tables of the areas that the hub forecast then."""
        for text, names in self.tasks.groupby("as_of")["location"]:
            day, seen = date.fromisoformat(str(text)), {}
            for name in sorted(set(names) & set(self.areas)):
                try:
                    data = self.areas[name][0].as_of(day)
                except InputError:  # Nothing had been reported yet.
                    continue
                if (day - data.last).days <= STALEST_DAYS:
                    seen[name] = data, self.areas[name][1]
            yield day, seen


def _tasks(name: str) -> pd.DataFrame:
    path = Path(os.environ["EPISTRATA_PANELS"], name, "peers.csv.gz")
    return pd.read_csv(path, dtype=str, usecols=["as_of", "location"], na_filter=False).drop_duplicates()


def panel_names(until: date = date.max) -> list[str]:
    """Those whose forecast days all came by `until`."""
    names = sorted(path.parent.name for path in Path(os.environ["EPISTRATA_PANELS"]).glob("*/reports.csv.gz"))
    return [name for name in names if until == date.max or _tasks(name)["as_of"].max() <= str(until)]


def final_counts(data: Dataset) -> pd.Series:
    """By the week's last day."""
    return pd.Series(data.cases.sum(axis=(1, 2)), data.dates)[data.span > 0]


def read_panel(name: str) -> Panel:
    folder = Path(os.environ["EPISTRATA_PANELS"], name)
    cases = {"file": str(folder / "reports.csv.gz"), "columns": {"report_date": "report_date"}}
    cases |= {"snapshots": False, "weekly": "ending", "missing_days": "unreported"}
    data = {"cases": cases, "population": str(folder / "population.csv")}
    if name.startswith("respicast_ili"):
        data = {"cases": cases | {"unit": "per_100k"}}
    settings = {"name": name, "models": ["learned"], "data": data, "regions": {"column": "location"}}
    settings["disease"] = next((value for key, value in _DISEASES.items() if key in name), "covid-19")
    if name.startswith(("flusight", "us_")):
        settings["calendar"] = {"country": "US"}
    config = parse_config(settings)
    tables = list(read_areas(config, list(find_areas(config).values())))
    shared = shared_by(config, tables)
    areas = {table.name: among_others(table, config, shared) for table in tables if table.data}
    return Panel(name, areas, _tasks(name))
