"""What the report analyses, and what it claims."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.page import analysis, export, findings, health, methods, reading
from diffnet_compendium.trials.modules import modules
from scipy import signal, stats

import diffnet
from diffnet.inference.levels import Overall
from diffnet.samples.serial import filtered_rows


def data(change, n=100, p=30):
    X, y = modules(np.random.default_rng(0), change, n, p)
    return reading.Data(pd.DataFrame(X).add_prefix("x"), pd.Series(np.array(["a", "b"])[y]))


def analyse(data, covariance="auto", **options):
    model = diffnet.DifferentialNetwork(covariance=covariance, n_permutations=39)
    return analysis.analyse(data, model, fdr=0.05, measure="partial_correlation", **options)


@pytest.mark.parametrize(
    ("pvalue", "qvalue", "claim"),
    [
        (0.01, 0.04, "differ: in 1 module."),
        (0.01, 0.5, "differ, but the samples are too few to say where."),
        (0.3, 0.001, "“b” differ in 1 module."),
        (0.3, 0.04, "only weak evidence"),
        (0.3, 0.5, "No difference was found"),
    ],
)
def test_the_headline_claims_no_more_than_the_tests_show(pvalue, qvalue, claim):
    found = analyse(data("none"))
    found = replace(found, overall=Overall(1, pvalue), sets=found.sets.assign(qvalue=[qvalue, 1, 1]))
    assert claim in findings.headline(found)
    assert ("leads for another study" in findings.lead(found)) == ("weak" in claim)


def test_every_level_gets_its_file_and_its_line_in_the_methods(tmp_path):
    found = analyse(data("module"))
    (tmp_path / "tested_sets.csv").write_text("stale")
    assert sorted(export.export_levels(found, tmp_path)) == sorted(tmp_path.iterdir())
    top = pd.read_csv(tmp_path / "tested_modules.csv").iloc[0]
    assert top["members"].split("; ") == found.sets["members"].iloc[0] and top["qvalue"] < 0.05
    assert pd.read_csv(tmp_path / "tested_overall.csv")["pvalue"].tolist() == [found.overall.pvalue]
    assert pd.read_excel(tmp_path / "tested_features.xlsx")["feature"].tolist() == list(found.features.index)
    assert len(pd.read_csv(tmp_path / "significant_correlations.csv")) == len(found.plain.edges()) > 0
    for line in "Each of 3 modules", "Each of 30 features", "whole network", "Each of 435 pairs":
        assert line in methods.paragraph(found)


def test_skewed_data_get_normal_scores_unless_a_covariance_is_chosen():
    plain = data("none")
    skewed = replace(plain, X=np.exp(1.5 * plain.X))
    assert analyse(plain).model.covariance == "scaled"
    found = analyse(skewed)
    assert found.model.covariance == found.tests.covariance == "nonparanormal"
    assert "normal scores" in findings.lead(found)
    with pytest.warns(diffnet.DataWarning) as caught:
        assert analyse(skewed, "scaled").tests.covariance == "empirical"
    assert any("very skewed" in str(warning.message) for warning in caught)


def test_with_serial_the_estimate_is_fitted_to_the_filtered_rows():
    given = data("gene", n=400)
    given = replace(given, X=given.X.apply(lambda column: signal.lfilter([1], [1, -0.9], column)))
    found = analyse(given, serial=True)  # on the rows as given, the estimator would warn
    expected = diffnet.DifferentialNetwork(n_permutations=39).fit(*filtered_rows(given.X, given.y)[:2])
    assert found.tests.serial and found.model.lambda_ == expected.lambda_


def test_a_narrower_question_is_answered_by_the_edges():
    given = data("pairs", n=400, p=20)
    with pytest.raises(ValueError, match="two assays"):
        analyse(given, between=True)
    given.X.attrs["tables"] = {"genes": list(given.X)[:10], "metabolites": list(given.X)[10:]}
    assert " of 100 pairs of features differ in partial" in findings.headline(analyse(given, between=True))
    assert "by more than 0.9" in findings.headline(analyse(given, min_change=0.9))


def test_a_noisier_group_is_not_warned_of_again_once_a_least_change_is_given():
    given = data("none", n=1000)
    given.X[1000:] += np.random.default_rng(1).normal(size=(1000, 30))
    with pytest.warns(diffnet.DataWarning, match="weaker"):
        analyse(given)
    assert analyse(given, min_change=0.3).plain.edges().empty


def test_factors_turn_numbered_covariates_into_categories(tmp_path):
    given = data("none", n=12, p=10)
    given.X.assign(arm=given.y, site=[1, 2, 3] * 8, dose=[1, 2] * 12).to_csv(tmp_path / "t.csv", index=False)
    options = dict(donors=None, covariates="site,dose", group="arm")
    loaded = reading.load(tmp_path / "t.csv", None, factors="site", **options)
    assert loaded.covariates.dtypes.astype(str).tolist() == ["category", "float64"]
    assert list(map(methods._covariate, map(loaded.covariates.get, ["site", "dose"]))) == [
        "site (a factor with 3 levels)",
        "dose",
    ]
    with pytest.raises(ValueError, match="factors"):
        reading.load(tmp_path / "t.csv", None, factors="x1", **options)


@pytest.mark.parametrize(
    ("file", "written"),
    [
        ("C:/Users/Zoë/my (data)/t.csv", r"C:\Users\Zoë\my (data)\t.csv"),
        (r"C:\Users\Zoë\t.csv", "c:/users/zoë/t.csv"),
        (r"C:\Users\Zoë\t.csv", r"C:\\Users\\Zoë\\t.csv"),
        (r"\\server\share\t.csv", "//server/share/t.csv"),
        ("/home/zoë/./study/t.csv", "/home/zoë/study/t.csv"),
        ("t.csv", "t.csv"),
    ],
)
def test_folders_are_hidden_however_they_are_spelt(file, written):
    assert (
        health.without_folders(f"Left out 'a/b' of {written}: no.", [file]) == "Left out 'a/b' of t.csv: no."
    )


def test_the_headline_says_when_only_plain_correlations_differ():
    given = data("module")
    found = analyse(given)
    assert found.tests.edges().empty and len(found.plain.edges())
    assert findings.headline(found).startswith("The plain correlations of “a” and “b” differ")
    assert findings.headline(found).endswith("No partial correlation was found to differ.")
    found = analyse(given, min_change=0.05)
    n = len(found.plain.edges())
    assert n > 1 and findings.answers(found)[-1][1] == str(n)
    assert findings.headline(found) == (
        f"{n} of 435 pairs of features differ in plain correlation by more than 0.05 between “a” and “b”. "
        "None was found to differ in partial correlation by more than 0.05."
    )


def test_the_sparse_estimate_has_the_pages_correlations_and_its_file_the_raw_ones():
    given = data("pairs", n=400, p=20)
    given = replace(given, X=np.exp(1.5 * given.X))
    found = analyse(given)
    edges = found.model.edges()
    shown, pair = found.with_page_scale(edges), given.X[edges.loc[0, ["source", "target"]]]
    for k, (_, own) in enumerate(pair.groupby(given.y), 1):
        scores = stats.norm.ppf(own.rank() / (len(own) + 1))
        assert shown[f"correlation_{k}"][0] == pytest.approx(np.corrcoef(scores.T)[0, 1], abs=0.005)
        assert edges[f"correlation_{k}"][0] == pytest.approx(own.corr().iloc[0, 1])
    columns = ["correlation_1", "correlation_2"]
    assert shown[columns].to_numpy() == pytest.approx(found.plain.test(edges)[columns].to_numpy())
    assert np.abs(shown[columns] - edges[columns]).max(axis=None) > 0.05  # the two scales do differ


def test_the_estimates_own_troubles_neither_doubt_the_finding_nor_call_tested_features_untested():
    given = data("pairs", n=400, p=20)
    given.X["twin"] = given.X["x19"]
    model = diffnet.DifferentialNetwork(n_edges=400)
    with warnings.catch_warnings():
        warned = health.record_warnings()
        analysis.analyse(given, model, fdr=0.05, measure="correlation")
    assert any(isinstance(text, health.OfEstimate) for text in warned) and not health.serious(warned)
    assert not any("set aside" in text for text in warned)


def test_the_report_says_which_links_it_tested():
    given = replace(data("none", n=120), donors=pd.Series(np.arange(240) // 6))
    for links in "within", "between":
        found = analyse(given, links=links)
        assert all(
            f"those {links} donors" in text for text in (findings.lead(found), methods.paragraph(found))
        )


def test_a_column_of_times_puts_the_rows_in_order(tmp_path):
    given = data("pairs", n=200, p=20)
    X = given.X.apply(lambda column: signal.lfilter([1], [1, -0.9], column))
    days = pd.date_range("2024-01-01", periods=200).astype(str).tolist() * 2
    X.assign(group=given.y, day=days).sample(frac=1, random_state=0).to_csv(tmp_path / "t.csv", index=False)
    found = analyse(
        reading.load(tmp_path / "t.csv", None, donors=None, covariates=None, group="group", time="day")
    )
    pd.testing.assert_frame_equal(found.tests.edges(), diffnet.compare(X, given.y, serial=True).edges())
    assert found.serial and len(found.tests.edges())


def test_each_remedy_acts_on_its_own_table():
    rng = np.random.default_rng(0)
    tables = {
        "reads": rng.poisson(50, (40, 6)),
        "cells": rng.dirichlet([5] * 6, 40),
        "serum": rng.normal(10, 1, (40, 6)),
    }
    X = pd.concat([pd.DataFrame(values).add_prefix(name) for name, values in tables.items()], axis=1)
    X.attrs["tables"] = {name: [f"{name}{k}" for k in range(6)] for name in tables}
    given = reading.Data(X, pd.Series(np.arange(40) % 2))
    counted = given.normalised()
    np.testing.assert_array_equal(counted.X.iloc[:, 6:], X.iloc[:, 6:])
    both = counted.as_log_ratios()
    expected = [
        diffnet.normalise_counts(tables["reads"], groups=given.y),
        diffnet.log_ratios(tables["cells"]),
    ]
    np.testing.assert_allclose(both.X, np.hstack([*expected, tables["serum"]]))
    assert " in reads " in both.steps[0] and " in cells " in both.steps[1]
    with pytest.raises(ValueError, match="cannot both act on one table"):
        reading.Data(pd.DataFrame(tables["reads"]), given.y).normalised().as_log_ratios()
