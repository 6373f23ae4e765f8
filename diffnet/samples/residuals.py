"""Each group's residuals from its own regression, as uncorrelated rows that can be shuffled."""

import numpy as np
import pandas as pd
from scipy import linalg

from .transforms import standardised

ROUNDING = 1e-9  # of a singular value, where 1 is typical
Groups = list[np.ndarray]  # an array for each group


def designs_of(covariates: Groups, donors: Groups) -> Groups:
    """Return each group's intercept and covariates, with those that its donors have in the other groups.

    Each regression takes a part of the donors' shared values with it. Pairs can exchange labels only if all
    groups lose the same part. A group that would lose half of its rows that way keeps its own design.
    """
    designs = [np.column_stack([np.ones(len(own)), standardised(own)]) for own in covariates]
    if designs[0].shape[1] == 1:  # no covariates
        return designs
    means = [pd.DataFrame(design).groupby(own).mean() for design, own in zip(designs, donors, strict=True)]
    widened = []
    for g, (design, own) in enumerate(zip(designs, donors, strict=True)):
        others = [table.reindex(own, fill_value=0) for table in means[:g] + means[g + 1 :]]
        wide = np.column_stack([design, *others])
        widened.append(wide if 2 * np.linalg.matrix_rank(wide) <= len(wide) else design)
    return widened


def uncorrelated_residuals(tables: Groups, designs: Groups, donors: Groups) -> tuple[Groups, Groups]:
    """Return the residuals, and Theil's base: the rows of the donors who gave up a degree of freedom.

    The same donors serve in every group, so that pairs stay pairs.
    """
    if not any(design.any() for design in designs):
        return tables, [np.zeros(len(own), bool) for own in donors]
    bases = [linalg.orth(design, ROUNDING) for design in designs]
    chosen = np.concatenate([own[_pivots(basis)] for own, basis in zip(donors, bases, strict=True)])
    in_base = [np.isin(own, chosen) for own in donors]
    return list(map(blus_residuals, tables, bases, in_base)), in_base


def _pivots(basis: np.ndarray) -> np.ndarray:
    """Choose a row for each column, such that those rows determine the regression well."""
    if not basis.size:
        return np.empty(0, int)
    # Rounded, so that of samples that are alike the first is chosen on every machine.
    return linalg.qr(basis.T.round(6), mode="r", pivoting=True)[1][: basis.shape[1]]


def blus_residuals(values: np.ndarray, basis: np.ndarray, in_base: np.ndarray) -> np.ndarray:
    """Return Theil's BLUS residuals: the cross-products of the usual ones, in rows that are uncorrelated.

    The usual residuals of a group sum to zero, and those of a shuffled group do not. Over thousands of
    features that alone would tell the true labels from the shuffles. The least rotation that mends it moves
    the lost degrees of freedom into the rows that are `in_base`.
    """
    if not basis.size:
        return values
    residuals = values - basis @ (basis.T @ values)
    left, cosines, right = linalg.svd(basis[in_base], full_matrices=False)
    axes = basis @ right.T
    axes[in_base] += left
    return residuals - (axes / (1 + cosines)) @ (left.T @ residuals[in_base])
