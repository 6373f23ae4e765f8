"""From samples and their labels to one network."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _checks, network
from ._advice import Argument, Message, advise
from ._checks import silenced
from ._runtime import printable, serial_blas
from ._runtime.progress import progress_bar
from .adaptive.fit import TESTED_AS, Adaptive
from .inference.comparison import Comparison
from .inference.preparation import warn_of_weaker_links
from .path.solve import checked_grid, checked_settings
from .path.tracer import Path
from .problem.penalty import PENALTIES
from .problem.problem import checked_weights
from .problem.products import row_products
from .problem.solver import Settings, count_edges
from .samples.intake import Samples, checked_samples
from .samples.scaling import pooled_scale
from .samples.transforms import standardised
from .selection.criteria import INFORMATION_CRITERIA, NORMS
from .selection.resampled import half_samples
from .selection.rules import Selector
from .selection.runner import Runner
from .selection.search import Choice, Frequencies
from .selection.study import COVARIANCES, RANK_BASED, Study

if TYPE_CHECKING:
    import networkx

AUTO_EDGE_RANGE = 200, 5000  # room for any small study's network; about what a stored Hessian holds
EDGE_FDR = 0.05  # only sets how far the q-values are exact beyond 1,000 features


class Fit(NamedTuple):
    """What either way of fitting finds."""

    delta: sparse.csr_array
    scale: np.ndarray
    path: Path
    choice: Choice
    tests: Comparison | None  # for the edges' p-values


class DifferentialNetwork(BaseEstimator):
    """Estimate Δ = inv(Σ2) - inv(Σ1), the change in conditional dependence from group 1 to group 2.

    This scikit-learn estimator minimises the paper's quadratic loss plus a penalty of strength λ, which sets
    most entries of Δ to zero. An edge is a non-zero entry off the diagonal. The share of false edges is not
    controlled; use :func:`compare` for that.

    An entry of a precision matrix (an inverse covariance matrix) has the opposite sign to the partial
    correlation. So Δij < 0 says that features i and j are more positively linked in group 2, given the other
    features. Print a fitted model to see which group is which.

    Parameters
    ----------
    lam : float, optional
        A fixed value of the penalty λ. By default `criterion` chooses it.
    criterion : {"permutation", "aic", "bic", "ebic", "cv", "stability"}
        The rule that chooses λ. "permutation" reports no edge unless a permutation test finds a difference at
        level `alpha`, and then takes the λ at which shuffled labels would give an edge with probability
        `alpha`. "aic", "bic" and "ebic" minimise :func:`information_criterion`. "cv" takes the largest λ
        whose five-fold held-out loss is within one standard error of the smallest. "stability" keeps the
        edges that are selected in 75% of random half-samples.
    covariance : str
        How each group's matrix is estimated. "scaled" divides each column by one scale that both groups
        share, which leaves the zeros of Δ in place; the scale is larger for a column whose unequal variances
        would give it false edges. "empirical" keeps the data's units. "correlation" standardises each group
        by itself, as do the rank-based "nonparanormal", "nonparanormal-truncated", "spearman" and "kendall".
        The last two need p x p arrays.
    reference : label, optional
        The label of group 1; by default the first in sorted order.
    random_state : int, Generator or None
        The seed of the resampling. The answer does not depend on `n_jobs`.
    n_edges : int, optional
        Choose the λ that gives this many edges, or the nearest number below, in place of `criterion`.
    penalty : {"lasso", "adaptive", "scad", "mcp"}
        "lasso" is the paper's. **"adaptive" is far more accurate on correlated features.** It leaves the
        diagonal unpenalised, weighs each pair by its noise and its z-score in :func:`compare`, and always
        refits the edges. It has its own rule for λ in place of `criterion`, and needs 8 samples in each
        group, the symmetric loss, no `ridge`, and a covariance other than "spearman" and "kendall". SCAD and
        MCP shrink large entries less than the lasso does.
    loss : {"symmetric", "asymmetric"}
        Which of the paper's two losses to use. The asymmetric estimate is then made symmetric: of Δij and
        Δji, the smaller in size is kept, or 0 if their signs differ.
    refit : bool
        Whether to fit the selected entries again with no penalty, which removes their shrinkage.
    ridge : float
        Added to the diagonal of both covariance matrices. Above zero, a minimum exists at every λ.
    alpha : float
        The significance level of the permutation rule. With the adaptive penalty, λ is set so that Gaussian
        noise would give a first edge with half this chance, and 1.5 times this share of any further edges.
    n_permutations : int
        The number of shuffles of the labels. The smallest possible p-value is 1/(n_permutations + 1).
    stability : bool
        Whether to add each edge's selection frequency, whatever the criterion: the share of random
        half-samples that select it. Each half-sample's path ends at the chosen λ, or before it has more than
        twice the network's edges plus ten. With the adaptive penalty, each half-sample has its own z-scores,
        weights and λ, among the features that the whole data's screen kept; it needs 16 samples in a group.
    n_subsamples : int
        The number of those half-samples.
    norm : {"max", "frobenius"}
        The norm in AIC, BIC and EBIC. With n > p, AIC in the Frobenius norm tends to keep nearly every edge.
    n_lambdas, lambda_min_ratio : int, float
        The length of the first grid of λ for AIC, BIC, EBIC and "cv", and its last value as a share of its
        first. The grid is extended while the best λ is its last.
    max_edges : int, "auto" or None
        A path ends before it has more edges than this. "auto" is n1·n2/4, kept between 200 and 5,000; or
        20,000 with `lam` or `n_edges`.
    max_iter : int
        The most iterations for one λ. A fit that did not converge is never chosen.
    n_jobs : int, optional
        The number of joblib workers for the resampling.
    progress : bool or "auto"
        Whether to show the progress of the path and of the resampling; "auto" does so after two seconds.
    edge_tests : bool
        Whether to add each edge's `pvalue` and `qvalue`: those of :func:`compare` with
        ``measure="precision"``, corrected over all pairs. With a rank-based covariance they come from normal
        scores.
    weights : array-like of shape (p, p), optional
        Prior knowledge, as a factor on each entry's λ: under 1 for a known interaction, 0 to leave an entry
        unpenalised, and infinity to hold it at zero. A DataFrame is matched to X by name. The permutation
        rule divides each entry's difference by its weight, and leaves out those whose weight is 0.

    Attributes
    ----------
    delta_ : scipy.sparse.csr_array of shape (p, p)
        The symmetric estimate, in the order of the columns of X, on the scale of `covariance`. It is the
        solution of `path_` at `lambda_`, except after a refit, stability selection or the asymmetric loss.
        The adaptive penalty leaves zeros for the features that `compare` sets aside or its screen drops.
    scale_ : ndarray of shape (p,)
        What "scaled" divided the columns by, and otherwise ones. In the data's own units an entry is
        ``delta_[i, j] / (scale_[i] * scale_[j])``.
    lambda_ : float
        The chosen λ. With the adaptive penalty it is on the scale of a squared z-score: a pair enters when
        its z-scores in the test and in the gradient have a product of about λ.
    path_ : Path
        The solutions that were computed, on the scale of `delta_`. With the adaptive penalty, its objectives,
        KKT residuals and certificate are those of the weighted problem on the screened features.
    scores_ : ndarray or None
        The information criterion or the held-out loss, for each λ of `path_`.
    pvalue_ : float or None
        From the permutation rule: the p-value of the hypothesis that the two covariance matrices are equal.
        It is not a p-value for any one edge. Other rules, and the adaptive penalty, give None.
    groups_ : tuple
        The labels of group 1 and group 2.
    empty_reason_ : str or None
        Why there are no edges, if there are none.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray
        Their names, if X had any.

    Examples
    --------
    >>> import diffnet
    >>> x1, x2, _ = diffnet.simulate("sparse", p=50)
    >>> model = diffnet.DifferentialNetwork().fit(np.vstack([x1, x2]), ["before"] * 200 + ["after"] * 200)
    >>> model.groups_, model.edges()[["source", "target"]].to_numpy().tolist()
    (('after', 'before'), [['x0', 'x1']])

    Among correlated features, the adaptive penalty finds much more of the truth.

    >>> x1, x2, truth = diffnet.simulate("factors", p=100)
    >>> X, y = np.vstack([x1, x2]), [1] * 200 + [2] * 200
    >>> model = diffnet.DifferentialNetwork(penalty="adaptive").fit(X, y)
    >>> bool(diffnet.network.score(model, truth)["f1"] > 0.6)
    True
    """

    def __init__(
        self,
        lam: float | None = None,
        criterion: str = "permutation",
        covariance: str = "scaled",
        reference: Any = None,
        random_state: Any = 0,
        *,
        n_edges: int | None = None,
        penalty: str = "lasso",
        loss: str = "symmetric",
        refit: bool = False,
        ridge: float = 0.0,
        alpha: float = 0.05,
        n_permutations: int = 199,
        stability: bool = False,
        n_subsamples: int = 50,
        norm: str = "max",
        n_lambdas: int = 40,
        lambda_min_ratio: float = 0.3,
        max_edges: int | str | None = "auto",
        max_iter: int = 100_000,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
        edge_tests: bool = False,
        weights: Any = None,
    ):
        self.lam = lam
        self.criterion = criterion
        self.covariance = covariance
        self.reference = reference
        self.random_state = random_state
        self.n_edges = n_edges
        self.penalty = penalty
        self.loss = loss
        self.refit = refit
        self.ridge = ridge
        self.alpha = alpha
        self.n_permutations = n_permutations
        self.stability = stability
        self.n_subsamples = n_subsamples
        self.norm = norm
        self.n_lambdas = n_lambdas
        self.lambda_min_ratio = lambda_min_ratio
        self.max_edges = max_edges
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.progress = progress
        self.edge_tests = edge_tests
        self.weights = weights

    def fit(self, X: Any, y: Any, *, donors: Any = None, covariates: Any = None) -> Self:
        """Choose λ and estimate the network.

        Parameters
        ----------
        X : array, sparse matrix, DataFrame, Arrow table or AnnData of shape (n, p)
            Samples as rows. A column that is constant in a group is left out, with a warning: its row and
            column of Δ are zero, and the other columns keep their places.
        y : array-like of shape (n,)
            Each sample's group; two labels. For an AnnData, this and the next two may name columns of `obs`.
        donors : array-like of shape (n,), optional
            The subject that each sample comes from, if some gave several. The permutations, folds and
            half-samples then keep to that design.
        covariates : array-like of shape (n,) or (n, k), optional
            Regressed out of every feature. Text and categorical columns are taken as factors.

        Returns
        -------
        DifferentialNetwork
            The fitted estimator itself.
        """
        self._check_parameters()
        return self._fit_checked(checked_samples(X, y, self.reference, donors, covariates, two_groups=True))

    def _fit_checked(self, samples: Samples, compared: Comparison | None = None, links: str = "auto") -> Self:
        """Fit checked samples. If they have been `compared`, with these `links`, use those regressions."""
        rng = _checks.random_generator(self.random_state)
        weights = checked_weights(
            self.weights, samples.values.shape[1], self.loss == "symmetric", samples.names
        )
        settings = checked_settings(Settings.tol, self.max_iter, self.max_edges)
        if self.max_edges == "auto" and self.lam is None and self.n_edges is None:
            # Covariances support at most n1·n2 entries, and long before that the edges are noise.
            most = int(np.clip(np.bincount(samples.codes).prod() // 4, *AUTO_EDGE_RANGE))
            settings = replace(settings, max_edges=most)
        with serial_blas():
            fit = partial(self._fit_adaptive, links) if self.penalty == "adaptive" else self._fit_unadapted
            delta, scale, path, choice, tests = fit(samples, compared, weights, settings, rng)

        names, values = samples.names, samples.values
        validate_data(self, values if names is None else pd.DataFrame(columns=names), skip_check_array=True)
        self.groups_, self.scale_, self.delta_, self.path_ = samples.labels, scale, delta, path
        self.lambda_ = float(path.lambdas[choice.index])
        self.scores_, self.pvalue_ = choice.criterion, choice.pvalue
        self._rule, self._edges = choice.rule, _edge_table(delta, samples, choice.frequency)
        if tests:
            self._edges[["pvalue", "qvalue"]] = tests.test(self._edges)[["pvalue", "qvalue"]]
        self.empty_reason_ = choice.why_empty if self._edges.empty else None
        if self.empty_reason_:
            message = f"The network is empty: {self.empty_reason_}."
            _checks.warn(message, _checks.DataWarning, routine=True, code="empty network")
        return self

    def _fit_unadapted(
        self,
        samples: Samples,
        compared: Comparison | None,
        weights: np.ndarray | None,
        settings: Settings,
        rng: np.random.Generator,
    ) -> Fit:
        """Fit the paper's estimator, with the lasso, SCAD or MCP."""
        tests = self._tests(samples, compared)  # first, since they refuse small groups
        if not tests:
            warn_of_weaker_links(samples, self.covariance in RANK_BASED)
        with progress_bar(self.progress, "fit", None, " rounds") as bar:
            model = self.covariance, self.loss == "symmetric", self.penalty, self.ridge
            study, scale = Study.of(samples, *model, weights)
            runner = Runner(self.n_jobs, self.progress)
            selector = Selector(study, replace(settings, watch=partial(_show, bar)), rng, runner)
            choice = self._choose(selector)
            delta = selector.final_estimate(choice, self.refit)
            if choice.frequency is None and self.stability:
                lam = float(selector.tracer.lambdas[choice.index])
                choice.frequency = selector.frequencies(self.n_subsamples, lam, count_edges(delta))
        return Fit(delta, scale, selector.tracer.path(), choice, tests)

    def _fit_adaptive(
        self,
        links: str,
        samples: Samples,
        compared: Comparison | None,
        weights: np.ndarray | None,
        settings: Settings,
        rng: np.random.Generator,
    ) -> Fit:
        with progress_bar(self.progress, "fit", None, " rounds") as bar:
            settings = replace(settings, watch=partial(_show, bar))
            adaptive = Adaptive(self.covariance, self.alpha, self.lam, self.n_edges, settings, links)
            tests = adaptive.tests(samples, self.progress, compared)
            search, choice = adaptive.solve(tests, weights)
            scale = np.ones(samples.values.shape[1])
            if self.covariance == "scaled":
                scale = pooled_scale(samples.values, samples.second)
            delta = search.expanded(search.refitted(choice), scale)
        if self.stability:
            count = self.n_subsamples if count_edges(delta) else 0
            halves = half_samples(samples.donors, samples.second, count, rng)
            runner = Runner(self.n_jobs, self.progress)
            choice.frequency = adaptive.frequencies(samples, search.evidence, weights, halves, runner)
        with silenced("DataWarning"):  # the first tests have given them
            same = self.edge_tests and self.covariance in TESTED_AS
            edge_tests = tests if same else self._tests(samples, compared)
        return Fit(delta, scale, search.path(scale, samples.names), choice, edge_tests)

    def _tests(self, samples: Samples, compared: Comparison | None) -> Comparison | None:
        if not self.edge_tests:
            return None
        if compared:
            return compared._of_precision(EDGE_FDR)
        kind = "nonparanormal" if self.covariance in RANK_BASED else "empirical"
        return Comparison(samples, EDGE_FDR, "precision", kind, self.progress)

    def edges(self) -> pd.DataFrame:
        """List the edges, largest first.

        Returns
        -------
        DataFrame
            `source`, `target`, `delta` and its `sign`; `correlation_1` and `correlation_2`, the plain
            correlation of the two columns of X in each group; with stability, `frequency`; and with
            `edge_tests`, `pvalue` and `qvalue`.
        """
        check_is_fitted(self)
        return self._edges.copy()

    def hubs(self) -> pd.DataFrame:
        """List the features that have edges, best connected first.

        Returns
        -------
        DataFrame
            Indexed by feature, with `degree` and `strength`, the sum of ``|delta|`` over its edges.
        """
        return network.hubs(self.edges())

    def to_networkx(self) -> "networkx.Graph":
        """Return the network as a graph, which `networkx.write_graphml` saves for Cytoscape or Gephi.

        Returns
        -------
        networkx.Graph
            Each edge has the columns of `edges`, and ``|delta|`` as its `size` and `weight`.
        """
        return network._with_groups(network.to_networkx(self.edges()), self.groups_)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A model that an earlier release stored gets the defaults of the options added since.
        super().__setstate__(vars(DifferentialNetwork()) | state)

    def _check_parameters(self) -> None:
        for argument, options in (
            ("criterion", ("permutation", *INFORMATION_CRITERIA, "cv", "stability")),
            ("covariance", COVARIANCES),
            ("penalty", (*PENALTIES, "adaptive")),
            ("loss", ("symmetric", "asymmetric")),
            ("norm", NORMS),
        ):
            _checks.check_option(argument, getattr(self, argument), options)
        _checks.check_number("ridge", self.ridge, zero=True)
        _checks.check_number("alpha", self.alpha, most=0.5)
        if self.penalty == "adaptive":
            self._check_adaptive()
        else:
            fewest = int(np.ceil(1 / self.alpha - 1 - 1e-9))
            _checks.check_count(f"For alpha={self.alpha:g}, n_permutations", self.n_permutations, fewest)
        _checks.check_count("n_subsamples", self.n_subsamples, 2)
        if self.lam is not None:
            _checks.check_number("lam", self.lam)
        if self.n_edges is not None:
            _checks.check_count("n_edges", self.n_edges, 1)
            if self.lam is not None:
                raise ValueError("lam and n_edges each fix λ. Give only one of them.")

    def _check_adaptive(self) -> None:
        if conflicts := lasso_options(self):
            name, (alternative, reason) = next(iter(conflicts.items()))
            raise ValueError(
                advise("{penalty} cannot go with ", penalty="adaptive")
                + Message(
                    Argument(name, getattr(self, name)), f": {reason}. Pass ", Argument(name, alternative)
                )
                + advise(", or {penalty}.", penalty="lasso")
            )

    def _choose(self, selector: Selector) -> Choice:
        grid = checked_grid(None, self.n_lambdas, self.lambda_min_ratio)
        if self.lam is not None or self.n_edges is not None:
            choice = selector.by_edge_count(self.n_edges) if self.n_edges else selector.fixed(self.lam or 0)
            selector.warn_of_amplified_noise(choice)
            return choice
        if self.criterion == "permutation":
            return selector.by_permutation(self.n_permutations, self.alpha)
        if self.criterion == "stability":
            choice = selector.by_stability(self.n_subsamples)
        elif self.criterion == "cv":
            choice = selector.by_cross_validation(grid)
        else:
            choice = selector.by_information(grid, self.criterion, self.norm)
        return selector.above_amplified_noise(choice, self.alpha, self.n_permutations)

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        lines = [super().__repr__(N_CHAR_MAX)]
        if hasattr(self, "delta_"):
            first, second = self.groups_
            test = "" if self.pvalue_ is None else f"; global p-value {self.pvalue_:.3g}"
            lines += [
                f"Δ = precision of {second!r} (group 2) minus precision of {first!r} (group 1)",
                f"Δij < 0: i and j are more positively linked in {second!r}, given the other features",
                f"λ = {self.lambda_:.4g}, {self._rule}{test}",
                f"No edges: {self.empty_reason_}" if self.empty_reason_ else f"Edges: {len(self._edges):,}",
            ]
        return printable("\n".join(lines))

    # Jupyter would show scikit-learn's diagram in place of the text above.
    _repr_html_ = _repr_mimebundle_ = None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.input_tags.sparse = True
        tags.classifier_tags = ClassifierTags(multi_class=False)  # y has two labels
        return tags


