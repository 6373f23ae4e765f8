"""The path's options, its properties, and awkward input."""

import numpy as np
import oracles
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import diffnet

X1, X2 = oracles.draw(40, 50, 8)
SOLVERS = ["cd", "fista", "admm"]
seeded = settings(max_examples=25, derandomize=True, deadline=None, database=None)
problems = st.builds(
    oracles.draw, st.integers(15, 40), st.integers(15, 40), st.integers(1, 10), st.integers(0, 99)
)


def last(x1, x2, **options):
    return diffnet.solve_path(x1, x2, None, 5, 0.2, **{"tol": 1e-10, **options}).deltas[-1].toarray()


@seeded
@given(problems)
def test_swapping_the_groups_changes_the_sign(groups):
    np.testing.assert_allclose(last(*groups), -last(*groups[::-1]), atol=1e-7)
    np.testing.assert_allclose(
        last(*groups, loss="asymmetric"), -last(*groups[::-1], loss="asymmetric").T, atol=1e-7
    )


@seeded
@given(problems, st.sampled_from(oracles.LOSSES), st.integers(0, 99))
def test_permuting_columns_permutes_the_answer(groups, loss, seed):
    order = np.random.default_rng(seed).permutation(groups[0].shape[1])
    expected = last(*groups, loss=loss)[np.ix_(order, order)]
    np.testing.assert_allclose(last(*(x[:, order] for x in groups), loss=loss), expected, atol=1e-7)


@seeded
@given(problems, st.integers(-9, 9), st.sampled_from(SOLVERS))
def test_a_change_of_units_rescales_the_answer(groups, power, solver):
    unit = 10.0**power
    np.testing.assert_allclose(
        last(*(x * unit for x in groups), solver=solver) * unit**2, last(*groups), atol=1e-6
    )


@seeded
@given(problems, st.integers(0, 99))
def test_weights_undo_each_columns_own_unit(groups, seed):
    units = 10.0 ** np.random.default_rng(seed).uniform(-1.5, 1.5, groups[0].shape[1])
    outer = np.outer(units, units)
    np.testing.assert_allclose(
        last(*(x * units for x in groups), weights=outer) * outer, last(*groups), atol=1e-6
    )


def test_the_grid():
    path, (s1, s2) = diffnet.solve_path(X1, X2), oracles.covariances(X1, X2)
    np.testing.assert_allclose(path.lambdas, np.abs(s1 - s2).max() * np.geomspace(1, 0.5, 50))
    assert path.stop_reason == "completed" and path.certificate is None
    assert diffnet.solve_path(X1, X2, [0.1, 9, 0.3]).lambdas.tolist() == [9, 0.3, 0.1]


@pytest.mark.parametrize("solver", SOLVERS)
def test_max_edges_ends_before_the_first_solution_with_more(solver):
    whole = diffnet.solve_path(X1, X2, None, 12, 0.1)
    capped = diffnet.solve_path(X1, X2, None, 12, 0.1, max_edges=6, solver=solver)
    assert capped.stop_reason == "max_edges" and len(capped.lambdas) == np.argmax(whole.n_edges > 6)


def test_the_default_cap_is_announced(monkeypatch):
    monkeypatch.setattr("diffnet.path.solve.AUTO_MAX_EDGES", 3)
    with pytest.warns(diffnet.ConvergenceWarning, match="Raise max_edges"):
        diffnet.solve_path(X1, X2, None, 12, 0.1)


@pytest.mark.parametrize("solver", SOLVERS)
def test_running_out_of_iterations_is_marked_and_warned_of(solver):
    with pytest.warns(diffnet.ConvergenceWarning, match="did not converge") as caught:
        path = diffnet.solve_path(X1, X2, 0.05, solver=solver, max_iter=1)
    assert caught[0].filename == __file__ and not path.converged[0]
    assert path.kkt[0] == pytest.approx(
        oracles.kkt(*oracles.covariances(X1, X2), path.deltas[0].toarray(), 0.05)
    )


def test_an_unreachable_tolerance_ends():
    with pytest.warns(diffnet.ConvergenceWarning, match="did not converge"):
        assert diffnet.solve_path(X1, X2, 0.01, tol=1e-30).n_iter[0] < 5000


def test_progress_is_shown(capsys):
    diffnet.solve_path(X1, X2, progress=True)
    assert "50/50" in capsys.readouterr().err


def frozen(x):
    x = x.copy()
    x.flags.writeable = False
    return x


@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        frozen,
        sparse.csc_array,
        np.float32,
        np.int16,
        np.ndarray.tolist,
        pd.DataFrame,
        lambda x: x + 1e7,
    ],
)
@pytest.mark.parametrize("n", [7, 40])
def test_the_form_of_the_input_does_not_matter(form, n):
    counts = [np.round(3 * np.abs(x[:n])) for x in (X1, X2)]
    inputs = [form(x) for x in counts]
    path = diffnet.solve_path(*inputs, n_lambdas=4, lambda_min_ratio=0.6)
    oracles.assert_certified(path, *counts)
    for given_now, original in zip(inputs, counts, strict=True):
        assert np.sum(np.asarray(given_now != form(original)).sum()) == 0


