"""What was misread in silence, or refused with advice that led nowhere."""

import struct
import warnings

import numpy as np
import pandas as pd
import pytest

from diffnet import DataWarning, read_groups
from diffnet.io.files import open_bytes

SHEET = {"samples": "sheet.csv", "group": "status"}
LONG = {"group": "status", "long": "sample,assay,level"}


@pytest.fixture
def long(inputs):
    return pd.read_csv("long.csv").drop(columns="limit").astype({"level": object})


@pytest.fixture
def measured():
    values = np.random.default_rng(0).normal(10, size=(36, 8)).round(2)
    return pd.DataFrame(values).add_prefix("IL").assign(group=np.repeat(["a", "b"], 18))


@pytest.mark.parametrize("code", [-99, "ND"])
def test_a_features_code_goes_before_values_are_merged(check, long, write, code):
    path = write(pd.concat([long[:1].assign(level=code), long]).to_csv(index=False))
    check(path, **LONG, repeated="mean", missing={"alb": code})


@pytest.mark.parametrize("missing", [9999, {"ALB": 9999}])
def test_a_merged_value_is_no_code(long, write, missing):
    path = write(pd.concat([long[:1].assign(level=9999 - long["level"][0]), long]).to_csv(index=False))
    assert read_groups(path, **LONG, repeated="sum", missing=missing)[0].iloc[0, 0] == 9999


@pytest.mark.parametrize("text", ["<LOD", "failed"])
@pytest.mark.parametrize("line", [2, 3, 30])
def test_text_on_any_line_of_a_long_table(long, write, text, line):
    long.loc[line - 2, "level"] = text
    with pytest.raises(ValueError, match=f"line {line}, column 'level': '{text}'"):
        read_groups(write(long.to_csv(index=False)), **LONG, impute=True)


def test_a_long_table_may_still_have_units(check, long, write):
    check(write(long.to_csv(index=False).replace("\n", "\nid,,name,pg/ml\n", 1)), **LONG, left_out=["header"])


def test_text_on_the_first_line_of_a_samples_file(inputs, clean, write):
    table = clean.iloc[:, 1:].astype(object)
    table.iloc[0, 0] = "<LOD"
    paths = [write(row.to_csv(header=False), f"{sample}.csv") for sample, row in table.iterrows()]
    with pytest.raises(ValueError, match=r"S1.csv, line 1.*'<LOD'"):
        read_groups(*paths, **SHEET, impute=True)


@pytest.mark.parametrize("levels", [[6, 24, 48], [0, 1], [0, 0.1, 1, 10], [*range(1, 10)]])
@pytest.mark.parametrize("turned", [False, True])
def test_a_column_of_the_design(measured, write, levels, turned):
    measured.insert(3, "Zeit", np.resize(levels, 36))
    path = write((measured.rename("s{}".format).T if turned else measured.rename("s{}".format)).to_csv())
    with pytest.warns(DataWarning, match=r"'Zeit' only repeats.*annotations="):
        assert "Zeit" in read_groups(path, group="group")[0]
    assert "Zeit" not in read_groups(path, group="group", annotations="Zeit")[0]


