import numpy as np
import pytest
from diffnet_compendium.trials import ordinary
from sklearn import datasets

import diffnet
from diffnet._advice import Argument
from diffnet.samples.excerpts import spread_out, standardised_excerpt


def answers(rng, n, p, top):
    return np.clip(np.round(top / 2 + top / 5 * (rng.normal(size=(n, 1)) + rng.normal(size=(n, p)))), 0, top)


CLEAN = {
    "small": lambda rng: rng.normal(size=(16, 10)),
    "wide": lambda rng: rng.normal(size=(40, 600)),
    "tall": lambda rng: rng.normal(size=(9000, 12)),
    "strong factors": lambda rng: (
        3 * rng.normal(size=(60, 2)) @ rng.normal(size=(2, 90)) + rng.random((60, 90))
    ),
    "heavy tails": lambda rng: rng.normal(size=(100, 50)) / np.sqrt(rng.chisquare(3, (100, 1))),
    "skew": lambda rng: rng.lognormal(0, 1.5, (100, 50)),
    "answers": lambda rng: answers(rng, 1000, 8, 4),
    "yes or no": lambda rng: answers(rng, 400, 10, 1),
    "rare symptoms": lambda rng: rng.random((400, 20)) < 0.1,
    "constant": lambda rng: np.ones((30, 10)),
    "huge": lambda rng: 1e200 * rng.random((30, 10)),
}


@pytest.mark.parametrize("kind", CLEAN)
def test_independent_rows_pass(kind, heard):
    tables = [CLEAN[kind](np.random.default_rng(seed)) for seed in range(20)]
    assert sum(bool(heard(X, np.arange(len(X)) < len(X) // 3)) for X in tables) <= 1


def test_changes_and_real_tables_pass(heard, draw):
    assert not any(heard(*draw(seed, (40, 200), change=True)[:2]) for seed in range(20))
    assert not heard(*diffnet.datasets.load_spambase())
    for name in "iris", "wine", "breast_cancer":
        assert not heard(*getattr(datasets, f"load_{name}")(return_X_y=True))


def test_the_liver_passes_until_its_samples_are_repeated(heard, liver):
    X, y, donors = liver.by_tissue()
    assert not heard(X, y, donors) + heard(X, y) + heard(np.log(X), y)
    rng = np.random.default_rng(0)
    rows = rng.permutation(np.tile(rng.permutation(len(X))[:60], 2))
    (message,) = heard(np.log(X.to_numpy()[rows]) + rng.normal(0, 0.3, (120, X.shape[1])), y.to_numpy()[rows])
    assert "donors=" in message


@pytest.mark.parametrize(("n", "p"), [(200, 30), (30, 100), (6000, 50)])
@pytest.mark.parametrize("each", [2, 5])
@pytest.mark.parametrize("adjacent", [False, True])
def test_replicates_are_named_in_any_order(n, p, each, adjacent, heard, draw):
    clean, y, rng = draw(0, n, p)
    X, donors = ordinary.replicates(clean, y, rng, each)
    order = np.argsort(donors) if adjacent else rng.permutation(len(X))
    (message,) = heard(X[order], y[order])
    assert Argument("donors") in message.parts and "serial" not in message
    assert not heard(X[order], y[order], donors[order])


def test_replicates_that_a_covariate_explains_pass(heard, draw):
    clean, y, rng = draw(0)
    plates = np.arange(len(y)) // 10
    X = clean + 2 * rng.normal(size=(40, 30))[plates]
    assert heard(X, y) and not heard(X, y, covariates=plates.astype(str))


@pytest.mark.parametrize("memory", [0.5, 0.9])
@pytest.mark.parametrize("length", [0, 20])
def test_time_order_is_named(memory, length, heard, draw):
    clean, y, rng = draw(0)
    X, donors = ordinary.time_series(clean, y, rng, memory, length)
    (message,) = heard(X, y, donors)
    assert Argument("serial", True) in message.parts and "compare" not in message
    assert not heard(X, y, donors, serial=True)
    if length:  # sorted by time, with the donors taking turns
        order = np.argsort(np.arange(len(y)) % length, kind="stable")
        assert "serial=True" in heard(X[order], y[order], donors[order])[0]


def test_a_few_slow_features_are_enough(heard, draw):
    clean, y, rng = draw(0)
    clean[:, :4] = ordinary.time_series(clean[:, :4], y, rng, 0.9).X
    assert "serial=True" in heard(clean, y)[0]


def test_the_estimator_points_to_compare(draw):
    clean, y, rng = draw(0, change=True)
    with pytest.warns(diffnet.DataWarning, match="serial=True to diffnet.compare"):
        diffnet.DifferentialNetwork(lam=0.5).fit(ordinary.time_series(clean, y, rng).X, y)


@pytest.mark.parametrize(
    "layout", [np.ascontiguousarray, np.asfortranarray, lambda x: x.repeat(2, 1)[:, ::2]]
)
def test_a_glance_is_the_standardised_table(layout):
    rng = np.random.default_rng(0)
    values, rows = 1e9 + rng.standard_t(3, (50, 20)), rng.permutation(50)[:40]
    block = values[np.ix_(rows, spread_out(20, 7))]
    block = np.vstack([part - part.mean(axis=0) for part in (block[:15], block[15:])])
    found = standardised_excerpt(layout(values), rows, 7, np.array([0, 15, 40]))
    np.testing.assert_allclose(found, np.clip(block / block.std(axis=0), -3, 3), atol=1e-5)
