"""From the samples of one file or several to one table of numbers."""

import re
from collections.abc import Sequence
from hashlib import blake2b
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from .._advice import Argument, Message, advise
from .cells import EXCEL_ERRORS
from .clutter import derived_features
from .conventions import LINEAGE, PROTEOMICS
from .layouts import LabelledRows
from .messages import counted, doubt, listing, note, refusal
from .orientation import distinct_name_column
from .suspects import warn_of_few_values
from .table import NOT_HEADER, Table, repeated

Result = tuple[pd.DataFrame, pd.Series, pd.DataFrame]  # the values, labels and annotations
_DATE = re.compile(r"\d{4}-\d\d-\d\d 00:00:00|\d\d?-(Mar|Sep|Oct|Dec)")


class FeatureLists(dict[str, list[str]]):
    """The names in each table or series. pandas would copy a plain dict in `attrs` at every operation."""

    def __deepcopy__(self, memo: Any) -> "FeatureLists":
        return self


def stacked(pieces: list[LabelledRows]) -> Result:
    """Put tables of the same features one below another. There is NaN only if it is to be imputed."""
    tables = _same_features([piece.features for piece in pieces])
    tables, frames = zip(*map(_frame, tables, pieces), strict=True)
    derived = map(derived_features, tables, (X.to_numpy() for X in frames))
    tables[0].warn_left_out(totals := sorted(set.intersection(*derived)), "a summary of the other features")
    if dates := [tables[0].names[j] for j in tables[0].named(_DATE)]:
        fault = f"The features {listing(dates)} look like names that a spreadsheet turned into dates"
        doubt(fault, "Restore them, in cells formatted as text.")
    _warn_of_ranks(tables[0], frames[0].to_numpy())
    names = frames[0].columns.drop(totals) if totals else frames[0].columns
    frames = tuple(X if X.columns.equals(names) else X[names] for X in frames)
    _warn_of_copies(tables, frames)
    unnamed = any(piece.ids is None for piece in pieces)
    X = frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=unnamed)
    warn_of_few_values(X, tables[0].path)
    return X, pd.concat(piece.labels for piece in pieces), pd.concat(piece.notes for piece in pieces)


