"""A pass for stored covariances, in about half the work of a tiled one.

D is looked up, so only S1ΔS2 = (X M) Yᵀ has to be multiplied out, and both products are done in float32.
"""

import numpy as np

from ..._runtime import bands, in_parallel, kernel
from ...core.loss import Loss
from ..factored import FactoredGradient
from .candidates import Candidates
from .stored import Covariances
from .tiled import unit_rows

BAND = 112  # rows in one task: wider ones reach further below the diagonal, and narrower ones slow BLAS down


class DensePass:
    """Bounds the pulls outside the support, for a loss with no ridge."""

    def __init__(self, loss: Loss, inverse_weights: np.ndarray):
        (self.x, first), (self.y, second) = unit_rows(loss.first.factor), unit_rows(loss.second.factor)
        self.covariances = Covariances(*loss.matrices, np.array([first, second]), loss.symmetric)
        self.inverse_weights = inverse_weights

    def above(self, gradient: FactoredGradient, level: float, most: int) -> Candidates | None:
        """Return upper bounds on the pulls that may exceed `level`; None if there are more than `most`."""
        x, y, symmetric, middle = self.x, self.y, gradient.loss.symmetric, gradient.middle
        # Every factor gets length one, so float32 cannot overflow and a product is off by at most `error`.
        unit, (length,) = unit_rows((np.matmul(*middle) if len(middle) == 2 else middle[0]).reshape(1, -1))
        unit, error = unit.reshape(x.shape[1], -1), (x.shape[1] + y.shape[1] + 8) * 2.0**-23
        left, support = np.empty_like(y), (gradient.delta.indptr, gradient.delta.indices)
        in_parallel(lambda rows: np.matmul(x[rows], unit, out=left[rows]), bands(len(x), 4 * BAND, even=True))
        counts: list[int] = []

        def scan(band: slice) -> Candidates | None:
            if sum(counts) > most:
                return None
            later = slice(band.start if symmetric else 0, None)
            direct = left[band] @ y[later].T
            tiles = direct, y[band] @ left[later].T if symmetric else direct
            rows, columns, values = _collect(
                tiles, band.start, length, error, self.covariances, self.inverse_weights, support, level
            )
            counts.append(len(values))
            return Candidates(rows, columns, values, level)

        parts = [part for part in in_parallel(scan, bands(len(x), BAND)) if part]
        return Candidates.join(parts, level) if sum(counts) <= most else None


@kernel
def _collect(
    tiles: tuple[np.ndarray, np.ndarray],
    top: int,
    length: float,
    error: float,
    covariances: Covariances,
    inverse_weights: np.ndarray,
    support: tuple[np.ndarray, np.ndarray],
    level: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List the entries off the support whose bound is above `level`, in the rows from `top` on.

    The tiles hold the last columns of S1ΔS2 and of its transpose, as shares of `length` times their scales.
    """
    (s1, s2, scales, symmetric), (indptr, indices), (height, width) = covariances, support, tiles[0].shape
    p, count = len(s1), 0
    found, values, pulls = np.empty((2, height * width), np.int64), np.empty(height * width), np.empty(p)
    for i in range(top, top + height):
        start = i if symmetric else 0
        line, other = tiles[0][i - top, start - p :], tiles[1][i - top, start - p :]
        own1, own2, first, second = s1[i, start:], s2[i, start:], scales[0, start:], scales[1, start:]
        down, across = length * scales[0, i], length * scales[1, i] * symmetric  # M already holds the half
        row, hits = pulls[start:], 0
        for j in range(len(row)):
            direct, swapped = down * second[j], across * first[j]
            size = abs(direct * line[j] + swapped * other[j] - (own1[j] - own2[j]))
            row[j] = size + error * (direct + swapped)
        if inverse_weights.size:
            for j in range(start, p):
                pulls[j] *= inverse_weights[i, j]
        for a in range(indptr[i], indptr[i + 1]):
            pulls[indices[a]] = 0
        for j in range(len(row)):  # a count vectorises, and often spares the loop below
            hits += row[j] > level
        if not hits:
            continue
        for j in range(len(row)):
            if row[j] > level:
                found[0, count], found[1, count], values[count] = i, start + j, row[j]
                count += 1
    return found[0, :count].copy(), found[1, :count].copy(), values[:count].copy()
