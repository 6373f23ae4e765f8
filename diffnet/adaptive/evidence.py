"""What the test of precision entries says of each pair and each feature, and the features that it keeps."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from .._advice import advise
from .._checks import DataWarning, warn
from ..inference.comparison import Comparison
from ..inference.discovery import FIRST_DEPTH
from ..inference.statistic import PairTest
from .chance import Chance
from .flattening import Spectrum, robust_spread

# A pair's change usually moves its features' conditional variances too. So between these z-scores of that
# variance, a feature's factor on its pairs' weights falls from 1 to `CHANGED_FEATURE`.
CHANGED_RANGE, CHANGED_FEATURE = (1, 3), 0.8
RANK_PER_FEATURE = 10  # the loss has rank n1·n2 at most, and the free diagonal must use little of it
USUAL_FEATURES, MOST_FEATURES = 1000, 2000  # that are kept; the second if the test's edges need them
SHALLOW = 0.8  # a prior weight that lowers a pair's threshold below this share of the ranking's end


@dataclass(frozen=True)
class Evidence:
    """The screened features. The square arrays have a row for each."""

    columns: np.ndarray  # of X
    scale: np.ndarray  # their pooled standard deviations, by which `spectra` are divided
    z: np.ndarray  # each pair's |z|; 0 if it is too small to be ranked
    weights: np.ndarray  # each entry's prior weight; for a pair, times the lower of its features' factors
    significant: np.ndarray  # marks the pairs that the test alone would report
    spectra: tuple[Spectrum, Spectrum]
    chance: Chance
    test_chance: Chance  # the same without the features' factors
    changed_share: float  # of all the features, whose conditional variance has clearly changed
    wide: bool  # whether the test had more features than samples

    @classmethod
    def of(
        cls,
        tests: Comparison,
        prior: np.ndarray | None,
        alpha: float,
        depth: int = FIRST_DEPTH,
        whole: "Evidence | None" = None,
    ) -> "Evidence":
        """Screen the features. A half-sample passes the `whole` data's evidence, to count all the pairs."""
        test, tested = tests._test, tests._names.get_indexer(tests._tested)
        if prior is not None and len(tested) < len(prior):
            prior = prior[np.ix_(tested, tested)]
        kurtosis, variance_z = _variance_changes(test)
        # Where every variance differs, that says nothing about which features have edges.
        unusual = variance_z / max(robust_spread(variance_z), 1)
        factors = np.interp(unusual, CHANGED_RANGE, [1, CHANGED_FEATURE])
        chance = whole.chance if whole else Chance.of(factors, prior)
        test_chance = whole.test_chance if whole else Chance.of(np.ones(test.size), prior)

        rows, columns, z = _ranked_pairs(tests, prior, chance, depth)
        weights = np.ones(len(z)) if prior is None else prior[rows, columns]
        free = weights == 0
        squares = np.divide(z**2, weights, out=np.full(len(z), np.inf), where=~free)
        # Among more features than samples the gradient is weak, so the test is given twice the room.
        wide = test.size > sum(test.freedom)
        significant = _step_up(np.where(free, 0, squares), test_chance, 2 * alpha if wide else alpha)

        # With weights on any scale, a pair ranks by the share of the pairs that noise would put above it.
        best = special.erfc(variance_z / np.sqrt(2))
        shares = test_chance.edges(squares) / max(chance.n_pairs, 1)
        np.minimum.at(best, np.r_[rows, columns], np.r_[shares, shares])
        needed = np.union1d(rows[significant | free], columns[significant | free])
        kept = _screen(best, needed, int(np.prod(test.freedom)) // RANK_PER_FEATURE)

        def square(values: np.ndarray) -> np.ndarray:
            upper = sparse.csr_array((values, (rows, columns)), (test.size, test.size))[kept][:, kept]
            return (upper + upper.T).toarray()

        own = np.minimum.outer(factors[kept], factors[kept])
        np.fill_diagonal(own, 1)
        own *= 1 if prior is None else prior[np.ix_(kept, kept)]
        scale = np.sqrt(np.average([test.units(0) ** 2, test.units(1) ** 2], axis=0, weights=test.freedom))
        spectra = _spectrum(test, 0, scale, kept, kurtosis), _spectrum(test, 1, scale, kept, kurtosis)
        changed = (1 + np.sum(variance_z > CHANGED_RANGE[1])) / (2 + test.size)
        return cls(
            tested[kept],
            scale[kept],
            square(z),
            own,
            square(significant),
            spectra,
            chance,
            test_chance,
            changed,
            wide,
        )


def _variance_changes(test: PairTest) -> tuple[np.ndarray, np.ndarray]:
    """Return the residuals' kurtosis in each group, and |z| for the change of each conditional variance."""
    kurtosis, logs = np.empty((2, 2, test.size))
    for g, group in enumerate(test.groups):
        squares = group.residuals**2
        totals = squares.sum(axis=1)
        kurtosis[g] = squares.shape[1] * np.vecdot(squares, squares) / totals**2
        logs[g] = np.log(totals) + 2 * np.log(test.units(g))
    variances = (np.maximum(kurtosis, 3) - 1) / test.information[:, None]
    return kurtosis, np.abs(logs[1] - logs[0]) / np.sqrt(variances.sum(axis=0))


def _ranked_pairs(
    tests: Comparison, prior: np.ndarray | None, chance: Chance, depth: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the pairs that could enter, and their |z|: the test's best, and the prior's favourites."""
    ranking = tests._ranking if depth <= FIRST_DEPTH else tests._rank(depth)
    rows, columns, pvalues = ranking.rows, ranking.columns, ranking.pvalues
    if prior is not None and ranking.cut < 1:
        lowest, ranking_end = chance.lambda_for(depth), special.chdtri(1, ranking.cut)
        favoured = np.triu(prior < (SHALLOW * ranking_end / lowest if lowest else np.inf), 1)
        favoured[rows, columns] = False
        more = favoured.nonzero()
        found = tests._test(*more).pvalues
        could = special.chdtri(1, found) >= SHALLOW * lowest * prior[more]
        rows, columns = np.r_[rows, more[0][could]], np.r_[columns, more[1][could]]
        pvalues = np.r_[pvalues, found[could]]
    return rows, columns, -special.ndtri(pvalues.clip(1e-300, 0.99) / 2)


def _step_up(squares: np.ndarray, chance: Chance, fdr: float) -> np.ndarray:
    """Mark the pairs that pass Benjamini and Hochberg's procedure, given z² over their prior weights."""
    falling = np.sort(squares)[::-1]
    passed = falling[(chance.edges(falling) <= fdr * np.arange(1, len(falling) + 1)) & (falling > 0)]
    return squares >= passed.min(initial=np.inf)


def _screen(best: np.ndarray, needed: np.ndarray, most: int) -> np.ndarray:
    """Return the features to keep: those that are `needed`, and then those with the `best` p-values."""
    count = max(min(most, max(len(needed), USUAL_FEATURES), MOST_FEATURES), 2)
    if len(needed) > count:
        warn(
            f"{len(needed):,} features have a significant or unpenalised pair, and the adaptive estimate can "
            f"take {count:,} with these samples. It kept those with the strongest evidence. For every "
            + advise("significant pair, use diffnet.compare with {measure}.", measure="precision"),
            DataWarning,
        )
    return np.sort(np.lexsort((best, ~np.isin(np.arange(len(best)), needed)))[:count])


def _spectrum(test: PairTest, g: int, scale: np.ndarray, kept: np.ndarray, kurtosis: np.ndarray) -> Spectrum:
    """Decompose the test's own covariance, which allows for covariates, donors and heavy-tailed samples."""
    factor, freedom = test.groups[g].features * (test.units(g) / scale)[:, None], test.freedom[g]
    return Spectrum.of(factor, kept, freedom, freedom / test.clustering[g], kurtosis[g, kept] / 3)
