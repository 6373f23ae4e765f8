"""Write files whole, and tables whose text stays text."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from diffnet_compendium.common.writing import writing


def write_atomically(files: Mapping[Path, bytes]) -> None:
    """Write every file beside its destination, then rename them all, so that none is ever left in part."""
    staged = {path: path.with_name(f".{path.name}.{os.getpid()}.part") for path in files}
    try:
        for path, temporary in staged.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with writing(path), temporary.open("wb") as stream:
                stream.write(files[path])
                stream.flush()
                os.fsync(stream.fileno())
        for path, temporary in staged.items():
            temporary.replace(path)
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)


def as_csv(table: pd.DataFrame) -> bytes:
    """Return a CSV file in which an apostrophe precedes any text that a spreadsheet would run as a formula.

    The index is written unless it only numbers the rows.
    """

    def guard(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell

    safe = table.rename(index=guard, columns=guard).rename_axis(index=guard, columns=guard)
    for position, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].map(guard))
    return safe.to_csv(index=has_labels(table), lineterminator="\n").encode()


def has_labels(table: pd.DataFrame) -> bool:
    """Whether the index says more than the rows' numbers."""
    return table.index.name is not None or not pd.api.types.is_integer_dtype(table.index)
