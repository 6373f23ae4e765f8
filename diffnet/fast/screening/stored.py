"""Safe screening from stored covariances, which needs no matrix product while the support is small.

The gradient is a sum with one term for each position (k, m) at which Δ has ever been non-zero:

    Gij = Σ Δkm·S1[i,k]·S2[j,m] - Dij.

Let tkm be the total distance that Δkm has moved along the path. By the Cauchy-Schwarz inequality, between
any two points of the path Gij moves by no more than the growth of

    drift(i, j) = √(Σ tkm·S1[i,k]²) · √(Σ tkm·S2[j,m]²).

So if Gij was computed at one point, and offset = |Gij| - drift was stored there, then |Gij| ≤ offset + drift
at every later point. The two square roots take O(p) operations for each term, and Gij is computed again only
where its bound is too large to rule the entry out.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._runtime import in_parallel, kernel
from ...core.covariance import safe_scale
from ...problem.loss import THREADED_FEATURES, SolverLoss
from ...problem.penalty import Penalty
from ...problem.products import row_products
from .candidates import Candidates

# With more terms than these, or more reads of them, a tiled pass over the factors is cheaper.
LEAST_TERMS, SPARE_TERMS, MOST_TERMS = 1040, 640, 4000  # in between: the factors' width plus the spare
READ_COST = 25  # reading a term costs as much as this many multiplications in a tile
FREE_READS = 2**21  # the cost of setting a pass up
ENTRY_READS = 50  # the cost of an entry before any term is read
ROUNDING = (MOST_TERMS + 8) * 2.0**-24  # of a float32 sum over the terms, as a share of its drift

Pair = tuple[np.ndarray, np.ndarray]


class Covariances(NamedTuple):
    """S1, S2, each one's standard deviations, and whether G takes the mean of S1ΔS2 and its transpose."""

    s1: np.ndarray
    s2: np.ndarray
    scales: np.ndarray
    symmetric: bool


class Bounds(NamedTuple):
    """Each entry's offset and each row's largest. Offsets only fall, so `peaks` stays an upper bound."""

    offsets: np.ndarray
    peaks: np.ndarray
    inverse_weights: np.ndarray
    most_inverse_weight: float


class Terms(NamedTuple):
    """The terms of the gradient's sum: the positions at which Δ has been non-zero."""

    numbers: np.ndarray  # each position's term, counted from 1; 0 if it has none
    ends: np.ndarray  # each term's k and m
    correlations: np.ndarray  # S1[i, k] and S2[i, m], as float32 correlations, side by side for fast reading
    distances: np.ndarray  # tkm, scaled to go with those correlations


