"""Classes whose Bayes rule is known, and the classifiers that `SparseQDA` is compared with."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, stats
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, StratifiedGroupKFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import diffnet
from diffnet.discriminant import L1
from diffnet_compendium.common.replications import Rows

DESIGNS = "ten pairs", "correlated", "heavy tails", "means only", "dense change"
FOLDS = 5
DEGREES = 5  # of the heavy-tailed t: the fewest that leave the covariances a variance
TEST_SAMPLES = 2000  # in each class, which measures an error to about 0.006
POOLING = np.array([0, 0.5, 0.9, 1])  # from QDA to linear discriminant analysis
SHRINKAGE = np.array([0.001, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 1])  # from the covariance to a sphere


@dataclass(frozen=True)
class Classes:
    """Two distributions, and the pairs that were changed between them."""

    distributions: list[Any]
    pairs: set[tuple[int, int]]

    def draw(self, rng: np.random.Generator, n1: int, n2: int) -> tuple[np.ndarray, np.ndarray]:
        """Return samples and their labels, 0 and 1."""
        parts = [law.rvs(n, random_state=rng) for law, n in zip(self.distributions, (n1, n2), strict=True)]
        return np.vstack(parts), np.repeat([0, 1], [n1, n2])

    def log_odds(self, X: np.ndarray) -> np.ndarray:
        """Return the true log-odds of class 1 under equal priors. The Bayes rule takes its sign."""
        return self.distributions[1].logpdf(X) - self.distributions[0].logpdf(X)


def classes(design: str, rng: np.random.Generator, p: int = 150) -> Classes:
    """Build one of `DESIGNS`; notebook 10 describes them."""
    if design not in DESIGNS:
        raise ValueError(f"design must be one of {DESIGNS}; got {design!r}.")
    if p < 20:
        raise ValueError(f"p must be at least 20, for ten pairs that share no feature; got {p}.")
    shared = linalg.inv(linalg.toeplitz((0.8 if design == "correlated" else 0.3) ** np.arange(p)))
    precisions, pairs = [shared, shared.copy()], set()
    if design == "dense change":
        factors = rng.standard_normal((p, 3)) / 5
        precisions[1] = linalg.inv(linalg.inv(precisions[1]) + factors @ factors.T)
    elif design != "means only":
        for i, j in np.sort(rng.permutation(p)[:20].reshape(10, 2)).tolist():
            # Each class gains a link of its own sign. The diagonals gain alike, and so say nothing.
            for precision, link in zip(precisions, rng.permutation([-1, 1]), strict=True):
                precision[np.ix_([i, j], [i, j])] += 0.5 * np.array([[1, link], [link, 1]])
            pairs.add((i, j))
    shift = np.zeros(p)
    shift[rng.permutation(p)[:5]] = 0.8 if design == "means only" else 0.3
    laws = [
        stats.multivariate_t(mean, linalg.inv(precision), DEGREES)
        if design == "heavy tails"
        else stats.multivariate_normal(mean, linalg.inv(precision))
        for mean, precision in zip((0 * shift, shift), precisions, strict=True)
    ]
    return Classes(laws, pairs)


def folds(y: np.ndarray, donors: np.ndarray | None, seed: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the training and held-out rows of each fold, with each donor wholly on one side."""
    splitter = StratifiedKFold if donors is None else StratifiedGroupKFold
    return list(splitter(FOLDS, shuffle=True, random_state=seed).split(y, y, donors))


def sparse_qda(X: np.ndarray, y: np.ndarray, donors: np.ndarray | None, new: np.ndarray) -> np.ndarray:
    """Predict by `SparseQDA`, with its defaults."""
    return diffnet.SparseQDA().fit(X, y, donors=donors).predict(new)


def l1_logistic(X: np.ndarray, y: np.ndarray, donors: np.ndarray | None, new: np.ndarray) -> np.ndarray:
    """Predict by ℓ1 logistic regression on standardised features, tuned by the held-out log-loss."""
    model = LogisticRegression(solver="liblinear", intercept_scaling=10, tol=1e-3, random_state=0, **L1)
    grid = {"C": np.geomspace(4, 4000, 10) / len(y)}
    search = GridSearchCV(model, grid, scoring="neg_log_loss", cv=folds(y, donors, 0))
    return make_pipeline(StandardScaler(), search).fit(X, y).predict(new)


