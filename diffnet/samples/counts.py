"""From sequencing counts to logarithms that do not depend on each sample's depth."""

from typing import Any

import numpy as np
from scipy import sparse

from .._checks import DataWarning, as_frame, as_matrix, listing, random_generator, warn
from .._runtime import kernel
from .containers import labelled_like, per_sample
from .labels import label_codes

LEAST_DISPERSION = 0.05  # usual in RNA-seq; as a floor, it stops one abundant feature from setting the depth
REWEIGHTINGS = 3  # further rounds move the depths by far less than their error
LARGEST_LOGARITHM = 30  # fractions that never exceed this are logarithms or shares, not estimated counts
EXPANSION_FROM = 20  # from this expected count on, a Taylor expansion is as good as the integral: to 0.001
NODES = 24  # of the quadrature, for that same accuracy


def normalise_counts(X: Any, *, groups: Any = None, random_state: Any = 0) -> Any:
    """Return log counts, corrected for each sample's sequencing depth. Apply it to all groups together.

    This combines the shifted logarithm, log(1 + count / size factor) (Ahlmann-Eltze and Huber, 2023), with
    rarefaction (Schloss, 2024), which discards reads at random until every sample is as shallow as the
    shallowest. Each value is the mean of log(1 + count) over all possible rarefactions. For large counts the
    two methods agree; for small ones, only rarefaction gives a mean that does not depend on depth. The size
    factors are those of a gamma-Poisson model, which needs no feature to be present in every sample.

    That corrects the means, but not the counting noise. Where a feature's counts are lower, noise weakens its
    correlations more, so groups of unequal depth or abundance still differ in their links. Pass `groups` to
    remove that difference too.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n, p)
        Raw or estimated counts, with samples as rows. Pass every feature, and select some afterwards:
        depth cannot be told from biology in a handful.
    groups : array-like of shape (n,), optional
        Each sample's group. Each feature's reads are first discarded at random (binomial thinning) until its
        mean count is the same in every group. That costs power, and erases the differences in abundance, so
        use the result only to compare links.
    random_state : int, Generator or None
        The seed of the thinning. Without `groups`, nothing is drawn at random.

    Returns
    -------
    ndarray, DataFrame or sparse matrix
        Like `X`, in natural logarithms. A zero stays zero.

    Examples
    --------
    >>> normalise_counts([[100, 300, 0], [200, 600, 0]]).round(2).tolist()
    [[4.62, 5.71, 0.0], [4.61, 5.71, 0.0]]
    """
    table, groups = as_frame("X", X), per_sample("groups", groups, X)
    counts = _checked_counts(table)
    if groups is not None:
        _thin(counts, label_codes("groups", table, counts.shape[0], groups)[0], random_state)
    depths = _depths(counts)
    depths[depths == 0] = 1  # thinning emptied the sample, and its zeros stay zeros at any depth
    # A few failed libraries must not drag all the others down, so they are scaled up instead.
    common = max(depths.min(), np.quantile(depths, 0.1) / 4)
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    _rarefy_logarithms(counts.data, counts.indptr, common / depths, (nodes + 1) / 2, weights / 2)
    return type(table)(counts) if sparse.issparse(table) else labelled_like(table, counts.toarray())


def _checked_counts(table: Any) -> sparse.csr_array:
    """Return a copy, which may be overwritten."""
    stored = sparse.issparse(table) and table.ndim == 2 and table.dtype.kind in "biuf"
    counts = sparse.csr_array(table if stored else as_matrix("X", table), dtype=float, copy=stored)
    counts.sum_duplicates()
    if not np.isfinite(counts.data).all():
        raise ValueError("X contains NaN or infinity. Remove those samples or columns.")
    if (least := counts.data.min(initial=0)) < 0:
        raise ValueError(
            f"X has values as low as {least:g}, so it does not hold counts. Pass the raw counts, with no "
            "codes for missing values; data that is already normalised needs no further step."
        )
    if not counts.shape[0]:
        raise ValueError("X has no rows. Pass a table with a row for each sample.")
    if len(empty := np.flatnonzero(counts.sum(axis=1) == 0)):
        samples = table.index[empty] if hasattr(table, "iloc") else empty
        raise ValueError(
            f"The samples {listing(samples)} have no counts, so they cannot be normalised. Remove them."
        )
    if counts.data.max() < LARGEST_LOGARITHM and (counts.data % 1).any():
        warn(
            "X holds small fractions, like logarithms or proportions, but was treated as counts. Pass the "
            "raw counts; data that is already normalised needs no further step.",
            DataWarning,
        )
    return counts


def _thin(counts: sparse.csr_array, groups: np.ndarray, random_state: Any) -> None:
    """Keep each read with the chance that brings its feature down to the smallest of the groups' means.

    A thinned Poisson count is a Poisson count, so every group is left with the same noise.
    """
    sizes = np.bincount(groups)
    if len(sizes) < 2 or sizes.min() < 2:
        raise ValueError(
            f"groups must name two groups or more, with at least 2 samples each; got sizes {listing(sizes)}."
        )
    means = np.array([(groups == group) @ counts / size for group, size in enumerate(sizes)])
    shares = means.min(axis=0) / np.where(means > 0, means, 1)
    if not shares.any():
        raise ValueError("No feature has counts in every group, so the groups have no link to compare.")
    chances = shares[np.repeat(groups, np.diff(counts.indptr)), counts.indices]
    fractions, whole = np.modf(counts.data)  # an estimated count's fraction is kept or lost as one read
    rng = random_generator(random_state)
    counts.data = rng.binomial(whole.astype(np.int64), chances).astype(float)
    if fractions.any():
        counts.data += fractions * rng.binomial(1, chances)
    counts.eliminate_zeros()


def _depths(counts: sparse.csr_array) -> np.ndarray:
    """Fit count = depth · mean, with variance μ + dispersion · μ², and return depths that average 1.

    Each is a total with the weights 1/(1 + dispersion · mean), so erratic features have little say.
    """
    means, squares = counts.mean(axis=0), counts.power(2).sum(axis=0)
    dispersions = np.full(len(means), LEAST_DISPERSION)
    for _ in range(REWEIGHTINGS):
        depths = counts @ (1 / (1 + dispersions * means))
        depths /= depths.mean()
        # By moments: the sum of (count - μ)² - μ, over the sum of μ².
        expected = means**2 * (depths @ depths)
        excess = squares - 2 * means * (depths @ counts) + expected - means * len(depths)
        dispersions = np.maximum(excess / np.where(means > 0, expected, 1), LEAST_DISPERSION)
    return depths


@kernel
def _rarefy_logarithms(
    counts: np.ndarray, starts: np.ndarray, shares: np.ndarray, nodes: np.ndarray, weights: np.ndarray
) -> None:
    """Replace each count x by E log(1 + Binomial(x, q)) = ∫₀¹ ((1 - qu)ˣ - 1) / log(1 - u) du.

    q is the share of its sample that is kept.
    """
    factors = weights / np.log1p(-nodes)
    for row, share in enumerate(shares):
        rates = np.log1p(-min(share, 1.0) * nodes)
        for k in range(starts[row], starts[row + 1]):
            mean = counts[k] * share
            if share >= 1 or mean >= EXPANSION_FROM:
                counts[k] = np.log1p(mean) - mean * max(1 - share, 0.0) / (2 * (1 + mean) ** 2)
            else:
                total = 0.0
                for node in range(len(nodes)):
                    total += factors[node] * (np.exp(counts[k] * rates[node]) - 1)
                counts[k] = total
