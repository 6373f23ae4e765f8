"""The paper's Algorithm 1: fast iterative shrinkage-thresholding (FISTA; Beck and Teboulle, 2009)."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._checks import as_square
from .._runtime import kernel
from .loss import Loss, checked_arguments
from .matrices import in_bands
from .threshold import Threshold, shrink

Prox = Callable[[np.ndarray, Threshold], np.ndarray]
Extrapolation = tuple[np.ndarray, np.ndarray, float]  # (A, B, m) stands for A + m·(A - B)


def fista(loss: Loss, lam: Any, start: Any = None, prox: Prox | None = None) -> Iterator[np.ndarray]:
    """Yield the iterates Δ1, Δ2, ... of the paper's Algorithm 1, without end.

    They approach a minimiser of loss(Δ) + λ‖Δ‖₁, if there is one. With a singular covariance matrix and a
    small λ there is none, and they grow for ever; :func:`diffnet.solve_path` checks that.

    Parameters
    ----------
    loss : Loss
        The loss.
    lam : float or array-like of shape (p, p)
        λ, or a λ for each entry: 0 leaves an entry unpenalised, and infinity holds it at zero.
    start : array-like or sparse of shape (p, p), optional
        Δ0; by default zero. Under the symmetric loss, this and `lam` must be symmetric.
    prox : callable, optional
        The proximal step of another penalty, in place of :func:`soft_threshold`. It is called as
        ``prox(matrix, lam / L)``, and may overwrite the matrix.

    Yields
    ------
    ndarray of shape (p, p)
        An iterate, which is yours to keep or to change.

    Examples
    --------
    >>> import diffnet
    >>> loss = Loss(*diffnet.simulate("sparse", p=20)[:2])
    >>> lam = 0.6 * loss.lambda_max
    >>> delta = next(delta for delta in fista(loss, lam) if loss.kkt_residual(delta, lam) <= 1e-6)
    >>> np.argwhere(delta).tolist()
    [[0, 1], [1, 0], [1, 1]]
    """
    lam, delta = checked_arguments(loss, lam, start)
    steps = algorithm_1(loss, lam, delta, loss.gradient(delta), shrink if prox is None else _guarded(prox))
    return (delta.copy() for delta, _ in steps)


def algorithm_1(
    loss: Loss, lam: Threshold, delta: np.ndarray, gradient: np.ndarray, prox: Prox = shrink
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each iterate with its gradient, given Δ0 and its gradient. The steps are the paper's.

    The gradient is affine in Δ, so it extrapolates as Δ does. One gradient a step therefore serves both the
    algorithm, which needs it at Δ', and a stopping rule, which needs it at Δk.
    """
    L = loss.lipschitz
    threshold = lam / L

    # Step 0: Δ₋₁ = Δ₀, and t₀ = t₁ = 1.
    previous, previous_gradient = delta, gradient
    previous_t = t = 1.0
    while True:
        # Step 1: Δ' = Δk + momentum·(Δk - Δk₋₁).
        momentum = (previous_t - 1) / t
        point = delta, previous, momentum
        point_gradient = gradient, previous_gradient, momentum

        # Step 2: Δk₊₁ = soft(Δ' - ∇L(Δ')/L, λ/L).
        previous, delta = delta, prox(_gradient_step(point, point_gradient, 1 / L), threshold)
        previous_gradient, gradient = gradient, loss.gradient(delta)

        # Step 3: the next weight.
        previous_t, t = t, (1 + (1 + 4 * t**2) ** 0.5) / 2

        # Step 4: repeat until the caller stops.
        yield delta, gradient


def _gradient_step(point: Extrapolation, gradient: Extrapolation, length: float) -> np.ndarray:
    """Return point - length·gradient. Neither extrapolation is stored, which halves the traffic to memory."""
    moved = np.empty(point[0].shape)
    in_bands(_step_rows, moved, point, gradient, length)
    return moved


@kernel
def _step_rows(
    moved: np.ndarray, point: Extrapolation, gradient: Extrapolation, length: float, start: int, stop: int
) -> None:
    for i in range(start, stop):
        for j in range(len(moved)):
            moved[i, j] = _entry(point, i, j) - length * _entry(gradient, i, j)


@kernel
def _entry(extrapolation: Extrapolation, i: int, j: int) -> float:
    now, before, momentum = extrapolation
    return now[i, j] + momentum * (now[i, j] - before[i, j])


def _guarded(prox: Prox) -> Prox:
    """Check what a user's function returns, and copy it in case the function uses that array again."""
    if not callable(prox):
        raise ValueError(f"prox must be a function of a matrix and a threshold; got {prox!r}.")
    return lambda matrix, threshold: as_square("prox's result", prox(matrix, threshold), len(matrix)).copy()
