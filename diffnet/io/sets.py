"""Sets of features, from a GMT file or from a table with a row for each member."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import chain, dropwhile
from typing import Any

import numpy as np
import pandas as pd

from .cells import MISSING, classify
from .conventions import NO_LABEL
from .files import FilePath, Row, open_bytes, read_lines, read_rows, told_by
from .header import extent
from .messages import listing, refusal
from .table import repeated
from .workbooks import WORKBOOK, read_worksheets

Sets = dict[Any, list[str]]

_WEIGHTED = re.compile(r"(.+?)\s*,\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_NUMBERED = re.compile(r"(\D+)\d+")
_SET_WORD = re.compile(r"(?i)(.*[\W_])?(module|set|geneset|cluster|pathway|term|colou?r)s?([\W_]?name)?")
_TWO_COLUMNS = "Keep two columns, of the member and of its set, with a row for each member."


def read_sets(path: FilePath, features: Collection[str]) -> Sets:
    """Read either kind of file. Where the names of the `features` stand shows which it is."""
    with open_bytes(path) as stream:
        workbook = told_by(stream.read(4), {WORKBOOK: True})
    if workbook:
        sheets = {name: rows for name, hidden, rows in read_worksheets(path, ".") if not hidden}
        if len(sheets) != 1:
            raise refusal(
                f"{path} has the sheets [{listing(sheets)}]", "Save the sets in a file of their own."
            )
        return table_sets(_frame(path, next(iter(sheets.values())), features), features, str(path))
    lines = list(read_lines(path))
    if _is_gmt(_tabbed(lines), features):
        return gmt_sets(path, lines, features)
    return table_sets(_frame(path, read_rows(path, iter(lines), None)[0], features), features, str(path))


def gmt_sets(path: FilePath, lines: Iterable[str], features: Collection[str] = ()) -> Sets:
    """Read lines of a name, a description and members. A set may be empty, and weights are not kept."""
    rows = _tabbed(lines)
    for number, cells in rows:
        if not cells[0] or (len(cells) == 1 and (" " in cells[0] or len(rows) == 1)):
            raise ValueError(
                f"{path}, line {number}: give a name, a description and genes, separated by tabs."
            )
    fields = [[cells[0], *_unweighted([*cells[1:], "", ""])] for _, cells in rows]
    undescribed = _lacks_descriptions(fields, features)
    sets: Sets = {}
    for (number, _), (name, second, *rest) in zip(rows, fields, strict=True):
        members = [second, *rest] if undescribed and _may_be_member(name, second) else rest
        members = list(dict.fromkeys(filter(None, members)))
        if sets.setdefault(name, members) != members:
            raise ValueError(f"{path}, line {number}: another set is already named {name!r}. Rename one.")
    if not any(sets.values()):
        raise ValueError(f"{path} is empty of genes. Give a GMT file with one gene set a line.")
    return sets


def table_sets(table: pd.DataFrame, features: Collection[str], where: str) -> Sets:
    """Read a table's column of members, which is the one that names features, and its column of sets."""
    columns = [table.iloc[:, j].tolist() for j in range(table.shape[1])]
    members = [[member_names(cell, features) for cell in column] for column in columns]
    hits = [len({name for name in chain(*column) if name in features}) for column in members]
    if not any(hits):
        examples = listing(table[:2].to_numpy().ravel())
        raise ValueError(
            f"No column of {where} names features of X. It has names such as {examples}, "
            f"and X has {listing(features, 5)}. Use the same kind of name in both."
        )
    own = int(np.argmax(hits))
    titles = columns[_set_column(table, own, hits, where)]
    rows = [(title, names) for title, names in zip(titles, members[own], strict=True) if not pd.isna(title)]
    if any(len(names) > 1 for _, names in rows) and (twice := repeated(title for title, _ in rows)):
        raise ValueError(f"More than one set of {where} is named {listing(twice)}. Rename or merge them.")
    sets: Sets = {}
    for title, names in rows:
        sets.setdefault(title, []).extend(names)
    return sets


def member_names(given: Any, features: Collection[str]) -> list[str]:
    """Read one name, or several in a list or joined by commas."""
    if isinstance(given, str):
        return [given] if given in features else [name.strip() for name in given.split(",")]
    if not isinstance(given, Iterable):
        return [] if pd.isna(given) else [str(given)]
    names = list(map(str, given))
    return sorted(names) if isinstance(given, set | frozenset) else names  # whose order is arbitrary


