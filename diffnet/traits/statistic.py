"""The test of one pair: whether its link changes along a term.

With u each sample's influence on Fisher's z, and t the term's columns less what the design's others explain,
made orthonormal, the evidence is S = ‖Σ t·u‖². The steps are then those of `inference/statistic.py`: a
likelihood ratio, divided by the inflation and capped by the score. Donors must pass a t-test of their own.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from .._runtime import bands, in_parallel, kernel
from ..inference.discovery import ROUNDING_MARGIN, Screen, tally
from ..inference.residuals import Group, Moments, pair_moments
from ..inference.statistic import BARTLETT_CORRECTION, SCORE_HEADROOM, SCORE_KURTOSIS, TINY, headroom, score
from ..samples.donors import donor_means
from .adjustment import LEAST_FREEDOM, log_variances, steadied
from .design import basis_of, residuals_of

BATCH_VALUES = 2**17  # numbers in a task's largest array, which then stays in the processor's cache
MOST_EXPLAINED = 0.9  # of u's variance. S is no exact share of it, and the ratio must stay finite
FITTING_STEPS = 40  # of the regressions that give a slope


class Outcome(NamedTuple):
    """Some pairs' average links, and their tests."""

    correlations: np.ndarray
    pvalues: np.ndarray


class Slopes(NamedTuple):
    """The regressions of some pairs' Fisher's z. The first three fields have a row for each coefficient."""

    slopes: np.ndarray
    errors: np.ndarray
    freedom: np.ndarray
    fitted: np.ndarray  # a row for each sample


