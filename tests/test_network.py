import subprocess
import sys
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import diffnet
from diffnet.network import _with_groups, edges, hubs, score, symmetrise, to_networkx

DELTA = np.array([[9, 1, -3, 0], [1, 0, 2, 0], [-3, 2, 0, 0], [0, 0, 0, 5.0]])


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.coo_matrix, pd.DataFrame])
def test_edges_are_the_upper_triangle_by_size(form):
    assert edges(form(DELTA), list("abcd")).to_dict("list") == {
        "source": ["a", "b", "a"],
        "target": ["c", "c", "b"],
        "delta": [-3, 2, 1],
        "sign": [-1, 1, 1],
    }


def test_stored_zeros_are_not_edges_and_the_input_is_untouched():
    delta = sparse.csr_array(DELTA)
    delta.data[delta.data == 1] = 0
    assert len(edges(delta)) == 2
    assert delta.nnz == 8


def test_an_empty_network_keeps_its_columns():
    table = edges(np.eye(3))
    assert table.empty
    assert table.dtypes.equals(edges(DELTA).dtypes)
    assert list(hubs(table).columns) == ["degree", "strength"]
    assert list(to_networkx(table, nodes=["a"])) == ["a"]


def test_a_million_features_stay_sparse():
    delta = sparse.csr_array(([2.0, 3.0], ([0, 999_999], [999_999, 0])), shape=(10**6, 10**6))
    assert edges(symmetrise(delta)).iloc[0].tolist() == ["x0", "x999999", 2, 1]


@pytest.mark.parametrize(
    ("delta", "names", "message"),
    [
        (np.triu(DELTA) * 1e-12, None, "symmetrise"),
        (DELTA[:2], None, "square"),
        (DELTA * np.nan, None, "NaN"),
        (DELTA, list("abc"), "3 entries"),
        (DELTA, list("abca"), r"repeats \['a'\]"),
    ],
)
def test_bad_input_is_refused(delta, names, message):
    with pytest.raises(ValueError, match=message):
        edges(delta, names)


def test_hubs_of_a_matrix_points_to_edges():
    with pytest.raises(ValueError, match=r"network\.edges"):
        hubs(DELTA)


def test_symmetrise_follows_its_rule():
    rng = np.random.default_rng(0)
    a = rng.normal(size=(20, 20)) * (rng.random((20, 20)) < 0.7)
    expected = np.where(a * a.T > 0, np.where(abs(a) < abs(a.T), a, a.T), 0)
    result = symmetrise(a)
    np.testing.assert_array_equal(result.toarray(), expected)
    assert result.nnz == np.count_nonzero(expected)


def test_hubs_rank_by_degree_strength_and_name():
    table = pd.DataFrame({"source": list("hhzc"), "target": list("badh"), "delta": [1, -1, 7, 2.0]})
    ranking = hubs(table)
    assert ranking.index.name == "feature"
    assert list(ranking.index) == list("hdzcab")
    assert ranking.loc["h"].tolist() == [3, 4]
    pd.testing.assert_frame_equal(hubs(table[::-1]), ranking)


def test_a_table_of_changes_serves_as_one_of_deltas():
    table = edges(DELTA)
    changes = table.rename(columns={"delta": "change"}).assign(qvalue=0.01, group="treated")
    pd.testing.assert_frame_equal(hubs(changes), hubs(table))
    assert to_networkx(changes).edges["x0", "x2"] == dict(
        change=-3, sign=-1, qvalue=0.01, group="treated", size=3, weight=3
    )


def test_graphml_is_well_typed_and_keeps_names(tmp_path):
    names = ["<a> & b", 'é "$"', "bell\a", "alone"]
    table = edges(DELTA, names).assign(
        correlation_1=np.float32([0.5, np.nan, np.inf]), frequency=pd.array([1, None, 3], dtype="Int64")
    )
    file = tmp_path / "network.graphml"
    nx.write_graphml(to_networkx(table, nodes=np.array(names)), file)

    keys = ElementTree.parse(file).findall("{*}key")
    assert sorted((key.get("attr.name"), key.get("attr.type")) for key in keys) == [
        ("correlation_1", "double"),
        ("degree", "long"),
        ("delta", "double"),
        ("frequency", "long"),
        ("label", "string"),
        ("name", "string"),
        ("sign", "long"),
        ("size", "double"),
        ("strength", "double"),
        ("weight", "double"),
    ]
    graph = nx.read_graphml(file)
    assert list(graph) == ["<a> & b", 'é "$"', r"bell\x07", "alone"]
    assert graph.nodes["<a> & b"] == {"label": "<a> & b", "name": "<a> & b", "degree": 2, "strength": 4}
    assert graph.edges["<a> & b", r"bell\x07"] == dict(
        delta=-3, sign=-1, size=3, weight=3, correlation_1=0.5, frequency=1
    )
    assert set(graph.edges['é "$"', r"bell\x07"]) == {"delta", "sign", "size", "weight"}


def test_graphml_names_the_groups_before_any_node_or_edge(tmp_path):
    file = tmp_path / "network.graphml"
    nx.write_graphml(_with_groups(to_networkx(edges(DELTA)), [0, "bell\a"]), file)
    tags = [child.tag.split("}")[1] for child in ElementTree.parse(file).find("{*}graph")]
    assert tags == ["data"] * 2 + ["node"] * 3 + ["edge"] * 3
    assert nx.read_graphml(file).graph.items() >= {"group_1": "0", "group_2": r"bell\x07"}.items()


def test_import_loads_no_plotting_library():
    code = "import sys, diffnet.network; assert not {'matplotlib', 'networkx'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_scores_count_signed_edges_and_ignore_rounding():
    truth = np.diag([2.0, 0, 0, 0])
    truth[0, 1:], truth[2, 3] = (1, -1, 1), 1e-15
    estimate = np.zeros((4, 4))
    estimate[0, 1:3], estimate[2, 3] = (0.5, 1), 1  # right, of the wrong sign, and false
    truth, estimate = (matrix + np.triu(matrix, 1).T for matrix in (truth, estimate))
    error = np.linalg.norm(estimate - truth) / np.linalg.norm(truth)
    assert score(sparse.csr_array(estimate), truth).tolist() == pytest.approx([1 / 3, 1 / 3, 1 / 3, error])
    assert score(0 * estimate, truth).tolist() == pytest.approx([np.nan, 0, 0, 1], nan_ok=True)
    assert score(estimate, 0 * truth).tolist() == pytest.approx([0, np.nan, 0, np.nan], nan_ok=True)
    with pytest.raises(ValueError, match="They must agree"):
        score(estimate, np.eye(3))


def test_a_path_has_a_score_for_each_lambda_and_a_model_is_scored_in_the_datas_units():
    x1, x2, truth = diffnet.simulate("sparse", 10, 2000, 2000)
    path = diffnet.solve_path(x1, x2, None, 5, 0.1, loss="asymmetric")
    table = score(path, truth)
    assert table.index.tolist() == path.lambdas.tolist()
    assert table.iloc[-1].tolist() == score(path.deltas[-1], truth).tolist()
    model = diffnet.DifferentialNetwork(refit=True).fit(10 * np.vstack([x1, x2]), np.arange(4000) >= 2000)
    assert score(model, truth / 100)["relative_error"] < 0.15
