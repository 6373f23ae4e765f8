"""Log-ratios of the shares of a whole."""

from typing import Any

import numpy as np

from .._advice import Argument, Message
from .._checks import DataWarning, as_frame, as_matrix, column_names, listing, name_columns, warn
from .containers import labelled_like


def log_ratios(X: Any) -> Any:
    """Return centred log-ratios: the logarithm of each part, less the mean logarithm of its sample.

    Shares add up to a constant, so when one abundant part rises all the others fall, and seem linked. Ratios
    between parts do not have that fault (Aitchison, 1986). A zero has no logarithm, so it becomes half of the
    smallest share in the table, with a warning. A column of nothing but zeros stays zero.

    Counting noise remains. If rare parts have far fewer reads in one group their links are weaker there, and
    only ``normalise_counts(counts, groups=y)`` removes that difference.

    Parameters
    ----------
    X : array-like of shape (n, p)
        Counts, shares or percentages, with samples as rows; all three give the same result. Pass all groups
        together.

    Returns
    -------
    ndarray or DataFrame
        Like `X`, in natural logarithms. Each row adds up to zero, so a link is between two parts' sizes
        relative to the geometric mean of all. With few parts, a change in one link shows faintly in others.

    Examples
    --------
    >>> log_ratios([[10, 20, 40], [0.25, 0.25, 0.5]]).round(2).tolist()
    [[-0.69, 0.0, 0.69], [-0.23, -0.23, 0.46]]
    """
    table = as_frame("X", X)
    values = as_matrix("X", table)
    if (negative := np.flatnonzero((values < 0).any(axis=0))).size:
        raise ValueError(
            f"The columns {name_columns(negative, column_names('X', table))} of X have negative values, so "
            "they are not parts of a whole. Pass counts, shares or percentages, and not their logarithms."
        )
    if (empty := np.flatnonzero(~values.any(axis=1))).size:
        samples = table.index[empty] if hasattr(table, "iloc") else empty
        raise ValueError(
            f"The samples {listing(samples)} are all zeros, so they have no shares. Remove them."
        )
    if (present := values.any(axis=0)).sum() < 2:
        raise ValueError("X needs two columns that are not all zeros: a ratio has two parts.")
    shares = values[:, present] / values.sum(axis=1, keepdims=True)
    if (zeros := shares == 0).any():
        shares[zeros] = stand_in = shares[~zeros].min() / 2
        rare = np.flatnonzero(present)[zeros.mean(axis=0) > 0.5]
        mostly = f" The columns {name_columns(rare, column_names('X', table))} are mostly zeros"
        warn(
            f"Zeros have no logarithm, and are {zeros.mean():.1%} of the values ({zeros.sum():,}). Each was "
            f"replaced by {stand_in:.3g}, half of the smallest share in the table. If one group has far more "
            "zeros, that can still make false edges: start from the raw counts, with "
            + Message(Argument("normalise_counts", True, "diffnet.normalise_counts(X, groups=y)"), ".")
            + (f"{mostly}, so their links are unreliable. Leave them out." if len(rare) else ""),
            DataWarning,
        )
    logs, ratios = np.log(shares), np.zeros(values.shape)
    ratios[:, present] = logs - logs.mean(axis=1, keepdims=True)
    return labelled_like(table, ratios)
