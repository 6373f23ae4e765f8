"""From an estimate of Δ to tables of edges and hubs, to a graph, and to its score against the truth."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterable
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from ._checks import default_names

if TYPE_CHECKING:
    import networkx as nx

__all__ = ["edges", "hubs", "score", "symmetrise", "to_networkx"]

SCORES = ["precision", "recall", "f1", "relative_error"]
ROUNDING = 1e-8  # of the largest entry: what inverting a covariance matrix may leave in place of zero

# XML 1.0 has no way to write these, not even as character references.
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def edges(delta: Any, names: Iterable[Hashable] | None = None) -> pd.DataFrame:
    """List the edges of a differential network, strongest first.

    Parameters
    ----------
    delta : sparse or dense array of shape (p, p)
        A symmetric estimate. Its diagonal holds no edges and is ignored.
    names : sequence of length p, optional
        Distinct names for the features; by default ``x0``, ``x1``, ...

    Returns
    -------
    pandas.DataFrame
        One row for each non-zero above the diagonal, with the columns ``source``, ``target``, ``delta``
        and ``sign`` (1 or -1), by decreasing ``|delta|`` and then by position.

    Examples
    --------
    >>> edges([[0, -2.0], [-2.0, 1]], names=["a", "b"])
      source target  delta  sign
    0      a      b   -2.0    -1
    """
    matrix = _square(delta)
    labels = _names(names, matrix.shape[0])
    if matrix.nnz and abs(matrix - matrix.T).max() > ROUNDING * abs(matrix).max():
        raise ValueError(
            "delta is not symmetric, so a pair of features has two values. "
            "Pass diffnet.network.symmetrise(delta), or solve with loss='symmetric'."
        )
    upper = sparse.triu(matrix, k=1, format="coo")
    order = np.lexsort((upper.col, upper.row, -np.abs(upper.data)))
    values = upper.data[order]
    return pd.DataFrame(
        {
            "source": labels[upper.row[order]],
            "target": labels[upper.col[order]],
            "delta": values,
            "sign": np.sign(values).astype(np.int64),
        }
    )


def symmetrise(delta: Any) -> sparse.csr_array:
    """Of entries (i, j) and (j, i), keep the smaller in magnitude, or zero if their signs disagree.

    An edge therefore survives only if both entries support it.

    Parameters
    ----------
    delta : sparse or dense array of shape (p, p)
        An estimate from the asymmetric loss or the Dantzig selector.

    Returns
    -------
    scipy.sparse.csr_array
        A symmetric matrix with the same diagonal.
    """
    matrix = _square(delta)
    positive, negative = matrix.maximum(0), matrix.minimum(0)
    return sparse.csr_array(positive.minimum(positive.T) + negative.maximum(negative.T))


def hubs(edges: pd.DataFrame) -> pd.DataFrame:
    """Rank the features by their number of edges.

    Parameters
    ----------
    edges : pandas.DataFrame
        A table from :func:`edges`, or some of its rows. In one from :func:`diffnet.compare`, ``change``
        takes the place of ``delta``.

    Returns
    -------
    pandas.DataFrame
        For each ``feature`` with an edge, its ``degree`` and its ``strength`` (the sum of ``|delta|``),
        by decreasing degree, then decreasing strength, then name.
    """
    column = _effect_column(edges)
    effects = edges[column].to_numpy(float)
    features = pd.Index(pd.concat([edges["source"], edges["target"]]), name="feature")
    sizes = pd.Series(np.tile(np.abs(effects), 2), index=features)
    # An exact sum keeps ties, and so the ranking, independent of the order of the rows.
    table = sizes.groupby(level=0, sort=False).agg(degree="size", strength=math.fsum)
    table = table.sort_index(key=lambda index: index.astype(str))
    return table.sort_values(["degree", "strength"], ascending=False, kind="stable")


def score(estimate: Any, truth: Any) -> pd.Series | pd.DataFrame:
    """Compare an estimate of Δ with the true one, as in a simulation.

    An edge is right if the true entry has the same sign. An asymmetric estimate has the edges that
    :func:`symmetrise` leaves it.

    Parameters
    ----------
    estimate : sparse or dense array, Path or fitted DifferentialNetwork
        A model's estimate is divided by its `scale_` first. A default path ends at half of λmax, which cuts a
        precision-recall curve short: solve it with a smaller `lambda_min_ratio`.
    truth : sparse or dense array of shape (p, p)
        The true Δ, such as the third result of :func:`diffnet.simulate`.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        `precision`, the share of the edges that are right; `recall`, the share of the true edges that were
        found; `f1`, their harmonic mean; and `relative_error`, ‖estimate - truth‖/‖truth‖ in the Frobenius
        norm, the diagonal included. A share of nothing is NaN. For a Path there is a row for each λ.

    Examples
    --------
    >>> truth = np.array([[0, 3, 0], [3, 0, 4], [0, 4, 0]])
    >>> score(truth * (truth > 3), truth).round(2).to_dict()
    {'precision': 1.0, 'recall': 0.5, 'f1': 0.67, 'relative_error': 0.6}
    """
    truth = _square(truth, "truth")
    if hasattr(estimate, "deltas"):
        rows = [_score(_square(delta), truth) for delta in estimate.deltas]
        return pd.DataFrame(rows, pd.Index(estimate.lambdas, name="lambda"), SCORES, dtype=float)
    if hasattr(estimate, "scale_"):
        to_units = sparse.diags_array(1 / estimate.scale_)
        estimate = to_units @ estimate.delta_ @ to_units
    return pd.Series(_score(_square(estimate, "estimate"), truth), SCORES)


def _score(estimate: sparse.csr_array, truth: sparse.csr_array) -> list[float]:
    if estimate.shape != truth.shape:
        raise ValueError(
            f"estimate has the shape {estimate.shape}, and truth {truth.shape}. They must agree."
        )
    true = sparse.triu(truth.multiply(abs(truth) > ROUNDING * abs(truth).max()), 1).sign()
    found = sparse.triu(symmetrise(estimate), 1).sign()
    right, n_found, n_true = (found.multiply(true) > 0).sum(), found.count_nonzero(), true.count_nonzero()
    error, size = np.linalg.norm((estimate - truth).data), np.linalg.norm(truth.data)
    ratios = (right, n_found), (right, n_true), (2 * right, n_found + n_true), (error, size)
    return [float(part / whole) if whole else np.nan for part, whole in ratios]


def to_networkx(edges: pd.DataFrame, nodes: Iterable[Hashable] | None = None) -> nx.Graph:
    """Build a graph that ``networkx.write_graphml`` can save for Cytoscape or Gephi.

    Parameters
    ----------
    edges : pandas.DataFrame
        A table from :func:`edges`, with any further columns. In one from :func:`diffnet.compare`,
        ``change`` takes the place of ``delta``.
    nodes : iterable, optional
        Features to include even if they have no edge.

    Returns
    -------
    networkx.Graph
        Each edge has the columns of its row, less missing and infinite values, and ``|delta|`` as both
        ``size`` and ``weight``: layouts and Gephi need a positive weight. Each node has its ``degree``,
        its ``strength``, and its name as both ``label`` (for Gephi) and ``name`` (for Cytoscape).
        Control characters, which XML cannot hold, are spelt out as in a Python string.
    """
    import networkx as nx

    ranking, column = hubs(edges), _effect_column(edges)
    totals = ranking.to_dict("index")
    graph = nx.Graph()
    nodes_of = {feature: _plain(feature) for feature in [*(() if nodes is None else nodes), *ranking.index]}
    for feature, node in nodes_of.items():
        total = totals.get(feature, {"degree": 0, "strength": 0.0})
        graph.add_node(node, label=str(node), name=str(node), **total)
    sizes = edges[column].astype(float).abs()
    table = edges.drop(columns=["source", "target"]).assign(size=sizes, weight=sizes)
    keys = [_plain(str(key)) for key in table]
    sources, targets = (map(nodes_of.get, edges[end].tolist()) for end in ("source", "target"))
    rows = zip(*(_known_values(values) for _, values in table.items()), strict=True)
    attributes = (
        {key: value for key, value in zip(keys, row, strict=True) if value is not None} for row in rows
    )
    graph.add_edges_from(zip(sources, targets, attributes, strict=True))
    return graph


def _with_groups(graph: nx.Graph, groups: Iterable[object]) -> nx.Graph:
    """Record the groups' labels as the graph's attributes ``group_1``, ``group_2``, ...

    Cytoscape gives such attributes to the node or edge before them in the file. networkx writes them first
    only if it finds lxml, which is why diffnet depends on that.
    """
    graph.graph.update({f"group_{number}": _plain(str(label)) for number, label in enumerate(groups, 1)})
    return graph


def _square(delta: Any, argument: str = "delta") -> sparse.csr_array:
    """Copy a finite square matrix into canonical sparse form, with no stored zeros."""
    shape = np.shape(delta)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(
            f"{argument} must be one square matrix, such as path.deltas[-1]; its shape is {shape}."
        )
    matrix = sparse.csr_array(delta if sparse.issparse(delta) else np.asarray(delta), dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"{argument} contains NaN or infinity. Pass a solution that converged.")
    return matrix


def _names(names: Iterable[Hashable] | None, p: int) -> pd.Index:
    """Check the feature names, or make them up."""
    labels = pd.Index(default_names(p) if names is None else list(names), tupleize_cols=False)
    if len(labels) != p:
        raise ValueError(f"names has {len(labels)} entries but delta has {p} columns. Give one for each.")
    if labels.has_duplicates:
        repeated = labels[labels.duplicated()].unique()[:5].tolist()
        raise ValueError(f"names repeats {repeated}, which would merge features. Make the names distinct.")
    return labels


def _effect_column(edges: pd.DataFrame) -> str:
    """Check a table of edges, and name its column of signed sizes."""
    for column in "delta", "change", "slope":
        if isinstance(edges, pd.DataFrame) and {"source", "target", column} <= set(edges.columns):
            return column
    raise ValueError(
        "edges must be a DataFrame with the columns source, target and delta (or change). Make one with "
        "model.edges(), compare(X, y).edges() or diffnet.network.edges(delta, names)."
    )


def _known_values(values: pd.Series) -> list[Any]:
    """Convert a column for GraphML. "nan" and "inf" become None, since Java programs cannot parse them."""
    if values.dtype == float and np.isfinite(values).all():
        return values.tolist()
    return [_plain(value) if _is_known(value) else None for value in values.tolist()]


def _is_known(value: object) -> bool:
    return math.isfinite(value) if isinstance(value, Real) else pd.isna(value) is not True


def _plain(value: object) -> bool | int | float | str:
    """Convert to one of the types that GraphML has."""
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, bool | int | float):
        return value
    return _NOT_XML.sub(lambda match: ascii(match[0])[1:-1], str(value))
