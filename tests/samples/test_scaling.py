"""Centring two groups together."""

import numpy as np
import pytest

from diffnet.samples.scaling import exchangeable


@pytest.mark.parametrize("constant", [0.1, 1e9 / 3])
def test_rounding_in_a_constant_column_is_no_gap_between_the_groups(constant):
    values, second = np.random.default_rng(0).standard_normal((47, 5)), np.arange(47) >= 30
    values[:, 2] = constant
    expected = values - values.mean(axis=0)
    expected[:, 2] = 0
    np.testing.assert_allclose(exchangeable(values, second, margin=1), expected, atol=1e-14)
