"""What the benchmarks share."""

import multiprocessing
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from epistrata.config import Config, load_config
from epistrata.core.dataset import Dataset
from epistrata.core.tidy_files import read_dataset


def england(seed: int = 0) -> tuple[Dataset, Config]:
    """`seed` is added to the config's own."""
    config = load_config("config/england.yaml")
    return read_dataset("results/england/data"), config.model_copy(update={"seed": config.seed + seed})


def _measured(function: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    result = function(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return result | {"cpu_seconds": time.process_time(), "peak_mb": peak}


def in_new_process(function: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    """The function's result, with the time and peak memory of a process that did nothing else."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_measured, function, *arguments).result()


def python_seconds(*arguments: str, **options: Any) -> float:
    """The CPU time of a Python command, with every process that it starts."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([sys.executable, *arguments], check=True, **options)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
