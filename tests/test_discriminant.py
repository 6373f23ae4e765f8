import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.trials.classification import classes
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from sklearn.utils.estimator_checks import parametrize_with_checks

import diffnet
from diffnet import SparseQDA, discriminant

TRUTH = classes("ten pairs", np.random.default_rng(0), p=24)
X, Y = TRUTH.draw(np.random.default_rng(1), 300, 300)
NEW, ANSWERS = TRUTH.draw(np.random.default_rng(2), 1000, 1000)


@pytest.fixture(scope="module")
def model():
    return SparseQDA().fit(X, Y)


@pytest.mark.filterwarnings("ignore::diffnet.DataWarning")
@parametrize_with_checks([SparseQDA()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_the_log_odds_are_the_documented_formula(model):
    centre = (X[Y == 0].mean(axis=0) + X[Y == 1].mean(axis=0)) / 2
    delta = model.delta_.toarray()
    expected = [
        -z @ delta @ z / 2 + model.coef_ @ z + model.intercept_ for z in (NEW - centre) / X.std(axis=0)
    ]
    assert delta.any() and model.coef_.any()
    np.testing.assert_allclose(model.decision_function(NEW), expected, atol=1e-10)
    np.testing.assert_allclose(model.predict_proba(NEW)[:, 1], special.expit(expected), atol=1e-10)


def test_with_many_samples_the_log_odds_are_the_gaussian_ones():
    fitted = SparseQDA().fit(*TRUTH.draw(np.random.default_rng(3), 3000, 3000))
    true = TRUTH.log_odds(NEW)
    assert np.std(fitted.decision_function(NEW) - true) < 0.25 * true.std()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("design", "margin"), [("ten pairs", 0.04), ("correlated", 0.08), ("heavy tails", 0.08)]
)
def test_the_error_is_near_the_bayes_rules(design, margin, seed):
    rng = np.random.default_rng(seed)
    truth = classes(design, rng)
    fitted, (new, answers) = SparseQDA().fit(*truth.draw(rng, 200, 200)), truth.draw(rng, 2000, 2000)
    assert fitted.score(new, answers) > np.mean((truth.log_odds(new) > 0) == answers) - margin


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.lists(st.floats(-200, 200), min_size=24, max_size=24), st.floats(-1e3, 1e3))
def test_units_and_origins_do_not_matter(model, exponents, origin):
    units = 10.0 ** np.array(exponents)
    converted = SparseQDA().fit((X + origin) * units, Y)
    np.testing.assert_allclose(
        converted.decision_function((NEW + origin) * units), model.decision_function(NEW), atol=1e-6
    )


def test_priors_come_from_the_sample_unless_given():
    rng = np.random.default_rng(4)
    samples, (new, answers) = TRUTH.draw(rng, 800, 200), TRUTH.draw(rng, 4000, 1000)
    plain, equal = SparseQDA().fit(*samples), SparseQDA(priors=[0.5, 0.5]).fit(*samples)
    assert plain.predict_proba(new)[:, 1].mean() == pytest.approx(0.2, abs=0.03)
    np.testing.assert_allclose(equal.decision_function(new) - plain.decision_function(new), np.log(4))
    assert plain.score(new, answers) > equal.score(new, answers)
    assert equal.score(NEW, ANSWERS) > plain.score(NEW, ANSWERS)


