"""From rows of text, in a file or a worksheet, to a rectangular table.

All cells go in one Arrow array. Arrow's CSV reader and pandas' would take a column to be of
one type, and forget how a number was typed, which tells 1,234 from 1.234 and an id from a measurement.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .cells import STRING, Cells
from .files import Row, read_blocks, read_lines, read_rows, split_rows
from .header import Header, extent, is_marked, read_header
from .messages import refusal
from .options import Options
from .table import NOT_HEADER, Table

_Batch = tuple[np.ndarray, np.ndarray, pa.Array]  # each row's line and number of fields, and all the cells
_LONGEST = 2**24  # characters of joined blocks; a stray quotation mark would join them all


def text_table(path: str, options: Options) -> Table:
    """Read a text file."""
    # Lines are counted in a fraction of the time that it takes to parse them.
    height = sum(block.count("\n") + 1 for block in read_blocks(path, options.encoding))
    rows, sep = read_rows(path, read_lines(path, options.encoding, warned=True), options.sep)
    header = read_header(path, rows, options)
    batches = _split(path, read_blocks(path, options.encoding, warned=True), sep, header.body)
    return replace(_table(path, header, height - header.body + 1, batches, options), sep=sep)


def rows_table(rows: list[Row], path: str, options: Options) -> Table:
    """Read the rows of a worksheet."""
    header = read_header(path, iter(rows), options)
    rows = [row for row in rows if row[0] >= header.body]
    return _table(path, header, len(rows), [_batch(rows)], options)


def _split(path: str, blocks: Iterator[str], sep: str, first: int) -> Iterator[_Batch]:
    """Split the lines from the `first` on."""
    line = 1
    for block in blocks:
        *above, block = block.split("\n", max(first - line, 0))
        line += len(above)
        if line < first:
            line += 1
        elif cut := _cut(block, sep):
            yield line + np.arange(len(cut[0])), *cut
            line += len(cut[0])
        else:  # a quoted cell may run on into the next block
            while block.count('"') % 2 and len(block) < _LONGEST and (more := list(islice(blocks, 1))):
                block += "\n" + more[0]
            if rows := list(split_rows(path, enumerate(block.split("\n"), line), sep)):
                yield _batch(rows)
            line += block.count("\n") + 1


def _cut(block: str, sep: str) -> tuple[np.ndarray, pa.Array] | None:
    """Cut lines at every separator, unless their quotation marks or spaces need the csv module."""
    codes = np.frombuffer(data := (block + "\n").encode(), np.uint8)
    ends = np.flatnonzero((codes == ord(sep)) | (codes == ord("\n")))
    content = data.translate(None, f'{sep}\n"'.encode())
    offsets = np.append(0, ends - np.arange(len(ends)))
    if not sep.isascii() or (sep == " " and not np.diff(offsets).all()):
        return None

    if n_quotes := len(data) - len(ends) - len(content):  # they must all stand in pairs round whole cells
        last = np.flatnonzero(quoted := codes.take(ends - 1) == ord('"'))
        sizes = offsets[last + 1] - offsets[last]
        if 2 * len(last) != n_quotes or (codes[ends[last] - sizes] != ord('"')).any() or 1 in sizes:
            return None
        offsets[1:] -= 2 * quoted.cumsum()
    cells = pa.LargeStringArray.from_buffers(len(ends), pa.py_buffer(offsets), pa.py_buffer(content))
    spaces = np.frombuffer(content, np.int8) <= ord(" ")  # or bytes past ASCII, which may be spaces too
    if spaces.any() and (spaces.take(offsets, mode="clip") | spaces.take(offsets - 1)).any():
        cells = pc.utf8_trim_whitespace(cells)
    return np.diff(np.flatnonzero(codes.take(ends) == ord("\n")), prepend=-1), cells


def _batch(rows: list[Row]) -> _Batch:
    numbers, lists = zip(*rows, strict=True)
    cells = pa.array(lists, pa.list_(STRING))
    return np.array(numbers), np.asarray(cells.value_lengths()), pc.utf8_trim_whitespace(cells.flatten())


def _table(path: str, header: Header, height: int, rest: Iterable, options: Options) -> Table:
    """Fill a grid. The header has a row in it too, since it may turn out to be data."""
    head, _, gct, sighting = header
    line, names = head[-1]
    top = len(head)
    width = len(names)
    named = extent(names)
    end = 0
    grid = Cells(path, top + height, width, options.missing[None])
    lines, fields = np.zeros((2, top + height), np.int32)

    def ragged(i: int | np.integer) -> ValueError:
        fault = f"line {lines[i]} has {fields[i]} fields where the header, on line {line}, has {named}"
        return refusal(f"{path}, {fault}", "Mend or remove the line. " + NOT_HEADER)

    for numbers, counts, cells in chain([_batch(head)], rest):
        start = end
        end = end + len(counts)
        lines[start:end] = numbers
        fields[start:end] = counts
        if (counts > width).any():
            inside = np.arange(len(cells)) < np.repeat(counts.cumsum() - counts + width, counts)
            if (beyond := ~inside & (np.asarray(pc.binary_length(cells)) > 0)).any():
                raise ragged(start + np.count_nonzero(counts.cumsum() <= beyond.argmax()))
            cells = cells.filter(inside)
        places = np.flatnonzero(np.arange(width) < counts[:, None]) if counts.min() < width else np.s_[:]
        grid.put_texts(np.s_[start:end], places, cells)

    table = Table(path, options, grid, np.arange(len(lines)), np.arange(width), names, names, lines)
    n_columns, n_rows = gct[2:] or (1 if gct else 0, 0)
    notes = range(1, n_columns + 1)
    samples_in = options.samples_in or ("columns" if gct else None)
    table = replace(
        table, n_note_rows=top + n_rows, note_columns=notes, samples_in=samples_in, sighting=sighting
    )
    body = _rows_of_data(table, top, fields < named)
    if not len(body):
        raise refusal(f"{path} has no rows of data", NOT_HEADER)
    table = table.take(np.r_[: top - 1, body])

    # Editors strip the empty cells of a last column of remarks. Lost numbers, or a last line that alone is
    # short, mean damage.
    if len(short := body[fields[body] < named]):
        damaged = fields[short] <= max(np.flatnonzero(table.n_numbers), default=width)
        if damaged.any() or short[0] == body[-1]:
            raise ragged(short[damaged.argmax()])

    shape = [len(body) - n_rows, named - 1 - n_columns]
    if gct[1:] and gct[:2] != shape:
        sizes = "declares {} features of {} samples, but has {} of {}".format(*gct[:2], *shape)
        raise refusal(f"{path} {sizes}", "Get a new copy, or correct its second line.")
    empty = (j for j, name in enumerate(names) if not name and not grid.places[table.rows, j].any())
    return table.without(empty).without_codes()


def _rows_of_data(table: Table, top: int, short: np.ndarray) -> np.ndarray:
    """Return the rows from `top` on, but for blank ones, comments, and lone cells of prose at the end."""
    filled = np.einsum("ij->i", table.cells.places != 0, dtype=np.int32) * (table.rows >= top)
    suspects = table.take((filled == 1) | (short & (filled > 0)))
    suspects = suspects.take(np.asarray(pc.match_substring_regex(suspects.texts(0), "^[#!]")))
    prose = {i: cell for i, cell in zip(suspects.rows, suspects.column(0), strict=True) if is_marked([cell])}
    filled[list(prose)] = 0
    for i in np.flatnonzero(filled)[::-1]:
        if filled[i] > 1 or " " not in (cell := max(table.row(i))):
            break
        prose[i] = cell
        filled[i] = 0
    remarks = (cell for _, cell in sorted(prose.items()) if not cell.startswith("!series_matrix_table_end"))
    table.warn_left_out(remarks, "comments or footnotes")
    return np.flatnonzero(filled)
