"""Which column names the rows of a table, and whether those rows are samples or features."""

import re
from dataclasses import replace
from functools import cache, partial
from itertools import chain, compress
from pathlib import Path

import numpy as np
import pandas as pd

from .._advice import advise
from . import conventions
from .cells import GAP, TEXT, WHOLE, classify, is_text
from .conventions import FEATURE_DETAIL, FEATURE_WORD, SAMPLE_ID, SAMPLE_WORD
from .messages import doubt, listing, refusal
from .table import Table, repeated

_QUANTITY = re.compile(r"\W?\d+([.,]\d| \w|\s*%)")  # "2.5 mg" is a feature gone wrong, not a sample id
_SYMBOL = re.compile(r"[A-Z][A-Z\d-]{1,9}")
_ITEM = re.compile(rf"{FEATURE_WORD.pattern}|q|(?-i:x)")  # surely stands before a feature's number
_VARIABLE = re.compile(rf"{_ITEM.pattern}|[fgmvx]?|var|feat|col|pc|roi")  # and may
_PATIENT = re.compile(r"(P|D|ID)[\W_]?\d{1,3}|\d+[\W_]?[A-Z]|(TCGA|GTEX).*")


def sample_id_column(table: Table, taken: list[int]) -> int | None:
    """Return the column, other than those `taken` and the annotations, that names the samples in the rows."""
    whole = (table.kinds == WHOLE).all(axis=0)
    given = table.options.id_column
    free = np.delete(np.arange(len(whole)), [*taken, *map(table.find, table.options.annotations)]).tolist()
    if given is False or not free:
        return None
    lead = free[0]
    if given is not None or (not table.names[lead] and (whole[lead] or table.n_texts[lead])):
        return _checked_ids(table, lead if given is None else table.find(given))
    if (found := _likely_ids(table, free, whole)) is None:
        _refuse_numbered_rows(table, free, whole)
    return found


def _likely_ids(table: Table, free: list[int], whole: np.ndarray) -> int | None:
    """Choose among the `free` columns by what the file declares, by their names, and by their cells."""
    n = len(table.rows)
    distinct = cache(partial(_n_distinct, table))
    is_code = partial(_is_code, table)
    index = [j for j in free if table.columns[j] < table.n_index]
    texts = [j for j in free if _is_names(table, j)]
    named = [j for j in table.named(SAMPLE_ID) if j in free and (whole[j] or table.n_texts[j])]
    named_texts = [j for j in named if table.n_texts[j]]
    first = [j for j in texts if j == free[0]]
    for j in chain(index, set(first) & set(named), named_texts, first, named, filter(is_code, texts)):
        if distinct(j) == n:
            return j
    for j in (*named_texts, *filter(is_code, first)):
        if distinct(j) > max(n / 2, 2) and "" not in table.column(j):  # ids, with a sample entered twice
            return _checked_ids(table, j)
    return None


def _n_distinct(table: Table, j: int) -> int:
    whole = (table.kinds[:, j] == WHOLE).all()
    quick = whole and pd.Index(table.cells.values[table.rows, table.columns[j]]).is_unique
    return len(table.rows) if quick else len(table.texts(j).unique())


def _is_names(table: Table, j: int) -> bool:
    if table.n_numbers[j] or not table.n_texts[j]:
        return False
    return not all(_QUANTITY.match(cell.as_py()) for cell in table.texts(j, table.kinds[:, j] == TEXT))


def _is_code(table: Table, j: int) -> bool:
    return all(cell and cell.count(" ") < 2 for cell in table.column(j))


def _checked_ids(table: Table, j: int) -> int:
    # Row names may repeat, as where pandas has stacked two frames.
    if table.names[j] and _n_distinct(table, j) < len(table.rows):
        fault = f"{table.path}: column {table.names[j]!r} repeats {listing(repeated(table.column(j)))}"
        remedy = "Keep each sample once, or name the column in {annotations}. A long table needs {long}."
        raise refusal(fault, remedy)
    return j


def _refuse_numbered_rows(table: Table, free: list[int], whole: np.ndarray) -> None:
    """Ask whether a first column of distinct whole numbers is ids or a feature."""
    lead, n = free[0], len(table.rows)
    if whole[lead] and not table.declared[lead] and _n_distinct(table, lead) == n:
        rising = n > 3 and (np.diff(list(map(float, table.column(lead)))) > 0).all()
        if rising or not whole[free[1:]].any():
            fault = f"{table.path}: column {table.names[lead]!r} has a different whole number in each row"
            remedy = "Pass {id_column} if it names the samples, or "
            feature = advise("{id_column} if it is a feature.", id_column=False)
            raise ValueError(f"{fault}. " + advise(remedy, id_column=table.names[lead]) + feature)


