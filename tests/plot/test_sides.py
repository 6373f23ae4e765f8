import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.trials.modules import modules

import diffnet


@pytest.fixture(scope="module")
def result():
    X, y = modules(np.random.default_rng(0), "gene", 400, 50)
    yield diffnet.compare(
        pd.DataFrame(X).add_prefix("$x"), np.array(["_a", r"$\b$"])[y], measure="correlation", reference="_a"
    )
    plt.close("all")


def ink(ax, name):
    """Add up the opacity of the lines that meet at a feature."""
    (place,) = (np.array(text.get_position()) / 1.07 for text in ax.texts if text.get_text() == name)
    return sum(
        alpha
        for lines in ax.collections[:-1]
        for ends, alpha in zip(lines.get_segments(), lines.get_alpha(), strict=True)
        if np.isclose(ends, place).all(axis=1).any()
    )


@pytest.mark.parametrize("features", [None, [f"$x{k}" for k in range(10)], [f"$x{k}" for k in range(50)]])
def test_the_groups_share_a_layout_and_show_their_own_links(result, features):
    first, second = diffnet.plot.groups(result, features)
    first.figure.canvas.draw()
    assert (first.get_title(), second.get_title()) == result.groups
    assert [(t.get_text(), t.get_position()) for t in first.texts] == [
        (t.get_text(), t.get_position()) for t in second.texts
    ]
    assert ink(first, "$x0") > 5 * ink(second, "$x0")
    title = first.figure.legends[0].get_title().get_text()
    assert ("30 most changed of 50" in title) == (len(features or ()) == 50)


def test_no_edges_and_wrong_input(result):
    empty = diffnet.compare(*modules(np.random.default_rng(0), "none", 30, 10), fdr=1e-6)
    assert [ax.texts[0].get_text() for ax in diffnet.plot.groups(empty)] == ["No edges"] * 2
    with pytest.raises(ValueError, match="'TP53'"):
        diffnet.plot.groups(result, ["TP53", "MYC"])
    with pytest.raises(ValueError, match="compare"):
        diffnet.plot.groups(result.edges())


def test_names_never_reach_tex(result):
    with plt.rc_context({"text.usetex": True}):
        axes = [diffnet.plot.groups(result)[0], diffnet.plot.edge(result, "$x0", "$x1")]
        axes.append(diffnet.plot.network(result.edges()))
        for ax in axes:
            named = [
                text
                for text in ax.figure.findobj(plt.Text)
                if "$" in text.get_text().replace("$\\math", "")[:2]
            ]
            assert named and not any(text.get_usetex() for text in named)


def test_with_three_groups_and_long_names_no_text_covers_another_and_the_key_ends_at_one():
    names = [f"{k}_a_long_name_of_a_transcript" for k in range(14)]
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 14)), columns=names)
    X[names[1]] = X[names[0]]
    result = diffnet.compare(X, np.repeat(["early", "late", "later"], 40), measure="correlation")
    axes = diffnet.plot.groups(result, names)
    figure = axes[0].figure
    figure.canvas.draw()
    for ax in axes:
        boxes = [text.get_window_extent() for text in ax.texts]
        assert all(ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max) for box in boxes)
        assert (
            ax.bbox.y1 <= ax.title.get_window_extent().y0 < ax.title.get_window_extent().y1 < figure.bbox.y1
        )
    assert [text.get_text() for text in figure.legends[0].texts] == ["+1", "+0.5", "−1", "−0.5"]
