"""What the paper's solvers share: dense iterates, judged after every step."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._runtime import kernel, require_memory
from ..model.problem import Problem
from .base import Settings, Solution, Solver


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
        self.delta, self.gradient = np.zeros_like(problem.loss.difference), -problem.loss.difference

    @abstractmethod
    def iterates(self, thresholds: np.ndarray) -> Iterator[np.ndarray]:
        """Yield iterates without end. At each resumption, `delta` and `gradient` are those of the last."""

    def solve(self, lam: float, anchor: sparse.csr_array | None = None) -> Solution:
        """Iterate until the stop rule is met."""
        loss, penalty, settings = self.problem.loss, self.problem.penalty, self.settings
        # One row stands for all rows when the thresholds are equal.
        levels = np.full((1, loss.size), lam) if penalty.weights is None else lam * penalty.weights
        thresholds = levels if anchor is None else penalty.slope(levels, np.abs(anchor.toarray()))
        iterates, previous = self.iterates(thresholds), np.nan
        for n_iter in range(settings.max_iter + 1):
            if n_iter:
                self.delta = next(iterates)
                self.gradient = loss.gradient(self.delta)
            if settings.callback:
                settings.callback(lam, n_iter, self.delta.copy())
            value, cost, worst = _assess(self.delta, self.gradient, loss.difference, thresholds)
            converged = bool(np.isfinite(value) and settings.met(worst / lam, value + cost, previous))
            if converged:
                break
            previous = value + cost
        if penalty.kind != "lasso":
            sizes, used = np.abs(self.delta), self.delta != 0
            cost = penalty.total(np.broadcast_to(levels, used.shape)[used], sizes[used])
            worst = _assess(self.delta, self.gradient, loss.difference, penalty.slope(levels, sizes))[2]
        return Solution(sparse.csr_array(self.delta), value + cost, worst / lam, n_iter, converged)


@kernel
def _assess(
    delta: np.ndarray, gradient: np.ndarray, difference: np.ndarray, thresholds: np.ndarray
) -> tuple[float, float, float]:
    """Return the loss ⟨Δ, G - D⟩/2, the lasso penalty and the largest KKT residual."""
    value, cost, worst = 0.0, 0.0, 0.0
    for i in range(len(delta)):
        row, slope, threshold = delta[i], gradient[i], thresholds[i % len(thresholds)]
        for j in range(len(row)):
            gap = abs(slope[j]) - threshold[j]
            if row[j]:
                value += row[j] * (slope[j] - difference[i, j]) / 2
                cost += threshold[j] * abs(row[j])
                gap = abs(slope[j] + np.copysign(threshold[j], row[j]))
            if gap > worst:
                worst = gap
    return value, cost, worst
