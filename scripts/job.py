"""What every script shares: the config, the data, the log, and errors in one line."""

import logging
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from epistrata.config import parse_config
from epistrata.dataset import Dataset, read_dataset
from epistrata.errors import InputError
from epistrata.files import write_table
from epistrata.plan import Plan


class Job:
    def __init__(self, snakemake: Any):
        self.input, self.output = snakemake.input, snakemake.output
        self.params, self.wildcards = snakemake.params, snakemake.wildcards
        self.config = parse_config(snakemake.config)
        self.results = Path("results", self.config.name)
        self.log = logging.getLogger("epistrata")

    @cached_property
    def data(self) -> Dataset:
        return read_dataset(self.results / "data")

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.config, self.data)

    def write(self, **tables: pd.DataFrame) -> None:
        """Write each table to the output of its name."""
        for name, table in tables.items():
            write_table(table, self.output[name])


@contextmanager
def running(snakemake: Any) -> Iterator[Job]:
    """Progress goes to the terminal and the log. A traceback goes to the log alone."""
    path = snakemake.log[0]
    with open(path, "w", encoding="utf-8", buffering=1) as file:
        logger = logging.getLogger("epistrata")
        logger.handlers = [logging.StreamHandler(file), logging.StreamHandler()]
        logger.propagate = False
        logger.setLevel(logging.INFO)
        logging.captureWarnings(True)
        logging.getLogger("py.warnings").addHandler(logger.handlers[0])
        try:
            yield Job(snakemake)
        except Exception as error:
            cause = str(error)
            if not isinstance(error, InputError):
                traceback.print_exc(file=file)
                cause = f"{type(error).__name__}: {cause}"
            line = f"Error: {' '.join(cause.split())}"
            print(line, file=file)
            sys.exit(f"{line} (log: {path})")
        print("Done.", file=file)
