import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

from diffnet.samples.donors import helmert_contrasts
from diffnet.samples.shuffles import Shuffler, balanced_rows

quick = settings(derandomize=True, max_examples=40, deadline=None)


def test_shuffles_keep_donors_and_visits_whole():
    layout = [(d, d % 3, 1) for d in range(12)] + [(d, d % 3, 4) for d in range(12, 24)]
    layout += [(d, g, 2) for d in range(24, 32) for g in (0, 2)]
    donors, codes, sizes = np.transpose(layout)
    visits, rng = np.repeat(np.arange(len(layout)), sizes), np.random.default_rng(0)
    shuffler = Shuffler(donors[visits], codes[visits])
    labels = np.array([shuffler.permuted(rng) for _ in range(50)])
    by_visit = labels[:, np.cumsum(sizes) - 1]
    assert np.array_equal(labels, by_visit[:, visits])
    for part in slice(12), slice(12, 24), *(slice(k, k + 2) for k in range(24, 40, 2)):
        assert (np.sort(by_visit[:, part]) == np.sort(codes[part])).all()
    assert (by_visit != codes).any(axis=0).all()


def test_a_trait_moves_with_its_donor_or_within_it():
    rng, donors = np.random.default_rng(0), np.arange(40) // 2
    trait = np.r_[rng.random(10).repeat(2), rng.random(20)]
    moved = trait[Shuffler(donors, np.unique(trait, return_inverse=True)[1]).sources(rng)].reshape(20, 2)
    assert sorted(moved[:10, 0]) == sorted(moved[:10, 1]) == sorted(trait[:20:2])
    assert (np.sort(moved[10:]) == np.sort(trait[20:].reshape(10, 2))).all() and (
        moved.ravel() != trait
    ).any()


@pytest.mark.parametrize(
    ("donors", "second"),
    [
        (range(6), "000111"),
        (range(6), "001111"),
        ("001122", "010101"),
        ("0011223", "0011011"),
        ("00012", "01101"),
    ],
)
def test_the_least_pvalue_counts_the_labellings(donors, second):
    second = np.array(list(second)) == "1"
    design, rng = Shuffler(np.array(list(donors), int), second), np.random.default_rng(0)
    seen = {tuple(design.permuted(rng)) for _ in range(400)}
    assert design.least_pvalue() == len(seen & {tuple(second), tuple(~second)}) / len(seen)


@quick
@given(st.integers(0, 999), st.integers(2, 60))
def test_after_thinning_every_shuffle_keeps_the_sizes_of_the_groups(seed, most):
    rng = np.random.default_rng(seed)
    visits = rng.permutation(np.repeat(np.arange(30), rng.integers(1, most + 1, 30)))
    donors, codes = np.r_[:20, np.arange(20, 25).repeat(2)][visits], visits % 2
    kept = balanced_rows(donors, codes)
    shuffler = Shuffler(donors[kept], codes[kept])
    assert set(visits[kept]) == set(visits) and shuffler.least_pvalue() < 0.01
    assert {shuffler.permuted(rng).sum() for _ in range(10)} == {codes[kept].sum()}


@pytest.mark.parametrize(
    ("first", "second", "left"),
    [
        ([2] * 30, [4] * 20, 100),
        ([1] * 10 + [8] * 10, [1] * 10 + [8] * 10, 180),
        ([1] + [30] * 10, [100] * 10, 601),  # one small donor must not set the common number
    ],
)
def test_thinning_takes_no_more_than_it_must(first, second, left):
    donors = np.repeat(np.arange(len(first + second)), first + second)
    assert balanced_rows(donors, (donors >= len(first)) * 1).sum() == left


@quick
@given(st.integers(0, 999))
def test_the_contrasts_are_helmerts(seed):
    series = np.random.default_rng(seed).integers(4, size=20)
    mixing, rows = helmert_contrasts(np.eye(20), series)
    for own in np.unique(series):
        expected = -linalg.helmert(np.sum(series == own))
        np.testing.assert_allclose(mixing[series[rows] == own][:, series == own], expected, atol=1e-12)
        np.testing.assert_allclose(mixing[series[rows] == own][:, series != own], 0, atol=1e-12)
