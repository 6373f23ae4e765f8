"""Simulated groups with a known Δ: the paper's two designs, and five with many changed edges."""

import numpy as np
from scipy import linalg, sparse

from ._checks import check_count, check_option, random_generator

PAPERS_CASES = "sparse", "asymptotic"
GRAPHS = "hub", "scale-free", "random", "band"
FEATURES_PER_CHANGE, MOST_CHANGES = 5, 200  # so that Δ stays sparse at any p
SPOKES = 10  # of a hub
LEAST_EIGENVALUE = 0.1  # of a graph's precision matrix, whose diagonal is 1
FACTORS, LOADING = 5, 0.55  # they then explain about 60% of a feature's variance
NEW_LINK = 0.6  # what a changed pair adds to one group's precision entries, under shared factors


def simulate(
    case: str = "sparse",
    p: int = 100,
    n1: int = 200,
    n2: int = 200,
    random_state: int | np.random.Generator | None = 0,
) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    """Draw two Gaussian groups whose differential network is known. No p x p array is formed.

    Parameters
    ----------
    case : {"sparse", "asymptotic", "hub", "scale-free", "random", "band", "factors"}
        The first two are the paper's, in which Δ has one edge: -1 at (0, 1) and (1, 0), and 2 at (1, 1).
        Group 1's precision matrix is then tridiagonal, with 5/3 on the diagonal (4/3 at its ends) and +2/3
        beside it, or else it is 0.5^|i-j|.

        In the others, Δ has an edge for every five features, and at most 200. Four are graphs: stars of
        eleven features; a tree grown by preferential attachment; p edges at random; and links between
        features up to two places apart. Both precision matrices have a unit diagonal, and ±0.9/√(di·dj) at
        the graph's edges, where d is the degree. Group 2 reverses the signs of the first features' edges.

        In "factors", all features share five hidden factors, so both precision matrices are dense. Each
        changed pair gains ±0.6 in one group, and its two diagonal entries gain 0.6.
    p, n1, n2 : int
        The number of features, and each group's number of samples.
    random_state : int, Generator or None
        The seed.

    Returns
    -------
    x1, x2 : ndarray of shape (n1, p) and (n2, p)
        The groups.
    delta : scipy.sparse.csr_array
        The true inv(Σ2) - inv(Σ1). :func:`network.score` compares an estimate with it.

    Examples
    --------
    >>> x1, x2, delta = simulate("hub", p=100)
    >>> x1.shape, delta.nnz // 2
    ((200, 100), 20)
    """
    check_option("case", case, (*PAPERS_CASES, *GRAPHS, "factors"))
    for argument, value in (("p", p), ("n1", n1), ("n2", n2)):
        check_count(argument, value, 2)
    rng = random_generator(random_state)
    if case in PAPERS_CASES:
        return _papers_case(case, p, n1, n2, rng)
    changes = int(np.clip(p // FEATURES_PER_CHANGE, 1, MOST_CHANGES))
    first, second = (
        _factor_roots(p, changes, rng) if case == "factors" else _graph_roots(case, p, changes, rng)
    )
    delta = sparse.csr_array((second.T @ second - first.T @ first).tocsr()[:p, :p])
    delta.data[np.abs(delta.data) < 1e-9] = 0  # what the groups share cancels only to rounding
    delta.eliminate_zeros()
    return _draw(first, n1, p, rng), _draw(second, n2, p, rng), delta


def _draw(root: sparse.csr_array, n: int, p: int, rng: np.random.Generator) -> np.ndarray:
    """Return the first p features of samples with the precision matrix Ω = RᵀR: Ω⁻¹Rᵀ times white noise."""
    from scipy.sparse.linalg import splu

    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0}  # which keep the factors sparse
    factorised = splu(sparse.csc_matrix(root.T @ root), **options)
    return np.ascontiguousarray(factorised.solve((rng.standard_normal((n, root.shape[0])) @ root).T)[:p].T)


def _pair_rows(pairs: np.ndarray, values: np.ndarray, width: int) -> sparse.csr_array:
    """Return a row for each pair of features, with two values at their places."""
    rows = np.arange(len(pairs)).repeat(2)
    return sparse.csr_array((values.ravel(), (rows, pairs.ravel())), shape=(len(pairs), width))


def _graph(case: str, p: int, rng: np.random.Generator) -> np.ndarray:
    """Return the edges, with those of the first features first."""
    import networkx as nx

    seed = int(rng.integers(2**32))
    if case == "hub":
        edges = [(j - j % (SPOKES + 1), j) for j in range(p) if j % (SPOKES + 1)]
    elif case == "band":
        edges = [(i, i + gap) for gap in (1, 2) for i in range(p - gap)]
    else:
        graph = nx.gnm_random_graph(p, p, seed) if case == "random" else nx.barabasi_albert_graph(p, 1, seed)
        edges = list(graph.edges)
    return np.unique(np.sort(edges, axis=1), axis=0)


def _graph_roots(case: str, p: int, changes: int, rng: np.random.Generator) -> list[sparse.csr_array]:
    """Return each group's R. Dividing by the degrees keeps RᵀR positive definite, whatever the signs."""
    edges = _graph(case, p, rng)
    degrees = np.bincount(edges.ravel(), minlength=p)
    own = sparse.diags_array(np.sqrt(np.where(degrees, LEAST_EIGENVALUE, 1)))
    first = np.sqrt((1 - LEAST_EIGENVALUE) / degrees[edges])
    first[:, 1] *= rng.choice([-1, 1], len(edges))
    second = first.copy()
    second[:changes, 1] *= -1
    return [sparse.vstack([own, _pair_rows(edges, values, p)], format="csr") for values in (first, second)]


def _factor_roots(p: int, changes: int, rng: np.random.Generator) -> list[sparse.csr_array]:
    """Return each group's R, for the features and then the factors."""
    loadings = sparse.csr_array(rng.normal(scale=LOADING, size=(p, FACTORS)))
    shared = sparse.block_array([[sparse.eye_array(p), -loadings], [None, sparse.eye_array(FACTORS)]])
    pairs, group = rng.choice(p, (changes, 2), replace=False), rng.integers(2, size=changes)
    values = np.sqrt(NEW_LINK) * rng.choice([-1, 1], (changes, 2))
    links = [_pair_rows(pairs[group == g], values[group == g], p + FACTORS) for g in (0, 1)]
    return [sparse.vstack([shared, own], format="csr") for own in links]


def _papers_case(
    case: str, p: int, n1: int, n2: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    change = np.array([[0.0, -1.0], [-1.0, 2.0]])
    x1, x2 = _colour(case, rng.standard_normal((n1, p))), _colour(case, rng.standard_normal((n2, p)))

    # Δ touches two features only, so the rest keep their regression on those two: only the pair's own
    # covariance changes, from C to inv(inv(C) + Δ). That regression reaches every feature, or the third.
    if case == "sparse":
        columns = (-0.5) ** np.abs(np.arange(p)[:, None] - [0, 1])
    else:
        columns = np.zeros((p, 2))
        columns[:3] = linalg.inv(linalg.toeplitz(0.5 ** np.arange(min(p, 3))))[:, :2]
    before = columns[:2]
    after = linalg.inv(linalg.inv(before) + change)
    # SciPy 1.14's solve can crash the process when several threads call it.
    recolour = np.linalg.solve(linalg.cholesky(before), linalg.cholesky(after)) - np.eye(2)
    x2 += x2[:, :2] @ recolour @ np.linalg.solve(before, columns.T)
    return x1, x2, sparse.csr_array(([-1.0, -1.0, 2.0], ([0, 1, 1], [1, 0, 1])), shape=(p, p))


def _colour(case: str, noise: np.ndarray) -> np.ndarray:
    """Give white noise the covariance Σ1, in place. Both cases come from an autoregression of order one."""
    innovation = np.sqrt(0.75)
    if case == "sparse":  # the autoregression itself, with coefficient -0.5
        for j in range(1, noise.shape[1]):
            noise[:, j] = innovation * noise[:, j] - 0.5 * noise[:, j - 1]
    else:  # the transpose of the filter that whitens it, with coefficient +0.5
        noise[:, 1:] /= innovation
        noise[:, :-1] -= 0.5 * noise[:, 1:]
    return noise
