"""Recognising groups whose own definition, or whose place on a short scale, changes their correlations."""

from itertools import pairwise

import numpy as np
from scipy import special

from ..._checks import DataWarning, name_columns, warn
from ..excerpts import some_of_each, spread_out
from ..labels import members_of
from .assay import Assay

FIRST_ROWS, ENOUGH_ROWS, ENOUGH_COLUMNS = 24, 1000, 100  # to recognise items, and to compare their ends
MOST_LEVELS = 11  # as on a scale of 0 to 10
PILED, MORE_PILED = 0.5, 0.2  # a share at one end that weakens links, and its excess over another group's
SURE = 3.5  # standard errors of that excess
MANY = 0.25  # of the items
CHANCE = 0.03  # that a Gaussian group would end as abruptly; both sides of a cut must


def warn_of_floors(assay: Assay, groups: np.ndarray) -> None:
    """Warn if items with few levels pile up at one end of their scale in some group, and less in another."""
    columns = spread_out(assay.values.shape[1], ENOUGH_COLUMNS)
    first = assay.values[np.ix_(spread_out(len(groups), FIRST_ROWS), columns)]
    if len(columns := columns[_levels(first) <= min(MOST_LEVELS, len(first) // 2)]) < 2:
        return
    rows, bounds = some_of_each(groups, ENOUGH_ROWS)
    block = assay.values[np.ix_(rows, columns)]
    items, sizes = _levels(block) <= MOST_LEVELS, np.diff(bounds)[:, None]
    ends = [block == block.min(axis=0), block == block.max(axis=0)]
    shares = np.max([np.add.reduceat(end, bounds[:-1], dtype=int) for end in ends], axis=0) / sizes
    variances = np.maximum(shares * (1 - shares), 1 / sizes) / sizes
    least = np.maximum(SURE * np.sqrt(variances[:, None] + variances), MORE_PILED)
    piled = items & ((shares[:, None] - shares > least) & (shares[:, None] >= PILED)).any(axis=(0, 1))
    if piled.sum() >= max(MANY * items.sum(), 2):
        warn(
            f"Columns such as {name_columns(columns[piled][:5], assay.names)} have few levels, and lie at "
            "their floor or ceiling far more often in one group. That alone weakens their correlations "
            "there, which makes false findings. Compare groups with similar means, or leave those items out.",
            DataWarning,
        )


def _levels(block: np.ndarray) -> np.ndarray:
    return 1 + np.count_nonzero(np.diff(np.sort(block, axis=0), axis=0), axis=0)


def warn_of_split_by_total(assay: Assay, groups: np.ndarray) -> None:
    """Warn if two groups' totals do not overlap, and each ends abruptly where it faces the other.

    Groups that merely differ much in their means thin out towards each other.
    """
    with np.errstate(all="ignore"):  # values that overflow are refused elsewhere
        totals = assay.values.sum(axis=1)
        ordered = sorted((totals[rows] for rows in members_of(groups)), key=np.mean)
        cut = any(
            low.max() <= high.min() and _ends_abruptly(low) and _ends_abruptly(-high)
            for low, high in pairwise(ordered)
        )
    if cut:
        warn(
            f"The groups seem to be cut from the total of the {assay.called} themselves. Within such a "
            "group, one high value must be offset by low ones, which changes every correlation and makes "
            "false findings (Berkson's bias). Define the groups by something that is not among the features.",
            DataWarning,
        )


def _ends_abruptly(totals: np.ndarray) -> bool:
    return bool(special.ndtr((totals.max() - totals.mean()) / totals.std()) ** len(totals) < CHANCE)
