"""What the report's figures and tables show."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.page import figures, reading, sections, wording
from diffnet_compendium.page.analysis import Analysis
from matplotlib.colors import to_hex

import diffnet
from diffnet.plot.style import GROUPS, ORANGE


@pytest.fixture
def found():
    """The first pair is linked in the last of three groups, which also has one far sample."""
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(900, 4)), columns=list("abcd"))
    y = pd.Series(np.repeat(["x", "y", "z"], 300))
    X.loc[600:, "b"] += X.loc[600:, "a"]
    X.loc[899, ["a", "b"]] = 10
    yield Analysis(reading.Data(X, y), False, diffnet.compare(X, y, fdr=1e-3, measure="correlation"))
    plt.close("all")


def test_a_scatter_plot_shows_every_sample_of_the_two_groups_that_differ(found):
    figure, edges = figures.scatter(found)
    top, bottom = figure.axes
    assert [ax.get_title()[:2] for ax in figure.axes] == ["x:", "z:"]
    (dots, line, crosses), link = bottom.lines, edges["correlation_3"].item()
    assert (len(dots.get_xdata()), crosses.get_xdata().tolist()) == (299, [figures.REACH])
    assert (top.lines[0].get_color(), dots.get_color()) == (GROUPS[0], GROUPS[2])
    assert line.get_ydata() == pytest.approx(link * line.get_xdata())
    assert top.texts[1].get_text().startswith("higher in z") and top.texts[1].get_color() == ORANGE


def test_more_levels_than_colours_still_look_different():
    places, batch = np.zeros((12, 2)), pd.Series(range(12)).astype(str)
    ax = plt.subplots()[1]
    figures._colour_by(ax, places, batch, GROUPS[3:])
    styles = {
        (to_hex(c.get_facecolor()[0]), c.get_paths()[0].vertices.tobytes()) for c in ax.collections[:-1]
    }
    assert len(styles) == 12


def test_a_pair_that_was_set_aside_is_not_called_insignificant(found):
    found.tests.stand_ins = {"d": "c"}
    edges = pd.DataFrame({"source": list("aac"), "target": list("bcd"), "delta": 1.0})
    assert sections._largest(found, edges)["Significant edge"].tolist() == ["yes", "no", "not tested"]


def test_an_estimated_edge_of_a_feature_that_the_tests_left_out_has_no_correlation():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 3)), columns=list("abc"))
    X.loc[:29, "a"] = 0
    data = reading.Data(X, pd.Series(np.repeat(["x", "y"], 30)))
    with pytest.warns(diffnet.DataWarning, match="constant"):
        found = Analysis(data, False, diffnet.compare(data.X, data.y, measure="correlation"))
    edges = pd.DataFrame({"source": list("ab"), "target": list("bc"), "delta": 1.0})
    shown = sections._largest(found, edges)
    assert shown["Plain correlation in “y”"].tolist() == ["none", wording.decimal(X[30:].corr()["b"]["c"])]
    assert shown["Significant edge"].tolist() == ["not tested", "no"]
