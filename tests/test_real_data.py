"""Objective values from a separate implementation, solved to a KKT residual under 1e-10."""

import numpy as np
import pytest

import diffnet
from diffnet import network


def scores(x, y, labels):
    return [diffnet.normal_scores(x[y == label]) for label in labels]


@pytest.fixture(scope="module")
def spambase():
    return scores(*diffnet.datasets.load_spambase(), ("spam", "not spam"))


@pytest.fixture(scope="module")
def frames(liver):
    return scores(liver.expression, liver.paper_group, ("cancer", "normal"))


@pytest.fixture(scope="module")
def tissues(liver):
    return scores(*liver.by_tissue()[:2], ("tumour", "normal"))


@pytest.mark.parametrize(
    ("data", "lambda_max", "ratios", "objectives", "edges"),
    [
        ("spambase", 0.99141634, [0.7, 0.5, 0.1], [-0.09148213, -0.36178503, -34.57278285], [4, 8, 278]),
        ("frames", 0.67668471, [0.7, 0.5, 0.3], [-0.07213324, -0.42166579, -8.98484894], [10, 89, 2495]),
        ("tissues", 0.99697856, [0.7, 0.5], [-0.49503422, -3.87203866], [48, 235]),
    ],
)
def test_reference_objectives(request, data, lambda_max, ratios, objectives, edges):
    x1, x2 = request.getfixturevalue(data)
    found = diffnet.solve_path(x1, x2, n_lambdas=1).lambdas[0]
    assert found == pytest.approx(lambda_max, abs=1e-8)
    path = diffnet.solve_path(x1, x2, found * np.array(ratios))
    np.testing.assert_allclose(path.objective, objectives, rtol=0, atol=1e-8)
    # The authors' frames have identical columns, among which an edge can be split or not.
    np.testing.assert_allclose(path.n_edges, edges, *((0.01, 1) if data == "frames" else (0, 0)))
    assert diffnet.kkt_residual(x1, x2, path.deltas[-1], path.lambdas[-1]) <= 1e-6


@pytest.mark.parametrize(
    ("data", "ratio", "criterion", "index", "edges", "hub"),
    [("spambase", 0.1, "bic", 55, 36, "857"), ("frames", 0.3, "aic", 36, 12, "SSX1")],
)
def test_the_authors_choices(request, data, ratio, criterion, index, edges, hub):
    x1, x2 = request.getfixturevalue(data)
    path = diffnet.solve_path(x1, x2, None, 100, ratio)
    assert np.argmin(diffnet.information_criterion(x1, x2, path, criterion)) == index
    table = network.edges(path.deltas[index], path.feature_names)
    assert len(table) == pytest.approx(edges, abs=1 if data == "frames" else 0)  # identical columns again
    assert network.hubs(table).index[0] == hub
