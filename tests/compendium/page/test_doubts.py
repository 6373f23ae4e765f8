"""The warnings that the report adds to the library's. Any warning that a test does not expect fails it."""

import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.page import doubts, findings, reading
from diffnet_compendium.page.analysis import Analysis

import diffnet


def data(values, donors=None):
    return reading.Data(pd.DataFrame(values), pd.Series(np.resize(["a", "b"], len(values))), donors)


@pytest.mark.parametrize("levels", [None, 3])
def test_copied_samples_are_counted_unless_their_donors_are_given(levels):
    rng = np.random.default_rng(0)
    values = rng.integers(levels, size=(100, 60)) if levels else rng.normal(size=(100, 3))
    values = np.vstack([values, values[:6]])
    with pytest.warns(diffnet.DataWarning, match="6 samples with exactly"):
        doubts.warn_of_copied_samples(data(values))
    doubts.warn_of_copied_samples(data(values, pd.Series(np.arange(106) % 100)))


@pytest.mark.parametrize(("n", "p"), [(60, 4), (2000, 4), (100, 12), (2000, 12), (300, 30)])
@pytest.mark.parametrize("cuts", [[1.0], [-1.5, -0.5, 0.5, 1.5]])
def test_answers_that_repeat_by_chance_are_no_copies(n, p, cuts):
    rng = np.random.default_rng(0)
    answers = np.digitize(rng.normal(size=(n, 1)) + 0.5 * rng.normal(size=(n, p)), cuts)
    doubts.warn_of_copied_samples(data(answers))


def test_an_edge_between_copies_is_named():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 4)), columns=list("uvwx"))
    X.loc[100:, "v"] = X.loc[100:, "u"]
    X.loc[100:, "w"] += 3 * X.loc[100:, "x"]
    tests = diffnet.compare(X, np.repeat([0, 1], 100), measure="correlation")
    with pytest.warns(diffnet.DataWarning, match="of 1 edge copy .*: 'u – v'. "):
        doubts.warn_of_perfect_links(tests)


def test_the_shifts_are_those_of_leaving_each_sample_out():
    points = np.random.default_rng(0).standard_t(2, size=(20, 2))
    without = np.array([np.corrcoef(np.delete(points, k, axis=0).T)[0, 1] for k in range(20)])
    assert doubts._shifts(points - points.mean(axis=0)) == pytest.approx(
        without - np.corrcoef(points.T)[0, 1]
    )


@pytest.mark.parametrize("n", [12, 30, 300])
def test_real_changes_do_not_rest_on_one_sample(n):
    X = np.random.default_rng(0).normal(size=(2 * n, 20))
    X[:, 1::2] += np.repeat([[2], [-2]], n, axis=0) * X[:, ::2]
    tests = diffnet.compare(X, np.repeat([0, 1], n), measure="correlation")
    assert len(tests.edges()) >= 5
    doubts.warn_of_single_samples(tests)


def test_spambase_does_not_lead_with_a_word_that_one_spam_has():
    X, y = diffnet.datasets.load_spambase()
    with pytest.warns(diffnet.DataWarning):
        tests = diffnet.compare(X, y, covariance="nonparanormal")
    assert "cs" not in tests.hubs().index and np.count_nonzero(X["cs"][y == "spam"]) == 1
    assert "“650” and “85”" in findings.lead(Analysis(reading.Data(X, y), True, tests))


def test_an_edge_that_rests_on_one_sample_is_named():
    X = np.random.default_rng(0).normal(size=(100, 2))
    X[0] = 15
    tests = diffnet.compare(X, np.arange(100) // 50, fdr=0.5, measure="correlation")
    with pytest.warns(diffnet.DataWarning, match="'x0 – x1'.* rests? on one sample"):
        doubts.warn_of_single_samples(tests)
