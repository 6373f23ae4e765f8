"""From checked samples to the test of any pair: transforms, what is set aside, and the regressions."""

from dataclasses import dataclass, replace

import numpy as np

from .._advice import Argument, Message, advise
from .._checks import (
    ConvergenceWarning,
    DataWarning,
    TooFewSamplesError,
    check_variances,
    counted,
    listing,
    name_columns,
    warn,
)
from .._runtime import bands, in_parallel, require_memory
from .._runtime.progress import progress_bar
from ..samples.covariates import explained_away
from ..samples.donors import LEAST_DONORS
from ..samples.intake import Samples
from ..samples.labels import LEAST_SAMPLES
from ..samples.transforms import centred
from .attenuation import sampled_columns, warn_of_attenuation
from .clusters import decorrelated, donors_share
from .penalty import choose_penalty
from .redundant import NEAR_COPY, near_copies, totals
from .residuals import CACHED_ROWS, Group, Standardised, closed_group, fit_group, n_probes, plain_group
from .statistic import PairTest
from .wholes import closed_wholes, warn_of_lost_parts

SKEWED = 2.0  # the skewness of an exponential distribution
LOPSIDED = 3.5  # standard errors by which one side of the mean has more samples; one outlier never does that
TABLES_AT_PEAK = 7  # of the data that are alive at the peak
THREADED_VALUES = 2**17  # in a smaller table, waking a thread costs more than transforming a group


@dataclass(frozen=True)
class Prepared:
    """The test, the columns of X that are its features, and the features kept for redundant ones."""

    test: PairTest
    columns: np.ndarray
    stand_ins: dict[int, list[int]]


def prepare(samples: Samples, measure: str, ranks: bool, min_change: float, progress: bool | str) -> Prepared:
    """Fit each group's regressions; with `ranks`, on its normal scores."""
    require_memory(TABLES_AT_PEAK * samples.values.nbytes, "Testing every pair", "Use fewer features.")
    donors = [samples.donors_of(rows) for rows in samples.members]
    tables, freedom = _adjusted(samples, ranks)
    counts = [len(np.unique(own)) for own in donors]
    sizes = worth = np.array([len(table) for table in tables])  # the worth is in independent samples
    if samples.series is not None:
        worth = sizes + 1 - [len(np.unique(samples.series[rows])) for rows in samples.members]
    _check_sizes(samples, freedom + worth - sizes, counts)
    columns = _varying(tables, samples.names)
    tables = [_columns_of(table, columns) for table in tables]
    _warn_of_skew(tables, columns, samples.names, ranks)
    if not min_change:
        few = [_columns_of(table, sampled_columns(len(columns))) for table in tables]
        warn_of_attenuation(few, donors, samples.labels)
    clustering = np.ones(len(sizes)) if samples.series is None else sizes / worth
    if samples.series is None and (sizes > counts).any():
        tables, worth = decorrelated(tables, donors)

    standardised = in_parallel(Standardised.of, tables, samples.values.size > THREADED_VALUES)
    del tables  # as large as the data

    redundant: dict[int, list[int]] = {}
    if measure == "correlation":
        groups, kept = [plain_group(table) for table in standardised], np.arange(len(columns))
    else:
        # More parts than half the observations could add up to anything.
        most_parts = np.minimum(counts, freedom) // 2
        wholes = closed_wholes(samples, columns, worth)
        groups, kept, redundant, slope_cost = _fit_distinct(standardised, worth, most_parts, wholes, progress)
        freedom = freedom - slope_cost * np.array([group.slopes.nnz / len(kept) for group in groups])
    stand_ins = {int(columns[feature]): columns[others].tolist() for feature, others in redundant.items()}
    _warn_of_redundancy(stand_ins, samples.feature_names)
    warn_of_lost_parts(samples, stand_ins)
    if (failed := np.unique(np.concatenate([group.unconverged for group in groups]))).size:
        warn(
            f"The regressions of {name_columns(columns[kept[failed]], samples.names)} did not converge, so "
            "the p-values of their pairs are unreliable. This happens when a feature depends on very many "
            "others. Use fewer features.",
            ConvergenceWarning,
        )
    test = PairTest(
        groups,
        precision=measure == "precision",
        freedom=freedom,
        donors=donors if len(np.unique(np.concatenate(donors))) < sizes.sum() else None,
        clustering=clustering,
        plain=measure == "correlation",
        min_change=min_change,
    )
    return Prepared(test.calibrated(), columns[kept], stand_ins)


