"""The paper's Algorithm 1: accelerated proximal gradient, with a fixed step and no restart."""

from collections.abc import Iterator

import numpy as np

from .._runtime import kernel
from .dense import DenseSolver

Iterate = tuple[np.ndarray, np.ndarray]  # Δ and its gradient


class Fista(DenseSolver):
    """New1 and New2 of the paper's Table 1, by the loss."""

    def iterates(self, thresholds: np.ndarray) -> Iterator[np.ndarray]:
        """Yield Δ1, Δ2, ... from the last solution as Δ0."""
        step = 1 / self.problem.loss.lipschitz
        before, t_before, t = (self.delta, self.gradient), 1.0, 1.0
        while True:
            now = self.delta, self.gradient
            yield _update(now, before, (t_before - 1) / t, step, thresholds)
            before, t_before, t = now, t, (1 + np.sqrt(1 + 4 * t**2)) / 2


@kernel
def _update(
    now: Iterate, before: Iterate, momentum: float, step: float, thresholds: np.ndarray
) -> np.ndarray:
    """Return soft(Δ' - ∇(Δ')/L, λ/L) at the extrapolated point Δ'.

    The gradient is affine, so it extrapolates as Δ does, and one product serves the step and the stop rule.
    """
    (delta, gradient), (delta_before, gradient_before) = now, before
    new = np.empty(delta.shape)
    for i in range(len(delta)):
        threshold = thresholds[i % len(thresholds)]
        for j in range(len(delta)):
            stepped = delta[i, j] - step * gradient[i, j]
            moved = stepped + momentum * (stepped - (delta_before[i, j] - step * gradient_before[i, j]))
            excess = abs(moved) - step * threshold[j]
            new[i, j] = np.copysign(excess, moved) if excess > 0 else 0.0
    return new
