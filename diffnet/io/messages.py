"""The reader's errors and warnings. A field in a remedy names an argument, as in `advise`."""

from collections.abc import Iterable
from typing import Any

from .._advice import advise
from .._checks import DataWarning, counted, listing, warn

__all__ = ["NamesError", "counted", "doubt", "listing", "note", "refusal"]


class NamesError(ValueError):
    """The `names` that the user gave, of columns or of groups, do not fit the files or the argument."""

    def __init__(self, message: str, names: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.names = set(names)


def refusal(fault: str, remedy: str, **values: Any) -> ValueError:
    """Return the error for input that cannot be read."""
    return ValueError(fault + ". " + advise(remedy, **values))


def doubt(fault: str, remedy: str, **values: Any) -> None:
    """Warn of something that could change a finding."""
    warn(fault + ". " + advise(remedy, **values), DataWarning)


def note(done: str) -> None:
    """Warn of something that was done as a matter of routine."""
    warn(done + ".", DataWarning, routine=True)
