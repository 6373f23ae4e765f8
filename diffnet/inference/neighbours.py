"""Each feature regressed on all the others by the scaled lasso (Sun and Zhang, 2012).

For a feature z of length one, b and σ ≥ `LEAST_SPREAD` minimise ‖z - Zb‖²/(2σ) + σ/2 + λ·‖b‖₁. At the
minimum σ is the residual's length, and no other feature's product with the residual exceeds σ·λ.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._runtime import bands, in_parallel, inner_kernel, kernel
from ..samples.largest import largest

LEAST_SPREAD = 0.1  # a feature that others explain exactly would otherwise lose its penalty
BAND = 192  # features in one task: their products with all the others stay in the processor's cache
LEAST_BAND = 64  # a task with fewer features would spend most of its time in Python
CANDIDATES = 24  # that one pass gives a feature; each costs a product at every step
CANDIDATE_SHARE = 0.8  # a product above this share of σ·λ may cross it when the fit moves
MOST_NEIGHBOURS = 400  # a fit this dense is no sparse regression
MOST_PASSES = 100  # a pass that leaves a violator has admitted others, so this is a guard against cycling
TOLERANCE = 1e-9  # of σ·λ: above the rounding of a float64 product
LEAST_PIVOT = 1e-12  # of the Cholesky factorisation, so that a collinear feature displaces a neighbour


class Fits(NamedTuple):
    """The regressions of a band of features, a row each. Only the first `sizes` places of a row count."""

    neighbours: np.ndarray
    slopes: np.ndarray
    sizes: np.ndarray
    residuals: np.ndarray

    def as_rows(self, p: int) -> sparse.csr_array:
        """Return the slopes, with a column for each of the p features."""
        used = np.arange(self.slopes.shape[1]) < self.sizes[:, None]
        arrays = self.slopes[used], self.neighbours[used], np.concatenate([[0], np.cumsum(self.sizes)])
        return sparse.csr_array(arrays, shape=(len(used), p))


def regress_on_others(
    factor: np.ndarray,
    penalty: float,
    advance: Callable[[int], object],
    correlations: np.ndarray | None = None,
    targets: np.ndarray | None = None,
) -> tuple[sparse.csr_array, np.ndarray]:
    """Return the slopes, with a row for each of the `targets`, and those whose fit did not converge.

    `factor` has a row of length one for each feature. Passes in float32 propose the candidates, and the fits
    are in float64. The features' `correlations`, where they are at hand, spare those passes. `advance` is
    told the number of features finished. The targets are by default all the features.
    """
    p, rounded = len(factor), (factor if correlations is None else correlations).astype(np.float32)
    places = min(factor.shape[1] + 1, p, MOST_NEIGHBOURS)
    chosen = np.arange(p) if targets is None else targets

    def fit(band: slice) -> tuple[sparse.csr_array, np.ndarray]:
        count = len(own := chosen[band])
        shape, sizes = (count, places), np.zeros(count, np.int64)
        fits = Fits(np.empty(shape, np.int64), np.empty(shape), sizes, factor[own])
        pending = np.arange(count)
        for _ in range(MOST_PASSES):
            if correlations is None:
                products = fits.residuals[pending].astype(np.float32) @ rounded.T
            else:
                products = rounded[own[pending]] - fits.as_rows(p)[pending].astype(np.float32) @ rounded
            candidates = _candidates(fits, pending, own, products, penalty)
            pending = pending[_improve(fits, pending, own, candidates, factor, penalty)]
            if not pending.size:
                break
        advance(count)
        failed = np.union1d(pending, np.flatnonzero(sizes == MOST_NEIGHBOURS))
        return fits.as_rows(p), own[failed]

    width = min(max(-(-len(chosen) // 4), LEAST_BAND), BAND)
    slopes, failed = zip(*in_parallel(fit, bands(len(chosen), width)), strict=True)
    return sparse.vstack(slopes, format="csr"), np.concatenate(failed)


def _candidates(
    fits: Fits, pending: np.ndarray, targets: np.ndarray, products: np.ndarray, penalty: float
) -> np.ndarray:
    """Return, for each pending fit, the features outside it whose products with its residual are largest."""
    lines, places = np.nonzero(np.arange(fits.sizes.max()) < fits.sizes[pending, None])
    products[lines, fits.neighbours[pending[lines], places]] = 0
    products[np.arange(len(pending)), targets[pending]] = 0
    limits = penalty * np.maximum(np.linalg.norm(fits.residuals[pending], axis=1), LEAST_SPREAD)
    return largest(products, CANDIDATES, (CANDIDATE_SHARE * limits).astype(np.float32), True)


@kernel
def _improve(
    fits: Fits,
    pending: np.ndarray,
    targets: np.ndarray,
    candidates: np.ndarray,
    factor: np.ndarray,
    penalty: float,
) -> np.ndarray:
    """Solve each pending fit on its neighbours and its candidates. Mark the fits that moved."""
    moved = np.zeros(len(pending), np.bool_)
    for a, row in enumerate(pending):
        count = 0
        while count < CANDIDATES and candidates[a, count] >= 0:
            count += 1
        if count:
            fit, own = (fits.neighbours[row], fits.slopes[row], fits.sizes[row]), candidates[a, :count]
            fits.sizes[row], moved[a] = _solve(factor, targets[row], penalty, own, fit, fits.residuals[row])
    return moved


@inner_kernel
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@inner_kernel
def _solve(
    factor: np.ndarray,
    target: int,
    penalty: float,
    candidates: np.ndarray,
    fit: tuple[np.ndarray, np.ndarray, int],
    residual: np.ndarray,
) -> tuple[int, bool]:
    """Admit the worst violator until none is left. Return the number of neighbours, and whether any joined.

    After each admission the slopes head for the minimum with their present signs. One that reaches zero on
    the way leaves. `fit` (neighbours, slopes, their number) and `residual` are updated in place.
    """
    neighbours, slopes, size = fit
    most = min(size + len(candidates), len(neighbours))
    lower, signs, work = np.empty((most, most)), np.empty(most), np.empty((2, most))
    # The rows of the Cholesky factor that are up to date. A plain 0 would compile `_extend` twice.
    factored: Any = np.int64(0)
    moved = False
    for k in range(size):
        signs[k] = np.sign(slopes[k])
    for _ in range(len(candidates)):
        limit = penalty * max(np.sqrt(_dot(residual, residual)), LEAST_SPREAD)
        best, product = -1, limit * (1 + TOLERANCE)
        for k in range(len(candidates)):
            found = _dot(factor[candidates[k]], residual) if candidates[k] >= 0 else 0.0
            if abs(found) > abs(product):
                best, product = k, found
        if best < 0 or size == most:
            break
        neighbours[size], slopes[size], signs[size] = candidates[best], 0.0, np.sign(product)
        size, candidates[best], moved = size + 1, -1, True
        for _ in range(size):
            _extend(lower, work, factored, factor, neighbours[:size], signs, target)
            goal = _signed_minimum(lower, work, size, penalty)
            step, leaving = 1.0, -1
            for k in range(size):
                if goal[k] * signs[k] < 0 and slopes[k] / (slopes[k] - goal[k]) < step:
                    step, leaving = slopes[k] / (slopes[k] - goal[k]), k
            for k in range(size):
                slopes[k] += step * (goal[k] - slopes[k])
            factored = size if leaving < 0 else leaving
            if leaving < 0:
                break
            size -= 1
            for k in range(leaving, size):
                neighbours[k], slopes[k], signs[k] = neighbours[k + 1], slopes[k + 1], signs[k + 1]
        for t in range(len(residual)):
            residual[t] = factor[target, t]
        for k in range(size):
            other, slope = factor[neighbours[k]], slopes[k]
            for t in range(len(residual)):
                residual[t] -= slope * other[t]
    return size, moved


@inner_kernel
def _extend(
    lower: np.ndarray,
    work: np.ndarray,
    start: int,
    factor: np.ndarray,
    neighbours: np.ndarray,
    signs: np.ndarray,
    target: int,
) -> None:
    """From row `start` on, fill in L, with L·Lᵀ = ZᵀZ, and the two rows of `work`: L⁻¹Zᵀz and L⁻¹·signs."""
    for a in range(start, len(neighbours)):
        own, row = factor[neighbours[a]], lower[a]
        for b in range(a):
            row[b] = (_dot(own, factor[neighbours[b]]) - _dot(row[:b], lower[b])) / lower[b, b]
        row[a] = np.sqrt(max(1 - _dot(row[:a], row), LEAST_PIVOT))
        work[0, a] = (_dot(own, factor[target]) - _dot(row[:a], work[0])) / row[a]
        work[1, a] = (signs[a] - _dot(row[:a], work[1])) / row[a]


@inner_kernel
def _signed_minimum(lower: np.ndarray, work: np.ndarray, size: int, penalty: float) -> np.ndarray:
    """Return b = (ZᵀZ)⁻¹(Zᵀz - σλ·signs), where σ² = least squares' σ² / (1 - λ²·signsᵀ(ZᵀZ)⁻¹signs)."""
    unexplained = max(1 - _dot(work[0, :size], work[0]), 0.0)
    room = 1 - penalty**2 * _dot(work[1, :size], work[1])
    spread = max(np.sqrt(unexplained / room), LEAST_SPREAD) if room > unexplained else 1.0
    goal = np.empty(size)
    for a in range(size - 1, -1, -1):
        total = work[0, a] - spread * penalty * work[1, a]
        for b in range(a + 1, size):
            total -= lower[b, a] * goal[b]
        goal[a] = total / lower[a, a]
    return goal
