"""The working set's bookkeeping."""

import numpy as np
import oracles

from diffnet.fast.solver import CoordinateDescent
from diffnet.fast.working_set import WorkingSet
from diffnet.path.tracer import Tracer
from diffnet.problem.problem import Problem
from diffnet.problem.solver import Settings


def test_only_penalised_entries_at_zero_are_released():
    x1, x2 = oracles.draw(20, 25, 4)
    weights = np.full((4, 4), 2.0)
    weights[3, 3] = 0  # the screen never looks for this entry, so it could not come back
    active = WorkingSet(Problem.from_input(x1, x2, weights=weights))
    active.add(np.array([0, 1, 3]), np.array([1, 2, 3]))
    active.coefficients[0] = 0.4
    delta = active.delta().toarray()

    released = active.release_idle()

    assert (released.rows.tolist(), released.columns.tolist()) == ([1], [2])
    gradient = oracles.gradient(*oracles.covariances(x1, x2), delta)
    np.testing.assert_allclose(released.values, abs(gradient[1, 2]) / 2, rtol=1e-12)
    assert active.lacks(np.array([0, 1, 3]), np.array([1, 2, 3])).tolist() == [False, True, False]
    np.testing.assert_array_equal(active.delta().toarray(), delta)


def test_extrapolation_stops_at_zero_and_starts_new_entries_there():
    active = WorkingSet(Problem.from_input(*oracles.draw(20, 25, 4)))
    active.add(np.array([0, 1]), np.array([1, 2]))
    active.coefficients[:] = 1, -3
    active.extrapolate(0.5)  # there is no earlier point yet
    assert active.coefficients.tolist() == [1, -3]
    active.add(np.array([2]), np.array([3]))
    active.coefficients[:] = 2, -0.5, 4
    active.extrapolate(0.5)
    assert active.coefficients.tolist() == [2.5, 0, 6]


def test_collinear_features_do_not_crowd_the_set():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((80, 3)) @ rng.standard_normal((3, 200)) + 1e-3 * rng.standard_normal((80, 200))
    tracer = Tracer(Problem.from_input(x[:40], x[40:]), CoordinateDescent, Settings())
    tracer.extend(tracer.lambda_max() * np.geomspace(1, 0.01, 80))
    oracles.assert_certified(tracer.path(), x[:40], x[40:])
    assert len(tracer.lambdas) == 80 and len(tracer.solver.active.rows) < 600


def test_the_stored_hessian_multiplies_alike_in_every_way():
    x1, x2 = oracles.draw(70, 70, 50)
    active, rng = WorkingSet(Problem.from_input(x1, x2)), np.random.default_rng(0)
    active.add(*np.triu_indices(50))  # enough to be divided between threads
    for share in 1, 0.01:
        coefficients = rng.standard_normal(1275) * (rng.random(1275) < share)
        gradient = oracles.gradient(*oracles.covariances(x1, x2), active.delta(coefficients).toarray())
        np.testing.assert_allclose(
            active.hessian.times(coefficients) - active.linear, gradient[np.triu_indices(50)], atol=1e-11
        )


def test_the_factor_outlives_the_idle_entries():
    x1, x2 = oracles.draw(40, 50, 12)
    active, rng = WorkingSet(Problem.from_input(x1, x2)), np.random.default_rng(0)
    active.add(*np.triu_indices(12))
    factored, staying = rng.random((2, 78)) < 0.6
    active.hessian.solve(factored, np.ones(78), 1)
    active.coefficients[staying] = 1

    active.release_idle()

    assert active.hessian.factor.members.tolist() == np.flatnonzero(factored[staying]).tolist()
    coefficients = active.hessian.solve(np.ones(staying.sum(), bool), active.linear, 1)
    gradient = oracles.gradient(*oracles.covariances(x1, x2), active.delta(coefficients).toarray())
    np.testing.assert_allclose(gradient[active.rows, active.columns], 0, atol=1e-9)
