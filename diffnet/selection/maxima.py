"""The largest entry of |S1 - S2| under many labellings of the same samples.

The scatter of all samples is the same under each, so the smaller group's is enough. If a batch of labellings
moves the samples in blocks, that in turn is a sum of a few blocks' scatters, which are multiplied out once.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._runtime import bands, in_parallel, kernel

TILE = 256  # features on a side: a tile's arrays stay in the processor's cache
STRIP = 32  # rows of a tile that are multiplied at a time, or more for large blocks
STAGGER = 272  # values between two blocks' scatters, or they would compete for the same cache lines
CACHE_LINE = 64  # bytes
GATHERED = 512  # samples copied at a time, where each labelling has a block of its own
SINGLE_PRECISION = 8192  # samples up to which float32 resolves the statistic of even a few features
ROUNDINGS = 1024  # that a sum suffers at most, as BLAS adds it up in runs of a few hundred terms
LEAST_SHARE = 1e-5  # of a column's scatter: a group with less of it has no correlations that float32 can give


class Batch(NamedTuple):
    """Labellings, in rows, and any blocks that they keep whole: a row of samples each, padded with -1."""

    labellings: np.ndarray
    blocks: np.ndarray | None = None


class Sums(NamedTuple):
    """The smaller groups of the labellings from `first` on, each as a row of `members` among `blocks`."""

    first: int
    blocks: np.ndarray
    members: np.ndarray


class TileFeatures(NamedTuple):
    """The features along one side of a tile. `means` and `scales` are by kind, labelling and feature."""

    values: np.ndarray  # with a last row of zeros, which pads short blocks
    means: np.ndarray  # the smaller group's; minus the other's; and the smaller group's sums
    scales: np.ndarray  # what turns each group's scatter into its covariance or correlation
    damping: np.ndarray
    start: int


@dataclass(frozen=True)
class Scatters:
    """Centred samples, at most 1 in size. It is small enough to send to other processes."""

    values: np.ndarray
    unit: float
    correlations: bool  # whether each group is standardised
    damping: np.ndarray  # a factor on each feature, for the entries off the diagonal
    inverse_weights: np.ndarray | None = None  # a factor on each entry, at most 1

    @classmethod
    def of(cls, values: np.ndarray, correlations: bool, damping: np.ndarray | None, wide: bool) -> "Scatters":
        """Bring the samples into the range of float32, which always resolves the statistic of `wide` data."""
        centred = values - values.mean(axis=0)
        peak = largest_size(centred) or 1.0
        centred /= peak
        kind = np.float32 if wide or len(values) <= SINGLE_PRECISION else np.float64
        unit = 1.0 if correlations else peak**2
        damping = np.ones(values.shape[1]) if damping is None else damping
        return cls(centred.astype(kind, copy=False), unit, correlations, damping.astype(kind))

    def weighted(self, inverse_weights: np.ndarray) -> "Scatters":
        """Measure |Dij|/wij in place of |Dij|. Of wij and wji, the smaller lets an entry in first."""
        most = inverse_weights.max() or 1.0
        factors = (np.maximum(inverse_weights, inverse_weights.T) / most).astype(np.float32)
        return replace(self, unit=self.unit * most, inverse_weights=factors)

    @property
    def error(self) -> float:
        """A bound on the rounding in `maxima`."""
        variance = 1.0 if self.correlations else np.mean(self.values**2, axis=0).max()
        return float(ROUNDINGS * np.finfo(self.values.dtype).eps * variance * self.unit)

    def maxima(self, task: tuple[list[Batch], slice]) -> np.ndarray:
        """Return max|D|, and its damped maximum off the diagonal, in some rows of its lower triangle."""
        batches, features = task
        labellings = np.concatenate([batch.labellings for batch in batches])
        # Of equal groups the one with the first sample is taken, so that mirrored labels round alike.
        n, counts = len(self.values), labellings.sum(axis=1)
        smaller = labellings ^ np.where(2 * counts == n, ~labellings[:, 0], 2 * counts > n)[:, None]
        all_sums = list(_as_sums(smaller, batches))
        tiles = [slice(start, min(start + TILE, features.stop)) for start in range(0, features.stop, TILE)]
        late = in_parallel(partial(self._features_of, smaller), tiles[features.start // TILE :])

        def scan(tile: slice) -> np.ndarray:
            across, best = self._features_of(smaller, tile), np.zeros((len(smaller), 2), np.float32)
            for down in (side for side in late if side.start >= tile.start):
                total = down.values.T @ across.values
                factors = self.inverse_weights
                if factors is not None:
                    factors = factors[down.start : down.start + len(total), tile].copy()
                for sums in all_sums:
                    _scan_tile(best, total, factors, down, across, sums)
            return best

        return np.max(in_parallel(scan, tiles), axis=0).astype(float) * self.unit

    def _features_of(self, smaller: np.ndarray, tile: slice) -> TileFeatures:
        values, choice = self.values[:, tile], smaller.astype(float)
        precise, count = values.astype(float), choice[0].sum()
        sums, sizes = choice @ precise, np.array([count, len(values) - count])[:, None, None]
        scales = np.broadcast_to(sizes**-0.5, (2, *sums.shape))
        if self.correlations:
            squares, total = choice @ precise**2, np.sum(precise**2, axis=0)
            scatters = np.array([squares, total - squares]) - sums**2 / sizes
            # A column that is constant in either group is left out, as in a fit.
            scales = 1 / np.sqrt(np.where((scatters > LEAST_SHARE * total).all(axis=0), scatters, np.inf))
        means, padded = np.array([*(sums / sizes), sums], values.dtype), np.pad(values, ((0, 1), (0, 0)))
        return TileFeatures(
            np.ascontiguousarray(padded),
            means,
            scales.astype(values.dtype, "C"),
            self.damping[tile],
            tile.start,
        )


def largest_size(array: np.ndarray) -> float:
    """Return max|array|, without the copy that `abs` would make."""
    return float(max(array.max(initial=0), -array.min(initial=0)))


def _as_sums(smaller: np.ndarray, batches: list[Batch]) -> Iterator[Sums]:
    def marked(marks: np.ndarray) -> np.ndarray:
        return np.nonzero(marks)[1].reshape(len(marks), -1).copy()

    first = 0
    for labellings, blocks in batches:
        marks = smaller[first : first + len(labellings)]
        if blocks is None:  # each smaller group is a block
            for band in bands(len(marks), max(GATHERED // marks[0].sum(), 1)):
                yield Sums(
                    first + band.start, marked(marks[band]), np.arange(len(marks[band])).reshape(-1, 1)
                )
        else:
            yield Sums(first, blocks, marked(marks[:, blocks[:, 0]]))
        first += len(labellings)


def _scan_tile(
    best: np.ndarray,
    total: np.ndarray,
    factors: np.ndarray | None,
    down: TileFeatures,
    across: TileFeatures,
    sums: Sums,
) -> None:
    """Multiply out the blocks' scatters, a strip at a time, and raise `best` to the labellings' maxima."""
    (height, width), (count, size) = total.shape, sums.blocks.shape
    left, right = down.values[sums.blocks].transpose(0, 2, 1), across.values[sums.blocks]
    strips = bands(height, max(size, STRIP))
    length = -(-height // len(strips)) * width + STAGGER
    space = np.empty(count * length + CACHE_LINE, total.dtype)
    aligned = -space.ctypes.data % CACHE_LINE // space.itemsize  # which takes a third off the kernel's time
    scatters = space[aligned:][: count * length].reshape(count, length)
    terms = (0,) * sums.members.shape[1]  # a tuple's length is known to the compiler, which unrolls the sum
    for strip in strips:
        out = scatters[:, : total[strip].size].reshape(count, -1, width)
        np.matmul(left[:, strip], right, out=out)
        _update_best(
            best.view(np.int32), scatters, total, factors, down, across, sums, terms, strip.start, strip.stop
        )


@kernel
def _update_best(
    best: np.ndarray,
    scatters: np.ndarray,
    total: np.ndarray,
    factors: np.ndarray | None,
    down: TileFeatures,
    across: TileFeatures,
    sums: Sums,
    terms: tuple[int, ...],
    start: int,
    stop: int,
) -> None:
    """Raise `best` to the maxima in a strip, given each block's scatter there as one flat row.

    With m the smaller group's means and s its sums, its centred scatter is scatter - m·sᵀ. The samples are
    centred, so the other group's is total - scatter - m'·sᵀ, where m' is minus that group's means.
    `best` holds the bits of float32: sizes sort as their bits do, and a maximum of integers vectorises.
    """
    (_, means, scales, row_damping, top), (_, moments, others, damping, left) = down, across
    (first, _, members), width = sums, total.shape[1]
    for i in range(start, stop):
        offset, diagonal = np.uintp((i - start) * width), np.int32(top + i - left)
        for k in range(first, first + len(members)):
            blocks, plain, damped = members[k - first], best[k, 0], best[k, 1]
            mean_in, scale_in = means[0, k, i], scales[0, k, i]
            mean_out, scale_out = means[1, k, i], scales[1, k, i]
            for j in range(np.uintp(width)):
                own = np.float32(0)
                for place in range(len(terms)):
                    own += scatters[np.uintp(blocks[place]), offset + j]
                inside = (own - mean_in * moments[2, k, j]) * scale_in * others[0, k, j]
                outside = (total[i, j] - own - mean_out * moments[2, k, j]) * scale_out * others[1, k, j]
                size = np.float32(abs(inside - outside))
                if factors is not None:
                    size *= factors[i, j]
                factor = np.float32(row_damping[i] * damping[j]) * (np.int32(j) != diagonal)
                plain = max(plain, np.float32(size).view(np.int32))
                damped = max(damped, np.float32(size * factor).view(np.int32))
            best[k, 0], best[k, 1] = plain, damped