def feature_name_column(table: Table, candidates: range | list[int], guess: bool = False) -> int:
    """Return the user's column; or the first of these, unless it names nothing and a later one does."""
    if isinstance(table.options.id_column, str) and not guess:
        return table.find(table.options.id_column)
    first = candidates[0]
    cells = table.column(candidates[0])
    if not (name := table.names[first]):
        passed = any(all(cell == str(i) for i, cell in enumerate(cells, k)) for k in (0, 1))  # row numbers
    elif table.n_index or conventions.CORNER.fullmatch(name):
        passed = False
    elif FEATURE_DETAIL.fullmatch(name):
        passed = len(set(cells)) < len(cells)
    else:
        passed = table.n_texts[first] <= len(cells) / 2
    named = (j for j in candidates if FEATURE_WORD.fullmatch(table.names[j]) and table.n_texts[j])
    return next(named, first) if passed else first


def distinct_name_column(table: Table) -> str | None:
    """Name a column of the file that tells the features apart, in a table that was turned to its samples."""
    if not (table.turned and table.header):
        return None
    others = np.setdiff1d(np.arange(len(table.header)), table.rows)
    rest = replace(
        table, rows=table.columns, columns=others, names=[table.header[j] for j in others], turned=False
    )
    return distinct_names(rest)


def distinct_names(table: Table) -> str | None:
    """Name a column that has a different text in each row, or a different number under a word like "id"."""
    coded = [j for j in table.named(conventions.CORNER) if (table.kinds[:, j] == WHOLE).all()]
    for j in (*np.flatnonzero(table.n_texts > table.n_numbers), *coded):
        if len(set(table.column(j)) - {""}) == len(table.rows):
            return table.names[j]
    return None


def feature_details(table: Table) -> list[int]:
    """Return the columns that describe features and are not samples, in a table with features in rows."""
    measured = (table.kinds[:, 1:] < GAP).any(axis=1) & (table.rows >= table.n_note_rows)
    data = table.take(measured)
    texts = np.flatnonzero(table.declared | (data.n_texts >= data.n_numbers)).tolist()
    return sorted({*texts, *table.named(FEATURE_DETAIL)})


def tool_columns(table: Table, tables: list[Table]) -> list[int]:
    """Return the columns that are a tool's own, where one of `tables` holds each group in its columns."""
    if table.named(conventions.PROTEOMICS):
        others = set(table.named(re.compile("(?i).*(unique|total|razor|peptides).*")))
        for family in conventions.INTENSITIES:
            samples = set(table.named(re.compile(rf"(?i){family}[ ._].+|.+[ ._]{family}"))) - others
            if len(samples) > 1:
                return [j for j in range(len(table.names)) if j not in samples]
    # Failing such a word, they are those that every table has, unnumbered, beside its own numbered samples.
    common = set.intersection(*(set(other.names) for other in tables))
    own = [bool(re.search(r"\d", name)) for name in table.names if name not in common]
    plain = [j for j, name in enumerate(table.names) if name in common and not re.search(r"\d", name)]
    return plain if len(own) > 1 and all(own) else []


def with_first_row(table: Table, *peers: Table) -> Table:
    """Take a table's header for data, if it is a name and its values like the rows below."""
    if table.unit != "line" or table.options.header or _is_header(table, peers):
        return table
    return as_data(table)


def as_data(table: Table) -> Table:
    """Make a table's header its first row."""
    names = ["", *(f"column {j + 1}" for j in table.columns[1:])]
    row = table.n_note_rows - 1
    return replace(table, rows=np.sort([row, *table.rows]), names=names, header=[], n_note_rows=row)


def _is_header(table: Table, peers: tuple[Table, ...]) -> bool:
    corner = table.names[0]
    below = table.column(0, np.s_[:1000])
    cells = list(compress(table.names[1:], table.n_numbers[1:]))
    alike = peers and not repeated(table.names) and all({*t.names} == {*table.names} for t in peers)
    if alike or not (corner and cells) or conventions.HEADING.fullmatch(corner) or any(map(is_text, cells)):
        return True
    if not is_text(corner):  # it is a numeric id, if every table begins with it
        return bool(repeated(below)) or any(other.names[0] != corner for other in peers)
    if repeated(cells) or re.search(r"\d", corner):
        return False
    return _numbers_are_names(table, cells, below)


