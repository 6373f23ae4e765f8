"""Figures of a fitted network. Each function returns the figure and the table behind it."""

from collections.abc import Collection

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import sparse

import diffnet
from diffnet.selection.rules import STABLE
from diffnet_compendium.authors import Analysis

RED, BLUE, GREY = "#D55E00", "#0072B2", "0.6"
Drawn = tuple[Figure, pd.DataFrame]


def path(analysis: Analysis) -> Drawn:
    """Draw the entries of Δ against λ. The table has a column for each entry, blank where it is zero."""
    figure, ax = plt.subplots(figsize=(5.5, 3.6))
    diffnet.plot.path(analysis.path, selected=analysis.lam, ax=ax)
    ax.set_yscale("symlog", linthresh=0.1)  # a few entries dwarf the rest
    ax.yaxis.set_major_formatter("{x:g}")
    names = analysis.names
    rows = [
        {f"{names[i]} | {names[j]}": value for i, j, value in zip(*sparse.find(sparse.triu(d)), strict=True)}
        for d in analysis.path.deltas
    ]
    return figure, pd.DataFrame(rows, pd.Index(analysis.path.lambdas.round(6), name="lambda")).round(4)


def criterion(analysis: Analysis, label: str) -> Drawn:
    """Draw the criterion and the number of edges against λ."""
    lambdas = analysis.path.lambdas
    counts = [sparse.triu(delta, 1).nnz for delta in analysis.path.deltas]
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.2, 2.9))
    diffnet.plot.criterion(lambdas, analysis.scores, selected=analysis.lam, label=label, ax=left)
    diffnet.plot.criterion(lambdas, counts, selected=analysis.lam, label="Edges", ax=right)
    if analysis.scores.max() > 10 * analysis.scores.min():
        left.set_yscale("log")
    return figure, pd.DataFrame({"lambda": lambdas, label: analysis.scores, "edges": counts}).round(6)


def network(
    edges: pd.DataFrame, groups: tuple[str, str], marked: Collection[str] = (), meaning: str = ""
) -> Drawn:
    """Draw a network beside its top hubs, with those in `marked` set apart as `meaning`."""
    title = f"Δ = precision of “{groups[1]}” − precision of “{groups[0]}”"
    if edges.empty:
        ax = diffnet.plot.network(edges, ax=plt.subplots(figsize=(5, 1.2))[1])
        ax.set_title(title, parse_math=False)
        return plt.gcf(), edges
    height = 5.6 if len(edges) > 50 else 4.2
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, height), width_ratios=(3.6, 1))
    diffnet.plot.network(edges, ax=left).set_title(title, parse_math=False)
    top = diffnet.network.hubs(edges)["degree"].head(15)
    rows, special = np.arange(len(top)), top.index.isin(marked)
    right.barh(rows[~special], top[~special], color=GREY)
    if special.any():
        right.barh(rows[special], top[special], color="0.15", label=meaning)
        right.legend(loc="upper center", bbox_to_anchor=(0.3, -0.11), handlelength=1)
    right.set_yticks(rows, top.index, parse_math=False)
    right.set(xlabel="Edges", title="Top hubs", ylim=(max(len(top), 8) - 0.4, -0.6))
    right.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    return figure, edges.round(6)


def stability(edges: dict[str, pd.DataFrame]) -> Drawn:
    """Draw each edge's selection frequency against its size, in one panel for each titled network."""
    figure, axes = plt.subplots(1, len(edges), figsize=(1.4 + 3 * len(edges), 3), sharey=True, squeeze=False)
    for ax, (title, table) in zip(axes[0], edges.items(), strict=True):
        ax.axhline(STABLE, color="0.15", linestyle=":", linewidth=1)
        ax.scatter(table["delta"].abs(), table["frequency"], s=14, color=BLUE, alpha=0.7, linewidths=0)
        ax.set_title(f"{title}: {count_stable(table)} of {len(table)} edges stable", parse_math=False)
        ax.set(xlabel="Size of the edge, |Δ|", ylim=(-0.03, 1.03))
        if len(table) and table["delta"].abs().max() > 30 * table["delta"].abs().min():
            ax.set_xscale("log")
    axes[0, 0].set_ylabel("Selection frequency")
    table = pd.concat(edges, names=["network"])[["source", "target", "delta", "frequency"]]
    return figure, table.droplevel(1).round(6)


def count_stable(edges: pd.DataFrame) -> int:
    """Count the edges that reach the selection frequency of a stable edge."""
    return int((edges["frequency"] >= STABLE).sum())
