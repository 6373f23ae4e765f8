"""The lasso on a working set: first-order steps find the signs, and Newton steps finish."""

from typing import TYPE_CHECKING

import numpy as np

from .._runtime import kernel
from .base import UnboundedError

if TYPE_CHECKING:
    from .working_set import WorkingSet

STATS = {}

def minimise(active: "WorkingSet", thresholds: np.ndarray, tol: float, most: int) -> tuple[np.ndarray, int]:
    """Bring the KKT residual under `tol` in place. Return the gradient and the number of steps."""
    hessian, masses = active.hessian, active.masses
    slope = hessian.times(masses) - active.linear
    steps, stalls, best = 0, 0, np.inf
    while residual(masses, slope, thresholds) > tol and steps < most and stalls < 20:
        steps += hessian.descend(masses, slope, thresholds, tol, most - steps)
        if residual(masses, slope, thresholds) <= tol or steps >= most:
            break
        steps += _newton(active, slope, thresholds, most - steps)
        slope = hessian.times(masses) - active.linear  # afresh, so that rounding does not pile up
        value = masses @ (slope - active.linear) / 2 + thresholds @ np.abs(masses)
        stalls, best = (0, value) if value < best else (stalls + 1, best)
    return slope, steps


def _newton(active: "WorkingSet", slope: np.ndarray, thresholds: np.ndarray, most: int) -> int:
    """Move to the minimum over the signed support, dropping entries that reach zero on the way."""
    hessian, masses, may_leap = active.hessian, active.masses, True
    for steps in range(1, most + 1):
        support = masses != 0
        step = hessian.solve(support, -slope - thresholds * np.sign(masses), 0.03)
        if may_leap and ((masses + step) * masses * thresholds < 0).any():
            if _leap(active, slope, thresholds, step):
                return steps
            may_leap = False
        change = hessian.times(step)
        curvature = max(step @ change, 0.0)
        if curvature < 1e-7 * (step**2 @ hessian.diagonal):
            _test_for_ray(active, thresholds, step)
        length, blocking = _line_search(masses, slope, thresholds, step, curvature)
        masses += length * step
        slope += length * change
        if blocking is None:
            return steps
        masses[blocking] = 0
    return most


def _leap(active: "WorkingSet", slope: np.ndarray, thresholds: np.ndarray, step: np.ndarray) -> bool:
    """Drop at once every entry whose sign the step would flip, and say whether that was a descent."""
    hessian, masses = active.hessian, active.masses
    target, support = masses + step, masses != 0
    for _ in range(10):
        flipped = target * masses * thresholds < 0
        if not flipped.any() or np.count_nonzero(flipped) > len(masses) / 4 + 10:
            break
        support &= ~flipped
        excess = target * flipped
        target += hessian.solve(support, hessian.times(excess), 0.1) - excess
    step = target - masses
    gain = step @ (slope + hessian.times(step) / 2) + thresholds @ (np.abs(target) - np.abs(masses))
    if gain < 0:
        masses[:] = target
    return bool(gain < 0)


def _line_search(
    masses: np.ndarray, slope: np.ndarray, thresholds: np.ndarray, step: np.ndarray, curvature: float
) -> tuple[float, int | None]:
    """Minimise exactly along the step. Return the length, and the entry that it leaves at zero, if any."""
    crossing = np.flatnonzero(masses * step * thresholds < 0)
    kinks = -masses[crossing] / step[crossing]
    order = np.argsort(kinks)
    crossing, kinks = crossing[order], kinks[order]
    jumps = np.concatenate([[0], 2 * thresholds[crossing] * np.abs(step[crossing])])
    rates = step @ (slope + thresholds * np.sign(masses)) + np.cumsum(jumps)  # before each kink, and after all
    passed = np.count_nonzero(rates[1:] + curvature * kinks < 0)
    if passed < len(kinks) and rates[passed] + curvature * kinks[passed] < 0:
        return kinks[passed], crossing[passed]
    return (-rates[passed] / curvature if curvature else 1.0), None


def _test_for_ray(active: "WorkingSet", thresholds: np.ndarray, direction: np.ndarray) -> None:
    """Raise if the direction's part in the Hessian's null space gains more than its penalty costs."""
    hessian, loss, support = active.hessian, active.loss, direction != 0
    if loss.first.ridge or active.linear @ direction <= thresholds @ np.abs(direction):
        return
    for _ in range(3):
        direction = direction - hessian.solve(support, hessian.times(direction), 1e-6)
    if active.linear @ direction > (1 + 1e-8) * thresholds @ np.abs(direction):
        ray = active.delta(direction / np.abs(direction).sum())
        if loss.is_flat(ray):
            raise UnboundedError(ray)


@kernel
def residual(masses: np.ndarray, slope: np.ndarray, thresholds: np.ndarray) -> float:
    """Return the largest |g + threshold·sign z| where z ≠ 0, or |g| - threshold elsewhere; NaN is infinite."""
    worst = 0.0
    for a in range(len(masses)):
        if masses[a]:
            gap = abs(slope[a] + np.copysign(thresholds[a], masses[a]))
        else:
            gap = abs(slope[a]) - thresholds[a]
        if not gap <= worst:
            worst = gap if gap > worst else np.inf
    return worst
