"""A Cholesky factor that follows the support along the path, instead of being computed anew."""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from .._runtime import bands, in_parallel, kernel

# Duplicate columns and p ≥ n make the Hessian singular. Raising its diagonal by this share keeps the
# factor defined in any units, and turns each Newton step into a proximal one.
JITTER = 1e-11
JITTER_GROWTH = 100  # when a factorisation fails; each try costs a new one
BLOCK = 96  # columns solved at a time
SMALL = 400  # up to this size, blocks and a second thread cost more than they save
HOLDING_ROUNDS = 12  # of holding members that flip
MOST_HELD = 100  # in each round: a few often mend the rest


class Cholesky:
    """The upper triangle R with RᵀR = H[members, members], plus the jitter."""

    def __init__(self) -> None:
        self.members = np.empty(0, np.int64)
        self.upper = np.empty((0, 0))

    def solve(self, hessian: np.ndarray, support: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Solve H z = target on the entries marked in `support`, given H's packed lower triangle."""
        self._keep(support)
        if len(self.members) < np.count_nonzero(support):
            new = support.copy()
            new[self.members] = False
            self._append(hessian, np.flatnonzero(new))
        solution = np.zeros(len(target))
        solution[self.members] = self._substitute(target[self.members])
        return solution

    def renumbered(self, kept: np.ndarray) -> "Cholesky":
        """Follow a working set that keeps only the entries marked."""
        self._keep(kept)
        self.members = np.cumsum(kept)[self.members] - 1
        return self

    def _keep(self, marked: np.ndarray) -> None:
        if not (staying := marked[self.members]).all():
            _remove(self.upper, np.flatnonzero(staying), np.flatnonzero(~staying))
            self.members = self.members[staying]

    def keep_signs(self, vector: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Return the nearest vector, in H's metric, in which no member's sign is opposite to that in `start`.

        Members that flip are held by multipliers. Those solve a small least-squares problem, so R stays as
        it is. The answer is rough if the rounds run out or rounding defeats them.
        """
        from scipy.optimize import nnls

        free, start = vector[self.members], start[self.members]
        signs = np.sign(start)
        nearest, held, rows = free, np.empty(0, int), np.empty((0, len(free)))
        for _ in range(HOLDING_ROUNDS):
            if not len(new := np.setdiff1d(np.flatnonzero(nearest * signs < 0), held)):
                break
            new = new[np.argsort(nearest[new] / start[new])[:MOST_HELD]]  # those that flip first
            units = signs[new, None] * (new[:, None] == np.arange(len(free)))
            held, rows = np.concatenate([held, new]), np.vstack([rows, self._divide(units, new.min())])
            try:
                root = linalg.cholesky(rows @ rows.T)
                multipliers = nnls(root, linalg.solve_triangular(root, -(signs * free)[held], "T"))[0]
            except (linalg.LinAlgError, RuntimeError):
                break
            nearest = free + self._substitute(np.bincount(held, multipliers * signs[held], len(free)))
            nearest[held[multipliers > 0]] = 0
        vector = vector.copy()
        vector[self.members] = nearest
        return vector

    def _substitute(self, target: np.ndarray) -> np.ndarray:
        """Solve RᵀR z = target."""
        if not len(target):
            return target
        lower = self.upper[: len(target)].T  # LAPACK skips the spare columns, so nothing is copied
        return lapack.dtrtrs(lower, lapack.dtrtrs(lower, target, lower=1)[0], lower=1, trans=1)[0]

    def _append(self, hessian: np.ndarray, new: np.ndarray) -> None:
        old, members = len(self.members), np.concatenate([self.members, new])
        if len(members) > len(self.upper):
            size = (3 * len(members) // 2 + 32) | 1  # odd, or a column would fall on a few cache lines
            known, self.upper = self.upper[:old, :old], np.empty((size, size))
            self.upper[:old, :old] = known
        rows = np.empty((len(new), len(members)))
        border, corner = rows[:, :old], rows[:, old:]

        def fill(part: slice) -> None:
            self._divide(unpack(hessian, new[part], members, rows[part]))
            self.upper[:old, old + part.start : old + part.stop] = border[part].T

        if old > SMALL:
            in_parallel(fill, bands(len(new), (len(new) + 1) // 2))
        else:
            fill(slice(0, len(new)))
        corner, jitter = corner - border @ border.T, JITTER * np.diag(corner.diagonal())
        while (factor := lapack.dpotrf(corner + jitter))[1]:  # rounding outweighed the jitter
            jitter *= JITTER_GROWTH
        self.upper[old : len(members), old : len(members)] = factor[0]
        self.members = members

    def _divide(self, rows: np.ndarray, first: int = 0) -> np.ndarray:
        """Multiply the members' columns of `rows` by R⁻¹, in place. Those before `first` must be zero.

        By blocks, that is mostly matrix products, which are faster than LAPACK's solve and free the GIL.
        """
        size, upper = len(self.members), self.upper
        width = BLOCK if size > SMALL else SMALL
        for start in range(first, size, width):
            block, done = slice(start, min(start + width, size)), slice(first, start)
            target = rows[:, block] - rows[:, done] @ upper[done, block] if start > first else rows[:, block]
            rows[:, block] = lapack.dtrtrs(upper[block, block].T, target.T, lower=1, overwrite_b=1)[0].T
        return rows


@kernel
def unpack(hessian: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Fill `out` with H[rows][:, columns] from the packed lower triangle, and return it."""
    for a in range(len(rows)):
        for b in range(len(columns)):
            late, early = max(rows[a], columns[b]), min(rows[a], columns[b])
            out[a, b] = hessian[late * (late + 1) // 2 + early]
    return out


@kernel
def _remove(upper: np.ndarray, kept: np.ndarray, dropped: np.ndarray) -> None:
    """Delete rows and columns of RᵀR: close the gaps in R, and rotate the dropped rows into the rest."""
    size = len(kept)
    spare = np.zeros((len(dropped), size))
    for d in range(len(dropped)):
        for b in range(dropped[d] - d, size):
            spare[d, b] = upper[dropped[d], kept[b]]
    for a in range(size):
        source, row = upper[kept[a]], upper[a]
        for b in range(np.uintp(max(a, dropped[0])), np.uintp(size)):
            row[b] = source[np.uintp(kept[b])]
        tail = row[a:size]
        for d in range(kept[a] - a):
            other = spare[d, a:]
            radius = np.hypot(tail[0], other[0])
            cosine, sine = tail[0] / radius, other[0] / radius
            for b in range(len(tail)):
                tail[b], other[b] = cosine * tail[b] + sine * other[b], cosine * other[b] - sine * tail[b]
