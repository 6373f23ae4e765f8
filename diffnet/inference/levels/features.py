"""Each feature's statistic: how far its row of the correlation matrix moves between the groups.

With group g's share w, its correlations R_g, and R̄ = Σ w·R_g, feature j's statistic is Σ w·dᵀQd, where d is
row j of R_g - R̄. Q is the identity for the plain statistic. For the whitened one it is proportional to
inv(R̄ + τI), so that a few strong factors do not own it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ..._runtime import in_parallel
from .shuffles import TIE, standard_scores, steady, unskewed, z_scores

LEAST_SQUARES = 1e-6  # of a feature in a shuffled group, where a sample's square is 1 on average
# The sum over thousands of independent features would notice the slightest flaw in the shuffles, such as
# heavier tails in one group. So it counts only when it moves by this share of one feature's noise, for each.
LEAST_SHIFT = 0.15


class Distances(NamedTuple):
    """One labelling's statistics, plain and whitened, and the noise of a feature that has no links."""

    statistics: np.ndarray  # (2, p)
    cumulants: np.ndarray  # (2, 3): the first three, of n times its statistics


def cost(n: int, p: int) -> float:
    """Return about the number of multiplications in one shuffle."""
    return 4.0 * n * p * min(n, p)


def distances(
    rows: np.ndarray,
    labellings: np.ndarray,
    advance: Callable[[int], object],
    pooled: np.ndarray | None = None,
) -> Distances:
    """Return the `Distances` of every labelling, stacked. Q comes from the `pooled` rows, if they differ."""
    pooled = rows if pooled is None else pooled
    measure = (_through_samples if len(rows) <= rows.shape[1] else _through_features)(rows, pooled)
    return measured(measure, labellings, advance)


def measured(
    measure: Callable[[np.ndarray], Distances], labellings: np.ndarray, advance: Callable[[int], object]
) -> Distances:
    """Return the `measure` of every labelling, stacked."""

    def one(labels: np.ndarray) -> Distances:
        found = measure(labels)
        advance(1)
        return found

    return Distances(*map(np.array, zip(*in_parallel(one, list(labellings)), strict=True)))


def _ridge(rows: np.ndarray) -> float:
    """Return τ, the mean of the eigenvalues that are not zero."""
    return rows.size / min(rows.shape)


