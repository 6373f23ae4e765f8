"""The benchmark's measurements. Each returns raw seconds and bytes, for a checkpoint to keep."""

import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController, threadpool_limits

import diffnet
from diffnet_compendium.common.stopwatch import compilations, describe, peak_memory, settle, timed
from diffnet_compendium.speed.workloads import Work, groups, labelled, workload

LARGEST_VERIFIED = 20_000  # the independent residual costs many passes
_FIRST_ANSWER = """
import time
import timeit
import diffnet
X, y = diffnet.datasets.load_spambase()
x1, x2 = diffnet.normal_scores(X[y == "spam"]), diffnet.normal_scores(X[y != "spam"])
assert diffnet.solve_path(x1, x2, lambda_min_ratio=0.1).converged.all()
print(time.time())
"""


def prepare_pass(x1: np.ndarray, x2: np.ndarray, tile: int = 512) -> Callable[..., None]:
    """Return a function that makes one pass: float64 tiles of the upper triangle of S1 - S2, on all cores.

    The centring is done here, outside the timing. The pass only multiplies, unless it is given a function
    to call as ``visit(first row, first column, tile)``.
    """
    x, y = ((group - group.mean(axis=0)).T / np.sqrt(len(group)) for group in (x1, x2))
    left, right = np.ascontiguousarray(np.hstack([x, y])), np.ascontiguousarray(np.hstack([x, -y]))
    blas = ThreadpoolController().select(user_api="blas")  # slow to make, so not part of the pass
    threads = min((library.num_threads for library in blas.lib_controllers), default=1)

    def band(visit: Callable[..., object] | None, i: int) -> None:
        rows, buffer = left[i : i + tile], np.empty(tile**2)
        for j in range(i, len(right), tile):
            columns = right[j : j + tile]
            out = buffer[: len(rows) * len(columns)].reshape(len(rows), -1)
            np.matmul(rows, columns.T, out=out)
            if visit:
                visit(i, j, out)

    def one_pass(visit: Callable[..., object] | None = None) -> None:
        with blas.limit(limits=1), ThreadPoolExecutor(threads) as pool:
            list(pool.map(partial(band, visit), range(0, len(left), tile)))

    return one_pass


def against_covariances(work: Work, repeats: int) -> dict[str, Any]:
    """Time the path and two calls of `numpy.cov` in turn."""
    _warm_up()
    x1, x2 = groups(work)

    def covariances() -> object:
        return np.cov(x1, rowvar=False), np.cov(x2, rowvar=False)

    ours, baseline = [], []
    for _ in range(repeats):
        # The first calls after a pause pay for waking threads and fresh pages, so neither side counts them.
        baseline.append(np.median([timed(covariances)[0] or 0 for _ in range(9)][4:]))
        settle()
        diffnet.solve_path(x1, x2, **work["options"])
        seconds, path = timed(lambda: diffnet.solve_path(x1, x2, **work["options"]))
        ours.append(seconds)
    return {"seconds": ours, "baseline": baseline, **describe(path), "verified": _verify(x1, x2, path)}


