"""``diffnet check``, and the reading that it shares with the report."""

import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from diffnet_compendium.cli.command import main
from diffnet_compendium.page import reading


@pytest.fixture(autouse=True)
def inputs(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2] / "io" / "inputs")


@pytest.mark.parametrize(
    ("line", "said"),
    [
        (
            "clean.csv --group status --fdr 0.1",
            ["'control' (6 samples)", "12: 'S1', 'S2'", "6: 'ALB'", "Nothing"],
        ),
        ("treated.csv control.csv --groups control,treated", ["'treated' (6 samples) from treated.csv"]),
        ("long.csv --group status --long sample,assay,level", ["6: 'ALB'", "Left out 'limit'"]),
        ("transcripts.csv proteins.csv --samples sheet.csv --group status", ["'proteins', with 3 features"]),
        (
            "factor.rds --group status --covariates batch,ALB",
            ["'batch', 3 levels of a factor", "'ALB', numeric"],
        ),
        ("donor_NA.csv --group status --donors donor", ["donors: 'a', 'b'", "missing in", "'NA'"]),
        ("bookkeeping.csv --group status", ["'Idx', 'Batch'", "--annotations"]),
        ("code_in_one_column.csv --group status --missing mood=9 --impute", ["in 'mood'."]),
        ("code_in_one_column.csv --group status --missing 9 --impute", ["in 'sleep_hours'", "=9."]),
    ],
)
def test_it_says_what_was_read(capsys, line, said):
    assert main(["check", *shlex.split(line)]) == 0
    out, err = capsys.readouterr()
    assert ([text for text in said if text not in out], err) == ([], "")


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("long.csv --group status", "--long sample,assay,level"),
        ("absent.csv --group status", "Cannot read absent.csv"),
        ("clean.csv --group status --encoding nonsense", "unknown encoding"),
    ],
)
def test_an_error_is_one_line(capsys, line, said):
    assert main(["check", *shlex.split(line)]) == 1
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1) and said in err


def test_it_needs_no_notebook_and_no_estimator():
    blocked = "papermill", "nbconvert", "ipykernel", "itables", "pyvis", "jinja2", "IPython", "sklearn"
    script = f"""import sys; sys.modules.update(dict.fromkeys({blocked}))
from diffnet_compendium.cli.command import main
sys.exit(main("check clean.csv --group status".split()))"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert run.returncode == 0 and "'ALB'" in run.stdout, run.stderr


def test_a_file_for_each_sample(tmp_path, capsys):
    for sample, row in pd.read_csv("clean.csv", index_col=0).iloc[:, 1:].iterrows():
        row.to_csv(tmp_path / f"{sample}.counts.txt", sep="\t", header=False)
    assert main(["check", *map(str, tmp_path.iterdir()), "--samples", "sheet.csv", "--group", "status"]) == 0
    assert "12: 'S1', 'S2'" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("typed", "codes"),
    [
        ("-99,mood=9,mood=ND", {None: ["-99"], "mood": ["9", "ND"]}),
        ("<=LOD", {None: ["<=LOD"]}),
        ("[Na+]=-1", {"[Na+]": ["-1"]}),
        ({"mood": 9}, {"mood": ["9"]}),
    ],
)
def test_codes_by_column(typed, codes):
    assert reading._codes(typed) == codes


@pytest.mark.filterwarnings("ignore::diffnet.DataWarning")
def test_the_assays_outlast_normalising():
    options = {"samples": "sheet.csv", "group": "status", "donors": None, "covariates": None}
    data = reading.load("transcripts.csv", ["proteins.csv"], **options).normalised()
    assert data.X.attrs["tables"]["proteins"] == ["GPC3", "MYC", "VIM"] == list(data.X)[3:]
    alone = reading.load("proteins.csv", None, **options).normalised()
    assert data.X[alone.X.columns].equals(alone.X)


def test_censored_has_its_own_sentence():
    options = {"group": "status", "missing": "mood=9", "donors": None, "covariates": None}
    with pytest.warns(UserWarning, match="under a detection limit"):
        data = reading.load("code_in_one_column.csv", None, censored="true", **options)
    assert "9 in mood" in data.steps[0] and "detection limit" in data.steps[1]


def test_only_an_error_about_a_name_has_a_list_read_in_another_way(tmp_path):
    table = pd.read_csv("clean.csv").assign(**{"age, years": range(40, 52)})
    table.to_csv(path := tmp_path / "table.csv", index=False)
    options = {"group": "status", "donors": None, "covariates": "age, years"}
    assert list(reading.load(path, None, **options).covariates) == ["age, years"]

    # This error quotes the covariate, but is about the file.
    table.assign(**{"age,": 1}).rename(columns={"age,": "age, years"}).to_csv(path, index=False)
    with pytest.raises(ValueError, match="more than one column named 'age, years'"):
        reading.load(path, None, **options)


def test_each_subjects_series_is_a_donors(tmp_path, capsys):
    for k in range(1, 13):
        (tmp_path / f"S{k}").mkdir()
        (tmp_path / f"S{k}" / "roi.csv").write_text("".join(f"{k}.{t},{t}.5,0.{k}\n" for t in (3, 1, 2)))
    files = sorted(map(str, tmp_path.glob("*/roi.csv")))
    assert main(["check", *files, "--samples", "sheet.csv", "--group", "status", "--samples-in", "rows"]) == 0
    out = capsys.readouterr().out
    assert "'S1/roi.csv'" in out and "12, of 3 samples each" in out and "12 donors: 'S1', 'S2'" in out
    options = {"samples": "sheet.csv", "group": "status", "samples_in": "rows"}
    data = reading.load(files[0], files[1:], donors=None, covariates=None, **options)
    assert data.X["x0"][data.donors == "S2"].tolist() == [2.3, 2.1, 2.2]
