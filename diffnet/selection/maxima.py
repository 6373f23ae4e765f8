"""The largest entry of |S1 - S2| under many labellings of the same samples.

The scatter of all samples is the same under each, so the smaller group's is enough. If the labels move in
blocks, that in turn is a sum of the blocks' scatters, which are multiplied out once.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._runtime import bands, in_parallel, kernel

TILE, BLOCK_TILE = 256, 64  # features on a side: a tile's arrays, one or one a block, stay in cache
SINGLE_PRECISION = 8192  # samples up to which float32 resolves the statistic, which shrinks as they grow
ROUNDINGS = 1024  # that a sum suffers at most, as BLAS adds it up in runs of a few hundred terms
CONSTANT = 1e-5  # of a column's scatter: a group with less of it has no correlations that float32 can give


class Margins(NamedTuple):
    """For each labelling and feature: the smaller group's sum, and what scales either group's scatter."""

    sums: np.ndarray
    inside: np.ndarray
    outside: np.ndarray


@dataclass(frozen=True)
class Scatters:
    """Centred samples, at most 1 in size. It is small enough to send to other processes."""

    values: np.ndarray
    unit: float
    correlations: bool  # whether each group is standardised
    damping: np.ndarray  # a factor on each feature, for the entries off the diagonal
    blocks: np.ndarray | None  # each block's samples; -1 pads the short ones

    @classmethod
    def of(
        cls, values: np.ndarray, correlations: bool, damping: np.ndarray, blocks: np.ndarray | None
    ) -> "Scatters":
        """Bring the samples into the range of float32."""
        centred = values - values.mean(axis=0)
        peak = float(np.abs(centred).max()) or 1.0
        kind = np.float32 if len(values) <= SINGLE_PRECISION else np.float64
        unit = 1.0 if correlations else peak**2
        return cls((centred / peak).astype(kind), unit, correlations, damping.astype(kind), blocks)

    @property
    def error(self) -> float:
        """A bound on the rounding in `maxima`."""
        variance = 1.0 if self.correlations else np.mean(self.values**2, axis=0).max()
        return float(ROUNDINGS * np.finfo(self.values.dtype).eps * variance * self.unit)

    def maxima(self, labellings: np.ndarray, features: slice) -> np.ndarray:
        """Return max|D|, and its damped maximum off the diagonal, in some rows of its lower triangle."""
        # Of equal groups the one with the first sample is taken, so that mirrored labels round alike.
        n, counts = len(self.values), labellings.sum(axis=1)
        smaller = labellings ^ np.where(2 * counts == n, ~labellings[:, 0], 2 * counts > n)[:, None]
        values, members = self.values[:, : features.stop], np.nonzero(smaller)[1].reshape(len(smaller), -1)
        width = TILE if self.blocks is None else BLOCK_TILE
        late = [
            slice(features.start + b.start, features.start + b.stop)
            for b in bands(features.stop - features.start, width)
        ]
        tiles = [*bands(features.start, width), *late] if features.start else late
        sides = in_parallel(lambda tile: self._side(values[:, tile], smaller, tile), tiles)
        choice = None if self.blocks is None else smaller[:, self.blocks[:, 0]].astype(values.dtype)

        def scan(pair: tuple[int, int]) -> np.ndarray:
            down, across = sides[pair[0]], sides[pair[1]]
            if choice is None:
                return _by_samples(down, across, members, pair[0] == pair[1])
            return _by_blocks(down, across, self.blocks, choice, members.shape[1], pair[0] == pair[1])

        pairs = [(a, b) for a in range(len(tiles) - len(late), len(tiles)) for b in range(a + 1)]
        return np.max(in_parallel(scan, pairs), axis=0) * self.unit

    def _side(self, values: np.ndarray, smaller: np.ndarray, tile: slice) -> "Side":
        precise, choice = values.astype(float), smaller.astype(float)
        n_in = choice[0].sum()
        sums, sizes = choice @ precise, np.array([n_in, len(values) - n_in])[:, None, None]
        scatters = sizes + 0 * sums
        if self.correlations:
            squares, total = choice @ precise**2, np.sum(precise**2, axis=0)
            scatters = np.array([squares, total - squares]) - sums**2 / sizes
            scatters[:, (scatters <= CONSTANT * total).any(axis=0)] = np.inf  # left out, as in a fit
        margins = Margins(*(array.astype(values.dtype) for array in (sums, *scatters**-0.5)))
        return Side(np.ascontiguousarray(values), margins, self.damping[tile])


class Side(NamedTuple):
    """The features along one side of a tile."""

    values: np.ndarray
    margins: Margins
    damping: np.ndarray


@kernel
def _by_samples(down: Side, across: Side, members: np.ndarray, on_diagonal: bool) -> np.ndarray:
    total, count = down.values.T @ across.values, members.shape[1]
    left, right = down.values[:count].copy(), across.values[:count].copy()
    scatter, found = np.empty_like(total), np.empty((len(members), 2))
    for k in range(len(members)):
        _gather(down.values, members[k], left)
        _gather(across.values, members[k], right)
        np.dot(left.T, right, scatter)
        found[k, 0], found[k, 1] = _largest(scatter, total, down, across, k, count, on_diagonal)
    return found


@kernel
def _by_blocks(
    down: Side, across: Side, blocks: np.ndarray, choice: np.ndarray, count: int, on_diagonal: bool
) -> np.ndarray:
    total, size = down.values.T @ across.values, blocks.shape[1]
    left, right = down.values[:size].copy(), across.values[:size].copy()
    parts, found = np.empty((len(blocks), total.size), total.dtype), np.empty((len(choice), 2))
    for block in range(len(blocks)):
        _gather(down.values, blocks[block], left)
        _gather(across.values, blocks[block], right)
        np.dot(left.T, right, parts[block].reshape(total.shape))
    scatters = choice @ parts
    for k in range(len(choice)):
        scatter = scatters[k].reshape(total.shape)
        found[k, 0], found[k, 1] = _largest(scatter, total, down, across, k, count, on_diagonal)
    return found


@kernel
def _gather(values: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    for a in range(len(rows)):
        source, target, real = values[rows[a]], out[a], rows[a] >= 0
        for b in range(len(target)):
            target[b] = source[b] * real


@kernel
def _largest(
    scatter: np.ndarray, total: np.ndarray, down: Side, across: Side, k: int, count: int, on_diagonal: bool
) -> tuple[float, float]:
    """Return a tile's two maxima for labelling k, whose smaller group has `count` samples.

    With its sums s, its centred scatter is scatter - s·sᵀ/count. The other group's is total - scatter -
    s·sᵀ/(n - count).
    """
    (sums, inside, outside), damping = down.margins, across.damping
    others, ins, outs = across.margins.sums[k], across.margins.inside[k], across.margins.outside[k]
    peaks = np.zeros((3, len(others)), total.dtype)
    plain, damped, kept = peaks[0], peaks[1], peaks[2]
    kept[:] = damping
    for i in range(len(scatter)):
        own, both, scale_in, scale_out, factor = (
            scatter[i],
            total[i],
            inside[k, i],
            outside[k, i],
            down.damping[i],
        )
        mean_in = total.dtype.type(sums[k, i] / count)
        mean_out = total.dtype.type(sums[k, i] / (len(down.values) - count))
        if on_diagonal:
            kept[i] = 0
        for j in range(len(others)):
            first = (own[j] - mean_in * others[j]) * scale_in * ins[j]
            size = abs(first - (both[j] - own[j] - mean_out * others[j]) * scale_out * outs[j])
            plain[j] = size if size > plain[j] else plain[j]
            size *= factor * kept[j]
            damped[j] = size if size > damped[j] else damped[j]
        if on_diagonal:
            kept[i] = damping[i]
    return plain.max(), damped.max()
