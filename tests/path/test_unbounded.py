"""Problems with no minimum."""

import numpy as np
import oracles
import pytest
from oracles import LOSSES

import diffnet
from diffnet.fast import cholesky, critical, hessian, lasso, working_set
from diffnet.fast import solver as cd
from diffnet.problem.problem import Problem
from diffnet.problem.solver import UnboundedError


def unbounded_path(x1, x2, *grid, **options):
    with pytest.warns(diffnet.ConvergenceWarning, match="a larger λ, a ridge, or fewer features"):
        path = diffnet.solve_path(x1, x2, *grid, **options)
    assert path.stop_reason == "unbounded"
    return path


def assert_proves(certificate, s1, s2, lam):
    v = certificate.toarray()
    assert np.abs(s1 @ v @ s2).max() <= 1e-9 * np.abs(v).sum() * s1.max() * s2.max()
    assert np.sum((s1 - s2) * v) > lam * np.abs(v).sum()


def assert_stops_at_the_critical_lambda(x1, x2, loss, **options):
    s1, s2 = oracles.covariances(x1, x2)
    grid = np.abs(s1 - s2).max() * np.geomspace(1, 0.003, 60)
    path = unbounded_path(x1, x2, grid, loss=loss, **options)
    assert len(path.lambdas) == np.count_nonzero(grid >= oracles.critical_lambda(s1, s2, loss))
    assert_proves(path.certificate, s1, s2, grid[len(path.lambdas)])
    return path


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("shape", [(8, 8, 14), (3, 3, 9), (40, 5, 12), (12, 12, 12)])
@pytest.mark.parametrize("seed", range(3))
def test_the_path_ends_at_the_critical_lambda(loss, shape, seed):
    x1, x2 = oracles.draw(*shape, seed)
    oracles.assert_certified(assert_stops_at_the_critical_lambda(x1, x2, loss), x1, x2, loss)


@pytest.mark.parametrize("loss", LOSSES)
def test_the_implicit_hessian_ends_there_too(monkeypatch, loss):
    monkeypatch.setattr(working_set, "EXPLICIT_ENTRIES", 0)
    assert_stops_at_the_critical_lambda(*oracles.draw(5, 6, 10), loss)


@pytest.mark.parametrize("loss", LOSSES)
def test_held_signs_decide_a_lambda_next_to_it(monkeypatch, loss):
    calls, keep_signs = [], cholesky.Cholesky.keep_signs
    monkeypatch.setattr(cholesky.Cholesky, "keep_signs", lambda *args: calls.append(1) or keep_signs(*args))
    monkeypatch.setattr(lasso, "COSTLY_PIVOTS", 0)
    monkeypatch.setattr(lasso, "FIRST_EFFORT", 2)  # so that Newton steps fail on a small problem too
    x1, x2 = oracles.draw(12, 12, 24)
    s1, s2 = oracles.covariances(x1, x2)
    grid = oracles.critical_lambda(s1, s2, loss) * np.array([1.5, 1.0001, 0.9999])
    path = unbounded_path(x1, x2, grid, loss=loss)
    assert len(path.lambdas) == 2 and calls
    oracles.assert_certified(path, x1, x2, loss)
    assert_proves(path.certificate, s1, s2, grid[2])


@pytest.mark.parametrize("solver", ["cd", "fista", "admm"])
@pytest.mark.parametrize("stop", ["kkt", "objective"])
def test_no_solver_goes_past_it(solver, stop):
    assert_stops_at_the_critical_lambda(*oracles.draw(5, 6, 8), "symmetric", solver=solver, stop=stop)


@pytest.mark.parametrize("loss", LOSSES)
def test_collinearity_in_one_group_has_no_minimum_at_any_size(loss):
    x1, x2 = oracles.draw(200, 200, 6)
    x1[:, 0] = x1[:, 1] - 2 * x1[:, 2]
    assert_stops_at_the_critical_lambda(x1, x2, loss)


def test_a_small_study_keeps_what_lies_above_and_a_ridge_mends_it():
    x1, x2 = (diffnet.normal_scores(x) for x in oracles.draw(27, 11, 400))
    path = unbounded_path(x1, x2, None, 30, 0.3)
    oracles.assert_certified(path, x1, x2)
    assert_proves(path.certificate, *oracles.covariances(x1, x2), path.lambdas[-1] * 0.3 ** (1 / 29))
    assert diffnet.solve_path(x1, x2, 0.95 * path.lambdas[-1], ridge=0.5).stop_reason == "completed"


def test_a_first_lambda_below_it_gives_an_empty_path():
    path = unbounded_path(*oracles.draw(5, 5, 30), 1e-6)
    assert path.deltas == [] and path.n_edges.size == 0 and "no solutions" in repr(path)


def test_unpenalised_entries_can_remove_every_minimum():
    x1, x2 = oracles.draw(4, 4, 8)
    with pytest.warns(diffnet.ConvergenceWarning, match="at any λ"):
        path = diffnet.solve_path(x1, x2, weights=np.eye(8))
    assert_proves(path.certificate, *oracles.covariances(x1, x2), 0)


def test_dantzig_says_when_the_constraint_cannot_be_met():
    x1, x2 = oracles.draw(6, 6, 10)
    s1, s2 = oracles.covariances(x1, x2)
    critical = oracles.critical_lambda(s1, s2, "asymmetric")
    with pytest.warns(diffnet.ConvergenceWarning, match="constraint cannot be met"):
        path = diffnet.dantzig_path(x1, x2, [1.1 * critical, 0.99 * critical])
    assert path.converged.tolist() == [True]
    assert_proves(path.certificate, s1, s2, 0.99 * critical)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("shape", [(8, 8, 20), (9, 9, 12), (30, 6, 12)])
def test_the_bracket_closes_on_the_linear_programme(loss, shape):
    x1, x2 = oracles.draw(*shape)
    s1, s2 = oracles.covariances(x1, x2)
    truth, bracket = (
        oracles.critical_lambda(s1, s2, loss),
        critical.CriticalLambda(Problem.from_input(x1, x2, loss).loss),
    )
    bracket.check(1.01 * truth, 5000)
    assert truth * (1 - 1e-5) < bracket.high <= 1.01 * truth
    with pytest.raises(UnboundedError) as caught:
        bracket.check(0.99 * truth, 5000)
    assert_proves(caught.value.direction, s1, s2, 0.99 * truth)


@pytest.mark.parametrize("loss", LOSSES)
def test_the_path_ends_there_with_the_bracket_and_products_through_the_factors(monkeypatch, loss):
    monkeypatch.setattr(cd, "LARGE_SUPPORT", 0)
    monkeypatch.setattr(cd, "NEARLY_FULL", 0)
    check = critical.CriticalLambda.check  # so small a problem would get no steps
    monkeypatch.setattr(critical.CriticalLambda, "check", lambda self, lam, most: check(self, lam, 2000))
    for constant, value in ("SET_UP", 1), ("ENTRY_READS", 0), ("PRODUCT_SPEED", 10):
        monkeypatch.setattr(hessian, constant, value)
    x1, x2 = oracles.draw(14, 14, 24)
    oracles.assert_certified(path := assert_stops_at_the_critical_lambda(x1, x2, loss), x1, x2, loss)
    assert path.certificate.nnz == 24**2  # only the bracket's is dense
