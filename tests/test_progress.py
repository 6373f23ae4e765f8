"""Progress bars, in each place where they are shown."""

import sys

import nbformat
import papermill
from diffnet_compendium.cli.launch import LocalKernelManager
from nbformat.v4 import new_code_cell, new_notebook

from diffnet._runtime import bars

NESTED = """from diffnet._runtime.progress import progress_bar

with progress_bar(True, "outer", 2, "step") as outer, progress_bar(True, "inner", 2, "step") as inner:
    for bar in inner, inner, outer:
        bar.update()
        bar.refresh()"""


def test_a_log_gets_plain_lines_and_few_of_them(capsys, monkeypatch):
    exec(NESTED)
    assert [line[:11] for line in capsys.readouterr().err.split("\n")] == ["outer:   0%", "inner:   0%", ""]
    monkeypatch.setattr(bars, "LOG_INTERVAL", 0)
    exec(NESTED)
    log = capsys.readouterr().err
    assert "inner: 100%" in log and log.replace("\n", "").isprintable()


def test_a_terminal_gets_bars_that_are_redrawn(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    exec(NESTED)
    assert "\rinner: 100%" in capsys.readouterr().err


def test_a_notebook_is_saved_with_text_or_nothing(tmp_path):
    stays = "from diffnet._runtime.bars import bar\n\nfor _ in bar(range(3)): pass"
    kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
    cells = [new_code_cell(NESTED), new_code_cell(stays)]
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernelspec}), tmp_path / "bars.ipynb")
    erased, kept = papermill.execute_notebook(
        tmp_path / "bars.ipynb", None, kernel_manager_class=LocalKernelManager, progress_bar=False
    ).cells
    assert [output.data for output in erased.outputs] == [{}, {}]
    [output] = kept.outputs
    assert list(output.data) == ["text/plain"] and "3/3" in output.data["text/plain"]
