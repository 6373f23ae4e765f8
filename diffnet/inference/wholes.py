"""Parts of a whole, such as centred log-ratios, whose sum is constant.

Given all the others, no part has any variance left. Setting one aside would make every other pair depend on
it, so a few parts are regressed by the generalised inverse of their covariance.
"""

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from .._advice import advise
from .._checks import DataWarning, name_columns, warn
from ..samples.excerpts import some_of_each
from ..samples.intake import Samples
from ..samples.transforms import centred

CLOSED = 0.01  # the variance of the parts' sum over the sum of their variances; it allows for rounding
SAMPLES_PER_FEATURE = 2  # that least squares needs
MOST_FEATURES, ENOUGH_ROWS = 200, 400  # among which wholes are sought, and of each group to find them
FEW_PARTS = 4.0  # times 1/λ. The lasso never fits the sum of more, and then needs no help


def closed_wholes(samples: Samples, columns: np.ndarray, worth: np.ndarray) -> list[np.ndarray]:
    """Return the places among `columns` of each whole's parts, if the generalised inverse is called for."""
    if not 2 < (p := len(columns)) <= min(MOST_FEATURES, worth.min() / SAMPLES_PER_FEATURE):
        return []
    block = centred(samples.values[np.ix_(some_of_each(samples.codes, ENOUGH_ROWS)[0], columns)])
    scatter = block.T @ block
    if not (lengths := np.sqrt(scatter.diagonal())).all():
        return []
    correlations = scatter / lengths / lengths[:, None]
    if not linalg.lapack.dpotrf(correlations - CLOSED * np.eye(p))[1]:
        return []  # no combination is nearly constant
    spectrum, vectors = np.linalg.eigh(correlations)
    constant = np.linalg.qr(vectors[:, spectrum <= CLOSED] / lengths[:, None])[0]
    # The projection on the constant combinations has 1/k for every pair among a whole's k parts.
    projection = constant @ constant.T
    whole = csgraph.connected_components(projection > projection.diagonal() / 2, connection="strong")[1]
    candidates = [np.flatnonzero(whole == number) for number in np.flatnonzero(np.bincount(whole) > 2)]
    wholes = [parts for parts in candidates if _is_closed(block[:, parts])]
    penalty = np.sqrt(2 * np.log(p) / worth.mean())
    return wholes if any(len(parts) * penalty < FEW_PARTS for parts in wholes) else []


def _is_closed(parts: np.ndarray) -> bool:
    return bool(parts.sum(axis=1).var() <= CLOSED * parts.var(axis=0).sum())


def warn_of_lost_parts(samples: Samples, stand_ins: dict[int, list[int]]) -> None:
    """Warn if a part of a whole was set aside after all, for want of samples."""
    lost = [k for k, rest in stand_ins.items() if len(rest) > 1 and _is_closed(samples.values[:, [k, *rest]])]
    if lost:
        warn(
            f"The columns {name_columns(np.array(lost), samples.names)} are parts of a whole with a constant "
            "sum, and were set aside. One change among the other parts can then make edges of all their "
            + advise(
                "pairs. Test those parts without other features, or pass {measure}.", measure="correlation"
            ),
            DataWarning,
        )
