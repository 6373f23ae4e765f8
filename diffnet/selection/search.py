"""A path that is traced only as far as a rule needs, and the two rules by which a user fixes λ."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._advice import advise
from .._checks import ConvergenceWarning, warn
from .._runtime import cached
from ..fast.solver import CoordinateDescent
from ..network import symmetrise
from ..path.tracer import Tracer
from ..problem.problem import Problem
from ..problem.solver import Settings, count_edges
from .resampled import STEP, descent

LEAST_RATIO = 1e-4  # no search goes below this share of λmax
SAME_LAMBDA = 1.00001  # bisection ends when its two values of λ are this close: their edges enter together

Frequencies = dict[tuple[int, int], float]


@dataclass
class Choice:
    """A solution of the path, and what the rule found on the way."""

    index: int
    rule: str
    why_empty: str
    criterion: np.ndarray | None = None  # its value at each λ, if the rule has one
    pvalue: float | None = None
    frequency: Frequencies | None = None


class Search:
    """The path of one problem, by the default solver."""

    def __init__(self, problem: Problem, settings: Settings):
        self.tracer = Tracer(problem, CoordinateDescent, settings)

    @cached
    def lambda_max(self) -> float:
        """Found as late as possible: it sets up the screen, whose memory would add to the shuffles'."""
        return self.tracer.checked_lambda_max()

    def fixed(self, lam: float) -> Choice:
        """Use the λ given, or refuse."""
        self.tracer.extend(descent(self.lambda_max, lam))
        if self.tracer.stop_reason != "completed" or not self.tracer.solutions[-1].converged:
            raise ValueError(self._with_troubles(advise("{lam} cannot be used.", lam=float(f"{lam:g}"))))
        return Choice(len(self.tracer.lambdas) - 1, "as given", "λ is too large; try a smaller one")

    def by_edge_count(self, wanted: int) -> Choice:
        """Find the most edges that do not exceed the number wanted, by bisection."""
        tracer, too_small = self.tracer, 0.0
        tracer.extend([self.lambda_max])
        while (found := count_edges(self.network(-1))) < wanted:
            last = tracer.lambdas[-1]
            if tracer.stop_reason != "completed" or last <= max(
                LEAST_RATIO * self.lambda_max, SAME_LAMBDA * too_small
            ):
                nearest = advise("at its nearest to {n_edges}, so that λ is used.", n_edges=int(wanted))
                warn(f"The path has {found} edges " + nearest, ConvergenceWarning)
                break
            tracer.extend([np.sqrt(last * too_small) if too_small else STEP * last])
            if count_edges(self.network(-1)) > wanted:
                too_small = tracer.lambdas[-1]
                tracer.retract()
        if found > wanted:
            raise ValueError(
                f"The weights of zero alone give {found} edges. Raise n_edges, or those weights."
            )
        return Choice(self._last_converged(), f"for {wanted} edges", f"no λ gives 1 to {wanted} edges")

    def network(self, index: int) -> sparse.csr_array:
        """Return a solution as the symmetric matrix that is reported."""
        delta = self.tracer.solutions[index].delta
        return delta if self.tracer.problem.loss.symmetric else symmetrise(delta)

    def _with_troubles(self, message: str) -> str:
        for trouble in self.tracer.troubles():
            message += " " + trouble
        return message

    def _approach(self, lam: float) -> int:
        """Solve down to λ, or as near as a certified solution exists."""
        self.tracer.extend(descent(self.lambda_max, max(lam, LEAST_RATIO * self.lambda_max)))
        return self._last_converged()

    def _last_converged(self) -> int:
        self.tracer.warn_of_trouble()
        return self.tracer.last_converged()
