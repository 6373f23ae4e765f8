"""Plots of a path, a network and a selection criterion. Each takes and returns matplotlib axes."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike
from scipy import sparse

from ._layout import LabelPlacer, positions
from .network import _names, _square, hubs

__all__ = ["criterion", "heatmap", "network", "path"]

# From the palette of Okabe and Ito, which stays distinct in all common forms of colour blindness.
_RED, _BLUE = "#D55E00", "#0072B2"


def path(path: Any, *, truth: Any = None, selected: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw each entry of Δ that is ever non-zero, the diagonal included, against λ.

    Parameters
    ----------
    path : path object
        The result of ``solve_path`` or ``dantzig_path``.
    truth : sparse or dense array of shape (p, p), optional
        The true Δ, whose non-zero entries are drawn in colour and the others in grey.
    selected : float, optional
        A value of λ to mark.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    if not len(path.deltas):
        raise ValueError("path has no solutions to draw. See its stop_reason, and start from a larger λ.")
    shape = path.deltas[0].shape
    marked = np.array([], dtype=np.int64)
    if truth is not None:
        truth = _square(truth)
        if truth.shape != shape:
            raise ValueError(f"truth has shape {truth.shape}; pass the true Δ, of shape {shape}.")
        entries, values = _entries(truth)
        # A difference of two inverted matrices has rounding error in place of zeros.
        marked = entries[np.abs(values) > 1e-8 * np.abs(values).max(initial=0)]

    solutions = [_entries(delta) for delta in path.deltas]
    entries = np.unique(np.concatenate([marked, *(entries for entries, _ in solutions)]))
    if not any((delta != delta.T).nnz for delta in path.deltas):
        entries = entries[entries // shape[0] <= entries % shape[0]]
    curves = np.zeros((len(entries), len(solutions), 2))
    curves[..., 0] = path.lambdas
    for k, (active, values) in enumerate(solutions):
        curves[:, k, 1] = pd.Series(values, index=active).reindex(entries, fill_value=0.0)

    ax = _axes(ax)
    ax.axhline(0, color="0.3", linewidth=0.5)
    is_true = np.isin(entries, marked)
    groups: list[tuple[np.ndarray, dict[str, Any]]] = [(curves, dict(color=_BLUE, linewidth=0.8, alpha=0.7))]
    if truth is not None:
        groups = [
            (curves[~is_true], dict(color="0.6", linewidth=0.7, label="Zero in the true Δ")),
            (curves[is_true], dict(color=_RED, linewidth=1.8, label="Non-zero in the true Δ", zorder=3)),
        ]
    for lines, style in groups:
        ax.add_collection(LineCollection(list(lines), **style))
        if len(solutions) == 1:
            ax.plot(*lines[:, 0].T, ".", color=style["color"])
    ax.set_ylabel("Entry of the estimated Δ")
    return _against_lambda(ax, np.asarray(path.lambdas), selected)


def network(edges: pd.DataFrame, *, n_labels: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw a network, in the same way each time, with node area by degree and line width by ``|delta|``.

    Parameters
    ----------
    edges : pandas.DataFrame
        A table from ``model.edges()`` or :func:`diffnet.network.edges`.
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
    degree = hubs(edges)["degree"]
    if n_labels is None:
        n_labels = 40 if len(degree) <= 40 else 15
    if n_labels < 0:
        raise ValueError(f"n_labels is {n_labels}; give the number of hubs to name, or 0 for none.")
    ax = _axes(ax, (7, 6) if len(degree) > 20 else (5, 4))
    if edges.empty:
        return _say(ax, "No edges")

    pairs = list(zip(edges["source"], edges["target"], strict=True))
    place = positions(nx.Graph(pairs), aspect=ax.bbox.width / ax.bbox.height)
    segments = np.array([[place[source], place[target]] for source, target in pairs])
    delta = edges["delta"].to_numpy(float)
    # Marks shrink as the network grows, so that the amount of ink stays about the same.
    scale = float(np.clip(np.sqrt(60 / max(len(degree), len(edges) / 2)), 0.45, 1))
    widths = scale * (0.8 + 1.6 * np.abs(delta) / np.abs(delta).max())
    handles = []
    for chosen, colour, dashes, label in (delta > 0, _RED, "-", "Δ > 0"), (delta < 0, _BLUE, "--", "Δ < 0"):
        style: dict[str, Any] = dict(color=colour, linestyle=dashes, alpha=0.5 + scale / 2, zorder=1)
        if chosen.any():
            ax.add_collection(LineCollection(list(segments[chosen]), linewidths=widths[chosen], **style))
        handles.append(Line2D([], [], label=label, **style))
    ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)

    xy = np.array([place[node] for node in degree.index])
    areas = 28 * scale**2 + 110 * scale * (degree.to_numpy() - 1) / max(degree.max(), 8)
    fills = np.where(np.arange(len(xy)) < n_labels, "0.15", "0.6")
    x, y = xy[::-1].T  # Reversed, so that the hubs are drawn on top.
    ax.scatter(x, y, s=areas[::-1], c=list(fills[::-1]), edgecolors="white", linewidths=0.4, zorder=2)
    labels = [
        ax.annotate(
            str(node),
            tuple(place[node]),
            xytext=(0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8,
            parse_math=False,
            in_layout=False,
            bbox=dict(boxstyle="round,pad=0.1", facecolor="white", edgecolor="none", alpha=0.85),
            arrowprops=dict(arrowstyle="-", color="0.15", linewidth=0.5, shrinkA=0, shrinkB=0),
        )
        for node in degree.index[:n_labels]
    ]
    ax.add_artist(LabelPlacer(labels, np.sqrt(areas[:n_labels]) / 2, segments))
    ax.update_datalim([xy.min(axis=0) - 0.5, xy.max(axis=0) + 0.5])
    ax.margins(0.03)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


def heatmap(
    delta: Any, names: Iterable[Hashable] | None = None, *, max_features: int = 40, ax: Axes | None = None
) -> Axes:
    """Draw the rows and columns of Δ that have a non-zero entry, in their own order.

    Parameters
    ----------
    delta : sparse or dense array of shape (p, p)
        An estimate.
    names : sequence of length p, optional
        The features' names; by default ``x0``, ``x1``, ...
    max_features : int, default 40
        If more features are active, show those with the largest sums of ``|delta|``, and say so.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    matrix = _square(delta)
    labels = _names(names, matrix.shape[0])
    if max_features < 1:
        raise ValueError(f"max_features is {max_features}; it must be at least 1.")
    strength = abs(matrix).sum(axis=0) + abs(matrix).sum(axis=1)
    n_active = np.count_nonzero(strength)
    shown = np.sort(np.argsort(-strength, kind="stable")[: min(n_active, max_features)])
    side = float(np.clip(2.5 + 0.1 * len(shown), 3.5, 12))
    ax = _axes(ax, (side + 0.8, side))
    if not n_active:
        return _say(ax, "Every entry is zero")

    block = matrix[shown][:, shown].toarray()
    limit = abs(matrix).max()
    sns.heatmap(
        block,
        mask=block == 0,
        cmap=sns.blend_palette([_BLUE, "0.97", _RED], as_cmap=True),
        vmin=-limit,
        vmax=limit,
        square=True,
        linewidths=0.4,
        linecolor="0.88",
        xticklabels=False,
        yticklabels=False,
        cbar_kws=dict(label="Entry of Δ", shrink=0.7),
        ax=ax,
    )
    ticks, texts = np.arange(len(shown)) + 0.5, [str(name) for name in labels[shown]]
    size = min(8, 0.7 * min(ax.bbox.size) * 72 / ax.figure.dpi / len(shown))
    ax.set_xticks(ticks, texts, rotation=90, fontsize=size, parse_math=False)
    ax.set_yticks(ticks, texts, rotation=0, fontsize=size, parse_math=False)
    ax.tick_params(length=0)
    for spine in ax.spines.values():
        spine.set(visible=True, color="0.7")
    if len(shown) < n_active:
        ax.set_xlabel(f"The {len(shown)} strongest of {n_active:,} active features")
    return ax


