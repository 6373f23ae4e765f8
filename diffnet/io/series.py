"""A file for each subject, with a series of samples: time points, or cells."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from .._checks import default_names
from . import clutter, orientation
from .cells import is_text
from .conventions import FEATURE_WORD, HEADING
from .features import FeatureLists, Result
from .layouts import turned
from .matching import match_names, report_match
from .messages import doubt, listing, note, refusal
from .sheets import Listed, labelled_by_sheet
from .table import Table, positions

_MOST_MEASURES = 4  # columns that tools write for one sample, such as its reads and their rate
# A column's name that may be a time, or that a program made up.
_MAY_BE_TIME = re.compile(r"(?i)\W*(|[vxt]|t[rp]|(time|vol|col|day|week|frame)[a-z_]*)[\W_]?\d+([.,]\d+)?")


def hold_series(first: Table, second: Table) -> bool:
    """Say whether files like these two hold several samples each, and not one sample's values."""
    genes = orientation.feature_name_column(first, range(len(first.names)))
    values = first.without([genes, *orientation.feature_details(first)]).names
    names = set(first.column(genes))
    same_rows = (
        len(names.intersection(second.column(min(genes, len(second.names) - 1)))) > len(first.rows) / 2
    )
    if first.samples_in and not (same_rows or first.n_texts[genes]):  # nothing names a sample's features
        return True
    if first.samples_in == "rows":
        return len(values) > 1
    if first.samples_in == "columns":
        worded = first.names == second.names and not all(re.search(r"\d", name) for name in values)
        return len(values) > _MOST_MEASURES and not worded
    corner = first.names[genes]
    named = same_rows and (first.n_texts[genes] or corner.lower() == "name")
    return len(values) > 1 and not (named or FEATURE_WORD.fullmatch(corner))


def read_series(tables: list[Table], subjects: list[str], sheet: Table) -> Result:
    """Put the subjects' series one below another, each in the order of its file."""
    match = match_names(list(dict.fromkeys(subjects)), sheet)
    report_match(match, "the files' names", sheet)
    row_of = {match.names[j]: i for i, j in match.places.items()}
    files = list(zip(subjects, tables, strict=True))
    if unlisted := [table.path for subject, table in files if subject not in row_of]:
        note(f"Left out {listing(unlisted, 20)}: not in the sample sheet")
    files = sorted((file for file in files if file[0] in row_of), key=lambda x: (row_of[x[0]], x[1].path))
    _warn_of_several_files(files)

    tables = _with_first_rows([table for _, table in files])
    in_columns = (tables[0].samples_in or _samples_are_in(tables)) == "columns"
    tables = _turned(tables) if in_columns else _without_times(tables)
    _require_as_many_features(tables)
    runs = [
        Listed(table, [], np.full(len(table.rows), row_of[subject]), by_donor=True)
        for (subject, _), table in zip(files, tables, strict=True)
    ]
    X, y, notes = labelled_by_sheet({"": runs}, sheet, sheet.select([match.key]))
    owners = pd.Index([name.rpartition(":")[0] for name in X.index])
    X.attrs["series"] = FeatureLists({subject: [] for subject in owners.unique()})
    for subject, name in zip(owners, X.index, strict=True):
        X.attrs["series"][subject].append(name)
    return X, y, notes


def _warn_of_several_files(files: list[tuple[str, Table]]) -> None:
    subjects = pd.Index([subject for subject, _ in files])
    if len(twice := subjects[subjects.duplicated()].unique()):
        paths = listing(table.path for subject, table in files if subject == twice[0])
        fault = f"The files of {listing(twice, 5)} were joined into one series each, in the order of {paths}"
        doubt(fault, "If they belong to different groups, give each file its own row in {samples}.")


def _with_first_rows(tables: list[Table]) -> list[Table]:
    """Take a header of numbers for data, unless every file begins with the same numbers."""
    if tables[0].options.header:
        return tables
    headers = [[table.names[j] for j in np.flatnonzero(table.n_numbers > table.n_texts)] for table in tables]
    if _same_names(headers):
        return tables
    return [
        table if table.unit != "line" or sum(map(is_text, cells)) > len(cells) / 2 else _headless(table)
        for table, cells in zip(tables, headers, strict=True)
    ]


def _headless(table: Table) -> Table:
    """Make the header data. Only its place tells what a column is, so an empty one among the others stays."""
    columns = np.arange(table.columns[0], table.columns[-1] + 1)
    return orientation.as_data(replace(table, columns=columns))


def _same_names(lines: list[list[str]]) -> bool:
    """Say whether lines begin with the same distinct cells, as names and times do and values do not."""
    start = min(lines, key=len)
    return len(set(start)) == len(start) > 1 and all(line[: len(start)] == start for line in lines)


def _samples_are_in(tables: list[Table]) -> str:
    first = tables[0]
    named = first.header and len(set(first.names).intersection(tables[-1].names)) > len(first.names) / 2
    if named and not all(map(_MAY_BE_TIME.fullmatch, first.names[1:3])):
        return "rows"
    fault = (
        f"{first.path} has {len(first.rows):,} rows and {len(first.names):,} columns, and either could be "
        "the samples of a subject's series"
    )
    raise refusal(fault, "Pass {samples_in} or 'columns'.", samples_in="rows")


def _turned(tables: list[Table]) -> list[Table]:
    """Make rows of the columns. The features are numbered, unless a column names them."""
    first = tables[0]
    headed = first.header and (not first.names[0] or HEADING.fullmatch(first.names[0]))
    named = (
        headed or (first.n_texts[0] and not first.n_numbers[0]) or _same_names([t.column(0) for t in tables])
    )
    if first.options.id_column or (named and first.options.id_column is not False):
        return [turned(t, range(len(t.names)), orientation.feature_details(t)) for t in tables]
    tables = [table.take(table.rows >= table.n_note_rows) for table in tables]
    return [table.turn(default_names(len(table.rows))) for table in tables]


def _without_times(tables: list[Table]) -> list[Table]:
    """Leave out the column that names or counts the rows, and number the features if nothing names them."""
    tables = [clutter.only_samples(table, []) for table in tables]
    first = tables[0]
    given = first.options.id_column
    wanted = filter(None, [first.options.group, *first.options.annotations])
    if isinstance(given, str):
        tables = [table.without([table.find(given)]) for table in tables]
    elif given is None and not any(positions(name, first.names[:1]) for name in wanted):
        if first.header and not first.names[0]:
            tables = [table.without(positions("", table.names[:1])) for table in tables]
        elif all(map(_counts_rows, tables)):
            first.warn_left_out([first.title(0)], "it names or counts the rows of each file")
            tables = [table.without([0]) for table in tables]
    return [t if t.header else replace(t, names=default_names(len(t.names))).without_codes() for t in tables]


def _counts_rows(table: Table) -> bool:
    if table.n_texts[0] == len(table.rows):
        return len(table.texts(0).unique()) == len(table.rows)
    return len(table.rows) > 2 and bool((np.diff(table.cells.values[table.rows, table.columns[0]]) > 0).all())


def _require_as_many_features(tables: list[Table]) -> None:
    """Features that are only numbered are matched by their place, so none may be lacking."""
    first = tables[0]
    for table in tables if first.names == default_names(len(first.names)) else ():
        if len(table.names) != len(first.names):
            sizes = (
                f"{first.path} has {len(first.names):,} features, but {table.path} has {len(table.names):,}"
            )
            other = "rows" if first.turned else "columns"
            raise refusal(sizes, "If those are the samples, pass {samples_in}.", samples_in=other)
