import pickle

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.trials import traits
from diffnet_compendium.trials.studies import Population
from scipy import optimize, stats

import diffnet


def sloped(seed, n=400, p=12, slope=0.02):
    """x0 and x1 have a Fisher's z of 0.3 + slope·(age - 50)."""
    rng = np.random.default_rng(seed)
    X, age = rng.normal(size=(n, p)), rng.uniform(20, 80, n)
    r = np.tanh(0.3 + slope * (age - 50))
    X[:, 1] = r * X[:, 0] + np.sqrt(1 - r**2) * X[:, 1]
    notes = pd.DataFrame({"age": age, "sex": rng.choice(["F", "M"], n), "site": rng.choice(list("abc"), n)})
    return traits.moved(X, age, rng), notes


def pairs_of(table):
    return list(zip(table["source"], table["target"], strict=True))


@pytest.fixture(scope="module")
def result():
    X, notes = sloped(0)
    return diffnet.regress(X, "~ age + sex", notes, term="age")


def test_the_edge_has_its_slope_and_every_level_sees_it(result):
    edges = result.edges()
    assert list(edges) == [
        "source",
        "target",
        "partial_correlation",
        "slope",
        "standard_error",
        "pvalue",
        "qvalue",
    ]
    assert pairs_of(edges) == [("x0", "x1")]
    assert abs(edges["slope"][0] - 0.02) < 3 * edges["standard_error"][0]
    assert result.overall().pvalue < 0.01
    assert set(result.features().index[:2]) == {"x0", "x1"}
    sets = result.sets({"changed": ["x0", "x1", "x2"], "same": ["x3", "x4", "x5"]})
    assert sets.index[sets["qvalue"] < 0.01].tolist() == ["changed"]
    assert sets.loc["changed", "slope"] > 0


def test_the_slope_is_the_maximum_of_the_likelihood(result):
    x, y = result.residuals("x0", "x1").to_numpy().T
    notes = sloped(0)[1]
    design = np.column_stack([np.ones(len(x)), notes["sex"] == "M", (notes["age"] - 50) / 10])

    def loss(coefficients):
        z, size = coefficients.reshape(2, 3) @ design.T
        return np.sum(size + np.exp(-size) * (np.cosh(z) * (x**2 + y**2) / 2 - np.sinh(z) * x * y))

    expected = optimize.minimize(loss, np.zeros(6)).x[2] / 10
    assert result.edges()["slope"][0] == pytest.approx(expected, rel=1e-4)


def test_intervals_cover_the_slope():
    tables = []
    for seed in range(100):
        X, notes = sloped(seed, n=200, p=3)
        tables.append(diffnet.regress(X, "~ age", notes, measure="correlation").test([("x0", "x1")]))
    table = pd.concat(tables)
    assert np.mean((table["ci_low"] < 0.02) & (table["ci_high"] > 0.02)) >= 0.9
    assert table["standard_error"].mean() == pytest.approx(table["slope"].std(), rel=0.25)


@pytest.mark.parametrize("measure", ["partial_correlation", "correlation"])
@pytest.mark.parametrize("term", ["age", "site"])
def test_the_screen_loses_no_pair(measure, term, monkeypatch):
    monkeypatch.setattr("diffnet.traits.regression.FIRST_DEPTH", 30)
    X, notes = sloped(1, n=150, p=200, slope=0.04)
    X[:, 100:] += 3 * X[:, :100]
    result = diffnet.regress(X, "~ age + site", notes, term=term, measure=measure, fdr=0.9)
    pvalues, ranking = np.sort(result._test(*np.triu_indices(200, 1)).pvalues), result._ranking
    assert len(ranking.pvalues) > 5
    np.testing.assert_allclose(ranking.pvalues, pvalues[pvalues <= ranking.cut])
    assert len(result.edges()) == np.sum(stats.false_discovery_control(pvalues) <= 0.9)


@pytest.mark.parametrize("measure", ["partial_correlation", "correlation"])
def test_two_levels_agree_with_compare(measure):
    y = np.repeat([0, 1], [350, 250])
    X = Population(np.random.default_rng(2), changed=True).draw(y)
    pairs = [(f"x{i}", f"x{j}") for i in range(30) for j in range(i)]
    ours = diffnet.regress(X, "~ C(y)", {"y": y}, measure=measure).test(pairs)
    theirs = diffnet.compare(X, y, measure=measure).test(pairs)
    change = np.arctanh(theirs[f"{measure}_2"]) - np.arctanh(theirs[f"{measure}_1"])
    assert np.corrcoef(ours["slope"], change)[0, 1] > 0.95
    assert np.corrcoef(np.log(ours["pvalue"]), np.log(theirs["pvalue"]))[0, 1] > 0.95


