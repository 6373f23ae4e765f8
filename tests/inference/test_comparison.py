"""What a user meets: tables, messages and bad input."""

import pickle

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.trials import calibration
from scipy import signal

import diffnet
from diffnet import DataWarning, DifferentialNetwork, compare

X1, X2, _ = diffnet.simulate("sparse", 8)
X = pd.DataFrame(np.vstack([X1, X2]), columns=["$a<$", "=b", *"cdefgh"])
Y = pd.Series(["_healthy"] * 200 + ["sick"] * 200)
COLUMNS = ["source", "target", "change", "partial_correlation_1", "partial_correlation_2", "pvalue", "qvalue"]


def test_the_tables_the_graph_and_the_signs(tmp_path):
    result = pickle.loads(pickle.dumps(compare(X, Y)))
    edges = result.edges()
    top = edges.iloc[0]
    assert edges.columns.tolist() == COLUMNS and (top.source, top.target) == ("$a<$", "=b")
    assert top.change == top.partial_correlation_2 - top.partial_correlation_1 > 0
    assert compare(X, Y, measure="precision").edges().change[0] < 0
    assert "in 'sick' minus that in '_healthy'" in str(result) and result.n_pairs == 28
    pd.testing.assert_frame_equal(result.test(edges)[COLUMNS], edges)
    assert result.hubs().degree.sum() == 2 * len(edges)
    nx.write_graphml(result.to_networkx(), tmp_path / "network.graphml")
    assert nx.read_graphml(tmp_path / "network.graphml").edges["$a<$", "=b"]["qvalue"] == top.qvalue


def test_named_pairs_keep_their_order_and_direction():
    result = compare(X, Y)
    table = result.test([("d", "c"), ("=b", "$a<$"), ("c", "d")])
    assert table.source.tolist() == ["d", "=b", "c"] and table.pvalue[0] == table.pvalue[2]
    narrow = result.test(("d", "c"), level=0.5)
    assert table.ci_low[0] < narrow.ci_low[0] < table.change[0] < narrow.ci_high[0] < table.ci_high[0]
    assert result.test([]).columns.tolist() == [*COLUMNS, "ci_low", "ci_high"]
    for pairs, message in (
        ([("c", "z")], "no features 'z'"),
        ([("c", "c")], "different"),
        (list("cde"), "pairs"),
    ):
        with pytest.raises(ValueError, match=message):
            result.test(pairs)


def test_the_group_that_differs_is_named():
    labels = np.repeat(["a", "b", "c", "d"], [70, 60, 70, 200])
    result = compare(X, labels, reference="b")
    top = result.test(result.edges()).iloc[0]
    assert result.groups == ("b", "a", "c", "d") and (top.source, top.group) == ("$a<$", "d")
    assert 0 < top.ci_low < top.change == top.partial_correlation_4 - top.partial_correlation_1


def test_the_plots_show_the_residuals_behind_the_test():
    result = compare(X, Y)
    top, ax = result.edges().iloc[0], diffnet.plot.edge(result, "$a<$", "=b")
    drawn = [np.corrcoef(points.get_offsets().T)[0, 1] for points in ax.collections]
    assert drawn == pytest.approx([top.partial_correlation_1, top.partial_correlation_2])
    assert ax.get_legend().get_texts()[0].get_text() == f"_healthy: {drawn[0]:.2f}"
    assert ax.get_xlabel().startswith("$a<$") and not ax.xaxis.label.get_parse_math()
    assert diffnet.plot.network(result.edges()).collections
    plt.close("all")


@pytest.mark.parametrize("donors", [None, np.arange(400) % 200])
def test_an_empty_result_does_not_claim_that_the_groups_are_alike(donors):
    result = compare(np.vstack([X1, X1]), Y, donors=donors)
    assert "Nothing was found" in str(result) and "does not show" in str(result)
    assert result.edges().columns.tolist() == COLUMNS and result.edges().empty and result.hubs().empty
    table = result.test([("x0", "x1")])
    assert table.pvalue[0] == pytest.approx(1) and table.ci_low[0] < 0 < table.ci_high[0]


