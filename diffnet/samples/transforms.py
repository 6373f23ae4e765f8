"""Transformations of one group's samples: normal scores, standardising and rank correlations."""

from functools import lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy import linalg

from .._advice import advise
from .._checks import as_frame, as_matrix
from .._runtime import require_memory
from ..core.covariance import NEGATIVE, safe_scale
from .containers import labelled_like


def normal_scores(x: Any, *, truncate: bool = False) -> Any:
    """Replace each column by the normal quantiles of its ranks, standardised. Apply it to each group alone.

    The result is the same under any increasing transformation of a column, so skew and outliers lose their
    effect. Φ⁻¹ below is the quantile function of the standard normal distribution.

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
    x = as_frame("x", x)
    values = as_matrix("x", x)
    if (n := len(values)) < 2:
        raise ValueError(f"x has too few samples ({n}): ranks need 2 rows.")
    return labelled_like(x, standardised(_quantiles(n, bool(truncate))[doubled_ranks(values) - 2]))


@lru_cache(maxsize=8)  # half-samples ask for the same few sizes again and again
def _quantiles(n: int, truncate: bool) -> np.ndarray:
    possible = np.arange(2, 2 * n + 1) / 2  # an average rank is a multiple of one half
    margin = 1 / (4 * n**0.25 * np.sqrt(np.pi * np.log(n)))
    shares = np.clip(possible / n, margin, 1 - margin) if truncate else possible / (n + 1)
    return np.array(list(map(NormalDist().inv_cdf, shares.tolist())))  # SciPy's is slow to import


def doubled_ranks(values: np.ndarray) -> np.ndarray:
    """Return twice the average ranks. Importing scipy.stats for this would double the start-up time."""
    columns = np.ascontiguousarray(values.T)
    order, ranks = np.argsort(columns), np.empty(columns.shape, np.int64)
    ordered, starts = np.take_along_axis(columns, order, 1), np.ones(columns.shape, bool)  # of ties
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=starts[:, 1:])
    lengths = np.diff(first := np.flatnonzero(starts), append=starts.size)
    doubled = np.repeat(2 * (first % len(values)) + lengths + 1, lengths)
    np.put_along_axis(ranks, order, doubled.reshape(columns.shape), 1)
    return ranks.T


def centred(values: np.ndarray) -> np.ndarray:
    """Subtract each column's mean; a constant column becomes exactly zero."""
    shifted = values - values[0]
    shifted -= shifted.mean(axis=0)
    return shifted


def standardised(values: np.ndarray) -> np.ndarray:
    """Give each column mean 0 and variance 1; a constant column becomes exactly zero."""
    values = centred(values)
    return values / safe_scale(values.var(axis=0))


def rank_correlation(values: np.ndarray, kind: str) -> tuple[np.ndarray, float]:
    """Estimate the correlations behind monotone transformations of Gaussians: 2·sin(πρ/6) or sin(πτ/2).

    For "spearman", `values` must already be ranks. The estimate need not be positive semi-definite. If it
    is not, its negative eigenvalues are set to zero and its diagonal restored; the lowest is returned too.
    """
    n, p = values.shape
    remedy = advise("{covariance} needs no p x p array.", covariance="nonparanormal")
    require_memory(80.0 * p**2, f"{kind.title()}'s correlation at p = {p:,}", remedy)
    if kind == "spearman":
        ranks = centred(values)
        matrix = 2 * np.sin(np.pi / 6 * correlation(ranks.T @ ranks))
    else:
        ranks, concordance = doubled_ranks(values).astype(np.float32, order="C"), np.zeros((p, p))
        for gap in range(1, n):  # sums of fewer than 2²⁴ signs are exact in float32
            signs = np.sign(ranks[gap:] - ranks[:-gap])
            concordance += signs.T @ signs
        matrix = np.sin(np.pi / 2 * correlation(concordance))  # τ-b, which allows for ties
    spectrum, vectors = linalg.eigh(matrix)
    if spectrum[0] >= -NEGATIVE * spectrum[-1]:
        return matrix, 0.0
    root = vectors * np.sqrt(spectrum.clip(0)) * (matrix.diagonal() > 0)[:, None]
    return correlation(root @ root.T), float(spectrum[0])


def correlation(covariance: np.ndarray) -> np.ndarray:
    """Scale a matrix to a unit diagonal."""
    scale = safe_scale(covariance.diagonal())
    return covariance / np.outer(scale, scale)
