"""Programs written against a release keep working, and what they stored still opens."""

import json
import pickle
from contextlib import nullcontext
from functools import reduce
from pathlib import Path

import pandas as pd
import papermill
import pytest
from diffnet_compendium.cli.launch import LocalKernelManager
from released import record
from sklearn.base import clone

import diffnet

ROOT = Path(__file__).parents[1]
RELEASES = sorted(ROOT.glob("tests/released/[0-9]*"))


def recorded(kind):
    return [
        pytest.param(release, name, value, id=f"{release.name}-{name}")
        for release in RELEASES
        for file in release.glob(f"{kind}.json")
        for name, value in json.loads(file.read_bytes()).items()
    ]


def assert_holds(now, then, computed=False):
    """Everything that was recorded is still there; tables and lists may have grown.

    What is stored comes back exactly. What is computed from it on request may differ by rounding.
    """
    if isinstance(then, dict):
        for key, value in then.items():
            found = now[key][: len(value)] if key == "fields" else now[key]
            assert_holds(found, value, computed or key == "computed")
    elif computed and isinstance(then, list):
        for found, value in zip(now, then, strict=True):
            assert_holds(found, value, computed)
    elif computed and isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-9, abs=0, nan_ok=True)
    else:
        assert now == then


def assert_binds_alike(thing, then):
    if then is not None:
        now = record.parameters(thing)
        # An argument that every old call had to give may since have gained a default.
        required = {name for name, _, default in then if default is None}
        now = [[name, kind, None if name in required else default] for name, kind, default in now]
        positional = [parameter for parameter in then if "POSITIONAL" in parameter[1]]
        assert now[: len(positional)] == positional
        assert [parameter for parameter in then if parameter not in now] == []
        assert all(default or "VAR" in kind for _, kind, default in (new for new in now if new not in then))


@pytest.mark.parametrize(("release", "name", "then"), recorded("signatures"))
def test_released_calls_still_bind_alike(release, name, then):
    assert_binds_alike(reduce(getattr, name.split("."), diffnet), then)


@pytest.mark.parametrize(("release", "name", "then"), recorded("helpers"))
def test_copied_notebooks_find_their_helpers(release, name, then):
    assert_binds_alike(record.helper(name), then)


@pytest.mark.parametrize("copy", [*ROOT.glob("tests/released/*/*.ipynb")], ids=lambda file: file.parent.name)
def test_a_copy_of_the_report_still_runs(copy, tmp_path):
    table = str(copy.with_name("samples.csv"))
    parameters = {"table": table, "group": "group", "n_subsamples": 4, "output_dir": str(tmp_path)}
    papermill.execute_notebook(
        copy, None, parameters, kernel_name="python3", kernel_manager_class=LocalKernelManager
    )
    for name in "significant_edges.csv", "edges.csv":
        assert pd.read_csv(tmp_path / name)[["source", "target"]].to_numpy().tolist() == [["a", "b"]]


@pytest.mark.parametrize(
    "file", [*ROOT.glob("tests/released/*/command.json")], ids=lambda file: file.parent.name
)
def test_released_command_lines_mean_the_same(file, monkeypatch):
    monkeypatch.setattr("diffnet_compendium.cli.execution.started_kernel", nullcontext)  # or hundreds start
    lines = json.loads(file.read_bytes())
    assert len(lines) > 200 and {line: record.parsed(line) for line in lines} == lines


@pytest.mark.parametrize(("release", "name", "then"), recorded("notebooks"))
def test_notebooks_keep_their_parameters(release, name, then):
    # "auto" is "scaled", except on data so skewed that "scaled" gave false edges.
    corrected = {"covariance": "auto"} if name == "7_your_data.ipynb" else {}
    assert_holds(record.notebook_parameters(ROOT / "notebooks" / name), then | corrected)


@pytest.mark.parametrize(("release", "name", "then"), recorded("transforms"))
def test_transforms_give_the_same_values(release, name, then):
    assert_holds(record.transforms()[name], then, computed=True)


@pytest.mark.parametrize(("release", "name", "then"), recorded("make"))
def test_make_keeps_its_targets(release, name, then):
    now = record.make_targets(ROOT)
    assert now[0] == then[0] and set(then) <= set(now)


@pytest.mark.parametrize(("release", "name", "then"), recorded("contents"))
def test_stored_results_open_whole(release, name, then):
    stored = pickle.loads((release / f"{name}.pickle").read_bytes())
    X = record.new_samples(release)
    assert_holds(record.contents(stored, X), then)
    assert repr(stored).startswith(type(stored).__name__)
    again = pickle.loads(pickle.dumps(stored))
    assert json.dumps(record.contents(again, X)) == json.dumps(record.contents(stored, X))


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_stored_results_can_be_worked_with(release):
    X = pd.read_csv(release / "samples.csv")
    y = X.pop("group")
    path, model = (pickle.loads((release / f"{n}.pickle").read_bytes()) for n in ("path", "default_model"))
    assert diffnet.kkt_residual(X[:150], X[150:], path.deltas[-1], path.lambdas[-1]) <= 1e-6
    assert len(diffnet.information_criterion(X[:150], X[150:], path)) == 4

    pairs = model.edges()[["source", "target"]].to_numpy().tolist()
    refitted = clone(model).fit(X, y)
    assert vars(model).keys() == vars(refitted).keys()
    assert pairs == refitted.edges()[["source", "target"]].to_numpy().tolist() == [["a", "b"]]
    assert model.set_params(n_edges=2).fit(X, y).edges().shape[0] == 2