class StoredScreen:
    """The screen for a loss whose covariances are stored."""

    def __init__(self, loss: SolverLoss, penalty: Penalty):
        p, wide = loss.size, [group for group in (loss.first, loss.second) if group.wide]
        width = sum(group.factor.shape[1] for group in wide) + p * (2 - len(wide))
        capacity = min(max(width + SPARE_TERMS, LEAST_TERMS), MOST_TERMS)
        self.budget = p * p * width // READ_COST + FREE_READS
        # One allocation is large enough to get huge pages. Separate ones slow a short path by a tenth.
        ends = np.cumsum([8 * (1 + len(wide)) * p * p, 8 * p * capacity, 2 * p * p])
        squares, correlations, numbers = np.split(np.empty(ends[-1], np.uint8), ends[:-1])
        offsets, *spaces = squares.view(float).reshape(-1, p, p)
        in_parallel(lambda k: wide[k].formed(spaces[k]), range(len(wide)), p > THREADED_FEATURES)
        s1, s2 = loss.matrices
        scales = np.array([safe_scale(s1.diagonal()), safe_scale(s2.diagonal())])
        self.covariances = Covariances(s1, s2, scales, loss.symmetric)
        self.bounds = Bounds(offsets, np.empty(p), penalty.inverse_weights, penalty.most_inverse_weight)
        self.largest_at_zero = _set_offsets(self.covariances, self.bounds)
        numbers[:] = 0
        numbers, correlations = (
            numbers.view(np.int16).reshape(p, p),
            correlations.view(np.float32).reshape(2, p, -1),
        )
        self.terms = Terms(numbers, np.empty((2, capacity), np.uintp), correlations, np.zeros(capacity))
        self.values = np.empty(0)

    def above(self, delta: sparse.csr_array, level: float, rough: float) -> Candidates | None:
        """Answer `Screen.above`; None if a pass over the factors would be cheaper."""
        covariances, bounds, terms, last = self.covariances, self.bounds, self.terms, self.values
        support = delta.indptr, delta.indices
        values = self.values = _number_terms(support, delta.data, covariances.scales, terms, len(last))
        if len(values) > len(terms.distances):
            return None
        if len(values) > len(last):
            _pack(covariances, terms, len(last), len(values))
        roots = _drift_roots(terms, covariances.scales, last, values)
        most = self.budget // (len(values) + ENTRY_READS)
        entries = rows, columns = _suspects(bounds, roots, covariances.symmetric, support, level, most)
        if len(rows) > most:
            return None
        sizes = _recompute(covariances, bounds, roots, terms.correlations, values, entries)
        found = Candidates(rows, columns, sizes, level)
        if (high := sizes > rough).any():
            sizes[high] = self._in_float64(delta, found.select(high)).values
        return found.select(sizes > level)

    def _in_float64(self, delta: sparse.csr_array, found: Candidates) -> Candidates:
        """Compute some candidates again. `left` and `right` have a column for each non-zero of Δ."""
        (s1, s2, _, symmetric), (rows, columns, _, _) = self.covariances, found
        nodes, (i, j) = np.unique([rows, columns], return_inverse=True)
        left = s1[nodes].repeat(np.diff(delta.indptr), axis=1) * delta.data
        right = s2[nodes].take(delta.indices, axis=1)
        product = row_products(left, right, i, j)
        if symmetric:
            product = (product + row_products(left, right, j, i)) / 2
        return found.renewed(product - (s1[rows, columns] - s2[rows, columns]), self.bounds.inverse_weights)


@kernel
def _set_offsets(covariances: Covariances, bounds: Bounds) -> float:
    """Set the offsets to |D|, and `peaks` to each row's largest. Return λmax."""
    (s1, s2, _, symmetric), (offsets, peaks, inverse_weights, _) = covariances, bounds
    p, weighted = len(s1), 0.0
    for i in range(p):
        start = i if symmetric else 0
        for j in range(np.uintp(start), np.uintp(p)):  # unsigned: no test for a negative index
            offsets[i, j] = abs(s1[i, j] - s2[i, j])
        peaks[i] = _largest(offsets[i, start:])
        if inverse_weights.size:
            for j in range(start, p):
                weighted = max(weighted, offsets[i, j] * inverse_weights[i, j])
    return weighted if inverse_weights.size else _largest(peaks)


@kernel
def _largest(values: np.ndarray) -> float:
    """Return the largest of some non-negative floats. Their bits sort alike, and integers vectorise."""
    bits, most = values.view(np.int64), 0
    for k in range(len(bits)):
        most = max(most, bits[k])
    return np.int64(most).view(np.float64)


@kernel
def _number_terms(support: Pair, data: np.ndarray, scales: np.ndarray, terms: Terms, used: int) -> np.ndarray:
    """Add terms for the new positions, and return each term's Δkm; one too many if there is no room."""
    (indptr, indices), numbers, ends = support, terms.numbers, terms.ends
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
def _pack(covariances: Covariances, terms: Terms, start: int, stop: int) -> None:
    """Fill in the correlations for the terms from `start` to `stop`."""
    (s1, s2, scales, _), ends, correlations = covariances, terms.ends, terms.correlations
    for group in range(2):
        matrix, panel, inverse = s2 if group else s1, correlations[group], 1 / scales[group]
        for i in range(len(matrix)):
            for term in range(np.uintp(start), np.uintp(stop)):
                k = ends[group, term]
                panel[i, term] = matrix[k, i] * (inverse[k] * inverse[i])


