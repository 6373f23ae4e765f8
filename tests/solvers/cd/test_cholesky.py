import numpy as np
import pytest

from diffnet.solvers.cd import cholesky
from diffnet.solvers.cd.cholesky import Cholesky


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
