"""A working set's Hessian: stored while the set is small, and applied through the factors beyond that.

Both kinds multiply (`times`), take first-order steps (`descend`) and solve on a support (`solve`).
"""

import numpy as np

from .._runtime import kernel
from ..loss import FactoredGradient, Loss
from .cholesky import DAMPING, Cholesky, grown


class ExplicitHessian:
    """Coordinate descent and Cholesky solves."""

    def __init__(self, loss: Loss, most: int):
        self.loss, self.most = loss, most
        self.matrix, self.diagonal, self.factor = np.empty((0, 0)), np.empty(0), Cholesky()

    def extend(self, rows: np.ndarray, columns: np.ndarray) -> None:
        """Take in the entries that were appended to the working set."""
        known = len(self.diagonal)
        self.matrix = grown(self.matrix, known, len(rows), self.most)
        self.loss.extend_hessian(self.matrix, rows, columns, known)
        self.diagonal = self.matrix.diagonal()[: len(rows)].copy()

    def times(self, vector: np.ndarray) -> np.ndarray:
        """Return H @ vector."""
        return _times(self.matrix, vector)

    def descend(self, masses: np.ndarray, slope: np.ndarray, thresholds: np.ndarray, tol: float, most: int) -> int:
        """Sweep in place for as long as that makes fast progress, and count the sweeps."""
        return _sweeps(self.matrix, masses, slope, thresholds, tol, most)

    def solve(self, support: np.ndarray, target: np.ndarray, accuracy: float) -> np.ndarray:
        """Solve H z = target on the support, to rounding."""
        return self.factor.solve(self.matrix, support, target)


class ImplicitHessian:
    """Proximal gradient steps and conjugate gradients, both scaled by the diagonal."""

    def __init__(self, loss: Loss, rows: np.ndarray, columns: np.ndarray):
        self.loss, self.rows, self.columns = loss, rows, columns
        self.diagonal = loss.hessian_diagonal(rows, columns)
        self.inverse = np.divide(1, self.diagonal, out=np.zeros(len(rows)), where=self.diagonal > 0)

    def times(self, vector: np.ndarray) -> np.ndarray:
        """Return H @ vector."""
        delta = self.loss.assemble(self.rows, self.columns, vector)
        product = FactoredGradient(self.loss, delta, linear=False).entries(self.rows, self.columns)
        return product + self.loss.first.ridge**2 * self.loss.entry_values(self.rows, self.columns, vector)

    def descend(self, masses: np.ndarray, slope: np.ndarray, thresholds: np.ndarray, tol: float, most: int) -> int:
        """Take one proximal gradient step in place, shortened until it is sure to descend."""
        length = 1.0
        while True:
            moved = masses - length * self.inverse * slope
            step = np.sign(moved) * np.maximum(np.abs(moved) - length * self.inverse * thresholds, 0) - masses
            change = self.times(step)
            if length * (step @ change) <= 1.5 * step**2 @ self.diagonal:
                break
            length = min(length / 2, step**2 @ self.diagonal / (step @ change))
        masses += step
        slope += change
        return 1

    def solve(self, support: np.ndarray, target: np.ndarray, accuracy: float) -> np.ndarray:
        """Solve H z = target on the support, until the residual has fallen to `accuracy` of its start."""
        from scipy.sparse.linalg import LinearOperator, cg

        scale, size = np.sqrt(self.inverse) * support, len(target)
        system = LinearOperator((size, size), lambda z: scale * self.times(scale * z) + DAMPING * z, dtype=float)
        return scale * cg(system, scale * target, rtol=accuracy, maxiter=2000)[0]


@kernel
def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Return H @ vector, reading only the rows where the vector is not zero."""
    product = np.zeros(len(vector))
    for a in range(len(vector)):
        value, row = vector[a], matrix[a]
        for b in range(len(vector) if value else 0):
            product[b] += value * row[b]
    return product


@kernel
def _sweeps(
    matrix: np.ndarray, masses: np.ndarray, slope: np.ndarray, thresholds: np.ndarray, tol: float, most: int
) -> int:
    """Set each z to soft(z - g/H, threshold/H) in turn, keeping the gradient g up to date."""
    previous = np.inf
    for sweep in range(1, most + 1):
        largest = 0.0
        for a in range(len(masses)):
            row = matrix[a]
            pull = masses[a] * row[a] - slope[a]
            excess = abs(pull) - thresholds[a]
            # The margin keeps out a duplicate column that only rounding would let in.
            new = np.copysign(excess, pull) / row[a] if excess > (0.0 if masses[a] else tol / 2) else 0.0
            if new != masses[a]:
                step, masses[a] = new - masses[a], new
                largest = max(largest, abs(step) * row[a])
                for b in range(len(masses)):
                    slope[b] += step * row[b]
        if largest <= tol / 2 or largest > 0.5 * previous:
            return sweep
        previous = largest
    return most
