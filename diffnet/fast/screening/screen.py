"""Safe screening: find every entry whose weighted gradient |Gij|/wij exceeds a level.

No screen computes all of G at every λ. Each bounds how far G has moved from a point where it is known, and
evaluates in float64 only the entries that the bound cannot rule out. A pass is one product over all pairs.
"""

import numpy as np
from scipy import sparse

from ..._runtime import bands, cached, in_parallel, kernel
from ...core.covariance import safe_scale
from ...problem.loss import SolverLoss
from ...problem.penalty import Penalty
from ..factored import BAND, FactoredGradient
from .candidates import Candidates
from .stored import StoredScreen
from .tiled import row_norms, tiled_pass

FEW_FEATURES = 64  # up to here all of G costs less than a screen, and needs nothing to be compiled
NO_DIFFERENCE = 1e-13  # of the largest variance: what rounding leaves between two equal covariances
BOUND_TIGHTNESS = 0.999  # a float32 bound is rarely further than this above the true value
DRIFT_PRODUCTS = 16  # bounding the drift costs about this many products with M, for each feature
POOL_DEPTH = 0.5  # a pass keeps the entries above this share of the level, to serve the next values of λ
# The pool's size is linear in p, with room for the neighbours of Δ's non-zeros.
POOL_PER_FEATURE, POOL_PER_NONZERO = (5, 50), 4
SAMPLE_STRIDE = 16  # between the features of the sample that foretells the pool's floor
POOL_AIM = 0.6  # of its size; the sample's diagonal, which may all be high, gets places of its own
MOST_HOT = 0.4  # with a larger share of hot features, their block costs about as much as a pass
SINGLE_ENTRY_COST = 200  # an entry evaluated alone in float64 costs as much as this many in a tile


