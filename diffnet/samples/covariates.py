"""Removing what covariates explain."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._advice import advise
from .._checks import listing
from .._runtime import require_memory
from .transforms import standardised

ROUNDING = 1e-10  # least squares leaves up to this share of a column that it explains in full
COPIES = 5  # of the design that are alive while it is fitted


def covariate_table(covariates: Any) -> pd.DataFrame:
    """Return the covariates as a table, whatever held them."""
    if sparse.issparse(covariates):
        _require_room(covariates.shape[0], int(np.prod(covariates.shape[1:])))
        covariates = covariates.toarray()
    return pd.DataFrame(covariates).infer_objects()


def _require_room(n: int, columns: int) -> None:
    require_memory(
        8.0 * COPIES * n * columns,
        f"Fitting covariates with {columns:,} columns or levels",
        advise("Use fewer. If a column names each sample's subject, pass it as {donors}."),
    )


def design_matrix(covariates: Any) -> np.ndarray | None:
    """Return the covariates as numbers, with a column for each level of a factor; None if there are none."""
    if (table := covariate_table(covariates)).empty:
        return None
    table = table.apply(lambda own: own.cat.remove_unused_categories() if own.dtype == "category" else own)
    factors = table.select_dtypes(exclude="number")
    _require_room(len(table), table.shape[1] + int(factors.nunique().sum()))
    design = pd.get_dummies(table, columns=factors.columns).to_numpy(float, na_value=np.nan)
    if table.isna().any(axis=None) or not np.isfinite(design).all():
        columns = table.columns[(table.isna() | table.isin([np.inf, -np.inf])).any()]
        raise ValueError(f"covariates has missing or infinite values in {listing(columns)}. Fill them in.")
    return design


def explained_away(values: np.ndarray, design: np.ndarray) -> tuple[np.ndarray, int]:
    """Return what the covariates leave of one centred group, and how many of them are independent there."""
    design = standardised(design)
    slopes, _, rank, _ = np.linalg.lstsq(design, values, rcond=ROUNDING)
    adjusted = values - design @ slopes
    adjusted[:, np.ptp(adjusted, axis=0) <= ROUNDING * np.abs(values).max(axis=0)] = 0
    return adjusted, int(rank)
