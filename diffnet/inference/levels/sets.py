"""Each set's statistic: the squared distance between the groups' correlation matrices on its members."""

from collections.abc import Callable

import numpy as np

from ..._runtime import bands, in_parallel, kernel
from .features import LEAST_SQUARES, contrasts, unit_columns

TILE = 512  # pairs at a time, whose products under every labelling stay in the processor's cache
BATCH = 2**23  # numbers in the largest array for some labellings
LARGE = 3  # members for each sample, beyond which the n x n cross-products are the cheaper route


def cost(n: int, sets: list[np.ndarray]) -> float:
    """Return about the number of multiplications in one shuffle."""
    return sum(n * len(members) * min(len(members), LARGE * n) / 2 for members in sets)


def distances(
    rows: np.ndarray, labellings: np.ndarray, sets: list[np.ndarray], advance: Callable[[int], object]
) -> np.ndarray:
    """Return Σ w·‖R_g - R̄‖² for each labelling and set, where w is a group's share of the samples."""
    if not sets:
        return np.empty((len(labellings), 0))
    used = np.unique(np.concatenate(sets))
    features, sets = np.ascontiguousarray(rows[:, used].T), [np.searchsorted(used, own) for own in sets]
    width = (int(labellings.max()) + 1) * max(features.shape)
    *earlier, last = bands(len(labellings), max(BATCH // width, 1))
    found = [_distances(features, labellings[band], sets, bool) for band in earlier]
    return np.vstack([*found, _distances(features, labellings[last], sets, advance)])


def _distances(
    features: np.ndarray, labellings: np.ndarray, sets: list[np.ndarray], advance: Callable[[int], object]
) -> np.ndarray:
    n = features.shape[1]
    indicators = np.equal.outer(np.arange(labellings.max() + 1), labellings).astype(np.float32)
    shares = indicators.mean(axis=2)
    scales = np.maximum(features**2 @ indicators.swapaxes(1, 2), LEAST_SQUARES) ** -0.5
    all_but_last = indicators[:-1].reshape(-1, n).T

    def by_pairs(members: np.ndarray) -> np.ndarray:
        """One product gives each pair's cross-product in every group of every labelling."""
        first, second = (members[ends] for ends in np.triu_indices(len(members), 1))
        sums = np.zeros(len(labellings))
        for tile in bands(len(first), TILE):
            products, totals = _products(features, first[tile], second[tile])
            within = (products @ all_but_last).reshape(len(totals), -1, len(labellings))
            sums += _squared_changes(within, totals, scales, shares, first[tile], second[tile])
        return 2 * sums

    def by_samples(members: np.ndarray) -> np.ndarray:
        own, sums = np.ascontiguousarray(features[members].T), []
        squares = own**2
        for labels in labellings:
            units = unit_columns(own, squares, labels)
            sums.append(np.vdot(contrasts(labels)[np.ix_(labels, labels)], (units @ units.T) ** 2))
        return np.array(sums)

    def one(members: np.ndarray) -> np.ndarray:
        found = by_samples(members) if len(members) > LARGE * n else by_pairs(members)
        advance(1)
        return found

    return np.reshape(in_parallel(one, sets), (len(sets), len(labellings))).T


def mean_correlation(scores: np.ndarray, members: np.ndarray) -> float:
    """Average the correlations among some features, which are rows of length one."""
    total, m = scores[members].sum(axis=0, dtype=float), len(members)
    return float(total @ total - m) / (m * (m - 1))


def odd_group(scores: list[np.ndarray], members: np.ndarray) -> int:
    """Return the group whose correlations among the members lie furthest from those of the other groups.

    A squared distance from the pooled matrix is weighed by w/(1 - w), for the group's share w of the samples,
    so that chance favours no group for its size.
    """
    own = [group[members].astype(float) for group in scores]
    sizes = np.array([group.shape[1] for group in own])
    if len(members) < sizes.mean():
        matrices = np.array([(group @ group.T).ravel() for group in own])
        products = matrices @ matrices.T
    else:  # the same inner products, with no matrix of members by members
        products = np.array([[np.sum((first.T @ second) ** 2) for second in own] for first in own])
    shares = sizes / sizes.sum()
    distances = products.diagonal() - 2 * products @ shares + shares @ products @ shares
    return int(np.argmax(distances * shares / (1 - shares)))


@kernel
def _products(features: np.ndarray, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair's product in each sample, and their sum."""
    products, totals = np.empty((len(first), features.shape[1]), np.float32), np.empty(len(first), np.float32)
    for a in range(len(first)):
        own, other, total = features[first[a]], features[second[a]], np.float32(0)
        for i in range(len(own)):
            products[a, i] = own[i] * other[i]
            total += own[i] * other[i]
        totals[a] = total
    return products, totals


@kernel
def _squared_changes(
    within: np.ndarray,
    totals: np.ndarray,
    scales: np.ndarray,
    shares: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
) -> np.ndarray:
    """Sum Σ w·d² - (Σ w·d)² over the pairs, where d is a group's correlation less the last group's."""
    last, count = within.shape[1:]
    sums, final, mean = np.zeros(count, np.float32), np.empty(count, np.float32), np.empty(count, np.float32)
    for a in range(len(first)):
        j, k = first[a], second[a]
        for b in range(count):
            final[b], mean[b] = totals[a], 0
        for g in range(last):
            for b in range(count):
                final[b] -= within[a, g, b]
        for b in range(count):
            final[b] *= scales[last, j, b] * scales[last, k, b]
        for g in range(last):
            for b in range(count):
                change = within[a, g, b] * scales[g, j, b] * scales[g, k, b] - final[b]
                mean[b] += shares[g, b] * change
                sums[b] += shares[g, b] * change * change
        for b in range(count):
            sums[b] -= mean[b] * mean[b]
    return sums
