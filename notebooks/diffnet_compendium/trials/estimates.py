"""Designs and methods for comparing estimates of Δ: the lasso, the adaptive penalty, the test and a rival."""

import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import diffnet
from diffnet import network
from diffnet.simulation import GRAPHS
from diffnet_compendium.common.replications import Rows
from diffnet_compendium.paper import baselines, simulations
from diffnet_compendium.trials import planted

Drawn = tuple[np.ndarray, np.ndarray, sparse.csr_array]  # both groups, and the true Δ
Design = Callable[[np.random.Generator], Drawn]

P, N = 100, 200
FDR = 0.1  # of the test
RECALLS = np.linspace(0.05, 1, 20)  # at which a precision-recall curve is read
CURVE_EDGES = 100  # where a curve ends: five times the true edges
FOLLOWERS, FOLLOWING = 20, 0.6  # new features, and their correlation with a real gene


def _simulated(case: str, rng: np.random.Generator, p: int = P, sizes: tuple[int, int] = (N, N)) -> Drawn:
    return diffnet.simulate(case, p, *sizes, rng)


def _from_precisions(precisions: list[np.ndarray], rng: np.random.Generator) -> Drawn:
    samples = planted.draw(precisions, (N, N), rng)[0]
    return samples[:N], samples[N:], sparse.csr_array(np.round(precisions[1] - precisions[0], 12))


def _planted(rng: np.random.Generator, bases: tuple[str, ...] = planted.BASES[:4]) -> Drawn:
    return _from_precisions(planted.plant(rng.choice(bases), rng.choice(planted.SHAPES), rng).precisions, rng)


def _heavy_tails(rng: np.random.Generator, degrees: int = 5) -> Drawn:
    x1, x2, truth = _simulated("factors", rng)
    first, second = (planted.with_heavy_tails(x, degrees, rng) for x in (x1, x2))
    return first, second, truth * (degrees - 2) / degrees


def _hidden_factors(rng: np.random.Generator) -> Drawn:
    """Two more factors act in group 2 alone. The truth is the sparse part of Δ."""
    x1, x2, truth = _simulated("factors", rng)
    return x1, x2 + rng.standard_normal((N, 2)) @ rng.normal(0, x1.std(axis=0) / 2, (2, P)), truth


def _changed_variances(rng: np.random.Generator, share: float, with_edges: bool) -> Drawn:
    """Add to a share of the diagonal entries, each in one group."""
    name = rng.choice(planted.BASES[:4])
    precisions = planted.plant(name, "pairs", rng).precisions if with_edges else [planted.base(name)] * 2
    added, group = rng.uniform(0.2, 1.5, P) * (rng.random(P) < share), rng.integers(2, size=P)
    return _from_precisions([each + np.diag(added * (group == g)) for g, each in enumerate(precisions)], rng)


def _split(rng: np.random.Generator, genes: int, sizes: tuple[int, int]) -> Drawn:
    """Deal the liver's tumours out at random, so that nothing differs."""
    logs, tumour, _ = planted.log_liver(genes)
    dealt = rng.permutation(logs[tumour])
    return dealt[: sizes[0]], dealt[sizes[0] : sum(sizes)], sparse.csr_array((genes, genes))


def _followers(rng: np.random.Generator, n: int = 45) -> Drawn:
    """Give a few tumours new features, each of which follows a real gene, with its group's sign."""
    x1, x2, _ = _split(rng, 1000, (n, n))
    genes, scale = rng.choice(1000, FOLLOWERS, replace=False), np.vstack([x1, x2]).std(axis=0)
    unexplained, groups = 1 - FOLLOWING**2, []
    for sign, x in (-1, x1), (1, x2):
        scores = (x - x.mean(axis=0)) / scale
        noise = np.sqrt(unexplained) * rng.standard_normal((n, FOLLOWERS))
        groups.append(np.hstack([scores, sign * FOLLOWING * scores[:, genes] + noise]))
    entries = np.full(FOLLOWERS, -2 * FOLLOWING / unexplained), (genes, 1000 + np.arange(FOLLOWERS))
    upper = sparse.csr_array(entries, shape=(1000 + FOLLOWERS,) * 2)
    return groups[0], groups[1], upper + upper.T


DESIGNS: dict[str, Design] = {
    "The paper's sparse case": partial(_simulated, "sparse"),
    "Its edge reversed": partial(simulations.reversed_edge, P, N),
    **{f"{case.capitalize()} graph": partial(_simulated, case) for case in GRAPHS},
    "Shared factors": partial(_simulated, "factors"),
    "Factors, groups of 90 and 350": partial(_simulated, "factors", sizes=(90, 350)),
    "Factors, p = 400, groups of 120": partial(_simulated, "factors", p=400, sizes=(120, 120)),
    "Factors, multivariate t": _heavy_tails,
    "Factors, two more in one group": _hidden_factors,
    "Planted in four correlations": _planted,
    "Planted, and every variance differs": partial(_changed_variances, share=1, with_edges=True),
}
NULLS: dict[str, Design] = {
    "A fifth of the variances differ": partial(_changed_variances, share=0.2, with_edges=False)
}
LIVER_DESIGNS: dict[str, Design] = {
    "Planted in the liver's correlations": partial(_planted, bases=("liver",)),
    "1,000 liver genes, groups of 45": _followers,
}
LIVER_NULLS: dict[str, Design] = {
    "100 genes, tumours split 118 + 119": partial(_split, genes=100, sizes=(118, 119)),
    "300 genes, tumours split 50 + 187": partial(_split, genes=300, sizes=(50, 187)),
}


