import numpy as np
import pytest
from scipy import optimize

from diffnet.fast import cholesky
from diffnet.fast.cholesky import Cholesky


@pytest.mark.parametrize(
    ("small", "block"), [(cholesky.SMALL, cholesky.BLOCK), (8, 16)], ids=["whole", "blocks"]
)
def test_the_factor_follows_any_sequence_of_supports(small, block, monkeypatch):
    monkeypatch.setattr(cholesky, "SMALL", small)
    monkeypatch.setattr(cholesky, "BLOCK", block)
    rng = np.random.default_rng(0)
    root = rng.standard_normal((120, 300)) * 10.0 ** rng.uniform(-4, 4, (120, 1))
    hessian, factor = root @ root.T, Cholesky()
    scale = np.sqrt(hessian.diagonal())
    for share in (0.1, 0.3, 0.9, 0.0, 0.5, 1.0, 0.95):
        support, target = rng.random(120) < share, scale * rng.standard_normal(120)
        expected = np.zeros(120)
        expected[support] = np.linalg.solve(hessian[np.ix_(support, support)], target[support])
        found = factor.solve(hessian[np.tril_indices(120)], support, target)
        np.testing.assert_allclose(scale * found, scale * expected, atol=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_keeping_signs_is_bounded_least_squares(seed, monkeypatch):
    for name, value in ("SMALL", 8), ("BLOCK", 16), ("MOST_HELD", 5):
        monkeypatch.setattr(cholesky, name, value)
    rng = np.random.default_rng(seed)
    root, support, factor = rng.standard_normal((62, 70)), rng.random(70) < 0.8, Cholesky()
    factor.solve((root.T @ root)[np.tril_indices(70)], support, np.zeros(70))
    start = rng.standard_normal(70) * support * (rng.random(70) < 0.9)  # a zero leaves its member free
    vector = (start + 2 * rng.standard_normal(70)) * support
    bounds = np.where(start > 0, 0, -np.inf)[support], np.where(start < 0, 0, np.inf)[support]
    expected = optimize.lsq_linear(root[:, support], root @ vector, bounds, "bvls", tol=1e-14).x

    found = factor.keep_signs(vector, start)

    assert np.count_nonzero(vector * start < 0) > cholesky.MOST_HELD and (found * start >= 0).all()
    np.testing.assert_allclose(found[support], expected, atol=1e-7)
