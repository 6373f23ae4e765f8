"""What is left of each feature, in each group, given the others; and of each pair, given the rest."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from .._runtime import bands, inner_kernel, kernel
from ..core.covariance import Covariance
from .neighbours import regress_on_others

LEAST_FEATURES_TO_WEIGHT = 20  # with fewer features, a sample's spread is mostly that of the pair under test
ENOUGH_PROBES = 1024  # features, which give a sample's standard deviation to about 2%
RIDGE = 1e-9  # lets a total through the generalised inverse, so that it is found and set aside
CHANCE_ERRORS = 2  # standard errors by which the samples' variances may differ before they are rescaled
LEAST_DETERMINANT = 1e-3  # of a pair's two slopes; the penalty keeps it far above, short of exact copies
CACHED_ROWS = 64  # of a large table, that are worked on at once so that they stay in the processor's cache
FLOAT32_ABOVE = 1024  # rows, whose products would take half of the time in float64
LEAST_GAP = 1e-9  # between a squared correlation and 1, so that its variance can be divided by


@dataclass(frozen=True)
class Group:
    """One group's regressions. Arrays have a row for each feature."""

    residuals: np.ndarray  # a column for each sample; the features had length one
    factor: np.ndarray  # the same cross-products in at most p columns
    features: np.ndarray  # likewise, of the features themselves
    slopes: sparse.csr_array
    lengths: np.ndarray  # that the features had, in the data's units
    spreads: np.ndarray  # each sample's squared spread, which was divided out; their mean is 1
    unconverged: np.ndarray
    tails: float = 1.0  # a typical pair's, as far as spreads that were not divided out make them


class Standardised(NamedTuple):
    """One group's centred features, a row each, scaled to length one."""

    rows: np.ndarray
    lengths: np.ndarray  # that they had
    factor: np.ndarray  # the same cross-products in at most p columns
    correlations: np.ndarray | None  # those cross-products, if they take less room than the rows

    @classmethod
    def of(cls, samples: np.ndarray) -> "Standardised":
        """Standardise centred samples."""
        lengths = np.sqrt(np.einsum("ij,ij->j", samples, samples))
        rows = np.empty(samples.shape[::-1])
        for band in bands(len(samples), CACHED_ROWS):
            rows[:, band] = (samples[band] / lengths).T
        if len(samples) <= 2 * len(rows):  # a factorisation would save little
            return cls(rows, lengths, rows, None)
        correlations = _cross_products(rows)
        np.fill_diagonal(correlations, 1)
        factor = np.ascontiguousarray(Covariance(matrix=correlations, ridge=0.0).factor)
        return cls(rows, lengths, factor, correlations)

    def only(self, kept: np.ndarray) -> "Standardised":
        """Keep some of the features."""
        if len(kept) == len(self.rows):
            return self
        rows, lengths = self.rows[kept], self.lengths[kept]
        if self.correlations is None:
            return Standardised(rows, lengths, rows, None)
        return Standardised(rows, lengths, self.factor[kept], self.correlations[np.ix_(kept, kept)])


def _cross_products(rows: np.ndarray) -> np.ndarray:
    """Return rows·rowsᵀ. Its rounding moves only the slopes and weights; the tests read the samples."""
    rounded = rows.astype(np.float32) if len(rows) > FLOAT32_ABOVE else rows
    return (rounded @ rounded.T).astype(float, copy=False)


def plain_group(table: Standardised) -> Group:
    """Regress nothing out and weight no sample, so that a pair's correlation is Pearson's."""
    p, n = table.rows.shape
    slopes = sparse.csr_array((p, p))
    group = Group(table.rows, table.factor, table.factor, slopes, table.lengths, np.ones(n), np.empty(0, int))
    spreads = sample_spreads(group)
    return group if spreads is None else replace(group, tails=float(np.mean(spreads**2)))


