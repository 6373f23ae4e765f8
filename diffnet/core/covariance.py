"""One group's covariance S, held as a matrix, as a factor with S = F Fᵀ, or as both."""

from typing import Any

import numpy as np
from scipy import linalg

from .._runtime import bands, cached, in_parallel, require_memory

Index = np.ndarray | slice
ONE_PRODUCT = 1024  # features whose covariance is formed without being divided
BAND = 256  # features in one task beyond that
ASYMMETRY = 1e-10  # between two correlations that float64 computed from the same sums
NEGATIVE = 1e-12  # an eigenvalue this share of the largest below zero is rounding
COLLINEAR = 1e-13  # the share of a column's variance that rounding leaves unexplained


class Covariance:
    """A covariance with an optional ridge. Whichever form was not given is computed when first used."""

    def __init__(self, *, factor: np.ndarray | None = None, matrix: np.ndarray | None = None, ridge: float):
        self._factor, self._matrix, self.ridge = factor, matrix, ridge
        if factor is not None:
            self.variances = np.einsum("ij,ij->i", factor, factor)
        elif matrix is not None:
            self.variances = matrix.diagonal().copy()
        self.size = len(self.variances)
        self.wide = factor is not None  # more features than samples

    @classmethod
    def from_data(cls, data: np.ndarray, ridge: float) -> "Covariance":
        """Use the divisor n. A constant column gets a variance of exactly zero."""
        n, p = data.shape
        mean = data.mean(axis=0)
        # The mean of equal values can differ from them in the last bit.
        suspects = np.flatnonzero((data[0] == data[-1]) & np.isclose(mean, data[0], rtol=1e-9, atol=0))
        constant = suspects[(data[:, suspects] == data[0, suspects]).all(axis=0)]
        mean[constant] = data[0, constant]
        with np.errstate(over="ignore", invalid="ignore"):  # the problem refuses what overflows
            if n > p:
                return cls(matrix=_scatter(data - mean), ridge=ridge)
            factor = np.subtract(data.T, mean[:, None], order="C")
            factor -= factor.mean(axis=1, keepdims=True)  # a large mean's rounding would add to the rank
            factor /= np.sqrt(n)
            return cls(factor=factor, ridge=ridge)

    @classmethod
    def from_matrix(cls, argument: str, matrix: np.ndarray, ridge: float) -> "Covariance":
        """Refuse a matrix that is no covariance. The tests are on its correlations, so units do not count."""
        require_memory(4 * matrix.nbytes, f"Checking {argument}", "Pass the data, not the covariances.")
        scale = safe_scale(np.abs(matrix.diagonal()))
        unit = matrix / scale / scale[:, None]
        i, j = np.unravel_index(np.argmax(np.abs(unit - unit.T)), unit.shape)
        if abs(unit[i, j] - unit[j, i]) > ASYMMETRY:
            raise ValueError(
                f"{argument} is not symmetric: entry ({i}, {j}) is {matrix[i, j]} and entry ({j}, {i}) is "
                f"{matrix[j, i]}. Pass a covariance matrix, or pass data with precomputed=False."
            )
        spectrum = linalg.eigvalsh(unit)
        if spectrum[0] < -NEGATIVE * max(spectrum[-1], 1):
            raise ValueError(
                f"{argument} is not positive semi-definite: scaled to a unit diagonal, it has the eigenvalue "
                f"{spectrum[0]:.3g}, so the objective would have no minimum. Rounding, float32 and pairwise "
                "deletion of missing values can all cause this. Pass the samples themselves, or set the "
                "negative eigenvalues to zero."
            )
        return cls(matrix=np.ascontiguousarray(matrix + matrix.T) / 2, ridge=ridge)

    def leave_out(self, columns: np.ndarray) -> None:
        """Zero some features, which keeps them out of every solution and the rest in place."""
        self.variances[columns] = 0
        if self._factor is not None:
            self._factor[columns] = 0
        if self._matrix is not None:
            self._matrix[columns] = self._matrix[:, columns] = 0

    @property
    def factor(self) -> np.ndarray:
        """F, with a row for each feature; the ridge is not part of it."""
        if self._factor is None:
            scale = safe_scale(self.variances)
            # Pivoting reveals the rank: an exactly collinear column adds no dimension.
            lower, pivots, rank, _ = linalg.lapack.dpstrf(
                self._matrix / scale / scale[:, None], COLLINEAR, lower=1
            )
            self._factor = np.tril(lower)[np.argsort(pivots), : max(rank, 1)] * scale[:, None]
        return self._factor

    @property
    def singular(self) -> bool:
        """Whether S has a null space."""
        return not self.ridge and (self.wide or self.factor.shape[1] < self.size or not self.variances.all())

    @cached
    def matrix(self) -> np.ndarray:
        """S, ridge included."""
        return self.formed(None)

    def formed(self, out: np.ndarray | None) -> np.ndarray:
        """Return `matrix`. If it has yet to be multiplied out, that is done in `out`."""
        if "matrix" not in vars(self):
            plain = np.matmul(self.factor, self.factor.T, out=out) if self._matrix is None else self._matrix
            self.matrix = plain + self.ridge * np.eye(self.size) if self.ridge else plain
        return self.matrix

    def block(self, rows: Index, columns: Index) -> np.ndarray:
        """Return S[rows, columns]."""
        if not self.wide:
            return np.ascontiguousarray(self.matrix[rows][:, columns])
        block = self.factor[rows] @ self.factor[columns].T
        if self.ridge:
            features = np.arange(self.size)
            block += self.ridge * (features[rows, None] == features[columns])
        return block

    def times(self, other: Any) -> np.ndarray:
        """Return S @ other."""
        if not self.wide:
            return self.matrix @ other
        product = self.factor @ (self.factor.T @ other)
        return product + self.ridge * other if self.ridge else product

    @cached
    def largest_eigenvalue(self) -> float:
        """λmax(S), from the smaller of F Fᵀ and Fᵀ F."""
        return float(linalg.eigvalsh(self.factor.T @ self.factor)[-1]) + self.ridge


def _scatter(centred: np.ndarray) -> np.ndarray:
    """Return XᵀX/n, band by band, so that the cores share a long product and Ctrl-C can cut it short."""
    n, p = centred.shape
    matrix = np.empty((p, p))

    def fill(band: slice) -> None:
        own, earlier = centred[:, band], slice(band.start)
        with np.errstate(over="ignore", invalid="ignore"):  # each thread has its own setting
            matrix[band, band] = own.T @ own / n
            matrix[band, earlier] = own.T @ centred[:, earlier] / n
        matrix[earlier, band] = matrix[band, earlier].T

    in_parallel(fill, bands(p, p if p <= ONE_PRODUCT else BAND)[::-1])  # longest first
    return matrix


def safe_scale(variances: np.ndarray) -> np.ndarray:
    """Return standard deviations that can be divided by: 1 for a constant column."""
    return np.sqrt(np.where(variances > 0, variances, 1.0))
