"""A Cholesky factor that follows the support along the path, instead of being computed anew."""

import numpy as np
from scipy.linalg import lapack

from ..._runtime import in_parallel, kernel

# Duplicate columns and p ≥ n make the Hessian singular. Raising its diagonal by this share keeps the
# factor defined in any units, and turns each Newton step into a proximal one.
DAMPING = 1e-11
BLOCK = 96  # columns solved at a time
SMALL = 400  # up to this size, blocks and a second thread cost more than they save
MORE_DAMPING = 100  # its growth when a factorisation fails; each try costs a new one


class Cholesky:
    """The upper triangle R with RᵀR = H[members, members], damped."""

    def __init__(self) -> None:
        self.members = np.empty(0, np.int64)
        self.upper = np.empty((0, 0))

    def solve(self, hessian: np.ndarray, support: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Solve H z = target on the entries marked in `support`, given H's packed lower triangle."""
        staying = support[self.members]
        if not staying.all():
            _remove(self.upper, np.flatnonzero(staying), np.flatnonzero(~staying))
            self.members = self.members[staying]
        if len(self.members) < np.count_nonzero(support):
            new = support.copy()
            new[self.members] = False
            self._append(hessian, np.flatnonzero(new))
        return _substitute(self.upper, self.members, target)

    def _append(self, hessian: np.ndarray, new: np.ndarray) -> None:
        old, members = len(self.members), np.concatenate([self.members, new])
        if len(members) > len(self.upper):
            size = (3 * len(members) // 2 + 32) | 1  # odd, or a column would fall on a few cache lines
            known, self.upper = self.upper[:old, :old], np.empty((size, size))
            self.upper[:old, :old] = known
        if old > SMALL:
            halves = np.array_split(new, min(len(new), 2))
            rows = np.vstack(in_parallel(lambda half: self._bordered(hessian, half, members, BLOCK), halves))
        else:
            rows = self._bordered(hessian, new, members, SMALL)
        border, corner = rows[:, :old], rows[:, old:]
        self.upper[:old, old : len(members)] = border.T
        corner, damping = corner - border @ border.T, DAMPING * np.diag(corner.diagonal())
        while (factor := lapack.dpotrf(corner + damping))[1]:  # rounding outweighed the damping
            damping *= MORE_DAMPING
        self.upper[old : len(members), old : len(members)] = factor[0]
        self.members = members

    def _bordered(self, hessian: np.ndarray, new: np.ndarray, members: np.ndarray, width: int) -> np.ndarray:
        """Return H[new, members], with the old members' columns multiplied by R⁻¹.

        By blocks, that is mostly matrix products, which are faster than LAPACK's solve and free the GIL.
        """
        rows = unpack(hessian, new, members)
        for start in range(0, len(self.members), width):
            block = slice(start, min(start + width, len(self.members)))
            target = rows[:, block] - rows[:, :start] @ self.upper[:start, block] if start else rows[:, block]
            rows[:, block] = lapack.dtrtrs(self.upper[block, block].T, target.T, lower=1, overwrite_b=1)[0].T
        return rows


@kernel
def unpack(hessian: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return H[rows][:, columns] from the packed lower triangle."""
    block = np.empty((len(rows), len(columns)))
    for a in range(len(rows)):
        for b in range(len(columns)):
            late, early = max(rows[a], columns[b]), min(rows[a], columns[b])
            block[a, b] = hessian[late * (late + 1) // 2 + early]
    return block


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


@kernel
def _substitute(upper: np.ndarray, members: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Solve Rᵀy = target[members], then R z = y."""
    size = len(members)
    work, solution = np.empty(size), np.zeros(len(target))
    for a in range(size):
        work[a] = target[members[a]]
    for a in range(size):
        value = work[a] = work[a] / upper[a, a]
        row, rest = upper[a, a + 1 : size], work[a + 1 :]
        for b in range(len(rest)):
            rest[b] -= value * row[b]
    for a in range(size - 1, -1, -1):
        row, rest, total = upper[a, a + 1 : size], work[a + 1 :], 0.0
        for b in range(len(rest)):
            total += row[b] * rest[b]
        work[a] = solution[members[a]] = (work[a] - total) / upper[a, a]
    return solution