def fit_group(table: Standardised, penalty: float, advance: Callable[[int], object]) -> Group:
    """Regress each feature on the others, with weights if some samples vary more than others.

    The weights come from unweighted regressions. In a wide table, those of some features are enough.
    """
    p, n = table.rows.shape
    probes = _probes(table.rows)
    slopes, failed = regress_on_others(table.factor, penalty, advance, table.correlations, probes)
    group = _group(table, slopes, failed, np.ones(n), probes)
    if (spreads := sample_spreads(group)) is not None:
        samples = table.rows.T * table.lengths
        table = Standardised.of((samples - np.average(samples, 0, 1 / spreads)) / np.sqrt(spreads)[:, None])
        return _group(table, *regress_on_others(table.factor, penalty, advance, table.correlations), spreads)
    advance(len(probes))
    if len(probes) == p:
        return group
    others = np.delete(np.arange(p), probes)
    more, also_failed = regress_on_others(table.factor, penalty, advance, table.correlations, others)
    slopes = sparse.vstack([slopes, more], format="csr")[np.argsort(np.r_[probes, others])]
    return _group(table, slopes, np.union1d(failed, also_failed), np.ones(n))


def n_probes(p: int) -> int:
    """Return the number of features whose regressions give the samples' weights."""
    return p if p <= 2 * ENOUGH_PROBES else ENOUGH_PROBES


