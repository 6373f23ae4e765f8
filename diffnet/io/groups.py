"""Groups of samples, from the files that people have."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, overload

import pandas as pd

from .._advice import advise
from .._checks import DataWarning, check_count, warn
from .features import FeatureLists, Result, by_column, stacked
from .files import FilePath
from .imputation import impute_censored, impute_neighbours, warn_if_censored
from .labels import label_tables
from .layouts import labelled_whole, labelled_within
from .matching import match_files, names_samples
from .messages import NamesError, counted, doubt, listing, note
from .options import CHOICES, Options, as_codes, as_names
from .orientation import samples_are_in, with_first_row
from .series import hold_series, read_series
from .shapes import gathered, widened
from .sheets import read_listed
from .sources import choose_part, open_parts, read_classes, read_sheet
from .table import Table, positions, repeated

_Name = str | int  # papermill turns "-p group 1" into a number
_Names = _Name | Iterable[_Name]
_Codes = str | float | Iterable[str | float]
_USAGE = advise(
    "Give one file and its {group} column or row; a file or a worksheet for each group; or one file or "
    "several with {samples} (a sample sheet) and {group}."
)


@overload
def read_groups(
    *files: FilePath, annotations: None = None, **options: Any
) -> tuple[pd.DataFrame, pd.Series]: ...
@overload
def read_groups(
    *files: FilePath, annotations: _Names, **options: Any
) -> tuple[pd.DataFrame, pd.Series, pd.DataFrame]: ...
def read_groups(  # type: ignore[misc]
    *files: FilePath,
    group: _Name | None = None,
    samples: FilePath | None = None,
    groups: _Names | None = None,
    annotations: _Names | None = None,
    impute: bool | Literal["censored"] = False,
    id_column: _Name | Literal[False] | None = None,
    header: int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: _Name | None = None,
    missing: _Codes | Mapping[Any, _Codes] | None = None,
    repeated: str | None = None,
    features: str | None = None,
    samples_in: str | None = None,
    long: _Names | None = None,
) -> tuple[pd.DataFrame, pd.Series] | tuple[pd.DataFrame, pd.Series, pd.DataFrame]:
    """Read groups of samples from text, Excel, AnnData, Parquet, SPSS, Stata, SAS or R files.

    The layout is detected, and whatever is left out is named in a warning. Where a file is ambiguous, the
    error names the argument that settles it.

    Parameters
    ----------
    *files : path
        One table, or several runs (tables of the same features of different samples), with a ``group``
        column or row; or a file or a worksheet for each group. With ``samples``: one table, several runs,
        several assays (tables of different features of the same samples), a file for each sample, or a
        file with a series of samples for each subject. Samples may be rows or columns.
    group : str, optional
        The column or row of group labels, in the table or the sample sheet.
    samples : path, optional
        A sample sheet, with a row for each sample or subject and a column of their names; or a CLS file.
    groups : list of str or "all", optional
        The labels to keep, when there are more than two. With a table for each group, their labels: each
        goes to the table that it names, and any others go in order.
    annotations : list of str, optional
        Columns or rows, such as donor or age, to keep out of the features and return separately.
    impute : bool or "censored", default False
        Fill missing values from the nearest samples, or as values under a detection limit. Features that
        are missing in half of the samples or more are dropped. A warning reports both.
    id_column : str or False, optional
        The column that names the table's rows, or False if there is none.
    header : int, optional
        The line of the table's header, counted from 1.
    sep : str, optional
        The character between the table's fields.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of files that have no byte-order mark.
    sheet : str, optional
        The table's worksheet, R object or AnnData layer, in a file that has several. With ``samples``,
        several names joined by commas are assays.
    missing : number, str, list of them or dict, optional
        Codes, such as -99 or "ND", for a missing value; or those of single columns, as ``{"mood": 9}``.
    repeated : {"sum", "mean", "median", "max", "first"}, optional
        How to merge features that have the same name. By default they are an error.
    features : {"shared"}, optional
        Keep the features that every group's or run's table has. By default any other is an error.
    samples_in : {"rows", "columns"}, optional
        Where the table has its samples, if that cannot be told from its names.
    long : list of three str, optional
        The columns of sample, feature and value, in a table with a row for each value.

    Returns
    -------
    X : DataFrame of float
        Samples by features, indexed by sample id if there is one.
        ``X.attrs["tables"]`` lists each assay's features, if several were joined, and
        ``X.attrs["series"]`` each subject's rows, if each had a file.
    y : Series of str
        Each sample's group.
    annotations : DataFrame
        Only if ``annotations`` is given. A column is numeric if all its cells are numbers, or else text.

    Examples
    --------
    >>> X, y = read_groups("table.csv", group="tissue")  # doctest: +SKIP
    >>> X, y = read_groups("tumour.csv", "normal.csv")  # doctest: +SKIP
    >>> X, y = read_groups("genes.tsv", samples="sheet.csv", group="tissue")  # doctest: +SKIP
    """
    if not files:
        raise ValueError(_USAGE)
    many = isinstance(groups, str) and groups.strip().lower() == "all"
    labels = [] if many else as_names(groups)
    if groups is not None and not many and len(set(labels)) < max(len(labels), 2):
        raise NamesError(f"groups must be two or more different labels, or 'all', not {groups!r}.", labels)
    if sep is not None and len(sep := sep.replace("\\t", "\t")) != 1:
        raise ValueError(f"sep must be one character, not {sep!r}.")
    if (long := as_names(long)) and not len(long) == len(set(long)) == 3:
        raise NamesError(f"long must name the columns of sample, feature and value, not {long!r}.", long)
    check_count("header", 1 if header is None else header, 1)

    group, sheet = (None if name is None else str(name).strip() for name in (group, sheet))
    key = id_column if id_column is None or id_column is False else str(id_column)
    given = {None: None, **missing} if isinstance(missing, Mapping) else {None: missing}
    codes = {name if name is None else str(name): as_codes(given[name], decimal) for name in given}
    layout = key, long, header, sep, decimal, encoding, sheet, samples_in
    options = Options(group, labels, many, as_names(annotations), *layout, codes, impute, repeated, features)
    for name, choices in CHOICES.items():
        if (value := getattr(options, name)) not in choices:
            raise ValueError(f"{name} must be one of {listing(choices)}, not {value!r}.")

    X, y, notes = _read([os.fspath(file) for file in files], os.fspath(samples or ""), options)

    known = [*X.columns, *options.named, *options.long] if len(codes) > 1 else []
    if absent := [name for name in codes if name and not positions(name, known)]:
        raise ValueError(f"There are codes for {listing(absent)}, but the columns are {listing(known)}.")
    y = y.set_axis(X.index)
    notes = notes.set_axis(X.index)
    if impute and (gaps := X.isna().sum()).any():
        X = _imputed(X, y, gaps, options)
    return (X, y) if annotations is None else (X, y, notes)


def _imputed(X: pd.DataFrame, y: pd.Series, gaps: pd.Series, options: Options) -> pd.DataFrame:
    attrs = X.attrs
    if options.impute == "censored":
        how = "from under a detection limit"
        X, dropped = impute_censored(X, y)
    else:
        warn_if_censored(X, y)
        how = "from neighbouring samples"
        X, dropped = impute_neighbours(X)
    gaps = gaps[X.columns]
    message = f"Imputed {counted(int(gaps.sum()), 'missing value')} {how}{by_column(gaps)}."
    if dropped:
        message += f" Dropped {listing(dropped)}, missing in half of the samples or more."
    codes = [code for code in options.missing[None] if isinstance(code, float)]
    if codes and (gaps > 0).sum() > 1:
        example = {gaps.idxmax(): int(codes[0]) if codes[0].is_integer() else codes[0]}
        message += advise(" If the code is for some columns only, name them: {missing}.", missing=example)
    warn(message, DataWarning, routine=not codes)
    X.attrs = dict(attrs)
    if tables := attrs.get("tables"):
        X.attrs["tables"] = FeatureLists({k: [f for f in names if f in X] for k, names in tables.items()})
    return X


def _read(files: list[str], samples: str, options: Options) -> Result:
    if twice := repeated(map(_real, files)):
        raise ValueError(f"{twice[0]} is given twice. Give each file once.")
    second = samples or (files[1] if len(files) == 2 else None)
    if second and (samples or options.group is None) and (classes := read_classes(second, options.encoding)):
        if samples and len(files) > 1:
            raise ValueError(_USAGE)
        table = with_first_row(_table(files[0], options._replace(group=None)))
        return stacked([labelled_whole(table, classes, table.samples_in or "columns", [table])])
    if samples:
        return _by_sheet(files, samples, options)
    if options.group is not None:
        return _labelled_runs(files, options.group, options)
    labels, tables = zip(*_group_tables(files, options).items(), strict=True)
    peers = [with_first_row(table, *tables) for table in tables]
    samples_in = peers[0].samples_in or samples_are_in(peers)
    return stacked([labelled_whole(table, labels[k], samples_in, peers) for k, table in enumerate(peers)])


def _by_sheet(files: list[str], samples: str, options: Options) -> Result:
    """Read one table; several assays or runs; or a file for each sample or subject."""
    if options.group is None:
        raise ValueError(advise("Pass {group}, ") + f"the column of {samples} that holds the groups.")
    part, sheet = read_sheet(samples, options)
    if positions(options.group, sheet.names):
        options = options._replace(group=None)
    if len(files) > 1 and (ids := match_files(_own_names(files), sheet)):
        return _file_for_each(files, ids, sheet, options)
    tables = {}
    for name, file in zip(_table_names(files), files, strict=True):
        parts = open_parts(file, options)
        if len(parts) > 1 and _real(file) == _real(samples):
            parts.pop(part, None)
        if len(files) == 1 and len(parts) > 1 and options.sheet and options.sheet not in parts:
            tables = {assay: choose_part(file, parts, assay) for assay in as_names(options.sheet)}
        else:
            tables[name] = choose_part(file, parts, options.sheet)
    return read_listed({name: widened(table) for name, table in tables.items()}, sheet)


def _file_for_each(files: list[str], ids: list[str], sheet: Table, options: Options) -> Result:
    """Read files that are named after rows of the sample sheet."""
    opened = {file: _table(file, options) for file in files[:2]}
    first, second = opened.values()

    def read(file: str) -> Table:
        return opened.pop(file, None) or _table(file, options)

    # Runs and assays may be named like samples, and a long table of one sample names it in a column.
    few, named = len(files) <= len(sheet.rows) / 2, names_samples(first, sheet)
    if (few or named or len(first.rows) == 1) if options.long else (few and named):
        return read_listed(dict(zip(_table_names(files), map(read, files), strict=True)), sheet)
    if options.long or hold_series(first, second):
        return read_series(list(map(read, files)), ids, sheet)
    return read_listed({"": gathered(files, read, ids)}, sheet)


def _labelled_runs(files: list[str], group: str, options: Options) -> Result:
    """Read one table, or several runs of one assay, with the groups in each."""
    pieces = labelled_within([_table(file, options) for file in files], group)
    X, y, notes = stacked(pieces)
    if len(pieces) > 1 and (twice := repeated(zip(X.index, y, strict=True))):
        fault = f"More than one file has a sample {listing(name for name, _ in twice)} in the same group"
        doubt(
            fault,
            "If it is the same sample, keep it in one. If the files are assays, pass a sheet as {samples}.",
        )
    return X, y, notes


def _group_tables(files: list[str], options: Options) -> dict[str, Table]:
    """Read each group's file, or its worksheet in the only file."""
    if len(files) > 1:
        labels = label_tables(_own_names(files) if options.labels else _stems(files), "files", options)
        return {label: _table(files[k], options) for label, k in labels.items()}
    parts = open_parts(files[0], options._replace(sheet=None))
    tables = {}
    if options.labels and set(options.labels) <= set(parts):
        return {name: widened(parts[name]()) for name in options.labels}
    for name in parts if len(parts) > 1 else ():
        if (table := parts[name]()).n_numbers.sum() > table.n_texts.sum() / 2 or options.long:
            tables[name] = widened(table)
        else:
            note(f"Left out the sheet {name!r} of {files[0]}: it is mostly text")
    if len(tables) < 2:
        raise ValueError(_USAGE)
    return {label: [*tables.values()][k] for label, k in label_tables([*tables], "sheets", options).items()}


def _table(path: str, options: Options) -> Table:
    return widened(choose_part(path, open_parts(path, options), options.sheet))


def _real(file: str) -> str:
    return os.path.realpath(os.path.expanduser(file))


def _own_names(files: list[str]) -> list[str]:
    """Return the files' names, after any folders that they do not share."""
    paths = [Path(os.path.abspath(os.path.expanduser(file))) for file in files]
    shared = set.intersection(*(set(path.parents) for path in paths))
    return ["/".join(path.parts[len(shared) :]) for path in paths]


def _table_names(files: list[str]) -> list[str]:
    return files if repeated(_stems(files)) else _stems(files)


def _stems(files: list[str]) -> list[str]:
    return [Path(re.sub(r"\.(gz|bz2|xz|zip)$", "", file)).stem for file in files]
