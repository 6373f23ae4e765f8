"""Products of sparse patterns with dense factors."""

import numpy as np

from .._runtime import kernel


@kernel
def row_products(left: np.ndarray, right: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return left[i] · right[j] for each entry (i, j)."""
    products = np.empty(len(rows))
    for entry in range(len(rows)):
        a, b = left[rows[entry]], right[columns[entry]]
        total = 0.0
        for k in range(len(a)):
            total += a[k] * b[k]
        products[entry] = total
    return products


@kernel
def sparse_times(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, dense: np.ndarray, height: int
) -> np.ndarray:
    """Return Δ @ dense, from the entries, in any order, of a Δ with `height` rows."""
    product = np.zeros((height, dense.shape[1]))
    for entry in range(len(rows)):
        out, value, row = product[rows[entry]], values[entry], dense[columns[entry]]
        if value:
            for k in range(len(row)):
                out[k] += value * row[k]
    return product
