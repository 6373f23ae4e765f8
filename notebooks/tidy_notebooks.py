"""Write what every notebook has: the stored run's settings, the closing links and the kernel's name.

Code and outputs are left alone, so no notebook has to be run again.
"""

import ast
import copy
import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

ROOT = Path(__file__).resolve().parents[1]
MARK = "> **Stored run.** "  # begins each passage that says what a run showed
# As ipykernel names itself. Jupyter would replace any other name on opening the notebook, and save it.
KERNEL = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}
WHERE_IT_RUNS = ("output_dir", "n_jobs", "scheduler")  # parameters that change no result
NOTE, LINKS = "stored-run", "closing-links"  # the ids of the cells that are written here


def main() -> None:
    """Rewrite the notebooks that need it, and name them."""
    order = reading_order()
    for name in order:
        path = ROOT / "notebooks" / name
        notebook = nbformat.read(path, 4)
        if (tidy := tidied(notebook, name, order)) != notebook:
            nbformat.write(tidy, path)
            print(f"Tidied {name}")


def reading_order() -> dict[str, str]:
    """Return each notebook's title by its file's name, as index.md lists them."""
    entries = re.findall(r"^(.+) <notebooks/(\w+)>$", (ROOT / "index.md").read_text("utf-8"), re.MULTILINE)
    return {f"{stem}.ipynb": title for title, stem in entries}


def tidied(notebook: NotebookNode, name: str, order: dict[str, str]) -> NotebookNode:
    """Return a copy of the notebook with the kernel's name, and with both cells written afresh."""
    notebook = copy.deepcopy(notebook)
    notebook.metadata.kernelspec = KERNEL
    cells = [cell for cell in notebook.cells if cell.id not in (NOTE, LINKS)]
    if any(MARK in cell.source for cell in cells):
        [place] = [k for k, cell in enumerate(cells) if "parameters" in cell.metadata.get("tags", [])]
        settings = full_size_settings(cells[place].source, [c.source for c in cells if c.cell_type == "code"])
        cells.insert(place + 1, new_markdown_cell(note(settings), id=NOTE))
    # The tag keeps the links out of the page that `diffnet report` makes of notebook 7.
    cells.append(new_markdown_cell(links(name, order), id=LINKS, metadata={"tags": ["notebook-only"]}))
    notebook.cells = cells
    return notebook


def full_size_settings(parameters: str, sources: list[str]) -> dict[str, str]:
    """Return the parameters at full size, as code: each default, or the `full=` that replaces None."""
    settings = {
        ast.unparse(line.targets[0]): ast.unparse(line.value)
        for line in ast.parse(parameters).body
        if isinstance(line, ast.Assign)
    }
    calls = (node for source in sources for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    for call in calls:
        full = {keyword.arg: keyword.value for keyword in call.keywords}.get("full")
        if full and call.args and settings.get(name := ast.unparse(call.args[0])) == "None":
            settings[name] = ast.unparse(full)
    settings["size"] = "'full'"
    return {name: value for name, value in settings.items() if value != "None" and name not in WHERE_IT_RUNS}


def note(settings: dict[str, str]) -> str:
    """Say what the marked passages describe."""
    listed = ", ".join(f"`{name}={value}`" for name, value in settings.items()).replace("'", '"')
    return (
        f"{MARK}Passages with this mark describe the outputs that came with the notebook, which were made "
        f"with {listed}. They do not change when you run it. At the quick size, or with other settings, go "
        "by your own tables and figures."
    )


def links(name: str, order: dict[str, str]) -> str:
    """Link to the notebooks before and after this one, and to the first, which is the overview."""
    names = list(order)
    place = names.index(name)
    neighbours = {"Previous": names[place - 1 : place], "Next": names[place + 1 : place + 2]}
    parts = [f"{side}: [{order[file]}]({file})" for side, files in neighbours.items() for file in files]
    if place > 1:
        parts.append(f"All the notebooks: [{order[names[0]]}]({names[0]})")
    return " · ".join(parts)


if __name__ == "__main__":
    main()
