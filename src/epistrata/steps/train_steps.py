"""The jobs of `epistrata train`."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

import pandas as pd

from epistrata.config import load_config
from epistrata.config.train import TrainConfig
from epistrata.core.files import replacing
from epistrata.models.learned.weights_file import write_weights
from epistrata.training.corpus import read_own, read_public


def _write(rows: pd.DataFrame, output: str) -> None:
    with replacing(output) as scratch:
        rows.to_parquet(scratch, index=False)


def tidy_public(table: str, folder: Path, output: str) -> None:
    _write(read_public(table, folder), output)


def tidy_own(analysis: str, output: str) -> None:
    _write(read_own(Path(output).stem, load_config(analysis)), output)


def train_weights(tables: Iterable[str], last_date: date, settings: TrainConfig, output: str) -> None:
    from epistrata.training.whole import train  # imports TensorFlow

    rows = pd.concat(map(pd.read_parquet, tables), ignore_index=True)
    write_weights(train(rows, last_date, settings.steps, settings.seed), output)
