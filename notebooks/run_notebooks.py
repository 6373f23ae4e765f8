"""Execute the notebooks with papermill, into results/quick or results/full."""

import argparse
import os
import platform
import re
import shutil
import sys
import tempfile
import time
from contextlib import chdir
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

import nbformat
import papermill
from diffnet_compendium.cli.launch import LocalKernelManager
from diffnet_compendium.common.files import write_atomically
from nbformat import NotebookNode
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).resolve().parents[1]
VERSIONS = Path("requirements-lock.txt")
WIDGET = "application/vnd.jupyter.widget-view+json"
# One frame of a tqdm bar, or the codes that erase a frame or move up to an outer bar.
PROGRESS_BAR = re.compile(r"\r[^\r\n]*?\[[\d:]+[<,][^\]\r\n]*\] *\n?|\r +(?=\r)|\r|\x1b\[A")


def main() -> int:
    """Run the chosen notebooks, print a summary and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="numbers or names of notebooks (default: all)")
    parser.add_argument("--paper", action="store_true", help="full size; refresh notebooks/ and figures/")
    arguments = parser.parse_args()
    if os.environ.get("DIFFNET_DATA"):
        os.environ["DIFFNET_DATA"] = str(Path(os.environ["DIFFNET_DATA"]).expanduser().absolute())
    size = "full" if arguments.paper else "quick"

    # Relative paths keep the checkout's location out of the outputs.
    with chdir(ROOT):
        try:
            notebooks = choose(arguments.only)
        except ValueError as error:
            parser.error(str(error))
        outcomes: list[tuple[str, str, float, str]] = []
        for notebook in notebooks:
            started = time.monotonic()
            status, detail = run(notebook, size, f"[{len(outcomes) + 1}/{len(notebooks)}] {notebook.stem}")
            outcomes.append((notebook.stem, status, time.monotonic() - started, detail))
            if status == "STOPPED":
                break

    print(f"\nSummary of the {size} run")
    for name, status, seconds, detail in outcomes:
        print(f"  {status:8}{name:22}{seconds:8.1f} s")
        for line in detail.splitlines():
            print(f"          {line}")
    print(f"Executed notebooks, each with a folder of its figures and tables: {ROOT / 'results' / size}")
    statuses = {status for _, status, _, _ in outcomes}
    if arguments.paper and "ok" in statuses:
        print(f"Those marked ok are refreshed in notebooks/ and figures/, with the versions in {VERSIONS}.")
    return 130 if "STOPPED" in statuses else int("FAILED" in statuses)


def choose(wanted: list[str]) -> list[Path]:
    """Find the numbered notebooks, or those of them that are wanted."""
    found = sorted(Path("notebooks").glob("[0-9]*.ipynb"), key=lambda path: path.stem.split("_")[0].zfill(3))
    if not found:
        raise ValueError("notebooks/ holds no numbered notebooks. Run this script from a full checkout.")
    aliases = {path: {path.name, path.stem, *path.stem.split("_", 1)} for path in found}
    if unknown := set(wanted).difference(*aliases.values()):
        choices = ", ".join(path.stem for path in found)
        raise ValueError(f"no notebook matches {', '.join(sorted(unknown))}. Choose from {choices}.")
    return [path for path in found if not wanted or aliases[path].intersection(wanted)]


def run(notebook: Path, size: str, title: str) -> tuple[str, str]:
    """Execute one notebook, publish it if it is at full size, and return its status with any explanation."""
    folder = Path("results", size, notebook.stem)
    try:
        source = notebook.read_bytes()
        shutil.rmtree(folder / "figures", ignore_errors=True)
        folder.mkdir(parents=True, exist_ok=True)
        if not (in_terminal := sys.stderr.isatty()):
            print(title, file=sys.stderr)  # a bar would fill a log with control codes
        executed = papermill.execute_notebook(
            notebook,
            folder.parent / notebook.name,
            parameters={"size": size, "output_dir": folder.as_posix()},
            kernel_name="python3",
            kernel_manager_class=LocalKernelManager,
            progress_bar=in_terminal and {"desc": title},
        )
        if size == "full":
            if notebook.read_bytes() != source:
                return "FAILED", "It was edited while it ran, so it was not overwritten. Run it again."
            files = {Path("figures", file.name): file.read_bytes() for file in folder.glob("figures/[!.]*")}
            files[VERSIONS] = versions().encode()
            write_atomically({**files, notebook: f"{nbformat.writes(clean(executed))}\n".encode()})
    except papermill.PapermillExecutionError as error:
        if error.ename != "DataUnavailableError":
            return "FAILED", f"In [{error.exec_count}]: {error.ename}: {error.evalue}"
        if os.environ.get("CI", "").lower() in ("true", "1"):
            return "FAILED", f"CI allows no skip. {error.evalue}"
        return "skipped", error.evalue
    except KeyboardInterrupt:
        return "STOPPED", "Interrupted. Run the command again to resume from the saved timings."
    except Exception as error:  # A dead kernel or an unreadable notebook must not stop the others.
        return "FAILED", f"{type(error).__name__}: {error}"
    return "ok", ""


def versions() -> str:
    """List, for pip, the installed version of every package that the notebooks depend on.

    `pip freeze` would add unrelated packages, and the addresses that some were installed from.
    """
    pins, seen, waiting = {}, set(), [Requirement("diffnet[notebooks]")]
    while waiting:
        wanted = waiting.pop()
        name = canonicalize_name(wanted.name)
        try:
            package = distribution(name)
        except PackageNotFoundError:  # what is not installed made no result
            continue
        pins[name] = Version(package.version).public  # an index has no local builds, such as 1.0+mkl
        for extra in {"", *wanted.extras}:
            if (name, extra) not in seen:
                seen.add((name, extra))
                needs = map(Requirement, package.requires or [])
                waiting += [
                    need for need in needs if not need.marker or need.marker.evaluate({"extra": extra})
                ]
    header = f"# Written by `make paper`, with Python {platform.python_version()} on {platform.system()}.\n"
    return header + "".join(f"{name}=={pins[name]}\n" for name in sorted(pins) if name != "diffnet")


def clean(notebook: NotebookNode) -> NotebookNode:
    """Remove what papermill, progress bars and this machine left in an executed notebook."""
    notebook.cells = [cell for cell in notebook.cells if "injected-parameters" not in cell.metadata.tags]
    for key in "papermill", "widgets":
        notebook.metadata.pop(key, None)
    count = 0
    for cell in notebook.cells:
        cell.metadata = {k: v for k, v in cell.metadata.items() if v and k not in ("papermill", "execution")}
        if cell.get("execution_count"):
            cell.execution_count = count = count + 1
            cell.outputs = clean_outputs(cell.outputs, count)
    return notebook


def clean_outputs(outputs: list[NotebookNode], count: int) -> list[NotebookNode]:
    """Drop widgets, scripts and progress bars from a cell's outputs, and shorten the paths in their text."""
    kept: list[NotebookNode] = []
    for output in outputs:
        if "text" in output and kept and kept[-1].get("name") == output.name:
            kept[-1].text += output.text  # A stream arrives in pieces, which may split a bar or a path.
        elif not (output.get("metadata", {}).get("progress") or WIDGET in output.get("data", {})):
            kept.append(output)
    for output in kept:
        if output.get("metadata", {}).pop("explorer", False):
            del output.data["text/html"]  # A megabyte of other projects' JavaScript; its picture stays.
        if "text" in output:
            output.text = without_paths(PROGRESS_BAR.sub("", output.text))
        if "execution_count" in output:
            output.execution_count = count
        for kind, content in output.get("data", {}).items():
            if kind.startswith("text/"):
                output.data[kind] = without_paths(content)
    return [output for output in kept if "text" not in output or output.text.strip()]


def without_paths(text: str) -> str:
    """Replace this machine's folders by names that mean the same on any machine."""
    folders = {
        os.environ.get("DIFFNET_DATA", ""): "$DIFFNET_DATA",
        tempfile.gettempdir(): "<temp>",
        sys.base_prefix: "<python>",
        sys.prefix: "<environment>",
        str(Path.home()): "~",
        str(ROOT): ".",
    }
    for folder in sorted(folders, key=len, reverse=True):
        if len(folder) > 1:
            text = re.sub(rf"(?<![\w<]){re.escape(folder)}(?![\w-])", folders[folder], text)
    return text


if __name__ == "__main__":
    sys.exit(main())
