import warnings

import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.trials import ordinary
from scipy import sparse, stats

import diffnet
from diffnet.samples.checks.assay import Assay
from diffnet.samples.checks.mistakes import warn_of_raw_counts
from diffnet.samples.counts import _thin, normalise_counts


def depth_only(seed, mean, n=100, p=40):
    """Draw independent counts, whose depth varies more in the second group."""
    rng = np.random.default_rng(seed)
    depths = rng.lognormal(0, np.repeat([0.1, 0.7], n))
    rates = mean * np.outer(depths, rng.lognormal(0, 0.7, p)) * rng.gamma(20, 1 / 20, (2 * n, p))
    return rng.poisson(rates), np.repeat([0, 1], n)


def mean_correlation(values):
    return np.corrcoef(values.T)[np.triu_indices(values.shape[1], 1)].mean()


@pytest.mark.parametrize("mean", [1, 5, 200])
def test_depth_makes_no_network(mean):
    n_edges = 0
    for seed in range(8):
        X, y = depth_only(seed, mean)
        with pytest.warns(diffnet.DataWarning, match="normalise_counts"):
            warn_of_raw_counts(Assay(X.astype(float), None))
        logs = normalise_counts(X)
        warn_of_raw_counts(Assay(logs, None))
        with warnings.catch_warnings(action="ignore", category=diffnet.DataWarning):  # that it is empty
            n_edges += len(diffnet.DifferentialNetwork(n_permutations=39).fit(logs, y).edges())
    assert n_edges <= 1  # the rule allows a false edge in one draw of twenty


@pytest.mark.parametrize("mean", [1, 5, 200])
def test_no_correlation_is_left_even_among_small_counts(mean):
    X, y = depth_only(0, mean, n=1000)
    logs = normalise_counts(X)
    assert abs(mean_correlation(logs[y == 1]) - mean_correlation(logs[y == 0])) < 0.005


def test_a_real_change_survives():
    rng = np.random.default_rng(0)
    X, y = depth_only(0, 200)
    X[y == 1, :2] = rng.poisson(X[y == 1, :2] * rng.lognormal(0, 0.4, (100, 1)))
    X[y == 0, :2] = rng.poisson(X[y == 0, :2] * rng.lognormal(0, 0.4, (100, 2)))
    edges = diffnet.DifferentialNetwork().fit(normalise_counts(X), y).edges()
    assert edges[["source", "target"]].to_numpy().tolist() == [["x0", "x1"]]


@pytest.mark.parametrize("times", [1, 2, 3, 50])
def test_values_are_means_over_all_thinnings(times):
    shallow = np.array([0, 1, 2, 5, 19, 20, 21, 300])
    kept = np.arange(300 * times + 1)
    expected = [stats.binom.pmf(kept, count * times, 1 / times) @ np.log1p(kept) for count in shallow]
    logs = normalise_counts([shallow] * 5 + [shallow * times])
    np.testing.assert_allclose(logs[0], np.log1p(shallow))
    np.testing.assert_allclose(logs[-1], expected, atol=1e-3)


def test_one_wild_feature_or_one_failed_library_leaves_the_others_alone():
    X, _ = depth_only(0, 200)
    expected = normalise_counts(X)
    wild = np.random.default_rng(0).lognormal(10, 2, 200).round()
    assert (normalise_counts(np.c_[X, wild])[:, :-1] - expected).std() < 0.02
    assert (normalise_counts(np.r_[X, np.eye(1, 40)])[:-1] - expected).std() < 0.05


def test_containers_are_kept_and_not_written_to():
    X = np.c_[depth_only(0, 0.2, p=200)[0], np.zeros(200)]
    expected = normalise_counts(X)
    np.testing.assert_array_equal(expected > 0, X > 0)
    frame = pd.DataFrame(X, index=range(5, 205)).add_prefix("g").astype("Int64")
    pd.testing.assert_frame_equal(normalise_counts(frame), pd.DataFrame(expected, frame.index, frame.columns))
    for kind in sparse.csr_array, sparse.csr_matrix, sparse.csc_matrix, sparse.coo_array:
        logs = normalise_counts(stored := kind(X))
        assert type(logs) is kind
        np.testing.assert_allclose(logs.toarray(), expected)
        np.testing.assert_array_equal(stored.toarray(), X)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([[1, -99], [2, 3]], "-99"),
        ([[1, np.nan], [2, 3]], "NaN"),
        (sparse.csr_array([[1, np.inf], [2, 3]]), "infinity"),
        (pd.DataFrame([[1, 2], [0, 0]], ["a", "b"]), "'b' have no counts"),
        (np.ones((0, 3)), "no rows"),
        ([1, 2], "2-D"),
    ],
)
def test_bad_input_is_refused(X, message):
    with pytest.raises(ValueError, match=message):
        normalise_counts(X)


