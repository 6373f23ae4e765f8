"""The paper's two losses, and their gradients."""

from typing import Any, Self

import numpy as np
from scipy import linalg

from .._checks import as_penalty, as_square, as_symmetric
from .._runtime import cached
from .covariance import Covariance, checked_covariances
from .matrices import row_counts, rows_times, symmetrised, times
from .threshold import Threshold

FEW_FEATURES = 64  # up to here, finding the zeros of Δ costs more than multiplying by them


class Loss:
    """The loss whose minimiser estimates Δ = inv(Σ2) - inv(Σ1).

    With the groups' covariance matrices S1 and S2, the asymmetric loss is
    L1(Δ) = tr(ΔᵀS1ΔS2)/2 - tr(Δᵀ(S1 - S2)). The symmetric loss is L2(Δ) = (L1(Δ) + L1(Δᵀ))/2.

    If S1 or S2 is singular, as when a group has no more samples than features, the penalised loss has no
    minimum below some λ. :func:`diffnet.solve_path` checks that, and also leaves out constant columns.

    Parameters
    ----------
    x1, x2 : array-like of shape (n1, p) and (n2, p)
        The two groups, with samples as rows. They are centred but not scaled, and the covariances have the
        divisor n. DataFrames are matched by column name.
    symmetric : bool
        Whether the loss is L2, or else L1.

    Examples
    --------
    >>> import diffnet
    >>> x1, x2, truth = diffnet.simulate("sparse", p=20)
    >>> loss = Loss(x1, x2)
    >>> loss.gradient(truth).shape, loss.value(truth) < 0
    ((20, 20), True)
    """

    def __init__(self, x1: Any, x2: Any, symmetric: bool = True):
        self._take(*checked_covariances({"x1": x1, "x2": x2}), symmetric)

    @classmethod
    def from_covariances(cls, s1: Any, s2: Any, symmetric: bool = True) -> Self:
        """Return the loss for two symmetric, positive semi-definite p x p matrices."""
        loss = cls.__new__(cls)
        loss._take(*checked_covariances({"s1": s1, "s2": s2}, precomputed=True), symmetric)
        return loss

    def _take(self, first: Covariance, second: Covariance, symmetric: bool) -> None:
        if symmetric not in (True, False):
            raise ValueError(f"symmetric must be True or False; got {symmetric!r}.")
        self.first, self.second, self.symmetric, self.size = first, second, bool(symmetric), first.size

    def value(self, delta: Any) -> float:
        """Return the loss at a p x p matrix, with no penalty."""
        delta = as_square("delta", delta, self.size)
        return float(np.sum(delta * (self.gradient(delta) - self._difference)) / 2)

    def gradient(self, delta: Any) -> np.ndarray:
        """Return the gradient at a p x p matrix, which may be sparse.

        It is S1ΔS2 - (S1 - S2) for L1, and (S1ΔS2 + S2ΔS1)/2 - (S1 - S2) for L2. It takes O(np²) operations
        where n < p, and O(rp²) if Δ has only r rows that are not zero.
        """
        delta = as_square("delta", delta, self.size)
        if self.symmetric and not linalg.issymmetric(delta):
            return (self._product(delta) + self._product(delta.T.copy()).T) / 2 - self._difference
        return self._gradient(delta)

    @cached
    def lipschitz(self) -> float:
        """The gradient's Lipschitz constant L: the product of the largest eigenvalues of S1 and S2."""
        return self.first.largest_eigenvalue * self.second.largest_eigenvalue

    @cached
    def lambda_max(self) -> float:
        """The smallest λ at which the lasso's estimate is zero: the largest size of an entry of S1 - S2."""
        return float(np.abs(self._difference).max())

    def kkt_residual(self, delta: Any, lam: Any) -> float:
        """Return how far Δ is from minimising the loss plus the lasso penalty; 0 at a minimum.

        This is :func:`diffnet.kkt_residual`, in units of λ. If `lam` is a p x p array, the unit is its
        largest finite entry. If that is zero, the unit is 1.
        """
        delta, lam = as_square("delta", delta, self.size), as_penalty("lam", lam, (self.size, self.size))
        gradient = self.gradient(delta)
        misses = np.where(delta != 0, np.abs(gradient + np.copysign(lam, delta)), np.abs(gradient) - lam)
        unit = np.max(lam, initial=0, where=np.isfinite(lam)) or 1
        return float(misses.max(initial=0) / unit)

    @cached
    def _difference(self) -> np.ndarray:
        return self.first.matrix - self.second.matrix

    def _gradient(self, delta: np.ndarray) -> np.ndarray:
        """Return the gradient with no checks. Under L2, Δ must be symmetric: S2ΔS1 is then (S1ΔS2)ᵀ."""
        product = self._product(delta)
        if self.symmetric:
            return symmetrised(product, less=self._difference)
        product -= self._difference
        return product

    def _product(self, delta: np.ndarray) -> np.ndarray:
        """Return S1ΔS2, multiplied in the cheapest order."""
        first, second = self.first, self.second
        if self.size <= FEW_FEATURES:
            return first.matrix.dot(delta).dot(second.matrix)
        counts = row_counts(delta)
        used = counts.nonzero()[0]
        if not second.wide or len(used) <= second.factor.shape[1]:
            return times(first.matrix[used].T, rows_times(delta, counts, second.matrix))
        # The paper's order: with S1 = XXᵀ and S2 = YYᵀ, the middle of X·(XᵀΔY)·Yᵀ is only n1 x n2.
        x, y = first.factor, second.factor
        middle = times(x[used].T, rows_times(delta, counts, y))
        return times(times(x, middle), y.T)


def checked_arguments(loss: Loss, lam: Any, start: Any) -> tuple[Threshold, np.ndarray]:
    """Return an algorithm's own copies of λ and of its start."""
    if not isinstance(loss, Loss):
        raise ValueError(f"loss must be a Loss, such as core.Loss(x1, x2); got {type(loss).__name__}.")
    if not (loss.first.variances.any() and loss.second.variances.any()):
        raise ValueError("Every column is constant in one group, so the loss is linear. Pass data that vary.")
    lam = as_penalty("lam", lam, shape := (loss.size, loss.size))
    start = np.zeros(shape) if start is None else as_square("start", start, loss.size).copy()
    if not loss.symmetric:
        return lam, start
    return lam if isinstance(lam, float) else as_symmetric("lam", lam), as_symmetric("start", start)
