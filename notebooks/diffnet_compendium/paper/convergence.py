"""Measure Algorithm 1 against its theorem, its lemma and its stop rule."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

import diffnet
from diffnet.plot.style import GREY
from diffnet_compendium.common.outputs import PAPER

LOSSES = ("asymmetric", "symmetric")
FLOOR = 1e-11  # smaller gaps are too near the rounding error of F to count for or against a bound


class Quadratic:
    """One of the paper's losses, written from its formulas and sharing no code with the solvers."""

    def __init__(self, x1: np.ndarray, x2: np.ndarray, loss: str) -> None:
        self.x1, self.x2, self.loss = x1, x2, loss
        self.s1, self.s2 = (np.cov(x, rowvar=False, bias=True) for x in (x1, x2))
        self.difference = self.s1 - self.s2
        self.lambda_max = float(np.abs(self.difference).max())
        self.lipschitz = float(np.linalg.eigvalsh(self.s1)[-1] * np.linalg.eigvalsh(self.s2)[-1])

    def curvature(self, delta: np.ndarray) -> np.ndarray:
        """Apply the Hessian."""
        product = self.s1 @ delta @ self.s2
        return product if self.loss == "asymmetric" else (product + self.s2 @ delta @ self.s1) / 2

    def objective(self, delta: np.ndarray, lam: float) -> float:
        """Return F(Δ)."""
        return float(np.vdot(delta, self.curvature(delta) / 2 - self.difference) + lam * np.abs(delta).sum())


def penalty(problem: Quadratic, share: float) -> float:
    """Return λ = share·λmax, once it is known to have a minimum other than the starting point, zero."""
    if not 0 < share < 1:
        raise ValueError(f"share must be between 0 and 1, not {share}. From 1 on, the minimum is at Δ = 0.")
    grid = problem.lambda_max * np.geomspace(1, share, 30)
    with warnings.catch_warnings(action="ignore", category=diffnet.ConvergenceWarning):
        path = diffnet.solve_path(problem.x1, problem.x2, grid, loss=problem.loss, max_edges=None)
    if path.certificate is not None:
        least = np.ceil(100 * path.lambdas[-1] / problem.lambda_max) / 100
        raise ValueError(
            f"With so few samples there is no minimum at share = {share}, as the notebook's last section "
            f"explains. Raise n, or raise share: this data set needs about {least} or more."
        )
    return share * problem.lambda_max


def gaps(problem: Quadratic, lam: float, steps: int) -> pd.DataFrame:
    """Tabulate F(Δk) - F* from Δ0 = 0, with and without momentum, beside each form of the bound."""
    x1, x2, loss = problem.x1, problem.x2, problem.loss
    exact = diffnet.solve_path(x1, x2, lam, loss=loss, tol=1e-11)
    if not exact.deltas or not exact.converged[0]:
        raise ValueError(f"There is no certified minimum at λ = {lam:.3g} to measure from. Use a larger λ.")
    best = exact.deltas[0].toarray()
    least, rows = problem.objective(best, lam), []

    def record(_: float, k: int, delta: np.ndarray) -> None:
        if k:
            factor, error = 2 * problem.lipschitz / (k + 1) ** 2, delta - best
            gap = problem.objective(delta, lam) - least
            rows.append((k, gap, factor * np.vdot(best, best), factor * np.vdot(error, error)))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", diffnet.ConvergenceWarning)  # it is meant to run out of steps
        diffnet.solve_path(x1, x2, lam, loss=loss, solver="fista", tol=1e-14, max_iter=steps, callback=record)
    table = pd.DataFrame(rows, columns=["k", "fista", "bound", "printed_bound"])
    table["ista"] = np.subtract(_unaccelerated(problem, lam, len(table)), least)
    return table


def _unaccelerated(problem: Quadratic, lam: float, steps: int) -> list[float]:
    delta, values = np.zeros_like(problem.difference), []
    for _ in range(steps):
        moved = delta - (problem.curvature(delta) - problem.difference) / problem.lipschitz
        delta = np.sign(moved) * np.maximum(np.abs(moved) - lam / problem.lipschitz, 0)
        values.append(problem.objective(delta, lam))
    return values


def broken(table: pd.DataFrame, bound: str) -> pd.Series:
    """Return the iterations of a table of `gaps` at which FISTA is above a bound."""
    return table.loc[~(table["fista"] <= table[bound] + FLOOR), "k"]


def require_bound(table: pd.DataFrame) -> None:
    """Raise if Beck and Teboulle's bound is ever broken, which would mean a fault in the solver."""
    if len(iterations := broken(table, "bound")):
        raise AssertionError(f"F(Δk) - F* exceeds 2L‖Δ0 - Δ*‖²/(k + 1)² at k = {iterations.iloc[0]}.")


