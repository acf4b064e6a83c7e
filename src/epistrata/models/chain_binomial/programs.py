"""Caching traced TensorFlow functions between jobs, as StableHLO programs.

XLA's own cache saves only the compilation. Tracing and lowering take as long as a fit's sampling.
"""

import contextlib
import pickle
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from filelock import FileLock

from epistrata.core.files import digest, replacing
from epistrata.models.compilation.backend import tf, xla
from epistrata.models.compilation.compile_cache import shared_folder

_CALLING_CONVENTION = 9  # of XlaCallModule
_LONGEST_WAIT = 300  # seconds, after which a job compiles the program for itself


class _Program(NamedTuple):
    code: bytes
    results: Any  # the function's result, with a TensorSpec for each tensor


_loaded: dict[Path, _Program] = {}


@cache
def _source_key() -> str:
    here = Path(__file__).parent
    return digest(
        *(file.read_bytes() for file in [here.parent / "compilation/backend.py", *sorted(here.glob("*.py"))])
    )


def _as_tensor(value: Any) -> Any:
    return tf.constant(value) if isinstance(value, np.ndarray | np.generic) else value


def _trace(function: Any, arguments: tuple[Any, ...]) -> _Program:
    results = function.get_concrete_function(*arguments).structured_outputs
    return _Program(
        function.experimental_get_compiler_ir(*arguments)(stage="stablehlo_serialized"),
        tf.nest.map_structure(lambda result: tf.TensorSpec(result.shape, result.dtype), results),
    )


def _call(program: _Program, arguments: tuple[Any, ...]) -> Any:
    specs = tf.nest.flatten(program.results)
    values = xla.call_module(
        [leaf for leaf in tf.nest.flatten(arguments) if tf.is_tensor(leaf)],
        module=program.code,
        version=_CALLING_CONVENTION,
        Tout=[spec.dtype for spec in specs],
        Sout=[spec.shape for spec in specs],
        platforms=["CPU"],
    )
    return tf.nest.pack_sequence_as(program.results, list(values))


def _load(file: Path, function: Any, arguments: tuple[Any, ...]) -> _Program:
    """One job traces and compiles a missing program, while any others wait for it."""
    file.parent.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError, NotImplementedError):  # a timeout, or a file system without locks
            held.enter_context(FileLock(file.with_suffix(".lock"), timeout=_LONGEST_WAIT))
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            return pickle.loads(file.read_bytes())
        program = _trace(function, arguments)
        _call(program, arguments)
        with replacing(file) as scratch:
            scratch.write_bytes(pickle.dumps(program))
        return program


def run(function: Any, *arguments: Any) -> Any:
    """Call a compiled `tf.function` of this folder. It is traced only if no job has stored it yet."""
    folder = shared_folder()
    if folder is None:
        return function(*arguments)
    arguments = tf.nest.map_structure(_as_tensor, arguments)
    signature = [
        (leaf.dtype, leaf.shape) if tf.is_tensor(leaf) else leaf for leaf in tf.nest.flatten(arguments)
    ]
    file = folder / f"{function.__name__}-{digest(_source_key(), signature)[:32]}.program"
    if file not in _loaded:
        _loaded[file] = _load(file, function, arguments)
    return _call(_loaded[file], arguments)
