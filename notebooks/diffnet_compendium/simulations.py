"""Score estimates of Δ against the truth of the paper's two designs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

import diffnet
from diffnet_compendium.baselines import METHODS
from diffnet_compendium.replications import Rows

CASES = {"sparse": "Sparse case", "asymptotic": "Asymptotic sparse case"}


def scores(delta: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """Return the F1 of the edges, and the relative Frobenius error off the diagonal and over all entries."""
    found, true = np.abs(np.triu(delta, 1)) > 1e-8, np.triu(truth, 1) != 0
    return {
        "f1": float(2 * np.sum(found & true) / (found.sum() + true.sum())),
        "edge_error": float(np.linalg.norm(np.triu(delta - truth, 1)) / np.linalg.norm(np.triu(truth, 1))),
        "error": float(np.linalg.norm(delta - truth) / np.linalg.norm(truth)),
    }


def compare(
    rng: np.random.Generator, case: str, p: int, n: int, methods: Sequence[str] = tuple(METHODS)
) -> Rows:
    """Give each method its best value of each score over its grid, on one draw.

    Unconverged fits are counted but stay in the running, which can only help their method.
    """
    x1, x2, truth = diffnet.simulate(case, p, n, n, rng)
    rows: Rows = []
    for method in methods:
        grid = pd.DataFrame(
            {"converged": fit.converged, "at_end": fit.at_end}
            | ({} if fit.delta is None else scores(fit.delta, truth.toarray()))
            for fit in METHODS[method](x1, x2)
        )
        best, inner = _best(grid), _best(grid[~grid["at_end"]])
        counts = {"fits": len(grid), "unconverged": int((~grid["converged"]).sum())}
        at_end = {f"{name}_at_end": best[name] != inner[name] for name in best}
        rows.append({"case": case, "method": method, **best, **counts, **at_end})
    return rows


def _best(grid: pd.DataFrame) -> dict[str, float]:
    best = grid.agg({"f1": "max", "edge_error": "min", "error": "min"})
    return {name: float(value) for name, value in best.items()}


def exact_support(path: diffnet.Path, truth: sparse.csr_array) -> np.ndarray:
    """Say at which λ the non-zeros, the diagonal included, are exactly the true ones with the true signs."""
    return np.array([(delta.sign() != truth.sign()).nnz == 0 for delta in path.deltas])


def recovery(rng: np.random.Generator, case: str, p: int, n: int) -> Rows:
    """Say whether some λ of the paper's grid gives the exact support, or the exact edges, on one draw."""
    x1, x2, truth = diffnet.simulate(case, p, n, n, rng)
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


def paired_difference(results: pd.DataFrame, score: str, method: str, other: str) -> tuple[float, float]:
    """Return the mean of one method's score less another's on the same draws, and its standard error."""
    wide = results.pivot(index=["case", "replication"], columns="method", values=score)
    # A replication uses the same noise in both cases, so it counts once.
    difference = (wide[method] - wide[other]).groupby("replication").mean()
    return float(difference.mean()), float(difference.sem())
