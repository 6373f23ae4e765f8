"""The test of one pair: whether its measure is the same in every group.

Given the rest, a pair has a 2 x 2 covariance in each group. The statistic is the Gaussian likelihood ratio,
divided by how much more the samples or donors vary than Gaussians would. That ratio trusts a correlation near
1 far more than real data allow, so it is capped by Cochran's Q on the estimates themselves. Plain
correlations are often strong, so for a pair that looks Gaussian their cap is stretched to Fisher's scale.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._runtime import bands, in_parallel
from .residuals import Group, Moments, pair_moments

BARTLETT_CORRECTION = 1.5  # degrees of freedom taken off, so that the ratio's tail is χ² in small groups
HEADROOM = 1.5  # the ratio may reach this multiple of Cochran's Q, if the residuals look Gaussian
EXCESS_KURTOSIS = 1.5, 3.0  # standard errors; from the first to the second, that multiple falls to 1
# Between these correlations the stretch ends. Copies would differ by their rounding, and features that mostly
# lie at one floor become copies in any group that misses their other values, as chance often has it.
NEAR_COPIES = 0.95, 0.98
LEAST_UNSHARED = 1 - NEAR_COPIES[1] ** 2
HALVINGS = 32  # of the range in which the common value lies; the ratio's error is the square of what is left
PROBED_FEATURES = 128  # features whose 8,128 pairs measure the donors' typical effect
LEAST_PAIRED_VARIANCE = 0.25  # the least share of the variance that pairing is trusted to leave
BATCH_VALUES = 2**20  # numbers in a task's largest array
LEAST_STATISTIC = 1e-6  # a statistic below this is too close to rounding to give a standard error


class Outcome(NamedTuple):
    """Some pairs' tests. The first three fields have a row for each group."""

    correlations: np.ndarray
    estimates: np.ndarray
    variances: np.ndarray
    pvalues: np.ndarray


