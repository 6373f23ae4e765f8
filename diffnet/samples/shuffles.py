"""Shuffles of the labels that keep to the design, for the estimator and for the tests above the edge.

A *visit* is the rows that one donor gave to one group. They may share more than their donor, so they move
together. A donor who is in several groups has the labels exchanged among their own visits. The other donors
exchange labels with those who gave as many rows.
"""

import math

import numpy as np

from .._checks import DataWarning, warn
from .donors import LEAST_DONORS, places_in, series_of

NOTABLE_LOSS = 0.2  # the share of the rows from which their thinning gets a warning


class Visits:
    """Each row's visit; and each visit's first row, size and donor, and whether that donor has others."""

    def __init__(self, donors: np.ndarray, codes: np.ndarray):
        self.of_row = visit = series_of(codes, donors)
        self._describe(donors)
        if len(np.unique(donors)) < LEAST_DONORS:
            # So few donors allow too few shuffles. Their rows move singly, which tests these donors alone.
            singly = np.where(self.crosses[visit], len(visit) + np.arange(len(visit)), visit)
            self.of_row = np.unique(singly, return_inverse=True)[1]
            self._describe(donors)

    def _describe(self, donors: np.ndarray) -> None:
        _, self.first, self.sizes = np.unique(self.of_row, return_index=True, return_counts=True)
        _, self.donors, counts = np.unique(donors[self.first], return_inverse=True, return_counts=True)
        self.crosses = counts[self.donors] > 1


class Shuffler:
    """Exchanges visits within strata. `codes` numbers the groups, or the distinct values of any contrast.

    Donors exchange labels only with those whose rows have the same mark, or whole number, in `apart`.
    """

    def __init__(self, donors: np.ndarray, codes: np.ndarray, apart: np.ndarray | None = None):
        self.codes, self.visits = codes, (visits := Visits(donors, codes.astype(int)))
        kinds = visits.sizes if apart is None else (int(apart.max()) + 1) * visits.sizes + apart[visits.first]
        # The draws must not depend on which of two groups is the first.
        order = np.argsort(codes[visits.first] != codes[0], kind="stable")
        order = order[~visits.crosses[order]]
        # Each array has a row of visits for each of some strata.
        self.strata = [order[kinds[order] == kind][None] for kind in np.unique(kinds[order])]
        order, counts = np.argsort(visits.donors, kind="stable"), np.bincount(visits.donors)[visits.donors]
        self.strata += [order[counts[order] == k].reshape(-1, k) for k in np.unique(counts[visits.crosses])]

    def sources(self, rng: np.random.Generator) -> np.ndarray:
        """Return, for each row, the row whose label, or value of a contrast, it takes in one shuffle."""
        taken = np.empty(len(self.visits.first), int)
        for strata in self.strata:
            taken[strata] = rng.permuted(strata, axis=1)
        return self.visits.first[taken][self.visits.of_row]

    def permuted(self, rng: np.random.Generator) -> np.ndarray:
        """Return the codes after one shuffle."""
        return self.codes[self.sources(rng)]

    def least_pvalue(self) -> float:
        """For two groups, return the share of the shuffles that are the true labels or their mirror image."""
        ways, mirrored = 0.0, True
        for strata in self.strata:
            size = strata.shape[1]
            for count in self.codes[self.visits.first[strata]].sum(axis=1).tolist():
                ways += math.lgamma(size + 1) - math.lgamma(count + 1) - math.lgamma(size - count + 1)
                mirrored &= 2 * count == size
        return (1 + mirrored) / round(math.exp(min(ways, 700)))  # beyond that, float64 overflows


def balanced_rows(donors: np.ndarray, codes: np.ndarray, in_order: bool = False) -> np.ndarray:
    """Mark the rows that remain when visits are thinned to the size of those that they are exchanged with.

    They are spread evenly over each visit, or are its first rows if it is a series `in_order` of time.
    """
    visits = Visits(donors, codes)
    least = np.full(visits.donors.max() + 1, len(codes))
    np.minimum.at(least, visits.donors, visits.sizes)
    kept = least[visits.donors]
    if (alone := ~visits.crosses).any():
        kept[alone] = _common_sizes(visits.sizes[alone], codes[visits.first[alone]])
    places, kept, sizes = places_in(visits.of_row), kept[visits.of_row], visits.sizes[visits.of_row]
    return places < kept if in_order else places * kept % sizes < kept


def warn_of_thinning(kept: np.ndarray, purpose: str) -> None:
    """Say so if `balanced_rows` left out many rows."""
    if 1 - kept.mean() >= NOTABLE_LOSS:
        warn(
            "The donors gave unequal numbers of samples, so each was thinned to a number that others share. "
            f"That leaves {kept.sum():,} of the {len(kept):,} samples for {purpose}.",
            DataWarning,
            routine=True,
        )


def _common_sizes(sizes: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Cut the donors into classes of size, and return the least size in each donor's class.

    A class is worth its rows after thinning, less two donors' (a small class has few shuffles), times the
    chance that two of its donors differ in group. Dynamic programming finds the cuts with the most worth.
    """
    distinct, place = np.unique(sizes, return_inverse=True)
    below = np.zeros((len(distinct) + 1, codes.max() + 1))
    np.add.at(below, (place + 1, codes), 1)
    below = below.cumsum(axis=0)
    best, starts = np.zeros(len(below)), np.zeros(len(below), int)
    for stop in range(1, len(below)):
        counts = below[stop] - below[:stop]
        totals = counts.sum(axis=1)
        mixing = 1 - np.sum(counts**2, axis=1) / totals**2
        worth = best[:stop] + distinct[:stop] * np.maximum(totals - 2, 0.5) * mixing
        best[stop], starts[stop] = worth.max(), worth.argmax()
    common, stop = np.empty(len(distinct), int), len(distinct)
    while stop:
        common[starts[stop] : stop], stop = distinct[starts[stop]], starts[stop]
    return common[place]
