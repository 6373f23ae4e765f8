"""Unequal variances alone give no network."""

import numpy as np
import oracles
import pytest
from diffnet_compendium.trials import lambda_rules
from scipy import stats

import diffnet
from diffnet import DifferentialNetwork
from diffnet.samples.scaling import pooled_scale
from diffnet.selection.variances import Spreads

pytestmark = pytest.mark.filterwarnings("ignore:The network is empty", "ignore:The columns .* are constant")


def one_narrow_column(seed=0):
    X = np.random.default_rng(seed).standard_normal((200, 30))
    X[100:, 0] /= 30
    return X, np.arange(200) >= 100


@pytest.mark.parametrize("design", lambda_rules.INDEPENDENT)
def test_independent_columns_seldom_give_an_edge(design):
    rng, draws = np.random.default_rng(0), 3 if design == "Spambase" else 20
    counts = [lambda_rules.trial(rng, design, ["permutation"])[0]["edges"] for _ in range(draws)]
    assert np.count_nonzero(counts) <= stats.binom.ppf(0.95, draws, 0.04) and max(counts) <= 3


@pytest.mark.parametrize(
    "options",
    [
        *({"criterion": name} for name in ("permutation", "aic", "bic", "ebic", "cv", "stability")),
        *({"covariance": "empirical"}, {"penalty": "scad"}, {"loss": "asymmetric"}, {"ridge": 0.01}),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::diffnet.ConvergenceWarning")
def test_a_narrow_column_is_no_hub_under_any_rule(options):
    model = DifferentialNetwork(**options).fit(*one_narrow_column())
    assert "x0" not in model.hubs().index and model.pvalue_ in (None, 0.005)


def test_a_true_edge_beside_it_is_kept_and_certified():
    X, y = one_narrow_column()
    X[y, 5] = 0.8 * X[y, 6] + 0.6 * X[y, 5]
    model = DifferentialNetwork().fit(X, y)
    assert lambda_rules.edges_of(model.delta_) == {(5, 6)}
    oracles.assert_certified(model.path_, X[~y] / model.scale_, X[y] / model.scale_)
    again = DifferentialNetwork(model.lambda_).fit(X, y)
    np.testing.assert_allclose(again.delta_.toarray(), model.delta_.toarray(), atol=1e-3)


def test_a_fixed_lambda_that_lets_the_noise_in_is_warned_of():
    with pytest.warns(diffnet.DataWarning, match="columns 0 have very different variances"):
        DifferentialNetwork(n_edges=20).fit(*one_narrow_column())


def test_variances_that_agree_leave_the_scale_alone():
    rng, y = np.random.default_rng(0), np.arange(120) < 30
    tables = [rng.standard_normal((120, 40)) + 2 * rng.standard_normal((120, 1)) for _ in range(200)]
    assert sum(len(Spreads.of(X, y).unequal()) > 0 for X in tables) <= stats.binom.ppf(0.995, 200, 0.015)
    np.testing.assert_array_equal(DifferentialNetwork().fit(tables[0], y).scale_, pooled_scale(tables[0], y))


def test_the_amplification_is_that_of_the_gradient():
    rng, y = np.random.default_rng(0), np.arange(500) >= 100
    X = rng.standard_normal((500, 2000))
    X[:, 0] = np.where(y, 1, 0.2) * (-1) ** np.arange(500)
    s1, s2 = oracles.covariances(X[~y], X[y])
    row = (s1[0, 0] - s2[0, 0] + 0.3) / (s1[0, 0] * s2[0, 0]) * (s1[0, 0] * s2[0] + s2[0, 0] * s1[0]) / 2
    measured = np.std((row - s1[0] + s2[0])[1:]) / np.std((s1[0] - s2[0])[1:])
    assert Spreads.of(X, y).amplification(0.3)[0] == pytest.approx(measured, rel=0.05) and measured > 3


def test_spambase_keeps_edges_but_loses_its_false_hubs():
    hubs = DifferentialNetwork().fit(*diffnet.datasets.load_spambase()).hubs()
    assert len(hubs) >= 6 and not {"george", "cs"} & set(hubs.index)


def test_a_constant_column_does_not_hide_the_noise():
    X, y = one_narrow_column()
    X[y, 1:12] *= 3  # so many that every column is shuffled
    flat = np.column_stack([X, np.where(y, 0, X[::-1, 20])])
    plain, with_flat = (DifferentialNetwork(covariance="empirical").fit(values, y) for values in (X, flat))
    assert with_flat.edges().empty and with_flat.lambda_ == pytest.approx(plain.lambda_, rel=0.15)