@dataclass(frozen=True)
class PairTest:
    """The groups' regressions, and what the test needs to know of the design."""

    groups: list[Group]
    precision: bool  # whether the measure is a precision entry; otherwise it is a correlation
    freedom: np.ndarray  # each group's samples, less its mean and covariates
    donors: list[np.ndarray] | None  # for each group, a number for each sample
    clustering: np.ndarray  # how many samples of each group are worth one independent sample
    pairing: float = 1.0  # the share of the variance that is left because donors are in several groups
    plain: bool = False  # whether the correlation is the plain one, with nothing regressed out
    min_change: float = 0.0  # the hypothesis is that no two groups differ by more

    @property
    def size(self) -> int:
        """The number of features."""
        return len(self.groups[0].lengths)

    @property
    def information(self) -> np.ndarray:
        """For each group, the inverse variance of Fisher's z."""
        return np.maximum((self.freedom + 1) / self.clustering - 1 - BARTLETT_CORRECTION, 1)

    @property
    def least_pvalue(self) -> float:
        """What the cap allows at best: the p-value of correlations that are all -1 or 1."""
        return float(special.chdtrc(len(self.groups) - 1, HEADROOM * self.information.sum() / self.pairing))

    def units(self, group: int) -> np.ndarray:
        """Return each feature's standard deviation in one group."""
        return self.groups[group].lengths / np.sqrt(self.freedom[group])

    def of_groups(self, chosen: list[int]) -> "PairTest":
        """Return the test of some of the groups."""
        groups, donors = [self.groups[g] for g in chosen], self.donors and [self.donors[g] for g in chosen]
        test = replace(self, groups=groups, donors=donors, freedom=self.freedom[chosen])
        return replace(test, clustering=np.ones(len(chosen)), pairing=1.0).calibrated()

    def calibrated(self) -> "PairTest":
        """Measure the donors' effect on a typical pair: one pair's few donors could not show it reliably."""
        if self.donors is None or self.size < 2:
            return self
        # Ranks of a statistic choose the features, so that their order does not matter.
        first, same = self.groups[0], np.argsort(self.donors[0], kind="stable")
        energy = np.einsum("ij,ij->i", first.residuals[:, same[1:]], first.residuals[:, same[:-1]])
        chosen = np.argsort(energy)[
            np.linspace(0, self.size - 1, min(PROBED_FEATURES, self.size)).astype(int)
        ]
        rows, columns = (chosen[ends] for ends in np.triu_indices(len(chosen), 1))
        parts = in_parallel(lambda band: self.moments(rows[band], columns[band]), self._batches(len(rows)))
        tails = np.hstack([moments.tails for moments, _ in parts]).mean(axis=1)
        shared = np.concatenate([shared for _, shared in parts]).mean(axis=0)
        test = replace(self, clustering=np.maximum(shared.diagonal() / tails, 1))
        weights = test.information[:, None]
        alone = test._donors_inflation(np.diag(shared.diagonal())[None], weights)[0]
        together = test._donors_inflation(shared[None], weights)[0]
        return replace(test, pairing=max(float(together / alone), LEAST_PAIRED_VARIANCE) if alone else 1.0)

    def __call__(self, rows: np.ndarray, columns: np.ndarray) -> Outcome:
        """Test some pairs."""
        parts = in_parallel(lambda band: self._test(rows[band], columns[band]), self._batches(len(rows)))
        return Outcome(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))

    def _batches(self, count: int) -> list[slice]:
        donors = 1 + max(int(own.max()) for own in self.donors) if self.donors else 0
        width = len(self.groups) * max(donors, len(self.groups), 128)
        return bands(count, max(BATCH_VALUES // width, 1)) if count else [slice(0)]

    def moments(self, rows: np.ndarray, columns: np.ndarray) -> tuple[Moments, np.ndarray]:
        """Return the moments and, for each pair, the covariance between the groups of the donors' totals."""
        donors = self.donors or [np.empty(0, np.int64)] * len(self.groups)
        totals = np.zeros((len(donors), len(rows), 1 + max(own.max(initial=-1) for own in donors)))
        found = [
            pair_moments(group, rows, columns, own, out)
            for group, own, out in zip(self.groups, donors, totals, strict=True)
        ]
        for own, out in zip(donors, totals, strict=True):
            # The totals sum to zero, which hides more of a large donor's variance than of a small one's.
            out /= np.sqrt(len(own) - np.bincount(own, minlength=out.shape[1]))
        return Moments(*np.stack(found, axis=1)), np.einsum("gad,had->agh", totals, totals)

    def _donors_inflation(self, shared: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the mean of Cochran's Q that the donors' totals imply, over its degrees of freedom."""
        roots = np.sqrt(weights / weights.sum(axis=0) / self.clustering[:, None])
        own = np.einsum("agg,g->a", shared, 1 / self.clustering)
        return (own - np.einsum("ga,agh,ha->a", roots, shared, roots)) / (len(weights) - 1)

    def _test(self, rows: np.ndarray, columns: np.ndarray) -> Outcome:
        return self.outcome(rows, columns, *self.moments(rows, columns))

    def outcome(self, rows: np.ndarray, columns: np.ndarray, moments: Moments, shared: np.ndarray) -> Outcome:
        """Test some pairs from what `moments` returns for them."""
        r, scale, tails, kurtosis = moments
        information, degrees = self.information[:, None], len(self.groups) - 1
        sizes = np.array([[len(group.spreads)] for group in self.groups])
        if self.precision:
            units = np.array([self.units(g)[rows] * self.units(g)[columns] for g in range(degrees + 1)])
            scale = scale * units
            estimates = -r / (1 - r**2) / scale
            weights = information * (scale * (1 - r**2)) ** 2 / (1 + r**2)
            ratio = _precision_ratio(r, scale, information)
            # The mean of the samples' spreads is itself uncertain, and multiplies every entry.
            scale_noise = np.array([[group.spreads.var()] for group in self.groups]) * r**2 / (1 + r**2)
        else:
            estimates, weights, scale_noise = r, np.broadcast_to(information, r.shape), np.zeros(r.shape)
            ratio = _correlation_ratio(r, information)
        shares = weights / weights.sum(axis=0)
        common = np.sum(shares * estimates, axis=0)
        cochran = np.sum(weights * (estimates - common) ** 2, axis=0)

        # A group's own tails are noisy, and the pooled ones miss a small group with heavier tails.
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
            # Outliers in one feature alone weaken a strong link, and leave no trace in the pair's products.
            hidden = 2 * np.max(r**2, axis=0) * np.max(kurtosis - tails, axis=0).clip(0)
            cautious = cautious + (1 - gaussian) * hidden
        statistic = np.minimum(
            ratio / (cautious if self.precision else pooled), headroom * cochran / cautious
        )
        if self.min_change:
            statistic *= _share_beyond(self.min_change, cochran, weights)
        # With one degree of freedom, the χ² tail is a normal one, which is far cheaper.
        pvalues = special.erfc(np.sqrt(statistic / 2)) if degrees == 1 else special.chdtrc(degrees, statistic)
        if self.donors and (few := np.flatnonzero(excess)).size:
            # Only the variance beyond the typical rests on this pair's few donors (Satterthwaite's rule).
            fewest = min(len(np.unique(own)) for own in self.donors)
            freedom = (fewest - 1) * (1 + 1 / excess[few]) ** 2
            pvalues[few] = np.maximum(pvalues[few], special.fdtrc(degrees, freedom, statistic[few] / degrees))
        return Outcome(r, estimates, cautious / weights, pvalues)

    def interval(self, rows: np.ndarray, columns: np.ndarray, level: float) -> np.ndarray:
        """For two groups, return the change's interval: it clears ±`min_change` just when p < 1 - `level`."""
        outcome = replace(self, min_change=0.0)(rows, columns)
        change = outcome.estimates[1] - outcome.estimates[0]
        z = -special.ndtri(np.maximum(outcome.pvalues, np.finfo(float).tiny) / 2)
        error = np.sqrt(outcome.variances.sum(axis=0))
        np.divide(np.abs(change), z, out=error, where=(z**2 > LEAST_STATISTIC) & (outcome.pvalues > 0))
        ends = change + np.outer([-1, 1], special.ndtri((1 + level) / 2) * error)
        return ends if self.precision else ends.clip(-2, 2)


def _share_beyond(change: float, cochran: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the share of Cochran's Q that is left when true differences of up to `change` are allowed for.

    √Q is a length, so by the triangle inequality it exceeds that of the true values by at most a χ variable.
    Theirs is greatest when the groups' weight is split most evenly between two values `change` apart.
    """
    heavier = np.maximum(weights.max(axis=0), weights.sum(axis=0) / 2)
    lighter = np.minimum(np.sort(weights, axis=0)[:-1].sum(axis=0), heavier)
    allowed = change**2 / (1 / heavier + 1 / lighter)
    return (1 - np.sqrt(allowed / np.maximum(cochran, allowed))) ** 2


def _correlation_ratio(r: np.ndarray, information: np.ndarray) -> np.ndarray:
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


def _precision_ratio(r: np.ndarray, scale: np.ndarray, information: np.ndarray) -> np.ndarray:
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