def shrunken_qda(X: np.ndarray, y: np.ndarray, donors: np.ndarray | None, new: np.ndarray) -> np.ndarray:
    """Predict by Friedman's regularised discriminant analysis, tuned by the held-out error."""
    scaler = StandardScaler().fit(X)
    X, mistakes = scaler.transform(X), 0
    for train, test in folds(y, donors, 0):
        mistakes += ((shrunken_log_odds(X[train], y[train], X[test]) > 0) != y[test]).sum(axis=-1)
    best = np.unravel_index(np.argmin(mistakes), np.shape(mistakes))
    return shrunken_log_odds(X, y, scaler.transform(new))[best] > 0


def shrunken_log_odds(X: np.ndarray, y: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Return QDA's log-odds, indexed by `POOLING`, `SHRINKAGE` and the row of `new`.

    Each covariance is mixed with the pooled one, and the result with a multiple of the identity.
    """
    n, p = X.shape
    residuals = X - np.array([X[y == label].mean(axis=0) for label in (0, 1)])[y]
    log_odds = np.zeros((len(POOLING), len(SHRINKAGE), len(new)))
    for label, sign in (0, -1), (1, 1):
        own = y == label
        offsets = new - X[own].mean(axis=0)
        for k, pooling in enumerate(POOLING):
            factor = residuals * np.sqrt((1 - pooling) * own / own.sum() + pooling / n)[:, None]
            values, vectors = _principal_axes(factor)
            inside, floor = (offsets @ vectors) ** 2, SHRINKAGE[:, None] * values.sum() / p
            spectrum = np.outer(1 - SHRINKAGE, values) + floor
            distance = 1 / spectrum @ inside.T + ((offsets**2).sum(axis=1) - inside.sum(axis=1)) / floor
            volume = np.log(spectrum).sum(axis=1, keepdims=True) + (p - len(values)) * np.log(floor)
            log_odds[k] += sign * (np.log(own.mean()) - (distance + volume) / 2)
    return log_odds


def _principal_axes(factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the non-zero eigenvalues of FᵀF and their vectors, from the smaller of FᵀF and FFᵀ."""
    wide = factor.shape[1] > len(factor)
    values, vectors = np.linalg.eigh(factor @ factor.T if wide else factor.T @ factor)
    kept = values > 1e-10 * values[-1]
    values, vectors = values[kept], vectors[:, kept]
    return values, factor.T @ vectors / np.sqrt(values) if wide else vectors


METHODS = {"SparseQDA": sparse_qda, "ℓ1 logistic": l1_logistic, "shrunken QDA": shrunken_qda}


def simulated_errors(rng: np.random.Generator, design: str, p: int) -> Rows:
    """Train on 200 samples a class, and return each method's error on new ones, and the Bayes rule's."""
    truth = classes(design, rng, p)
    (X, y), (new, answers) = truth.draw(rng, 200, 200), truth.draw(rng, TEST_SAMPLES, TEST_SAMPLES)
    guesses = {name: method(X, y, None, new) for name, method in METHODS.items()}
    guesses["Bayes rule"] = truth.log_odds(new) > 0
    return [{"method": name, "error": np.mean(guess != answers)} for name, guess in guesses.items()]


def held_out_errors(X: Any, y: Any, donors: Any, seed: int, n_folds: int) -> Rows:
    """Return each method's error on the first `n_folds` of five folds. It tunes itself on the other four."""
    X, y, rows = np.asarray(X), np.unique(y, return_inverse=True)[1], []
    donors = None if donors is None else np.asarray(donors)
    for fold, (train, test) in enumerate(folds(y, donors, seed)[:n_folds]):
        for name, method in METHODS.items():
            guess = method(X[train], y[train], None if donors is None else donors[train], X[test])
            rows.append({"fold": fold, "method": name, "error": np.mean(guess != y[test])})
    return rows
