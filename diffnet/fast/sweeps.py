"""Coordinate descent on a stored Hessian, and the residual that tells it when to stop."""

import numpy as np

from .._runtime import inner_kernel, kernel

FEW_CHANGES = 25  # in the support: that many wrong members cost a Newton step about one sweep


@kernel
def sweeps(
    packed: np.ndarray,
    coefficients: np.ndarray,
    gradient: np.ndarray,
    thresholds: np.ndarray,
    tol: float,
    most: int,
    price: float,
) -> int:
    """Sweep until the residual is under `tol`, and count the sweeps.

    Give up once the support has settled and `price` more sweeps, at the present rate, would not get there.
    """
    previous = np.inf
    for count in range(1, most + 1):
        energy, changes = _sweep(packed, coefficients, gradient, thresholds, tol / 2)
        gap = residual(coefficients, gradient, thresholds)
        slow = not energy or gap * (energy / previous) ** (price / 2) > tol
        if gap <= tol or (slow and changes <= FEW_CHANGES):
            return count
        previous = energy
    return most


@inner_kernel
def _sweep(
    packed: np.ndarray, coefficients: np.ndarray, gradient: np.ndarray, thresholds: np.ndarray, margin: float
) -> tuple[float, int]:
    """Set each z to soft(z - g/h, threshold/h) in turn, keeping the gradient g up to date.

    A step reaches earlier entries' gradients at once, and later ones when their turn comes, so H's packed
    lower triangle is read only once. Return Σ h·step², and how many entries reached or left zero.
    """
    energy, changes, steps = 0.0, 0, np.empty(len(coefficients))
    for a in range(len(coefficients)):
        row, pending = packed[a * (a + 1) // 2 :], 0.0
        for b in range(a):
            pending += row[b] * steps[b]
        gradient[a] += pending
        moved = coefficients[a] * row[a] - gradient[a]
        excess = abs(moved) - thresholds[a]
        # The margin keeps out a duplicate column that only rounding would let in.
        new = np.copysign(excess, moved) / row[a] if excess > (0.0 if coefficients[a] else margin) else 0.0
        changes += (new == 0) != (coefficients[a] == 0)
        step = steps[a] = new - coefficients[a]
        coefficients[a], energy = new, energy + row[a] * step**2
        if step:
            for b in range(a + 1):
                gradient[b] += step * row[b]
    return energy, changes


@kernel
def residual(coefficients: np.ndarray, gradient: np.ndarray, thresholds: np.ndarray) -> float:
    """Return the largest |g + threshold·sign z| where z ≠ 0, or |g| - threshold elsewhere; NaN gives inf."""
    worst = 0.0
    for a in range(len(coefficients)):
        if coefficients[a]:
            gap = abs(gradient[a] + np.copysign(thresholds[a], coefficients[a]))
        else:
            gap = abs(gradient[a]) - thresholds[a]
        if not gap <= worst:
            worst = gap if gap > worst else np.inf
    return worst
