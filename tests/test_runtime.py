"""Threads, forks, interrupts, memory limits and read-only installations."""

import io
import locale
import os
import shutil
import subprocess
import sys
import textwrap
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

import diffnet
from diffnet._runtime import available_memory, in_parallel, memory, printable, serial_blas, threads

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, signals and address-space limits")


def python(code, **options):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def answer(p):
    path = diffnet.solve_path(*diffnet.simulate("sparse", p, 60, 60)[:2], None, 12, 0.5, max_edges=700)
    return np.concatenate([part for delta in path.deltas for part in (delta.data, delta.indices)])


@pytest.mark.parametrize("p", [700, 2000])
def test_the_answer_is_the_same_to_the_bit_however_it_is_threaded(p):
    before = [library["num_threads"] for library in threadpool_info()]
    with threadpool_limits(1):
        alone = answer(p)
    with threadpool_limits(3):
        np.testing.assert_array_equal(answer(p), alone)
    with ThreadPoolExecutor(3) as pool:
        for result in pool.map(answer, [p] * 3):
            np.testing.assert_array_equal(result, alone)
    assert [library["num_threads"] for library in threadpool_info()] == before


def test_nested_work_uses_no_more_threads_than_blas_may():
    busy, most = set(), []

    def inner(_):
        busy.add(threading.get_ident())
        time.sleep(0.002)
        most.append(len(busy))
        busy.remove(threading.get_ident())

    with threadpool_limits(2):
        in_parallel(lambda _: in_parallel(inner, range(8)), range(4))
    assert len(most) == 32 and max(most) <= 2


def test_a_failed_task_is_raised():
    with pytest.raises(ZeroDivisionError):
        in_parallel(lambda k: 1 / k, [3, 2, 1, 0, 1])


def test_an_interrupt_that_numba_wrapped_is_unwrapped():
    with pytest.raises(KeyboardInterrupt), serial_blas():
        raise SystemError from KeyboardInterrupt()


@linux
def test_it_works_after_a_fork():
    code = """
        import multiprocessing, diffnet
        def solve(_):
            return diffnet.solve_path(*diffnet.simulate("sparse", 2000)[:2], None, 5, 0.7).objective[-1]
        before = solve(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(solve, range(2)) == [before] * 2)
    """
    assert python(code) == "True\n"


@linux
def test_ctrl_c_stops_a_long_path_and_leaves_the_library_usable():
    code = """
        import os, signal, threading, diffnet
        signal.signal(signal.SIGINT, signal.default_int_handler)
        x1, x2, _ = diffnet.simulate("sparse", 30_000)
        diffnet.solve_path(x1[:, :2000], x2[:, :2000], None, 3, 0.9)  # loads the kernels
        threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            diffnet.solve_path(x1, x2, None, 5000)
        except KeyboardInterrupt:
            print(diffnet.solve_path(x1[:, :50], x2[:, :50]).stop_reason)
    """
    assert python(code) == "completed\n"


@linux
def test_requests_that_cannot_fit_are_refused_under_a_memory_cap():
    code = """
        import resource, numpy as np, psutil, diffnet
        x1, x2, _ = diffnet.simulate("sparse", 60_000, 20, 20)
        kendall = diffnet.DifferentialNetwork(covariance="kendall")
        cap = psutil.Process().memory_info().vms + 2**31
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        for request in (
            lambda: diffnet.solve_path(x1, x2, solver="admm"),
            lambda: diffnet.solve_path(x1, x2, solver="fista"),
            lambda: diffnet.dantzig_path(x1, x2),
            lambda: diffnet.solve_path(x1, x2, 1e-6, max_edges=None),
            lambda: diffnet.solve_path(x1, x2, lambda_min_ratio=1e-6, ridge=1, max_edges=None),
            lambda: kendall.fit(np.vstack([x1, x2]), [0] * 20 + [1] * 20),
        ):
            try:
                request()
            except MemoryError as error:
                print(error)
    """
    assert python(code).count("GiB is available") == 6


def test_importing_loads_nothing_heavy_and_compiles_nothing():
    code = """
        import sys, diffnet
        diffnet.solve_path
        print(sorted({"matplotlib", "IPython", "pooch", "pandas", "sklearn"} & set(sys.modules)))
        print(diffnet.problem.products.row_products.signatures)
    """
    assert python(code) == "[]\n[]\n"


