"""The default solver: a lasso on a working set, which grows until the screen finds no violator."""

from functools import partial

import numpy as np
from scipy import sparse

from .._runtime import cached, serial_blas
from ..problem.problem import Problem
from ..problem.solver import Settings, Solution, Solver, TooManyEdgesError, count_edges
from .critical import CriticalLambda
from .lasso import minimise
from .screening.candidates import Candidates
from .screening.screen import Screen
from .sweeps import residual
from .working_set import WorkingSet

ADMISSION_LEVELS = 0.9, 0.99  # limits on the share of λ that admits an entry; lower admits many in vain
OVERSHOOT, OVERSHOOT_EDGES = 2, 100  # edges come and go within one λ, so the cap gets some slack
LEAST_GROWTH = 100  # entries admitted in one round, however small the support: each round costs a screening
COMPANIONS = 3  # candidates admitted for each violator in a second round at one λ
LARGE_SUPPORT = 300  # a smaller one finds its own certificate in moments, and a sparse one
NEARLY_FULL = 0.4  # of the rank n1·n2, which the support reaches at the critical λ
CROWDED = 3  # times the support and one round: the idle entries then cost more than starting afresh
LONGER_STEP = 1.5  # times the last step in λ; beyond that, extrapolating does more harm than good
FINAL_TOLERANCE = 1e-9  # on a fixed set, where the extra digits cost one Newton step


