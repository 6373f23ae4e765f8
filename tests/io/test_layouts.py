"""The layouts that people's tools write. Each must give the data of inputs/clean.csv."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from diffnet import DataWarning, read_groups

SHEET = {"samples": "sheet.csv", "group": "status"}
AGES = list(range(40, 52))


def tsv(*rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def genes(clean):
    return clean.drop(columns="status").T.rename_axis(index="gene", columns=None)


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("series_matrix.txt", {"group": "status", "left_out": ["age", "!Sample_title"]}),
        ("label_row.csv", {"group": "status"}),
        ("label_row_numeric.csv", {"group": "status", "labels": {"control": "0", "treated": "1"}}),
        ("qiime_table.tsv", {"samples": "qiime_metadata.tsv", "group": "status", "left_out": ["#q2:types"]}),
        ("survey_export.csv", {"group": "status", "left_out": ["Response ID", "ImportId"]}),
        ("units_row.csv", {"group": "status", "left_out": ["ng/ml"]}),
        ("htseq_counts.tsv", {**SHEET, "left_out": ["__no_feature", "__alignment_not_unique"]}),
        ("notes_and_total.csv", {"group": "status", "left_out": ["Remarks", "Total"]}),
        ("proteinGroups.txt", {**SHEET, "left_out": ["REV__Q0", "CON__P0", "Peptides"]}),
        ("genes_in_rows.tsv", {**SHEET, "samples": "sheet_with_absent.csv", "left_out": ["S13", "S14"]}),
        ("featurecounts.txt", {**SHEET, "left_out": ["Length", "aligned/S1.sorted.bam"]}),
        ("otu.shared", {**SHEET, "left_out": ["label", "numOtus"]}),
        ("expression.gct", {"samples": "classes.cls", "left_out": ["Description"]}),
        ("worksheet_per_group.xlsx", {}),
        ("repeated_symbols.tsv", {**SHEET, "repeated": "sum"}),
        ("clean.csv", SHEET),
    ],
)
def test_published_layouts(check, file, options):
    check(file, **options)


# Annotations as rows


def test_geo_keys_may_change_lines(check, clean, genes, write):
    facts = [(f"status: {label}", f"age: {age}") for label, age in zip(clean["status"], AGES, strict=True)]
    facts[3] = facts[3][::-1]
    content = tsv(
        *[("!Series_contributor", "A,,Author")] * 300,
        ("!Sample_source_name_ch1", *clean["status"]),
        *[("!Sample_characteristics_ch1", *row) for row in zip(*facts, strict=True)],
        ("!Sample_data_row_count", *[6] * 12),
        ("!series_matrix_table_begin",),
    )
    path = write(content + genes.to_csv(sep="\t") + "!series_matrix_table_end\n")
    assert check(path, group="status", annotations="age", left_out=["row_count"])["age"].tolist() == AGES
    check(path, group="source_name_ch1", left_out=["age"])
    assert check(path, **SHEET, annotations="age", left_out=["row_count"])["age"].tolist() == AGES
    with pytest.raises(ValueError, match=r"no row 'tissue'.*'status', 'age'"):
        read_groups(path, group="tissue")


def test_gct_metadata(check, clean, genes, write):
    path = write(
        tsv(
            ("#1.3",),
            (6, 12, 2, 2),
            ("id", "symbol", "entrez", *clean.index),
            ("status", "na", "na", *clean["status"]),
            ("age", "na", "na", *AGES),
            *[(gene, gene.lower(), 100 + k, *row) for k, (gene, row) in enumerate(genes.iterrows())],
        )
    )
    check(path, group="status", left_out=["age", "symbol", "entrez"])
    check(path, **SHEET, left_out=["age", "status"])
    check(path, "classes.cls", left_out=["age", "status"])
    assert check(path, group="status", annotations="age", left_out=["entrez"])["age"].tolist() == AGES


@pytest.mark.parametrize("place", [0, 1, 4, 7, None])
def test_label_row_anywhere(check, clean, genes, write, place):
    lines = genes.to_csv().splitlines()
    lines[place or 0 : 1 if place is None else place] = [",".join(["status", *clean["status"]])]
    check(write("\n".join(lines)), group="status", ids=place is not None)


# A second header


def test_commented_descriptions(check, clean, write):
    content = tsv(
        ("#Patient Identifier", "Sample Identifier", "Status", "Age"),
        ("#The patient", "The sample", "Which arm", "In years"),
        ("#STRING", "STRING", "STRING", "NUMBER"),
        ("#1", 1, 1, 1),
        ("PATIENT_ID", "SAMPLE_ID", "STATUS", "AGE"),
        *[(f"P{k // 2}", name, label, AGES[k]) for k, (name, label) in enumerate(clean["status"].items())],
    )
    notes = check("genes_in_rows.tsv", samples=write(content), group="status", annotations="AGE")
    assert notes["AGE"].tolist() == AGES
    table = clean.reset_index()
    table.insert(0, "PATIENT_ID", [f"P{k // 2}" for k in range(12)])
    described = tsv(["#" + table.columns[0], *table.columns[1:]], ["#1", *[1] * 8])
    check(write(described + table.to_csv(sep="\t", index=False)), group="status", left_out=["PATIENT_ID"])


def test_header_that_begins_with_a_hash(check, clean, write):
    content = clean["status"].to_csv(sep="\t").replace("sample\tstatus\n", "#SampleID\tstatus\n#A study\n")
    check("qiime_table.tsv", samples=write(content), group="status", left_out=["#A study"])


def test_ids_that_begin_with_a_hash(check, clean, write):
    X = check(write(clean.rename(index=lambda name: "#" + name).to_csv()), group="status", ids=False)
    assert X.index[0] == "#S1"


def test_survey_with_its_own_columns(check, clean, write):
    table = clean.reset_index(names="ResponseId")
    table.insert(0, "StartDate", [f"2020-01-{day:02} 10:00:00" for day in range(1, 13)])
    table.insert(1, "Progress", 100)
    table.insert(2, "IPAddress", "10.0.0.1")
    fields = ["startDate", "progress", "ipAddress", "_recordId", *(f"QID{k}" for k in range(7))]
    top = [[f"About\n{name}, please" for name in table], [f'{{"ImportId":"{field}"}}' for field in fields]]
    content = pd.concat([pd.DataFrame(top, columns=table.columns), table]).to_csv(index=False)
    check(write(content), group="status", left_out=["StartDate", "Progress", "IPAddress"])


def test_units_that_are_dashes(check, write):
    check(write(Path("units_row.csv").read_text().replace("ng/ml", "-")), group="status", left_out=["header"])


def test_a_first_sample_of_text_is_no_header(write):
    with pytest.raises(ValueError, match="line 2, column 'x': 'ND'"):
        read_groups(write("g,x\na,ND\nb,1.5\na,2.5\nb,3\n"), group="g")


# Rows and columns that are no data


def test_counters_and_totals(check, genes, write):
    counters = pd.DataFrame(9, ["N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"], genes.columns)
    table = pd.concat([counters, genes, genes.sum().to_frame("Total").T, genes.std().to_frame("SD").T])
    path = write(table.to_csv() + "Counted in May 2020\n")
    check(path, **SHEET, left_out=[*counters.index, "Total", "SD", "May 2020"])


def test_names_that_only_look_like_clutter(write):
    names = ["N_acetyl", "Total", "CON_1", "Total protein", "mean", "MAX"]
    table = pd.DataFrame(np.random.default_rng(0).integers(9, size=(6, 4)), names, list("pqrs"))
    sheet = write("id,g\np,a\nq,a\nr,b\ns,b\n", "sheet.csv")
    assert list(read_groups(write(table.to_csv()), samples=sheet, group="g")[0]) == names
    labelled = write("g,x\nAverage,0.5\nHigh,1\nHigh,2\nAverage,3\n")
    assert len(read_groups(labelled, group="g")[0]) == 4


def test_summaries_among_samples(check, clean, write):
    content = clean.to_csv().replace("S7,", "Subtotal,,1,2,3,4,5,6\nS7,")
    content += "".join(f"{name},,1,2,3,4,5,6\n" for name in ("Mean", "SD", "n"))
    check(write(content), group="status", left_out=["Subtotal", "Mean", "SD", "'n'"])


def test_column_of_totals(check, clean, write):
    check(
        write(clean.assign(Total=clean.iloc[:, 1:].sum(axis=1)).to_csv()), group="status", left_out=["Total"]
    )


@pytest.mark.parametrize("place", range(10))
@pytest.mark.parametrize("title", ["sample", "mouse"])
def test_ids_and_remarks_anywhere(check, clean, write, place, title):
    table = clean.assign(weight=None, sex=list("mf") * 6).reset_index(drop=True)
    table.insert(9 - place, "Remarks", ["run again, on day 2", "", "2", "ok"] * 3)
    table.insert(place, title, clean.index)
    check(write(table.to_csv(index=False)), group="status", left_out=["Remarks", "weight", "sex"])


def test_stripped_empty_cells(check, write):
    content = re.sub(r"\t+\n", "\n", Path("proteinGroups.txt").read_text())
    check(write(content), **SHEET, left_out=["REV__Q0"])


def test_search_engine_output(check, genes, write):
    families = [
        (genes * k).add_prefix(f"{name} ") for k, name in enumerate(["LFQ intensity", "iBAQ", "Peptides"], 1)
    ]
    table = (
        pd.concat(families[::-1], axis=1).rename_axis("Protein IDs").assign(**{"Only identified by site": ""})
    )
    table.loc["Q9"] = [5] * 36 + ["+"]
    check(write(table.to_csv(sep="\t")), **SHEET, left_out=["Q9", "Peptides S1"])
    table.loc["MYC", "LFQ intensity S2"] = 0
    with pytest.warns(DataWarning), pytest.raises(ValueError, match=r"1 missing.*S2' \(0\).*impute=True"):
        read_groups(write(table.to_csv(sep="\t")), **SHEET)


# Matching a sheet


@pytest.mark.parametrize(
    ("in_sheet", "in_table"),
    [
        ("{}", "X{}"),
        ("S-{}", "S.{}"),
        ("{}-a b", "X{}.a.b"),
        ("s{}", "S{}"),
        ("S{}", "..bam.S{}.bam"),
        ("S{}", "C:\\runs\\S{0}\\S{0}_L00{0}.bam"),
        ("S{}.fastq.gz", "S{}"),
        ("TCGA-A1-{:04}", "TCGA.A1.{:04}.01A"),
    ],
)
@pytest.mark.parametrize("turned", [False, True])
def test_names_that_a_tool_changed(check, clean, genes, write, in_sheet, in_table, turned):
    names = [in_sheet.format(k) for k in range(1, 13)]
    sheet = pd.DataFrame({"name": names, "day": range(12, 0, -1), "status": clean["status"].to_numpy()})
    table = genes.set_axis([in_table.format(k) for k in range(1, 13)], axis=1).iloc[:, ::-1]
    path = write((table.T if turned else table).to_csv())
    described = write(sheet.to_csv(index=False), "sheet.csv")
    X = check(path, samples=described, group="status", ids=False, left_out=["Matched 12"])
    assert list(X.index) == names


def test_doubtful_matches(inputs, genes, write):
    with pytest.raises(ValueError, match="several columns for each sample"):
        read_groups(
            write(pd.concat([genes.add_suffix("_tpm"), genes.add_suffix("_raw")], axis=1).to_csv()), **SHEET
        )
    with pytest.raises(ValueError, match="No column of sheet"):
        read_groups(write(genes.add_prefix("T").to_csv()), **SHEET)
    with pytest.warns(DataWarning, match="Left out 'S12"):
        assert len(read_groups(write(genes.rename(columns={"S12": "S12_old"}).to_csv()), **SHEET)[0]) == 11


def test_class_files(check, write):
    labels = "12 2 1\n# {}\n{}\n".format
    options = {"left_out": ["Description"]}
    check("expression.gct", samples=write(labels("treated control", "control treated " * 6)), **options)
    check("expression.gct", samples=write(labels("control treated", "1 0 " * 6)), left_out=["GSEA"])
    with pytest.raises(ValueError, match="declares 12 samples"):
        read_groups("expression.gct", samples=write(labels("a b", "0 1 " * 5)))
    with pytest.raises(ValueError, match="12 samples, but the class file labels 2"):
        read_groups("genes_in_rows.tsv", samples=write("2 2 1\n# a b\n0 1\n"))


def test_sheet_in_the_same_workbook(check, clean, genes, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        genes.to_excel(book, sheet_name="counts")
        clean["status"].to_excel(book, sheet_name="design")
    check(path, samples=path, group="status")


# A table for each group


def test_files_with_genes_in_rows(check):
    check("control_genes_in_rows.csv", "treated_genes_in_rows.csv", groups="control,treated", ids=False)


@pytest.mark.parametrize(
    ("corner", "names", "turned"),
    [("", "rep{}", True), ("", None, True), ("Symbol", "V{}", True), ("", "P{}", False), ("id", "{}", False)],
)
def test_which_way_round(check, clean, write, corner, names, turned):
    paths = []
    for label, part in clean.groupby("status"):
        part = part.drop(columns="status")
        part = part.set_axis([names.format(k) for k in range(6)]) if names else part
        paths.append(write((part.T if turned else part).rename_axis(corner).to_csv(), f"{label}.csv"))
    check(*paths, ids=not names)


def test_gene_names_in_the_last_column(check, write):
    tables = {name: pd.read_csv(f"{name}_genes_in_rows.csv") for name in ("control", "treated")}
    paths = [
        write(t[[*t.columns[1:], "gene"]].to_csv(index=False), f"{name}.csv") for name, t in tables.items()
    ]
    check(*paths, ids=False)


def test_either_way_round(write):
    paths = [write(f",V1,V2\nabe,{k},2\nbea,3,4\ncal,5,6\n", f"{k}.csv") for k in (0, 1)]
    with pytest.raises(ValueError, match="samples_in="):
        read_groups(*paths)
    assert [read_groups(*paths, samples_in=way)[0].shape for way in ("rows", "columns")] == [(6, 2), (4, 3)]


def test_same_data_twice(inputs, write):
    with pytest.raises(ValueError, match="given twice"):
        read_groups("control.csv", Path("control.csv").resolve(), groups="a,b")
    with pytest.warns(DataWarning, match="hold the same data"):
        read_groups("control.csv", write(Path("control.csv").read_bytes()))


# The user's choices


def test_shared_features(check):
    files = "control.csv", "treated_one_more_gene.csv"
    with pytest.raises(ValueError, match=r"'KRT8'.*features='shared'"):
        read_groups(*files)
    check(*files, features="shared", groups="control,treated", left_out=["KRT8"])


@pytest.mark.parametrize(
    ("how", "merged"),
    [("sum", [9, 4]), ("mean", [3, 2]), ("median", [2, 2]), ("max", [6, 3]), ("first", [1, 3])],
)
def test_repeated_features(write, how, merged):
    path = write("id,g,x,y,x,x\np,a,1,7,2,6\nq,b,3,8,,1\n")
    with pytest.raises(ValueError, match=r"'x'.*repeated="):
        read_groups(path, group="g")
    assert read_groups(path, group="g", repeated=how)[0].to_dict("list") == {"x": merged, "y": [7, 8]}


def test_more_than_two_groups(write, tmp_path):
    table = pd.DataFrame({"g": list("abcd") * 2, "x": np.arange(8) + 0.5, "y": 1.5})
    path = write(table.to_csv(index=False))
    with pytest.raises(ValueError, match="groups='all'"):
        read_groups(path, group="g")
    assert read_groups(path, group="g", groups="all")[1].tolist() == list("abcdabcd")
    assert read_groups(path, group="g", groups=["a", "b", "d"])[1].tolist() == list("abdabd")

    parts = {name: part[["x", "y"]] for name, part in table.groupby("g")}
    files = [write(part.to_csv(index=False), f"{name}.csv") for name, part in parts.items()]
    with pd.ExcelWriter(book := tmp_path / "book.xlsx") as writer:
        for name, part in parts.items():
            part.to_excel(writer, sheet_name=name, index=False)
    for given in (files, [book]):
        with pytest.raises(ValueError, match="groups='all'"):
            read_groups(*given)
        assert read_groups(*given, groups="all")[1].tolist() == list("aabbccdd")
    assert read_groups(book, groups="d,b")[0]["x"].tolist() == [3.5, 7.5, 1.5, 5.5]


@pytest.mark.parametrize("missing", [[-99, "nd"], "-99.0,ND", (np.int64(-99), "ND", 999)])
def test_missing_codes(write, missing):
    path = write("g,x,y,age\na,1,10,-99\nb,1,-99.0,40\na,1,10,ND\nb,9,90,41\na,ND,90,42\nb,9,90,43\n")
    with pytest.raises(ValueError, match=r"2 missing.*'y' \(-99.0\)"):
        read_groups(path, group="g", annotations="age", missing=missing)
    with pytest.warns(DataWarning, match="Imputed 2"):
        X, _, notes = read_groups(path, group="g", annotations="age", missing=missing, impute=True)
    np.testing.assert_allclose(X, [[1, 10]] * 3 + [[9, 90]] * 3)
    assert notes["age"].isna().tolist() == [True, False, True, False, False, False]