def test_it_runs_with_no_writable_cache_folder(tmp_path):
    package = tmp_path / "diffnet"
    shutil.copytree(Path(diffnet.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file where each folder should be defeats even root.
    for blocked in [*(file.with_name("__pycache__") for file in package.rglob("*.py")), tmp_path / "home"]:
        blocked.touch()
    environment = os.environ | dict.fromkeys(
        ["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home")
    )
    code = (
        "import diffnet; print(diffnet.__file__, diffnet.solve_path(*diffnet.simulate()[:2]).converged.all())"
    )
    assert python(code, cwd=tmp_path, env=environment) == f"{package / '__init__.py'} True\n"
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_kernel_outlives_any_trouble_with_its_cache(tmp_path):
    (tmp_path / "module.py").write_text("from diffnet._runtime import kernel\ndef twice(x): return 2 * x\n")
    code = """
        import errno, pathlib, numba.core.caching, module
        def run():
            twice = module.kernel(module.twice)
            assert twice(21) == 42
            return "loaded" if twice.stats.cache_hits else "compiled"
        def full(*_):
            raise OSError(errno.ENOSPC, "No space left on device")
        run()
        for pattern in "*.nbi", "*.nbc":
            for damage in lambda old: b"", lambda old: old[: len(old) // 2], lambda old: old[::-1]:
                [file] = pathlib.Path().rglob(pattern)
                file.write_bytes(damage(file.read_bytes()))
                print(run(), run())
        file.write_bytes(b"")
        numba.core.caching.IndexDataCacheFile._save_data = full
        print(run(), run(), list(pathlib.Path().rglob("*.nbi")))
    """
    output = python(code, cwd=tmp_path, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert output == "compiled loaded\n" * 6 + "compiled compiled []\n"


def test_it_works_in_a_thread_that_outlives_the_main_one():
    code = """
        import threading, threadpoolctl, diffnet
        def work():
            threading.main_thread().join()
            x1, x2, _ = diffnet.simulate("sparse", 2000, 60, 60)
            with threadpoolctl.threadpool_limits(2):
                print(diffnet.solve_path(x1, x2, None, 3, 0.9).stop_reason)
            print(diffnet.DifferentialNetwork(n_edges=1).fit(x1[:, :9], [0, 1] * 30).edges().shape[0])
        threading.Thread(target=work).start()
    """
    assert python(code) == "completed\n1\n"


@pytest.mark.parametrize(
    ("omp", "accelerate", "count"), [("1", "", 1), (" 37,2", "0", 37), ("5", "3", 3), ("1", "many", 1)]
)
def test_the_environment_limits_threads_where_no_blas_is_seen(monkeypatch, omp, accelerate, count):
    monkeypatch.setattr(threads._THREADS, "blas", ThreadpoolController().select(user_api="none"))
    monkeypatch.setenv("OMP_NUM_THREADS", omp)
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", accelerate)
    with serial_blas():
        assert threads._THREADS.count == count


@pytest.mark.parametrize(
    ("membership", "limited"),
    [
        ("0::/", ""),
        ("0::/slurm/job_7/step_0", "slurm/job_7"),
        ("0::/slurm/job_7/step_0", "slurm/job_7/step_0"),
        ("5:cpu,cpuacct:/\n4:memory:/slurm/job:7/step_0\n0::/", "memory/slurm/job:7"),
        ("4:memory:/docker/not-mounted-inside", "memory"),
    ],
)
def test_the_tightest_control_group_limits_memory(tmp_path, monkeypatch, membership, limited):
    monkeypatch.setattr(memory, "GROUPS", tmp_path)
    monkeypatch.setattr(memory, "OWN_GROUPS", tmp_path / "cgroup")
    (tmp_path / "cgroup").write_text(membership + "\n")
    old = limited.startswith("memory")
    name, counter = ("memory.limit_in_bytes", "total_rss") if old else ("memory.max", "anon")
    (tmp_path / limited / "step_0").mkdir(parents=True)
    (tmp_path / limited / "step_0" / name).write_text(f"{2**63 - 4096}\n" if old else "max\n")
    (tmp_path / limited / name).write_text(f"{2**40 + 1000}\n")
    assert available_memory() > 1000
    (tmp_path / limited / "memory.stat").write_text(f"file 500\n{counter} {2**40}\n")
    assert available_memory() == 1000


@pytest.mark.parametrize(
    ("console", "files", "expected"),
    [
        ("utf-8", "utf-8", "Δ λ é 肝"),
        ("utf-8", "cp1252", "Delta lambda é 肝"),
        ("cp1252", "cp1252", r"Delta lambda é \u809d"),
        ("ascii", "utf-8", r"Delta lambda \xe9 \u809d"),
    ],
)
def test_text_suits_the_output(monkeypatch, console, files, expected):
    monkeypatch.setattr(locale, "getpreferredencoding", lambda _: files)
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), console)):
        assert printable("Δ λ é 肝") == expected


def test_a_path_prints_in_any_encoding():
    assert repr(diffnet.solve_path(*diffnet.simulate("sparse", 20)[:2])).isascii()
