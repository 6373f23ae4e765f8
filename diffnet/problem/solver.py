"""What the path driver and the solvers agree on."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .problem import Problem


@dataclass(frozen=True)
class Settings:
    """When to stop, and who watches."""

    stop: str = "kkt"
    tol: float = 1e-6
    max_iter: int = 100_000
    max_edges: float = np.inf
    strict_cap: bool = False  # whether a λ is given up as soon as any of its rounds exceeds `max_edges`
    callback: Callable[[float, int, np.ndarray], object] | None = None
    watch: Callable[[float, int], object] | None = None  # is told λ and the non-zeros, at every round

    def met(self, kkt: float, objective: float, previous: float) -> bool:
        """Whether an iterate passes the stop rule. NaN never does."""
        if self.stop == "kkt":
            return kkt <= self.tol
        return kkt == 0 or abs(previous - objective) < self.tol * (abs(previous) + 1)


class Solution(NamedTuple):
    """A solver's answer. `converged` is about the lasso it was given, the rest about the true penalty."""

    delta: sparse.csr_array
    objective: float
    kkt: float
    n_iter: int
    converged: bool


def count_edges(delta: sparse.csr_array) -> int:
    """Count the non-zeros above the diagonal."""
    rows = np.repeat(np.arange(delta.shape[0]), np.diff(delta.indptr))
    return int(np.count_nonzero(delta.indices > rows))


class UnboundedError(Exception):
    """The objective falls without end along `direction`."""

    def __init__(self, direction: sparse.csr_array):
        self.direction = direction


class TooManyEdgesError(Exception):
    """The support has grown far past `max_edges`, so finishing this λ would be wasted."""


class Solver(ABC):
    """Solves one λ after another, each from the solution before."""

    def __init__(self, problem: Problem, settings: Settings):
        self.problem, self.settings = problem, settings

    @abstractmethod
    def solve(self, lam: float, anchor: sparse.csr_array | None = None) -> Solution:
        """Solve the lasso whose thresholds are the penalty's slopes at `anchor`, or at zero."""
