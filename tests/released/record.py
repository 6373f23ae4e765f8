"""Record what a release promises. In a checkout of that release: python record.py FOLDER.

Use the oldest supported libraries: newer ones open their pickles, but not the other way round.
"""

import dataclasses
import inspect
import json
import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import diffnet

PATH_FIELDS = "lambdas", "objective", "kkt", "n_iter", "converged", "n_edges", "stop_reason", "feature_names"
MODEL_FIELDS = "lambda_", "scale_", "scores_", "pvalue_", "groups_", "empty_reason_", "n_features_in_"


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
        is_error = inspect.isclass(thing) and issubclass(thing, BaseException)
        found[prefix + name] = None if is_error else parameters(thing)
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            if not member.startswith(("_", "set_")):
                found[f"{prefix}{name}.{member}"] = parameters(value) if inspect.isfunction(value) else None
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


def contents(stored):
    """Return all that a user can read from a path or a fitted model, as JSON would hold it."""
    if isinstance(stored, diffnet.Path):
        found = {name: getattr(stored, name) for name in PATH_FIELDS}
        found["deltas"] = [delta.toarray() for delta in stored.deltas]
        found["certificate"] = None if stored.certificate is None else stored.certificate.toarray()
        found["fields"] = [field.name for field in dataclasses.fields(stored)]
    else:
        found = {name: getattr(stored, name) for name in MODEL_FIELDS}
        found |= {
            "feature_names_in_": getattr(stored, "feature_names_in_", None),
            "delta_": stored.delta_.toarray(),
            "path_": contents(stored.path_),
            "parameters": stored.get_params(),
            "edges": stored.edges().to_dict("list"),
            "hubs": stored.hubs().to_dict("index"),
            "graph": {f"{a} {b}": data for a, b, data in stored.to_networkx().edges(data=True)},
        }
    return json.loads(json.dumps(found, default=lambda value: value.tolist()))


def examples():
    """Return the objects to store, with the samples behind them."""
    x1, x2, _ = diffnet.simulate("sparse", 6, 150, 150)
    X, y = pd.DataFrame(np.vstack([x1, x2]), columns=list("abcdeß")), np.repeat(["before", "after"], 150)
    model = diffnet.DifferentialNetwork
    return {
        "path": diffnet.solve_path(X[:150], X[150:], n_lambdas=4),
        "unbounded_path": diffnet.solve_path(x1[:4], x2[:4], None, 4, 0.01),
        "default_model": model(stability=True, n_subsamples=6, reference="before").fit(X, y),
        "bic_model": model(criterion="bic", covariance="nonparanormal", n_lambdas=4).fit(X.to_numpy(), y),
        "empty_model": model(lam=100.0).fit(X, y),
    }, X.assign(group=y)


if __name__ == "__main__":
    folder, root = Path(sys.argv[1]), Path(diffnet.__file__).parents[1]
    stored, samples = examples()
    for name, thing in stored.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(thing))
    samples.to_csv(folder / "samples.csv", index=False)
    records = {
        "signatures": signatures(),
        "notebooks": {
            file.name: notebook_parameters(file) for file in sorted(root.glob("notebooks/*.ipynb"))
        },
        "make": {"targets": make_targets(root)},
        "contents": {name: contents(thing) for name, thing in stored.items()},
    }
    for name, record in records.items():
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
        (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
