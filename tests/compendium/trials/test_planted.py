"""The planted designs have the margins and the dependence that notebook 9 says they have."""

import numpy as np
import pytest
from diffnet_compendium.trials import planted
from scipy import linalg, stats


@pytest.mark.parametrize(
    ("margins", "law", "keeps_ranks"),
    [
        ("log-normal", stats.lognorm(1), True),
        ("t, transformed", stats.t(3), True),
        ("t, independent tails", stats.t(3), False),
    ],
)
def test_only_independent_tails_survive_normal_scores(margins, law, keeps_ranks):
    rng = np.random.default_rng(0)
    gaussian = rng.standard_normal((20_000, 2))
    X = planted.with_margins(gaussian, margins, rng)
    assert stats.kstest(X[:, 0], law.cdf).statistic < 0.015
    assert np.array_equal(X.argsort(axis=0), gaussian.argsort(axis=0)) == keeps_ranks
    assert abs(stats.spearmanr(np.abs(X)).statistic) < 0.03  # a multivariate t's sizes would correlate


@pytest.mark.parametrize(("base", "ties"), [("weak", 2), ("modules", 10)])
def test_a_design_does_not_depend_on_the_basis_of_tied_eigenvectors(base, ties, monkeypatch):
    expected = planted.plant(base, "many", np.random.default_rng(0))
    values, vectors = linalg.eigh(planted.base(base))
    vectors[:, :ties] = vectors[:, :ties] @ stats.ortho_group.rvs(ties, random_state=0)
    monkeypatch.setattr(linalg, "eigh", lambda matrix: (values, vectors))
    design = planted.plant(base, "many", np.random.default_rng(0))
    np.testing.assert_array_equal(design.precisions, expected.precisions)
