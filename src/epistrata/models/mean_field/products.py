"""The product of a few rows with a large transposed matrix, which BLAS would first copy.

At 400 columns it is about 3 times as fast as NumPy's (benchmarks/own_kernels.py). The matrix is read once,
four of its rows at a time. Arrays are contiguous, and of one type.
"""

import numpy as np
from numpy.typing import NDArray

from epistrata.models.compilation.compiled import compiled

Array = NDArray[np.float64]


@compiled
def times_transposed(rows: Array, matrix: Array) -> Array:
    """rows @ matrix.T"""
    out, last, zero = np.empty((len(rows), len(matrix)), matrix.dtype), len(matrix) - 1, matrix.dtype.type(0)
    for first in range(0, len(matrix), 4):
        second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
        for r in range(len(rows)):
            a = b = c = d = zero
            for j in range(matrix.shape[1]):
                entry = rows[r, j]
                a += matrix[first, j] * entry
                b += matrix[second, j] * entry
                c += matrix[third, j] * entry
                d += matrix[fourth, j] * entry
            out[r, first], out[r, second], out[r, third], out[r, fourth] = a, b, c, d
    return out
