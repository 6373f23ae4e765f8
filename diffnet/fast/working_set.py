"""The entries that the default solver is working on, with their Hessian.

Under the symmetric loss only the entries (i, j) with i ≤ j are held. An entry's coefficient is Δij, doubled
if it also stands for Δji. In those coefficients either loss is an ordinary lasso, whose gradient is Gij.
"""

import copy

import numpy as np
from scipy import sparse

from .._runtime import require_memory
from ..problem.problem import Problem
from .cholesky import Cholesky
from .hessian import ExplicitHessian, ImplicitHessian
from .screening.candidates import Candidates
from .sweeps import residual

EXPLICIT_ENTRIES = 6000  # the Hessian and its factor then take about 0.5 GB
ENTRY_BYTES = 400  # its key in a Python set, and its place in some thirty vectors


class WorkingSet:
    """The lasso ½ zᵀHz - linear·z + Σ threshold·|z| in the coefficients z of some entries."""

    def __init__(self, problem: Problem):
        self.loss, self.penalty = problem.loss, problem.penalty
        self._clear()

    def _clear(self, factor: Cholesky | None = None) -> None:
        self.rows = self.columns = np.empty(0, np.int64)
        self.coefficients = self.earlier = self.linear = self.weights = np.empty(0)
        self.keys: set[int] = set()
        self.hessian: ExplicitHessian | ImplicitHessian = ExplicitHessian(self.loss, factor or Cholesky())

    def lacks(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Mark the entries that are not in the set."""
        keys = (rows * self.loss.size + columns).tolist()
        return ~np.fromiter(map(self.keys.__contains__, keys), bool, len(keys))

    def include(self, rows: np.ndarray, columns: np.ndarray) -> None:
        """Make sure that the set has some positions of Δ."""
        rows, columns = rows.astype(np.int64), columns.astype(np.int64)
        new = self.lacks(rows, columns) & ((rows <= columns) | (not self.loss.symmetric))
        self.add(rows[new], columns[new])

    def add(self, rows: np.ndarray, columns: np.ndarray) -> None:
        """Append new entries, at zero."""
        if not len(rows):
            return
        size = len(self.rows) + len(rows)
        require_memory(
            ENTRY_BYTES * size, f"A working set of {size:,} entries", "Set max_edges, or use a larger λ."
        )
        self.keys.update((rows * self.loss.size + columns).tolist())
        self.rows, self.columns = np.concatenate([self.rows, rows]), np.concatenate([self.columns, columns])
        self.coefficients = np.concatenate([self.coefficients, np.zeros(len(rows))])
        self.linear = np.concatenate([self.linear, self.loss.linear_term(rows, columns)])
        weights = np.zeros(len(rows)) + self.penalty.weights_at(rows, columns)
        self.weights = np.concatenate([self.weights, weights])
        if isinstance(self.hessian, ExplicitHessian) and size <= EXPLICIT_ENTRIES:
            self.hessian.extend(self.rows, self.columns)
        else:
            self.hessian = ImplicitHessian(self.loss, self.rows, self.columns)

    def extrapolate(self, share: float) -> None:
        """Repeat a share of the change since the last call, but take no coefficient through zero."""
        coefficients, earlier, self.earlier = self.coefficients, self.earlier, self.coefficients.copy()
        if len(earlier):
            ahead = coefficients + share * (
                coefficients - np.pad(earlier, (0, len(coefficients) - len(earlier)))
            )
            coefficients[:] = np.where(ahead * coefficients > 0, ahead, 0)

    def room(self) -> int:
        """Return how many more entries a stored Hessian could take; negative once it is outgrown."""
        return EXPLICIT_ENTRIES - len(self.rows)

    def release_idle(self) -> Candidates:
        """Remove the penalised entries that are at zero, and return them as candidates."""
        idle = (self.coefficients == 0) & (self.weights > 0)
        gradient = (self.hessian.times(self.coefficients) - self.linear)[idle]
        released = Candidates(self.rows[idle], self.columns[idle], np.abs(gradient) / self.weights[idle], 0.0)
        rows, columns, coefficients = self.rows[~idle], self.columns[~idle], self.coefficients[~idle]
        factor = self.hessian.factor.renumbered(~idle) if isinstance(self.hessian, ExplicitHessian) else None
        self._clear(factor)
        self.add(rows, columns)
        self.coefficients = coefficients
        return released

    def delta(self, coefficients: np.ndarray | None = None) -> sparse.csr_array:
        """Return Δ, for the set's own coefficients or for others."""
        loss, p, coefficients = (
            self.loss,
            self.loss.size,
            self.coefficients if coefficients is None else coefficients,
        )
        used = coefficients.nonzero()
        rows, columns, values = self.rows[used], self.columns[used], coefficients[used]
        keys = rows * p + columns
        if loss.symmetric:
            off_diagonal = rows != columns
            values[off_diagonal] /= 2
            keys = np.concatenate([keys, (columns * p + rows)[off_diagonal]])
            values = np.concatenate([values, values[off_diagonal]])
        keys = keys[order := keys.argsort()]
        delta = copy.copy(loss.zero)  # SciPy's constructor would add a fifth to a small path
        delta.data, delta.indices = values[order], (keys % p).astype(np.int32)
        delta.indptr = keys.searchsorted(np.arange(0, p * p + 1, p)).astype(np.int32)
        return delta

    def assess(self, gradient: np.ndarray, lam: float) -> tuple[float, float]:
        """Return the objective and the set's KKT residual, given the gradient."""
        levels, sizes = lam * self.weights, np.abs(self.coefficients)
        objective = self.coefficients @ (gradient - self.linear) / 2
        if self.penalty.kind == "lasso":
            return objective + levels @ sizes, residual(self.coefficients, gradient, levels) / lam
        copies = 1 + (self.loss.symmetric & (self.rows != self.columns))
        objective += self.penalty.total(np.repeat(levels, copies), np.repeat(sizes / copies, copies))
        return objective, residual(
            self.coefficients, gradient, self.penalty.slope(levels, sizes / copies)
        ) / lam
