"""Where the nodes of a network and their labels go."""

from collections.abc import Hashable, Sequence

import networkx as nx
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Affine2D
from scipy.sparse import csgraph, csr_array
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

# The cost of minimising stress grows too fast beyond this many nodes.
_MAX_STRESS_NODES = 1500
# The spots that a label may take: eight directions from its node at each of five gaps, in points.
_ANGLES, _GAPS = np.radians([90, 270, 0, 180, 45, 135, 315, 225] * 5), np.repeat([0.5, 8, 16, 28, 44], 8)
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
# How far the middle of an edge may lie to either side, as a share of its length; the least comes first.
_BENDS = np.r_[0, np.outer(np.linspace(0.02, 0.3, 15), [1, -1]).ravel()][:, None]


def positions(graph: nx.Graph, aspect: float) -> dict[Hashable, np.ndarray]:
    """Lay out each component alone and pack them in rows, largest first, to about width / height = aspect.

    One force layout of the whole graph would fling small components outwards and crush the large one.
    """
    pieces = []
    for members in sorted(nx.connected_components(graph), key=len, reverse=True):
        # Sets of strings iterate in a different order in each process, so the order is fixed here.
        nodes = sorted(members, key=lambda node: (-graph.degree[node], str(node)))
        pieces.append((nodes, _component(nx.to_scipy_sparse_array(graph, nodes, weight=None))))
    boxes = np.array([xy.max(axis=0) + 1 for _, xy in pieces])
    widths = np.linspace(1, 2, 21) * max(np.sqrt(boxes.prod(axis=1).sum() * aspect) * 0.8, boxes[:, 0].max())
    corners = min(
        (_pack(boxes, width) for width in widths),
        key=lambda corners: ((corners + boxes).max(axis=0) / (aspect, 1)).max(),
    )
    return {
        node: (corner + point) * (1, -1)
        for (nodes, xy), corner in zip(pieces, corners, strict=True)
        for node, point in zip(nodes, xy, strict=True)
    }


def _component(adjacency: csr_array) -> np.ndarray:
    """Place a connected graph with its long axis level, its corner at 0 and about unit room for each node."""
    start = nx.spring_layout(nx.from_scipy_sparse_array(adjacency), seed=0, iterations=30)
    xy = np.array(list(start.values()), dtype=float)
    if 2 < len(xy) <= _MAX_STRESS_NODES:
        xy = _minimise_stress(adjacency, xy)
    xy -= xy.mean(axis=0)
    xy = xy @ np.linalg.svd(xy, full_matrices=False)[2].T
    spacing = np.median(KDTree(xy).query(xy, k=2)[0][:, 1])
    # The cap stops a few tight bunches of leaves from inflating their component.
    xy *= min(1 / max(spacing, 1e-9), 2 * np.sqrt(len(xy)) / np.ptp(xy[:, 0]))
    return xy - xy.min(axis=0)


def _minimise_stress(adjacency: csr_array, xy: np.ndarray) -> np.ndarray:
    """Lower the sum of (|xi - xj| / dij - 1)² over pairs, with d the graph distance, by majorisation.

    This is Kamada and Kawai's objective, for which networkx's optimiser is too slow at a thousand edges.
    """
    degree = adjacency.sum(axis=0)
    lengths = adjacency.tocoo()
    # Longer edges between hubs open up the core, where the labels are.
    lengths.data = np.cbrt(np.minimum(degree[lengths.row], degree[lengths.col]))
    distance = csgraph.shortest_path(lengths.toarray())  # SciPy 1.14 refuses the 64-bit sparse indices
    np.fill_diagonal(distance, np.inf)
    inverse = np.linalg.inv(csgraph.laplacian(distance**-2) + 1 / len(xy))
    for _ in range(100):
        pull = 1 / (distance * np.maximum(cdist(xy, xy), 1e-9))
        xy = inverse @ (pull.sum(axis=1)[:, None] * xy - pull @ xy)
    return xy


