"""One analysis, as its steps see it: the config, the results folder, and the tidy tables in it."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import pandas as pd
import xarray as xr

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.files import write_table
from epistrata.core.posterior import read_posterior
from epistrata.core.tidy_files import read_dataset
from epistrata.planning.keys import checksum
from epistrata.planning.outputs import Outputs, posterior, scenario_files
from epistrata.planning.plan import Plan


class Analysis:
    def __init__(self, config: Config, folder: Path):
        self.config, self.folder = config, folder

    @cached_property
    def data(self) -> Dataset:
        return read_dataset(self.folder / "data")

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.config, self.data)

    @cached_property
    def outputs(self) -> Outputs:
        return Outputs(self.plan)

    @cached_property
    def scenario_checksums(self) -> list[str | None]:
        return [checksum(Path(file)) for file in scenario_files(self.config)]

    def read_fit(self, path: str) -> xr.DataTree:
        return read_posterior(self.folder / path)

    def main_fit(self, model: str) -> xr.DataTree:
        return self.read_fit(posterior(model, self.plan.end))

    def write(self, tables: Mapping[str, pd.DataFrame], paths: Mapping[str, str]) -> None:
        """Write each table to the path of its name."""
        for name, table in tables.items():
            write_table(table, self.folder / paths[name])
