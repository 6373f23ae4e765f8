"""`regress`, and its result."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from .. import network
from .._checks import (
    TooFewSamplesError,
    as_frame,
    as_matrix,
    check_number,
    check_option,
    column_names,
    is_anndata,
    listing,
    random_generator,
    silenced,
)
from .._runtime import cached, printable, serial_blas
from .._runtime.progress import progress_bar
from ..inference.discovery import FIRST_DEPTH
from ..inference.levels.members import unprefixed_names
from ..inference.pairs import checked_lists
from ..inference.preparation import prepare
from ..inference.results import PairResult
from ..samples.checks import warn_of_values
from ..samples.checks.dependence import warn_of_dependence
from ..samples.donors import LEAST_DONORS, donor_means
from ..samples.intake import Samples
from .adjustment import Adjusted, steadied
from .design import Design, basis_of
from .levels import TermLevels, steepest
from .notes import donor_codes, matched_notes
from .statistic import Outcome, TermTest, screen_of_term

if TYPE_CHECKING:
    import networkx

MEASURES = "partial_correlation", "correlation"


def regress(
    X: Any,
    formula: str,
    notes: Any = None,
    *,
    term: str | None = None,
    fdr: float = 0.05,
    measure: str = "partial_correlation",
    covariance: str = "empirical",
    donors: Any = None,
    between: Any = None,
    random_state: Any = 0,
    progress: bool | str = "auto",
) -> "Regression":
    """Test every pair of features for a link that changes with a trait, a factor or an interaction.

    A pair's link, as Fisher's z, is regressed on the formula, and one of its terms is tested. The formula's
    effects on each feature's mean and variance are removed first, so those make no finding. The p-values are
    corrected by the method of Benjamini and Hochberg (1995), and a significant pair is called an edge.

    No p x p array is formed when p > n.

    Parameters
    ----------
    X : array, sparse matrix, DataFrame, Arrow table or AnnData of shape (n, p)
        Samples as rows, as for :func:`compare`.
    formula : str
        Columns of `notes`, joined as in R: ``"~ age + sex"`` or ``"~ genotype * drug"``. Text and categorical
        columns are factors, whose first level is the reference. ``C(x)`` or ``factor(x)`` makes a factor of
        numbers, and ``log``, ``log2``, ``log10``, ``log1p`` and ``sqrt`` transform them. Put backquotes
        around a name that has spaces or signs. There is always an intercept, and nothing is run as code.
    notes : DataFrame or dict of columns
        A row for each sample; for an AnnData, by default its `obs`. If both X and the notes name their
        samples, they are matched by name, and notes on other samples are ignored.
    term : str
        The term to test, such as ``"age"`` or ``"genotype:drug"``. It may be left out if the formula has
        only one. A term that is part of an interaction is tested where the interaction's other variables are
        at their reference level, or zero.
    fdr : float
        The false discovery rate: the expected share of false edges among those reported.
    measure : {"partial_correlation", "correlation"}
        Whether all other features are held fixed, or none.
    covariance : {"empirical", "nonparanormal"}
        "nonparanormal" first replaces the values by their :func:`normal_scores`. Use it on skewed data.
    donors : str or array-like of shape (n,), optional
        The subject that each sample comes from, or the column of `notes` that has it. The term may vary
        between donors or within them. Either way each donor counts as one observation.
    between : (names, names), optional
        Test only the pairs with one feature in each list, as in :func:`compare`.
    random_state : int, Generator or None
        The seed of the permutations that test the whole network, features and sets.
    progress : bool or "auto"
        Whether to show a progress bar; "auto" shows it after two seconds.

    Returns
    -------
    Regression
        The tests. Start by printing it, or with its method `edges`.

    Examples
    --------
    >>> import diffnet
    >>> rng = np.random.default_rng(0)
    >>> X, age = rng.normal(size=(300, 10)), rng.uniform(20, 80, 300)
    >>> X[:, 1] += (age - 50) / 30 * X[:, 0]
    >>> result = diffnet.regress(X, "~ age", {"age": age}, term="age")
    >>> result.edges()[["source", "target"]].to_numpy().tolist()
    [['x0', 'x1']]
    """
    check_number("fdr", fdr, most=1)
    check_option("measure", measure, MEASURES)
    check_option("covariance", covariance, ("empirical", "nonparanormal"))
    seed = int(random_generator(random_state).integers(2**63))
    assays = getattr(X, "attrs", {}).get("tables")
    notes, X = X.obs if notes is None and is_anndata(X) else notes, as_frame("X", X)
    names, values = column_names("X", X), as_matrix("X", X).copy("K")  # the user may change theirs
    notes = matched_notes(notes, X, n := len(values))
    with serial_blas():
        design = Design.of(formula, notes, term)
        samples = Samples(values, names, ("all",), np.zeros(n, int), donor_codes(donors, notes, X), None)
        if samples.repeated:
            _check_donors(design, samples)
        # The checks of values compare groups, so they get the term's two halves.
        halves = (design.parts(ranked=True)[1][:, 0] > 0).astype(int)
        if not warn_of_values(values, halves, names, assays) and donors is None:
            warn_of_dependence(replace(samples, covariates=design.of_means), False, estimator=True)
    result = Regression(samples, design, formula, fdr, measure, covariance, between, progress)
    result._seed, result._unprefixed, result._index = seed, unprefixed_names(assays or {}), notes.index
    return result


def _check_donors(design: Design, samples: Samples) -> None:
    """Refuse a term that rests on too few donors."""
    basis = basis_of(design.powers[0])
    means, place, _ = donor_means(basis, samples.donors)
    # The columns that are constant within donors use up a donor each.
    used = np.sum(np.linalg.svd(means[place], compute_uv=False) > 1 - 1e-9)
    factors = design.variables[design.involved].loc[
        :, lambda t: (t.dtypes == "category") | (t.nunique() == 2)
    ]
    cells = [own for _, own in factors.items()] or [samples.codes]
    fewest = pd.Series(samples.donors).groupby(cells, observed=True).nunique().min()
    if fewest < LEAST_DONORS or len(means) - used < LEAST_DONORS - 1:
        raise TooFewSamplesError(
            f"There are too few donors ({len(means)}) to test {design.term!r}, since each counts as one "
            f"observation. It needs {LEAST_DONORS} at each level of a factor, and {LEAST_DONORS - 1} "
            "more than the design has columns that describe donors. Add donors, or shorten the formula."
        )


class Regression(PairResult):
    """The result of :func:`regress`, which is the only way to make one. It holds a copy of the samples.

    Attributes
    ----------
    term : str
        The term that was tested.
    n_pairs : int
        The number of pairs tested, over which the q-values are corrected.
    stand_ins : dict
        For each feature that was set aside as a near-copy or a total, those that were tested in its place.
    formula, fdr, measure, covariance, between
        As they were passed to `regress`.
    """

    _test: TermTest
    _seed: int
    _index: pd.Index
    _screen = staticmethod(screen_of_term)

    def __init__(
        self,
        samples: Samples,
        design: Design,
        formula: str,
        fdr: float,
        measure: str,
        covariance: str,
        between: Any,
        progress: bool | str,
    ):
        self.formula, self.term, self.fdr = formula, design.term, fdr
        self.measure, self.covariance, self._progress = measure, covariance, progress
        self._samples, self._design, self._names = samples, design, pd.Index(samples.feature_names)
        self.between = checked_lists(between, self._names)
        with serial_blas(), progress_bar(progress, "regress", None, " stages") as bar:
            adjusted = Adjusted.of(samples, design, covariance == "nonparanormal")
            self._within = adjusted.samples.series is not None
            self._test, columns, stand_ins = self._fit(adjusted, measure, progress)
            self._keep(columns, stand_ins)
            self._count_pairs()
            bar.update()
            self._ranking = self._rank(FIRST_DEPTH)
        self._warn_of_few_samples()

    def _fit(
        self, adjusted: Adjusted, measure: str, progress: bool | str
    ) -> tuple[TermTest, np.ndarray, dict[int, list[int]]]:
        """Return the test, the columns of X that are its features, and those kept for redundant ones."""
        (n, p), ranks = adjusted.residuals.shape, self.covariance == "nonparanormal"
        pooled = replace(self._samples, values=adjusted.residuals, donors=np.arange(n))
        values, quiet = steadied(adjusted.residuals, variances := self._design.of_variances), []
        stand_ins: dict[int, list[int]] = {}
        if measure != "correlation" and p < n:
            # Once each feature has been scaled along the design, a total is no longer the sum of its parts.
            stand_ins = prepare(pooled, measure, ranks, 0.0, progress).stand_ins
            values[:, list(stand_ins)], quiet = 0, ["DataWarning"]
        with silenced(*quiet):
            prepared = prepare(replace(pooled, values=values), measure, ranks, 0.0, progress)
        others, term = self._design.parts()
        freedom = np.average(adjusted.freedom, weights=np.sum(basis_of(term) ** 2, axis=1))
        freedom *= prepared.test.freedom[0] / (n - 1)
        donors = self._samples.donors if self._samples.repeated else None
        test = TermTest(prepared.test.groups[0], others, term, variances, float(freedom), donors)
        return test, prepared.columns, stand_ins | prepared.stand_ins

    def edges(self) -> pd.DataFrame:
        """List the pairs whose q-value is at most `fdr`, smallest p-value first.

        Returns
        -------
        DataFrame
            `source`, `target`, the pair's average `partial_correlation` or `correlation`, `slope`,
            `standard_error`, `pvalue` and `qvalue`. The slope is the change of the link's Fisher's z for one
            unit of the term, or from a factor's reference level. For a factor of more than two levels, the
            test is for any difference among them, and the slope belongs to the `level` where it is largest.
        """
        return self._edges.copy()

    def test(self, pairs: Any, level: float = 0.95) -> pd.DataFrame:
        """Test named pairs, whether or not they are edges.

        Parameters
        ----------
        pairs : iterable of (name, name), or DataFrame with `source` and `target`
            Unnamed features are ``x0``, ``x1``, ...
        level : float
            The confidence level of the interval. It holds for a pair that was chosen in advance.

        Returns
        -------
        DataFrame
            The columns of `edges`, and the slope's `ci_low` and `ci_high`, in the order given. The q-values
            are as in :meth:`Comparison.test`.
        """
        return self._named(pairs, level)

    def residuals(self, source: Any, target: Any) -> pd.DataFrame:
        """Return the data behind a pair's test: its two features' residuals, given the design and the rest.

        Parameters
        ----------
        source, target : str
            The features' names.

        Returns
        -------
        DataFrame
            Indexed by sample, with a column for each feature. Both have variance 1 all along the design.
        """
        names, places = self._pair(source, target)
        return pd.DataFrame(np.hstack(self._test.pair(*places[:, None])), self._index, names)

    def sets(self, sets: Any = None) -> pd.DataFrame:
        """Test each set of features for a change, along the term, in the correlations among its members.

        Parameters
        ----------
        sets : dict of lists of names, DataFrame, Series or path, optional
            As in :meth:`Comparison.sets`. By default, modules that are found without the term.

        Returns
        -------
        DataFrame
            Indexed by set, strongest first: `members`, `n_members`, `mean_correlation`, its `slope` for one
            unit of the term, `statistic` (a z-score), `pvalue` and `qvalue`. The correlations can change
            while their mean does not.
        """
        return self._levels.of_sets(sets, self._unprefixed)

    def to_networkx(self) -> "networkx.Graph":
        """Return the edges as a graph, which `networkx.write_graphml` saves for Cytoscape or Gephi.

        Returns
        -------
        networkx.Graph
            Each edge has the columns of `edges`, and ``|slope|`` as its `size` and `weight`.
        """
        graph = network.to_networkx(self._edges)
        graph.graph.update(formula=network._plain(self.formula), term=network._plain(self.term))
        return graph

    @cached
    def _levels(self) -> TermLevels:
        ranks = self.covariance == "nonparanormal"
        return TermLevels(self._samples, self._design, self._names, ranks, self._seed, self._progress)

    def _plain_test(self) -> TermTest:
        adjusted = Adjusted.of(self._samples, self._design, self.covariance == "nonparanormal")
        return self._fit(adjusted, "correlation", False)[0]

    def _table(self, rows: np.ndarray, columns: np.ndarray, outcome: Outcome) -> pd.DataFrame:
        slopes, errors, _ = self._test.coefficients(rows, columns)
        largest, place = steepest(slopes, self._design.labels)
        table = {"source": self._tested[rows], "target": self._tested[columns]}
        return pd.DataFrame(
            table | {self.measure: outcome.correlations, **largest, "standard_error": errors[place]}
        )

    def _interval(self, rows: np.ndarray, columns: np.ndarray, outcome: Outcome, level: float) -> np.ndarray:
        slopes, errors, freedom = self._test.coefficients(rows, columns)
        place = steepest(slopes, self._design.labels)[1]
        return slopes[place] + np.outer(
            [-1, 1], special.stdtrit(freedom, (1 + level) / 2)[place] * errors[place]
        )

    def _profile(self, source: Any, target: Any) -> tuple[pd.DataFrame, np.ndarray, np.ndarray, np.ndarray]:
        """Return each sample's variables in the term, its two residuals, its fitted link and its donor."""
        fitted = self._test.slopes(*self._pair(source, target)[1][:, None]).fitted[:, 0]
        variables = self._design.variables[self._design.involved]
        return variables, self.residuals(source, target).to_numpy(), np.tanh(fitted), self._samples.donors

    def __repr__(self) -> str:
        design, measure = self._design, self.measure.replace("_", " ")
        factors = design.variables[design.involved].select_dtypes("category")
        step = f"for one unit of {self.term}"
        if factors.size:
            references = " and ".join(
                f"{name} = {listing(own.cat.categories[:1])}" for name, own in factors.items()
            )
            step = f"for {' or '.join(design.labels)}, against {references}"
        lines = [
            f"Regression on {self.formula.strip()}: slope = the change in the {measure}'s Fisher's z {step}"
        ]
        if design.given:
            lines.append(
                f"The term is part of an interaction, so it is tested where {' and '.join(design.given)}"
            )
        if design.isolated:
            lines.append(
                f"Too far from the others in the design to count: the samples {listing(design.isolated)}"
            )
        if self._samples.repeated:
            kind = "are those within donors" if self._within else "pool those within donors and between them"
            lines.append(
                f"Each of the {self._samples.fewest_donors:,} donors is one observation. The links {kind}"
            )
        return printable("\n".join(lines + self._findings("the links are constant")))
