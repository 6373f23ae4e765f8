"""Checks of what a user gives for each sample: its group, its donor, its covariates."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import TooFewSamplesError, listing

LEAST_SAMPLES = 8  # in each group, to test edges; notebook 9 measures the false alarms from there up
MOST_CODED_GROUPS = 6  # more numbers than this, of which some are rare, are values of a trait


def check_rows(argument: str, table: Any, n: int, given: Any) -> None:
    """Require one row for each sample of the table, in its order."""
    if (shape := np.shape(given))[:1] != (n,):
        raise ValueError(f"{argument} needs one row for each of the {n} samples of X; got shape {shape}.")
    labelled = isinstance(table, pd.DataFrame) and isinstance(given, pd.Series | pd.DataFrame)
    if labelled and not given.index.equals(table.index) and set(given.index) == set(table.index):
        raise ValueError(f"{argument} has the rows of X in another order. Pass {argument}.loc[X.index].")


def label_codes(argument: str, table: Any, n: int, labels: Any) -> tuple[np.ndarray, list[Any]]:
    """Return a number for each sample's label, and the distinct labels in sorted order."""
    if not isinstance(labels, pd.Series | pd.DataFrame):
        labels = np.asarray(labels, dtype=object if isinstance(labels, list | tuple) else None)
    check_rows(argument, table, n, labels)
    if np.size(labels) != n:
        raise ValueError(f"{argument} must be one column of labels; got shape {np.shape(labels)}.")
    codes, distinct = pd.factorize(np.asarray(labels).ravel(), sort=True)
    if (missing := np.flatnonzero(codes < 0)).size:
        raise ValueError(
            f"{argument} is missing at the rows {listing(missing)}. Label or remove those samples."
        )
    if distinct.dtype.kind in "mM":  # whose items would be nanoseconds
        return codes, pd.Index(distinct).tolist()
    return codes, [label.item() if isinstance(label, np.generic) else label for label in distinct]


def members_of(codes: np.ndarray) -> list[np.ndarray]:
    """Return the rows of each group, given each row's group as a number from 0."""
    return [np.flatnonzero(codes == group) for group in range(codes.max() + 1)]


def _is_a_trait(labels: list[Any], codes: np.ndarray) -> bool:
    numbers = all(isinstance(label, int | float) for label in labels)
    return numbers and len(labels) > MOST_CODED_GROUPS and np.bincount(codes).min() < LEAST_SAMPLES


def group_codes(
    table: Any, n: int, y: Any, reference: Any, two_groups: bool
) -> tuple[tuple[Any, ...], np.ndarray]:
    """Return the groups' labels with the reference first, and each sample's place among them."""
    if y is None:
        raise ValueError("fit requires y to be passed, but the target y is None. Give each sample's group.")
    codes, labels = label_codes("y", table, n, y)
    if _is_a_trait(labels, codes):
        raise TooFewSamplesError(
            f"y holds {len(labels):,} different numbers for {n:,} samples, so it looks like a continuous "
            "trait and not like groups. To test whether links change along it, use diffnet.regress."
        )
    if len(labels) < 2 or (two_groups and len(labels) > 2):
        remedy = "Keep two of them, or use diffnet.compare." if len(labels) > 2 else "Add another group."
        raise ValueError(
            f"y must name two groups, but has {len(labels)} class(es): {listing(labels)}. {remedy}"
        )
    if reference is not None and reference not in labels:
        raise ValueError(f"reference must be one of the labels in y, {listing(labels)}; got {reference!r}.")
    for label, size in zip(labels, np.bincount(codes), strict=True):
        if size < 2:
            raise TooFewSamplesError(f"The group {label!r} of y has only 1 sample: a covariance needs 2.")
    first = 0 if reference is None else labels.index(reference)
    order = [first, *(k for k in range(len(labels)) if k != first)]
    return tuple(labels[k] for k in order), np.argsort(order)[codes]
