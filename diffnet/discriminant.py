"""Quadratic discriminant analysis whose quadratic term is the differential network."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse, special
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import LogisticRegression
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _checks, network
from ._runtime import serial_blas
from .core.covariance import Covariance, safe_scale
from .fast.solver import CoordinateDescent
from .path.tracer import Tracer
from .problem.loss import SolverLoss
from .problem.penalty import Penalty
from .problem.problem import Problem
from .problem.solver import Settings
from .samples.containers import unwrap
from .samples.intake import checked_samples
from .samples.labels import label_codes
from .samples.resampling import Donors
from .samples.transforms import centred

FOLDS = 5, 4, 3  # as many as the donors allow; with 3, each class still has two samples to train on
LAMBDAS = np.geomspace(1, 1e-3, 43)  # as shares of λmax, 15% apart
LINEAR_PENALTIES = np.geomspace(1, 1e-3, 14)  # as shares of the penalty that keeps every coefficient at zero
PATIENCE = 4  # values of λ past the best, before the search ends; half as many of the coarser linear grid
LEAST_GAIN = 1e-3  # a gain in the mean log-loss below this is not worth a denser model
RADIUS_MARGIN = 2  # independent Gaussians put nearly all samples within 1 + 2/√p times the median radius
UNPENALISED = 10  # liblinear penalises every column, but one that is this much larger hardly feels it
FAINT_RIDGE = 100  # scikit-learn's C: just enough to keep the weights finite where the classes are separable
# scikit-learn 1.8 renamed the option.
L1 = {"penalty": "l1"} if LogisticRegression().get_params().get("penalty") == "l2" else {"l1_ratio": 1}


class SparseQDA(ClassifierMixin, BaseEstimator):
    """Classify samples into two classes by sparse quadratic discriminant analysis (QDA).

    The rule uses a few pairs of features whose dependence differs between the classes, and a few features
    whose means differ. With ``z = (x - centre_) / scale_``, the log-odds of ``classes_[1]`` is
    -zᵀΔz/2 + βᵀz + b, a form that is exact for Gaussian classes. Δ is the differential network, estimated
    after outlying samples are shrunk towards their class's centre. An ℓ1-penalised logistic regression then
    finds β, b and a factor on Δ that undoes its shrinkage. Cross-validation chooses both penalties, and
    either term may come out empty.

    Parameters
    ----------
    priors : array-like of shape (2,), optional
        How common the classes are where the model will be used, in the order of `classes_`. By default, as
        common as they are in `y`.
    max_edges : int
        The most pairs that the search tries.
    random_state : int, Generator or None
        The seed of the folds.

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
        The labels, sorted.
    delta_ : scipy.sparse.csr_array of shape (p, p)
        Δ: the precision matrix of z in ``classes_[1]``, minus that in ``classes_[0]``.
    coef_ : ndarray of shape (p,)
        The linear coefficients, β.
    intercept_ : float
        The constant, b.
    centre_ : ndarray of shape (p,)
        The midpoint of the classes' means.
    scale_ : ndarray of shape (p,)
        The features' standard deviations.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray
        Their names, if X had any.

    Examples
    --------
    >>> import diffnet
    >>> x1, x2, _ = diffnet.simulate("sparse", p=20)
    >>> model = diffnet.SparseQDA().fit(np.vstack([x1, x2]), ["before"] * 200 + ["after"] * 200)
    >>> model.edges().loc[0, ["source", "target"]].tolist()
    ['x0', 'x1']
    """

    def __init__(self, *, priors: Any = None, max_edges: int = 2000, random_state: Any = 0):
        self.priors = priors
        self.max_edges = max_edges
        self.random_state = random_state

    def fit(self, X: Any, y: Any, *, donors: Any = None) -> Self:
        """Choose the pairs and features, and fit their coefficients.

        Parameters
        ----------
        X : array-like or AnnData of shape (n, p)
            Samples as rows. A column that is constant in a class can enter only β, with a warning.
        y : array-like of shape (n,)
            Each sample's class; two labels. For an AnnData, this and `donors` may name columns of `obs`.
        donors : array-like of shape (n,), optional
            The subject that each sample comes from. The cross-validation then holds out whole donors.

        Returns
        -------
        SparseQDA
            The fitted classifier itself.
        """
        _checks.check_count("max_edges", self.max_edges, 0)
        X, y, donors, _ = unwrap(X, y, donors, None)
        values, target = validate_data(self, X, y, dtype=np.float64)
        labels = label_codes("y", X, len(values), y)[1]
        check_classification_targets(target)
        if len(labels) != 2:
            raise ValueError(
                f"Only binary classification is supported, but y has {len(labels)} class(es): "
                f"{_checks.listing(labels)}. Give two; for more, wrap the model in OneVsRestClassifier."
            )
        samples = checked_samples(X, target, None, donors, None, two_groups=True)
        second = samples.second
        prior_shift = _prior_shift(self.priors, second)
        rng = _checks.random_generator(self.random_state)
        held_out = _folds(samples.donors, second, rng)

        centre, scale = _centre_and_scale(values, second)
        z = (values - centre) / scale
        with serial_blas():
            tracers = [_tracer(z[rows], second[rows], self.max_edges) for rows in (slice(None), *~held_out)]
            _checks.warn_of_constants(tracers[0].problem.loss.left_out, samples.names)
            penalty, linear = _choose_linear(z, second, held_out, free=0)
            delta, quadratic = _choose_quadratic(tracers, z, second, held_out, linear)
            if delta.nnz:
                # Δ flatters the samples that it was fitted to, so its weight comes from held-out terms.
                columns = np.column_stack([quadratic, z])
                penalty, _ = _choose_linear(columns, second, held_out, free=1)
                weights, intercept = _logistic(columns, second, penalty, free=1)
                offset = np.median(_quadratic(z, delta))
                delta, coef = weights[0] * delta, weights[1:]
                delta.eliminate_zeros()
                intercept -= weights[0] * offset
            else:
                coef, intercept = _logistic(z, second, penalty, free=0)

        self.classes_, self.centre_, self.scale_ = np.unique(target), centre, scale
        self.delta_, self.coef_, self.intercept_ = delta, coef, intercept + prior_shift
        return self

    def decision_function(self, X: Any) -> np.ndarray:
        """Return the log-odds of ``classes_[1]`` for each row of X."""
        check_is_fitted(self)
        values = validate_data(self, _checks.as_frame("X", X), dtype=np.float64, reset=False)
        z = (values - self.centre_) / self.scale_
        return _quadratic(z, self.delta_) + z @ self.coef_ + self.intercept_

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return each row's probabilities, in the order of `classes_`."""
        return special.expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict(self, X: Any) -> np.ndarray:
        """Return the likelier class of each row."""
        second = self.decision_function(X) > 0
        return self.classes_[second.astype(int)]

    def edges(self) -> pd.DataFrame:
        """List the pairs that the rule uses, largest first. They help to predict, and are not tested.

        Returns
        -------
        DataFrame
            `source`, `target`, `delta` and its `sign`. Where Δij < 0, two values on the same side of their
            centres raise the odds of ``classes_[1]``.
        """
        check_is_fitted(self)
        return network.edges(self.delta_, getattr(self, "feature_names_in_", None))

    def features(self) -> pd.DataFrame:
        """List the features that the rule uses, by the size of their linear term and then by degree.

        Returns
        -------
        DataFrame
            Indexed by feature, with its coefficients in the log-odds, `linear` (βi) and `square` (-Δii/2),
            and `degree`, the number of its pairs.
        """
        check_is_fitted(self)
        names = getattr(self, "feature_names_in_", _checks.default_names(self.n_features_in_))
        square = 0 - self.delta_.diagonal() / 2
        degree = np.diff(self.delta_.indptr) - (square != 0)
        table = pd.DataFrame({"linear": self.coef_, "square": square, "degree": degree}, names)
        used = table[table.any(axis=1)].rename_axis("feature")
        return used.sort_values(["linear", "degree", "square"], key=abs, ascending=False)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


