import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import diffnet
from diffnet.samples.transforms import doubled_ranks, rank_correlation

RNG = np.random.default_rng(0)
TIED = np.column_stack([RNG.lognormal(size=(60, 3)), RNG.poisson(1, (60, 3))])


def test_normal_scores_follow_their_formula_and_keep_labels():
    table = pd.DataFrame(TIED, columns=list("abcdef"), index=range(60, 0, -1)).assign(g=0.1)
    scores = diffnet.normal_scores(table)
    np.testing.assert_allclose(
        scores.iloc[:, :6], stats.zscore(stats.norm.ppf(stats.rankdata(TIED, axis=0) / 61))
    )
    assert scores.index.equals(table.index) and scores.columns.equals(table.columns) and not scores["g"].any()


@pytest.mark.parametrize("method", ["shrinkage", "truncation"])
def test_normal_scores_match_the_huge_package(tmp_path, method):
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(huge)"], capture_output=True).returncode
    ):
        pytest.skip("needs R with the huge package")
    np.savetxt(tmp_path / "x.txt", TIED)
    code = f"x <- as.matrix(read.table('x.txt')); write.table(huge::huge.npn(x, '{method}'), 'z.txt')"
    subprocess.run(["Rscript", "-e", code], cwd=tmp_path, check=True, capture_output=True)
    # huge gives every column the first one's scale, and we give each its own.
    expected = stats.zscore(pd.read_csv(tmp_path / "z.txt", sep=" ").to_numpy())
    np.testing.assert_allclose(
        diffnet.normal_scores(TIED, truncate=method == "truncation"), expected, atol=1e-12
    )


def test_rank_correlations_match_pandas():
    rho, tau = (pd.DataFrame(TIED).corr(method) for method in ("spearman", "kendall"))
    np.testing.assert_allclose(
        rank_correlation(doubled_ranks(TIED) * 1.0, "spearman")[0], 2 * np.sin(np.pi * rho / 6)
    )
    np.testing.assert_allclose(rank_correlation(TIED, "kendall")[0], np.sin(np.pi * tau / 2))


def test_an_indefinite_matrix_is_repaired_to_a_nearby_correlation_matrix():
    values = np.random.default_rng(1).standard_normal((15, 25))
    raw = np.sin(np.pi / 2 * pd.DataFrame(values).corr("kendall").to_numpy())
    matrix, lowest = rank_correlation(values, "kendall")
    assert lowest == pytest.approx(np.linalg.eigvalsh(raw)[0]) and lowest < 0
    assert np.linalg.eigvalsh(matrix)[0] > -1e-12 and np.abs(matrix - raw).max() < 0.2
    np.testing.assert_allclose(matrix.diagonal(), 1)
