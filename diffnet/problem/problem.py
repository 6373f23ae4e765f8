"""The problem that every solver is given: a loss and a penalty, built from checked input."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .. import _checks
from .._runtime import in_parallel
from ..core.covariance import ONE_PRODUCT, Covariance
from ..core.loss import Loss
from .penalty import PENALTIES, Penalty

THREADED_VALUES = 2**17  # in a smaller group, waking a thread costs more than centring it


@dataclass
class Problem:
    """Minimise loss(Δ) + penalty(Δ)."""

    loss: Loss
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
        a, b = _checks.as_matrix("x1", x1), _checks.as_matrix("x2", x2)
        order, p = _checks.feature_order("x2", x2, names), a.shape[1]
        if b.shape[1] != p:
            raise ValueError(
                f"x1 has {p} columns and x2 has {b.shape[1]}. Both need the same features as columns, "
                "with samples as rows."
            )
        if precomputed:
            groups = [
                Covariance.from_matrix(name, _checks.aligned_square(name, values, table, names, p), ridge)
                for name, values, table in (("x1", a, x1), ("x2", b, x2))
            ]
        else:
            for name, values in (("x1", a), ("x2", b)):
                if len(values) < 2:
                    raise ValueError(
                        f"{name} has too few samples ({len(values)}): a covariance needs 2 rows."
                    )
            data = a, b if order is None else b[:, order]
            at_once = a.size > THREADED_VALUES and min(p, max(len(a), len(b))) <= ONE_PRODUCT
            groups = in_parallel(lambda values: Covariance.from_data(values, ridge), data, at_once)
        check_variances(np.array([group.variances for group in groups]), names)
        both = Loss(groups[0], groups[1], loss == "symmetric")
        _checks.warn_of_constants(both.left_out, names)
        checked_weights = _checked_weights(weights, both, names)
        return cls(both, Penalty(penalty, checked_weights), names)

    def checked_delta(self, delta: Any) -> sparse.csr_array:
        """Check a user's Δ."""
        values = sparse.csr_array(delta if sparse.issparse(delta) else _checks.as_matrix("delta", delta))
        values = _checks.aligned_square("delta", values, delta, self.names, self.loss.size).astype(float)
        if not np.isfinite(values.data).all():
            raise ValueError("delta contains NaN or infinity. Pass a finite matrix.")
        values.sum_duplicates()
        values.eliminate_zeros()
        return values


def check_variances(variances: np.ndarray, names: list[str] | None) -> None:
    """Refuse units so extreme that the Hessian, with its products of two variances, would overflow."""
    extreme = np.flatnonzero(~((variances < 1e100) & ((variances > 1e-100) | (variances == 0))).all(axis=0))
    if extreme.size:
        raise ValueError(
            f"The columns {_checks.name_columns(extreme, names)} have variances outside 1e-100 "
            "to 1e100. Change their units."
        )


def _checked_weights(weights: Any, loss: Loss, names: list[str] | None) -> np.ndarray | None:
    if weights is None:
        return None
    values = _checks.aligned_square(
        "weights", _checks.as_floats("weights", weights), weights, names, loss.size
    )
    if not (values >= 0).all():
        raise ValueError("weights contains NaN or a negative value. Use 0 (unpenalised) to inf (forbidden).")
    if loss.symmetric and not np.array_equal(values, values.T):
        if not np.allclose(values, values.T, rtol=1e-10, atol=0):
            raise ValueError("weights must be symmetric under the symmetric loss. Pass (w + w.T) / 2.")
        return np.ascontiguousarray(values + values.T) / 2
    return values
