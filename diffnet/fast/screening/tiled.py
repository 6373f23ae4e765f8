"""One pass over the gradient, tile by tile, that keeps its largest entries."""

import threading
from typing import NamedTuple

import numpy as np

from ..._runtime import bands, in_parallel, kernel
from ...problem.products import row_products
from ..factored import FactoredGradient
from .candidates import Candidates

TILE = 512  # features on a side: a float32 tile and its factors stay in the processor's cache
NARROW_TILE, NARROW_UP_TO = 160, 4096  # fewer columns are cut finer, so that every thread gets some


class TileAxis(NamedTuple):
    """The features along one side of a tile, and the lengths that their rows of the factor had."""

    features: np.ndarray
    lengths: np.ndarray


def tiled_pass(
    gradient: FactoredGradient,
    inverse_weights: np.ndarray,
    floor: float,
    capacity: int,
    nodes: np.ndarray | None = None,
    exact: bool = True,
) -> Candidates:
    """Return at most `capacity` entries with |Gij|/wij > `floor`; unless `exact`, with upper bounds on that.

    Tiles are multiplied in float32, and what they cannot clear is redone in float64.
    `nodes` limits the columns, and under the symmetric loss the rows too. The factors' rows are scaled to
    length one, so float32 cannot overflow and each product is off by at most `error`, whatever the units.
    """
    symmetric, features = gradient.loss.symmetric, np.arange(gradient.loss.size)
    columns = features if nodes is None else nodes
    rows = columns if symmetric else features
    left, left_norms = unit_rows(gradient.left if len(rows) == len(features) else gradient.left[rows])
    error = (left.shape[1] + 4) * float(np.finfo(np.float32).eps)
    kept, lock = [Candidates(features[:0], features[:0], np.empty(0), floor)], threading.Lock()
    held = 0  # entries in `kept`

    def scan(band: slice) -> None:
        nonlocal held
        precise = gradient.right(columns[band])
        right, right_norms = unit_rows(precise)
        for tile in bands(band.stop if symmetric else len(rows), TILE):
            bar = kept[0].floor
            i, j, values = _collect(
                tile=left[tile] @ right.T,
                error=error,
                down=TileAxis(rows[tile], left_norms[tile]),
                across=TileAxis(columns[band], right_norms),
                inverse_weights=inverse_weights,
                symmetric=symmetric,
                floor=bar,
            )
            if not len(values):
                continue
            found = Candidates(i, columns[band][j], values, bar)
            if exact:
                found = found.renewed(row_products(gradient.left, precise, i, j), inverse_weights).above(bar)
            with lock:
                kept.append(found)
                held += len(found.values)
                if held > 2 * capacity:
                    kept[:], held = [Candidates.join(kept, kept[0].floor).highest(capacity)], capacity

    width = TILE if len(columns) > NARROW_UP_TO else NARROW_TILE
    in_parallel(scan, bands(len(columns), width)[::-1])  # longest first
    return Candidates.join(kept, kept[0].floor).highest(capacity)


def row_norms(matrix: np.ndarray) -> np.ndarray:
    """Return the length of each row, with no copy of the matrix."""
    return np.sqrt(np.vecdot(matrix, matrix))


def unit_rows(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows in float32 with length one, and the lengths that they had."""
    lengths = row_norms(matrix)
    scales = 1 / np.where(lengths, lengths, np.inf)
    return np.multiply(matrix, scales[:, None], out=np.empty(matrix.shape, np.float32)), lengths


@kernel
def _collect(
    tile: np.ndarray,
    error: float,
    down: TileAxis,
    across: TileAxis,
    inverse_weights: np.ndarray,
    symmetric: bool,
    floor: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the row, place in `across` and value wherever (|tile| + error)·‖left‖·‖right‖/w > floor."""
    (rows, left_norms), (columns, right_norms) = down, across
    width, count = len(columns), 0
    found, values = np.empty((2, tile.size), np.int64), np.empty(tile.size)
    words, factors = np.zeros(width // 8 + 1, np.int64), right_norms.copy()
    flags = words.view(np.uint8)
    for a in range(len(rows)):
        line, length = tile[a], left_norms[a]
        if inverse_weights.size:
            for b in range(width):
                factors[b] = right_norms[b] * inverse_weights[rows[a], columns[b]]
        for b in range(width):
            flags[b] = (abs(line[b]) + error) * factors[b] * length > floor
        for word in range(len(words)):  # eight flags are tested as one integer
            if words[word]:
                for b in range(8 * word, 8 * word + 8):
                    if flags[b] and (rows[a] <= columns[b] or not symmetric):
                        found[0, count], found[1, count] = rows[a], b
                        values[count] = (abs(line[b]) + error) * factors[b] * length
                        count += 1
    return found[0, :count].copy(), found[1, :count].copy(), values[:count].copy()
