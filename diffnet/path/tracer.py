"""The one driver of every solver: warm starts, reweighting, and the reasons to stop."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._advice import Argument, Message
from .._checks import ConvergenceWarning, warn
from .._runtime import interruptible, serial_blas
from ..fast.solver import CoordinateDescent
from ..problem.problem import Problem
from ..problem.solver import Settings, Solution, Solver, TooManyEdgesError, UnboundedError, count_edges
from .dantzig import Dantzig

MOST_REWEIGHTINGS = 2000  # SCAD and MCP settle linearly, and slowly where the loss is nearly flat
MAX_ITER, MAX_EDGES = (Argument(name, code=name) for name in ("max_iter", "max_edges"))  # for advice


@dataclass(frozen=True, repr=False, eq=False)
class Path:
    """Estimates of Δ = inv(Σ2) - inv(Σ1) at decreasing values of λ.

    :func:`solve_path` and :func:`dantzig_path` return one.

    Attributes
    ----------
    lambdas : ndarray
        The values of λ that were solved, in decreasing order.
    deltas : list of scipy.sparse.csr_array
        One p x p estimate for each λ.
    objective : ndarray
        The objective F(Δ) of each estimate.
    kkt : ndarray
        Its :func:`kkt_residual` over all p² entries, which is 0 at an exact minimum.
    n_iter : ndarray
        The number of iterations that it took.
    converged : ndarray of bool
        Whether the stopping rule was met.
    stop_reason : {"completed", "max_edges", "unbounded"}
        Why the path ends where it does. "unbounded" means that the objective has no minimum at the next λ
        or, for the Dantzig selector, that the constraint cannot be met there.
    certificate : scipy.sparse.csr_array or None
        When unbounded, the proof: a matrix V with S1·V·S2 = 0 and ``⟨S1 - S2, V⟩ > λ·Σ wij·|Vij|`` at the
        next λ of the grid, where w holds the weights. The objective falls without limit along V.
    feature_names : list of str or None
        The columns' names, if the input had any.
    """

    lambdas: np.ndarray
    deltas: list[sparse.csr_array]
    objective: np.ndarray
    kkt: np.ndarray
    n_iter: np.ndarray
    converged: np.ndarray
    stop_reason: str
    certificate: sparse.csr_array | None
    feature_names: list[str] | None

    @property
    def n_edges(self) -> np.ndarray:
        """The number of edges, which are the non-zeros above the diagonal, for each λ."""
        return np.array([count_edges(delta) for delta in self.deltas], dtype=int)

    def __repr__(self) -> str:
        if not self.deltas:
            return f"Path(no solutions; stop_reason={self.stop_reason!r})"
        return (
            f"Path({len(self.deltas)} values of lambda, {self.lambdas[0]:.4g} to {self.lambdas[-1]:.4g}; "
            f"{count_edges(self.deltas[-1]):,} edges at the last; {self.converged.sum()} converged; "
            f"KKT residual at most {self.kkt.max():.1e}; stop_reason={self.stop_reason!r})"
        )


class Tracer:
    """A path under construction, which can be extended to smaller λ."""

    def __init__(self, problem: Problem, solver: type[Solver], settings: Settings):
        self.problem, self.settings = problem, settings
        self.solver = solver(problem, settings)
        # Only the default solver can prove that there is no minimum, so it scouts ahead for the others.
        if isinstance(self.solver, CoordinateDescent):
            self.scout, self.scouting = self.solver, False
        else:
            self.scout = CoordinateDescent(problem, Settings(max_edges=settings.max_edges))
            self.scouting = problem.loss.singular
        self.lambdas: list[float] = []
        self.solutions: list[Solution] = []
        self.stop_reason, self.stopped_at = "completed", np.inf
        self.certificate: sparse.csr_array | None = None

    def lambda_max(self) -> float:
        """Return the smallest λ that keeps every penalised entry at zero. Call it before `extend`."""
        try:
            return self.scout.screen.lambda_max(self.scout.solve_within(0).delta)
        except UnboundedError as error:
            self.stop_reason, self.certificate = "unbounded", error.direction
            return 0.0

    def checked_lambda_max(self) -> float:
        """Return `lambda_max`, or refuse weights under which no λ has a solution."""
        largest = self.lambda_max()
        if self.stop_reason == "unbounded":
            raise ValueError(
                "The objective has no minimum at any λ, since the samples cannot determine all the entries "
                "whose weight is zero. Give those a small weight above zero."
            )
        if count_edges(self.scout.active.delta()) > self.settings.max_edges:
            cap = f"The weights of zero alone give over {self.settings.max_edges:,} edges. Raise "
            raise ValueError(Message(cap, MAX_EDGES, ", or those weights."))
        return largest

    def extend(self, lambdas: Iterable[float]) -> None:
        """Solve each λ in turn, until there is a reason to stop."""
        if self.stop_reason != "completed":
            return
        most = self.settings.max_edges
        try:
            with serial_blas() if self.solver is self.scout else interruptible():  # once, not at each λ
                for lam in lambdas:
                    solution = self._solve(lam) if lam else self.scout.solve_within(0)
                    if solution.delta.nnz > most and count_edges(solution.delta) > most:
                        raise TooManyEdgesError
                    self.lambdas.append(lam)
                    self.solutions.append(solution)
        except UnboundedError as error:
            self.stop_reason, self.stopped_at, self.certificate = "unbounded", lam, error.direction
        except TooManyEdgesError:
            self.stop_reason, self.stopped_at = "max_edges", lam

    def last_converged(self) -> int:
        """Return the index of the last solution that converged."""
        return max(k for k, solution in enumerate(self.solutions) if solution.converged)

    def failures(self) -> list[float]:
        """Return the KKT residuals of those that did not."""
        return [solution.kkt for solution in self.solutions if not solution.converged]

    def retract(self) -> None:
        """Forget the last solution."""
        del self.lambdas[-1], self.solutions[-1]

    def _solve(self, lam: float) -> Solution:
        if self.problem.penalty.kind == "lasso":
            return self._solve_lasso(lam, None)
        anchor, n_iter, previous = self.solutions[-1].delta if self.solutions else None, 0, np.nan
        for _ in range(MOST_REWEIGHTINGS):
            solution = self._solve_lasso(lam, anchor)
            n_iter += solution.n_iter
            settled = self.settings.met(solution.kkt, solution.objective, previous)
            if settled or not solution.converged or n_iter >= self.settings.max_iter:
                break
            anchor, previous = solution.delta, solution.objective
        return solution._replace(n_iter=n_iter, converged=settled and solution.converged)

    def _solve_lasso(self, lam: float, anchor: sparse.csr_array | None) -> Solution:
        bounded = not self.scouting or self.scout.solve(lam, anchor).converged
        solution = self.solver.solve(lam, anchor)
        # A slow drift passes the objective rule, so that rule counts only where a minimum is known to exist.
        return solution if bounded or self.settings.stop == "kkt" else solution._replace(converged=False)

    def path(self) -> Path:
        """Return what has been solved."""
        return Path(
            lambdas=np.array(self.lambdas, dtype=float),
            deltas=[solution.delta for solution in self.solutions],
            objective=np.array([solution.objective for solution in self.solutions], dtype=float),
            kkt=np.array([solution.kkt for solution in self.solutions], dtype=float),
            n_iter=np.array([solution.n_iter for solution in self.solutions], dtype=int),
            converged=np.array([solution.converged for solution in self.solutions], dtype=bool),
            stop_reason=self.stop_reason,
            certificate=self.certificate,
            feature_names=self.problem.names,
        )

    def troubles(self, mention_cap: bool = True) -> list[str]:
        """Describe unconverged solutions and an early end, with their remedies."""
        messages: list[str] = []
        if failed := self.failures():
            messages.append(
                f"{len(failed)} of {len(self.solutions)} solutions did not converge (KKT residual up to "
                f"{max(failed):.2g}), so their edges may be wrong; the path's `converged` marks them. "
                + Message("Raise ", MAX_ITER, ", scale the columns, or add a ridge.")
            )
        if self.stop_reason == "unbounded":
            dantzig, anywhere = isinstance(self.solver, Dantzig), self.stopped_at == np.inf
            cause = (
                "The constraint cannot be met" if dantzig else "The objective is unbounded below (no minimum)"
            )
            messages.append(
                f"{cause} {'at any λ' if anywhere else f'at λ = {self.stopped_at:.4g} and below'}, because "
                "a sample covariance matrix is singular (a group has no more samples than features, or "
                "collinear columns). The path ends there, and its `certificate` holds the proof. "
                f"Use {'fewer weights of zero' if anywhere else 'a larger λ'}, a ridge, or fewer "
                "features."
            )
        elif self.stop_reason == "max_edges" and mention_cap:
            messages.append(
                f"The path ends before λ = {self.stopped_at:.4g}, with over {self.settings.max_edges:,} "
                + Message("edges. Raise ", MAX_EDGES, " to go on.")
            )
        return messages

    def warn_of_trouble(self, mention_cap: bool = True) -> None:
        """Give `troubles` as warnings."""
        for message in self.troubles(mention_cap):
            warn(message, ConvergenceWarning)
