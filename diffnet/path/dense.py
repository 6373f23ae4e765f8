"""What the paper's solvers share: dense iterates, their gradient, and a verdict after every step."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from math import isfinite
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._runtime import bands, in_parallel, kernel, require_memory, serial_blas
from ..core.loss import Loss
from ..problem.problem import Problem
from ..problem.solver import Settings, Solution, Solver

FEW_FEATURES = 64  # up to here, finding the zeros of Δ costs more than multiplying by them
THREADED_FEATURES = 400  # with fewer, waking a thread costs more than it saves
BAND = 100  # rows in one task
SPARSE = 0.1  # with a larger share of non-zeros in its rows, BLAS multiplies by Δ faster than a loop does


class Iterate(NamedTuple):
    """Δ, the number of non-zeros in each of its rows, and its gradient."""

    delta: np.ndarray
    counts: np.ndarray
    gradient: np.ndarray

    @classmethod
    def zero(cls, loss: Loss) -> "Iterate":
        """Return Δ = 0."""
        return cls(np.zeros((loss.size, loss.size)), np.zeros(loss.size, np.int64), -loss.difference)


def require_dense(request: str, problem: Problem, arrays: int) -> None:
    """Refuse a problem whose p x p arrays would not fit."""
    p, remedy = problem.loss.size, 'solve_path with solver="cd" needs no p x p array.'
    require_memory(8.0 * arrays * p**2, f"{request} at p = {p:,}", remedy)


class DenseSolver(Solver):
    """A solver that keeps Δ and its gradient as p x p arrays."""

    arrays = 12  # p x p arrays alive at once
    skips_zeros = True  # or else the gradient is the paper's dense product
    threaded = True  # or else the threads are left to BLAS, whose idle ones would compete with ours

    def __init__(self, problem: Problem, settings: Settings):
        super().__init__(problem, settings)
        require_dense(f'solver="{type(self).__name__.lower()}"', problem, self.arrays)
        loss = problem.loss
        self.now, self.wide = Iterate.zero(loss), loss.first.wide or loss.second.wide
        self.skips_zeros &= loss.size > FEW_FEATURES and not (self.wide and loss.first.ridge)
        self.threaded &= self.skips_zeros and loss.size >= THREADED_FEATURES

    @abstractmethod
    def iterates(self, thresholds: np.ndarray) -> Iterator[Iterate]:
        """Yield iterates without end. By each resumption the last is `now`, with its gradient filled in.

        `thresholds` has p rows, or one that stands for all.
        """

    def solve(self, lam: float, anchor: sparse.csr_array | None = None) -> Solution:
        """Iterate until the stop rule is met."""
        loss, penalty, settings = self.problem.loss, self.problem.penalty, self.settings
        levels = np.full((1, loss.size), lam) if penalty.weights is None else lam * penalty.weights
        thresholds = levels if anchor is None else penalty.slope(levels, np.abs(anchor.toarray()))
        iterates, previous = self.iterates(thresholds), np.nan
        with serial_blas() if self.threaded else nullcontext():
            for n_iter in range(settings.max_iter + 1):
                if n_iter:
                    self.now = self._with_gradient(next(iterates))
                if settings.callback:
                    settings.callback(lam, n_iter, self.now.delta.copy())
                value, cost, worst = self._assess(thresholds)
                converged = isfinite(value) and bool(settings.met(worst / lam, value + cost, previous))
                if converged:
                    break
                previous = value + cost
        delta, used = self.now.delta, np.flatnonzero(self.now.counts)
        places, columns = np.nonzero(delta[used] != 0)
        entries = used[places].astype(np.int32), columns.astype(np.int32)
        if penalty.kind != "lasso":
            cost = penalty.total(np.broadcast_to(levels, delta.shape)[entries], np.abs(delta[entries]))
            worst = self._assess(penalty.slope(levels, np.abs(delta)))[2]
        estimate = sparse.csr_array((delta[entries], entries), delta.shape)
        return Solution(estimate, value + cost, worst / lam, n_iter, converged)

    def in_bands(self, work: Callable[..., Any], *arguments: Any, rows: int | None = None) -> list[Any]:
        """Call work(*arguments, start, stop) on bands of the p rows, or of as many as are given."""
        rows = self.problem.loss.size if rows is None else rows
        if rows <= BAND:
            return [work(*arguments, 0, rows)]
        if not self.threaded:
            return [work(*arguments, start, min(start + BAND, rows)) for start in range(0, rows, BAND)]
        return in_parallel(lambda band: work(*arguments, band.start, band.stop), bands(rows, BAND)[::-1])

    def _with_gradient(self, iterate: Iterate) -> Iterate:
        loss = self.problem.loss
        if not self.skips_zeros:
            return Iterate(iterate.delta, iterate.counts, loss.gradient(iterate.delta))
        left, right = self._factors(iterate)
        if loss.symmetric:  # the mean of the product and its transpose
            left, right = np.hstack([left, right]), np.hstack([right, left]) / 2
        self.in_bands(_fill_gradient, iterate.gradient, left, right, loss)
        return iterate

    def _factors(self, iterate: Iterate) -> tuple[np.ndarray, np.ndarray]:
        """Return A and B with S1ΔS2 = ABᵀ. Their width is the least of n2 and the rows that Δ uses."""
        loss, used = self.problem.loss, np.flatnonzero(iterate.counts)
        through_samples = self.wide and len(used) > loss.second.factor.shape[1]
        right = loss.second.factor if through_samples else loss.second.matrix
        if iterate.counts.sum() < SPARSE * len(used) * loss.size:
            image = _rows_times(iterate.delta, used, right)
        else:
            image = self._times(iterate.delta[used], right)
        if through_samples:
            return self._times(loss.first.factor, self._times(loss.first.factor[used].T, image)), right
        return loss.first.matrix[used].T, image.T

    def _times(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        product = np.empty((len(left), right.shape[1]))
        self.in_bands(lambda i, j: np.matmul(left[i:j], right, out=product[i:j]), rows=len(left))
        return product

    def _assess(self, thresholds: np.ndarray) -> tuple[float, float, float]:
        """Return the loss, the lasso penalty and the largest KKT residual."""
        arrays = *self.now, self.problem.loss.difference, thresholds
        if (p := len(self.now.counts)) <= BAND:  # such an iteration takes only microseconds
            return _assess_rows(*arrays, 0, p)
        values, costs, residuals = zip(*self.in_bands(_assess_rows, *arrays), strict=True)
        return sum(values), sum(costs), max(residuals)


def _fill_gradient(
    out: np.ndarray, left: np.ndarray, right: np.ndarray, loss: Loss, start: int, stop: int
) -> None:
    """Set some rows of `out` to left @ rightᵀ - D; if that is symmetric, the lower part and its mirror."""
    rows, columns = slice(start, stop), slice(stop if loss.symmetric else None)
    block = np.matmul(left[rows], right[columns].T, out=out[rows, columns])
    block -= loss.difference[rows, columns]
    if loss.symmetric:
        out[:start, rows] = block[:, :start].T
        out[rows, rows] = (block[:, rows] + block[:, rows].T) / 2  # equal to the last bit


@kernel
def _rows_times(delta: np.ndarray, rows: np.ndarray, dense: np.ndarray) -> np.ndarray:
    """Return Δ[rows] @ dense, passing over the zeros of Δ."""
    product = np.zeros((len(rows), dense.shape[1]))
    for place in range(len(rows)):
        out, row = product[place], delta[rows[place]]
        for j in range(len(row)):
            value = row[j]
            if value:
                for k in range(len(out)):
                    out[k] += value * dense[j, k]
    return product


@kernel
def _assess_rows(
    delta: np.ndarray,
    counts: np.ndarray,
    gradient: np.ndarray,
    difference: np.ndarray,
    thresholds: np.ndarray,
    start: int,
    stop: int,
) -> tuple[float, float, float]:
    """Return some rows' shares of the loss ⟨Δ, G - D⟩/2 and of the penalty, and their largest residual."""
    value, cost = 0.0, 0.0
    worst: Any = 0  # as bits: sizes sort as their bits do, and a maximum of integers vectorises
    for i in range(start, stop):
        row, slope, threshold = delta[i], gradient[i], thresholds[i % len(thresholds)]
        if not counts[i]:
            for j in range(len(row)):
                worst = max(worst, np.float64(abs(slope[j]) - threshold[j]).view(np.int64))
            continue
        for j in range(len(row)):
            level = threshold[j] if row[j] else 0.0  # a forbidden entry's is infinite
            value += row[j] * (slope[j] - difference[i, j]) / 2
            cost += level * abs(row[j])
            gap = abs(slope[j] + np.copysign(level, row[j])) - (0.0 if row[j] else threshold[j])
            worst = max(worst, np.float64(gap).view(np.int64))
    return value, cost, np.int64(worst).view(np.float64)
