"""A grid of cells that knows what each holds and how it was typed, in ten bytes a cell."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import limits
from .scan import COMMA, GAP, MAYBE_COMMA, MAYBE_POINT, NUMBER, POINT, SHORTEST, TEXT, WHOLE, WORD, scan_line

EXCEL_ERRORS = {"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"}
MISSING = {"", "na", "n/a", "nan", "null", "none", "<na>", "-", ".", "?", *map(str.lower, EXCEL_ERRORS)}
_NUMBER = {mark: re.compile(rf"[-+]?(\d+([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?") for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}'’\s]\d{{3}})+([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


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


def classify(cell: str) -> tuple[int, float]:
    """Return what a cell holds, and its number if its point or comma is a decimal mark."""
    point = to_number(cell, ".")
    if point != point:
        return GAP, np.nan
    if "." not in cell and "," not in cell:
        return (TEXT, np.nan) if point is None else (WHOLE if cell.isdecimal() else NUMBER, point)
    if (comma := to_number(cell, ",")) is None:
        return (TEXT, np.nan) if point is None else (POINT, point)
    if point is None:
        return COMMA, comma
    return (MAYBE_COMMA, comma) if "," in cell else (MAYBE_POINT, point)


def is_text(cell: str) -> bool:
    """Say whether a cell is no number under either decimal mark, and is not missing."""
    return classify(cell)[0] == TEXT


def cell_text(cell: Any, decimal: str) -> str:
    """Write a typed cell as a text file would have it."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else str(cell).replace(".", decimal)
    return "" if cell is None else str(cell)


@dataclass(frozen=True)
class Missing:
    """The user's own codes for a missing value."""

    numbers: tuple[float, ...] = ()
    words: frozenset[str] = frozenset()  # in folded case


class _Words(dict[str, int]):
    def __missing__(self, word: str) -> int:
        self[word] = len(self)
        return self[word]


class Cells:
    """Filled row by row or column by column, and then closed.

    A cell is a number with a count of `decimals`, or else a word, and then its value is that word's place in
    `words` and `numbers`.
    """

    def __init__(self, path: object, width: int, height: int = 0) -> None:
        limits.check_shape(path, height, width)
        self.path, self.width, self.height = path, width, height
        self.values = np.zeros((height, width))
        self.kinds, self.decimals = (np.zeros((height, width), np.int8) for _ in range(2))
        self._places, self._spans = _Words({"": 0}), np.empty((width, 3), np.int64)

    def put_words(self, where: Any, words: Iterable[str]) -> None:
        """Set the cells at a NumPy index to these texts."""
        self.values[where] = list(map(self._places.__getitem__, map(str.strip, words)))
        self.decimals[where] = WORD

    def put_numbers(self, where: tuple[slice, slice], numbers: np.ndarray) -> None:
        """Set a block to true numbers, which no decimal mark affects."""
        values, kinds, decimals = self.values[where], self.kinds[where], self.decimals[where]
        values[...], kinds[...], decimals[...] = numbers, NUMBER, SHORTEST
        whole = values == np.floor(values)
        kinds[whole & (values >= 0)], decimals[whole] = WHOLE, 0
        for word, found in (("", np.isnan), ("inf", np.isposinf), ("-inf", np.isneginf)):
            odd = found(values)
            values[odd], decimals[odd] = self._places[word], WORD

    def append(self, row: Sequence[str]) -> None:
        """Add a row of texts."""
        self._make_room()
        self.put_words(self.height, row)
        self.height += 1

    def append_line(self, line: str, sep: str, verbatim: np.ndarray) -> bool:
        """Add a row straight from its line, if that is an ordinary one; say whether it was."""
        self._make_room()
        data, i = line.encode() if line.endswith("\n") else line.encode() + b"\n", self.height
        values = self.values[i]
        count = scan_line(data, ord(sep), verbatim, values, self.kinds[i], self.decimals[i], self._spans)
        if count < 0:
            return False
        for j, start, end in self._spans[:count].tolist():
            word = data[start:end].decode()
            values[j] = self._places[(word[1:-1].replace('""', '"') if word[0] == '"' else word).strip()]
        self.height += 1
        return True

    def close(self, missing: Missing) -> None:
        """Work out what each word holds."""
        self._resize(self.height)
        self.missing, self.words = missing, list(self._places)
        found = [(GAP, np.nan) if word.casefold() in missing.words else classify(word) for word in self.words]
        kinds, self.numbers = map(np.array, zip(*found, strict=True))
        typed = self.decimals == WORD
        self.kinds[typed] = kinds[self.values[typed].astype(np.intp)]
        self._places.clear()

    def texts(self, where: Any) -> list[str]:
        """Return the cells of one row or column as they were typed."""
        parts = (array[where].tolist() for array in (self.values, self.kinds, self.decimals))
        return [
            self.words[int(value)]
            if decimals == WORD
            else (repr(value) if decimals == SHORTEST else f"{value:.{decimals}f}").replace(
                ".", "," if kind in (COMMA, MAYBE_COMMA) else "."
            )
            for value, kind, decimals in zip(*parts, strict=True)
        ]

    def _make_room(self) -> None:
        if self.height == len(self.values):
            limits.check_shape(self.path, self.height + 1, self.width)
            self._resize(self.height + self.height // 8 + 16)

    def _resize(self, height: int) -> None:
        for array in (self.values, self.kinds, self.decimals):
            array.resize((height, self.width), refcheck=False)  # in place, so that no second copy is held
