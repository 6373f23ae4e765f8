from itertools import combinations
from types import SimpleNamespace

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.text import Text
from scipy import sparse
from scipy.spatial.distance import cdist

import diffnet
from diffnet import plot
from diffnet.plot.style import BLUE, GREY, GROUPS, INK, ORANGE

P = 60_000
NAMES = [r"$\oops$", r"a\$b", "char_$"]


@pytest.fixture(autouse=True)
def headless():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def matrix(entries, mirror=True):
    if mirror:
        entries = entries | {(j, i): value for (i, j), value in entries.items()}
    rows, columns = np.array(list(entries), dtype=np.int32).reshape(-1, 2).T
    return sparse.csr_array((list(entries.values()), (rows, columns)), shape=(P, P), dtype=float)


def solutions(*deltas):
    return SimpleNamespace(lambdas=np.geomspace(1, 0.5, len(deltas)), deltas=deltas)


def curves(collection):
    return [segment[:, 1].tolist() for segment in collection.get_segments()]


def colour(collection):
    return to_hex(collection.get_edgecolor()[0]).upper()


def table(n_edges):
    rng = np.random.default_rng(n_edges)
    targets = np.arange(n_edges) + 10 * n_edges
    sources = (4 * n_edges * rng.random(n_edges) ** 6).astype(int)
    return pd.DataFrame({"source": sources, "target": targets, "delta": rng.normal(size=n_edges)}).astype(
        {"source": str, "target": str}
    )


def test_path_draws_each_pair_once_and_marks_the_true_ones():
    path = solutions(matrix({}), matrix({(0, 0): 1}), matrix({(0, 0): 2, (P - 2, P - 1): -1}))
    ax = plot.path(path, truth=matrix({(0, 0): 3, (4, 5): 1, (6, 7): 1e-15}), selected=0.7)
    others, true = ax.collections
    assert curves(others) == [[0, 0, -1]]
    assert curves(true) == [[0, 1, 2], [0, 0, 0]]
    assert (colour(true), colour(others)) == (INK, GREY)
    assert "Selected λ = 0.7" in [text.get_text() for text in ax.get_legend().texts]


def test_an_asymmetric_path_shows_both_triangles():
    ax = plot.path(solutions(matrix({}), matrix({(0, 1): 1, (1, 0): 2}, mirror=False)))
    assert curves(ax.collections[0]) == [[0, 1], [0, 2]]


def test_a_path_of_zeros_still_spans_its_grid():
    low, high = plot.path(solutions(matrix({}), matrix({}))).get_xlim()
    assert 0.4 < low <= 0.5 and 1 <= high < 1.1


@pytest.mark.parametrize(("n_edges", "n_labels"), [(1, 2), (12, 15), (36, 15), (300, 15), (1000, 15)])
def test_labels_do_not_collide_even_after_resizing(n_edges, n_labels):
    ax = plot.network(table(n_edges), n_labels=n_labels)
    for size in (7, 6), (4, 3):
        ax.figure.set_size_inches(size)
        ax.figure.canvas.draw()
        boxes = [Text.get_window_extent(label) for label in ax.texts if label.get_visible()]
        assert len(boxes) == n_labels
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_the_layout_is_fixed_and_no_two_nodes_coincide():
    first, second = (plot.network(edges).collections[-1].get_offsets() for edges in (table(36), table(36)))
    np.testing.assert_array_equal(first, second)
    assert len(np.unique(first.round(1), axis=0)) == len(first)


@pytest.mark.parametrize(("column", "n_higher"), [("delta", 2), ("change", 1)])
def test_direction_shows_in_colour_in_line_style_and_in_words(column, n_higher):
    ax = plot.network(pd.DataFrame({"source": list("aaa"), "target": list("bcd"), column: [1, -1, -2]}))
    higher, lower, _ = ax.collections
    assert (len(higher.get_segments()), len(lower.get_segments())) == (n_higher, 3 - n_higher)
    assert (colour(higher), colour(lower)) == (ORANGE, BLUE)
    assert higher.get_linestyle()[0][1] is None and lower.get_linestyle()[0][1] is not None
    first, second = (text.get_text() for text in ax.get_legend().texts)
    assert "higher in group 2" in first and "lower in group 2" in second


@pytest.mark.parametrize(("sign", "expected"), [(1, ORANGE), (-1, BLUE)])
def test_one_change_has_one_colour_in_every_plot(sign, expected):
    X, y = np.random.default_rng(0).normal(size=(900, 4)), np.repeat([0, 1, 2], 300)
    X[y == 1, 1] = 0.8 * X[y == 1, 1] + 0.6 * sign * X[y == 1, 0]
    model = diffnet.DifferentialNetwork(n_edges=1).fit(X[y < 2], y[y < 2])
    measures = "partial_correlation", "precision", "correlation"
    results = [diffnet.compare(X[y < k], y[y < k], measure=measure) for k in (2, 3) for measure in measures]
    for result in model, *results:
        assert colour(plot.network(result.edges().head(1)).collections[0]) == expected
    cells = plot.heatmap(model.delta_).collections[0]
    assert to_hex(cells.cmap(float(cells.norm(model.delta_[0, 1]) > 0.5))).upper() == expected
    lines = plot.edge(results[-1], "x0", "x1").lines
    assert tuple(line.get_color() for line in lines) == GROUPS[:3]


