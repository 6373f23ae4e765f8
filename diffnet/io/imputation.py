"""Filling gaps from neighbouring samples or from under a detection limit, and telling which is called for."""

import numpy as np
import pandas as pd
from scipy import special

from .._advice import Argument, Message
from .._checks import DataWarning, listing, warn
from ..samples.containers import labelled_like
from ..samples.excerpts import spread_out
from ..samples.labels import label_codes
from ..samples.transforms import standardised
from .censoring import fill_under_limits

SMALL_PANEL = 20  # features that may all be under their limits in one sample; with more, it has failed
ENOUGH_FEATURES, ENOUGH_PREDICTORS, TELLING_PREDICTORS = 300, 2000, 5  # to see where the gaps lie
SURE = 3.0  # standard errors
LOWER = 0.15  # standard deviations of the expected level, by which gaps must lie low to matter


def impute_neighbours(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Fill each gap from the nearest samples; return the table and the columns too empty to keep.

    Group labels play no part: imputing within groups can itself make them differ.
    """
    from sklearn.impute import KNNImputer  # slow to import

    # KNNImputer falls back to a column's mean when a sample shares no column with those that could fill
    # it. Any two columns that are over half full share a sample, so only an empty sample can meet that.
    table, dropped = _usable(table)
    _refuse_empty_samples(table)
    if table.notna().all(axis=None):
        return table, dropped

    # Averaging over all the samples that have a value would be the mean again.
    n_neighbours = min(10, int(table.count().min()) // 2)
    centre, scale = table.mean(), table.std().replace(0.0, 1.0)  # so that no unit dominates the distance
    # With transform_output="pandas" it would return new labels, which match none of the table's.
    imputer = KNNImputer(n_neighbors=n_neighbours).set_output(transform="default")
    filled = imputer.fit_transform(((table - centre) / scale).to_numpy())
    return table.where(table.notna(), filled * scale.to_numpy() + centre.to_numpy()), dropped


def impute_censored(table: pd.DataFrame, groups: pd.Series) -> tuple[pd.DataFrame, list[str]]:
    """Fill each gap with a draw from under its column's least value; return the table and what was dropped.

    Measured values stay as they are, and the same table always gets the same draws.
    """
    table, dropped = _usable(table)
    if table.notna().all(axis=None):
        return table, dropped
    if table.shape[1] > SMALL_PANEL:
        _refuse_empty_samples(table)
    codes = label_codes("groups", None, len(table), groups)[0]
    if np.isinf(values := table.to_numpy(float, na_value=np.nan)).any():
        columns = table.columns[np.isinf(values).any(axis=0)]
        raise ValueError(f"The columns {listing(columns)} have infinite values. Mark those as missing.")
    return labelled_like(table, fill_under_limits(values, codes)), dropped


def warn_if_censored(table: pd.DataFrame, groups: pd.Series) -> None:
    """Warn if the gaps lie where a feature's group and its closest features say that its level is low."""
    values, codes = table.to_numpy(float, na_value=np.nan), pd.factorize(np.asarray(groups))[0]
    values = values[:, np.count_nonzero(~np.isnan(values), axis=0) > len(values) / 2]
    gaps = np.isnan(values)
    if not (gapped := np.flatnonzero(gaps.any(axis=0))).size:
        return
    gapped = gapped[spread_out(len(gapped), ENOUGH_FEATURES)]
    columns = np.r_[gapped, np.setdiff1d(spread_out(values.shape[1], ENOUGH_PREDICTORS), gapped)]
    ranks = pd.DataFrame(values[:, columns]).rank()
    known = standardised(np.c_[ranks.fillna(ranks.mean()), np.eye(codes.max() + 1)[codes]])
    weights = known[:, : len(gapped)].T @ known
    np.fill_diagonal(weights, 0)
    weakest = np.sort(np.abs(weights))[:, -TELLING_PREDICTORS:][:, :1]
    expected = standardised(known @ np.where(np.abs(weights) >= weakest, weights, 0).T)

    # A sample's gaps come together, so the sample is the unit of the test over all features.
    gaps = gaps[:, gapped]
    terms = (gaps.mean(axis=0) - gaps) * expected
    by_sample, by_feature = terms.sum(axis=1), terms.sum(axis=0)
    overall = by_sample.sum() > max(SURE * np.linalg.norm(by_sample), LOWER * gaps.sum())
    strictest = -special.ndtri(special.ndtr(-SURE) / len(gapped))
    # Gaps that happen to miss a skewed feature's few high levels vary less than gaps at random would.
    errors = np.maximum(np.linalg.norm(terms, axis=0), np.sqrt(len(gaps) * gaps.var(axis=0)))
    singly = by_feature > np.maximum(strictest * errors, LOWER * gaps.sum(axis=0))
    if overall or singly.any():
        warn(
            "Values are missing more often where a feature's level is lower, as under a detection limit. "
            "Imputing from the nearest samples replaces these low values by typical ones, and does so more "
            "often in the group with the lower level, which makes false edges. If the missing values were "
            "too low to measure, pass " + Message(Argument("censored", True, 'impute="censored"'), "."),
            DataWarning,
        )


def _usable(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return the columns that are over half full, and the names of the others."""
    keep = table.count() > len(table) / 2
    if not keep.any():
        raise ValueError(
            "Every feature is missing in half of the samples or more. Remove the emptiest samples."
        )
    return table.loc[:, keep], list(table.columns[~keep])


def _refuse_empty_samples(table: pd.DataFrame) -> None:
    if (empty := table.isna().all(axis=1)).any():
        raise ValueError(f"Samples {listing(table.index[empty])} have no values to impute from. Remove them.")
