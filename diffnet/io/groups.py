"""Two groups of samples, from the files that people have."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np
import pandas as pd

from .._checks import DataWarning, listing, warn
from ..samples.imputation import impute_neighbours
from .files import FilePath
from .table import MISSING, Table, is_text, read_table, repeated

_Name = str | int  # papermill turns "-p group 1" into a number
_Names = _Name | Iterable[_Name]
_IdColumn = _Name | Literal[False] | None
_ID_NAME = re.compile(
    r"(?i:(.*[\W_])?id|index|(sample|subject|patient|donor|participant)[\W_]?(id|no|nr|number|name)?)"
    r"|.*[a-z]I[Dd]"
)
_QUANTITY = re.compile(r"\W?\d+([.,]\d| \w|\s*%)")  # "2.5 mg" is a feature gone wrong, not a sample id
_DATE = re.compile(r"\d{4}-\d\d-\d\d 00:00:00|\d\d?-(Mar|Sep|Oct|Dec)")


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
    impute: bool = False,
    id_column: _IdColumn = None,
    header: int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: _Name | None = None,
) -> tuple[pd.DataFrame, pd.Series] | tuple[pd.DataFrame, pd.Series, pd.DataFrame]:
    """Read two groups of samples from CSV, TSV, gzipped or Excel files.

    The layout is detected. Where a file is ambiguous, the error names the argument that settles it.

    Parameters
    ----------
    *files : path
        One table with samples in rows and a `group` column; or one such table for each group, labelled by
        its file name; or one table with features in rows, described by `samples`.
    group : str, optional
        The column of group labels, in the table or the sample sheet.
    samples : path, optional
        A sample sheet: one row for each sample, with a column that holds the table's column names.
    groups : pair of str, optional
        The two labels to keep, when there are more. With two files, the labels to give them.
    annotations : list of str, optional
        Columns, such as donor or age, to keep out of the features and return separately.
    impute : bool, default False
        Fill missing values from the nearest samples, whatever their group. Features missing in half of the
        samples or more are dropped. A warning reports both.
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
        The table's worksheet, in a workbook that has several.

    Returns
    -------
    X : DataFrame of float
        Samples by features, indexed by sample id if there is one.
    y : Series of str
        Each sample's group.
    annotations : DataFrame
        Only if `annotations` is given. A column is numeric if all its cells are numbers, and text otherwise.

    Examples
    --------
    >>> X, y = read_groups("table.csv", group="tissue")  # doctest: +SKIP
    >>> X, y = read_groups("tumour.csv", "normal.csv")  # doctest: +SKIP
    >>> X, y = read_groups("genes.tsv", samples="sheet.csv", group="tissue")  # doctest: +SKIP
    """
    if not (len(files) == 1 and group is not None) and not (len(files) == 2 and group is samples is None):
        raise ValueError(
            "Give one file and its group= column, two files with one group each, or one file with samples= "
            "(a sample sheet) and group=."
        )
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
    if sep is not None and len(sep := sep.replace("\\t", "\t")) != 1:
        raise ValueError(f"sep must be one character, not {sep!r}.")
    if header is not None and not (isinstance(header, int) and header >= 1):
        raise ValueError(f"header must be a line number, counted from 1, not {header!r}.")
    if impute not in (True, False):
        raise ValueError(f"impute must be True or False, not {impute!r}.")
    pair, extra = _names(groups), _names(annotations)
    if groups is not None and (len(pair) != 2 or pair[0] == pair[1]):
        raise ValueError(f"groups must be two different labels, not {groups!r}.")

    group = None if group is None else str(group).strip()
    read = partial(read_table, encoding=encoding, decimal=decimal)
    options = {"sep": sep, "sheet": None if sheet is None else str(sheet)}
    tables = [read(file, None if samples else group, header, **options) for file in files]
    if group is None:
        X, y, notes = _two_files(tables, pair, extra, id_column, decimal, impute)
    elif samples is None:
        y = _labels(tables[0], group, pair)
        table = tables[0].take(y.index)
        X, notes = _samples_in_rows(table, [table.find(group)], extra, id_column, decimal, impute)
    else:
        try:
            described = read(samples, group, None)
            y = _labels(described, group, pair)
        except ValueError as error:
            if re.search("(header|sep|sheet)=", str(error)):
                error.add_note(
                    "header=, sep= and sheet= apply to the table: save the sample sheet as plain CSV."
                )
            raise
        X = _samples_in_columns(tables[0], described, y.index, id_column, decimal, impute)
        notes = _annotations(described.take(y.index), extra, decimal)

    if dates := [name for name in X.columns if _DATE.fullmatch(name)]:
        message = f"The features {listing(dates)} look like names that a spreadsheet turned into dates."
        warn(f"{message} Restore them, in cells formatted as text.", DataWarning)
    if gaps := X.isna().sum()[lambda count: count > 0].to_dict():
        X, dropped = impute_neighbours(X)
        filled = sum(count for name, count in gaps.items() if name in X.columns)
        lost = f" Dropped {listing(dropped)}, missing in half of the samples or more." if dropped else ""
        warn(f"Imputed {filled} missing value(s) from neighbouring samples.{lost}", DataWarning)
    y = y.set_axis(X.index)
    return (X, y) if annotations is None else (X, y, notes.set_axis(X.index))


def _names(names: _Names | None) -> list[str]:
    """Accept a list, or what a command line can pass: one name, or several joined by commas."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        names = [] if names in (None, "") else str(names).split(",")
    return [str(name).strip() for name in names]


