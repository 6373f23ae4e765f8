"""Threads.

numba's own thread pools abort after a fork or under concurrent calls, so the kernels are serial and
release the GIL, and a plain pool runs them. The work is cut up the same way for any number of threads,
with BLAS held to one, so the answer does not depend on the thread count.
"""

import concurrent.futures.process  # noqa: F401  (joblib needs it, and it cannot load once the main thread ends)
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks for it)
from threadpoolctl import ThreadpoolController

from .compilation import interruptible

Task = TypeVar("Task")
Result = TypeVar("Result")


class cached(Generic[Result]):
    """`functools.cached_property` without Python 3.11's lock, which all instances share across threads."""

    def __init__(self, compute: Callable[[Any], Result]):
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Result:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self.compute.__name__] = self.compute(instance)
        return value


def _threads_requested() -> int:
    """Read the limit as a BLAS would, for those that threadpoolctl cannot see, such as Apple's Accelerate."""
    for variable in "VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS":
        outermost = os.environ.get(variable, "").split(",")[0].strip()  # OpenMP takes a list of levels
        if outermost.isdecimal() and int(outermost):
            return int(outermost)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
                self.count = min(counts) if counts else _threads_requested()
                self.spare = threading.Semaphore(self.count - 1)  # shared, so nested calls add no threads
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
    if len(tasks) < 2 or not worthwhile:
        with serial_blas():
            return [work(task) for task in tasks]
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

    def help_out(spare: threading.Semaphore) -> None:
        if spare.acquire(blocking=False):
            try:
                drain()
            finally:
                spare.release()

    with serial_blas():
        extra = min(_THREADS.count, len(tasks)) - 1
        try:
            others = [_THREADS.pool.submit(help_out, _THREADS.spare) for _ in range(extra)]
        except RuntimeError as error:
            if "shutdown" not in str(error):
                raise
            others = []  # Python closes every pool when the main thread ends, so this thread works alone
        drain()
        for other in others:
            if not other.cancel():
                other.result()
    return [results[index] for index in range(len(tasks))]


def bands(length: int, width: int, even: bool = False) -> list[slice]:
    """Cut range(length) into nearly equal slices no longer than `width`; if `even`, one or an even number."""
    count = -(-length // width)
    count += even and count > 1 and count % 2
    return [slice(length * k // count, length * (k + 1) // count) for k in range(count)]
