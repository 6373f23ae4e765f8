"""The shuffles of a stack, and p-values from them that are far smaller than one over their number."""

import numpy as np

from ..._checks import DataWarning, warn
from ...samples.labels import members_of
from ...samples.shuffles import Shuffler
from .stack import Stack

SHUFFLES = 199, 999  # the second where it is cheap
CHEAP = 2e7  # multiplications in one shuffle
LEVEL = 0.05  # at which a design must be able to show a difference
SKEWNESS = 0.05, 8**0.5  # from nearly normal to χ² with one degree of freedom
OVERSHOOT = 1.3  # on pairs' chance scales: ranks remove a little more than scaling does, and more is safe
TINY = 1e-30  # replaces the zero standard deviation of a statistic that no shuffle changes
STEADY = 1e-4, 1e-11  # what float32 leaves of a statistic that no shuffle changes: relative, and absolute
TIE = 1e-3  # of a z-score: a shuffle that gives the groups back may differ from them by rounding


def labellings(stack: Stack, seed: int, cost: float) -> np.ndarray:
    """Return each row's group: the true one, and then in each shuffle. `cost` is that of one shuffle."""
    labels = _shuffled(stack, np.random.default_rng(seed), SHUFFLES[cost <= CHEAP])
    warn_if_few(labels[:, ~stack.in_base])
    return labels


def with_chance_scales(stack: Stack, seed: int) -> np.ndarray:
    """Return the rows; paired groups get the unequal variances of one shuffle, and keep their correlations.

    Scaling both groups to one variance removes a part of each pair's difference. The true labels' statistics
    never see that part, but a shuffle's would, so without it every shuffle would look too calm.
    """
    members = members_of(stack.codes)
    if sum(len(np.unique(stack.donors[own])) for own in members) == len(np.unique(stack.donors)):
        return stack.rows
    labels, rows = _shuffled(stack, np.random.default_rng([seed, 1]), 1)[1], stack.rows.copy()
    for g, own in enumerate(members):
        rows[own] *= np.mean(stack.rows[labels == g] ** 2, axis=0) ** (OVERSHOOT / 2)
    return rows


def _shuffled(stack: Stack, rng: np.random.Generator, count: int) -> np.ndarray:
    """Return the true labels and some shuffles of them."""
    shuffler = Shuffler(stack.donors, stack.codes.astype(np.int16), stack.in_base)
    return np.array([shuffler.codes, *(shuffler.permuted(rng) for _ in range(count))])


def warn_if_few(labels: np.ndarray) -> None:
    """Warn if many shuffles only rename the true groups, which the first row has."""
    groups = [labels[:, labels[0] == g] for g in np.unique(labels[0])]
    unmixed = np.mean(np.all([(group == group[:, :1]).all(axis=1) for group in groups], axis=0))
    if unmixed > LEVEL:
        warn(
            f"The labels can be shuffled in too few ways: {unmixed:.0%} of the permutations reproduce the "
            "original groups, so the permutation tests of the whole network, of features and of sets have "
            "almost no power. They need more donors, with similar numbers of samples in every group.",
            DataWarning,
        )


def steady(statistics: np.ndarray) -> np.ndarray:
    """Mark the columns that no shuffle changes, beyond rounding."""
    return np.ptp(statistics, axis=0) <= STEADY[0] * np.abs(statistics).max(axis=0) + STEADY[1]


def standard_scores(statistics: np.ndarray, least_spread: float = 0.0) -> np.ndarray:
    """Give each column mean 0 and, over its labellings, a standard deviation of at most 1."""
    spread = np.maximum(statistics.std(axis=0), max(least_spread, TINY))
    return np.where(steady(statistics), 0, (statistics - statistics.mean(axis=0)) / spread)


def unskewed(scores: np.ndarray, skewness: np.ndarray) -> np.ndarray:
    """Make standardised χ² variables nearly normal, by the cube root of Wilson and Hilferty."""
    skewness = np.clip(skewness, *SKEWNESS)
    return (np.cbrt(np.maximum(1 + scores * skewness / 2, 0.01)) - 1) * 6 / skewness + skewness / 6


def z_scores(statistics: np.ndarray) -> np.ndarray:
    """Put each column on the scale of a standard normal, by a shifted χ² that fits its labellings.

    The fit is by L-moments and without the largest value, so that a true change cannot hide itself. Every
    labelling is treated alike.
    """
    ordered = np.sort(statistics, axis=0)[:-1]
    place = (2 * np.arange(len(ordered)) + 1) / len(ordered) - 1
    centre = ordered.mean(axis=0)
    ordered -= centre
    scale = np.maximum(place @ ordered / len(ordered), TINY)
    skewness = 6 * ((1.5 * place**2) @ ordered / len(ordered)) / scale  # for χ², six times the L-skewness
    spread = np.sqrt(np.pi) * scale * (1 + np.clip(skewness, *SKEWNESS) ** 2 / 32)
    return np.where(steady(statistics), 0, unskewed((statistics - centre) / spread, skewness))


def pooled_tests(scores: np.ndarray) -> dict[str, np.ndarray]:
    """Rank each column's true score among all columns' shuffled scores, and correct for their number."""
    from scipy import stats  # 30 MB that the test of edges can do without

    varying = scores.any(axis=0)
    null = np.sort(scores[1:, varying], axis=None)
    beyond = len(null) - np.searchsorted(null, scores[0] - TIE)
    pvalues = np.where(varying, (1 + beyond) / (1 + len(null)), 1)
    return {"statistic": scores[0], "pvalue": pvalues, "qvalue": stats.false_discovery_control(pvalues)}
