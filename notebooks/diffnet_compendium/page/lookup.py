"""What the page's search knows: every feature and set, and enough edges to show some for each feature."""

import base64
import gzip
import json
from typing import Any

import numpy as np
import pandas as pd

from diffnet.plot.networks import link_changes
from diffnet.plot.sides import MOST_FEATURES, circle_order
from diffnet_compendium.page import wording
from diffnet_compendium.page.analysis import Analysis

# These keep a page of 20,000 features under 10 MB.
STRONGEST_EDGES = 10_000  # of each list
EDGES_PER_FEATURE = 3  # and each feature's own strongest, so that none with edges has nothing to show
DRAWN_LINKS = 1_000_000  # in the pictures of all the sets
FEWEST_DRAWN = 5  # members, however many sets there are


def packed(content: Any) -> str:
    """Compress JSON into text that the page can unpack, and in which no name can be taken for markup."""
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()


def index(found: Analysis) -> dict[str, Any]:
    """Gather the results. Features come most significant first, and all else refers to them by position."""
    columns = found.data.X.columns.astype(str)
    names = pd.Index([*found.features.index, *columns.difference(found.features.index, sort=False)])
    return {
        "groups": found.groups,
        "setWord": found.set_word,
        "scale": found.set_scale,
        "whyNoTests": found.why_no_tests,
        "features": _features(found, names),
        "sets": _sets(found, names),
        "untestedSets": list(map(str, found.untested_sets)),
        "lists": _edge_lists(found, names),
    }


def _features(found: Analysis, names: pd.Index) -> dict[str, Any]:
    tested = found.features if len(found.features) else pd.DataFrame({"statistic": [], "qvalue": []})
    return {
        "names": names.tolist(),
        "z": list(map(wording.z_score, tested["statistic"])),
        "q": list(map(wording.probability, tested["qvalue"])),
        "significant": (tested.index.isin(found.significant(tested).index)).tolist(),
        "constant": names.get_indexer(found.constant).tolist(),
    }


def _sets(found: Analysis, names: pd.Index) -> list[dict[str, Any]]:
    if found.sets.empty:
        return []
    most = _most_drawn(found.sets["n_members"].to_numpy(), len(found.groups))
    sets = []
    for name, row in zip(found.sets.index, found.sets.to_dict("records"), strict=True):
        drawn, links = found.tests._levels.links_among(row["members"], most)
        order = circle_order(links)
        first, second = (order[ends] for ends in np.triu_indices(len(order), 1))
        means = [row[f"mean_correlation_{k + 1}"] for k in range(len(found.groups))]
        sets.append(
            {
                "name": str(name),
                "q": wording.probability(row["qvalue"]),
                "significant": bool(row["qvalue"] <= found.tests.fdr),
                "group": str(row["group"]) if "group" in row else None,
                "means": list(map(wording.decimal, means)),
                # The gaps between the members' positions compress far better than the positions.
                "gaps": np.diff(np.sort(names.get_indexer(row["members"])), prepend=0).tolist(),
                "drawn": names.get_indexer(drawn)[order].tolist(),
                "percents": np.rint(100 * links[:, first, second]).astype(int).tolist(),
            }
        )
    return sets


def _most_drawn(sizes: np.ndarray, n_groups: int) -> int:
    """Return how many members each set's picture has room for."""
    for most in range(MOST_FEATURES, FEWEST_DRAWN, -1):
        drawn = np.minimum(sizes, most)
        if n_groups * np.sum(drawn * (drawn - 1) // 2) <= DRAWN_LINKS:
            return most
    return FEWEST_DRAWN


def _edge_lists(found: Analysis, names: pd.Index) -> list[dict[str, Any]]:
    """Describe the edges of the chosen measure, of plain correlation and of the sparse estimate."""
    lists = []
    for tests in filter(None, [found.tests, found.plain]):
        edges, link = tests.edges(), "Plain" if tests.measure == "correlation" else "Partial"
        columns: dict[str, Any] = {
            name: (f"{link} correlation in “{group}”", wording.decimal)
            for name, group in zip(edges.filter(like="correlation_"), found.groups, strict=True)
        }
        columns["qvalue"] = "q-value", wording.probability
        title = f"Edges by {wording.MEASURES[tests.measure]}"
        stand_ins = {names.get_loc(name): kept for name, kept in tests.stand_ins.items()}
        lists.append(_edge_list(title, edges, columns, names) | {"standIns": stand_ins})
    if found.model is not None:
        columns = {"delta": ("Δ", wording.effect)}
        lists.append(_edge_list("Edges of the sparse estimate", found.model.edges(), columns, names))
    return lists


def _edge_list(title: str, edges: pd.DataFrame, columns: dict[str, Any], names: pd.Index) -> dict[str, Any]:
    """Count every edge, and keep the strongest. `columns` gives each column's heading and its wording."""
    ends = np.column_stack([names.get_indexer(edges[end]) for end in ("source", "target")])
    ranks = pd.Series(ends.ravel()).groupby(ends.ravel()).cumcount().to_numpy().reshape(-1, 2)
    kept = (np.arange(len(edges)) < STRONGEST_EDGES) | (ranks < EDGES_PER_FEATURE).any(axis=1)
    return {
        "title": title,
        "degrees": np.bincount(ends.ravel(), minlength=len(names)).tolist(),
        "ends": ends[kept].T.tolist(),
        "rises": (link_changes(edges[kept]) > 0).tolist(),
        "headings": [heading for heading, _ in columns.values()],
        "columns": [list(map(word, edges[name][kept].tolist())) for name, (_, word) in columns.items()],
    }
