"""The smallest p-values among all pairs, and their q-values (Benjamini and Hochberg), with no p x p array.

Where neither feature of a pair is in the other's regression, the pair's correlations are those of the
features' own residuals: one tiled pass. They bound the statistic from above, so only the pairs whose bound is
large need the test itself. A count of all the bounds then proves that no larger p-value can be a discovery.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse, special

from .._runtime import bands, in_parallel, inner_kernel, kernel, require_memory
from ..fast.screening.tiled import NARROW_TILE, NARROW_UP_TO, TILE
from .pairs import Family
from .residuals import Group
from .statistic import WALD_HEADROOM, PairTest

FIRST_DEPTH = 1000  # p-values that the first pass would keep by chance; most studies then need no second
BINS_PER_UNIT, BINS = 64, 2560  # of the bound's square root, up to where p-values underflow
ROUNDING_MARGIN = 0.01  # the m in (a + b)² ≤ (1 + m)·a² + (1 + 1/m)·b², where b is float32's error
ROUNDING = 1e-9  # a p-value that is computed again, as on another machine, must keep its rank
PAIR_BYTES = 64  # a kept pair's place, p-value and q-value, and copies while they are sorted


class Ranking(NamedTuple):
    """Every pair whose p-value is at most `cut`, smallest first."""

    rows: np.ndarray
    columns: np.ndarray
    pvalues: np.ndarray
    cut: float
    n_pairs: int

    def qvalues(self, pvalues: np.ndarray) -> np.ndarray:
        """Return q-values. They are upper bounds where a p-value beyond `cut` could lower them."""
        ranks = np.arange(1, len(self.pvalues) + 1)
        known = np.minimum.accumulate((self.pvalues * self.n_pairs / ranks)[::-1])[::-1]
        place = np.searchsorted(self.pvalues, pvalues * (1 - ROUNDING))
        beyond = pvalues * self.n_pairs / (len(ranks) + 1)
        return np.minimum(np.where(place < len(ranks), np.append(known, 1)[place], beyond), 1)


class TileSpreads(NamedTuple):
    """The features along one side of a tile: the first's place, and each group's residual spreads."""

    start: int
    spreads: np.ndarray


# From a tile's rows and columns, two levels and the counts, to its suspects, as `tally` returns them.
Screen = Callable[[slice, slice, tuple[float, float], np.ndarray], np.ndarray]


class Test(Protocol):
    """A test of any pair, whose result has `pvalues`. They are at least those of χ² at a screen's bounds."""

    @property
    def groups(self) -> list[Group]:
        """The regressions."""

    @property
    def degrees(self) -> int:
        """The degrees of freedom of χ²."""

    def __call__(self, rows: np.ndarray, columns: np.ndarray) -> Any:
        """Test some pairs."""


def screen_of_groups(test: PairTest, order: np.ndarray) -> Screen:
    """Return the screen for a difference between groups, with the features in the given `order`."""
    units, spreads = _unit_residuals(test, order)
    error = (max(unit.shape[1] for unit in units) + 4) * float(np.finfo(np.float32).eps)
    information = test.information / test.pairing

    def screen(late: slice, early: slice, levels: tuple[float, float], counts: np.ndarray) -> np.ndarray:
        tiles = np.empty((len(units), late.stop - late.start, early.stop - early.start), np.float32)
        for unit, tile in zip(units, tiles, strict=True):
            np.matmul(unit[late], unit[early].T, out=tile)
        down, across = (TileSpreads(side.start, spreads[:, side].copy()) for side in (late, early))
        return _suspects(tiles, error, down, across, information, test.precision, levels, counts)

    return screen


