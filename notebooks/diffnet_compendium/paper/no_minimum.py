"""Find the λ below which the objective has no minimum, and check the library's proof of it."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import linalg
from scipy.optimize import linprog

import diffnet
from diffnet.plot.style import GREY, INK
from diffnet_compendium.common.network_figures import Drawn
from diffnet_compendium.paper.convergence import Quadratic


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
        raise ValueError("The path has a minimum at every λ. Raise small_p, or lower small_n.")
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


def along_certificate(problem: Quadratic, path: diffnet.Path, shares: list[float]) -> pd.DataFrame:
    """Tabulate F(tV), with ‖V‖₁ = 1, at some shares of λmax."""
    assert path.certificate is not None
    v = path.certificate.toarray() / abs(path.certificate).sum()
    return pd.DataFrame(
        {"share": share, "t": t, "objective": problem.objective(t * v, share * problem.lambda_max)}
        for share in shares
        for t in np.linspace(0, 100, 11)
    )


def draw(problem: Quadratic, path: diffnet.Path, critical: float) -> Drawn:
    """Draw the solutions' size down to the `critical` share of λmax, and F along the certificate near it."""
    sizes = [abs(delta).sum() for delta in path.deltas]
    norms = pd.DataFrame({"share": path.lambdas / problem.lambda_max, "l1_norm": sizes})
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.2, 3.1))
    left.plot("share", "l1_norm", "o-", data=norms, color=INK, markersize=3)
    left.axvspan(0.6 * critical, critical, color=GREY, alpha=0.3, linewidth=0)
    left.text(0.8 * critical, max(sizes) / 2, "No\nminimum", color=INK, ha="center")
    left.set(title="(A) Solutions grow, then cease to exist", xlim=(0.6 * critical, 1.02))
    left.set(xlabel="λ / λmax", ylabel="‖Δ‖₁ of the solution")

    sides = {1.2 * critical: (GREY, "above", "rises"), 0.8 * critical: (INK, "below", "falls for ever")}
    rays = along_certificate(problem, path, list(sides))
    for height, (share, (colour, side, fate)) in zip((0.88, 0.04), sides.items(), strict=True):
        right.plot("t", "objective", data=rays[rays["share"] == share], color=colour, linewidth=2)
        words = f"λ = {share:.2f}·λmax, {side} critical:\nF {fate}"
        right.text(0.03, height, words, color=INK, transform=right.transAxes)
    right.axhline(0, color="0.3", linewidth=0.5)
    right.set(
        title="(B) Below the critical λ, F is unbounded",
        xlabel="Distance t along the direction V",
        ylabel="F(tV)",
    )
    right.margins(x=0, y=0.12)
    return figure, pd.concat([norms.assign(panel="A"), rays.assign(panel="B")])
