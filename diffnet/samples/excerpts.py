"""A cheap look at a table, for the checks that every analysis pays for."""

from functools import lru_cache
from itertools import accumulate

import numpy as np

from .._runtime import kernel
from .labels import members_of

CLIP = 3.0  # standard deviations; further out, one value would decide how alike two rows are
ENOUGH_ROWS = 300  # of a run, for its mean and spread
GOLDEN = (5**0.5 - 1) / 2


@lru_cache(maxsize=32)
def spread_out(length: int, most: int) -> np.ndarray:
    """Choose up to `most` places, in order. They are uneven, so as not to fall in step with a design."""
    count = min(length, most)
    starts = np.arange(count + 1) * length // count
    places = starts[:-1] + (np.arange(count) * GOLDEN % 1 * np.diff(starts)).astype(int)
    places.flags.writeable = False
    return places


def joined(members: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the groups' rows one after the other, and the bounds between them."""
    return np.concatenate(members), np.array([0, *accumulate(map(len, members))])


def some_of_each(groups: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Return up to `most` rows of each group, `joined`, so that a small group is not lost beside a large."""
    return joined([rows[spread_out(len(rows), most)] for rows in members_of(groups)])


def standardised_excerpt(
    values: np.ndarray, rows: np.ndarray, most_columns: int, bounds: np.ndarray
) -> np.ndarray:
    """Return some rows and columns, standardised and clipped, in float32.

    `bounds` cuts the rows into runs, such as groups, which are each centred.
    """
    if not values.flags.forc:
        values = np.ascontiguousarray(values)
    # Either layout goes in as one read-only line of cells, so that the kernel is compiled once.
    cells = values.ravel("K").view()
    cells.flags.writeable = False
    down, across = (values.shape[1], 1) if values.flags.c_contiguous else (1, len(values))
    columns = spread_out(values.shape[1], most_columns)
    scores = np.empty((len(rows), len(columns)), np.float32)
    _standardise(cells, (rows * down).astype(np.uint64), (columns * across).astype(np.uint64), bounds, scores)
    return scores


@kernel
def _standardise(
    cells: np.ndarray, rows: np.ndarray, columns: np.ndarray, bounds: np.ndarray, scores: np.ndarray
) -> None:
    p, seen = len(columns), 0
    means, scales, line = np.zeros((len(bounds) - 1, p)), np.zeros(p), np.zeros(p)
    for run, mean in enumerate(means):
        stride = 1 + (bounds[run + 1] - bounds[run] - 1) // ENOUGH_ROWS
        for count, i in enumerate(range(bounds[run], bounds[run + 1], stride)):
            weight, seen = 1 / (count + 1), seen + 1
            for j in range(p):
                line[j] = cells[rows[i] + columns[j]]
            for j in range(p):  # Welford's update, which leaves a constant column exactly zero
                step = line[j] - mean[j]
                mean[j] += weight * step
                scales[j] += (1 - weight) * step * step
    for j in range(p):
        scales[j] = np.sqrt(seen / scales[j]) if 0 < scales[j] < np.inf else 0.0
    for run, mean in enumerate(means):
        for i in range(bounds[run], bounds[run + 1]):
            for j in range(p):  # a loop of its own, so that the next can use the vector units
                line[j] = cells[rows[i] + columns[j]]
            for j in range(p):
                scores[i, j] = min(max((line[j] - mean[j]) * scales[j], -CLIP), CLIP)
