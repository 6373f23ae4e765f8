"""Failed writes that name their file. The command imports this before it can wait for pandas."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name the file in the system's error, which has no name if the disk fills up during a write."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path.absolute())) from error
