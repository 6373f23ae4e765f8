"""Links within donors and between them, and parts of a whole."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import diffnet

pytestmark = pytest.mark.filterwarnings("ignore:The donors gave unequal")


def two_questions(sizes, shared=0.5, seed=0):
    """x0 and x1 change their link between donors, and x2 and x3 theirs within donors."""
    rng, donors = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    y = donors >= len(sizes) // 2
    between, within = rng.normal(size=(len(sizes), 8))[donors], rng.normal(size=(len(y), 8))
    between[y, 1] = 0.8 * between[y, 0] + 0.6 * between[y, 1]
    within[y, 3] = 0.4 * within[y, 2] + 0.84**0.5 * within[y, 3]
    return np.sqrt(shared) * between + np.sqrt(1 - shared) * within, y, donors


@pytest.mark.parametrize("shared", [0.4, 0.8])
@pytest.mark.parametrize(("links", "pair"), [("between", ["x0", "x1"]), ("within", ["x2", "x3"])])
def test_each_question_gets_its_own_answer(links, pair, shared):
    X, y, donors = two_questions([10] * 500, shared)
    result = diffnet.compare(X, y, 0.01, donors=donors, links=links)
    assert result.edges()[["source", "target"]].to_numpy().tolist() == [pair]
    assert result.features().query("qvalue < 0.01").index.sort_values().tolist() == pair
    assert result.links == links and f"those {links} donors" in repr(result)
    auto = diffnet.compare(X, y, 0.01, donors=donors)
    assert auto.links == ("between" if shared > 2 / 3 else "within")
    assert auto.edges().equals(result.edges()) == (auto.links == links)


def test_a_mixture_says_so_and_mixes_alike_in_both_groups():
    rng, donors = np.random.default_rng(0), np.repeat(np.arange(3000), [2] * 1500 + [4] * 1500)
    X = rng.normal(size=(3000, 6))[donors]
    X[:, 1] = X[:, 0]  # a link between donors, and none within them
    result = diffnet.compare(X + rng.normal(size=X.shape), donors >= 1500, donors=donors)
    assert "pool both kinds" in repr(result) and result.edges().empty and result.overall().pvalue > 0.05


def test_independent_samples_have_one_kind_of_link():
    X, y, donors = two_questions([1] * 60)
    assert diffnet.compare(X, y).links is None
    with pytest.raises(ValueError, match="links='within' needs donors="):
        diffnet.compare(X, y, links="within")
    with pytest.raises(ValueError, match="links='between' cannot"):
        diffnet.compare(X, y, donors=donors // 5, serial=True, links="between")


def test_few_donors_are_tested_within():
    X, y, donors = two_questions([120] * 6)
    with pytest.warns(diffnet.DataWarning, match="these donors alone"):
        result = diffnet.compare(X, y, donors=donors)
    assert result.links == "within" and result.edges()[["source", "target"]].to_numpy().tolist() == [
        ["x2", "x3"]
    ]


def test_a_donor_with_one_sample_has_no_links_within():
    X, y, donors = two_questions([1, *[5] * 19])
    with pytest.warns(diffnet.DataWarning, match="leaves out 1 of the 96"):
        assert len(diffnet.compare(X, y, donors=donors, links="within").residuals("x0", "x1")) == 95


@pytest.mark.parametrize("measure", ["partial_correlation", "precision", "correlation"])
def test_a_donors_means_and_amplitudes_do_not_matter(measure):
    X, y, donors = two_questions([40] * 20)
    rng, tables = np.random.default_rng(1), []
    for _ in range(2):
        loud = X * rng.lognormal(size=(20, 8))[donors] + rng.normal(size=(20, 8))[donors]
        result = diffnet.compare(loud, y, measure=measure, donors=donors, links="within")
        tables.append(result.test(combinations([f"x{k}" for k in range(8)], 2)).pvalue)
    np.testing.assert_allclose(*tables, rtol=1e-6)


def parts(seed, p=12, n=300):
    logs = np.random.default_rng(seed).normal(size=(2 * n, p)) * np.linspace(0.8, 1.2, p)
    logs[n:, 1] = 0.8 * logs[n:, 0] + 0.6 * logs[n:, 1]
    return diffnet.log_ratios(np.exp(logs)), np.arange(2 * n) >= n


def test_parts_of_a_whole_get_the_generalised_inverse():
    X, y = parts(0)
    table = diffnet.compare(X, y).test(combinations([f"x{k}" for k in range(12)], 2))
    inverse = np.linalg.pinv(np.cov(X[y].T), 1e-10)
    expected = -inverse / np.sqrt(np.outer(inverse.diagonal(), inverse.diagonal()))
    np.testing.assert_allclose(table.partial_correlation_2, expected[np.triu_indices(12, 1)], atol=1e-6)


@pytest.mark.parametrize("covariance", ["empirical", "nonparanormal"])
@pytest.mark.parametrize("others", [0, 15])
def test_one_change_among_few_parts_is_about_one_edge(covariance, others, edges):
    found = []
    for seed in range(10):
        X, y = parts(seed)
        X = np.c_[X.round(3), np.random.default_rng(seed + 10).normal(size=(600, others))]
        found.append(edges(X, y, covariance=covariance))
    assert all(("x0", "x1") in own for own in found) and np.mean(list(map(len, found))) < 2.5


def test_parts_among_too_many_features_get_a_warning():
    X, y = parts(0, 4, 200)
    X = pd.DataFrame(np.c_[X, stats.norm.rvs(size=(400, 150), random_state=1)])
    with pytest.warns(diffnet.DataWarning, match="set aside") as caught:
        diffnet.compare(X, y)
    assert "parts of a whole" in str(caught[-1].message)
