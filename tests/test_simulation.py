import numpy as np
import pytest
from scipy import linalg

import diffnet


class Basis(np.random.Generator):
    """Gives the identity for noise, so that XᵀX is the design's covariance exactly."""

    def standard_normal(self, size):
        return np.eye(*size)


@pytest.mark.parametrize("case", ["sparse", "asymptotic"])
@pytest.mark.parametrize("p", [2, 3, 9])
def test_the_designs_have_the_papers_precision_matrices(case, p):
    x1, x2, delta = diffnet.simulate(case, p, p, p, Basis(np.random.PCG64()))
    expected = linalg.toeplitz(0.5 ** np.arange(p))
    if case == "sparse":
        expected = np.diag([4 / 3, *[5 / 3] * (p - 2), 4 / 3]) + 2 / 3 * (np.eye(p, k=1) + np.eye(p, k=-1))
    assert delta[:2, :2].toarray().tolist() == [[0, -1], [-1, 2]] and delta.nnz == 3
    np.testing.assert_allclose(linalg.inv(x1.T @ x1), expected, atol=1e-12)
    np.testing.assert_allclose(linalg.inv(x2.T @ x2), expected + delta, atol=1e-12)
