import os

import numpy as np
import pytest
from diffnet_compendium import baselines, overview, simulations
from diffnet_compendium.replications import replicate

import diffnet

# gglasso compiles for many seconds in each process, so the notebook is its test.
SMALL = dict(case="sparse", p=8, n=100, methods=["Direct (diffnet)", "Two graphical lassos"])


def test_replications_depend_on_the_seed_and_not_on_n_jobs():
    rows = replicate(simulations.compare, 3, 0, **SMALL)
    assert rows == replicate(simulations.compare, 3, 0, n_jobs=2, **SMALL)
    assert rows[:2] != replicate(simulations.compare, 1, 1, **SMALL)
    assert len({row["error"] for row in rows}) == len(rows)


def test_replications_run_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        address = cluster.scheduler_address
        rows = replicate(simulations.compare, 4, 0, scheduler=address, **SMALL)
        places = replicate(lambda rng: [{"pid": os.getpid()}], 8, 0, scheduler=address)
        assert {row["pid"] for row in places} <= {worker.pid for worker in cluster.workers.values()}
    assert rows == replicate(simulations.compare, 4, 0, **SMALL)


def test_scores():
    truth = diffnet.simulate(p=4)[2].toarray()
    assert simulations.scores(truth, truth) == {"f1": 1, "edge_error": 0, "error": 0}
    assert simulations.scores(0 * truth, truth) == {"f1": 0, "edge_error": 1, "error": 1}
    assert simulations.scores(np.ones((4, 4)), truth)["f1"] == pytest.approx(2 / 7)


def test_failed_and_unconverged_fits_are_counted(monkeypatch):
    truth = diffnet.simulate(p=4)[2].toarray()
    fits = [(None, False, False), (0 * truth, True, False), (truth, False, True)]
    monkeypatch.setitem(baselines.METHODS, "mock", lambda x1, x2: (baselines.Fit(*fit) for fit in fits))
    (row,) = simulations.compare(np.random.default_rng(0), "sparse", 4, 10, ["mock"])
    assert (row["fits"], row["unconverged"], row["f1"], row["f1_at_end"]) == (3, 2, 1, True)


def test_the_overview_example_has_the_partial_correlations_that_it_states():
    x, y = overview.sample(20_000, 0)
    for pair, partials in overview.CHANGES.items():
        measured = [overview.residual_correlation(x[y == group], *pair) for group in (1, 2)]
        np.testing.assert_allclose(measured, partials, atol=0.03)
