"""The distribution of λmax when the group labels are shuffled."""

from dataclasses import replace

import numpy as np

from .._runtime import bands, in_parallel, kernel
from ..model.penalty import Penalty
from ..samples.resampling import Donors
from ..samples.runner import Runner
from ..samples.scaling import exchangeable
from ..screening.screen import Screen
from .study import Study

BATCH = 20  # shuffles in one task: enough to share the total scatter, and few enough to move the bar
TILE = 640  # features on a side; three such float32 tiles stay in the processor's cache


def null_maxima(
    study: Study, left_out: np.ndarray, count: int, rng: np.random.Generator, runner: Runner
) -> np.ndarray:
    """Return max|D| over all entries, and over those off the diagonal, for `count` permutations."""
    donors, values, second = Donors(study.donors, study.second), study.values, study.second
    if plain := study.covariance in ("scaled", "empirical"):
        values = exchangeable(values, second, margin=1)
    else:
        values = np.empty(values.shape)
        for rows in (~second, second):
            values[rows] = study.transformed(rows)
    values[:, left_out] = 0
    batches = [
        (donors, seeds) for seeds in np.array_split(rng.integers(2**63, size=count), -(-count // BATCH))
    ]
    work = _shared_scatter_maxima if plain else _rebuilt_maxima
    return np.concatenate(list(runner.stream("permutations", work, replace(study, values=values), batches)))


def _shuffles(batch: tuple[Donors, np.ndarray]) -> list[np.ndarray]:
    return [batch[0].permuted(np.random.default_rng(seed)) for seed in batch[1]]


def _rebuilt_maxima(study: Study, batch: tuple[Donors, np.ndarray]) -> np.ndarray:
    """For correlations, which are rescaled in each shuffled group and agree on the diagonal."""
    losses = (study.loss([study.values[~second], study.values[second]]) for second in _shuffles(batch))
    return np.array([[Screen(loss, Penalty("lasso", None)).lambda_max()] * 2 for loss in losses])


def _shared_scatter_maxima(study: Study, batch: tuple[Donors, np.ndarray]) -> np.ndarray:
    """For covariances. The scatter of all samples is the same in every shuffle, so one group's is enough."""
    unit = np.abs(study.values).max() or 1.0
    values = (study.values / unit).astype(np.float32)
    smaller = [
        np.flatnonzero(second if 2 * second.sum() < len(second) else ~second) for second in _shuffles(batch)
    ]
    n_in, n_out = len(smaller[0]), len(values) - len(smaller[0])
    sums = np.array([values[rows].sum(axis=0, dtype=float) for rows in smaller])
    rest = values.sum(axis=0, dtype=float) - sums
    means_in, means_out = (sums / n_in).astype(np.float32), (rest / n_out).astype(np.float32)
    tiles = bands(values.shape[1], TILE)

    def scan(pair: tuple[slice, slice]) -> list[tuple[float, float]]:
        left, right = (np.ascontiguousarray(values[:, band]) for band in pair)
        total = left.T @ right / np.float32(n_out)
        return [
            _largest_differences(
                scatter=left[rows].T @ right[rows],
                factor=np.float32(1 / n_in + 1 / n_out),
                total=total,
                inside=(means_in[k, pair[0]], means_in[k, pair[1]]),
                outside=(means_out[k, pair[0]], means_out[k, pair[1]]),
                on_diagonal=pair[0] == pair[1],
            )
            for k, rows in enumerate(smaller)
        ]

    found = np.max(in_parallel(scan, [(a, b) for k, b in enumerate(tiles) for a in tiles[: k + 1]]), axis=0)
    return found.astype(float) * unit**2


@kernel
def _largest_differences(
    scatter: np.ndarray,
    factor: float,
    total: np.ndarray,
    inside: tuple[np.ndarray, np.ndarray],
    outside: tuple[np.ndarray, np.ndarray],
    on_diagonal: bool,
) -> tuple[float, float]:
    """Return max|factor·scatter - total - m·mᵀ + m'·m'ᵀ| over a tile, with and without its diagonal.

    `inside` is m, the smaller group's means, for the tile's rows and for its columns. `outside` is m'.
    """
    (row_means_in, means_in), (row_means_out, means_out) = inside, outside
    peaks, sizes, diagonal = np.zeros(len(means_in), np.float32), np.empty(len(means_in), np.float32), 0.0
    for i in range(len(scatter)):
        own, both, mean_in, mean_out = scatter[i], total[i], row_means_in[i], row_means_out[i]
        for j in range(len(sizes)):
            sizes[j] = abs(factor * own[j] - both[j] - mean_in * means_in[j] + mean_out * means_out[j])
        if on_diagonal:
            diagonal, sizes[i] = max(diagonal, sizes[i]), 0
        for j in range(len(sizes)):
            peaks[j] = sizes[j] if sizes[j] > peaks[j] else peaks[j]
    return max(diagonal, float(peaks.max())), float(peaks.max())