def test_dataframes_are_matched_by_name():
    names = list("abcdefgh")
    first, second = pd.DataFrame(X1, columns=names), pd.DataFrame(X2, columns=names)[names[::-1]]
    for tables, options in (
        ((first, second), {}),
        ((first.cov(ddof=0), second.cov(ddof=0)), {"precomputed": True}),
    ):
        path = diffnet.solve_path(*tables, n_lambdas=4, **options)
        assert path.feature_names == names
        oracles.assert_certified(path, X1, X2)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("n", [8, 40])
def test_constant_columns_are_named_and_left_out(solver, n):
    x1, x2 = pd.DataFrame(X1[:n], columns=list("abcdefgh")), pd.DataFrame(X2[:n], columns=list("abcdefgh"))
    x1["b"] = x1["e"] = x2["e"] = 0.1
    with pytest.warns(diffnet.DataWarning, match="'b', 'e' are constant"):
        delta = last(x1, x2, solver=solver, ridge=0.2)
    kept = [0, 2, 3, 5, 6, 7]
    expected = np.zeros((8, 8))
    expected[np.ix_(kept, kept)] = last(X1[:n, kept], X2[:n, kept], ridge=0.2)
    np.testing.assert_allclose(delta, expected, atol=1e-7)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("loss", oracles.LOSSES)
def test_columns_that_are_collinear_in_both_groups(solver, loss):
    x1, x2 = (np.column_stack([x, x[:, 0], x[:, 1] - x[:, 2]]) for x in (X1, X2))
    oracles.assert_certified(
        diffnet.solve_path(x1, x2, None, 8, 0.05, solver=solver, loss=loss), x1, x2, loss
    )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("shape", [(30, 30, 1), (30, 30, 2), (3, 3, 2), (3, 2000, 2), (2, 2, 1)])
def test_the_smallest_problems(solver, shape):
    x1, x2 = oracles.draw(*shape)
    oracles.assert_certified(diffnet.solve_path(x1, x2, n_lambdas=3, solver=solver), x1, x2)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("p", [5, 1600])
def test_identical_groups_give_zero(solver, p):
    x = np.random.default_rng(0).standard_normal((20, p))
    with pytest.warns(diffnet.DataWarning, match="λmax is 0"):
        path = diffnet.solve_path(x, x[::-1], solver=solver)
    assert path.lambdas.tolist() == [0] and path.deltas[0].nnz == 0 and path.converged.all()


def spoiled(value):
    x = X2.copy()
    x[3, 2] = value
    return x


S1, S2 = oracles.covariances(X1, X2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x2": X2[:, :5]}, "x1 has 8 columns and x2 has 5"),
        ({"x1": X1[0]}, "x1 must be a 2-D table"),
        ({"x1": X1[:1]}, "x1 has too few samples"),
        ({"x2": spoiled(np.nan)}, "x2 contains NaN at row 3, column 2"),
        ({"x2": spoiled(-np.inf)}, "x2 contains infinity at row 3, column 2"),
        ({"x2": pd.DataFrame(spoiled(np.nan)).astype("Float64")}, "x2 contains NaN at row 3"),
        ({"x2": np.ma.masked_equal(spoiled(7), 7)}, "x2 contains NaN at row 3"),
        ({"x2": spoiled(1e200)}, "Change their units"),
        ({"x1": X1 + 1j}, "x1 must hold real numbers"),
        ({"x1": pd.DataFrame(X1).assign(tissue="liver")}, "the columns 'tissue' do not"),
        ({"x1": pd.DataFrame(X1, columns=list("aabcdefg"))}, "x1 repeats the column names 'a'"),
        ({"x1": pd.DataFrame(X1), "x2": pd.DataFrame(X2).rename(columns={0: "z"})}, "only one has '0', 'z'"),
        ({"precomputed": True}, "x1 must be square"),
        ({"x1": S1, "x2": np.triu(S2), "precomputed": True}, "x2 is not symmetric"),
        ({"x1": S1 - 0.8 * np.eye(8), "x2": S2, "precomputed": True}, "x1 is not positive semi-definite"),
        ({"loss": "sym"}, "loss must be one of"),
        ({"solver": "newton"}, "solver must be one of"),
        ({"stop": None}, "stop must be one of"),
        ({"penalty": "l1"}, "penalty must be one of"),
        ({"tol": 0}, "tol must be"),
        ({"ridge": -1}, "ridge must be"),
        ({"max_iter": 0}, "max_iter must be"),
        ({"max_edges": -1}, "max_edges must be"),
        ({"n_lambdas": 2.5}, "n_lambdas must be"),
        ({"lambda_min_ratio": 2}, "lambda_min_ratio must be"),
        ({"lambdas": [0.1, 0]}, "lambdas must be"),
        ({"lambdas": []}, "lambdas must be"),
        ({"weights": np.ones((3, 3))}, "weights must be square"),
        ({"weights": -np.ones((8, 8))}, "weights contains NaN or a negative"),
        ({"weights": np.triu(np.ones((8, 8)))}, "weights must be symmetric"),
        ({"callback": print}, "callback"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        diffnet.solve_path(**{"x1": X1, "x2": X2, **arguments})
