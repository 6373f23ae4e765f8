"""Recognising shares of a whole, whose rows add up to a constant."""

import numpy as np

from ..._advice import Message
from ..._checks import DataWarning, warn
from ..excerpts import spread_out
from .assay import Assay

ENOUGH_ROWS = 40  # to see that the totals are constant
STEADY = 0.02  # the totals' variance over that of independent parts; it allows for rounding and dropped parts
LARGEST = 1e100  # beyond it, the squares below could overflow
HARMLESS = 0.01  # if free parts would move the total by less than this share, fixing it links nothing


def warn_of_shares(assay: Assay) -> bool:
    """Warn if the rows add up to a constant, and return whether they do."""
    if (values := assay.values)[0].min() < 0:
        return False
    block = values[spread_out(len(values), ENOUGH_ROWS)]
    if block.min() < 0 or not 0 < block.max() < LARGEST:
        return False
    totals, free = block.sum(axis=1), block.var(axis=0)
    if totals.var() > free.sum() / 2:
        return False
    # Quantile-normalised arrays have constant totals too, but no feature with a share to speak of.
    matters = free.sum() > (HARMLESS * totals.mean()) ** 2 or round(totals.mean(), 1) in (1, 100)
    # The two largest are left out, since a column beside its complement makes no table of shares.
    steady = totals.var() < STEADY * (free.sum() - np.sort(free)[-2:].sum())
    constant = np.ptp(totals) < HARMLESS * totals.mean()
    indicators = np.isin(block, (0, 1)).all()  # the levels of a factor
    if indicators or not matters or not (steady or constant):
        return False
    warn(
        f"Every sample's {assay.called} add up to about {totals.mean():,.6g}, as shares or percentages do. "
        "When one abundant part rises all the others fall together, which makes false edges. If they are "
        "parts of a whole, pass " + Message(assay.as_shares, "."),
        DataWarning,
    )
    return True
