"""The filter for rows in time order: what is new in each row, given the rows before it."""

from typing import NamedTuple

import numpy as np

from .._advice import advise
from .._checks import DataWarning, TooFewSamplesError, warn
from .._runtime import bands
from ..core.covariance import safe_scale
from .covariates import ROUNDING, explained_away
from .donors import evened, places_in, within_series
from .excerpts import spread_out
from .labels import members_of
from .transforms import standardised

LONGEST_MEMORY = 8  # lags; a series that asks for more is better served by skipping rows
ROWS_PER_LAG = 8  # of a typical series, since every lag costs each series a row
SHORTEST_SERIES = 3  # one row goes to the lag, and one to the mean
PROBES = 5, 100  # features that are enough to choose the order, of very long series and of short ones
TOLERATED = 1.1  # the factor by which what is left of the memory may inflate a link's variance
CHECKED_LAGS, SURE = 24, 3.0  # where that is sought, and the standard errors by which it must show
LONGEST_STRIDE, FEWEST_SPACED_ROWS = 24, 20  # between the rows kept of a smooth series, and how many remain
RIDGE = 1e-12  # lets a constant feature, or a pure trend, through the normal equations
BATCH = 2**22  # numbers in the largest array of lags


class Filtered(NamedTuple):
    """The innovations, the rows of X that they belong to, their covariates, and the filter's order."""

    values: np.ndarray
    rows: np.ndarray
    covariates: np.ndarray | None
    order: int


class Timeline(NamedTuple):
    """For each row in time order: its group, its series, which has its own mean, and its unbroken run."""

    groups: np.ndarray
    series: np.ndarray
    runs: np.ndarray

    def only(self, rows: np.ndarray) -> "Timeline":
        """Keep some rows."""
        return Timeline(*(field[rows] for field in self))


