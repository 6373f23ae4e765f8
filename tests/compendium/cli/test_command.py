"""The diffnet command: its options, its failures, and what it leaves on the disk."""

import ast
import errno
import inspect
import json
import os
import pickle
import re
import shlex
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.cli import command, execution, options
from diffnet_compendium.common import parameters
from diffnet_compendium.common.files import write_atomically
from diffnet_compendium.page.filenames import OUTPUTS
from diffnet_compendium.page.flags import worded
from hatchling.builders.wheel import WheelBuilder
from released import record

import diffnet
from diffnet._advice import Argument, Message, advise

ROOT = Path(__file__).parents[3]
COMMAND = [sys.executable, "-m", "diffnet"]
NOTEBOOKS = sorted(path.name for path in ROOT.glob("notebooks/*.ipynb"))


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def parse(monkeypatch):
    """Return the parameters that a command line gives the notebook."""
    monkeypatch.setattr(command, "_report", lambda parameters: parameters)
    return lambda line: command.main(["report", *shlex.split(line)])


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*.*")}


def fill(folder, text, names):
    for name in names:
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text)
    return Path(folder)


def test_the_options_are_the_parameters_of_the_notebook(capsys):
    defaults = {name: option.default for name, option in options.OPTIONS.items()}
    assert defaults == record.notebook_parameters(command.REPORT)
    cells = json.loads(command.REPORT.read_bytes())["cells"]
    (lines,) = (cell["source"] for cell in cells if "parameters" in cell["metadata"].get("tags", ()))
    comments = [line.partition("# ")[2].strip().replace('"', "") for line in lines if line.strip()]
    assert comments == [
        text
        for heading, section in options.SECTIONS.items()
        for text in (heading, *(o.help for o in section))
    ]
    with pytest.raises(SystemExit, match="0"):
        command.main(["report", "--help"])
    shown = capsys.readouterr().out
    for name in defaults.keys() - {"table", "second_table", "output_dir"}:
        assert "--" + name.replace("_", "-") in shown


def test_every_argument_of_read_groups_is_an_option():
    assert inspect.signature(diffnet.read_groups).parameters.keys() - options.OPTIONS.keys() == {"files"}


@pytest.mark.parametrize(
    ("line", "parameters"),
    [
        ("a --group 007 --reference 1e3", {"table": "a", "group": "007", "reference": "1e3"}),
        ("--impute a --output o b", {"table": "a", "second_table": ["b"], "impute": True, "output_dir": "o"}),
        ("--impute True --stability false", {"impute": True, "stability": False}),
        ("--no-stability --normalise-counts", {"stability": False, "normalise_counts": True}),
        ("--lam 1e-2 --n_edges 5 --n-jobs -1", {"lam": 0.01, "n_edges": 5, "n_jobs": -1}),
        ("--max-edges auto --output_dir=o", {"max_edges": "auto", "output_dir": "o"}),
        ("--missing -99,-9 --missing 999", {"missing": "-99,-9,999"}),
        ("--group true --groups =1+1,-1", {"group": "true", "groups": "=1+1,-1"}),
    ],
)
def test_text_stays_text_and_numbers_become_numbers(parse, line, parameters):
    assert repr(sorted(parse(line).items())) == repr(sorted(parameters.items()))


@pytest.mark.parametrize("line", ["--fdr five", "--grop x", "--group"])
def test_a_wrong_option_gets_one_line(parse, capsys, line):
    with pytest.raises(SystemExit, match="2"):
        parse(line)
    (message,) = capsys.readouterr().err.splitlines()
    assert message.startswith("diffnet: error: ") and "--help" in message


@pytest.mark.parametrize(
    ("advice", "python", "flags"),
    [
        (advise("Pass {impute}.", impute=True), "Pass impute=True.", "Pass --impute."),
        (
            advise("{id_column} or {header}", id_column=False, header=3),
            "id_column=False or header=3",
            "--id-column False or --header 3",
        ),
        ("{group=1} needs " + advise("{group}") + ".", "{group=1} needs group=.", "{group=1} needs --group."),
        (Message("with ", Argument("missing", [-99, 999], "f(x)")), "with f(x)", "with --missing -99,999"),
        ("impute=True is a column", "impute=True is a column", "impute=True is a column"),
    ],
)
def test_advice_is_worded_for_python_and_for_the_command(advice, python, flags):
    error = pickle.loads(pickle.dumps(ValueError(advice)))  # as it comes back from a worker
    assert (str(error), worded(error)) == (python, flags)


@pytest.mark.parametrize("names", [["age"], ["age, years", "$(x)"], ["it's", "a b"], ["[Na+]", "5'"]])
def test_advice_can_be_typed_into_a_shell(parse, names):
    given = parse(worded(ValueError(advise("{annotations}", annotations=names))))
    assert parameters.readings(given["annotations"])[0] == names


def test_the_library_advises_options_as_data_and_only_those():
    in_text = re.compile(rf"(?<![\w-])({'|'.join(options.OPTIONS)})=")
    plain, advised = [], set()
    for file in set(ROOT.glob("diffnet/**/*.py")) - {
        ROOT / "diffnet/discriminant.py"
    }:  # which has no command
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
        exempt = [node.value for node in nodes if isinstance(node, ast.Expr) and hasattr(node.value, "value")]
        for call in (node for node in nodes if isinstance(node, ast.Call)):
            if (name := getattr(call.func, "id", "")) == "Argument":
                advised.update(first.value for first in call.args[:1] if isinstance(first, ast.Constant))
                exempt += ast.walk(call)
            elif name == "advise":
                advised.update(re.findall(r"\{(\w+)\}", ast.unparse(call.args[0])))
        texts = [node for node in nodes if isinstance(node, ast.Constant) and node not in exempt]
        plain += [f"{file.name}: {node.value}" for node in texts if in_text.search(str(node.value))]
    assert plain == [] and "impute" in advised and advised - options.OPTIONS.keys() == set()


