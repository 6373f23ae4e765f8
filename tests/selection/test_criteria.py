import numpy as np
import oracles
import pytest
from scipy import sparse

import diffnet


@pytest.mark.parametrize("norm", ["max", "frobenius"])
@pytest.mark.parametrize(
    ("n", "ridge", "loss"), [(30, 0, "symmetric"), (8, 0.3, "symmetric"), (8, 0.3, "asymmetric")]
)
def test_criteria_follow_their_formula(norm, n, ridge, loss):
    x1, x2 = oracles.draw(n, n, 12)
    s1, s2 = oracles.covariances(x1, x2, ridge)
    path = diffnet.solve_path(x1, x2, None, 5, 0.3, ridge=ridge, loss=loss)
    dense = [delta.toarray() for delta in path.deltas]
    misfit = [np.linalg.norm((s1 @ d @ s2 - s1 + s2).ravel(), np.inf if norm == "max" else 2) for d in dense]
    df = np.array([np.count_nonzero(np.triu(d)) for d in dense])
    for name, price in (("aic", 2), ("bic", np.log(2 * n)), ("ebic", np.log(2 * n) + np.log(12))):
        expected = 2 * n * np.array(misfit) + price * df
        np.testing.assert_allclose(
            diffnet.information_criterion(x1, x2, path, name, norm=norm, ridge=ridge), expected
        )
    plain = oracles.covariances(x1, x2)
    values = diffnet.information_criterion(*plain, path, "ebic", norm=norm, ridge=ridge, n_samples=2 * n)
    np.testing.assert_allclose(values, expected)


def test_an_unconverged_fit_cannot_win():
    x1, x2 = oracles.draw(30, 30, 8)
    with pytest.warns(diffnet.ConvergenceWarning):
        path = diffnet.solve_path(x1, x2, None, 3, 0.1, solver="fista", max_iter=2)
    assert np.isinf(diffnet.information_criterion(x1, x2, path)).tolist() == [False, True, True]


def test_sparse_samples_give_the_same_values():
    x1, x2 = oracles.draw(20, 30, 6)
    path = diffnet.solve_path(x1, x2, n_lambdas=3)
    found = diffnet.information_criterion(sparse.csr_array(x1), sparse.csr_matrix(x2), path)
    np.testing.assert_allclose(found, diffnet.information_criterion(x1, x2, path))