def _set_column(table: pd.DataFrame, own: int, hits: list[int], where: str) -> int:
    """Return the column that names the sets, beside the members' `own` and any scores, ids or row numbers."""
    texts = table.astype(str)
    others = [j for j in range(table.shape[1]) if j != own]
    recurring = [j for j in others if texts.iloc[:, j].duplicated().any()]
    if listed := [j for j in others if hits[j] > max(1, table.iloc[:, j].count() / 2)]:
        fault = f"{where} names features in several columns, {listing(table.columns[sorted([own, *listed])])}"
        raise refusal(fault, _TWO_COLUMNS)
    worded = [j for j in others if _SET_WORD.fullmatch(str(table.columns[j]))]
    labels = [j for j in recurring if not any(classify(cell)[1] % 1 > 0 for cell in set(texts.iloc[:, j]))]
    for candidates in (others, worded, labels):
        if len(candidates) == 1:
            return candidates[0]
    raise refusal(
        f"{where} has the columns {listing(table.columns)}, and no one names the sets", _TWO_COLUMNS
    )


def _frame(path: FilePath, file_rows: Iterable[Row], features: Collection[str]) -> pd.DataFrame:
    """Lay out a file's rows, below any title. The first is a header unless it is like the others."""
    rows = [(number, [cell.strip() for cell in cells]) for number, cells in file_rows]
    rows = list(dropwhile(lambda row: extent(row[1]) < 2, rows))
    if len(rows) < 2:
        raise ValueError(
            f"{path} holds no sets. Give a table of gene and set, or a GMT file, which has tabs."
        )
    first, *body = (cells for _, cells in rows)
    first = ["", *first] if all(len(cells) == len(first) + 1 for cells in body) else first  # as R writes it
    for number, cells in rows[1:]:
        if extent(cells) > len(first):
            raise refusal(f"{path}, line {number} has more fields than the first", _TWO_COLUMNS)
    table = pd.DataFrame([(cells + [""] * len(first))[: len(first)] for cells in (first, *body)])
    table = table.mask(table.isin(["", *NO_LABEL]) & ~table.isin(list(features)))
    below = table[1:]
    if not any(cell in features or below[j].eq(cell).any() for j, cell in enumerate(first)):
        table = below.set_axis(first, axis=1)
    return table.dropna(axis=1, how="all")


def _tabbed(lines: Iterable[str]) -> list[Row]:
    rows = ([cell.strip().strip('"').strip() for cell in line.split("\t")] for line in lines)
    return [(k, cells) for k, cells in enumerate(rows, 1) if any(cells) and not cells[0].startswith("#")]


def _is_gmt(rows: list[Row], features: Collection[str]) -> bool:
    """Say whether lines with tabs are sets. A table has features in one column, or in each under a header."""
    if all(extent(cells) <= 2 for _, cells in rows):
        return False
    places = {j for _, cells in rows for j, cell in enumerate(cells) if cell in features}
    headed = {0, 1} <= places and not any(cell in features for cell in rows[0][1])
    alike = len({len(cells) for _, cells in rows[1:]}) <= 1
    return len(places) != 1 and not (headed and alike)


def _unweighted(cells: list[str]) -> list[str]:
    """Take the weights off a description and members, if all the members have one, as in "TP53,1.0"."""
    weighted = [_WEIGHTED.fullmatch(cell) for cell in cells]
    if any(cell and not found for cell, found in zip(cells[1:], weighted[1:], strict=True)):
        return cells
    return [found[1] if found else cell for cell, found in zip(cells, weighted, strict=True)]


def _lacks_descriptions(lines: list[list[str]], features: Collection[str]) -> bool:
    """Say whether second fields show themselves to be members about as often as third fields do."""
    occurrences = Counter(cell for cells in lines for cell in set(cells[2:]))

    def is_member(cell: str, own: list[str]) -> bool:
        stems = {found and found[1] for found in map(_NUMBERED.fullmatch, filter(None, [cell, *own[:5]]))}
        numbered_alike = any(own) and len(stems) == 1 and None not in stems
        return bool(cell) and (cell in features or occurrences[cell] > (cell in own) or numbered_alike)

    lines = [cells for cells in lines if _may_be_member(*cells[:2])]
    seconds, thirds = (sum(is_member(cells[j], cells[2:]) for cells in lines) for j in (1, 2))
    return seconds > thirds / 2


def _may_be_member(name: str, second: str) -> bool:
    """Rule out a blank, "na" and a part of the set's name, such as the regulator of MYC_TARGETS."""
    return second.lower() not in MISSING and f"_{second}_" not in re.sub(r"^|$|\s", "_", name)