@pytest.mark.parametrize("study", traits.STUDIES)
def test_pvalues_are_not_too_small_where_no_link_follows_the_term(study):
    pvalues = [
        traits._quietly(traits.STUDIES[study](Population(np.random.default_rng(seed), False)).regress)()
        ._test(*np.triu_indices(30, 1))
        .pvalues
        for seed in range(4)
    ]
    assert 0.01 < np.mean(np.array(pvalues) < 0.05) < 0.065


@pytest.mark.filterwarnings("ignore:The sample .* of the variance of")
def test_wide_tables_are_shuffled_fairly(monkeypatch):
    monkeypatch.setattr("diffnet.traits.levels.SHUFFLES", (99, 99))
    rng, pvalues = np.random.default_rng(3), []
    for _ in range(8):
        trait = rng.lognormal(size=50)
        X = traits.moved(rng.normal(size=(50, 500)), trait, rng)
        pvalues.append(diffnet.regress(X, "~ t", {"t": trait}, measure="correlation").overall().pvalue)
    assert np.median(pvalues) > 0.2


def test_an_interaction_is_found_and_named():
    study = traits.two_by_two(Population(np.random.default_rng(4), changed=True), (1000,) * 4)
    result = diffnet.regress(study.X, study.formula, study.notes, term="drug:genotype")
    assert ("x10", "x11") in pairs_of(result.edges())
    assert "genotype[mutant]:drug[yes]" in repr(result)
    assert "where genotype = 'control'" in repr(diffnet.regress(*study[:3], term="drug"))


def test_repeating_a_donors_rows_adds_no_evidence():
    X, notes = sloped(5, n=60)
    once = diffnet.regress(X, "~ age", notes, measure="correlation").test([("x0", "x1")])
    rows = np.repeat(np.arange(60), 20)
    often = diffnet.regress(X[rows], "~ age", notes.iloc[rows], measure="correlation", donors=rows)
    assert often.test([("x0", "x1")])["standard_error"][0] == pytest.approx(
        once["standard_error"][0], rel=0.3
    )


def test_totals_copies_and_constants_are_set_aside():
    X, notes = sloped(6)
    X = np.column_stack([X, X[:, 3] + X[:, 4] + X[:, 5], X[:, 6], np.ones(len(X))])
    with pytest.warns(diffnet.DataWarning):
        result = diffnet.regress(X, "~ age", notes, covariance="empirical")
    assert set(result.stand_ins) == {"x12", "x13"}
    assert pairs_of(result.edges()) == [("x0", "x1")]
    assert len(result.features()) == 14


def test_between_and_normal_scores():
    X, notes = sloped(7)
    result = diffnet.regress(np.exp(X), "~ age", notes, covariance="nonparanormal", between=("x1", "x0,x2"))
    assert result.n_pairs == 2
    assert pairs_of(result.edges()) == [("x1", "x0")]


def test_a_result_is_stored_and_exported(result, tmp_path):
    result.overall()
    stored = pickle.loads(pickle.dumps(result))
    assert repr(stored) == repr(result)
    pd.testing.assert_frame_equal(stored.features(), result.features())
    nx.write_graphml(stored.to_networkx(), tmp_path / "edges.graphml")
    assert (
        nx.read_graphml(tmp_path / "edges.graphml").edges["x0", "x1"]["slope"] == result.edges()["slope"][0]
    )


@pytest.mark.parametrize(("term", "series"), [("age", 1), ("site", 1), ("age:sex", 2), ("sex:site", 2)])
def test_the_plots_show_the_link_along_the_term(term, series, result):
    X, notes = sloped(0)
    own = diffnet.regress(X, f"~ {term.replace(':', '*')}", notes, term=term)
    ax = diffnet.plot.edge(own, "x0", "x1")
    assert len(ax.lines) == 2 * series
    if term == "age":
        ages, links = ax.lines[0].get_data()
        assert np.polyfit(ages, np.arctanh(links), 1)[0] == pytest.approx(own.edges()["slope"][0], rel=0.02)
        assert diffnet.plot.network(result).get_legend().get_texts()[0].get_text() == "Link rises with age"
    diffnet.plot.network(own), diffnet.plot.heatmap(own)
    plt.close("all")
