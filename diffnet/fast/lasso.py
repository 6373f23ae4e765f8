"""The lasso on a working set: first-order steps find the signs, and Newton steps finish.

Every function here updates the set's coefficients and their `gradient` in place.
"""

from collections.abc import Callable

import numpy as np

from ..problem.solver import UnboundedError
from .hessian import ExplicitHessian
from .sweeps import residual
from .working_set import WorkingSet

FLAT = 1e-7  # curvature along a step, as a share of what the Hessian's diagonal would give
FIRST_EFFORT, MOST_EFFORT = 20, 2000  # steps or pivots in one turn; doubled whenever a Newton step fails
MOST_STALLS = 12  # turns in a row without progress, after which rounding is taken to be the limit
RESIDUAL_CUT, VALUE_ROUNDING = 0.9, 1e-14  # a turn must lower the residual by a tenth, or the value at all
EPSILON = 1e-16  # float64's relative error
RECOMPUTE_ABOVE, GIVE_UP_ABOVE = 1e-4, 100  # the rounding error in the gradient, in units of `tol`
BACKTRACK = 1.3  # margin over the curvature that a failed step met, so that the next one seldom fails
LONGEST_FLAT_STEP = 10  # times the size of the solution: the curvature there is mostly rounding
DROPPING_ROUNDS = 10  # of the entries whose signs flip; each costs a solve
FLIPS, FLIP_SHARE = 10, 5  # if more than ten plus a fifth of the signs flip, dropping all is seldom a descent
COSTLY_PIVOTS = 400  # with a larger support, a pivot costs more than holding a sign by a multiplier does
PROJECTIONS = 12  # the jitter makes each projection onto the null space inexact, so it is repeated
PROJECTION_EFFORT = 10  # a certificate needs a closer solve than a step does
RAY_MARGIN = 1e-8  # a ray must gain by more than rounding


def minimise(
    active: WorkingSet,
    thresholds: np.ndarray,
    tol: float,
    most: int,
    watch: Callable[[], object] | None = None,
) -> tuple[np.ndarray, int]:
    """Bring the KKT residual under `tol` within `most` steps. Return the gradient and the steps taken."""
    hessian, coefficients = active.hessian, active.coefficients
    gradient = hessian.times(coefficients) - active.linear
    steps, effort, stuck = 0, FIRST_EFFORT, False
    stalls, least_value, least_gap = 0, np.inf, np.inf
    while residual(coefficients, gradient, thresholds) > tol and steps < most and stalls < MOST_STALLS:
        if watch:
            watch()
        before = coefficients.copy()
        if isinstance(hessian, ExplicitHessian) and not stuck:
            steps += hessian.sweeps(coefficients, gradient, thresholds, tol, most - steps, slow=steps > 0)
        else:
            allowed = max(effort, int(2 * FIRST_EFFORT * hessian.products_per_sweep))
            steps += _accelerate(active, gradient, thresholds, tol, min(allowed, most - steps))
        if residual(coefficients, gradient, thresholds) <= tol or steps >= most:
            break
        if stuck:
            for direction in (coefficients - before, coefficients):
                _test_for_ray(active, thresholds, direction, effort)
        steps += 1
        # Near the critical λ, Newton steps correct only one sign at a time. Both methods then get more time.
        if stuck := not _newton(active, gradient, thresholds, effort):
            effort = min(2 * effort, MOST_EFFORT)
        sizes = np.sqrt(hessian.diagonal) * coefficients
        rounding = EPSILON * np.sqrt(hessian.diagonal.max() * (sizes @ sizes))  # in the gradient
        if stuck or rounding > RECOMPUTE_ABOVE * tol:  # afresh, so that errors do not pile up
            gradient = hessian.times(coefficients) - active.linear
        value = coefficients @ (gradient - active.linear) / 2 + thresholds @ np.abs(coefficients)
        gap = residual(coefficients, gradient, thresholds)
        advanced = value < least_value - VALUE_ROUNDING * (sizes @ sizes) or gap < RESIDUAL_CUT * least_gap
        stalls = 0 if advanced and rounding < GIVE_UP_ABOVE * tol else stalls + 1
        least_value, least_gap = min(value, least_value), min(gap, least_gap)
    return gradient, steps


