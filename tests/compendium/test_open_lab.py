"""The working copies that `make lab` opens."""

import re
import runpy
import shutil
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """Return a function that does what `make lab` does in a small checkout, short of starting the server."""
    for folder in "notebooks", "docs":
        (tmp_path / folder).mkdir()
    shutil.copy(ROOT / "notebooks/open_lab.py", tmp_path / "notebooks")
    (tmp_path / "notebooks/0_a.ipynb").write_text("[manual](../docs/page.md#which-call)")
    (tmp_path / "notebooks/1_b.ipynb").write_text("b")
    (tmp_path / "docs/page.md").write_text("## Which `call`?\n[back](../notebooks/0_a.ipynb)")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JUPYTER_PREFER_ENV_PATH", "0")
    monkeypatch.setattr("jupyterlab.labapp.main", lambda words: print("Serving", words[0]))
    return lambda: runpy.run_path("notebooks/open_lab.py", run_name="__main__")


def test_edits_are_kept_and_untouched_copies_follow_their_originals(lab, tmp_path, capsys):
    lab()
    said = capsys.readouterr().out
    assert f"copies, in {tmp_path / 'lab'}" in said and f"Serving {tmp_path / 'lab'}" in said
    assert Path("lab/notebooks/0_a.ipynb").read_text() == "[manual](../docs/page.md#Which-call%3F)"
    mine, untouched = Path("lab/notebooks/1_b.ipynb"), Path("lab/docs/page.md")
    mine.write_text("p = 400")
    lab()
    assert mine.read_text() == "p = 400" and Path("notebooks/1_b.ipynb").read_text() == "b"
    assert "Kept" not in capsys.readouterr().out

    for name in "notebooks/1_b.ipynb", "docs/page.md":
        Path(name).write_text("newer")
    lab()
    assert (mine.read_text(), untouched.read_text()) == ("p = 400", "newer")
    assert "Kept your notebooks/1_b.ipynb" in capsys.readouterr().out
    mine.unlink()
    lab()
    assert mine.read_text() == "newer"


def test_edits_survive_the_loss_of_the_record(lab):
    lab()
    Path("lab/notebooks/1_b.ipynb").write_text("mine")
    Path("lab/.copied.json").unlink()
    lab()
    assert Path("lab/notebooks/1_b.ipynb").read_text() == "mine"


def test_every_link_leads_to_a_copy():
    copies = {ROOT / name for name in runpy.run_path(str(ROOT / "notebooks/open_lab.py"))["linked_files"]()}
    texts = {file: file.read_text("utf-8") for file in copies if file.suffix == ".md"}
    for file in ROOT.glob("notebooks/[0-9]*.ipynb"):
        cells = nbformat.read(file, 4).cells
        texts[file] = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert ROOT / "docs/testing-edges.md" in texts
    for file, text in texts.items():
        for link in re.findall(r"\]\((?!https?:)([^)#\s]+)", text):
            assert (file.parent / link).resolve() in copies, (file.name, link)
