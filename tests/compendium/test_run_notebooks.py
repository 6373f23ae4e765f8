import json
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

ROOT = Path(__file__).parents[2]
RUNNER = [sys.executable, "notebooks/run_notebooks.py"]
DRAW = """from pathlib import Path

Path(output_dir, "figures").mkdir()
Path(output_dir, "figures", "{}.csv").write_text(size)"""
SKIP = 'class DataUnavailableError(OSError): ...\nraise DataUnavailableError("Put the file in data.")'
needs_make = pytest.mark.skipif(os.name == "nt" or not shutil.which("make"), reason="needs make and sh")


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    folder = tmp_path / "my project"
    (folder / "notebooks").mkdir(parents=True)
    for name in "notebooks/run_notebooks.py", "Makefile", "pyproject.toml":
        shutil.copy(ROOT / name, folder / name)
    monkeypatch.chdir(folder)
    for name in "CI", "DIFFNET_DATA", "VIRTUAL_ENV", "CONDA_PREFIX", "CONDA_DEFAULT_ENV", "MAKEFLAGS", "ONLY":
        monkeypatch.delenv(name, raising=False)
    return folder


def write(name, *sources):
    cells = [new_code_cell('size = "quick"\noutput_dir = "results"', metadata={"tags": ["parameters"]})]
    kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = new_notebook(cells=[*cells, *map(new_code_cell, sources)], metadata={"kernelspec": kernelspec})
    path = Path("notebooks", f"{name}.ipynb")
    nbformat.write(notebook, path)
    return path


def run(*command):
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300)


def statuses(result):
    rows = [line.split() for line in result.stdout.splitlines() if line.endswith(" s")]
    return {name: status for status, name, *_ in rows}


