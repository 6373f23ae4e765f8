import sys

import numba
import numpy as np
import pytest
from diffnet_compendium.common import stopwatch
from diffnet_compendium.speed import benchmark, hot_spots, peers, records, workloads
from diffnet_compendium.speed.workloads import groups, workload

from diffnet import datasets
from diffnet.problem import products


def test_a_pass_covers_the_upper_triangle():
    x1, x2 = groups(workload("correlated", 23, 12, 7))
    found = np.full((23, 23), np.nan)

    def visit(i, j, tile):
        found[i : i + tile.shape[0], j : j + tile.shape[1]] = tile

    benchmark.prepare_pass(x1, x2, tile=5)(visit)
    expected = np.cov(x1.T, bias=True) - np.cov(x2.T, bias=True)
    np.testing.assert_allclose(np.triu(found), np.triu(expected), atol=1e-12)
    assert np.isnan(found[5:, :5]).all()


def test_a_new_process_does_not_inherit_the_peak():
    ballast = np.ones(2**26)
    record = benchmark.profile(workload("sparse", 20), repeats=2)
    assert 0 < record["peak"] < ballast.nbytes < stopwatch.peak_memory()
    assert len(record["seconds"]) == len(record["baseline"]) == 2
    assert records.certified(records.figures(record))


def test_only_an_interrupt_that_lands_is_counted():
    endless = workload("sparse", 300, n_lambdas=10**6)
    assert benchmark.time_interrupts(endless, [0.05, 0.1])["interrupts"] == 2
    assert benchmark.time_interrupts(workload("sparse", 20), [600]) == {"interrupts": 0, "longest wait": None}


def test_vector_code_is_told_from_scalar_code():
    scalar, one = numba.njit(lambda a, b: a * b + a), np.zeros(1, np.int64)
    scalar(1.0, 2.0)
    products.row_products(np.ones((1, 3)), np.ones((1, 3)), one, one)
    assert hot_spots.vector_bits(scalar) == 0
    assert hot_spots.vector_bits(products.row_products) >= 128


def test_the_independent_check_can_overrule_a_path():
    record = {"converged": True, "kkt": 1e-7}
    assert records.certified(records.figures(record | {"verified": None}))
    assert not records.certified(records.figures(record | {"verified": 1e-3}))


def test_there_are_no_peers_without_r(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert peers.installed() == {}


def test_peers_get_the_same_problem():
    if not (packages := peers.installed()):
        pytest.skip("no R package is installed")
    work = workload("sparse", 10, 50, 40, n_lambdas=3)
    x1, x2 = groups(work)
    lam = np.abs(np.cov(x1.T, bias=True) - np.cov(x2.T, bias=True)).max() / 2
    for package in packages:
        record = peers.time_peer(package, work)
        # SPD ends at a knot of the exact path, not on the grid.
        assert (
            record["lambda"] == pytest.approx(lam, rel=0.25 if package == "SPDtrace" else 1e-6)
            and record["verified"] < 0.2
        )


def test_an_absent_liver_is_not_an_error(monkeypatch):
    def absent():
        raise datasets.DataUnavailableError

    monkeypatch.setattr(datasets, "fetch_liver", absent)
    workloads._real.cache_clear()
    assert not workloads.has_liver()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell script")
def test_a_peer_that_crashes_is_recorded_but_an_error_is_raised(tmp_path, monkeypatch):
    script, work = tmp_path / "Rscript", workloads.workload("sparse", 10)
    monkeypatch.setenv("PATH", str(tmp_path))
    script.write_text("#!/bin/sh\nkill -KILL $$")
    script.chmod(0o755)
    assert peers.time_peer("dineR", work) == {"seconds": [], "crashed": True}
    script.write_text("#!/bin/sh\necho no such package; exit 1")
    with pytest.raises(RuntimeError, match="no such package"):
        peers.time_peer("dineR", work)
