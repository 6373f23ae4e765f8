import numpy as np
import oracles
import pytest
from scipy import sparse

import diffnet


@pytest.mark.parametrize("loss", oracles.LOSSES)
@pytest.mark.parametrize("n", [4, 30])
@pytest.mark.parametrize("ridge", [0, 0.3])
def test_any_matrix_can_be_checked(loss, n, ridge):
    x1, x2 = oracles.draw(n, n + 1, 6)
    s1, s2 = oracles.covariances(x1, x2, ridge)
    rng, options = np.random.default_rng(1), {"loss": loss, "ridge": ridge}
    delta = rng.standard_normal((6, 6)) * (rng.random((6, 6)) < 0.5)

    def f(matrix):
        return diffnet.objective(x1, x2, matrix, 0, **options)

    differences = [(f(delta + step) - f(delta - step)) / 2e-5 for step in 1e-5 * np.eye(36).reshape(36, 6, 6)]
    np.testing.assert_allclose(diffnet.gradient(x1, x2, delta, **options).ravel(), differences, atol=1e-7)
    for form in (delta, sparse.coo_matrix(delta)):
        assert diffnet.objective(x1, x2, form, 0.2, **options) == pytest.approx(
            oracles.objective(s1, s2, delta, 0.2, loss)
        )
        assert diffnet.kkt_residual(x1, x2, form, 0.2, **options) == pytest.approx(
            oracles.kkt(s1, s2, delta, 0.2, loss)
        )


@pytest.mark.parametrize(
    ("penalty", "costs"), [("scad", [0.5, 2 - 1 / 5.4, 2.35]), ("mcp", [0.5 - 1 / 24, 4 / 3, 1.5])]
)
def test_concave_penalties_have_their_textbook_values(penalty, costs):
    x1, x2 = oracles.draw(9, 9, 1)
    for size, cost in zip((0.5, 2, 10), costs, strict=True):
        with_penalty = diffnet.objective(x1, x2, [[-size]], 1, penalty=penalty)
        assert with_penalty - diffnet.objective(x1, x2, [[-size]], 0) == pytest.approx(cost)


def test_a_forbidden_entry_is_infinitely_bad():
    x1, x2 = oracles.draw(9, 9, 2)
    weights = np.array([[np.inf, 1], [1, 1]])
    assert diffnet.objective(x1, x2, np.eye(2), 0.1, weights=weights) == np.inf
    assert diffnet.kkt_residual(x1, x2, np.eye(2), 0.1, weights=weights) == np.inf


@pytest.mark.parametrize(
    "delta", [np.eye(3), np.full((2, 2), np.nan), sparse.csr_array([[np.inf, 0], [0, 0]])]
)
def test_a_bad_matrix_is_refused(delta):
    with pytest.raises(ValueError, match="delta"):
        diffnet.kkt_residual(*oracles.draw(9, 9, 2), delta, 0.1)
