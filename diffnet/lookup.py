"""Screening from stored covariances: for a small support it needs no matrix product at all.

A step δ moves (S1ΔS2)ij by at most ‖S1[K, i]‖·‖(δS2)[K, j]‖, where K holds the rows of Δ ever used; call
these the *span* of i and the *move* of j. Adding up the steps keeps an upper bound on every score, and an
entry is evaluated only when its bound passes the level. A row whose largest bound is safe is not even read:
it catches up later, from the record of moves.
"""

import numpy as np
from scipy import sparse

from ._runtime import kernel
from .loss import Loss
from .sweep import Scores

RECORD = 64  # steps remembered; then every row catches up


class Lookup:
    """The screen for a loss whose covariances are stored."""

    def __init__(self, loss: Loss, inverse_weights: np.ndarray, most_inverse_weight: float):
        p = loss.size
        self.matrices, self.symmetric = loss.matrices, loss.symmetric
        self.inverse_weights, self.most_inverse_weight = inverse_weights, most_inverse_weight
        self.bounds, self.peaks = np.empty((p, p)), np.zeros(p)
        _start(*self.matrices, inverse_weights, self.symmetric, self.bounds, self.peaks)
        self.largest_at_zero = float(self.peaks.max())
        self.last = np.zeros(p + 1, np.int32), np.empty(0, np.int32), np.empty(0)
        self.used, self.squared_spans = np.zeros(p, bool), np.zeros((2, p))
        self.moves, self.step, self.row_steps = np.zeros((RECORD + 1, 2, p)), 0, np.zeros(p, np.int64)
        # A suspect costs O(p). With more than these, a tiled pass is cheaper.
        self.suspects = np.empty((2, min(max(10 * p, 2**21 // p), p * p)), np.int64)

    def above(self, delta: sparse.csr_array, level: float) -> Scores | None:
        """Return the entries off the support that score above `level`; None once the bound has worn out."""
        now = delta.indptr, delta.indices, delta.data
        moves = np.sqrt(_measure_step(*self.matrices, *now, *self.last, self.used, self.squared_spans))
        self.last, self.step = now, self.step + 1
        self.moves[self.step] = self.moves[self.step - 1] + moves
        if self.step == RECORD:
            self.peaks[:] = np.inf
        count = _raise_bounds(
            *(self.bounds, self.peaks, np.sqrt(self.squared_spans), self.moves, self.step, self.row_steps),
            *(self.inverse_weights, self.most_inverse_weight, self.symmetric, *now[:2], level, self.suspects),
        )
        if self.step == RECORD:
            self.step = self.row_steps[:] = 0
        if count < 0:
            return None
        rows, columns = self.suspects[0, :count], self.suspects[1, :count]
        scores = _evaluate(*self.matrices, *now, rows, columns, self.symmetric)
        if self.inverse_weights.size:
            scores *= self.inverse_weights[rows, columns]
        self.bounds[rows, columns] = scores
        return Scores(rows, columns, scores, level).select(scores > level)


@kernel
def _start(
    s1: np.ndarray,
    s2: np.ndarray,
    inverse_weights: np.ndarray,
    symmetric: bool,
    bounds: np.ndarray,
    peaks: np.ndarray,
) -> None:
    """Set the bounds to the scores at Δ = 0, and `peaks` to each row's largest."""
    for i in range(len(s1)):
        for j in range(np.uintp(i if symmetric else 0), np.uintp(len(s1))):
            bounds[i, j] = abs(s1[i, j] - s2[i, j]) * (inverse_weights[i, j] if inverse_weights.size else 1.0)
        peaks[i] = _largest(bounds[i, i if symmetric else 0 :])


@kernel
def _largest(values: np.ndarray) -> float:
    """Return the largest of some non-negative floats. Their bits sort alike, and integers vectorise."""
    bits, most = values.view(np.int64), 0
    for k in range(len(bits)):
        most = max(most, bits[k])
    return np.int64(most).view(np.float64)


@kernel
def _measure_step(
    s1: np.ndarray,
    s2: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    last_indptr: np.ndarray,
    last_indices: np.ndarray,
    last_data: np.ndarray,
    used: np.ndarray,
    squared_spans: np.ndarray,
) -> np.ndarray:
    """Return the squared column norms of δS1 and δS2, and update those of S1[K] and S2[K]."""
    p = len(s1)
    step, row1, row2, moved = np.zeros(p), np.zeros(p), np.zeros(p), np.zeros((2, p))
    for k in range(p):
        count, last_count = indptr[k + 1] - indptr[k], last_indptr[k + 1] - last_indptr[k]
        if not count + last_count:
            continue
        for j in range(0 if used[k] else p):
            squared_spans[0, j] += s1[k, j] ** 2
            squared_spans[1, j] += s2[k, j] ** 2
        used[k] = True
        for a in range(indptr[k], indptr[k + 1]):
            step[indices[a]] += data[a]
        for a in range(last_indptr[k], last_indptr[k + 1]):
            step[last_indices[a]] -= last_data[a]
        for a in range(count + last_count):
            m = indices[indptr[k] + a] if a < count else last_indices[last_indptr[k] + a - count]
            value, first, second, step[m] = step[m], s1[m], s2[m], 0.0
            for j in range(p if value else 0):
                row1[j] += value * first[j]
                row2[j] += value * second[j]
        for j in range(p):
            moved[0, j] += row1[j] ** 2
            moved[1, j] += row2[j] ** 2
            row1[j] = row2[j] = 0.0
    return moved


@kernel
def _raise_bounds(
    bounds: np.ndarray,
    peaks: np.ndarray,
    spans: np.ndarray,
    moves: np.ndarray,
    step: int,
    row_steps: np.ndarray,
    inverse_weights: np.ndarray,
    most_inverse_weight: float,
    symmetric: bool,
    indptr: np.ndarray,
    indices: np.ndarray,
    level: float,
    suspects: np.ndarray,
) -> int:
    """Update the rows that may pass `level`, and list their entries that do; -1 if `suspects` overflows."""
    p, count, now = len(bounds), 0, moves[step]
    widest, rise = max(_largest(spans[0]), _largest(spans[1])), np.empty(p)
    for i in range(p):
        then, start, row = moves[row_steps[i]], i if symmetric else 0, bounds[i]
        span1, span2, move1, move2 = spans[0, i], spans[1, i], now[0, i] - then[0, i], now[1, i] - then[1, i]
        if symmetric and peaks[i] + widest * (move1 + move2) / 2 * most_inverse_weight <= level:
            continue
        others = range(np.uintp(start), np.uintp(p))  # unsigned, and one short loop at a time, to vectorise
        for j in others:
            rise[j] = span1 * (now[1, j] - then[1, j])
        if symmetric:  # Δ is its own transpose, so either end bounds either half of G
            for j in others:
                swapped = _least(spans[0, j] * move2, (now[0, j] - then[0, j]) * span2)
                rise[j] = (_least(rise[j], move1 * spans[1, j]) + swapped) / 2
        if inverse_weights.size:
            for j in others:
                rise[j] *= inverse_weights[i, j]
        for j in others:
            row[j] += rise[j]
        peaks[i], row_steps[i], known = _largest(row[start:]), step, indptr[i]
        for j in range(np.uintp(start), np.uintp(p if peaks[i] > level else 0)):
            if row[j] > level:
                while known < indptr[i + 1] and indices[known] < j:
                    known += 1
                if known == indptr[i + 1] or indices[known] != j:
                    if count == suspects.shape[1]:
                        return -1
                    suspects[0, count], suspects[1, count] = i, j
                    count += 1
    return count


@kernel
def _least(a: float, b: float) -> float:
    return a if a < b else b  # the built-in's care for NaN stops a loop from vectorising


@kernel
def _evaluate(
    s1: np.ndarray,
    s2: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    symmetric: bool,
) -> np.ndarray:
    """Return |Gij| = |(S1Δ)i · (S2)j - Dij|, averaged with the groups swapped if symmetric."""
    p = len(s1)
    values, u, v, owners = np.empty(len(rows)), np.empty(p), np.empty(p), np.empty(len(data), np.uintp)
    for k in range(p):
        for a in range(indptr[k], indptr[k + 1]):
            owners[a] = k
    for entry in range(len(rows)):
        i, j = rows[entry], columns[entry]
        if entry == 0 or i != rows[entry - 1]:
            first, second = s1[i], s2[i]
            for k in range(p):
                u[k] = v[k] = 0.0
            for a in range(len(data)):
                u[np.uintp(indices[a])] += first[owners[a]] * data[a]
                v[np.uintp(indices[a])] += second[owners[a]] * data[a]
        first, second, direct, swapped = s1[j], s2[j], 0.0, 0.0
        for k in range(p):
            direct += u[k] * second[k]
            swapped += v[k] * first[k]
        values[entry] = abs(((direct + swapped) / 2 if symmetric else direct) - (s1[i, j] - s2[i, j]))
    return values
