"""Warnings of samples that can be analysed, but would give a false finding."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import default_names
from ..excerpts import spread_out
from .assay import Assay
from .groups import warn_of_floors, warn_of_split_by_total
from .low_counts import warn_of_low_counts
from .mistakes import FEWEST_COUNT_COLUMNS, warn_of_mistakes, warn_of_raw_counts
from .shares import warn_of_shares

ENOUGH_ROWS = 20  # to see which columns hold whole numbers


def warn_of_values(
    values: np.ndarray, groups: np.ndarray, names: list[str] | None, tables: Mapping[str, Any] | None
) -> bool:
    """Warn of each assay's values; return whether they are matrices or raw counts, which explain the rest.

    `tables` lists the features of each assay, if `read_groups` joined several.
    """
    if explained := warn_of_mistakes(values, groups, names):
        return True
    for assay in _assays(values, names, tables):
        if warn_of_raw_counts(assay):
            explained = True
        elif not (warn_of_shares(assay) or warn_of_low_counts(assay, groups)):
            warn_of_floors(assay, groups)
            warn_of_split_by_total(assay, groups)
    return explained


def _assays(values: np.ndarray, names: list[str] | None, tables: Mapping[str, Any] | None) -> list[Assay]:
    """Part the columns by their tables or, failing that, into whole numbers and measurements."""
    parts: list[tuple[Any, np.ndarray]]
    if tables and names:
        parts = [(title, pd.Index(names).isin(list(map(str, own)))) for title, own in tables.items()]
    else:
        some = values[spread_out(len(values), ENOUGH_ROWS)]
        whole = (some == np.rint(some)).all(axis=0)
        # A measurement that is mostly zero can pass for whole numbers, and belongs with the others.
        counted = np.count_nonzero(whole & some.any(axis=0)) >= FEWEST_COUNT_COLUMNS
        parts = [(None, whole), (None, ~whole)] if counted else []
    parts = [(title, np.flatnonzero(own)) for title, own in parts if own.any()]
    if len(parts) < 2:
        return [Assay(values, names)]
    labels = names or default_names(values.shape[1])
    return [Assay(values[:, own], [labels[k] for k in own], title, True) for title, own in parts]
