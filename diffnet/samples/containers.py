"""Unpacking containers other than arrays and DataFrames, and giving a DataFrame's labels to a result."""

from typing import Any

from .._advice import advise
from .._checks import as_frame, is_anndata, listing


def unwrap(X: Any, y: Any, donors: Any, covariates: Any) -> tuple[Any, Any, Any, Any]:
    """Turn an AnnData or an Arrow table into a DataFrame, and names of `obs` columns into those columns.

    Anything else is returned as it is.
    """
    _refuse_several_tables(X)
    if is_anndata(X) and y is None:
        raise ValueError(f"Give y, the column of obs that holds the groups: one of [{listing(X.obs)}].")
    y, donors = per_sample("y", y, X), per_sample("donors", donors, X)
    covariates = per_sample("covariates", covariates, X)
    return as_frame("X", X), y, donors, covariates


def per_sample(argument: str, given: Any, X: Any) -> Any:
    """Open what was given for each sample of X, which for an AnnData may be names of `obs` columns."""
    return as_frame(argument, _from_obs(argument, given, X.obs) if is_anndata(X) else given)


def labelled_like(table: Any, values: Any) -> Any:
    """Return `values` with the index and columns of `table`, if that is a DataFrame."""
    return type(table)(values, index=table.index, columns=table.columns) if hasattr(table, "iloc") else values


def _refuse_several_tables(X: Any) -> None:
    ndim = getattr(X, "ndim", None)
    listed = isinstance(X, list | tuple) or ndim == 1
    if ndim == 3 or (listed and getattr(next(iter(X), None), "ndim", None) == 2):
        raise ValueError(
            f"X must be one table, but holds {len(X)} of them. If each is a subject's, with features in "
            "columns, stack them: donors = np.repeat(np.arange(len(X)), [len(table) for table in X]), and "
            "then diffnet.compare(np.vstack(X), np.asarray(y)[donors], "
            + advise("{donors}donors). Add {serial} if the rows are in time order.", serial=True)
        )


def _from_obs(argument: str, given: Any, obs: Any) -> Any:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        return given
    absent = [name for name in names if name not in obs.columns]
    if len(names) == len(obs) and (absent or len(set(names)) < len(names)):
        return given  # a label for each sample
    if absent:
        raise ValueError(
            f"{argument} names {listing(absent)}, but the columns of obs are [{listing(obs, 30)}]. Pass one "
            f"of those, or a value for each of the {len(obs)} samples."
        )
    return obs[given] if isinstance(given, str) else obs[list(names)] if names else None
