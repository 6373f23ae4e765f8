"""Kernels, which numba compiles on first use and keeps on disk."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract"},  # sums vectorise; infinities and NaN keep their meaning
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # nothing calls a kernel from C, so that need not be compiled
}


class _OptionalCache(FunctionCache):
    """numba's cache, except that a damaged file or a full disk only costs a compilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            return self._forget()  # so that the next save starts afresh

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            self._forget()  # the index is written first, and may now point to an older version's code

    def _forget(self) -> None:
        with suppress(OSError):
            os.remove(self._cache_file._index_path)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call. A kernel may call only kernels of its own file: the cache sees no others."""
    compiled = numba.njit(**OPTIONS)(function)
    with suppress(RuntimeError):  # no writable cache folder
        compiled._cache = _OptionalCache(function)  # as cache=True does, which takes no class
    return compiled


def inner_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a kernel that only other kernels call, and so needs no wrapper for Python and no cache."""
    return register_jitable(**OPTIONS)(function)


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
