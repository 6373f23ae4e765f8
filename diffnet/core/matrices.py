"""Operations on large matrices, which share the cores and pass over the zeros of a sparse Δ."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._runtime import bands, in_parallel, kernel

# With fewer rows than these, waking a thread costs more than it saves: in a product, and in a single pass.
THREADED, THREADED_PASS = 400, 600
BAND = 200  # rows in one task
BLOCK = 16  # columns that are transposed at a time, so that whole cache lines are used
SPARSE = 0.1  # with a larger share of non-zeros, BLAS multiplies faster than a loop that skips the zeros


def in_bands(work: Callable[..., Any], matrix: np.ndarray, *arguments: Any) -> list[Any]:
    """Call work(matrix, *arguments, start, stop) on bands of the matrix's rows, and return the results."""
    if len(matrix) < THREADED_PASS:
        return [work(matrix, *arguments, 0, len(matrix))]
    tasks = bands(len(matrix), BAND, even=True)
    return in_parallel(lambda band: work(matrix, *arguments, band.start, band.stop), tasks)


def times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return left @ right. Large products use our threads, since BLAS's own would compete with them."""
    if max(left.shape) < THREADED and right.shape[1] < THREADED:
        return left @ right
    product = np.empty((len(left), right.shape[1]))
    tasks = bands(len(left), min(BAND, len(left) // 2 + 1), even=True)
    in_parallel(lambda rows: np.matmul(left[rows], right, out=product[rows]), tasks)
    return product


def row_counts(matrix: np.ndarray) -> np.ndarray:
    """Return the number of non-zeros in each row."""
    counts = np.empty(len(matrix), np.int64)
    in_bands(_count_rows, matrix, counts)
    return counts


def rows_times(matrix: np.ndarray, counts: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the rows of matrix @ right in which the matrix has non-zeros, given its `row_counts`."""
    used = counts.nonzero()[0]
    if counts.sum() < SPARSE * len(used) * len(matrix):
        return _sparse_rows_times(matrix, used, right)
    return times(matrix if len(used) == len(matrix) else matrix[used], right)


def symmetrised(matrix: np.ndarray, less: np.ndarray | None = None) -> np.ndarray:
    """Turn A into (A + Aᵀ)/2, less a symmetric matrix if one is given. Work in place, and return A."""
    in_bands(_symmetrise_columns, matrix, less)
    return matrix


@kernel
def _count_rows(matrix: np.ndarray, counts: np.ndarray, start: int, stop: int) -> None:
    for i in range(start, stop):
        row, count = matrix[i], 0
        for j in range(len(row)):
            count += row[j] != 0
        counts[i] = count


@kernel
def _sparse_rows_times(matrix: np.ndarray, rows: np.ndarray, right: np.ndarray) -> np.ndarray:
    product = np.zeros((len(rows), right.shape[1]))
    for place in range(len(rows)):
        out, row = product[place], matrix[rows[place]]
        for j in range(len(row)):
            value = row[j]
            if value:
                for k in range(len(out)):
                    out[k] += value * right[j, k]
    return product


@kernel
def _symmetrise_columns(matrix: np.ndarray, less: np.ndarray | None, start: int, stop: int) -> None:
    """Set some columns, from the diagonal down, and their mirror images."""
    for left in range(start, stop, BLOCK):
        for i in range(np.uintp(left), np.uintp(len(matrix))):  # unsigned: no test for a negative index
            for j in range(np.uintp(left), np.uintp(min(left + BLOCK, stop, i + 1))):
                mean = (matrix[i, j] + matrix[j, i]) / 2
                matrix[i, j] = matrix[j, i] = mean if less is None else mean - less[i, j]