def criterion(
    lambdas: ArrayLike,
    values: ArrayLike,
    *,
    selected: float | None = None,
    label: str = "Criterion",
    ax: Axes | None = None,
) -> Axes:
    """Draw a selection criterion against λ.

    Parameters
    ----------
    lambdas, values : array-like of shape (n_lambdas,)
        The grid and the criterion on it. A value that is not finite leaves a gap.
    selected : float, optional
        A value of λ to mark.
    label : str, default "Criterion"
        The title of the vertical axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    lambdas, values = np.asarray(lambdas, dtype=float), np.asarray(values, dtype=float)
    if lambdas.ndim != 1 or not lambdas.size or values.shape != lambdas.shape:
        raise ValueError(f"Give one value for each λ; the shapes are {values.shape} and {lambdas.shape}.")
    ax = _axes(ax)
    ax.plot(lambdas, values, "o-", color=_BLUE, markersize=2.5, linewidth=1.2)
    ax.set_ylabel(label, parse_math=False)
    return _against_lambda(ax, lambdas, selected)


def _axes(ax: Axes | None, size: tuple[float, float] = (5, 3.5)) -> Axes:
    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def _say(ax: Axes, message: str) -> Axes:
    ax.text(0.5, 0.5, message, ha="center", va="center", color="0.35", transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def _entries(delta: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the flat positions and the values of the non-zeros; p² can exceed a 32-bit integer."""
    rows, columns, values = sparse.find(delta)
    return rows.astype(np.int64) * delta.shape[0] + columns, values


def _against_lambda(ax: Axes, lambdas: np.ndarray, selected: float | None) -> Axes:
    """Finish a plot whose horizontal axis is λ."""
    ax.update_datalim([(lambdas.min(), 0), (lambdas.max(), 0)], updatey=False)
    # Within one decade a logarithmic axis has no round ticks and gains nothing.
    if lambdas.max() > 10.5 * lambdas.min() > 0:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    if selected is not None:
        ax.axvline(selected, color="0.15", linestyle=":", linewidth=1.1, label=f"Selected λ = {selected:.3g}")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)
    ax.set_xlabel("Penalty λ")
    ax.autoscale_view()
    sns.despine(ax=ax)
    return ax
