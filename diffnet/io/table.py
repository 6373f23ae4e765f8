"""A view of a file's cells under their names, which can be cut down, turned and read as numbers."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._advice import advise
from .cells import COMMA, GAP, MAYBE_COMMA, MAYBE_POINT, POINT, STRING, TEXT, WHOLE, Cells, Codes, is_code
from .conventions import NO_LABEL
from .messages import NamesError, listing, note, refusal
from .options import Options

NOT_HEADER = "If the header was misread, pass {header} (its line) or {sep}. Sample sheets ignore both."


@dataclass(frozen=True, eq=False)
class Table:
    """Some rows and columns of a file's cells. When it is `turned`, its rows are the file's columns."""

    path: str
    options: Options
    cells: Cells
    rows: np.ndarray
    columns: np.ndarray
    names: list[str]  # the first is empty if its column holds row names
    header: list[str]  # the names of all the file's columns, or none if it has no header
    lines: Any  # the number of each of the file's rows, in the `unit` that a message gives
    unit: str = "line"
    no_labels: Collection[str] = NO_LABEL  # none, where the file has its own way to declare one missing
    sep: str | None = None  # None unless the file is text
    turned: bool = False
    n_note_rows: int = 0  # the file's first rows that are declared to be annotations
    note_columns: Collection[int] = ()
    n_index: int = 0  # first columns that are declared to name the rows
    samples_in: str | None = None  # as the user or the file declares
    n_merged: int = 0  # last columns whose values were read already, and may equal a code only by merging
    sighting: str = ""  # where the file's first lines have the name of the groups, for a message

    @cached_property
    def kinds(self) -> np.ndarray:
        """What each cell holds."""
        rows, columns = self._in_file(self.rows, self.columns)
        kinds = np.asfortranarray(self.cells.kinds.take(rows, axis=0)[:, columns])  # for sums by column
        return kinds.T if self.turned else kinds

    @cached_property
    def n_numbers(self) -> np.ndarray:
        """How many numbers each column has."""
        return (self.kinds < GAP).sum(axis=0, dtype=np.int32)

    @cached_property
    def n_texts(self) -> np.ndarray:
        """How many cells of each column are neither numbers nor missing."""
        return (self.kinds == TEXT).sum(axis=0, dtype=np.int32)

    @property
    def declared(self) -> np.ndarray:
        """Which columns the file itself marks as annotations."""
        return np.isin(self.columns, list(self.note_columns))

    def declare(self, notes: Iterable[int], factors: Iterable[int]) -> "Table":
        """Mark columns, of a table that is not turned, as annotations. A factor's numbers become text."""
        marked = self.columns[list(factors)]
        self.cells.kinds[:, marked] = np.where(self.cells.places[:, marked] == 0, GAP, TEXT)
        return replace(self, note_columns={*self.note_columns, *self.columns[list(notes)], *marked})

    def without_codes(self) -> "Table":
        """Empty the cells that hold their own column's code for a missing value."""
        for name, codes in self.options.missing.items():
            for j in positions(name, self.names) if name else ():
                self.empty_codes(j, codes)
        return replace(self)  # which forgets the kinds

    def empty_codes(self, j: int, codes: Codes, i: Any = slice(None)) -> None:
        """Empty the cells of a column, or those in its rows `i`, that hold one of these codes."""
        rows = self.rows[i][[is_code(cell, codes) for cell in self.column(j, i)]]
        coded = self._in_file(rows, self.columns[j])
        self.cells.values[coded] = np.nan
        self.cells.kinds[coded] = GAP
        self.cells.places[coded] = 0

    def take(self, rows: Any) -> "Table":
        """Return these rows only, given as positions or as a mask."""
        rows = self.rows[rows]
        return self if np.array_equal(rows, self.rows) else replace(self, rows=rows)

    def select(self, columns: Iterable[int]) -> "Table":
        """Return these columns only."""
        kept = np.fromiter(columns, int)
        return replace(self, columns=self.columns[kept], names=np.array(self.names, object)[kept].tolist())

    def without(self, columns: Iterable[int], why: str | None = None) -> "Table":
        """Return the other columns. Given a reason, warn of those that go."""
        gone = list(columns)
        if why:
            self.warn_left_out(map(self.title, gone), why)
        return self.select(np.delete(np.arange(len(self.names)), gone)) if gone else self

    def turn(self, names: list[str]) -> "Table":
        """Make columns of the rows, under these names."""
        table = replace(self, rows=self.columns, columns=self.rows, names=names, turned=True)
        return replace(table, note_columns=range(self.n_note_rows)).without_codes()

    def warn_left_out(self, things: Iterable[str], why: str) -> None:
        """Name what is not used, if there is any."""
        if things := list(dict.fromkeys(things)):
            note(f"Left out {listing(things, 20)} of {self.path}: " + why)

    def named(self, pattern: re.Pattern[str]) -> list[int]:
        """Return the positions of the columns whose whole name fits a pattern."""
        near = pc.match_substring_regex(pa.array(self.names, STRING), f"^(?:{pattern.pattern})$")
        # Arrow is much faster, but its letters are only ASCII.
        return [j for j in np.flatnonzero(near).tolist() if pattern.fullmatch(self.names[j])]

    def find(self, name: str, remedy: str = NOT_HEADER) -> int:
        """Return the position of the column with this name."""
        found = positions(name, self.names)
        what = "row" if self.turned else "column"
        if not found:
            raise self.lacks(name, remedy)
        if len(found) > 1 and len({tuple(self.column(j)) for j in found}) > 1:
            raise refusal(f"{self.path} has more than one {what} named {name!r}", "Keep only one.")
        return found[0]

    def lacks(self, name: str, remedy: str, *others: "Table") -> NamesError:
        """Return the error for a column that is not there. If it is the groups', say where its name is."""
        fault = (
            f"{self.path} has no {'row' if self.turned else 'column'} {name!r}, only {listing(self.names)}. "
        )
        seen = [table.sighting for table in (self, *others) if table.sighting and name == table.options.group]
        if seen:
            fault += f"That name occurs in {seen[0]}. "
            remedy = (
                "Groups are read from a row or a column that has just their name as its heading. Otherwise "
                "write each sample's name and group in a sample sheet, and pass that as {samples}."
            )
        return NamesError(fault + advise(remedy), [name])

    def texts(self, j: Any, i: Any = slice(None)) -> pa.Array:
        """Return a column's cells, or those in its rows `i`, as they were typed."""
        return self.cells.texts(self._in_file(self.rows[i], self.columns[j]))

    def column(self, j: Any, i: Any = slice(None)) -> list[str]:
        """Return `texts` as a list."""
        return np.asarray(self.texts(j, i)).tolist()

    def factor(self, j: int) -> pd.Series:
        """Return `texts` as categories, in order of appearance."""
        return self.texts(j).dictionary_encode().to_pandas().rename(self.names[j])

    def row(self, i: int) -> list[str]:
        """Return a row's cells as they were typed."""
        return self.column(slice(None), i)

    def title(self, j: int) -> str:
        """Name a column for a message, although it may have no name."""
        return self.names[j] or (self.place(0, j)[0] if self.turned else f"column {self.columns[j] + 1}")

    def place(self, i: Any, j: Any) -> tuple[str, str]:
        """Return a cell's line and column in the file."""
        row, column = self._in_file(self.rows[i], self.columns[j])
        name = repr(self.header[column]) if self.header else column + 1
        return f"{self.unit} {self.lines[row]}", f"column {name}"

    def locate(self, mask: np.ndarray) -> str:
        """Say where the first of some cells is, and what it holds."""
        j, i = divmod(int(mask.T.argmax()), len(mask))
        return ", ".join((self.path, *self.place(i, j))) + (f": {cell!r}" if (cell := self.row(i)[j]) else "")

    def refuse(self, j: int, cells: Iterable[str], remedy: str) -> None:
        """Raise an error if a column of names or labels has any of these cells, which name nothing."""
        if (found := np.asarray(pc.is_in(self.texts(j), pa.array(cells, STRING)))).any():
            fault = "stands for a missing value" if any(self.column(j, found)[:1]) else "is empty"
            raise refusal(f"{self.select([j]).locate(found[:, None])} {fault}", remedy)

    def numbers(self, decimal: str | None = None) -> np.ndarray:
        """Read every cell as a finite float, with NaN for a missing value."""
        decimal = decimal or self.decimal_mark()
        foreign, thousands = (COMMA, MAYBE_COMMA) if decimal == "." else (POINT, MAYBE_POINT)
        if (wrong := (self.kinds == TEXT) | (self.kinds == foreign)).any():
            raise refusal(
                f"{self.locate(wrong)} is not a finite number with the decimal mark {decimal!r}",
                "Correct the cell, pass {decimal}, or pass it as {missing}. If it is not a feature's value, "
                "name its column in {annotations} or {id_column}; if its line is the header, pass {header}.",
            )
        values = self.cells.values[np.ix_(*self._in_file(self.rows, self.columns))]
        values = values.T if self.turned else values
        if (grouped := self.kinds == thousands).any():
            values[grouped] = np.rint(1000 * values[grouped])
        typed = self.columns < self.cells.values.shape[1] - self.n_merged if self.n_merged else True
        for code in self.options.missing[None]:
            values[(values == code) & typed] = np.nan  # a word equals none
        return values

    def decimal_mark(self, *others: "Table") -> str:
        """Return the user's decimal mark, or the one that these cells prove, or else the others'."""
        if self.options.decimal:
            return self.options.decimal
        doubtful: dict[int, Table] = {}
        plain = False
        remedy = "Pass {decimal} to say whether the decimal mark is '.' or ','."
        for table in (self, *others):
            count = [np.count_nonzero(table.kinds == kind) for kind in range(GAP)]
            # A workbook's true numbers say nothing of how its text was typed.
            if not self.sep and count[POINT] + count[MAYBE_POINT] and count[COMMA] + count[MAYBE_COMMA]:
                raise refusal(f"{self.path} has some numbers typed as text with a comma", remedy)
            if count[POINT] or count[COMMA]:
                return "." if count[POINT] >= count[COMMA] else ","
            plain = plain or bool(count[WHOLE])
            doubtful |= {kind: table for kind in (MAYBE_POINT, MAYBE_COMMA) if count[kind]}
        # Alone, 1.234 is doubtful where decimal commas are at home, or beside what may be smaller counts.
        foreign = self.sep == ";" or (plain and self.sep not in (",", None))
        if MAYBE_COMMA in doubtful or (doubtful and foreign):
            table = doubtful[kind := max(doubtful)]
            raise refusal(f"{table.locate(table.kinds == kind)} could be a decimal or in thousands", remedy)
        return "."

    def _in_file(self, rows: Any, columns: Any) -> tuple[Any, Any]:
        return (columns, rows) if self.turned else (rows, columns)


def positions(name: str, names: list[str]) -> list[int]:
    """Return where a name is. Letter case, and marks such as # or !Sample_ before it, only break a tie."""
    core = _unmarked(name)
    near = [j for j, other in enumerate(names) if core in other.casefold()]
    for fold in (str.strip, lambda text: text.strip().casefold(), _unmarked):
        if found := [j for j in near if fold(names[j]) == fold(name)]:
            return found
    return []


def _unmarked(name: str) -> str:
    name = name.strip().casefold()
    return name.removeprefix("!sample_").lstrip("#!").strip() or name


def repeated(names: Iterable[Any]) -> list[Any]:
    """Return the names that occur more than once."""
    return [name for name, count in Counter(names).items() if count > 1]


def require_unique(path: str, what: str, names: Iterable[str]) -> None:
    """Refuse names of samples that occur more than once."""
    if twice := repeated(names):
        raise refusal(f"{path} has more than one {what} {listing(twice)}", "Rename or remove them.")
