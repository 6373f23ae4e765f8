import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.page import analysis, findings, reading, wording
from hypothesis import given, settings
from hypothesis import strategies as st

from diffnet import DifferentialNetwork
from diffnet.plot.networks import link_changes
from diffnet.plot.style import LONGEST_LABEL, shortened


@settings(derandomize=True)
@given(st.sets(st.lists(st.sampled_from(["a", "b ", "a long stem that is shared ", "…"])).map("".join)))
def test_labels_stay_distinct_and_short_names_whole(names):
    labels = shortened(names)
    assert len(set(labels.values())) == len(names)
    assert all(labels[name] == name for name in names if len(name) < LONGEST_LABEL)


def test_labels_keep_what_tells_questions_apart():
    names = [f"How much do you agree that {thing} matter to you?" for thing in ("friends", "wages")]
    assert list(shortened(names).values()) == ["How muc…that friends …", "How muc…that wages ma…"]


@pytest.mark.parametrize(
    ("value", "text"), [(0.0, "< 1e-300"), (2.34e-8, "2.3e-08"), (0.05, "0.050"), (1.0, "1.0")]
)
def test_probabilities(value, text):
    assert wording.probability(value) == text


@pytest.mark.parametrize("measure", ["partial_correlation", "precision", "correlation"])
@pytest.mark.parametrize(("reference", "sign"), [("loose", 1), ("tied", -1)])
def test_colours_and_words_agree_with_the_data_whatever_the_sign_of_the_measure(measure, reference, sign):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 3)), columns=list("uvw"))
    X.loc[200:, "v"] += X.loc[200:, "u"]
    data = reading.Data(X, pd.Series(["loose"] * 200 + ["tied"] * 200))
    found = analysis.analyse(data, DifferentialNetwork(reference=reference), fdr=0.01, measure=measure)
    for result in found.tests, found.model:
        assert np.sign(link_changes(result.edges())[0]) == sign
    assert found.meanings[sign < 0] == ("Link higher in “tied”" if sign > 0 else "Link lower in “loose”")
    tied = wording.decimal(found.tests.edges().filter(like="correlation").max(axis=None))
    assert "“u” and “v”" in findings.lead(found) and f"{tied} in “tied”" in findings.lead(found)