def time_gradient(p: int, n: int, sparse: bool, repeats: int) -> dict[str, Any]:
    """Time the core's gradient and the formula as one line of NumPy, in turn, at a dense or a sparse Δ.

    The line takes only two products, since for a symmetric Δ the other two give their transpose.
    """
    x1, x2, truth = diffnet.simulate("random", p, n, n)
    noise = np.random.default_rng(0).standard_normal((p, p))
    delta, loss = truth.toarray() if sparse else noise + noise.T, diffnet.core.Loss(x1, x2)
    s1, s2 = (np.cov(x, rowvar=False, bias=True) for x in (x1, x2))
    difference, number = s1 - s2, max(10**8 // p**3, 3)
    calls = {
        "seconds": lambda: loss.gradient(delta),
        "baseline": lambda: ((product := s1 @ delta @ s2) + product.T) / 2 - difference,
    }
    np.testing.assert_allclose(calls["seconds"](), calls["baseline"](), atol=1e-8)
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(repeats):
        for name, call in calls.items():
            settle()
            times[name].append(min(timeit.repeat(call, number=number, repeat=3)) / number)
    return times


def time_solver(work: Work, repeats: int = 1, cap: float | None = None, **options: Any) -> dict[str, Any]:
    """Time a path with further options; solver="dantzig" is `dantzig_path`. A capped run has no seconds."""
    _warm_up(solver := options.pop("solver", "cd"))
    x1, x2 = groups(work)
    times = []
    settle()
    for _ in range(repeats):
        seconds, path = timed(lambda: _solver(solver)(x1, x2, **work["options"], **options), cap)
        if seconds is None:
            return {"seconds": [], "cap": cap}
        times.append(seconds)
    verified = None if solver == "dantzig" else _verify(x1, x2, path)
    return {"seconds": times, **describe(path), "verified": verified}


def time_cores(work: Work, repeats: int, fit: bool = False) -> dict[str, Any]:
    """Time the path, or the default fit, on one thread and on two, in turn."""
    _warm_up()
    call: Callable[[], Any] = partial(diffnet.solve_path, *groups(work), **work["options"])
    if fit:
        call = partial(diffnet.DifferentialNetwork(progress=False).fit, *labelled(work))
    times: dict[str, list[float | None]] = {"one": [], "two": []}
    settle()
    for _ in range(repeats):
        for threads, name in enumerate(times, 1):
            with threadpool_limits(threads):
                times[name].append(timed(call)[0])
    return times


def time_interrupts(work: Work, moments: list[float]) -> dict[str, Any]:
    """Interrupt the path, as Ctrl-C does, after each of some seconds, and return the longest wait for it."""
    _warm_up()
    x1, x2 = groups(work)
    waits = []
    for moment in moments:
        started = time.perf_counter()
        if timed(lambda: diffnet.solve_path(x1, x2, **work["options"]), moment)[0] is None:
            waits.append(time.perf_counter() - started - moment)
    return {"interrupts": len(waits), "longest wait": max(waits, default=None)}


def time_start(cold: bool, repeats: int) -> dict[str, Any]:
    """Time new interpreters from launch to the Spambase answer. If `cold`, the first has no numba cache."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | ({"NUMBA_CACHE_DIR": folder} if cold else {})

        def seconds_to_answer() -> float:
            launched = time.time()
            return float(_python("-c", _FIRST_ANSWER, env=environment)) - launched

        first, *rest = (seconds_to_answer() for _ in range(repeats + 1))
    return {"cold": first if cold else None, "warm": rest}


def profile(
    work: Work, repeats: int = 1, estimator: dict[str, Any] | None = None, tests: bool = False
) -> dict[str, Any]:
    """Measure seconds, passes and peak bytes in a new process: of the path, the estimator or `compare`."""
    for _ in range(2):  # the compiler's memory would count, so a process that compiled is replaced
        result = json.loads(
            _python("-m", __name__, json.dumps([work, repeats, estimator, tests])).splitlines()[-1]
        )
        if not result["compiled"]:
            break
    return result


def _profile_here(work: Work, repeats: int, estimator: dict[str, Any] | None, tests: bool) -> dict[str, Any]:
    call: Callable[[], Any]
    with compilations() as compiled:
        _warm_up()
        if tests:
            timed(lambda: diffnet.compare(*labelled(workload("sparse", 30))))
            x1, x2 = groups(work)
            call = partial(diffnet.compare, *labelled(work), progress=False)
        elif estimator is None:
            x1, x2 = groups(work)
            call = partial(diffnet.solve_path, x1, x2, **work["options"])
        else:
            small = labelled(workload("sparse", min(work.get("p", 100), 1600), 40, 40))
            timed(lambda: diffnet.DifferentialNetwork(n_permutations=19).fit(*small))
            table, labels = labelled(work)
            call = partial(diffnet.DifferentialNetwork(progress=False, **estimator).fit, table, labels)
        settle()
        seconds, result = timed(call)
    peak = peak_memory()  # before the baseline and the check allocate anything
    if estimator is not None:
        x1, x2 = (np.asarray(table)[np.asarray(labels == label)] for label in np.unique(labels))
    one_pass = prepare_pass(x1, x2)
    settle()
    ours, passes = [seconds], [timed(one_pass)[0]]
    for _ in range(repeats - 1):
        ours.append(timed(call)[0])
        passes.append(timed(one_pass)[0])
    record = {"seconds": ours, "baseline": passes, "peak": peak, "compiled": bool(compiled.buffer)}
    if tests:
        return record | {"edges": len(result.edges())}
    if estimator is not None:
        return record | {"permutations": result.n_permutations, "edges": len(result.edges())}
    return record | describe(result) | {"verified": _verify(x1, x2, result)}


def time_tests(p: int, n: int, repeats: int, with_peer: bool) -> dict[str, Any]:
    """Time `diffnet.compare` on the sparse case, and DiffNetFDR once on the same samples."""
    from diffnet_compendium.speed import peers  # not above: its pandas would count in every process's memory

    data = labelled(workload("sparse", p, n, n))
    times = [timed(lambda: diffnet.compare(*data, measure="precision"))[0] for _ in range(repeats + 1)]
    return {"seconds": times[1:], "DiffNetFDR": peers.diffnetfdr(*data, 0.05)[1] if with_peer else None}


def _verify(x1: np.ndarray, x2: np.ndarray, path: diffnet.Path) -> float | None:
    if x1.shape[1] > LARGEST_VERIFIED:
        return None
    return diffnet.kkt_residual(x1, x2, path.deltas[-1], path.lambdas[-1])


def _solver(name: str) -> Callable[..., diffnet.Path]:
    return diffnet.dantzig_path if name == "dantzig" else partial(diffnet.solve_path, solver=name)


@cache
def _warm_up(solver: str = "cd") -> None:
    """Load the kernels of every size: with no screen, with stored covariances, and past those."""
    for p in (20, 100, 1600) if solver == "cd" else (20, 100):
        x1, x2 = groups(workload("sparse", p, 40, 40))
        timed(partial(_solver(solver), x1, x2, n_lambdas=5, lambda_min_ratio=0.7, tol=0.01))


def _python(*arguments: str, env: dict[str, str] | None = None) -> str:
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, env=env)
    if done.returncode:
        raise RuntimeError(f"A measuring process ended with status {done.returncode}:\n{done.stderr}")
    return done.stdout


if __name__ == "__main__":
    print(json.dumps(_profile_here(*json.loads(sys.argv[1])), default=lambda value: value.tolist()))