def innovations(
    values: np.ndarray, timeline: Timeline, covariates: np.ndarray | None, by_donor: bool
) -> Filtered:
    """Regress each feature on its own past, with slopes for each group and a mean for each series.

    The memory is that of what the covariates leave. Filtering smears a covariate over the following rows,
    differently for each feature, so it is handed on together with its lags. So is a change of group within a
    run. If the tests go `by_donor`, they need no independent rows, and smooth series are only centred.
    """
    groups, series, _ = timeline
    if len(np.unique(groups[_history(timeline, 1)[0]])) <= groups.max():
        raise TooFewSamplesError(
            advise("{serial} needs series of ", serial=True)
            + f"{SHORTEST_SERIES} rows or more in every group. "
            + advise("For fewer visits, {donors} alone is enough.")
        )
    residuals, members = within_series(values, series), members_of(groups)
    design = np.empty((len(values), 0)) if covariates is None else covariates
    if (design := design[:, within_series(design, series).any(axis=0)]).size:
        for rows in members:
            residuals[rows] = explained_away(residuals[rows], within_series(design[rows], series[rows]))[0]
    parts = evened(*([array[rows] for rows in members] for array in (residuals, series, design)))
    residuals[np.concatenate(members)] = np.vstack(parts)

    n_probes = np.clip(BATCH // (LONGEST_MEMORY * len(values)), *PROBES)
    history = _plan(residuals[:, spread_out(values.shape[1], int(n_probes))], timeline, by_donor)
    if lost := series.max() + 1 - len(np.unique(series[history[0]])):
        warn(
            f"{lost:,} of the {series.max() + 1:,} series are too short for an autoregression of order "
            f"{len(history) - 1}, and were left out.",
            DataWarning,
            routine=True,
        )
    design = np.column_stack([design, np.equal.outer(groups, np.arange(groups.max()))])
    lags = np.hstack(list(_lagged(design, history, series)))
    lags = lags[:, lags.any(axis=0)]
    filtered = _filtered(residuals, history, groups, series)
    return Filtered(filtered, history[0], lags if lags.size else None, len(history) - 1)


def _plan(probes: np.ndarray, timeline: Timeline, by_donor: bool) -> np.ndarray:
    """Choose the order, and how many rows to skip; return the `_history` of the rows that are kept.

    A smoothed series has fewer independent values than rows, and no filter can give it more.
    """
    groups, series, runs = timeline
    typical = min(int(np.median(np.bincount(runs)[runs[rows]])) for rows in members_of(groups))
    tried, places = [], places_in(runs)
    for stride in range(1, max(min(typical // FEWEST_SPACED_ROWS, LONGEST_STRIDE), 1) + 1):
        if stride > 1 and by_donor:
            return _history(timeline, 0)
        kept, most = np.flatnonzero(places % stride == 0), typical // stride // ROWS_PER_LAG
        order = _best_order(probes[kept], timeline.only(kept), min(most, LONGEST_MEMORY))
        history = kept[_history(timeline.only(kept), order)]
        if len(np.unique(groups[history[0]])) <= groups.max():
            break  # a rare condition would have no rows left
        left = _filtered(probes, history, groups, series)
        tried.append((_inflation(left, groups[history[0]], series[history[0]]), stride, history))
        if tried[-1][0] <= TOLERATED:
            break
    inflation, stride, history = min(tried, key=lambda attempt: attempt[0])
    if stride > 1:
        warn(
            "The series are so smooth, as after a band-pass filter, that an autoregression cannot make "
            f"successive rows independent. One row in {stride} was kept.",
            DataWarning,
            routine=True,
        )
    if inflation > TOLERATED**2:
        warn(
            "The filter for time order left a memory (autocorrelation) in the rows that makes the sampling "
            f"variance of a correlation {inflation:.1f} times what the test assumes, so some edges may be "
            "false. Pass the series as they were before any smoothing, or longer ones.",
            DataWarning,
        )
    return history


def _filtered(values: np.ndarray, history: np.ndarray, groups: np.ndarray, series: np.ndarray) -> np.ndarray:
    filtered = np.empty((history.shape[1], values.shape[1]))
    for own in members_of(groups[history[0]]):
        for band in bands(values.shape[1], max(BATCH // history.size, 1)):
            filtered[own, band] = _unpredicted(_lagged(values[:, band], history[:, own], series))
    return filtered


def _inflation(filtered: np.ndarray, groups: np.ndarray, series: np.ndarray) -> float:
    """Return 1 + 2·Σρ², over the autocorrelations that are clearly left, in the worst group.

    That is the factor by which they inflate the variance of a correlation (Bartlett, 1935).
    """
    inflations = np.ones(groups.max() + 1)
    for group, rows in enumerate(members_of(groups)):
        rows = rows[np.argsort(series[rows], kind="stable")]
        scores, own = standardised(filtered[rows]), series[rows]
        centring = 1 / (np.bincount(own)[own] - 1)  # what removing a series' mean takes from every ρ
        for lag in range(1, min(CHECKED_LAGS, len(rows) - 1) + 1):
            products = np.mean(scores[lag:] * scores[:-lag], axis=1) + centring[lag:]
            products = products[own[lag:] == own[:-lag]]
            if abs(products.sum()) > SURE * np.linalg.norm(products):
                inflations[group] += 2 * products.sum() * products.mean() / len(rows)
    return float(inflations.max())


def _history(timeline: Timeline, order: int) -> np.ndarray:
    """Return the rows that have `order` rows before them in their run, and under them those, lag by lag."""
    _, series, runs = timeline
    windows = np.lib.stride_tricks.sliding_window_view(np.argsort(runs, kind="stable"), order + 1)[:, ::-1]
    usable = windows[runs[windows[:, 0]] == runs[windows[:, -1]]]
    now = series[usable[:, 0]]
    usable = usable[np.bincount(now)[now] > 1]  # one row goes to the mean
    return usable[np.argsort(usable[:, 0])].T


def _lagged(values: np.ndarray, history: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Return a table for each lag from zero on, centred within the series."""
    side_by_side = within_series(values[history.T].reshape(history.shape[1], -1), series[history[0]])
    return side_by_side.reshape(history.shape[1], len(history), -1).swapaxes(0, 1)


def _products(lagged: np.ndarray) -> np.ndarray:
    """Return each feature's matrix of mean products between lags, in units of its variance."""
    features = np.ascontiguousarray(lagged.transpose(2, 0, 1))
    products = features @ features.swapaxes(1, 2)
    variances = np.trace(products, axis1=1, axis2=2)[:, None, None] / len(lagged)
    return products / safe_scale(variances) ** 2 + RIDGE * np.eye(len(lagged))


def _unpredicted(lagged: np.ndarray) -> np.ndarray:
    products = _products(lagged)
    slopes = np.linalg.solve(products[:, 1:, 1:], products[:, 1:, :1])[..., 0]
    left = lagged[0] - np.einsum("kij,jk->ij", lagged[1:], slopes)
    left[:, left.var(axis=0) <= ROUNDING * lagged[0].var(axis=0)] = 0  # a clock, or another pure trend
    return left


def _best_order(probes: np.ndarray, timeline: Timeline, most: int) -> int:
    """Return the order with the least AIC, averaged over the features: one for all, so that rows match."""
    if most <= 1:
        return 1
    history, criterion = _history(timeline, most), np.zeros(most)
    groups, series, _ = timeline
    for own in (history[:, rows] for rows in members_of(groups[history[0]]) if len(rows)):
        # With the present last, the squares of a Cholesky factor's last row are what each lag explains.
        products = _products(np.roll(_lagged(probes, own, series), -1, axis=0))
        left = np.cumsum(np.linalg.cholesky(products)[:, -1, :0:-1] ** 2, axis=1)[:, ::-1]
        criterion += own.shape[1] * np.log(left).mean(axis=0) + 2 * np.arange(most)
    return 1 + int(criterion.argmin())