def warn_of_weaker_links(samples: Samples, ranks: bool) -> None:
    """Give `prepare`'s warning of a noisier group where no pair is tested. It reads a few columns only."""
    with np.errstate(all="ignore"):  # values that overflow are refused elsewhere
        warn_of_attenuation(*_excerpt(samples, ranks), samples.labels)


def typical_share(samples: Samples, ranks: bool) -> float:
    """Return the share of a typical feature's variance that donors explain. It reads a few columns only."""
    tables, donors = _excerpt(samples, ranks)
    varying = np.all([table.any(axis=0) for table in tables], axis=0)
    return float(np.median(donors_share([t[:, varying] for t in tables], donors))) if varying.any() else 0.0


def _excerpt(samples: Samples, ranks: bool) -> tuple[list[np.ndarray], list[np.ndarray]]:
    few = replace(samples, values=samples.values[:, sampled_columns(samples.values.shape[1])])
    return _adjusted(few, ranks)[0], [samples.donors_of(rows) for rows in samples.members]


def _adjusted(samples: Samples, ranks: bool) -> tuple[list[np.ndarray], np.ndarray]:
    """Return the groups, centred and free of the covariates, and their degrees of freedom."""

    def adjust(rows: np.ndarray) -> tuple[np.ndarray, int]:
        values = samples.scores(rows) if ranks else centred(samples.values[rows])
        values = samples.linked(values, rows)
        if samples.covariates is None:
            return values, 0
        return explained_away(values, samples.linked(samples.covariates[rows], rows))

    parts = in_parallel(adjust, samples.members, samples.values.size > THREADED_VALUES)
    tables = samples.evened([table for table, _ in parts])
    return tables, np.array([len(table) - 1 - used for table, used in parts])


def _varying(tables: list[np.ndarray], names: list[str] | None) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        variances = np.array([np.einsum("ij,ij->j", table, table) / len(table) for table in tables])
    check_variances(variances, names)
    varying = variances.all(axis=0)
    if not varying.all():
        listed = name_columns(np.flatnonzero(~varying), names)
        warn(
            f"The columns {listed} are constant in some group, and were left out of the tests.",
            DataWarning,
            routine=True,
        )
    if varying.sum() < 2:
        raise ValueError("X needs two columns that vary in every group: an edge joins two features.")
    return np.flatnonzero(varying)


