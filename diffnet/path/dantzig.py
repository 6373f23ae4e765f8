"""The Dantzig estimator of Zhao, Cai and Li: minimise ‖Δ‖₁ subject to max|S1ΔS2 - D| ≤ λ."""

import numpy as np
from scipy import sparse

from ..fast.lasso import soft
from ..fast.screening.candidates import Candidates
from ..fast.working_set import WorkingSet
from ..problem.problem import Problem
from ..problem.solver import Settings, Solution, Solver
from .dense import require_dense

CHECK_EVERY = 50  # iterations; a check costs as much as one
LEAST_GROWTH = 50  # entries admitted in one round, as each round costs two dense products
POWER_STEPS, STEP_MARGIN = 30, 0.9  # the estimated norm is always a little short
FIRST_BALANCE = 10  # λ times the size of U against that of Δ; it adapts from there
DIVERGED, RETREAT = 1e4, 0.7  # growth of the squared move that proves the step too long, and its remedy
RESTART_GAIN, RESTART_AGE = 0.04, 0.4  # renew the start once the move is a fifth, or the start grows old


class Dantzig(Solver):
    """Linearised ADMM, on a working set of entries that serve both as variables and as constraints.

    The dual is to maximise ⟨D, U⟩ - λ‖U‖₁ subject to max|S1US2| ≤ 1. The error reported is the larger of
    the constraint's relative excess and the relative duality gap, over all p² entries.
    """

    def __init__(self, problem: Problem, settings: Settings):
        super().__init__(problem, settings)
        require_dense("dantzig_path", problem, arrays=8)
        self.active, self.dual = WorkingSet(problem), np.empty(0)

    def solve(self, lam: float, anchor: sparse.csr_array | None = None) -> Solution:
        """Alternate between the working set and a check of every entry."""
        loss, active, settings, n_iter = self.problem.loss, self.active, self.settings, 0
        while True:
            delta = active.delta()
            excess = np.abs(loss.gradient(delta.toarray())) / lam
            load = np.abs(loss.product(active.delta(self.dual).toarray()))
            error = self._error(lam, excess.max(), load.max())
            if error <= settings.tol or n_iter >= settings.max_iter:
                return Solution(
                    delta, np.abs(active.coefficients).sum(), error, n_iter, error <= settings.tol
                )
            rows, columns = np.nonzero((violations := np.maximum(excess, load)) > 1)
            found = Candidates(rows, columns, violations[rows, columns], 1).select(
                active.lacks(rows, columns)
            )
            active.add(*found.highest(max(len(active.rows) // 2, LEAST_GROWTH))[:2])
            self.dual = np.pad(self.dual, (0, len(active.rows) - len(self.dual)))
            n_iter += self._iterate(lam, settings.max_iter - n_iter)

    def _error(self, lam: float, excess: float, load: float) -> float:
        """Given max|S1ΔS2 - D|/λ and max|S1US2|, return the larger of the two relative errors."""
        norm = np.abs(self.active.coefficients).sum()
        bound = (self.active.linear @ self.dual - lam * np.abs(self.dual).sum()) / max(load, 1)
        gap = abs(norm - bound) / bound if bound > 0 else float(norm > 0)
        return float(max(excess - 1, gap))

    def _iterate(self, lam: float, most: int) -> int:
        """Run on the working set until its own error is small, and count the iterations.

        Each step is averaged with a starting point that is renewed from time to time (Halpern's scheme).
        That turns the method's slow spiral into linear convergence.
        """
        active, times = self.active, self.active.hessian.times
        scale = 1 / active.hessian.diagonal
        vector = np.random.default_rng(0).standard_normal(len(scale))
        for _ in range(POWER_STEPS):  # power iteration, for the norm of the scaled Hessian
            vector = np.sqrt(scale) * times(np.sqrt(scale) * vector / np.linalg.norm(vector))
        scale *= STEP_MARGIN / np.linalg.norm(vector)
        balance = FIRST_BALANCE / lam
        z, u = start = active.coefficients, self.dual
        age, first_move = 0, np.inf
        for n_iter in range(1, most + 1):
            active.coefficients = soft(z + scale / balance * times(u), scale / balance)
            shortfall = active.linear - times(2 * active.coefficients - z)
            self.dual = soft(u + scale * balance * shortfall, scale * balance * lam)
            if n_iter % CHECK_EVERY == 0:
                excess, load = (
                    np.abs(times(active.coefficients) - active.linear) / lam,
                    np.abs(times(self.dual)),
                )
                if self._error(lam, excess.max(), load.max()) <= self.settings.tol / 2:
                    break
            age += 1
            move = np.sum((balance * (active.coefficients - z) ** 2 + (self.dual - u) ** 2 / balance) / scale)
            first_move = move if age == 1 else first_move
            if move > DIVERGED * first_move:
                scale, (z, u), age = RETREAT * scale, start, 0
            elif move < RESTART_GAIN * first_move or age > RESTART_AGE * n_iter + CHECK_EVERY:
                if travel := (active.coefficients - start[0]) ** 2 @ (1 / scale):  # adapted in small steps
                    ratio = (self.dual - start[1]) ** 2 @ (1 / scale) / travel
                    balance *= float(np.clip((ratio / balance**2) ** 0.25, 0.5, 2))
                z, u = start = active.coefficients, self.dual
                age = 0
            else:
                z = (age * (2 * active.coefficients - z) + start[0]) / (age + 1)
                u = (age * (2 * self.dual - u) + start[1]) / (age + 1)
        return n_iter
