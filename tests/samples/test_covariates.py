import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.trials import ordinary
from scipy import sparse

import diffnet


def test_numbered_sites_are_named_and_the_advice_runs(draw, heard, edges):
    clean, y, rng = draw(0)
    X, site = ordinary.sites(clean, y, rng)
    table = pd.DataFrame({"age": rng.integers(20, 60, len(y)), "site": 100.0 * site})
    for given, name in (
        (table, "site"),
        (table.site, "site"),
        (table.to_numpy(), "1"),
        (site, "0"),
        (list(site), "0"),
    ):
        (message,) = heard(X, y, covariates=given)
        (advice,) = (part for part in message.parts if not isinstance(part, str))
        assert (advice.name, advice.value) == ("factors", [name])
        assert not edges(X, y, covariates=eval(advice.code, {"covariates": given, "pandas": pd}))


def test_a_line_in_each_group_serves_its_two_sites(draw, heard):
    clean, y, rng = draw(0)
    X, site = ordinary.sites(clean, y, rng, count=2)
    assert not heard(X, y, covariates=site, two_groups=True)


def test_a_covariate_that_is_the_group_is_named(draw, heard):
    X, y, rng = draw(0)
    (message,) = heard(
        X, y, covariates=pd.DataFrame({"batch": np.where(y, "a", "b"), "age": rng.random(400)})
    )
    assert "Nothing was adjusted for 'batch':" in message


@pytest.mark.parametrize(
    "analyse", [diffnet.compare, lambda X, y, **k: diffnet.DifferentialNetwork().fit(X, y, **k)]
)
def test_covariates_may_be_empty_or_sparse_and_groups_dates(analyse, draw):
    X, y, rng = draw(0, change=True)
    days, dose = pd.Series(pd.to_datetime(np.where(y, "2024-02-01", "2023-05-01"))), rng.random((400, 2))
    for empty in np.empty((400, 0)), pd.DataFrame(index=range(400)):
        pd.testing.assert_frame_equal(analyse(X, y, covariates=empty).edges(), analyse(X, y).edges())
    found = analyse(X, days, covariates=sparse.csr_array(dose))
    pd.testing.assert_frame_equal(found.edges(), analyse(X, y, covariates=dose).edges())
    assert "2023-05-01" in repr(found) and found.to_networkx().number_of_edges()


def test_a_huge_number_of_levels_is_refused_before_it_is_laid_out():
    n = 400_000
    with pytest.raises(MemoryError, match=r"400,001 columns or levels.*donors="):
        diffnet.compare(np.ones((n, 2)), np.arange(n) % 2, covariates=np.arange(n).astype(str))


def test_a_trait_given_as_the_groups_points_to_regress(draw):
    X, _, rng = draw(0)
    for age in rng.normal(50, 10, 400), rng.integers(20, 80, 400):
        with pytest.raises(ValueError, match=r"diffnet\.regress"):
            diffnet.compare(X, age)
    assert len(diffnet.compare(X, np.arange(400) % 10 / 2).groups) == 10


@pytest.mark.parametrize("n", [15, 200, 2000])
def test_a_dose_that_acts_along_a_line_passes(n, draw, heard):
    alarms = 0
    for seed in range(20):
        clean, y, rng = draw(seed, n)
        dose = rng.integers(5, size=len(y))
        alarms += bool(heard(clean + np.outer(dose, rng.normal(size=30)), y, covariates=dose))
    assert alarms <= 1


def test_a_small_group_is_not_lost_beside_a_large_one(draw, heard):
    clean, y, rng = draw(0, (40, 30_000), 10)
    site = pd.Series(rng.integers(4, size=len(y)) + 4 * y, dtype="Int64")
    X = clean + ~y[:, None] * rng.normal(0, 3, (8, 10))[site]
    assert "factor" in heard(X, y, covariates=site)[0]
