"""Progress bars for a terminal, a notebook and a log file."""

import io
import os
import sys
import time
from typing import Any

from tqdm import tqdm

LOG_INTERVAL = 10  # seconds between the lines of a log, which keeps them all


class NotebookBar(tqdm):
    """Text in an output of its own. A widget would be saved with the notebook, and reopen as an error."""

    output: Any = None

    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        """Draw the bar, or erase it if `msg` is empty."""
        from IPython.display import display

        shown = {} if msg == "" else {"text/plain": str(self)}
        if self.output is not None:
            self.output.update(shown, raw=True, metadata={"progress": True})
        elif shown:
            self.output = display(shown, raw=True, metadata={"progress": True}, display_id=True)


class LogBar(tqdm):
    """A plain line now and then, with no codes that move the cursor."""

    due = 0.0

    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        """Write a line if one is due, or if this is the last state of a bar that stays."""
        if msg != "" and (time.monotonic() >= self.due or self.disable):  # tqdm disables a bar as it closes
            self.due = time.monotonic() + LOG_INTERVAL
            self.fp.write(f"{self}\n")
            self.fp.flush()


def destination() -> str:
    """Say where bars go. The report's kernel is told, since its stderr goes to the command's."""
    if told := os.environ.get("DIFFNET_BARS"):
        return told
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return "notebook"
    return "terminal" if sys.stderr and sys.stderr.isatty() else "log"


def bar(*arguments: Any, **options: Any) -> tqdm:
    """Make a bar that suits where it goes, from tqdm's arguments."""
    if destination() == "notebook":  # tqdm would write its closing newline to stderr
        return NotebookBar(*arguments, file=io.StringIO(), ascii=False, **options)
    return (tqdm if destination() == "terminal" else LogBar)(*arguments, **options)
