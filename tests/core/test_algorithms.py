"""FISTA and ADMM, against the paper's recursions and a convex solver."""

import subprocess
import sys
from itertools import islice

import numpy as np
import oracles
import pytest

import diffnet
from diffnet import core

ALGORITHMS = core.fista, core.admm


def problem(loss="symmetric", n=40, p=6):
    x1, x2 = oracles.draw(n, n, p)
    return core.Loss(x1, x2, loss == "symmetric"), *oracles.covariances(x1, x2)


def soft(values, threshold):
    return np.sign(values) * np.maximum(np.abs(values) - threshold, 0)


def solved(loss, lam, iterates):
    return next(delta for delta in islice(iterates, 20_000) if loss.kkt_residual(delta, lam) < 1e-9)


@pytest.mark.parametrize("kind", oracles.LOSSES)
@pytest.mark.parametrize("n", [5, 40])
def test_fista_is_algorithm_1_from_any_start(kind, n):
    loss, s1, s2 = problem(kind, n)
    lam, L = 0.5 * loss.lambda_max, np.linalg.eigvalsh(s1)[-1] * np.linalg.eigvalsh(s2)[-1]
    delta = before = np.eye(6)
    t = t_before = 1
    for observed in islice(core.fista(loss, lam, start=np.eye(6)), 40):
        point = delta + (t_before - 1) / t * (delta - before)
        before, delta = delta, soft(point - oracles.gradient(s1, s2, point, kind) / L, lam / L)
        t_before, t = t, (1 + np.sqrt(1 + 4 * t**2)) / 2
        np.testing.assert_allclose(observed, delta, atol=1e-12)


@pytest.mark.parametrize("kind", oracles.LOSSES)
@pytest.mark.parametrize("n", [5, 40])
def test_admm_keeps_a_given_rho(kind, n):
    loss, s1, s2 = problem(kind, n)
    lam, rho = 0.5 * loss.lambda_max, 50.0  # so far from balance that the default would change it
    a, b = np.zeros((6, 6)), (s1 - s2) / rho
    for observed in islice(core.admm(loss, lam, rho=rho), 40):
        target = (s1 - s2 + rho * (a - b)).ravel()
        moved = np.linalg.solve(np.kron(s1, s2) + rho * np.eye(36), target).reshape(6, 6) + b
        a = soft((moved + moved.T) / 2 if kind == "symmetric" else moved, lam / rho)
        b = moved - a
        np.testing.assert_allclose(observed, a, atol=1e-12)


@pytest.mark.parametrize("kind", oracles.LOSSES)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_they_reach_the_minimum_and_stay_there_when_started_at_it(algorithm, kind):
    loss, s1, s2 = problem(kind)
    weights = np.where(np.eye(6), 0, 1.0)
    weights[0, 1] = weights[1, 0] = np.inf
    lam = 0.1 * weights
    delta = solved(loss, lam, algorithm(loss, lam))
    np.testing.assert_allclose(delta, oracles.convex_minimum(s1, s2, 0.1, kind, weights)[1], atol=1e-6)
    for again in islice(algorithm(loss, lam, start=delta), 3):
        np.testing.assert_allclose(again, delta, atol=1e-8)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_no_penalty_gives_the_difference_of_the_inverses(algorithm):
    loss, s1, s2 = problem()
    expected = np.linalg.inv(s2) - np.linalg.inv(s1)
    np.testing.assert_allclose(solved(loss, 0, algorithm(loss, 0)), expected, atol=1e-6)
    np.testing.assert_allclose(next(algorithm(loss, 0, expected)), expected)  # symmetric only to rounding


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_solve_path_takes_the_same_steps(algorithm):
    x1, x2 = oracles.draw(30, 30, 8)
    loss, seen = core.Loss(x1, x2), []
    lam = 0.2 * loss.lambda_max
    diffnet.solve_path(x1, x2, lam, solver=algorithm.__name__, callback=lambda *call: seen.append(call[2]))
    assert len(seen) > 20
    np.testing.assert_array_equal(list(islice(algorithm(loss, lam), len(seen) - 1)), seen[1:])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_iterates_and_arguments_are_the_callers_own(algorithm):
    loss = problem()[0]
    lam, start = np.full((6, 6), 0.05), np.eye(6)
    expected = [delta.copy() for delta in islice(algorithm(loss, lam, start), 15)]
    np.testing.assert_array_equal(list(islice(algorithm(loss, lam, start), 15)), expected)
    np.testing.assert_array_equal(start, np.eye(6))
    iterates = algorithm(loss, lam, start)
    lam[:] = start[:] = 9
    for wanted, delta in zip(expected, iterates, strict=False):
        np.testing.assert_array_equal(delta, wanted)
        delta[:] = 7


@pytest.mark.parametrize("kind", oracles.LOSSES)
def test_a_group_lasso_on_rows_reaches_its_minimum(kind):
    import cvxpy as cp

    loss, s1, s2 = problem(kind)
    lam, reused = 1.5, np.empty((6, 6))

    def prox(matrix, threshold):
        lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
        return np.multiply(matrix, 1 - threshold / np.maximum(lengths, threshold), out=reused)

    delta = next(islice(core.fista(loss, lam, prox=prox), 3000, None))
    z = cp.Variable((6, 6))
    flat = cp.vec(z, order="C")
    value = cp.quad_form(flat, cp.psd_wrap(oracles.hessian(s1, s2, kind))) / 2 - (s1 - s2).ravel() @ flat
    cp.Problem(cp.Minimize(value + lam * cp.sum(cp.norm(z, axis=1)))).solve(cp.CLARABEL)
    assert 0 < np.count_nonzero(delta.any(axis=1)) < 6
    np.testing.assert_allclose(delta, z.value, atol=1e-3)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lam": -0.1}, "lam must be at least 0"),
        ({"lam": np.nan}, "lam must be at least 0"),
        ({"lam": "0.1"}, "lam must be at least 0"),
        ({"lam": np.ones(6)}, r"lam must be a number, or have the shape \(6, 6\)"),
        ({"lam": np.tri(6)}, "lam must be symmetric"),
        ({"start": np.tri(6)}, "start must be symmetric"),
        ({"start": np.eye(5)}, "start must be square, 6 x 6"),
        ({"start": np.full((6, 6), np.inf)}, "start contains infinity"),
        ({"loss": np.eye(6)}, "loss must be a Loss"),
        ({"loss": core.Loss(np.ones((3, 6)), np.eye(6))}, "Every column is constant"),
    ],
)
def test_bad_arguments_are_refused_before_the_first_step(algorithm, arguments, message):
    with pytest.raises(ValueError, match=message):
        algorithm(**{"loss": problem()[0], "lam": 0.1} | arguments)


def test_a_bad_rho_or_prox_is_named():
    loss = problem()[0]
    with pytest.raises(ValueError, match="rho must be a finite number above 0"):
        core.admm(loss, 0.1, rho=0)
    with pytest.raises(ValueError, match="prox must be a function"):
        core.fista(loss, 0.1, prox="lasso")
    with pytest.raises(ValueError, match="prox's result contains NaN"):
        next(core.fista(loss, 0.1, prox=lambda matrix, threshold: matrix * np.nan))


def test_the_core_loads_no_other_part_of_the_library():
    code = "import sys; from diffnet import core; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    parts = {name.split(".")[1] for name in loaded.split() if name.startswith("diffnet.")}
    assert {part for part in parts if not part.startswith("_")} == {"core"}
    assert not {"pandas", "sklearn", "matplotlib", "joblib"} & set(loaded.split())
