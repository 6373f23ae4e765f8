"""From a notebook's parameters to a user's data, its health and its fitted network."""

import io
import sys
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import networkx as nx
import pandas as pd
from sklearn.base import clone

import diffnet
from diffnet import DifferentialNetwork
from diffnet._checks import TooFewSamplesError
from diffnet_compendium import report, write_atomically
from diffnet_compendium.workbook import as_workbook


@dataclass(frozen=True)
class Data:
    """Samples, their groups and what else is known of them."""

    X: pd.DataFrame
    y: pd.Series
    donors: pd.Series | None = None
    covariates: pd.DataFrame | None = None
    files: tuple[str, ...] = ()
    steps: tuple[str, ...] = ()  # what was done to the values, in sentences for a methods section

    def fit(self, model: DifferentialNetwork) -> DifferentialNetwork:
        """Fit a model, with the donors and covariates."""
        return model.fit(self.X, self.y, donors=self.donors, covariates=self.covariates)

    def normalised(self) -> "Data":
        """Take the values for raw counts, and correct them for depth."""
        step = "Counts were logged and corrected for each sample's depth (diffnet's normalise_counts)."
        return replace(self, X=diffnet.normalise_counts(self.X), steps=(*self.steps, step))


def flag(value: Any) -> Any:
    """Read true and false in any letter case; papermill knows only True and False."""
    return {"true": True, "false": False}.get(str(value).lower(), value)


def load(table: Any, second_table: Any, *, donors: Any, covariates: Any, **options: Any) -> Data:
    """Read the user's files with `diffnet.read_groups`, or Spambase if none is named."""
    options = {name: value for name, value in options.items() if value is not None}
    if table is None:
        if any(value is not None for value in (second_table, donors, covariates, *options.values())):
            raise ValueError("Some parameters describe a file, but none is named. Add -p table FILE.")
        print("No file was given, so this report is on Spambase.", file=sys.stderr)
        return Data(*diffnet.datasets.load_spambase())

    # Papermill makes a number of whatever looks like one.
    options |= {name: str(options[name]) for name in ("group", "samples", "encoding") if name in options}
    options |= {name: flag(options[name]) for name in ("impute", "id_column") if name in options}
    options |= {name: report.as_list(options[name], str) for name in ("groups", "missing") if name in options}
    if options.get("groups", ["all"]) == ["all"]:
        options["groups"] = "all"
    donor = [] if donors is None else [str(donors).strip()]
    adjust = report.as_list(covariates, str)
    aside = list(dict.fromkeys([*donor, *adjust, *report.as_list(options.pop("annotations", None), str)]))
    others = second_table if isinstance(second_table, list | tuple) else [second_table]
    files = [str(file) for file in (table, *others) if file is not None]
    X, y, notes = diffnet.read_groups(*files, annotations=aside, **options)
    files += [options["samples"]] if "samples" in options else []
    return Data(
        X,
        y,
        notes[donor[0]] if donor else None,
        notes[adjust] if adjust else None,
        tuple(files),
        _steps(options),
    )


def _steps(options: dict[str, Any]) -> tuple[str, ...]:
    codes = ", ".join(options.get("missing", ()))
    sentences = {
        "features": "Only the features that every file has were kept.",
        "repeated": f"Features of one name were merged by their {options.get('repeated')}.",
        "missing": f"Values coded as {codes} were taken as missing.",
        "impute": "Any missing values were imputed from the nearest samples, whatever their group.",
    }
    return tuple(sentence for name, sentence in sentences.items() if options.get(name))


def label(reference: Any, y: pd.Series) -> str | None:
    """Find the group that a parameter names, although papermill may have turned 01 into the number 1."""
    if reference is None:
        return None
    text, labels = str(reference).strip(), list(y.unique())
    if text in labels:
        return text
    matches = [name for name in labels if name.casefold() == text.casefold()]
    for name in labels:
        with suppress(ValueError):
            matches += [name] if float(name) == reference else []
    return matches[0] if len(set(matches)) == 1 else text


def health(data: Data) -> pd.DataFrame:
    """Count, in each group, what can make a network unreliable."""
    columns = {}
    for name, part in data.X.groupby(data.y.to_numpy()):
        constant = part.nunique() == 1
        varying = part.loc[:, ~constant]
        commonest = pd.Series({k: column.value_counts().max() for k, column in varying.items()}, dtype=float)
        columns[name] = {
            "Samples": len(part),
            "Features": part.shape[1],
            "Constant features (left out of the fit)": constant.sum(),
            "Features that copy another": varying.shape[1] - len({c.tobytes() for c in varying.to_numpy().T}),
            "Features with one value in over 90% of samples": (commonest > 0.9 * len(part)).sum(),
            "Heavy-tailed features (excess kurtosis over 10)": (varying.kurt() > 10).sum(),
            "Samples that copy another": part.duplicated().sum(),
        }
        if data.donors is not None:
            inside = (data.y == name).to_numpy()
            own, others = set(data.donors[inside]), set(data.donors[~inside])
            columns[name] |= {"Donors": len(own), "Donors also in another group": len(own & others)}
    return pd.DataFrame(columns)


def fit(data: Data, model: DifferentialNetwork) -> tuple[DifferentialNetwork, str | None]:
    """Fit the model, with stability where that is possible; return it and, if there is none, the reason."""
    try:
        data.fit(model)
    except TooFewSamplesError:
        if model.criterion == "stability" or not model.stability:
            raise
        reason = "the groups are too small to halve (each half needs 2 samples of each, with donors whole)"
        return data.fit(clone(model).set_params(stability=False)), reason
    if model.edges().empty:
        return model, "the network has no edges"
    return model, None if "frequency" in model.edges() else "it was turned off"


def global_pvalue(data: Data, model: DifferentialNetwork) -> float | None:
    """Return the model's p-value, or run the permutation test if another rule chose λ."""
    if model.pvalue_ is not None:
        return model.pvalue_
    # Only the test is wanted, so what this fit says of its own network would mislead.
    with warnings.catch_warnings(action="ignore", category=diffnet.ConvergenceWarning):
        warnings.filterwarnings("ignore", "The network is empty")
        test = {"criterion": "permutation", "lam": None, "n_edges": None, "stability": False}
        return data.fit(clone(model).set_params(**test, edge_tests=False)).pvalue_


def export(result: Any, output_dir: str | Path, prefix: str = "") -> list[Path]:
    """Write the edges, hubs and graph of a model or of `compare`, and return their paths.

    If `result` is None, remove those of an earlier run, which would pass for this one's.
    """
    names = "edges.csv", "edges.xlsx", "hubs.csv", "network.graphml"
    paths = [Path(output_dir, prefix + name) for name in names]
    if result is None:
        for path in paths:
            path.unlink(missing_ok=True)
        return []
    edges, xml = result.edges(), io.BytesIO()
    nx.write_graphml(result.to_networkx(), xml)
    contents = report.as_csv(edges), as_workbook(edges), report.as_csv(result.hubs()), xml.getvalue()
    write_atomically(dict(zip(paths, contents, strict=True)))
    return paths
