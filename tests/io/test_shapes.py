"""Long tables, several assays, and a file for each sample."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.page import reading

from diffnet import DataWarning, read_groups

SHEET = {"samples": "sheet.csv", "group": "status"}
LONG = ("sample", "assay", "level")


@pytest.fixture
def long(inputs):
    return pd.read_csv("long.csv")


def test_long_table(check, long, write):
    with pytest.raises(ValueError, match=r"long=\('sample', 'assay', 'level'\)"):
        read_groups("long.csv", group="status")
    check("long.csv", group="status", long=LONG, left_out=["limit"])
    path = write(long[list(LONG)].to_csv(index=False))
    with pytest.raises(ValueError, match="long="):
        read_groups(path, **SHEET)
    check(path, **SHEET, long="sample,assay,level")
    paths = [write(part[list(LONG)].to_csv(index=False), f"{k}.csv") for k, part in long.groupby("status")]
    with pytest.raises(ValueError, match="long="):
        read_groups(*paths)
    check(*paths, long=LONG)


def test_olink(check, long, write):
    table = long.rename(columns={"sample": "SampleID", "assay": "Assay", "level": "NPX"})
    table.insert(1, "OlinkID", "OID" + table["Assay"])
    table = table.assign(
        Panel="Onc", LOD=table["Assay"].str.len() / 2, Count=range(72), Age=[40, 50, 60] * 24
    )
    path = write(table.to_csv(index=False, sep=";"))
    with pytest.raises(ValueError, match=r"long=\('SampleID', 'Assay', 'NPX'\)"):
        read_groups(path, group="status")
    options = {"group": "status", "long": "SampleID,Assay,NPX"}
    notes = check(path, **options, annotations="Age", left_out=["LOD", "OlinkID", "Panel"])
    assert notes["Age"].tolist() == [40, 50, 60] * 4
    with pytest.raises(ValueError, match="'LOD' varies within 'S1'"):
        read_groups(path, **options, annotations="LOD")


def test_a_long_table_in_any_words(long, write):
    table = long.set_axis(["Maus", "status", "Stoff", "Menge", "Grenze"], axis=1)
    table["Maus"] = table["Maus"].str[1:]
    for text in (
        table.to_csv(index=False),
        table.to_csv(),
        table.sample(60, random_state=0).to_csv(index=False),
    ):
        with pytest.raises(ValueError, match=r"long=\('Maus', 'Stoff', 'Menge'\)"):
            read_groups(write(text), group="status")


def test_a_long_table_with_many_measures(long, write):
    table = long.assign(**{f"q{k}": np.arange(72) / (k + 2) for k in range(9)})
    with pytest.raises(ValueError, match=r"long=\('sample', 'assay', 'level'\)"):
        read_groups(write(table.to_csv(index=False)), group="status")


def test_visits_are_not_a_long_table(clean, write):
    table = clean.assign(patient=np.repeat([*"abcd"], 3), when=["pre", "mid", "post"] * 4)
    table = table.rename(columns={"APOE": "APOE level"})
    for columns in (table.columns, table.columns.drop(["ALB", "MYC", "VIM"])):
        with pytest.warns(DataWarning, match="'when'"):
            X, *_ = read_groups(
                write(table[columns].to_csv(index=False)), group="status", annotations="patient"
            )
        assert len(X) == 12


def test_a_value_given_twice_or_never(long, write):
    table, options = long.drop(columns="limit"), {"group": "status", "long": LONG}
    path = write(pd.concat([table, table[:1].assign(level=460)]).to_csv(index=False))
    with pytest.raises(ValueError, match=r"'ALB' for the sample 'S1'.*repeated="):
        read_groups(path, **options)
    assert read_groups(path, **options, repeated="mean")[0].loc["S1", "ALB"] == 450
    with pytest.raises(ValueError, match=r"1 missing.*sample 'S12' of column 'VIM'"):
        read_groups(write(table[:-1].to_csv(index=False)), **options)


def test_assays(check, clean, write):
    X = check("transcripts.csv", "proteins.csv", **SHEET)
    assert X.attrs["tables"] == {"transcripts": ["ALB", "APOE", "CD44"], "proteins": ["GPC3", "MYC", "VIM"]}
    path = write(clean[["ALB", "VIM"]].drop("S2")[::-1].to_csv(), "serum.csv")
    with pytest.warns(DataWarning, match=r"'S2'.*serum"):
        X, y = read_groups("transcripts.csv", path, **SHEET)
    assert X.attrs["tables"] == {"transcripts": list(X)[:3], "serum": ["serum:ALB", "VIM"]}
    assert (
        X.to_numpy().tolist() == clean.drop("S2")[["ALB", "APOE", "CD44", "ALB", "VIM"]].to_numpy().tolist()
    )
    assert y.to_dict() == clean["status"].drop("S2").to_dict()


def test_assays_as_worksheets(check, clean, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        clean.iloc[:, 1:4].T.to_excel(book, sheet_name="rna")
        clean.iloc[::-1, 4:].to_excel(book, sheet_name="serum")
        clean["status"].to_excel(book, sheet_name="design")
    with pytest.raises(ValueError, match=r"'rna', 'serum'.*sheet=.*assays"):
        read_groups(path, samples=path, group="status")
    X = check(path, samples=path, group="status", sheet="rna,serum")
    assert X.attrs["tables"] == {"rna": list(X)[:3], "serum": list(X)[3:]}


def test_a_workbook_that_is_also_the_sample_sheet_is_listed_once(clean, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        clean.iloc[:, 1:].to_excel(book, sheet_name="rna")
        clean["status"].to_excel(book, sheet_name="design")
    data = reading.load(path, None, donors=None, covariates=None, samples=path, group="status")
    assert dict(reading.summary(data))["Files"] == "'book.xlsx'"


def test_tables_that_are_neither_assays_nor_runs(inputs, clean, write):
    paths = write(clean.iloc[:6, 1:4].to_csv(), "a.csv"), write(clean.iloc[6:, 4:].to_csv(), "b.csv")
    with pytest.warns(DataWarning), pytest.raises(ValueError, match=r"No sample is in all.*samples="):
        read_groups(*paths, **SHEET)


def test_assays_with_their_own_ids_and_gaps(inputs, clean, write):
    sheet = write(clean[["status"]].assign(tube=[f"T{k}" for k in range(12)]).to_csv(), "sheet.csv")
    serum = clean[["MYC", "VIM"]].set_axis([f"T{k}" for k in range(12)]).assign(rare=[1] + [None] * 11)
    with pytest.warns(DataWarning, match="Dropped 'rare'"):
        X, _ = read_groups(
            "transcripts.csv", write(serum[::-1].to_csv()), samples=sheet, group="status", impute=True
        )
    assert X.attrs["tables"]["table"] == ["MYC", "VIM"]
    assert X["MYC"].to_dict() == clean["MYC"].to_dict()


@pytest.mark.parametrize("name", ["{}.counts.txt", "{}_L001.txt.gz", "{}/counts.txt"])
@pytest.mark.parametrize("header", ["", "gene\tcount\n", "Name\t1\n"])
def test_a_file_for_each_sample(check, clean, tmp_path, name, header):
    paths = []
    for sample, row in clean.drop(columns="status")[::-1].iterrows():
        paths.append(path := tmp_path / name.format(sample))
        path.parent.mkdir(exist_ok=True)
        content = (header + row.to_csv(sep="\t", header=False) + "__no_feature\t7\n").encode()
        path.write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    check(*paths, **SHEET, left_out=["__no_feature"])
    with pytest.warns(DataWarning) as caught:
        assert len(read_groups(*paths[1:], **SHEET)[0]) == 11
    assert "Left out 'S12'" in str(caught[0].message)


def test_numbered_assays_are_not_samples(clean, write):
    table = clean.set_axis(range(1, 13))
    paths = write(table.iloc[:, 1:4].to_csv(), "1_rna.csv"), write(table.iloc[:, 4:].to_csv(), "2_serum.csv")
    X, _ = read_groups(*paths, samples=write(table["status"].to_csv(), "sheet.csv"), group="status")
    assert list(X.attrs["tables"]) == ["1_rna", "2_serum"]


def test_two_files_of_one_sample(write):
    sheet = write("id,g\nA,a\nA_2,b\n", "sheet.csv")
    names = "A_L1.txt", "A_L2.txt", "A_2_L1.txt", "B.txt"
    paths = [write(f"7157\t{k}\n348\t5\n", name) for k, name in enumerate(names, 1)]
    with pytest.raises(ValueError, match=r"sample 'A'.*repeated="):
        read_groups(*paths, samples=sheet, group="g")
    with pytest.warns(DataWarning, match="Left out 'B"):
        X, _ = read_groups(*paths, samples=sheet, group="g", repeated="sum")
    assert X.to_dict("index") == {"A": {"7157": 3, "348": 10}, "A_2": {"7157": 3, "348": 5}}
    Path(paths[0]).write_text("gene\tTPM\treads\nALB\t1.5\t3\n")
    with pytest.raises(ValueError, match="'TPM', 'reads'"):
        read_groups(*paths, samples=sheet, group="g")
