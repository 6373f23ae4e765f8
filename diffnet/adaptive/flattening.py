"""Flattening the covariances' largest eigenvalues, and the noise of the gradient that results.

Adding I/κ to both precision matrices leaves Δ as it is, and turns each covariance into inv(inv(Σ) + I/κ),
whose eigenvalues are under κ. So a few strong factors no longer own the gradient. From samples, that matrix
is estimated by κ·S·inv(S + ρI), with the ridge ρ that makes κ = ρ/(1 - tr(S·inv(S + ρI))/n).
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

RIDGES = 4, 1, 0.4  # tried in turn, for features of variance 1
FLAT_ENOUGH = 1.1  # the typical gradient, as a multiple of its noise
MOST_SHARED = 0.998  # of a pair's variance; a larger squared correlation would leave it no noise
ZERO = 1e-9  # an eigenvalue below this is rounding, for features of variance 1
NORMAL_QUARTILE = 0.6745


class Spectrum(NamedTuple):
    """One group's covariance S = F·Fᵀ, of all the features scaled alike in both groups."""

    eigenvalues: np.ndarray
    loadings: np.ndarray  # the screened features' rows of F, with a column for each eigenvalue
    freedom: float
    worth: float  # in independent samples
    tails: np.ndarray  # the screened features' kurtosis, over a Gaussian's

    @classmethod
    def of(
        cls, factor: np.ndarray, kept: np.ndarray, freedom: float, worth: float, tails: np.ndarray
    ) -> "Spectrum":
        """Decompose FᵀF, which is only as large as the smaller of n and p."""
        if factor.shape[1] > len(factor):
            factor = linalg.qr(factor.T, mode="r")[0][: len(factor)].T
        eigenvalues, vectors = np.linalg.eigh(factor.T @ factor)
        used = eigenvalues > ZERO
        return cls(eigenvalues[used], factor[kept] @ vectors[:, used], max(freedom, used.sum()), worth, tails)

    def kappa(self, ridge: float) -> float:
        """Return the κ that a ridge stands for."""
        return ridge / (1 - np.sum(self.eigenvalues / (self.eigenvalues + ridge)) / self.freedom)

    def flattened(self, kappa: float, least_ridge: float) -> tuple[np.ndarray, np.ndarray]:
        """Return a factor of the flattened covariance, and each feature's share of its entries' variance.

        By the delta method, entry (i, j) has the variance √(vi·vj) for uncorrelated features.
        """
        from scipy.optimize import brentq  # slow to import

        ridge = brentq(lambda ridge: self.kappa(ridge) - kappa, least_ridge / 2, 2 * kappa)
        shrinkage = kappa / (self.eigenvalues + ridge)
        variances = (self.loadings**2 @ shrinkage**2) ** 2 * self.tails / self.worth
        return self.loadings * np.sqrt(shrinkage), variances


class Flattened(NamedTuple):
    """The screened features' covariances, in units in which an entry of S1 - S2 has a noise of about 1."""

    first: np.ndarray
    second: np.ndarray
    units: np.ndarray  # what the features were divided by
    noise: np.ndarray  # the standard deviation of each pair's gradient, once the diagonal of Δ is fitted
    inflation: float  # the factor, at least 1, by which the typical gradient exceeds that


def flatten(spectra: tuple[Spectrum, Spectrum]) -> Flattened:
    """Flatten until the typical gradient is no more than noise, or as far as `RIDGES` goes."""
    for ridge in RIDGES:
        if (found := _flattened(spectra, ridge)).inflation < FLAT_ENOUGH:
            break
    return found


def robust_spread(sizes: np.ndarray) -> float:
    """Return the standard deviation of the normal bulk of some values, given their sizes."""
    return float(np.median(sizes) / NORMAL_QUARTILE)


def _flattened(spectra: tuple[Spectrum, Spectrum], ridge: float) -> Flattened:
    kappa = max(spectrum.kappa(ridge) for spectrum in spectra)
    factors, variances = zip(*(spectrum.flattened(kappa, ridge) for spectrum in spectra), strict=True)
    units = (variances[0] + variances[1]) ** 0.25
    s1, s2 = (scaled @ scaled.T for scaled in (factor / units[:, None] for factor in factors))

    # The diagonal of Δ that minimises the loss by itself, and the gradient there.
    hessian = s1 * s2 + ZERO * np.diag(s1.diagonal() * s2.diagonal())
    diagonal = linalg.cho_solve(linalg.cho_factor(hessian), s1.diagonal() - s2.diagonal())
    product = s1 * diagonal @ s2
    gradient = (product + product.T) / 2 - (s1 - s2)

    noise = _correlation_factor(s1 + s2) * _variance_factor(s1, s2, diagonal, spectra)
    sizes = np.abs(gradient / noise)[np.triu_indices(len(s1), 1)]
    return Flattened(s1, s2, units, noise, max(robust_spread(sizes), 1))


def _correlation_factor(pooled: np.ndarray) -> np.ndarray:
    """Return (1 - r²)/√(1 + r²): a correlated pair's two diagonal entries absorb part of its noise.

    That is exact without flattening. With it, a strong link's noise is understated. This favours the pairs
    that are linked already, which gains power, and their z-scores in the test still guard them.
    """
    shared = np.minimum(pooled**2 / np.outer(pooled.diagonal(), pooled.diagonal()), MOST_SHARED)
    return (1 - shared) / np.sqrt(1 + shared)


def _variance_factor(
    s1: np.ndarray, s2: np.ndarray, diagonal: np.ndarray, spectra: tuple[Spectrum, Spectrum]
) -> np.ndarray:
    """Return the factor by which unequal variances change a pair's noise.

    With the variances a and b, and the fitted diagonal δ, a pair's gradient is
    (1 + (δi·ai + δj·aj)/2)·S2ij - (1 - (δi·bi + δj·bj)/2)·S1ij.
    """
    a, b = s1.diagonal(), s2.diagonal()
    of_first, of_second = a / np.sqrt(spectra[0].worth), b / np.sqrt(spectra[1].worth)
    variance = (1 - np.add.outer(diagonal * b, diagonal * b) / 2) ** 2 * np.outer(of_first, of_first)
    variance += (1 + np.add.outer(diagonal * a, diagonal * a) / 2) ** 2 * np.outer(of_second, of_second)
    usual = np.hypot(of_first, of_second)
    return np.sqrt(variance / np.outer(usual, usual))
