import os
import warnings

import numpy as np
import pytest
from diffnet_compendium.trials import planted
from threadpoolctl import threadpool_limits

import diffnet
from diffnet import datasets
from diffnet.samples.intake import checked_samples


@pytest.fixture(scope="session", autouse=True)
def one_thread_for_each_worker():
    """BLAS's threads spin while they wait, which starves other workers. A test of threads asks for more."""
    if "PYTEST_XDIST_WORKER" not in os.environ:
        yield
        return
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)

    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        patch.setenv("OMP_NUM_THREADS", "1")  # for the processes that tests start
        yield


@pytest.fixture
def draw():
    """Give a function that returns clean samples on a chain, their groups, and the generator."""

    def clean(seed, n=200, p=30, change=False):
        rng = np.random.default_rng(seed)
        start = planted.base("chain")[:p, :p]
        changed = start.copy()
        if change:
            changed[np.ix_([0, 9], [0, 9])] += np.array([[1, -1], [-1, 1]])
        X, y = planted.draw([start, changed], np.broadcast_to(n, 2), rng)
        return np.vstack([X[y == g] / X[y == g].std(axis=0) for g in (1, 2)]), y == 2, rng

    return clean


@pytest.fixture
def heard():
    """Give a function that returns the door's warnings."""

    def at_the_door(X, y, donors=None, covariates=None, two_groups=False, **options):
        with warnings.catch_warnings(record=True, action="always") as caught:
            checked_samples(X, y, None, donors, covariates, two_groups, **options)
        assert all(warning.category is diffnet.DataWarning for warning in caught)
        return [warning.message.args[0] for warning in caught]

    return at_the_door


@pytest.fixture
def edges():
    """Give a function that returns the pairs that `compare` finds."""

    def found(X, y, **options):
        return {
            tuple(pair) for pair in diffnet.compare(X, y, **options).edges()[["source", "target"]].to_numpy()
        }

    return found


@pytest.fixture(scope="session")
def liver():
    if not any((folder / datasets._LIVER_FILE).exists() for folder in datasets._folders()):
        pytest.skip(f"{datasets._LIVER_FILE} is absent: set DIFFNET_DATA to its folder")
    return datasets.fetch_liver()
