"""The gradient at a sparse Δ, as a product of two thin matrices."""

import numpy as np
from scipy import sparse

from .._runtime import bands, in_parallel
from ..problem.loss import Index, SolverLoss
from ..problem.products import row_products

BAND = 256  # rows of the right factor in one task: they stay in cache, and BLAS is already at full speed


class FactoredGradient:
    """The gradient at a sparse Δ as G = left @ rightᵀ + ridge²·Δ, which needs no p x p array.

    With M = XᵀΔY, `left` is Z and `right` is [Y Mᵀ - X, Y], or [Y Mᵀ/2 - X, X M/2 + Y] under the symmetric
    loss. A ridge adds ridge·(S1Δ + ΔS2): one term joins `right`, and the other doubles the factors' width.
    With `linear=False` the term -D is left out, which leaves the Hessian times Δ.
    """

    def __init__(self, loss: SolverLoss, delta: sparse.csr_array, linear: bool = True):
        self.loss, self.delta, self.linear, self.ridge = loss, delta, linear, loss.first.ridge
        thin, image = loss.middle(delta)
        (n1, used), n2 = thin.shape, image.shape[1]
        self.cost = min(used * (n1 + n2), n1 * n2)  # of multiplying one row by M
        # M, in factors while that is cheaper.
        self.middle = [thin, image] if self.cost < n1 * n2 else [thin @ image]
        self.middle[-1] /= 2 if loss.symmetric else 1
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

        in_parallel(evaluate, bands(len(nodes), BAND))
        return values