def test_failures_are_named_and_the_others_run_in_this_environment(tmp_path, monkeypatch):
    foreign = tmp_path / "kernels/python3/kernel.json"
    foreign.parent.mkdir(parents=True)
    foreign.write_text(json.dumps({"argv": ["no-such-python"], "display_name": "x", "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    write("0_bad", "1 / 0")
    write("1_dies", "import os; os._exit(1)")
    good = write("2_good", f"import sys; assert sys.prefix == {sys.prefix!r}", DRAW.format("a"))
    before = good.read_bytes()

    result = run(*RUNNER)
    assert statuses(result) == {"0_bad": "FAILED", "1_dies": "FAILED", "2_good": "ok"}
    assert "ZeroDivisionError: division by zero" in result.stdout
    assert result.returncode == 1
    assert Path("results/quick/2_good/figures/a.csv").read_text() == "quick"
    assert good.read_bytes() == before
    assert not Path("figures").exists() and not Path("requirements-lock.txt").exists()


@pytest.mark.parametrize(("ci", "status", "code"), [("", "skipped", 0), ("true", "FAILED", 1)])
def test_missing_data_is_a_skip_except_in_ci(monkeypatch, ci, status, code):
    monkeypatch.setenv("CI", ci)
    write("5_liver", SKIP)
    write("6_not_chosen")
    result = run(*RUNNER, "5")
    assert (statuses(result), result.returncode) == ({"5_liver": status}, code)
    assert "Put the file in data." in result.stdout


def test_an_unknown_notebook_lists_the_choices():
    for name in "10_last", "2_next", "0_overview":
        write(name)
    result = run(*RUNNER, "9")
    assert result.returncode == 2
    assert "no notebook matches 9. Choose from 0_overview, 2_next, 10_last." in result.stderr


def test_paper_publishes_clean_notebooks_and_only_those_that_succeed():
    noisy = """import sys

import tqdm.notebook
from diffnet._runtime.bars import bar

list(bar(range(2)))
for _ in tqdm.tqdm(range(2), mininterval=0):
    list(tqdm.tqdm(range(2), leave=False))
list(tqdm.notebook.tqdm(range(2)))
display({"text/html": "<iframe>", "text/plain": "A network"}, metadata={"explorer": True}, raw=True)
print("Warning: kept [1, 2]", file=sys.stderr)
print(size, Path("data").absolute().as_posix(), sys.prefix)"""
    good = write("0_good", DRAW.format("good"), noisy)
    bad = write("1_bad", DRAW.format("bad"), "1 / 0")
    edited = write("2_edited", "open('notebooks/2_edited.ipynb', 'a').write(' ')")
    sources, before = [cell.source for cell in nbformat.read(good, 4).cells], bad.read_bytes()

    result = run(*RUNNER, "--paper")
    assert statuses(result) == {"0_good": "ok", "1_bad": "FAILED", "2_edited": "FAILED"}
    assert {file.name: file.read_text() for file in Path("figures").iterdir()} == {"good.csv": "full"}
    assert bad.read_bytes() == before
    assert edited.read_text().endswith(" ")
    assert "[1/3] 0_good\n" in result.stderr and "%|" not in result.stderr

    header, *pins = Path("requirements-lock.txt").read_text().splitlines()
    assert platform.python_version() in header
    assert all(re.fullmatch(r"[a-z0-9-]+==[\w.]+", pin) for pin in pins)
    assert {f"{name}=={version(name)}" for name in ("numpy", "llvmlite", "papermill")} <= set(pins)
    assert not [pin for pin in pins if pin.startswith(("diffnet=", "pytest="))]

    notebook = nbformat.read(good, 4)
    nbformat.validate(notebook)
    assert [cell.source for cell in notebook.cells] == sources
    assert [cell.execution_count for cell in notebook.cells] == [1, 2, 3]
    assert [cell.metadata for cell in notebook.cells] == [{"tags": ["parameters"]}, {}, {}]
    assert set(notebook.metadata) == {"kernelspec", "language_info"}
    assert {o.get("name"): o.get("text") or o.data for o in notebook.cells[2].outputs} == {
        None: {"text/plain": "A network"},
        "stderr": "Warning: kept [1, 2]\n",
        "stdout": "full ./data <environment>\n",
    }
    for check in ["check"], ["format", "--check"]:
        assert run(sys.executable, "-m", "ruff", *check, good).returncode == 0


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_an_interrupted_paper_run_changes_nothing_and_resumes():
    slow = """import time
from diffnet_compendium.common.checkpoint import Store
def cell(p):
    with open("calls", "a") as log:
        log.write(str(p))
    if p == 2 and not Path("waiting").exists():
        Path("waiting").touch()
        time.sleep(200)
for p in 1, 2:
    Store(output_dir).run(cell, p=p)"""
    notebook = write("0_slow", DRAW.format("a"), slow)
    write("1_next")
    before = notebook.read_bytes()
    # A shell starts background jobs with Ctrl-C ignored, and children inherit that.
    with subprocess.Popen(
        [*RUNNER, "--paper"], preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        while not Path("waiting").exists() and process.poll() is None:
            time.sleep(0.1)
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130
    assert notebook.read_bytes() == before
    assert not Path("figures").exists()
    assert not Path("results/full/1_next.ipynb").exists()

    assert run(*RUNNER, "--paper", "slow").returncode == 0
    assert Path("calls").read_text() == "122"


@needs_make
@pytest.mark.parametrize("variable", [None, "VIRTUAL_ENV", "CONDA_PREFIX"])
def test_make_installs_once_for_each_pyproject(project, monkeypatch, variable):
    environment = project / ("an env" if variable else ".venv")
    if variable:
        monkeypatch.setenv(variable, str(environment))
    python = environment / "bin/python"
    python.parent.mkdir(parents=True)
    python.write_text('#!/bin/sh\necho "$* in $DIFFNET_DATA"\n')
    python.chmod(0o755)

    assert "pip install" in run("make").stdout
    again = run("make", "paper", "ONLY=2 8").stdout
    assert "pip install" not in again
    assert f"run_notebooks.py --paper 2 8 in {project}/data/downloads" in again
    Path("pyproject.toml").write_text("changed")
    assert "pip install" in run("make", "test").stdout
