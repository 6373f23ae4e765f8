"""The rows that `compare(..., serial=True)` tests, as tables that the estimator takes."""

from typing import Any

import numpy as np
import pandas as pd

from .intake import checked_samples


def filtered_rows(
    X: Any, y: Any, donors: Any = None, covariates: Any = None, *, ranks: bool = False
) -> tuple[pd.DataFrame, pd.Series, np.ndarray | None, np.ndarray | None]:
    """Return X, y, donors and covariates after the filter for time order; with `ranks`, of normal scores.

    The first rows of each series are gone, donors are numbers, and covariates come with their lags. Either
    is None where the filter leaves no use for it.
    """
    samples = checked_samples(X, y, None, donors, covariates, two_groups=False, serial=True, ranks=ranks)
    groups = pd.Series(pd.Index(samples.labels, tupleize_cols=False)[samples.codes])
    table = pd.DataFrame(samples.values, columns=samples.feature_names)
    return table, groups, samples.donors if samples.repeated else None, samples.covariates
