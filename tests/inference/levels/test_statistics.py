"""The parts of the tests above the edge, against dense formulas."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import diffnet
from diffnet.inference.levels import features, sets, shuffles, stack
from diffnet.inference.levels.modules import find_modules
from diffnet.samples import residuals

quick = settings(derandomize=True, max_examples=25, deadline=None)


def rows_and_labels(seed, n, p, n_groups):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(n, p)) + rng.normal(size=(n, 1)) * rng.normal(size=p)
    codes = np.r_[np.arange(3 * n_groups) % n_groups, rng.integers(n_groups, size=n - 3 * n_groups)]
    return (rows / np.sqrt(np.mean(rows**2, axis=0))).astype(np.float32), rng.permuted([codes] * 3, axis=1)


def changes(rows, labels):
    """Return each group's share, and its correlations (about zero) less the pooled ones."""
    units = [rows[labels == g] / np.linalg.norm(rows[labels == g], axis=0) for g in np.unique(labels)]
    matrices, shares = np.array([u.T.astype(float) @ u for u in units]), np.bincount(labels) / len(labels)
    return shares, matrices - np.tensordot(shares, matrices, 1)


@quick
@given(st.integers(0, 99), st.integers(14, 40), st.integers(2, 70), st.integers(2, 4))
def test_the_features_statistics_are_the_dense_ones_on_wide_and_tall_data(seed, n, p, n_groups):
    rows, labellings = rows_and_labels(seed, n, p, n_groups)
    ridge = n * p / min(n, p)
    metrics = np.eye(p), ridge * np.linalg.inv(rows.T.astype(float) @ rows + ridge * np.eye(p))
    for labels, found in zip(labellings, features.distances(rows, labellings, bool).statistics, strict=True):
        shares, d = changes(rows, labels)
        dense = [np.einsum("g,gjk,kl,gjl->j", shares, d, metric, d) for metric in metrics]
        np.testing.assert_allclose(found, dense, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize(("n", "p"), [(60, 200), (400, 30)])
def test_the_cumulants_are_those_of_features_without_links(n, p):
    rows, (labels, *_) = rows_and_labels(0, n, p, 2)
    mean, variance, third = features.distances(rows, labels[None], bool).cumulants[0, 0]
    probes, links = np.random.default_rng(1).normal(size=(n, 40_000)), []
    for own in labels == 0, labels == 1:
        first, second = (part[own] / np.linalg.norm(part[own], axis=0) for part in (probes, rows))
        links.append(first.T @ second)
    drawn = n * labels.var() * np.sum((links[1] - links[0]) ** 2, axis=1)
    assert mean == pytest.approx(drawn.mean(), rel=0.02) and variance == pytest.approx(drawn.var(), rel=0.15)
    assert third / variance**1.5 == pytest.approx(stats.skew(drawn), rel=0.25)


@quick
@given(st.integers(0, 99), st.integers(14, 20), st.integers(2, 4))
def test_the_sets_statistics_are_the_dense_ones_for_small_and_large_sets(seed, n, n_groups):
    rows, labellings = rows_and_labels(seed, n, 90, n_groups)
    members = [np.random.default_rng(seed).permutation(90)[:size] for size in (2, 7, 40, 90)]
    for labels, found in zip(labellings, sets.distances(rows, labellings, members, bool), strict=True):
        parts = [changes(rows[:, own], labels) for own in members]
        np.testing.assert_allclose(
            found, [w @ np.sum(d**2, axis=(1, 2)) for w, d in parts], rtol=1e-3, atol=1e-6
        )


@quick
@given(st.integers(0, 99), st.integers(1, 4), st.integers(0, 5))
def test_the_residuals_keep_their_cross_products_and_leave_other_rows_uncorrelated(seed, k, spare):
    basis = linalg.orth(np.random.default_rng(seed).normal(size=(15, k)))
    in_base = np.isin(np.arange(15), [*residuals._pivots(basis), *range(spare)])
    mixing = residuals.blus_residuals(np.eye(15), basis, in_base)
    np.testing.assert_allclose(mixing.T @ mixing, np.eye(15) - basis @ basis.T, atol=1e-10)
    np.testing.assert_allclose((mixing @ mixing.T)[~in_base], np.eye(15)[~in_base], atol=1e-10)


def test_a_statistic_that_no_shuffle_changes_has_a_pvalue_of_one():
    rng = np.random.default_rng(0)
    statistics = np.c_[3 + 1e-6 * rng.normal(size=200), 1e-13 * rng.random(200), rng.chisquare(3, 200)]
    statistics[0] = statistics.max(axis=0) * [1 + 1e-6, 2, 2]
    assert shuffles.pooled_tests(shuffles.z_scores(statistics))["pvalue"].tolist() == [1, 1, 1 / 200]


@pytest.mark.parametrize("degrees", [1, 4, 100])
def test_shifted_chi_squares_of_any_shape_get_one_tail(degrees):
    scores = shuffles.z_scores(50 + np.random.default_rng(0).chisquare(degrees, (200, 2000)))
    assert 0.007 < np.mean(scores > stats.norm.isf(0.01)) < 0.016


def test_pooled_pvalues_count_every_columns_shuffles():
    tests = shuffles.pooled_tests(np.array([[9.0, 2.0], [1.0, 2.0], [3.0, 0.0]]))
    assert tests["pvalue"].tolist() == [1 / 5, 3 / 5] and tests["qvalue"].tolist() == [2 / 5, 3 / 5]


@pytest.mark.parametrize("shared", [0, 0.7])
def test_modules_of_unequal_size_are_told_from_each_other_and_from_noise(shared):
    rng, sizes = np.random.default_rng(0), [60, 25, 8]
    rows = rng.normal(size=(120, 300)) + shared * rng.normal(size=(120, 1))
    rows[:, : sum(sizes)] += 1.3 * np.repeat(rng.normal(size=(120, 3)), sizes, axis=1)
    found = [set(own.tolist()) for own in find_modules(stats.zscore(rows).astype(np.float32), bool)]
    for true in map(set, np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])):
        assert max(len(true & own) / len(true | own) for own in found) > 0.9
    assert shared or len(found) == 3


def test_a_rare_value_weighs_no_less_than_an_extreme_sample():
    """Its score grows with its group, so it would tell the true labels from the shuffles."""
    table = np.hstack([np.random.default_rng(0).normal(size=(1000, 10)), np.zeros((1000, 10))])
    table[0, :10], table[0, 10:] = 0, 1
    (weights,) = stack.sample_weights([diffnet.normal_scores(table)])
    assert (2 * np.log(1000) / stack.RIDGE) ** -0.5 < weights[0] < np.median(weights)


def test_only_the_group_with_heavy_tails_is_reweighted():
    rng = np.random.default_rng(0)
    light, scales = rng.normal(size=(120, 50)), rng.lognormal(0, 0.5, (30, 1))
    tables = [diffnet.normal_scores(table) for table in (light, scales * rng.normal(size=(30, 50)))]
    even, weights = stack.sample_weights(tables)
    before, after = (np.mean((own * tables[1]) ** 2, axis=1).std() for own in (1, weights))
    assert even.std() < 0.03 and after < 0.2 < before / 2  # Gaussian rows scatter by √(2/50)
