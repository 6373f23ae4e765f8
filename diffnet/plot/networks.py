"""Plots of one network: as a graph, and as a matrix."""

from collections.abc import Hashable, Iterable
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from scipy import sparse

from ..network import _effect_column, _names, _square, hubs
from .layout import LabelPlacer, positions, routes
from .results import edge_table, estimate, group_names, term_name
from .style import BLUE, GREY, INK, ORANGE, legible, new_axes, say

CLEARANCE = 4  # points between a node and the middle of a line that passes it


def network(edges: Any, *, n_labels: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw a differential network as a graph.

    A solid orange line joins two features whose link is higher (more positive) in group 2, and a dashed blue
    line two whose link is lower. For an estimate of Δ, orange is therefore Δ < 0, because a precision entry
    has the opposite sign to the partial correlation. A line's width shows the size of the change, and a
    node's area its number of edges. The layout is the same each time, and a line bends where it would
    otherwise pass behind a third node. For a result of `regress`, orange is a positive slope.

    Parameters
    ----------
    edges : fitted model, Comparison, Regression, Path or pandas.DataFrame
        A result, whose groups the legend then names, or some rows of its ``edges()``. A path is drawn at its
        smallest λ, with the edges that :func:`diffnet.network.symmetrise` keeps.
    n_labels : int, optional
        How many of the top hubs to name; by default every node if there are at most 40, and otherwise 15.
        A label for which there is no room is left out.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    groups, term, edges = group_names(edges), term_name(edges), edge_table(edges)
    degree = hubs(edges)["degree"]
    if n_labels is None:
        n_labels = 40 if len(degree) <= 40 else 15
    if n_labels < 0:
        raise ValueError(f"n_labels is {n_labels}; give the number of hubs to name, or 0 for none.")
    ax = new_axes(ax, (7, 6) if len(degree) > 20 else (5, 4))
    if edges.empty:
        return say(ax, "No edges")

    pairs = list(zip(edges["source"], edges["target"], strict=True))
    place = positions(nx.Graph(pairs), aspect=ax.bbox.width / ax.bbox.height)
    changes = link_changes(edges)
    keys, lettering = legible(_meanings(edges, groups, term))
    sizes, higher = np.abs(changes), changes > 0
    # Marks shrink as the network grows, so that the amount of ink stays about the same.
    scale = float(np.clip(np.sqrt(60 / max(len(degree), len(edges) / 2)), 0.45, 1))
    widths = scale * (0.8 + 1.6 * sizes / (sizes.max() or 1))
    xy = np.array([place[node] for node in degree.index])
    areas = 28 * scale**2 + 110 * scale * (degree.to_numpy() - 1) / max(degree.max(), 8)
    points_per_unit = (ax.bbox.size / (np.ptp(xy, axis=0) + 1)).min() * 72 / ax.figure.dpi
    ends = np.column_stack([degree.index.get_indexer(edges[end]) for end in ("source", "target")])
    lines = routes(xy, ends, (np.sqrt(areas) / 2 + CLEARANCE * scale) / points_per_unit)
    handles = []
    for chosen, colour, dashes, key in (higher, ORANGE, "-", keys[0]), (~higher, BLUE, "--", keys[1]):
        style: dict[str, Any] = dict(color=colour, linestyle=dashes, alpha=0.5 + scale / 2, zorder=1)
        if chosen.any():
            ax.add_collection(LineCollection(list(lines[chosen]), linewidths=widths[chosen], **style))
        handles.append(Line2D([], [], label=key, **style))
    legend = ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), frameon=False)
    for text in legend.get_texts():
        text.set(**lettering)

    fills = np.where(np.arange(len(xy)) < n_labels, INK, GREY)
    x, y = xy[::-1].T  # Reversed, so that the hubs are drawn on top.
    ax.scatter(x, y, s=areas[::-1], c=list(fills[::-1]), edgecolors="white", linewidths=0.4, zorder=2)
    texts, lettering = legible(degree.index[:n_labels])
    labels = [
        ax.annotate(
            text,
            tuple(place[node]),
            xytext=(0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8,
            in_layout=False,
            bbox=dict(boxstyle="round,pad=0.1", facecolor="white", edgecolor="none", alpha=0.85),
            arrowprops=dict(arrowstyle="-", color=INK, linewidth=0.5, shrinkA=0, shrinkB=0),
            **lettering,
        )
        for node, text in zip(degree.index[:n_labels], texts, strict=True)
    ]
    ax.add_artist(LabelPlacer(labels, np.sqrt(areas[:n_labels]) / 2, lines))
    ax.update_datalim([xy.min(axis=0) - 0.5, xy.max(axis=0) + 0.5])
    ax.margins(0.03)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


def link_changes(edges: pd.DataFrame) -> np.ndarray:
    """Return each edge's size, positive if its link is higher than in group 1 and negative if it is lower."""
    effects = edges[_effect_column(edges)].to_numpy(float)
    if _effect_column(edges) == "delta":
        return -effects
    links = _links(edges)
    if links.shape[1] < 2:
        return effects
    # The groups' own values decide, since under measure="precision" a change has the sign of Δ.
    changes = links[:, 1:] - links[:, :1]
    return np.copysign(effects, changes.max(axis=1) + changes.min(axis=1))


def _links(edges: pd.DataFrame) -> np.ndarray:
    return edges.filter(regex=r"^(partial_)?correlation_\d+$").to_numpy(float)


def _meanings(edges: pd.DataFrame, groups: list[str], term: str) -> tuple[str, str]:
    """Return the legend's words for the links that are higher, and for the rest."""
    if _effect_column(edges) == "slope":
        return f"Link rises with {term}", f"Link falls with {term}"
    higher, lower = f"Link higher in {groups[1]}", f"Link lower in {groups[1]}"
    if _effect_column(edges) == "delta":
        return f"{higher} (Δ < 0)", f"{lower} (Δ > 0)"
    if _links(edges).shape[1] > 2:
        return f"Higher in the group furthest from {groups[0]}", "Lower in that group"
    return higher, lower


def heatmap(
    delta: Any, names: Iterable[Hashable] | None = None, *, max_features: int = 40, ax: Axes | None = None
) -> Axes:
    """Draw the rows and columns of Δ that have a non-zero entry, in their own order.

    A negative entry is orange: off the diagonal, it means that the link is higher (more positive) in group 2.
    A positive entry is blue. On the diagonal, a negative entry means that the feature's variance, given the
    other features, is higher in group 2.

    Parameters
    ----------
    delta : fitted model, Comparison, Path, or sparse or dense array of shape (p, p)
        An estimate; of a path, the one at its smallest λ. Of a comparison, the changes at its edges are
        drawn, and orange again means a higher link.
    names : sequence of length p, optional
        The features' names; by default those of the result, or else ``x0``, ``x1``, ...
    max_features : int, default 40
        If more features are active, show those with the largest sums of ``|delta|``, and say so.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    groups, term = group_names(delta), term_name(delta) if hasattr(delta, "formula") else None
    if hasattr(delta, "residuals"):
        (delta, own_names), quantity, colours = _changes(delta.edges()), "Change", [BLUE, "0.97", ORANGE]
        sides = "lower", "higher"
    else:
        (delta, own_names), quantity, colours = estimate(delta), "Entry of Δ", [ORANGE, "0.97", BLUE]
        sides = "higher", "lower"
    matrix = _square(delta)
    labels = _names(own_names if names is None else names, matrix.shape[0])
    if max_features < 1:
        raise ValueError(f"max_features is {max_features}; it must be at least 1.")
    strength = abs(matrix).sum(axis=0) + abs(matrix).sum(axis=1)
    n_active = np.count_nonzero(strength)
    shown = np.sort(np.argsort(-strength, kind="stable")[: min(n_active, max_features)])
    side = float(np.clip(2.5 + 0.1 * len(shown), 3.5, 12))
    ax = new_axes(ax, (side + 0.8, side))
    if not n_active:
        return say(ax, "Every entry is zero")

    block = matrix[shown][:, shown].toarray()
    limit = abs(matrix).max()
    sns.heatmap(
        block,
        mask=block == 0,
        cmap=sns.blend_palette(colours, as_cmap=True),
        vmin=-limit,
        vmax=limit,
        square=True,
        linewidths=0.4,
        linecolor="0.88",
        xticklabels=False,
        yticklabels=False,
        cbar_kws=dict(shrink=0.7),
        ax=ax,
    )
    other = groups[1] if len(groups) == 2 else f"the group furthest from {groups[0]}"
    meaning = f"{quantity}\n← link {sides[0]} in {other}   ·   {sides[1]} →"
    [key], lettering = legible([f"Slope along {term}" if term else meaning])
    ax.collections[-1].colorbar.set_label(key, **lettering)  # type: ignore[union-attr]
    ticks = np.arange(len(shown)) + 0.5
    texts, lettering = legible(labels[shown])
    size = min(8, 0.7 * min(ax.bbox.size) * 72 / ax.figure.dpi / len(shown))
    ax.set_xticks(ticks, texts, rotation=90, fontsize=size, **lettering)
    ax.set_yticks(ticks, texts, rotation=0, fontsize=size, **lettering)
    ax.tick_params(length=0)
    ax.spines[:].set(visible=True, color="0.7")
    if len(shown) < n_active:
        ax.set_xlabel(f"The {len(shown)} strongest of {n_active:,} active features")
    return ax


def _changes(edges: pd.DataFrame) -> tuple[sparse.coo_array, pd.Index]:
    """Return the changes at a comparison's edges as a symmetric matrix, and the names of its rows."""
    ends, names = pd.factorize(edges[["source", "target"]].to_numpy().ravel())
    half = sparse.coo_array((link_changes(edges), (ends[::2], ends[1::2])), shape=(len(names), len(names)))
    return half + half.T, names
