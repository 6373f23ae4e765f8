"""Permutation tests of the whole network, of each feature and of sets, along a term.

Σ t·xxᵀ takes the place of the groups' difference in correlations. Here t has the ranks of a trait, so that a
few extreme values do not own it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._runtime import in_parallel, serial_blas
from .._runtime.progress import progress_bar
from ..inference.levels import Levels, features
from ..inference.levels.shuffles import CHEAP, SHUFFLES
from ..inference.levels.stack import ROUNDING, sample_weights
from ..samples.donors import donor_means
from ..samples.intake import Samples
from ..samples.labels import LEAST_SAMPLES
from ..samples.residuals import blus_residuals
from ..samples.shuffles import NOTABLE_LOSS, Shuffler, balanced_rows, warn_of_thinning
from ..samples.transforms import correlation, normal_scores
from .adjustment import Adjusted, steadied
from .design import Design, basis_of, residuals_of

REFITTING_STEPS = 2  # for the variances along a shuffled term, which differ from constant only by chance


class TermLevels(Levels):
    """The tests along a term. Each labelling is an orthonormal basis of the term, true or shuffled."""

    def __init__(
        self, samples: Samples, design: Design, names: pd.Index, ranks: bool, seed: int, progress: bool | str
    ):
        others, term = design.parts(ranked=True)
        with serial_blas(), progress_bar(progress, "normal scores", None, " stages"):
            adjusted = Adjusted.of(samples, design, ranks)
            columns = np.flatnonzero(adjusted.residuals.any(axis=0))
            scores = normal_scores(steadied(adjusted.residuals[:, columns], design.of_variances))
            in_base = _base(term, samples.donors, adjusted.basis.shape[1])
            # BLUS gives each row back the variance that its leverage took, so it must be missing again.
            left = np.sqrt(np.maximum(1 - np.sum(adjusted.basis**2, axis=1, keepdims=True), 0))
            rows = blus_residuals(left * scores, adjusted.basis, in_base)
            kept = np.mean(rows**2, axis=1) > ROUNDING
            kept[kept] = _balanced(term[kept], samples.donors[kept])
            rows = rows[kept] * sample_weights([rows[kept]])[0]
        self.rows = self.pooled = (rows / np.sqrt(np.mean(rows**2, axis=0))).astype(np.float32)
        self.others, self.donors = basis_of(others[kept]), samples.donors[kept]
        self.term = residuals_of(term[kept], self.others)
        self.strata = (2 * _strata(design, samples.donors) + in_base)[kept]
        self.names, self.seed, self.progress = names[columns], seed, progress
        self.scores, self.estimators = scores.astype(np.float32), np.linalg.pinv(design.parts()[1])
        self.labels = design.labels

    def _labellings(self, cost: float) -> np.ndarray:
        """Exchange the donors' means of the term, and reverse at random how it varies within each donor."""
        means, place, _ = donor_means(self.term, self.donors)
        shuffler, rng = Shuffler(place, place, self.strata), np.random.default_rng(self.seed)
        between, within, terms = means[place], self.term - means[place], [self.term]
        for _ in range(SHUFFLES[cost <= CHEAP]):
            signs = rng.choice([-1, 1], (len(means), 1))[place]
            terms.append(residuals_of(between[shuffler.sources(rng)] + signs * within, self.others))
        return np.array([np.linalg.qr(term)[0] for term in terms], np.float32)

    def _of_each_feature(self, labels: np.ndarray, advance: Callable[[int], object]) -> features.Distances:
        n, p = self.rows.shape
        of_changes: Any = (features.by_samples if n <= p else features.by_features)(self.rows)

        def measure(contrasts: np.ndarray) -> features.Distances:
            units = _refitted(self.rows, contrasts)
            if n <= p:
                return of_changes(units, contrasts @ contrasts.T * n, np.zeros(n, int))
            changes = np.array([(units.T * own) @ units for own in contrasts.T * n**0.5])
            noise = correlation((units.T * np.sum(contrasts**2, axis=1)) @ units).astype(np.float32)
            return of_changes(changes, noise[None], np.array([len(changes)]), np.array([n]))

        return features.measured(measure, labels, advance)

    def _of_each_set(
        self, labels: np.ndarray, members: list[np.ndarray], advance: Callable[[int], object]
    ) -> np.ndarray:
        if not members:
            return np.empty((len(labels), 0))
        used = np.unique(np.concatenate(members))
        rows, places = self.rows[:, used], [np.searchsorted(used, own) for own in members]

        def measure(number: int) -> list[float]:
            units = np.ascontiguousarray(_refitted(rows, labels[number]).T)
            found = [_squared_change(units[own], labels[number]) for own in places]
            advance((number + 1) * len(places) // len(labels) - number * len(places) // len(labels))
            return found

        return np.array(in_parallel(measure, range(len(labels))))

    def _set_columns(self, members: list[np.ndarray], tests: dict[str, np.ndarray]) -> dict[str, Any]:
        """Describe each set by its mean correlation, and by that mean's slope."""
        products = np.empty((len(self.scores), len(members)))
        for column, own in zip(products.T, members, strict=True):
            scores = self.scores[:, own].astype(float)
            column[:] = (scores.sum(axis=1) ** 2 - np.sum(scores**2, axis=1)) / (len(own) * (len(own) - 1))
        slopes = self.estimators @ products
        return {"mean_correlation": products.mean(axis=0)} | steepest(slopes, self.labels)[0] | tests


def steepest(slopes: np.ndarray, labels: list[str]) -> tuple[dict[str, Any], tuple[np.ndarray, np.ndarray]]:
    """Return the largest slope in each column, with its `level` if there are several rows; and its place."""
    place = np.abs(slopes).argmax(axis=0), np.arange(slopes.shape[1])
    levels = {"level": np.array(labels, object)[place[0]]} if len(labels) > 1 else {}
    return levels | {"slope": slopes[place]}, place


def _refitted(rows: np.ndarray, contrasts: np.ndarray) -> np.ndarray:
    """Return columns of length one, whose variances do not follow the contrasts."""
    basis = np.column_stack([np.full(len(rows), len(rows) ** -0.5, np.float32), contrasts])
    return steadied(rows, basis, REFITTING_STEPS) / np.float32(len(rows) ** 0.5)


def _squared_change(units: np.ndarray, contrasts: np.ndarray) -> float:
    """Return n·‖Σ t·xxᵀ‖², summed over the contrasts, for features that are rows of length one."""
    if len(units) > (n := len(contrasts)):
        return n * float(np.vdot(contrasts, (units.T @ units) ** 2 @ contrasts))
    changes = (units * contrasts.T[:, None]) @ units.T
    return n * float(np.vdot(changes, changes))


def _base(term: np.ndarray, donors: np.ndarray, size: int) -> np.ndarray:
    """Mark the rows that give up the means' degrees of freedom: those of the least informative donors."""
    weights, place, sizes = donor_means(np.sum(basis_of(term) ** 2, axis=1, keepdims=True), donors)
    # Of donors who are alike, the choice is spread over the table, so that no cell of the design is emptied.
    order = np.lexsort((np.random.default_rng(0).random(len(sizes)), weights[:, 0].round(9)))
    return np.isin(place, order[np.cumsum(sizes[order]) - sizes[order] < size])


def _balanced(term: np.ndarray, donors: np.ndarray) -> np.ndarray:
    """Mark the rows that are left when donors are thinned to be exchangeable, if the term needs that."""
    contrasts = basis_of(term)
    means, place, _ = donor_means(contrasts, donors)
    if len(means) == len(donors) or np.sum(means[place] ** 2) < NOTABLE_LOSS * contrasts.shape[1]:
        return np.ones(len(donors), bool)
    kept = balanced_rows(place, np.unique(means.round(9), axis=0, return_inverse=True)[1].ravel()[place])
    warn_of_thinning(kept, "the permutation tests")
    return kept


def _strata(design: Design, donors: np.ndarray) -> np.ndarray:
    """Return the cells of the other factors, whose own effects on the links a shuffle must leave in place.

    Of an interaction's variables, all but one count as others. None may leave small cells.
    """
    variables, strata = design.variables, np.zeros(len(donors), int)
    # The most balanced of the term's variables is the one that does least harm when it is shuffled.
    moved = min(design.involved, key=lambda name: variables[name].value_counts().max())
    for name in variables.columns.drop(moved):
        codes = pd.factorize(variables[name])[0]
        finer = np.unique(strata * len(codes) + codes, return_inverse=True)[1]
        if (finer.max() + 1) * LEAST_SAMPLES <= donors.max() + 1:
            strata = finer
    return strata
