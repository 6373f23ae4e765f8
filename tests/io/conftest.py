import warnings
from pathlib import Path

import pandas as pd
import pytest

from diffnet import DataWarning, read_groups

INPUTS = Path(__file__).parent / "inputs"


@pytest.fixture
def write(tmp_path):
    def write(content, name="table.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.fixture
def inputs(monkeypatch):
    """Work in the folder of made-up files, which all hold the data of clean.csv."""
    monkeypatch.chdir(INPUTS)


@pytest.fixture
def clean():
    return pd.read_csv(INPUTS / "clean.csv", index_col="sample")


@pytest.fixture
def check(clean, inputs):
    """Require the data of clean.csv, with warnings that name what is `left_out` and none otherwise."""

    def check(*files, left_out=(), labels=None, ids=True, **options):
        with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
            X, y, *notes = read_groups(*files, **options)
        said = " ".join(str(warning.message) for warning in caught)
        assert [name for name in left_out if name not in said] == [] and bool(said) == bool(left_out), said
        right = clean.sort_values("status", kind="stable") if y.iloc[0] == y.iloc[1] else clean
        assert list(X.columns) == list(right.columns[1:]) and (X.dtypes == "float64").all()
        assert X.to_numpy().tolist() == right.iloc[:, 1:].to_numpy().tolist()
        assert y.tolist() == [(labels or {}).get(label, label) for label in right["status"]]
        assert y.index.equals(X.index) and (not ids or list(X.index) == list(right.index))
        return notes[0] if notes else X

    return check