class CoordinateDescent(Solver):
    """Working sets, coordinate descent and Newton steps."""

    def __init__(self, problem: Problem, settings: Settings):
        super().__init__(problem, settings)
        self.active = WorkingSet(problem)
        self.last_lam = self.last_step = np.inf
        self.candidates: Candidates | None = None  # found at the last λ, and admitted only if there is a next
        # Every working set is solved to the end, so the objective rule is met through the stricter one.
        self.tol = settings.tol if settings.stop == "kkt" else min(settings.tol, Settings.tol)
        if problem.penalty.weights is not None:
            self.active.include(*np.nonzero(problem.penalty.weights == 0))

    @cached
    def screen(self) -> Screen:
        """The finder of entries that break the KKT conditions."""
        return Screen(self.problem.loss, self.problem.penalty, self.settings.max_edges)

    def solve(self, lam: float, anchor: sparse.csr_array | None = None) -> Solution:
        """Alternate between the working set and the screen."""
        active, n_iter = self.active, 0
        # The strong rule: an entry this close to λ will probably be needed at the next one.
        level = lam * min(max((lam / self.last_lam) ** 2, ADMISSION_LEVELS[0]), ADMISSION_LEVELS[1])
        watch = partial(self._show_progress, lam)
        with serial_blas():
            self._extrapolate(lam)
            self._prune()
            sought_ray = False
            while True:
                sought_ray = sought_ray or self._look_for_ray(lam)
                self._admit()
                if anchor is not None:
                    active.include(*anchor.nonzero())
                thresholds = self._thresholds(lam, anchor)
                steps_left = self.settings.max_iter - n_iter
                gradient, steps = minimise(active, thresholds, self.tol * lam / 2, steps_left, watch)
                n_iter += steps
                delta, most = active.delta(), self.settings.max_edges
                far_too_many = most if self.settings.strict_cap else OVERSHOOT * most + OVERSHOOT_EDGES
                if delta.nnz > far_too_many and count_edges(delta) > far_too_many:
                    raise TooManyEdgesError
                self.candidates, outside = self._look_outside(delta, lam, level)
                inside = residual(active.coefficients, gradient, thresholds) / lam
                converged = max(inside, outside) <= self.tol
                finished = converged or outside <= inside or n_iter >= self.settings.max_iter
                if finished or not self.candidates.values.size:
                    break
                violators = int(np.count_nonzero(self.candidates.values > lam))  # the rest can wait
                self.candidates = self.candidates.highest(COMPANIONS * (violators + 1))
        objective, inside = active.assess(gradient, lam)
        return Solution(delta, objective, max(inside, outside), n_iter, converged)

    def solve_within(self, lam: float, anchor: sparse.csr_array | None = None) -> Solution:
        """Solve on the working set as it stands. At λ = 0 the residual is relative to its largest |Dij|."""
        active = self.active
        thresholds, scale = self._thresholds(lam, anchor), lam or np.abs(active.linear).max(initial=0) or 1.0
        with serial_blas():
            gradient, steps = minimise(active, thresholds, FINAL_TOLERANCE * scale, self.settings.max_iter)
        kkt = residual(active.coefficients, gradient, thresholds) / scale
        objective = active.coefficients @ (gradient - active.linear) / 2 + thresholds @ np.abs(
            active.coefficients
        )
        return Solution(active.delta(), objective, kkt, steps, kkt <= self.tol)

    def _extrapolate(self, lam: float) -> None:
        """Start from the line through the last two solutions, which the path follows between its knots."""
        step, last_step = self.last_lam - lam, self.last_step
        self.last_lam, self.last_step = lam, step
        if len(self.active.rows) >= LARGE_SUPPORT:
            self.active.extrapolate(step / last_step if 0 < step < LONGER_STEP * last_step else 0.0)

    def _show_progress(self, lam: float) -> None:
        if self.settings.watch:
            self.settings.watch(lam, int(np.count_nonzero(self.active.coefficients)))

    def _thresholds(self, lam: float, anchor: sparse.csr_array | None) -> np.ndarray:
        active = self.active
        if anchor is None or not anchor.nnz or not len(active.rows):
            return lam * active.weights
        return self.problem.penalty.slope(lam * active.weights, np.abs(anchor[active.rows, active.columns]))

    def _look_outside(self, delta: sparse.csr_array, lam: float, level: float) -> tuple[Candidates, float]:
        """Return the candidates outside the working set, and the KKT residual of all that lies outside."""
        found = self.screen.above(delta, level, rough=lam)  # only violators enter the residual
        found = found.select(self.active.lacks(found.rows, found.columns))
        penalty = self.problem.penalty
        excess = ((found.values - lam) * penalty.weights_at(found.rows, found.columns)).max(initial=0)
        if found.floor > lam:  # the list is cut short
            excess = max(excess, (found.floor - lam) * penalty.largest_weight)
        return found, float(excess / lam)

    @cached
    def _critical(self) -> CriticalLambda:
        return CriticalLambda(self.problem.loss)

    def _look_for_ray(self, lam: float) -> bool:
        """Try, for about one factorisation's time, to prove that there is no minimum. Say if it tried."""
        loss, support = self.problem.loss, int(np.count_nonzero(self.active.coefficients))
        if support < LARGE_SUPPORT or not (loss.stored and (loss.first.wide or loss.second.wide)):
            return False
        n1, n2 = loss.first.factor.shape[1], loss.second.factor.shape[1]
        if support < NEARLY_FULL * n1 * n2 or loss.first.ridge or self.problem.penalty.weights is not None:
            return False
        self._critical.check(lam, support**3 / (loss.size**2 * (n1 + n2)))
        return True

    def _prune(self) -> None:
        """Turn the zero entries back into candidates if they far outnumber the support."""
        support = np.count_nonzero(self.active.coefficients)
        if self.candidates is not None and len(self.active.rows) > CROWDED * (support + LEAST_GROWTH):
            self.candidates = Candidates.join([self.candidates, self.active.release_idle()], 0.0)

    def _admit(self) -> None:
        candidates, self.candidates = self.candidates, None
        if candidates is None or not candidates.values.size:
            return
        # Correlated features violate together, and one of them often serves for all, so growth is capped.
        active, support = self.active, int(np.count_nonzero(self.active.coefficients))
        most, room = max(support // 2, LEAST_GROWTH), active.room()
        # Near the critical λ only a stored Hessian converges well, so zero entries must give up places.
        places = room + len(active.rows) - support
        if 0 <= room < min(most, len(candidates.values)) and places >= most // 4:
            candidates, most = Candidates.join([candidates, active.release_idle()], 0.0), min(most, places)
        chosen = candidates.highest(most)
        order = np.lexsort((chosen.columns, chosen.rows, -chosen.values))
        active.add(chosen.rows[order], chosen.columns[order])