@pytest.mark.parametrize("n", [12, 40, 300])
@pytest.mark.parametrize("seed", range(3))
def test_counts_scales_and_floors_are_no_design(write, n, seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(np.exp(rng.normal(4, 2.5, 200)) * rng.gamma(5, 0.2, (n, 200)))
    floored = np.maximum(rng.normal(rng.normal(1, 1.5, 40), size=(n, 40)), 0).round(3)
    for values in counts, np.log2(counts + 1).round(3), floored, rng.integers(1, 6, (n, 20)):
        table = pd.DataFrame(values).add_prefix("g").rename("s{}".format).assign(group=["a", "b"] * (n // 2))
        with warnings.catch_warnings(action="error"):
            read_groups(write(table.to_csv()), group="group")


@pytest.mark.filterwarnings("ignore:Left out")
def test_distinct_names_are_offered_first(inputs, clean, long, write):
    table = clean.iloc[:, 1:].T.rename_axis("accession").reset_index()
    table.insert(0, "what", ["unknown protein"] * 2 + [*"wxyz"])
    advice = r"'unknown protein'.*id_column='accession'.*same thing.*repeated="
    with pytest.raises(ValueError, match=advice):
        read_groups(write(table.to_csv(index=False)), **SHEET)
    paths = [write(table[["what", "accession", s]].to_csv(index=False), f"{s}.csv") for s in clean.index]
    with pytest.raises(ValueError, match=advice):
        read_groups(*paths, **SHEET)
    assert read_groups(*paths, **SHEET, id_column="accession")[0].equals(clean.iloc[:, 1:].astype(float))

    long = long.assign(code=long["assay"], well=range(72), assay=long["assay"].replace("ALB", "MYC"))
    with pytest.raises(ValueError, match=r"long=\('sample', 'code', 'level'\).*repeated="):
        read_groups(write(long.to_csv(index=False)), **LONG)


def test_a_workbench_download(check, clean, write):
    block = (
        clean.assign(status="Arm:" + clean["status"]).rename(columns={"status": "Factors"}).T.to_csv(sep="\t")
    )
    start = (
        "#METABOLOMICS WORKBENCH ST1\nVERSION\t1\n#PROJECT\nPR:PROJECT_TITLE\tA\nMS_METABOLITE_DATA_START\n"
    )
    with pytest.raises(ValueError, match=r"Workbench.*MS_METABOLITE_DATA_START.*group='Factors'"):
        read_groups(write(start + block + "MS_METABOLITE_DATA_END\n"), group="Arm")
    check(write(block), group="Factors", labels={label: f"Arm:{label}" for label in clean["status"]})


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize("row", ["#!{C:Arm}a\tb\t", "Factors\tArm:a\tArm:b", "# arm = a, b", "[Arm]\ta\tb"])
def test_where_the_groups_name_was_seen(write, row):
    with pytest.raises(ValueError, match=r"occurs in .*line 2, in .*samples="):
        read_groups(write(f"id\tS1\tS2\n{row}\nALB\t1\t2\nMYC\t3\t4\nVIM\t5\t6\n"), group="Arm")


@pytest.mark.parametrize("words", [["Yes", "No"], ["TRUE", "FALSE"], ["Never", "Now and then", "Often"]])
@pytest.mark.parametrize("shape", ["wide", "with an age", "turned", "long"])
def test_answers_in_words(write, words, shape):
    table = pd.DataFrame(np.random.default_rng(0).choice(words, (20, 6))).add_prefix("q").rename("s{}".format)
    table = table.assign(status=["a", "b"] * 10).rename_axis("sample")
    long = table.reset_index().melt(["sample", "status"], var_name="assay", value_name="level")
    table = {"wide": table, "with an age": table.assign(years=range(20)), "turned": table.T, "long": long}[
        shape
    ]
    with pytest.raises(ValueError, match=f"are words, such as .*'{words[0]}'.*as numbers"):
        read_groups(write(table.to_csv()), **(LONG if shape == "long" else {"group": "status"}))


@pytest.mark.parametrize("groups", [None, "all", "a,b"])
def test_labels_that_are_no_groups(measured, write, groups):
    labels = measured.pop("group") + "_" + measured.index.astype(str)
    with pytest.raises(ValueError, match=r"each label occurs only once.*would be 'a', 'b'"):
        read_groups(write(measured.assign(source=labels).to_csv()), group="source", groups=groups)
    for trait in np.arange(36) // 2 + 40, np.linspace(18, 30, 36), [np.nan, *range(35)]:
        with pytest.raises(ValueError, match=r"regress\(X, '~ bmi'"):
            read_groups(write(measured.assign(bmi=trait).to_csv()), group="bmi", groups=groups)


def test_numbered_groups_are_still_groups(measured, write):
    path = write(measured.assign(group=np.arange(36) % 6).to_csv())
    assert read_groups(path, group="group", groups="all")[1].nunique() == 6


def test_one_warning_of_the_encoding(clean, write):
    sheet = write(clean[["status"]].assign(site="Zürich").to_csv().encode("cp1252"), "sheet.csv")
    with pytest.warns(DataWarning, match="Windows-1252") as caught:
        read_groups(write(clean.iloc[:, 1:].to_csv()), samples=sheet, group="status")
    assert len(caught) == 1


def test_an_r_workspace_of_many_objects(inputs, write):
    pytest.importorskip("rdata")
    from diffnet.io.r_objects import read_tables

    with open_bytes("workspace.RData") as stream:
        saved = stream.read()
    # R ends the chain of objects with a NULL. Each further link is a name and a number.
    links = (struct.pack(">4i5s2id", 0x402, 1, 0x40009, 5, b"v%04d" % k, 14, 1, k) for k in range(3000))
    crowded = write(saved[:-4] + b"".join(links) + saved[-4:], "crowded.RData")

    tables, right = read_tables(crowded.read_bytes(), "utf-8"), read_tables(saved, "utf-8")
    assert right and tables.keys() == right.keys() and all(tables[k].equals(right[k]) for k in right)


def test_text_on_the_first_line_of_a_sheet_of_covariates(check, clean, write):
    sheet = write(clean[[]].assign(bmi=["refused", *range(20, 31)]).to_csv())
    check("clean.csv", samples=sheet, group="status", annotations="bmi", left_out=["'refused' made it text"])
