"""Soft thresholding, which is the proximal step of the lasso penalty."""

from typing import Any

import numpy as np

from .._checks import as_penalty
from .._runtime import kernel
from .matrices import in_bands

Threshold = float | np.ndarray  # one number, or an array that broadcasts to the matrix


def soft_threshold(matrix: Any, threshold: Any) -> np.ndarray:
    """Move every entry towards zero by the threshold, and stop at zero: ``sign(a)·max(|a| - threshold, 0)``.

    Parameters
    ----------
    matrix : array-like
        Finite numbers, in any shape.
    threshold : float or array-like
        At least zero: one number, or one for each entry. Infinity sets an entry to zero.

    Returns
    -------
    ndarray
        A new array of the same shape.

    Examples
    --------
    >>> soft_threshold([[3.0, -0.5], [-2.0, 1.0]], 1.0).tolist()
    [[2.0, 0.0], [-1.0, 0.0]]
    """
    values = np.array(matrix, dtype=float, order="C")
    if not np.isfinite(values).all():
        raise ValueError("matrix contains NaN or infinity. Pass finite numbers.")
    levels = as_penalty("threshold", threshold, values.shape)
    shrink(values.reshape(1, -1), levels if isinstance(levels, float) else levels.reshape(1, -1))
    return values


def shrink(matrix: np.ndarray, threshold: Threshold) -> np.ndarray:
    """Do `soft_threshold` in place and with no checks, and return the matrix."""
    in_bands(_shrink_rows, matrix, as_rows(threshold, matrix.shape[1]))
    return matrix


def as_rows(threshold: Threshold, width: int) -> np.ndarray:
    """Return thresholds as kernels take them: a row for each row of the matrix, or one that serves all."""
    return threshold if isinstance(threshold, np.ndarray) else np.full((1, width), threshold)


@kernel
def _shrink_rows(matrix: np.ndarray, thresholds: np.ndarray, start: int, stop: int) -> None:
    for i in range(start, stop):
        row, threshold = matrix[i], thresholds[min(i, len(thresholds) - 1)]
        for j in range(len(row)):
            excess = abs(row[j]) - threshold[j]
            row[j] = np.copysign(excess, row[j]) if excess > 0 else 0.0
