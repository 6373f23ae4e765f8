"""The core's two algorithms as solvers of a path: a warm start at each λ, and a verdict after each step."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import nullcontext
from math import isfinite
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime import cached, kernel, require_memory, serial_blas
from ..core.admm import Dual, alternate
from ..core.fista import algorithm_1
from ..core.matrices import THREADED, in_bands
from ..core.threshold import as_rows
from ..problem.problem import Problem
from ..problem.solver import Settings, Solution, Solver

Iterates = Iterator[tuple[np.ndarray, np.ndarray]]  # each Δ with its gradient


def require_dense(request: str, problem: Problem, arrays: int) -> None:
    """Refuse a problem whose p x p arrays would not fit."""
    p, remedy = problem.loss.size, 'solve_path with solver="cd" needs no p x p array.'
    require_memory(8.0 * arrays * p**2, f"{request} at p = {p:,}", remedy)


class DenseSolver(Solver):
    """A solver that keeps Δ and its gradient as p x p arrays."""

    arrays = 12  # p x p arrays alive at once

    def __init__(self, problem: Problem, settings: Settings):
        super().__init__(problem, settings)
        require_dense(f'solver="{type(self).__name__.lower()}"', problem, self.arrays)
        self.loss = problem.loss
        self.delta, self.gradient = np.zeros(self.loss.difference.shape), -self.loss.difference

    @abstractmethod
    def iterates(self, thresholds: np.ndarray) -> Iterates:
        """Yield iterates without end, starting from `delta`."""

    def solve(self, lam: float, anchor: sparse.csr_array | None = None) -> Solution:
        """Iterate until the stop rule is met."""
        penalty, settings = self.problem.penalty, self.settings
        levels = as_rows(lam, self.loss.size) if penalty.weights is None else lam * penalty.weights
        thresholds = levels if anchor is None else penalty.slope(levels, np.abs(anchor.toarray()))
        iterates, previous = self.iterates(thresholds), np.nan
        with serial_blas() if self.loss.size >= THREADED else nullcontext():  # once, not at every product
            for n_iter in range(settings.max_iter + 1):
                if n_iter:
                    self.delta, self.gradient = next(iterates)
                if settings.callback:
                    settings.callback(lam, n_iter, self.delta.copy())
                value, cost, worst = self._assess(thresholds)
                converged = isfinite(value) and bool(settings.met(worst / lam, value + cost, previous))
                if converged:
                    break
                previous = value + cost
        delta = self.delta
        rows, columns = np.divmod(np.flatnonzero(delta != 0), len(delta))  # far faster than `nonzero`
        entries = rows.astype(np.int32), columns.astype(np.int32)
        if penalty.kind != "lasso":
            cost = penalty.total(np.broadcast_to(levels, delta.shape)[entries], np.abs(delta[entries]))
            worst = self._assess(penalty.slope(levels, np.abs(delta)))[2]
        estimate = sparse.csr_array((delta[entries], entries), delta.shape)
        return Solution(estimate, value + cost, worst / lam, n_iter, converged)

    def _assess(self, thresholds: np.ndarray) -> tuple[float, float, float]:
        """Return the loss, the lasso penalty and the largest KKT residual."""
        parts = in_bands(_assess_rows, self.delta, self.gradient, self.loss.difference, thresholds)
        if len(parts) == 1:
            return parts[0]
        values, costs, residuals = zip(*parts, strict=True)
        return sum(values), sum(costs), max(residuals)


class Fista(DenseSolver):
    """New1 and New2 of the paper's Table 1, by the loss."""

    def iterates(self, thresholds: np.ndarray) -> Iterates:
        """Run Algorithm 1, with its momentum started afresh."""
        return algorithm_1(self.loss, thresholds, self.delta, self.gradient)


class Admm(DenseSolver):
    """ADMM1 and ADMM2, by the loss."""

    arrays = 16

    @cached
    def dual(self) -> Dual:
        """The multiplier and ρ, which carry over from one λ to the next."""
        return Dual.at(self.loss, self.delta)

    def iterates(self, thresholds: np.ndarray) -> Iterates:
        """Add the gradient, which only the stop rule needs."""
        for delta in alternate(self.loss, thresholds, self.delta, self.dual):
            yield delta, self.loss.gradient(delta)


@kernel
def _assess_rows(
    delta: np.ndarray,
    gradient: np.ndarray,
    difference: np.ndarray,
    thresholds: np.ndarray,
    start: int,
    stop: int,
) -> tuple[float, float, float]:
    """Return some rows' shares of the loss ⟨Δ, G - D⟩/2 and of the penalty, and their largest residual."""
    value, cost = 0.0, 0.0
    worst: Any = 0  # as bits: non-negative floats sort as their bits do, and a maximum of integers vectorises
    for i in range(start, stop):
        row, slope, threshold = delta[i], gradient[i], thresholds[min(i, len(thresholds) - 1)]
        nonzeros = 0
        for j in range(len(row)):
            level = threshold[j] if row[j] else 0.0  # a forbidden entry's is infinite
            gap = abs(slope[j] + np.copysign(level, row[j])) - (0.0 if row[j] else threshold[j])
            worst = max(worst, np.float64(gap).view(np.int64))
            cost += level * abs(row[j])
            nonzeros += row[j] != 0
        if nonzeros:
            for j in range(len(row)):
                value += row[j] * (slope[j] - difference[i, j]) / 2
    return value, cost, np.int64(worst).view(np.float64)
