"""The checks that all labelled samples go through, for the estimators and for `compare`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import DataWarning, as_matrix, column_names, default_names, warn
from .._runtime import serial_blas
from .autoregression import innovations, series_of
from .checks.dependence import warn_of_dependence
from .checks.low_counts import warn_of_low_counts
from .checks.mistakes import warn_of_mistakes
from .checks.numbered_levels import warn_of_numbered_levels
from .checks.shares import warn_of_shares
from .containers import unwrap
from .covariates import design_matrix
from .labels import check_rows, group_codes, label_codes, members_of
from .transforms import normal_scores

LEAST_DONORS = 6  # in each group, for donors to be the units of a test


@dataclass(frozen=True)
class Samples:
    """Checked input. `values` may share memory with the user's table."""

    values: np.ndarray
    names: list[str] | None
    labels: tuple[Any, ...]  # of the groups, with the reference first
    codes: np.ndarray  # each sample's place in `labels`
    donors: np.ndarray  # an integer for each sample; all different if the samples are independent
    covariates: np.ndarray | None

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


@serial_blas()  # or its idle threads would spin on into the analysis, and compete with ours
def checked_samples(
    X: Any,
    y: Any,
    reference: Any,
    donors: Any,
    covariates: Any,
    two_groups: bool,
    serial: bool = False,
    ranks: bool = False,
) -> Samples:
    """Refuse what cannot be used, and warn of what would make a false finding.

    `two_groups` is for the estimator. With `serial` the rows come back filtered, so that they can be taken as
    independent. A caller that will take normal scores says so by `ranks`: they must precede the filter.
    """
    if not isinstance(serial, bool | np.bool_):
        raise ValueError(f"serial must be True or False; got {serial!r}. Sort the rows by time first.")
    X, y, donors, covariates = unwrap(X, y, donors, covariates)
    names, values = column_names("X", X), as_matrix("X", X)
    labels, codes = group_codes(X, n := len(values), y, reference, two_groups)
    if donors is not None:
        donors = label_codes("donors", X, n, donors)[0]
    design = None
    if covariates is not None:
        check_rows("covariates", X, n, covariates)
        design = design_matrix(covariates)
    # The later checks would see the symptoms of an earlier fault, and name a wrong cause.
    explained = warn_of_mistakes(values, codes, names)
    if not explained and not warn_of_shares(values):
        warn_of_low_counts(values, codes, names)
    if design is not None:
        explained |= warn_of_numbered_levels(values, codes, covariates, design)
    if serial:
        values, codes, donors, design = _filtered(values, codes, donors, design, ranks)
    if not explained:
        warn_of_dependence(values, codes, donors, design, estimator=two_groups, filtered=serial)
    return Samples(values, names, labels, codes, np.arange(len(codes)) if donors is None else donors, design)


def _filtered(
    values: np.ndarray, codes: np.ndarray, donors: np.ndarray | None, design: np.ndarray | None, ranks: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None, np.ndarray | None]:
    if ranks:
        values = values.copy()
        for own in members_of(codes):
            values[own] = normal_scores(values[own])
    values, rows, design = innovations(values, codes, series_of(codes, donors), design)
    if donors is None:
        return values, codes[rows], None, design
    if (fewest := min(len(np.unique(donors[rows[own]])) for own in members_of(codes[rows]))) < LEAST_DONORS:
        warn(
            f"A group has only {fewest} donor(s), and estimating the variation between donors needs "
            f"{LEAST_DONORS}. The donors were used only to separate the time series, so the edges describe "
            "these donors alone and may not hold for others.",
            DataWarning,
        )
        return values, codes[rows], None, design
    return values, codes[rows], np.unique(donors[rows], return_inverse=True)[1], design