@kernel
def _drift_roots(terms: Terms, scales: np.ndarray, last: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Add the step from `last` to `values` to the distances, and return the drift's two square roots."""
    correlations, distances = terms.correlations, terms.distances
    for term in range(len(values)):
        distances[term] += abs(values[term] - (last[term] if term < len(last) else 0.0))
    roots = np.empty(scales.shape)
    for group in range(2):
        for i in range(scales.shape[1]):
            line, total = correlations[group, i], 0.0
            for term in range(len(values)):
                total += distances[term] * np.float64(line[term]) ** 2
            roots[group, i] = scales[group, i] * np.sqrt(total)
    return roots


@kernel
def _suspects(
    bounds: Bounds, roots: np.ndarray, symmetric: bool, support: Pair, level: float, most: int
) -> Pair:
    """List the entries off the support with (offset + drift)/w > level, until there are more than `most`."""
    (offsets, peaks, inverse_weights, most_inverse_weight), (indptr, indices) = bounds, support
    p, count, first, second, share = len(offsets), 0, roots[0], roots[1], 0.5 if symmetric else 1.0
    found, words = np.empty((2, min(most, p * p) + p + 8), np.int64), np.zeros(p // 8 + 1, np.int64)
    flags, widest1, widest2 = words.view(np.uint8), _largest(first), _largest(second)
    for i in range(p):
        direct, swapped = (1 + ROUNDING) * share * first[i], (1 + ROUNDING) * (1 - share) * second[i]
        if (peaks[i] + direct * widest2 + swapped * widest1) * most_inverse_weight <= level or count > most:
            continue
        row, start = offsets[i], i if symmetric else 0
        for j in range(np.uintp(start), np.uintp(p)):
            factor = inverse_weights[i, j] if inverse_weights.size else 1.0
            flags[j] = (row[j] + direct * second[j] + swapped * first[j]) * factor > level
        flags[start - start % 8 : start] = 0
        for a in range(indptr[i], indptr[i + 1]):
            flags[indices[a]] = 0
        for word in range(start // 8, len(words)):  # eight flags are tested as one integer
            if words[np.uintp(word)]:
                for j in range(8 * word, 8 * word + 8):
                    found[0, count], found[1, count] = i, j
                    count += flags[j]
    return found[0, :count], found[1, :count]


@kernel
def _recompute(
    covariances: Covariances,
    bounds: Bounds,
    roots: np.ndarray,
    correlations: np.ndarray,
    values: np.ndarray,
    entries: Pair,
) -> np.ndarray:
    """Compute some Gij in float32, store their offsets, and return upper bounds on |Gij|/wij."""
    (s1, s2, scales, symmetric), (offsets, _, inverse_weights, _) = covariances, bounds
    (rows, columns), share = entries, 0.5 if symmetric else 1.0  # of S1ΔS2 in G
    sizes, rounded, unit = np.empty(len(rows)), np.empty(len(values), np.float32), 1e-300
    for value in values:
        unit = max(unit, abs(value))
    for term in range(len(values)):
        rounded[term] = values[term] / unit  # so that float32 cannot overflow
    for entry in range(len(rows)):
        i, j = rows[entry], columns[entry]
        first_i, second_i, first_j, second_j = (
            correlations[0, i],
            correlations[1, i],
            correlations[0, j],
            correlations[1, j],
        )
        direct = swapped = np.float32(0)
        for term in range(len(values)):
            direct += rounded[term] * first_i[term] * second_j[term]
            swapped += rounded[term] * first_j[term] * second_i[term]
        product = share * scales[0, i] * scales[1, j] * direct
        product += (1 - share) * scales[0, j] * scales[1, i] * swapped
        drift = share * roots[0, i] * roots[1, j] + (1 - share) * roots[0, j] * roots[1, i]
        size = abs(unit * product - (s1[i, j] - s2[i, j]))
        offsets[i, j] = size - drift
        sizes[entry] = (size + ROUNDING * drift) * (inverse_weights[i, j] if inverse_weights.size else 1.0)
    return sizes
