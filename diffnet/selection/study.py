"""Two labelled groups of samples, adjusted and scaled, from which problems are built for any subset."""

from dataclasses import dataclass, replace

import numpy as np

from .._checks import DataWarning, TooFewSamplesError, check_variances, warn, warn_of_constants
from ..core.covariance import Covariance
from ..problem.loss import SolverLoss
from ..problem.penalty import Penalty
from ..problem.problem import Problem
from ..samples.covariates import ROUNDING, explained_away
from ..samples.intake import Samples
from ..samples.labels import members_of
from ..samples.residuals import designs_of, uncorrelated_residuals
from ..samples.scaling import pooled_scale
from ..samples.shuffles import balanced_rows, warn_of_thinning
from ..samples.transforms import centred, doubled_ranks, normal_scores, rank_correlation, standardised
from .variances import Spreads

MOST_SUSPECTS = 0.25  # of the features; their rows already hold nearly half of the pairs
LEAST_LEFT = 3  # samples of a group beyond its covariates: one for the mean, and two for a covariance
RANK_BASED = "nonparanormal", "nonparanormal-truncated", "spearman", "kendall"
COVARIANCES = "scaled", "empirical", "correlation", *RANK_BASED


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
    unequal: np.ndarray  # the features whose variances differ, where the covariance keeps them
    damping: np.ndarray | None = None  # factors under 1, that scaled down the columns with unequal variances
    weights: np.ndarray | None = None  # the user's factors on λ
    covariates: np.ndarray | None = None  # which were removed from `values`

    @classmethod
    def of(
        cls,
        samples: Samples,
        covariance: str,
        symmetric: bool,
        penalty: str,
        ridge: float,
        weights: np.ndarray | None,
    ) -> tuple["Study", np.ndarray]:
        """Remove the covariates and scale the columns. Return the study, and what they were divided by."""
        values, second = _without_covariates(samples), samples.second
        scale = pooled_scale(values, second) if covariance == "scaled" else np.ones(values.shape[1])
        values, unequal, factors = values / scale, np.empty(0, int), None
        if covariance in ("scaled", "empirical"):
            unequal = (spreads := Spreads.of(values, second)).unequal()
        if covariance == "scaled" and len(unequal):
            factors = np.ones(len(scale))
            factors[unequal] = spreads.of_some(unequal).damping(len(scale))
            values, scale = values * factors, scale / factors
        model = covariance, symmetric, penalty, ridge
        rest = unequal, factors, weights, samples.covariates
        return cls(values, second, samples.donors, samples.names, *model, *rest), scale

    def to_shuffle(self) -> tuple["Study", np.ndarray | None]:
        """Return the study in rows that can exchange their labels, and the rows that must keep apart.

        A group's residuals from its covariates are correlated, and donors may give unequal numbers of rows.
        """
        values, codes, apart = self.values, self.second.astype(int), None
        kept = np.ones(len(values), bool)
        if self.covariates is not None:
            members = members_of(codes)
            tables, covariates, donors = (
                [a[rows] for rows in members] for a in (values, self.covariates, self.donors)
            )
            parts, bases = uncorrelated_residuals(tables, designs_of(covariates, donors), donors)
            back = np.argsort(np.concatenate(members))
            values, apart = np.vstack(parts)[back], np.concatenate(bases)[back]
            kept = (np.abs(values) > ROUNDING * np.abs(values).max(axis=0)).any(axis=1) | ~apart
        if len(np.unique(self.donors)) < len(kept):
            balanced = balanced_rows(self.donors[kept], codes[kept])
            kept[np.flatnonzero(kept)] = balanced
            warn_of_thinning(balanced, "the permutation test")
        if apart is None and kept.all():
            return self, None
        study = replace(self, values=values[kept], second=self.second[kept], donors=self.donors[kept])
        return study, None if apart is None else apart[kept]

    @property
    def plain(self) -> bool:
        """Whether the covariance keeps each group's variances."""
        return self.covariance in ("scaled", "empirical")

    @property
    def suspects(self) -> np.ndarray:
        """The columns to shuffle: those with unequal variances, or all if that costs little more."""
        p = self.values.shape[1]
        return np.arange(p) if len(self.unequal) > MOST_SUSPECTS * p else self.unequal

    def amplified(self, lam: float, factor: float) -> np.ndarray:
        """Return the features whose unequal variances multiply their noise at λ by more than `factor`."""
        if not len(self.unequal):
            return self.unequal
        spreads = Spreads.of(self.values[:, self.unequal], self.second)
        return self.unequal[spreads.amplification(self.diagonal_levels(lam, self.unequal)) > factor]

    def diagonal_levels(self, lam: float, features: np.ndarray) -> np.ndarray | float:
        """Return λ times the weights of some features' diagonal entries."""
        if self.weights is None:
            return lam
        weights = self.weights[features, features]
        return np.multiply(lam, weights, out=np.full(len(features), np.inf), where=np.isfinite(weights))

    def transformed(self, rows: np.ndarray) -> np.ndarray:
        """Return some samples of one group, without the marginal features that the covariance ignores."""
        values = self.values[rows]
        if self.covariance.startswith("nonparanormal"):
            return normal_scores(values, truncate=self.covariance.endswith("truncated"))
        if self.covariance in ("correlation", "spearman"):
            return standardised(doubled_ranks(values) * 1.0 if self.covariance == "spearman" else values)
        return values

    def loss(self, groups: list[np.ndarray], report: bool = False) -> SolverLoss:
        """Return the loss for two groups of transformed samples."""
        covariances = []
        for number, samples in enumerate(groups, 1):
            if self.covariance in ("spearman", "kendall"):
                matrix, lowest = rank_correlation(samples, self.covariance)
                if lowest and report:
                    warn(
                        f"Group {number}'s {self.covariance} matrix was indefinite (its smallest eigenvalue "
                        f"was {lowest:.2g}), and was repaired: its negative eigenvalues were set to 0, and "
                        "its diagonal to 1.",
                        DataWarning,
                    )
                covariances.append(Covariance(matrix=matrix, ridge=self.ridge))
            else:
                covariances.append(
                    Covariance.from_data(samples if self.plain else standardised(samples), self.ridge)
                )
        return SolverLoss(covariances[0], covariances[1], self.symmetric)

    def problem(self, chosen: np.ndarray | None = None) -> Problem:
        """Return the problem on the samples marked in `chosen`; by default on all, with warnings."""
        groups = [
            self.transformed(rows if chosen is None else rows & chosen)
            for rows in (~self.second, self.second)
        ]
        loss = self.loss(groups, report=chosen is None)
        if chosen is None:
            check_variances(np.array([loss.first.variances, loss.second.variances]), self.names)
            warn_of_constants(loss.left_out, self.names)
        return Problem(loss, Penalty(self.penalty, self.weights), self.names)


def _without_covariates(samples: Samples) -> np.ndarray:
    """Regress the covariates out within each group, as `compare` does."""
    if samples.covariates is None:
        return samples.values
    values = np.empty(samples.values.shape)
    for label, rows in zip(samples.labels, samples.members, strict=True):
        values[rows], rank = explained_away(centred(samples.values[rows]), samples.covariates[rows])
        if rank and rank > len(rows) - LEAST_LEFT:
            raise TooFewSamplesError(
                f"covariates has {rank} independent columns for the {len(rows)} samples of {label!r}, which "
                "leaves too little variation to analyse. Use fewer."
            )
    return values
