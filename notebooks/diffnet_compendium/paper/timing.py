"""The measurements behind the paper's Table 1 and its claims about complexity."""

import time
from collections.abc import Callable, Iterable
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import diffnet
from diffnet._runtime.bars import bar
from diffnet.path.dense import Fista
from diffnet_compendium.common.checkpoint import Store
from diffnet_compendium.common.stopwatch import describe, settle, timed
from diffnet_compendium.paper import plain_solvers

CASES = ("sparse", "asymptotic")
_by_the_papers_rule = partial(diffnet.solve_path, stop="objective")
_plain_fista = partial(plain_solvers.solve_path, solver=Fista)
PATHS: dict[str, Callable[..., diffnet.Path]] = {
    "Dantzig": diffnet.dantzig_path,
    "ADMM1": partial(plain_solvers.solve_path, loss="asymmetric"),
    "ADMM2": plain_solvers.solve_path,
    "New1": partial(_plain_fista, loss="asymmetric"),
    "New2": _plain_fista,
    "Our New2": partial(_by_the_papers_rule, solver="fista"),
    "Our ADMM2": partial(_by_the_papers_rule, solver="admm"),
    "diffnet": diffnet.solve_path,
}
FORMS: dict[str, partial] = {
    "FISTA, from the data": _plain_fista,
    "FISTA, from the covariances": partial(_plain_fista, precomputed=True),
    "FISTA, skipping zeros": partial(diffnet.solve_path, solver="fista"),
    "ADMM, reduced eigenbasis": partial(diffnet.solve_path, solver="admm"),
    "ADMM, full eigenbasis": partial(diffnet.solve_path, solver="admm", ridge=1e-12),
}
COVARIANCES = "Two covariance matrices"
# The default rows. Users' copies of the notebook have a colour and a marker for exactly these.
METHODS = tuple(name for name in PATHS if name != "Our New2")
ITERATIONS = tuple(name for name in FORMS if name != "FISTA, skipping zeros")

# Table 1 of Tang, Yu and Wang: mean and standard deviation in seconds. What is missing took over 1,200 s.
_PAPER_SIZES = (100, 200, 400, 600, 800)
_PAPER = {
    "sparse": {
        "Dantzig": [(840.512, 6.364)],
        "ADMM1": [(0.459, 0.117), (2.447, 0.959), (25.691, 9.047), (139.242, 43.760), (521.075, 111.573)],
        "ADMM2": [(1.748, 0.384), (8.879, 1.146), (62.252, 11.657), (272.317, 57.756), (847.754, 59.007)],
        "New1": [(0.773, 0.158), (1.819, 0.318), (8.984, 1.795), (26.505, 9.277), (94.504, 28.198)],
        "New2": [(0.702, 0.104), (1.797, 0.205), (8.263, 1.284), (24.919, 4.594), (65.408, 9.630)],
    },
    "asymptotic": {
        "Dantzig": [(890.869, 8.029)],
        "ADMM1": [(0.613, 0.108), (4.584, 2.136), (44.633, 11.330), (238.78, 56.298), (1133.65, 151.586)],
        "ADMM2": [(2.444, 0.454), (13.066, 2.752), (99.831, 17.401), (391.057, 74.248), (1026.663, 126.072)],
        "New1": [(0.745, 0.147), (2.234, 0.322), (11.496, 2.270), (36.629, 12.586), (150.954, 17.403)],
        "New2": [(0.684, 0.094), (2.001, 0.302), (9.932, 1.042), (29.175, 5.680), (105.402, 20.471)],
    },
}


def paper_table() -> pd.DataFrame:
    """Return the paper's Table 1, with a row for each cell and NaN for those over 1,200 s."""
    rows = [
        (case, method, p, *(cells[k] if k < len(cells) else (np.nan, np.nan)))
        for case, methods in _PAPER.items()
        for method, cells in methods.items()
        for k, p in enumerate(_PAPER_SIZES)
    ]
    return pd.DataFrame(rows, columns=["case", "method", "p", "paper_mean", "paper_sd"])