def lasso_options(model: DifferentialNetwork) -> dict[str, tuple[Any, str]]:
    """Return the model's options that the adaptive penalty lacks, each with an alternative and a reason."""
    options: dict[str, tuple[Any, str]] = {}
    if model.covariance in ("spearman", "kendall"):
        options["covariance"] = "nonparanormal", "it works from samples, and not from a p x p matrix"
    if model.criterion != "permutation":
        options["criterion"] = "permutation", "by default it has a rule of its own for λ"
    if model.loss != "symmetric":
        options["loss"] = "symmetric", "its weights are those of the symmetric loss"
    if model.ridge:
        options["ridge"] = 0, "it chooses a ridge of its own, in a way that leaves Δ unchanged"
    return options


def _show(bar: Any, lam: float, nonzeros: int) -> None:
    bar.set_postfix_str(f"lambda {lam:.4g}, {nonzeros:,} entries", refresh=False)
    bar.update()


def _edge_table(delta: sparse.csr_array, samples: Samples, frequency: Frequencies | None) -> pd.DataFrame:
    names, values, second = samples.feature_names, samples.values, samples.second
    table = network.edges(delta, names)
    rows, columns = (pd.Index(names).get_indexer(table[end]) for end in ("source", "target"))
    nodes, local = np.unique([rows, columns], return_inverse=True)
    for number, group in enumerate((~second, second), 1):
        features = np.ascontiguousarray(standardised(values[np.ix_(group, nodes)]).T)
        table[f"correlation_{number}"] = row_products(features, features, *local) / group.sum()
    if frequency is not None:
        table["frequency"] = np.array(
            [frequency.get(edge, 0) for edge in zip(rows, columns, strict=True)], float
        )
    return table
