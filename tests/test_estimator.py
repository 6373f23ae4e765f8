import pickle
import sys
import threading
import tracemalloc

import networkx as nx
import numpy as np
import oracles
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks
from threadpoolctl import threadpool_limits

import diffnet
from diffnet import DifferentialNetwork
from diffnet._runtime import bars, progress
from diffnet.fast import lasso
from diffnet.selection.study import COVARIANCES

X1, X2, _ = diffnet.simulate("sparse", 8)
X = pd.DataFrame(np.vstack([X1, X2]), columns=["$a<", "=b", *"cdefgh"])
Y = pd.Series(["healthy"] * 200 + ["sick"] * 200)
CRITERIA = ["permutation", "bic", "cv", "stability"]
WORDING = "the input is refused, with our own ValueError"
OWN_WORDING = dict.fromkeys(
    ["check_complex_data", "check_dtype_object", "check_estimators_empty_data_messages"], WORDING
)


@pytest.mark.filterwarnings("ignore::diffnet.DataWarning")
@parametrize_with_checks(
    [DifferentialNetwork(n_permutations=19)], expected_failed_checks=lambda _: OWN_WORDING
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_clone_pickle_and_pipeline():
    model = DifferentialNetwork().fit(X, Y)
    pipeline = make_pipeline(SimpleImputer().set_output(transform="pandas"), clone(model)).fit(X, Y)
    for other in (pickle.loads(pickle.dumps(model)), pipeline[-1]):
        pd.testing.assert_frame_equal(other.edges(), model.edges())
        assert other.feature_names_in_.tolist() == X.columns.tolist()
    assert "DifferentialNetwork" in repr(pipeline) and "DifferentialNetwork" in pipeline._repr_html_()


def test_the_sign_is_stated_and_follows_the_reference():
    model, swapped = DifferentialNetwork().fit(X, Y), DifferentialNetwork(reference="sick").fit(X, Y)
    assert model.delta_[0, 1] < 0 and "precision of 'sick' (group 2) minus precision of 'healthy'" in str(
        model
    )
    assert swapped.groups_ == ("sick", "healthy")
    np.testing.assert_allclose(swapped.delta_.toarray(), -model.delta_.toarray(), atol=1e-5)


def test_edges_hubs_and_graphml(tmp_path):
    model = DifferentialNetwork(n_edges=3).fit(X, Y)
    top = model.edges().iloc[0]
    assert (top.source, top.target, top.delta, top.sign) == ("$a<", "=b", model.delta_[0, 1], -1)
    assert [top.correlation_1, top.correlation_2] == pytest.approx([np.corrcoef(x.T)[0, 1] for x in (X1, X2)])
    assert model.hubs().degree.sum() == 6
    nx.write_graphml(model.to_networkx(), tmp_path / "network.graphml")
    edge = nx.read_graphml(tmp_path / "network.graphml").edges["$a<", "=b"]
    assert (edge["sign"], edge["size"], edge["correlation_1"]) == (-1, -top.delta, top.correlation_1)


@pytest.mark.parametrize("covariance", COVARIANCES)
def test_each_covariance_is_what_it_says(covariance):
    model = DifferentialNetwork(covariance=covariance).fit(X, Y)
    matrix = {
        "scaled": lambda x: (x / model.scale_).cov(ddof=0),
        "empirical": lambda x: x.cov(ddof=0),
        "correlation": lambda x: x.corr(),
        "nonparanormal": lambda x: diffnet.normal_scores(x).corr(),
        "nonparanormal-truncated": lambda x: diffnet.normal_scores(x, truncate=True).corr(),
        "spearman": lambda x: 2 * np.sin(np.pi / 6 * x.corr("spearman")),
        "kendall": lambda x: np.sin(np.pi / 2 * x.corr("kendall")),
    }[covariance]
    s1, s2 = (matrix(X[label == Y]).to_numpy() for label in model.groups_)
    assert model.delta_[0, 1] < 0 and oracles.kkt(s1, s2, model.delta_.toarray(), model.lambda_) <= 1e-6


def test_a_repair_is_reported():
    with pytest.warns(diffnet.DataWarning, match="kendall matrix was indefinite .* and was repaired"):
        DifferentialNetwork(n_edges=2, covariance="kendall").fit(
            np.vstack(oracles.draw(15, 15, 25)), [0] * 15 + [1] * 15
        )


@pytest.mark.parametrize(
    "form", [lambda x: x * np.logspace(-9, 9, 8), lambda x: x + 1e7, np.float32, sparse.csr_array]
)
def test_units_offsets_and_types_do_not_change_the_scaled_answer(form):
    values = X.to_numpy()
    expected = DifferentialNetwork().fit(values, Y).delta_.toarray()
    np.testing.assert_allclose(
        DifferentialNetwork().fit(form(values), Y).delta_.toarray(), expected, atol=1e-4
    )


def test_the_refit_has_no_gradient_on_its_support():
    plain = DifferentialNetwork(0.2, covariance="empirical").fit(X, Y).delta_.toarray()
    refitted = DifferentialNetwork(0.2, covariance="empirical", refit=True).fit(X, Y).delta_.toarray()
    assert ((plain != 0) == (refitted != 0)).all() and abs(refitted[0, 1]) > abs(plain[0, 1])
    np.testing.assert_allclose(
        oracles.gradient(*oracles.covariances(X1, X2), refitted)[plain != 0], 0, atol=1e-8
    )


def test_the_asymmetric_estimate_keeps_the_smaller_entry():
    model = DifferentialNetwork(0.1, loss="asymmetric").fit(X, Y)
    raw = model.path_.deltas[-1].toarray()
    assert model.delta_[0, 1] == model.delta_[1, 0] == min(raw[0, 1], raw[1, 0], key=abs) != 0


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize(
    "options",
    [{"penalty": "scad"}, {"penalty": "mcp", "refit": True}, {"loss": "asymmetric"}, {"ridge": 0.1}],
)
def test_options_combine(criterion, options):
    model = DifferentialNetwork(criterion=criterion, n_subsamples=10, **options).fit(X, Y)
    assert model.delta_[0, 1] == model.delta_[1, 0] < 0

    # Whatever chose λ, the path there solves the problem with these options, and with none of them left out.
    lam, groups = model.lambda_, (X1 / model.scale_, X2 / model.scale_)
    solved = model.path_.deltas[model.path_.lambdas.tolist().index(lam)].toarray()
    problem = {name: value for name, value in options.items() if name != "refit"}
    assert diffnet.kkt_residual(*groups, solved, lam, **problem) <= 1e-6
    assert diffnet.kkt_residual(*groups, solved, lam) > 1e-3

    # Only a refit leaves no gradient on the entries that are reported.
    delta = model.delta_.toarray()
    slopes = oracles.gradient(*oracles.covariances(*groups), delta)[delta != 0]
    assert (np.abs(slopes).max() < 1e-5) == ("refit" in options)


def test_covariates_are_regressed_out():
    rng = np.random.default_rng(0)
    covariates = pd.DataFrame(
        {"age": rng.normal(size=400) * np.where(Y == "sick", 3, 1), "batch": list("uvwx") * 100}
    )
    effect = covariates.age + 4 * (covariates.batch == "v")
    spoiled = X.assign(g=X.g + effect, h=X.h + effect, i=2 * covariates.age)
    assert DifferentialNetwork().fit(spoiled, Y).delta_[6:, 6:].nnz
    with pytest.warns(diffnet.DataWarning, match="'i' are constant"):
        adjusted = DifferentialNetwork(covariance="empirical").fit(spoiled, Y, covariates=covariates)
    clean = DifferentialNetwork(adjusted.lambda_, covariance="empirical").fit(X, Y, covariates=covariates)
    np.testing.assert_allclose(adjusted.delta_.toarray()[:8, :8], clean.delta_.toarray(), atol=1e-5)
    assert adjusted.delta_[0, 1] < 0


def test_pairing_finds_what_donors_would_hide():
    rng = np.random.default_rng(0)
    before = rng.standard_normal((60, 10))
    after = before + 0.05 * rng.standard_normal((60, 10))
    after[:, 0] += 0.25 * before[:, 1]
    values, labels = np.vstack([before, after]), [0] * 60 + [1] * 60
    assert DifferentialNetwork().fit(values, labels, donors=[f"d{k}" for k in range(60)] * 2).delta_[0, 1] < 0
    with pytest.warns(diffnet.DataWarning, match="network is empty"):
        assert DifferentialNetwork().fit(values, labels).pvalue_ > 0.5


@pytest.mark.parametrize("covariance", ["scaled", "nonparanormal", "kendall"])
def test_constant_columns_leave_the_result_aligned(covariance):
    table = X.copy()
    table.insert(0, "flat", np.where(Y == "sick", 0.1, X.c))
    with pytest.warns(diffnet.DataWarning, match="'flat' are constant"):
        model = DifferentialNetwork(covariance=covariance).fit(table, Y)
    assert model.delta_.shape == (9, 9) and model.delta_[[0]].nnz == 0 and model.delta_[1, 2] < 0


@pytest.mark.parametrize("options", [*({"criterion": name} for name in CRITERIA), {"lam": 9}, {"n_edges": 2}])
@pytest.mark.parametrize("values", [np.vstack([X1, X1]), X.iloc[:, [1]], np.ones((400, 2))])
@pytest.mark.filterwarnings("ignore:The columns .* are constant", "ignore::diffnet.ConvergenceWarning")
def test_an_empty_network_comes_with_its_reason(options, values):
    with pytest.warns(diffnet.DataWarning, match="network is empty"):
        model = DifferentialNetwork(n_subsamples=4, stability=True, refit=True, **options).fit(values, Y)
    assert model.empty_reason_ in str(model) and model.edges().empty and model.hubs().empty
    assert model.to_networkx().number_of_edges() == 0


@pytest.mark.filterwarnings("ignore:The network is empty")
def test_three_samples_in_a_group():
    values, labels = X.iloc[197:], Y.iloc[197:]
    model = DifferentialNetwork().fit(values, labels)
    oracles.assert_certified(model.path_, X1[197:] / model.scale_, X2 / model.scale_)
    with pytest.raises(ValueError, match="fewer than 2 of one group"):
        DifferentialNetwork(criterion="cv").fit(values, labels)


def test_the_default_fit_holds_few_copies_of_the_data():
    x1, x2, _ = diffnet.simulate("sparse", 4000)
    x1[:, 5] *= 3  # unequal variances take the longest route
    values, model = np.vstack([x1, x2]), DifferentialNetwork(n_permutations=19)
    model.fit(values[:, :1600], [0] * 200 + [1] * 200)  # compiling would count
    tracemalloc.start()
    with threadpool_limits(1):  # each thread has its own tiles
        model.fit(values, [0] * 200 + [1] * 200)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 7.5 * values.nbytes


def test_the_default_fit_forms_no_square_array():
    values = np.vstack(diffnet.simulate("sparse", 8000, 30, 30)[:2])
    values[:30, :2] = np.sign(values[:30, :1]) * 3
    tracemalloc.start()
    model = DifferentialNetwork(n_permutations=19).fit(values, [0] * 30 + [1] * 30)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.pvalue_ == 0.05 and peak < 8000**2 * 8 / 3


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({}, {"y": Y[:9]}, "y needs one row for each"),
        ({}, {"y": Y[::-1]}, "y has the rows of X in another order"),
        ({}, {"y": [*Y[:-2], "other", "other"]}, "'healthy', 'other', 'sick'"),
        ({}, {"y": [*Y[:-1], np.nan]}, "y is missing at the rows 399"),
        ({}, {"y": [0] * 399 + [1]}, "has only 1 sample"),
        ({}, {"X": X.set_axis(list("aabcdefg"), axis=1)}, "X repeats the column names 'a'"),
        ({}, {"X": X.assign(c=np.nan)}, "X contains NaN at row 0, column 'c'"),
        ({}, {"donors": [1, 2]}, "donors needs one row"),
        ({}, {"covariates": pd.DataFrame({"age": [np.nan] * 400})}, "missing or infinite values in 'age'"),
        ({}, {"covariates": [f"id{k}" for k in range(400)]}, "Use fewer"),
        ({"reference": "well"}, {}, "reference must be one of"),
        ({"criterion": "gic"}, {}, "criterion must be one of"),
        ({"covariance": "pearson"}, {}, "covariance must be one of"),
        ({"lam": -1}, {}, "lam must be"),
        ({"lam": 1, "n_edges": 3}, {}, "only one of them"),
        ({"n_permutations": 18}, {}, "n_permutations must be a whole number of at least 19"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, arguments, message):
    with pytest.raises(ValueError, match=message):
        DifferentialNetwork(**options).fit(**{"X": X, "y": Y, **arguments})


def test_a_long_fit_shows_progress_within_one_lambda(monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE", 0.05)
    monkeypatch.setattr(progress, "TICK", 0.02)
    monkeypatch.setattr(bars, "LOG_INTERVAL", 0)
    shown, residual = threading.Event(), lasso.residual
    monkeypatch.setattr(sys.stderr, "write", lambda text: "entries" in text and shown.set())

    def stall(*arguments):
        if len(arguments[0]) and arguments[0].any():  # in the middle of the first λ that has an entry
            assert shown.wait(60)
        return residual(*arguments)

    monkeypatch.setattr(lasso, "residual", stall)
    DifferentialNetwork(0.2).fit(X, Y)
    assert shown.is_set()


@pytest.mark.parametrize("kind", [DifferentialNetwork, diffnet.SparseQDA])
@pytest.mark.parametrize("seed", [-1, 0.5, "one"])
def test_a_bad_seed_is_named(kind, seed):
    with pytest.raises(ValueError, match="random_state must be a whole number"):
        kind(random_state=seed).fit(np.vstack([X1, X2]), np.repeat([0, 1], [len(X1), len(X2)]))
