"""From checked samples to the adaptive estimate, and to its edges' frequencies in half-samples."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np
from scipy import sparse

from .._advice import advise, message_of
from .._checks import ConvergenceWarning, TooFewSamplesError, silenced, warn
from .._runtime import bands
from ..inference.comparison import Comparison
from ..inference.discovery import FIRST_DEPTH
from ..problem.solver import Settings
from ..samples.intake import Samples
from ..samples.transforms import normal_scores, standardised
from ..selection.resampled import side_by_side
from ..selection.runner import Runner
from ..selection.search import Choice, Frequencies
from .estimate import AdaptiveSearch
from .evidence import Evidence

# The covariances that `compare` has itself, by its names; and how each group is transformed for the others.
TESTED_AS = {"scaled": "empirical", "empirical": "empirical", "nonparanormal": "nonparanormal"}
TRANSFORMS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "correlation": standardised,
    "nonparanormal-truncated": partial(normal_scores, truncate=True),
}
CANDIDATES_PER_EDGE = 3  # that are ranked, if the user asks for a number of edges
SIDE_BY_SIDE = 4  # half-samples in one task, of wide data; those of few features would only wait for the GIL


@dataclass(frozen=True)
class Adaptive:
    """The user's choices, which the whole data and each half-sample follow alike."""

    covariance: str
    alpha: float
    lam: float | None
    n_edges: int | None
    settings: Settings
    links: str

    def tests(self, samples: Samples, progress: bool | str, compared: Comparison | None = None) -> Comparison:
        """Test every precision entry, on the scale of the covariance; where it can, as already `compared`."""
        if compared and self.covariance in TESTED_AS:
            return compared._of_precision(2 * self.alpha)
        if transform := TRANSFORMS.get(self.covariance):
            samples = replace(samples, values=samples.values.copy())
            for rows in samples.members:
                samples.values[rows] = transform(samples.values[rows])
        try:
            kind = TESTED_AS.get(self.covariance, "empirical")
            return Comparison(samples, 2 * self.alpha, "precision", kind, progress, links=self.links)
        except TooFewSamplesError as error:
            remedy = advise(
                " The adaptive penalty rests on those p-values; {penalty} does not.", penalty="lasso"
            )
            raise TooFewSamplesError(message_of(error) + remedy) from None

    def solve(
        self, tests: Comparison, prior: np.ndarray | None, whole: Evidence | None = None
    ) -> tuple[AdaptiveSearch, Choice]:
        """Trace the path, and choose its λ."""
        depth = max(FIRST_DEPTH, CANDIDATES_PER_EDGE * (self.n_edges or 0))
        evidence = Evidence.of(tests, prior, self.alpha, depth, whole)
        search = AdaptiveSearch(evidence, self.alpha, self.settings)
        if self.n_edges:
            return search, search.by_edge_count(self.n_edges)
        return search, search.fixed(self.lam) if self.lam else search.by_chance()

    def frequencies(
        self,
        samples: Samples,
        evidence: Evidence,
        prior: np.ndarray | None,
        halves: list[np.ndarray],
        runner: Runner,
    ) -> Frequencies:
        """Return the share of the half-samples that select each edge, among the screened features."""
        columns = evidence.columns
        screened = replace(samples, values=samples.values[:, columns], names=None)
        prior = None if prior is None else prior[np.ix_(columns, columns)]
        shared = replace(self, settings=replace(self.settings, watch=None)), screened, prior, evidence
        tasks = [halves[band] for band in bands(len(halves), SIDE_BY_SIDE if evidence.wide else 1)]
        results = runner.stream("half-samples", partial(side_by_side, _selected_edges), shared, tasks)
        hits, failures = Counter[tuple[int, int]](), 0
        for edges, converged in chain.from_iterable(results):
            hits.update(map(tuple, columns[edges].tolist()))
            failures += not converged
        if failures:
            warn(
                f"In {failures} of {len(halves)} half-samples, the path ended early or did not converge, so "
                + advise("the frequencies may be too low. Raise {max_iter} or {max_edges}."),
                ConvergenceWarning,
            )
        return {edge: count / len(halves) for edge, count in hits.items()}


def _selected_edges(
    shared: tuple[Adaptive, Samples, np.ndarray | None, Evidence], half: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Return a half-sample's edges, a row each, and whether its path went as far as it should."""
    adaptive, samples, prior, whole = shared
    with silenced("DataWarning", "ConvergenceWarning"):  # the whole data has given its own
        try:
            tests = adaptive.tests(samples.only(half), progress=False)
        except ValueError as error:  # the whole data passed, so the cause is the half's size
            raise TooFewSamplesError(
                "Half of each group is too small for the adaptive penalty, which needs 8 samples in each. "
                + advise("Pass {stability} or {penalty}.", stability=False, penalty="lasso")
            ) from error
        search, choice = adaptive.solve(tests, prior, whole)
    tracer = search.tracer
    edges = np.column_stack(sparse.triu(tracer.solutions[choice.index].delta, 1).nonzero())
    cut_short = tracer.stop_reason != "completed" and choice.index == len(tracer.solutions) - 1
    return search.evidence.columns[edges], not (cut_short or tracer.failures())
