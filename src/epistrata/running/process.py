"""Savings that suit only a process of our own, and not a user's notebook."""

import atexit
import gc
import sys


def is_job() -> bool:
    """Whether Snakemake runs this process. A job's `snakemake` object is from one of these, by release."""
    return "snakemake.script" in sys.modules or "snakemake.iocontainers" in sys.modules


def collect_rarely() -> None:
    """Most objects come from imports. Collecting seldom, and never on the way out, saves about a second."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
