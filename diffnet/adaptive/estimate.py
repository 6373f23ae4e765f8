"""The weighted lasso on the screened features: its weights, its λ, and the refit."""

from dataclasses import replace
from math import ceil

import numpy as np
from scipy import sparse

from .._checks import ConvergenceWarning, warn
from ..core.covariance import Covariance
from ..fast.solver import CoordinateDescent
from ..path.tracer import Path, Tracer
from ..problem.loss import SolverLoss
from ..problem.penalty import Penalty
from ..problem.problem import Problem
from ..problem.solver import Settings, count_edges
from ..selection.search import Choice, Search
from .evidence import Evidence
from .flattening import flatten

# The z-score of its gradient that confirms a pair which the test has found. A hidden factor in one group
# misleads the test, and not the gradient. With more features than samples, the gradient has less power.
CONFIRMATION, WIDE_CONFIRMATION = 3.2, 2.0
# The false edges that are allowed, in units of alpha: for the first edge, and for each further one. Real
# features have heavier tails than the count assumes, which matters most for the first.
FIRST_EDGE, FURTHER_EDGE = 0.5, 1.5
GROWTH = 1.15  # of the number of edges that is asked for, from one λ to the next
HOPELESS = 2, 20  # the search ends once it asks for twice the edges that it finds, plus twenty
LONGEST_STEP = 0.7  # in λ, before the first λ that could be chosen


class AdaptiveSearch(Search):
    """The path of the adaptive lasso. A pair enters when its two z-scores' product exceeds λ·weight."""

    def __init__(self, evidence: Evidence, alpha: float, settings: Settings):
        self.evidence, self.alpha, self.flattened = evidence, alpha, flatten(evidence.spectra)
        first, second = (
            Covariance(matrix=s, ridge=0.0) for s in (self.flattened.first, self.flattened.second)
        )
        loss = SolverLoss(first, second, symmetric=True)
        super().__init__(Problem(loss, Penalty("lasso", self._weights())), settings)

    def _weights(self) -> np.ndarray:
        """Weigh each pair by its gradient's noise over its z-score, and leave the diagonal free."""
        evidence, noise, inflation = self.evidence, self.flattened.noise, self.flattened.inflation
        weights = np.where(evidence.weights == 0, 0, np.inf)
        np.divide(evidence.weights * inflation * noise, evidence.z, out=weights, where=evidence.z > 0)
        if found := int(np.triu(evidence.significant).sum()):
            needed = WIDE_CONFIRMATION if evidence.wide else CONFIRMATION
            confirming = noise * needed / self._lambda_for(found)
            np.minimum(weights, confirming, out=weights, where=evidence.significant)
        np.fill_diagonal(weights, np.where(np.isinf(evidence.weights.diagonal()), np.inf, 0))
        return weights

    def _lambda_for(self, edges: int) -> float:
        """Return the least λ that a network of this size may use."""
        return self.evidence.chance.lambda_for(self.alpha * (FIRST_EDGE + FURTHER_EDGE * (edges - 1)))

    def by_chance(self) -> Choice:
        """Take the least λ at which the edges that noise would give are a small share of those found."""
        tracer, n_pairs = self.tracer, self.evidence.chance.n_pairs
        lam = max(self.lambda_max, self._lambda_for(1))
        tracer.extend([lam])
        given, chosen, asked = count_edges(tracer.solutions[0].delta), 0, 1
        while asked <= n_pairs:
            target = self._lambda_for(asked)
            while lam > target and tracer.stop_reason == "completed":
                tracer.extend([lam := max(target, LONGEST_STEP * lam)])
            found = count_edges(tracer.solutions[-1].delta) - given
            if tracer.solutions[-1].converged and found >= asked:
                chosen = len(tracer.solutions) - 1
            if tracer.stop_reason != "completed" or asked > HOPELESS[0] * found + HOPELESS[1]:
                break
            asked = found if found > asked else ceil(GROWTH * asked)
        if chosen == len(tracer.solutions) - 1 or tracer.failures():
            tracer.warn_of_trouble()  # an early end matters only if the rule would have gone on
        return Choice(chosen, "by the edges that noise would give", "no pair stands out from noise")

    def refitted(self, choice: Choice) -> sparse.csr_array:
        """Fit the chosen edges and their diagonal entries with no penalty; other diagonal entries pay one."""
        chosen, prior = self.tracer.solutions[choice.index].delta, self.evidence.weights.diagonal()
        edges = (chosen.toarray() != 0) & ~np.eye(len(prior), dtype=bool)
        weights = np.where(edges, 0, np.inf)
        np.fill_diagonal(weights, np.where(edges.any(axis=0) & (prior < np.inf), 0, prior))
        problem = replace(self.tracer.problem, penalty=Penalty("lasso", weights))
        refit = Tracer(problem, CoordinateDescent, replace(self.tracer.settings, max_edges=np.inf))
        # The threshold for a sparse vector, √(2·log(1/share)), where a diagonal gradient's noise is √2.
        refit.extend([2 * self.flattened.inflation * np.sqrt(-np.log(self.evidence.changed_share))])
        if refit.solutions and refit.solutions[0].converged:
            return refit.solutions[0].delta
        warn(
            f"The samples cannot determine all {count_edges(chosen):,} edges without a penalty, so their "
            "sizes are the lasso's, and too small. Ask for fewer edges.",
            ConvergenceWarning,
        )
        return chosen

    def expanded(self, delta: sparse.csr_array, scale: np.ndarray) -> sparse.csr_array:
        """Return a solution as a p x p matrix, for the columns of X divided by `scale`."""
        columns, entries = self.evidence.columns, delta.tocoo()
        factors = scale[columns] / (self.evidence.scale * self.flattened.units)
        values = entries.data * (factors[entries.row] * factors[entries.col])
        places = columns[entries.row].astype(np.int32), columns[entries.col].astype(np.int32)
        return sparse.csr_array((values, places), (len(scale), len(scale)))

    def path(self, scale: np.ndarray, names: list[str] | None) -> Path:
        """Return what has been solved, `expanded`."""
        path = self.tracer.path()
        deltas = [self.expanded(delta, scale) for delta in path.deltas]
        certificate = None if path.certificate is None else self.expanded(path.certificate, scale)
        return replace(path, deltas=deltas, certificate=certificate, feature_names=names)
