"""From the sets that a user names to columns."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import DataWarning, listing, warn


def checked_sets(sets: Any, names: pd.Index) -> dict[Any, np.ndarray]:
    """Return the places in `names` of each set's members, and warn of what is left out."""
    if isinstance(sets, str | os.PathLike):
        from ...icgc import read_gmt  # which loads the whole file reader

        sets = read_gmt(sets)
    if not isinstance(sets, Mapping | pd.Series) or not len(sets):
        raise ValueError(
            'sets must be a GMT file, or a dict of lists of names such as {"set": ["x0", "x1"]}.'
        )
    given = {title: _names(title, members) for title, members in sets.items()}
    place = {name: k for k, name in enumerate(names)}
    found = {title: np.array([place[name] for name in own if name in place]) for title, own in given.items()}
    usable = {title: members for title, members in found.items() if len(members) > 1}
    wanted = dict.fromkeys(name for own in given.values() for name in own)
    if not usable:
        raise ValueError(
            f"No set has two members in X. The sets have names such as {listing(wanted, 5)}, and X has "
            f"{listing(names, 5)}. Use the same kind of name in both."
        )
    losses = []
    if absent := [name for name in wanted if name not in place]:
        losses.append(
            f"{len(absent):,} of the sets' {len(wanted):,} members are not in X, or are constant in a group, "
            f"and were left out: {listing(absent, 5)}."
        )
    if small := [title for title in given if title not in usable]:
        losses.append(
            f"{len(small):,} set(s) with fewer than two members in X have no test: {listing(small, 5)}."
        )
    if losses:
        warn(" ".join(losses), DataWarning, routine=True)
    return usable


def _names(title: Any, members: Any) -> list[str]:
    if isinstance(members, str):
        members = [name.strip() for name in members.split(",")]
    if not isinstance(members, Iterable):
        raise ValueError(f"The set {title!r} must be a list of names; got {members!r}.")
    names = list(dict.fromkeys(map(str, members)))
    return sorted(names) if isinstance(members, set | frozenset) else names  # whose order is arbitrary