@pytest.mark.parametrize(
    ("column", "stand_in", "message"),
    [
        (-3 * X.c, "c", "near-copies.*'c for extra'"),
        (X.c + np.where(Y == "sick", 0.3, 0.1) * X.e[::-1].to_numpy(), "c", "near-copies"),
        ((X.c + X.f + 2 * X.h).round(2), "c + f + h", "totals.*'c and f and h for extra'"),
        (X.c.where(Y == "sick", 0.1), None, "'extra' are constant"),
    ],
)
def test_redundant_columns_are_set_aside_by_name(column, stand_in, message):
    table = X.assign(extra=column)
    with pytest.warns(DataWarning, match=message):
        result = compare(table, Y)
    assert result.stand_ins.get("extra") == stand_in
    pd.testing.assert_frame_equal(result.edges(), compare(X, Y).edges())
    with pytest.warns(DataWarning, match="have no test"):
        assert result.test([("extra", "d"), ("c", "d")]).pvalue.isna().tolist() == [True, False]


@pytest.mark.parametrize("measure", ["partial_correlation", "precision", "correlation"])
@pytest.mark.parametrize(("before", "after"), [(0, 0.99), (0, 1), (-0.99, 0.99)])
def test_a_pair_that_is_a_copy_in_one_group_alone_is_the_top_edge(measure, before, after):
    r, noise = np.where(Y == "sick", after, before), np.random.default_rng(0).standard_normal((2, 400))
    table = X.assign(u=noise[0], v=r * noise[0] + np.sqrt(1 - r**2) * noise[1])
    assert compare(table, Y, measure=measure).edges().loc[0, ["source", "target"]].tolist() == ["u", "v"]


@pytest.mark.parametrize("rows", [[0], [0, 399]])
@pytest.mark.parametrize("concentration", [30, 1000])
def test_a_concentrated_sample_makes_no_copies_and_no_totals(rows, concentration):
    table = X + 20
    table.iloc[rows] *= concentration
    assert calibration.compare(table, Y).stand_ins == {}


def test_a_copy_with_a_few_stray_values_is_still_a_copy():
    table = X.assign(extra=X.c + 50 * np.isin(X.index, [3, 9]))
    assert calibration.compare(table, Y).stand_ins == {"extra": "c"}


def test_plain_correlations_keep_copies_and_totals():
    result = compare(X.assign(copy=X.c.round(3), total=X.c + X.f), Y, measure="correlation")
    assert result.n_pairs == 45 and result.test([("c", "copy")]).pvalue[0] > 0.9
    top = result.edges().iloc[0]
    drawn = result.residuals(top.source, top.target).loc["sick"]
    assert drawn.corr().iloc[0, 1] == pytest.approx(top.correlation_2)


def test_between_takes_names_as_typed_and_gives_other_pairs_no_qvalue():
    result = compare(X.rename(columns={"c": "1,2-diol"}), Y, between={"one": "1,2-diol", "two": "d, e,"})
    assert result.between == (["1,2-diol"], ["d", "e"]) and result.n_pairs == 2
    table = result.test([("d", "1,2-diol"), ("d", "e")])
    assert table.qvalue.isna().tolist() == [False, True] and table.pvalue.notna().all()


def test_the_result_keeps_its_own_samples_and_a_seed():
    values = X.to_numpy(copy=True)
    result = compare(values, Y)
    values[:] = 0
    assert (result._samples.values == X.to_numpy()).all()
    seeds = [compare(X, Y, random_state=seed)._seed for seed in (0, 1, None, np.random.RandomState(0))]
    assert seeds[0] == result._seed and len(set(seeds)) == 4


def test_a_total_goes_wherever_it_stands():
    with pytest.warns(DataWarning, match="totals"):
        assert list(compare(pd.concat([(X.c + X.f + X.h).rename("sum"), X], axis=1), Y).stand_ins) == ["sum"]


