"""The loop that runs resampled fits on joblib's active backend."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from joblib import Parallel, delayed, parallel

from .._runtime import serial_blas
from .._runtime.progress import progress_bar


@dataclass(frozen=True)
class Runner:
    """Runs tasks on joblib's active backend. They carry their own random draws, so n_jobs cannot matter."""

    n_jobs: int | None
    progress: bool | str

    def stream(
        self, title: str, work: Callable[..., Any], shared: Any, tasks: Sequence[Any]
    ) -> Iterator[Any]:
        """Yield work(shared, task) in order, as the results arrive."""
        streams = parallel.get_active_backend()[0].supports_return_generator
        jobs = Parallel(self.n_jobs, return_as="generator" if streams else "list")
        parcel = _Parcel(shared)
        with progress_bar(self.progress, title, len(tasks), "task") as bar:
            for result in jobs(delayed(_serially)(work, parcel, task) for task in tasks):
                bar.update()
                yield result


@dataclass
class _Parcel:
    """What all tasks share, in a form that joblib sends to a Dask cluster once, not with every task.

    It does that for an argument that takes weak references, as a tuple does not, and reports over 1 kB.
    """

    contents: Any

    def __sizeof__(self) -> int:
        return 2**12  # no more, or Dask would keep the tasks on the one worker that has the data


def _serially(work: Callable[..., Any], parcel: _Parcel, task: Any) -> Any:
    with serial_blas():  # BLAS rounds differently with the thread count, which differs between backends
        return work(parcel.contents, task)
