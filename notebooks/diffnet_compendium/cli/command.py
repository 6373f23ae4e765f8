"""The ``diffnet`` command. It imports little, so that it can say what is not installed."""

import argparse
import io
import shutil
import signal
import sys
import warnings
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NoReturn

from diffnet_compendium.cli import options
from diffnet_compendium.common.writing import writing
from diffnet_compendium.page.flags import worded

_PACKAGE = Path(__file__).parents[1]
# A wheel has the notebooks inside this package, and a checkout has them beside it.
NOTEBOOKS = _PACKAGE / "notebooks" if (_PACKAGE / "notebooks").is_dir() else _PACKAGE.parent
REPORT = NOTEBOOKS / "7_your_data.ipynb"
EXTRA = ("papermill", "nbconvert", "ipykernel", "itables", "pyvis")
EXAMPLES = """examples:
  diffnet report data.csv --group tissue --output report
  diffnet report tumour.csv normal.csv
  diffnet report counts.tsv --samples sheet.csv --group tissue --normalise-counts
  diffnet report                                  (a demonstration, on Spambase)"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"diffnet: error: {message}. See {self.prog} --help.\n")


def main(words: list[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # Windows' code pages have no λ
    parser = _Parser(prog="diffnet", description="Which links between features differ between groups?")
    parser.add_argument("--version", action="version", version=f"diffnet {version('diffnet')}")
    commands = parser.add_subparsers(dest="command")
    report = commands.add_parser(
        "report",
        help="analyse a file, and write a page that you can send",
        usage="diffnet report FILE [FILE2 ...] [--group COLUMN] [--output DIR] [options]",
        description="Run the your-data notebook, and write report.html with its tables and networks.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    options.declare(report)
    check = commands.add_parser(
        "check",
        help="say what the report would read from your files, and analyse nothing",
        usage="diffnet check FILE [FILE2 ...] [--group COLUMN] [options]",
        description="Read as the report would, and say what was read. Its other options are ignored.",
    )
    options.declare(check, options.READING)
    copy = commands.add_parser("notebooks", help="copy the notebooks into a folder, overwriting nothing")
    copy.add_argument("folder", metavar="DIR", type=Path, help="where to put them")

    words = sys.argv[1:] if words is None else words
    if words[:1] == ["check"]:
        if "table" not in (parameters := options.parse(check, words[1:])):
            check.error("name a FILE to check")
        return _check(parameters)
    if words[:1] == ["report"]:
        parameters = options.parse(report, words[1:])
    elif not (arguments := parser.parse_args(words)).command:
        parser.print_help()
        return 2
    if absent := [name for name in EXTRA if not find_spec(name)]:
        return _fail(
            f"This command needs the notebooks extra ({', '.join(absent)} not found). Install it with:\n"
            f'  {sys.executable} -m pip install "diffnet[notebooks]"'
        )

    # A scheduler's stop then cleans up as Ctrl-C does.
    earlier_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _report(parameters) if words[0] == "report" else _copy(arguments.folder.expanduser())
    except KeyboardInterrupt:
        print("\ndiffnet: interrupted.", file=sys.stderr)
        return 130
    except OSError as error:
        file = error.filename2 or error.filename
        return _fail(f"Cannot write {file}: {error.strerror}." if file else str(error))
    finally:
        signal.signal(signal.SIGTERM, earlier_handler)


def _report(parameters: dict[str, Any]) -> int:
    from diffnet_compendium.cli.execution import ReportError, make_report

    folder = Path(parameters.pop("output_dir", options.OPTIONS["output_dir"].default)).expanduser()
    try:
        finding = make_report(REPORT, parameters, folder)
    except ReportError as error:
        return _fail(str(error))
    print(f"{finding}\nReport: {folder / 'report.html'}")
    return 0


def _check(parameters: dict[str, Any]) -> int:
    from diffnet_compendium.page import reading

    try:
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            data = reading.load(**{name: parameters.get(name) for name in options.READING})
    except KeyboardInterrupt:
        print("\ndiffnet: interrupted.", file=sys.stderr)
        return 130
    except OSError as error:
        return _fail(f"Cannot read {error.filename}: {error.strerror}.")
    except (ValueError, LookupError, ImportError, MemoryError) as error:
        for found in caught:  # they may show what led to it
            print(f"diffnet: warning: {worded(found.message)}", file=sys.stderr)  # type: ignore[arg-type]
        return _fail(worded(error))
    for label, text in reading.summary(data):
        print(f"{label:<10} {text}")
    return 0


def _copy(folder: Path) -> int:
    folder.mkdir(parents=True, exist_ok=True)
    for notebook in sorted(NOTEBOOKS.glob("[0-9]*.ipynb")):
        target = folder / notebook.name
        try:
            target.touch(exist_ok=False)
        except FileExistsError:
            print(f"Kept    {target}, which was already there")
            continue
        try:
            with writing(target):
                shutil.copyfile(notebook, target)
        except BaseException:
            target.unlink()  # or the next run would keep a part of it
            raise
        print(f"Copied  {target}")
    print("Open them with jupyter lab, and start with 0_overview.")
    return 0


def _fail(message: str) -> int:
    print(f"diffnet: error: {message}", file=sys.stderr)
    return 1
