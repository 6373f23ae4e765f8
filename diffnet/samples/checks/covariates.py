"""Recognising covariates that adjust for less than their user thinks."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

from ..._advice import Argument, Message
from ..._checks import DataWarning, listing, warn
from ..covariates import ROUNDING, covariate_table
from ..excerpts import some_of_each, standardised_excerpt
from ..transforms import standardised

MOST_LEVELS = 50  # more whole numbers than this are a measurement
ENOUGH_ROWS, ENOUGH_COLUMNS = 500, 50  # of each group, to see what a covariate's levels do
CHANCE = 0.01  # that a covariate which acts along a line is taken for a factor
NEGLIGIBLE = 0.02  # a share of two features' variance that makes no edge between them


def warn_of_covariates(values: np.ndarray, groups: np.ndarray, covariates: Any, design: np.ndarray) -> bool:
    """Warn of covariates that are the groups, or numbered categories; return whether there are the latter."""
    table = covariate_table(covariates)
    if (constant := table.columns[(table.groupby(groups).nunique() == 1).all()]).size:
        warn(
            f"Nothing was adjusted for {listing(constant)}: a covariate that is constant within each group "
            "cannot be told from the groups. Any difference that is found may be due to it.",
            DataWarning,
        )
    return _warn_of_numbered_levels(values, groups, covariates, design)


def _warn_of_numbered_levels(
    values: np.ndarray, groups: np.ndarray, covariates: Any, design: np.ndarray
) -> bool:
    """Warn of whole-number covariates whose levels explain more than a line does; return if there are any."""
    table, numbered = covariate_table(covariates), {}
    rows, bounds = some_of_each(groups, ENOUGH_ROWS)
    for name, column in table.items():
        if column.dtype.kind in "iuf":
            levels, codes = np.unique(column.to_numpy(float)[rows], return_inverse=True)
            if 2 < len(levels) <= min(MOST_LEVELS, len(rows) / 2) and not (levels % 1).any():
                numbered[name] = np.eye(len(levels))[codes]
    if not numbered:
        return False
    block = standardised_excerpt(values, rows, ENOUGH_COLUMNS, bounds)
    own_lines = (np.c_[np.ones(b - a), standardised(design[rows[a:b]])] for a, b in pairwise(bounds))
    line = linalg.block_diag(*map(_basis, own_lines))
    left = block - line @ (line.T @ block)
    if not (found := [name for name, levels in numbered.items() if _levels_matter(left, line, levels)]):
        return False
    if isinstance(covariates, pd.DataFrame) or table.shape[1] > 1:
        frame = "covariates" if isinstance(covariates, pd.DataFrame) else "pandas.DataFrame(covariates)"
        code = f"{frame}.astype({dict.fromkeys(found, 'str')})"
    else:
        code = "covariates.astype(str)" if hasattr(covariates, "astype") else "list(map(str, covariates))"
    warn(
        f"The few whole numbers in {listing(found)} were fitted as a straight line, but the features' means "
        "at those values do not lie on a line, and what is left makes false edges. If "
        "the numbers name categories, such as sites or batches, make each a factor: pass "
        + Message(Argument("factors", [str(name) for name in found], code), "."),
        DataWarning,
    )
    return True


def _basis(design: np.ndarray) -> np.ndarray:
    """Return orthonormal columns with the same span. The design's own must have entries of about 1."""
    spectrum, vectors = np.linalg.eigh(design.T @ design)
    kept = spectrum > ROUNDING * len(design)
    return design @ (vectors[:, kept] / np.sqrt(spectrum[kept]))


def _levels_matter(left: np.ndarray, line: np.ndarray, levels: np.ndarray) -> bool:
    """Test what the levels add to the line, feature by feature. It takes two features to make an edge."""
    added = _basis(levels - line @ (line.T @ levels))
    extra, spare = added.shape[1], len(left) - line.shape[1] - added.shape[1]
    if not extra or spare < 1:
        return False
    shares = np.sum((added.T @ left) ** 2, axis=0) / np.maximum(np.sum(left**2, axis=0), ROUNDING)
    by_chance = special.betaincinv(extra / 2, spare / 2, 1 - CHANCE / len(shares))
    return int(np.sum(shares > max(by_chance, NEGLIGIBLE + extra / len(left)))) >= 2
