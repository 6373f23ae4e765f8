"""The adaptive estimate: its accuracy, its silence where nothing differs, and the estimator's options."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.trials import planted
from scipy import sparse

import diffnet
from diffnet import DifferentialNetwork, network
from diffnet.adaptive import evidence

pytestmark = pytest.mark.filterwarnings("ignore:The network is empty")


def drawn(case="factors", p=50, n1=200, n2=200, seed=0):
    x1, x2, truth = diffnet.simulate(case, p, n1, n2, seed)
    return np.vstack([x1, x2]), np.repeat([1, 2], [n1, n2]), truth


X, Y, TRUTH = drawn()


def fitted(X=X, y=Y, donors=None, covariates=None, **options):
    return DifferentialNetwork(penalty="adaptive", **options).fit(X, y, donors=donors, covariates=covariates)


def pairs(model):
    return set(map(tuple, model.edges()[["source", "target"]].to_numpy().tolist()))


@pytest.fixture(scope="module")
def model():
    return fitted(stability=True, n_subsamples=8, edge_tests=True)


@pytest.mark.parametrize("sizes", [(200, 200), (90, 350)])
@pytest.mark.parametrize("degrees", [None, 5])
def test_it_is_far_better_than_the_lasso_under_shared_factors(sizes, degrees):
    ours, lasso = [], []
    for seed in range(3):
        X, y, truth = drawn("factors", 100, *sizes, seed)
        X = planted.with_heavy_tails(X, degrees, np.random.default_rng(seed))
        ours.append(network.score(fitted(X, y), truth))
        lasso.append(network.score(DifferentialNetwork(n_permutations=39).fit(X, y), truth))
    ours, lasso = pd.DataFrame(ours).mean(), pd.DataFrame(lasso).mean()
    assert ours["f1"] > lasso["f1"] + 0.3 and ours["precision"] > 0.85


def test_with_many_samples_it_finds_delta_itself():
    X, y, truth = drawn("band", 20, 20_000, 20_000)
    units = np.geomspace(0.01, 100, 20)
    model = fitted(X * units, y, covariance="empirical")
    np.testing.assert_allclose(model.delta_.toarray() * np.outer(units, units), truth.toarray(), atol=0.05)


@pytest.mark.filterwarnings("ignore:The links in .* are weaker")
def test_changed_variances_alone_seldom_give_an_edge():
    alarms = 0
    for seed in range(20):
        rng, base = np.random.default_rng(seed), planted.base(planted.BASES[seed % 4])
        alarms += (
            len(
                fitted(
                    *planted.draw([base, base + np.diag(1.5 * (rng.random(100) < 0.2))], (200, 200), rng)
                ).edges()
            )
            > 0
        )
    assert alarms <= 3


@pytest.mark.filterwarnings("ignore:.* are very skewed", "ignore:The tests set aside")
def test_real_genes_split_at_random_seldom_give_an_edge(liver):
    logs, tumour, _ = planted.log_liver(150)
    labels = [
        np.random.default_rng(seed).permutation(tumour.sum()) < (60, 118)[seed % 2] for seed in range(20)
    ]
    assert sum(len(fitted(logs[tumour], y).edges()) > 0 for y in labels) <= 3


@pytest.mark.filterwarnings("ignore:The tests set aside")
def test_with_few_samples_of_many_genes_it_finds_what_the_test_does(liver):
    rng, (logs, tumour, _) = np.random.default_rng(0), planted.log_liver(600)
    genes, y = diffnet.normal_scores(logs[tumour][:90]), np.arange(90) % 2
    followers = np.where(y, 0.65, -0.65)[:, None] * genes[:, :20] + 0.76 * rng.standard_normal((90, 20))
    X, true = np.hstack([genes, followers]), {(f"x{k}", f"x{600 + k}") for k in range(20)}
    tested, ours = pairs(diffnet.compare(X, y, 0.1, "precision")) & true, pairs(fitted(X, y))
    assert len(tested) >= 10 and len(ours & true) >= len(tested) - 1 and len(ours - true) <= 4


def test_the_attributes_agree_with_one_another(model):
    (chosen,) = np.flatnonzero(model.path_.lambdas == model.lambda_)
    on_path, edges = model.path_.deltas[chosen], model.edges()
    assert model.path_.converged.all() and model.path_.kkt.max() <= 1e-6
    assert model.pvalue_ is None and model.scores_ is None and model.empty_reason_ is None
    assert (sparse.triu(on_path.sign() - model.delta_.sign(), 1) != 0).nnz == 0 < len(edges)
    assert (model.delta_ != model.delta_.T).nnz == 0 and abs(on_path).sum() > 0
    np.testing.assert_array_equal(model.scale_ > 0, True)
    tests = diffnet.compare(X, Y, measure="precision").test(edges)
    np.testing.assert_allclose(edges[["pvalue", "qvalue"]], tests[["pvalue", "qvalue"]])
    again = pickle.loads(pickle.dumps(model))
    pd.testing.assert_frame_equal(again.edges(), edges)
    assert "noise" in repr(again) and again.to_networkx().number_of_edges() == len(edges)


def test_units_order_and_reference_change_nothing_else(model):
    order, units = np.random.default_rng(0).permutation(50), np.geomspace(1e-3, 1e3, 50)
    other = fitted((X * units)[:, order], Y, reference=2)
    np.testing.assert_allclose(
        -other.delta_.toarray(), model.delta_.toarray()[np.ix_(order, order)], atol=1e-5
    )
    plain = fitted(covariance="empirical")
    assert (plain.scale_ == 1).all()
    np.testing.assert_allclose(
        plain.delta_.toarray() * np.outer(model.scale_, model.scale_), model.delta_.toarray()
    )


@pytest.mark.parametrize("covariance", ["correlation", "nonparanormal", "nonparanormal-truncated"])
def test_other_covariances_ignore_what_they_should(covariance):
    changed = X * np.where(Y[:, None] == 2, np.linspace(0.5, 4, 50), 1)
    changed = changed if covariance == "correlation" else np.arcsinh(changed)
    one, other = fitted(covariance=covariance), fitted(changed, covariance=covariance, edge_tests=True)
    assert len(pairs(one)) > 3 and other.edges()["qvalue"].notna().all()
    np.testing.assert_allclose(one.delta_.toarray(), other.delta_.toarray(), atol=1e-6)


def test_lambda_or_the_number_of_edges_can_be_fixed(model):
    assert pairs(fitted(lam=model.lambda_)) == pairs(model)
    assert [len(fitted(n_edges=count).edges()) for count in (1, 7, 60)] == [1, 7, 60]
    assert len(fitted(alpha=1e-6).edges()) < len(model.edges()) < len(fitted(alpha=0.4).edges())
    assert "too large" in fitted(lam=1e4).empty_reason_


def test_half_samples_are_seeded_and_favour_the_strong_edges(model):
    edges = model.edges().sort_values("pvalue")
    assert edges["frequency"].iloc[:3].mean() > 0.6 > edges["frequency"].iloc[-2:].mean()
    again = fitted(stability=True, n_subsamples=8, n_jobs=2).edges()
    assert again["frequency"].tolist() == model.edges()["frequency"].tolist()


def test_half_samples_count_all_the_pairs(monkeypatch):
    counted, of = [], evidence.Evidence.of

    def watched(*arguments):
        counted.append((len((found := of(*arguments)).columns), found.chance.n_pairs))
        return found

    monkeypatch.setattr(evidence.Evidence, "of", watched)
    monkeypatch.setattr(evidence, "USUAL_FEATURES", 30)
    fitted(stability=True, n_subsamples=2)
    assert counted == [(30, 50 * 49 // 2)] * 3


def test_covariates_and_donors_are_allowed_for():
    rng, alarms = np.random.default_rng(0), np.zeros(3)
    for _ in range(6):
        samples, y, donors = planted.draw_donors([planted.base("modules")] * 2, 40, 4, 0.6, rng)
        age = rng.standard_normal(len(y))
        samples[:, [0, 99]] += 1.5 * samples.std() * (age * (y == 2))[:, None]
        with pytest.warns(diffnet.DataWarning, match="replicates"):
            ignored = fitted(samples, y, covariates=age)
        unadjusted, adjusted = fitted(samples, y, donors), fitted(samples, y, donors, age)
        alarms += [len(pairs(ignored)) > 0, ("x0", "x99") in pairs(unadjusted), len(pairs(adjusted)) > 0]
    assert alarms[0] >= 5 and alarms[1] >= 5 and alarms[2] <= 1


def test_weights_admit_forbid_and_only_rescale_lambda(model):
    weights, (i, j) = np.ones((50, 50)), (int(name[1:]) for name in model.edges().iloc[0, :2])
    tripled = fitted(weights=3 * weights)
    assert pairs(tripled) == pairs(model) and tripled.lambda_ == pytest.approx(model.lambda_ / 3, rel=0.02)
    weights[i, j] = weights[j, i] = weights[7, 7] = np.inf
    weights[48, 49] = weights[49, 48] = 0
    delta = fitted(weights=weights, stability=True, n_subsamples=2).delta_
    assert delta[i, j] == delta[7, 7] == 0 != delta[48, 49]
    assert fitted(weights=np.full((50, 50), np.inf)).delta_.nnz == 0


@pytest.mark.parametrize("others", [1, np.inf])
def test_a_known_pair_is_found_below_the_tests_ranking(others):
    samples, y = np.random.default_rng(1).standard_normal((400, 1200)), Y
    samples[200:, 1199] = 0.27 * samples[200:, 5] + 0.96 * samples[200:, 1199]
    weights = np.full((1200, 1200), float(others))
    weights[5, 1199] = weights[1199, 5] = 0.1
    assert (
        diffnet.compare(samples, y, measure="precision").test(("x5", "x1199"))["pvalue"][0] > 1000 / 719_400
    )
    assert ("x5", "x1199") in pairs(fitted(samples, y, weights=weights))


def test_constant_and_copied_columns_keep_the_others_in_place(model):
    with pytest.warns(diffnet.DataWarning) as caught:
        wider = fitted(np.c_[np.ones(400), X, X[:, 3]], stability=True, n_subsamples=2)
    assert len(caught) == 2
    np.testing.assert_allclose(wider.delta_.toarray(), np.pad(model.delta_.toarray(), 1), atol=1e-7)


@pytest.mark.parametrize(("p", "n"), [(2, 8), (3, 200), (40, 8), (300, 12)])
@pytest.mark.filterwarnings("ignore:There are too few samples")
def test_the_smallest_tables_work(p, n):
    assert fitted(*drawn("band", p, n, n)[:2]).delta_.shape == (p, p)


def test_a_screen_that_loses_significant_pairs_says_so(monkeypatch):
    monkeypatch.setattr(evidence, "MOST_FEATURES", 4)
    with pytest.warns(diffnet.DataWarning, match="can take 4 with these samples"):
        assert len(fitted().edges()) == 2


def test_no_square_array_is_formed():
    X, y, _ = drawn("factors", 4000, 30, 30)
    fitted(X[:, :1600], y)  # so that compiling does not count
    tracemalloc.start()
    fitted(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * 4000**2


@pytest.mark.parametrize(
    ("options", "rows", "alternative"),
    [
        ({"covariance": "spearman"}, 200, "covariance='nonparanormal'"),
        ({"covariance": "kendall"}, 200, "covariance='nonparanormal'"),
        ({"criterion": "bic"}, 200, "penalty='lasso'"),
        ({"loss": "asymmetric"}, 200, "loss='symmetric'"),
        ({"ridge": 0.1}, 200, "ridge=0"),
        ({}, 7, "penalty='lasso'"),
        ({"stability": True, "n_edges": 1}, 12, "stability=False"),
    ],
)
def test_what_it_cannot_do_names_the_alternative(options, rows, alternative):
    with pytest.raises(ValueError, match=alternative):
        fitted(X[200 - rows :, :8], Y[200 - rows :], **options)
