"""The samples behind one edge."""

from itertools import cycle
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes

from .style import GROUPS, legible, new_axes
from .terms import MARKERS, along_the_term

FULL_INK = 400  # points; more are drawn smaller and fainter


def edge(result: Any, source: Any, target: Any, *, ax: Axes | None = None) -> Axes:
    """Draw two features' residuals against each other in each group, to show which samples make an edge.

    The residuals are those of ``result.residuals``. Use the plot to check that an edge does not rest on a few
    outlying samples.

    For a result of :func:`diffnet.regress`, draw the link itself along the trait, or in each cell of the
    term's factors. Points are the correlations in ranges of the trait or in the cells, with rough 95%
    intervals from their numbers of donors. Lines join the fitted links.

    Parameters
    ----------
    result : Comparison or Regression
        From :func:`diffnet.compare` or :func:`diffnet.regress`.
    source, target : str
        The features' names.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on. In a comparison, each group's line has its (partial) correlation as its slope.
    """
    if not hasattr(result, "residuals"):
        raise ValueError("result must come from diffnet.compare(X, y) or regress, which keep the residuals.")
    if hasattr(result, "_profile"):
        return along_the_term(result, source, target, ax)
    table, ax = result.residuals(source, target), new_axes(ax, (4.2, 4.2))
    ink = float(np.clip(np.sqrt(FULL_INK / len(table)), 0.25, 1))
    (across, up, *texts), as_written = legible([source, target, *result.groups])
    points = []
    for label, text, colour, marker in zip(result.groups, texts, cycle(GROUPS), cycle(MARKERS)):
        x, y = table[table.index == label].to_numpy().T
        slope, ends = np.mean(x * y), np.array([x.min(), x.max()])
        style: dict[str, Any] = dict(color=colour, marker=marker, alpha=0.6 * ink, linewidths=0)
        points.append(ax.scatter(x, y, 16 * ink, label=f"{text}: {slope:z.2f}", **style))
        ax.plot(ends, slope * ends, color=colour, linewidth=1.6)
    plain = result.measure == "correlation"
    given = "standardised" if plain else "given the other features"
    ax.set_xlabel(f"{across}, {given}", **as_written)
    ax.set_ylabel(f"{up}, {given}", **as_written)
    # The texts are set afterwards, since matplotlib would drop a label that begins with an underscore.
    legend = ax.legend(
        points,
        ["."] * len(points),
        title="Correlation" if plain else "Partial correlation",
        frameon=True,
        edgecolor="none",
    )
    for entry, drawn in zip(legend.get_texts(), points, strict=True):
        entry.set(text=drawn.get_label(), **as_written)
    for handle in legend.legend_handles:
        handle.set(alpha=1, sizes=[24])  # type: ignore[union-attr]
    sns.despine(ax=ax)
    return ax
