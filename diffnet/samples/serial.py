"""The rows that `compare(..., serial=True)` tests, as tables that the estimator takes."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .donors import helmert_contrasts
from .intake import Samples, checked_samples


def filtered_rows(
    X: Any, y: Any, donors: Any = None, covariates: Any = None, *, ranks: bool = False, serial: Any = True
) -> tuple[pd.DataFrame, pd.Series, np.ndarray | None, np.ndarray | None]:
    """Return X, y, donors and covariates after the filter for time order; with `ranks`, of normal scores.

    The first rows of each series are gone, donors are numbers, and covariates come with their lags. Either
    is None where the filter leaves no use for it.
    """
    samples = checked_samples(X, y, None, donors, covariates, two_groups=False, serial=serial, ranks=ranks)
    samples = without_series(samples)
    groups = pd.Series(pd.Index(samples.labels, tupleize_cols=False)[samples.codes])
    table = pd.DataFrame(samples.values, columns=samples.feature_names)
    return table, groups, samples.donors if samples.repeated else None, samples.covariates


def without_series(samples: Samples) -> Samples:
    """Replace each series by its contrasts, since centred rows would vary less the shorter it is."""
    if samples.series is None:
        return samples
    values, rows = helmert_contrasts(samples.values, samples.series)
    design = None if samples.covariates is None else helmert_contrasts(samples.covariates, samples.series)[0]
    kept = samples.only(rows)
    donors = np.unique(kept.donors, return_inverse=True)[1] if kept.repeated else np.arange(len(rows))
    return replace(kept, values=values, donors=donors, covariates=design, series=None, order=None)