def unit_columns(rows: np.ndarray, squares: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Scale each column to length one within each group."""
    indicators = np.equal.outer(np.arange(labels.max() + 1), labels).astype(np.float32)
    units = (np.maximum(indicators @ squares, LEAST_SQUARES) ** -0.5)[labels]
    return np.multiply(units, rows, out=units)


def contrasts(labels: np.ndarray) -> np.ndarray:
    """Return C such that Σ w·(x_g - x̄)² is xᵀCx."""
    shares = np.bincount(labels) / len(labels)
    return np.diag(shares) - np.outer(shares, shares)


def _through_samples(rows: np.ndarray, pooled: np.ndarray) -> Callable[[np.ndarray], Distances]:
    squares, of_units = rows**2, by_samples(pooled)

    def measure(labels: np.ndarray) -> Distances:
        weights = contrasts(labels)[np.ix_(labels, labels)].astype(np.float32)
        return of_units(unit_columns(rows, squares, labels), weights, labels)

    return measure


def by_samples(pooled: np.ndarray) -> Callable[[np.ndarray, np.ndarray, np.ndarray], Distances]:
    """With unit columns U and weights C, the statistics are the diagonal of Uᵀ(C∘UQUᵀ)U. Nothing is p x p."""
    gram = (pooled @ pooled.T).astype(float)
    lower = linalg.cholesky(gram + _ridge(pooled) * np.eye(len(pooled)), lower=True)
    whitened = linalg.solve_triangular(lower.astype(np.float32), pooled, lower=True)  # Q = I - WᵀW

    def measure(units: np.ndarray, weights: np.ndarray, labels: np.ndarray) -> Distances:
        plain, explained, sizes = units @ units.T, units @ whitened.T, np.bincount(labels)
        forms = weights * [plain, plain - explained @ explained.T]
        statistics = [np.einsum("ij,ij->j", form @ units, units) for form in forms]
        cumulants, scale = [], (sizes[labels] / len(labels)).astype(np.float32) ** -0.5
        for form in forms * np.outer(scale, scale):
            traces = np.bincount(labels, form.diagonal())
            form[np.diag_indices(len(form))] -= (traces / sizes)[labels]  # a column's length cannot vary
            cumulants.append([traces.sum(), 2 * np.vdot(form, form), 8 * np.vdot(form @ form, form)])
        return Distances(np.array(statistics), np.array(cumulants))

    return measure


def _through_features(rows: np.ndarray, pooled: np.ndarray) -> Callable[[np.ndarray], Distances]:
    """Form the correlation matrices. The largest group's cross-products are the total less the others'."""
    total, of_changes = rows.T @ rows, by_features(pooled)

    def measure(labels: np.ndarray) -> Distances:
        sizes, weights = np.bincount(labels), contrasts(labels)
        matrices = np.zeros((len(sizes), *total.shape), np.float32)
        for g in np.delete(np.arange(len(sizes)), sizes.argmax()):
            matrices[g] = (own := rows[labels == g]).T @ own
        matrices[sizes.argmax()] = total - matrices.sum(axis=0)
        for matrix in matrices:
            scale = np.maximum(matrix.diagonal(), LEAST_SQUARES) ** -0.5
            matrix *= np.outer(scale, scale)
        roots, axes = np.linalg.eigh(weights)  # the first is zero: one contrast serves two groups
        changes = np.tensordot((axes[:, 1:] * np.sqrt(roots[1:])).T.astype(np.float32), matrices, 1)
        return of_changes(changes, matrices, weights.diagonal() * len(labels) / sizes, sizes)

    return measure


def by_features(pooled: np.ndarray) -> Callable[..., Distances]:
    """Measure each contrast's changes. Their noise comes in `parts` from some correlation matrices."""
    ridge, p = _ridge(pooled), pooled.shape[1]
    inverse = (ridge * linalg.inv(pooled.T @ pooled + ridge * np.eye(p))).astype(np.float32)

    def measure(changes: np.ndarray, matrices: np.ndarray, parts: np.ndarray, sizes: np.ndarray) -> Distances:
        statistics = [np.einsum("gij,gij->i", left, changes) for left in (changes, changes @ inverse)]
        noise = np.tensordot(parts.astype(np.float32), matrices, 1)
        cumulants = []
        for form, traces in (noise, p), (noise @ inverse, np.tensordot(matrices, inverse)):
            second = np.einsum("ij,ji->", form, form, dtype=float)
            third = np.einsum("ij,ji->", form @ form, form, dtype=float)
            varying = second - np.sum((parts * traces) ** 2 / sizes)  # a column's length cannot vary
            cumulants.append([np.sum(parts * traces), 2 * varying, 8 * third * (varying / second) ** 1.5])
        return Distances(np.array(statistics), np.array(cumulants))

    return measure


def feature_scores(found: Distances) -> np.ndarray:
    """Return a z-score for each labelling and feature: the larger of the plain and the whitened one.

    A small group with a strong factor of its own makes every feature's statistic noisier than in any shuffle,
    the unchanged features' too. So each labelling is first measured against its own noise.
    """
    scores = []
    for statistics, cumulants in zip(
        found.statistics.swapaxes(0, 1), found.cumulants.swapaxes(0, 1), strict=True
    ):
        mean, variance, third = cumulants.T[:, :, None]
        excess = (statistics - mean / mean.mean() * statistics.mean(axis=0)) / np.sqrt(variance)
        z = z_scores(unskewed(standard_scores(excess), third / variance**1.5))
        scores.append(np.where(steady(statistics), 0, z))
    return np.maximum(*scores)


def overall_test(found: Distances, scores: np.ndarray) -> tuple[float, float]:
    """Return the largest of three z-scores and its p-value: the two sums, and the strongest features'."""
    parts = [standard_scores(special.logsumexp(2 * scores, axis=1))]
    for statistics in found.statistics.swapaxes(0, 1):
        least = LEAST_SHIFT * float(statistics.std(axis=0).mean())
        parts.append(standard_scores(statistics.mean(axis=1, dtype=float), least))
    best = np.max(parts, axis=0)
    return float(best[0]), float(np.mean(best >= best[0] - TIE))
