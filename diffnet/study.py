"""Two labelled groups of samples, adjusted and scaled, from which problems are built for any subset."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ._checks import DataWarning, listing, warn, warn_of_constants
from .covariance import Covariance, safe_scale
from .loss import Loss
from .penalty import Penalty
from .preprocessing import centred, doubled_ranks, normal_scores, rank_correlation, standardised
from .problem import Problem, check_variances

COVARIANCES = (
    *("scaled", "empirical", "correlation"),
    *("nonparanormal", "nonparanormal-truncated", "spearman", "kendall"),
)


@dataclass(frozen=True)
class Study:
    """The samples and the model. It is small enough to send to other processes."""

    values: np.ndarray
    second: np.ndarray  # marks the samples of group 2
    donors: np.ndarray  # an integer for each sample; all different if the samples are independent
    names: list[str] | None
    covariance: str
    symmetric: bool
    penalty: str
    ridge: float

    def scores(self, rows: np.ndarray) -> np.ndarray:
        """Return some samples of one group, without the marginal features that the covariance ignores."""
        values = self.values[rows]
        if self.covariance.startswith("nonparanormal"):
            return normal_scores(values, truncate=self.covariance.endswith("truncated"))
        if self.covariance in ("correlation", "spearman"):
            return standardised(doubled_ranks(values) * 1.0 if self.covariance == "spearman" else values)
        return values

    def loss(self, groups: list[np.ndarray], report: bool = False) -> Loss:
        """Return the loss for two groups of scores."""
        covariances = []
        for number, scores in enumerate(groups, 1):
            if self.covariance in ("spearman", "kendall"):
                matrix, lowest = rank_correlation(scores, self.covariance)
                if lowest and report:
                    warn(
                        f"Group {number}'s {self.covariance} matrix was indefinite (down to {lowest:.2g}), "
                        "and was repaired: its negative eigenvalues were set to 0, and its diagonal to 1.",
                        DataWarning,
                    )
                covariances.append(Covariance(matrix=matrix, ridge=self.ridge))
            else:
                plain = self.covariance in ("scaled", "empirical")
                covariances.append(
                    Covariance.from_data(scores if plain else standardised(scores), self.ridge)
                )
        return Loss(covariances[0], covariances[1], self.symmetric)

    def problem(self, chosen: np.ndarray | None = None) -> Problem:
        """Return the problem on the samples marked in `chosen`; by default on all, with warnings."""
        groups = [
            self.scores(rows if chosen is None else rows & chosen) for rows in (~self.second, self.second)
        ]
        loss = self.loss(groups, report=chosen is None)
        if chosen is None:
            check_variances([loss.first, loss.second], self.names)
            warn_of_constants(loss.left_out, self.names)
        return Problem(loss, Penalty(self.penalty, None), self.names)


def within_groups(values: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Subtract each group's own means."""
    residuals = np.empty(values.shape)
    for rows in (~second, second):
        residuals[rows] = centred(values[rows])
    return residuals


def exchangeable(values: np.ndarray, second: np.ndarray, margin: float = 0) -> np.ndarray:
    """Centre the samples so that their labels can be shuffled.

    A gap between the groups' means would turn into covariance, but removing it makes the test inexact. So it
    is removed only if chance cannot explain it. Then each sample is measured from the mean of the rest of its
    group, and widened by `margin`/n: skewed data in small groups would otherwise raise false alarms.
    """
    (n, p), values, residuals = values.shape, centred(values), within_groups(values, second)
    sizes = np.where(second, second.sum(), (~second).sum())
    gap = values[second].mean(axis=0) - values[~second].mean(axis=0)
    error = residuals.std(axis=0) * np.sqrt(np.sum(1 / sizes**2) * n / (n - 2))
    if (np.abs(gap) <= np.sqrt(2 * np.log(10 * p)) * error).all():
        return values
    residuals *= (sizes / (sizes - 1) * (1 + margin / sizes))[:, None]
    return residuals


def pooled_scale(values: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return (m4/3)^¼ for each column, from the pooled fourth moment m4.

    For Gaussians that is the standard deviation. For a rare or skewed column it is larger, in step with
    the noise in that column's covariances, which would otherwise drown the rest.
    """
    residuals = exchangeable(values, second)
    peak = np.abs(residuals).max(axis=0)
    peak[peak == 0] = 1
    residuals /= peak  # fourth powers overflow early
    residuals *= residuals
    return peak * safe_scale(np.sqrt(np.einsum("ij,ij->j", residuals, residuals) / (3 * len(values))))


def regress_out(values: np.ndarray, second: np.ndarray, covariates: Any) -> np.ndarray:
    """Remove covariates by least squares, with shared slopes and a mean for each group."""
    table = pd.DataFrame(covariates).infer_objects()
    design = pd.get_dummies(table, columns=table.select_dtypes(exclude="number").columns).to_numpy(
        float, na_value=np.nan
    )
    if table.isna().any(axis=None) or not np.isfinite(design).all():
        columns = table.columns[(table.isna() | table.isin([np.inf, -np.inf])).any()]
        raise ValueError(f"covariates has missing or infinite values in {listing(columns)}. Fill them in.")
    design, residuals = standardised(within_groups(design, second)), within_groups(values, second)
    slopes, _, rank, _ = np.linalg.lstsq(design, residuals, rcond=1e-10)
    if rank > len(values) - 4:
        raise ValueError(f"covariates has {rank} independent columns for {len(values)} samples. Use fewer.")
    adjusted = values - design @ slopes
    for rows in (~second, second):
        # Constant before, or explained in full: what the regression leaves there is no measurement.
        before = np.abs(residuals[rows]).max(axis=0)
        void = (before == 0) | (np.ptp(adjusted[rows], axis=0) <= 1e-10 * before)
        adjusted[np.ix_(rows, void)] = 0
    return adjusted
