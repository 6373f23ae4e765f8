"""Finding the header among a file's first rows, and the annotations that stand above it."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from .cells import EXCEL_ERRORS, is_text
from .conventions import SAMPLE_ID
from .files import Row
from .messages import refusal
from .options import Options
from .table import NOT_HEADER, positions, repeated

_HEAD = 50  # rows that are enough to tell a table's width from a title's
_LONGEST_PREAMBLE = 5000


def is_marked(cells: list[str]) -> bool:
    """Say whether a row begins as a comment or a line of metadata does."""
    first = cells[0].strip()
    return first.startswith(("#", "!")) and first not in EXCEL_ERRORS


def extent(cells: list[str]) -> int:
    """Count the cells up to the last that is filled."""
    return next((j for j in range(len(cells), 0, -1) if cells[j - 1].strip()), 0)


class Header(NamedTuple):
    """What a file has above its data."""

    rows: list[Row]  # any annotations, and then the header itself
    body: int  # the line on which the data begin
    gct_sizes: list[int]
    sighting: str  # where these lines have the name of the groups, for a message


def read_header(path: str, file_rows: Iterator[Row], options: Options) -> Header:
    """Find the header among a file's first rows."""
    head = _first_rows(file_rows, options.header or 0)
    rows = [cells for _, cells in head]
    sizes = _gct_sizes(rows)
    if options.header:
        start = sum(number < options.header for number, _ in head)
    else:
        _refuse_workbench(path, rows)
        start = 2 if sizes else _find_header(rows, options.group)
    if len(rows) < start + 2:
        raise refusal(f"{path} has no rows of data", NOT_HEADER)

    header = head[start][0], _column_names(rows[start], rows[start + 1 :])
    above = _annotation_rows(head[:start], header[1])
    if _labels_named(header[1], options.group):  # the labels are the only header
        above.append(header)
    sighting = _sighting(path, head, options.group)
    return Header([*_keyed_rows(above), *above, header], head[start + 1][0], sizes, sighting)


def _first_rows(file_rows: Iterator[Row], line: int) -> list[Row]:
    """Read past any comments, and past this line, until there are enough rows of the table."""
    head = []
    counted = 0
    while counted < _HEAD and (row := next(file_rows, None)):
        head.append((row[0], list(map(str.strip, row[1]))))
        counted += row[0] >= line and (not is_marked(row[1]) or len(head) > _LONGEST_PREAMBLE)
    return head


def _gct_sizes(rows: list[list[str]]) -> list[int]:
    """Return what GCT gives below its version: the numbers of genes, samples, and annotations of each."""
    sizes = " ".join(rows[1]).split() if len(rows) > 2 and re.fullmatch(r"#1\.[23]", rows[0][0]) else []
    return list(map(int, sizes)) if len(sizes) in (2, 4) and all(map(str.isdecimal, sizes)) else []


def _refuse_workbench(path: str, rows: list[list[str]]) -> None:
    starts = [" ".join(cells[:2]) for cells in rows]
    marked = any(start.startswith("#METABOLOMICS WORKBENCH") for start in starts)
    if marked and any(re.match(r"[A-Z]{2}:[A-Z_]{4}|SUBJECT_SAMPLE_FACTORS", start) for start in starts):
        remedy = (
            "Keep only the block between MS_METABOLITE_DATA_START and MS_METABOLITE_DATA_END (for NMR, the "
            "lines named likewise), without those two lines. Then pass {group}, or put the groups in a "
            "sample sheet, as {samples}."
        )
        raise refusal(
            f"{path} is a Metabolomics Workbench download, of several tables", remedy, group="Factors"
        )


def _column_names(names: list[str], below: list[list[str]]) -> list[str]:
    body = [cells for cells in below if extent(cells) > 1]
    if all(len(cells) == len(names) + 1 for cells in body) and any(cells[-1] for cells in body):
        names = ["", *names]  # R leaves the column of row names out of the header
    return ["" if name == "Unnamed: 0" else name for name in names]  # an index that pandas saved twice


