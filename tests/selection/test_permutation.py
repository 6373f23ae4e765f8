"""Shuffled labels: their maxima against NumPy's, and the p-values that a design allows."""

import numpy as np
import oracles
import pytest
from scipy import stats

import diffnet
from diffnet import DifferentialNetwork
from diffnet.selection import permutation
from diffnet.selection.maxima import Batch, Scatters


@pytest.mark.parametrize("correlations", [False, True])
@pytest.mark.parametrize("in_blocks", [False, True])
@pytest.mark.parametrize("n1", [9, 21, 30])
def test_the_maxima_are_those_of_two_covariances(correlations, in_blocks, n1):
    rng = np.random.default_rng(0)
    values, damping = 1e9 * (5 + np.vstack(oracles.draw(n1, 21, 400))), rng.uniform(0.5, 1, 400)
    blocks = np.arange(n1 + 21).reshape(-1, 3)
    labellings = np.array([np.repeat(rng.permutation(len(blocks)) < 7, 3) for _ in range(4)])
    padded = np.pad(blocks, ((0, 0), (0, 1)), constant_values=-1)
    scatters = Scatters.of(values, correlations, damping, wide=False)
    batches = [Batch(part, padded if in_blocks else None) for part in (labellings[:1], labellings[1:])]
    found = np.maximum(*(scatters.maxima((batches, rows)) for rows in (slice(0, 256), slice(256, 400))))
    for maxima, labels in zip(found, labellings, strict=True):
        groups = [stats.zscore(values[rows]) if correlations else values[rows] for rows in (labels, ~labels)]
        sizes = np.abs(np.subtract(*oracles.covariances(*groups)))
        expected = [sizes.max(), np.triu(sizes * np.outer(damping, damping), 1).max()]
        np.testing.assert_allclose(maxima, expected, rtol=3e-6)
        assert abs(maxima[0] - expected[0]) < scatters.error


@pytest.mark.filterwarnings("ignore:The network is empty")
def test_shuffling_blocks_holds_the_level_and_finds_the_same_lambda(monkeypatch):
    rng, y = np.random.default_rng(0), np.arange(403) < 190
    X = np.vstack(diffnet.simulate("asymptotic", 60, 190, 213)[:2])
    single = DifferentialNetwork(covariance="correlation").fit(X, y)
    monkeypatch.setattr(permutation, "BLOCKED_FEATURES", 0)
    blocked = DifferentialNetwork(covariance="correlation").fit(X, y)
    assert single.lambda_ != blocked.lambda_ == pytest.approx(single.lambda_, rel=0.1)
    model = DifferentialNetwork(n_permutations=19, random_state=rng)
    pvalues = np.array([model.fit(rng.standard_t(5, (403, 8)), y).pvalue_ for _ in range(200)])
    assert 0 < np.sum(pvalues <= 0.05) <= stats.binom.ppf(0.995, 200, 0.05) and 0.45 < pvalues.mean() < 0.6


def test_many_samples_are_shuffled_in_blocks_even_with_few_features(monkeypatch):
    X, y = np.random.default_rng(0).standard_normal((12_000, 300)), np.arange(12_000) < 4000
    X[y, 1] += 0.5 * X[y, 0]
    blocked = DifferentialNetwork(n_permutations=39).fit(X, y)
    monkeypatch.setattr(permutation, "BLOCKED_WORK", np.inf)
    single = DifferentialNetwork(n_permutations=39).fit(X, y)
    assert single.lambda_ != blocked.lambda_ == pytest.approx(single.lambda_, rel=0.1)


def test_blocks_do_not_carry_a_large_difference_into_lambda(monkeypatch):
    rng, y = np.random.default_rng(0), np.arange(4000) < 2000
    X = rng.standard_normal((4000, 30))
    X[:, 1] = 0.6 * X[:, 1] + np.where(y, 0.8, -0.8) * X[:, 0]
    single = DifferentialNetwork().fit(X, y)
    monkeypatch.setattr(permutation, "BLOCKED_FEATURES", 0)
    blocked = DifferentialNetwork().fit(X, y)
    assert blocked.pvalue_ == 1 / 200
    assert single.lambda_ != blocked.lambda_ == pytest.approx(single.lambda_, rel=0.1)
    assert DifferentialNetwork(n_permutations=60).fit(X, y).pvalue_ == 1 / 61  # in batches of 30 and 31


@pytest.mark.parametrize(("seed", "each"), [(34, 20000), (0, 2000), (1, 2000), (2, 50)])
@pytest.mark.parametrize("covariance", ["scaled", "correlation"])
def test_two_donors_against_two_allow_nothing_under_a_third(monkeypatch, seed, each, covariance):
    X, donors = (np.random.default_rng(seed).random((4 * each, 5)) < 0.3) * 1.0, np.repeat(range(4), each)
    with pytest.warns(diffnet.DataWarning, match="too few samples.*least p-value possible is 0.333"):
        assert DifferentialNetwork(covariance=covariance).fit(X, donors // 2, donors=donors).pvalue_ >= 1 / 3
    # Even without that floor, every shuffle that repeats the observed labels must count.
    monkeypatch.setattr(permutation.Shuffler, "least_pvalue", lambda self: 0)
    with pytest.warns(diffnet.DataWarning):
        assert DifferentialNetwork(covariance=covariance).fit(X, donors // 2, donors=donors).pvalue_ > 0.27


def test_three_samples_against_three_cannot_show_a_difference():
    X = np.random.default_rng(0).standard_normal((6, 4)) * np.repeat([1, 50], 3)[:, None]
    with pytest.warns(diffnet.DataWarning, match="too few samples.*least p-value possible is 0.1,"):
        model = DifferentialNetwork().fit(X, np.arange(6) < 3)
    assert model.pvalue_ >= 0.1 and "no difference" not in str(model)
