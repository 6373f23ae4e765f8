"""Imputation from neighbouring samples."""

import pandas as pd

from .._checks import listing


def impute_neighbours(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Fill each gap from the nearest samples; return the table and the columns too empty to keep.

    Group labels play no part: imputing within groups can itself make them differ.
    """
    from sklearn.impute import KNNImputer  # slow to import

    # KNNImputer falls back to a column's mean when a sample shares no column with those that could fill
    # it. Any two columns that are over half full share a sample, so only an empty sample can meet that.
    keep = table.count() > len(table) / 2
    if not keep.any():
        raise ValueError(
            "Every feature is missing in half of the samples or more. Remove the emptiest samples."
        )
    dropped, table = list(table.columns[~keep]), table.loc[:, keep]
    if (empty := table.isna().all(axis=1)).any():
        raise ValueError(
            f"Samples {listing(table.index[empty])} have no values to find neighbours by. Remove them."
        )
    if table.notna().all(axis=None):
        return table, dropped

    # Averaging over all the samples that have a value would be the mean again.
    n_neighbours = min(10, int(table.count().min()) // 2)
    centre, scale = table.mean(), table.std().replace(0.0, 1.0)  # so that no unit dominates the distance
    # With transform_output="pandas" it would return new labels, which match none of the table's.
    imputer = KNNImputer(n_neighbors=n_neighbours).set_output(transform="default")
    filled = imputer.fit_transform(((table - centre) / scale).to_numpy())
    return table.where(table.notna(), filled * scale.to_numpy() + centre.to_numpy()), dropped
