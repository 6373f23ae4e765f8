"""The working set's bookkeeping."""

import numpy as np
import oracles

from diffnet.model.problem import Problem
from diffnet.solvers.cd.working_set import WorkingSet


def test_only_penalised_entries_at_zero_are_released():
    x1, x2 = oracles.draw(20, 25, 4)
    weights = np.full((4, 4), 2.0)
    weights[3, 3] = 0  # the screen never looks for this entry, so it could not come back
    active = WorkingSet(Problem.from_input(x1, x2, weights=weights))
    active.add(np.array([0, 1, 3]), np.array([1, 2, 3]))
    active.masses[0] = 0.4
    delta = active.delta().toarray()

    released = active.release_idle()

    assert (released.rows.tolist(), released.columns.tolist()) == ([1], [2])
    gradient = oracles.gradient(*oracles.covariances(x1, x2), delta)
    np.testing.assert_allclose(released.values, abs(gradient[1, 2]) / 2, rtol=1e-12)
    assert active.lacks(np.array([0, 1, 3]), np.array([1, 2, 3])).tolist() == [False, True, False]
    np.testing.assert_array_equal(active.delta().toarray(), delta)
