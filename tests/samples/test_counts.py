import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import diffnet
from diffnet.samples.counts import normalise_counts
from diffnet.samples.mistakes import warn_of_mistakes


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
            warn_of_mistakes(X.astype(float), y, None)
        logs = normalise_counts(X)
        warn_of_mistakes(logs, y, None)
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