def rank_pairs(
    test: Test,
    family: Family,
    fdr: float,
    advance: Callable[[int], object],
    depth: int,
    screen_of: Callable[[Any, np.ndarray], Screen] = screen_of_groups,
) -> Ranking:
    """Rank the p-values up to where chance would give `depth`, and all with a q-value up to `fdr`."""
    n_pairs, degrees, screen = family.size, test.degrees, screen_of(test, family.order)
    cut = min(depth / max(n_pairs, 1), 1.0)
    ranking, counts = _scan(test, screen, family, cut, max(cut, fdr), advance)
    # A pair in bin k has a p-value of at least `least[k]`, and a rank of at most `most[k]`.
    least = special.chdtrc(degrees, (np.arange(1, BINS + 1) / BINS_PER_UNIT) ** 2)
    most = np.cumsum(counts[::-1])[::-1]
    last_cut = fdr * most[least * n_pairs <= fdr * most].max(initial=0) / max(n_pairs, 1)
    if last_cut > cut:
        needed = most[least <= last_cut].max(initial=0)
        require_memory(PAIR_BYTES * needed, f"Ranking {needed:,} pairs", "Lower fdr, or use fewer features.")
        ranking = _scan(test, screen, family, last_cut, last_cut, advance)[0]
    return ranking


