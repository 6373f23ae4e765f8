import numpy as np
import oracles
import pytest

import diffnet
from diffnet.core import loss as loss_module
from diffnet.core import matrices


@pytest.mark.parametrize("loss", oracles.LOSSES)
@pytest.mark.parametrize("n", [9, 40])
def test_iterates_are_algorithm_1_and_stop_by_the_papers_rule(loss, n):
    x1, x2 = oracles.draw(n, n, 12)
    s1, s2 = oracles.covariances(x1, x2)
    lam, lipschitz = 0.7 * np.abs(s1 - s2).max(), np.linalg.eigvalsh(s1)[-1] * np.linalg.eigvalsh(s2)[-1]
    seen = []
    path = diffnet.solve_path(
        x1, x2, lam, loss=loss, solver="fista", stop="objective", callback=lambda _, k, d: seen.append(d)
    )
    delta = point = np.zeros((12, 12))
    t, values = 1.0, [0.0]
    for observed in seen[1:]:
        moved = point - oracles.gradient(s1, s2, point, loss) / lipschitz
        new = np.sign(moved) * np.maximum(np.abs(moved) - lam / lipschitz, 0)
        np.testing.assert_allclose(observed, new, atol=1e-12)
        t_next = (1 + np.sqrt(1 + 4 * t**2)) / 2
        delta, point, t = new, new + (t - 1) / t_next * (new - delta), t_next
        values.append(oracles.objective(s1, s2, delta, lam, loss))
    small = np.abs(np.diff(values)) < 1e-5 * (np.abs(values[:-1]) + 1)
    assert len(small) > 3 and small[-1] and not small[:-1].any()
    assert path.n_iter[0] == len(small) and path.converged[0]
    assert path.kkt[0] == pytest.approx(oracles.kkt(s1, s2, delta, lam, loss))


@pytest.mark.parametrize("loss", oracles.LOSSES)
@pytest.mark.parametrize("solver", ["fista", "admm"])
@pytest.mark.parametrize(("n1", "n2"), [(20, 14), (14, 50), (50, 50)])
@pytest.mark.parametrize("sparse_share", [0, 1], ids=["BLAS", "loop"])
def test_skipping_zeros_in_threaded_bands_changes_no_iterate(monkeypatch, loss, solver, n1, n2, sparse_share):
    x1, x2 = oracles.draw(n1, n2, 30)
    weights = np.triu(np.random.default_rng(0).choice([0.8, 1, np.inf], (30, 30)))

    def iterates():
        seen = []
        options = {
            "loss": loss,
            "solver": solver,
            "weights": weights + np.triu(weights, 1).T,
            "stop": "objective",
        }
        path = diffnet.solve_path(
            x1, x2, None, 4, 0.45, callback=lambda *call: seen.append(call[2]), **options
        )
        return np.array(seen), path

    plain, plain_path = iterates()
    monkeypatch.setattr(loss_module, "FEW_FEATURES", 0)
    for name, value in ("THREADED", 0), ("THREADED_PASS", 0), ("BAND", 7), ("SPARSE", sparse_share):
        monkeypatch.setattr(matrices, name, value)
    fast, path = iterates()
    assert plain[-1].any(axis=1).sum() > 5
    np.testing.assert_allclose(fast, plain, atol=1e-11)
    np.testing.assert_allclose([path.kkt, path.objective], [plain_path.kkt, plain_path.objective], atol=1e-10)
    assert loss == "asymmetric" or np.array_equal(fast[-1], fast[-1].T)