def _stacked(x1: np.ndarray, x2: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.vstack([x1, x2]), np.repeat([1, 2], [len(x1), len(x2)])


def _as_matrix(edges: pd.DataFrame, p: int) -> sparse.csr_array:
    upper = sparse.csr_array((edges["change"].to_numpy(float), tuple(planted.positions(edges))), shape=(p, p))
    return upper + upper.T


def trial(rng: np.random.Generator, design: str) -> Rows:
    """Score each method on one draw, at the λ or the level that it chooses without the truth."""
    x1, x2, truth = (DESIGNS | NULLS | LIVER_DESIGNS | LIVER_NULLS)[design](rng)
    X, y = _stacked(x1, x2)
    with warnings.catch_warnings(
        action="ignore", category=diffnet.DataWarning
    ):  # of empty networks, and skew
        lasso, adaptive = (
            diffnet.DifferentialNetwork(penalty=penalty, progress=False).fit(X, y)
            for penalty in ("lasso", "adaptive")
        )
        tests = diffnet.compare(X, y, FDR, "precision", progress=False)
    found: dict[str, Any] = {"lasso": lasso, "test": tests, "adaptive": adaptive}
    scored = found | {"test": _as_matrix(tests.edges(), X.shape[1])}
    return [
        {
            "design": design,
            "method": name,
            "edges": len(found[name].edges()),
            **network.score(estimate, truth),
        }
        for name, estimate in scored.items()
    ]


def curve(estimates: Iterable[object], truth: sparse.csr_array) -> np.ndarray:
    """Return the best precision that any of the estimates has at each of `RECALLS` or beyond; 0 if none."""
    scores = pd.DataFrame([network.score(estimate, truth) for estimate in estimates]).fillna(0)
    reached = scores["recall"].to_numpy() >= RECALLS[:, None] - 1e-9
    return (reached * scores["precision"].to_numpy()).max(axis=1)


def pair_weights(x1: np.ndarray, x2: np.ndarray) -> np.ndarray:
    """Return (1 - r²)/√(1 + r²) for the pooled correlations r, which is 0 on the diagonal."""
    squared = np.corrcoef(np.vstack([x1 - x1.mean(axis=0), x2 - x2.mean(axis=0)]), rowvar=False) ** 2
    np.fill_diagonal(squared, 1)
    return (1 - squared) / np.sqrt(1 + squared)


def curves(rng: np.random.Generator, design: str, with_rival: bool) -> Rows:
    """Return the precision-recall curve of each method, and of the first steps beyond the lasso."""
    x1, x2, truth = DESIGNS[design](rng)
    scale = np.sqrt((x1.var(axis=0) + x2.var(axis=0)) / 2)
    x1, x2 = x1 / scale, x2 / scale  # which changes no sign of Δ
    X, y = _stacked(x1, x2)
    path = partial(diffnet.solve_path, x1, x2, n_lambdas=120, lambda_min_ratio=0.02, max_edges=CURVE_EDGES)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of an edge or two short of the end
        adaptive = diffnet.DifferentialNetwork(penalty="adaptive", n_edges=CURVE_EDGES, progress=False).fit(
            X, y
        )
        ranked = diffnet.compare(X, y, 1, "precision", progress=False).edges()
    found = {
        "lasso": curve(path().deltas, truth),
        "free diagonal": curve(path(weights=1 - np.eye(P)).deltas, truth),
        "pairs weighed too": curve(path(weights=pair_weights(x1, x2)).deltas, truth),
        "adaptive": curve(adaptive.path_.deltas, truth),
        "test": curve((_as_matrix(ranked[:count], P) for count in range(1, CURVE_EDGES + 1)), truth),
    }
    if with_rival:
        found["fused graphical lasso"] = _best_fused_curve(x1, x2, truth)
    return [
        {"design": design, "method": name, "recall": recall, "precision": precision}
        for name, precisions in found.items()
        for recall, precision in zip(RECALLS, precisions, strict=True)
    ]


def _best_fused_curve(x1: np.ndarray, x2: np.ndarray, truth: sparse.csr_array) -> np.ndarray:
    """Lower the penalty on the difference, at three penalties on the matrices. The truth picks one."""
    s = np.array([np.cov(x, rowvar=False, bias=True) for x in (x1, x2)])
    fusions, found = np.geomspace(0.5, 0.02, 40) * np.abs(np.triu(s[0] - s[1], 1)).max(), []
    for sparsity in 0.1, 0.02, 0.001:
        estimates = []
        for precisions, _ in baselines.fused_precisions(s, [(sparsity, fusion) for fusion in fusions]):
            estimates.append(np.round(precisions[1] - precisions[0], 8))
            if np.count_nonzero(np.triu(estimates[-1], 1)) > CURVE_EDGES:
                break
        found.append(curve(estimates, truth))
    return max(found, key=np.mean)
