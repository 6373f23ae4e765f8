"""One group's covariance, against NumPy's."""

import numpy as np
import oracles
import pytest

from diffnet.core.covariance import ONE_PRODUCT, Covariance


@pytest.mark.parametrize("p", [7, ONE_PRODUCT + 70])
def test_the_matrix_is_the_same_whole_or_in_bands(p):
    x = np.random.default_rng(0).standard_normal((p + 1, p)) + 5
    matrix = Covariance.from_data(x, 0.0).matrix
    np.testing.assert_allclose(matrix, oracles.covariances(x, x)[0], rtol=0, atol=1e-14)
    np.testing.assert_array_equal(matrix, matrix.T)
