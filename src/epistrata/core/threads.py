"""Computing on one thread, since sums that are shared among threads differ in their last digits."""

from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread, and restore the caller's setting afterwards. Also works as a decorator."""
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which can be limited only once it is loaded.

    with threadpool_limits(1):
        yield
