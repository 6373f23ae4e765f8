import numpy as np
import pytest

from diffnet.samples.largest import largest, nearest


@pytest.mark.parametrize("by_size", [False, True])
@pytest.mark.parametrize("width", [3, 64, 200])
def test_the_largest_entries_are_those_that_sorting_finds(by_size, width):
    rng = np.random.default_rng(0)
    lines, floors = rng.normal(size=(30, width)).astype(np.float32), rng.uniform(-1, 3, 30).astype(np.float32)
    for line, floor, places in zip(lines, floors, largest(lines, 7, floors, by_size), strict=True):
        values = np.abs(line) if by_size else line
        expected = [k for k in np.argsort(-values)[:7] if values[k] > floor]
        assert places.tolist() == expected + [-1] * (7 - len(expected))
    np.testing.assert_array_equal(nearest(lines, 3)[1], -np.sort(-lines)[:, :3])
