"""Runs of one assay, a series for each subject, and a sheet beside a table that has the groups."""

import numpy as np
import pandas as pd
import pytest

import diffnet
from diffnet import DataWarning, read_groups

SHEET = {"samples": "sheet.csv", "group": "status"}
PARTS = [7, 0, 3, 9, 4], [1, 2, 5, 6, 8, 11], [10]


@pytest.mark.parametrize("turned", [(False,) * 3, (True,) * 3, (True, False, True)])
@pytest.mark.parametrize("order", [1, -1])
def test_runs(check, clean, write, turned, order):
    runs = [clean.iloc[rows, 1:] for rows in PARTS]
    runs[1] = runs[1].iloc[:, ::-1]
    paths = [write((run.T if turned[k] else run).to_csv(), f"run{k}.csv") for k, run in enumerate(runs)]
    assert "tables" not in check(*paths[::order], **SHEET).attrs


def test_runs_with_changed_names_and_controls(check, clean, write):
    runs = [clean.iloc[k::2, 1:].T.add_suffix(".bam").assign(QC=1) for k in (0, 1)]
    paths = [write(run.to_csv(), f"{k}.csv") for k, run in enumerate(runs)]
    check(*paths, **SHEET, left_out=["'QC'", "Matched 12 names"])


def test_runs_that_are_numbered_as_the_samples_are(clean, write):
    table = clean.set_axis(range(1, 13)).rename_axis("sample")
    paths = [write(table.iloc[k::4, 1:].T.to_csv(), f"{k + 1}.csv") for k in range(4)]
    X, _ = read_groups(*paths, samples=write(table["status"].to_csv()), group="status")
    assert X.to_numpy().tolist() == clean.iloc[:, 1:].to_numpy().tolist()


def test_runs_beside_another_assay(check, clean, write):
    paths = [write(clean.iloc[k::2, 1:4].to_csv(), f"rna{k}.csv") for k in (0, 1)]
    X = check(paths[0], "proteins.csv", paths[1], **SHEET)
    assert list(X.attrs["tables"]) == ["rna0", "proteins"]


def test_runs_that_disagree(inputs, clean, write):
    first = write(clean.iloc[:6, 1:].to_csv(), "first.csv")
    with pytest.raises(ValueError, match=r"'S6' is in .*first.csv', .*table.csv'"):
        read_groups(first, write(clean.iloc[5:, 1:].to_csv()), **SHEET)
    second = write(clean.iloc[6:, 2:].to_csv())
    with pytest.raises(ValueError, match=r"'ALB'.*features='shared'"):
        read_groups(first, second, **SHEET)
    with pytest.warns(DataWarning, match="Left out 'ALB'"):
        assert read_groups(first, second, **SHEET, features="shared")[0].shape == (12, 5)


def test_runs_that_have_their_own_groups(check, clean, write):
    paths = write(clean[:5].to_csv(), "a.csv"), write(clean[5:].to_csv(), "b.csv")
    check(*paths, group="status")
    with pytest.warns(DataWarning, match="sample 'S5' in the same group"):
        read_groups(paths[0], write(clean[4:].to_csv()), group="status")


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("n_files", [1, 2])
def test_groups_in_the_table_and_covariates_in_a_sheet(check, clean, write, turned, n_files):
    bmi = pd.Series(np.arange(12) + 20.5, clean.index, name="bmi")
    parts = [clean] if n_files == 1 else [clean[:5], clean[5:]]
    paths = [write((part.T if turned else part).to_csv(), f"{k}.csv") for k, part in enumerate(parts)]
    notes = check(*paths, group="status", samples=write(bmi[::-1].to_csv()), annotations="bmi")
    assert notes["bmi"].to_dict() == bmi.to_dict()


def test_groups_in_one_assay_or_in_a_long_table(check, clean, write):
    options = {"group": "status", "samples": write(clean[["ALB"]].add_prefix("old ")[::-1].to_csv())}
    check("transcripts.csv", write(clean[["status", "GPC3", "MYC", "VIM"]].to_csv(), "p.csv"), **options)
    check("long.csv", long="sample,assay,level", left_out=["limit"], **options)


