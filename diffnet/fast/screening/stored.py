"""Screening from stored covariances: for a small support it needs no matrix product at all.

Each position (k, m) that Δ has used gets a *slot*, and (S1ΔS2)ij = Σ Δkm·S1[i,k]·S2[j,m] over the slots.
If t is how far a slot's value has travelled, that sum has moved by at most its *reach*: the product of two
*spans*, √(Σ t·S1[i,k]²) and √(Σ t·S2[j,m]²). No step moves it by more than the reach grows. So an entry's
*base*, |Gij| minus the reach at any step, bounds it from then on, and is renewed only when it has to be.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._runtime import in_parallel, kernel
from ...core.covariance import safe_scale
from ...core.loss import THREADED_FEATURES, Loss
from ...core.products import row_products
from ...problem.penalty import Penalty
from .candidates import Candidates

# Past these many slots, or these many reads of them, a tiled pass over the factors is cheaper.
LEAST_SLOTS, SPARE_SLOTS, MOST_SLOTS = 1040, 640, 4000  # between the limits: the factors' width, plus spare
READ_COST = 25  # reading a slot costs as much as this many multiplications in a tile
FREE_READS = 2**21  # the cost of setting a pass up
ENTRY_READS = 50  # the cost of an entry before any slot is read
ROUNDING = (MOST_SLOTS + 8) * 2.0**-24  # of a float32 sum over the slots, as a share of its reach

Pair = tuple[np.ndarray, np.ndarray]


class Covariances(NamedTuple):
    """S1, S2, each one's standard deviations, and whether G takes the mean of S1ΔS2 and its transpose."""

    s1: np.ndarray
    s2: np.ndarray
    scales: np.ndarray
    symmetric: bool


class Bounds(NamedTuple):
    """Each entry's base and each row's largest, with the weights. Bases only fall, so `peaks` stays valid."""

    bases: np.ndarray
    peaks: np.ndarray
    inverse_weights: np.ndarray
    most_inverse_weight: float


class Slots(NamedTuple):
    """The positions that Δ has used."""

    numbers: np.ndarray  # each position's slot, counted from 1
    ends: np.ndarray  # each slot's k and m
    panels: np.ndarray  # S1[i, k] and S2[i, m], as packed float32 correlations: they are read most
    travelled: np.ndarray  # in the correlations' units, as the slots' values are


class StoredScreen:
    """The screen for a loss whose covariances are stored."""

    def __init__(self, loss: Loss, penalty: Penalty):
        p, wide = loss.size, [group for group in (loss.first, loss.second) if group.wide]
        width = sum(group.factor.shape[1] for group in wide) + p * (2 - len(wide))
        capacity = min(max(width + SPARE_SLOTS, LEAST_SLOTS), MOST_SLOTS)
        self.budget = p * p * width // READ_COST + FREE_READS
        # One block, which large pages can back: faulting in small ones adds a tenth to a short path's time.
        ends = np.cumsum([8 * (1 + len(wide)) * p * p, 8 * p * capacity, 2 * p * p])
        squares, panels, numbers = np.split(np.empty(ends[-1], np.uint8), ends[:-1])
        bases, *spaces = squares.view(float).reshape(-1, p, p)
        in_parallel(lambda k: wide[k].formed(spaces[k]), range(len(wide)), p > THREADED_FEATURES)
        s1, s2 = loss.matrices
        scales = np.array([safe_scale(s1.diagonal()), safe_scale(s2.diagonal())])
        self.covariances = Covariances(s1, s2, scales, loss.symmetric)
        self.bounds = Bounds(bases, np.empty(p), penalty.inverse_weights, penalty.most_inverse_weight)
        self.largest_at_zero = _set_bases(self.covariances, self.bounds)
        numbers[:] = 0
        numbers, panels = numbers.view(np.int16).reshape(p, p), panels.view(np.float32).reshape(2, p, -1)
        self.slots = Slots(numbers, np.empty((2, capacity), np.uintp), panels, np.zeros(capacity))
        self.values = np.empty(0)

    def above(self, delta: sparse.csr_array, level: float, rough: float) -> Candidates | None:
        """Answer `Screen.above`; None once the bound has worn out."""
        covariances, bounds, slots, last = self.covariances, self.bounds, self.slots, self.values
        support = delta.indptr, delta.indices
        values = self.values = _assign_slots(support, delta.data, covariances.scales, slots, len(last))
        if len(values) > len(slots.travelled):
            return None
        if len(values) > len(last):
            _pack(covariances, slots, len(last), len(values))
        spans = _spans(slots, covariances.scales, last, values)
        most = self.budget // (len(values) + ENTRY_READS)
        entries = rows, columns = _suspects(bounds, spans, covariances.symmetric, support, level, most)
        if len(rows) > most:
            return None
        pulls = _renew(covariances, bounds, spans, slots.panels, values, entries)
        found = Candidates(rows, columns, pulls, level)
        if (high := pulls > rough).any():
            pulls[high] = self._in_float64(delta, found.select(high)).values
        return found.select(pulls > level)

    def _in_float64(self, delta: sparse.csr_array, found: Candidates) -> Candidates:
        """Redo some pulls. `left` and `right` have a column for each non-zero of Δ."""
        (s1, s2, _, symmetric), (rows, columns, _, _) = self.covariances, found
        nodes, (i, j) = np.unique([rows, columns], return_inverse=True)
        left = s1[nodes].repeat(np.diff(delta.indptr), axis=1) * delta.data
        right = s2[nodes].take(delta.indices, axis=1)
        product = row_products(left, right, i, j)
        if symmetric:
            product = (product + row_products(left, right, j, i)) / 2
        return found.renewed(product - (s1[rows, columns] - s2[rows, columns]), self.bounds.inverse_weights)


