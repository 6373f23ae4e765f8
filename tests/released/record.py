"""Record what a release promises. In a checkout of that release: python record.py FOLDER.

Use the oldest supported libraries: newer ones open their pickles, but not the other way round.
"""

import ast
import dataclasses
import inspect
import io
import json
import pickle
import pkgutil
import re
import shlex
import sys
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import diffnet
from diffnet.__main__ import main

PATH_FIELDS = "lambdas", "objective", "kkt", "n_iter", "converged", "n_edges", "stop_reason", "feature_names"
MODEL_FIELDS = "lambda_", "scale_", "scores_", "pvalue_", "groups_", "empty_reason_", "n_features_in_"
CLASSIFIER_FIELDS = "classes_", "coef_", "intercept_", "centre_", "scale_", "feature_names_in_"
COMPARISON_FIELDS = "groups", "n_pairs", "stand_ins", "fdr", "measure", "covariance"
COMPARISON_FIELDS += "between", "min_change", "serial"
PAIRS = [("a", "b"), ("ß", "c"), ("b", "e")]
SETS = {"changed": ["a", "b", "c"], "steady": ["d", "e", "ß"]}
HELPER_PACKAGES = "diffnet_compendium", "diffnet.plot.style"


def parameters(function):
    """List each parameter's name, kind and default."""
    return [
        [name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for name, p in inspect.signature(function).parameters.items()
    ]


def signatures(owner=diffnet, prefix=""):
    """Map every public name to its parameters, or to None if it takes none."""
    found = {}
    for name in owner.__all__:
        thing = getattr(owner, name)
        if inspect.ismodule(thing):
            found |= signatures(thing, f"{name}.")
            continue
        found |= described(prefix + name, thing)
    return found


def described(name, thing):
    """Map a name, and a class's members, to their parameters."""
    is_error = inspect.isclass(thing) and issubclass(thing, BaseException)
    found = {name: parameters(thing) if callable(thing) and not is_error else None}
    for member, value in vars(thing).items() if inspect.isclass(thing) else ():
        if not member.startswith(("_", "set_")):
            found[f"{name}.{member}"] = parameters(value) if inspect.isfunction(value) else None
    return found


def helper(name):
    """Return what a notebook gets for a name such as ``diffnet_compendium.common.outputs.show``."""
    return pkgutil.resolve_name(name)


def helpers(notebooks):
    """Map every helper that the notebooks use to its parameters. Users have copies of them."""
    found = {}
    for file in notebooks:
        cells = json.loads(file.read_bytes())["cells"]
        code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
        nodes, imported = list(ast.walk(ast.parse(code))), {}
        for node in nodes:
            if isinstance(node, ast.ImportFrom) and node.module.startswith(HELPER_PACKAGES):
                imported |= {name.asname or name.name: f"{node.module}.{name.name}" for name in node.names}
        used = set(imported.values())
        for node in nodes:
            owner = imported.get(getattr(node.value, "id", None)) if isinstance(node, ast.Attribute) else None
            if owner and inspect.ismodule(helper(owner)):
                used.add(f"{owner}.{node.attr}")
        for name in used:
            found |= described(name, helper(name))
    return dict(sorted(found.items()))


def parsed(line):
    """Return the parameters that ``diffnet report LINE`` gives its notebook, or None if it is refused."""
    with (
        mock.patch("papermill.execute_notebook", side_effect=StopIteration) as execute,
        mock.patch("pathlib.Path.exists", lambda path: path.is_dir() or path.name == "7"),
        redirect_stderr(io.StringIO()),
        redirect_stdout(io.StringIO()),
        suppress(StopIteration, SystemExit),
    ):
        main(["report", *shlex.split(line)])
    if execute.called:
        return json.loads(
            json.dumps(execute.call_args.args[2]).replace(json.dumps(str(Path("7").absolute())), '"7"')
        )


def command_lines():
    """Map each spelling of each option, down to its shortest abbreviation, to what it does."""
    with redirect_stdout(io.StringIO()) as shown, suppress(SystemExit):
        main(["report", "--help"])
    found = {"7": parsed("7"), "7 7 7": parsed("7 7 7")}
    for flag in dict.fromkeys(re.findall(r"--[a-z-]+", shown.getvalue())):
        value = "" if parsed(flag) else " 7"
        shortest = next((flag[:end] for end in range(3, len(flag)) if parsed(flag[:end] + value)), flag)
        lines = [
            shortest + value,
            "--" + flag[2:].replace("-", "_") + value,
            f"{flag}=7",
            f"{flag} 7 {flag} 7",
        ]
        lines += [f"{flag} {value}" for value in (value.strip(), "True", "false", "auto", "-9,-7", "1e-2")]
        found |= {line: result for line in lines if (result := parsed(line)) is not None}
    return found


def notebook_parameters(file):
    """Return the names and defaults in a notebook's parameters cell."""
    values = {}
    for cell in json.loads(file.read_bytes())["cells"]:
        if "parameters" in cell["metadata"].get("tags", ()):
            exec("".join(cell["source"]), {}, values)
    return values


def make_targets(root):
    return re.findall(r"^([a-z-]+):", (root / "Makefile").read_text(encoding="utf-8"), re.MULTILINE)


def contents(stored, X):
    """Return all that a user can read from a stored object, as JSON would hold it. X has new samples."""
    if isinstance(stored, diffnet.Path):
        found = {name: getattr(stored, name) for name in PATH_FIELDS}
        found["deltas"] = [delta.toarray() for delta in stored.deltas]
        found["certificate"] = None if stored.certificate is None else stored.certificate.toarray()
        found["fields"] = [field.name for field in dataclasses.fields(stored)]
    elif isinstance(stored, diffnet.SparseQDA):
        found = {name: getattr(stored, name) for name in CLASSIFIER_FIELDS}
        found |= {
            "delta_": stored.delta_.toarray(),
            "parameters": stored.get_params(),
            "edges": stored.edges().to_dict("list"),
            "features": stored.features().to_dict("index"),
            "predict": stored.predict(X),
            "computed": {"odds": stored.decision_function(X), "chances": stored.predict_proba(X)},
        }
    elif isinstance(stored, diffnet.Comparison):
        found = {name: getattr(stored, name) for name in COMPARISON_FIELDS}
        found["computed"] = network(stored) | {
            "test": stored.test(PAIRS).to_dict("list"),
            "residuals": stored.residuals("a", "b")[::30].to_dict("split"),
        }
        with suppress(ValueError):  # release 0.1.0 kept no samples
            found["levels"] = levels(stored)
    elif isinstance(stored, tuple):
        found = stored._asdict()
    else:
        found = {name: getattr(stored, name) for name in MODEL_FIELDS} | network(stored)
        found |= {
            "feature_names_in_": getattr(stored, "feature_names_in_", None),
            "delta_": stored.delta_.toarray(),
            "path_": contents(stored.path_, X),
            "parameters": stored.get_params(),
        }
    return json.loads(json.dumps(found, default=lambda value: value.tolist()))


def network(stored):
    return {
        "edges": stored.edges().to_dict("list"),
        "hubs": stored.hubs().to_dict("index"),
        "graph": {f"{a} {b}": data for a, b, data in stored.to_networkx().edges(data=True)},
    }


def levels(stored):
    """Return the permutation tests' findings. Their p-values depend on the shuffles, which are not stored."""
    features, sets = stored.features(), stored.sets(SETS)
    means = sets.filter(like="mean_correlation").astype(float).round(3)
    return {
        "overall": {"fields": stored.overall()._fields, "differ": stored.overall().pvalue <= 0.05},
        "features": {"fields": list(features), "degree": features["degree"].to_dict()},
        "sets": {"fields": list(sets), "strongest": sets.index[0], "members": sets["members"].to_dict()},
        "mean_correlations": means.to_dict("index"),
    }


def examples():
    """Return the objects to store, with the samples behind them."""
    x1, x2, _ = diffnet.simulate("sparse", 6, 150, 150)
    X, y = pd.DataFrame(np.vstack([x1, x2]), columns=list("abcdeß")), np.repeat(["before", "after"], 150)
    model, row = diffnet.DifferentialNetwork, np.arange(len(X))
    design = {"donors": row % 150 // 2, "covariates": np.sin(row)}
    return {
        "path": diffnet.solve_path(X[:150], X[150:], n_lambdas=4),
        "unbounded_path": diffnet.solve_path(x1[:4], x2[:4], None, 4, 0.01),
        "default_model": model(stability=True, n_subsamples=6, reference="before").fit(X, y),
        "bic_model": model(criterion="bic", covariance="nonparanormal", n_lambdas=4).fit(X.to_numpy(), y),
        "empty_model": model(lam=100.0).fit(X, y),
        "tested_model": model(edge_tests=True).fit(X, y),
        "comparison": diffnet.compare(X, y),
        "paired_comparison": diffnet.compare(X.assign(copy=X["d"]), y, 0.2, "precision", **design),
        "three_comparison": diffnet.compare(X, row // 100, covariance="nonparanormal", reference=2),
        "narrow_comparison": diffnet.compare(
            X, y, 0.1, "correlation", between=("a,ß", "b,c,e"), min_change=0.05
        ),
        "serial_comparison": diffnet.compare(X, y, donors=row // 25, serial=True, random_state=3),
        "overall": diffnet.compare(X, y).overall(),
        "classifier": diffnet.SparseQDA(priors=(0.4, 0.6)).fit(X, y),
    }, X.assign(group=y)


def transforms():
    """Return what the public transforms make of one small table of counts."""
    counts = np.array([[12, 30, 7, 151], [25, 41, 3, 96], [9, 77, 18, 240]])
    names = "log_ratios", "normal_scores", "normalise_counts"
    return {name: getattr(diffnet, name)(counts).tolist() for name in names}


def new_samples(folder):
    return pd.read_csv(folder / "samples.csv").drop(columns="group")[::30]


if __name__ == "__main__":
    folder, root = Path(sys.argv[1]), Path(diffnet.__file__).parents[1]
    stored, samples = examples()
    for name, thing in stored.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(thing))
    samples.to_csv(folder / "samples.csv", index=False)
    notebooks = sorted(root.glob("notebooks/*.ipynb"))
    report = json.loads((root / "notebooks/7_your_data.ipynb").read_bytes())
    for cell in report["cells"]:
        cell |= {"outputs": [], "execution_count": None} if cell["cell_type"] == "code" else {}
    (folder / "7_your_data.ipynb").write_text(json.dumps(report) + "\n", encoding="utf-8")
    records = {
        "signatures": signatures(),
        "notebooks": {file.name: notebook_parameters(file) for file in notebooks},
        "helpers": helpers(notebooks),
        "command": command_lines(),
        "transforms": transforms(),
        "make": {"targets": make_targets(root)},
        "contents": {name: contents(thing, new_samples(folder)) for name, thing in stored.items()},
    }
    for name, record in records.items():
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
        (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