def _scan(
    test: Test, screen: Screen, family: Family, cut: float, counted: float, advance: Callable[[int], object]
) -> tuple[Ranking, np.ndarray]:
    """Rank the p-values up to `cut`, and count in bins the bounds that allow one up to `counted`.

    In the family's order, its pairs join a feature of the second list to an earlier one of the first.
    """
    order, degrees = family.order, test.degrees
    first_stop, second_start = int(family.first.sum()), len(order) - int(family.second.sum())
    levels = float(special.chdtri(degrees, counted)), float(special.chdtri(degrees, cut))
    linked: Any = sum(abs(group.slopes) for group in test.groups)
    linked = sparse.tril((linked + linked.T)[order][:, order[:first_stop]], format="csr")

    def scan(late: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        own, counts = linked[late].tocoo(), np.zeros(BINS, np.int64)
        suspects = [np.empty(0, np.int64)]
        for early in bands(min(late.stop, first_stop), TILE):
            suspects.append(screen(late, early, levels, counts))
        regressed = (own.row.astype(np.int64) + late.start) << 32 | own.col
        keys = np.concatenate(suspects)
        keys = np.concatenate([regressed, keys[~np.isin(keys, regressed)]])
        rows, columns = np.sort([order[keys & 2**32 - 1], order[keys >> 32]], axis=0)
        pvalues = test(rows, columns).pvalues
        # The tiles say nothing of the regressed pairs, so those are counted too.
        unseen = pvalues[: len(regressed)]
        roots = np.sqrt(special.chdtri(degrees, unseen[unseen <= counted]))
        counts += np.bincount(np.minimum(roots * BINS_PER_UNIT, BINS - 1).astype(int), minlength=BINS)
        advance(int(np.minimum(np.arange(late.start, late.stop), first_stop).sum()))
        return rows[pvalues <= cut], columns[pvalues <= cut], pvalues[pvalues <= cut], counts

    seconds = bands(len(order) - second_start, TILE if len(order) > NARROW_UP_TO else NARROW_TILE)
    tasks = [slice(second_start + band.start, second_start + band.stop) for band in seconds]
    parts = in_parallel(scan, tasks[::-1])  # longest first
    rows, columns, pvalues = (np.concatenate([part[field] for part in parts]) for field in range(3))
    ranks = np.lexsort((columns, rows, pvalues))
    ranking = Ranking(rows[ranks], columns[ranks], pvalues[ranks], cut, family.size)
    return ranking, np.sum([part[3] for part in parts], axis=0)


def _unit_residuals(test: PairTest, order: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """Return each group's residuals with length one, and their spreads where the measure has units."""
    lengths = np.sqrt([np.einsum("ij,ij->i", group.factor, group.factor) for group in test.groups])
    units = [
        (group.factor / own[:, None]).astype(np.float32)[order]
        for group, own in zip(test.groups, lengths, strict=True)
    ]
    if not test.precision:
        return units, np.ones((len(units), len(order)))
    spreads = (lengths * [test.units(g) for g in range(len(units))])[:, order]
    return units, spreads / spreads.max(axis=0)


@kernel
def _suspects(
    tiles: np.ndarray,
    error: float,
    down: TileSpreads,
    across: TileSpreads,
    information: np.ndarray,
    precision: bool,
    levels: tuple[float, float],
    counts: np.ndarray,
) -> np.ndarray:
    """Bound the groups' statistic for each pair of a tile, and `tally` the bounds.

    Cochran's Q is Σw·t² - (Σw·t)²/Σw. With t = r/(1 - r²) over the spreads, and w = ν·spreads², it bounds
    either likelihood ratio. With a precision entry's own weights, it bounds the cap. With t = r and
    w = ν/(1 - r²), and divided by 1 - r̄², it is Σν·sinh²(z - ζ), a closer bound on a correlation's ratio.
    """
    width = tiles.shape[2]
    sums, bounds, headroom = np.empty((7, width)), np.empty(width), np.full(width, WALD_HEADROOM)
    found, count = np.empty(tiles.shape[1] * width, np.int64), 0
    for a in range(tiles.shape[1]):
        sums[:] = 0
        squares, linear, total, cap_squares, cap_linear, cap_total, slack = sums
        for g in range(len(tiles)):
            line, own, others, weight = tiles[g, a], down.spreads[g, a], across.spreads[g], information[g]
            for b in range(width):
                r, spread = np.float64(line[b]), own * others[b]
                steep = 1 / max(1 - (abs(r) + error) ** 2, error)
                entry = r / max(1 - r * r, error)
                squares[b] += weight * entry**2
                linear[b] += weight * entry * spread
                total[b] += weight * spread**2
                slack[b] += weight * (2 * error * steep**2) ** 2
                if precision:
                    spread, cap_weight = spread * (1 - r * r), weight / (1 + r * r)
                else:
                    cap_weight = weight / max(1 - r * r, error)
                cap_squares[b] += cap_weight * r * r
                cap_linear[b] += cap_weight * r * spread
                cap_total[b] += cap_weight * spread**2
        if not precision:  # in a loop of its own, so that the others vectorise
            for b in range(width):
                mean = abs(cap_linear[b] / cap_total[b]) + error
                headroom[b] = 1 / max(1 - mean**2, error**2)
        for b in range(width):
            cap = headroom[b] * (cap_squares[b] - cap_linear[b] ** 2 / cap_total[b])
            ratio = squares[b] - linear[b] ** 2 / total[b]
            rounding = headroom[b] * (1 + 1 / ROUNDING_MARGIN) * slack[b]
            bounds[b] = (1 + ROUNDING_MARGIN) * min(ratio, cap) + rounding
        count += _tally_row(bounds, down.start + a, across.start, levels, counts, found[count:])
    return found[:count].copy()


@kernel
def tally(
    bounds: np.ndarray, row: int, column: int, levels: tuple[float, float], counts: np.ndarray
) -> np.ndarray:
    """Count the bounds from the first level on; return (row << 32) + column for those from the second on.

    The tile of `bounds` starts at `row` and `column`. Only its pairs below the diagonal count.
    """
    found, count = np.empty(bounds.size, np.int64), 0
    for a in range(len(bounds)):
        count += _tally_row(bounds[a], row + a, column, levels, counts, found[count:])
    return found[:count].copy()


@inner_kernel
def _tally_row(
    bounds: np.ndarray,
    row: int,
    column: int,
    levels: tuple[float, float],
    counts: np.ndarray,
    found: np.ndarray,
) -> int:
    count = 0
    for b in range(min(len(bounds), row - column)):
        if not bounds[b] < levels[0]:  # NaN is a suspect too
            place = np.sqrt(bounds[b]) * BINS_PER_UNIT
            counts[int(place) if place < BINS else BINS - 1] += 1
            if not bounds[b] < levels[1]:
                found[count], count = (row << 32) + column + b, count + 1
    return count
