"""What the rows of one donor, or of one series, have in common."""

from typing import Any

import numpy as np
from scipy import sparse

from .covariates import explained_away
from .labels import members_of

LEAST_DONORS = 6  # in each group, for donors to be the units of a test
LONG_SERIES = 20  # rows; scaling a shorter series by its own spread would weaken its correlations
UNEVEN = 1.5  # times what chance gives, from which the series' variances differ


def donor_means(table: np.ndarray, donors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each donor's means, each sample's donor among them, and their numbers of samples."""
    _, place, sizes = np.unique(donors, return_inverse=True, return_counts=True)
    return sparse.csr_array((1 / sizes[place], (place, np.arange(len(place))))) @ table, place, sizes


def within_series(values: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Subtract each series' mean; what is constant in a series becomes exactly zero there."""
    _, first, place = np.unique(series, return_index=True, return_inverse=True)
    shifted = values - values[first[place]]
    return shifted - donor_means(shifted, series)[0][place]


def series_of(groups: np.ndarray, donors: np.ndarray | None) -> np.ndarray:
    """Return a number for each row's series: a donor's rows in one group, or else a whole group."""
    if donors is None:
        return groups
    return np.unique(donors * (groups.max() + 1) + groups, return_inverse=True)[1]


def places_in(series: np.ndarray) -> np.ndarray:
    """Return the number of rows of its own series that come before each row."""
    order, places = np.argsort(series, kind="stable"), np.empty(len(series), int)
    places[order] = np.arange(len(series)) - np.searchsorted(series[order], series[order])
    return places


def helmert_contrasts(values: np.ndarray, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each later row less the mean of those before it in its series, scaled; and which rows they are.

    They have the cross-products of the centred series in one row fewer, and are uncorrelated. So a shuffle of
    them loses the degrees of freedom that the true groups lost.
    """
    order, before = np.argsort(series, kind="stable"), places_in(series)[:, None]
    centred = within_series(values, series)
    sums = np.empty(values.shape)
    sums[order] = np.cumsum(centred[order], axis=0)  # they return to zero at the end of each series
    rows = np.flatnonzero(before)
    contrasts = ((before + 1) * centred - sums)[rows] / np.sqrt(before * (before + 1))[rows]
    return contrasts, rows


def evened(tables: list[np.ndarray], series: list[np.ndarray], designs: list[Any]) -> list[np.ndarray]:
    """If long series differ in their variances, give them all the same, or a few loud ones own the result.

    There is a table for each group, centred within its series, and its covariates or None. Those are fitted
    again in each series, since the error in a loud series' slopes would swamp a quiet one.
    """
    logs, scatter, chance = list(map(_log_variances, tables, series)), np.zeros(tables[0].shape[1]), 0.0
    for found, own in zip(logs, series, strict=True):
        sizes = np.unique(own, return_counts=True)[1]
        if len(long := sizes[sizes >= LONG_SERIES]) > 1:
            scatter += found.var(axis=0).filled(0) * len(long)
            chance += np.mean(2 / (long - 1)) * (len(long) - 1)
    if np.median(scatter) <= UNEVEN * chance:
        return tables
    tables = list(map(_adjusted_by_series, tables, series, designs))
    logs = list(map(_log_variances, tables, series))
    common = np.ma.vstack(logs).mean(axis=0)
    return [
        table * np.exp((common - found).filled(0) / 2)[np.unique(own, return_inverse=True)[1]]
        for table, found, own in zip(tables, logs, series, strict=True)
    ]


def _log_variances(table: np.ndarray, series: np.ndarray) -> np.ma.MaskedArray:
    """Return them for each series and feature, masked where the series is short or constant."""
    variances, _, sizes = donor_means(table**2, series)
    return np.ma.log(variances * (sizes >= LONG_SERIES)[:, None])


def _adjusted_by_series(table: np.ndarray, series: np.ndarray, design: np.ndarray | None) -> np.ndarray:
    if design is None or not design.size:
        return table
    table = table.copy()
    for rows in members_of(np.unique(series, return_inverse=True)[1]):
        left, used = explained_away(table[rows], design[rows])
        if len(rows) - used >= LONG_SERIES:
            table[rows] = left
    return table
