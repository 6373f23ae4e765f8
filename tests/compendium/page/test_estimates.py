"""Which sparse estimate the report makes, and that it shares its work with the tests."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.page import analysis, findings, methods, reading

import diffnet
from diffnet.inference import preparation
from diffnet.samples import intake


def data(n=200):
    x1, x2, _ = diffnet.simulate("sparse", p=20)
    X = pd.DataFrame(np.vstack([x1[:n], x2[:n]])).add_prefix("x")
    return reading.Data(X, pd.Series(["a"] * n + ["b"] * n))


def analyse(given, measure="partial_correlation", design=None, **options):
    model = diffnet.DifferentialNetwork(**{"penalty": "auto", "stability": True, "n_subsamples": 4} | options)
    return analysis.analyse(given, model, fdr=0.05, measure=measure, **design or {})


@pytest.mark.parametrize(
    ("measure", "design", "options"),
    [
        ("partial_correlation", {}, {}),
        ("correlation", {}, {"covariance": "nonparanormal", "reference": "b"}),
        ("precision", {"min_change": 0.1}, {"covariance": "correlation"}),
        ("partial_correlation", {"between": True}, {"n_edges": 12}),
        ("partial_correlation", {"between": True, "min_change": 0.1}, {"penalty": "lasso"}),
    ],
)
def test_the_estimate_is_the_librarys_whatever_was_tested(measure, design, options):
    given = replace(data(), covariates=pd.DataFrame({"age": np.random.default_rng(0).normal(size=400)}))
    given.X.attrs["tables"] = {"genes": list(given.X)[:10], "metabolites": list(given.X)[10:]}
    found = analyse(given, measure, design, **options)
    options = {"penalty": "adaptive", "stability": True, "n_subsamples": 4, "edge_tests": True} | options
    expected = given.fit(diffnet.DifferentialNetwork(**options)).edges()
    pd.testing.assert_frame_equal(found.model.edges(), expected)
    assert len(expected) and expected[["frequency", "pvalue", "qvalue"]].notna().all(axis=None)
    assert found.tests.measure == measure and found.tests.n_pairs == (100 if "between" in design else 190)


@pytest.mark.parametrize("penalty", ["auto", "lasso"])
@pytest.mark.parametrize("serial", [False, True])
def test_the_samples_are_checked_and_regressed_once(monkeypatch, penalty, serial):
    calls = []
    for module, name in (intake, "warn_of_values"), (preparation, "_fit_distinct"):
        own = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, own=own: calls.append(own.__name__) or own(*a))
    analyse(data(), design={"serial": serial}, penalty=penalty, stability=False)
    assert calls == ["warn_of_values", "_fit_distinct"]


@pytest.mark.parametrize(
    "option", [{"lam": 0.3}, {"criterion": "bic"}, {"ridge": 0.1}, {"covariance": "spearman"}], ids=str
)
def test_an_option_of_the_lasso_chooses_it(option):
    found = analyse(data(), **option)
    assert found.model.penalty == "lasso"
    assert f"lasso, because “--{next(iter(option))} " in findings.penalty(found)
    assert "adaptive" not in methods.paragraph(found)


def test_the_words_are_those_of_the_adaptive_penalty():
    found = analyse(data())
    text = methods.paragraph(found)
    assert "is adaptive" in findings.penalty(found) and "squared z-score" in text
    assert "permutations of the labels, at level" not in text and "λ was kept above" not in text


@pytest.mark.filterwarnings("ignore::diffnet.DataWarning", "ignore::diffnet.ConvergenceWarning")
@pytest.mark.parametrize(
    ("n", "covariates", "stability", "penalty"),
    [
        (7, 0, False, "lasso"),
        (8, 0, False, "adaptive"),
        (15, 0, True, "lasso"),
        (16, 0, True, "adaptive"),
        (16, 2, True, "lasso"),
    ],
)
def test_a_small_group_gets_the_lasso(n, covariates, stability, penalty):
    known = pd.DataFrame(np.random.default_rng(0).normal(size=(2 * n, covariates))) if covariates else None
    found = analyse(replace(data(n), covariates=known), stability=stability, n_edges=2)
    assert found.model.penalty == penalty and ("too small" in findings.penalty(found)) == (penalty == "lasso")
    assert len(edges := found.model.edges()) and edges.notna().all(axis=None)
    assert ("frequency" in edges) == stability


@pytest.mark.filterwarnings("ignore::diffnet.DataWarning")
def test_the_estimate_has_the_links_that_were_asked_for():
    rng = np.random.default_rng(0)
    between, within = rng.normal(size=(160, 10)), rng.normal(size=(640, 10))
    between[80:, 1] = 0.9 * between[80:, 0] + 0.44 * between[80:, 1]
    within[320:, 3] = 0.6 * within[320:, 2] + 0.8 * within[320:, 3]
    X, donors = pd.DataFrame(between.repeat(4, axis=0) + within).add_prefix("x"), np.arange(640) // 4
    given = reading.Data(X, pd.Series(["a"] * 320 + ["b"] * 320), pd.Series(donors))
    for links, pair in ("between", ["x0", "x1"]), ("within", ["x2", "x3"]):
        top = analyse(given, design={"links": links}).model.edges().iloc[0]
        assert [top["source"], top["target"]] == pair and top["frequency"] >= 0.75
