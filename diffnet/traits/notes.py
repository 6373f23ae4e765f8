"""The notes on the samples, matched to the rows of X."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._checks import as_frame, listing
from ..samples.labels import check_rows, label_codes


def matched_notes(notes: Any, X: Any, n: int) -> pd.DataFrame:
    """Return a row of notes for each row of X: by name where both have names, and otherwise in order."""
    notes = as_frame("notes", notes)
    if not isinstance(notes, pd.DataFrame | pd.Series | Mapping):
        raise ValueError(
            'notes must be a table with a row for each sample and named columns, such as {"age": ages}.'
        )
    table = _in_order_of(X, n, "notes", pd.DataFrame(notes)).infer_objects()
    return table.set_axis(table.columns.map(str), axis=1)


def donor_codes(donors: Any, notes: pd.DataFrame, X: Any) -> np.ndarray:
    """Return a number for each sample's donor, given the donors or their column of the notes."""
    if donors is None:
        return np.arange(len(notes))
    if isinstance(donors, str):
        donors = column_of(notes, donors, "donors")
    elif isinstance(donors, pd.Series):
        donors = _in_order_of(X, len(notes), "donors", donors.to_frame())
    return label_codes("donors", None, len(notes), donors)[0]


def column_of(notes: pd.DataFrame, name: str, asker: str) -> pd.Series:
    """Return a column that is there once, and complete."""
    if name not in notes:
        raise ValueError(f"{asker} names {name!r}, but the columns of notes are {listing(notes, 30)}.")
    if notes[name].ndim > 1:
        raise ValueError(f"notes has several columns named {name!r}. Rename or remove the others.")
    if (missing := notes[name].isna() | notes[name].isin([np.inf, -np.inf])).any():
        raise ValueError(
            f"The column {name!r} of notes is missing or infinite for the samples "
            f"{listing(notes.index[missing])}. Fill it in, or remove those samples from X."
        )
    return notes[name]


def _in_order_of(X: Any, n: int, argument: str, table: pd.DataFrame) -> pd.DataFrame:
    if isinstance(X, pd.DataFrame) and not table.index.equals(X.index):
        wanted, keys = X.index.map(str), [table.index.map(str)]
        if _only_counts(table.index) and not pd.api.types.is_integer_dtype(X.index):
            keys += [pd.Index(column.map(str)) for _, column in table.items()]  # one may hold the names
        for names in keys:
            if wanted.isin(names).all():
                table, names = table[names.isin(wanted)], names[names.isin(wanted)]
                if names.has_duplicates:
                    raise ValueError(
                        f"{argument} has several rows for {listing(names[names.duplicated()].unique(), 5)}. "
                        "Give each sample a name of its own."
                    )
                return table.iloc[names.get_indexer(wanted)].set_axis(X.index)
        names = max(keys, key=lambda names: wanted.isin(names).sum())
        partly_named = names is not keys[0]
        if partly_named or not (_only_counts(X.index) or _only_counts(table.index)):
            raise ValueError(
                f"{argument} has no row for the samples {listing(wanted[~wanted.isin(names)], 5)} of X. Its "
                f"own are named like {listing(names[:3])}. Use the same names in both, or remove those "
                "samples from X."
            )
    check_rows(argument, None, n, table)
    return table.set_axis(X.index) if isinstance(X, pd.DataFrame) and not _only_counts(X.index) else table


def _only_counts(index: pd.Index) -> bool:
    return index.equals(pd.RangeIndex(len(index)))
