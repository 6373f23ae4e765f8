"""A working set's Hessian: stored while the set is small, and applied through the factors beyond that.

Both kinds multiply (`times`) and solve on a support (`solve`). `direct` says that solves are cheap
enough to repeat for single changes of sign.
"""

import numpy as np

from .._runtime import kernel
from ..loss import FactoredGradient, Loss
from .cholesky import DAMPING, Cholesky


class ExplicitHessian:
    """Coordinate descent and Cholesky solves."""

    direct = True

    def __init__(self, loss: Loss):
        self.loss, self.factor = loss, Cholesky()
        self.packed = self.diagonal = np.empty(0)  # the lower triangle row after row, so it grows at its end

    def extend(self, rows: np.ndarray, columns: np.ndarray) -> None:
        """Take in the entries that were appended to the working set."""
        known, ends = len(self.diagonal), np.cumsum(np.arange(len(rows) + 1))
        if ends[-1] > len(self.packed):
            filled, self.packed = self.packed[: ends[known]], np.empty(3 * ends[-1])
            self.packed[: len(filled)] = filled
        self.loss.extend_hessian(self.packed, rows, columns, known)
        self.diagonal = self.packed[ends[1:] - 1]

    def times(self, vector: np.ndarray) -> np.ndarray:
        """Return H @ vector."""
        return _times(self.packed, vector)

    def sweeps(
        self, masses: np.ndarray, slope: np.ndarray, thresholds: np.ndarray, tol: float, most: int
    ) -> int:
        """Sweep in place for as long as that looks cheaper than a Newton step, and count the sweeps."""
        # A sweep reads the Hessian once. The step does so a few times, and first has to extend the factor.
        extension = max(int(np.count_nonzero(masses)) ** 3 - len(self.factor.members) ** 3, 0)
        price = 15 + extension / (16 * len(masses) ** 2)
        return _sweeps(self.packed, masses, slope, thresholds, tol, most, price)

    def solve(self, support: np.ndarray, target: np.ndarray, effort: int) -> np.ndarray:
        """Solve H z = target on the support, to rounding."""
        return self.factor.solve(self.packed, support, target)


class ImplicitHessian:
    """Products in O(pn²) with no storage, and conjugate gradients scaled by the diagonal."""

    direct = False

    def __init__(self, loss: Loss, rows: np.ndarray, columns: np.ndarray):
        self.loss, self.rows, self.columns = loss, rows, columns
        self.diagonal = loss.hessian_diagonal(rows, columns)
        self.inverse = np.divide(1, self.diagonal, out=np.zeros(len(rows)), where=self.diagonal > 0)

    def times(self, vector: np.ndarray) -> np.ndarray:
        """Return H @ vector."""
        delta = self.loss.assemble(self.rows, self.columns, vector)
        product = FactoredGradient(self.loss, delta, linear=False).entries(self.rows, self.columns)
        return product + self.loss.first.ridge**2 * self.loss.entry_values(self.rows, self.columns, vector)

    def solve(self, support: np.ndarray, target: np.ndarray, effort: int) -> np.ndarray:
        """Solve H z = target on the support, roughly, with at most `effort` products."""
        from scipy.sparse.linalg import LinearOperator, cg

        scale, size = np.sqrt(self.inverse) * support, len(target)
        system = LinearOperator(
            (size, size), lambda z: scale * self.times(scale * z) + DAMPING * z, dtype=float
        )
        return scale * cg(system, scale * target, rtol=1e-3, maxiter=effort)[0]


@kernel
def _times(packed: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Return H @ vector. Each stored row also serves as a column."""
    product = np.zeros(len(vector))
    for a in range(len(vector)):
        row, value, total = packed[a * (a + 1) // 2 :], vector[a], 0.0
        for b in range(a):
            total += row[b] * vector[b]
            product[b] += value * row[b]
        product[a] = total + value * row[a]
    return product


@kernel
def _sweeps(
    packed: np.ndarray,
    masses: np.ndarray,
    slope: np.ndarray,
    thresholds: np.ndarray,
    tol: float,
    most: int,
    price: float,
) -> int:
    """Set each z to soft(z - g/H, threshold/H) in turn, keeping the gradient g up to date.

    A step reaches earlier entries' gradients at once, and later ones when their turn comes. Stop once
    `price` more sweeps, at the present rate, would not reach `tol`.
    """
    previous, steps = np.inf, np.empty(len(masses))
    for sweep in range(1, most + 1):
        largest = 0.0
        for a in range(len(masses)):
            row, arrears = packed[a * (a + 1) // 2 :], 0.0
            for b in range(a):
                arrears += row[b] * steps[b]
            slope[a] += arrears
            pull = masses[a] * row[a] - slope[a]
            excess = abs(pull) - thresholds[a]
            # The margin keeps out a duplicate column that only rounding would let in.
            new = np.copysign(excess, pull) / row[a] if excess > (0.0 if masses[a] else tol / 2) else 0.0
            step = steps[a] = new - masses[a]
            masses[a], largest = new, max(largest, abs(step) * row[a])
            for b in range(a + 1 if step else 0):
                slope[b] += step * row[b]
        if largest <= tol / 2 or largest * (largest / previous) ** price > tol / 2:
            return sweep
        previous = largest
    return most
