"""Redundant features: given its copy, or the parts that it totals, a feature has no variance left."""

from collections.abc import Callable

import numpy as np

from .._runtime import bands, in_parallel
from ..fast.screening.tiled import TILE
from ..samples.transforms import centred, doubled_ranks, standardised
from .neighbours import LEAST_SPREAD
from .residuals import Group, Standardised

NEAR_COPY = 0.98  # the correlation from which two features count as one
RANKS_AGREE = 0.9  # the least rank correlation that bears that out
MEDIANS_AGREE = 0.8  # the least correlation in the other groups, by medians, which are noisy
TRIMMED = 0.05  # the share of the samples, the most extreme, without which a total must still add up
MOST_UNEXPLAINED = 1e-4  # the share of a total's variance that rounding its parts may leave unexplained
LEAST_SLOPE = 0.02  # a smaller standardised slope is that rounding


def near_copies(tables: list[Standardised], advance: Callable[[int], object]) -> dict[int, int]:
    """Map each feature that nearly copies an earlier, kept one to the first such feature.

    A correlation of `NEAR_COPY` in some group makes a pair a candidate. It is dropped if a few extreme
    samples made that correlation, or if the pair is loose in another group: that is a change.
    """
    rounded, copies = [table.factor.astype(np.float32) for table in tables], {}
    kept = np.ones(len(rounded[0]), bool)
    tiles = bands(len(kept), TILE)

    def matches(pair: tuple[slice, slice]) -> np.ndarray:
        late, early = pair
        close = np.zeros((late.stop - late.start, early.stop - early.start), bool)
        for table, rough in zip(tables, rounded, strict=True):
            known = table.correlations
            tile = np.abs(rough[late] @ rough[early].T if known is None else known[late, early])
            if late == early:
                np.fill_diagonal(tile, 0)
            if tile.max() > NEAR_COPY - rough.shape[1] * np.finfo(np.float32).eps:
                close |= np.abs(table.factor[late] @ table.factor[early].T) >= NEAR_COPY
        pairs = np.argwhere(close & kept[early]) if close.any() else np.empty((0, 2), int)
        pairs += np.array([late.start, early.start])
        pairs = pairs[pairs[:, 0] > pairs[:, 1]]
        return _confirmed(tables, pairs) if len(pairs) else pairs

    for k, late in enumerate(tiles):  # in order, since only a feature that is kept can replace another
        pairs = np.concatenate(in_parallel(matches, [(late, early) for early in tiles[: k + 1]]))
        for copy, original in np.unique(pairs, axis=0).tolist():
            if kept[copy] and kept[original]:
                kept[copy], copies[copy] = False, original
        advance(late.stop - late.start)
    return copies


def _confirmed(tables: list[Standardised], pairs: np.ndarray) -> np.ndarray:
    """Keep the pairs whose ranks agree in some group, and whose typical samples agree in every group."""
    features, ends = np.unique(pairs.ravel(), return_inverse=True)
    first, second = ends[::2], ends[1::2]
    groups = [table.rows[features] for table in tables]
    ranks = [standardised(doubled_ranks(rows.T).astype(float)) for rows in groups]
    spearman = np.array([(own.T @ own)[first, second] / len(own) for own in ranks])
    strongest = spearman[np.abs(spearman).argmax(axis=0), np.arange(len(pairs))]
    chosen = np.flatnonzero(np.abs(strongest) >= RANKS_AGREE)
    for rows in groups:
        scales = _median_deviation(rows)
        scaled = rows / np.where(scales > 0, scales, 1)[:, None]
        agree = np.ones(len(chosen), bool)
        for band in bands(len(chosen), TILE):
            own = scaled[first[chosen[band]]]
            other = scaled[second[chosen[band]]] * np.sign(strongest[chosen[band]])[:, None]
            # For features of one scale, r = (var(a + b) - var(a - b)) / (var(a + b) + var(a - b)).
            together, apart = _median_deviation(own + other) ** 2, _median_deviation(own - other) ** 2
            agree[band] = together - apart >= MEDIANS_AGREE * (together + apart)
        chosen = chosen[agree]
    return pairs[chosen]


def _median_deviation(rows: np.ndarray) -> np.ndarray:
    return np.median(np.abs(rows - np.median(rows, axis=1, keepdims=True)), axis=1)


def totals(group: Group, rows: np.ndarray, most_parts: int) -> dict[int, list[int]]:
    """Map the features that a few others determine to those others.

    Each member of such a set is determined by the rest. The one with the largest standardised weight is
    taken to be the total, and of equals the last. `rows` has the features' samples.
    """
    residuals, slopes, factor = group.factor, group.slopes, group.features
    found: dict[int, list[int]] = {}
    # The penalty leaves a determined feature no more than this.
    for feature in np.flatnonzero(np.einsum("ij,ij->i", residuals, residuals) < LEAST_SPREAD**2):
        others = slopes.indices[slopes.indptr[feature] : slopes.indptr[feature + 1]]
        if feature in found or len(others) > most_parts:
            continue
        others = np.array([other for other in others if other not in found], int)
        weights = np.linalg.lstsq(factor[others].T, factor[feature], rcond=None)[0]
        if np.sum((factor[feature] - weights @ factor[others]) ** 2) < MOST_UNEXPLAINED:
            members = dict(zip([feature, *others], np.abs([1, *weights]).round(6), strict=True))
            total = max(members, key=lambda member: (members[member], member))
            parts = sorted(int(m) for m in members if m != total and members[m] > LEAST_SLOPE)
            # A total of one part is a pair, which `near_copies` has judged.
            if len(parts) > 1 and _holds_when_trimmed(rows[feature], rows[others]):
                found[int(total)] = parts
    return found


def _holds_when_trimmed(feature: np.ndarray, others: np.ndarray) -> bool:
    """One sample that dwarfs the rest makes any feature seem determined, until that sample is left out."""
    typical = np.argsort(np.abs(feature))[: -max(round(TRIMMED * len(feature)), 2)]
    target, design = centred(feature[typical]), centred(others.T[typical])
    left = target - design @ np.linalg.lstsq(design, target, rcond=None)[0]
    return bool(np.linalg.norm(left) <= LEAST_SPREAD * np.linalg.norm(target))
