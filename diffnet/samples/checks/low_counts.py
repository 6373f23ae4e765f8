"""Recognising counts, raw or normalised, that are lower in one group than in another."""

import numpy as np

from ..._advice import Message
from ..._checks import DataWarning, name_columns, warn
from ..counts import LARGEST_LOGARITHM
from ..excerpts import some_of_each, spread_out
from .assay import Assay

FIRST_ROWS = 24  # enough to tell counts from measurements
ENOUGH_ROWS, ENOUGH_COLUMNS = 1000, 100  # of each group, to compare their zeros
FEWEST_COLUMNS = 8  # with zeros; fewer could be children, cigarettes and visits to a doctor
ONES = 0.1  # among low counts, at least this share of those above zero are ones
SURE = 3.5  # standard errors between two groups' shares of zeros
FOLD = 1.3  # a smaller ratio between two groups' counts leaves their links alike
MEAN_FOLD = 1.25  # the same for `_counts_behind`, which understates large counts
MANY = 0.1  # of the features that have zeros


def warn_of_low_counts(assay: Assay, groups: np.ndarray) -> bool:
    """Warn if counts are zero more often in some group, and return whether they are.

    Zeros survive every usual normalisation, and a Poisson count with mean μ is zero with chance exp(-μ).
    """
    values, names = assay.values, assay.names
    if values[0].min() < 0:
        return False
    columns = spread_out(values.shape[1], ENOUGH_COLUMNS)
    if not _look_like_low_counts(values[np.ix_(spread_out(len(values), FIRST_ROWS), columns)]):
        return False
    rows, _ = some_of_each(groups, ENOUGH_ROWS)
    block = values[np.ix_(rows, columns)]
    members = np.eye(groups.max() + 1, dtype=np.float32)[groups[rows]].T
    zeros, sizes = members @ (block == 0), members.sum(axis=1, keepdims=True)
    low = (zeros.sum(axis=0) > 0) & (zeros.sum(axis=0) < len(rows))
    tops = block.max(axis=0)[low]
    if len(tops) < FEWEST_COLUMNS or np.mean(tops == np.quantile(tops, 0.75, method="lower")) > 0.5:
        return False  # answers, genotypes and pixels share a ceiling
    shares = (zeros + 3 / 8) / (sizes + 3 / 4)  # Anscombe's: its arcsine root has the variance 1/(4n + 2)
    angles, errors, rates = np.arcsin(np.sqrt(shares)), 1 / (4 * sizes + 2), -np.log(shares)
    sure = angles[:, None] - angles > SURE * np.sqrt(errors[:, None] + errors)
    lower, enough = sure & (rates > FOLD * rates[:, None]), max(MANY * len(tops), 2)
    if lower.any(axis=(0, 1)).sum() < enough:
        return False
    # A group that only varies more has more zeros too, but the same mean, and thinning would not help it.
    means = members @ _counts_behind(block) / sizes
    if len(unequal := columns[(lower & (means > MEAN_FOLD * means[:, None])).any(axis=(0, 1))]) < enough:
        return False
    warn(
        f"The values look like low counts, and columns such as {name_columns(unequal[:5], names)} are zero "
        "more often in one group. Where sequencing depth or abundance is lower, counting (Poisson) noise "
        "weakens the correlations, which makes false edges even after normalising. If they are counts, start "
        "from the raw ones and pass " + Message(assay.as_counts, "."),
        DataWarning,
    )
    return True


def _counts_behind(block: np.ndarray) -> np.ndarray:
    """Undo any normalisation roughly: a sample's distinct values above zero stand for 1, 2, 3 and so on."""
    if not (block % 1).any():
        return block
    order, counts = np.argsort(block), np.empty(block.shape)
    steps = np.diff(np.take_along_axis(block, order, 1), prepend=0) > 0
    np.put_along_axis(counts, order, steps.cumsum(axis=1), 1)
    return counts


def _look_like_low_counts(block: np.ndarray) -> bool:
    """Look for zeros, and for the ones: however a sample was scaled, they tie as its least other value."""
    if block.min() != 0 or (block.max() >= LARGEST_LOGARITHM and (block % 1).any()):
        return False
    least = np.where(block > 0, block, np.inf).min(axis=1, keepdims=True)
    return bool(np.count_nonzero(block == least) - len(block) > ONES * np.count_nonzero(block))
