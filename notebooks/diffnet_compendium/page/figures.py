"""The figures of the report. Each function returns the figure and the table behind it."""

import math
import textwrap
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator
from sklearn.utils.extmath import randomized_svd

import diffnet
from diffnet.plot.pairs import FULL_INK, MARKERS
from diffnet.plot.style import BLUE, GREY, GROUPS, INK, LONGEST_LABEL, ORANGE, legible, shortened
from diffnet.samples.transforms import standardised
from diffnet_compendium.common.network_figures import Drawn
from diffnet_compendium.page import wording
from diffnet_compendium.page.analysis import Analysis

DRAWN_EDGES = 40  # few enough for every feature to be named
COMPARED_EDGES = 12
SCATTER_PLOTS = 4
REACH = 6  # standard deviations that a scatter plot shows; one far point would otherwise squeeze the rest


def network(found: Analysis, edges: pd.DataFrame) -> Drawn:
    """Draw which links changed, beside what the strongest of them are in each group."""
    if edges.empty:
        figure, ax = plt.subplots(figsize=(5, 1.2))
        diffnet.plot.network(edges, ax=ax)
        return figure, edges
    top = edges.head(DRAWN_EDGES)
    if "delta" in top:
        top = found.with_page_scale(top)
    short = shortened([*top["source"], *top["target"]])
    top = top.assign(source=top["source"].map(short), target=top["target"].map(short))
    height = 4.9 if len(top) > 8 else 3.4
    figure, (left, right) = plt.subplots(1, 2, figsize=(9.4, height), width_ratios=(2.3, 1))
    diffnet.plot.network(top, n_labels=2 * len(top), ax=left)
    _legend(left, _key(left), list(found.meanings), loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2)
    which = f"The {len(top)} strongest of {len(edges):,} links" if len(top) < len(edges) else "The links"
    left.set_title(f"{which} that differ between the groups", loc="left", weight="bold")
    _in_each_group(right, top.head(COMPARED_EDGES), found.groups)
    return figure, edges.round({name: 6 for name in edges if name not in ("pvalue", "qvalue")})


def _in_each_group(ax: Axes, edges: pd.DataFrame, groups: list[str]) -> None:
    partial = "partial_correlation_1" in edges
    values = edges[[f"{'partial_' * partial}correlation_{k + 1}" for k in range(len(groups))]].to_numpy()
    rows = np.arange(len(edges))
    ax.axvline(0, color="0.8", linewidth=0.8, zorder=0)
    ax.hlines(rows, values.min(axis=1), values.max(axis=1), color=GREY, zorder=1)
    dots = [
        ax.scatter(column, rows, s=30, color=colour, marker=marker)
        for column, colour, marker in zip(values.T, cycle(GROUPS), cycle(MARKERS))
    ]
    ends = edges[["source", "target"]].to_numpy()
    pairs, lettering = legible(
        f"{a} –\n{b}" if len(a + b) > LONGEST_LABEL + 4 else f"{a} – {b}" for a, b in ends
    )
    ax.set_yticks(rows, pairs, **lettering)
    ax.set(xlabel="Partial correlation" if partial else "Plain correlation", ylim=(len(rows) - 0.4, -0.6))
    ax.set_title("The strongest, in each group", loc="right", weight="bold")
    ax.margins(x=0.08)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    short = shortened(groups)
    ax.locator_params(axis="x", nbins=4)
    below = dict(
        loc="upper right", bbox_to_anchor=(1, -0.12 if len(edges) > 8 else -0.2), borderaxespad=0, ncols=2
    )
    _legend(ax, dots, [short[group] for group in groups], **below)


def scatter(found: Analysis) -> Drawn:
    """Draw the strongest significant edges, a column each: group 1 above, and below the one that differs."""
    edges, groups = found.tests.edges().head(SCATTER_PLOTS), found.groups
    short = shortened([*edges["source"], *edges["target"], *groups])
    # The margins are in inches, and fixed: a layout engine would take longer than the drawing.
    width, height = 0.7 + 2.25 * len(edges), 5.2
    margins = dict(left=0.6 / width, right=1 - 0.1 / width, bottom=0.09, top=0.86, wspace=0.32, hspace=0.3)
    figure, axes = plt.subplots(
        2, len(edges), figsize=(width, height), layout="none", squeeze=False, gridspec_kw=margins
    )
    for (top, bottom), edge in zip(axes.T, edges.to_dict("records"), strict=True):
        ends = edge["source"], edge["target"]
        residuals = found.tests.residuals(*ends)
        shown = 0, groups.index(str(edge["group"])) if "group" in edge else 1
        tables = [residuals[residuals.index == found.tests.groups[k]].to_numpy() for k in shown]
        links = [edge[found.link_columns[k]] for k in shown]
        limits = np.clip([np.vstack(tables).min(), np.vstack(tables).max()], -REACH, REACH)
        (across, up, *names), lettering = legible(
            short[name] for name in (*ends, *(groups[k] for k in shown))
        )
        for ax, k, name, table, link in zip((top, bottom), shown, names, tables, links, strict=True):
            _cloud(ax, table, link, limits, GROUPS[k % len(GROUPS)])
            title = f"{name}: r = {wording.decimal(link)}"
            ax.set_title(title, y=1, size=min(9.5, 240 / len(title)), **lettering)
            ax.set_ylabel(up, labelpad=1, **lettering)
        bottom.set_xlabel(across, labelpad=1, **lettering)
        word, colour = ("higher", ORANGE) if links[1] > links[0] else ("lower", BLUE)
        heading = f"{across} – {up}" if len(across + up) <= LONGEST_LABEL else f"{across} –\n{up}"
        above: dict[str, Any] = dict(ha="center", va="bottom", transform=top.transAxes)
        top.text(0.5, 1.25, heading, weight="bold", **above, **lettering)
        verdict = f"{word} in {names[1]} (q-value {wording.probability(edge['qvalue'])})"
        top.text(0.5, 1.15, verdict, color=colour, size=min(8.5, 280 / len(verdict)), **above, **lettering)
    return figure, edges


