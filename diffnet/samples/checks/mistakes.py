"""Warnings about tables that can be fitted, but are probably not what their user thinks."""

from collections import defaultdict

import numpy as np

from ..._advice import Argument, Message
from ..._checks import DataWarning, name_columns, warn
from ..labels import members_of
from .assay import Assay

NINES = [10**digits - 1 for digits in range(1, 11)]
USUAL_CODES = {*NINES, 99.9, 999.9, 9999.9, 99.99, 999.99}
# Surveys number their other kinds of missing answer downwards (98, 97) or alike (88, 77).
RARER_CODES = {code for nines in NINES for code in (nines - 1, nines - 2, nines // 9 * 8, nines // 9 * 7)}
CODES = {-1} | {sign * code for code in USUAL_CODES | RARER_CODES for sign in (1, -1)} - {7}
OUTERMOST_CODES = list(CODES - {8})  # 8 is a code only beside 9: too many real scales end on it, as on 7
COINCIDENCE = 0.03  # a code is named if real values are less likely than this to have landed on it

SMALL_INTEGER = 10  # rating scales end here or before
FULL_SCALES = 100, 255  # percentages and pixels
FEWEST_COUNT_COLUMNS = 5  # fewer could be age, weight and income
MANY_COUNT_COLUMNS = 12  # fewer could be test scores, so they must move together widely and closely
STEADY_TOTALS = 0.05  # a coefficient of variation under which depth is not worth a warning
ENOUGH_ROWS, ENOUGH_COLUMNS = 1000, 500  # to recognise counts

SMALLEST_SURE_MATRIX = 5  # a smaller square of small integers can be symmetric by chance
ROUNDING = 1e-3  # how far a printed matrix may be from symmetric, on the scale of correlations


def warn_of_mistakes(values: np.ndarray, groups: np.ndarray, names: list[str] | None) -> bool:
    """Warn of missing-value codes and of matrices given as samples; return True for the latter."""
    members = members_of(groups)
    if warn_of_matrices([values[rows] for rows in members if len(rows) == values.shape[1]], len(members)):
        return True
    lowest, highest = values.min(axis=0), values.max(axis=0)
    if found := _missing_codes(values, lowest, -1) | _missing_codes(values, highest, 1):
        places = "; ".join(f"{code:.12g} in {name_columns(found[code], names)}" for code in sorted(found))
        marks = [int(code) if code.is_integer() else code for code in sorted(found)]
        warn(
            f"Some values lie far from the rest of their columns and look like codes for missing values: "
            f"{places}. They were taken as measurements. If they are codes, mark them with "
            + Message(Argument("missing", marks, code=f"read_groups(..., missing={marks})"))
            + ", or remove those samples.",
            DataWarning,
        )
    return False


def warn_of_raw_counts(assay: Assay) -> bool:
    """Warn of counts whose totals differ between the samples, and return whether they do."""
    values = assay.values
    if values[0].min() < 0 or values[0].max() % 1 or values.min() < 0:
        return False
    if not _are_counts_of_uneven_depth(values, values.max(axis=0)):
        return False
    if (totals := values.sum(axis=1)).std() <= STEADY_TOTALS * totals.mean():
        return False
    warn(
        f"The {assay.called} look like raw counts, and the samples' totals run from {totals.min():,.0f} to "
        f"{totals.max():,.0f}. Differences in sequencing depth move all features together, which makes "
        "false edges. If they are counts, pass " + Message(assay.as_counts, "."),
        DataWarning,
    )
    return True


def warn_of_matrices(tables: list[np.ndarray], n_groups: int) -> bool:
    """Warn if the groups' tables are correlation or covariance matrices, and return whether they are."""
    matrices = [table for table in tables if _is_covariance(table)]
    if not matrices or (len(matrices) < n_groups and len(matrices[0]) < SMALLEST_SURE_MATRIX):
        return False
    p = len(matrices[0])
    warn(
        f"{'Each' if len(matrices) == n_groups else 'One'} group looks like a {p} x {p} correlation or "
        f"covariance matrix, but its rows were taken as {p} samples. Pass the samples themselves, or give "
        "two matrices to diffnet.solve_path(s1, s2, precomputed=True).",
        DataWarning,
    )
    return True


def _is_covariance(table: np.ndarray) -> bool:
    """Recognise the matrix by its look. Samples are told from it by their first row and column alone."""
    if not len(table) == table.shape[1] > 1:
        return False
    # This finds correlations even as one triangle, or with their rows in another order than their columns.
    if abs(table[0].max() - 1) < 1e-6 and np.abs(table).max() < 1 + 1e-6:
        ones = table > 1 - 1e-6
        if (ones.sum(axis=0) == 1).all() and (ones.sum(axis=1) == 1).all():
            return True
    if table.diagonal().min() < 0:
        return False
    scale = np.sqrt(table.diagonal())
    if (np.abs(table[0] - table[:, 0]) > ROUNDING * scale[0] * scale).any():
        return False
    bound = np.outer(scale, scale)
    symmetric = (np.abs(table - table.T) <= ROUNDING * bound).all()
    return bool(symmetric and (np.abs(table) <= (1 + ROUNDING) * bound).all() and np.ptp(table, axis=0).any())


def _missing_codes(values: np.ndarray, extremes: np.ndarray, side: int) -> dict[float, np.ndarray]:
    """Return the codes at the low (-1) or the high (1) end of the columns, each with its columns."""
    repeats: dict[float, dict[int, int]] = defaultdict(dict)
    for column in np.flatnonzero(np.isin(extremes, OUTERMOST_CODES) & (side * extremes > 0)).tolist():
        for code, count in _codes_apart(values[:, column], side):
            repeats[code][column] = count
    whole = side * extremes[extremes == np.round(extremes)]
    coded: set[int] = set()
    for code, counts in repeats.items():
        # In a wide table of counts, some column ends on 999 by chance. Each column that ends nearby was
        # such a chance, of about 1 in 999, and each repeat within the column is as unlikely again.
        size = abs(code)
        chances = 1 + max(int(np.sum((size / 2 <= whole) & (whole <= 2 * size))) - len(counts), 0)
        hits = max(counts.values()) - (size in RARER_CODES)
        if chances * float(max(size, 9)) ** -hits < COINCIDENCE:
            coded.update(counts)
    return {code: np.array(list(counts)) for code, counts in repeats.items() if coded.intersection(counts)}


def _codes_apart(column: np.ndarray, side: int) -> list[tuple[float, int]]:
    """Return the codes, with their counts, that a wide gap parts from the rest of a column."""
    levels, counts = np.unique(side * column, return_counts=True)
    while len(levels) > 1 and levels[0] < -SMALL_INTEGER and levels[0] in CODES:
        levels, counts = levels[1:], counts[1:]  # a code at the other end is no part of the span
    first = len(levels)
    while first > 1 and side * levels[first - 1] in CODES and levels[first - 1] > 0:
        first -= 1
    for cut in range(first, len(levels)):
        rest, gap = levels[:cut], levels[cut] - levels[cut - 1]
        if levels[cut] == 1:  # -1 is a real value beside 0, among logarithms, and as the opposite of 1
            apart = gap >= 2 and cut > 2 and (rest == np.round(rest)).all()
        elif side < 0 and rest[-1] <= 0:  # nothing else is negative
            apart = True
        else:
            # One outlier must lie twice the others' span away; a pile of them may lie nearer.
            span = max(rest[-1], 0) - min(rest[0], 0)
            wide = gap >= span * max(2 / counts[cut:].sum(), 0.25)
            apart = wide and gap > 2 * (np.median(np.diff(rest)) if cut > 1 else 1)  # not a scale's next step
        if apart:
            return list(zip((side * levels[cut:]).tolist(), counts[cut:].tolist(), strict=True))
    return []


def _are_counts_of_uneven_depth(values: np.ndarray, highest: np.ndarray) -> bool:
    """Look for whole numbers with no ceiling, whose columns nearly all rise and fall together."""
    if highest.max() <= SMALL_INTEGER or (highest != np.round(highest)).any():
        return False
    # Small counts differ from answers in their long tail.
    tailed = (highest > SMALL_INTEGER / 2) & (highest > 3 * values.mean(axis=0))
    columns = np.flatnonzero(tailed | (highest > SMALL_INTEGER))
    if len(columns) < FEWEST_COUNT_COLUMNS:
        return False
    tops = highest[columns]
    ceiling = np.quantile(tops, 0.75, method="lower")  # not the greatest, which may be an age or an income
    nearly_full = any(tops.max() <= full and np.median(tops) >= 0.85 * full for full in FULL_SCALES)
    if nearly_full or np.mean(tops == ceiling) > 0.5:
        return False
    rng = np.random.default_rng(0)
    rows = rng.permutation(len(values))[:ENOUGH_ROWS]
    block = values[np.ix_(rows, rng.permutation(columns)[:ENOUGH_COLUMNS])]
    block = block[:, np.ptp(block, axis=0) > 0]
    if block.shape[1] < FEWEST_COUNT_COLUMNS or (block != np.round(block)).any():
        return False
    logs = np.log1p(block)
    logs -= logs.mean(axis=0)
    others = logs.sum(axis=1, keepdims=True) - logs
    norms = np.linalg.norm(logs, axis=0) * np.linalg.norm(others, axis=0)
    correlations = (logs * others).sum(axis=0) / np.maximum(norms, np.finfo(float).tiny)
    if block.shape[1] < MANY_COUNT_COLUMNS and (correlations.min() < 0.5 or logs.mean(axis=1).std() < 0.3):
        return False
    # Among independent columns the mean correlation has a standard error of about √(2 / cells).
    return bool(np.quantile(correlations, 0.25) > 0.05 and correlations.mean() > 4 * np.sqrt(2 / block.size))