def time_path(method: str, case: str, p: int, seed: int, draw: int, cap: float, **options: Any) -> dict:
    """Time one method's path on one draw, which does not depend on the method."""
    _warm_up(method)
    rng = np.random.default_rng([seed, CASES.index(case), p, draw])
    x1, x2, _ = diffnet.simulate(case, p, random_state=rng)
    if method in ("diffnet", "Our New2"):  # the others run on the threads of BLAS themselves
        settle()
    seconds, path = timed(lambda: PATHS[method](x1, x2, **options), cap)
    return {"seconds": seconds, **describe(path)}


@cache
def _warm_up(method: str) -> None:
    for n in 30, 60:  # fewer and more samples than features
        timed(partial(PATHS[method], *diffnet.simulate("sparse", 40, n, n)[:2], n_lambdas=5))


def measure_table(
    store: Store,
    sizes: list[int],
    replications: int,
    seed: int,
    cap: float,
    slow: float,
    fewest: int = 3,
    methods: Iterable[str] = METHODS,
) -> pd.DataFrame:
    """Return a row for each run of Table 1, with NaN seconds where the cap interrupted it.

    After `fewest` runs, a cell ends once it has taken twice `slow` seconds. A capped run ends its cell,
    and the method's larger sizes in that case.
    """
    rows = []
    capped: set[tuple[str, str]] = set()
    for p, case, method in bar(list(product(sorted(sizes), CASES, methods)), desc="Table 1", unit="cell"):
        times: list[float] = []
        for draw in range(replications):
            if (case, method) in capped or (draw >= fewest and sum(times) >= 2 * slow):
                break
            cell = {"case": case, "method": method, "p": p, "draw": draw}
            rows.append(cell | store.run(time_path, **cell, seed=seed, cap=cap))
            times.append(rows[-1]["seconds"])
            if times[-1] is None:
                capped.add((case, method))
    columns = ["case", "method", "p", "draw", "seconds", "kkt", "iterations", "edges", "converged"]
    return pd.DataFrame(rows, columns=[*columns, "solutions"]).astype({"seconds": float, "kkt": float})


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each cell, beside the paper's. A capped cell has no mean: it would be too low."""
    keys = ["case", "method", "p"]
    cells = runs.groupby(keys).agg(
        mean=("seconds", "mean"),
        sd=("seconds", "std"),
        runs=("draw", "size"),
        capped=("seconds", lambda seconds: seconds.isna().any()),
        unconverged=("converged", lambda converged: converged.eq(False).sum()),
        median_kkt=("kkt", "median"),
        worst_kkt=("kkt", "max"),
        iterations=("iterations", "mean"),
    )
    cells.loc[cells["capped"], ["mean", "sd"]] = np.nan
    grid = pd.MultiIndex.from_product([CASES, runs["method"].unique(), sorted(set(runs["p"]))], names=keys)
    cells = cells.reindex(grid).reset_index().merge(paper_table(), how="left", indicator="in_paper")
    return cells.assign(
        runs=cells["runs"].fillna(0).astype(int),
        capped=cells["capped"].eq(True),
        in_paper=cells["in_paper"] == "both",
    )


def layout(cells: pd.DataFrame, cap: float) -> pd.DataFrame:
    """Set the cells out as Table 1 does: mean (sd) [runs], with the paper's figures under each method."""
    rows: dict[tuple[str, str, str], dict[str, str]] = {}
    for cell in cells.itertuples():
        text = f"{cell.mean:.3g} ({cell.sd:.2g}) [{cell.runs}]".replace(" (nan)", "")
        text += f" {cell.unconverged:.0f} unconverged" if cell.unconverged > 0 else ""
        text = f">{cap:g} [on run {cell.runs}]" if cell.capped else text if cell.runs else "not tried"
        rows.setdefault((cell.case, cell.method, "this run"), {})[f"p = {cell.p}"] = text
        if cell.in_paper:
            text = ">1200" if np.isnan(cell.paper_mean) else f"{cell.paper_mean:.3f} ({cell.paper_sd:.3f})"
            rows.setdefault((cell.case, cell.method, "paper"), {})[f"p = {cell.p}"] = text
    index = pd.MultiIndex.from_tuples(rows, names=["case", "method", "source"])
    return pd.DataFrame(list(rows.values()), index=index).fillna("")


