"""The statistic of releases 0.1 and 0.2, frozen. Only results that they stored reach it.

A stored result holds its ranking of the pairs, and the tests that it computes later must agree with that.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .likelihood import correlation_ratio, precision_ratio
from .residuals import Moments
from .statistic import PairTest, share_beyond

HEADROOM, EXCESS_KURTOSIS, NEAR_COPIES, LEAST_STATISTIC = 1.5, (1.5, 3.0), (0.95, 0.98), 1e-6
LEAST_UNSHARED = 1 - NEAR_COPIES[1] ** 2


class ReleasedOutcome(NamedTuple):
    """Some pairs' tests."""

    correlations: np.ndarray
    estimates: np.ndarray
    variances: np.ndarray
    pvalues: np.ndarray


class ReleasedPairTest(PairTest):
    """The likelihood ratio, capped by Cochran's Q."""

    def outcome(self, rows: np.ndarray, columns: np.ndarray, moments: Moments, shared: np.ndarray) -> Any:
        """Test some pairs from what `moments` returns for them."""
        r, scale, tails = moments.correlation, moments.scale, moments.tails
        kurtosis = (moments.sums + moments.differences + 2 * moments.mixed) / 8
        information, degrees = self.information[:, None], len(self.groups) - 1
        sizes = np.array([[len(group.spreads)] for group in self.groups])
        if self.precision:
            units = np.array([self.units(g)[rows] * self.units(g)[columns] for g in range(degrees + 1)])
            scale = scale * units
            estimates = -r / (1 - r**2) / scale
            weights = information * (scale * (1 - r**2)) ** 2 / (1 + r**2)
            ratio = precision_ratio(r, scale, information)
            scale_noise = np.array([[group.spreads.var()] for group in self.groups]) * r**2 / (1 + r**2)
        else:
            estimates, weights, scale_noise = r, np.broadcast_to(information, r.shape), np.zeros(r.shape)
            ratio = correlation_ratio(r, information)
        shares = weights / weights.sum(axis=0)
        common = np.sum(shares * estimates, axis=0)
        cochran = np.sum(weights * (estimates - common) ** 2, axis=0)

        uncertain = np.sum((1 - shares) * scale_noise, axis=0) / degrees
        pooled = np.maximum(np.sum(sizes * tails, axis=0) / sizes.sum(), 1)
        cautious = np.maximum(pooled, np.sum((1 - shares) * tails, axis=0) / degrees)
        pooled, cautious = self.pairing * pooled + uncertain, self.pairing * cautious + uncertain
        observed = self._donors_inflation(shared, weights)
        excess = np.maximum(observed / cautious - 1, 0)
        pooled, cautious = np.maximum(pooled, observed), np.maximum(cautious, observed)
        heaviness = np.max((kurtosis - 1) * np.sqrt(sizes), axis=0)
        gaussian = np.interp(heaviness, EXCESS_KURTOSIS, [1, 0])
        headroom = 1 + (HEADROOM - 1) * gaussian
        if self.plain:
            stretch = gaussian * np.interp(np.abs(r).max(axis=0), NEAR_COPIES, [1, 0])
            headroom /= np.maximum(1 - common**2, LEAST_UNSHARED) ** (2 * stretch)
            hidden = 2 * np.max(r**2, axis=0) * np.max(kurtosis - tails, axis=0).clip(0)
            cautious = cautious + (1 - gaussian) * hidden
        statistic = np.minimum(
            ratio / (cautious if self.precision else pooled), headroom * cochran / cautious
        )
        if self.min_change:
            statistic *= share_beyond(self.min_change, cochran, weights)
        pvalues = special.chdtrc(degrees, statistic)
        if self.donors and (few := np.flatnonzero(excess)).size:
            fewest = min(len(np.unique(own)) for own in self.donors)
            freedom = (fewest - 1) * (1 + 1 / excess[few]) ** 2
            pvalues[few] = np.maximum(pvalues[few], special.fdtrc(degrees, freedom, statistic[few] / degrees))
        return ReleasedOutcome(r, estimates, cautious / weights, pvalues)

    def interval(self, rows: np.ndarray, columns: np.ndarray, level: float) -> np.ndarray:
        """For two groups, return the change's interval: it clears ±`min_change` just when p < 1 - `level`."""
        outcome: Any = replace(self, min_change=0.0)(rows, columns)
        change = outcome.estimates[1] - outcome.estimates[0]
        z = -special.ndtri(np.maximum(outcome.pvalues, np.finfo(float).tiny) / 2)
        error = np.sqrt(outcome.variances.sum(axis=0))
        np.divide(np.abs(change), z, out=error, where=(z**2 > LEAST_STATISTIC) & (outcome.pvalues > 0))
        ends = change + np.outer([-1, 1], special.ndtri((1 + level) / 2) * error)
        return ends if self.precision else ends.clip(-2, 2)
