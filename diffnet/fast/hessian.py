"""A working set's Hessian: stored while the set is small, and applied through the factors beyond that.

Both kinds multiply (`times`) and solve on a support (`solve`). `direct` says that solves are cheap
enough to repeat for single changes of sign. `products_per_sweep` is how many products cost one sweep.
"""

from functools import partial
from typing import Any

import numpy as np

from .._runtime import bands, in_parallel, kernel
from ..problem.loss import SolverLoss
from ..problem.products import row_products, sparse_times
from .cholesky import JITTER, Cholesky, unpack
from .sweeps import sweeps

BAND = 128  # new rows of the Hessian in one task
SAMPLE_BAND = 128  # samples in one task of a product through the factors
THREADED_ENTRIES = 1000  # with fewer, waking a thread costs more than it saves
SCATTERED_READS = 20  # reading down a column of the packed triangle is this much slower than along a row
GROWTH, SPARE = 16, 2**24  # of its storage: a factor, and the most values by which it may exceed the need
NEWTON_READS = 15  # how often a Newton step reads the Hessian or its factor; a sweep does so once
FACTOR_SPEED = 16  # BLAS does this many of a factorisation's cubed operations while a sweep reads one value
# A product through the factors, in reads of the stored Hessian: its multiplications, entries and set-up.
PRODUCT_SPEED, ENTRY_READS, SET_UP = 5, 1.5, 250_000
CG_TOLERANCE = 1e-3  # the signs may still change, so a closer solve would be wasted

Pair = tuple[np.ndarray, np.ndarray]


