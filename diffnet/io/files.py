"""Files as people save them, streamed as numbered rows of text."""

import csv
import gzip
import io
import os
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import pandas as pd

from .._checks import DataWarning, listing, warn

FilePath = str | os.PathLike[str]
Row = tuple[int, list[str]]  # the line number, from 1, and the cells

_NOT_UTF8 = re.compile("[\udc80-\udcff]")  # how "surrogateescape" keeps a byte that it cannot decode
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BYTE_ORDER_MARKS = {
    b"\xef\xbb\xbf": "utf-8",
    b"\xff\xfe\0\0": "utf-32",  # before UTF-16, whose mark begins the same
    b"\0\0\xfe\xff": "utf-32",
    b"\xff\xfe": "utf-16",
    b"\xfe\xff": "utf-16",
}


def read_rows(
    path: FilePath,
    *,
    encoding: str | None = None,
    sep: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> tuple[Iterator[Row], str | None]:
    """Return the rows that are not blank, and the separator (None for a workbook)."""
    if _first_bytes(path) in _WORKBOOK_MARKS:
        rows, sep = _workbook_rows(path, sheet, decimal or "."), None
    else:
        lines = read_lines(path, encoding)
        head = list(islice(lines, 200))
        sep = sep or _separator([line for line in head if line.strip()][:50])
        rows = _text_rows(path, chain(head, lines), sep)
    return (row for row in rows if any(map(str.strip, row[1]))), sep


def read_lines(path: FilePath, encoding: str | None = None) -> Iterator[str]:
    """Yield the lines of a text file, gzipped or not."""
    path, warned = Path(path).expanduser(), False
    try:
        with gzip.open(path) if _first_bytes(path)[:2] == b"\x1f\x8b" else open(path, "rb") as stream:
            encoding = _marked_encoding(stream.read(4)) or encoding
            stream.seek(0)
            text = io.TextIOWrapper(stream, encoding or "utf-8", "strict" if encoding else "surrogateescape")
            for number, line in enumerate(text, 1):
                if "\0" in line:
                    raise UnicodeError(f"line {number} is binary")
                if not line.isascii() and _NOT_UTF8.search(line):
                    line = _NOT_UTF8.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252"), line)
                    # Western words have the odd accent; other alphabets come out as whole runs of them.
                    if re.search(r"[^\0-\x7f]{4}", line):
                        raise UnicodeError(f"line {number} is neither UTF-8 nor Western European")
                    if not warned:
                        warned, words = True, re.findall(r"\w*[^\0-\x7f]\w*", line)
                        warn(
                            f"{path} is not UTF-8 and was read as Windows-1252, which gives "
                            f"{listing(words)} on line {number}. If that is wrong, save it as UTF-8 or give "
                            "read_groups its encoding=.",
                            DataWarning,
                        )
                yield line.lstrip("\ufeff")
    except UnicodeError as error:
        raise ValueError(
            f"{path} cannot be read as text: {error}. Save it as UTF-8, or give read_groups its code "
            "page, such as encoding='cp1251'."
        ) from error
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(f"{path} is cut short or damaged ({error}). Get a new copy.") from error


def _first_bytes(path: FilePath) -> bytes:
    with Path(path).expanduser().open("rb") as stream:
        return stream.read(4)


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each Latin letter.
    return "utf-16-le" if start[1::2] == b"\0\0" else "utf-16-be" if start[::2] == b"\0\0" else None


def _separator(lines: list[str]) -> str:
    """Choose the separator that splits the most lines alike."""

    def agreement(sep: str) -> int:
        unquoted = (re.sub(r'"[^"]*"', "", line) for line in lines)
        counts = Counter(line.count(sep) for line in unquoted if sep in line)
        return max(counts.values(), default=0)

    best = max("\t;,|", key=agreement)  # the comma loses a tie, since it may be the decimal mark
    return " " if agreement(best) <= len(lines) // 4 < agreement(" ") // 2 else best


def _text_rows(path: FilePath, lines: Iterable[str], sep: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # An unclosed quotation mark would swallow the rows below it without a word.
            if reader.line_num > number and any(cell.count(sep) >= max(len(cells) - 1, 1) for cell in cells):
                raise csv.Error("a quoted field runs on into the next rows")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"{path}, line {number}: {error}. Check its separators and quotation marks."
        ) from error


def _workbook_rows(path: FilePath, sheet: str | None, decimal: str) -> Iterator[Row]:
    try:
        sheets = pd.read_excel(path, sheet_name=None, header=None, dtype=object, na_filter=False)
    except (ValueError, KeyError, zipfile.BadZipFile, pd.errors.OptionError) as error:
        raise ValueError(f"{path} is not a readable Excel workbook. Unpack it, or save it again.") from error
    filled = [name for name, table in sheets.items() if min(table.shape) > 1]  # the rest are notes
    chosen = [name for name in filled if sheet is None or name == str(sheet)]
    if len(chosen) != 1:
        raise ValueError(f"{path} has tables in the sheets [{listing(filled)}]. Choose one with sheet=.")
    for number, cells in enumerate(sheets[chosen[0]].to_numpy(), 1):
        yield (
            number,
            [str(cell).replace(".", decimal) if isinstance(cell, float) else str(cell) for cell in cells],
        )
