"""The loop that runs resampled fits on joblib's active backend."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from joblib import Parallel, delayed, parallel
from tqdm.auto import tqdm

from .._runtime import serial_blas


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
        results = jobs(delayed(_serially)(work, shared, task) for task in tasks)
        delay = 2 if self.progress == "auto" else 0
        return iter(tqdm(results, title, len(tasks), leave=False, disable=not self.progress, delay=delay))


def _serially(work: Callable[..., Any], shared: Any, task: Any) -> Any:
    with serial_blas():  # BLAS rounds differently with the thread count, which differs between backends
        return work(shared, task)
