"""Permutation tests of the whole network, of each feature, and of sets of features.

One edge needs a large change to stand out among millions. A feature's or a set's small changes add up.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..._runtime import cached, serial_blas
from ..._runtime.progress import progress_bar
from ...samples.intake import Samples
from . import features, sets
from .members import checked_sets
from .modules import find_modules
from .shuffles import labellings, pooled_tests, with_chance_scales, z_scores
from .stack import Stack

PAIRS_SHARE = 0.2  # of the overall test's level, which goes to the strongest single pair


class Overall(NamedTuple):
    """The test of whether the groups' correlations differ at all. The statistic is a z-score."""

    statistic: float
    pvalue: float

    def __repr__(self) -> str:
        return f"Overall(statistic={self.statistic:.4g}, pvalue={self.pvalue:.4g})"


class Levels:
    """The tests of one study, each computed when it is first asked for.

    They compare groups. A subclass that replaces the last four methods tests any other contrast.
    """

    def __init__(self, samples: Samples, names: pd.Index, ranks: bool, seed: int, progress: bool | str):
        with serial_blas(), progress_bar(progress, "normal scores", None, " stages"):
            self.stack = Stack.of(samples, ranks)
            self.pooled, self.rows = self.stack.rows, with_chance_scales(self.stack, seed)
        self.names, self.seed, self.progress = names[self.stack.columns], seed, progress
        self.groups = pd.Index(samples.labels, tupleize_cols=False)

    @cached
    def of_features(self) -> tuple[Overall, pd.DataFrame]:
        """The pooled changes' overall test and each feature's, which come from the same shuffles."""
        labels = self._labellings(features.cost(*self.rows.shape))
        with serial_blas(), progress_bar(self.progress, "features", len(labels), "shuffle") as bar:
            found = self._of_each_feature(labels, bar.update)
            scores = features.feature_scores(found)
        table = pd.DataFrame(pooled_tests(scores), self.names.rename("feature"))
        return Overall(*features.overall_test(found, scores)), _strongest_first(table, len(labels))

    def overall(self, strongest: Iterator[float]) -> Overall:
        """Join the pooled changes' test with the `strongest` pairs' q-values, drawn only if needed.

        The p-value is that of a weighted Bonferroni test, rounded down to what the shuffles can give.
        """
        pooled, table = self.of_features
        count = table.attrs["shuffles"] + 1
        pvalue = min(pooled.pvalue / (1 - PAIRS_SHARE), 1)
        while pvalue * count >= 2 and (qvalue := next(strongest, None)) is not None:
            pvalue = min(pvalue, qvalue / PAIRS_SHARE)
        pvalue = max(int(pvalue * count + 1e-9), 1) / count
        if pvalue < pooled.pvalue:
            return Overall(max(pooled.statistic, float(-special.ndtri(pvalue))), pvalue)
        return Overall(pooled.statistic, pvalue)

    def of_sets(self, given: Any, unprefixed: dict[str, str] | None) -> pd.DataFrame:
        """Test the given sets or, for None, the modules that the pooled samples show."""
        if given is not None:
            usable, untested = checked_sets(given, self.names, unprefixed)
            return self._test(usable, untested)
        return self._of_modules.assign(members=[list(members) for members in self._of_modules["members"]])

    def links(self, given: Any, most: int) -> tuple[list[str], np.ndarray, str, int]:
        """Return a set's `most` changed members, their correlations, the links' kind and the set's size."""
        (members,) = checked_sets({"features": given}, self.names)[0].values()
        return *self.links_among(self.names[members], most), "Correlation", len(members)

    def links_among(self, names: Any, most: int) -> tuple[list[str], np.ndarray]:
        """Return the `most` changed of some tested features, and their correlations in each group."""
        chosen = self.names.get_indexer(names)
        if len(chosen) > most:
            with serial_blas():
                found = features.distances(self.stack.rows[:, chosen], self.stack.codes[None], bool)
            chosen = chosen[np.sort(np.argsort(-found.statistics[0, 0])[:most])]
        links = np.array([group[chosen] @ group[chosen].T for group in self.stack.scores])
        return self.names[chosen].tolist(), links

    @cached
    def _of_modules(self) -> pd.DataFrame:
        with serial_blas(), progress_bar(self.progress, "modules", len(self.names), "feature") as bar:
            modules = find_modules(self.pooled, bar.update)
        return self._test({f"module {number}": members for number, members in enumerate(modules, 1)}, [])

    def _test(self, named: dict[Any, np.ndarray], untested: list[Any]) -> pd.DataFrame:
        members = list(named.values())
        labels = self._labellings(sets.cost(len(self.rows), members))
        with serial_blas(), progress_bar(self.progress, "sets", len(members), "set") as bar:
            scores = z_scores(self._of_each_set(labels, members, bar.update))
        names = self.names.to_numpy(object)
        table: dict[str, Any] = {"members": [names[own].tolist() for own in members]}
        table["n_members"] = np.array([len(own) for own in members], int)
        index = pd.Index(list(named), name="set", tupleize_cols=False)
        table |= self._set_columns(members, pooled_tests(scores))
        tests = _strongest_first(pd.DataFrame(table, index), len(labels))
        tests.attrs["untested"] = untested
        return tests

    def _labellings(self, cost: float) -> np.ndarray:
        return labellings(self.stack, self.seed, cost)

    def _of_each_feature(self, labels: np.ndarray, advance: Callable[[int], object]) -> features.Distances:
        return features.distances(self.rows, labels, advance, self.pooled)

    def _of_each_set(
        self, labels: np.ndarray, members: list[np.ndarray], advance: Callable[[int], object]
    ) -> np.ndarray:
        return sets.distances(self.rows, labels, members, advance)

    def _set_columns(self, members: list[np.ndarray], tests: dict[str, np.ndarray]) -> dict[str, Any]:
        """Return the sets' `tests`, with the columns that describe their changes."""
        table: dict[str, Any] = {
            f"mean_correlation_{number}": [sets.mean_correlation(group, own) for own in members]
            for number, group in enumerate(self.stack.scores, 1)
        }
        table |= tests
        if len(self.groups) > 2:
            with serial_blas():
                table["group"] = self.groups[[sets.odd_group(self.stack.scores, own) for own in members]]
        return table


def _strongest_first(table: pd.DataFrame, n_labellings: int) -> pd.DataFrame:
    table.attrs["shuffles"] = n_labellings - 1
    return table.sort_values("statistic", ascending=False, kind="stable")
