"""The loss and soft thresholding, against dense formulas."""

import numpy as np
import oracles
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import diffnet
from diffnet import core
from diffnet.core.covariance import Covariance
from diffnet.problem.loss import SolverLoss


def some_delta(rng, p, rows, density, symmetric):
    delta = np.zeros((p, p))
    delta[:rows] = rng.standard_normal((min(rows, p), p)) * (rng.random((min(rows, p), p)) < density)
    order = rng.permutation(p)
    return (delta + delta.T if symmetric else delta)[np.ix_(order, order)]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    p=st.sampled_from([1, 7, 70, 130]),
    sizes=st.tuples(*[st.sampled_from([3, 30, 150])] * 2),
    loss=st.sampled_from(oracles.LOSSES),
    rows=st.sampled_from([0, 2, 50, 130]),
    density=st.sampled_from([0.02, 1]),
    symmetric=st.booleans(),
)
def test_every_order_of_multiplication_gives_the_formulas(p, sizes, loss, rows, density, symmetric):
    x1, x2 = oracles.draw(*sizes, p)
    s1, s2 = oracles.covariances(x1, x2)
    delta = some_delta(np.random.default_rng(p), p, rows, density, symmetric)
    for ours in (
        core.Loss(x1, x2, loss == "symmetric"),
        core.Loss.from_covariances(s1, s2, loss == "symmetric"),
    ):
        np.testing.assert_allclose(ours.gradient(delta), oracles.gradient(s1, s2, delta, loss), atol=1e-10)
        assert ours.value(delta) == pytest.approx(oracles.objective(s1, s2, delta, 0, loss), abs=1e-9)
        assert ours.kkt_residual(delta, 0.3) == pytest.approx(oracles.kkt(s1, s2, delta, 0.3, loss))
        assert ours.lambda_max == pytest.approx(np.abs(s1 - s2).max())
        assert ours.lipschitz == pytest.approx(np.linalg.eigvalsh(s1)[-1] * np.linalg.eigvalsh(s2)[-1])


@pytest.mark.parametrize("density", [0.001, 1])
def test_the_threaded_gradient_is_right_and_exactly_symmetric(density):
    x1, x2 = oracles.draw(20, 30, 611)
    delta = some_delta(np.random.default_rng(0), 611, 611, density, symmetric=True)
    gradient = core.Loss(x1, x2).gradient(delta)
    np.testing.assert_allclose(gradient, oracles.gradient(*oracles.covariances(x1, x2), delta), atol=1e-9)
    np.testing.assert_array_equal(gradient, gradient.T)


def test_any_form_of_a_matrix_gives_the_same_gradient():
    x1, x2, truth = diffnet.simulate("sparse", 6)
    loss, dense = core.Loss(x1, x2), truth.toarray()
    for form in truth, sparse.coo_matrix(truth), dense.astype(int), dense.tolist(), np.asfortranarray(dense):
        np.testing.assert_array_equal(loss.gradient(form), loss.gradient(dense))
    first, second = (pd.DataFrame(x, columns=list("abcdef")) for x in (x1, x2))
    np.testing.assert_allclose(core.Loss(first, second.iloc[:, ::-1]).gradient(dense), loss.gradient(dense))


def test_the_residual_takes_a_lambda_for_each_entry():
    x1, x2 = oracles.draw(30, 30, 5)
    weights = np.where(np.eye(5), 0, 1.0)
    weights[0, 1] = weights[1, 0] = np.inf
    loss, delta = core.Loss(x1, x2), np.diag([1.0, 0, 0, 2, 0])
    expected = oracles.kkt(*oracles.covariances(x1, x2), delta, 0.1, weights=weights)
    assert loss.kkt_residual(delta, 0.1 * weights) == pytest.approx(expected)
    assert loss.kkt_residual(np.ones((5, 5)), 0.1 * weights) == np.inf
    assert loss.kkt_residual(delta, 0) == np.abs(loss.gradient(delta)).max()


def test_no_loss_changes_what_it_is_given_or_follows_later_changes():
    x1, x2 = oracles.draw(4, 30, 6)
    x1[:, 2] = 1
    s1, s2 = oracles.covariances(x1, x2)
    expected = oracles.gradient(s1, s2, np.eye(6))
    groups = Covariance.from_data(x1, 0.0), Covariance.from_data(x2, 0.0)
    assert SolverLoss(*groups, symmetric=True).second.variances[2] == 0
    np.testing.assert_allclose([group.matrix for group in groups], [s1, s2], atol=1e-14)
    losses = core.Loss(x1, x2), core.Loss.from_covariances(s1, s2)
    np.testing.assert_array_equal([s1, s2], oracles.covariances(x1, x2))
    for array in x1, x2, s1, s2:
        array[:] = 0
    for loss in losses:
        loss.gradient(np.zeros((6, 6)))[:] = 7
        np.testing.assert_allclose(loss.gradient(np.eye(6)), expected, atol=1e-13)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: core.Loss(x, x[:, :2]), "x1 has 3 columns and x2 has 2"),
        (lambda x: core.Loss(x, x[0]), "x2 must be a 2-D table"),
        (lambda x: core.Loss(x * np.nan, x), "x1 contains NaN"),
        (lambda x: core.Loss(x, x, "asymmetric"), "symmetric must be True or False"),
        (lambda x: core.Loss.from_covariances(x, x), "s1 must be square"),
        (lambda x: core.Loss.from_covariances(np.eye(3), x[:3]), "s2 is not symmetric"),
        (lambda x: core.Loss.from_covariances(-np.eye(3), np.eye(3)), "s1 is not positive semi-definite"),
        (lambda x: core.Loss(x, x).gradient(np.eye(4)), "delta must be square, 3 x 3"),
        (lambda x: core.Loss(x, x).value(np.full((3, 3), np.nan)), "delta contains NaN"),
        (lambda x: core.Loss(x, x).kkt_residual(np.eye(3), -1), "lam must be at least 0"),
        (lambda x: core.soft_threshold(x, -0.1), "threshold must be at least 0"),
        (lambda x: core.soft_threshold(x, np.ones(2)), "threshold must be a number, or have the shape"),
        (lambda x: core.soft_threshold(x * np.nan, 1), "matrix contains NaN"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(np.random.default_rng(0).standard_normal((9, 3)))


@pytest.mark.parametrize("shape", [(), (5,), (3, 4), (2, 3, 2)])
def test_soft_thresholding_follows_its_formula_on_a_copy(shape):
    rng = np.random.default_rng(0)
    values = rng.standard_normal(shape)
    before = np.array(values)
    for threshold in 0, 0.5, np.inf, rng.random(shape):
        expected = np.sign(values) * np.maximum(np.abs(values) - threshold, 0)
        np.testing.assert_array_equal(core.soft_threshold(values, threshold), expected, strict=True)
    np.testing.assert_array_equal(values, before)
