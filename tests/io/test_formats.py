"""Files that are not plain text."""

import bz2
import gzip
import lzma
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse

from diffnet import DataWarning, read_groups
from diffnet.io import limits


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed(check, write, pack):
    content = pack(Path("clean.csv").read_bytes())
    check(write(content), group="status")
    with pytest.raises(ValueError, match="cut short or damaged"):
        read_groups(write(content[:-30]), group="status")


def test_zipped(check, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "export.zip", "w") as archive:
        archive.write("clean.csv")
    check(path, group="status")


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix])
def test_anndata(check, clean, tmp_path, store):
    anndata = pytest.importorskip("anndata")
    values = clean.drop(columns="status")
    obs = clean[["status"]].assign(depth=range(12))
    data = anndata.AnnData(store(values.to_numpy("float32")), obs, pd.DataFrame(index=values.columns))
    data.layers["doubled"] = 2 * data.X
    data.write_h5ad(path := tmp_path / "cells.h5ad")
    check(path, group="status", left_out=["depth"])
    assert check(path, group="status", annotations="depth")["depth"].tolist() == list(range(12))
    X, *_ = read_groups(path, group="status", annotations="depth", sheet="doubled")
    assert X.to_dict() == (2 * values).to_dict()


def test_parquet(check, clean, tmp_path):
    pytest.importorskip("pyarrow")
    path = tmp_path / "table.parquet"
    clean.astype({"status": "category", "MYC": "Int64"}).to_parquet(path)
    check(path, group="status")
    clean.drop(columns="status").T.to_parquet(path)
    check(path, samples="sheet.csv", group="status")
    clean.assign(MYC=np.inf).to_parquet(path)
    with pytest.raises(ValueError, match="row 1, column 'MYC': 'inf'"):
        read_groups(path, group="status")


@pytest.mark.parametrize("writer", ["write_sav", "write_dta"])
def test_value_labels(check, clean, tmp_path, writer):
    save = getattr(pytest.importorskip("pyreadstat"), writer)
    table = clean.assign(status=[1, 2] * 6, sex=[0, 0, 1] * 4).reset_index()
    labels = {"status": {1: "control", 2: "treated"}, "sex": {0: "male", 1: "female"}, "MYC": {73: "low"}}
    save(table, path := str(tmp_path / "survey"), variable_value_labels=labels)
    assert check(path, group="status", annotations="sex")["sex"].tolist() == ["male", "male", "female"] * 4


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_r_objects(check, tmp_path):
    script = """
        d <- read.csv("clean.csv", row.names = 1, stringsAsFactors = TRUE)
        setwd(commandArgs(TRUE))
        saveRDS(d, "frame.rds")
        tibble <- data.frame(id = rownames(d), d, day = as.Date("2020-01-01") + 1:12, row.names = NULL)
        saveRDS(structure(tibble, class = c("tbl_df", "tbl", "data.frame")), "tibble.rds", compress = "xz")
        counts <- t(as.matrix(d[-1]))
        saveRDS(counts, "matrix.rds", compress = FALSE)
        saveRDS(list(counts = counts, samples = d[1]), "list.rds")
        control <- d[d$status == "control", -1]; treated <- d[d$status == "treated", -1]
        save(control, treated, file = "groups.rda", compress = "bzip2")
        d$MYC[2] <- NA; save(d, file = "gap.rda")
        saveRDS(1:3, "vector.rds")
    """
    subprocess.run(["Rscript", "-e", script.replace("\n", "\n "), tmp_path], check=True)
    check(tmp_path / "frame.rds", group="status")
    check(tmp_path / "tibble.rds", group="status", left_out=["day"])
    check(tmp_path / "matrix.rds", samples="sheet.csv", group="status")
    check(tmp_path / "list.rds", samples=tmp_path / "list.rds", group="status")
    check(tmp_path / "groups.rda")
    with pytest.raises(ValueError, match="row 2 of column 'MYC'"):
        read_groups(tmp_path / "gap.rda", group="status")
    with pytest.raises(ValueError, match="no data frame"):
        read_groups(tmp_path / "vector.rds", group="status")


STARTS = {"anndata": b"\x89HDF\r\n\x1a\n", "pyarrow": b"PAR1\x15", "pyreadstat": b"$FL2"}


@pytest.mark.parametrize("library", STARTS)
def test_missing_library(write, monkeypatch, library):
    monkeypatch.setitem(sys.modules, library.replace("pyarrow", "pyarrow.parquet"), None)
    with pytest.raises(ImportError, match=f"pip install {library}"):
        read_groups(write(STARTS[library]), group="g")


@pytest.mark.parametrize(
    ("library", "start"),
    [*STARTS.items(), ("xlrd", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"), ("rdata", b"RDX3\n")],
)
def test_damaged(write, library, start):
    pytest.importorskip(library)
    with pytest.raises(ValueError, match=r"table\.csv is not a readable"):
        read_groups(write(start + bytes(range(256)) * 4), group="g")


def test_excel_error_cells(tmp_path):
    def book(cell):
        sheet = (workbook := openpyxl.Workbook()).active
        for row in [
            ("id", "g", "x", "y", "site"),
            *((f"s{k}", "ab"[k % 2], k / 2, 1.5, "A") for k in range(6)),
        ]:
            sheet.append(row)
        sheet[cell] = "#DIV/0!"
        workbook.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    for cell in ("A3", "B3", "C3", "C1"):
        with pytest.raises(ValueError, match="#DIV/0!"):
            read_groups(book(cell), group="g", annotations="site")
    assert read_groups(book("E3"), group="g", annotations="site")[2]["site"].isna().sum() == 1
    with pytest.warns(DataWarning, match="Imputed 1"), pytest.warns(DataWarning, match="#DIV/0! in x"):
        read_groups(book("C3"), group="g", annotations="site", impute=True)


@pytest.mark.parametrize(
    ("limit", "value", "pack"),
    [
        ("MAX_BYTES", 10**5, bytes),
        ("MAX_BYTES", 10**5, gzip.compress),
        ("SMALL", 10**5, gzip.compress),
        ("MAX_ROWS", 100, bytes),
        ("MAX_CELLS", 100, bytes),
        ("MAX_LINE", 3, bytes),
    ],
)
def test_limits(write, monkeypatch, limit, value, pack):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(ValueError, match="limit"):
        read_groups(write(pack(b"g,x\n" + b"a,1\nb,2\n" * 50_000)), group="g")


def test_bomb_is_refused_from_its_start(write):
    with pytest.raises(ValueError, match="limit"):
        read_groups(write(gzip.compress(b"\n" * 2**22) * 1000), group="g")