def _cloud(ax: Axes, points: np.ndarray, slope: float, limits: np.ndarray, colour: str) -> None:
    """Draw one group's standardised residuals and their line. Far points become crosses on the border."""
    inside = (np.abs(points) <= REACH).all(axis=1)
    ink = float(np.clip(np.sqrt(FULL_INK / len(points)), 0.4, 1))
    ax.plot(*points[inside].T, "o", color=colour, alpha=0.8 * ink, markersize=4 * ink**0.5, markeredgewidth=0)
    ax.plot(limits, slope * limits, color=INK, linewidth=1.8)
    if not inside.all():
        ax.plot(*points[~inside].clip(-REACH, REACH).T, "x", color=colour, markersize=5, markeredgewidth=1.1)
    room = limits + np.array([-0.04, 0.04]) * np.ptp(limits)
    ticks = MaxNLocator(3, integer=True, steps=[1, 2, 3, 5]).tick_values(*limits)
    ticks = ticks[(room[0] <= ticks) & (ticks <= room[1])]
    ax.set(xticks=ticks, yticks=ticks, xlim=room, ylim=room)
    ax.tick_params(length=2, pad=2, labelsize=8)


def one_set(found: Analysis, row: pd.Series) -> Drawn:
    """Draw a module or set in every group."""
    figure: Any = diffnet.plot.groups(found.tests, row["members"])[0].figure
    [title], lettering = legible([f"{row.name} (q-value {wording.probability(row['qvalue'])})"])
    # Above the figure, which grows to hold it when it is saved: the groups' names are at its top.
    figure.suptitle(textwrap.fill(title, 70), y=1, va="bottom", weight="bold", **lettering)
    return figure, pd.DataFrame({"member": row["members"]})


def components(found: Analysis) -> Drawn:
    """Draw the samples' first two principal components, coloured by group and by each annotation."""
    data = found.data
    values = data.X.to_numpy(float)
    values = diffnet.normal_scores(values) if found.ranks else standardised(values)
    left, roots, _ = randomized_svd(values, 2, random_state=0)
    shares, places = roots**2 / np.vdot(values, values), left * roots / np.sqrt(values.shape[1])
    groups = pd.Series(pd.Categorical(data.y.astype(str), found.groups), name="Group")
    panels = [groups, *(column for _, column in data.notes.items())]
    n_rows, n_columns = math.ceil(len(panels) / 3), min(len(panels), 3)
    figure = plt.figure(figsize=(3.13 * n_columns + 1.4 * (n_columns == 1), 3.5 * n_rows))
    for k, column in enumerate(panels, 1):
        ax = figure.add_subplot(n_rows, n_columns, k)
        # An annotation's levels must not be mistaken for the groups, so they take the colours left over.
        _colour_by(ax, places, column, GROUPS if column is groups else (*GROUPS[len(found.groups) :], INK))
        ax.set(xlabel=f"Component 1 ({shares[0]:.0%})", ylabel=f"Component 2 ({shares[1]:.0%})")
    return figure, pd.DataFrame(places, columns=["component_1", "component_2"]).round(4).assign(group=groups)


def _colour_by(ax: Axes, places: np.ndarray, column: pd.Series, colours: tuple[str, ...]) -> None:
    (x, y), size = places.T, float(np.clip(3000 / len(places), 3, 22))
    [title], lettering = legible([column.name])
    ax.set_title(title, loc="left", weight="bold", **lettering)
    if column.dtype.kind == "f" and column.nunique() > len(GROUPS):
        shades = LinearSegmentedColormap.from_list("shades", ["0.88", INK])
        dots = ax.scatter(x, y, s=size, c=column, cmap=shades, linewidths=0)
        ax.scatter(x[column.isna()], y[column.isna()], s=size, color=GREY, marker="x", linewidths=0.6)
        plt.colorbar(dots, ax=ax, location="bottom", aspect=30)
        return
    codes, levels = pd.factorize(column, sort=True, use_na_sentinel=False)
    styles = [
        (colour, MARKERS[(k + turn) % len(MARKERS)])
        for turn in range(len(MARKERS))
        for k, colour in enumerate(colours)
    ]
    marks = [
        ax.scatter(x[codes == k], y[codes == k], s=size, color=colour, marker=marker, alpha=0.7, linewidths=0)
        for k, (colour, marker) in enumerate(styles[: len(levels)])
    ]
    ax.scatter(x[codes >= len(styles)], y[codes >= len(styles)], s=size, color=GREY, linewidths=0, zorder=0)
    if len(levels) <= min(len(GROUPS), len(styles)):
        names = ["missing" if pd.isna(v) else f"{v:g}" if isinstance(v, float) else str(v) for v in levels]
        below = dict(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, markerscale=(22 / size) ** 0.5)
        _legend(ax, marks, [shortened(names)[name] for name in names], **below)


def _key(ax: Axes) -> list:
    legend = ax.get_legend()
    return legend.legend_handles if legend else []


def _legend(ax: Axes, handles: list, labels: list[str], **options: Any) -> None:
    texts, lettering = legible(textwrap.fill(label, 36) for label in labels)
    legend = ax.legend(handles, texts, handletextpad=0.4, **options)
    for text in legend.get_texts():
        text.set(**lettering)
