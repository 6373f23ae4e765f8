"""Several samples from one donor in one group: the part that they share is a single observation."""

import numpy as np

from ..samples.donors import donor_means

# If donors explain more of the variance, what is left within them is taken to be noise.
REPLICATES_SHARE = 2 / 3


def donors_share(tables: list[np.ndarray], donors: list[np.ndarray]) -> np.ndarray:
    """Return each feature's intraclass correlation, by analysis of variance on all the centred groups."""
    between, n, cells, weight = np.zeros(tables[0].shape[1]), 0, 0, 0.0
    for table, own in zip(tables, donors, strict=True):
        means, _, sizes = donor_means(table, own)
        between += sizes @ means**2 / np.mean(table**2, axis=0)
        n, cells, weight = n + len(own), cells + len(sizes), weight + len(own) - sizes @ sizes / len(own)
    if n == cells:
        return np.zeros(len(between))
    within = np.maximum(n - between, 0) / (n - cells)
    shared = np.maximum(between - (cells - len(tables)) * within, 0) / weight
    return shared / (shared + within)


def decorrelated(tables: list[np.ndarray], donors: list[np.ndarray]) -> tuple[list[np.ndarray], np.ndarray]:
    """Shrink the donors' means as generalised least squares does; return the groups and their worth.

    A few donors' means would otherwise drown the links that their many samples show. Replicates are left as
    they are, since their links lie between the donors. A group's worth is in independent samples.
    """
    share = donors_share(tables, donors)
    if share.any() and np.median(share) <= REPLICATES_SHARE:
        share = np.minimum(share, REPLICATES_SHARE)
        tables = list(map(shrunk, tables, donors, _matched(share, donors)))
        tables = [table - table.mean(axis=0) for table in tables]
        share = donors_share(tables, donors)
    # The products of two features are correlated by the square of their own correlation.
    others = np.array([np.mean(np.bincount(own)[own]) - 1 for own in donors])
    return tables, np.array([len(own) for own in donors]) / (1 + others * np.median(share) ** 2)


def _matched(share: np.ndarray, donors: list[np.ndarray]) -> list[np.ndarray]:
    """Lower the share where donors gave more samples, so that all groups mix the two kinds of link alike.

    With m samples each, `shrunk` weighs the covariance between donors by (1 - s)/(1 + (m - 2)·s).
    """
    each = [len(own) / len(np.unique(own)) for own in donors]
    least = min(each)
    return [share * (least - 1) / (m - 1 - (m - least) * share) if m > least else share for m in each]


def shrunk(table: np.ndarray, donors: np.ndarray, share: np.ndarray | float) -> np.ndarray:
    """Return rows that are uncorrelated, although donors explain a `share` of the variance."""
    means, place, sizes = donor_means(table, donors)
    between = means / np.sqrt(1 + (sizes[:, None] - 1) * share)
    return (table - means[place]) / np.sqrt(1 - share) + between[place]
