import joblib
import numpy as np
import pytest

import diffnet
from diffnet.samples.resampling import Donors

# Ten pairs, a donor with three samples, and nine with one.
DONORS = np.r_[np.arange(10), np.arange(10), 10, 10, 10, np.arange(11, 20)]
SECOND = np.r_[np.zeros(10), np.ones(10), 0, 0, 1, np.arange(9) < 4].astype(bool)
X, Y = np.vstack(diffnet.simulate("sparse", 20)[:2]), np.repeat([1, 2], 200)


def test_labels_move_within_pairs_and_among_single_samples():
    rng, donors = np.random.default_rng(0), Donors(DONORS, SECOND)
    labels = np.array([donors.permuted(rng) for _ in range(400)])
    assert (labels[:, :10] != labels[:, 10:20]).all()
    assert (labels[:, 20:23].sum(axis=1) == 1).all() and (labels[:, 23:].sum(axis=1) == 4).all()
    np.testing.assert_allclose(labels.mean(axis=0), [1 / 2] * 20 + [1 / 3] * 3 + [4 / 9] * 9, atol=0.1)


def test_replicates_of_one_donor_change_group_together():
    donors = Donors(np.repeat(np.arange(8), 2), np.arange(16) < 6)
    labels = np.array([donors.permuted(np.random.default_rng(seed)) for seed in range(20)])
    assert (
        (labels[:, ::2] == labels[:, 1::2]).all()
        and (labels.sum(axis=1) == 6).all()
        and labels.any(axis=0).all()
    )


@pytest.mark.parametrize("count", [2, 5])
def test_folds_keep_donors_whole_and_groups_balanced(count):
    fold = Donors(DONORS, SECOND).folds(count, np.random.default_rng(0))
    assert all(len(set(fold[donor == DONORS])) == 1 for donor in DONORS)
    assert all(np.ptp(np.bincount(fold[group])) <= 2 for group in (SECOND, ~SECOND))


def answers(**options):
    models = [
        diffnet.DifferentialNetwork(criterion=criterion, stability=True, n_subsamples=6, **options).fit(X, Y)
        for criterion in ("permutation", "cv", "stability")
    ]
    return [(model.lambda_, model.pvalue_, model.edges().to_dict()) for model in models]


def test_a_seed_gives_one_answer_whatever_runs_the_tasks():
    from distributed import Client, LocalCluster

    expected = answers()
    assert answers(n_jobs=2) == expected != answers(random_state=1)
    for backend in ("threading", "multiprocessing"):
        with joblib.parallel_config(backend=backend):
            assert answers(n_jobs=2) == expected
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        assert answers() == expected
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_bar_is_shown(capsys):
    diffnet.DifferentialNetwork(progress=True).fit(X, Y)
    assert "permutations" in capsys.readouterr().err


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
    design, rng = Donors(np.array(list(donors), int), second), np.random.default_rng(0)
    seen = {tuple(design.permuted(rng)) for _ in range(400)}
    assert design.least_pvalue() == len(seen & {tuple(second), tuple(~second)}) / len(seen)


def test_unlinking_keeps_groups_and_donors_whole():
    shuffled = Donors(DONORS, SECOND).unlinked(np.tile(np.arange(32), (50, 1)), np.random.default_rng(0))
    assert (SECOND[shuffled] == SECOND).all() and (np.sort(shuffled) == np.arange(32)).all()
    assert (DONORS[shuffled[:, :10]] == DONORS[shuffled[:, 10:20]]).all()
    assert len(np.unique(shuffled, axis=0)) == 50