def _columns_of(table: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return table if len(columns) == table.shape[1] else table[:, columns]


def _fit_distinct(
    tables: list[Standardised],
    worth: np.ndarray,
    most_parts: np.ndarray,
    wholes: list[np.ndarray],
    progress: bool | str,
) -> tuple[list[Group], np.ndarray, dict[int, list[int]], float]:
    """Return the regressions, their features, those kept for the others, and `choose_penalty`'s cost."""
    kept = np.arange(len(tables[0].rows))
    with progress_bar(progress, "near-copies", len(kept), "feature") as bar:
        found = {copy: [original] for copy, original in near_copies(tables, bar.update).items()}
    stand_ins: dict[int, list[int]] = {}
    while True:
        stand_ins |= {int(kept[feature]): kept[others].tolist() for feature, others in found.items()}
        kept = np.delete(kept, list(found))
        distinct = [table.only(kept) for table in tables]
        if wholes:
            closed = [np.flatnonzero(np.isin(kept, parts)) for parts in wholes]
            groups, slope_cost = [closed_group(table, closed) for table in distinct], 1.0
        else:
            penalty, slope_cost = choose_penalty(distinct, worth)
            fits = (len(kept) + n_probes(len(kept))) * len(tables)
            with progress_bar(progress, "regressions", fits, "fit") as bar:
                groups = [fit_group(table, penalty, bar.update) for table in distinct]
        found = next(filter(None, map(totals, groups, [table.rows for table in distinct], most_parts)), {})
        if not found:
            return groups, kept, stand_ins, slope_cost


def _check_sizes(samples: Samples, freedom: np.ndarray, donors: list[int]) -> None:
    adjusted, least = samples.covariates is not None, LEAST_DONORS if samples.averaged else LEAST_SAMPLES
    for label, rows, left, count in zip(samples.labels, samples.members, freedom + 1, donors, strict=True):
        if count < min(LEAST_DONORS, len(rows)):
            raise TooFewSamplesError(
                f"The group {label!r} has too few donors ({count}): p-values for edges need {LEAST_DONORS}. "
                f"Add donors. With {LEAST_SAMPLES} more samples than donors in every group, "
                + advise("{links} tests the links within these donors alone.", links="within")
            )
        if left < least:
            remedy = "use fewer covariates" if adjusted else "leave the group out"
            raise TooFewSamplesError(
                f"The group {label!r} has too few samples ({left}{' beyond its covariates' * adjusted}): "
                f"p-values for edges need {least}. Add samples, or {remedy}."
            )


def _warn_of_redundancy(stand_ins: dict[int, list[int]], names: list[str]) -> None:
    for copies, cause in (
        (True, f"A near-copy follows another feature in every group, at {NEAR_COPY} or more in one"),
        (False, "A total is the sum of other features in some group"),
    ):
        cases = [
            f"{' and '.join(names[k] for k in kept)} for {names[column]}"
            for column, kept in stand_ins.items()
            if (len(kept) == 1) == copies
        ]
        if cases:
            warn(
                f"The tests set aside {counted(len(cases), 'feature')} as "
                f"{'near-copies' if copies else 'totals'}. {cause}, and so has almost no variance left. "
                f"These were tested in their place: {listing(cases)}. The `stand_ins` of compare's result "
                "lists them all.",
                DataWarning,
                routine=True,
                code="set aside",
            )


def skewed_columns(tables: list[np.ndarray]) -> np.ndarray:
    """Mark the columns of the centred groups in which a few samples could make a false edge."""
    n, p = sum(map(len, tables)), tables[0].shape[1]
    skewness, below = np.zeros((2, p))
    for table in tables:
        squares, cubes = np.zeros((2, p))
        for band in bands(len(table), CACHED_ROWS):
            squared = table[band] ** 2
            squares += squared.sum(axis=0)
            cubes += np.einsum("ij,ij->j", squared, table[band])
            below += np.count_nonzero(table[band] < 0, axis=0)
        skewness += cubes / (squares / len(table)) ** 1.5 / n
    lopsided = (2 * below - n) * np.sign(skewness) > LOPSIDED * np.sqrt(n)
    return (np.abs(skewness) > SKEWED) & lopsided


def _warn_of_skew(
    tables: list[np.ndarray], columns: np.ndarray, names: list[str] | None, ranks: bool
) -> None:
    if (skewed := columns[skewed_columns(tables)]).size:
        scores = Argument("covariance", "nonparanormal", code='covariance="nonparanormal"')
        remedy = (
            "Most of their values are tied, so ranks do not remove the skew. Leave them out."
            if ranks
            else Message("Take logarithms, or pass ", scores, ".")
        )
        warn(
            f"The columns {name_columns(skewed, names)} are very skewed, so a few extreme samples can make "
            "a false edge. " + remedy,
            DataWarning,
        )
