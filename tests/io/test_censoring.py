import warnings

import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.trials import ordinary
from scipy import stats

import diffnet
from diffnet.io.censoring import _normal_above
from diffnet.io.imputation import impute_censored, warn_if_censored


def filled(X, y):
    return impute_censored(pd.DataFrame(X), pd.Series(y))[0].to_numpy()


def warned(X, y):
    with warnings.catch_warnings(record=True, action="always") as caught:
        warn_if_censored(pd.DataFrame(X), pd.Series(y))
    assert all('impute="censored"' in str(warning.message) for warning in caught)
    return bool(caught)


@pytest.mark.parametrize("bound", [-3.0, -0.2, 0.0, 1.5, 8.0])
def test_draws_follow_the_cut_off_normal(bound):
    rng = np.random.default_rng(0)
    draws = [_normal_above(bound, rng) for _ in range(2000)]
    assert stats.kstest(draws, stats.truncnorm(bound, np.inf).cdf).pvalue > 0.001


@pytest.mark.parametrize("skewed", [False, True])
def test_the_lost_values_come_back_in_distribution(skewed, draw):
    clean, y, _ = draw(0, 2000, 10)
    whole = 3 * (clean + y[:, None])
    X = np.where(whole < -0.6, np.nan, whole)
    found = np.log(filled(np.exp(X), y)) if skewed else filled(X, y)
    gaps = np.isnan(X)
    np.testing.assert_allclose(found[~gaps], X[~gaps], atol=1e-12)
    assert (found <= np.nanmin(X, axis=0))[gaps].all()
    for rows in ~y, y:
        np.testing.assert_allclose(np.cov(found[rows].T) / 9, np.cov(whole[rows].T) / 9, atol=0.1)


def test_false_edges_go_and_a_true_one_stays(draw, edges):
    def found(seed, change):
        clean, y, rng = draw(seed, 300, change=change)
        return edges(filled(ordinary.detection_limit(clean, y, rng).X, y), y)

    assert sum(bool(found(seed, False)) for seed in range(10)) <= 1
    assert ("x0", "x9") in found(0, True)


def test_wide_data_keep_their_close_pairs():
    rng, y = np.random.default_rng(0), np.arange(60) % 2
    whole = rng.normal(size=(60, 500)).repeat(2, axis=1) + rng.normal(0, 0.3, (60, 1000))
    gaps = whole < -0.7
    found = filled(np.where(gaps, np.nan, whole), y)
    one_known = gaps[:, ::2] & ~gaps[:, 1::2]
    both_lost = gaps[:, ::2] & gaps[:, 1::2]
    assert found[:, ::2][one_known].mean() > found[:, ::2][both_lost].mean() + 0.2


def test_awkward_columns(draw):
    clean, y, _ = draw(0, (8, 30), 3)
    table = pd.DataFrame(clean).add_prefix("x").assign(flat=1.0, empty=np.nan)
    table.loc[~y, "x0"] = table.loc[9, "flat"] = np.nan
    found, dropped = impute_censored(table, pd.Series(y))
    assert dropped == ["empty"] and (found.flat == 1).all() and np.isfinite(found).all(axis=None)
    assert found.x0[~y].max() <= table.x0.min() and found.x0[~y].nunique() == 8
    pd.testing.assert_frame_equal(found, impute_censored(table, pd.Series(y))[0])
    assert np.isfinite(filled([[1], [np.nan], [3], [2]], [0, 0, 1, 1])).all()
    with pytest.raises(ValueError, match="'x1' have infinite"):
        impute_censored(table.assign(x1=-np.inf), pd.Series(y))


@pytest.mark.parametrize(("n", "p"), [(200, 30), (15, 100)])
def test_a_limit_is_named_and_random_gaps_are_not(n, p, draw):
    alarms = np.zeros(2)
    for seed in range(20):
        clean, y, rng = draw(seed, n, p)
        assert warned(ordinary.detection_limit(clean, y, rng).X, y)
        shifted = clean + np.outer(y, rng.normal(size=p))
        chances = 0.2, rng.beta(0.5, 3, (len(y), 1))  # the second: some samples failed more than others
        alarms += [warned(np.where(rng.random(clean.shape) < c, np.nan, shifted), y) for c in chances]
    assert alarms.max() <= 1


def test_two_censored_features_among_random_gaps_are_noticed(draw):
    clean, y, rng = draw(0)
    X = np.where(rng.random(clean.shape) < 0.1, np.nan, clean)
    X[:, :2] = ordinary.detection_limit(clean[:, :2], y, rng).X
    with pytest.warns(diffnet.DataWarning, match="detection limit"):
        warn_if_censored(pd.DataFrame(X), pd.Series(y))


@pytest.mark.parametrize(("sign", "share"), [(1, 0.05), (-1, 0.002)])
def test_random_gaps_among_rare_words_are_not_a_limit(sign, share):
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(20):
        topics = rng.random((1000, 6)).repeat(6, axis=1) < 0.02
        X = sign * topics * rng.lognormal(size=topics.shape)
        alarms += warned(np.where(rng.random(X.shape) < share, np.nan, X), np.arange(1000) % 2)
    assert alarms <= 1
