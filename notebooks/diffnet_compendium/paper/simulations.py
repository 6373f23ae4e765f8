"""Score estimates of Δ against the truth, on the paper's designs and on some with many edges."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import linalg, sparse

import diffnet
from diffnet_compendium.common.replications import Rows
from diffnet_compendium.paper.baselines import METHODS

CASES = {"sparse": "Sparse case", "asymptotic": "Asymptotic sparse case"}
OWN = ("random", "factors", "factors, n = p/2")
BEST = {"raw_f1": "max", "f1": "max", "error": "min"}  # how each of `scores` is best


def reversed_edge(
    p: int, n: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    """Draw the paper's sparse case with +1 in place of its edge of -1."""
    first, truth = linalg.inv(linalg.toeplitz((-0.5) ** np.arange(p))), np.zeros((p, p))
    truth[:2, :2] = [[0, 1], [1, 2]]
    roots = linalg.cholesky(first), linalg.cholesky(first + truth)
    x1, x2 = (linalg.solve_triangular(root, rng.standard_normal((p, n))).T for root in roots)
    return x1, x2, sparse.csr_array(truth)


def draw(
    case: str, p: int, n: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    """Return both groups and the true Δ, for a case of `diffnet.simulate`, one of `OWN`, or "reversed"."""
    if case == "reversed":
        return reversed_edge(p, n, rng)
    n = p // 2 if case.endswith("p/2") else n
    return diffnet.simulate(case.partition(",")[0], p, n, n, rng)


def scores(delta: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """Return the edges' F1 as estimated, and their F1 and relative error at the best threshold for each."""
    above = np.triu_indices(len(truth), 1)
    order = np.argsort(-np.abs(delta[above]))[: np.count_nonzero(np.abs(delta[above]) > 1e-8)]
    found, true, total = delta[above][order], truth[above][order], np.sum(truth[above] ** 2)
    # Entry k is the score of keeping the k largest.
    f1 = 2 * np.cumsum(np.r_[0, true != 0]) / (np.arange(len(order) + 1) + np.count_nonzero(truth[above]))
    squares = total + np.cumsum(np.r_[0, (found - true) ** 2 - true**2])
    cuts = np.r_[True, np.diff(np.r_[np.abs(found), 0]) < 0]  # a threshold cannot part equal sizes
    error = np.sqrt(max(squares[cuts].min(), 0) / total)
    return {"raw_f1": float(f1[-1]), "f1": float(f1[cuts].max()), "error": float(error)}


def compare(
    rng: np.random.Generator, case: str, p: int, n: int, methods: Sequence[str] = tuple(METHODS)
) -> Rows:
    """Give each method its best value of each score over its grid, on one draw.

    Unconverged fits are counted but stay in the running, which can only help their method.
    """
    x1, x2, truth = draw(case, p, n, rng)
    rows: Rows = []
    for method in methods:
        grid = pd.DataFrame(
            {"converged": fit.converged, "at_end": fit.at_end}
            | ({} if fit.delta is None else scores(fit.delta, truth.toarray()))
            for fit in METHODS[method](x1, x2)
        )
        best, inner = grid.agg(BEST).to_dict(), grid[~grid["at_end"]].agg(BEST).to_dict()
        counts = {"fits": len(grid), "unconverged": int((~grid["converged"]).sum())}
        at_end = {f"{name}_at_end": best[name] != inner[name] for name in best}
        rows.append({"case": case, "method": method, **best, **counts, **at_end})
    return rows


def exact_support(path: diffnet.Path, truth: sparse.csr_array) -> np.ndarray:
    """Say at which λ the non-zeros, the diagonal included, are exactly the true ones with the true signs."""
    return np.array([(delta.sign() != truth.sign()).nnz == 0 for delta in path.deltas])


def recovery(rng: np.random.Generator, case: str, p: int, n: int) -> Rows:
    """Say whether some λ of the paper's grid gives the exact support, or the exact edges, on one draw."""
    x1, x2, truth = draw(case, p, n, rng)
    path = diffnet.solve_path(x1, x2)
    edges = any((sparse.triu(delta.sign() - truth.sign(), 1) != 0).nnz == 0 for delta in path.deltas)
    return [{"case": case, "p": p, "support": bool(exact_support(path, truth).any()), "edges": edges}]


def path_table(path: diffnet.Path, truth: sparse.csr_array) -> pd.DataFrame:
    """List a symmetric path's non-zeros on and above the diagonal, with features numbered from 1."""
    rows = [
        (lam, i + 1, j + 1, value, truth[i, j])
        for lam, delta in zip(path.lambdas, path.deltas, strict=True)
        for i, j, value in zip(*sparse.find(sparse.triu(delta)), strict=True)
    ]
    return pd.DataFrame(rows, columns=["lambda", "row", "column", "estimate", "truth"]).round(5)


def leads(results: pd.DataFrame, score: str) -> pd.DataFrame:
    """Return the direct estimate's score less each rival's on the same draws: mean (standard error)."""
    direct, *rivals = METHODS
    wide = results.pivot(index=["case", "replication"], columns="method", values=score)
    gaps = wide[rivals].rsub(wide[direct], axis=0).groupby("case")
    return gaps.agg(lambda gap: f"{gap.mean():+.2f} ({gap.sem():.2f})").loc[results["case"].unique()]
