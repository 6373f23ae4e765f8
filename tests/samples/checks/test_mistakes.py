import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn import datasets

import diffnet
from diffnet.samples.checks.assay import Assay
from diffnet.samples.checks.mistakes import warn_of_mistakes, warn_of_raw_counts

N = 120


def said(values, groups=None):
    values = np.asarray(values, float)
    groups = np.arange(len(values)) % 2 if groups is None else groups
    with warnings.catch_warnings(record=True, action="always") as caught:
        if not warn_of_mistakes(values, groups, [f"c{k}" for k in range(values.shape[1])]):
            warn_of_raw_counts(Assay(values, None))
    assert all(warning.category is diffnet.DataWarning for warning in caught)
    return " ".join(str(warning.message) for warning in caught)


def answers(rng, low=1, high=5, p=20):
    """Draw items that share one trait, so that the totals vary as those of counts do."""
    trait = (rng.normal(size=(N, 1)) + rng.normal(size=(N, p))) / 5 + 0.5
    return np.clip(np.round(low + trait * (high - low)), low, high)


def counts(rng, mean, p, spread=0.0, shape=2.0, n=N):
    rates = mean * np.outer(rng.lognormal(0, spread, n), rng.lognormal(0, 1.5, p))
    return rng.poisson(rates * rng.gamma(shape, 1 / shape, (n, p)))


CLEAN = {
    "answers": answers,
    "answers up to 9": lambda rng: answers(rng, 1, 9),
    "answers from -9": lambda rng: answers(rng, -9, 9),
    "answers up to 20": lambda rng: answers(rng, 0, 20),
    "sliders": lambda rng: answers(rng, 0, 100),
    "answers, age and income": lambda rng: np.c_[answers(rng), rng.integers(18, (99, 10**5), (N, 2))],
    "rare symptoms and age": lambda rng: np.c_[answers(rng, -16, 12).clip(0, 7), rng.integers(18, 80, N)],
    "test scores": lambda rng: answers(rng, 70, 130, p=6),
    "pixels": lambda rng: answers(rng, 0, 255, p=400),
    "genotypes": lambda rng: rng.integers(-1, 2, (N, 500)),
    "signs": lambda rng: rng.choice([-1, 1], (N, 5)),
    "forced choice": lambda rng: rng.choice([-3, -2, -1, 1, 2, 3], (N, 5)),
    "odd steps": lambda rng: rng.choice([1, 3, 5, 7, 9], (N, 5)),
    "thirds": lambda rng: rng.choice([0, 33, 66, 99], (N, 5)),
    "an age of 99": lambda rng: np.c_[np.r_[99, rng.integers(18, 70, N - 1)], answers(rng)],
    "ages capped at 99": lambda rng: np.minimum(rng.integers(60, 110, (N, 2)), 99),
    "oxygen saturation": lambda rng: rng.choice([91, 97, 98, 99], (N, 2)),
    "log2(count + 0.5)": lambda rng: np.log2(counts(rng, 20, 200, shape=0.5) + 0.5),
    "counts of even depth": lambda rng: counts(rng, 100, 3000),
    "sparse counts": lambda rng: counts(rng, 5, 3000, shape=0.02),
    "rarefied counts": lambda rng: rng.multinomial(5000, rng.dirichlet(np.ones(30), N)),
}


@pytest.mark.parametrize("kind", CLEAN)
def test_clean_data_passes(kind):
    assert [said(CLEAN[kind](np.random.default_rng(seed))) for seed in range(10)] == [""] * 10


def test_real_data_passes():
    assert not said(diffnet.datasets.load_spambase()[0])
    assert not said(datasets.load_diabetes(scaled=False).data)
    for name in "iris", "wine", "breast_cancer", "digits", "linnerud":
        assert not said(getattr(datasets, f"load_{name}")().data)


def test_the_liver_passes_until_it_is_rounded_to_counts_of_uneven_depth(liver):
    assert not said(liver.expression)
    rng = np.random.default_rng(0)
    message = said(rng.poisson(liver.expression * rng.lognormal(0, 0.3, (445, 1))))
    assert "normalise_counts" in message and "missing" not in message


@pytest.mark.parametrize(
    ("draw", "code", "times"),
    [
        *[(answers, code, 1) for code in (-99, 99, 999, -999, -9999, 99999, -99.9)],
        *[(answers, code, 5) for code in (9, -9, -1, 88)],
        (lambda rng: rng.normal(size=(N, 20)), -999, 1),
        (lambda rng: rng.normal(170, 10, (N, 20)), 999.9, 1),
        (lambda rng: rng.integers(18, 66, (N, 3)), 99, 8),
        (lambda rng: rng.lognormal(10, 1, (N, 5)).round(), -99, 1),
        (lambda rng: rng.poisson(rng.lognormal(3, np.r_[[0] * 3, [2] * 3000]), (N, 3003)), 999, 3),
    ],
)
def test_a_code_is_named_with_its_columns(draw, code, times):
    values = draw(np.random.default_rng(0)).astype(float)
    values[:times, 1:3] = code
    assert f": {code} in 'c1', 'c2'. " in said(values) and f"missing=[{code}]" in said(values)


def test_several_codes_are_all_named():
    values = answers(np.random.default_rng(0))
    values[:4, 0] = 99, 99, 98, -9999
    assert "missing=[-9999, 98, 99]" in said(values)


@pytest.mark.parametrize(("mean", "p", "n"), [(200, 6, 100), (200, 2000, 6), (0.3, 500, 300), (5, 40, 60)])
def test_counts_of_uneven_depth_are_noticed(mean, p, n):
    for seed in range(5):
        assert "normalise_counts" in said(counts(np.random.default_rng(seed), mean, p, 0.6, 10, n))


@pytest.mark.parametrize("p", [2, 6, 50])
@pytest.mark.parametrize(
    "summary",
    [
        np.cov,
        lambda x: np.cov(x * 1e-6).astype(np.float32),
        lambda x: np.corrcoef(x).round(2),
        lambda x: np.tril(np.corrcoef(x)),
        lambda x: np.corrcoef(x)[::-1],
    ],
)
def test_matrices_are_noticed_and_square_samples_are_not(summary, p):
    rng = np.random.default_rng(p)
    matrices = [summary(rng.normal(size=(p, 30))) for _ in range(3)]
    groups = np.repeat([2, 0, 1], p)
    assert "precomputed" in said(np.vstack(matrices), groups)
    assert not said(rng.normal(size=(3 * p, p)), groups) + said(rng.random((3 * p, p)), groups)


@pytest.mark.parametrize("solve", [diffnet.solve_path, diffnet.dantzig_path])
def test_the_paths_notice_matrices(solve):
    s1, s2 = (pd.DataFrame(x).corr() for x in diffnet.simulate("sparse", 6)[:2])
    with pytest.warns(diffnet.DataWarning, match="precomputed=True"):
        solve(s1, s2, 10.0)
    assert solve(s1, s2, 10.0, precomputed=True).converged.all()
