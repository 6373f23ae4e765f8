"""A progress bar that appears only for long work, and keeps its clock running."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

PATIENCE = 2  # seconds before an automatic bar appears, so that quick calls stay silent
TICK = 1  # seconds between redrawings, so that the clock runs during a long step


@contextmanager
def progress_bar(progress: bool | str, title: str, total: int | None, unit: str) -> Iterator[Any]:
    """Yield a tqdm bar that shows at once (True), after a while ("auto") or never (False)."""
    from . import bars  # tqdm is slow to import

    delay, done = PATIENCE if progress == "auto" else 0, threading.Event()
    options = {"leave": False, "disable": not progress, "delay": delay, "miniters": 0, "smoothing": 0}
    with bars.bar(desc=title, total=total, unit=unit, **options) as bar:

        def tick() -> None:
            while not done.wait(TICK):
                bar.update(0)

        clock = threading.Thread(target=tick, daemon=True)
        if progress:
            with suppress(RuntimeError):  # no thread can start once the main one has ended
                clock.start()
        try:
            yield bar
        finally:
            done.set()
            if clock.is_alive():
                clock.join()
