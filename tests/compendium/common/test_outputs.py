import re
import warnings

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.common import outputs, parameters
from diffnet_compendium.common.files import write_atomically
from matplotlib.figure import Figure


@pytest.fixture
def shown(monkeypatch):
    bundles = []
    monkeypatch.setattr(outputs, "display", lambda bundle, raw: bundles.append(bundle))
    return bundles


def test_warnings_carry_no_path(monkeypatch):
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)
    with mpl.rc_context():
        outputs.start()
    assert warnings.formatwarning("careful", UserWarning, __file__, 1) == "UserWarning: careful\n"


def test_a_given_setting_beats_the_size():
    assert [parameters.setting(None, size, quick=1, full=2) for size in ("quick", "full")] == [1, 2]
    assert parameters.setting(0, "full", quick=1, full=2) == 0
    with pytest.raises(ValueError, match="'quick' or 'full'"):
        parameters.setting(0, "Full", quick=1, full=2)


@pytest.mark.parametrize("value", ["[100,200]", "100,200", " (100, 200,) ", [100, 200], np.array([100, 200])])
def test_lists_in_each_form(value):
    assert parameters.as_list(value, int) == [100, 200]


def test_other_lists():
    assert parameters.as_list(100, int) == [100]
    assert parameters.as_list("[1e-3, 2]", float) == [0.001, 2]
    assert parameters.as_list("""['a b', "NA"]""", str) == ["a b", "NA"]
    assert parameters.as_list("""'age, years',"it's",5' end""", str) == ["age, years", "it's", "5' end"]
    assert parameters.as_list("[]", int) == parameters.as_list(None, str) == []
    with pytest.raises(ValueError, match="list of int"):
        parameters.as_list(100.5, int)


def test_csv_guards_text_and_leaves_numbers(tmp_path):
    table = pd.DataFrame(
        {"=h": ["+a", "b-c"], "x": [-1.5, 2], "mixed": [-1, "@d"], "kind": pd.Categorical(["-e", None])},
        index=pd.Index(["=i", "j"], name="@name"),
    )
    before = table.copy()
    outputs.save_table(table, "t", tmp_path)
    assert (tmp_path / "figures/t.csv").read_text().splitlines() == [
        "'@name,'=h,x,mixed,kind",
        "'=i,'+a,-1.5,-1,'-e",
        "j,b-c,2.0,'@d,",
    ]
    pd.testing.assert_frame_equal(table, before)


def test_csv_guards_every_level_of_a_pivot_table(tmp_path):
    index = pd.MultiIndex.from_tuples([("=a", -1)], names=["=b", "c"])
    outputs.save_table(pd.DataFrame([[1]], index=index, columns=index), "t", tmp_path)
    text = (tmp_path / "figures/t.csv").read_text()
    assert text.count("'=") == text.count("=") == 4
    assert "'-1" not in text


def test_a_figure_is_saved_with_its_table(tmp_path):
    outputs.save_figure(Figure((1, 1)), pd.DataFrame({"x": [1, 2]})[1:], "f", tmp_path)
    assert sorted(file.name for file in (tmp_path / "figures").iterdir()) == ["f.csv", "f.png"]
    assert (tmp_path / "figures/f.csv").read_text() == "x\n2\n"
    assert (tmp_path / "figures/f.png").read_bytes().startswith(b"\x89PNG")


def test_a_failed_write_changes_no_file(tmp_path):
    (tmp_path / "a").write_bytes(b"old")
    with pytest.raises(TypeError):
        write_atomically({tmp_path / "a": b"new", tmp_path / "b": None})
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"a": b"old"}


def test_tables_show_names_as_text(shown):
    outputs.show(pd.DataFrame({"<i>": ["$a$ " + "long " * 30 + "end"]}))
    assert "&lt;i&gt;" in shown[0]["text/html"]
    assert "<span>$</span>a<span>$</span>" in shown[0]["text/html"]
    assert "long end" in shown[0]["text/html"]


def test_verdicts(shown):
    outputs.verdicts([("a", 5, 0.123456, np.True_), ("b", "x", 2, False), ("c", "y", "z", "in part")])
    cells = re.findall("<td>(.*)</td>", shown[0]["text/html"])
    assert cells == ["a", "5", "0.1235", "holds", "b", "x", "2", "does not hold", "c", "y", "z", "in part"]


def test_tables_and_figures_state_their_sizes(shown, tmp_path):
    table, figure = pd.DataFrame({"x": [1]}), Figure((1, 1))
    outputs.show(table, caption="n < p")
    assert "<caption>n &lt; p</caption>" in shown[0]["text/html"]
    assert shown[0]["text/plain"].startswith("n < p\n")
    outputs.save_figure(figure, table, "f", tmp_path, caption="p = 3")
    assert [text.get_text() for text in figure.texts] == ["p = 3"]


def test_a_caption_stays_below_a_legend(tmp_path):
    figure, gaps = Figure((3, 2), layout="constrained"), []
    figure.subplots().plot([0, 1], label="line")
    legend = figure.legend(loc="outside lower center")

    def measure(_):
        gaps.extend(legend.get_window_extent().y0 - text.get_window_extent().y1 for text in figure.texts)

    figure.canvas.mpl_connect("draw_event", measure)
    outputs.save_figure(figure, pd.DataFrame(), "f", tmp_path, caption="p = 3")
    assert gaps[-1] > 0
