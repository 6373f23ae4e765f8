"""The tiled search, against testing every pair."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.trials import calibration
from scipy import stats
from threadpoolctl import threadpool_limits

import diffnet
from diffnet.inference import comparison, discovery, results


def hard_case(name, p=230):
    rng, sizes = np.random.default_rng(0), (40, 25, 60) if name == "three" else (40, 70)
    y = np.repeat(range(len(sizes)), sizes)
    X, options = rng.standard_normal((len(y), p)), {}
    loadings = rng.standard_normal((3, p))
    X += rng.standard_normal((len(y), 3)) @ loadings * np.where(y, 1, 0.1)[:, None]  # thousands of changes
    if name == "scales":
        X[y == 1] *= 10 ** rng.uniform(-3, 3, p)
    elif name == "tails":
        X *= rng.lognormal(0, 0.5, (len(y), 1))
    elif name == "paired":
        X[40:80] += 2 * X[:40]
        options["donors"] = np.r_[:40, :70]
    return X, y, options


@pytest.mark.parametrize("measure", [*calibration.MEASURES, "correlation"])
@pytest.mark.parametrize("case", ["plain", "three", "scales", "tails", "paired"])
@pytest.mark.parametrize("fdr", [0.05, 0.6])
def test_nothing_is_missed(monkeypatch, measure, case, fdr):
    monkeypatch.setattr(discovery, "TILE", 64)
    monkeypatch.setattr(comparison, "FIRST_DEPTH", 2)  # so that the counts have to call for a second pass
    X, y, options = hard_case(case)
    result = calibration.compare(X, y, fdr, measure, **options)
    rows, columns = np.triu_indices(result._test.size, 1)
    pvalues = result._test(rows, columns).pvalues
    qvalues = stats.false_discovery_control(pvalues)
    chosen = np.argsort(pvalues, kind="stable")[: np.count_nonzero(qvalues <= fdr)]
    edges = result.edges()
    assert fdr < 0.1 or len(edges) > 10
    assert edges.source.tolist() == result._tested[rows[chosen]].tolist()
    assert edges.target.tolist() == result._tested[columns[chosen]].tolist()
    np.testing.assert_allclose(edges.qvalue, qvalues[chosen], rtol=1e-9)


@pytest.mark.parametrize("measure", ["partial_correlation", "correlation"])
@pytest.mark.parametrize(
    "lists", [(np.r_[150:230], np.r_[:90]), (np.r_[:150], np.r_[100:230:2]), ([7], np.r_[:230])]
)
def test_between_corrects_the_same_pvalues_over_its_own_pairs(monkeypatch, measure, lists):
    monkeypatch.setattr(discovery, "TILE", 64)
    monkeypatch.setattr(comparison, "FIRST_DEPTH", 2)
    X, y, _ = hard_case("plain")
    first, second = ([f"x{k}" for k in side] for side in lists)
    pairs = sorted({tuple(sorted((a, b))) for a in first for b in second if a != b})
    expected = calibration.compare(X, y, measure=measure).test(pairs)
    expected["qvalue"] = stats.false_discovery_control(expected.pvalue)
    result = calibration.compare(X, y, 0.9, measure, between=(first, ", ".join(second)))
    pd.testing.assert_frame_equal(result.test(pairs), expected)
    edges = result.edges()
    assert result.n_pairs == len(pairs) and edges.source.isin(first).all() and edges.target.isin(second).all()
    assert len(edges) and edges.qvalue.tolist() == pytest.approx(
        sorted(expected.qvalue[expected.qvalue <= 0.9])
    )


@pytest.mark.parametrize("depth", [3000, 10**6])
def test_larger_qvalues_are_exact_or_upper_bounds(monkeypatch, depth):
    monkeypatch.setattr(results, "FULL_DEPTH", depth)
    result = calibration.compare(*hard_case("plain")[:2])
    table = result.test(
        zip(*(result._tested[ends] for ends in np.triu_indices(result._test.size, 1)), strict=True)
    )
    excess = table.qvalue - stats.false_discovery_control(table.pvalue)
    assert excess.min() > -1e-12 and (excess.max() < 1e-12) == (depth > len(table))


def test_the_threads_do_not_matter():
    X, y, _ = hard_case("tails", 700)
    found = []
    for threads in 1, 2:
        with threadpool_limits(threads):
            found.append(calibration.compare(X, y, 0.3).edges())
    assert len(found[0])
    pd.testing.assert_frame_equal(*found, check_exact=True)


@pytest.mark.parametrize("measure", ["partial_correlation", "correlation"])
def test_no_square_array_is_formed(measure):
    X = np.vstack(diffnet.simulate("sparse", 8000, 40, 40)[:2])
    X[:40, 7000] += 2.5 * X[:40, 10]
    X[40:, 7000] -= 2.5 * X[40:, 10]
    tracemalloc.start()
    edges = diffnet.compare(X, np.arange(80) // 40, measure=measure, progress=False).edges()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert edges.loc[0, ["source", "target"]].tolist() == ["x10", "x7000"] and peak < 8000**2 * 8 / 3
