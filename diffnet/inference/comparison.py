"""`compare`, and its result."""

import warnings
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import network
from .._advice import advise
from .._checks import DataWarning, check_number, check_option, listing, random_generator, warn
from .._runtime import cached, printable, serial_blas
from .._runtime.progress import progress_bar
from ..samples.donors import series_of
from ..samples.intake import Samples, checked_samples
from .discovery import FIRST_DEPTH, Ranking, rank_pairs
from .levels import Levels, Overall
from .levels.members import unprefixed_names
from .links import LINKS, with_links
from .pairs import Family, Lists, checked_lists, checked_pairs
from .power import detectable_change
from .preparation import prepare
from .residuals import pair_residuals
from .statistic import Outcome

if TYPE_CHECKING:
    import networkx

MEASURES = {
    "partial_correlation": "partial correlation",
    "precision": "precision entry",
    "correlation": "correlation",
}
LEAST_QVALUE = 1e-300  # asks the ranking for no edges, and only for its first pairs
FULL_DEPTH = 500_000  # p-values ranked for the q-values above `fdr`: all pairs of 1,000 features


def compare(
    X: Any,
    y: Any,
    fdr: float = 0.05,
    measure: str = "partial_correlation",
    covariance: str = "empirical",
    reference: Any = None,
    donors: Any = None,
    covariates: Any = None,
    *,
    between: Any = None,
    min_change: float | None = None,
    serial: Any = False,
    links: str = "auto",
    random_state: Any = 0,
    progress: bool | str = "auto",
) -> "Comparison":
    """Test every pair of features for a change in its link, and control the false discovery rate.

    A pair's link is by default its partial correlation: the correlation that is left when all other features
    are held fixed. In each group, each feature is regressed on the others by the lasso, and the correlation
    of each pair's residuals is then compared between the groups. The p-values are corrected by the method of
    Benjamini and Hochberg (1995), and a significant pair is called an edge. The result can also test the
    whole network, each feature and sets of features.

    No p x p array is formed when p > n, and the answer does not depend on the number of threads.

    Parameters
    ----------
    X : array, sparse matrix, DataFrame, Arrow table or AnnData of shape (n, p)
        Samples as rows. Constant columns are set aside, with a warning. Unless the measure is "correlation",
        so is a column that nearly copies another, or that is a total of a few others.
    y : array-like of shape (n,)
        Each sample's group: two or more, with at least 8 samples each. For an AnnData, this and `donors` and
        `covariates` may name columns of `obs`.
    fdr : float
        The false discovery rate: the expected share of false edges among those reported.
    measure : {"partial_correlation", "precision", "correlation"}
        What is compared. "precision" tests the entries of Δ = inv(Σ2) - inv(Σ1), in the data's units. Its
        sign is opposite to the partial correlation's, and it also changes when a linked feature's variance
        does. "correlation" is Pearson's, with no other feature held fixed, so it also changes when an
        indirect link through other features does.
    covariance : {"empirical", "nonparanormal"}
        "nonparanormal" first replaces each group's values by their :func:`normal_scores`. Use it on skewed
        data.
    reference : label, optional
        The label of group 1; by default the first in sorted order.
    donors : array-like of shape (n,), optional
        The subject that each sample comes from, if some gave several, to one group or to more. With fewer
        than 6 donors in a group, the links are tested within those donors, and describe them alone.
    covariates : array-like of shape (n,) or (n, k), optional
        Regressed out within each group. Text and categorical columns are taken as factors.
    between : (names, names), optional
        Test only the pairs with one feature in each list, such as genes and metabolites. A list may be one
        string with commas, and the two may overlap. The p-values stay as they are, since every feature still
        takes part in the regressions; the q-values are corrected over these pairs alone.
    min_change : float, optional
        Test whether a change is larger than this, in the measure's units, and not merely whether it is zero.
        With more than two groups, test whether some two of them differ by more.
    serial : bool or array-like of shape (n,)
        True if the rows are in time order, within each donor or else within each group; or each row's time,
        as numbers or dates. Each feature is then regressed on its own earlier values, and the tests use the
        residuals, which are called innovations. Groups may take turns in one recording.
    links : {"auto", "within", "between"}
        Where donors gave several samples to one group: whether to compare the links within each donor, or
        those between the donors' means. "auto" takes the second if donors explain over two thirds of a
        typical feature's variance. The result's `links` says which applied.
    random_state : int, Generator or None
        The seed of the permutations that test the whole network, features and sets. The edges do not depend
        on it.
    progress : bool or "auto"
        Whether to show a progress bar; "auto" shows it after two seconds.

    Returns
    -------
    Comparison
        The tests. Start by printing it, or with its method `edges`.

    Examples
    --------
    >>> import diffnet
    >>> x1, x2, _ = diffnet.simulate("sparse", p=50)
    >>> result = diffnet.compare(np.vstack([x1, x2]), [1] * 200 + [2] * 200)
    >>> result.edges()[["source", "target"]].to_numpy().tolist()
    [['x0', 'x1']]
    """
    check_number("fdr", fdr, most=1)
    check_option("measure", measure, MEASURES)
    check_option("covariance", covariance, ("empirical", "nonparanormal"))
    check_option("links", links, LINKS)
    if min_change is not None:
        check_number("min_change", min_change, zero=True, most=np.inf if measure == "precision" else 2)
    seed = int(random_generator(random_state).integers(2**63))
    ranks = covariance == "nonparanormal"
    samples = checked_samples(
        X, y, reference, donors, covariates, two_groups=False, serial=serial, ranks=ranks
    )
    result = Comparison(samples, fdr, measure, covariance, progress, between, min_change, links)
    result._unprefixed = unprefixed_names(samples.assays or {})
    # The user may change the table before asking for a test that needs the samples again.
    samples = result._samples or samples
    result._samples, result._seed = replace(samples, values=samples.values.copy("K")), seed
    return result


