"""The groups' normal scores, stacked so that their rows can be shuffled between the groups."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from ..._checks import TooFewSamplesError
from ...samples.covariates import explained_away
from ...samples.donors import donor_means
from ...samples.intake import Samples
from ...samples.transforms import centred, normal_scores, standardised
from ..clusters import REPLICATES_SHARE, donors_share, shrunk

ROUNDING = 1e-9  # of a singular value, or of a mean square, where 1 is typical
LEAST_ROWS = 3  # with fewer, a correlation says next to nothing
Groups = list[np.ndarray]  # an array for each group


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
        members = [rows[np.argsort(samples.donors[rows], kind="stable")] for rows in samples.members]
        covariates = np.empty((len(samples.codes), 0)) if samples.covariates is None else samples.covariates
        tables = [_scores(samples.values[rows], covariates[rows], ranks) for rows in members]
        columns = np.flatnonzero(np.all([table.any(axis=0) for table in tables], axis=0))
        tables = [table[:, columns] for table in tables]
        scores = [np.divide(table.T, len(table) ** 0.5, order="C", dtype=np.float32) for table in tables]

        donors = [samples.donors[rows] for rows in members]
        designs = [np.column_stack([np.ones(len(rows)), standardised(covariates[rows])]) for rows in members]
        tables, designs, donors = _by_donor(tables, _with_partners(designs, donors), donors)
        weights = _sample_weights(tables)
        bases = [linalg.orth(own * design, ROUNDING) for own, design in zip(weights, designs, strict=True)]
        # The same donors serve in every group, so that pairs stay pairs.
        chosen = np.concatenate([own[_pivots(basis)] for own, basis in zip(donors, bases, strict=True)])
        parts = []
        for g, own in enumerate(donors):
            in_base = np.isin(own, chosen)
            rows = _uncorrelated(weights[g] * tables[g], bases[g], in_base)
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


def _scores(values: np.ndarray, covariates: np.ndarray, ranks: bool) -> np.ndarray:
    if not covariates.shape[1]:
        return normal_scores(values)
    return normal_scores(explained_away(normal_scores(values) if ranks else centred(values), covariates)[0])


def _with_partners(designs: Groups, donors: Groups) -> Groups:
    """Add to each group's design the covariates that its donors have in the other groups.

    Each regression takes a part of the donors' shared values with it. Pairs can exchange labels only if all
    groups lose the same part. A group that would lose half of its rows that way keeps its own design.
    """
    if designs[0].shape[1] == 1:  # no covariates
        return designs
    means = [pd.DataFrame(design).groupby(own).mean() for design, own in zip(designs, donors, strict=True)]
    widened = []
    for g, (design, own) in enumerate(zip(designs, donors, strict=True)):
        others = [table.reindex(own, fill_value=0) for table in means[:g] + means[g + 1 :]]
        wide = np.column_stack([design, *others])
        widened.append(wide if 2 * np.linalg.matrix_rank(wide) <= len(wide) else design)
    return widened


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


def _by_donor(tables: Groups, designs: Groups, donors: Groups) -> tuple[Groups, Groups, Groups]:
    """Make the rows of a donor uncorrelated.

    As in the test of edges, replicates are averaged, and otherwise the donors' means are shrunk.
    """
    share = float(np.median(donors_share(tables, donors)))

    def mixed(values: np.ndarray, own: np.ndarray) -> np.ndarray:
        return donor_means(values, own)[0] if share > REPLICATES_SHARE else shrunk(values, own, share)

    if share > REPLICATES_SHARE:
        means = [normal_scores(mixed(table, own)) for table, own in zip(tables, donors, strict=True)]
        return _coarsened(means), list(map(mixed, designs, donors)), list(map(np.unique, donors))
    if not share:
        return _coarsened(tables), designs, donors
    return list(map(mixed, _coarsened(tables), donors)), list(map(mixed, designs, donors)), donors


def _sample_weights(tables: Groups) -> Groups:
    """Weigh down the samples that are extreme in many features at once; a few would own every statistic.

    A sample's mean square is shrunk towards 1 by the share of its variance that Gaussian samples with these
    correlations would have, 2·tr(R²)/p². The labels play no part.
    """
    stacked = np.vstack(tables)
    n, p = stacked.shape
    # Only ties give larger scores. Their size tells how rare a value is in its group, and so tells the label.
    largest = np.sqrt(2 * np.log(n))
    stacked.clip(-largest, largest, out=stacked)
    stacked /= np.sqrt(np.mean(stacked**2))
    squares = np.einsum("ij,ij->i", stacked, stacked) / p
    gram = (stacked @ stacked.T if n < p else stacked.T @ stacked) / p
    chance = 2 * (np.vdot(gram, gram) - squares @ squares) / (n * (n - 1))
    weights = (1 + (1 - chance / max(squares.var(), chance)) * (squares - 1)) ** -0.5
    return np.split(weights[:, None], np.cumsum([len(table) for table in tables])[:-1])


def _pivots(basis: np.ndarray) -> np.ndarray:
    """Choose a row for each column, such that those rows determine the regression well."""
    # Rounded, so that of samples that are alike the first is chosen on every machine.
    return linalg.qr(basis.T.round(6), mode="r", pivoting=True)[1][: basis.shape[1]]


def _uncorrelated(values: np.ndarray, basis: np.ndarray, in_base: np.ndarray) -> np.ndarray:
    """Return Theil's BLUS residuals: the cross-products of the usual ones, in rows that are uncorrelated.

    The usual residuals of a group sum to zero, and those of a shuffled group do not. Over thousands of
    features that alone would tell the true labels from the shuffles. The least rotation that mends it moves
    the lost degrees of freedom into the rows that are `in_base`.
    """
    residuals = values - basis @ (basis.T @ values)
    left, cosines, right = linalg.svd(basis[in_base], full_matrices=False)
    axes = basis @ right.T
    axes[in_base] += left
    return residuals - (axes / (1 + cosines)) @ (left.T @ residuals[in_base])
