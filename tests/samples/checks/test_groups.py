import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.trials import ordinary


def items(values):
    return np.digitize(values, [-0.8, 0, 0.7, 1.4]) * 1.0


@pytest.mark.parametrize("shift", [-1.2, 2])
def test_a_group_near_the_floor_or_the_ceiling_is_noticed(draw, heard, shift):
    for seed in range(5):
        clean, y, _ = draw(seed)
        (message,) = heard(items(clean + shift * y[:, None]), y)
        assert "floor" in message


@pytest.mark.parametrize("cuts", [[0.5], [0.85], [1 / 3, 2 / 3]])
@pytest.mark.parametrize("scale", [items, np.asarray])
def test_groups_cut_from_the_total_are_noticed(draw, heard, cuts, scale):
    X = scale(draw(0, p=10)[0])
    y = np.digitize(X.sum(axis=1), np.quantile(X.sum(axis=1), cuts))
    assert any("total" in message for message in heard(X, y))


@pytest.mark.parametrize("n", [10, 40, 400])
@pytest.mark.parametrize(("shift", "scale"), [(0.4, items), (3, np.asarray), (3, np.exp)])
def test_groups_that_only_differ_in_their_means_pass(draw, heard, n, shift, scale):
    said = [heard(scale(clean + shift * y[:, None]), y) for clean, y, _ in (draw(k, n) for k in range(20))]
    assert sum(any("floor" in one or "total" in one for one in messages) for messages in said) <= 1


@pytest.mark.parametrize("declared", [False, True])
def test_raw_counts_are_noticed_beside_another_assay(draw, heard, declared):
    clean, y, rng = draw(0, 40)
    counts = pd.DataFrame(rng.poisson(100 * rng.lognormal(0, 0.7, (80, 1)) * np.exp(clean / 4))).add_prefix(
        "c"
    )
    X = counts.join(pd.DataFrame(clean).add_prefix("m"))
    X.attrs = {"tables": {"taxa": list(counts), "others": list(X)[30:]}} if declared else {}
    (message,) = heard(X, y)
    assert "normalise_counts" in message and ("'taxa'" if declared else "'c0', 'c1'") in message


def test_shares_are_noticed_beside_another_assay(draw, heard):
    clean, y, rng = draw(0)
    X = pd.DataFrame(np.c_[ordinary.shares(clean, y, rng).X, clean]).add_prefix("f")
    X.attrs = {"tables": {"cells": list(X)[:30], "genes": list(X)[30:]}}
    (message,) = heard(X, y)
    assert "log_ratios(X[X.attrs" in message and "'cells'" in message
