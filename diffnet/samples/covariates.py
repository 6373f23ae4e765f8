"""Removing what covariates explain."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import listing
from .scaling import within_groups
from .transforms import standardised

ROUNDING = 1e-10  # least squares leaves up to this share of a column that it explains in full


def design_matrix(covariates: Any) -> np.ndarray:
    """Return the covariates as numbers, with a column for each level of a factor."""
    table = pd.DataFrame(covariates).infer_objects()
    design = pd.get_dummies(table, columns=table.select_dtypes(exclude="number").columns).to_numpy(
        float, na_value=np.nan
    )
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


def regress_out(values: np.ndarray, second: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Remove covariates by least squares, with shared slopes and a mean for each group."""
    design, residuals = standardised(within_groups(design, second)), within_groups(values, second)
    slopes, _, rank, _ = np.linalg.lstsq(design, residuals, rcond=ROUNDING)
    if rank > len(values) - 4:
        raise ValueError(
            f"covariates has {rank} independent columns for {len(values)} samples, which leaves too little "
            "variation to analyse. Use fewer."
        )
    adjusted = values - design @ slopes
    for rows in (~second, second):
        # Constant before, or explained in full: what the regression leaves there is no measurement.
        before = np.abs(residuals[rows]).max(axis=0)
        void = (before == 0) | (np.ptp(adjusted[rows], axis=0) <= ROUNDING * before)
        adjusted[np.ix_(rows, void)] = 0
    return adjusted
