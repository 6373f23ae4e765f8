"""One pass over the gradient, tile by tile, that keeps its largest entries."""

import threading
from typing import NamedTuple

import numpy as np

from ._runtime import bands, in_parallel, kernel
from .loss import FactoredGradient, row_products

TILE_ROWS = 512


class Scores(NamedTuple):
    """Some entries with their scores |Gij|/wij. No entry outside the list scores above `floor`."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    floor: float

    @classmethod
    def join(cls, parts: "list[Scores]", floor: float) -> "Scores":
        """Concatenate several lists."""
        rows, columns, values = (np.concatenate([part[field] for part in parts]) for field in range(3))
        return cls(rows, columns, values, floor)

    def select(self, chosen: np.ndarray) -> "Scores":
        """Keep some of the entries."""
        return Scores(self.rows[chosen], self.columns[chosen], self.values[chosen], self.floor)

    def above(self, level: float) -> "Scores":
        """Keep the entries that score above `level`."""
        return Scores(*self.select(self.values > level)[:3], max(self.floor, level))

    def rescored(self, gradient: np.ndarray, inverse_weights: np.ndarray) -> "Scores":
        """Replace the scores, given each entry's Gij."""
        scale = inverse_weights[self.rows, self.columns] if inverse_weights.size else 1
        return Scores(self.rows, self.columns, np.abs(gradient) * scale, self.floor)

    def highest(self, count: int) -> "Scores":
        """Keep `count` entries at most. Position breaks ties, so the order of the list does not matter."""
        if len(self.values) <= count:
            return self
        cut = np.partition(self.values, -count)[-count]
        higher, tied = np.flatnonzero(self.values > cut), np.flatnonzero(self.values == cut)
        tied = tied[np.lexsort((self.columns[tied], self.rows[tied]))[: count - len(higher)]]
        return self.select(np.concatenate([higher, tied]))._replace(floor=float(np.nextafter(cut, 0)))


def sweep(
    gradient: FactoredGradient,
    inverse_weights: np.ndarray,
    floor: float,
    capacity: int,
    nodes: np.ndarray | None = None,
    exact: bool = True,
) -> Scores:
    """Return the scores above `floor`, the `capacity` highest at most; unless `exact`, upper bounds on them.

    Tiles are multiplied in float32, and what they cannot clear is redone in float64.
    `nodes` limits the columns, and under the symmetric loss the rows too. The factors' rows are scaled to
    length one, so float32 cannot overflow and each product is off by at most `error`, whatever the units.
    """
    symmetric, features = gradient.loss.symmetric, np.arange(gradient.loss.size)
    columns = features if nodes is None else nodes
    rows = columns if symmetric else features
    left, left_norms = _unit_rows(gradient.left if len(rows) == len(features) else gradient.left[rows])
    error = (left.shape[1] + 4) * float(np.finfo(np.float32).eps)
    kept, lock = [Scores(features[:0], features[:0], np.empty(0), floor)], threading.Lock()

    def scan(band: slice) -> None:
        precise = gradient.right(columns[band])
        right, right_norms = _unit_rows(precise)
        for tile in bands(band.stop if symmetric else len(rows), TILE_ROWS):
            bar = kept[0].floor
            i, j, values = _collect(
                *(left[tile] @ right.T, error, left_norms[tile], right_norms),
                *(rows[tile], columns[band], inverse_weights, symmetric, bar),
            )
            if not len(values):
                continue
            found = Scores(i, columns[band][j], values, bar)
            if exact:
                found = found.rescored(row_products(gradient.left, precise, i, j), inverse_weights).above(bar)
            with lock:
                kept.append(found)
                if sum(len(part.values) for part in kept) > 2 * capacity or len(kept) > 256:
                    kept[:] = [Scores.join(kept, kept[0].floor).highest(capacity)]

    in_parallel(scan, bands(len(columns), 512 if len(columns) > 4096 else 160)[::-1])  # longest first
    return Scores.join(kept, kept[0].floor).highest(capacity)


@kernel
def _unit_rows(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows in float32 with length one, and the lengths that they had."""
    units, lengths = np.empty(matrix.shape, np.float32), np.empty(len(matrix))
    for i in range(len(matrix)):
        row, total = matrix[i], 0.0
        for k in range(len(row)):
            total += row[k] ** 2
        lengths[i] = np.sqrt(total)
        scale = 1 / lengths[i] if total else 0.0
        for k in range(len(row)):
            units[i, k] = row[k] * scale
    return units, lengths


@kernel
def _collect(
    tile: np.ndarray,
    error: float,
    left_norms: np.ndarray,
    right_norms: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    inverse_weights: np.ndarray,
    symmetric: bool,
    floor: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the row, place in `columns` and value wherever (|tile| + error)·‖left‖·‖right‖/w > floor."""
    width, count = len(columns), 0
    found_rows, places, values = (
        np.empty(tile.size, np.int64),
        np.empty(tile.size, np.int64),
        np.empty(tile.size),
    )
    scores = np.empty(width)
    for a in range(len(rows)):
        line, length, hits = tile[a], left_norms[a], 0
        for b in range(width):
            scores[b] = (abs(line[b]) + error) * right_norms[b] * length
        for b in range(width if inverse_weights.size else 0):
            scores[b] *= inverse_weights[rows[a], columns[b]]
        for b in range(width):  # a count vectorises, and usually spares the loop below
            hits += scores[b] > floor
        for b in range(width if hits else 0):
            if scores[b] > floor and (rows[a] <= columns[b] or not symmetric):
                found_rows[count], places[count], values[count] = rows[a], b, scores[b]
                count += 1
    return found_rows[:count].copy(), places[:count].copy(), values[:count].copy()
