"""The gradient, objective and KKT residual of any matrix.

These evaluate every entry in float64 from the definitions, with none of the solvers' screening.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .._checks import check_number
from .._runtime import bands, require_memory
from ..problem.loss import SolverLoss, covariance_times
from ..problem.problem import Problem

BLOCK = 2**20  # entries evaluated at a time: 8 MB for each array


def gradient(x1: Any, x2: Any, delta: Any, **options: Any) -> np.ndarray:
    """Return the gradient of the loss at any matrix Δ.

    It is S1ΔS2 - (S1 - S2) under the asymmetric loss, and (S1ΔS2 + S2ΔS1)/2 - (S1 - S2) under the symmetric.

    Parameters
    ----------
    x1, x2 : array-like
        The two groups, as for `solve_path`.
    delta : array-like or sparse of shape (p, p)
        Any matrix.
    **options
        `loss`, `ridge` and `precomputed`, as for `solve_path`.

    Returns
    -------
    ndarray of shape (p, p)
        The gradient, without the penalty's term.
    """
    problem = Problem.from_input(x1, x2, **options)
    require_memory(16.0 * problem.loss.size**2, "The dense gradient", "kkt_residual needs no p x p array.")
    blocks = _row_blocks(problem.loss, problem.checked_delta(delta))
    return np.vstack([curvature - difference for _, curvature, difference in blocks])


def objective(x1: Any, x2: Any, delta: Any, lam: float, **options: Any) -> float:
    """Return the objective F(Δ) of any matrix: the loss plus the penalty.

    The lasso penalty is λ times the sum of the absolute values of all entries, the diagonal included.

    Parameters
    ----------
    x1, x2 : array-like
        The two groups, as for `solve_path`.
    delta : array-like or sparse of shape (p, p)
        Any matrix.
    lam : float
        λ; zero gives the loss alone.
    **options
        `loss`, `weights`, `penalty`, `ridge` and `precomputed`, as for `solve_path`.

    Returns
    -------
    float
        Infinite if `delta` is non-zero at an entry whose weight is infinite.
    """
    check_number("lam", lam, zero=True)
    problem = Problem.from_input(x1, x2, **options)
    delta = problem.checked_delta(delta)
    weights = problem.penalty.weights_at(*delta.nonzero())
    if np.isinf(weights).any():
        return np.inf
    blocks = _row_blocks(problem.loss, delta)
    loss = sum(
        delta[rows].multiply(curvature / 2 - difference).sum() for rows, curvature, difference in blocks
    )
    return float(loss) + problem.penalty.total(lam * weights, np.abs(delta.data))


def kkt_residual(x1: Any, x2: Any, delta: Any, lam: float, **options: Any) -> float:
    """Return how far a matrix is from optimal, in units of λ. No p x p array is formed when p > n.

    A matrix minimises the lasso objective exactly when it meets the Karush-Kuhn-Tucker (KKT) conditions. With
    the gradient G and the weights w, an entry misses them by ``|Gij + λ·wij·sign Δij|`` where Δij ≠ 0, and by
    ``max(|Gij| - λ·wij, 0)`` elsewhere. For SCAD and MCP, the penalty's slope at Δij replaces λ·wij.

    Parameters
    ----------
    x1, x2, delta
        As for `objective`.
    lam : float
        λ, above zero.
    **options
        As for `objective`.

    Returns
    -------
    float
        The largest residual of all p² entries, divided by λ.

    Examples
    --------
    >>> import diffnet
    >>> x1, x2, _ = diffnet.simulate("sparse", p=20)
    >>> path = diffnet.solve_path(x1, x2)
    >>> diffnet.kkt_residual(x1, x2, path.deltas[-1], path.lambdas[-1]) <= 1e-6
    True
    """
    check_number("lam", lam)
    problem = Problem.from_input(x1, x2, **options)
    delta, worst = problem.checked_delta(delta), 0.0
    for rows, curvature, difference in _row_blocks(problem.loss, delta):
        values, slope = delta[rows].toarray(), curvature - difference
        threshold = problem.penalty.slope(lam * problem.penalty.weights_at(rows, slice(None)), np.abs(values))
        residual = np.where(values, np.abs(slope + np.copysign(threshold, values)), np.abs(slope) - threshold)
        worst = np.maximum(worst, residual.max())
    return float(worst / lam)


def _row_blocks(loss: SolverLoss, delta: sparse.csr_array) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Yield some rows of the gradient's two terms at a time."""
    for rows in bands(loss.size, max(BLOCK // loss.size, 1)):
        s1, s2 = loss.blocks(rows, slice(None))
        curvature = covariance_times(loss.second, (s1 @ delta).T).T
        if loss.symmetric:
            curvature = (curvature + covariance_times(loss.first, (s2 @ delta).T).T) / 2
        yield rows, curvature, s1 - s2