@kernel
def _set_bases(covariances: Covariances, bounds: Bounds) -> float:
    """Set the bases to |D|, and `peaks` to each row's largest. Return the largest pull."""
    (s1, s2, _, symmetric), (bases, peaks, inverse_weights, _) = covariances, bounds
    p, weighted = len(s1), 0.0
    for i in range(p):
        start = i if symmetric else 0
        for j in range(np.uintp(start), np.uintp(p)):  # unsigned: no test for a negative index
            bases[i, j] = abs(s1[i, j] - s2[i, j])
        peaks[i] = _largest(bases[i, start:])
        if inverse_weights.size:
            for j in range(start, p):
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
def _assign_slots(support: Pair, data: np.ndarray, scales: np.ndarray, slots: Slots, used: int) -> np.ndarray:
    """Give new positions their slots, and return every slot's value; one too many if they run out."""
    (indptr, indices), numbers, ends = support, slots.numbers, slots.ends
    values = np.zeros(ends.shape[1] + 1)
    for k in range(len(numbers)):
        for a in range(indptr[k], indptr[k + 1]):
            m = indices[a]
            if not numbers[k, m]:
                if used == ends.shape[1]:
                    return values
                ends[0, used], ends[1, used] = k, m
                used = numbers[k, m] = used + 1
            values[numbers[k, m] - 1] = data[a] * scales[0, k] * scales[1, m]
    return values[:used]


@kernel
def _pack(covariances: Covariances, slots: Slots, start: int, stop: int) -> None:
    """Fill in the panels for the slots from `start` to `stop`."""
    (s1, s2, scales, _), ends, panels = covariances, slots.ends, slots.panels
    for group in range(2):
        matrix, panel, inverse = s2 if group else s1, panels[group], 1 / scales[group]
        for i in range(len(matrix)):
            for slot in range(np.uintp(start), np.uintp(stop)):
                k = ends[group, slot]
                panel[i, slot] = matrix[k, i] * (inverse[k] * inverse[i])


@kernel
def _spans(slots: Slots, scales: np.ndarray, last: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Add the step from `last` to `values` to the distances, and return each feature's two spans."""
    panels, travelled = slots.panels, slots.travelled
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
    bounds: Bounds, spans: np.ndarray, symmetric: bool, support: Pair, level: float, most: int
) -> Pair:
    """List the entries off the support with (base + reach)/w > level, until there are more than `most`."""
    (bases, peaks, inverse_weights, most_inverse_weight), (indptr, indices) = bounds, support
    p, count, first, second, share = len(bases), 0, spans[0], spans[1], 0.5 if symmetric else 1.0
    found, words = np.empty((2, min(most, p * p) + p + 8), np.int64), np.zeros(p // 8 + 1, np.int64)
    flags, widest1, widest2 = words.view(np.uint8), _largest(first), _largest(second)
    for i in range(p):
        direct, swapped = (1 + ROUNDING) * share * first[i], (1 + ROUNDING) * (1 - share) * second[i]
        if (peaks[i] + direct * widest2 + swapped * widest1) * most_inverse_weight <= level or count > most:
            continue
        row, start = bases[i], i if symmetric else 0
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
    covariances: Covariances,
    bounds: Bounds,
    spans: np.ndarray,
    panels: np.ndarray,
    values: np.ndarray,
    entries: Pair,
) -> np.ndarray:
    """Renew some entries' bases in float32, and return their pulls with the rounding error added."""
    (s1, s2, scales, symmetric), (bases, _, inverse_weights, _) = covariances, bounds
    (rows, columns), share = entries, 0.5 if symmetric else 1.0  # of S1ΔS2 in G
    pulls, rounded, unit = np.empty(len(rows)), np.empty(len(values), np.float32), 1e-300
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
        pulls[entry] = (size + ROUNDING * reach) * (inverse_weights[i, j] if inverse_weights.size else 1.0)
    return pulls
