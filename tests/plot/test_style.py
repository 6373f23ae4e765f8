import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.text import Text

from diffnet import DataWarning, plot

NAMES = ["肝臓", "あ"]
PLOTS = [
    lambda: plot.network(pd.DataFrame({"source": NAMES[:1], "target": NAMES[1:], "delta": 1.0})),
    lambda: plot.heatmap(np.ones((2, 2)), NAMES),
    lambda: plot.criterion([1, 2], [1, 2], label=NAMES[0]),
]


@pytest.fixture(autouse=True)
def system_fonts(monkeypatch):
    """Leave matplotlib its own fonts, and return the list of the system's."""
    own, files = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname], []
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    plt.switch_backend("agg")
    yield files
    plt.close("all")


def drawn(ax):
    ax.figure.savefig(io.BytesIO())  # a missing glyph would warn, which is an error here
    return {text.get_text() for text in ax.findobj(Text)}


@pytest.mark.parametrize("draw", PLOTS)
def test_a_font_that_was_just_installed_is_used(draw, system_fonts, tmp_path, caplog):
    builder, glyphs = FontBuilder(1000), [".notdef", "blank"]
    builder.setupGlyphOrder(glyphs)
    builder.setupCharacterMap({ord(character): "blank" for character in "".join(NAMES)})
    builder.setupGlyf(dict.fromkeys(glyphs, TTGlyphPen(None).glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Blank", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(tmp_path / "blank.ttf")
    (tmp_path / "damaged.ttf").write_text("no font")
    system_fonts.extend(map(str, tmp_path.iterdir()))
    assert NAMES[0] in drawn(draw())
    assert "findfont" not in caplog.text


@pytest.mark.parametrize("draw", PLOTS)
def test_without_a_font_one_warning_says_what_to_install(draw):
    with pytest.warns(DataWarning, match="Noto Sans CJK") as caught:
        assert r"\u809d\u81d3" in drawn(draw())
    assert len(caught) == 1


def test_control_characters_are_spelt_out():
    assert drawn(plot.heatmap(np.ones((2, 2)), ["a\tb", "é\nβ"])) >= {r"a\tb", "é\nβ"}
