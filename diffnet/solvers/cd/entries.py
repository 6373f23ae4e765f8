"""From entries and their masses to Δ.

An *entry* is a pair (i, j), with i ≤ j under the symmetric loss. Its *mass* is Δij, doubled where it also
stands for Δji. In terms of masses both losses are an ordinary lasso whose gradient is Gij.
"""

import copy

import numpy as np
from scipy import sparse

from ..._runtime import kernel
from ...model.loss import Loss


def entry_values(loss: Loss, rows: np.ndarray, columns: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Return Δij for entries with the given masses."""
    return np.where(rows == columns, masses, masses / 2) if loss.symmetric else masses


def assemble(loss: Loss, rows: np.ndarray, columns: np.ndarray, masses: np.ndarray) -> sparse.csr_array:
    """Return the sparse Δ whose entries have the given masses."""
    # SciPy's constructor would check the arrays, at a tenth of a path's time.
    delta = copy.copy(loss.zero)
    delta.data, delta.indices, delta.indptr = _compress(rows, columns, masses, loss.size, loss.symmetric)
    return delta


@kernel
def _compress(
    rows: np.ndarray, columns: np.ndarray, masses: np.ndarray, p: int, symmetric: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the CSR arrays of Δ. SciPy's conversion costs more than solving a small problem does."""
    indptr = np.zeros(p + 1, np.int32)
    for a in range(len(rows)):
        if masses[a]:
            indptr[rows[a] + 1] += 1
            indptr[columns[a] + 1] += symmetric and rows[a] != columns[a]
    filled = np.empty(p, np.int32)
    for i in range(p):
        filled[i] = indptr[i]
        indptr[i + 1] += indptr[i]
    data, indices = np.empty(indptr[p]), np.empty(indptr[p], np.int32)
    for a in range(len(rows)):
        i, j = rows[a], columns[a]
        copies = 2 if symmetric and i != j else 1
        for _ in range(copies if masses[a] else 0):
            slot = filled[i]
            while slot > indptr[i] and indices[slot - 1] > j:  # keeps the row sorted
                data[slot], indices[slot] = data[slot - 1], indices[slot - 1]
                slot -= 1
            data[slot], indices[slot] = masses[a] / copies, j
            filled[i] += 1
            i, j = j, i
    return data, indices, indptr
