"""From checked samples to the test of any pair: transforms, what is set aside, and the regressions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import ConvergenceWarning, DataWarning, TooFewSamplesError, listing, name_columns, warn
from .._runtime import in_parallel, require_memory
from .._runtime.progress import progress_bar
from ..model.problem import check_variances
from ..samples.covariates import explained_away
from ..samples.intake import Samples
from ..samples.transforms import centred, normal_scores
from .redundant import NEAR_COPY, near_copies, totals
from .residuals import Group, fit_group, standard_form
from .statistic import PairTest

LEAST_SAMPLES, LEAST_DONORS = 8, 6  # in each group; notebook 9 measures the false alarms from there up
SKEWED = 2.0  # the skewness of an exponential distribution
LOPSIDED = 3.5  # standard errors by which one side of the mean has more samples; one outlier never does that
COPIES = 7  # of the data that are alive at the peak
THREADED_VALUES = 2**17  # in a smaller table, waking a thread costs more than transforming a group


@dataclass(frozen=True)
class Prepared:
    """The test, the columns of X that are its features, and what stands for those that were redundant."""

    test: PairTest
    columns: np.ndarray
    stand_ins: dict[int, list[int]]


def prepare(samples: Samples, precision: bool, ranks: bool, progress: bool | str) -> Prepared:
    """Fit each group's regressions; with `ranks`, on its normal scores."""
    names, members = samples.names, [samples.codes == g for g in range(len(samples.labels))]
    require_memory(COPIES * samples.values.nbytes, "Testing every pair", "Use fewer features.")

    def adjust(rows: np.ndarray) -> tuple[np.ndarray, int]:
        values = normal_scores(samples.values[rows]) if ranks else centred(samples.values[rows])
        return (values, 0) if samples.covariates is None else explained_away(values, samples.covariates[rows])

    tables, used = zip(*in_parallel(adjust, members, samples.values.size > THREADED_VALUES), strict=True)
    freedom = np.array([len(table) for table in tables]) - 1 - np.array(used)
    donors = None if len(np.unique(samples.donors)) == len(samples.donors) else samples.donors
    counts = [len(np.unique(samples.donors[rows])) for rows in members]
    _check_sizes(samples.labels, freedom, counts, any(used))
    with np.errstate(over="ignore", invalid="ignore"):
        variances = np.array([np.einsum("ij,ij->j", table, table) / len(table) for table in tables])
    check_variances(variances, names)
    if (constant := np.flatnonzero(~variances.all(axis=0))).size:
        listed = name_columns(constant, names)
        warn(f"The columns {listed} are constant in some group, and were left out of the tests.", DataWarning)
    columns = np.flatnonzero(variances.all(axis=0))
    if len(columns) < 2:
        raise ValueError("X needs two columns that vary in every group: an edge joins two features.")

    with progress_bar(progress, "near-copies", len(columns), "feature") as bar:
        copies = near_copies([standard_form(_some(table, columns))[1] for table in tables], bar.update)
    stand_ins = {int(columns[copy]): [int(columns[original])] for copy, original in copies.items()}
    columns = np.delete(columns, list(copies))
    while True:
        groups = _fit_groups([_some(table, columns) for table in tables], progress)
        found: dict[int, list[int]] = {}
        for group, count in zip(groups, np.minimum(counts, freedom), strict=True):
            found = found or totals(group, count // 2)  # more parts than that could fit anything
        if not found:
            break
        stand_ins |= {int(columns[total]): columns[parts].tolist() for total, parts in found.items()}
        columns = np.delete(columns, list(found))

    _warn_of_redundancy(stand_ins, names)
    _warn_of_skew([_some(table, columns) for table in tables], columns, names, ranks)
    if (failed := np.unique(np.concatenate([group.unconverged for group in groups]))).size:
        warn(
            f"The regressions of {name_columns(columns[failed], names)} did not converge, so their p-values "
            "are doubtful. They depend on very many other features: use fewer.",
            ConvergenceWarning,
        )
    own_donors = None if donors is None else [donors[rows] for rows in members]
    test = PairTest(groups, precision, freedom, own_donors, np.ones(len(groups))).calibrated()
    return Prepared(test, columns, stand_ins)


def _some(table: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return table if len(columns) == table.shape[1] else table[:, columns]


def _fit_groups(tables: list[np.ndarray], progress: bool | str) -> list[Group]:
    # With one penalty for all groups, its bias cancels between them. The smallest is the first to overfit.
    sizes, p = np.array([len(table) for table in tables]), tables[0].shape[1]
    penalty = float(np.sqrt(2 * np.log(p) / np.mean([1 / np.mean(1 / sizes), sizes.min()])))
    with progress_bar(progress, "regressions", 2 * p * len(tables), "fit") as bar:
        return [fit_group(table, penalty, bar.update) for table in tables]


def _check_sizes(labels: tuple[Any, ...], freedom: np.ndarray, donors: list[int], adjusted: bool) -> None:
    for label, left, count in zip(labels, freedom + 1, donors, strict=True):
        if left < LEAST_SAMPLES:
            remedy = "use fewer covariates" if adjusted else "leave the group out"
            raise TooFewSamplesError(
                f"The group {label!r} has too few samples ({left}{' beyond its covariates' * adjusted}): "
                f"p-values for edges need {LEAST_SAMPLES}. Add samples, or {remedy}."
            )
        if count < LEAST_DONORS:
            raise TooFewSamplesError(
                f"The group {label!r} has too few donors ({count}): p-values for edges need {LEAST_DONORS}. "
                "Without donors=, the edges would describe these donors alone."
            )


def _warn_of_redundancy(stand_ins: dict[int, list[int]], names: list[str] | None) -> None:
    def name(column: int) -> str:
        return f"x{column}" if names is None else names[column]

    for copies, cause in (
        (True, f"correlate at {NEAR_COPY} or more with another"),
        (False, "others add up to"),
    ):
        cases = [
            f"{' and '.join(map(name, kept))} for {name(column)}"
            for column, kept in stand_ins.items()
            if (len(kept) == 1) == copies
        ]
        if cases:
            warn(
                f"{len(cases):,} feature(s) that {cause} in some group were set aside from the tests, as "
                f"{'near-copies' if copies else 'totals'}. These stand for them: {listing(cases)}. "
                "The `stand_ins` of compare's result lists all.",
                DataWarning,
            )


def _warn_of_skew(
    tables: list[np.ndarray], columns: np.ndarray, names: list[str] | None, ranks: bool
) -> None:
    n, skewness, below = sum(map(len, tables)), np.zeros(len(columns)), np.zeros(len(columns))
    for table in tables:
        squares = table * table
        skewness += np.einsum("ij,ij->j", squares, table) / squares.mean(axis=0) ** 1.5 / n
        below += np.count_nonzero(table < 0, axis=0)
    lopsided = (2 * below - n) * np.sign(skewness) > LOPSIDED * np.sqrt(n)
    if (skewed := columns[(np.abs(skewness) > SKEWED) & lopsided]).size:
        remedy = (
            "Most of their values are tied, which ranks cannot mend: leave them out"
            if ranks
            else 'Take logarithms, or pass covariance="nonparanormal"'
        )
        warn(
            f"The columns {name_columns(skewed, names)} are very skewed, so a few samples can make a false "
            f"edge. {remedy}.",
            DataWarning,
        )
