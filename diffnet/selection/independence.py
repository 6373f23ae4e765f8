"""The λ that keeps out the edges which unequal variances alone would give.

Where a feature's variance differs between the groups, its diagonal entry of Δ multiplies the noise in
its row of the gradient. Shuffled labels have equal variances, and cannot show that. Shuffling such a column
within each group does: it keeps both variances, and leaves the column no links.
"""

from functools import partial

import numpy as np
from scipy import sparse

from .._runtime import bands, in_parallel
from ..model.covariance import Covariance
from ..model.factored import BAND, FactoredGradient
from ..model.loss import Loss
from ..samples.resampling import Donors
from ..samples.runner import Runner
from ..samples.scaling import within_groups
from .study import Study

WORK = 5e9  # multiplications spent on shuffles beyond the fewest that the level needs
SHUFFLE_COST = 500  # of moving one value, in multiplications
OVERHEAD = 5e7  # of setting one shuffle up, likewise
BATCH = 10  # shuffles in one task
CLOSE = 1.08  # the search ends within this factor of the λ sought, and above it


def quiet_lambda(
    study: Study,
    suspects: np.ndarray,
    lam: float,
    level: float,
    most: int,
    rng: np.random.Generator,
    runner: Runner,
) -> float:
    """Raise λ until the `suspects`, were they independent of all else, would get an edge with chance `level`.

    With few shuffles the chance may be twice that.
    """
    n, p = study.values.shape
    count = int(min(max(WORK / (len(suspects) * n * (p + SHUFFLE_COST) + OVERHEAD), 0.5 / level - 1), most))
    order = np.concatenate([suspects, np.setdiff1d(np.arange(p), suspects)])
    sizes = np.where(study.second, study.second.sum(), (~study.second).sum())
    factors = within_groups(study.values[:, order], study.second) / np.sqrt(sizes)[:, None]
    shared = np.ascontiguousarray(factors.T), len(suspects), Donors(study.donors, study.second), study.ridge
    batches = np.array_split(rng.integers(2**63, size=count), -(-count // BATCH))
    too_low, enough, step = 0.0, np.inf, CLOSE
    while enough > CLOSE * too_low:  # a larger λ shrinks the diagonal, and with it the noise
        tasks = [(seeds, lam, study.penalty == "lasso") for seeds in batches]
        maxima = np.sort(np.concatenate(list(runner.stream("column shuffles", _noise, shared, tasks))))
        noise = float(maxima[-max(int(level * (count + 1)), 1)])
        if noise <= lam and not too_low:
            return lam
        too_low, enough = (lam, min(enough, noise)) if noise > lam else (too_low, lam)
        lam, step = min(lam * step if noise > lam else np.inf, np.sqrt(too_low * enough)), step**2
    return enough


def _noise(
    shared: tuple[np.ndarray, int, Donors, float], task: tuple[np.ndarray, float, bool]
) -> list[float]:
    """For each seed, return the largest gradient in the suspects' rows, once their diagonal is fitted."""
    (factors, count, donors, ridge), (seeds, lam, shrinks) = shared, task
    p, groups = len(factors), (~donors.second, donors.second)
    first, second = (np.sum(factors[:count, rows] ** 2, axis=1) + ridge for rows in groups)
    excess = np.maximum(np.abs(first - second) - lam, 0)
    diagonal = (np.sign(first - second) * excess if shrinks else (first - second) * (excess > 0)) / (
        first * second
    )
    delta = sparse.diags_array(np.pad(diagonal, (0, p - count)), format="csr")
    delta.eliminate_zeros()

    def largest(seed: int) -> float:
        shuffled = donors.unlinked(factors[:count], np.random.default_rng(seed))
        tables = (np.vstack([shuffled[:, rows], factors[count:, rows]]) for rows in groups)
        one, other = (Covariance(factor=np.ascontiguousarray(table), ridge=ridge) for table in tables)
        gradient = FactoredGradient(Loss(one, other, symmetric=True), delta)
        unit = np.abs(gradient.left).max()  # keeps float32 in range
        left = (gradient.left / unit).astype(np.float32)
        return max(map(partial(_band_maximum, gradient, left), bands(count, BAND))) * unit

    return in_parallel(largest, seeds.tolist())


def _band_maximum(gradient: FactoredGradient, left: np.ndarray, band: slice) -> float:
    right = gradient.right(band)
    unit = np.abs(right).max() or 1.0
    block = (right / unit).astype(np.float32) @ left[band.start :].T
    np.fill_diagonal(block, 0)
    return float(max(block.max(), -block.min())) * unit
