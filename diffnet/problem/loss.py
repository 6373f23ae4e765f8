"""The core's loss, with what the solvers need of it: sparse Δ, no p x p array, and a ridge."""

from operator import attrgetter

import numpy as np
from scipy import sparse

from .._runtime import cached, in_parallel
from ..core.covariance import Covariance
from ..core.loss import Loss
from ..core.matrices import times
from .products import row_products, sparse_times

Index = np.ndarray | slice

STORED_FEATURES = 1500  # up to here a p x p array is under 20 MB, and looking it up beats recomputing
THREADED_FEATURES = 256  # with fewer, waking a thread costs more than forming a covariance
FLATNESS = 1e-9  # ‖XᵀVY‖ as a share of its bound; rounding over millions of terms stays below this


class SolverLoss(Loss):
    """Either loss, on two covariances S1 = XXᵀ and S2 = YYᵀ whose difference is D."""

    def __init__(self, first: Covariance, second: Covariance, symmetric: bool):
        # A feature with no variance in one group has no precision there, so it cannot be compared.
        self.left_out = np.flatnonzero((first.variances == 0) | (second.variances == 0))
        self._take(first.without(self.left_out), second.without(self.left_out), symmetric)
        self.zero = sparse.csr_array((self.size, self.size))
        self.stored = self.size <= STORED_FEATURES or not (first.wide or second.wide)

    def gradient(self, delta: np.ndarray) -> np.ndarray:
        """Return the gradient at a solver's dense iterate, which needs no checks."""
        return self._gradient(delta)

    def product(self, delta: np.ndarray) -> np.ndarray:
        """Return S1ΔS2 for a dense Δ."""
        return self._product(delta)

    def _product(self, delta: np.ndarray) -> np.ndarray:
        first, second = self.first, self.second
        if first.ridge and (first.wide or second.wide):  # which their factors lack
            return covariance_times(first, covariance_times(second, delta.T).T)
        return super()._product(delta)

    @cached
    def matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """S1 and S2."""
        s1, s2 = in_parallel(attrgetter("matrix"), [self.first, self.second], self.size > THREADED_FEATURES)
        return s1, s2

    @property
    def difference(self) -> np.ndarray:
        """D = S1 - S2."""
        return self._difference

    @cached
    def stacked(self) -> np.ndarray:
        """Z = [X Y], the two factors side by side."""
        return np.hstack([self.first.factor, self.second.factor])

    @property
    def singular(self) -> bool:
        """Whether S1 or S2 has a null space, without which a minimum always exists."""
        groups = self.first, self.second
        deficient = (group.wide or group.factor.shape[1] < self.size for group in groups)
        return not self.first.ridge and bool(self.left_out.size or any(deficient))

    def blocks(self, rows: Index, columns: Index) -> tuple[np.ndarray, np.ndarray]:
        """Return S1[rows, columns] and S2[rows, columns]."""
        return _block(self.first, rows, columns), _block(self.second, rows, columns)

    def sparse_value(self, delta: sparse.csr_array) -> float:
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


def covariance_times(group: Covariance, other: np.ndarray) -> np.ndarray:
    """Return S @ other, without forming S if it has a thin factor."""
    if not group.wide:
        return times(group.matrix, other)
    product = times(group.factor, times(group.factor.T, other))
    return product + group.ridge * other if group.ridge else product


def _block(group: Covariance, rows: Index, columns: Index) -> np.ndarray:
    if not group.wide:
        return np.ascontiguousarray(group.matrix[rows][:, columns])
    block = group.factor[rows] @ group.factor[columns].T
    if group.ridge:
        features = np.arange(group.size)
        block += group.ridge * (features[rows, None] == features[columns])
    return block