def test_heatmap_shows_the_strongest_of_the_active_block():
    ax = plot.heatmap(matrix({(3, P - 1): -2, (5, 6): 1}), max_features=2)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["x3", f"x{P - 1}"]
    assert ax.collections[0].get_array().tolist() == [[None, -2], [-2, None]]
    assert ax.collections[0].get_clim() == (-2, 2)
    assert "2 strongest of 4" in ax.get_xlabel()


def test_names_are_not_read_as_mathematics():
    ax = plot.network(pd.DataFrame({"source": NAMES[0], "target": NAMES[1:], "delta": 1.0}))
    other = plot.heatmap(np.ones((3, 3)), NAMES)
    ax.figure.canvas.draw()
    other.figure.canvas.draw()
    for labels in ax.texts, other.get_xticklabels(), other.get_yticklabels():
        assert [label.get_text() for label in labels] == NAMES
        assert not any(label.get_parse_math() for label in labels)


def test_nothing_to_draw_is_said():
    assert plot.network(table(0)).texts[0].get_text() == "No edges"
    assert plot.heatmap(matrix({})).texts[0].get_text() == "Every entry is zero"


def test_criterion_draws_on_the_given_axes():
    _, ax = plt.subplots()
    assert plot.criterion([1, 0.1, 0.01], [503, 501, np.inf], selected=0.1, label="BIC", ax=ax) is ax
    assert (ax.get_xscale(), ax.get_ylabel(), ax.lines[1].get_xdata()[0]) == ("log", "BIC", 0.1)
    assert ax.get_ylim()[0] > 500
    assert len(plt.get_fignums()) == 1


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plot.path(solutions()), "no solutions"),
        (lambda: plot.path(solutions(matrix({})), truth=np.eye(2)), "truth has shape"),
        (lambda: plot.network(np.eye(2)), "source, target and delta"),
        (lambda: plot.heatmap(np.eye(2), ["a"]), "names has 1"),
        (lambda: plot.criterion([1, 2], [1]), "one value for each"),
    ],
)
def test_bad_input_is_refused(draw, message):
    with pytest.raises(ValueError, match=message):
        draw()


def texts(ax):
    return " | ".join(text.get_text() for text in ax.figure.findobj(Text) if text.get_visible())


@pytest.fixture(scope="module")
def study():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 4)), columns=["_a", "$b", "c", "d"])
    X.loc[300:, "$b"] = 0.6 * X["$b"] + 0.8 * X["_a"]
    return X, np.repeat(["healthy", r"ill $\oops$"], 300)


@pytest.mark.parametrize("draw", [plot.network, plot.heatmap])
@pytest.mark.parametrize(
    "analyse", [diffnet.compare, diffnet.DifferentialNetwork().fit, diffnet.SparseQDA().fit]
)
def test_a_result_is_drawn_with_its_own_names(study, draw, analyse):
    ax = draw(analyse(*study))
    ax.figure.canvas.draw()
    assert all(name in texts(ax) for name in ("_a", "$b", r"in “ill $\oops$”")) and "group 2" not in texts(ax)
    drawn = ax.collections[0]
    if draw is plot.heatmap:
        assert to_hex(drawn.cmap(float(drawn.get_array()[0, 1] > 0))).upper() == ORANGE


def test_a_model_gives_its_path_and_its_criterion(study):
    model = diffnet.DifferentialNetwork(criterion="bic").fit(*study)
    path, criterion = plot.path(model), plot.criterion(model)
    path.figure.canvas.draw()
    assert "_a – $b" in texts(path) and "higher in “ill" in texts(path)
    assert criterion.get_ylabel() == "BIC" and list(criterion.lines[0].get_ydata()) == list(model.scores_)
    assert path.lines[-1].get_xdata()[0] == criterion.lines[-1].get_xdata()[0] == model.lambda_
    for draw in plot.network, plot.heatmap:
        assert "$b" in texts(draw(model.path_))


def test_a_result_that_lacks_what_is_drawn_says_what_to_pass(study):
    result = diffnet.compare(*study)
    with pytest.raises(ValueError, match="A Comparison has no path"):
        plot.path(result)
    with pytest.raises(ValueError, match="Pass a fitted DifferentialNetwork"):
        plot.criterion(result)
    with pytest.raises(ValueError, match="No criterion chose"):
        plot.criterion(diffnet.DifferentialNetwork(n_edges=1).fit(*study))
    for draw in plot.network, plot.heatmap, plot.path, plot.criterion:
        with pytest.raises(ValueError, match="not fitted"):
            draw(diffnet.DifferentialNetwork())
    same = diffnet.compare(np.tile(study[0][:300], (2, 1)) + np.eye(600, 4), study[1])
    assert plot.heatmap(same).texts[0].get_text() == "Every entry is zero"


@pytest.mark.parametrize("seed", range(6))
def test_no_edge_passes_behind_a_third_node(seed):
    graph = nx.wheel_graph(7) if seed == 0 else nx.gnm_random_graph(8 + 4 * seed, 14 + 7 * seed, seed)
    if seed == 0:
        graph.add_edges_from([(1, 4), (2, 5)])  # straight across the hub
    ax = plot.network(nx.to_pandas_edgelist(graph).assign(delta=1.0))
    ax.figure.canvas.draw()
    lines, nodes = ax.collections
    centres, radii = ax.transData.transform(nodes.get_offsets()), np.sqrt(nodes.get_sizes()) / 2
    for line in map(ax.transData.transform, lines.get_segments()):
        points = np.linspace(line[:-1], line[1:], 10).reshape(-1, 2)
        assert np.count_nonzero(cdist(centres, points).min(axis=1) * 72 / ax.figure.dpi < radii + 1) == 2
