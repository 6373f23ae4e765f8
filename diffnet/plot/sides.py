"""Each group's own links among a few features, side by side."""

import textwrap
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.cluster import hierarchy

from .style import BLUE, INK, ORANGE, legible, say, shortened

MOST_FEATURES = 30  # more could not be named, and their links would fill the circle
COLUMNS = 3
RADIUS, TITLE, KEY = 1.4, 0.4, 0.7  # inches: of a circle, above each panel, and below them all
LABEL_POINTS = 8


def groups(result: Any, features: Any = None) -> list[Axes]:
    """Draw each group's own links among some features, with the features in the same places in every panel.

    A solid orange line is a positive correlation, and a dashed blue line a negative one. Weak ones are faint.

    Parameters
    ----------
    result : Comparison
        From :func:`diffnet.compare`.
    features : list of names, optional
        A set, such as the `members` in a row of ``result.sets()``. The links are then the plain correlations
        of normal scores, which is what the sets' test compares. By default the features of the strongest
        edges, with the links that ``result.edges()`` gives. Of more than 30 features, those whose links
        differ most are drawn, and the figure says so.

    Returns
    -------
    list of matplotlib.axes.Axes
        One for each group, in a new figure.
    """
    if not hasattr(result, "_links"):
        raise ValueError("result must come from diffnet.compare(X, y), which keeps each group's links.")
    names, links, kind, total = result._links(features, MOST_FEATURES)
    labels, written = legible(shortened(names).values())
    half = RADIUS + max(map(_inches, labels), default=0) + 0.2  # of a panel, with room for the names
    figure, axes = _panels(len(links), 2 * half)
    titles, lettering = legible(textwrap.fill(str(group), 36) for group in result.groups)
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title, weight="bold", **lettering)
    if not names:
        return [say(ax, "No edges") for ax in axes]

    rows, columns = np.triu_indices(len(names), 1)
    angles = np.pi / 2 - 2 * np.pi * (np.argsort(circle_order(links)) + 0.5) / len(names)
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    links = links.clip(-1, 1)  # rounding takes that of two copies past 1
    top = max(np.ceil(10 * np.abs(links[:, rows, columns]).max()) / 10, 0.1)
    for ax, own in zip(axes, links[:, rows, columns], strict=True):
        for chosen, sign in (own > 0, 1), (own < 0, -1):
            if chosen.any():
                segments = np.stack([places[rows[chosen]], places[columns[chosen]]], axis=1)
                ax.add_collection(
                    LineCollection(list(segments), **_pen(sign, np.abs(own[chosen]) / top, len(names)))
                )
        _draw_nodes(ax, labels, angles, written)
        ax.set(xlim=(-half / RADIUS, half / RADIUS), ylim=(-half / RADIUS, half / RADIUS), aspect="equal")
        ax.set_axis_off()

    shown = [(sign, share) for sign in (1, -1) for share in (1, 0.5)]
    keys = [
        Line2D([], [], label=f"{s * share * top:+.2g}".replace("-", "−"), **_pen(s, share, 0))
        for s, share in shown
    ]
    which = f" among the {len(names)} most changed of {total:,} features" if total > len(names) else ""
    figure.legend(handles=keys, loc="lower center", ncols=4, frameon=False, title=kind + which)
    return axes


def _inches(label: str) -> float:
    """Return about the width of a label. Capitals, digits and other scripts are wider than small letters."""
    ems = sum(0.58 if letter.islower() else 0.68 if letter.isascii() else 1 for letter in label)
    return ems * LABEL_POINTS / 72


def _panels(count: int, side: float) -> tuple[Figure, list[Axes]]:
    """Make square panels. Constrained layout lets the titles of such axes run into their neighbours."""
    n_rows, n_columns = -(-count // COLUMNS), min(count, COLUMNS)
    width, height = side * n_columns, (side + TITLE) * n_rows + KEY
    margins = dict(
        left=0, right=1, bottom=KEY / height, top=1 - TITLE / height, wspace=0, hspace=TITLE / side
    )
    figure = plt.figure(figsize=(width, height), layout="none")
    grid = figure.add_gridspec(n_rows, n_columns, **margins)
    return figure, [figure.add_subplot(grid[k]) for k in range(count)]


def circle_order(links: np.ndarray) -> np.ndarray:
    """Order the features so that those linked in any group become neighbours."""
    rows, columns = np.triu_indices(links.shape[1], 1)
    distances = 2 - np.abs(links[:, rows, columns]).max(axis=0)
    return hierarchy.leaves_list(hierarchy.linkage(distances, "average", optimal_ordering=True))


def _pen(sign: int, share: Any, n_nodes: int) -> dict[str, Any]:
    """Weak links fade rather than vanish: a threshold would make small differences look like large ones."""
    colour, dashes = (ORANGE, "-") if sign > 0 else (BLUE, "--")
    width = 10 / max(n_nodes, 10) * (0.4 + 2 * share**2)  # so that a full circle is not a blot
    return dict(color=colour, linestyle=dashes, linewidth=width, alpha=0.9 * share**1.3)


def _draw_nodes(ax: Axes, labels: list[str], angles: np.ndarray, lettering: dict[str, Any]) -> None:
    ax.scatter(np.cos(angles), np.sin(angles), s=22, color=INK, zorder=3)
    for text, angle in zip(labels, angles, strict=True):
        right = np.cos(angle) >= 0
        turn = dict(rotation=np.degrees(angle) + 180 * (not right), rotation_mode="anchor", va="center")
        x, y = 1.07 * np.cos(angle), 1.07 * np.sin(angle)
        ax.text(x, y, text, ha="left" if right else "right", fontsize=LABEL_POINTS, **turn, **lettering)
