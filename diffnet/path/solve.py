"""The public solution paths: their arguments, checked, and their grids."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import DataWarning, as_floats, check_count, check_number, check_option, warn
from .._runtime import require_memory
from ..fast.solver import CoordinateDescent
from ..problem.problem import Problem
from ..problem.solver import Settings, Solver
from .dantzig import Dantzig
from .dense import Admm, Fista
from .tracer import Path, Tracer

SOLVERS: dict[str, type[Solver]] = {"cd": CoordinateDescent, "fista": Fista, "admm": Admm}
AUTO_MAX_EDGES = 20_000  # more than anyone reads, and still solved in seconds
PROBES = 2000  # entries sampled to foresee how dense a solution will be: good to about 1% of p²
ENTRY_BYTES = 200  # what the solver and the path keep for each entry


def solve_path(
    x1: Any,
    x2: Any,
    lambdas: Any = None,
    n_lambdas: int = 50,
    lambda_min_ratio: float = 0.5,
    *,
    loss: str = "symmetric",
    solver: str = "cd",
    stop: str = "kkt",
    tol: float | None = None,
    max_edges: int | str | None = "auto",
    max_iter: int = 100_000,
    weights: Any = None,
    penalty: str = "lasso",
    ridge: float = 0.0,
    precomputed: bool = False,
    progress: bool = False,
    callback: Callable[[float, int, np.ndarray], object] | None = None,
) -> Path:
    """Estimate Δ = inv(Σ2) - inv(Σ1) at a decreasing sequence of penalties, and certify each estimate.

    With the sample covariance matrices S1 and S2, the estimate at λ minimises the paper's objective,
    F(Δ) = tr(ΔᵀS1ΔS2)/2 - tr(Δ(S1 - S2)) + λ‖Δ‖₁. The symmetric loss averages the first term with its
    mirror image, tr(ΔᵀS2ΔS1)/2. An estimate is certified when its :func:`kkt_residual`, which measures how
    far the conditions for a minimum are from holding, is at most `tol`.

    Parameters
    ----------
    x1, x2 : array-like of shape (n1, p) and (n2, p)
        The two groups, with samples as rows. They are centred but not scaled, and the covariances have the
        divisor n. DataFrames are matched by column name. A column that is constant in either group is left
        out, with a warning: its row and column of Δ are zero, and the other columns keep their places.
    lambdas : float or array-like, optional
        The values of λ, which are solved in decreasing order. The default is a geometric grid that starts at
        λmax, the smallest λ whose estimate is zero. If λmax is 0, it is that one value.
    n_lambdas, lambda_min_ratio : int, float
        The default grid's length, and its last value as a share of λmax. The default is the paper's, and
        ends before weak edges enter: use a smaller share for a whole precision-recall curve.
    loss : {"symmetric", "asymmetric"}
        The asymmetric loss's minimiser is returned as it is; :func:`network.symmetrise` makes it symmetric.
    solver : {"cd", "fista", "admm"}
        "cd" is coordinate descent on a working set of entries. "fista" is the paper's Algorithm 1, and "admm"
        is its ADMM1 or ADMM2, according to the loss. Those two hold p x p arrays.
    stop : {"kkt", "objective"}
        "kkt" stops at a KKT residual of `tol`. "objective" is the paper's rule,
        ``|F(k) - F(k+1)| < tol·(|F(k)| + 1)``, which does not show that the estimate is near the minimum.
        "cd" brings the residual to 1e-6 under either.
    tol : float, optional
        By default 1e-6 for "kkt", and the paper's 1e-5 for "objective".
    max_edges : int, "auto" or None
        The path ends before the first solution with more edges. "auto" is 20,000, with a warning if it is
        reached. None sets no limit.
    max_iter : int
        The most iterations for one λ. A solution that reaches the limit is kept, marked as not converged, and
        reported in a warning.
    weights : array-like of shape (p, p), optional
        A factor on each entry's λ: 0 leaves the entry unpenalised, and infinity holds it at zero.
    penalty : {"lasso", "scad", "mcp"}
        SCAD (a = 3.7) and MCP (a = 3) shrink large entries less. They reweight the lasso until they reach a
        stationary point, which need not be the global minimum.
    ridge : float
        Added to the diagonal of both covariance matrices. Above zero, a minimum exists at every λ.
    precomputed : bool
        Whether `x1` and `x2` are the covariance matrices themselves.
    progress : bool
        Whether to show a progress bar.
    callback : callable, optional
        For "fista" and "admm": called as ``callback(lam, k, delta)`` with a copy of each iterate from k = 0.

    Returns
    -------
    Path
        The estimates, with their KKT residuals and the reason why the path ends where it does.

    Raises
    ------
    ValueError
        For bad input, such as NaN, repeated column names, or a precomputed matrix that is not symmetric and
        positive semi-definite.
    MemoryError
        If the request cannot fit in memory. It is raised before anything large is allocated.

    Examples
    --------
    >>> import diffnet
    >>> x1, x2, truth = diffnet.simulate("sparse", p=100)
    >>> path = diffnet.solve_path(x1, x2)
    >>> path.stop_reason, bool(path.kkt.max() <= 1e-6)
    ('completed', True)
    """
    check_option("solver", solver, SOLVERS)
    check_option("stop", stop, ("kkt", "objective"))
    if callback is not None and (solver == "cd" or not callable(callback)):
        raise ValueError('callback must be a function, and needs solver="fista" or "admm".')
    tol = {"kkt": 1e-6, "objective": 1e-5}[stop] if tol is None else tol
    settings = replace(checked_settings(tol, max_iter, max_edges), stop=stop, callback=callback)
    grid = checked_grid(lambdas, n_lambdas, lambda_min_ratio)
    problem = _checked_problem(x1, x2, precomputed, loss=loss, weights=weights, penalty=penalty, ridge=ridge)
    return _run(Tracer(problem, SOLVERS[solver], settings), grid, lambdas is None, progress, max_edges)


def dantzig_path(
    x1: Any,
    x2: Any,
    lambdas: Any = None,
    n_lambdas: int = 50,
    lambda_min_ratio: float = 0.5,
    *,
    tol: float = 0.01,
    max_edges: int | str | None = "auto",
    max_iter: int = 100_000,
    ridge: float = 0.0,
    precomputed: bool = False,
    progress: bool = False,
) -> Path:
    """Estimate Δ by the Dantzig selector of Zhao, Cai and Li (2014), at a decreasing sequence of λ.

    The estimate minimises ‖Δ‖₁ subject to ``max|S1ΔS2 - (S1 - S2)| ≤ λ``.

    Parameters
    ----------
    x1, x2, lambdas, n_lambdas, lambda_min_ratio
        As for :func:`solve_path`.
    tol : float
        The relative accuracy. ‖Δ‖₁ is proved to be within this share of its minimum, and the constraint to be
        exceeded by at most this share of λ.
    max_edges, max_iter, ridge, precomputed, progress
        As for :func:`solve_path`.

    Returns
    -------
    Path
        The estimates, which are not symmetrised. `objective` is ‖Δ‖₁, and `kkt` is the larger of the
        constraint's relative excess and the relative duality gap. Where no Δ meets the constraint, the dual
        problem is unbounded: `stop_reason` is then "unbounded", and `certificate` holds the proof.
    """
    settings = checked_settings(tol, max_iter, max_edges)
    grid = checked_grid(lambdas, n_lambdas, lambda_min_ratio)
    problem = _checked_problem(x1, x2, precomputed, loss="asymmetric", ridge=ridge)
    return _run(Tracer(problem, Dantzig, settings), grid, lambdas is None, progress, max_edges)


def checked_settings(tol: float, max_iter: int, max_edges: int | str | None) -> Settings:
    """Check the limits that a user passed."""
    check_number("tol", tol)
    check_count("max_iter", max_iter, 1)
    most: Any = AUTO_MAX_EDGES if max_edges == "auto" else max_edges
    if most is not None:
        check_count("max_edges", most, 0)
    return Settings(tol=tol, max_iter=max_iter, max_edges=np.inf if most is None else most)


def checked_grid(lambdas: Any, n_lambdas: int, lambda_min_ratio: float) -> np.ndarray:
    """Return the values given, or else the default grid as shares of λmax."""
    check_count("n_lambdas", n_lambdas, 1)
    check_number("lambda_min_ratio", lambda_min_ratio, most=1)
    if lambdas is None:
        return np.geomspace(1, lambda_min_ratio, n_lambdas)
    values = np.atleast_1d(lambdas)
    if values.ndim != 1 or not values.size:
        raise ValueError(f"lambdas must be a number or a flat list of numbers; got shape {values.shape}.")
    for value in values.tolist():
        check_number("Each of lambdas", value)
    return np.sort(values.astype(float))[::-1]


def _checked_problem(x1: Any, x2: Any, precomputed: bool, **model: Any) -> Problem:
    problem = Problem.from_input(x1, x2, precomputed=precomputed, **model)
    if not precomputed and (squares := [as_floats("x", x) for x in (x1, x2) if len(set(np.shape(x))) == 1]):
        from ..samples.checks.mistakes import warn_of_matrices  # its package loads pandas

        warn_of_matrices(squares, 2)
    return problem


def _run(tracer: Tracer, grid: np.ndarray, relative: bool, progress: bool, max_edges: object) -> Path:
    if relative:
        grid = grid * tracer.lambda_max()
        if not grid[0] and tracer.stop_reason == "completed":
            warn(
                "λmax is 0: the two covariance matrices agree on every entry that could be an edge, so no λ "
                "gives one. Check that the two tables are not the same.",
                DataWarning,
            )
            grid = grid[:1]
    if max_edges is None:
        _refuse_dense_answer(tracer.problem, grid[-1])
    if progress:
        from .._runtime.bars import bar  # tqdm is slow to import

        grid = bar(grid, desc="path", unit="λ")
    tracer.extend(grid)
    tracer.warn_of_trouble(mention_cap=max_edges == "auto")
    return tracer.path()


def _refuse_dense_answer(problem: Problem, lam: float) -> None:
    """Estimate, from a sample of entries, how many start out violating the KKT conditions."""
    p = problem.loss.size
    rows, columns = np.random.default_rng(0).integers(p, size=(2, PROBES))
    levels = lam * problem.penalty.weights_at(rows, columns)
    entries = p**2 * np.mean(np.abs(problem.loss.linear_term(rows, columns)) > levels)
    require_memory(
        ENTRY_BYTES * entries, f"λ = {lam:.3g} with no cap on edges", "Set max_edges, or use a larger λ."
    )