def _labels(table: Table, group: str, pair: list[str]) -> pd.Series:
    """Return the labels of the two groups' samples, indexed by row."""
    j = table.find(group)
    labels = [" ".join(unicodedata.normalize("NFC", cell).split()) for cell in table.column(j)]
    if "" in labels and not pair:
        raise ValueError(
            f"{table.locate(labels.index(''), j)} is empty. Fill it in, or pass groups= to keep two groups "
            "only."
        )
    # Letter case is noise, unless it is all that tells the groups apart, as with the genotypes AA and Aa.
    fold = str.casefold if len({label.casefold() for label in pair or labels}) > 1 else str
    spellings = [*pair, *(label for label, _ in Counter(labels).most_common())]
    usual = {fold(label): label for label in reversed(spellings)}
    y = pd.Series([usual[fold(label)] for label in labels], name=table.names[j])
    counts = Counter(y)
    found = f"Column {y.name!r} of {table.path} has the groups {listing(counts, 20)}"
    if absent := [label for label in pair if label not in counts]:
        raise ValueError(f"{found}, and no {listing(absent)}. Pass two of them as groups=.")
    if not pair and len(counts) != 2:
        remedy = f"Pick two, as in groups={tuple(counts)[:2]}" if len(counts) > 2 else "Two are needed"
        raise ValueError(f"{found}. {remedy}.")
    return y[y.isin(pair or counts)]


def _two_files(
    tables: list[Table],
    pair: list[str],
    extra: list[str],
    id_column: _IdColumn,
    decimal: str | None,
    impute: bool,
) -> tuple[pd.DataFrame, pd.Series, pd.DataFrame]:
    pair = pair or [Path(str(table.path).removesuffix(".gz")).stem for table in tables]
    if pair[0] == pair[1]:
        raise ValueError(f"Both files are named {pair[0]!r}. Label them with groups=('first', 'second').")
    (a, notes_a), (b, notes_b) = (_samples_in_rows(t, [], extra, id_column, decimal, impute) for t in tables)
    for table, alone in zip(
        tables, (a.columns.difference(b.columns), b.columns.difference(a.columns)), strict=True
    ):
        if len(alone):
            raise ValueError(
                f"Only {table.path} has the columns {listing(alone)}. Both files need the same features, "
                "in columns."
            )
    unnamed = isinstance(a.index, pd.RangeIndex) or isinstance(b.index, pd.RangeIndex)
    X = pd.concat([a, b[a.columns]], ignore_index=unnamed)
    return X, pd.Series([pair[0]] * len(a) + [pair[1]] * len(b), name="group"), pd.concat([notes_a, notes_b])