def test_covariates_in_another_worksheet(check, clean, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        clean.to_excel(book, sheet_name="data")
        clean[[]].assign(bmi=range(12)).to_excel(book, sheet_name="clinic")
    assert check(path, samples=path, group="status", annotations="bmi")["bmi"].tolist() == [*range(12)]


def test_a_covariate_in_both_files_is_no_feature(check, clean, write):
    table = clean.assign(bmi=np.arange(12) + 0.5)
    check(
        write(table.to_csv(), "a.csv"),
        samples=write(table["bmi"].to_csv()),
        group="status",
        annotations="bmi",
    )


def test_a_sheet_of_donors(clean, write):
    table = write(clean.assign(donor=[*"cab"] * 4).to_csv(index=False))
    options = {"samples": write("donor,age\na,30\nb,40\nc,50\n", "donors.csv"), "group": "status"}
    with pytest.raises(ValueError, match=r"more than one sample named.*annotations="):
        read_groups(table, **options)
    X, y, notes = read_groups(table, **options, annotations="donor,age")
    assert notes["age"].tolist() == [50, 30, 40] * 4 and y.tolist() == clean["status"].tolist()
    assert list(X.index[:4]) == ["c:1", "a:1", "b:1", "c:2"]


SUBJECTS = [f"sub-{k}" for k in range(1, 13)]
REGIONS = ["insula", "amygdala", "thalamus"]
SERIES = [
    pd.DataFrame(np.random.default_rng(k).normal(size=(30 + k, 3)).round(4), columns=REGIONS)
    for k in range(12)
]


@pytest.fixture
def series(tmp_path, write):
    sheet = pd.DataFrame(
        {"subject": SUBJECTS, "group": ["a", "b"] * 6, "site": [*"123456789", "10", "x", "y"]}
    )
    sheet = write(sheet.to_csv(index=False), "subjects.csv")

    def series(text, name="{}/roi.csv", more=(), **options):
        paths = [tmp_path / name.format(subject) for subject in SUBJECTS]
        for path, table in zip(paths, SERIES, strict=True):
            path.parent.mkdir(exist_ok=True)
            path.write_text(text(table))
        return read_groups(*paths[::-1], *more, **{"samples": sheet, "group": "group", **options})

    return series


@pytest.mark.parametrize(
    ("text", "samples_in", "names"),
    [
        (lambda t: t.to_csv(index=False), None, REGIONS),
        (lambda t: t.to_csv(sep="\t"), None, REGIONS),
        (lambda t: t.to_csv(index=False, sep=";", decimal=","), "rows", REGIONS),
        (lambda t: t.to_csv(index=False, header=False), "rows", ["x0", "x1", "x2"]),
        (lambda t: t.to_string(index=False, header=False, float_format="%.7e"), "rows", ["x0", "x1", "x2"]),
        (lambda t: t.to_csv(index=False, header=[7, 2001, 15]), "rows", ["7", "2001", "15"]),
        (lambda t: t.to_csv(index=False, header=["#1", "#2", "#3"], sep="\t"), "rows", ["#1", "#2", "#3"]),
        (lambda t: t.T.to_csv(index=False, header=False), "columns", ["x0", "x1", "x2"]),
        (lambda t: t.T.to_csv(index=False), "columns", ["x0", "x1", "x2"]),
        (lambda t: t.T.add_prefix("V").to_csv(index=False), "columns", ["x0", "x1", "x2"]),
        (lambda t: t.T.to_csv(header=False), "columns", REGIONS),
        (lambda t: t.T.to_csv(), "columns", REGIONS),
        (lambda t: t.T.add_prefix("t").to_csv(index_label="region"), "columns", REGIONS),
        (lambda t: t.T.set_axis([7, 2001, 15]).to_csv(header=False), "columns", ["7", "2001", "15"]),
    ],
)
def test_a_series_for_each_subject(series, text, samples_in, names):
    X, y, notes = series(text, samples_in=samples_in, annotations="subject")
    assert X.to_numpy().tolist() == np.vstack(SERIES).tolist() and list(X) == names
    assert notes["subject"].tolist() == np.repeat(SUBJECTS, range(30, 42)).tolist()
    assert y.tolist() == np.repeat(["a", "b"] * 6, range(30, 42)).tolist()
    assert X.attrs["series"]["sub-10"] == [f"sub-10:{k}" for k in range(1, 40)] == list(X.index[-120:-81])


@pytest.mark.parametrize("name", ["{}_task-rest.csv", "{}/signals.csv"])
def test_series_go_on_to_compare(series, name):
    with pytest.warns(DataWarning, match="Left out 'time'") as caught:
        X, y, notes = series(
            lambda t: t.rename(lambda k: k / 2).to_csv(index_label="time"), name, annotations="subject"
        )
    assert len(caught) == 1
    donors = np.repeat(SUBJECTS, range(30, 42))
    right = diffnet.compare(pd.concat(SERIES, ignore_index=True), y.to_numpy(), donors=donors, serial=True)
    assert diffnet.compare(X, y, donors=notes["subject"], serial=True).overall() == right.overall()


def test_conditions_within_each_series(series):
    def text(table):
        return table.assign(task=np.where(table.index < 10, "rest", "move"), motion=table.index / 8).to_csv()

    X, y, notes = series(text, group="task", annotations="motion")
    assert list(X) == REGIONS and y.tolist()[9:11] == ["rest", "move"] and notes["motion"].iloc[31] == 1 / 8


def test_series_in_doubt(series, write):
    def bare(table):
        return table.to_csv(index=False, header=False)

    with pytest.raises(ValueError, match=r"either could be.*samples_in="):
        series(bare)
    with pytest.raises(ValueError, match=r"30 features.*31.*samples_in='rows'"):
        series(bare, samples_in="columns")
    with pytest.warns(DataWarning, match="files of 'sub-2' were joined"):
        X, _ = series(bare, more=[write(bare(SERIES[0] + 1), "sub-2_again.csv")], samples_in="rows")
    assert len(X.attrs["series"]["sub-2"]) == 61


@pytest.mark.parametrize("samples_in", [None, "columns"])
def test_several_measures_of_one_sample_are_no_series(series, samples_in):
    with pytest.raises(ValueError, match=r"'reads', 'tpm'.*Keep one"):
        series(lambda t: t.T.iloc[:, :2].to_csv(header=["reads", "tpm"]), samples_in=samples_in)


def test_an_empty_time_point_is_not_skipped(series):
    with pytest.raises(ValueError, match="3 missing values"):
        series(lambda t: t.drop(5).reindex(t.index).T.to_csv(index=False, header=False), samples_in="columns")


def test_subjects_by_a_part_of_the_files_names(series, write):
    sheet = pd.Series(["a", "b"] * 6, [f"{k:03}" for k in range(1, 13)], name="group")
    options = {"text": lambda t: t.to_csv(index=False), "name": "signals_{}.csv"}
    with pytest.warns(DataWarning, match="'signals_sub-12.csv' to '012'"):
        X, _ = series(**options, samples=write(sheet.to_csv(index_label="id")))
    assert X.to_numpy().tolist() == np.vstack(SERIES).tolist()
    with pytest.raises(ValueError, match="name the file or its folder"):  # these only number the rows
        series(**options, samples=write(sheet.to_csv()))


def test_subjects_by_their_paths(series, write):
    ids = [f"data/{subject}/roi.csv" for subject in SUBJECTS]
    sheet = write(pd.Series(["a", "b"] * 6, ids, name="group").to_csv(index_label="id"))
    X, _ = series(lambda t: t.to_csv(index=False), samples=sheet)
    assert X.to_numpy().tolist() == np.vstack(SERIES).tolist()


def test_series_in_long_tables(series):
    with pytest.warns(DataWarning, match="Left out 't'"):
        X, _ = series(
            lambda t: t.reset_index(names="t").melt("t").to_csv(index=False), long="t,variable,value"
        )
    assert X.to_numpy().tolist() == np.vstack(SERIES).tolist()
