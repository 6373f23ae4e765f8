import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.trials import ordinary
from scipy import stats

import diffnet


def test_log_ratios_are_relative_to_the_geometric_mean_in_any_units():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.lognormal(size=(6, 4)), list("uvwxyz"), list("abcd"))
    expected = np.log(table.div(stats.gmean(table, axis=1), axis=0))
    pd.testing.assert_frame_equal(diffnet.log_ratios(table.mul(rng.random(6), axis=0)), expected)


def test_zeros_are_replaced_aloud():
    counts = np.array([[0, 2, 8, 0], [0, 5, 5, 0], [4, 3, 3, 0]])
    with pytest.warns(diffnet.DataWarning, match=r"Zeros.*\(2\).* by 0.1, half.* columns 0 are mostly zeros"):
        ratios = diffnet.log_ratios(counts)
    np.testing.assert_allclose(ratios[0, :3], np.log([1 / 2, 1, 4]) - np.log(2) / 3)
    assert not ratios[:, 3].any() and counts[0, 0] == 0


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([[1, -1]], "negative"),
        ([[1, 2], [0, 0]], "1 are all zeros"),
        ([[1, 0]], "two columns"),
        ([[np.nan]], "NaN"),
    ],
)
def test_bad_input_is_refused(X, message):
    with pytest.raises(ValueError, match=message):
        diffnet.log_ratios(X)


@pytest.mark.parametrize(
    "written", [lambda x: x, lambda x: (100 * x).round(1), lambda x: 1e6 * x[:, x.mean(axis=0) > 1e-3]]
)
def test_shares_are_named(written, draw, heard):
    clean, y, rng = draw(0)
    (message,) = heard(written(ordinary.shares(clean, y, rng).X), y)
    assert "diffnet.log_ratios(X)" in message


def test_other_steady_totals_pass(heard):
    rng, y = np.random.default_rng(0), np.arange(60) % 2
    quantile_normalised = rng.permuted(np.tile(rng.normal(8, 1, 500), (60, 1)), axis=1)
    share = 100 * rng.random(60)
    for X in quantile_normalised, np.eye(4)[rng.integers(4, size=60)], rng.normal(1000, 1, (60, 20)):
        assert not heard(X, y)
    assert not heard(np.c_[share, 100 - share, rng.normal(20, 3, (60, 5))], y)


@pytest.mark.filterwarnings("ignore:.*have no logarithm")
def test_false_edges_go_and_a_true_one_stays(draw, edges):
    def found(seed, change):
        clean, y, rng = draw(seed, p=50, change=change)
        return edges(diffnet.log_ratios(ordinary.shares(clean, y, rng).X), y)

    assert sum(bool(found(seed, False)) for seed in range(20)) <= 3
    assert sum(("x0", "x9") in found(seed, True) for seed in range(10)) >= 6  # not where a part is rare
