"""Compilation, threads and memory.

numba's own thread pools abort after a fork or under concurrent calls, so the kernels are serial and
release the GIL, and a plain pool runs them. The work is cut up the same way for any number of threads,
with BLAS held to one, so the answer does not depend on the thread count.
"""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Generic, TypeVar

import numba
import numpy as np
import psutil
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks for it)
from threadpoolctl import ThreadpoolController

Task = TypeVar("Task")
Result = TypeVar("Result")

ALWAYS_FITS = 2**26  # bytes; asking the system about less would cost more than the allocation


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call. A kernel may call only kernels of its own file: the cache sees no others."""
    # Reassociation lets sums use the vector units; infinities and NaN keep their meaning.
    options: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable cache folder
        return numba.njit(**options)(function)


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C through as itself: numba wraps it in SystemError if it lands while a kernel returns."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if cause is None:
            raise
        raise cause from None


class cached(Generic[Result]):
    """`functools.cached_property` without Python 3.11's lock, which all instances share across threads."""

    def __init__(self, compute: Callable[[Any], Result]):
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Result:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self.compute.__name__] = self.compute(instance)
        return value


class _Threads:
    """Borrows the threads of BLAS. Its limit is process-wide, so the last borrower restores it."""

    def __init__(self) -> None:
        self.lock, self.pool = threading.Lock(), ThreadPoolExecutor(os.cpu_count())
        self.borrowers, self.count = 0, 1

    @cached
    def blas(self) -> ThreadpoolController:
        return ThreadpoolController().select(user_api="blas")

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        with self.lock:
            if not self.borrowers:
                counts = [library.num_threads for library in self.blas.lib_controllers]
                self.count = min(counts, default=os.cpu_count() or 1)
                self.limit = self.blas.limit(limits=1)
            self.borrowers += 1
        try:
            with interruptible():
                yield
        finally:
            with self.lock:
                self.borrowers -= 1
                if not self.borrowers:
                    self.restore()

    def restore(self) -> None:
        # From threadpoolctl 3.8 a limit belongs to the thread that set it last, until that claim is cleared.
        claims = [getattr(library, "clear_controlling_thread", None) for library in self.blas.lib_controllers]
        clear = next(filter(None, claims), lambda force: None)
        clear(force=True)
        self.limit.restore_original_limits()
        clear(force=True)

    def after_fork(self) -> None:
        self.lock, self.pool = threading.Lock(), ThreadPoolExecutor(os.cpu_count())
        if self.borrowers:  # they were threads of the parent
            self.borrowers = 0
            self.restore()


_THREADS = _Threads()
serial_blas = _THREADS.borrowed
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_THREADS.after_fork)


def in_parallel(
    work: Callable[[Task], Result], tasks: Sequence[Task], worthwhile: bool = True
) -> list[Result]:
    """Map over as many threads as BLAS was allowed. Ctrl-C cancels the tasks that have not started."""
    waiting, results = deque(range(len(tasks))), {}

    def drain() -> None:
        try:
            while True:
                try:
                    index = waiting.popleft()
                except IndexError:
                    return
                results[index] = work(tasks[index])
        finally:
            waiting.clear()

    with serial_blas():
        extra = min(_THREADS.count, len(tasks)) - 1 if worthwhile else 0
        others = [_THREADS.pool.submit(drain) for _ in range(extra)]
        drain()
        for other in others:
            if not other.cancel():
                other.result()
    return [results[index] for index in range(len(tasks))]


def bands(length: int, width: int) -> list[slice]:
    """Cut range(length) into nearly equal slices no longer than `width`."""
    count = -(-length // width)
    return [slice(length * k // count, length * (k + 1) // count) for k in range(count)]


def allocate(*layouts: tuple[tuple[int, ...], type]) -> list[np.ndarray]:
    """Return empty arrays of the given shapes and types, cut from one block.

    The system can then back them with large pages, and the allocator can hand the block out again whole.
    Faulting in small pages would take a quarter of a short path's time.
    """
    sizes = [math.prod(shape) * np.dtype(kind).itemsize for shape, kind in layouts]
    starts = np.cumsum([0, *(size + -size % 64 for size in sizes)])
    block = np.empty(starts[-1], np.uint8)
    return [
        np.ndarray(*layout, block.data, start) for layout, start in zip(layouts, starts[:-1], strict=True)
    ]


def available_memory() -> float:
    """Return the bytes left under the machine's, the container's and the process's limits."""
    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available]
    with suppress(OSError, ValueError):  # no container, or "max"
        room.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        room.append(cap - used.vms)
    return max(min(room), 0)


def require_memory(n_bytes: float, request: str, remedy: str) -> None:
    """Refuse a request that cannot fit, before anything is allocated for it."""
    if n_bytes > ALWAYS_FITS and n_bytes > (room := available_memory()):
        raise MemoryError(
            f"{request} needs about {n_bytes / 2**30:,.1f} GiB of memory, and {room / 2**30:,.1f} GiB "
            f"is available. {remedy}"
        )
