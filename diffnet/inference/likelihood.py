"""Gaussian likelihood ratios for a pair's link being the same in every group.

Arrays have a row for each group and a column for each pair. The information ν is a group's effective size.
"""

import numpy as np

HALVINGS = 32  # of the range in which the common value lies; the ratio's error is the square of what is left


def correlation_ratio(r: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Return Σ 2ν·log cosh(z - ζ), for Fisher's z of each group and the common ζ that minimises it."""
    common = _common_correlation(r, information / information.sum())
    gaps = (r - common) / (1 - r * common)  # tanh(z - ζ)
    return -np.sum(information * np.log1p(-(gaps**2)), axis=0)


def _common_correlation(r: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return tanh ζ where Σ share·tanh(z - ζ) = 0. For two groups that is a quadratic equation."""
    if len(r) == 2:
        root = np.sqrt(np.maximum((1 - r[0] * r[1]) ** 2 - 4 * shares.prod() * (r[0] - r[1]) ** 2, 0))
        return 2 * np.sum(shares * r, axis=0) / (1 + r[0] * r[1] + root)
    low, high = r.min(axis=0), r.max(axis=0)
    for _ in range(HALVINGS):
        common = (low + high) / 2
        higher = np.sum(shares * (r - common) / (1 - r * common), axis=0) > 0
        low, high = np.where(higher, common, low), np.where(higher, high, common)
    return common


def precision_ratio(r: np.ndarray, scale: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Return twice the log-likelihood that is lost to a common precision entry.

    For standardised residuals whose entry is held at -ω, the best diagonal is a = (1 + √(1 + 4ω²))/2, the
    correlation is ω/a, and a sample loses 2a - log a - 2ωr - 2 - log(1 - r²).
    """
    scale = scale / scale.max(axis=0)
    own, step = r / (1 - r**2) / scale, information * scale
    # Halving on this scale stays precise when one group's entry is many times another's.
    low, high = np.arcsinh(own.min(axis=0)), np.arcsinh(own.max(axis=0))
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        entry = np.sinh(middle) * scale
        diagonal = 0.5 + np.sqrt(0.25 + entry**2)
        higher = np.sum(step * (r - entry / diagonal), axis=0) > 0
        low, high = np.where(higher, middle, low), np.where(higher, high, middle)
    lost = 2 * (diagonal - 1 - entry * r) - np.log(diagonal) - np.log1p(-(r**2))
    return np.maximum(np.sum(information * lost, axis=0), 0)