def summarise(table: pd.DataFrame) -> pd.Series:
    """Say how a table of `gaps` compares with the bounds, and when each method first reaches 1e-6."""
    failures = broken(table, "printed_bound")
    return pd.Series(
        {
            "largest gap / true bound": (table["fista"] / table["bound"]).max(),
            "printed bound first fails at k": failures.min(),
            "iterations where it fails": len(failures),
            "k to 1e-6, FISTA": table.loc[table["fista"] < 1e-6, "k"].min(),
            "k to 1e-6, no momentum": table.loc[table["ista"] < 1e-6, "k"].min(),
        }
    )


def lipschitz_ratios(problem: Quadratic, rng: np.random.Generator, pairs: int = 20) -> dict[str, float]:
    """Return ‖∇(A) - ∇(B)‖ / (L·‖A - B‖) for the library's gradient: over random pairs, and at its worst."""
    shape, size = problem.s1.shape, problem.s1.size

    def ratio(a: np.ndarray, b: np.ndarray) -> float:
        first, second = (diffnet.gradient(problem.x1, problem.x2, m, loss=problem.loss) for m in (a, b))
        return float(np.linalg.norm(first - second) / np.linalg.norm(a - b) / problem.lipschitz)

    hessian = LinearOperator((size, size), lambda v: problem.curvature(v.reshape(shape)).ravel(), dtype=float)
    steepest = eigsh(hessian, k=1, which="LA", v0=rng.standard_normal(size))[1].reshape(shape)
    return {
        "random pairs": max(ratio(*rng.standard_normal((2, *shape))) for _ in range(pairs)),
        "worst direction": ratio(steepest, np.zeros(shape)),
    }


def stop_rule(
    x1: np.ndarray, x2: np.ndarray, lambda_min_ratio: float, max_iter: int = 100_000
) -> pd.DataFrame:
    """Set the path that FISTA returns under the paper's stop rule beside the certified one.

    `extra` and `missed` count the edges that only FISTA, or only the optimum, has. They take identical
    columns as one feature, since a minimiser may put an edge on any of them.
    """
    exact = diffnet.solve_path(x1, x2, lambda_min_ratio=lambda_min_ratio)
    with warnings.catch_warnings(action="ignore", category=diffnet.ConvergenceWarning):  # see `rule_met`
        early = diffnet.solve_path(x1, x2, exact.lambdas, solver="fista", stop="objective", max_iter=max_iter)
    feature = np.unique(np.vstack([x1, x2]), axis=1, return_inverse=True)[1].ravel()

    def pairs(delta: sparse.csr_array) -> set[frozenset[int]]:
        return {frozenset(ends) for ends in feature[np.transpose(sparse.triu(delta, 1).nonzero())]}

    both = [(pairs(found), pairs(best)) for found, best in zip(early.deltas, exact.deltas, strict=True)]
    return pd.DataFrame(
        {
            "share": exact.lambdas / exact.lambdas[0],
            "rule_met": early.converged,
            "steps": early.n_iter,
            "kkt": early.kkt,
            "certified_kkt": exact.kkt,
            "edges": early.n_edges,
            "certified_edges": exact.n_edges,
            "extra": [len(found - best) for found, best in both],
            "missed": [len(best - found) for found, best in both],
            "objective": early.objective,
            "certified_objective": exact.objective,
        }
    )


def draw_stop_rule(stops: pd.DataFrame) -> Figure:
    """Draw tables of `stop_rule`, one column for each name in `data`: the edges, above the KKT residual."""
    studies = stops.groupby("data", sort=False)
    size = 1.6 + 1.8 * len(studies), 4.6
    figure, axes = plt.subplots(
        2, len(studies), figsize=size, sharex="col", sharey="row", squeeze=False, height_ratios=(3, 2)
    )
    for (top, bottom), (name, table) in zip(axes.T, studies, strict=True):
        top.plot("share", "edges", data=table, color=PAPER, linewidth=2.5, label="FISTA with that rule")
        top.plot("share", "certified_edges", data=table, color=GREY, linewidth=1.2, label="The optimum")
        top.set_yscale("symlog", linthresh=1, linscale=0.3)
        top.set(title=name, ylim=(0, 1.5 * stops["edges"].max()))
        top.yaxis.set_major_formatter("{x:,.0f}")
        bottom.semilogy("share", "kkt", data=table.iloc[1:], color=PAPER)  # at λmax the residual is zero
        bottom.set(xlabel="λ / λmax", ylim=(1e-4, 10))
    axes[0, 0].set_ylabel("Edges (log scale)")
    axes[1, 0].set_ylabel("KKT residual")
    ratio = (stops["edges"] / stops["certified_edges"]).max()
    figure.suptitle(f"The paper's stop rule leaves up to {ratio:.1f} times the optimum's edges")
    figure.legend(*top.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
