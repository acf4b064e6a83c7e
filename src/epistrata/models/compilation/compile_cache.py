"""Keeping XLA's compiled code between jobs. Needs no TensorFlow."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path

from llvmlite import binding

from epistrata.core.errors import InputError
from epistrata.core.files import digest

_FLAG = "--tf_xla_persistent_cache_directory="


def share_compiled_code(folder: Path) -> None:
    """Call before TensorFlow is imported. `folder` must hold no spaces.

    XLA looks code up by the computation alone, so each processor and release gets a folder of its own.
    """
    machine = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    cache = folder / f"xla-{digest(machine, metadata.version('tensorflow'))[:16]}"
    os.environ.setdefault("TF_XLA_FLAGS", f"{_FLAG}{cache}")


def shared_folder() -> Path | None:
    """Where compiled code is kept, if anywhere."""
    for flag in os.environ.get("TF_XLA_FLAGS", "").split():
        if flag.startswith(_FLAG):
            return Path(flag.removeprefix(_FLAG))
    return None


@contextmanager
def clearing_if_damaged(folder: Path) -> Iterator[None]:
    """If XLA cannot read its code under `folder`, as after a full disk, delete that and say so."""
    try:
        yield
    except Exception as error:
        # TensorFlow reads no other file here. Its errors are matched by name, to avoid importing it.
        if type(error).__name__ not in ("OutOfRangeError", "DataLossError"):
            raise
        for cache in folder.glob("xla-*"):
            shutil.rmtree(cache, ignore_errors=True)
        raise InputError(
            f"The compiled code in {folder} was damaged, and has been deleted. Run again."
        ) from error
