"""The checks that all labelled samples go through, for the estimators and for `compare`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import DataWarning, as_matrix, column_names, default_names, warn
from .._runtime import serial_blas
from .autoregression import innovations
from .checks import warn_of_values
from .checks.covariates import warn_of_covariates
from .checks.dependence import warn_of_dependence
from .containers import per_sample, unwrap
from .covariates import design_matrix
from .donors import LEAST_DONORS, LONG_SERIES, donor_means, evened, series_of, within_series
from .labels import check_rows, group_codes, label_codes, members_of
from .timing import checked_times, timeline_of, warn_of_disorder
from .transforms import centred, normal_scores


@dataclass(frozen=True)
class Samples:
    """Checked input. `values` may share memory with the user's table."""

    values: np.ndarray
    names: list[str] | None
    labels: tuple[Any, ...]  # of the groups, with the reference first
    codes: np.ndarray  # each sample's place in `labels`
    donors: np.ndarray  # an integer for each sample; all different if the samples are independent
    covariates: np.ndarray | None
    series: np.ndarray | None = None  # if the links are those within series, an integer for each sample
    averaged: bool = False  # whether the links are those between the donors' means
    order: int | None = None  # of the filter, if the rows are in time order
    assays: dict[str, list[str]] | None = None  # each one's features, if the reader joined several

    @property
    def feature_names(self) -> list[str]:
        """The columns' own names, or x0, x1, ... if they have none."""
        return self.names or default_names(self.values.shape[1])

    @property
    def members(self) -> list[np.ndarray]:
        """The rows of each group."""
        return members_of(self.codes)

    @property
    def second(self) -> np.ndarray:
        """Marks the rows of group 2."""
        return self.codes == 1

    @property
    def repeated(self) -> bool:
        """Whether some donor gave several samples."""
        return len(np.unique(self.donors)) < len(self.donors)

    @property
    def fewest_donors(self) -> int:
        """The number of donors in the group that has fewest."""
        return min(len(np.unique(self.donors[rows])) for rows in self.members)

    def only(self, rows: np.ndarray) -> "Samples":
        """Keep some rows."""
        given = {name: getattr(self, name) for name in ("values", "codes", "donors", "covariates", "series")}
        return replace(self, **{name: own[rows] for name, own in given.items() if own is not None})

    def scores(self, rows: np.ndarray) -> np.ndarray:
        """Return the normal scores of one group's `rows`: of each series apart, if they are all long."""
        values = self.values[rows]
        if self.series is None:
            return normal_scores(values)
        parts = members_of(np.unique(self.series[rows], return_inverse=True)[1])
        for part in parts if min(map(len, parts)) >= LONG_SERIES else [np.arange(len(rows))]:
            values[part] = normal_scores(values[part])
        return values

    def linked(self, table: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the part of one group's `rows` whose links are tested: within series, or donors' means."""
        if self.averaged:
            return centred(donor_means(centred(table), self.donors[rows])[0])
        if self.series is None:
            return table
        _, place, sizes = np.unique(self.series[rows], return_inverse=True, return_counts=True)
        return within_series(table, place) * np.sqrt(sizes / (sizes - 1))[place, None]

    def evened(self, tables: list[np.ndarray]) -> list[np.ndarray]:
        """Give the series in each group's `linked` table the same variances, if they differ."""
        if self.series is None:
            return tables
        designs = [None if self.covariates is None else self.covariates[rows] for rows in self.members]
        return evened(tables, [self.series[rows] for rows in self.members], designs)

    def donors_of(self, rows: np.ndarray) -> np.ndarray:
        """Return the donor of each row that `linked` returns."""
        return np.unique(self.donors[rows]) if self.averaged else self.donors[rows]

    def within_these_donors(self) -> "Samples":
        """Centre each donor's rows and take them as independent, where the donors are too few to compare."""
        warn(
            f"A group has too few donors ({self.fewest_donors}) to estimate the variation between donors, "
            f"which needs {LEAST_DONORS}. The links were tested within the donors, so the results describe "
            "these donors alone and may not hold for others.",
            DataWarning,
        )
        return replace(self, series=series_of(self.codes, self.donors), donors=np.arange(len(self.codes)))


@serial_blas()  # or its idle threads would spin on into the analysis, and compete with ours
def checked_samples(
    X: Any,
    y: Any,
    reference: Any,
    donors: Any,
    covariates: Any,
    two_groups: bool,
    serial: Any = False,
    ranks: bool = False,
) -> Samples:
    """Refuse what cannot be used, and warn of what would make a false finding.

    `two_groups` is for the estimator. With `serial` the rows come back filtered, so that they can be taken as
    independent. A caller that will take normal scores says so by `ranks`: they must precede the filter.
    A caller with several analyses checks once, and passes the result to each as X.
    """
    if isinstance(X, Samples):
        return X
    tables = getattr(X, "attrs", {}).get("tables")
    serial = per_sample("serial", serial, X)
    X, y, donors, covariates = unwrap(X, y, donors, covariates)
    names, values = column_names("X", X), as_matrix("X", X)
    labels, codes = group_codes(X, n := len(values), y, reference, two_groups)
    times = None if isinstance(serial, bool | np.bool_) else checked_times(serial, X, n)
    if donors is not None:
        donors = label_codes("donors", X, n, donors)[0]
    design = None
    if covariates is not None:
        check_rows("covariates", X, n, covariates)
        design = design_matrix(covariates)
    # The later checks would see the symptoms of an earlier fault, and name a wrong cause.
    explained = warn_of_values(values, codes, names, tables)
    if design is not None:
        explained |= warn_of_covariates(values, codes, covariates, design)
    units = np.arange(n) if donors is None else donors
    samples = Samples(values, names, labels, codes, units, design, assays=tables)
    if times is not None or serial:
        if times is None:
            warn_of_disorder(X, series_of(codes, donors))
        samples = _filtered(samples, donors, times, ranks)
    if not explained:
        warn_of_dependence(samples, donors is not None, estimator=two_groups)
    return samples


def _filtered(samples: Samples, donors: np.ndarray | None, times: np.ndarray | None, ranks: bool) -> Samples:
    samples = replace(samples, series=None if donors is None else series_of(samples.codes, donors))
    if ranks:
        samples = replace(samples, values=samples.values.copy())
        for rows in samples.members:
            samples.values[rows] = samples.scores(rows)
    order, timeline = timeline_of(samples.values, samples.codes, donors, times)
    samples = samples.only(order)
    by_donor = donors is not None and samples.fewest_donors >= LEAST_DONORS
    values, rows, covariates, lags = innovations(samples.values, timeline, samples.covariates, by_donor)
    samples = replace(samples.only(rows), values=values, covariates=covariates, order=lags)
    if donors is not None and samples.fewest_donors < LEAST_DONORS:
        return samples.within_these_donors()
    return samples
