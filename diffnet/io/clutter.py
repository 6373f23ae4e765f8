"""Rows and columns that are no data. Each goes with a warning that names it."""

import re
from itertools import dropwhile

import numpy as np

from .._advice import advise
from . import conventions
from .cells import GAP, TEXT
from .header import is_marked
from .table import Table
from .words import refuse_words, worded_columns

# "2.5 mg" and "<0.1" are measurements gone wrong, which deserve an error.
_QUANTITY = re.compile(r"[<>≤≥~$€£]?=?\s?-?\d+([.,]\d+)?(\s*%|\s[^\d\s]\S*)?|[-+]?[Ii]nf(inity)?")
_LIMIT = re.compile(r"[<>≤≥]")  # begins a value past a detection limit, and no unit
_MOST_HEADERS = 5
_ROUNDING = 0.01  # of a total that was saved with few digits


def without_summaries(table: Table, of_samples: bool, group: int | None = None) -> Table:
    """Leave out the last rows from a total on; and among samples, from a mean on, or any without a label."""

    def lead(i: int) -> tuple[int, str]:
        return next(((j, cell) for j, cell in enumerate(table.row(i)) if cell), (0, ""))

    words = [conventions.SUMMARY, conventions.STATISTIC, *[conventions.SAMPLE_COUNT] * of_samples]
    last: list[int] = []
    for i in range(len(table.rows) - 1, 0, -1):
        j, first = lead(i)
        if not any(word.fullmatch(first) for word in words):
            break
        # A word that many rows have is a label, as in "low, average, high".
        if first in table.column(j)[: i // 2 + 1] or table.column(j).count(first) > 2:
            break
        last.insert(0, i)
    sure = conventions.SUMMARY if of_samples else conventions.TOTAL
    summaries = list(dropwhile(lambda i: not sure.fullmatch(lead(i)[1]), last))
    if group is not None:
        unlabelled = np.flatnonzero(table.cells.places[table.rows, table.columns[group]] == 0).tolist()
        summaries += [i for i in unlabelled if any(word.fullmatch(lead(i)[1]) for word in words)]
    table.warn_left_out((lead(i)[1] for i in summaries), "a summary of other rows")
    return table.take(~np.isin(np.arange(len(table.rows)), summaries))


def without_second_header(table: Table, keys: list[int], marked_only: bool = False) -> Table:
    """Leave out the first rows of a table of samples, if they give units, types or questions.

    `keys` are columns whose cells recur in rows of data: the groups, or a long table's samples and features.
    With `marked_only`, a row goes only if the file marks it, as with a #.
    """
    table = table.take(table.rows >= table.n_note_rows)
    rows = [table.row(i) for i in range(min(_MOST_HEADERS, len(table.rows) - 1))]
    numeric = table.n_numbers >= np.maximum(table.n_texts, 1)
    columns = list(map(table.factor, keys))
    headers = 0
    own_columns = []
    factors = []
    for i, cells in enumerate(rows):
        texts, numbers = (np.sum(found & numeric) for found in (table.kinds[i] == TEXT, table.kinds[i] < GAP))
        # A sample whose values are all "ND" shows by its label.
        recurs = any(labels[i] and labels[i + 1 :].eq(labels[i]).any() for labels in columns)
        no_sample = not (recurs if keys else numbers or any(map(_LIMIT.match, cells)))
        blank = (table.kinds[i] == GAP).all()
        commented = is_marked(cells) and not numbers and not is_marked(table.row(-1))
        if cells[0].lower() == "#q2:types":
            factors = [j for j, cell in enumerate(cells) if cell.lower() == "categorical"]
        if cells[0].startswith('{"ImportId"'):
            headers = i + 1
            own_columns = [j for j, cell in enumerate(cells) if conventions.SURVEY_FIELD.match(cell)]
        elif i == headers and (commented or (no_sample and not marked_only and (texts > numbers or blank))):
            headers += 1
    starts = (next(filter(None, cells), "")[:40] for cells in rows[:headers])
    table.warn_left_out(starts, "the start of a second header")
    return table.take(np.s_[headers:]).declare(own_columns, factors)


def only_samples(table: Table, keys: list[int], group: int | None = None) -> Table:
    """Leave out the rows of a table of samples that are no samples. `keys` are as for a second header."""
    return without_second_header(without_summaries(table, of_samples=True, group=group), keys)


def without_flagged(table: Table) -> Table:
    """Leave out the rows of features that a column marks as decoys or contaminants."""
    flagged = np.zeros(len(table.rows), bool)
    for j in table.named(conventions.DECOY_FLAG):
        flagged |= np.array(table.column(j)) == "+"
    if flagged.any():
        table.warn_left_out(table.take(flagged).column(0), "marked as decoys or contaminants")
    return table.take(~flagged)


def only_features(table: Table) -> Table:
    """Leave out the columns of a table of samples that are not measurements."""
    tool = table.named(conventions.TOOL_COLUMNS)
    prose = [j for j in np.flatnonzero(table.n_texts > table.n_numbers).tolist() if _is_prose(table, j)]
    notes = sorted({*np.flatnonzero(table.declared).tolist(), *(tool if len(tool) > 1 else ()), *prose})
    counters = table.named(conventions.COUNTER)
    decoys = table.named(conventions.DECOY)
    if "no_feature" in table.names and "ambiguous" in table.names:  # as older HTSeq names it
        counters.append(table.names.index("ambiguous"))
    nameless = sorted(set(table.named(re.compile(""))) - set(notes)) if table.turned else []
    gone = {*notes, *counters, *decoys, *nameless}
    refuse_words(table, len(table.names) - len(gone))
    text = advise("text or annotations, which {annotations} can return")
    if len(prose) > len(table.names) / 2 and len(worded_columns(table)) > len(table.names) / 2:
        text += ". If they are answers in words, code them as numbers"
    for columns, why in (
        (notes, text),
        (counters, "counts of reads that belong to no feature"),
        (decoys, "decoys or contaminants"),
        (nameless, advise("features with no name; {id_column} can take the names from another column")),
    ):
        table.warn_left_out(map(table.title, columns), why)
    return table.without(gone)


def _is_prose(table: Table, j: int) -> bool:
    words = table.texts(j, table.kinds[:, j] == TEXT).unique().to_pylist()
    code = table.n_numbers[j] and len(words) == 1 and " " not in min(words)  # such as ND, for missing=
    return not code and not all(map(_QUANTITY.fullmatch, words))


def derived_features(table: Table, values: np.ndarray) -> set[str]:
    """Return the features that are named as a total or a mean of the others and are one, with any SD."""
    if not (suspects := table.named(conventions.SUMMARY)):
        return set()
    spreads = [j for j in table.named(conventions.STATISTIC) if j > suspects[0]]
    if (others := len(table.names) - len(suspects) - len(spreads)) < 2:
        return set()
    total = np.nansum(values, axis=1) - np.nansum(values[:, suspects + spreads], axis=1)
    if any(np.allclose(values[:, j], total / k, _ROUNDING, 0) for j in suspects for k in (1, others)):
        return {table.names[j] for j in suspects + spreads}
    return set()
