"""A table of text: finding its header, and reading its cells as numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from .._checks import listing
from .files import FilePath, Row, read_rows

MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a", "<na>", "-", ".", "?"}
_NUMBER = {mark: re.compile(rf"[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][-+]?\d+)?") for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}'’\s]\d{{3}})+([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_MARKED = re.compile(r"[-+]?\d*[.,][\d.,]+")
_TEXT = np.dtypes.StringDType()  # a quarter of the memory of Python strings


@dataclass
class Table:
    """Trimmed cells under a header. The first column's name is empty if it holds row names."""

    path: FilePath
    names: list[str]
    cells: np.ndarray
    lines: list[int]
    sep: str | None

    def find(self, name: object) -> int:
        """Return the position of the column with this name; letter case matters only to break a tie."""
        name = str(name).strip()
        found = [j for j, other in enumerate(self.names) if other.casefold() == name.casefold()]
        if name in self.names or len(found) == 1:
            return self.names.index(name) if name in self.names else found[0]
        raise ValueError(
            f"{self.path} has no column {name!r}. Its columns are {listing(self.names)}. "
            "If that is not its header, pass header= (a line number) or sep=."
        )

    def take(self, rows: Sequence[int]) -> "Table":
        """Return the table with these rows only."""
        return replace(self, cells=self.cells[rows], lines=[self.lines[i] for i in rows])

    def column(self, j: int) -> list[str]:
        """Return one column's cells."""
        return self.cells[:, j].tolist()

    def locate(self, i: int, j: int) -> str:
        """Name a cell, for a message."""
        return f"{self.path}, line {self.lines[i]}, column {self.names[j]!r}"

    def numbers(self, columns: Sequence[int], decimal: str) -> np.ndarray:
        """Read columns as finite floats, with NaN for a missing value."""
        values = np.empty((len(self.cells), len(columns)))
        for k, j in enumerate(columns):
            with suppress(ValueError):  # clean columns are many times quicker to read whole
                values[:, k] = self.cells[:, j].astype(float)
                # Python reads "1_2" as 12.
                if decimal == "." and np.isfinite(values[:, k]).all() and "_" not in "".join(self.column(j)):
                    continue
            for i, cell in enumerate(self.column(j)):
                if (value := to_number(cell, decimal)) is None:
                    raise ValueError(
                        f"{self.locate(i, j)}: {cell!r} is not a finite number with the decimal mark "
                        f"{decimal!r}. Correct the cell or pass decimal=. If the column is not a feature, "
                        "name it in annotations= or id_column=; if the line is the header, pass header=."
                    )
                values[i, k] = value
        return values

    def decimal_mark(self, columns: Sequence[int]) -> str:
        """Return the decimal mark that these columns' cells prove, refusing to guess at 1,234."""
        doubtful: dict[str, str] = {}
        plain = False
        if self.sep is None:  # a workbook's true numbers say nothing of how its text was typed
            marked = {"." in cell for j in columns for cell in self.column(j) if _MARKED.fullmatch(cell)}
            if len(marked) == 2:
                raise ValueError(f"{self.path} has some numbers typed as text with a comma. Pass decimal=.")
        for j in columns:
            for i, cell in enumerate(self.column(j)):
                if "." not in cell and "," not in cell:
                    plain = plain or cell.isdigit()
                    continue
                marks = [mark for mark in ".," if cell != "." and to_number(cell, mark) is not None]
                if len(marks) == 1:
                    return marks[0]
                if marks:
                    doubtful.setdefault("," if "," in cell else ".", f"{self.locate(i, j)}: {cell!r}")
        # Alone, 1.234 is doubtful where decimal commas are at home, or beside what may be smaller counts.
        if "," in doubtful or (doubtful and (self.sep == ";" or (plain and self.sep not in (",", None)))):
            raise ValueError(
                f"{doubtful.get(',') or doubtful['.']} could be a decimal or a number of thousands. "
                "Pass decimal='.' or decimal=','."
            )
        return "."