@dataclass(frozen=True)
class TermTest:
    """One set of regressions, on all the samples, and what the test needs to know of the design."""

    group: Group
    others: np.ndarray  # a basis of the design's other columns
    term: np.ndarray  # what those leave of the term's columns, in their own units
    variances: np.ndarray  # a basis of what the variances follow
    freedom: float  # the share of the term's information that fitting the means and the regressions leaves
    donors: np.ndarray | None

    @property
    def groups(self) -> list[Group]:
        """The regressions, as the ranking takes them."""
        return [self.group]

    @property
    def size(self) -> int:
        """The number of features."""
        return len(self.group.lengths)

    @property
    def degrees(self) -> int:
        """The number of the term's columns."""
        return self.term.shape[1]

    @property
    def contrasts(self) -> np.ndarray:
        """An orthonormal basis of the term."""
        return np.linalg.qr(self.term)[0]

    @property
    def information(self) -> float:
        """About the inverse variance of a pair's Fisher's z, in all the samples."""
        return max(self.freedom * len(self.term) - BARTLETT_CORRECTION, 1)

    @property
    def least_pvalue(self) -> float:
        """What the ratio allows at best."""
        return float(special.chdtrc(self.degrees, -len(self.term) * np.log1p(-MOST_EXPLAINED)))

    def __call__(self, rows: np.ndarray, columns: np.ndarray) -> Outcome:
        """Test some pairs."""
        parts = in_parallel(lambda band: self._test(rows[band], columns[band]), self._batches(len(rows)))
        return Outcome(*map(np.concatenate, zip(*parts, strict=True)))

    def _batches(self, count: int) -> list[slice]:
        return bands(count, max(BATCH_VALUES // len(self.term), 16)) if count else [slice(0)]

    def _test(self, rows: np.ndarray, columns: np.ndarray) -> Outcome:
        n, contrasts = len(self.term), self.contrasts
        moments, influence = self._moments(rows, columns)
        sums = influence @ contrasts
        explained = np.sum(sums**2, axis=1)
        # Of several columns, the combination along which this pair changes is the one whose noise counts.
        weights = (sums @ contrasts.T) ** 2 / np.maximum(explained, TINY)[:, None]
        mean_square, contrasted = moments.tails[0], np.einsum("ai,ai,ai->a", weights, influence, influence)
        # Where Gaussians have a mean u of m, its mean square is 1 + 2m². That is no sign of heavy tails.
        inflation = np.maximum(
            mean_square / (1 + 2 * explained / n),
            contrasted / (1 + 2 * explained * np.einsum("ai,ai->a", weights, weights)),
        )
        ratio = -self.information * np.log1p(-np.minimum(explained / n, MOST_EXPLAINED))
        cap = score(self.freedom * explained, mean_square, contrasted)
        cap *= headroom(moments.correlation, moments.kurtosis, SCORE_KURTOSIS, SCORE_HEADROOM)
        pvalues = special.chdtrc(self.degrees, np.minimum(ratio / np.maximum(inflation, 1), cap))
        if self.donors is not None:
            basis = np.hstack([self.others, contrasts])
            variances, freedom = self._among_donors(residuals_of(influence.T, basis), contrasts, basis)
            statistics = np.mean(sums.T**2 / np.maximum(variances, TINY), axis=0)
            pvalues = np.maximum(pvalues, special.fdtrc(self.degrees, freedom.min(), statistics))
        return Outcome(moments.correlation[0], pvalues)

    def _moments(self, rows: np.ndarray, columns: np.ndarray) -> tuple[Moments, np.ndarray]:
        """Return the moments of some pairs' residuals, and a row of u for each pair."""
        residuals = np.ascontiguousarray(np.hstack(self.pair(rows, columns)).T)
        pairs = replace(self.group, residuals=residuals, slopes=sparse.csr_array((len(residuals),) * 2))
        firsts, influence = np.arange(len(rows)), np.zeros((len(rows), n := len(self.term)))
        moments = pair_moments(pairs, firsts, firsts + len(rows), np.arange(n), influence)
        return Moments(*moments[:, None]), influence

    def _among_donors(
        self, residuals: np.ndarray, contrasts: np.ndarray, basis: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the variance of each contrast of the `residuals`, and its freedom, from the donors' totals.

        It is the sandwich estimate, corrected for each donor's leverage, or the pooled one if that is larger.
        """
        donors = np.arange(len(basis)) if self.donors is None else self.donors
        variances, freedom = [], []
        for contrast in contrasts.T[:, :, None]:
            weights = _totals(contrast**2, donors)[:, 0]
            used = weights > TINY * weights.sum()
            leverage = np.sum(_totals(contrast * basis, donors)[used] ** 2, axis=1) / weights[used]
            squares = _totals(contrast * residuals, donors)[used] ** 2
            left = np.maximum(1 - leverage, LEAST_FREEDOM)
            pooled = weights.sum() * ((1 / weights[used]) @ squares) / left.sum()
            variances.append(np.maximum((1 / left) @ squares, pooled))
            freedom.append(max(left.sum(), 1))
        return np.array(variances), np.array(freedom)

    def pair(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the pairs' two residuals given the rest, in columns with variance 1 along the design."""
        residuals, slopes = self.group.residuals, self.group.slopes
        if not len(rows):
            return residuals[rows].T, residuals[columns].T
        first, second = (
            residuals[own].T + slopes[own, other] * residuals[other].T
            for own, other in ((rows, columns), (columns, rows))
        )
        # A link that follows another term moves these variances, although the features' own are steady.
        first, second = (steadied(own / own.std(axis=0), self.variances) for own in (first, second))
        return first, second

    def slopes(self, rows: np.ndarray, columns: np.ndarray) -> Slopes:
        """Regress Fisher's z on the design. It is half the log of var(sum)/var(difference), so fit those."""
        basis, estimators = basis_of(np.hstack([self.others, self.term])), np.linalg.pinv(self.term)
        if not len(rows):
            none = np.empty((self.degrees, 0))
            return Slopes(none, none, none, np.empty((len(basis), 0)))
        first, second = self.pair(rows, columns)
        squares = np.array([first + second, first - second]) ** 2 + TINY
        logs = np.array([log_variances(own, basis, FITTING_STEPS) for own in squares])
        fitted, influence = (logs[0] - logs[1]) / 2, np.subtract(*(squares * np.exp(-logs))) / 2
        variances, freedom = self._among_donors(residuals_of(influence, basis), estimators.T, basis)
        gaussian = np.sum(estimators**2, axis=1, keepdims=True) / self.freedom
        errors = np.sqrt(np.maximum(variances, gaussian))
        return Slopes(estimators @ fitted, errors, np.broadcast_to(freedom[:, None], errors.shape), fitted)

    def coefficients(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the first three fields of `slopes` for any number of pairs, stacked."""
        batches = self._batches(len(rows))
        return np.dstack(
            in_parallel(lambda band: np.array(self.slopes(rows[band], columns[band])[:3]), batches)
        )


def _totals(table: np.ndarray, donors: np.ndarray) -> np.ndarray:
    means, _, sizes = donor_means(table, donors)
    return means * sizes[:, None]


def screen_of_term(test: TermTest, order: np.ndarray) -> Screen:
    """Return the screen that bounds the statistic by its ratio, with the features in the given `order`."""
    residuals, n = steadied(test.group.residuals.T, test.variances).T, len(test.term)
    units = (residuals / np.linalg.norm(residuals, axis=1, keepdims=True)).astype(np.float32, "C")[order]
    contrasts = (test.contrasts.T * np.sqrt(n)).astype(np.float32)
    trends = np.ascontiguousarray(contrasts @ (units**2).T)
    error = (n + 4) * float(np.finfo(np.float32).eps * np.abs(contrasts).max())

    def screen(late: slice, early: slice, levels: tuple[float, float], counts: np.ndarray) -> np.ndarray:
        own = units[late]
        tiles = np.array([own, *(own * contrast for contrast in contrasts)]) @ units[early].T
        shares = _shares(tiles, trends[:, late].copy(), trends[:, early].copy(), error)
        bounds = np.log1p(-shares, out=shares) * np.float32(-test.information)
        return tally(bounds, late.start, early.start, levels, counts)

    return screen


@kernel
def _shares(tiles: np.ndarray, down: np.ndarray, across: np.ndarray, error: float) -> np.ndarray:
    """Bound S/n. For unit residuals x and y, Σt·u is n·(Σt·xy - r·(Σt·x² + Σt·y²)/2)/(1 - r²).

    The first tile has r, and the others √n·Σt·xy. `down` and `across` have √n·Σt·x².
    """
    shares = np.zeros(tiles.shape[1:], np.float32)
    rounding = len(down) * (1 + 1 / ROUNDING_MARGIN) * (3 * error) ** 2
    for a in range(len(shares)):
        line, links = shares[a], tiles[0, a]
        for c in range(len(down)):
            products, own, others = tiles[c + 1, a], down[c, a], across[c]
            for b in range(len(line)):
                line[b] += (products[b] - links[b] * (own + others[b]) * np.float32(0.5)) ** 2
        for b in range(len(line)):
            gap = max(1 - (abs(links[b]) + error) ** 2, TINY)
            line[b] = min(((1 + ROUNDING_MARGIN) * line[b] + rounding) / gap**2, MOST_EXPLAINED)
    return shares
