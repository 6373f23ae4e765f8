"""The one kind of progress bar."""

from typing import Any

PATIENCE = 2  # seconds before an automatic bar appears, so that quick calls stay silent


def progress_bar(progress: bool | str, title: str, total: int | None, unit: str) -> Any:
    """Return a tqdm bar that shows at once (True), after a while ("auto") or never (False)."""
    from tqdm.auto import tqdm  # slow to import

    delay = PATIENCE if progress == "auto" else 0
    return tqdm(desc=title, total=total, unit=unit, leave=False, disable=not progress, delay=delay)
