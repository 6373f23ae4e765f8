"""What every committed notebook has. `python notebooks/tidy_notebooks.py` writes it."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pytest
from ipykernel.kernelspec import get_kernel_dict
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
tidy = SimpleNamespace(**runpy.run_path(str(NOTEBOOKS / "tidy_notebooks.py")))
ORDER = tidy.reading_order()


def test_the_overview_and_the_book_give_every_notebook_in_one_order():
    assert set(ORDER) == {file.name for file in NOTEBOOKS.glob("[0-9]*.ipynb")}
    first, *others = ORDER
    table = nbformat.read(NOTEBOOKS / first, 4).cells[0].source
    assert re.findall(r"\]\((\w+\.ipynb)\)", table) == others


@pytest.mark.parametrize("name", ORDER)
def test_the_notebook_is_tidy(name):
    notebook = nbformat.read(NOTEBOOKS / name, 4)
    assert tidy.tidied(notebook, name, ORDER) == notebook, "Run python notebooks/tidy_notebooks.py"


def test_the_kernel_has_the_name_that_jupyter_would_write():
    assert tidy.KERNEL["display_name"] == get_kernel_dict()["display_name"]


def test_the_settings_and_the_links_are_written_once():
    cells = [
        new_code_cell(
            'size = "quick"\noutput_dir = "out"\np = 100\ndraws = None\nfile = None',
            metadata={"tags": ["parameters"]},
        ),
        new_code_cell("draws = setting(draws, size, quick=1, full=[3, 4])\np = setting(p, size, full=5)"),
        new_markdown_cell(f"{tidy.MARK}It fails within twenty steps."),
    ]
    order = {f"{letter}.ipynb": letter.upper() for letter in "abcd"}
    once = tidy.tidied(new_notebook(cells=cells), "c.ipynb", order)
    assert 'with `size="full"`, `p=100`, `draws=[3, 4]`.' in once.cells[1].source
    assert re.findall(r"\((\w)\.ipynb\)", once.cells[-1].source) == ["b", "d", "a"]
    assert len(once.cells) == 5 and tidy.tidied(once, "c.ipynb", order) == once
    assert "Previous" not in tidy.links("a.ipynb", order) and "Next" not in tidy.links("d.ipynb", order)
