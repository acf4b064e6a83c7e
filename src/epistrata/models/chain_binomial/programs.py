"""Keeping traced TensorFlow functions between jobs, as StableHLO programs.

XLA's own cache spares compilation alone. Tracing and lowering take as long as a fit's sampling.
"""

import contextlib
import pickle
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from epistrata.files import digest, replacing
from epistrata.models.backend import tf, xla
from epistrata.models.compile_cache import shared_folder

_CALLING_CONVENTION = 9  # of XlaCallModule


class _Program(NamedTuple):
    code: bytes
    results: Any  # the function's result, with a TensorSpec for each tensor


_loaded: dict[Path, _Program] = {}


@cache
def _source_key() -> str:
    here = Path(__file__).parent
    return digest(*(file.read_bytes() for file in [here.parent / "backend.py", *sorted(here.glob("*.py"))]))


def _as_tensor(value: Any) -> Any:
    return tf.constant(value) if isinstance(value, np.ndarray | np.generic) else value


def _load(file: Path, function: Any, arguments: tuple[Any, ...]) -> _Program:
    with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
        return pickle.loads(file.read_bytes())
    results = function.get_concrete_function(*arguments).structured_outputs
    program = _Program(
        function.experimental_get_compiler_ir(*arguments)(stage="stablehlo_serialized"),
        tf.nest.map_structure(lambda result: tf.TensorSpec(result.shape, result.dtype), results),
    )
    with replacing(file) as scratch:
        scratch.write_bytes(pickle.dumps(program))
    return program


def run(function: Any, *arguments: Any) -> Any:
    """Call a compiled `tf.function` of this folder. It is traced only if no job has stored it yet."""
    folder = shared_folder()
    if folder is None:
        return function(*arguments)
    arguments = tf.nest.map_structure(_as_tensor, arguments)
    leaves = tf.nest.flatten(arguments)
    signature = [(leaf.dtype, leaf.shape) if tf.is_tensor(leaf) else leaf for leaf in leaves]
    file = folder / f"{function.__name__}-{digest(_source_key(), signature)[:32]}.program"
    if file not in _loaded:
        _loaded[file] = _load(file, function, arguments)
    code, results = _loaded[file]
    specs = tf.nest.flatten(results)
    values = xla.call_module(
        [leaf for leaf in leaves if tf.is_tensor(leaf)],
        module=code,
        version=_CALLING_CONVENTION,
        Tout=[spec.dtype for spec in specs],
        Sout=[spec.shape for spec in specs],
        platforms=["CPU"],
    )
    return tf.nest.pack_sequence_as(results, list(values))
