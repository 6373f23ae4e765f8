"""Warnings of rows that are not independent: a time series, or replicates that nobody declared."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ..._advice import Message, advise
from ..._checks import DataWarning, warn
from ..covariates import explained_away
from ..donors import within_series
from ..excerpts import joined, spread_out, standardised_excerpt
from .replicates import Likeness

if TYPE_CHECKING:
    from ..intake import Samples

SERIES_ROWS, SERIES_COLUMNS = 300, 64  # of each group, enough to measure an autocorrelation
MEMORY = 0.3  # a smaller correlation between successive rows adds under a fifth to a link's variance
LONG_MEMORY, MANY = 0.5, 0.1  # the same for a part of the features, and how large a part
SURE = 3.5  # standard errors
ENOUGH_COLUMNS = 256  # to see how alike two rows are
FIRST_PROBES, PROBES = 12, 64  # rows of each group whose neighbours are sought: at first, and on suspicion
TALL = 4000  # rows, among which chance leaves such narrow gaps that half the first probes will do
SUSPICION = 0.8  # of the gap that is enough to warn
COARSE = 0.1  # standard deviations between a column's values, from which they form a grid


def warn_of_dependence(samples: "Samples", has_donors: bool, estimator: bool) -> None:
    """Warn of rows that resemble the row before them, or some other row, more than chance allows.

    Every analysis pays for a first look. Only a suspicion pays for a second, which allows for the covariates.
    """
    values, members, covariates = samples.values, samples.members, samples.covariates
    donors = samples.donors if has_donors else None
    memory = 0.0 if samples.order is not None else _memory(values, members, donors, None)
    if memory and covariates is not None:
        memory = _memory(values, members, donors, covariates)
    likeness = _replicates(values, members, covariates) if donors is None else None
    if likeness and (not memory or likeness.come_in_runs(len(members))):
        warn(
            "Many rows are far more similar to a few other rows of their group than independent samples "
            "would be. Are they replicates, or repeated visits? Treating them as independent overstates the "
            "sample size, which makes false edges. "
            + advise("If so, give the subject that each row comes from, with {donors}."),
            DataWarning,
        )
    elif memory:
        warn(
            f"Successive rows resemble each other (a lag-one autocorrelation of {memory:.2f}). Are they in "
            "time order? Treating them as independent overstates the sample size, which makes false edges. "
            "If so, " + _serial_remedy(estimator, has_donors),
            DataWarning,
        )


def _serial_remedy(estimator: bool, has_donors: bool) -> Message:
    remedy = advise("pass {serial}", serial=True) + (" to diffnet.compare" if estimator else "")
    if not has_donors:
        remedy += advise(", with {donors} if a group has several series")
    others = "" if has_donors else "If they are replicates, pass only {donors}. "
    return remedy + advise(
        ". " + others + "If they are sorted by a batch or a score, pass it as {covariates}."
    )


def _memory(
    values: np.ndarray, members: list[np.ndarray], donors: np.ndarray | None, covariates: np.ndarray | None
) -> float:
    """Return the correlation between successive rows of a series if it matters, and otherwise zero."""
    if donors is not None:
        members = [rows[np.argsort(donors[rows], kind="stable")] for rows in members]
    rows, groups = joined([own[:SERIES_ROWS] for own in members])
    series = groups if donors is None else np.union1d(groups, 1 + np.flatnonzero(np.diff(donors[rows])))
    scores = standardised_excerpt(values, rows, SERIES_COLUMNS, series)
    if covariates is not None:
        scores = _adjusted(scores, covariates[rows], groups, series)
    scores, following = scores[:-1], scores[1:].copy()
    following[series[1:-1] - 1] = 0
    by_feature = np.einsum("ij,ij->j", scores, following) / len(rows)
    if by_feature.max() <= MEMORY:
        return 0.0
    varying = by_feature != 0
    for chosen in (varying, by_feature > max(LONG_MEMORY, SURE / np.sqrt(len(rows)))):
        if chosen.sum() >= max(MANY * varying.sum(), 2) and (memory := by_feature[chosen].mean()) > MEMORY:
            # Features move together, so the pair of rows is the unit of the test.
            by_row = (scores * following) @ chosen
            if by_row.sum() > SURE * np.linalg.norm(by_row):
                return float(memory)
    return 0.0


def _replicates(
    values: np.ndarray, members: list[np.ndarray], covariates: np.ndarray | None
) -> Likeness | None:
    """Return how alike the rows are, group after group, if some group has replicates."""
    rows, groups = joined(members)
    likeness = Likeness.of(scores := standardised_excerpt(values, rows, ENOUGH_COLUMNS, groups))
    spans = [slice(*ends) for ends in pairwise(groups)]
    probes = FIRST_PROBES // 2 if len(rows) > TALL else FIRST_PROBES
    if not (spans := [span for span in spans if likeness.gap(span, probes) > SUSPICION]):
        return None
    # Whole-number answers lie on a grid, whose own gaps would pass for those of replicates.
    steps = np.diff(np.sort(scores[spread_out(groups[1], 2 * PROBES)], axis=0), axis=0)
    steps = np.where(steps > 0, steps, steps.max(axis=0)).min(axis=0)
    if (coarse := steps > COARSE).any():
        noise = np.random.default_rng(0).random((len(scores), coarse.sum()), np.float32) - 0.5
        scores[:, coarse] += steps[coarse] * noise
    if covariates is not None:
        scores = _adjusted(scores, covariates[rows], groups, groups)
    if coarse.any() or covariates is not None:
        likeness = Likeness.of(scores)
    return likeness if any(likeness.gap(span, PROBES) > 1 for span in spans) else None


def _adjusted(scores: np.ndarray, covariates: np.ndarray, groups: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Remove the covariates within each group, given the bounds of the groups and of the centred runs."""
    covariates = within_series(covariates, np.repeat(np.arange(len(runs) - 1), np.diff(runs)))
    parts = [explained_away(scores[a:b].astype(float), covariates[a:b])[0] for a, b in pairwise(groups)]
    return standardised_excerpt(np.vstack(parts), np.arange(len(scores)), scores.shape[1], runs)
