"""Features whose variance differs between the groups, and the scale that keeps them from becoming hubs.

For variances a and b, Δii is δ = soft(a - b, λ)/(ab). Row i of the gradient is then (δb/2 - 1)·S1 +
(δa/2 + 1)·S2, so a narrow group's sampling noise is multiplied many times.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..samples.transforms import centred

FALSE_ALARM = 0.01  # the chance that any feature is singled out when all variances agree
KURTOSIS_RANGE = 3, 15  # heavy tails widen the test only so far: a large ratio does harm even by chance
OVERALL_SHIFT = 3.5  # standard errors by which the mean log-ratio shows that many variances differ a little
MARGIN = 0.75  # λ may fall this far under the Gaussian noise level, and δ grows very fast once it can
MOST_ROW_NOISE = 1.3  # a few rows this much noisier than the rest hardly move the largest entry


class Spreads(NamedTuple):
    """Two groups' columns. Each field has a row for each group."""

    sizes: np.ndarray
    variances: np.ndarray
    kurtosis: np.ndarray
    scatter: np.ndarray  # between the samples, of their mean squared standard score

    @classmethod
    def of(cls, values: np.ndarray, second: np.ndarray) -> "Spreads":
        """Measure them. A column that is constant or overflows gets a variance of 0 or NaN."""
        found = []
        for rows in (~second, second):
            with np.errstate(all="ignore"):
                squares = centred(values[rows]) ** 2
                variances = squares.mean(axis=0)
                squares /= variances
            np.nan_to_num(squares, copy=False, nan=1.0, posinf=1.0)
            kurtosis = np.einsum("ij,ij->j", squares, squares) / len(squares)
            found.append(([len(squares)], variances, kurtosis, squares.mean(axis=1).var(ddof=1)))
        return cls(*map(np.array, zip(*found, strict=True)))

    def of_some(self, columns: np.ndarray) -> "Spreads":
        """Keep some columns."""
        return self._replace(variances=self.variances[:, columns], kurtosis=self.kurtosis[:, columns])

    def unequal(self) -> np.ndarray:
        """Return the features whose variances differ by an F test; or all, if they differ on the whole."""
        varying = np.flatnonzero(((self.variances > 0) & np.isfinite(self.variances)).all(axis=0))
        if not varying.size:
            return varying
        sizes, variances, kurtosis, scatter = self.of_some(varying)
        first, second = np.log(variances * sizes / (sizes - 1))
        freedom = (sizes - 1) * 2 / (np.average(kurtosis, 0, sizes.ravel()).clip(*KURTOSIS_RANGE) - 1)
        ratios = np.exp(first - second)
        pvalues = 2 * np.minimum(special.fdtr(*freedom, ratios), special.fdtrc(*freedom, ratios))
        halves = (sizes.ravel() - 1) / 2
        shift = np.mean(first - second) + np.diff(special.digamma(halves) - np.log(halves))[0]
        # The samples give the mean's error, so it holds however the features are correlated.
        error = np.sqrt(np.sum(np.maximum(scatter / 2, 1 / len(varying)) / halves))
        if abs(shift) > OVERALL_SHIFT * error:
            return varying
        return varying[pvalues * len(varying) < FALSE_ALARM]

    def amplification(self, lam: np.ndarray | float) -> np.ndarray:
        """Return the factor by which each feature's Δii, fitted at λ, multiplies the noise in its row."""
        return self._row_noise(1.0, lam) / self._row_noise(1.0, np.inf)

    def damping(self, p: int) -> np.ndarray:
        """Return the largest factors, up to 1, that keep a row's noise usual at the λ for p features."""
        lam = -MARGIN * special.ndtri(0.05 / p**2) * np.sqrt(np.sum(1 / self.sizes))
        low, high = np.zeros(self.variances.shape[1]), np.ones(self.variances.shape[1])
        for _ in range(40):  # bisection, to about 1e-12
            middle = (low + high) / 2
            usual = self._row_noise(middle, lam) <= MOST_ROW_NOISE
            low, high = np.where(usual, middle, low), np.where(usual, high, middle)
        return high

    def _row_noise(self, factor: np.ndarray | float, lam: np.ndarray | float) -> np.ndarray:
        """Return 1 for a standard Gaussian. Heavy tails count by the fourth moment, as in `pooled_scale`."""
        a, b = variances = self.variances * factor**2
        excess = np.sign(a - b) * np.maximum(np.abs(a - b) - lam, 0) / 2
        tails = np.sqrt(np.maximum(self.kurtosis / 3, 1))
        parts = np.array([excess - a, excess + b]) ** 2 / variances * tails
        return np.sqrt(np.average(parts, 0, 1 / self.sizes.ravel()))