def test_the_tables_name_what_the_rule_uses():
    frame = pd.DataFrame(X).add_prefix("g")
    fitted = pickle.loads(pickle.dumps(SparseQDA().fit(frame, np.array(["a", "b"])[Y])))
    edges, features = fitted.edges(), fitted.features()
    assert set(zip(edges.source[:10], edges.target[:10], strict=True)) == {
        (f"g{i}", f"g{j}") for i, j in TRUTH.pairs
    }
    assert features.degree.sum() == 2 * len(edges)
    z = (frame - fitted.centre_) / fitted.scale_
    total = z[features.index] @ features.linear + z[features.index] ** 2 @ features.square
    total -= sum(edge.delta * z[edge.source] * z[edge.target] for edge in edges.itertuples())
    np.testing.assert_allclose(total + fitted.intercept_, fitted.decision_function(frame), atol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_equal_covariances_give_a_linear_rule(seed):
    rng = np.random.default_rng(seed)
    fitted = SparseQDA().fit(*classes("means only", rng, p=30).draw(rng, 150, 150))
    assert fitted.edges().empty and np.count_nonzero(fitted.coef_) >= 5


def test_donors_keep_replicates_from_passing_for_signal():
    rng = np.random.default_rng(0)
    donors = np.arange(40).repeat(5)
    values = rng.standard_normal((40, 30))[donors] + 0.2 * rng.standard_normal((200, 30))
    new = rng.standard_normal((500, 30))
    with pytest.warns(diffnet.DataWarning, match="Are they replicates"):
        fooled = SparseQDA().fit(values, donors % 2)
    careful = SparseQDA().fit(values, donors % 2, donors=donors)
    assert np.abs(careful.decision_function(new)).mean() < 1 < np.abs(fooled.decision_function(new)).mean()


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 12), st.booleans()), max_size=40))
def test_folds_hold_whole_donors_and_both_classes(extra):
    donors, second = map(np.array, zip(*extra, *((20 + k, k % 2 == 1) for k in range(10)), strict=True))
    held_out = discriminant._folds(donors, second, np.random.default_rng(0))
    assert (held_out.sum(axis=0) == 1).all()
    for rows in held_out:
        assert not set(donors[rows]) & set(donors[~rows]) and len(set(second[rows])) == 2


def test_no_p_by_p_array():
    p = 8000
    x1, x2, _ = diffnet.simulate("sparse", p, 30, 30)
    x2[:, :3] += 2
    values, labels = np.vstack([x1, x2]), np.repeat([0, 1], 30)
    SparseQDA(max_edges=5).fit(values[:, :1600], labels)  # loading the kernels takes memory too
    tracemalloc.start()
    fitted = SparseQDA(max_edges=5).fit(values, labels)
    assert fitted.score(values, labels) > 0.9 and len(fitted.features())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * p**2  # not even in float32


def test_a_column_that_is_constant_in_one_class_still_predicts():
    marker = Y * np.random.default_rng(0).uniform(1, 2, len(Y))
    values = np.column_stack([X[:, :3], marker, np.full(len(Y), 0.1)])
    with pytest.warns(diffnet.DataWarning, match="columns 3, 4 are constant"):
        fitted = SparseQDA().fit(values, Y)
    assert fitted.score(values, Y) == 1 and "x4" not in fitted.features().index


def test_identical_classes_give_even_odds():
    fitted = SparseQDA().fit(np.vstack([X[:30], X[:30]]), np.repeat([0, 1], 30))
    np.testing.assert_allclose(fitted.predict_proba(NEW), 0.5, atol=1e-3)
    assert fitted.features().empty


def test_a_search_cut_short_says_so():
    with pytest.warns(diffnet.ConvergenceWarning, match="still falling at max_edges=8"):
        assert 0 < len(SparseQDA(max_edges=8).fit(X, Y).edges()) <= 8


@pytest.mark.parametrize(
    ("options", "labels", "donors", "message"),
    [
        *(({"priors": bad}, Y, None, "priors must be") for bad in ([1, 0], [0.3, 0.3], 0.5, "equal")),
        ({"max_edges": -1}, Y, None, "max_edges must be"),
        ({}, np.arange(600) % 3, None, "OneVsRestClassifier"),
        ({}, ["a", "b", None] * 200, None, "y is missing"),
        ({}, np.arange(600) < 2, None, "at least 3 samples of each class"),
        ({}, Y, np.arange(600) // 150, "from different donors"),
        ({}, Y, [1, 2], "donors needs one row"),
    ],
)
def test_bad_input_is_refused(options, labels, donors, message):
    with pytest.raises(ValueError, match=message):
        SparseQDA(**options).fit(X, labels, donors=donors)
