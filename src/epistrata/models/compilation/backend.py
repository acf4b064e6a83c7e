"""The one place that imports TensorFlow, so that every job starts it in the same way."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from epistrata.running.process import is_job

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
# oneDNN orders sums differently from one processor to the next.
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
# Every job is one thread: the arrays are too small to gain from more, and sums keep one order.
os.environ.setdefault("TF_NUM_INTRAOP_THREADS", "1")
os.environ.setdefault("TF_NUM_INTEROP_THREADS", "1")
# Where the processor has them, wide vectors save a quarter of the sampler's time. Compiling in one piece
# saves a sixth of the compiler's.
os.environ.setdefault(
    "XLA_FLAGS", "--xla_cpu_prefer_vector_width=512 --xla_cpu_parallel_codegen_split_count=1"
)

_IS_JOB = is_job()
if _IS_JOB:  # TensorFlow Probability imports Keras 2, so TensorFlow need not import Keras 3 as well.
    os.environ.setdefault("TF_USE_LEGACY_KERAS", "1")


@contextmanager
def _uncollected() -> Iterator[None]:
    """Pause garbage collection, which would add two seconds to an import that makes a million objects."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if _IS_JOB:
            gc.freeze()
        if enabled:
            gc.enable()


@contextmanager
def _without_keras() -> Iterator[None]:
    """TensorFlow imports Keras if it can. A job needs it only for TensorFlow Probability, if at all."""
    hidden = _IS_JOB and "tf_keras" not in sys.modules
    if hidden:
        sys.modules["tf_keras"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        if hidden:
            del sys.modules["tf_keras"]


with _uncollected(), _without_keras():
    import tensorflow as tf
    from tensorflow.compiler.tf2xla.python import xla

__all__ = ["load_tfp", "once", "tf", "xla"]


def once(value: tf.Tensor) -> tf.Tensor:
    """Make XLA store a value. Left alone, it may compute it again for each use and each broadcast row."""
    if tf.__internal__.get_enclosing_xla_context() is None:
        return value
    return xla.optimization_barrier(value)[0]


def load_tfp() -> ModuleType:
    """TensorFlow Probability, on demand, since it takes seconds to import."""
    with _uncollected(), tf.init_scope():
        import tensorflow_probability

    return tensorflow_probability