@pytest.mark.parametrize("words", [["report", "a.csv"], ["notebooks", "here"]])
def test_without_the_extra_it_says_what_to_install(words):
    absent = "import sys; sys.modules.update(dict.fromkeys(['papermill', 'IPython', 'jinja2', 'nbformat']))"
    code = f"{absent}; from diffnet_compendium.cli.command import main; sys.exit(main({words}))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert 'pip install "diffnet[notebooks]"' in done.stderr


def test_notebooks_are_copied_and_nothing_is_overwritten(capsys):
    fill("my copies", "mine", NOTEBOOKS[:1])
    assert command.main(["notebooks", "my copies"]) == 0
    copies = contents("my copies")
    assert copies.pop(NOTEBOOKS[0]) == b"mine" and capsys.readouterr().out.count("Kept") == 1
    assert copies == {name: (ROOT / "notebooks" / name).read_bytes() for name in NOTEBOOKS[1:]}


def test_the_wheel_has_the_command_and_all_that_it_reads(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall("site")
    templates = contents(ROOT / "notebooks/diffnet_compendium/page/templates")
    assert contents("site/diffnet_compendium/page/templates") == templates
    assert (
        "diffnet = diffnet_compendium.cli.command:main" in next(Path().rglob("entry_points.txt")).read_text()
    )
    code = "import diffnet_compendium.cli.command as c; c.main(['notebooks', '../copies']); print(c.REPORT)"
    done = subprocess.run([sys.executable, "-c", code], cwd="site", capture_output=True, text=True)
    assert sorted(contents("copies")) == NOTEBOOKS and str(ROOT) not in done.stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absent.csv --group g", "There is no file"),
        ("edges.csv --group g --output edges.csv/inside", "is not a folder"),
        ("edges.csv --group g --output .", "would overwrite"),
    ],
)
def test_hopeless_paths_are_refused_at_once(capsys, line, message):
    fill(".", "g,x\n", ["edges.csv"])
    assert command.main(["report", *line.split()]) == 1
    assert message in capsys.readouterr().err and list(contents(".")) == ["edges.csv"]


def test_bad_input_gives_one_message_and_leaves_the_earlier_report():
    earlier = contents(fill("out", "earlier", OUTPUTS))
    Path("gaps.csv").write_text("g,x,y\na,1,2\na,,3\na,2,1\nb,3,4\nb,5,1\nb,2,2\n")
    done = subprocess.run(
        [*COMMAND, "report", "gaps.csv", "--group", "g", "--output", "out"], capture_output=True, text=True
    )
    (message,) = done.stderr.splitlines()
    assert done.returncode == 1 and message.startswith("diffnet: error: ") and "--impute" in message
    assert contents("out") == earlier


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_long_work_shows_progress_and_stopping_it_leaves_the_earlier_report():
    earlier = contents(fill("out", "earlier", OUTPUTS))
    values = np.random.default_rng(0).normal(size=(400, 60))
    pd.DataFrame(values).add_prefix("x").assign(g=["a", "b"] * 200).to_csv("t.csv", index=False)
    words = ["report", "t.csv", "--group", "g", "--output", "out", "--n-permutations", "200000"]
    with subprocess.Popen([*COMMAND, *words], stderr=subprocess.PIPE, encoding="utf-8") as process:
        process.stderr.reconfigure(newline="\n")
        bar = next((line for line in process.stderr if "%|" in line), None)
        process.send_signal(signal.SIGTERM)
        rest = process.stderr.read()
    assert bar and process.returncode == 130 and "interrupted" in rest and "Traceback" not in rest
    assert not {"\r", "\x1b"} & set(bar + rest)
    assert contents("out") == earlier


def test_a_new_report_leaves_nothing_of_the_old_and_all_that_is_the_users():
    folder = fill("out", "old", [*OUTPUTS, "notes.txt", "figures/mine.png"])
    execution.publish(fill("new", "new", ["report.html", "significant_edges.csv"]), folder)
    assert contents(folder) == {"notes.txt": b"old", "figures/mine.png": b"old", **contents("new")}


@pytest.mark.parametrize("failure", [PermissionError, KeyboardInterrupt])
@pytest.mark.parametrize("step", range(6))
def test_a_failure_at_any_step_of_the_exchange_is_undone(monkeypatch, step, failure):
    earlier = contents(fill("out", "old", ["report.html", "edges.xlsx", "hubs.csv"]))
    new = fill("new", "new", ["report.html", "edges.xlsx", "significant_edges.csv"])
    steps, replace = iter(range(100)), Path.replace

    def failing(origin, target):
        if next(steps) == step:
            raise failure  # as when Excel has the workbook open
        return replace(origin, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(failure):
        execution.publish(new, Path("out"))
    assert contents("out") == earlier


def test_a_full_disk_names_the_file(monkeypatch, capsys):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match=r"No space.*edges\.csv'"):
        write_atomically({Path("edges.csv"): b""})
    monkeypatch.setattr("shutil.copyfile", full)
    with pytest.raises(OSError, match=r"No space.*out.report\.html'"):
        execution.publish(fill("new", "new", ["report.html"]), Path("out"))
    assert command.main(["notebooks", "copies"]) == 1
    assert "0_overview.ipynb: No space left" in capsys.readouterr().err