def joined(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Put tables of the same samples side by side. A name that is in two is prefixed in both."""
    twice = set(repeated(feature for X in frames.values() for feature in X.columns))
    lists = {name: [f"{name}:{f}" if f in twice else f for f in X.columns] for name, X in frames.items()}
    names = [name for names in lists.values() for name in names]
    X = pd.DataFrame(np.hstack(list(frames.values())), next(iter(frames.values())).index, names, copy=False)
    X.attrs["tables"] = FeatureLists(lists)
    return X


def merged(copies: Any, how: str) -> Any:
    """Merge the rows of a Series or DataFrame that have one index."""
    groups = copies.groupby(level=0, sort=False)
    return groups.sum(min_count=1) if how == "sum" else groups.agg(how)


def not_merged(fault: str, **distinct: Any) -> ValueError:
    """Return the error for repeated names. `distinct` is the argument that takes other names, if any."""
    for argument, value in distinct.items():
        if value is not None:
            remedy = (
                f"Another column tells them apart: pass {{{argument}}}. Only if they measure the same thing, "
                "merge them with {repeated}."
            )
            return refusal(fault, remedy, **distinct)
    return refusal(
        fault,
        "Rename them or, if they measure the same thing, merge them with {repeated}, as 'sum' or 'mean'.",
    )


def by_column(gaps: pd.Series) -> str:
    """Say how many gaps the emptiest features have, as the end of a sentence."""
    emptiest = gaps[gaps > 0].sort_values(ascending=False, kind="stable")
    counts = ", ".join(f"{count} in {name!r}" for name, count in emptiest.iloc[:10].items())
    more = f", and some in {len(emptiest) - 10:,} more" if len(emptiest) > 10 else ""
    return f": {counts}{more}" if counts else ""


def _same_features(tables: list[Table]) -> list[Table]:
    if not all((t.n_numbers + t.n_texts).all() for t in tables):
        filled = {t.names[j] for t in tables for j in np.flatnonzero(t.n_numbers + t.n_texts)}
        tables = [t.without(np.flatnonzero(~pd.Index(t.names).isin(filled)), "no values") for t in tables]
    if bare := [table.path for table in tables if not table.names]:
        raise refusal(f"{bare[0]} has no columns of numbers", "If its fields run together, pass {sep}.")
    if all(table.names == tables[0].names for table in tables):
        return tables
    common = set.intersection(*(set(table.names) for table in tables))
    for k, table in enumerate(tables):
        alone = [j for j, name in enumerate(table.names) if name not in common]
        if alone and not (table.options.features and common):
            remedy = (
                "keep the shared ones with {features}"
                if common
                else "say where the samples are with {samples_in}"
            )
            remedy = f"For groups or runs, {remedy}. Assays of the same samples need a sheet, as {{samples}}."
            fault = f"has the {'rows' if table.turned else 'columns'} {listing(map(table.title, alone))}"
            raise refusal(f"{table.path} {fault}, which another table lacks", remedy, features="shared")
        tables[k] = table.without(alone, "not measured in every table")
    return tables


def _frame(table: Table, piece: LabelledRows) -> tuple[Table, pd.DataFrame]:
    """Return the table with each feature once, and its numbers."""
    names = pd.Index(table.names)
    for j in np.flatnonzero(names.isin(["", *EXCEL_ERRORS])).tolist():
        remedy = NOT_HEADER if table.columns[j] else "If it names the samples, pass {id_column}."
        fault = f"{table.path}: {table.title(j)} {'is an Excel error, not a' if names[j] else 'has no'} name"
        raise refusal(fault, "Name the feature. " + remedy, id_column="")
    values = table.numbers(piece.decimal)
    proteomic = table.turned and any(map(PROTEOMICS.fullmatch, table.header))
    intensities = proteomic and all(re.search("(?i)intensity|ibaq", table.header[i]) for i in table.rows)
    if zeros := intensities and np.count_nonzero(values == 0):
        values[values == 0] = np.nan
        note(f"{table.path}: {zeros} zero intensities were taken as missing, since 0 means not detected")
    if not names.is_unique:
        twice = names.duplicated(keep=False)
        first = np.flatnonzero(~names.duplicated())
        if not table.options.repeated:
            fault = f"{table.path} has more than one {'row for' if table.turned else 'column named'} "
            raise not_merged(fault + listing(names[twice].unique()), id_column=distinct_name_column(table))
        copies = merged(pd.DataFrame(values[:, twice].T, names[twice]), table.options.repeated)
        table = table.select(first)
        values = values[:, first]
        names = names[first]
        values[:, names.get_indexer(copies.index)] = copies.to_numpy().T
    if (gaps := np.isnan(values)).any():
        _report_gaps(table, gaps)
    return table, pd.DataFrame(values, piece.ids, names, copy=False)


def _warn_of_copies(tables: Sequence[Table], frames: Sequence[pd.DataFrame]) -> None:
    first: dict[bytes, Table] = {}
    for table, X in zip(tables, frames, strict=True) if len(tables) > 1 else ():
        earlier = first.setdefault(blake2b(X.to_numpy().tobytes()).digest(), table)
        if earlier is not table:
            doubt(f"{earlier.path} and {table.path} hold the same data", "Remove or replace the copy.")


def _warn_of_ranks(table: Table, values: np.ndarray) -> None:
    """Find features that are named as a part of another, and never exceed it."""
    parents = {j: LINEAGE.sub(r"\1", table.names[j]) for j in table.named(LINEAGE)}
    place = {name.rstrip(";"): j for j, name in enumerate(table.names)} if parents else {}
    nested = [j for j, up in parents.items() if up in place and not any(values[:, j] > values[:, place[up]])]
    if len(nested) > 1:
        part = f"{table.names[nested[-1]]!r} is a part of {parents[nested[-1]]!r}"
        fault = f"{table.path} holds more than one rank: {part}, so they are correlated by construction"
        doubt(fault, "Keep one rank, such as the genera, by removing the other features from the file.")


def _report_gaps(table: Table, gaps: np.ndarray) -> None:
    rows, columns = gaps.nonzero()
    cells = zip(rows, columns, table.column(columns, rows), strict=True)
    if not table.options.impute:
        shown = (" of ".join(table.place(i, j)) + (cell and f" ({cell})") for i, j, cell in islice(cells, 5))
        counts = by_column(pd.Series(gaps.sum(axis=0), table.names))
        fault = f"{table.path} has {counted(len(rows), 'missing value')}{counts}. See {', '.join(shown)}. "
        fault += advise(
            "Fill them in, or pass {impute}. If they are under a detection limit, pass ", impute=True
        )
        raise ValueError(Message(fault, Argument("censored", True, code='impute="censored"'), "."))
    if errors := {f"{cell} in {table.names[j]}": None for _, j, cell in cells if cell in EXCEL_ERRORS}:
        note(f"{table.path}: the error cells {listing(errors)} were taken as missing")
