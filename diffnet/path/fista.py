"""The paper's Algorithm 1: accelerated proximal gradient, with a fixed step and no restart."""

from collections.abc import Iterator

import numpy as np

from .._runtime import cached, kernel
from .dense import DenseSolver, Iterate


class Fista(DenseSolver):
    """New1 and New2 of the paper's Table 1, by the loss."""

    @cached
    def before(self) -> Iterate:
        """The iterate before `now`. Its arrays are reused for the next one."""
        return Iterate.zero(self.problem.loss)

    def iterates(self, thresholds: np.ndarray) -> Iterator[Iterate]:
        """Yield Δ1, Δ2, ... from the last solution as Δ0."""
        step, t_before, t = 1 / self.problem.loss.lipschitz, 1.0, 1.0
        while True:
            now, before = tuple(self.now), tuple(self.before)  # numba is slow to accept named tuples
            self.in_bands(_update, now, before, (t_before - 1) / t, step, thresholds)
            new, self.before = self.before, self.now
            yield new
            t_before, t = t, (1 + (1 + 4 * t**2) ** 0.5) / 2


@kernel
def _update(
    now: Iterate, before: Iterate, momentum: float, step: float, thresholds: np.ndarray, start: int, stop: int
) -> None:
    """Overwrite some rows of `before` with soft(Δ' - ∇(Δ')/L, λ/L), at the extrapolated point Δ'.

    The gradient is affine, so it extrapolates as Δ does, and one product serves the step and the stop rule.
    """
    (delta, counts, gradient), (delta_before, counts_before, gradient_before) = now, before
    for i in range(start, stop):
        slope, slope_before, threshold = gradient[i], gradient_before[i], thresholds[i % len(thresholds)]
        if not (counts[i] or counts_before[i]):  # most rows are zero, and stay so
            entering = 0
            for j in range(len(slope)):
                entering += abs(_extrapolated(slope[j], slope_before[j], momentum)) > threshold[j]
            if not entering:
                continue
        row, other, count = delta[i], delta_before[i], 0
        for j in range(len(row)):
            point = _extrapolated(row[j], other[j], momentum)
            moved = point - step * _extrapolated(slope[j], slope_before[j], momentum)
            excess = abs(moved) - step * threshold[j]
            other[j] = np.copysign(excess, moved) if excess > 0 else 0.0
            count += excess > 0
        counts_before[i] = count


@kernel
def _extrapolated(now: float, before: float, momentum: float) -> float:
    return now + momentum * (now - before)
