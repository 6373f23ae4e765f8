import numpy as np
import pytest
from diffnet_compendium.trials import estimates
from scipy import sparse


def test_a_curve_has_the_best_precision_at_each_recall_or_beyond():
    def edges(count):
        upper = sparse.eye_array(9, k=1).toarray() * (np.arange(9) <= count)
        return upper + upper.T

    truth, one_false = edges(4), edges(1) - edges(8) + edges(7)
    found = estimates.curve([edges(0), one_false, edges(2), edges(5)], truth)
    assert found.tolist() == [1.0] * 10 + [0.8] * 10
    assert estimates.curve([one_false], truth).tolist() == [0.5] * 5 + [0.0] * 15


@pytest.mark.parametrize("design", ["Factors, multivariate t", "Planted, and every variance differs"])
def test_a_designs_truth_is_that_of_its_samples(design, monkeypatch):
    monkeypatch.setattr(estimates, "N", 60_000)
    monkeypatch.setattr(estimates._simulated, "__defaults__", (100, (60_000, 60_000)))
    x1, x2, truth = estimates.DESIGNS[design](np.random.default_rng(0))
    first, second = (np.linalg.inv(np.cov(x, rowvar=False)) for x in (x1, x2))
    np.testing.assert_allclose(second - first, truth.toarray(), atol=0.1)
