"""Centring and scaling two groups together."""

import numpy as np

from ..core.covariance import safe_scale
from .transforms import centred


def within_groups(values: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Subtract each group's own means."""
    residuals = np.empty(values.shape)
    for rows in (~second, second):
        residuals[rows] = centred(values[rows])
    return residuals


def exchangeable(values: np.ndarray, second: np.ndarray, margin: float = 0) -> np.ndarray:
    """Centre the samples so that their labels can be shuffled.

    A gap between the groups' means would turn into covariance, but removing it makes the test inexact. So it
    is removed only if chance cannot explain it. Then each sample is measured from the mean of the rest of its
    group, and widened by `margin`/n: skewed data in small groups would otherwise raise false alarms.
    """
    (n, p), residuals = values.shape, within_groups(values, second)
    sizes = np.where(second, second.sum(), (~second).sum())
    # A group's mean is any of its samples less its residual. A constant column has a gap of exactly zero.
    i, j = second.argmax(), second.argmin()
    gap = (values[i] - values[j]) - (residuals[i] - residuals[j])
    error = np.sqrt(np.einsum("ij,ij->j", residuals, residuals) * np.sum(1 / sizes**2) / (n - 2))
    if (np.abs(gap) <= np.sqrt(2 * np.log(10 * p)) * error).all():
        del residuals  # before the next array of its size
        return centred(values)
    residuals *= (sizes / (sizes - 1) * (1 + margin / sizes))[:, None]
    return residuals


def pooled_scale(values: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return (m4/3)^¼ for each column, from the pooled fourth moment m4.

    For Gaussians that is the standard deviation. For a rare or skewed column it is larger, in step with
    the noise in that column's covariances, which would otherwise drown the rest.
    """
    residuals = exchangeable(values, second)
    peak = np.abs(residuals).max(axis=0)
    peak[peak == 0] = 1
    residuals /= peak  # fourth powers overflow early
    residuals *= residuals
    return peak * safe_scale(np.sqrt(np.einsum("ij,ij->j", residuals, residuals) / (3 * len(values))))
