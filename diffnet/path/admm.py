"""ADMM1 (Jiang, Wang and Leng) for the asymmetric loss, and ADMM2 (Yuan et al.) for the symmetric one."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from .._runtime import kernel
from ..core.covariance import Covariance
from ..problem.problem import Problem
from ..problem.solver import Settings
from .dense import DenseSolver, Iterate

# The paper keeps ρ fixed. Here it is doubled or halved to keep the two residuals in balance.
REBALANCE_EVERY = 10  # iterations, for the last change to take effect
IMBALANCE = 5  # the ratio of the residuals that is left alone


class Admm(DenseSolver):
    """Splits the loss from the penalty.

    ADMM2 holds three copies of Δ equal: one for each half of the loss, one for the penalty. The second
    half's solve is the transpose of the first's, so it is computed once.
    """

    arrays, threaded = 16, False
    most_rebalances = 30  # finitely many changes of ρ keep the proof of convergence

    def __init__(self, problem: Problem, settings: Settings):
        super().__init__(problem, settings)
        first, second = problem.loss.first, problem.loss.second
        (values1, self.vectors1), (values2, self.vectors2) = map(self.eigenpairs, (first, second))
        self.spectrum = np.outer(values1, values2)
        # ADMM is fastest with ρ near the curvature on the support, which starts as the Hessian's diagonal.
        self.rho = (first.variances.mean() + first.ridge) * (second.variances.mean() + second.ridge)
        self.multiplier = problem.loss.difference.copy()

    def eigenpairs(self, covariance: Covariance) -> tuple[np.ndarray, np.ndarray]:
        """Leave out the zero eigenvalues, which makes an iteration O(np²) where the paper's is O(p³)."""
        if covariance.ridge:
            return linalg.eigh(covariance.matrix)
        vectors, roots, _ = linalg.svd(covariance.factor, full_matrices=False)
        return roots**2, vectors

    def iterates(self, thresholds: np.ndarray) -> Iterator[Iterate]:
        """Yield the penalty's copy of Δ, which is the sparse one."""
        loss, rebalances, count = self.problem.loss, 0, 0
        while True:
            sparse_copy, count = self.now.delta, count + 1
            smooth_copy = self._solve(loss.difference - self.multiplier + self.rho * sparse_copy)
            new, counts = _update(smooth_copy, self.multiplier, self.rho, thresholds, loss.symmetric)
            yield Iterate(new, counts, self.now.gradient)
            if count % REBALANCE_EVERY == 0 and rebalances < self.most_rebalances:
                primal, dual = np.linalg.norm(smooth_copy - new), np.linalg.norm(new - sparse_copy)
                if max(primal, dual) > IMBALANCE * min(primal, dual):
                    self.rho *= 2 if primal > dual else 0.5
                    rebalances += 1

    def _solve(self, target: np.ndarray) -> np.ndarray:
        """Solve S1ΔS2 + ρΔ = target. Outside the eigenvectors' span that is a division by ρ."""
        inner = np.linalg.multi_dot([self.vectors1.T, target, self.vectors2])
        inner *= self.spectrum / (self.spectrum + self.rho)
        target -= np.linalg.multi_dot([self.vectors1, inner, self.vectors2.T])
        target /= self.rho
        return target


@kernel
def _update(
    smooth: np.ndarray, multiplier: np.ndarray, rho: float, thresholds: np.ndarray, symmetric: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return A = soft(Δ + B/ρ, λ/ρ) and its rows' numbers of non-zeros, and add ρ(Δ - A) to B.

    Under the symmetric loss, A comes from the mean of both halves.
    """
    new, counts = np.empty(smooth.shape), np.zeros(len(smooth), np.int64)
    for i in range(len(smooth)):
        threshold = thresholds[i % len(thresholds)]
        for j in range(i + 1 if symmetric else len(smooth)):
            moved = rho * smooth[i, j] + multiplier[i, j]
            if symmetric:
                moved = (moved + rho * smooth[j, i] + multiplier[j, i]) / 2
            excess = abs(moved) - threshold[j]
            new[i, j] = np.copysign(excess, moved) / rho if excess > 0 else 0.0
            if symmetric:
                new[j, i] = new[i, j]
    for i in range(len(smooth)):
        for j in range(len(smooth)):
            multiplier[i, j] += rho * (smooth[i, j] - new[i, j])
            counts[i] += new[i, j] != 0
    return new, counts
