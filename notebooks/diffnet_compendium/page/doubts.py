"""Reasons to doubt a finding that show only once it is known, or that the library does not look for."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from diffnet._advice import advise
from diffnet._checks import DataWarning, counted, listing, warn
from diffnet_compendium.page.reading import Data

LEADING_EDGES = 10  # which a reader sees first
PERFECT = 0.995  # a correlation that is printed as 1.00
LEAST_SHIFT = 0.1  # of a change, for one sample to matter to it
CHANCE = 0.001  # that some Gaussian sample is taken to own a feature's variance
MANY_COPIES = 0.01  # of the samples
APART = 5  # features in which a copied row differs from any other; coarse values also repeat by chance
PROBES = 50  # repeated rows of a group that are examined


def warn_of_copied_samples(data: Data) -> None:
    """Warn if samples repeat others of their group exactly, unless chance or their donors explain that."""
    values, groups = data.X.to_numpy(float), data.y.to_numpy()
    copies = unexplained = 0.0
    for group in pd.unique(groups):
        own = values[groups == group]
        kinds = pd.factorize(pd.Series([row.tobytes() for row in own]))[0]
        donors = np.arange(len(own)) if data.donors is None else data.donors.to_numpy()[groups == group]
        units = pd.DataFrame({"kind": kinds, "donor": donors}).drop_duplicates()
        if len(repeats := units.index[units["kind"].duplicated()]):
            probes = repeats[:: 1 + len(repeats) // PROBES]
            copies += len(repeats)
            unexplained += len(repeats) * np.mean([_stands_apart(own[row], own) for row in probes])
    if unexplained >= MANY_COPIES * len(values):
        warn(
            f"The data hold {counted(int(copies), 'sample')} with exactly the values of another in the same "
            "group. Copies are not independent, and make the p-values too small. Remove them, or "
            + advise("give the subject that each row comes from, with {donors}."),
            DataWarning,
        )


def _stands_apart(row: np.ndarray, rows: np.ndarray) -> bool:
    """Whether a row has no near miss. One that gives the same answer throughout is common anyway."""
    differences = np.count_nonzero(rows != row, axis=1)
    return bool(np.ptp(row) and np.all((differences == 0) | (differences >= min(APART, len(row)))))


def warn_of_perfect_links(*results: Any) -> None:
    """Warn of the edges, in any of these results, whose features are one and the same in some group."""
    pairs: dict[str, None] = {}
    for edges in (tests.edges() for tests in results):
        perfect = (edges.filter(like="correlation_").abs() >= PERFECT).any(axis=1)
        pairs |= dict.fromkeys(_pairs(edges[perfect]))
    if pairs:
        warn(
            f"The features of {counted(len(pairs), 'edge')} copy each other in at least one group, where "
            f"their correlation is ±1.00: {listing(pairs, 5)}. Such an edge can come from rounding, or from "
            "a few values that were not copied. Check whether one feature was made from the other, and if so "
            "keep only one.",
            DataWarning,
        )


def warn_of_single_samples(tests: Any) -> None:
    """Warn of the most significant edges that rest on one sample."""
    edges = tests.edges().head(LEADING_EDGES)
    if pairs := _pairs(edges.loc[[rests_on_one_sample(tests, edge) for _, edge in edges.iterrows()]]):
        warn(
            f"Among the most significant edges, {listing(pairs)} {'rest' if pairs[1:] else 'rests'} on one "
            "sample: it holds most of a feature's variation in its group, or makes most of the change. Check "
            "that sample, or leave out features that hardly vary in a group.",
            DataWarning,
        )


def rests_on_one_sample(tests: Any, edge: pd.Series) -> bool:
    """Whether one sample owns the variance of either feature in a group, or makes over half of the change."""
    residuals = tests.residuals(edge["source"], edge["target"])
    labels = tests.groups[0], edge.get("group", tests.groups[1])
    first, second = (residuals[residuals.index == label].to_numpy() for label in labels)
    if _is_owned(first) or _is_owned(second):
        return True
    change = np.mean(second.prod(axis=1)) - np.mean(first.prod(axis=1))
    losses = np.sign(change) * np.r_[_shifts(first), -_shifts(second)]
    return bool(losses.max() > max(abs(change) / 2, LEAST_SHIFT))


def _is_owned(points: np.ndarray) -> bool:
    """Among n Gaussian samples, one's share of the sum of squares is Beta(1/2, (n - 2)/2), times 1 - 1/n."""
    n = len(points)
    share = np.max(points**2 / np.sum(points**2, axis=0)) * n / (n - 1)
    return bool(share > max(0.5, special.betaincinv(0.5, (n - 2) / 2, 1 - CHANCE / n)))


def _shifts(points: np.ndarray) -> np.ndarray:
    """Return how the correlation of two centred columns moves when each sample is left out."""
    x, y = points.T
    n = len(points)
    xy, xx, yy = (products.sum() - products * n / (n - 1) for products in (x * y, x * x, y * y))
    return xy / np.sqrt(xx * yy) - x @ y / np.sqrt((x @ x) * (y @ y))


def _pairs(edges: pd.DataFrame) -> list[str]:
    return [f"{source} – {target}" for source, target in zip(edges["source"], edges["target"], strict=True)]