def _numbers_are_names(table: Table, cells: list[str], below: list[str]) -> bool:
    """Judge a header's numbers. Names rise, are whole above fractions, or follow a word unlike the rest."""
    corner = table.names[0]
    steps = np.diff([classify(cell)[1] for cell in cells])
    whole = "".join(cells).isdecimal()
    fractions = len(steps) and not (table.kinds[:, 1:] == WHOLE).all(axis=1).any()
    if set(steps) == {1} or (len(steps) > 4 and steps.min() > 0) or (whole and fractions):
        return True
    cases = [(name.islower(), name.istitle() and not name.isupper()) for name in (corner, *below)]
    word = whole and not corner.isupper()
    unlike = word and (cases.count(cases[0]) == 1 or not is_text(below[0]))
    if unlike or (word and len(cells) > 1):
        fault = f"{table.path}: the row {listing(table.names, 4)} could be the header or data"
        remedy = "If it is the header, pass {header} (its line). If it is data, add a header above it."
        doubt(f"{fault}, and was taken as {'the header' if unlike else 'data'}", remedy)
    return unlike


def samples_are_in(tables: list[Table]) -> str:
    """Say "rows" or "columns" for tables of one group each. They share features, and seldom samples."""
    keys = [feature_name_column(table, range(len(table.names)), guess=True) for table in tables]
    first = tables[0]
    corner = tables[0].names[keys[0]]
    row_names = [table.column(key) for table, key in zip(tables, keys, strict=True)]
    headers = [table.without([key]).names for table, key in zip(tables, keys, strict=True)]
    named = first.n_texts[keys[0]] > len(first.rows) / 2 and len(set(row_names[0])) > len(first.rows) / 2
    of_features = FEATURE_WORD.fullmatch(corner)
    headless = not all(table.header for table in tables)
    coded = headless or (of_features and re.search("(?i)id$|entrez", corner))

    if SAMPLE_WORD.fullmatch(corner):
        return "rows"
    if not (named or coded) or not _shared(row_names):
        if _shared(headers):
            _warn_of_assays(tables, headers[0], row_names[0] if named else [], bool(named and of_features))
        return "rows"
    if of_features or headless or not _shared(headers):
        if not of_features:
            _warn_of_assays(tables, row_names[0], [] if headless else headers[0], False)
        return "columns"
    return _samples_by_stems(tables, row_names[0], headers[0])


def _samples_by_stems(tables: list[Table], row_names: list[str], header: list[str]) -> str:
    """Judge tables with the same names both ways: paired samples, or replicates that are numbered alike."""
    down = _stem(row_names)
    across = _stem(header)
    for_rows = bool(SAMPLE_WORD.fullmatch(down or "") or _ITEM.fullmatch(across or ""))
    for_columns = bool(SAMPLE_WORD.fullmatch(across or "") or FEATURE_WORD.fullmatch(down or ""))
    numbered = across or header == [str(k + 1) for k in range(len(header))]
    if for_rows != for_columns:
        return "rows" if for_rows else "columns"
    if set(row_names) == set(header):
        return "rows"
    fault = (
        f"{listing(table.path for table in tables)} have the same row names ({listing(row_names, 3)}) and "
        f"the same column names ({listing(header, 3)}), so either could be the samples"
    )
    if numbered and down is None:
        raise refusal(fault, "Pass {samples_in} or 'columns'.", samples_in="rows")
    if down is None or across is not None:
        doubt(fault, "The rows were taken as samples; if not, pass {samples_in}.", samples_in="columns")
    return "rows"


def _warn_of_assays(tables: list[Table], features: list[str], samples: list[str], sure: bool) -> None:
    assays = {found[0].lower() for t in tables if (found := conventions.ASSAY.search(Path(t.path).name))}
    stem = _stem(features) or ""
    if samples and _stem(samples) is None:  # numbered features, if they may be patients beside symbols
        symbols = not _VARIABLE.fullmatch(stem) and all(map(_SYMBOL.fullmatch, samples[:20]))
        sure = sure or symbols or all(map(_PATIENT.fullmatch, features))
    if sure or SAMPLE_WORD.fullmatch(stem) or len(assays) == len(tables):
        taken = f"were taken as groups, with the features {listing(features, 3)}"
        remedy = "If those are samples, and each table is an assay, pass a sample sheet as {samples}."
        doubt(f"{listing(table.path for table in tables)} {taken}", remedy)


def _shared(lists: list[list[str]]) -> bool:
    sets = [set(names) for names in lists]
    return len(set.intersection(*sets)) > min(map(len, sets)) / 2


def _stem(names: list[str]) -> str | None:
    """Return what most names have before a serial number, as "rep" in rep1 and rep2."""
    names = names[:1000]  # enough to tell
    stems = [found[1] for name in names if (found := re.fullmatch(r"(\D*?)[\W_]?\d+(\.\d+)?", name))]
    usual = max(set(stems[:100]), key=stems.count, default=None)
    return usual if usual is not None and stems.count(usual) > max(len(names) / 2, 1) else None
