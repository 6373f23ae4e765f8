"""The groups' normal scores, stacked so that their rows can be shuffled between the groups."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..._checks import TooFewSamplesError
from ...core.covariance import safe_scale
from ...samples.covariates import explained_away
from ...samples.donors import donor_means, helmert_contrasts, within_series
from ...samples.intake import Samples
from ...samples.residuals import Groups, designs_of, uncorrelated_residuals
from ...samples.shuffles import balanced_rows, warn_of_thinning
from ...samples.transforms import centred, normal_scores
from ..clusters import REPLICATES_SHARE, donors_share, shrunk

ROUNDING = 1e-9  # of a mean square, where 1 is typical
RIDGE = 0.5  # of a variance, so that whitening does not blow up the noise between near-copies
LEAST_ROWS = 3  # with fewer, a correlation says next to nothing


@dataclass(frozen=True)
class Stack:
    """The features that vary in every group. Within a group each has a mean square of one."""

    rows: np.ndarray  # float32; uncorrelated with one another, so they are not centred again after a shuffle
    codes: np.ndarray  # each row's group
    donors: np.ndarray
    in_base: np.ndarray  # marks Theil's base: the rows of the donors who gave up a degree of freedom
    columns: np.ndarray  # of X
    scores: Groups  # each group's normal scores, with a row of length one for each feature

    @classmethod
    def of(cls, samples: Samples, ranks: bool) -> "Stack":
        """Remove means, units, skew and covariates. With `ranks`, the covariates act on normal scores."""
        tables = _scores(samples, ranks)
        columns, scores = _unit_rows(tables, samples)
        if samples.repeated and not samples.averaged:
            balanced = balanced_rows(samples.donors, samples.codes, in_order=samples.order is not None)
            if not balanced.all():
                warn_of_thinning(balanced, "the permutation tests")
                tables = _scores(samples := samples.only(balanced), ranks)

        tables, designs, donors = _by_donor([table[:, columns] for table in tables], samples)
        weights = sample_weights(tables)
        tables, designs = (list(map(np.multiply, weights, arrays)) for arrays in (tables, designs))
        residuals, bases = uncorrelated_residuals(tables, designs, donors)
        parts = []
        for g, (rows, own, in_base) in enumerate(zip(residuals, donors, bases, strict=True)):
            kept = np.mean(rows**2, axis=1) > ROUNDING
            if kept.sum() < LEAST_ROWS:
                raise TooFewSamplesError(
                    f"The group {samples.labels[g]!r} has too few donors for a permutation test, once its "
                    "covariates are fitted. Use fewer covariates."
                )
            rows = rows[kept] / np.sqrt(np.maximum(np.mean(rows[kept] ** 2, axis=0), ROUNDING))
            parts.append((rows.astype(np.float32), np.full(len(rows), g), own[kept], in_base[kept]))
        rows, codes, own, in_base = map(np.concatenate, zip(*parts, strict=True))
        return cls(rows, codes, own, in_base, columns, scores)


def _scores(samples: Samples, ranks: bool) -> Groups:
    if samples.covariates is not None:
        values = np.empty(samples.values.shape)
        for rows in samples.members:
            table = samples.scores(rows) if ranks else centred(samples.values[rows])
            values[rows] = explained_away(table, samples.covariates[rows])[0]
        samples = replace(samples, values=values)
    return list(map(samples.scores, samples.members))


def _unit_rows(tables: Groups, samples: Samples) -> tuple[np.ndarray, Groups]:
    """Return the columns that vary in every group, and the values whose correlations are reported."""
    tables = list(map(samples.linked, tables, samples.members))
    columns = np.flatnonzero(np.all([table.any(axis=0) for table in tables], axis=0))
    tables = samples.evened([table[:, columns] for table in tables])
    return columns, [(table / np.linalg.norm(table, axis=0)).T.astype(np.float32, "C") for table in tables]


def _coarsened(tables: Groups) -> Groups:
    """Rank each group again in blocks of about the smallest's size. A block keeps its mean and spread.

    Ranks weaken correlations, and the more so in a smaller group. That must not pass for a difference.
    """
    smallest = min(map(len, tables))
    for scores in tables:
        if (count := round(len(scores) / smallest)) > 1:
            for block in (scores[start::count] for start in range(count)):
                block[:] = block.mean(axis=0) + block.std(axis=0) * normal_scores(block)
    return tables


def _by_donor(tables: Groups, samples: Samples) -> tuple[Groups, Groups, Groups]:
    """Make the rows of a donor uncorrelated; return the tables, their designs and their donors.

    As in the test of edges, a donor's rows are centred, or averaged, or else their mean is shrunk.
    """
    members, donors = samples.members, [samples.donors[rows] for rows in samples.members]
    covariates = np.empty((len(samples.codes), 0)) if samples.covariates is None else samples.covariates
    designs = designs_of([covariates[rows] for rows in members], donors)
    if samples.series is not None:
        series = [samples.series[rows] for rows in members]
        tables = samples.evened(list(map(within_series, _coarsened(tables), series)))
        contrasts, later = zip(*map(helmert_contrasts, tables, series), strict=True)
        designs = [helmert_contrasts(design, own)[0] for design, own in zip(designs, series, strict=True)]
        tables = [table / safe_scale(np.mean(table**2, axis=0)) for table in contrasts]
        return tables, designs, list(map(np.take, donors, later))
    if not samples.repeated:
        return _coarsened(tables), designs, donors
    with np.errstate(invalid="ignore"):  # thinning can leave a column constant
        share = float(np.nanmedian(donors_share(tables, donors)))
    if samples.averaged or share > REPLICATES_SHARE:
        means, designs = (
            [donor_means(t, own)[0] for t, own in zip(arrays, donors, strict=True)]
            for arrays in (tables, designs)
        )
        return _coarsened(list(map(normal_scores, means))), designs, list(map(np.unique, donors))
    tables, designs = (
        [shrunk(t, own, share) for t, own in zip(arrays, donors, strict=True)]
        for arrays in (_coarsened(tables), designs)
    )
    return tables, designs, donors


def sample_weights(tables: Groups) -> Groups:
    """Weigh down the samples that are extreme in many features at once; a few would own every statistic.

    A sample's mean square is shrunk towards 1 by the share of its variance that Gaussian samples with these
    correlations would have, 2·tr(R²)/p². Each group has its own share: with a pooled one, a group with
    heavier tails would stay noisier than any shuffle.
    """
    # Only ties give larger scores. Their size tells how rare a value is in its group, and so tells the label.
    largest, p = np.sqrt(2 * np.log(sum(map(len, tables)))), tables[0].shape[1]
    tables, weights = [table.clip(-largest, largest) for table in tables], []
    if p < (total := sum(map(len, tables))):
        # Among few features a factor would make most of a sample's size, and the weights would weaken it.
        lower = linalg.cholesky(sum(t.T @ t for t in tables) / total + RIDGE * np.eye(p), lower=True)
        tables = [linalg.solve_triangular(lower, table.T, lower=True).T for table in tables]
    for table in tables:
        n, squares = len(table), np.einsum("ij,ij->i", table, table) / p
        gram = (table @ table.T if n < p else table.T @ table) / p
        chance = 2 * (np.vdot(gram, gram) - squares @ squares) / (n * (n - 1))
        share = max(1 - chance / max(squares.var(), ROUNDING), 0)
        weights.append((1 + share * (squares[:, None] / squares.mean() - 1)) ** -0.5)
    return weights
