"""Flattening and the count of chance edges, against dense formulas and simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

from diffnet.adaptive.chance import Chance
from diffnet.adaptive.flattening import Spectrum, _flattened


def spectrum(samples):
    n, p = samples.shape
    return Spectrum.of(
        (samples - samples.mean(axis=0)).T / np.sqrt(n - 1), np.arange(p), n - 1, n - 1, np.ones(p)
    )


@pytest.mark.parametrize("n", [8, 50])
def test_a_flattened_covariance_is_the_ridged_one(n):
    samples = np.random.default_rng(0).standard_normal((n, 12)) @ linalg.toeplitz(0.5 ** np.arange(12))
    s, ridge = np.cov(samples.T), 0.7
    shrunk = s @ linalg.inv(s + ridge * np.eye(12))
    kappa = ridge / (1 - np.trace(shrunk) / (n - 1))
    factor = spectrum(samples).flattened(kappa, ridge)[0]
    np.testing.assert_allclose(factor @ factor.T, kappa * shrunk, atol=1e-9)


def test_flattening_leaves_delta_as_it_is():
    rng = np.random.default_rng(0)
    samples = [rng.standard_normal((n, 5)) @ rng.standard_normal((5, 5)) for n in (100_000, 30_000)]
    first, second, units, *_ = _flattened(tuple(map(spectrum, samples)), ridge=1)
    expected = linalg.inv(np.cov(samples[1].T)) - linalg.inv(np.cov(samples[0].T))
    found = (linalg.inv(second) - linalg.inv(first)) / np.outer(units, units)
    np.testing.assert_allclose(found, expected, atol=1e-3 * np.abs(expected).max())


@pytest.mark.parametrize("ratio", [1, 3], ids=["equal variances", "unequal"])
def test_without_flattening_the_noise_is_the_gradients_once_the_diagonal_is_fitted(ratio):
    rng, scores = np.random.default_rng(0), []
    base = linalg.block_diag([[1, -0.8], [-0.8, 1]], np.eye(8))
    for _ in range(300):
        precisions = base, base + np.diag([0, 0, ratio - 1, ratio - 1, *[0] * 6])
        samples = [
            rng.multivariate_normal(np.zeros(10), linalg.inv(precision), n)
            for precision, n in zip(precisions, (300, 150), strict=True)
        ]
        s1, s2, _, noise, _ = _flattened(tuple(map(spectrum, samples)), ridge=1000)
        product = s1 @ np.diag(linalg.solve(s1 * s2, np.diag(s1 - s2))) @ s2
        scores.append((((product + product.T) / 2 - s1 + s2) / noise)[[0, 2, 3, 6], [1, 3, 4, 7]])
    np.testing.assert_allclose(np.std(scores, axis=0), 1, atol=0.15)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(p=st.sampled_from([2, 9, 300]), seed=st.integers(0, 99), with_prior=st.booleans())
def test_chance_sums_every_penalised_pairs_tail(p, seed, with_prior):
    rng = np.random.default_rng(seed)
    factors, prior = rng.uniform(0.8, 1, p), rng.choice([0, 0.3, 1, 1, 2, np.inf], (p, p))
    prior[0, 1] = 1
    weights = (np.minimum.outer(factors, factors) * (prior if with_prior else 1))[np.triu_indices(p, 1)]
    weights = weights[(weights > 0) & np.isfinite(weights)]
    chance = Chance.of(factors, prior if with_prior else None)
    assert chance.n_pairs == len(weights)
    assert stats.chi2.sf(chance.lambda_for(0.05) * weights, 1).sum() == pytest.approx(0.05, rel=0.03)
