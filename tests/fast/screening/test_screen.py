"""Each way of screening, against brute force, on data chosen to strain its bounds."""

import tracemalloc

import numpy as np
import oracles
import pytest
from scipy import sparse

import diffnet
from diffnet.fast.screening import screen as screen_module
from diffnet.fast.screening import stored
from diffnet.problem import loss as loss_module
from diffnet.problem.problem import Problem

P = 320
CASES = ["plain", "factors", "duplicates", "scales", "lopsided", "weights", "ridge"]


def screen_of(*arguments, **options):
    problem = Problem.from_input(*arguments, **options)
    return screen_module.Screen(problem.loss, problem.penalty)


def hard_case(name, n=16):
    rng = np.random.default_rng(3)
    groups, options = [rng.standard_normal((n, P)) for _ in range(2)], {}
    if name == "factors":
        loadings = rng.standard_normal((3, P))
        groups = [x + 2 * rng.standard_normal((n, 3)) @ loadings for x in groups]
    elif name == "duplicates":
        groups = [np.tile(x[:, :40], P // 40) for x in groups]
    elif name == "scales":
        scale = 10.0 ** rng.uniform(-9, 9, P)
        groups = [x * scale for x in groups]
    elif name == "lopsided":  # Δ is then far outside the range of float32
        groups = [groups[0] * 1e25, groups[1] * 1e-25]
    elif name == "weights":
        upper = np.triu(rng.choice([0.7, 1, 3, np.inf], size=(P, P)))
        upper[0, :3] = 0
        options["weights"] = upper + np.triu(upper, 1).T
    elif name == "ridge":
        options["ridge"] = 0.4
    return *groups, options


@pytest.fixture(params=["stored", "outgrown store", "reused passes", "fresh passes"])
def n(request, monkeypatch):
    """A sample size, and a limit on storage, that lead to one way of screening."""
    if request.param == "outgrown store":
        monkeypatch.setattr(stored, "MOST_TERMS", 1)
    elif request.param != "stored":
        monkeypatch.setattr(loss_module, "STORED_FEATURES", 0)
    return 40 if request.param in ("outgrown store", "fresh passes") else 16


@pytest.mark.parametrize("loss", oracles.LOSSES)
@pytest.mark.parametrize("case", CASES)
@pytest.mark.filterwarnings("ignore:The objective is unbounded")
def test_the_reported_residual_is_that_of_all_entries(n, case, loss):
    x1, x2, options = hard_case(case, n)
    path = diffnet.solve_path(x1, x2, None, 80, 0.5, loss=loss, max_edges=100, **options)
    assert len(path.lambdas) > 10
    oracles.assert_certified(path, x1, x2, loss, **options)


@pytest.mark.parametrize("loss", oracles.LOSSES)
@pytest.mark.parametrize("case", CASES)
def test_nothing_is_missed_along_a_random_walk(n, case, loss):
    """Unlike a path, a walk lifts entries that were far from the level."""
    x1, x2, options = hard_case(case, n)
    screen = screen_of(x1, x2, loss, **options)
    s1, s2 = oracles.covariances(x1, x2, options.get("ridge", 0))
    weights = options.get("weights", np.ones((P, P)))
    rng, delta = np.random.default_rng(0), np.zeros((P, P))
    size = 1e50 if case == "lopsided" else 1
    for step in range(70):
        i, j = rng.integers(12 if n == 16 else 30, size=2)  # the larger support outgrows the factored M
        delta[i, j] += rng.normal(scale=0.15) / np.sqrt(s1[i, i] * s2[j, j]) * size
        if step % 9 == 8:
            delta[i] = delta[:, i] = 0
        if loss == "symmetric":
            delta[j, i] = delta[i, j]
        sizes = (
            np.abs(oracles.gradient(s1, s2, delta, loss)) / np.where(weights, weights, np.inf) * (delta == 0)
        )
        sizes = np.triu(sizes) if loss == "symmetric" else sizes
        level = np.sort(sizes, axis=None)[-40] * (1 - 1e-9)
        found = screen.above(sparse.csr_array(delta), level)
        listed = np.zeros((P, P))
        listed[found.rows, found.columns] = found.values
        assert found.floor == level and np.count_nonzero(listed) == len(found.values)
        np.testing.assert_allclose(listed * (delta == 0), sizes * (sizes > level), rtol=1e-9)


@pytest.mark.parametrize("loss", oracles.LOSSES)
def test_rough_values_are_never_too_low(loss):
    x1, x2, _ = hard_case("plain", 40)
    delta = diffnet.solve_path(x1, x2, None, 10, 0.75, loss=loss).deltas[-1]
    sizes = np.abs(oracles.gradient(*oracles.covariances(x1, x2), delta.toarray(), loss))
    level, rough = 0.7 * sizes.max(), 0.9 * sizes.max()
    found = screen_of(x1, x2, loss).above(delta, level, rough)
    true = sizes[found.rows, found.columns]
    low, high = found.values <= rough, found.values > rough
    assert low.sum() > 10 and high.sum() > 10
    assert (found.values[low] > true[low]).all()
    np.testing.assert_allclose(found.values[low], true[low], rtol=0.01)
    np.testing.assert_allclose(found.values[high], true[high], rtol=1e-12)


@pytest.mark.parametrize("loss", oracles.LOSSES)
def test_passes_take_over_when_the_terms_outgrow_the_store(monkeypatch, loss):
    monkeypatch.setattr(stored, "MOST_TERMS", 9)
    x1, x2, _ = hard_case("plain", 40)
    path = diffnet.solve_path(x1, x2, None, 30, 0.6, loss=loss)
    assert path.deltas[-1].nnz > 50
    oracles.assert_certified(path, x1, x2, loss)


def test_a_small_support_reuses_passes_even_with_many_samples(monkeypatch):
    monkeypatch.setattr(loss_module, "STORED_FEATURES", 0)
    whole, tiled_pass = [], screen_module.tiled_pass

    def counted(gradient, weights, floor, capacity, nodes, exact):
        whole.append(nodes is None)
        return tiled_pass(gradient, weights, floor, capacity, nodes, exact)

    monkeypatch.setattr(screen_module, "tiled_pass", counted)
    x1, x2, _ = diffnet.simulate("sparse", 600, 500, 500)
    oracles.assert_certified(diffnet.solve_path(x1, x2), x1, x2)
    assert 1 <= sum(whole) <= 3


def test_a_pass_that_finds_too_much_keeps_the_highest(monkeypatch):
    monkeypatch.setattr(stored, "MOST_TERMS", 1)
    x1, x2, _ = hard_case("plain", 40)
    delta = diffnet.solve_path(x1, x2, None, 10, 0.7).deltas[-1]
    screen = screen_of(x1, x2)
    found = screen.above(delta, 1e-6)
    sizes = np.triu(np.abs(oracles.gradient(*oracles.covariances(x1, x2), delta.toarray())))
    assert screen.stored is None and len(found.values) < P**2 / 4
    assert len(found.values) == np.count_nonzero(sizes >= found.values.min() * (1 - 1e-12))


@pytest.mark.parametrize("loss", oracles.LOSSES)
@pytest.mark.parametrize("factor", [0.1, 2])
def test_a_sample_that_misjudges_the_pool_loses_nothing(loss, factor, monkeypatch):
    monkeypatch.setattr(loss_module, "STORED_FEATURES", 0)
    x1, x2, _ = hard_case("plain")
    for x in x1, x2:
        x[:, :: screen_module.SAMPLE_STRIDE] *= factor
    path = diffnet.solve_path(x1, x2, None, 20, 0.6, loss=loss, max_edges=50)
    assert path.lambdas[0] == pytest.approx(np.abs(np.subtract(*oracles.covariances(x1, x2))).max(), 1e-12)
    oracles.assert_certified(path, x1, x2, loss)


def test_more_ties_than_the_pool_holds():
    rng = np.random.default_rng(0)
    x1, x2 = (np.tile(rng.standard_normal((30, 3)), 600) for _ in range(2))
    path = diffnet.solve_path(x1, x2, n_lambdas=4)
    oracles.assert_certified(path, x1, x2)
    np.testing.assert_allclose(
        path.objective, diffnet.solve_path(x1[:, :3], x2[:, :3], n_lambdas=4).objective, 1e-9, 1e-14
    )


def test_no_square_array_is_formed():
    x1, x2, _ = diffnet.simulate("sparse", 8000, 40, 40)
    tracemalloc.start()
    path = diffnet.solve_path(x1, x2, None, 10, 0.7, max_edges=100)
    diffnet.information_criterion(x1, x2, path)
    assert diffnet.kkt_residual(x1, x2, path.deltas[-1], path.lambdas[-1]) <= 1e-6
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert path.n_edges[-1] > 0 and peak < 8000**2 * 8 / 3
