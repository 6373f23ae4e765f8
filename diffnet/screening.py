"""Safe screening: find every entry whose *score* |Gij|/wij exceeds a level, without computing all of G.

Each screen bounds how far G has moved from a point where it is known, and evaluates in float64 only the
entries that the bound cannot clear.
"""

import numpy as np
from scipy import sparse

from ._runtime import bands, in_parallel, kernel
from .covariance import safe_scale
from .lookup import Lookup
from .loss import FactoredGradient, Loss
from .sweep import Scores, sweep


class Screen:
    """Answers from the stored covariances while that is cheap, and from tiled passes otherwise."""

    def __init__(self, loss: Loss, inverse_weights: np.ndarray):
        self.loss, self.inverse_weights = loss, inverse_weights
        self.most_inverse_weight = float(inverse_weights.max()) if inverse_weights.size else 1.0
        self.lookup = Lookup(loss, inverse_weights, self.most_inverse_weight) if loss.stored else None
        self.reference: sparse.csr_array | None = None  # the Δ of the last pass, whose findings are `pool`
        self.pool: Scores

    def largest(self, delta: sparse.csr_array) -> float:
        """Return the largest score at `delta`."""
        if self.lookup and not delta.nnz:
            return self.lookup.largest_at_zero
        self._pass(FactoredGradient(self.loss, delta), 0.0)
        for level in (0.999 * self.pool.values.max(initial=0), 0.0):  # rounding may fool the first
            if (found := self.above(delta, level)).values.size:
                return float(found.values.max())
        return 0.0

    def above(self, delta: sparse.csr_array, level: float, rough: float = 0.0) -> Scores:
        """Return the entries that score above `level`; if they are too many, the highest and a floor.

        Entries of the support may be missing or wrong: the caller knows their gradient. Scores up to
        `rough` may be a little too high.
        """
        if self.lookup and (found := self.lookup.above(delta, level, rough)):
            return found
        self.lookup, gradient = None, FactoredGradient(self.loss, delta)
        # For each feature, bounding the drift takes a few products with M, and a pass takes O(pn).
        if self.loss.stacked.size > 16 * gradient.cost:
            if found := self._since_last_pass(gradient, level):
                return found
            self._pass(gradient, 0.5 * level)
            if found := self._since_last_pass(gradient, level):
                return found
        return self._sweep(gradient, level)

    def _sweep(
        self, gradient: FactoredGradient, floor: float, nodes: np.ndarray | None = None, exact: bool = True
    ) -> Scores:
        capacity = 50 * self.loss.size + 4 * gradient.delta.nnz
        return sweep(gradient, self.inverse_weights, floor, capacity, nodes, exact)

    def _pass(self, gradient: FactoredGradient, floor: float) -> None:
        self.pool = self._sweep(gradient, floor, exact=False)
        self.reference = gradient.delta

    def _since_last_pass(self, gradient: FactoredGradient, level: float) -> Scores | None:
        """Answer `above` from the last pass; None if a new pass would be cheaper.

        Since that pass Gij has moved by zi · δrj, so by at most ‖zi‖·‖δrj‖, and under the symmetric loss
        by at most ‖zj‖·‖δri‖ too. A node is *hot* if that could lift an entry that the pool does not hold.
        """
        if self.reference is None or self.pool.floor > level:
            return None
        loss, pool = self.loss, self.pool
        change = FactoredGradient(loss, gradient.delta - self.reference, linear=False)
        if not change.delta.nnz:
            return self._evaluate(gradient, pool.above(level), level)
        lengths = np.sqrt(loss.first.variances + loss.second.variances)
        width = loss.stacked.shape[1]
        drift = np.concatenate(
            in_parallel(lambda band: _norms(change.right(band)[:, :width]), bands(loss.size, 256))
        )
        if change.ridge:  # its second term moves Gij by δli · zj, at most `spread`·‖zi‖·‖zj‖
            spread = _norms(change.left[:, width:]) / safe_scale(lengths**2)
            drift += spread.max() * lengths
        hot = pool.floor + drift * lengths.max() * self.most_inverse_weight > level
        if hot.mean() > 0.4:
            return None
        near = _near(*pool[:3], lengths, drift, hot, self.inverse_weights, loss.symmetric, level)
        if np.count_nonzero(near) > loss.size**2 / 200:
            return None
        block = self._sweep(gradient, level, np.flatnonzero(hot))
        return Scores.join([self._evaluate(gradient, pool.select(near), level), block], block.floor)

    def _evaluate(self, gradient: FactoredGradient, suspects: Scores, level: float) -> Scores:
        return suspects.rescored(gradient.entries(*suspects[:2]), self.inverse_weights).above(level)


def _norms(matrix: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", matrix, matrix))


@kernel
def _near(
    rows: np.ndarray,
    columns: np.ndarray,
    scores: np.ndarray,
    lengths: np.ndarray,
    drift: np.ndarray,
    hot: np.ndarray,
    inverse_weights: np.ndarray,
    symmetric: bool,
    level: float,
) -> np.ndarray:
    """Mark the pool's entries, outside the hot block, that may have risen above `level`."""
    near = np.zeros(len(rows), np.bool_)
    for a in range(len(rows)):
        i, j = rows[a], columns[a]
        bound = lengths[i] * drift[j]
        if symmetric:
            bound = min(bound, lengths[j] * drift[i])
        if inverse_weights.size:
            bound *= inverse_weights[i, j]
        near[a] = scores[a] + bound > level and not (hot[j] and (hot[i] or not symmetric))
    return near