def _pack(boxes: np.ndarray, width: float) -> np.ndarray:
    """Put each box in turn as near the top as it fits in a strip of this width; return their corners."""
    cell = 0.5
    skyline = np.zeros(int(np.ceil(width / cell)))
    corners = np.empty_like(boxes)
    for corner, (box_width, box_height) in zip(corners, boxes, strict=True):
        span = int(np.ceil(box_width / cell))
        levels = np.lib.stride_tricks.sliding_window_view(skyline, span).max(axis=1)
        start = levels.argmin()
        corner[:] = start * cell, levels[start]
        skyline[start : start + span] = levels[start] + box_height
    return corners


def routes(xy: np.ndarray, ends: np.ndarray, clearances: np.ndarray) -> np.ndarray:
    """Return points along each edge, which bends as little as keeps it clear of the other nodes.

    `ends` holds each edge's two rows of `xy`. Where no bend is clear, as in the core of a dense network, the
    edge takes the one that passes the fewest nodes.
    """
    steps = np.linspace(0, 1, 32)[:, None]
    lines = []
    for pair in ends:
        start, along = xy[pair[0]], xy[pair[1]] - xy[pair[0]]
        across = np.array([-along[1], along[0]])
        # In units of the edge's length, a bend b is the parabola height = 4·b·t·(1 - t), for t from 0 to 1.
        t, height = np.array([along, across]) @ (xy - start).T / (along @ along)
        near = (t > 0) & (t < 1) & (np.abs(height) < 1)
        near[pair] = False
        t, height, room = t[near], height[near], clearances[near] / np.linalg.norm(along)
        gaps = np.abs(height - 4 * _BENDS * t * (1 - t)) / np.hypot(1, 4 * _BENDS * (1 - 2 * t))
        bend = _BENDS[np.count_nonzero(gaps < room, axis=1).argmin()]
        lines.append(start + steps * along + 4 * bend * steps * (1 - steps) * across)
    return np.array(lines)


class LabelPlacer(Artist):
    """Move labels clear of one another before each draw, when the final size of the axes is known.

    Earlier labels have priority, and one that fits nowhere is hidden. ``radii`` are those of the labelled
    nodes, in points; ``lines`` holds points along every edge.
    """

    def __init__(self, labels: Sequence[Annotation], radii: np.ndarray, lines: np.ndarray) -> None:
        super().__init__()
        self.labels, self.radii = labels, radii
        self.nodes = np.unique(lines[:, [0, -1]].reshape(-1, 2).round(9), axis=0)
        self.ink = lines.reshape(-1, 2)
        self.set(zorder=0, in_layout=False)

    def draw(self, renderer: RendererBase) -> None:
        """Give each label the nearby free spot that covers least of the nodes and edges."""
        assert self.axes is not None
        point = self.axes.figure.dpi / 72
        to_points = (self.axes.transData + Affine2D().scale(1 / point)).transform
        corner, far_corner = self.axes.bbox.get_points() / point
        nodes, ink = to_points(self.nodes), to_points(self.ink)
        # What is taken: each box's centre and half its size. The labelled nodes come first.
        centres = to_points(np.reshape([label.xy for label in self.labels], (-1, 2)))
        halves = np.column_stack([self.radii, self.radii])
        for k, label in enumerate(self.labels):
            label.set_visible(True)
            half = np.array(Text.get_window_extent(label, renderer).size) / point / 2 + 1
            offsets = _DIRECTIONS * (self.radii[k] + _GAPS[:, None]) + np.sign(_DIRECTIONS.round(1)) * half
            spots = centres[k] + offsets
            free = ((corner < spots - half) & (spots + half < far_corner)).all(axis=1)
            free &= _count_within(spots, centres, half + halves) == 0
            label.set_visible(bool(free.any()))
            if free.any():
                covered = 6 * _count_within(spots, nodes, half + 2)
                covered += np.minimum(_count_within(spots, ink, half), 16)
                best = np.where(free, _GAPS + covered, np.inf).argmin()
                label.xyann = tuple(offsets[best])
                if label.arrow_patch is not None:
                    label.arrow_patch.set_visible(_GAPS[best] > 1)
                centres, halves = np.vstack([centres, spots[best]]), np.vstack([halves, half])


def _count_within(spots: np.ndarray, points: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Count, for each spot, the points that are nearer to it than `reach` along both axes."""
    across, up = (np.abs(spots[:, [k]] - points[:, k]) < reach[..., k] for k in (0, 1))
    return np.count_nonzero(across & up, axis=1)
