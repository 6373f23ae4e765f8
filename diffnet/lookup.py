"""Screening from stored covariances: for a small support it needs no matrix product at all.

With K the rows of Δ in use, |(S1ΔS2)ij| ≤ ‖S1[K, i]‖·‖(ΔS2)[K, j]‖. That bounds how far G lies from -D.
"""

import numpy as np
from scipy import sparse

from ._runtime import kernel
from .loss import Loss
from .sweep import Scores


class Lookup:
    """The screen for a loss whose covariances are stored."""

    def __init__(self, loss: Loss, inverse_weights: np.ndarray, most_inverse_weight: float):
        self.loss, self.inverse_weights, self.most_inverse_weight = loss, inverse_weights, most_inverse_weight
        self.row_peaks = _row_peaks(*loss.matrices, inverse_weights, loss.symmetric)
        # A suspect costs O(p). With more than these, a tiled pass is cheaper.
        self.suspects = np.empty((2, min(max(20 * loss.size, 2**21 // loss.size), loss.size**2) + 1), np.int64)

    def above(self, delta: sparse.csr_array, level: float) -> Scores | None:
        """Return the entries that score above `level`; None if the bound clears too few."""
        (s1, s2), symmetric = self.loss.matrices, self.loss.symmetric
        parts = delta.indptr, delta.indices, delta.data
        count = _find_suspects(
            *(s1, s2, *_reach(s1, *parts), *_reach(s2, *parts), self.row_peaks),
            *(self.inverse_weights, self.most_inverse_weight, symmetric, level, self.suspects),
        )
        if count == self.suspects.shape[1]:
            return None
        rows, columns = self.suspects[0, :count], self.suspects[1, :count]
        values = np.abs(_gradient_entries(s1, s2, *parts, rows, columns, symmetric))
        if self.inverse_weights.size:
            values *= self.inverse_weights[rows, columns]
        return Scores(rows, columns, values, level).select(values > level)


@kernel
def _row_peaks(s1: np.ndarray, s2: np.ndarray, inverse_weights: np.ndarray, symmetric: bool) -> np.ndarray:
    """Return each row's largest score at Δ = 0."""
    peaks = np.zeros(len(s1))
    for i in range(len(s1)):
        for j in range(i if symmetric else 0, len(s1)):
            score = abs(s1[i, j] - s2[i, j]) * (inverse_weights[i, j] if inverse_weights.size else 1.0)
            if score > peaks[i]:
                peaks[i] = score
    return peaks


@kernel
def _reach(
    s: np.ndarray, indptr: np.ndarray, indices: np.ndarray, data: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the column norms of S[K] and of ΔS."""
    p = len(s)
    span, moved, row = np.zeros(p), np.zeros(p), np.zeros(p)
    for k in range(p):
        for a in range(indptr[k], indptr[k + 1]):
            value, source = data[a], s[indices[a]]
            for j in range(p):
                row[j] += value * source[j]
        own = s[k]
        for j in range(p if indptr[k + 1] > indptr[k] else 0):
            span[j] += own[j] ** 2
            moved[j] += row[j] ** 2
            row[j] = 0.0
    for j in range(p):
        span[j], moved[j] = np.sqrt(span[j]), np.sqrt(moved[j])
    return span, moved


@kernel
def _find_suspects(
    s1: np.ndarray,
    s2: np.ndarray,
    span1: np.ndarray,
    moved1: np.ndarray,
    span2: np.ndarray,
    moved2: np.ndarray,
    row_peaks: np.ndarray,
    inverse_weights: np.ndarray,
    most_inverse_weight: float,
    symmetric: bool,
    level: float,
    suspects: np.ndarray,
) -> int:
    """List, row by row, the entries that the bound does not clear, until `suspects` is full."""
    count, widest, farthest = 0, 0.0, 0.0
    for i in range(len(s1) - 1, -1, -1):
        widest, farthest = max(widest, span1[i], span2[i]), max(farthest, moved2[i])
    for i in range(len(s1)):
        row_bound = widest * (moved1[i] + moved2[i]) / 2 if symmetric else span1[i] * farthest
        margin = level - row_bound * most_inverse_weight
        if row_peaks[i] <= margin:
            continue
        first, second = s1[i], s2[i]
        for j in range(np.uintp(i if symmetric else 0), np.uintp(len(s1))):
            scale = inverse_weights[i, j] if inverse_weights.size else 1.0
            start = abs(first[j] - second[j]) * scale
            if start <= margin:
                continue
            bound = span1[i] * moved2[j]
            if symmetric:
                transposed = min(span1[j] * moved2[i], moved1[j] * span2[i])
                bound = (min(bound, moved1[i] * span2[j]) + transposed) / 2
            if start + bound * scale > level:
                suspects[0, count], suspects[1, count] = i, j
                count += 1
                if count == suspects.shape[1]:
                    return count
    return count


@kernel
def _gradient_entries(
    s1: np.ndarray,
    s2: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    symmetric: bool,
) -> np.ndarray:
    """Gij = (S1Δ)i · (S2)j - Dij, or its mean with the groups swapped, for entries sorted by row."""
    p = len(s1)
    values, u, v = np.empty(len(rows)), np.empty(p), np.empty(p)
    owners = np.empty(len(data), np.uintp)
    for k in range(p):
        for a in range(indptr[k], indptr[k + 1]):
            owners[a] = k
    for entry in range(len(rows)):
        i, j = rows[entry], columns[entry]
        if entry == 0 or i != rows[entry - 1]:
            first, second = s1[i], s2[i]
            for k in range(p):
                u[k] = v[k] = 0.0
            for a in range(len(data)):
                u[np.uintp(indices[a])] += first[owners[a]] * data[a]
                v[np.uintp(indices[a])] += second[owners[a]] * data[a]
        first, second, direct, swapped = s1[j], s2[j], 0.0, 0.0
        for k in range(p):
            direct += u[k] * second[k]
            swapped += v[k] * first[k]
        values[entry] = ((direct + swapped) / 2 if symmetric else direct) - (s1[i, j] - s2[i, j])
    return values
