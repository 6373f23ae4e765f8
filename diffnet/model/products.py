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
def times_rows(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, rows: np.ndarray, dense: np.ndarray
) -> np.ndarray:
    """Return Δ[rows] @ dense, from the CSR arrays of Δ."""
    product = np.zeros((len(rows), dense.shape[1]))
    for r in range(len(rows)):
        for a in range(indptr[rows[r]], indptr[rows[r] + 1]):
            out, value, row = product[r], data[a], dense[indices[a]]
            for k in range(len(row)):
                out[k] += value * row[k]
    return product
