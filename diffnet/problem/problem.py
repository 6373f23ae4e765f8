"""The problem that every solver is given: a loss and a penalty, built from checked input."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .. import _checks
from ..core.covariance import checked_covariances
from .loss import SolverLoss
from .penalty import PENALTIES, Penalty


@dataclass
class Problem:
    """Minimise loss(Δ) + penalty(Δ)."""

    loss: SolverLoss
    penalty: Penalty
    names: list[str] | None = None

    @classmethod
    def from_input(
        cls,
        x1: Any,
        x2: Any,
        loss: str = "symmetric",
        weights: Any = None,
        penalty: str = "lasso",
        ridge: float = 0.0,
        precomputed: bool = False,
    ) -> "Problem":
        """Check what a user passed; `solve_path` documents the arguments."""
        _checks.check_option("loss", loss, ("symmetric", "asymmetric"))
        _checks.check_option("penalty", penalty, PENALTIES)
        _checks.check_number("ridge", ridge, zero=True)
        names = _checks.column_names("x1", x1) or _checks.column_names("x2", x2)
        groups = checked_covariances({"x1": x1, "x2": x2}, precomputed, ridge)
        both = SolverLoss(*groups, loss == "symmetric")
        _checks.warn_of_constants(both.left_out, names)
        return cls(both, Penalty(penalty, checked_weights(weights, both.size, both.symmetric, names)), names)

    def checked_delta(self, delta: Any) -> sparse.csr_array:
        """Check a user's Δ."""
        values = sparse.csr_array(delta if sparse.issparse(delta) else _checks.as_matrix("delta", delta))
        values = _checks.aligned_square("delta", values, delta, self.names, self.loss.size).astype(float)
        if not np.isfinite(values.data).all():
            raise ValueError("delta contains NaN or infinity. Pass a finite matrix.")
        values.sum_duplicates()
        values.eliminate_zeros()
        return values


def checked_weights(weights: Any, p: int, symmetric: bool, names: list[str] | None) -> np.ndarray | None:
    """Check a user's factors on λ, and put a labelled table of them in the order of `names`."""
    if weights is None:
        return None
    values = _checks.aligned_square("weights", _checks.as_floats("weights", weights), weights, names, p)
    if not (values >= 0).all():
        raise ValueError("weights contains NaN or a negative value. Use 0 (unpenalised) to inf (forbidden).")
    return _checks.as_symmetric("weights", values) if symmetric else values
