"""The test of one pair: whether its measure is the same in every group.

Given the rest, a pair has a 2 x 2 covariance in each group. The test takes four steps.

1. The Gaussian likelihood ratio measures how far the groups differ (`likelihood.py`).
2. It is divided by the *inflation*: how much more the samples, or their donors, vary than Gaussians would.
3. It is capped by a statistic that a few samples cannot make large: the `score` for a correlation, and Wald's
   for a precision entry. Those lose power on Gaussian data, so a pair that looks Gaussian gets `headroom`.
4. Its tail is that of χ², or of F where the inflation rests on a few donors.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._runtime import bands, in_parallel
from .likelihood import correlation_ratio, precision_ratio
from .residuals import Group, Moments, pair_moments

BARTLETT_CORRECTION = 1.5  # degrees of freedom taken off, so that the ratio's tail is χ² in small groups
SCORE_HEADROOM, WALD_HEADROOM = 3.0, 1.5  # about what each loses to the ratio, for large changes
WEAK_HEADROOM = 0.75  # times 1 - r², whatever the tails: only near ±1 can a few samples make the ratio huge
# Between these kurtoses that headroom ends; Gaussians have 3. The score's is that of a pair's sum or
# difference. Wald's statistic does not lean on either, and takes Mardia's, which is less noisy.
SCORE_KURTOSIS, WALD_KURTOSIS = (3.0, 7.0), (3.5, 6.0)
# Between these correlations the headroom ends too. Features that mostly lie at one floor become copies in any
# group that misses their other values, as chance often has it, and a small group cannot show their tails.
NEAR_COPIES = 0.97, 0.998
PROBED_FEATURES = 128  # features whose 8,128 pairs measure the donors' typical effect
LEAST_PAIRED_VARIANCE = 0.25  # the least share of the variance that pairing is trusted to leave
BATCH_VALUES = 2**20  # numbers in a task's largest array
TINY = 1e-12  # a statistic below this is rounding


class Outcome(NamedTuple):
    """Some pairs' tests. The first three fields have a row for each group."""

    correlations: np.ndarray
    estimates: np.ndarray
    variances: np.ndarray  # of the estimates, with the inflation
    statistics: np.ndarray  # for no change at all
    freedom: np.ndarray  # of the inflation; infinite where it is known well
    pvalues: np.ndarray