class Comparison:
    """The result of :func:`compare`, which is the only way to make one.

    A change is the value in a later group minus that in group 1. The result holds a copy of the samples. One
    that was pickled by a release that kept none asks you to run `compare` again for `overall`, `features` and
    `sets`.

    Attributes
    ----------
    groups : tuple
        The labels, with group 1 (the reference) first.
    n_pairs : int
        The number of pairs tested, over which the q-values are corrected.
    stand_ins : dict
        For each feature that was set aside as a near-copy, the name of the feature that was tested in its
        place; for a total, its parts' names joined by " + ".
    between : (list, list) or None
        The two lists of names, if they were given.
    links : {"within", "between"} or None
        Whether the links are those within donors or between them; None for independent samples.
    serial : bool
        Whether the rows were taken to be in time order.
    fdr, measure, covariance, min_change
        As they were passed to `compare`.
    """

    # Results that an earlier release stored lack these.
    between: Lists | None = None
    min_change: float | None = None
    serial: bool = False
    links: str | None = None
    _samples: Samples | None = None
    _seed: int | None = None
    _unprefixed: dict[str, str] | None = None

    def __init__(
        self,
        samples: Samples,
        fdr: float,
        measure: str,
        covariance: str,
        progress: bool | str,
        between: Any = None,
        min_change: float | None = None,
        links: str = "auto",
    ):
        self.groups, self.fdr, self.measure, self.covariance = samples.labels, fdr, measure, covariance
        self._names = pd.Index(samples.feature_names)
        self.between, self.min_change = checked_lists(between, self._names), min_change
        self.serial, self._progress = samples.order is not None, progress
        # Each stage has a bar of its own. This one shows when several are long only together.
        with serial_blas(), progress_bar(progress, "compare", None, " stages") as bar:
            self._samples, self.links = with_links(samples, links, covariance == "nonparanormal")
            self._prepare()
            self.n_pairs = self._family.size
            if self.between and not self.n_pairs:
                raise ValueError(
                    advise("{between} leaves no pair of two different features to test. ")
                    + "Columns that are constant, that nearly copy another, or that are a sum of others are "
                    "not tested. List other features."
                )
            bar.update()
            self._ranking = self._rank(FIRST_DEPTH)
        if (least := self._test.least_pvalue) * self.n_pairs > fdr:
            warn(
                f"There are too few samples for {self.n_pairs:,} pairs: the least p-value is about "
                f"{least:.1g}, so no single change, however large, is likely to be significant after the "
                "correction for multiple testing. Test fewer features.",
                DataWarning,
            )

    def _prepare(self) -> None:
        assert self._samples is not None
        ranks = self.covariance == "nonparanormal"
        prepared = prepare(self._samples, self.measure, ranks, self.min_change or 0.0, self._progress)
        self._test, self._tested = prepared.test, self._names[prepared.columns]
        self.stand_ins = {
            self._names[column]: " + ".join(self._names[kept]) for column, kept in prepared.stand_ins.items()
        }

    def _of_precision(self, fdr: float) -> "Comparison":
        """Test all the precision entries of the same samples, from these regressions if there are any."""
        tests = copy(self)
        for name, member in vars(Comparison).items():
            if isinstance(member, cached):
                vars(tests).pop(name, None)
        tests.fdr, tests.measure, tests.between, tests.min_change = fdr, "precision", None, None
        if self._test.plain:
            with serial_blas():
                tests._prepare()
        else:
            tests._test = replace(self._test, precision=True, min_change=0.0)
        tests.n_pairs, tests._ranking = tests._family.size, tests._rank(FIRST_DEPTH)
        return tests

    @cached
    def _family(self) -> Family:
        return Family.of(self._tested, self.between)

    def _rank(self, depth: int) -> Ranking:
        with serial_blas(), progress_bar(self._progress, "tests", self.n_pairs, "pair") as bar:
            return rank_pairs(self._test, self._family, self.fdr, bar.update, depth)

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

    def edges(self) -> pd.DataFrame:
        """List the pairs whose q-value is at most `fdr`, smallest p-value first.

        A pair's q-value is the smallest false discovery rate at which it would be listed.

        Returns
        -------
        DataFrame
            `source`, `target`, `change`, `partial_correlation_1`, `partial_correlation_2`, ... in the order
            of `groups`, `pvalue` and `qvalue`. With ``measure="correlation"`` the groups' columns are
            `correlation_1`, `correlation_2`, ... With `between`, the source is in the first list. With more
            than two groups the test is for any difference among them, and `change` belongs to the `group`
            furthest from the reference.
        """
        return self._edges.copy()

    def test(self, pairs: Any, level: float = 0.95) -> pd.DataFrame:
        """Test named pairs, whether or not they are edges.

        Parameters
        ----------
        pairs : iterable of (name, name), or DataFrame with `source` and `target`
            Unnamed features are ``x0``, ``x1``, ...
        level : float
            The confidence level of the interval. It holds for a pair that was chosen in advance. Among pairs
            chosen for being significant, changes are overestimated.

        Returns
        -------
        DataFrame
            The columns of `edges`, and the change's `ci_low` and `ci_high`, in the order given. q-values are
            corrected over `n_pairs`, so a pair that `between` leaves out has none. Beyond 1,000 features,
            those above `fdr` are upper bounds. A pair with a feature that was set aside gets NaN and a
            warning.
        """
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
        ends, furthest = np.empty((2, len(known))), _furthest(outcome)
        for group in np.unique(furthest).tolist():
            test = self._test if len(self.groups) == 2 else self._test.of_groups([0, group])
            ends[:, furthest == group] = test.interval(
                rows[furthest == group], columns[furthest == group], level
            )
        table = self._table(rows, columns, outcome)
        table = table.assign(pvalue=outcome.pvalues, qvalue=qvalues, ci_low=ends[0], ci_high=ends[1])
        return table.set_axis(known).reindex(range(len(sources))).assign(source=sources, target=targets)

    def residuals(self, source: Any, target: Any) -> pd.DataFrame:
        """Return the data behind a pair's test: its two features' residuals, given all the other features.

        Parameters
        ----------
        source, target : str
            The features' names.

        Returns
        -------
        DataFrame
            Indexed by group, with a column for each feature. Within a group both have variance 1, and their
            correlation is the one in `edges`. With ``measure="correlation"`` no other feature is taken out.
        """
        names = [ends[0] for ends in checked_pairs([(source, target)], self._names)]
        if aside := [name for name in names if name not in self._tested]:
            raise ValueError(
                f"{listing(aside)} was set aside from the tests. The result's `stand_ins` names the feature "
                "that was tested in its place, unless it is constant."
            )
        parts = [pair_residuals(group, *self._tested.get_indexer(names)).T for group in self._test.groups]
        labels = pd.Index(self.groups, name="group", tupleize_cols=False)
        return pd.DataFrame(np.vstack(parts), labels.repeat([len(part) for part in parts]), names)

    def overall(self) -> Overall:
        """Test whether the groups' correlations differ at all.

        This test, `features` and `sets` are permutation tests. They sum the squared changes of many plain
        correlations, computed on normal scores, and so can detect changes that are too small to be edges.
        They allow for `donors`, `links`, `covariates` and `serial`, and ignore `measure`, `between` and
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
        if self._test.plain and not self.between and not self.min_change:
            yield own
            return
        # A precision entry also changes with the variances, which are no part of the hypothesis.
        count = 1 if self._test.precision else 2
        if count > 1:
            yield count * own
        assert self._samples is not None
        with serial_blas(), warnings.catch_warnings(action="ignore", category=DataWarning):  # given already
            test = prepare(self._samples, "correlation", self.covariance == "nonparanormal", 0.0, False).test
            everything = np.ones(test.size, bool)
            ranking = rank_pairs(test, Family(everything, everything), LEAST_QVALUE, bool, 1)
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

    def sets(self, sets: Any = None) -> pd.DataFrame:
        """Test each set of features for a change in the correlations among its members.

        Parameters
        ----------
        sets : dict of lists of names, DataFrame, Series or path, optional
            The sets; a table or a Series that pairs each feature with its set; or a file of such a table, or
            a GMT file. Members that X lacks are left out, with a warning, and a name that joined assays share
            counts in each. By default, the sets are modules: clusters of positively correlated features,
            found without the labels.

        Returns
        -------
        DataFrame
            Indexed by set, strongest first: `members`, `n_members`, `mean_correlation_1`,
            `mean_correlation_2`, ... in the order of `groups`, `statistic` (a z-score), `pvalue` and
            `qvalue`. The correlations can change while their mean does not. With more than two groups,
            `group` is the one whose correlations lie furthest from the others'. ``attrs["untested"]`` lists
            the sets with fewer than two members in X.

        Examples
        --------
        >>> import diffnet
        >>> x1, x2, _ = diffnet.simulate("sparse", p=50)
        >>> result = diffnet.compare(np.vstack([x1, x2]), [1] * 200 + [2] * 200)
        >>> table = result.sets({"first": ["x0", "x1", "x2"], "last": ["x47", "x48", "x49"]})
        >>> table.index[table["qvalue"] <= 0.05].tolist()
        ['first']
        """
        return self._levels.of_sets(sets, self._unprefixed)

    @cached
    def _levels(self) -> Levels:
        if self._samples is None or self._seed is None:
            raise ValueError("This result comes from a release that kept no samples. Run compare again.")
        ranks = self.covariance == "nonparanormal"
        return Levels(self._samples, self._names, ranks, self._seed, self._progress)

    def __getstate__(self) -> dict[str, Any]:
        # The seed gives the same tests again, so their working arrays need be no part of a stored format.
        return {name: value for name, value in vars(self).items() if name != "_levels"}

    def hubs(self) -> pd.DataFrame:
        """List the features that have edges, best connected first.

        Returns
        -------
        DataFrame
            Indexed by feature, with `degree` and `strength`, the sum of ``|change|`` over its edges.
        """
        return network.hubs(self._edges)

    def to_networkx(self) -> "networkx.Graph":
        """Return the edges as a graph, which `networkx.write_graphml` saves for Cytoscape or Gephi.

        Returns
        -------
        networkx.Graph
            Each edge has the columns of `edges`, and ``|change|`` as its `size` and `weight`.
        """
        return network._with_groups(network.to_networkx(self._edges), self.groups)

    def _links(self, features: Any, most: int) -> tuple[list[str], np.ndarray, str, int]:
        """Return at most `most` features, each group's links among them, their kind, and the full count."""
        if features is not None:
            return self._levels.links(features, most)
        ends = self._edges[["source", "target"]].to_numpy().ravel()
        names = pd.unique(ends)[:most].tolist()
        first, second = np.triu_indices(len(names), 1)
        links, places = np.zeros((len(self.groups), len(names), len(names))), self._tested.get_indexer(names)
        links[:, first, second] = self._test(*np.sort([places[first], places[second]], axis=0)).correlations
        return names, links, "Correlation" if self._test.plain else "Partial correlation", len(set(ends))

    def _detectable_change(self) -> float | None:
        """Return the correlation at which a new link, as the only edge, is found with 80% power; or None."""
        with serial_blas():
            return detectable_change(self._test, self.fdr / self.n_pairs) if self.n_pairs else None

    def _table(self, rows: np.ndarray, columns: np.ndarray, outcome: Outcome) -> pd.DataFrame:
        furthest = _furthest(outcome)
        change = outcome.estimates[furthest, np.arange(len(rows))] - outcome.estimates[0]
        table = {"source": self._tested[rows], "target": self._tested[columns], "change": change}
        if len(self.groups) > 2:
            table["group"] = pd.Index(self.groups, tupleize_cols=False)[furthest]
        kind = "correlation" if self._test.plain else "partial_correlation"
        return pd.DataFrame(table | {f"{kind}_{g}": r for g, r in enumerate(outcome.correlations, 1)})

    def _question(self) -> list[str]:
        """Return sentences, without their full stops, that say what the links are in a study's design."""
        samples, lines = self._samples, []
        if self.serial and not (samples and samples.order == 0):
            lines.append("between innovations: the part of each value that its past does not predict")
        if samples and samples.series is not None:
            lines.append("those within donors: each donor's mean was removed")
        elif samples and samples.averaged:
            lines.append("those between donors: each donor's samples were averaged")
        elif samples and self.links and np.bincount(series_of(samples.codes, samples.donors)).max() > 1:
            lines.append(f"mostly those {self.links} donors, but pool both kinds")
        return [f"The links are {line}" for line in lines]

    def __repr__(self) -> str:
        first, *others = self.groups
        later = repr(others[0]) if len(others) == 1 else f"the furthest of {listing(others)}"
        pairs = f"{self.n_pairs:,} pairs at a false discovery rate of {self.fdr:g}"
        lines = [f"Comparison: change = the {MEASURES[self.measure]} in {later} minus that in {first!r}"]
        lines += self._question()
        if self.min_change:
            lines.append(f"Tested: whether a change is larger than {self.min_change:g}")
        if len(self._edges):
            lines.append(f"Edges: {len(self._edges):,} among {pairs}")
        else:
            lines.append(f"Nothing was found among {pairs}")
            lines.append("That does not show that the groups are alike: small changes need more samples")
            lines.append("Try .overall(), .sets() and .features(), which pool many small changes")
            if not self._test.plain:
                lines.append(
                    advise("Or try {measure}: plain correlations often show more", measure="correlation")
                )
        return printable("\n".join(lines))


def _furthest(outcome: Outcome) -> np.ndarray:
    return 1 + np.abs(outcome.estimates[1:] - outcome.estimates[0]).argmax(axis=0)