def soft(values: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """Shrink towards zero."""
    return values - np.minimum(np.maximum(values, -thresholds), thresholds)


def _accelerate(
    active: WorkingSet, gradient: np.ndarray, thresholds: np.ndarray, tol: float, most: int
) -> int:
    """Run FISTA scaled by the Hessian's diagonal, with backtracking and restarts, and count the steps."""
    hessian, coefficients, diagonal = active.hessian, active.coefficients, active.hessian.diagonal
    lengths = np.divide(1, diagonal, out=np.zeros(len(coefficients)), where=diagonal > 0)
    point, point_gradient, age, bound = coefficients.copy(), gradient.copy(), 0, 1.0
    for steps in range(1, most + 1):
        new = soft(point - lengths / bound * point_gradient, lengths / bound * thresholds)
        new_gradient, step = hessian.times(new) - active.linear, new - point
        if step @ (new_gradient - point_gradient) > bound * (step**2 @ diagonal) > 0:
            bound = BACKTRACK * step @ (new_gradient - point_gradient) / (step**2 @ diagonal)
            continue
        age = age + 1 if (step * diagonal) @ (new - coefficients) > 0 else 0
        momentum = age / (age + 3)
        point, point_gradient = (
            new + momentum * (new - coefficients),
            new_gradient + momentum * (new_gradient - gradient),
        )
        coefficients[:], gradient[:] = new, new_gradient
        if residual(coefficients, gradient, thresholds) <= tol:
            return steps
    return most


def _newton(active: WorkingSet, gradient: np.ndarray, thresholds: np.ndarray, effort: int) -> bool:
    """Head for the minimum over the signed support, dropping entries that reach zero. Say if it got there."""
    hessian, coefficients = active.hessian, active.coefficients
    for pivot in range(effort if hessian.direct else 1):
        step = hessian.solve(coefficients != 0, -gradient - thresholds * np.sign(coefficients), effort)
        if not step.any():
            return True
        flips = not pivot and ((coefficients + step) * coefficients * thresholds < 0).any()
        if flips and _resolve_flips(active, gradient, thresholds, step, effort):
            return True
        change = hessian.times(step)
        curvature, scale = max(step @ change, 0.0), step**2 @ hessian.diagonal
        length, blocking = _line_search(coefficients, gradient, thresholds, step, curvature)
        if flat := curvature < FLAT * scale:
            _test_for_ray(active, thresholds, step, effort)
            limit = LONGEST_FLAT_STEP * np.sqrt(coefficients**2 @ hessian.diagonal / scale)
            length, blocking = (limit, None) if length > limit else (length, blocking)
        coefficients += length * step
        gradient += length * change
        if blocking is None:
            return not flat and length > 0.5
        coefficients[blocking] = 0
    return False


def _resolve_flips(
    active: WorkingSet, gradient: np.ndarray, thresholds: np.ndarray, step: np.ndarray, effort: int
) -> bool:
    """Deal at once with every sign that the step would flip, and say whether that was a descent."""
    hessian, coefficients = active.hessian, active.coefficients
    # Once Newton steps have failed, the Hessian is nearly singular, and dropping entries only flips others.
    hard = effort > FIRST_EFFORT and np.count_nonzero(coefficients) > COSTLY_PIVOTS
    if hard and isinstance(hessian, ExplicitHessian):
        target = hessian.factor.keep_signs(coefficients + step, coefficients * (thresholds > 0))
    else:
        target = _drop_flipped(active, thresholds, coefficients + step, effort)
    step = target - coefficients
    change = hessian.times(step)
    gain = step @ (gradient + change / 2) + thresholds @ (np.abs(target) - np.abs(coefficients))
    if gain >= 0:
        return False
    if step @ change < FLAT * (scale := step**2 @ hessian.diagonal):  # only the jitter limits a flat step
        _test_for_ray(active, thresholds, step, effort)
        if scale > LONGEST_FLAT_STEP**2 * (coefficients**2 @ hessian.diagonal):
            return False
    coefficients[:] = target
    gradient += change
    return True


def _drop_flipped(active: WorkingSet, thresholds: np.ndarray, target: np.ndarray, effort: int) -> np.ndarray:
    """Move a Newton step's target to the minimum without the entries whose signs it flips."""
    hessian, coefficients, support = active.hessian, active.coefficients, active.coefficients != 0
    for _ in range(DROPPING_ROUNDS if hessian.direct else 1):
        flipped = target * coefficients * thresholds < 0
        if not flipped.any() or np.count_nonzero(flipped) > np.count_nonzero(support) / FLIP_SHARE + FLIPS:
            break
        support &= ~flipped
        excess = target * flipped
        target += hessian.solve(support, hessian.times(excess), effort) - excess
    return target


def _line_search(
    coefficients: np.ndarray, gradient: np.ndarray, thresholds: np.ndarray, step: np.ndarray, curvature: float
) -> tuple[float, int | None]:
    """Minimise exactly along the step. Return the length, and the entry that it leaves at zero, if any."""
    crossing = np.flatnonzero(coefficients * step * thresholds < 0)
    kinks = -coefficients[crossing] / step[crossing]
    order = np.argsort(kinks)
    crossing, kinks = crossing[order], kinks[order]
    jumps = np.concatenate([[0], 2 * thresholds[crossing] * np.abs(step[crossing])])
    # Before each kink, and after all.
    rates = step @ (gradient + thresholds * np.sign(coefficients)) + np.cumsum(jumps)
    passed = np.count_nonzero(rates[1:] + curvature * kinks < 0)
    if passed < len(kinks) and rates[passed] + curvature * kinks[passed] < 0:
        return kinks[passed], crossing[passed]
    if rates[passed] >= 0:  # rounding: not a descent after all
        return 0.0, None
    return (-rates[passed] / curvature if curvature else np.inf), None


def _test_for_ray(active: WorkingSet, thresholds: np.ndarray, direction: np.ndarray, effort: int) -> None:
    """Raise if the direction's part in the Hessian's null space gains more than its penalty costs."""
    hessian, support = active.hessian, direction != 0
    if active.loss.first.ridge:  # there is no null space
        return
    for _ in range(PROJECTIONS):
        if active.linear @ direction <= thresholds @ np.abs(direction):
            return
        direction = direction - hessian.solve(support, hessian.times(direction), PROJECTION_EFFORT * effort)
        if active.linear @ direction <= (1 + RAY_MARGIN) * thresholds @ np.abs(direction):
            return
        if active.loss.is_flat(ray := active.delta(direction / np.abs(direction).sum())):
            raise UnboundedError(ray)
