"""From a notebook's parameters to a user's data, its health and its fitted network."""

import io
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import networkx as nx
import pandas as pd
from sklearn.base import clone

import diffnet
from diffnet import DifferentialNetwork
from diffnet._checks import TooFewSamplesError
from diffnet_compendium import report, write_atomically


@dataclass(frozen=True)
class Data:
    """Samples, their groups and what else is known of them."""

    X: pd.DataFrame
    y: pd.Series
    donors: pd.Series | None = None
    covariates: pd.DataFrame | None = None

    def fit(self, model: DifferentialNetwork) -> DifferentialNetwork:
        """Fit a model, with the donors and covariates."""
        return model.fit(self.X, self.y, donors=self.donors, covariates=self.covariates)


def flag(value: Any) -> Any:
    """Read true and false in any letter case; papermill knows only True and False."""
    return {"true": True, "false": False}.get(str(value).lower(), value)


def load(table: Any, second_table: Any, *, donors: Any, covariates: Any, **options: Any) -> Data:
    """Read the user's files with `diffnet.read_groups`, or Spambase if none is named."""
    options = {name: value for name, value in options.items() if value is not None}
    if table is None:
        if any(value is not None for value in (second_table, donors, covariates, *options.values())):
            raise ValueError("Some parameters describe a file, but none is named. Add -p table FILE.")
        print("No table was given, so this report is on Spambase.")
        return Data(*diffnet.datasets.load_spambase())

    # Papermill makes a number of whatever looks like one.
    options |= {name: str(options[name]) for name in ("group", "samples", "encoding") if name in options}
    options |= {name: flag(options[name]) for name in ("impute", "id_column") if name in options}
    if "groups" in options:
        options["groups"] = report.as_list(options["groups"], str)
    donor = [] if donors is None else [str(donors).strip()]
    adjust = report.as_list(covariates, str)
    aside = list(dict.fromkeys([*donor, *adjust, *report.as_list(options.pop("annotations", None), str)]))
    files = [str(file) for file in (table, second_table) if file is not None]
    X, y, notes = diffnet.read_groups(*files, annotations=aside, **options)
    return Data(X, y, notes[donor[0]] if donor else None, notes[adjust] if adjust else None)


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
            columns[name] |= {"Donors": len(own), "Donors also in the other group": len(own & others)}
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
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        test = {"criterion": "permutation", "lam": None, "n_edges": None, "stability": False}
        return data.fit(clone(model).set_params(**test)).pvalue_


def export(model: DifferentialNetwork, output_dir: str | Path) -> list[Path]:
    """Write the edge list, the hubs and the GraphML, and return their paths."""
    edges, hubs, graph = (Path(output_dir, name) for name in ("edges.csv", "hubs.csv", "network.graphml"))
    report.write_csv(model.edges(), edges)
    report.write_csv(model.hubs(), hubs)
    xml = io.BytesIO()
    nx.write_graphml(model.to_networkx(), xml)
    write_atomically({graph: xml.getvalue()})
    return [edges, hubs, graph]
