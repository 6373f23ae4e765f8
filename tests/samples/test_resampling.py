import joblib
import numpy as np
import pytest

import diffnet
from diffnet.samples.resampling import Donors

# Ten pairs, a donor with three samples, and nine with one.
DONORS = np.r_[np.arange(10), np.arange(10), 10, 10, 10, np.arange(11, 20)]
SECOND = np.r_[np.zeros(10), np.ones(10), 0, 0, 1, np.arange(9) < 4].astype(bool)
X, Y = np.vstack(diffnet.simulate("sparse", 20)[:2]), np.repeat([1, 2], 200)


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


def test_unlinking_keeps_groups_and_donors_whole():
    shuffled = Donors(DONORS, SECOND).unlinked(np.tile(np.arange(32), (50, 1)), np.random.default_rng(0))
    assert (SECOND[shuffled] == SECOND).all() and (np.sort(shuffled) == np.arange(32)).all()
    assert (DONORS[shuffled[:, :10]] == DONORS[shuffled[:, 10:20]]).all()
    assert len(np.unique(shuffled, axis=0)) == 50
