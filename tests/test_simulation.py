import numpy as np
import pytest
from scipy import linalg, sparse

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


CASES = ["hub", "scale-free", "random", "band", "factors"]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("p", [2, 3, 30])
def test_delta_is_the_difference_of_the_samples_precision_matrices(case, p):
    rows = 4 * p + 5  # more than the noise has columns
    x1, x2, delta = diffnet.simulate(case, p, rows, rows, Basis(np.random.PCG64(p)))
    first, second = (linalg.inv(x.T @ x) for x in (x1, x2))
    np.testing.assert_allclose(second - first, delta.toarray(), atol=1e-9)
    assert sparse.triu(delta, 1).nnz == max(p // 5, 1) and (delta != delta.T).nnz == 0
    assert case == "factors" or np.allclose([first.diagonal(), second.diagonal()], 1)


def test_the_graphs_have_their_shapes():
    def graph(case, p=220):
        x1 = diffnet.simulate(case, p, 4 * p, 2, Basis(np.random.PCG64(0)))[0]
        return (np.abs(linalg.inv(x1.T @ x1)) > 1e-9) & ~np.eye(p, dtype=bool)

    assert np.bincount(graph("hub").sum(axis=0)).tolist() == [0, 200, *[0] * 8, 20]
    assert np.unique(np.diff(np.argwhere(graph("band")))).tolist() == [-2, -1, 1, 2]
    random, scale_free = graph("random").sum(axis=0), graph("scale-free").sum(axis=0)
    assert (random.sum(), scale_free.sum()) == (440, 438) and scale_free.max() > 1.5 * random.max()
    assert graph("factors").mean() > 0.99


@pytest.mark.parametrize("case", CASES)
def test_a_seed_gives_the_same_wide_draw(case):
    one, again, other = (diffnet.simulate(case, 5000, 3, 4, seed) for seed in (1, 1, 2))
    assert one[1].shape == (4, 5000) and sparse.triu(one[2], 1).nnz == 200
    assert np.array_equal(one[0], again[0]) and not np.array_equal(one[0], other[0])
