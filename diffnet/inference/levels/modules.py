"""Modules of positively correlated features, found without the labels, by quick shift.

A feature's density is its mean correlation with its closest few. Each feature joins the closest one that is
denser than itself. The features that lead to one peak are a module (Vedaldi and Soatto, 2008).
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._runtime import bands, in_parallel
from ...samples.largest import nearest

LEAST_MEMBERS = 5
NEIGHBOURS = 10  # among which a feature looks for a denser one
CLOSE = 2 / 3  # of the correlations at a module's centre; a weaker one is that of an outsider
SAME = 0.9  # of the correlations within two modules; from there on, those between them make them one
TRIMMINGS = 3  # the mean hardly moves after that
BAND = 192  # features in one task


def find_modules(rows: np.ndarray, advance: Callable[[int], object]) -> list[np.ndarray]:
    """Return the modules' columns, the largest module first and each from its centre outwards."""
    n, p = rows.shape
    if p < LEAST_MEMBERS:
        return []
    features = np.divide(rows.T, n**0.5, order="C")

    def closest(band: slice) -> tuple[np.ndarray, np.ndarray]:
        correlations = features[band] @ features.T
        np.fill_diagonal(correlations[:, band], -np.inf)
        advance(band.stop - band.start)
        return nearest(correlations, min(NEIGHBOURS, p - 1))

    parts = in_parallel(closest, bands(p, min(BAND, -(-p // 4))))
    neighbours, correlations = map(np.vstack, zip(*parts, strict=True))
    density = correlations[:, : LEAST_MEMBERS - 1].mean(axis=1, dtype=float)
    order = np.argsort(-density, kind="stable")
    rank = np.argsort(order)
    may_join = (rank[neighbours] < rank[:, None]) & (correlations >= CLOSE * density[neighbours])
    parents = np.where(may_join.any(axis=1), neighbours[np.arange(p), may_join.argmax(axis=1)], np.arange(p))
    _, peak = csgraph.connected_components(sparse.csr_matrix((np.ones(p), (np.arange(p), parents)), (p, p)))

    chance = np.tanh(np.sqrt(3 * np.log(p) / (n - 3)))  # above the densest of p unrelated features
    order = order[np.argsort(peak[order], kind="stable")]
    trees = np.split(order, np.flatnonzero(np.diff(peak[order])) + 1)
    modules = [_trimmed(features, tree) for tree in trees if density[tree[0]] > chance]
    modules = _merged(features, [module for module in modules if len(module) >= LEAST_MEMBERS])
    return sorted((module for module in modules if len(module) >= LEAST_MEMBERS), key=len, reverse=True)


def _merged(features: np.ndarray, modules: list[np.ndarray]) -> list[np.ndarray]:
    """Join the parts of a module that has several peaks. They correlate nearly as much between as within."""
    if not modules:
        return []
    means = np.array([features[own].mean(axis=0) for own in modules])
    between, sizes = means @ means.T, np.array(list(map(len, modules)))
    within = np.sqrt(np.maximum(sizes * between.diagonal() - 1, 0) / (sizes - 1))
    count, whole = csgraph.connected_components(sparse.csr_matrix(between >= SAME * np.outer(within, within)))
    parts = [[modules[k] for k in np.flatnonzero(whole == number)] for number in range(count)]
    return [_trimmed(features, np.concatenate(own)) for own in parts]


def _trimmed(features: np.ndarray, tree: np.ndarray) -> np.ndarray:
    """Keep the features that follow the module's mean closely. A chain of neighbours can lead far from it."""
    members = tree
    for _ in range(TRIMMINGS):
        likeness = features[tree] @ features[members].mean(axis=0)
        members = tree[np.argsort(-likeness, kind="stable")[: np.sum(likeness >= CLOSE * likeness.max())]]
    return members
