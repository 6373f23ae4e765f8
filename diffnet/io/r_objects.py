"""The tables in an R file. rdata parses it; its converter would lose repeated names and most classes."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from rdata.conversion import convert_char
from rdata.parser import RObject, parse_data

_MOST_OBJECTS = 20_000
_TIME_UNITS = {"Date": "D", "POSIXct": "s"}


def read_tables(data: bytes, encoding: str) -> dict[str, pd.DataFrame]:
    """Find the data frames and the matrices with names, in lists too."""
    # A workspace is a chain of its objects, which the parser follows by recursion.
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(limit + _MOST_OBJECTS)
    try:
        parsed = parse_data(data, extension=".rda" if data.startswith(b"RD") else ".rds")
    finally:
        sys.setrecursionlimit(limit)
    return dict(_tables("", _convert(parsed.object, encoding)))


def _tables(name: str, thing: Any) -> Iterator[tuple[str, pd.DataFrame]]:
    if isinstance(thing, pd.DataFrame):
        yield name, thing
    for key, item in thing if isinstance(thing, list) else ():
        yield from _tables(f"{name}${key}" if name else key, item)


def _convert(node: RObject | None, encoding: str) -> Any:
    """Give a list as pairs of name and item, a table as a DataFrame, and a vector as an array."""
    if node is None or (kind := node.info.type.name) not in ("LIST", "VEC", "LGL", "INT", "REAL", "STR"):
        return []
    if kind == "LIST":  # a chain, such as a workspace or the attributes
        return list(_chain(node, encoding))
    marks = dict(_convert(node.attributes, encoding))
    if kind == "VEC":
        names = marks.get("names", [""] * len(node.value))
        items = [(names[k] or f"[[{k + 1}]]", _convert(item, encoding)) for k, item in enumerate(node.value)]
        return _frame(items, marks["row.names"]) if "row.names" in marks else items
    if kind in ("INT", "REAL"):
        values = _numbers(np.ma.filled(node.value.astype(float), np.nan), marks)
    else:
        cells = [_text(item, encoding) for item in node.value] if kind == "STR" else node.value.tolist()
        values = np.array(cells, object)
    if len(marks.get("dim", ())) != 2:
        return values
    matrix = np.asarray(values).reshape(marks["dim"].astype(int), order="F")
    axes = [names if len(names) else None for _, names in marks.get("dimnames", ())]
    return pd.DataFrame(matrix, *axes) if axes else matrix


def _chain(node: RObject, encoding: str) -> Iterator[tuple[str, Any]]:
    while node.info.type.name == "LIST":
        name = _text((node.tag.referenced_object or node.tag).value, encoding) if node.tag else ""
        yield name, _convert(node.value[0], encoding)
        node = node.value[1]


def _frame(items: list[tuple[str, Any]], rows: Any) -> pd.DataFrame:
    if len(rows) == 2 and pd.isna(rows[0]):  # how R writes 1 to n
        rows = pd.RangeIndex(abs(int(rows[1])))
    columns = []
    for name, item in items:  # a column may itself be a matrix, as scale() makes it
        if getattr(item, "ndim", 1) == 2:
            inner = pd.DataFrame(item)
            columns += [(f"{name}.{k}" if inner.shape[1] > 1 else name, c.array) for k, c in inner.items()]
        else:
            columns.append((name, "a list" if isinstance(item, list) else item))
    frame = pd.DataFrame({j: column for j, (_, column) in enumerate(columns)}, rows)
    return frame.set_axis([name for name, _ in columns], axis=1)


def _numbers(values: np.ndarray, marks: dict[str, Any]) -> Any:
    """Return a vector as its class and attributes declare it."""
    classes = set(marks.get("class", ()))
    if "factor" in classes:
        return pd.Categorical(np.array([None, *marks["levels"]])[np.nan_to_num(values).astype(int)])
    if "integer64" in classes:
        return pd.arrays.IntegerArray(whole := values.view(np.int64), whole == np.iinfo(np.int64).min)
    for kind in classes & _TIME_UNITS.keys():
        known = np.isfinite(values)
        return pd.to_datetime(np.where(known, values, 0), unit=_TIME_UNITS[kind]).where(known).array
    low, high = marks.get("na_range", (np.inf, -np.inf))
    values[np.isin(values, marks.get("na_values", ())) | ((low <= values) & (values <= high))] = np.nan
    return values


def _text(node: RObject, encoding: str) -> Any:
    text = convert_char(node, default_encoding=encoding)
    return text.decode("cp1252") if isinstance(text, bytes) else text
