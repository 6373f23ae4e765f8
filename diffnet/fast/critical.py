"""A bracket on the λ below which there is no minimum, for when the support nears the Hessian's rank.

That λ is the largest ⟨D, V⟩/‖V‖₁ over the flat directions V, those with XᵀVY = 0. Over all p² entries the
projection onto them has a closed form, so Douglas-Rachford splitting finds it in a few hundred thin products.
The working set's solver would take thousands of pivots on a nearly singular Hessian.
"""

import numpy as np
from scipy import linalg, sparse

from ..problem.loss import SolverLoss
from ..problem.solver import UnboundedError

CHECK_EVERY = 25  # steps; a check costs as much as one
SHRINKAGE = 0.25  # the threshold, as a share of the optimal V's typical entry
RELAXATION = 1.8  # under 2, where convergence ends; it nearly halves the steps
ROUNDING = 1e-9  # two directions whose cosine is this near 1 are one; a ray must gain more than this
MARGIN = 1e-4  # by which float32's estimate must exceed λ to be worth checking in float64


class CriticalLambda:
    """Narrows the bracket only as far as each λ needs."""

    def __init__(self, loss: SolverLoss):
        self.loss = loss
        first, second = linalg.orth(loss.first.factor), linalg.orth(loss.second.factor)
        left, cosines, right = linalg.svd(first.T @ second)
        # In these bases, a vector of one group has a component along only one vector of the other.
        self.bases, self.products = (first @ left, second @ right.T), np.outer(cosines, cosines)
        self.unit = np.abs(loss.difference).max()
        self.gain = self._flat_part(loss.difference / self.unit).astype(np.float32)
        self.state, self.direction = np.zeros_like(self.gain), self.gain
        self.low, self.high = 0.0, float(np.abs(self.gain).max()) * self.unit

    def check(self, lam: float, most: float) -> None:
        """Raise if λ is below the bracket, after up to `most` steps to get it out of there."""
        for _ in range(int(most // CHECK_EVERY)):
            if not self.low <= (1 + MARGIN) * lam or lam >= self.high:
                break
            self._narrow(lam)
        if self.low > lam:
            ray = self._flat_part(self._flat_part(self.direction.astype(float)))
            ray /= np.abs(ray).sum()
            gains = np.vdot(self.loss.difference, ray) > (1 + ROUNDING) * lam
            if gains and self.loss.is_flat(certificate := sparse.csr_array(ray)):
                raise UnboundedError(certificate)

    def _narrow(self, lam: float) -> None:
        """Take some steps towards the least ‖V‖₁ with ⟨D, V⟩ = 1. Their multiplier bounds λ from above."""
        gain, state, norm = self.gain, self.state, np.vdot(self.gain, self.gain)
        if not state.any():
            entries = self.bases[0].shape[1] * self.bases[1].shape[1] * (1 + self.loss.symmetric)
            self.threshold = np.float32(SHRINKAGE * self.unit / lam / entries)
        for _ in range(CHECK_EVERY):
            multiplier = state.clip(-self.threshold, self.threshold)
            shrunk = state - multiplier
            flat = self._flat_part(shrunk - multiplier)
            flat += (1 - np.vdot(gain, flat)) / norm * gain
            state += np.float32(RELAXATION) * (flat - shrunk)
        if (low := self.unit / np.abs(flat).sum(dtype=float)) > self.low:
            self.low, self.direction = low, flat
        if (share := np.vdot(multiplier, gain) / norm) > 0:
            misfit = (multiplier - self._flat_part(multiplier)) / share + gain
            self.high = min(self.high, float(np.abs(misfit).max()) * self.unit)

    def _flat_part(self, matrix: np.ndarray) -> np.ndarray:
        """Project onto the flat directions; under the symmetric loss, onto the symmetric ones."""
        first, second = (basis.astype(matrix.dtype, copy=False) for basis in self.bases)
        middle = first.T @ matrix @ second
        if self.loss.symmetric:  # each pair of entries (a, b) and (b, a) solves a 2 x 2 system
            square, k = middle[: len(self.products), : len(self.products)], self.products
            gaps = np.where(1 - k > ROUNDING, 1 - k, np.inf)
            square[:] = (square + square.T) / (2 + 2 * k) + (square - square.T) / (2 * gaps)
        curved = first @ middle @ second.T
        return matrix - (curved + curved.T if self.loss.symmetric else curved)
