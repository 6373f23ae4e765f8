"""How many edges noise alone would give at each λ.

A pair with the weight w enters when the product of two z-scores exceeds λ·w. If the two were equal, its
chance would be P(z² > λ·w). They are only correlated, so the count errs on the high side, as a heuristic.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._runtime import bands

BIN = 0.01  # the width, in log w, within which pairs are counted together
BAND = 256  # rows of the user's weights at a time
LARGEST_Z = 40  # beyond it, a normal tail underflows


@dataclass(frozen=True)
class Chance:
    """The weights of all the penalised pairs, screened or not, and the number of pairs that have each."""

    weights: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, factors: np.ndarray, prior: np.ndarray | None) -> "Chance":
        """Count the pairs by their weight: the smaller of their features' factors, times the prior's."""
        p = len(factors)
        if prior is None:
            return cls._binned(np.sort(factors), np.arange(p)[::-1])
        parts = []
        for rows in bands(p, BAND):
            weights = np.triu(prior[rows] * np.minimum.outer(factors[rows], factors), rows.start + 1)
            parts.append(cls._binned(weights[(weights > 0) & (weights < np.inf)], None))
        weights, counts = zip(*((part.weights, part.counts) for part in parts), strict=True)
        return cls._binned(np.concatenate(weights), np.concatenate(counts))

    @classmethod
    def _binned(cls, weights: np.ndarray, counts: np.ndarray | None) -> "Chance":
        bins, places = np.unique(np.round(np.log(weights) / BIN), return_inverse=True)
        return cls(np.exp(BIN * bins), np.bincount(places, counts))

    @property
    def n_pairs(self) -> int:
        """The number of penalised pairs."""
        return round(self.counts.sum())

    def edges(self, lam: np.ndarray | float) -> np.ndarray:
        """Return the expected number of false edges at each λ."""
        return special.erfc(np.sqrt(np.multiply.outer(lam, self.weights) / 2)) @ self.counts

    def lambda_for(self, edges: float) -> float:
        """Return the λ at which so many false edges are expected, or 0 if there are too few pairs."""
        from scipy.optimize import brentq  # slow to import

        if edges >= self.n_pairs:
            return 0.0
        return brentq(lambda root: self.edges(root**2) - edges, 0, LARGEST_Z / self.weights[0] ** 0.5) ** 2
