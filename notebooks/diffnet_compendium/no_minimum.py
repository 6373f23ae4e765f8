"""Find the λ below which the objective has no minimum, and check the library's proof of it."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.optimize import linprog

import diffnet
from diffnet_compendium.convergence import Quadratic


def critical_lambda(problem: Quadratic) -> float:
    """Return the minimum over Δ of max|∇loss(Δ)|, by a linear programme. It has 2p² rows, so keep p small."""
    first, second = (linalg.orth(s, rcond=1e-10) for s in (problem.s1, problem.s2))
    span = np.kron(first, second)  # the matrices that S1ΔS2 can reach
    if problem.loss == "symmetric":
        span = linalg.orth(np.hstack([span, np.kron(second, first)]), rcond=1e-10)
    target, ones = problem.difference.ravel(), np.ones((len(span), 1))
    cost = np.append(np.zeros(span.shape[1]), 1)
    constraints = np.block([[span, -ones], [-span, -ones]])
    result = linprog(cost, constraints, np.append(target, -target), bounds=(None, None), method="highs-ipm")
    if not result.success:
        raise RuntimeError(f"The linear programme for the critical λ failed: {result.message}")
    return float(result.fun)


def audit(problem: Quadratic, path: diffnet.Path, grid: np.ndarray) -> dict[str, Any]:
    """Check where a path on `grid` ended, and its certificate V. Values of λ are shares of λmax."""
    if path.certificate is None:
        raise ValueError("The path has a minimum at every λ. Use more features or fewer samples.")
    v, critical = path.certificate.toarray(), critical_lambda(problem)
    solved, refused = path.lambdas[-1], grid[len(path.lambdas)]
    flatness = np.linalg.norm(problem.curvature(v)) / (problem.lipschitz * np.linalg.norm(v))
    descent = np.vdot(problem.difference, v) / np.abs(v).sum()
    return {
        "last solved": solved / problem.lambda_max,
        "critical": critical / problem.lambda_max,
        "⟨D, V⟩ / ‖V‖₁": descent / problem.lambda_max,
        "first refused": refused / problem.lambda_max,
        "curvature along V": flatness,
        "verified": bool(refused < critical <= solved and descent > refused and flatness < 1e-8),
    }


def along_certificate(problem: Quadratic, path: diffnet.Path, grid: np.ndarray) -> pd.DataFrame:
    """Tabulate F(tV), with ‖V‖₁ = 1, at the last λ solved and the first refused."""
    assert path.certificate is not None
    v = path.certificate.toarray() / abs(path.certificate).sum()
    lambdas = {"last solved": path.lambdas[-1], "first refused": grid[len(path.lambdas)]}
    return pd.DataFrame(
        {"at": name, "t": t, "objective": problem.objective(t * v, lam)}
        for name, lam in lambdas.items()
        for t in np.linspace(0, 1e4, 11)
    )
