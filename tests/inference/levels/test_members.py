"""Sets in the forms in which people have them."""

import gzip
import pickle

import numpy as np
import pandas as pd
import pytest

import diffnet
from diffnet.icgc import read_gmt
from diffnet.inference.levels.members import checked_sets

GENES = ["ALB", "APOE", "CD44", "MYC", "NA", "VIM"]
RIGHT = {"blue": GENES[:3], "tan": GENES[3:]}
TABLE = pd.DataFrame({"gene": GENES, "module": np.repeat([*RIGHT], 3)})


def members(sets, names=GENES):
    usable, _ = checked_sets(sets, pd.Index(names))
    return {title: [names[k] for k in places] for title, places in usable.items()}


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="sets.txt"):
        (tmp_path / name).write_bytes(gzip.compress(text.encode()) if name.endswith("gz") else text.encode())
        return tmp_path / name

    return saved


@pytest.mark.parametrize(
    "sets",
    [
        TABLE,
        TABLE[["module", "gene"]],
        TABLE.set_index("gene"),
        TABLE.set_index("gene")["module"],
        TABLE.set_index("gene")["module"].astype("category"),
        TABLE.set_index("module")["gene"],
        TABLE.set_axis(["a", "b"], axis=1).assign(kME=[0.9, 0.9, 0.7, 0.6, 0.5, 0.4], id=[*"uvwxyz"]),
        pd.concat([TABLE, TABLE[:1], TABLE[3:4].assign(module=None)]),
        pd.Series(RIGHT),
        pd.Series(RIGHT).str.join(", "),
        pd.Series(RIGHT).reset_index(),
    ],
)
def test_tables_and_series(sets):
    assert members(sets) == RIGHT


def test_numbers_as_names():
    assert members(pd.Series([1, 1, 1, 2, 2, 2], range(6)), [*"012345"]) == {1: [*"012"], 2: [*"345"]}


@pytest.mark.parametrize("sep", ",;\t ")
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("index", [True, False])
def test_a_table_in_a_file(saved, sep, header, index):
    for table in TABLE, TABLE[["module", "gene"]]:
        assert members(saved(table.to_csv(sep=sep, header=header, index=index))) == RIGHT


def test_a_table_in_a_workbook(tmp_path):
    TABLE.to_excel(tmp_path / "modules.xlsx", startrow=2)
    assert members(tmp_path / "modules.xlsx") == RIGHT


@pytest.mark.parametrize(
    "text",
    [
        "blue\t\tALB,1.0\tAPOE,0.5\tCD44,-2e-3\t\ntan\t\tMYC,1\tNA,1\tVIM,1\n",
        "blue\tALB\tAPOE\tCD44\ntan\tMYC\tNA\tVIM\n",
        "blue\tALB,1.0\tAPOE,1.0\tCD44,1.0\ntan\tna\tMYC\tNA\tVIM\n",
        "blue\tNA\tALB\tAPOE\tCD44\ntan\thttps://example.org/tan\tMYC\tNA\tVIM\n",
    ],
)
def test_gmt_files_as_they_are_downloaded(saved, text):
    assert members(saved(text, "sets.gmt.gz")) == RIGHT


def test_a_description_is_no_member(saved):
    assert members(saved("MYC_TARGETS\tMYC\tALB\tVIM\n")) == {"MYC_TARGETS": ["ALB", "VIM"]}
    assert members(saved("a\tMYC\tALB\tVIM\nb\tliver\tALB\tVIM\nc\tliver\tALB\tVIM\n"))["a"] == ["ALB", "VIM"]
    assert read_gmt(saved("A\tGO:01\tg01\tg02\nB\tna\n")) == {"A": ["g01", "g02"], "B": []}
    assert read_gmt(saved("A\tg01\tg02\tg03\n")) == {"A": ["g01", "g02", "g03"]}


@pytest.mark.parametrize(
    ("sets", "message"),
    [
        (pd.Series([GENES[:3], GENES[3:]], ["A", "A"]), "named 'A'"),
        (pd.Series(["ALB,MYC", "VIM,NA"], ["A", "A"]), "named 'A'"),
        (pd.DataFrame(RIGHT), "several columns, 'blue', 'tan'"),
        (TABLE.assign(gene=range(6)), "same kind of name"),
        (TABLE.set_axis(["gene", "a"], axis=1).assign(b=[*"xxyyzz"]), "'a', 'b'.*Keep two columns"),
    ],
)
def test_what_is_no_list_of_sets(sets, message):
    with pytest.raises(ValueError, match=message):
        members(sets)


def test_a_file_with_a_column_for_each_set_is_no_gmt(saved):
    with pytest.raises(ValueError, match="several columns"):
        members(saved("a\tb\tc\nALB\tMYC\tVIM\nAPOE\tNA\tCD44\n"))


def test_joined_assays_and_untested_sets(saved):
    rng = np.random.default_rng(0)
    tables = [pd.DataFrame(rng.normal(size=(60, 3)), columns=GENES[k : k + 3]) for k in (0, 2)]
    files = [
        saved(table.rename("s{}".format).to_csv(), f"{k}.csv") for k, table in zip("rp", tables, strict=True)
    ]
    sheet = saved("id,g\n" + "".join(f"s{k},{'ab'[k % 2]}\n" for k in range(60)))
    result = diffnet.compare(*diffnet.read_groups(*files, samples=sheet, group="g"))
    with pytest.warns(diffnet.DataWarning, match="not be tested: 'B', 'C'"):
        table = pickle.loads(pickle.dumps(result)).sets(
            {"A": ["ALB", "CD44", "p:CD44"], "B": [], "C": ["r:CD44"]}
        )
    assert table["members"].to_dict() == {"A": ["ALB", "r:CD44", "p:CD44"]}
    assert table.attrs["untested"] == ["B", "C"]
    assert result.sets().attrs["untested"] == []