def paired_ratio(runs: pd.DataFrame, top: str, bottom: str, column: str = "seconds") -> pd.Series:
    """Compare two methods on the draws that both finished: the ratio's geometric mean and 95% interval."""
    wide = runs.pivot(index=["case", "p", "draw"], columns="method", values=column)
    pairs = wide.reindex(columns=[top, bottom]).astype(float).dropna()
    logs = np.log(pairs[top] / pairs[bottom])
    margin = stats.t.ppf(0.975, len(logs) - 1) * logs.sem()
    ratio, low, high = np.exp(logs.mean() + np.array([0, -margin, margin]))
    return pd.Series({"ratio": ratio, "low": low, "high": high, "draws": len(logs)})


def time_iterations(method: str, p: int, n: int, seed: int, count: int) -> list[float]:
    """Return the seconds of `count` iterations on the symmetric loss, without the set-up or the first."""
    x1, x2, _ = diffnet.simulate("sparse", p, n, n, seed)

    def covariances() -> list[np.ndarray]:
        return [np.cov(x, rowvar=False, bias=True) for x in (x1, x2)]

    s1, s2 = covariances()
    if method == COVARIANCES:
        settle()
        return [timed(covariances)[0] or np.nan for _ in range(count + 1)][1:]
    solve, stamps = FORMS[method], []

    def stamp(lam: float, k: int, delta: np.ndarray) -> None:
        if k == 1:  # the set-up, which ends here, woke SciPy's BLAS threads, which compete with NumPy's
            settle()
        stamps.append(time.perf_counter())

    inputs, lam = (s1, s2) if solve.keywords.get("precomputed") else (x1, x2), 0.8 * np.abs(s1 - s2).max()
    timed(lambda: solve(*inputs, lambdas=[lam], stop="kkt", tol=1e-300, max_iter=count + 1, callback=stamp))
    return np.diff(stamps)[-count:].tolist()


def measure_iterations(
    store: Store,
    against: str,
    shapes: list[tuple[int, int]],
    seed: int,
    count: int,
    forms: Iterable[str] = ITERATIONS,
) -> pd.DataFrame:
    """Return the median seconds of an iteration for each method and (p, n), of which `against` varies."""
    rows = []
    for (p, n), method in product(shapes, [*forms, COVARIANCES]):
        seconds = store.run(time_iterations, method=method, p=p, n=n, seed=seed, count=count)
        rows.append({"against": against, "method": method, "p": p, "n": n, "seconds": np.median(seconds)})
    return pd.DataFrame(rows)


def exponents(costs: pd.DataFrame) -> pd.DataFrame:
    """Fit seconds = c·size^exponent by least squares on logarithms, for each method and size that varies."""
    rows = []
    for (against, method), part in costs.groupby(["against", "method"], sort=False):
        fit = stats.linregress(np.log(part[against]), np.log(part["seconds"]))
        rows.append((against, method, fit.slope, fit.stderr, np.exp(fit.intercept)))
    columns = ["against", "method", "exponent", "standard error", "c"]
    return pd.DataFrame(rows, columns=columns).set_index(["against", "method"])


def lines(costs: pd.DataFrame) -> pd.DataFrame:
    """Fit seconds = fixed + slope·n for each method, and give the largest relative miss."""
    rows = {}
    for method, part in costs.groupby("method", sort=False):
        slope, fixed = np.polyfit(part["n"], part["seconds"], 1, w=1 / part["seconds"])
        rows[method] = fixed, slope, np.abs((fixed + slope * part["n"]) / part["seconds"] - 1).max()
    return pd.DataFrame(rows, ["fixed", "slope", "miss"]).T.rename_axis("method")


def ratios(runs: pd.DataFrame, pairs: list[tuple[str, str]]) -> pd.DataFrame:
    """Compare the times of each pair of methods at the largest p that both finished, beside the paper's."""
    paper = paper_table().groupby(["method", "p"])["paper_mean"].mean()
    rows = {}
    for first, second in pairs:
        both = runs[runs["method"].isin([first, second])]
        cut_short = both["p"][both["seconds"].isna()]
        whole = both[both["p"] < cut_short.min()] if len(cut_short) else both
        p = whole["p"].max()
        stated = paper.get((first, p), np.nan) / paper.get((second, p), np.nan)
        found = paired_ratio(whole[whole["p"] == p], first, second) if len(whole) else {}
        rows[f"{first} / {second}"] = {"p": p, "the paper": stated, **found}
    return pd.DataFrame(rows).T.rename_axis("ratio of times")
