"""Folds, half-samples and shuffles of single columns that keep each donor whole."""

import numpy as np

from .._advice import advise
from .._checks import TooFewSamplesError
from .._runtime import kernel


class Donors:
    """The samples of each donor, with donors sorted into strata by how many they have in each group."""

    def __init__(self, donors: np.ndarray, second: np.ndarray):
        self.second, second = second, second != second[0]  # draws must not depend on which group is the first
        order = np.argsort(donors, kind="stable")
        _, starts, sizes = np.unique(donors[order], return_index=True, return_counts=True)
        in_second = np.add.reduceat(second[order], starts, dtype=int)
        self.strata = {
            (size, count): order[starts[(sizes == size) & (in_second == count), None] + np.arange(size)]
            for size, count in sorted(set(zip(sizes.tolist(), in_second.tolist(), strict=True)))
        }

    def unlinked(self, features: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Shuffle each row of `features` on its own, within the groups and with each donor whole."""
        shuffled = features.copy()
        for rows in self.strata.values():
            rows = np.take_along_axis(rows, np.argsort(self.second[rows] != self.second[0], kind="stable"), 1)
            _swap(shuffled, rows, rng.random((len(features), len(rows))))
        return shuffled

    def folds(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Deal the donors out, stratum by stratum, and return each sample's fold."""
        fold, loads = np.empty(len(self.second), int), np.zeros((count, 2))
        for (size, in_second), rows in reversed(self.strata.items()):
            share = np.array([size - in_second, in_second])
            turns = np.argsort(loads @ share, kind="stable")[np.arange(len(rows)) % count]  # lightest first
            fold[rng.permutation(rows)] = turns[:, None]
            loads += np.bincount(turns, minlength=count)[:, None] * share
        if loads.min() < 2:
            raise TooFewSamplesError(
                f"Splitting the samples in {count} leaves fewer than 2 of one group in a part. Use "
                + advise("{criterion} without stability, or fix λ with {lam}.", criterion="permutation")
            )
        return fold


@kernel
def _swap(features: np.ndarray, rows: np.ndarray, draws: np.ndarray) -> None:
    """Shuffle the donors, whose samples are the `rows`, in each feature (Fisher and Yates)."""
    for j in range(len(features)):
        for last in range(1, len(rows)):
            other = int(draws[j, last] * (last + 1))
            for k in range(rows.shape[1]):
                a, b = rows[last, k], rows[other, k]
                features[j, a], features[j, b] = features[j, b], features[j, a]