def _annotation_rows(above: list[Row], names: list[str]) -> list[Row]:
    """Return the rows above the header that describe the samples, at the header's width."""
    return [
        (number, (cells + [""] * len(names))[: len(names)])
        for number, cells in above
        if cells[0].startswith("!Sample_") or (extent(cells) >= extent(names) and not is_marked(cells))
    ]


def _sighting(path: str, head: list[Row], name: str | None) -> str:
    """Say where a name first stands as a word of a cell."""
    word = re.compile(rf"(?i)(?<![^\W_]){re.escape(name or '')}(?![^\W_])")
    for number, cells in head if name else ():
        if str(name).lower() in "".join(cells).lower() and (cell := next(filter(word.search, cells), "")):
            return f"{path}, line {number}, in {cell[:80]!r}"
    return ""


def _keyed_rows(rows: list[Row]) -> list[Row]:
    """Make a row of each key in cells such as "age: 40". GEO does not keep one key to a line."""
    keyed: dict[str, Row] = {}
    for number, cells in rows:
        if "characteristics" in cells[0].lower():
            for j, cell in enumerate(cells[1:], 1):
                key, colon, value = cell.partition(":")
                if colon:
                    _, row = keyed.setdefault(key.strip(), (number, [key.strip()] + [""] * (len(cells) - 1)))
                    row[j] = "; ".join(filter(None, (row[j], value.strip())))
    return list(keyed.values())


def _find_header(rows: list[list[str]], expected: str | None) -> int:
    """Return the position of the first row that spans the table and names its columns."""
    if any(cells[0].startswith("!Series_") for cells in rows):
        return next((i for i, cells in enumerate(rows) if not is_marked(cells)), len(rows))
    width, wide = _wide_rows(rows)
    unmarked = [i for i in wide if not is_marked(rows[i])]
    named = [i for i in wide if expected and positions(expected, rows[i])]
    if named := [i for i in named if not _labels_named(rows[i], expected)]:
        # Commented rows may describe the columns in the words of the header below them; but a word that
        # comes again further down is a label.
        return unmarked[0] if unmarked and unmarked[0] in named else named[0]

    for i in wide:
        if k := _header_below(rows, i, unmarked):
            return k
        # One name short is R's header, if numbers follow; if more names follow, it is a title.
        under = rows[i + 1] if i + 1 < len(rows) else []
        if extent(rows[i]) >= width or _are_labels(under) or not all(map(is_text, under[1:])):
            return i
    return 0


def _wide_rows(rows: list[list[str]]) -> tuple[int, list[int]]:
    """Return the table's usual width, and the rows that have it or are one cell short."""
    extents = [extent(cells) for cells in rows]
    usual = Counter(n for n, cells in zip(extents, rows, strict=True) if n > 1 or not is_marked(cells))
    width = max(usual.items(), key=lambda item: item[::-1], default=(0, 0))[0]
    wide = [i for i, n in enumerate(extents) if n >= width - 1]
    return width, [i for i in wide if sum(map(bool, rows[i])) > 1 or width <= 2]


def _header_below(rows: list[list[str]], i: int, unmarked: list[int]) -> int | None:
    """Find the row of names below row `i`, if that is a comment or a row of labels."""
    labels = _are_labels(rows[i])
    if not (labels or is_marked(rows[i])):
        return None
    k = next((k for k in unmarked if k > i and not _are_labels(rows[k])), 0)
    named_ids = labels and SAMPLE_ID.fullmatch(rows[k][0])
    return k if named_ids or all(map(is_text, filter(None, rows[k][1:]))) else None


def _are_labels(cells: list[str]) -> bool:
    """Say whether the cells after the first repeat a few values, as labels do and names do not."""
    rest = cells[1 : extent(cells)]
    distinct = len(set(filter(None, rest)))
    return distinct < len(rest) and distinct <= max(2, len(rest) / 2)


def _labels_named(cells: list[str], name: str | None) -> bool:
    return bool(name and positions(name, cells[:1]) and repeated(filter(None, cells)) and _are_labels(cells))
