"""The paper's two losses: L1(Δ) = tr(ΔᵀS1ΔS2)/2 - tr(ΔD), and the mean of L1(Δ) and L1(Δᵀ).

An *entry* is a pair (i, j), with i ≤ j under the symmetric loss. Its *mass* is Δij, doubled where it also
stands for Δji. In terms of masses both losses are an ordinary lasso whose gradient is Gij.
"""

import copy
from typing import Any

import numpy as np
from scipy import sparse

from ._runtime import bands, cached, in_parallel, kernel
from .covariance import Covariance, Index

STORED_FEATURES = 1500  # up to here a p x p array is under 20 MB, and looking it up beats recomputing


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

    @cached
    def matrices(self) -> list[np.ndarray]:
        """S1 and S2."""
        return in_parallel(lambda group: group.matrix, (self.first, self.second), self.size > 256)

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

    def product(self, delta: np.ndarray) -> np.ndarray:
        """Return S1ΔS2 for a dense Δ, in O(np²) where p > n."""
        first, second = self.first, self.second
        if first.ridge or not (first.wide or second.wide):
            return first.times(second.times(delta.T).T)
        x, y, used = first.factor, second.factor, delta.any(axis=1)  # iterates have many rows of zeros
        return np.linalg.multi_dot([x, x[used].T @ (delta[used] @ y), y.T])

    def gradient(self, delta: np.ndarray) -> np.ndarray:
        """Return the gradient at a dense Δ, which must be symmetric if the loss is."""
        product = self.product(delta)
        _finish_gradient(product, self.difference, self.symmetric)
        return product

    def entry_values(self, rows: np.ndarray, columns: np.ndarray, masses: np.ndarray) -> np.ndarray:
        """Return Δij for entries with the given masses."""
        return np.where(rows == columns, masses, masses / 2) if self.symmetric else masses

    def assemble(self, rows: np.ndarray, columns: np.ndarray, masses: np.ndarray) -> sparse.csr_array:
        """Return the sparse Δ whose entries have the given masses."""
        delta = copy.copy(
            self.zero
        )  # SciPy's constructor would check the arrays, at a tenth of a path's time
        delta.data, delta.indices, delta.indptr = _compress(rows, columns, masses, self.size, self.symmetric)
        return delta

    def value(self, delta: sparse.csr_array) -> float:
        """Return the loss at a sparse Δ, which must be symmetric if the loss is; any ridge is ignored."""
        entries = delta.tocoo()
        linear = self.linear_term(entries.row.astype(np.int64), entries.col.astype(np.int64))
        return float(np.sum(np.matmul(*self.middle(delta)) ** 2) / 2 - linear @ entries.data)

    def middle(self, delta: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
        """Return two factors of M = XᵀΔY: Xᵀ and ΔY, cut down to the rows that Δ uses."""
        used = np.flatnonzero(np.diff(delta.indptr))
        image = _times_rows(delta.indptr, delta.indices, delta.data, used, self.second.factor)
        return self.first.factor[used].T, image

    def is_flat(self, direction: sparse.csr_array) -> bool:
        """Whether XᵀVY = 0 to rounding, so that the loss is linear along V."""
        first, second = self.first, self.second
        bound = np.sqrt(first.variances) @ abs(direction) @ np.sqrt(second.variances)
        return bool(np.linalg.norm(np.matmul(*self.middle(direction))) <= 1e-9 * bound)

    def linear_term(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return Dij for some entries."""
        if self.stored:
            return self.matrices[0][rows, columns] - self.matrices[1][rows, columns]
        return row_products(self.first.factor, self.first.factor, rows, columns) - row_products(
            self.second.factor, self.second.factor, rows, columns
        )

    def hessian_diagonal(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the Hessian's diagonal for some entries."""
        first, second = (group.variances + group.ridge for group in (self.first, self.second))
        if not self.symmetric:
            return first[rows] * second[columns]
        cross = [
            row_products(group.factor, group.factor, rows, columns) + group.ridge * (rows == columns)
            for group in (self.first, self.second)
        ]
        return (first[rows] * second[columns] + first[columns] * second[rows] + 2 * cross[0] * cross[1]) / 4

    def extend_hessian(self, hessian: np.ndarray, rows: np.ndarray, columns: np.ndarray, start: int) -> None:
        """Fill in the Hessian's lower triangle, packed row after row, for the entries from `start` on."""
        known: Any = rows, columns
        if not self.stored:
            nodes, known = np.unique(known, return_inverse=True)

        def fill(band: slice) -> None:
            new: Any = rows[start:][band], columns[start:][band]
            if self.stored:
                blocks = self.matrices
            else:
                new_nodes, new = np.unique(new, return_inverse=True)
                blocks = [group.block(new_nodes, nodes) for group in (self.first, self.second)]
            _fill_hessian(hessian, start + band.start, *blocks, *new, *known, self.symmetric)

        in_parallel(fill, bands(len(rows) - start, 128), len(rows) > 1000)


class FactoredGradient:
    """The gradient at a sparse Δ as G = left @ rightᵀ + ridge²·Δ, which needs no p x p array.

    With M = XᵀΔY, `left` is Z and `right` is [Y Mᵀ - X, Y], or [Y Mᵀ/2 - X, X M/2 + Y] under the symmetric
    loss. A ridge adds ridge·(S1Δ + ΔS2): one term joins `right`, and the other doubles the factors' width.
    With `linear=False` the term -D is left out, which leaves the Hessian times Δ.
    """

    def __init__(self, loss: Loss, delta: sparse.csr_array, linear: bool = True):
        self.loss, self.delta, self.linear, self.ridge = loss, delta, linear, loss.first.ridge
        basis, image = loss.middle(delta)
        image /= 2 if loss.symmetric else 1
        (n1, rank), n2 = basis.shape, image.shape[1]
        self.cost = min(rank * (n1 + n2), n1 * n2)  # of multiplying one row by M
        if self.cost < n1 * n2:  # a small support keeps M in factors
            self.middle = [basis, image]
        else:
            parts = in_parallel(lambda band: basis[:, band] @ image[band], bands(rank, 400))
            self.middle = [sum(parts[1:], parts[0])]
        self.left = loss.stacked
        if self.ridge:
            in_x = 0.5 if loss.symmetric else np.arange(self.left.shape[1]) < n1
            self.ridge_term = self.ridge * in_x * (delta.T @ loss.stacked)
            self.left = np.hstack([loss.stacked, self.ridge * (1 - in_x) * (delta @ loss.stacked)])

    def right(self, features: Index) -> np.ndarray:
        """Return some rows of the right factor."""
        x, y = self.loss.first.factor[features], self.loss.second.factor[features]
        right = np.empty((len(x), self.left.shape[1]))
        n1, width = x.shape[1], x.shape[1] + y.shape[1]
        of_x, of_y = right[:, :n1], right[:, n1:width]
        first, last = self.middle[0], self.middle[-1]
        factored = len(self.middle) == 2
        np.matmul(y @ last.T if factored else y, first.T, out=of_x)
        if self.loss.symmetric:
            np.matmul(x @ first if factored else x, last, out=of_y)
        else:
            of_y[:] = 0
        if self.linear:
            of_x -= x
            of_y += y
        if self.ridge:
            right[:, width:] = self.loss.stacked[features]
            right[:, :width] += self.ridge_term[features]
        return right

    def entries(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return (left @ rightᵀ)[rows, columns]."""
        order = np.argsort(columns, kind="stable")
        nodes, starts = np.unique(columns[order], return_index=True)
        starts = np.append(starts, len(order))
        values = np.empty(len(order))

        def evaluate(band: slice) -> None:
            chosen = order[starts[band.start] : starts[band.stop]]
            local = np.searchsorted(nodes[band], columns[chosen])
            values[chosen] = row_products(self.left, self.right(nodes[band]), rows[chosen], local)

        in_parallel(evaluate, bands(len(nodes), 256))
        return values


@kernel
def row_products(left: np.ndarray, right: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return left[i] · right[j] for each entry (i, j)."""
    products = np.empty(len(rows))
    for entry in range(len(rows)):
        a, b = left[rows[entry]], right[columns[entry]]
        total = 0.0
        for k in range(len(a)):
            total += a[k] * b[k]
        products[entry] = total
    return products


@kernel
def _times_rows(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, rows: np.ndarray, dense: np.ndarray
) -> np.ndarray:
    """Return Δ[rows] @ dense, from the CSR arrays of Δ."""
    product = np.zeros((len(rows), dense.shape[1]))
    for r in range(len(rows)):
        for a in range(indptr[rows[r]], indptr[rows[r] + 1]):
            out, value, row = product[r], data[a], dense[indices[a]]
            for k in range(len(row)):
                out[k] += value * row[k]
    return product


@kernel
def _fill_hessian(
    hessian: np.ndarray,
    start: int,
    s1: np.ndarray,
    s2: np.ndarray,
    new_rows: np.ndarray,
    new_columns: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    symmetric: bool,
) -> None:
    """H[(i,j), (k,m)] = S1[i,k]·S2[j,m], averaged over the four orderings under the symmetric loss."""
    for a in range(start, start + len(new_rows)):
        i, j = new_rows[a - start], new_columns[a - start]
        s1i, s1j, s2i, s2j, out = s1[i], s1[j], s2[i], s2[j], hessian[a * (a + 1) // 2 :]
        for b in range(a + 1):
            k, m = np.uintp(rows[b]), np.uintp(columns[b])  # unsigned: no test for a negative index
            if symmetric:
                out[b] = (s1i[k] * s2j[m] + s1i[m] * s2j[k] + s1j[k] * s2i[m] + s1j[m] * s2i[k]) / 4
            else:
                out[b] = s1i[k] * s2j[m]


@kernel
def _finish_gradient(product: np.ndarray, difference: np.ndarray, symmetric: bool) -> None:
    """Turn A = S1ΔS2 into A - D, or into (A + Aᵀ)/2 - D, in place."""
    p = len(product)
    for first in range(0, p if symmetric else 0, 16):  # a few columns at a time, to read whole cache lines
        for i in range(first, p):
            for j in range(first, min(first + 16, i)):
                product[i, j] = product[j, i] = (product[i, j] + product[j, i]) / 2
    for i in range(p):
        for j in range(p):
            product[i, j] -= difference[i, j]


@kernel
def _compress(
    rows: np.ndarray, columns: np.ndarray, masses: np.ndarray, p: int, symmetric: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the CSR arrays of Δ. SciPy's conversion costs more than solving a small problem does."""
    indptr = np.zeros(p + 1, np.int32)
    for a in range(len(rows)):
        if masses[a]:
            indptr[rows[a] + 1] += 1
            indptr[columns[a] + 1] += symmetric and rows[a] != columns[a]
    filled = np.empty(p, np.int32)
    for i in range(p):
        filled[i] = indptr[i]
        indptr[i + 1] += indptr[i]
    data, indices = np.empty(indptr[p]), np.empty(indptr[p], np.int32)
    for a in range(len(rows)):
        i, j = rows[a], columns[a]
        copies = 2 if symmetric and i != j else 1
        for _ in range(copies if masses[a] else 0):
            slot = filled[i]
            while slot > indptr[i] and indices[slot - 1] > j:  # keeps the row sorted
                data[slot], indices[slot] = data[slot - 1], indices[slot - 1]
                slot -= 1
            data[slot], indices[slot] = masses[a] / copies, j
            filled[i] += 1
            i, j = j, i
    return data, indices, indptr