class ExplicitHessian:
    """Coordinate descent and Cholesky solves."""

    direct, products_per_sweep = True, 1.0

    def __init__(self, loss: SolverLoss, factor: Cholesky):
        self.loss, self.factor = loss, factor
        self.packed = self.diagonal = np.empty(0)  # the lower triangle row after row, so it grows at its end

    def extend(self, rows: np.ndarray, columns: np.ndarray) -> None:
        """Take in the entries that were appended to the working set."""
        known, ends = len(self.diagonal), np.cumsum(np.arange(len(rows) + 1))
        if ends[-1] > len(self.packed):  # pages cost nothing until they are written, and copies do
            filled = self.packed[: ends[known]]
            self.packed = np.empty(min(GROWTH * ends[-1], ends[-1] + SPARE))
            self.packed[: len(filled)] = filled
        self._fill_from(known, rows, columns)
        self.diagonal, self.entries = self.packed[ends[1:] - 1], (rows, columns)
        self.implicit: ImplicitHessian | None = None
        first, second = self.loss.first, self.loss.second
        if first.wide and second.wide:
            n1, n2, used = first.factor.shape[1], second.factor.shape[1], min(len(rows), first.size)
            reads = used * n1 * n2 / PRODUCT_SPEED + len(rows) * (n1 + n2) * ENTRY_READS + SET_UP
            self.products_per_sweep = max(ends[-1] / reads, 1)

    def _fill_from(self, start: int, rows: np.ndarray, columns: np.ndarray) -> None:
        loss = self.loss
        known: Any = rows, columns
        if not loss.stored:  # only the blocks of S1 and S2 that these entries touch are formed
            nodes, known = np.unique(known, return_inverse=True)

        def fill(band: slice) -> None:
            new: Any = rows[start:][band], columns[start:][band]
            if loss.stored:
                blocks = loss.matrices
            else:
                new_nodes, new = np.unique(new, return_inverse=True)
                blocks = loss.blocks(new_nodes, nodes)
            _fill(self.packed, start + band.start, blocks, tuple(new), tuple(known), loss.symmetric)

        count, threaded = len(rows) - start, len(rows) > THREADED_ENTRIES or not loss.stored
        in_parallel(fill, bands(count, min(BAND, (count + 1) // 2) if threaded else BAND), threaded)

    def times(self, vector: np.ndarray) -> np.ndarray:
        """Return H @ vector."""
        if self.products_per_sweep > 1:
            self.implicit = self.implicit or ImplicitHessian(self.loss, *self.entries)
            return self.implicit.times(vector)
        if len(vector) <= THREADED_ENTRIES:
            return _times(self.packed, vector, (0, len(vector)))
        if (used := np.flatnonzero(vector)).size * SCATTERED_READS < len(vector):
            rows = np.empty((len(used), len(vector)))
            return vector[used] @ unpack(self.packed, used, np.arange(len(vector)), rows)
        middle = int(len(vector) / np.sqrt(2))  # halves the triangle
        return np.add(
            *in_parallel(partial(_times, self.packed, vector), [(middle, len(vector)), (0, middle)])
        )

    def sweeps(
        self,
        coefficients: np.ndarray,
        gradient: np.ndarray,
        thresholds: np.ndarray,
        tol: float,
        most: int,
        slow: bool,
    ) -> int:
        """Sweep in place for as long as that looks cheaper than a Newton step, and count the sweeps.

        If they are known to be `slow`, they only settle the support.
        """
        extension = max(int(np.count_nonzero(coefficients)) ** 3 - len(self.factor.members) ** 3, 0)
        price = NEWTON_READS + extension / (FACTOR_SPEED * len(coefficients) ** 2)
        return sweeps(self.packed, coefficients, gradient, thresholds, tol, most, 0.0 if slow else price)

    def solve(self, support: np.ndarray, target: np.ndarray, effort: int) -> np.ndarray:
        """Solve H z = target on the support, to rounding."""
        return self.factor.solve(self.packed, support, target)


class ImplicitHessian:
    """Products in O(pn²) with no storage, and conjugate gradients scaled by the diagonal."""

    direct, products_per_sweep = False, 1.0

    def __init__(self, loss: SolverLoss, rows: np.ndarray, columns: np.ndarray):
        self.ridge, self.copies = loss.first.ridge, 1 + loss.symmetric
        self.diagonal = _diagonal(loss, rows, columns)
        self.inverse = np.divide(1, self.diagonal, out=np.zeros(len(rows)), where=self.diagonal > 0)
        self.shares = np.where(rows == columns, 1, 1 / self.copies)  # Δij for a coefficient of one
        nodes, places = np.unique([rows, columns], return_inverse=True)
        places = places.reshape(2, -1)
        # Under the symmetric loss each entry appears both ways round, with half its coefficient.
        self.ends = np.hstack([places, places[::-1]]) if loss.symmetric else places
        self.x, y = loss.first.factor[nodes], loss.second.factor[nodes]
        self.parts = [np.ascontiguousarray(y[:, band]) for band in bands(y.shape[1], SAMPLE_BAND)]

    def times(self, vector: np.ndarray) -> np.ndarray:
        """Return H @ vector: the entries of S1ΔS2, where S2 is a sum over parts of its samples."""
        (rows, columns), x, ridge = self.ends, self.x, self.ridge
        values = np.tile(vector / self.copies, self.copies)

        def term(y: np.ndarray) -> np.ndarray:
            image = sparse_times(rows, columns, values, y, len(y))
            left = np.linalg.multi_dot([x, x.T, image])
            return row_products(left + ridge * image if ridge else left, y, rows, columns)

        product = np.sum(in_parallel(term, self.parts), axis=0)
        if ridge:
            product += ridge * row_products(x, sparse_times(columns, rows, values, x, len(x)), rows, columns)
        return product.reshape(self.copies, -1).mean(axis=0) + ridge**2 * self.shares * vector

    def solve(self, support: np.ndarray, target: np.ndarray, effort: int) -> np.ndarray:
        """Solve H z = target on the support, roughly, with at most `effort` products."""
        from scipy.sparse.linalg import LinearOperator, cg

        scale, size = np.sqrt(self.inverse) * support, len(target)
        system = LinearOperator(
            (size, size), lambda z: scale * self.times(scale * z) + JITTER * z, dtype=float
        )
        return scale * cg(system, scale * target, rtol=CG_TOLERANCE, maxiter=effort)[0]


@kernel
def _times(packed: np.ndarray, vector: np.ndarray, rows: tuple[int, int]) -> np.ndarray:
    """Return the part of H @ vector that a range of stored rows gives. Each also serves as a column."""
    product = np.zeros(len(vector))
    for a in range(rows[0], rows[1]):
        row, value, total = packed[a * (a + 1) // 2 :], vector[a], 0.0
        for b in range(a):
            total += row[b] * vector[b]
            product[b] += value * row[b]
        product[a] = total + value * row[a]
    return product


def _diagonal(loss: SolverLoss, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the Hessian's diagonal for some entries."""
    first, second = (group.variances + group.ridge for group in (loss.first, loss.second))
    if not loss.symmetric:
        return first[rows] * second[columns]
    cross = [
        row_products(group.factor, group.factor, rows, columns) + group.ridge * (rows == columns)
        for group in (loss.first, loss.second)
    ]
    return (first[rows] * second[columns] + first[columns] * second[rows] + 2 * cross[0] * cross[1]) / 4


@kernel
def _fill(packed: np.ndarray, start: int, matrices: Pair, new: Pair, known: Pair, symmetric: bool) -> None:
    """H[(i,j), (k,m)] = S1[i,k]·S2[j,m], averaged over the four orderings under the symmetric loss.

    (i, j) runs over the `new` entries, whose rows of H begin at `start`, and (k, m) over all those `known`.
    """
    (s1, s2), (new_rows, new_columns), (rows, columns) = matrices, new, known
    for a in range(start, start + len(new_rows)):
        i, j = new_rows[a - start], new_columns[a - start]
        s1i, s1j, s2i, s2j, out = s1[i], s1[j], s2[i], s2[j], packed[a * (a + 1) // 2 :]
        for b in range(a + 1):
            k, m = np.uintp(rows[b]), np.uintp(columns[b])  # unsigned: no test for a negative index
            if symmetric:
                out[b] = (s1i[k] * s2j[m] + s1i[m] * s2j[k] + s1j[k] * s2i[m] + s1j[m] * s2i[k]) / 4
            else:
                out[b] = s1i[k] * s2j[m]
