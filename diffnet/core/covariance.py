"""One group's covariance S, held as a matrix, as a factor with S = F Fᵀ, or as both."""

from typing import Any

import numpy as np
from scipy import linalg

from .. import _checks
from .._runtime import bands, cached, in_parallel, require_memory

ONE_PRODUCT = 1024  # features whose covariance is formed without being divided
THREADED_VALUES = 2**17  # in a smaller group, waking a thread costs more than centring it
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
        with np.errstate(over="ignore", invalid="ignore"):  # what overflows is refused afterwards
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
                f"{matrix[j, i]}. Pass a covariance matrix, or pass data in its place."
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

    def without(self, columns: np.ndarray) -> "Covariance":
        """Return S with zeros for some features, which keeps them out of a solution and the rest in place."""
        if not self.variances[columns].any():
            return self
        kept = np.ones(self.size)
        kept[columns] = 0
        if self._matrix is None:
            return Covariance(factor=self.factor * kept[:, None], ridge=self.ridge)
        return Covariance(matrix=self._matrix * kept[:, None] * kept, ridge=self.ridge)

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

    @cached
    def eigenpairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues that may be above zero, and their eigenvectors as columns."""
        if self.ridge:
            return linalg.eigh(self.matrix)
        vectors, roots, _ = linalg.svd(self.factor, full_matrices=False)
        return roots**2, vectors

    @cached
    def largest_eigenvalue(self) -> float:
        """λmax(S), from the smaller of F Fᵀ and Fᵀ F."""
        return float(linalg.eigvalsh(self.factor.T @ self.factor)[-1]) + self.ridge


def checked_covariances(
    groups: dict[str, Any], precomputed: bool = False, ridge: float = 0.0
) -> tuple[Covariance, Covariance]:
    """Return the covariances of a user's two tables, which come by their arguments' names."""
    (first, x1), (second, x2) = groups.items()
    names = _checks.column_names(first, x1) or _checks.column_names(second, x2)
    a, b = _checks.as_matrix(first, x1), _checks.as_matrix(second, x2)
    order, p = _checks.feature_order(second, x2, names), a.shape[1]
    if b.shape[1] != p:
        raise ValueError(
            f"{first} has {p} columns and {second} has {b.shape[1]}. Both need the same features as columns, "
            "with samples as rows."
        )
    if precomputed:
        one, other = (
            Covariance.from_matrix(name, _checks.aligned_square(name, values, groups[name], names, p), ridge)
            for name, values in ((first, a), (second, b))
        )
    else:
        for name, values in (first, a), (second, b):
            if len(values) < 2:
                raise ValueError(f"{name} has too few samples ({len(values)}): a covariance needs 2 rows.")
        data = a, b if order is None else b[:, order]
        at_once = a.size > THREADED_VALUES and min(p, max(len(a), len(b))) <= ONE_PRODUCT
        one, other = in_parallel(lambda values: Covariance.from_data(values, ridge), data, at_once)
    _checks.check_variances(np.array([one.variances, other.variances]), names)
    return one, other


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
