"""The paper's ADMM1 (Jiang, Wang and Leng) for the asymmetric loss, and ADMM2 (Yuan et al.) for the other."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from .._checks import check_number
from .loss import Loss, checked_arguments
from .matrices import symmetrised, times
from .threshold import Threshold, shrink

REBALANCE_EVERY = 10  # iterations, for the last change of ρ to take effect
IMBALANCE = 5  # the ratio of the primal and dual residuals up to which ρ is left alone
MOST_REBALANCES = 30  # finitely many changes of ρ keep the proof of convergence


def admm(loss: Loss, lam: Any, start: Any = None, rho: float | None = None) -> Iterator[np.ndarray]:
    """Yield the iterates A1, A2, ... of the alternating direction method of multipliers, without end.

    ADMM keeps two copies of the estimate: Δ for the loss, and the sparse A for the penalty. They approach a
    minimiser of loss(Δ) + λ‖Δ‖₁, if there is one. With a singular covariance matrix and a small λ there is
    none, and they grow for ever; :func:`diffnet.solve_path` checks that.

    Parameters
    ----------
    loss, lam, start
        As for :func:`fista`. A start that is a minimiser stays where it is.
    rho : float, optional
        The step parameter ρ, which is then kept fixed, as in the paper. By default it starts at the loss's
        mean curvature, and is doubled or halved to keep the primal and dual residuals in balance.

    Yields
    ------
    ndarray of shape (p, p)
        An iterate, which is yours to keep or to change.

    Examples
    --------
    >>> import diffnet
    >>> loss = Loss(*diffnet.simulate("sparse", p=20)[:2])
    >>> lam = 0.6 * loss.lambda_max
    >>> delta = next(delta for delta in admm(loss, lam) if loss.kkt_residual(delta, lam) <= 1e-6)
    >>> np.argwhere(delta).tolist()
    [[0, 1], [1, 0], [1, 1]]
    """
    lam, A = checked_arguments(loss, lam, start)
    if rho is not None:
        check_number("rho", rho)
    return (A.copy() for A in alternate(loss, lam, A, Dual.at(loss, A, rho)))


@dataclass
class Dual:
    """What ADMM carries besides A, from one λ to the next too: the scaled multiplier B, and its ρ."""

    B: np.ndarray
    rho: float
    fixed: bool

    @classmethod
    def at(cls, loss: Loss, A: np.ndarray, rho: float | None = None) -> "Dual":
        """Return the multiplier under which the first Δ equals A."""
        fixed, rho = rho is not None, rho or mean_curvature(loss)
        return cls((loss._difference - loss._product(A)) / rho, float(rho), fixed)


def mean_curvature(loss: Loss) -> float:
    """Return the mean of the Hessian's diagonal. ADMM is fastest with ρ near the curvature on the support."""
    return float(loss.first.matrix.diagonal().mean() * loss.second.matrix.diagonal().mean())


def alternate(loss: Loss, lam: Threshold, A: np.ndarray, dual: Dual) -> Iterator[np.ndarray]:
    """Yield each A, by the three updates of the paper's iterative scheme. `dual` is updated in place.

    ADMM2 has a copy of Δ for each half of L2. The second is always the transpose of the first, so it is not
    computed, and A follows their mean.
    """
    B, rebalances = dual.B, 0
    for k in count(1):
        rho, previous = dual.rho, A

        # Δ = argmin L1(Δ) + ρ/2·‖Δ - A + B‖².
        delta = _minimise_loss(loss, rho, A - B)

        # A = soft(Δ + B, λ/ρ).
        A = shrink(symmetrised(delta + B) if loss.symmetric else delta + B, lam / rho)

        # B = Δ - A + B.
        B += delta
        B -= A
        yield A

        if not dual.fixed and k % REBALANCE_EVERY == 0 and rebalances < MOST_REBALANCES:
            rebalances += _rebalance(dual, np.linalg.norm(delta - A), np.linalg.norm(A - previous))


def _minimise_loss(loss: Loss, rho: float, centre: np.ndarray) -> np.ndarray:
    """Solve S1ΔS2 + ρΔ = S1 - S2 + ρ·centre, which decouples in the eigenvectors U of S1 and V of S2.

    Where an eigenvalue is zero that is a division by ρ, so those eigenvectors are left out. This takes O(np²)
    operations, where the paper's takes O(p³). `centre` is overwritten.
    """
    (u, U), (v, V) = loss.first.eigenpairs, loss.second.eigenpairs
    curvature = np.outer(u, v)
    centre += loss._difference / rho
    shrinkage = times(U.T, times(centre, V)) * (curvature / (curvature + rho))
    centre -= times(times(U, shrinkage), V.T)
    return centre


def _rebalance(dual: Dual, primal_residual: Any, dual_residual: Any) -> bool:
    """Double or halve ρ if one residual is far larger than the other, and say whether that was done."""
    if max(primal_residual, dual_residual) <= IMBALANCE * min(primal_residual, dual_residual):
        return False
    factor = 2 if primal_residual > dual_residual else 0.5
    dual.rho *= factor
    dual.B /= factor
    return True
