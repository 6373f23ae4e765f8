"""What the results of `compare` and `regress` share: the ranked pairs, and the tests above the edge."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .. import network
from .._advice import advise
from .._checks import DataWarning, check_number, listing, warn
from .._runtime import cached, serial_blas
from .._runtime.progress import progress_bar
from .discovery import Ranking, Screen, rank_pairs, screen_of_groups
from .levels import Overall
from .pairs import Family, Lists, checked_pairs

LEAST_QVALUE = 1e-300  # asks the ranking for no edges, and only for its first pairs
FULL_DEPTH = 500_000  # p-values ranked for the q-values above `fdr`: all pairs of 1,000 features


class PairResult(ABC):
    """The tests of all pairs. A subclass supplies the test of one, its screen, and the tables' columns."""

    fdr: float
    measure: str
    _names: pd.Index
    _test: Any
    _ranking: Ranking
    _levels: Any
    _progress: bool | str
    _screen: Callable[[Any, np.ndarray], Screen] = staticmethod(screen_of_groups)
    # Results that an earlier release stored lack these.
    between: Lists | None = None
    min_change: float | None = None
    _unprefixed: dict[str, str] | None = None

    @abstractmethod
    def _table(self, rows: np.ndarray, columns: np.ndarray, outcome: Any) -> pd.DataFrame:
        """Describe some pairs, given their tests."""

    @abstractmethod
    def _interval(self, rows: np.ndarray, columns: np.ndarray, outcome: Any, level: float) -> np.ndarray:
        """Return the lower and the upper ends of their confidence intervals."""

    @abstractmethod
    def _plain_test(self) -> Any:
        """Return the test of the same samples' plain correlations."""

    def _keep(self, columns: np.ndarray, stand_ins: dict[int, list[int]]) -> None:
        self._tested = self._names[columns]
        self.stand_ins = {self._names[k]: " + ".join(self._names[kept]) for k, kept in stand_ins.items()}

    def _count_pairs(self) -> None:
        self.n_pairs = self._family.size
        if self.between and not self.n_pairs:
            raise ValueError(
                advise("{between} leaves no pair of two different features to test. ")
                + "Columns that are constant, that nearly copy another, or that are a sum of others are "
                "not tested. List other features."
            )

    def _warn_of_few_samples(self) -> None:
        if (least := self._test.least_pvalue) * self.n_pairs > self.fdr:
            warn(
                f"There are too few samples for {self.n_pairs:,} pairs: the least p-value is about "
                f"{least:.1g}, so no single change, however large, is likely to be significant after the "
                "correction for multiple testing. Test fewer features.",
                DataWarning,
            )

    @cached
    def _family(self) -> Family:
        return Family.of(self._tested, self.between)

    def _rank(self, depth: int) -> Ranking:
        with serial_blas(), progress_bar(self._progress, "tests", self.n_pairs, "pair") as bar:
            return rank_pairs(self._test, self._family, self.fdr, bar.update, depth, self._screen)

    @cached
    def _deep_ranking(self) -> Ranking:
        deep_enough = self._ranking.cut * self.n_pairs >= min(FULL_DEPTH, self.n_pairs)
        return self._ranking if deep_enough else self._rank(FULL_DEPTH)

    @cached
    def _edges(self) -> pd.DataFrame:
        ranking = self._ranking
        qvalues = ranking.qvalues(ranking.pvalues)
        found = slice(np.count_nonzero(qvalues <= self.fdr))
        rows, columns = ranking.rows[found], ranking.columns[found]
        sources, targets = np.where(self._family.joins(rows, columns), [rows, columns], [columns, rows])
        table = self._table(sources, targets, self._test(rows, columns))
        return table.assign(pvalue=ranking.pvalues[found], qvalue=qvalues[found])

    def _named(self, pairs: Any, level: float) -> pd.DataFrame:
        check_number("level", level, most=np.nextafter(1, 0))
        sources, targets = checked_pairs(pairs, self._names)
        first, second = self._tested.get_indexer(sources), self._tested.get_indexer(targets)
        known = np.flatnonzero((first >= 0) & (second >= 0))
        if aside := sorted({*sources[first < 0], *targets[second < 0]}):
            cases = [f"{k}, represented by {self.stand_ins[k]}" if k in self.stand_ins else k for k in aside]
            warn(
                f"Pairs with features that were set aside have no test: {listing(cases)}.",
                DataWarning,
                routine=True,
                code="set aside",
            )
        rows, columns = np.sort([first[known], second[known]], axis=0)
        outcome = self._test(rows, columns)
        qvalues = self._ranking.qvalues(outcome.pvalues)
        qvalues[~self._family.joins(rows, columns) & ~self._family.joins(columns, rows)] = np.nan
        if (larger := qvalues > self.fdr).any():
            qvalues[larger] = self._deep_ranking.qvalues(outcome.pvalues[larger])
        ends = self._interval(rows, columns, outcome, level)
        table = self._table(rows, columns, outcome)
        table = table.assign(pvalue=outcome.pvalues, qvalue=qvalues, ci_low=ends[0], ci_high=ends[1])
        return table.set_axis(known).reindex(range(len(sources))).assign(source=sources, target=targets)

    def _pair(self, source: Any, target: Any) -> tuple[list[str], np.ndarray]:
        """Return two tested features' names and places."""
        names = [ends[0] for ends in checked_pairs([(source, target)], self._names)]
        if aside := [name for name in names if name not in self._tested]:
            raise ValueError(
                f"{listing(aside)} was set aside from the tests. The result's `stand_ins` names the feature "
                "that was tested in its place, unless it is constant."
            )
        return names, self._tested.get_indexer(names)

    def overall(self) -> Overall:
        """Test whether the correlations change at all, between the groups or along the term.

        This test, `features` and `sets` are permutation tests. They sum the squared changes of many plain
        correlations, computed on normal scores, and so can detect changes that are too small to be edges.
        They allow for the design, such as `donors` and covariates, and ignore `measure`, `between` and
        `min_change`. This test also gives a fifth of its level to the strongest single pair, by plain
        correlation or among the edges, so that it does not miss what they show.

        Returns
        -------
        Overall
            A named tuple of `statistic`, a z-score, and `pvalue`. The p-value is at least 1/200, or 1/1,000
            in a small study, which gets more permutations.
        """
        return self._overall

    @cached
    def _overall(self) -> Overall:
        return self._levels.overall(self._strongest_pairs())

    def _strongest_pairs(self) -> Iterator[float]:
        """Yield the least q-value of each test of edges that counts, times the number of those tests."""
        own = self._ranking.qvalues(self._ranking.pvalues[:1]).min(initial=1)
        if self.measure == "correlation" and not self.between and not self.min_change:
            yield own
            return
        # A precision entry also changes with the variances, which are no part of the hypothesis.
        count = 1 if self.measure == "precision" else 2
        if count > 1:
            yield count * own
        with serial_blas(), warnings.catch_warnings(action="ignore", category=DataWarning):  # given already
            test = self._plain_test()
            everything = np.ones(test.size, bool)
            ranking = rank_pairs(test, Family(everything, everything), LEAST_QVALUE, bool, 1, self._screen)
        yield count * ranking.qvalues(ranking.pvalues[:1]).min(initial=1)

    def features(self) -> pd.DataFrame:
        """Test each feature for a change in its correlations with all the others.

        Returns
        -------
        DataFrame
            Indexed by feature, strongest first: `statistic` (a z-score), `pvalue`, `qvalue`, and the `degree`
            among `edges`. Constant features are left out; near-copies and totals are not.
        """
        table = self._levels.of_features[1]
        return table.assign(degree=self.hubs()["degree"].reindex(table.index, fill_value=0).astype(int))

    def __getstate__(self) -> dict[str, Any]:
        # The seed gives the same tests again, so their working arrays need be no part of a stored format.
        return {name: value for name, value in vars(self).items() if name != "_levels"}

    def hubs(self) -> pd.DataFrame:
        """List the features that have edges, best connected first.

        Returns
        -------
        DataFrame
            Indexed by feature, with `degree` and `strength`, the sum of its edges' absolute changes
            or slopes.
        """
        return network.hubs(self._edges)

    def _findings(self, null: str) -> list[str]:
        """Return the summary's last lines. `null` is what finding nothing does not show."""
        pairs = f"{self.n_pairs:,} pairs at a false discovery rate of {self.fdr:g}"
        lines = []
        if len(self._edges):
            lines.append(f"Edges: {len(self._edges):,} among {pairs}")
        else:
            lines.append(f"Nothing was found among {pairs}")
            lines.append(f"That does not show that {null}: small changes need more samples")
            lines.append("Try .overall(), .sets() and .features(), which pool many small changes")
            if self.measure != "correlation":
                lines.append(
                    advise("Or try {measure}: plain correlations often show more", measure="correlation")
                )
        return lines