def _probes(rows: np.ndarray) -> np.ndarray:
    """Choose features evenly from the lightest tails to the heaviest, so that their order does not matter."""
    if (count := n_probes(len(rows))) == len(rows):
        return np.arange(count)
    order = np.argsort(np.einsum("ij,ij,ij,ij->i", rows, rows, rows, rows))
    return np.sort(order[(2 * np.arange(count) + 1) * len(rows) // (2 * count)])


def _group(
    table: Standardised,
    slopes: sparse.csr_array,
    unconverged: np.ndarray,
    spreads: np.ndarray,
    targets: np.ndarray | slice = slice(None),
) -> Group:
    residuals = slopes @ table.rows
    np.subtract(table.rows[targets], residuals, out=residuals)
    narrow = residuals if table.correlations is None else table.factor[targets] - slopes @ table.factor
    return Group(residuals, narrow, table.factor, slopes, table.lengths, spreads, unconverged)


def closed_group(table: Standardised, wholes: list[np.ndarray]) -> Group:
    """Regress by the generalised inverse of the covariance, where the parts of some `wholes` sum to zero.

    Least squares would explain each part by the others exactly. With Q spanning the combinations that do not
    change when all the parts of a whole rise alike, the inverse is Q·inv(QᵀSQ)·Qᵀ.
    """
    p, n = table.rows.shape
    rises = np.array([np.isin(np.arange(p), parts) / table.lengths for parts in wholes])
    basis = linalg.null_space(rises / rises.max(axis=1, keepdims=True))
    reduced = basis.T @ table.factor
    inverse = basis @ np.linalg.solve(reduced @ reduced.T + RIDGE * np.eye(len(reduced)), basis.T)
    slopes = sparse.csr_array(np.eye(p) - inverse / inverse.diagonal()[:, None])
    return _group(table, slopes, np.empty(0, int), np.ones(n))


def sample_spreads(group: Group) -> np.ndarray | None:
    """Estimate the factor by which each sample's variance exceeds the rest, over all its features at once.

    Under a multivariate t, dividing by it leaves Gaussian samples with the same partial correlations. The
    mean squared residual is shrunk towards 1 by the share of its variance that unrelated tails would give.
    """
    p, n = group.residuals.shape
    if p < LEAST_FEATURES_TO_WEIGHT:
        return None
    norms = np.einsum("ij,ij->i", group.factor, group.factor)[:, None]
    observed, fourth_powers = np.zeros(n), 0.0
    for band in bands(p, CACHED_ROWS):
        squares = group.residuals[band] ** 2 * (n / norms[band])
        observed += squares.sum(axis=0) / p
        fourth_powers += np.vdot(squares, squares) / n
    units = group.factor / np.sqrt(norms)
    correlated = max(np.sum(_cross_products(units.T) ** 2) - p - p * (p - 1) / (n - 1), 0)
    chance = (fourth_powers - p + 2 * correlated * (1 + observed.var())) / p**2
    if observed.var() <= chance * (1 + CHANCE_ERRORS * np.sqrt(2 / n)):
        return None
    return 1 + (1 - chance / observed.var()) * (observed - 1)


class Moments(NamedTuple):
    """Some pairs' residuals given the rest, summed up. The first axis runs over the groups."""

    correlation: np.ndarray
    scale: np.ndarray  # the product of the two residuals' lengths, for features of length one
    # With a and b the sum and the difference of the standardised residuals, each scaled to variance 1:
    sums: np.ndarray  # the mean of a⁴
    differences: np.ndarray  # of b⁴
    mixed: np.ndarray  # of a²b²

    @property
    def tails(self) -> np.ndarray:
        """The mean square of u = (a² - b²)/2, a sample's influence on Fisher's z; 1 for Gaussians."""
        return (self.sums + self.differences - 2 * self.mixed) / 4

    @property
    def kurtosis(self) -> np.ndarray:
        """That of the sum or of the difference, whichever is larger; 3 for Gaussians."""
        return np.maximum(self.sums, self.differences)

    def influence(self, common: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the mean square of u, with a and b scaled as at a `common` correlation."""
        a, b = (1 + self.correlation) / (1 + common), (1 - self.correlation) / (1 - common)
        return (a - b) / 2, (a**2 * self.sums + b**2 * self.differences - 2 * a * b * self.mixed) / 4


def pair_residuals(group: Group, i: int, j: int) -> np.ndarray:
    """Return the residuals of two features given the rest, each with variance one."""
    own, other = group.residuals[[i, j]]
    pair = np.array([own + group.slopes[i, j] * other, other + group.slopes[j, i] * own])
    return pair / pair.std(axis=1, keepdims=True)


def pair_moments(
    group: Group, rows: np.ndarray, columns: np.ndarray, donors: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    """Return one group's `Moments`, and add each sample's influence to its donor's place in `totals`."""
    indptr, indices = (np.asarray(part, np.int64) for part in (group.slopes.indptr, group.slopes.indices))
    slopes = indptr, indices, group.slopes.data  # of one type, so that the kernel is compiled once
    return _moments(group.residuals, slopes, rows, columns, donors, totals)


@inner_kernel
def _slope(slopes: tuple[np.ndarray, np.ndarray, np.ndarray], i: int, j: int) -> float:
    indptr, indices, data = slopes
    for a in range(indptr[i], indptr[i + 1]):
        if indices[a] == j:
            return data[a]
    return 0.0


@kernel
def _moments(
    residuals: np.ndarray,
    slopes: tuple[np.ndarray, np.ndarray, np.ndarray],
    rows: np.ndarray,
    columns: np.ndarray,
    donors: np.ndarray,
    totals: np.ndarray,
) -> np.ndarray:
    """With residuals e and slopes b, the pair's residuals given the rest are (ei + bij·ej)/(1 - bij·bji).

    An error in a slope, such as the penalty's, then moves their covariance only in the second order.
    """
    n = residuals.shape[1]
    moments, x, y = np.empty((5, len(rows))), np.empty(n), np.empty(n)
    for a in range(len(rows)):
        own, other = residuals[rows[a]], residuals[columns[a]]
        forth, back = _slope(slopes, rows[a], columns[a]), _slope(slopes, columns[a], rows[a])
        xx = yy = xy = sums = differences = mixed = 0.0
        for k in range(n):
            x[k], y[k] = own[k] + forth * other[k], other[k] + back * own[k]
            xx, yy, xy = xx + x[k] ** 2, yy + y[k] ** 2, xy + x[k] * y[k]
        scale = np.sqrt(xx * yy)
        r = min(max(xy / scale, LEAST_GAP - 1), 1 - LEAST_GAP)
        per_x, per_y, per_a, per_b = np.sqrt(n / xx), np.sqrt(n / yy), 0.5 / (1 + r), 0.5 / (1 - r)
        for k in range(n):
            first, second = x[k] * per_x, y[k] * per_y
            aa, bb = (first + second) ** 2 * per_a, (first - second) ** 2 * per_b
            sums, differences, mixed = sums + aa * aa, differences + bb * bb, mixed + aa * bb
            x[k] = (aa - bb) / 2  # the sample's influence on Fisher's z
        for k in range(len(donors)):
            totals[a, donors[k]] += x[k]
        moments[0, a], moments[1, a] = r, scale / max(abs(1 - forth * back), LEAST_DETERMINANT) ** 2
        moments[2, a], moments[3, a], moments[4, a] = sums / n, differences / n, mixed / n
    return moments
