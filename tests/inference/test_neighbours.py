import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from diffnet.inference.neighbours import LEAST_SPREAD, regress_on_others


def unit_rows(x):
    return np.ascontiguousarray(stats.zscore(x).T) / np.sqrt(len(x))


def test_a_fit_is_the_minimum_of_a_generic_solver():
    rng = np.random.default_rng(0)
    z = unit_rows(rng.standard_normal((30, 3)) @ rng.standard_normal((3, 40)) + rng.standard_normal((30, 40)))
    slopes = regress_on_others(z, 0.25, lambda _: None)[0].toarray()
    b = cp.Variable(39)
    cp.Problem(cp.Minimize(cp.norm(z[0] - b @ z[1:]) + 0.25 * cp.norm1(b))).solve()
    assert np.count_nonzero(slopes[0]) > 2
    np.testing.assert_allclose(slopes[0, 1:], b.value, atol=2e-4)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.integers(8, 60), st.integers(2, 300), st.sampled_from([1, 0.1, 0]), st.booleans(), st.floats(0.1, 0.7)
)
def test_every_fit_meets_its_conditions(n, p, noise, binary, penalty):
    rng = np.random.default_rng([n, p])
    x = rng.standard_normal((n, 4)) @ rng.standard_normal((4, p)) + noise * rng.standard_normal((n, p))
    z = unit_rows(x > np.median(x, axis=0) if binary else x)  # binary columns tie, and copy each other
    slopes, failed = regress_on_others(z, penalty, lambda _: None)
    slopes = slopes.toarray()
    residuals = z - slopes @ z
    limits = penalty * np.maximum(np.linalg.norm(residuals, axis=1), LEAST_SPREAD)
    shares = (residuals @ z.T / limits[:, None]) * (1 - np.eye(p))
    assert not failed.size and not slopes.diagonal().any() and np.abs(shares).max() < 1 + 1e-5
    assert shares[slopes != 0] == pytest.approx(np.sign(slopes[slopes != 0]), abs=1e-5)
