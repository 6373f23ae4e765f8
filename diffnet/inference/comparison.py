"""`compare`, and its result."""

from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import network
from .._checks import check_number, check_option, listing, random_generator
from .._runtime import cached, printable, serial_blas
from .._runtime.progress import progress_bar
from ..samples.donors import series_of
from ..samples.intake import Samples, checked_samples
from .discovery import FIRST_DEPTH
from .levels import Levels
from .levels.members import unprefixed_names
from .links import LINKS, with_links
from .pairs import checked_lists
from .power import detectable_change
from .preparation import prepare
from .residuals import pair_residuals
from .results import PairResult
from .statistic import Outcome, PairTest

if TYPE_CHECKING:
    import networkx

MEASURES = {
    "partial_correlation": "partial correlation",
    "precision": "precision entry",
    "correlation": "correlation",
}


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


class Comparison(PairResult):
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

    _test: PairTest
    # Results that an earlier release stored lack these.
    serial: bool = False
    links: str | None = None
    _samples: Samples | None = None
    _seed: int | None = None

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
            self._count_pairs()
            bar.update()
            self._ranking = self._rank(FIRST_DEPTH)
        self._warn_of_few_samples()

    def _prepare(self) -> None:
        assert self._samples is not None
        ranks = self.covariance == "nonparanormal"
        prepared = prepare(self._samples, self.measure, ranks, self.min_change or 0.0, self._progress)
        self._test = prepared.test
        self._keep(prepared.columns, prepared.stand_ins)

    def _of_precision(self, fdr: float) -> "Comparison":
        """Test all the precision entries of the same samples, from these regressions if there are any."""
        tests = copy(self)
        for name, member in (vars(PairResult) | vars(Comparison)).items():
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
        return self._named(pairs, level)

    def _interval(self, rows: np.ndarray, columns: np.ndarray, outcome: Outcome, level: float) -> np.ndarray:
        ends, furthest = np.empty((2, len(rows))), _furthest(outcome)
        for group in np.unique(furthest).tolist():
            test = self._test if len(self.groups) == 2 else self._test.of_groups([0, group])
            ends[:, furthest == group] = test.interval(
                rows[furthest == group], columns[furthest == group], level
            )
        return ends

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
        names, places = self._pair(source, target)
        parts = [pair_residuals(group, *places).T for group in self._test.groups]
        labels = pd.Index(self.groups, name="group", tupleize_cols=False)
        return pd.DataFrame(np.vstack(parts), labels.repeat([len(part) for part in parts]), names)

    def _plain_test(self) -> PairTest:
        assert self._samples is not None
        return prepare(self._samples, "correlation", self.covariance == "nonparanormal", 0.0, False).test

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
        lines = [f"Comparison: change = the {MEASURES[self.measure]} in {later} minus that in {first!r}"]
        lines += self._question()
        if self.min_change:
            lines.append(f"Tested: whether a change is larger than {self.min_change:g}")
        return printable("\n".join(lines + self._findings("the groups are alike")))


def _furthest(outcome: Outcome) -> np.ndarray:
    return 1 + np.abs(outcome.estimates[1:] - outcome.estimates[0]).argmax(axis=0)
