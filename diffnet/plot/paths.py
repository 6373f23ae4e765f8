"""Plots against λ: the entries of Δ, and a selection criterion."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike
from scipy import sparse

from .._advice import advise
from ..network import _square
from .results import fitted, group_names, solved
from .style import BLUE, GREY, INK, ORANGE, legible, new_axes, shortened


def path(path: Any, *, truth: Any = None, selected: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw each entry of Δ that is ever non-zero, the diagonal included, against λ.

    Parameters
    ----------
    path : Path or fitted DifferentialNetwork
        The result of ``solve_path`` or ``dantzig_path``, or a model, whose chosen λ is then marked. If the
        features have names and there is no `truth`, the legend names the three largest edges.
    truth : sparse or dense array of shape (p, p), optional
        The true Δ, whose non-zero entries are drawn as thick dark lines and the others in grey.
    selected : float, optional
        A value of λ to mark.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    groups = group_names(path) if hasattr(path, "path_") else None
    if hasattr(fitted(path), "path_"):
        path, selected = path.path_, path.lambda_ if selected is None else selected
    shape = solved(path).deltas[0].shape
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

    ax = new_axes(ax)
    ax.axhline(0, color=GREY, linewidth=0.5)
    is_true = np.isin(entries, marked)
    kinds: list[tuple[np.ndarray, dict[str, Any]]] = [(curves, dict(color=INK, linewidth=0.8, alpha=0.7))]
    if truth is not None:
        kinds = [
            (curves[~is_true], dict(color=GREY, linewidth=0.7, label="Zero in the true Δ")),
            (curves[is_true], dict(color=INK, linewidth=1.8, label="Non-zero in the true Δ", zorder=3)),
        ]
    for lines, style in kinds:
        ax.add_collection(LineCollection(list(lines), **style))
        if len(solutions) == 1:
            ax.plot(*lines[:, 0].T, ".", color=style["color"])
    if truth is None and getattr(path, "feature_names", None):
        _name_largest_edges(ax, curves, np.divmod(entries, shape[0]), path.feature_names)
    sign = f"\nnegative: link higher in {groups[1]}" if groups else ""
    [text], lettering = legible([f"Entry of the estimated Δ{sign}"])
    ax.set_ylabel(text, **lettering)
    return _against_lambda(ax, np.asarray(path.lambdas), selected)


def criterion(
    lambdas: Any,
    values: ArrayLike | None = None,
    *,
    selected: float | None = None,
    label: str = "Criterion",
    ax: Axes | None = None,
) -> Axes:
    """Draw a selection criterion against λ.

    Parameters
    ----------
    lambdas : fitted DifferentialNetwork, or array-like of shape (n_lambdas,)
        A model whose λ was chosen by an information criterion or by cross-validation, or a grid.
    values : array-like of shape (n_lambdas,), optional
        The criterion on that grid. A value that is not finite leaves a gap.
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
    if hasattr(fitted(lambdas), "path_") and values is None:
        model = lambdas
        if model.scores_ is None:
            raise ValueError(
                advise("No criterion chose this model's λ. Use {criterion}, say.", criterion="bic")
            )
        lambdas, values = model.path_.lambdas, model.scores_
        selected = model.lambda_ if selected is None else selected
        if label == "Criterion":
            label = "Held-out loss" if model.criterion == "cv" else model.criterion.upper()
    elif values is None:
        raise ValueError(
            "Pass a fitted DifferentialNetwork, or a grid of λ and the criterion's values on it."
        )
    lambdas, values = np.asarray(lambdas, dtype=float), np.asarray(values, dtype=float)
    if lambdas.ndim != 1 or not lambdas.size or values.shape != lambdas.shape:
        raise ValueError(f"Give one value for each λ; the shapes are {values.shape} and {lambdas.shape}.")
    ax = new_axes(ax)
    ax.plot(lambdas, values, "o-", color=INK, markersize=2.5, linewidth=1.2)
    [text], lettering = legible([label])
    ax.set_ylabel(text, **lettering)
    return _against_lambda(ax, lambdas, selected)


def _name_largest_edges(ax: Axes, curves: np.ndarray, ends: tuple[np.ndarray, ...], names: list[str]) -> None:
    """Redraw the edges that are largest at the smallest λ, each with its own dashes and a label."""
    values, short = np.where(ends[0] != ends[1], curves[:, -1, 1], 0), shortened(names)
    largest = np.argsort(-np.abs(values), kind="stable")[: np.count_nonzero(values)]
    for k, dashes in zip(largest, ("-", "--", ":"), strict=False):
        label = " – ".join(short[names[end[k]]] for end in ends)
        label = " " * label.startswith("_") + label  # or matplotlib would leave it out of the legend
        ax.plot(*curves[k].T, dashes, color=ORANGE if values[k] < 0 else BLUE, linewidth=2.2, label=label)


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
        ax.axvline(selected, color=INK, linestyle=":", linewidth=1.1, label=f"Selected λ = {selected:.3g}")
    handles, labels = ax.get_legend_handles_labels()
    if handles:
        texts, lettering = legible(labels)
        for text in ax.legend(handles, texts, frameon=False).get_texts():
            text.set(**lettering)
    ax.set_xlabel("Penalty λ")
    ax.autoscale_view()
    sns.despine(ax=ax)
    return ax
