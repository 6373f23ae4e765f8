"""The λ that keeps out the edges which unequal variances alone would give.

Where a feature's variance differs between the groups, its diagonal entry of Δ multiplies the noise in
its row of the gradient. Shuffled labels have equal variances, and cannot show that. Shuffling such a column
within each group does: it keeps both variances, and leaves the column no links.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._runtime import bands, in_parallel
from ..core.covariance import Covariance
from ..fast.factored import BAND, FactoredGradient
from ..problem.loss import SolverLoss
from ..problem.penalty import Penalty
from ..samples.resampling import Donors
from ..samples.scaling import within_groups
from .maxima import largest_size
from .runner import Runner
from .study import Study

BUDGET = 5e9  # multiplications spent on shuffles beyond the fewest that the level needs
SHUFFLE_COST = 300  # of moving one value, in multiplications
OVERHEAD = 5e7  # of setting one shuffle up, likewise
BATCH = 10  # shuffles in one task
PRECISION = 1.08  # the search ends within this factor of the λ sought, and above it

Rounded = tuple[np.ndarray, float]


class Shared(NamedTuple):
    """What every column shuffle needs."""

    suspects: np.ndarray  # their rows of the two groups' factors
    others: Rounded  # the other features' rows
    donors: Donors
    ridge: float
    inverse_weights: np.ndarray | None  # of the suspects' pairs: with one another, and then with the others


def lambda_above_noise(
    study: Study,
    left_out: np.ndarray,
    lam: float,
    level: float,
    most: int,
    rng: np.random.Generator,
    runner: Runner,
) -> float:
    """Raise λ until the suspects, were they independent of all else, would get an edge with chance `level`.

    With few shuffles the chance may be twice that.
    """
    (n, p), suspects = study.values.shape, study.suspects
    affordable = BUDGET / (len(suspects) * n * (p + SHUFFLE_COST) + OVERHEAD)
    count = int(min(max(affordable, 0.5 / level - 1), most))
    sizes = np.where(study.second, study.second.sum(), (~study.second).sum())
    factors = within_groups(study.values, study.second).T
    factors /= np.sqrt(sizes)
    factors[left_out] = 0
    others = np.ix_(np.delete(np.arange(p), suspects), np.argsort(study.second, kind="stable"))
    inverse_weights = None
    if study.weights is not None:
        inverse_weights = Penalty("lasso", np.minimum(study.weights, study.weights.T)).inverse_weights
        inverse_weights = inverse_weights[np.ix_(suspects, np.append(suspects, others[0]))]
    shared = Shared(
        np.ascontiguousarray(factors[suspects]),
        _rounded(factors[others]),
        Donors(study.donors, study.second),
        study.ridge,
        inverse_weights,
    )
    del factors
    batches = np.array_split(rng.integers(2**63, size=count), -(-count // BATCH))
    too_low, enough, step = 0.0, np.inf, PRECISION
    while enough > PRECISION * too_low:  # a larger λ shrinks the diagonal, and with it the noise
        tasks = [(seeds, study.diagonal_levels(lam, suspects), study.penalty == "lasso") for seeds in batches]
        maxima = np.sort(np.concatenate(list(runner.stream("column shuffles", _noise, shared, tasks))))
        noise = float(maxima[-max(int(level * (count + 1)), 1)])
        if noise <= lam and not too_low:
            return lam
        too_low, enough = (lam, min(enough, noise)) if noise > lam else (too_low, lam)
        lam, step = min(lam * step if noise > lam else np.inf, np.sqrt(too_low * enough)), step**2
    return enough


def _noise(shared: Shared, task: tuple[np.ndarray, np.ndarray | float, bool]) -> list[float]:
    """For each seed, return the largest gradient in the suspects' rows, once their diagonal is fitted."""
    (suspects, others, donors, ridge, inverse_weights), (seeds, lam, shrinks) = shared, task
    groups = ~donors.second, donors.second
    first, second = (np.sum(suspects[:, rows] ** 2, axis=1) + ridge for rows in groups)
    excess = np.maximum(np.abs(first - second) - lam, 0)
    gap = np.sign(first - second) * excess if shrinks else (first - second) * (excess > 0)
    delta = sparse.diags_array(gap / np.where(gap, first * second, 1), format="csr")
    delta.eliminate_zeros()

    def largest(seed: int) -> float:
        shuffled = donors.unlinked(suspects, np.random.default_rng(seed))
        one, other = (Covariance(factor=shuffled.compress(rows, axis=1), ridge=ridge) for rows in groups)
        del shuffled  # each thread's copies add up
        gradient, found = FactoredGradient(SolverLoss(one, other, symmetric=True), delta), 0.0
        left = _rounded(gradient.left)
        for band in bands(len(suspects), BAND):
            right, unit = _rounded(gradient.right(band))
            among = right @ left[0][band.start :].T
            np.fill_diagonal(among, 0)
            beyond = right[:, : suspects.shape[1]] @ others[0].T
            if inverse_weights is not None:
                among = among * inverse_weights[band, band.start : len(suspects)]
                beyond = beyond * inverse_weights[band, len(suspects) :]
            found = max(found, unit * left[1] * largest_size(among), unit * others[1] * largest_size(beyond))
        return found

    return in_parallel(largest, seeds.tolist())


def _rounded(factor: np.ndarray) -> Rounded:
    """Return a factor in float32, and what it was divided by to stay in range."""
    unit = largest_size(factor) or 1.0
    return np.multiply(factor, 1 / unit, out=np.empty(factor.shape, np.float32)), unit
