"""The door that labelled samples come through, for the estimators and for `compare`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import as_matrix, column_names
from .containers import unwrap
from .covariates import design_matrix
from .labels import check_rows, group_codes, label_codes
from .mistakes import warn_of_mistakes


@dataclass(frozen=True)
class Samples:
    """Checked input. `values` may share memory with the user's table."""

    values: np.ndarray
    names: list[str] | None
    labels: tuple[Any, ...]  # of the groups, with the reference first
    codes: np.ndarray  # each sample's place in `labels`
    donors: np.ndarray  # an integer for each sample; all different if the samples are independent
    covariates: np.ndarray | None


def checked_samples(
    X: Any, y: Any, reference: Any, donors: Any, covariates: Any, two_groups: bool
) -> Samples:
    """Refuse what cannot be used, and warn of what is probably a mistake."""
    X, y, donors, covariates = unwrap(X, y, donors, covariates)
    names, values = column_names("X", X), as_matrix("X", X)
    labels, codes = group_codes(X, n := len(values), y, reference, two_groups)
    donors = np.arange(n) if donors is None else label_codes("donors", X, n, donors)[0]
    if covariates is not None:
        check_rows("covariates", X, n, covariates)
        covariates = design_matrix(covariates)
    warn_of_mistakes(values, codes, names)
    return Samples(values, names, labels, codes, donors, covariates)
