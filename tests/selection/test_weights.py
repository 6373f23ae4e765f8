"""Prior knowledge as weights on the penalty, under every rule for λ."""

import numpy as np
import oracles
import pandas as pd
import pytest

import diffnet
from diffnet import DifferentialNetwork
from diffnet.selection.maxima import Batch, Scatters

pytestmark = pytest.mark.filterwarnings("ignore:The network is empty", "ignore:The best λ")

P = 12
X, Y = np.vstack(diffnet.simulate("sparse", P)[:2]), np.repeat([1, 2], 200)
RULES = [{"criterion": name} for name in ("permutation", "aic", "bic", "ebic", "cv", "stability")]
RULES += [
    {"n_edges": 3},
    {"lam": 0.3},
    {"covariance": "spearman"},
    {"loss": "asymmetric"},
    {"penalty": "mcp"},
]


def prior(p=P, **pairs):
    weights = np.ones((p, p))
    for name, weight in pairs.items():
        i, j = map(int, name.split("_")[1:])
        weights[i, j] = weights[j, i] = weight
    return weights


def fitted(X=X, **options):
    return DifferentialNetwork(n_permutations=39, n_subsamples=6, **options).fit(X, Y)


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_zero_admits_a_pair_and_infinity_forbids_one(rule):
    delta = fitted(weights=prior(w_0_1=np.inf, w_4_9=0), stability=True, **rule).delta_
    assert delta[0, 1] == 0 and delta[4, 9] != 0


@pytest.mark.parametrize("rule", RULES[:7] + RULES[8:10], ids=str)
def test_a_common_factor_only_rescales_lambda(rule):
    plain, doubled = fitted(**rule), fitted(weights=np.full((P, P), 2.0), **rule)
    assert doubled.lambda_ == pytest.approx(plain.lambda_ / 2, rel=1e-5) and doubled.pvalue_ == plain.pvalue_
    np.testing.assert_allclose(doubled.delta_.toarray(), plain.delta_.toarray(), atol=1e-4)


def test_the_estimate_minimises_the_weighted_objective_with_weights_matched_by_name():
    weights, names = prior(w_2_3=0.2, w_0_1=1.5, w_5_5=0), list("abcdefghijkl")
    table = pd.DataFrame(weights, names, names).iloc[::-1, ::-1]
    model = fitted(pd.DataFrame(X, columns=names), weights=table, covariance="empirical")
    s1, s2 = oracles.covariances(X[:200], X[200:])
    assert oracles.kkt(s1, s2, model.delta_.toarray(), model.lambda_, weights=weights) < 1e-6


def test_the_shuffles_maxima_are_weighted():
    rng = np.random.default_rng(0)
    values, labels = np.vstack(oracles.draw(15, 20, 300)), np.arange(35) < 15
    inverse = rng.choice([0, 0.5, 3.0], (300, 300))
    scatters = Scatters.of(values, False, None, wide=False).weighted(inverse)
    sizes = np.abs(np.subtract(*oracles.covariances(values[labels], values[~labels]))) * inverse
    expected = [sizes.max(), np.where(np.eye(300), 0, sizes).max()]
    np.testing.assert_allclose(
        scatters.maxima(([Batch(labels[None])], slice(0, 300)))[0], expected, rtol=1e-5
    )


@pytest.mark.parametrize("unequal", [False, True], ids=["equal variances", "unequal"])
def test_low_weights_raise_no_false_alarms(unequal):
    weights, false = np.full((20, 20), 1.0), 0
    weights[:6, :6] = 0.2
    for seed in range(20):
        noise = np.random.default_rng(seed).standard_normal((400, 20))
        noise[200:, :2] *= 2 if unequal else 1
        false += len(DifferentialNetwork(weights=weights, n_permutations=99).fit(noise, Y).edges()) > 0
    assert false <= 3


def test_a_low_weight_finds_a_weak_known_pair():
    found = np.zeros(2)
    for seed in range(8):
        samples = np.random.default_rng(seed).standard_normal((400, 40))
        samples[200:, 1] = 0.3 * samples[200:, 0] + 0.95 * samples[200:, 1]
        found += [
            fitted(samples, weights=weights).delta_[0, 1] != 0 for weights in (None, prior(40, w_0_1=0.4))
        ]
    assert found[1] - found[0] >= 4  # half of the draws


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": np.ones((3, 3))}, "weights must be square, 12 x 12"),
        ({"weights": -prior()}, "negative"),
        ({"weights": np.tri(P)}, "weights must be symmetric"),
        ({"weights": 0 * prior(), "n_edges": 2}, "weights of zero alone give 66 edges"),
        ({"weights": 0 * prior(), "max_edges": 5}, "weights of zero alone give over 5 edges"),
    ],
)
def test_weights_that_cannot_be_used_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fitted(**options)


def test_too_many_free_entries_for_the_samples_are_named():
    with pytest.raises(ValueError, match="no minimum at any λ"):
        DifferentialNetwork(weights=0 * prior()).fit(X[196:204], Y[196:204])


@pytest.mark.parametrize("rule", RULES[:6], ids=str)
def test_forbidding_every_entry_leaves_nothing(rule):
    assert fitted(weights=np.inf * prior(), **rule).delta_.nnz == 0
