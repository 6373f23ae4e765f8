"""AIC, BIC and EBIC on a path, as the paper's authors define them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._checks import check_count, check_number, check_option
from .._runtime import bands, in_parallel
from ..fast.factored import FactoredGradient
from ..path.tracer import Path
from ..problem.loss import SolverLoss
from ..problem.problem import Problem

INFORMATION_CRITERIA = ("aic", "bic", "ebic")
BAND = 128  # rows of the gradient that a thread holds at a time
NORMS = ("max", "frobenius")


def information_criterion(
    x1: Any,
    x2: Any,
    path: Path,
    criterion: str = "bic",
    *,
    norm: str = "max",
    gamma: float = 0.5,
    ridge: float = 0.0,
    n_samples: int | None = None,
) -> np.ndarray:
    """Return AIC, BIC or EBIC for each solution of a path. Lower is better.

    As in the package of the paper's authors, the value is (n1 + n2)·‖S1ΔS2 - (S1 - S2)‖ + k·df, where df
    counts the non-zeros on and above the diagonal. It depends on the data's units, so scale the columns
    first. No p x p array is formed when p > n.

    Parameters
    ----------
    x1, x2 : array-like
        The two groups that the path was solved on.
    path : Path
        From `solve_path` or `dantzig_path`.
    criterion : {"aic", "bic", "ebic"}
        The price k of a non-zero is, in that order, 2, log(n1 + n2), or log(n1 + n2) + 2·gamma·log p.
    norm : {"max", "frobenius"}
        The norm, which is not squared.
    gamma : float
        EBIC's parameter.
    ridge : float
        As for `solve_path`.
    n_samples : int, optional
        n1 + n2. Giving it says that `x1` and `x2` are precomputed covariances.

    Returns
    -------
    ndarray
        One value for each λ. It is infinite where a solution did not converge, so `argmin` never picks one.
    """
    check_option("criterion", criterion, INFORMATION_CRITERIA)
    check_option("norm", norm, NORMS)
    check_number("gamma", gamma, zero=True)
    if n_samples is not None:
        check_count("n_samples", n_samples, 4)
    problem = Problem.from_input(x1, x2, ridge=ridge, precomputed=n_samples is not None)
    deltas = [problem.checked_delta(delta) for delta in path.deltas]
    n = n_samples or np.shape(x1)[0] + np.shape(x2)[0]
    values = criterion_values(problem.loss, deltas, n, criterion, norm, gamma)
    return np.where(path.converged, values, np.inf)


def criterion_values(
    loss: SolverLoss,
    deltas: Sequence[sparse.csr_array],
    n: int,
    criterion: str,
    norm: str,
    gamma: float = 0.5,
) -> np.ndarray:
    """Return `information_criterion` for checked input."""
    price = {"aic": 2, "bic": np.log(n), "ebic": np.log(n) + 2 * gamma * np.log(loss.size)}[criterion]
    asymmetric = SolverLoss(loss.first, loss.second, symmetric=False)
    return np.array(
        [n * _misfit(asymmetric, delta, norm) + price * sparse.triu(delta).nnz for delta in deltas]
    )


def _misfit(loss: SolverLoss, delta: sparse.csr_array, norm: str) -> float:
    gradient, transposed = FactoredGradient(loss, delta), delta.T.tocsr()

    def measure(columns: slice) -> float:
        block = gradient.right(columns) @ gradient.left.T
        if gradient.ridge:
            block += gradient.ridge**2 * transposed[columns].toarray()
        return max(block.max(), -block.min()) if norm == "max" else np.vdot(block, block)

    parts = in_parallel(measure, bands(loss.size, BAND))
    return float(max(parts) if norm == "max" else np.sqrt(sum(parts)))
