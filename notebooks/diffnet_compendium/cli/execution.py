"""Execute the report's notebook apart from any earlier report, which is replaced only by a whole one."""

import logging
import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from diffnet_compendium.cli.launch import started_kernel
from diffnet_compendium.common.writing import writing
from diffnet_compendium.page import layout
from diffnet_compendium.page.filenames import OUTPUTS

INPUTS = ("table", "second_table", "samples", "sets")
START_TIMEOUT = 1800  # seconds; the kernel answers only after its imports, which crawl on a network drive


class ReportError(Exception):
    """The report could not be made; the message is for the user."""


def make_report(notebook: Path, parameters: dict[str, Any], folder: Path) -> str:
    """Write the report into `folder`, and return its finding."""
    _check_folder(folder)
    # With these paths the executed notebook can also be run again where it lies.
    files = {name: _located(parameters[name], folder) for name in INPUTS if name in parameters}
    parameters = {**parameters, **files, "output_dir": "."}
    with tempfile.TemporaryDirectory(prefix="diffnet-", ignore_cleanup_errors=True) as scratch:
        with started_kernel(scratch) as kernel:
            executed = _execute(notebook, parameters, kernel, Path(scratch, "report.ipynb"))
        page = layout.render(executed)
        with writing(path := Path(scratch, "report.html")):
            path.write_text(page, encoding="utf-8")
        publish(Path(scratch), folder)
    return layout.finding(executed)


def _check_folder(folder: Path) -> None:
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise ReportError(f"{nearest} is not a folder that you can write to. Choose another --output.")


def _located(given: str | list[str], folder: Path) -> Any:
    """Return the full path of an input, or of each, once it is known to exist and to be out of harm's way."""
    if isinstance(given, list):
        return [_located(item, folder) for item in given]
    file = Path(given).expanduser().absolute()
    if not file.exists():
        raise ReportError(f"There is no file {given!r}.")
    if any((folder / name).exists() and file.samefile(folder / name) for name in OUTPUTS):
        raise ReportError(f"The report would overwrite {given!r}. Choose another --output.")
    return str(file)


def _execute(notebook: Path, parameters: dict[str, Any], kernel: Any, copy: Path) -> Any:
    # jsonschema would spend two seconds on this optional grammar, which no notebook is checked against.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    # These take seconds to import, which the kernel spends on its own imports.
    import nbconvert.filters  # noqa: F401  (for the page's layout)
    import nbformat
    import papermill
    from nbclient.exceptions import DeadKernelError

    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # it would repeat the error, and more
    try:
        executed = papermill.execute_notebook(
            str(notebook).replace("{", "{{").replace("}", "}}"),  # papermill takes a path for a template
            None,
            parameters,
            kernel_name="python3",
            km=kernel,
            start_timeout=START_TIMEOUT,
            progress_bar=False,
            stderr_file=sys.stderr,
        )
    except papermill.PapermillExecutionError as error:
        raise ReportError(error.evalue or error.ename) from None
    except KeyboardInterrupt:
        logging.getLogger("asyncio").setLevel(logging.CRITICAL)  # the abandoned cell may report a dead kernel
        raise
    except DeadKernelError:
        print(file=sys.stderr)  # past any bar that it left
        raise ReportError(
            "The analysis was killed, perhaps for lack of memory. Try fewer features."
        ) from None
    with writing(copy):
        nbformat.write(executed, copy)
    return executed


def publish(source: Path, folder: Path) -> None:
    """Put the report in `source` in the place of the one in `folder`: all of it or, on any failure, none.

    What only the earlier report had is removed. Files that are no part of a report are left alone.
    """
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".diffnet-", dir=folder) as beside:
        new, old = Path(beside, "new"), Path(beside, "old")
        (new / "figures").mkdir(parents=True)
        for name in (name for name in OUTPUTS if (source / name).is_file()):
            with writing(folder / name):
                shutil.copy2(source / name, new / name)
        # Only renames are left, and they need no room on the disk.
        (old / "figures").mkdir(parents=True)
        moves = [(folder / name, old / name) for name in reversed(OUTPUTS) if (folder / name).is_file()]
        moves += [(new / name, folder / name) for name in OUTPUTS if (new / name).is_file()]
        try:
            for origin, target in moves:
                origin.replace(target)
        except BaseException:
            for origin, target in reversed(moves):
                if not origin.exists():
                    target.replace(origin)
            raise