def _samples_in_rows(
    table: Table, taken: list[int], extra: list[str], id_column: _IdColumn, decimal: str | None, impute: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the features and the annotations."""
    others = {*taken, *map(table.find, extra)}
    columns = [j for j in range(len(table.names)) if j not in others]
    ids = (
        None
        if id_column is False
        else _find_ids(table, columns)
        if id_column is None
        else table.find(id_column)
    )
    # Row names may repeat, as they do where pandas has stacked two frames.
    if ids is not None and table.names[ids] and (twice := repeated(table.column(ids))):
        raise ValueError(
            f"{table.path}: column {table.names[ids]!r} repeats {listing(twice)}. Remove the repeated "
            "samples, or name the column in annotations= if it does not hold sample ids."
        )
    columns = [j for j in columns if j != ids]
    decimal = decimal or table.decimal_mark([*columns, *map(table.find, extra)])
    index = None if ids is None else pd.Index(table.column(ids), name=table.names[ids] or None)
    X = pd.DataFrame(_values(table, columns, decimal, impute), index, [table.names[j] for j in columns])
    suspects = [name for name in X.columns if _ID_NAME.fullmatch(name) and (X[name] % 1 == 0).all()]
    if suspects and id_column is not False:
        message = f"{table.path}: {listing(suspects)} became features but look like identifiers."
        warn(f"{message} If they are, name them in annotations=.", DataWarning)
    return X, _annotations(table, extra, decimal)


def _find_ids(table: Table, columns: list[int]) -> int | None:
    """Return the column of sample ids: the first if it is unnamed or text, or else one named like an id."""

    def whole(j: int) -> bool:
        return all(cell.isdecimal() for cell in table.column(j))

    if not columns:
        return None
    first, cells = columns[0], table.column(columns[0])
    if not table.names[first] and (whole(first) or any(map(is_text, cells))):
        return first
    present = [cell for cell in cells if cell.lower() not in MISSING]
    if all(map(is_text, present)) and not all(map(_QUANTITY.match, present)):
        return first
    for j in columns:
        named = _ID_NAME.fullmatch(table.names[j]) and (whole(j) or any(map(is_text, table.column(j))))
        if named and not repeated(table.column(j)):
            return j
    if whole(first) and not repeated(cells):
        rising = len(cells) > 3 and (np.diff([float(cell) for cell in cells]) > 0).all()
        if rising or not any(map(whole, columns[1:])):
            raise ValueError(
                f"{table.path}: column {table.names[first]!r} has a different whole number in each row. Pass "
                f"id_column={table.names[first]!r} if it names the samples, or id_column=False if it is a "
                "feature."
            )
    return None


def _samples_in_columns(
    table: Table, sheet: Table, rows: pd.Index, id_column: _IdColumn, decimal: str | None, impute: bool
) -> pd.DataFrame:
    """Return the features of the samples in these rows of the sample sheet, in its order."""
    if id_column is False:
        raise ValueError(
            "With samples=, a column must name the features. Pass it as id_column=, or leave that out."
        )
    matches = [len(set(filter(None, table.names)) & set(sheet.column(j))) for j in range(len(sheet.names))]
    key = int(np.argmax(matches))
    listed = sheet.column(key)
    others = [j for j, name in enumerate(table.names) if not name or name not in listed]
    genes = min(others, default=0) if id_column is None else table.find(id_column)
    position = {name: j for j, name in enumerate(table.names) if j != genes}
    ids = [listed[i] for i in rows]
    if absent := [name for name in ids if name not in position]:
        raise ValueError(
            f"{sheet.path} lists {listing(absent)}, but the columns of {table.path} are {listing(position)}. "
            "That table needs features in rows, and a column for each sample, named as in the sample sheet."
        )
    if rivals := [j for j, n in enumerate(matches) if n == matches[key] and sheet.column(j) != listed]:
        raise ValueError(
            f"{sheet.path}: both {listing([sheet.names[key], sheet.names[rivals[0]]])} could name the "
            "samples. Remove one, or give the samples names that are not numbers."
        )
    features = table.column(genes)
    if "" in features:
        raise ValueError(
            f"{table.locate(features.index(''), genes)} is empty. Name the feature or remove the row."
        )
    for path, names in ((sheet.path, [name for name in listed if name]), (table.path, features)):
        if twice := repeated(names):
            raise ValueError(
                f"{path} has more than one row for {listing(twice)}. Merge, rename or remove them."
            )
    if unlisted := [name for name in position if name not in listed]:
        warn(f"Left out {listing(unlisted)} of {table.path}: not in the sample sheet.", DataWarning)
    columns = [position[name] for name in ids]
    values = _values(table, columns, decimal or table.decimal_mark(columns), impute)
    return pd.DataFrame(values.T, pd.Index(ids, name=sheet.names[key] or None), features)


def _values(table: Table, columns: list[int], decimal: str, impute: bool) -> np.ndarray:
    if not columns:
        raise ValueError(f"{table.path} has no columns of numbers. If its fields run together, pass sep=.")
    if not table.names[columns[0]]:
        raise ValueError(f"{table.path}: the first column has no name. Name it, or pass id_column=''.")
    values = table.numbers(columns, decimal)
    if not impute and len(gaps := np.argwhere(np.isnan(values))):
        places = ", ".join(
            f"line {table.lines[i]} of column {table.names[columns[k]]!r}" for i, k in gaps[:5]
        )
        raise ValueError(
            f"{table.path} has {len(gaps)} missing value(s): {places}{', ...' if len(gaps) > 5 else ''}. "
            "Fill them in, or pass impute=True."
        )
    return values


def _annotations(table: Table, names: list[str], decimal: str | None) -> pd.DataFrame:
    notes = pd.DataFrame(index=range(len(table.cells)))
    for name in names:
        j = table.find(name)
        cells = table.column(j)
        # Codes such as 007 are text.
        if any(is_text(cell) or re.match(r"0\d|\d{16}", cell) for cell in cells):
            notes[name] = [cell or None for cell in cells]
            words = list(filter(is_text, cells))
            if 0 < len(words) < sum(cell.lower() not in MISSING for cell in cells) / 2:
                message = (
                    f"{table.path}: column {name!r} is mostly numbers, but {listing(words)} made it text."
                )
                warn(f"{message} Correct that if it is a measurement.", DataWarning)
        else:
            notes[name] = table.numbers([j], decimal or table.decimal_mark([j]))[:, 0]
    return notes