def to_number(cell: str, decimal: str) -> float | None:
    """Read a cell: NaN if it is missing, None if it is not a finite number."""
    if not _NUMBER[decimal].fullmatch(cell):
        if cell.startswith("−"):
            return to_number("-" + cell[1:], decimal)
        if not _GROUPED[decimal].fullmatch(cell):
            return np.nan if cell.lower() in MISSING else None
        cell = re.sub(rf"[^-\d{decimal}]", "", cell)
    value = float(cell.replace(",", "."))
    return value if abs(value) < np.inf else None


def is_text(cell: str) -> bool:
    """Say whether a cell is no number under either decimal mark, and is not missing."""
    return to_number(cell, ".") is None and to_number(cell, ",") is None


def read_table(path: FilePath, expected: str | None, header: int | None, **options: str | None) -> Table:
    """Read a rectangular table, under a header that should have a column named `expected`."""
    rows, sep = read_rows(path, **options)
    head = list(islice((row for row in rows if row[0] >= (header or 0)), 50))
    start = 0 if header else _find_header(head, expected)
    if len(head) < start + 2:
        raise ValueError(f"{path} has no rows of data. Give a table with a header and rows below it.")
    names, body = [name.strip() for name in head[start][1]], head[start + 1 :]
    # R leaves the column of row names out of the header.
    if all(len(cells) == len(names) + 1 for _, cells in body) and any(cells[-1].strip() for _, cells in body):
        names.insert(0, "")
    width = _extent(names)

    lines, stack = [], []
    for number, cells in chain(body, rows):
        if len(cells) < width or _extent(cells) > width:
            raise ValueError(
                f"{path}, line {number} has {len(cells)} fields where the header, on line "
                f"{head[start][0]}, has "
                f"{width}. Mend or remove the line, or pass header= (a line number) or sep=."
            )
        lines.append(number)
        stack.append(np.array([cell.strip() for cell in cells[:width]], dtype=_TEXT))
    grid = np.stack(stack)

    if grid[-1, 0].lower() in ("total", "totals", "sum", "average"):
        raise ValueError(f"{path}, line {lines[-1]} looks like a summary. Remove or rename {grid[-1, 0]!r}.")

    names = ["" if name == "Unnamed: 0" else name for name in names]  # an index that pandas saved twice
    used = [j for j in range(width) if names[j] or (grid[:, j] != "").any()]
    if unnamed := [j + 1 for j in used[1:] if not names[j]]:
        raise ValueError(
            f"{path}, line {head[start][0]}: column {unnamed[0]} has no name. Name it, or pass header= (a "
            "line number) if this line is not the header."
        )
    names = [names[j] for j in used]
    if twice := repeated(names):
        raise ValueError(
            f"{path} has more than one column named {listing(twice)}. Rename or remove the copies."
        )
    return Table(path, names, grid if len(used) == width else grid[:, used], lines, sep)


def repeated(names: Sequence[str]) -> list[str]:
    """Return the names that occur more than once."""
    return [name for name, count in Counter(names).items() if count > 1]


def _extent(cells: list[str]) -> int:
    return next((j for j in range(len(cells), 0, -1) if cells[j - 1].strip()), 0)


def _find_header(rows: list[Row], expected: str | None) -> int:
    """Return the position of the first row that spans the table. A title does not."""
    extents = [_extent(cells) for _, cells in rows]
    width = max(Counter(extents).items(), key=lambda item: item[::-1], default=(0, 0))[0]
    filled = [sum(map(bool, cells)) for _, cells in rows]
    wide = [i for i in range(len(rows)) if extents[i] >= width - 1 and (filled[i] > 1 or width <= 2)]
    for i in wide:
        if expected and expected.casefold() in (cell.strip().casefold() for cell in rows[i][1]):
            return i
    for i in wide:
        # One name short is R's header, if numbers follow; if more names follow, it is a title.
        below = rows[i + 1][1][1:] if i + 1 < len(rows) else []
        if extents[i] >= width or not all(is_text(cell.strip()) for cell in below):
            return i
    return 0
