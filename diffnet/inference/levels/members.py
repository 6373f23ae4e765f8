"""From the sets that a user names to columns."""

import os
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import DataWarning, counted, listing, warn


def unprefixed_names(assays: dict[str, list[str]]) -> dict[str, str]:
    """Return the name in its own file of each feature that was renamed when assays were joined."""
    return {
        name: name.removeprefix(f"{assay}:")
        for assay, names in assays.items()
        for name in names
        if str(name).startswith(f"{assay}:")
    }


def checked_sets(
    sets: Any, names: pd.Index, unprefixed: Mapping[str, str] | None = None
) -> tuple[dict[Any, np.ndarray], list[Any]]:
    """Return the places in `names` of each set's members, and the sets that are too small to test.

    A name that several joined assays share stands for the feature in each.
    """
    places: dict[str, list[int]] = {}
    for k, name in enumerate(names):
        for spelling in {name, (unprefixed or {}).get(name, name)}:
            places.setdefault(spelling, []).append(k)
    given = _named_sets(sets, places)
    found = {
        title: pd.unique(np.array([k for name in own for k in places.get(name, ())], int))
        for title, own in given.items()
    }
    usable = {title: members for title, members in found.items() if len(members) > 1}
    wanted = dict.fromkeys(name for own in given.values() for name in own)
    if not usable:
        raise ValueError(
            f"No set has two members in the data. The sets have names such as {listing(wanted, 5)}, and the "
            f"data have {listing(names, 5)}. Use the same kind of name in both."
        )
    losses = []
    if absent := [name for name in wanted if name not in places]:
        losses.append(
            f"{len(absent):,} of the sets' {len(wanted):,} members are not in the data, or are constant in "
            f"a group, and were left out: {listing(absent, 5)}."
        )
    if small := [title for title in given if title not in usable]:
        losses.append(
            f"{counted(len(small), 'set')} with fewer than two members in the data could not be tested: "
            f"{listing(small, 5)}."
        )
    if losses:
        warn(" ".join(losses), DataWarning, routine=True)
    return usable, small


def _named_sets(sets: Any, features: Collection[str]) -> dict[Any, list[str]]:
    from ...io.sets import member_names, read_sets, table_sets  # which loads the whole file reader

    if isinstance(sets, str | os.PathLike):
        return read_sets(sets, features)
    if not isinstance(sets, Mapping | pd.Series | pd.DataFrame) or not len(sets):
        raise ValueError(
            'sets must be a GMT file, or a dict of lists of names such as {"set": ["x0", "x1"]}, or a table '
            "or a Series that gives each feature's set."
        )
    if isinstance(sets, Mapping):
        for title, members in sets.items():
            if not isinstance(members, Iterable):
                raise ValueError(f"The set {title!r} must be a list of names; got {members!r}.")
        return {title: member_names(members, features) for title, members in sets.items()}

    def is_list(cell: Any) -> bool:
        return pd.api.types.is_list_like(cell) or sum(x in features for x in member_names(cell, features)) > 1

    if isinstance(sets, pd.Series) and any(map(is_list, sets)):
        if not sets.index.is_unique:
            twice = listing(sets.index[sets.index.duplicated()].unique())
            raise ValueError(f"More than one set is named {twice}. Rename or merge them.")
        return _named_sets(sets.to_dict(), features)
    table = pd.DataFrame(sets)
    if table.shape[1] == 1 or not pd.api.types.is_integer_dtype(table.index):  # or it only counts the rows
        table = table.reset_index(allow_duplicates=True)
    return table_sets(table, features, "sets")