def test_normalising_twice_is_noticed_but_estimated_counts_pass():
    logs = normalise_counts(depth_only(0, 200)[0] * 0.93)
    with pytest.warns(diffnet.DataWarning, match="logarithms"):
        normalise_counts(logs)


@pytest.mark.parametrize("difference", [{"depth": 0.25}, {"folds": 0.7}])
def test_unequal_low_counts_are_named_however_normalised(difference, draw, heard):
    clean, y, rng = draw(0, 500)
    X = ordinary.counts(clean, y, rng, **difference).X
    for table in X, rng.binomial(X, 0.1), normalise_counts(X)[:, :30], np.log1p(1e4 * X / X.sum(1)[:, None]):
        assert "normalise_counts(X, groups=y)" in heard(table, y)[0]
    assert not heard(normalise_counts(X, groups=y), y)


def test_a_group_that_only_varies_more_passes_once_thinned(heard):
    rng, y = np.random.default_rng(0), np.arange(2000) % 2
    rates = rng.lognormal(0.5, 1, 300) * rng.lognormal(0, 0.5 + 0.4 * y[:, None], (2000, 300))
    assert not heard(normalise_counts(rng.poisson(rates), groups=y), y)


def test_equal_counts_and_shifted_answers_pass(draw, heard):
    for seed in range(10):
        clean, y, rng = draw(seed)
        assert not heard(normalise_counts(ordinary.counts(clean, y, rng).X), y)
        assert not heard(np.round(clean + 1 + y[:, None]).clip(0, 4), y)
        assert not heard((clean + y[:, None]).clip(0).round(2), y)


@pytest.mark.filterwarnings("ignore:.*(very skewed|weaker across)")
def test_groups_removes_the_edges_of_unequal_depth(draw, edges):
    clean, y, rng = draw(0, 4000)
    X = ordinary.counts(clean, y, rng, depth=0.25).X
    with pytest.warns(diffnet.DataWarning, match="groups=y"):
        assert len(edges(normalise_counts(X)[:, :30], y)) > 5
    assert not edges(normalise_counts(X, groups=y)[:, :30], y)
    clean, y, rng = draw(0, 4000, change=True)
    assert ("x0", "x9") in edges(
        normalise_counts(ordinary.counts(clean, y, rng, 0.25).X, groups=y)[:, :30], y
    )


def test_thinned_counts_are_poisson_with_the_least_mean():
    rng, y = np.random.default_rng(0), np.arange(30_000) % 3
    means = np.array([[8, 1, 3], [2, 4, 3], [5, 5, 0]])
    counts = sparse.csr_array(rng.poisson(means[y]).astype(float))
    _thin(counts, y, 0)
    for group in range(3):
        own = counts.toarray()[y == group]
        np.testing.assert_allclose([own.mean(axis=0), own.var(axis=0)], [[2, 1, 0]] * 2, atol=0.1)


def test_thinning_is_seeded_and_takes_any_container():
    X, y = depth_only(0, 0.3)
    X = X[X.any(axis=1)][:150] + np.eye(150, 40) * 30.5  # estimated counts; thinning empties some rows
    y = np.where(y[:150], "b", "a")
    expected = normalise_counts(X, groups=y)
    assert np.isfinite(expected).all() and (expected != normalise_counts(X, groups=y, random_state=1)).any()
    np.testing.assert_allclose(normalise_counts(sparse.csc_array(X), groups=list(y)).toarray(), expected)
    for groups, message in (
        (y[1:], "one row for each"),
        (np.arange(150), "at least 2"),
        ([0] * 150, "two groups"),
    ):
        with pytest.raises(ValueError, match=message):
            normalise_counts(X, groups=groups)
