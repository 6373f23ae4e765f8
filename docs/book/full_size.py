"""A Sphinx extension that stops the build if a notebook's outputs are not those of a full-size run."""

import re
from pathlib import Path

import nbformat
from sphinx.application import Sphinx

FULL_SIZE = "These outputs come from a full-size run."  # as `outputs.start` prints it


def fault(notebook: nbformat.NotebookNode) -> str | None:
    """Say why the outputs are not the ones that `make paper` stores, if they are not."""
    cells = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source]
    outputs = [output for cell in cells for output in cell.outputs]
    if not any(FULL_SIZE in output.get("text", "") for output in outputs):
        return "its outputs are not from a full-size run"
    # `make paper` passes the size from outside, and then removes the cell that set it.
    if any(re.search(r"""^size = ["']full""", cell.source, re.MULTILINE) for cell in cells):
        return "its parameters were changed"
    in_order = [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    if not in_order or any(output.output_type == "error" for output in outputs):
        return "its outputs are not from one whole run"
    return None


def check(app: Sphinx) -> None:
    """Exit, with the way to restore each such notebook."""
    refusals = [
        f"The book cannot show notebooks/{path.name}: {reason}.\n"
        f"  To discard your changes to it:  git restore notebooks/{path.name}\n"
        f"  To run it again at full size:   make paper ONLY={path.stem}"
        for path in sorted(Path(app.srcdir).glob("notebooks/[0-9]*.ipynb"))
        if (reason := fault(nbformat.read(path, 4)))
    ]
    if refusals:
        raise SystemExit("\n".join([*refusals, "For experiments, `make lab` opens copies of the notebooks."]))


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.connect("builder-inited", check)
