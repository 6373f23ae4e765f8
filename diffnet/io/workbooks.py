"""The worksheets of an Excel workbook, as rows of text."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from . import limits
from .cells import cell_text
from .files import ZIP_MARK, FilePath, Row, archive_members

_XLS_MARK = b"\xd0\xcf\x11\xe0"
_Sheets = Iterator[tuple[str, Iterable[Iterable[Any]]]]


def is_workbook(path: FilePath) -> bool:
    """Say whether a file begins as a workbook does, and is not just one zipped file."""
    with Path(path).expanduser().open("rb") as stream:
        if (mark := stream.read(4)) == ZIP_MARK:
            with suppress(zipfile.BadZipFile), zipfile.ZipFile(stream) as archive:
                return len(archive_members(path, archive)) != 1
        return mark in (ZIP_MARK, _XLS_MARK)


def read_worksheets(path: FilePath, decimal: str) -> dict[str, list[Row]]:
    """Return the rows that are not blank, of each sheet that holds more than a note."""
    sheets = {}
    for name, rows in _guarded(path, decimal):
        width = max((len(cells) for _, cells in rows), default=0)
        limits.check_shape(path, len(rows), width)
        if width > 1 and rows[-1][0] > 1:
            sheets[name] = [(number, cells + [""] * (width - len(cells))) for number, cells in rows]
    return sheets


def _guarded(path: FilePath, decimal: str) -> list[tuple[str, list[Row]]]:
    with Path(path).expanduser().open("rb") as stream:
        start = stream.read(64)
        stream.seek(0)
        read = _xls if start.startswith(_XLS_MARK) else _ods if b"mimetype" in start else _xlsx
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # of styles and the like
                return [(name, list(_as_text(rows, decimal))) for name, rows in read(stream)]
        except MemoryError:
            raise
        except Exception as error:  # the libraries meet damage with errors of every type
            raise ValueError(
                f"{path} is not a readable Excel workbook ({error}). Unpack it if it is an archive, remove "
                "its password, or save it again."
            ) from error


def _as_text(rows: Iterable[Iterable[Any]], decimal: str) -> Iterator[Row]:
    for number, row in enumerate(rows, 1):
        cells = [cell_text(cell, decimal) for cell in row]
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield number, cells


# pandas' own reader would make NaN of an error cell, such as #DIV/0!.


def _xlsx(stream: Any) -> _Sheets:
    import openpyxl

    with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs write wrong ones
            yield sheet.title, sheet.iter_rows(values_only=True)


def _xls(stream: Any) -> _Sheets:

    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            with suppress(OverflowError):
                date = xlrd.xldate_as_datetime(cell.value, book.datemode)
                return date.time() if cell.value < 1 else date
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    book = xlrd.open_workbook(file_contents=stream.read(), ragged_rows=True, logfile=io.StringIO())
    for sheet in book.sheets():
        yield sheet.name, (map(value, row) for row in sheet.get_rows())


def _ods(stream: Any) -> _Sheets:
    import pandas as pd

    sheets = pd.read_excel(stream, sheet_name=None, header=None, dtype=object, na_filter=False)
    return ((name, table.fillna("#N/A").to_numpy()) for name, table in sheets.items())
