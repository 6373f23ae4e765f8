"""The paper's two losses and their gradients.

With D = S1 - S2, the asymmetric loss is L1(Δ) = tr(ΔᵀS1ΔS2)/2 - tr(ΔD), and its gradient is S1ΔS2 - D. The
symmetric loss is the mean of L1(Δ) and L1(Δᵀ). Where p > n, S1 = XXᵀ and S2 = YYᵀ with thin X and Y, and
multiplying by those brings the gradient from O(p³) down to O(np²).
"""

from operator import attrgetter

import numpy as np
from scipy import sparse

from .._runtime import cached, in_parallel, kernel
from .covariance import Covariance
from .products import row_products, sparse_times

STORED_FEATURES = 1500  # up to here a p x p array is under 20 MB, and looking it up beats recomputing
THREADED_FEATURES = 256  # with fewer, waking a thread costs more than forming a covariance
FLATNESS = 1e-9  # ‖XᵀVY‖ as a share of its bound; rounding over millions of terms stays below this
CACHE_LINE = 16  # columns transposed at a time, so that whole cache lines are read


class Loss:
    """Either loss, on two covariances."""

    def __init__(self, first: Covariance, second: Covariance, symmetric: bool):
        self.first, self.second, self.symmetric = first, second, symmetric
        self.size = first.size
        # A feature with no variance in one group has no precision there, so it cannot be compared.
        self.left_out = np.flatnonzero((first.variances == 0) | (second.variances == 0))
        first.leave_out(self.left_out)
        second.leave_out(self.left_out)
        self.zero = sparse.csr_array((self.size, self.size))
        self.stored = self.size <= STORED_FEATURES or not (first.wide or second.wide)

    def product(self, delta: np.ndarray) -> np.ndarray:
        """Return S1ΔS2 for a dense Δ, in O(np²) where p > n."""
        first, second = self.first, self.second
        if not (first.wide or second.wide):
            return first.matrix.dot(delta).dot(second.matrix)
        if first.ridge:
            return first.times(second.times(delta.T).T)
        x, y, used = first.factor, second.factor, delta.any(axis=1)  # iterates have many rows of zeros
        return np.linalg.multi_dot([x, x[used].T @ (delta[used] @ y), y.T])

    def gradient(self, delta: np.ndarray) -> np.ndarray:
        """Return the gradient at a dense Δ, which must be symmetric if the loss is."""
        product = self.product(delta)
        if self.symmetric:
            _symmetrise_and_subtract(product, self.difference)
        else:
            product -= self.difference
        return product

    @cached
    def matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """S1 and S2."""
        s1, s2 = in_parallel(attrgetter("matrix"), [self.first, self.second], self.size > THREADED_FEATURES)
        return s1, s2

    @cached
    def difference(self) -> np.ndarray:
        """D = S1 - S2."""
        return np.subtract(*self.matrices)

    @cached
    def stacked(self) -> np.ndarray:
        """Z = [X Y], the two factors side by side."""
        return np.hstack([self.first.factor, self.second.factor])

    @property
    def lipschitz(self) -> float:
        """The paper's Lipschitz constant of the gradient."""
        return self.first.largest_eigenvalue * self.second.largest_eigenvalue

    def value(self, delta: sparse.csr_array) -> float:
        """Return the loss at a sparse Δ, which must be symmetric if the loss is; any ridge is ignored."""
        entries = delta.tocoo()
        linear = self.linear_term(entries.row.astype(np.int64), entries.col.astype(np.int64))
        return float(np.sum(np.matmul(*self.middle(delta)) ** 2) / 2 - linear @ entries.data)

    def middle(self, delta: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
        """Return two factors of M = XᵀΔY: Xᵀ and ΔY, cut down to the rows that Δ uses."""
        used = np.flatnonzero(counts := np.diff(delta.indptr))
        rows, columns = np.repeat(np.arange(len(used)), counts[used]), delta.indices.astype(np.int64)
        return self.first.factor[used].T, sparse_times(
            rows, columns, delta.data, self.second.factor, len(used)
        )

    def is_flat(self, direction: sparse.csr_array) -> bool:
        """Whether XᵀVY = 0 to rounding, so that the loss is linear along V."""
        first, second = self.first, self.second
        bound = np.sqrt(first.variances) @ abs(direction) @ np.sqrt(second.variances)
        return bool(np.linalg.norm(np.matmul(*self.middle(direction))) <= FLATNESS * bound)

    def linear_term(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return Dij for some entries."""
        if self.stored:
            return self.matrices[0][rows, columns] - self.matrices[1][rows, columns]
        x, y = self.first.factor, self.second.factor
        return row_products(x, x, rows, columns) - row_products(y, y, rows, columns)


@kernel
def _symmetrise_and_subtract(matrix: np.ndarray, difference: np.ndarray) -> None:
    """Turn A into (A + Aᵀ)/2 - D in place, for a symmetric D."""
    for first in range(0, len(matrix), CACHE_LINE):
        for i in range(first, len(matrix)):
            for j in range(first, min(first + CACHE_LINE, i + 1)):
                matrix[i, j] = matrix[j, i] = (matrix[i, j] + matrix[j, i]) / 2 - difference[i, j]