def _prior_shift(priors: Any, second: np.ndarray) -> float:
    """Return what moves the log-odds from the sample's shares of the classes to the priors."""
    if priors is None:
        return 0.0
    with suppress(TypeError, ValueError):
        shares = np.asarray(priors, float)
        if shares.shape == (2,) and shares.min() > 0 and np.isclose(shares.sum(), 1):
            return float(np.log(shares[1] / shares[0]) - special.logit(second.mean()))
    raise ValueError(f"priors must be two positive numbers that add up to 1, or None; got {priors!r}.")


def _folds(donors: np.ndarray, second: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a row for each fold, which marks its samples."""
    # `Donors` wants two samples of a class in each fold, for a covariance. One will do here: count it twice.
    dealer = Donors(donors.repeat(2), second.repeat(2))
    for count in FOLDS:
        with suppress(_checks.TooFewSamplesError):
            return dealer.folds(count, rng)[::2] == np.arange(count)[:, None]
    raise _checks.TooFewSamplesError(
        f"Cross-validation needs {FOLDS[-1]} folds that each hold both classes, so at least {FOLDS[-1]} "
        "samples of each class, from different donors. Add samples."
    )


def _centre_and_scale(values: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Within ±1 no square overflows, and a constant column has no rounding to pass for variance.
    peak = np.abs(values).max(axis=0)
    peak[peak == 0] = 1
    unit = values / peak
    midpoint = (unit[second].mean(axis=0) + unit[~second].mean(axis=0)) / 2
    return peak * midpoint, peak * safe_scale(unit.var(axis=0))


def _tracer(z: np.ndarray, second: np.ndarray, max_edges: int) -> Tracer:
    first, other = (Covariance.from_data(_pulled_in(z[rows]), ridge=0.0) for rows in (~second, second))
    problem = Problem(SolverLoss(first, other, symmetric=True), Penalty("lasso", None))
    return Tracer(problem, CoordinateDescent, Settings(max_edges=max_edges))


def _pulled_in(samples: np.ndarray) -> np.ndarray:
    """Centre one class and shrink its outliers, since under heavy tails a few would dominate."""
    residuals = centred(samples)
    radii = np.linalg.norm(residuals, axis=1, keepdims=True)
    limit = np.median(radii) * (1 + RADIUS_MARGIN / np.sqrt(samples.shape[1]))
    return residuals * (limit / np.maximum(radii, limit)) if limit else residuals


def _quadratic(z: np.ndarray, delta: sparse.csr_array) -> np.ndarray:
    """Return -zᵀΔz/2 for each row."""
    return -np.einsum("ij,ij->i", z @ delta, z) / 2


def _log_loss(log_odds: np.ndarray, second: np.ndarray) -> float:
    return float(np.logaddexp(0, np.where(second, -log_odds, log_odds)).mean())


def _logistic(columns: np.ndarray, second: np.ndarray, penalty: float, free: int) -> tuple[np.ndarray, float]:
    """Minimise the mean log-loss plus penalty·‖weights‖₁, sparing the intercept and the first `free`."""
    stretch = np.ones(columns.shape[1])
    stretch[:free] = UNPENALISED / safe_scale(columns[:, :free].var(axis=0))
    model = LogisticRegression(
        C=1 / (penalty * len(second)), solver="liblinear", intercept_scaling=UNPENALISED, random_state=0, **L1
    ).fit(columns * stretch, second)
    return model.coef_[0] * stretch, float(model.intercept_[0])


def _choose_linear(
    columns: np.ndarray, second: np.ndarray, held_out: np.ndarray, free: int
) -> tuple[float, np.ndarray]:
    """Return the penalty with the least held-out log-loss, and the held-out log-odds under it."""
    # The floor is what noise alone gives a column, and serves where the means are exactly equal.
    slopes = np.abs((second - second.mean()) @ columns[:, free:]) / len(second)
    largest = max(slopes.max(), second.std() / np.sqrt(len(second)))
    least, best = np.inf, 0
    for k, penalty in enumerate(largest * LINEAR_PENALTIES):
        log_odds = np.empty(len(second))
        for rows in held_out:
            weights, intercept = _logistic(columns[~rows], second[~rows], penalty, free)
            log_odds[rows] = columns[rows] @ weights + intercept
        if (loss := _log_loss(log_odds, second)) < least - LEAST_GAIN:
            least, best, chosen = loss, k, (penalty, log_odds)
        elif k - best >= PATIENCE // 2:
            break
    return chosen


def _choose_quadratic(
    tracers: list[Tracer], z: np.ndarray, second: np.ndarray, held_out: np.ndarray, linear: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray]:
    """Return the Δ whose held-out terms add most to the linear ones, and those terms."""
    n = len(second)

    def judge(*terms: np.ndarray) -> tuple[float, float]:
        columns = np.column_stack([(term - term.mean()) / safe_scale(term.var()) for term in terms])
        model = LogisticRegression(C=FAINT_RIDGE).fit(columns, second)
        return _log_loss(model.decision_function(columns), second), model.coef_[0, 0]

    # The term must earn BIC's price of one parameter, or the best of many λ would let noise in.
    least, misses = judge(linear)[0] - np.log(n) / (2 * n), 0
    chosen = tracers[0].problem.loss.zero, np.zeros(n)
    for delta, *fold_deltas in _solutions(tracers):
        terms = np.empty(n)
        for rows, fold_delta in zip(held_out, fold_deltas, strict=True):
            everyone = _quadratic(z, fold_delta)
            terms[rows] = everyone[rows] - np.median(everyone)  # each Δ has an offset of its own
        loss, weight = judge(terms, linear)
        if weight > 0 and loss < least - LEAST_GAIN:
            least, misses, chosen = loss, 0, (delta, terms)
        # Under strong correlation the first entries chase noise, so a sparse Δ is no reason to give up.
        elif (misses := misses + 1) >= PATIENCE and delta.nnz >= min(n, z.shape[1] ** 2 / 2):
            break
    capped = any(tracer.stop_reason == "max_edges" for tracer in tracers)
    if capped and chosen[0].nnz and not misses:
        _checks.warn(
            f"The held-out loss was still falling at max_edges={tracers[0].settings.max_edges:,}, so the "
            "classes may differ in more pairs of features than that. Raise max_edges, or use a classifier "
            "that does not assume a sparse difference.",
            _checks.ConvergenceWarning,
        )
    return chosen


def _solutions(tracers: list[Tracer]) -> Iterator[list[sparse.csr_array]]:
    """Yield every tracer's Δ at one λ after another, for as long as all of them have a certified one."""
    largest = tracers[0].lambda_max()
    for lam in largest * LAMBDAS if largest else ():
        for tracer in reversed(tracers):  # a fold has fewer samples, so its path ends first
            tracer.extend([lam])
            if tracer.stop_reason != "completed":
                return
            if not tracer.solutions[-1].converged:
                _checks.warn(
                    f"The search ended at λ = {lam:.4g}, where Δ did not converge, so only larger values "
                    "of λ were compared. Remove nearly identical columns.",
                    _checks.ConvergenceWarning,
                )
                return
        yield [tracer.solutions[-1].delta for tracer in tracers]
