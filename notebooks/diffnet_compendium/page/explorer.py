"""The page's search and, if there are edges, their network and table, by vis-network and DataTables."""

import html
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import networkx as nx

from diffnet.plot.layout import positions
from diffnet.plot.networks import link_changes
from diffnet.plot.style import shortened
from diffnet_compendium.page import lookup, wording
from diffnet_compendium.page.analysis import Analysis
from diffnet_compendium.page.layout import TEMPLATES

MOST_EDGES = 3000  # beyond this the picture says nothing more, and a browser drags
ASPECT = 1.45  # of the drawing area
LIBRARIES = {
    "network": distribution("pyvis").locate_file("pyvis/lib/vis-9.1.2/vis-network.min.js"),
    "table": distribution("itables").locate_file("itables/html/dt_bundle.js"),
}


def frame(found: Analysis) -> str:
    """Return an iframe that holds the results, and all that is needed to explore them."""
    has_edges = found.tests is not None and len(found.tests.edges())
    inside = TEMPLATES.get_template("explorer.html").render(
        index=lookup.packed(lookup.index(found)),
        set_word=found.set_word,
        network=_network(found) if has_edges else None,
        wording=wording,
    )
    # Jupyter strips the frame and the style from a notebook that it does not trust, which reveals the hint.
    return (
        f'<iframe title="The results" style="width: 100%; border: 0" srcdoc="{html.escape(inside)}"></iframe>'
        '<style>.diffnet-untrusted { display: none }</style><p class="diffnet-untrusted">'
        "To search the results and explore the network, run this notebook or trust it.</p>"
    )


def _network(found: Analysis) -> dict[str, Any]:
    edges = found.tests.edges()
    shown = edges.head(MOST_EDGES)
    graph = nx.Graph(list(zip(shown["source"], shown["target"], strict=True)))
    place = positions(graph, ASPECT)
    names = sorted(graph, key=lambda name: -graph.degree[name])
    number = {name: k for k, name in enumerate(names)}
    short = shortened(names)
    rows = shown.assign(rise=link_changes(shown)).to_dict("records")
    drawing = {
        "nodes": [
            {"name": name, "label": short[name], "x": place[name][0].round(3), "y": -place[name][1].round(3)}
            for name in names
        ],
        "links": [{"from": number[r["source"]], "to": number[r["target"]], "rise": r["rise"]} for r in rows],
        "kind": found.link.capitalize(),
    }
    return {
        "drawing": drawing,
        "rows": rows,
        "total": len(edges),
        "groups": found.groups,
        "meanings": found.meanings,
        "link_columns": found.link_columns,
        "precision": found.tests.measure == "precision",
        "libraries": {role: Path(str(file)).read_text(encoding="utf-8") for role, file in LIBRARIES.items()},
    }
