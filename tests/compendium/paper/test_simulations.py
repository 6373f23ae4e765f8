import os

import numpy as np
import pytest
from diffnet_compendium.common.replications import replicate
from diffnet_compendium.paper import baselines, overview, simulations
from sklearn.metrics import f1_score

import diffnet

# gglasso compiles for many seconds in each process.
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


def test_scores_are_the_best_over_all_thresholds():
    rng = np.random.default_rng(0)
    truth = np.triu(simulations.draw("random", 30, 5, rng)[2].toarray(), 1)
    estimate = np.triu(truth + 0.2 * rng.standard_normal(truth.shape), 1).round(1)  # with ties and zeros
    kept = [estimate * (np.abs(estimate) > cut) for cut in np.unique(np.abs(estimate))]
    f1 = [f1_score(truth.ravel() != 0, each.ravel() != 0) for each in kept]
    error = min(np.linalg.norm(each - truth) for each in kept) / np.linalg.norm(truth)
    expected = {"raw_f1": f1[0], "f1": max(f1), "error": error}
    assert simulations.scores(estimate, truth) == pytest.approx(expected) and f1[0] < max(f1) < 1
    assert simulations.scores(0 * truth, truth) == {"raw_f1": 0, "f1": 0, "error": 1}


@pytest.mark.parametrize(("case", "entries"), [("random", 12), ("factors", 24), ("reversed", 3)])
def test_our_designs_have_the_networks_that_they_state(case, entries):
    x1, x2, truth = simulations.draw(case, 30, 100_000, np.random.default_rng(0))
    first, second = (np.linalg.inv(np.cov(x, rowvar=False)) for x in (x1, x2))
    np.testing.assert_allclose(second - first, truth.toarray(), atol=0.1)
    assert truth.nnz == entries
    assert len(simulations.draw("factors, n = p/2", 30, 200, np.random.default_rng(0))[0]) == 15


def test_the_fused_baseline_agrees_with_a_generic_solver():
    cp = pytest.importorskip("cvxpy")
    x1, x2, _ = simulations.draw("factors", 6, 60, np.random.default_rng(0))
    s, off = np.array([np.cov(x, rowvar=False, bias=True) for x in (x1, x2)]), 1 - np.eye(6)
    grid = [(0.05, 0.2), (0.05, 0.05), (0.001, 0.05)]  # in turn, so that the warm starts are tested too
    for (sparsity, fusion), (found, converged) in zip(grid, baselines.fused_precisions(s, grid), strict=True):
        omegas = [cp.Variable((6, 6), symmetric=True) for _ in s]
        objective = fusion * cp.sum(cp.abs(cp.multiply(off, omegas[1] - omegas[0])))
        for own, omega in zip(s, omegas, strict=True):
            objective += cp.trace(own @ omega) - cp.log_det(omega)
            objective += sparsity * cp.sum(cp.abs(cp.multiply(off, omega)))
        cp.Problem(cp.Minimize(objective)).solve(solver="CLARABEL")
        assert converged
        np.testing.assert_allclose(found, [omega.value for omega in omegas], atol=1e-3)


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
