"""Screening from stored covariances: for a small support it needs no matrix product at all.

Each position (k, m) that Δ has used gets a *slot*, and (S1ΔS2)ij = Σ Δkm·S1[i,k]·S2[j,m] over the slots.
If t is how far a slot's value has travelled, that sum has moved by at most its *reach*: the product of two
*spans*, √(Σ t·S1[i,k]²) and √(Σ t·S2[j,m]²). No step moves it by more than the reach grows. So an entry's
*base*, |Gij| minus the reach at any step, bounds it from then on, and is renewed only when it has to be.
"""

import numpy as np
from scipy import sparse

from ._runtime import allocate, kernel
from .covariance import safe_scale
from .loss import Loss
from .sweep import Scores

MOST_SLOTS = 4000
ROUNDING = (MOST_SLOTS + 8) * 2.0**-24  # of a float32 sum over the slots, as a share of its reach


class Lookup:
    """The screen for a loss whose covariances are stored."""

    def __init__(self, loss: Loss, inverse_weights: np.ndarray, most_inverse_weight: float):
        p, wide = loss.size, [group for group in (loss.first, loss.second) if group.wide]
        self.inverse_weights, self.most_inverse_weight = inverse_weights, most_inverse_weight
        self.share = 0.5 if loss.symmetric else 1.0  # of S1ΔS2 in G; the rest is its transpose
        # Past `capacity` slots, or `budget` reads of them, a tiled pass over factors this wide is cheaper.
        width = sum(group.factor.shape[1] for group in wide) + p * (2 - len(wide))
        capacity = min(max(width + 640, 1040), MOST_SLOTS)
        self.budget = p * p * width // 25 + 2**21
        # Reading S[i, ends] is most of the work, so `panels` holds it packed, as correlations in float32.
        squares, self.panels, self.slots = allocate(
            ((1 + len(wide), p, p), float), ((2, p, capacity), np.float32), ((p, p), np.int16)
        )
        self.bases = squares[-1]
        for group, square in zip(wide, squares, strict=False):  # the others have their matrices already
            group.storage = square
        self.matrices, self.peaks = loss.matrices, np.empty(p)  # bases only fall, so `peaks` stays valid
        self.largest_at_zero = _start(*self.matrices, inverse_weights, loss.symmetric, self.bases, self.peaks)
        self.slots[:] = 0  # counted from 1
        self.ends = np.empty((2, capacity), np.uintp)  # each slot's k and m
        self.scales = np.array([safe_scale(matrix.diagonal()) for matrix in self.matrices])
        self.values, self.travelled = np.empty(0), np.zeros(capacity)  # both in the correlations' units

    def above(self, delta: sparse.csr_array, level: float, rough: float) -> Scores | None:
        """Answer `Screen.above`; None once the bound has worn out."""
        support, last, known = (delta.indptr, delta.indices), self.values, len(self.values)
        self.values = _place(*support, delta.data, self.scales, self.slots, self.ends, known)
        if (used := len(self.values)) > len(self.travelled):
            return None
        _pack(*self.matrices, self.scales, self.ends, known, used, self.panels)
        spans = _spans(self.panels, self.scales, last, self.values, self.travelled)
        bounds = self.bases, spans, self.inverse_weights, self.share
        most = self.budget // (used + 50)
        rows, columns = _suspects(*bounds, self.peaks, self.most_inverse_weight, *support, level, most)
        if len(rows) > most:
            return None
        entries = *self.matrices, self.scales, self.values, rows, columns
        scores = _renew(*bounds, *entries, self.panels)
        _refine(scores, rough, self.inverse_weights, self.share, *entries, self.ends)
        return Scores(rows, columns, scores, level).select(scores > level)


@kernel
def _start(
    s1: np.ndarray,
    s2: np.ndarray,
    inverse_weights: np.ndarray,
    symmetric: bool,
    bases: np.ndarray,
    peaks: np.ndarray,
) -> float:
    """Set the bases to |D|, and `peaks` to each row's largest. Return the largest score."""
    p, weighted = len(s1), 0.0
    for i in range(p):
        start = i if symmetric else 0
        for j in range(np.uintp(start), np.uintp(p)):  # unsigned: no test for a negative index
            bases[i, j] = abs(s1[i, j] - s2[i, j])
        peaks[i] = _largest(bases[i, start:])
        for j in range(start, p if inverse_weights.size else 0):
            weighted = max(weighted, bases[i, j] * inverse_weights[i, j])
    return weighted if inverse_weights.size else _largest(peaks)


@kernel
def _largest(values: np.ndarray) -> float:
    """Return the largest of some non-negative floats. Their bits sort alike, and integers vectorise."""
    bits, most = values.view(np.int64), 0
    for k in range(len(bits)):
        most = max(most, bits[k])
    return np.int64(most).view(np.float64)


@kernel
def _place(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    scales: np.ndarray,
    slots: np.ndarray,
    ends: np.ndarray,
    used: int,
) -> np.ndarray:
    """Give new positions their slots, and return every slot's value; one too many if they run out."""
    values = np.zeros(ends.shape[1] + 1)
    for k in range(len(slots)):
        for a in range(indptr[k], indptr[k + 1]):
            m = indices[a]
            if not slots[k, m]:
                if used == ends.shape[1]:
                    return values
                ends[0, used], ends[1, used] = k, m
                used = slots[k, m] = used + 1
            values[slots[k, m] - 1] = data[a] * scales[0, k] * scales[1, m]
    return values[:used]