def test_skew_is_named_with_its_remedy():
    with pytest.warns(DataWarning, match="'c' are very skewed.*logarithms.*nonparanormal"):
        compare(X.assign(c=np.exp(X.c)), Y)
    with pytest.warns(DataWarning, match="'c' are very skewed.*tied"):
        compare(X.assign(c=X.c.clip(2)), Y, covariance="nonparanormal")
    compare(X.assign(c=np.exp(X.c)), Y, covariance="nonparanormal")
    compare(X.assign(c=X.c.where(X.index != 3, 40)), Y)  # one outlier is no skew


def test_twelve_samples_or_ten_donors_give_a_result():
    assert compare(X[188:212], Y[188:212]).test([("c", "d")]).pvalue.notna().all()
    assert len(compare(X, Y, donors=np.arange(400) // 20).edges()) == 1


def test_a_study_that_could_find_nothing_is_told_so():
    with pytest.warns(DataWarning) as caught:
        result = compare(np.random.default_rng(0).standard_normal((16, 200)), np.arange(16) // 8)
    assert result._detectable_change() is None
    assert any("too few samples for" in str(warning.message) for warning in caught)


def test_a_bar_is_shown(capsys):
    compare(X, Y, progress=True)
    assert "regressions" in capsys.readouterr().err


@pytest.mark.parametrize(("covariance", "tested"), [("scaled", "empirical"), ("kendall", "nonparanormal")])
def test_the_estimator_gets_the_same_tests(covariance, tested):
    extras = {"donors": np.arange(400) % 200, "covariates": np.arange(400) % 7}
    plain = DifferentialNetwork(n_edges=5, covariance=covariance).fit(X, Y, **extras).edges()
    edges = DifferentialNetwork(n_edges=5, covariance=covariance, edge_tests=True).fit(X, Y, **extras).edges()
    expected = compare(X, Y, measure="precision", covariance=tested, **extras).test(plain)
    pd.testing.assert_frame_equal(edges, plain.join(expected[["pvalue", "qvalue"]]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": Y[:9]}, "y needs one row for each"),
        ({"y": [1] * 400}, "has 1 class"),
        ({"y": [0] * 393 + [1] * 7}, r"too few samples \(7\).*need 8"),
        ({"donors": np.arange(400) // 40, "links": "between"}, r"too few donors \(5\)"),
        ({"covariates": [f"id{k // 2 if k > 389 else k}" for k in range(400)]}, "fewer covariates"),
        ({"X": X.assign(c=np.nan)}, "X contains NaN at row 0, column 'c'"),
        ({"X": X.assign(c=1e200 * X.c)}, "Change their units"),
        ({"X": X[["c"]]}, "two columns"),
        ({"reference": "well"}, "reference must be one of"),
        ({"fdr": 5}, "fdr must be"),
        ({"measure": "covariance"}, "measure must be one of"),
        ({"between": "c,d"}, "between needs two lists"),
        ({"between": ["c", "d", "e"]}, "between needs two lists"),
        ({"between": (["c"], [])}, "at least one name"),
        ({"between": ("c,z", ["d", 7])}, "no features '7', 'z', which between lists"),
        ({"between": ("c", "c")}, "leaves no pair"),
        ({"min_change": -0.1}, "min_change must be"),
        ({"min_change": 10}, "min_change must be.*at most 2"),
        ({"random_state": -1}, "random_state must be"),
        ({"random_state": "seven"}, "random_state must be"),
        ({"covariance": "kendall"}, "covariance must be one of"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        compare(**{"X": X, "y": Y, **arguments})


@pytest.mark.parametrize("covariance", ["empirical", "nonparanormal"])
def test_serial_tests_the_innovations(covariance):
    series = np.vstack([signal.lfilter([1], [1, -0.9], x, axis=0) for x in (X1, X2)])
    with pytest.warns(DataWarning, match="serial=True"):
        assert len(compare(series, Y, covariance=covariance).edges()) > 1
    result = compare(series, Y, covariance=covariance, serial=True)
    assert result.edges()[["source", "target"]].to_numpy().tolist() == [["x0", "x1"]]
    assert result.serial and "innovations" in str(result)
