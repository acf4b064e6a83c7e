"""Products of a few rows with a large matrix, which BLAS would first copy.

The matrix is read once, four of its rows at a time. Arrays are contiguous, and of one type.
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


@compiled
def times(rows: Array, matrix: Array) -> Array:
    """rows @ matrix"""
    (inner, width), whole = matrix.shape, len(matrix) // 4 * 4
    out = np.zeros((len(rows), width), matrix.dtype)
    for i in range(0, whole, 4):
        for r in range(len(rows)):
            a, b, c, d = rows[r, i], rows[r, i + 1], rows[r, i + 2], rows[r, i + 3]
            for j in range(width):
                out[r, j] += (
                    a * matrix[i, j] + b * matrix[i + 1, j] + c * matrix[i + 2, j] + d * matrix[i + 3, j]
                )
    for i in range(whole, inner):
        for r in range(len(rows)):
            for j in range(width):
                out[r, j] += rows[r, i] * matrix[i, j]
    return out