@kernel
def _pack(
    s1: np.ndarray,
    s2: np.ndarray,
    scales: np.ndarray,
    ends: np.ndarray,
    start: int,
    stop: int,
    panels: np.ndarray,
) -> None:
    """Fill in the panels for the slots from `start` to `stop`."""
    for group in range(2 if start < stop else 0):
        matrix, panel, inverse = s2 if group else s1, panels[group], 1 / scales[group]
        for i in range(len(matrix)):
            for slot in range(np.uintp(start), np.uintp(stop)):
                k = ends[group, slot]
                panel[i, slot] = matrix[k, i] * (inverse[k] * inverse[i])


@kernel
def _spans(
    panels: np.ndarray, scales: np.ndarray, last: np.ndarray, values: np.ndarray, travelled: np.ndarray
) -> np.ndarray:
    """Add the step from `last` to `values` to the distances, and return each feature's two spans."""
    for slot in range(len(values)):
        travelled[slot] += abs(values[slot] - (last[slot] if slot < len(last) else 0.0))
    spans = np.empty(scales.shape)
    for group in range(2):
        for i in range(scales.shape[1]):
            line, total = panels[group, i], 0.0
            for slot in range(len(values)):
                total += travelled[slot] * np.float64(line[slot]) ** 2
            spans[group, i] = scales[group, i] * np.sqrt(total)
    return spans


@kernel
def _suspects(
    bases: np.ndarray,
    spans: np.ndarray,
    inverse_weights: np.ndarray,
    share: float,
    peaks: np.ndarray,
    most_inverse_weight: float,
    indptr: np.ndarray,
    indices: np.ndarray,
    level: float,
    most: int,
) -> tuple[np.ndarray, np.ndarray]:
    """List the entries off the support with (base + reach)/w > level, until there are more than `most`."""
    p, count, first, second = len(bases), 0, spans[0], spans[1]
    found, words = np.empty((2, min(most, p * p) + p + 8), np.int64), np.zeros(p // 8 + 1, np.int64)
    flags, widest1, widest2 = words.view(np.uint8), _largest(first), _largest(second)
    for i in range(p):
        direct, swapped = (1 + ROUNDING) * share * first[i], (1 + ROUNDING) * (1 - share) * second[i]
        if (peaks[i] + direct * widest2 + swapped * widest1) * most_inverse_weight <= level or count > most:
            continue
        row, start = bases[i], i if share < 1 else 0
        for j in range(np.uintp(start), np.uintp(p)):
            factor = inverse_weights[i, j] if inverse_weights.size else 1.0
            flags[j] = (row[j] + direct * second[j] + swapped * first[j]) * factor > level
        flags[start - start % 8 : start] = 0
        for a in range(indptr[i], indptr[i + 1]):
            flags[indices[a]] = 0
        for word in range(start // 8, len(words)):  # eight flags at a time, as most are clear
            if words[np.uintp(word)]:
                for j in range(8 * word, 8 * word + 8):
                    found[0, count], found[1, count] = i, j
                    count += flags[j]
    return found[0, :count], found[1, :count]


@kernel
def _renew(
    bases: np.ndarray,
    spans: np.ndarray,
    inverse_weights: np.ndarray,
    share: float,
    s1: np.ndarray,
    s2: np.ndarray,
    scales: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    panels: np.ndarray,
) -> np.ndarray:
    """Renew some entries' bases in float32, and return their scores with the rounding error added."""
    scores, rounded, unit = np.empty(len(rows)), np.empty(len(values), np.float32), 1e-300
    for value in values:
        unit = max(unit, abs(value))
    for slot in range(len(values)):
        rounded[slot] = values[slot] / unit  # so that float32 cannot overflow
    for entry in range(len(rows)):
        i, j = rows[entry], columns[entry]
        first_i, second_i, first_j, second_j = panels[0, i], panels[1, i], panels[0, j], panels[1, j]
        direct = swapped = np.float32(0)
        for slot in range(len(values)):
            direct += rounded[slot] * first_i[slot] * second_j[slot]
            swapped += rounded[slot] * first_j[slot] * second_i[slot]
        product = share * scales[0, i] * scales[1, j] * direct
        product += (1 - share) * scales[0, j] * scales[1, i] * swapped
        reach = share * spans[0, i] * spans[1, j] + (1 - share) * spans[0, j] * spans[1, i]
        size = abs(unit * product - (s1[i, j] - s2[i, j]))
        bases[i, j] = size - reach
        scores[entry] = (size + ROUNDING * reach) * (inverse_weights[i, j] if inverse_weights.size else 1.0)
    return scores


@kernel
def _refine(
    scores: np.ndarray,
    rough: float,
    inverse_weights: np.ndarray,
    share: float,
    s1: np.ndarray,
    s2: np.ndarray,
    scales: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    ends: np.ndarray,
) -> None:
    """Redo in float64 the scores above `rough`."""
    deltas = np.empty(len(values))
    for slot in range(len(values)):
        deltas[slot] = values[slot] / (scales[0, ends[0, slot]] * scales[1, ends[1, slot]])
    for entry in range(len(rows)):
        if scores[entry] > rough:
            i, j, direct, swapped = rows[entry], columns[entry], 0.0, 0.0
            for slot in range(len(values)):
                k, m = ends[0, slot], ends[1, slot]
                direct += deltas[slot] * s1[i, k] * s2[j, m]
                swapped += deltas[slot] * s1[j, k] * s2[i, m]
            size = abs(share * direct + (1 - share) * swapped - (s1[i, j] - s2[i, j]))
            scores[entry] = size * (inverse_weights[i, j] if inverse_weights.size else 1.0)
