"""The rows that `compare(..., serial=True)` tests, as tables that the estimator takes."""

from typing import Any

import numpy as np
import pandas as pd

from .donors import helmert_contrasts
from .intake import checked_samples


def filtered_rows(
    X: Any, y: Any, donors: Any = None, covariates: Any = None, *, ranks: bool = False, serial: Any = True
) -> tuple[pd.DataFrame, pd.Series, np.ndarray | None, np.ndarray | None]:
    """Return X, y, donors and covariates after the filter for time order; with `ranks`, of normal scores.

    The first rows of each series are gone, donors are numbers, and covariates come with their lags. Either
    is None where the filter leaves no use for it.
    """
    samples = checked_samples(X, y, None, donors, covariates, two_groups=False, serial=serial, ranks=ranks)
    values, design = samples.values, samples.covariates
    if samples.series is not None:  # centred rows would vary less in a short series than in a long one
        values, rows = helmert_contrasts(values, samples.series)
        design = None if design is None else helmert_contrasts(design, samples.series)[0]
        samples = samples.only(rows)
    groups = pd.Series(pd.Index(samples.labels, tupleize_cols=False)[samples.codes])
    table = pd.DataFrame(values, columns=samples.feature_names)
    return table, groups, samples.donors if samples.repeated else None, design