class Screen:
    """Answers from the stored covariances while that is cheap, and from passes otherwise."""

    def __init__(self, loss: SolverLoss, penalty: Penalty, max_edges: float = np.inf):
        self.loss, self.inverse_weights = loss, penalty.inverse_weights
        self.most_inverse_weight = penalty.most_inverse_weight
        self.stored = StoredScreen(loss, penalty) if loss.stored and loss.size > FEW_FEATURES else None
        self.reference: sparse.csr_array | None = None  # the Δ of the last pass, whose findings are `pool`
        self.pool: Candidates
        self.per_feature = int(np.clip(max_edges / 2, *POOL_PER_FEATURE))  # a short path needs a shallow pool

    def lambda_max(self, start: sparse.csr_array | None = None) -> float:
        """Return the smallest λ at which no penalised entry leaves zero; `start` fits the other entries."""
        loss = self.loss
        largest = self._largest(loss.zero if start is None else start)
        rounding = NO_DIFFERENCE * max(loss.first.variances.max(), loss.second.variances.max())
        return largest if largest > rounding * self.most_inverse_weight else 0.0

    def _largest(self, delta: sparse.csr_array) -> float:
        if self.loss.size <= FEW_FEATURES:
            return float(self._directly(delta, 0.0).values.max(initial=0))
        if self.stored and not delta.nnz:
            return self.stored.largest_at_zero
        self._fill_pool(FactoredGradient(self.loss, delta), 0.0)
        for level in (BOUND_TIGHTNESS * self.pool.values.max(initial=0), 0.0):  # rounding may fool the first
            if (found := self.above(delta, level)).values.size:
                return float(found.values.max())
        return 0.0

    def above(self, delta: sparse.csr_array, level: float, rough: float = 0.0) -> Candidates:
        """Return the entries with |Gij|/wij > `level`; if they are too many, the highest and a floor.

        Entries of the support may be missing or wrong: the caller knows their gradient. Values up to
        `rough` may be a little too high.
        """
        if self.loss.size <= FEW_FEATURES:
            return self._directly(delta, level)
        if self.stored and (found := self.stored.above(delta, level, rough)):
            return found
        self.stored, gradient = None, FactoredGradient(self.loss, delta)
        if self.loss.stacked.size > DRIFT_PRODUCTS * gradient.cost:  # a pass takes O(pn) for each feature
            if found := self._since_last_pass(gradient, level):
                return found
            self._fill_pool(gradient, POOL_DEPTH * level)
            if found := self._since_last_pass(gradient, level):
                return found
        return self._pass(gradient, level)

    def _directly(self, delta: sparse.csr_array, level: float) -> Candidates:
        (s1, s2), values = self.loss.matrices, delta.toarray()
        product = s1 @ values @ s2
        sizes = np.abs(((product + product.T) / 2 if self.loss.symmetric else product) - self.loss.difference)
        if self.inverse_weights.size:
            sizes *= self.inverse_weights
        places = ((sizes > level) & (values == 0) & self._entries).ravel().nonzero()[0]
        rows, columns = np.divmod(places, len(sizes))
        return Candidates(rows, columns, sizes.take(places), level)

    @cached
    def _entries(self) -> np.ndarray:
        return ~np.tri(self.loss.size, k=-1, dtype=bool) | (not self.loss.symmetric)

    def _capacity(self, delta: sparse.csr_array) -> int:
        return self.per_feature * self.loss.size + POOL_PER_NONZERO * delta.nnz

    def _pass(
        self, gradient: FactoredGradient, floor: float, nodes: np.ndarray | None = None, exact: bool = True
    ) -> Candidates:
        return tiled_pass(gradient, self.inverse_weights, floor, self._capacity(gradient.delta), nodes, exact)

    def _fill_pool(self, gradient: FactoredGradient, floor: float) -> None:
        # A sample of the features predicts the pool's lowest value, so the pass need not collect lower ones.
        sample = np.arange(0, self.loss.size, SAMPLE_STRIDE)
        places = int(POOL_AIM * self._capacity(gradient.delta)) // SAMPLE_STRIDE ** (1 + self.loss.symmetric)
        floor = tiled_pass(gradient, self.inverse_weights, floor, places + len(sample), sample, False).floor
        self.pool = self._pass(gradient, floor, exact=False)
        self.reference = gradient.delta

    def _since_last_pass(self, gradient: FactoredGradient, level: float) -> Candidates | None:
        """Answer `above` from the last pass; None if a new pass would be cheaper.

        Since that pass Gij has moved by zi · δrj, so by at most ‖zi‖·‖δrj‖, and under the symmetric loss
        by at most ‖zj‖·‖δri‖ too. A feature is marked `hot` if that could lift to the level one of its
        entries that the pool does not hold.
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
            in_parallel(lambda band: row_norms(change.right(band)[:, :width]), bands(loss.size, BAND))
        )
        if change.ridge:  # its second term moves Gij by δli · zj, at most `spread`·‖zi‖·‖zj‖
            spread = row_norms(change.left[:, width:]) / safe_scale(lengths**2)
            drift += spread.max() * lengths
        hot = pool.floor + drift * lengths.max() * self.most_inverse_weight > level
        if hot.mean() > MOST_HOT:
            return None
        near = pool.select(_near(pool, lengths, drift, hot, self.inverse_weights, loss.symmetric, level))
        if len(near.values) > loss.size**2 / SINGLE_ENTRY_COST:
            return None
        block = self._pass(gradient, level, np.flatnonzero(hot))
        return Candidates.join([self._evaluate(gradient, near, level), block], block.floor)

    def _evaluate(self, gradient: FactoredGradient, suspects: Candidates, level: float) -> Candidates:
        exact = gradient.entries(suspects.rows, suspects.columns)
        return suspects.renewed(exact, self.inverse_weights).above(level)


@kernel
def _near(
    pool: Candidates,
    lengths: np.ndarray,
    drift: np.ndarray,
    hot: np.ndarray,
    inverse_weights: np.ndarray,
    symmetric: bool,
    level: float,
) -> np.ndarray:
    """Return the places of the pool's entries, outside the hot block, that may have risen above `level`."""
    places, count = np.empty(len(pool.values), np.int64), 0
    for a in range(len(places)):
        i, j = pool.rows[a], pool.columns[a]
        bound = min(lengths[i] * drift[j], lengths[j] * drift[i] if symmetric else np.inf)
        if inverse_weights.size:
            bound *= inverse_weights[i, j]
        if pool.values[a] + bound > level and not (hot[j] and (hot[i] or not symmetric)):
            places[count], count = a, count + 1
    return places[:count]
