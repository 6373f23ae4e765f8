"""The table of trials, small and seeded. Notebook 13 has it at full size."""

import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.trials import studies

from diffnet.inference.levels import shuffles


@pytest.fixture(autouse=True)
def few_shuffles(monkeypatch):
    monkeypatch.setattr(shuffles, "CHEAP", 0)


def table(study, changed, options):
    rngs = np.random.default_rng(list(studies.STUDIES).index(study)).spawn(len(options))
    rows = [
        studies.findings(rng, study, option, changed)[0] for rng, option in zip(rngs, options, strict=True)
    ]
    return pd.DataFrame(rows)[list(studies.TESTS)]


def test_nothing_is_found_where_nothing_differs():
    alarms = pd.DataFrame(
        {study: table(study, False, studies.OPTIONS * 2).sum() for study in studies.STUDIES}
    )
    alarms = alarms.drop("adaptive")  # which promises no level
    # At 5%, a cell passes 3 of its 8 draws once in 2,700 times, and a test 12 of its 104 once in 500.
    assert alarms.max(axis=None) <= 3 and alarms.sum(axis=1).max() <= 12, alarms.T.to_string()


@pytest.mark.parametrize("study", studies.STUDIES)
def test_a_difference_is_found(study):
    found = table(study, True, ["none", "both"])
    # Three donors allow the estimator too few shuffles, and a strong factor hides changes from covariances.
    weak = {"3 donors of 60 samples": ["estimator"], "strong correlations": ["estimator", "modules"]}
    assert found.drop(columns=weak.get(study, [])).any().all()


@pytest.mark.parametrize("study", ["a series for each subject", "band-passed subjects"])
def test_subjects_give_as_many_edges_as_a_t_test(study):
    counts = pd.DataFrame(
        [studies.against_the_t_test(rng, study)[0] for rng in np.random.default_rng(0).spawn(4)]
    )
    assert counts["compare"].sum() >= 0.9 * counts["t-test"].sum() > 100
