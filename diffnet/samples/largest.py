"""The few largest entries in each row of products: a feature's or a sample's nearest neighbours."""

import numpy as np

from .._runtime import kernel

RUN = 64  # entries that are ruled out at once


@kernel
def largest(lines: np.ndarray, count: int, floors: np.ndarray, by_size: bool) -> np.ndarray:
    """Return the places of each line's `count` largest entries above its floor, in order, padded with -1.

    The arrays are float32. With `by_size` the signs are ignored.
    """
    places, values = np.full((len(lines), count), -1), np.empty(count, np.float32)
    sign = np.float32(-1 if by_size else 1)
    for a in range(len(lines)):
        values[:] = bar = floors[a]
        for start in range(0, lines.shape[1], RUN):
            run, hits = lines[a, start : start + RUN], 0
            for k in range(len(run)):  # a count vectorises, and usually spares the loop below
                hits += (run[k] > bar) | (sign * run[k] > bar)
            for k in range(len(run) if hits else 0):
                value = max(run[k], sign * run[k])
                if value > bar:
                    slot = count - 1
                    while slot and values[slot - 1] < value:
                        places[a, slot], values[slot] = places[a, slot - 1], values[slot - 1]
                        slot -= 1
                    places[a, slot], values[slot] = start + k, value
                    bar = values[-1]
    return places


def nearest(likeness: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the places and the values of each row's `count` largest entries, largest first."""
    places = largest(likeness, count, np.full(len(likeness), -np.inf, np.float32), False)
    return places, np.take_along_axis(likeness, places, 1)
