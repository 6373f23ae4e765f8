"""From two groups of samples to the input of a problem: scales, normal scores and rank correlations."""

from typing import Any

import numpy as np
from scipy import linalg

from ._checks import as_matrix
from ._runtime import bands, in_parallel, require_memory

COVARIANCES = (
    "scaled",
    "empirical",
    "correlation",
    "nonparanormal",
    "nonparanormal-truncated",
    "spearman",
    "kendall",
)


def normal_scores(x: Any, *, truncate: bool = False) -> Any:
    """Replace each column by the normal quantiles of its ranks, standardised. Apply it to each group alone.

    Parameters
    ----------
    x : array-like of shape (n, p)
        One group. Ties get their average rank.
    truncate : bool
        False gives the shrunken scores Φ⁻¹(rank/(n + 1)). True gives Φ⁻¹(rank/n), with rank/n kept
        1/(4·n^¼·√(π·log n)) away from 0 and 1 (Liu, Lafferty and Wasserman, 2009).

    Returns
    -------
    ndarray or DataFrame
        Like `x`, with mean 0 and variance 1 (divisor n), so that its covariance is a correlation matrix.
        A constant column becomes 0.

    Examples
    --------
    >>> normal_scores([[1.0], [1000.0], [2.0]]).round(2).ravel().tolist()
    [-1.22, 1.22, 0.0]
    """
    from scipy.special import ndtri

    values = as_matrix("x", x)
    if (n := len(values)) < 2:
        raise ValueError(f"x has too few samples ({n}): ranks need 2 rows.")
    possible = np.arange(2 * n + 1) / 2  # an average rank is a multiple of one half
    margin = 1 / (4 * n**0.25 * np.sqrt(np.pi * np.log(n)))
    quantiles = ndtri(np.clip(possible / n, margin, 1 - margin) if truncate else possible / (n + 1))
    scores = _standardised(quantiles[_doubled_ranks(values)])
    return type(x)(scores, index=x.index, columns=x.columns) if hasattr(x, "iloc") else scores


def _doubled_ranks(values: np.ndarray) -> np.ndarray:
    """Return twice the average ranks. Importing scipy.stats for this would double the start-up time."""
    ranks = np.empty(values.shape[::-1], np.int64)
    for column, out in zip(values.T, ranks, strict=True):
        order = np.argsort(column)
        ordered = column[order]
        out[order] = ordered.searchsorted(ordered, "left") + ordered.searchsorted(ordered, "right") + 1
    return ranks.T


def centred(values: np.ndarray) -> np.ndarray:
    """Subtract each column's mean; a constant column becomes exactly zero."""
    shifted = values - values[0]
    shifted -= shifted.mean(axis=0)
    return shifted


def _standardised(values: np.ndarray) -> np.ndarray:
    values = centred(values)
    spread = values.std(axis=0)
    return values / np.where(spread > 0, spread, 1)
