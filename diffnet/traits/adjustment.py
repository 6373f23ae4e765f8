"""Removing the design's effects on each feature's mean and variance, which leaves those on the links."""

from dataclasses import dataclass, replace

import numpy as np

from .._checks import check_variances
from ..inference.clusters import REPLICATES_SHARE
from ..inference.links import CHEAP_CENTRING
from ..inference.preparation import typical_share
from ..samples.covariates import ROUNDING
from ..samples.intake import Samples
from ..samples.labels import members_of
from ..samples.transforms import centred
from .design import Design, basis_of, residuals_of

STEPS = 4  # of the gamma regression. An error in a variance moves a link's score only in the second order
LEAST_FREEDOM = 1e-6  # that a sample is taken to keep, when the design fits it exactly


@dataclass(frozen=True)
class Adjusted:
    """The samples as one group, and what the design's effects on their means leave of them."""

    samples: Samples
    residuals: np.ndarray  # each over the root of its freedom, so that all vary alike
    freedom: np.ndarray  # 1 less each sample's leverage
    basis: np.ndarray  # of the means, beyond those of any series

    @classmethod
    def of(cls, samples: Samples, design: Design, ranks: bool) -> "Adjusted":
        """Fit the means; with `ranks`, of normal scores."""
        samples, rows = _with_series(samples, design, ranks), np.arange(len(samples.values))
        values = _scores(samples, design) if ranks else centred(samples.values)
        with np.errstate(over="ignore", invalid="ignore"):
            check_variances(values.var(axis=0)[None], samples.names)
        basis = basis_of(samples.linked(design.of_means, rows))
        (values,) = samples.evened([samples.linked(values, rows)])
        residuals = residuals_of(values, basis)
        residuals[:, np.ptp(residuals, axis=0) <= ROUNDING * np.abs(values).max(axis=0)] = 0
        freedom = np.maximum(1 - np.sum(basis**2, axis=1), LEAST_FREEDOM)
        residuals /= np.sqrt(freedom)[:, None]
        if samples.series is not None:
            freedom *= 1 - 1 / np.bincount(samples.series)[samples.series]
        return cls(samples, residuals, freedom, basis)


def log_variances(squares: np.ndarray, basis: np.ndarray, steps: int = STEPS) -> np.ndarray:
    """Fit a gamma regression with a logarithmic link to each column, by Fisher's scoring.

    The `basis` is orthonormal, and spans the intercept.
    """
    logs = np.log(squares.mean(axis=0, keepdims=True))
    for _ in range(steps):
        step = basis @ (basis.T @ (squares * np.exp(-logs) - 1))
        # A variance that is m times too small calls for a step of log m, and scoring would take m - 1.
        largest = np.abs(step).max(axis=0).clip(min=ROUNDING)
        logs = logs + step * (np.log1p(largest) / largest)
    return logs


def steadied(residuals: np.ndarray, basis: np.ndarray, steps: int = STEPS) -> np.ndarray:
    """Give each column one variance all along the `basis`: its mean square, which it keeps."""
    squares = residuals**2
    varying = (sizes := squares.mean(axis=0)) > 0
    squares[:, ~varying] = 1
    scaled = residuals * np.exp(-0.5 * log_variances(squares, basis, steps))
    return scaled * np.sqrt(sizes / np.where(varying, np.mean(scaled**2, axis=0), 1))


def _with_series(samples: Samples, design: Design, ranks: bool) -> Samples:
    """Centre each donor, or each of a donor's conditions, where `compare` would. Otherwise the links pool."""
    if samples.repeated and typical_share(samples, ranks) <= REPLICATES_SHARE:
        cells = np.unique(np.column_stack([samples.donors, design.powers[0]]), axis=0, return_inverse=True)[1]
        for series in cells.ravel(), samples.donors:
            sizes = np.bincount(series)
            if sizes.min() > 1 and 1 - len(sizes) / len(series) >= CHEAP_CENTRING:
                return replace(samples, series=series)
    return samples


def _scores(samples: Samples, design: Design) -> np.ndarray:
    """Take normal scores within the cells of the term's factors, as `compare` does within its groups."""
    factors = design.variables[design.involved].select_dtypes("category")
    cells = (
        factors.groupby(list(factors), observed=True).ngroup().to_numpy() if factors.size else samples.codes
    )
    scores = np.empty(samples.values.shape)
    for rows in members_of(cells):
        scores[rows] = samples.scores(rows)
    return scores
