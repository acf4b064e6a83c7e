"""Running a step as a Snakemake job: its log, and errors in one line."""

import logging
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from epistrata.config import parse_config
from epistrata.core.errors import InputError
from epistrata.models.compilation.compile_cache import clearing_if_damaged, share_compiled_code
from epistrata.steps.context import Analysis

_CACHE = Path(".snakemake", "epistrata")


@contextmanager
def logged(snakemake: Any) -> Iterator[None]:
    """Progress goes to the terminal and the log. A traceback goes to the log alone."""
    path = Path(snakemake.log[0])
    with path.open("w", encoding="utf-8", buffering=1) as file:
        logger = logging.getLogger("epistrata")
        logger.handlers = [logging.StreamHandler(file)]
        if "EPISTRATA_PROGRESS" not in os.environ:  # If set, the progress display reads the log instead.
            logger.addHandler(logging.StreamHandler())
        logger.propagate = False
        logger.setLevel(logging.INFO)
        logging.captureWarnings(True)
        logging.getLogger("py.warnings").handlers = logger.handlers[:1]
        share_compiled_code(_CACHE)
        try:
            with clearing_if_damaged(_CACHE):
                yield
        except Exception as error:
            cause = str(error)
            if not isinstance(error, InputError):
                traceback.print_exc(file=file)
                cause = f"{type(error).__name__}: {cause}"
            line = f"Error: {' '.join(cause.split())}"
            print(line, file=file)
            sys.exit(f"{line} (log: {path})")
        finally:
            logging.captureWarnings(False)
        print("Done.", file=file)


@contextmanager
def running(snakemake: Any) -> Iterator[Analysis]:
    """A logged job of an analysis."""
    with logged(snakemake):
        # The log is in <results>/logs/, wherever the workflow has put the results.
        yield Analysis(parse_config(snakemake.config), Path(snakemake.log[0]).parents[1])
