"""Drawing the values that lie under a detection limit."""

import numpy as np
from scipy import special

from .._runtime import bands, kernel
from ..core.covariance import safe_scale
from ..samples.transforms import doubled_ranks

FITS, SWEEPS = 6, 5  # the regressions are fitted this often, with this many draws of every gap after each
MOST_PREDICTORS, SAMPLES_PER_PREDICTOR = 50, 8
RIDGE = 0.01  # on the scale of correlations; it keeps near-copies from making a regression singular
BATCH = 2**22  # numbers in the largest array
BORROWED = 1.0  # the weight, in squared scores, that the other groups' spread has in a group's own


def fill_under_limits(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Draw each gap from below its column's least value, given the other features, with a fixed seed.

    The draws are made in each group's normal scores, by Gibbs sampling. One set of regressions serves all
    groups, which pulls their links together rather than apart.
    """
    gaps, members = np.isnan(values), [groups == group for group in range(groups.max() + 1)]
    scores, cuts = np.empty(values.shape), np.empty((len(members), values.shape[1]))
    for group, rows in enumerate(members):
        # Gaps tie for the lowest ranks, so they start in the middle of their tail.
        ranks = doubled_ranks(np.where(gaps[rows], -np.inf, values[rows])) / 2
        scores[rows] = special.ndtri(ranks / (rows.sum() + 1))
        cuts[group] = special.ndtri((gaps[rows].sum(axis=0) + 0.5) / (rows.sum() + 1))
    features, rng = np.ascontiguousarray(scores.T), np.random.default_rng(0)
    gapped, places = np.flatnonzero(gaps.any(axis=0)), np.ascontiguousarray(gaps.T)
    for _ in range(FITS):
        predictors, slopes, spreads = _regressions(features, gapped)
        for _ in range(SWEEPS):
            _sweep(features, places, gapped, predictors, slopes, spreads, cuts, groups, rng)
    return _in_units(values, features.T, cuts[groups] - features.T, members)


def _regressions(features: np.ndarray, gapped: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Regress features on those that correlate most with them; return those, the slopes and the noise."""
    p, n = features.shape
    scales = safe_scale(np.mean(features**2, axis=1))
    unit = features / (scales[:, None] * np.sqrt(n))
    if n > p:
        unit = np.linalg.qr(unit.T).R.T  # the same products, from shorter rows
    count = min(p - 1, MOST_PREDICTORS, max(n // SAMPLES_PER_PREDICTOR, 1))
    # Where predictors are picked from many, those that chance would give as well are of no use.
    by_chance = 0.0 if count == p - 1 else np.sqrt(-np.expm1(-2 * np.log(p / count) / n))
    predictors, slopes = np.empty((len(gapped), count), np.int64), np.empty((len(gapped), count))
    spreads = np.empty(len(gapped))
    for band in bands(len(gapped), max(BATCH // max(p, count * unit.shape[1]), 1)):
        own = gapped[band]
        correlations = unit[own] @ unit.T
        strengths = np.abs(correlations)
        strengths[np.arange(len(own)), own] = -1
        predictors[band] = chosen = np.argpartition(-strengths, count - 1)[:, :count]
        used = np.take_along_axis(strengths, chosen, 1) > by_chance
        links, design = np.take_along_axis(correlations, chosen, 1) * used, unit[chosen] * used[..., None]
        grams = design @ design.swapaxes(1, 2) + RIDGE * np.eye(count)
        fitted = np.linalg.solve(grams, links[..., None])[..., 0]
        slopes[band] = fitted * scales[own, None] / scales[chosen]
        left = 1 - np.sum(fitted * links, axis=1)
        spreads[band] = scales[own] * np.sqrt(left * n / (n - used.sum(axis=1)))
    return predictors, slopes, spreads


@kernel
def _sweep(
    features: np.ndarray,
    gaps: np.ndarray,
    gapped: np.ndarray,
    predictors: np.ndarray,
    slopes: np.ndarray,
    spreads: np.ndarray,
    cuts: np.ndarray,
    groups: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw every gap in turn from its regression's normal distribution, cut off at its group's limit."""
    for k, j in enumerate(gapped):
        for i in range(features.shape[1]):
            if gaps[j, i]:
                mean = 0.0
                for m in range(predictors.shape[1]):
                    mean += slopes[k, m] * features[predictors[k, m], i]
                features[j, i] = mean - spreads[k] * _normal_above(
                    (mean - cuts[groups[i], j]) / spreads[k], rng
                )


@kernel
def _normal_above(bound: float, rng: np.random.Generator) -> float:
    """Draw a standard normal above `bound`, by rejection; in the tail, from an exponential (Robert, 1995)."""
    rate = (bound + np.sqrt(bound**2 + 4)) / 2
    while True:
        if bound < 0:
            draw = rng.standard_normal()
            if draw > bound:
                return draw
        else:
            draw = bound + rng.standard_exponential() / rate
            if rng.standard_exponential() > (draw - rate) ** 2 / 2:
                return draw


def _in_units(
    values: np.ndarray, scores: np.ndarray, depths: np.ndarray, members: list[np.ndarray]
) -> np.ndarray:
    """Put each gap `depths` scores under its column's least value, along the line of the measured values.

    The line is that of their logarithms where those are more nearly normal, so that levels stay positive.
    """
    least = np.nanmin(values, axis=0)
    logs = np.log(values, out=np.where(np.isnan(values), np.nan, 0), where=least > 0)
    (slopes, fit), (log_slopes, log_fit) = _lines(values, scores, members), _lines(logs, scores, members)
    depths = np.maximum(depths, 0)
    drawn = np.where(log_fit > fit, least * np.exp(-log_slopes * depths), least - slopes * depths)
    return np.where(np.isnan(values), drawn, values)


def _lines(
    values: np.ndarray, scores: np.ndarray, members: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Regress the measured values on their scores in each group; return each cell's slope, and each R²."""
    sums = []
    for rows in members:
        measured = ~np.isnan(values[rows])
        x, z = _deviations(values[rows], measured), _deviations(scores[rows], measured)
        sums.append([np.sum(x * z, axis=0), np.sum(z * z, axis=0), np.sum(x * x, axis=0)])
    products, squares, total = np.swapaxes(sums, 0, 1)
    tiny = np.finfo(float).tiny
    common = products.sum(axis=0) / np.maximum(squares.sum(axis=0), tiny)
    slopes = (products + BORROWED * common) / (squares + BORROWED)
    fit = np.sum(products**2 / np.maximum(squares, tiny), axis=0) / np.maximum(total.sum(axis=0), tiny)
    return slopes[np.argmax(members, axis=0)], fit


def _deviations(values: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Return the measured values less their column's mean, and zero elsewhere."""
    means = values.sum(axis=0, where=measured) / np.maximum(measured.sum(axis=0), 1)
    return np.where(measured, values - means, 0)
