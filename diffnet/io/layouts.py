"""From a table, in any layout, to its samples with their groups, features and annotations."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from . import clutter, orientation
from .cells import EXCEL_ERRORS, GAP, MISSING, is_code, is_text
from .labels import choose_labels, parted, read_labels
from .messages import doubt, listing, refusal
from .suspects import warn_of_names
from .table import NOT_HEADER, Table, positions, require_unique
from .words import refuse_words

_NOT_SAMPLES = "they are not samples"


class LabelledRows(NamedTuple):
    """Samples in rows, with their features not yet read as numbers."""

    features: Table
    ids: pd.Index | None
    labels: pd.Series
    notes: pd.DataFrame
    decimal: str


def labelled_within(tables: list[Table], group: str) -> list[LabelledRows]:
    """Read tables that have the groups in one of their own columns, or in one of their rows."""
    found = [_with_groups(table, group) for table in tables]
    for name in tables[0].options.annotations:
        found[0][0].find(name, "If another file has it, pass that as {samples}. " + NOT_HEADER)
    labels = read_labels([table for table, _ in found], group)
    return [
        _with_own_ids(table, [table.find(group)], part, named)
        for (table, named), _, part in parted(labels, found, [len(table.rows) for table, _ in found])
    ]


def _with_groups(table: Table, group: str) -> tuple[Table, bool]:
    """Return a table's samples in rows, with a column of groups; and whether its header can name them."""
    above = table.take(table.rows < table.n_note_rows).column(0)
    unnamed = positions(group, table.names[:1]) and positions(group, above)  # the labels are the only header
    if table.samples_in == "rows" or (not (table.samples_in or unnamed) and positions(group, table.names)):
        return clutter.only_samples(table, [column := table.find(group)], column), True

    everything = range(len(table.names))
    genes = orientation.feature_name_column(table, everything)
    if not (rows := positions(group, table.column(0)) or positions(group, table.column(genes))):
        searched = table.turn(table.column(0)) if above or table.samples_in else table
        searched.find(group, NOT_HEADER + " If another file holds the groups, pass it as {samples}.")
    details = orientation.feature_details(table)
    cells = table.row(rows[0])
    # Among the samples, a column with a label and some numbers is a sample, whatever else it holds.
    first = min(set(everything) - {genes, *details}, default=0)
    details = [
        j for j in details if j < first or cells[j].lower() in MISSING or table.n_texts[j] == len(table.rows)
    ]
    return turned(table, everything, details), not unnamed


def labelled_whole(table: Table, label: str | list[str], samples_in: str, peers: list[Table]) -> LabelledRows:
    """Read one of the tables `peers`, whose samples all have one label, or have these labels in order."""
    if samples_in == "rows":
        table = clutter.only_samples(table, [])
    else:
        others = {*orientation.feature_details(table), *orientation.tool_columns(table, peers)}
        table = turned(table, range(len(table.names)), sorted(others))
    if isinstance(label, str):
        return _with_own_ids(table, [], pd.Series([label] * len(table.rows), name="group"))
    if len(label) != (n := len(table.rows)):
        raise ValueError(f"{table.path} has {n} samples, but the class file labels {len(label)}.")
    labels = choose_labels(pd.Series(label, name="group"), "The class file", table.options)
    return _with_own_ids(table, [], labels)


def turned(table: Table, candidates: range | list[int], others: list[int], why: str = _NOT_SAMPLES) -> Table:
    """Make rows of the columns of samples: all but the `others`, and the candidate that names the genes."""
    if table.options.id_column is False or not candidates:
        fault = f"{table.path} has features in rows, so a column must name them"
        raise refusal(fault, "Pass that column as {id_column}.")
    genes = orientation.feature_name_column(table, candidates)
    refuse_words(table, len(table.names) - len({genes, *others}))
    table.warn_left_out((table.title(j) for j in others if j != genes), why)
    table = clutter.without_flagged(clutter.without_summaries(table, of_samples=False))
    names = table.column(genes)
    notes = table.take(table.rows < table.n_note_rows)
    names[: len(notes.rows)] = notes.column(0)  # whichever column names the genes
    return table.without([genes, *others]).turn(names)


def _with_own_ids(table: Table, taken: list[int], labels: pd.Series, named: bool = True) -> LabelledRows:
    table = table.take(labels.index)
    ids = None
    if table.turned and table.header and named:
        if "" in (ids := pd.Index(table.header)[table.rows]):
            raise refusal(f"{table.path} has a column with no name", "Name each sample. " + NOT_HEADER)
        require_unique(table.path, "column named", ids)
    elif not table.turned and (j := orientation.sample_id_column(table, taken)) is not None:
        table.take(table.kinds[:, j] == GAP).refuse(j, list(EXCEL_ERRORS), "Name the sample.")
        ids = pd.Index(np.asarray(table.texts(j)), name=table.names[j] or None)
        taken = [*taken, j]
    return samples_of(table, taken, ids, labels, table.options.annotations)


def samples_of(
    table: Table, taken: list[int], ids: pd.Index | None, labels: pd.Series, annotations: list[str]
) -> LabelledRows:
    """Part the columns of a table of samples, other than those taken, into `annotations` and features."""
    own = {name: table.find(name) for name in annotations}
    features = clutter.only_features(table.without([*taken, *own.values()]))
    decimal = features.decimal_mark(table.select(own.values()))
    notes = pd.DataFrame(index=range(len(table.rows)))
    for name, j in own.items():
        notes[name] = annotation(table.select([j]), decimal)
    warn_of_names(features, decimal, among_genes=table.turned and not taken)
    return LabelledRows(features, ids, labels, notes, decimal)


def annotation(column: Table, decimal: str | None) -> np.ndarray | list[str | None]:
    """Read a table of one column as numbers if it can be. Codes such as 007 are text."""
    cells = column.column(0)
    codes = column.options.missing[None]
    where = f"{column.path}: column {column.names[0]!r}"
    if not column.n_texts[0] and not any(re.match(r"0\d|\d{16}", cell) for cell in set(cells)):
        return column.numbers(decimal)[:, 0]
    levels = [cell for cell in dict.fromkeys(cells) if not is_code(cell, codes)]
    if 0 < column.n_texts[0] < column.n_numbers[0]:
        fault = f"{where} is mostly numbers, but {listing(filter(is_text, levels))} made it text"
        doubt(fault, "Correct that if it is a measurement.")
    dashes = [*"-–—"] if column.no_labels and "+" not in levels else []  # beside +, one is a test's result
    if unknown := [cell for cell in levels if cell in column.no_labels or cell in dashes]:
        doubt(
            f"{where} has {listing(unknown)}, which was taken as missing",
            "Rename it if it is a real category.",
        )
    known = set(levels) - {"", *EXCEL_ERRORS, *unknown}
    return [cell if cell in known else None for cell in cells]