class Inflation(NamedTuple):
    """Some pairs' variances over those of independent Gaussian samples."""

    pooled: np.ndarray
    cautious: np.ndarray  # which also allows for this pair's own tails in a small group, and is noisier
    by_donors: np.ndarray  # the factor in `cautious` that only the donors' totals show
    freedom: np.ndarray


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
    version: int = 2  # of the statistic; the first releases stored none

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "version" not in state:
            from .released import ReleasedPairTest

            object.__setattr__(self, "__class__", ReleasedPairTest)
        vars(self).update({"version": 1} | state)

    @property
    def size(self) -> int:
        """The number of features."""
        return len(self.groups[0].lengths)

    @property
    def degrees(self) -> int:
        """The degrees of freedom of the statistic."""
        return len(self.groups) - 1

    @property
    def information(self) -> np.ndarray:
        """For each group, the inverse variance of Fisher's z."""
        return np.maximum((self.freedom + 1) / self.clustering - 1 - BARTLETT_CORRECTION, 1)

    @property
    def least_pvalue(self) -> float:
        """About what the cap allows at best, for correlations that are all near -1 or 1."""
        return float(
            special.chdtrc(len(self.groups) - 1, WALD_HEADROOM * self.information.sum() / self.pairing)
        )

    def units(self, group: int) -> np.ndarray:
        """Return each feature's standard deviation in one group."""
        return self.groups[group].lengths / np.sqrt(self.freedom[group])

    def of_groups(self, chosen: list[int]) -> "PairTest":
        """Return the test of some of the groups."""
        groups, donors = [self.groups[g] for g in chosen], self.donors and [self.donors[g] for g in chosen]
        test = replace(self, groups=groups, donors=donors, freedom=self.freedom[chosen])
        return replace(test, clustering=self.clustering[chosen], pairing=1.0).calibrated()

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
        return type(parts[0])(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))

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
        if self.precision:
            units = np.array([self.units(g)[rows] * self.units(g)[columns] for g in range(len(self.groups))])
            estimates, variances, statistics, freedom = self._of_entries(moments, units, shared)
        else:
            estimates, variances, statistics, freedom = self._of_correlations(moments, shared)
        tested = statistics
        if self.min_change:
            tested = _beyond(self.min_change, statistics, estimates, variances)
        pvalues = _tail(tested, len(self.groups) - 1, freedom)
        return Outcome(moments.correlation, estimates, variances, statistics, freedom, pvalues)

    def _of_correlations(self, moments: Moments, shared: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the estimates, their variances (1 - r²)²/ν, the statistics and the inflation's freedom."""
        estimates, information = moments.correlation, self.information[:, None]
        r = estimates.clip(-NEAR_COPIES[1], NEAR_COPIES[1])  # beyond that, pairs differ by their rounding
        shares = np.broadcast_to(information / information.sum(), r.shape)
        inflation = self._inflation(moments, shared, shares)
        # An outlier can wreck its group's correlation, so a group with heavy tails counts less in the pool.
        common = np.average(r, 0, shares / moments.kurtosis.clip(3))
        means, squares = moments._replace(correlation=r).influence(common)
        # Σt²u² weighs each group by the share that it does not have.
        contrasted = np.sum((1 - shares) * squares, axis=0) / (len(r) - 1)
        cap = score(wald(means, shares) * information.sum(), np.sum(shares * squares, axis=0), contrasted)
        room = headroom(moments.correlation, moments.kurtosis, SCORE_KURTOSIS, SCORE_HEADROOM)
        if not self.plain:  # the samples' common scales were divided out, which is the worst of heavy tails
            room = np.maximum(room, 1 + WEAK_HEADROOM * (1 - np.max(r**2, axis=0)))
        cap *= room / (self.pairing * inflation.by_donors)
        statistics = np.minimum(correlation_ratio(r, information) / inflation.pooled, cap)
        return estimates, inflation.cautious * (1 - r**2) ** 2 / information, statistics, inflation.freedom

    def _of_entries(self, moments: Moments, units: np.ndarray, shared: np.ndarray) -> tuple[np.ndarray, ...]:
        """Do the same for precision entries ω = -r/(1 - r²)/scale, whose variance is ω²·(1 + r²)/(r²·ν)."""
        r, scale, information = moments.correlation, moments.scale * units, self.information[:, None]
        estimates, weights = -r / (1 - r**2) / scale, information * (scale * (1 - r**2)) ** 2 / (1 + r**2)
        # The mean of the samples' spreads is itself uncertain, and multiplies every entry.
        scale_noise = np.array([[group.spreads.var()] for group in self.groups]) * r**2 / (1 + r**2)
        inflation = self._inflation(moments, shared, weights / weights.sum(axis=0), scale_noise)
        mardia = 3 * (moments.sums + moments.differences + 2 * moments.mixed) / 8
        cap = wald(estimates, weights) * headroom(r, mardia, WALD_KURTOSIS, WALD_HEADROOM)
        statistics = np.minimum(precision_ratio(r, scale, information), cap) / inflation.cautious
        return estimates, inflation.cautious / weights, statistics, inflation.freedom

    def _inflation(
        self, moments: Moments, shared: np.ndarray, shares: np.ndarray, extra: np.ndarray | float = 0.0
    ) -> Inflation:
        """Take the largest of 1 and the mean squares of the samples' and of the donors' influence."""
        sizes, tails = [len(group.spreads) for group in self.groups], moments.tails
        in_contrast = (1 - shares) / (len(shares) - 1)
        # Pooling hides a small group's heavier tails. Those of its typical pair are known precisely.
        typical = np.array([group.tails for group in self.groups])
        hidden = np.maximum(typical @ in_contrast / np.average(typical, 0, sizes), 1)
        pooled = hidden * np.maximum(np.average(tails, 0, sizes), 1)
        cautious = np.maximum(pooled, np.sum(in_contrast * tails, axis=0))
        pooled, cautious = self.pairing * np.array([pooled, cautious]) + np.sum(in_contrast * extra, axis=0)
        observed = self._donors_inflation(shared, shares)
        # Only the variance beyond the samples' own rests on this pair's few donors (Satterthwaite's rule).
        by_donors, freedom = np.maximum(observed / cautious, 1), np.full(len(observed), np.inf)
        if self.donors:
            fewest = min(len(own) ** 2 / np.sum(np.bincount(own) ** 2) for own in self.donors)
            np.divide(max(fewest - 1, 1), (1 - 1 / by_donors) ** 2, out=freedom, where=by_donors > 1)
        return Inflation(np.maximum(pooled, observed), cautious * by_donors, by_donors, freedom)

    def interval(self, rows: np.ndarray, columns: np.ndarray, level: float) -> np.ndarray:
        """For two groups, return the change's interval: it clears ±`min_change` just when p < 1 - `level`.

        The end away from zero is Wald's. The other is where `_beyond` reaches the critical value.
        """
        outcome = self(rows, columns)
        change, variance = outcome.estimates[1] - outcome.estimates[0], outcome.variances.sum(axis=0)
        critical = special.stdtrit(outcome.freedom.clip(max=1 / TINY), (1 + level) / 2) ** 2
        at_zero = np.divide(
            change**2, outcome.statistics, out=variance + change**2, where=outcome.statistics > TINY
        )
        # A significant change stops short of zero, where the variance is nearer to Wald's.
        share = critical / np.maximum(outcome.statistics, critical)
        near = at_zero * variance / (share * variance + (1 - share) * at_zero)
        sign = np.where(change < 0, -1, 1)
        ends = np.sort(change + sign * np.array([-np.sqrt(critical * near), np.sqrt(critical * variance)]), 0)
        return ends if self.precision else ends.clip(-2, 2)


def score(explained: np.ndarray, mean_square: np.ndarray, contrasted: np.ndarray) -> np.ndarray:
    """Return (Σtu)² / max(1, mean u², Σt²u²), given those three, for a centred contrast t of length 1.

    u is each sample's influence on Fisher's z at the pooled correlation. If k samples make the whole
    difference, they make the denominator too, and the score stays near k however far apart the groups are.
    """
    return explained / np.maximum(np.maximum(mean_square, contrasted), 1)


def wald(estimates: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return Σ w·(x - x̄)², which is also called Cochran's Q."""
    return np.sum(weights * (estimates - np.average(estimates, 0, weights)) ** 2, axis=0)


def headroom(r: np.ndarray, kurtosis: np.ndarray, limits: tuple[float, float], most: float) -> np.ndarray:
    """Return the factor on a cap: `most` for Gaussians, and 1 for heavy tails or copies in any group."""
    light = np.interp(np.log(kurtosis.max(axis=0)), np.log(limits), [1, 0])
    distinct = np.interp(np.abs(r).max(axis=0), NEAR_COPIES, [1, 0])
    return most ** (light * distinct)


def _tail(statistics: np.ndarray, degrees: int, freedom: np.ndarray) -> np.ndarray:
    # With one degree of freedom, the χ² tail is a normal one, which is far cheaper.
    pvalues = special.erfc(np.sqrt(statistics / 2)) if degrees == 1 else special.chdtrc(degrees, statistics)
    few = np.isfinite(freedom)
    pvalues[few] = np.maximum(pvalues[few], special.fdtrc(degrees, freedom[few], statistics[few] / degrees))
    return pvalues


def _beyond(
    change: float, statistics: np.ndarray, estimates: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """Return the statistics for differences of more than `change`.

    The variance of a difference depends on the hypothesis. It moves from Wald's, at the estimate, to the one
    that the statistic implies at zero, in step with the squared distance.
    """
    observed = np.maximum(wald(estimates, 1 / variances), TINY)
    share = share_beyond(change, observed, 1 / variances)
    return share / ((1 - share) / observed + share / np.maximum(statistics, TINY))


def share_beyond(change: float, cochran: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the share of Cochran's Q that is left when true differences of up to `change` are allowed for.

    √Q is a length, so by the triangle inequality it exceeds that of the true values by at most a χ variable.
    Theirs is greatest when the groups' weight is split most evenly between two values `change` apart.
    """
    heavier = np.maximum(weights.max(axis=0), weights.sum(axis=0) / 2)
    lighter = np.minimum(np.sort(weights, axis=0)[:-1].sum(axis=0), heavier)
    allowed = change**2 / (1 / heavier + 1 / lighter)
    return (1 - np.sqrt(allowed / np.maximum(cochran, allowed))) ** 2
