"""One link along a trait, or in each cell of a factorial design."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from .style import GROUPS, INK, legible, new_axes

MARKERS = "o^sDvP"
MOST_RANGES, SAMPLES_PER_RANGE = 8, 25  # of a trait, in each of which a correlation is shown
DODGE = 0.08  # between the series at one level of a factor


def along_the_term(result: Any, source: Any, target: Any, ax: Axes | None) -> Axes:
    """Draw the link against the term's variable with most values, in each cell of its other variables."""
    variables, residuals, fitted, donors = result._profile(source, target)
    name = variables.nunique()[::-1].idxmax()
    across, others = variables[name], variables.drop(columns=name)
    levels = across.cat.categories if across.dtype == "category" else None
    table = pd.DataFrame({"place": across if levels is None else across.cat.codes, "fitted": fitted})
    table = table.assign(first=residuals[:, 0], second=residuals[:, 1], donor=donors)
    series = list(table.groupby([_cells(own) for _, own in others.items()] or (lambda _: ""), observed=True))
    keys = [", ".join(np.atleast_1d(key)) for key, _ in series]
    kind = result.measure.replace("_", " ").capitalize()
    (along, up, *keys), as_written = legible([name, f"{kind} of {source} and {target}", *keys])
    ax, handles = new_axes(ax, (4.8, 3.6)), []
    colours = cycle(GROUPS if len(series) > 1 else [INK])
    for number, ((_, own), colour, marker) in enumerate(zip(series, colours, cycle(MARKERS), strict=False)):
        count = int(np.clip(len(own) // SAMPLES_PER_RANGE, 2, MOST_RANGES))
        ranges = own["place"]
        if levels is None and ranges.nunique() > count:
            ranges = np.ceil(ranges.rank(pct=True) * count)
        place, fit, link, low, high = np.array([_summary(part) for _, part in own.groupby(ranges)]).T
        place += 0 if levels is None else DODGE * (number - (len(series) - 1) / 2)
        ax.vlines(place, low, high, color=colour, linewidth=1)
        ax.plot(place, fit, color=colour, linewidth=1.6, alpha=0.6)
        handles += ax.plot(place, link, marker, color=colour)
    if levels is not None:
        ticks, lettering = legible(levels)
        ax.set_xticks(range(len(levels)), ticks, **lettering)
        ax.set_xlim(-0.5, len(levels) - 0.5)
    if len(series) > 1:
        for entry, key in zip(ax.legend(handles, ["."] * len(keys)).get_texts(), keys, strict=True):
            entry.set(text=key, **as_written)
    ax.set_xlabel(along, **as_written)
    ax.set_ylabel(up, **as_written)
    sns.despine(ax=ax)
    return ax


def _cells(variable: pd.Series) -> pd.Series:
    """Name each sample's level of a factor, or its half of a trait."""
    if variable.dtype == "category" or variable.nunique() <= 2:
        return variable.astype("category").cat.rename_categories(lambda level: f"{variable.name} = {level}")
    middle = variable.median()
    return (variable > middle).map(
        {False: f"{variable.name} ≤ {middle:g}", True: f"{variable.name} > {middle:g}"}
    )


def _summary(part: pd.DataFrame) -> list[float]:
    """Return some samples' mean place, their fitted link, their own, and the ends of its interval."""
    first, second = part["first"].to_numpy(), part["second"].to_numpy()
    link = first @ second / np.sqrt((first @ first) * (second @ second))
    reach = np.tanh(np.array([-1.96, 1.96]) / np.sqrt(max(part["donor"].nunique() - 3, 1)))
    return [part["place"].mean(), part["fitted"].mean(), link, *((link + reach) / (1 + link * reach))]
