"""Every solver against a generic convex solver."""

import numpy as np
import oracles
import pytest
from oracles import LOSSES

import diffnet
from diffnet.fast import working_set

SOLVERS = ["cd", "fista", "admm"]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(
    ("n", "p", "ratio", "ridge"), [(40, 8, 0.1, 0), (10, 13, 0.75, 0), (6, 12, 0.1, 0.3)]
)
def test_matches_a_convex_solver(solver, loss, n, p, ratio, ridge):
    x1, x2 = oracles.draw(n, n + 1, p)
    path = diffnet.solve_path(x1, x2, None, 5, ratio, loss=loss, solver=solver, ridge=ridge)
    oracles.assert_certified(path, x1, x2, loss, ridge=ridge)
    value, delta = oracles.convex_minimum(*oracles.covariances(x1, x2, ridge), path.lambdas[-1], loss)
    assert path.objective[-1] == pytest.approx(value, abs=1e-8)
    np.testing.assert_allclose(path.deltas[-1].toarray(), delta, atol=1e-4)
    assert path.deltas[0].nnz == 0 < path.deltas[1].nnz


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("loss", LOSSES)
def test_weights_free_scale_and_forbid_entries(solver, loss):
    x1, x2 = oracles.draw(30, 35, 7)
    weights = np.random.default_rng(1).choice([0, 0.5, 1, 2, np.inf], size=(7, 7))
    if loss == "symmetric":
        weights = np.triu(weights) + np.triu(weights, 1).T
    path = diffnet.solve_path(x1, x2, None, 20, 0.1, loss=loss, solver=solver, weights=weights)
    oracles.assert_certified(path, x1, x2, loss, weights)
    value, _ = oracles.convex_minimum(*oracles.covariances(x1, x2), path.lambdas[-1], loss, weights)
    assert path.objective[-1] == pytest.approx(value, abs=1e-8)
    first, second, last = (path.deltas[k].toarray() for k in (0, 1, -1))
    assert not last[np.isinf(weights)].any() and last[weights == 0].all()
    assert np.abs(first[weights > 0]).max() < 1e-5 < np.abs(second[weights > 0]).max()  # λmax is exact


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("n", [9, 50])
def test_covariances_give_what_the_data_give(solver, n):
    x1, x2 = oracles.draw(n, n, 12)
    path = diffnet.solve_path(*oracles.covariances(x1, x2), None, 4, 0.7, solver=solver, precomputed=True)
    oracles.assert_certified(path, x1, x2)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("penalty", ["scad", "mcp"])
def test_concave_penalties_are_stationary_and_less_biased(solver, penalty):
    x1, x2, truth = diffnet.simulate("sparse", 8, 2000, 2000)
    options = {"n_lambdas": 8, "lambda_min_ratio": 0.1, "solver": solver}
    path = diffnet.solve_path(x1, x2, penalty=penalty, **options)
    lam, delta = path.lambdas[-1], path.deltas[-1].toarray()
    ratio = np.abs(delta) / lam
    slope = np.where(ratio <= 1, 1, (3.7 - ratio) / 2.7) if penalty == "scad" else 1 - ratio / 3
    assert path.converged.all()
    assert oracles.kkt(*oracles.covariances(x1, x2), delta, lam, weights=slope.clip(0)) <= 1e-6
    assert path.objective[-1] == pytest.approx(diffnet.objective(x1, x2, delta, lam, penalty=penalty))
    lasso = diffnet.solve_path(x1, x2, **options).deltas[-1]
    assert np.linalg.norm(delta - truth) < np.linalg.norm((lasso - truth).toarray()) / 2


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("ridge", [0, 0.2])
def test_the_implicit_hessian_takes_over_part_way(monkeypatch, loss, ridge):
    monkeypatch.setattr(working_set, "EXPLICIT_ENTRIES", 15)
    x1, x2 = oracles.draw(29, 35, 30)
    path = diffnet.solve_path(x1, x2, None, 8, 0.3, loss=loss, ridge=ridge)
    assert path.n_edges[-1] > 30
    oracles.assert_certified(path, x1, x2, loss, ridge=ridge)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("penalty", ["lasso", "mcp"])
def test_idle_entries_give_way_in_a_full_working_set(monkeypatch, loss, penalty):
    x1, x2 = oracles.draw(60, 70, 30)
    weights = np.ones((30, 30)) - np.diag(np.arange(30) < 5)
    options = {"lambda_min_ratio": 0.2, "n_lambdas": 8, "loss": loss, "penalty": penalty, "weights": weights}
    roomy = diffnet.solve_path(x1, x2, **options)
    entries = roomy.n_edges[-1] * (1 if loss == "symmetric" else 2)
    released, release = [], working_set.WorkingSet.release_idle

    def counted(active):
        released.append(release(active))
        return released[-1]

    monkeypatch.setattr(working_set, "EXPLICIT_ENTRIES", entries + 30)
    monkeypatch.setattr(working_set.WorkingSet, "release_idle", counted)
    tight = diffnet.solve_path(x1, x2, **options)
    assert sum(len(idle.values) for idle in released) > 0 and tight.converged.all()
    np.testing.assert_allclose(tight.objective, roomy.objective, rtol=1e-8)
    assert (
        diffnet.kkt_residual(
            x1, x2, tight.deltas[-1], tight.lambdas[-1], loss=loss, penalty=penalty, weights=weights
        )
        <= 1e-6
    )


@pytest.mark.parametrize(("n", "p", "ratio"), [(40, 8, 0.1), (10, 13, 0.6)])
def test_dantzig_matches_the_linear_programme(n, p, ratio):
    x1, x2 = oracles.draw(n, n, p)
    s1, s2 = oracles.covariances(x1, x2)
    path = diffnet.dantzig_path(x1, x2, None, 6, ratio)
    assert len(path.lambdas) == 6 and path.converged.all() and path.kkt.max() <= 0.01
    for lam, delta, value in zip(path.lambdas, path.deltas, path.objective, strict=True):
        assert value == pytest.approx(abs(delta).sum())
        assert value == pytest.approx(oracles.dantzig_minimum(s1, s2, lam), rel=0.01, abs=1e-12)
        assert np.abs(oracles.gradient(s1, s2, delta.toarray(), "asymmetric")).max() <= 1.01 * lam


def test_dantzig_recovers_from_too_long_a_step():
    """On this draw the power iteration starts almost orthogonal to the top eigenvector."""
    assert diffnet.dantzig_path(*diffnet.simulate("sparse", 200)[:2], max_iter=1000).converged.all()
