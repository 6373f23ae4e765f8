"""Features that look like a part of the study's design. They are kept, and named in a warning."""

import numpy as np
import pandas as pd

from .conventions import ALSO_MEASURED, SAMPLE_DETAIL, SAMPLE_ID
from .messages import doubt, listing
from .table import Table

_ENOUGH_ROWS = 200  # to count a feature's values
_MOST_LEVELS = 12  # of a time, a dose or a plate; a measurement has twice as many values, given the samples
_MOST_SUSPECTS = 10  # more are a kind of feature, such as genotypes


def warn_of_names(features: Table, decimal: str, among_genes: bool) -> None:
    """Warn of ages, and of whole numbers under a name such as "batch"."""
    ids = [] if features.turned or features.options.id_column is False else features.named(SAMPLE_ID)
    suspects = features.select(sorted({*features.named(SAMPLE_DETAIL), *ids}))
    suspects = suspects.without(suspects.named(ALSO_MEASURED) if among_genes else ())
    whole = ~(suspects.numbers(decimal) % 1 > 0).any(axis=0)
    if names := [name for j, name in enumerate(suspects.names) if whole[j] or name[:3].lower() == "age"]:
        fault = (
            f"{features.path}: {listing(names)} became features but look like identifiers, batches or ages"
        )
        doubt(fault, "If they are, name them in {annotations}.")


def warn_of_few_values(X: pd.DataFrame, path: str) -> None:
    """Warn of features that repeat a few values, among others that vary freely."""
    rows = np.random.default_rng(0).permutation(len(X))[:_ENOUGH_ROWS]  # a stride could follow the design
    values = X.to_numpy()[rows]
    values.sort(axis=0)
    steps = values[1:] > values[:-1]
    levels = 1 + steps.sum(axis=0)
    edge = np.ones((1, X.shape[1]), bool)
    lone = (np.vstack([edge, steps]) & np.vstack([steps, edge])).sum(axis=0)  # values that occur once
    present = (~np.isnan(values)).sum(axis=0)

    few = (levels > 1) & (levels <= np.minimum(present / 3, _MOST_LEVELS)) & (lone <= levels // 4)
    free = levels > min(len(values) / 2, 2 * _MOST_LEVELS)
    if not few.any() or few.sum() > free.sum() / 2:
        return
    # Low counts and answers on a scale have few values too, but other coarse features have the same ones.
    coarse = values[:, ~few & ~free]
    names = []
    for j in np.flatnonzero(few)[: 10 * _MOST_SUSPECTS]:
        own = np.unique(values[: present[j], j])
        on_a_scale = np.all([(coarse == value).any(axis=0) for value in own], axis=0).any()
        known = SAMPLE_DETAIL.fullmatch(name := X.columns[j]) or SAMPLE_ID.fullmatch(name)  # by its name
        if not (on_a_scale or known) and X.iloc[:, j].nunique() <= _MOST_LEVELS:
            names.append(name)
    if 0 < len(names) <= _MOST_SUSPECTS:
        shown = ", ".join(f"{value:g}" for value in np.unique(X[names[0]].dropna()))
        fault = (
            f"{path}: unlike the other features, {listing(names)} only repeat{'s' * (len(names) == 1)} a few "
            f"values ({shown}{' in the first' * (len(names) > 1)}), as a time, a dose or a batch does"
        )
        doubt(fault, "To keep such a column out of the features, name it in {annotations}.")
