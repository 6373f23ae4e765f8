"""Files of typed columns, each through its own library: AnnData, Parquet, SPSS, Stata and R."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._checks import listing
from . import limits
from .cells import Cells, cell_text
from .delimited import Dialect
from .files import FilePath, open_bytes
from .table import Source, Table, positions

Parts = dict[str, Callable[[], Table]]  # a file's tables by name, each read when it is wanted


class Layers(dict[str, Callable[[], Table]]):
    """Parts that measure the same samples in different ways, so that they are not groups."""


def frame_reader(path: FilePath) -> Callable[[FilePath, Dialect], Parts] | None:
    """Return the reader for a file's content, or None if that is none of these."""
    with open_bytes(path) as stream:
        start = stream.read(16)
    for marks, reader in (
        (b"\x89HDF\r\n", _anndata),
        (b"PAR1\x15", _parquet),
        ((b"$FL2", b"$FL3"), partial(_labelled, "SPSS", "read_sav")),
        # Before version 13, Stata's files begin with a version, a byte order and a 1.
        (
            (
                b"<stata_dta>",
                *(bytes([version, order, 1]) for version in range(104, 116) for order in (1, 2)),
            ),
            partial(_labelled, "Stata", "read_dta"),
        ),
        ((b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0", b"A\n2\n", b"A\n3\n"), _r_objects),
    ):
        if start.startswith(marks):
            return reader
    return None


def _library(path: FilePath, name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        raise ImportError(
            f"Reading {path} needs {package}, which is in diffnet's extra 'formats'. Install it with: "
            f"pip install {package}"
        ) from error


@contextmanager
def _reading(path: FilePath, what: str) -> Iterator[str]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of old versions and of classes that are not needed
            yield str(Path(path).expanduser())
    except MemoryError:
        raise
    except Exception as error:  # the libraries meet damage with errors of every type
        raise ValueError(
            f"{path} is not a readable {what} file ({error}). Unpack it, or save it again."
        ) from error


def _anndata(path: FilePath, dialect: Dialect) -> Parts:
    anndata, h5py = _library(path, "anndata"), _library(path, "h5py")
    with _reading(path, "AnnData") as name, h5py.File(name) as file:
        layers = {layer: f"layers/{layer}" for layer in file.get("layers", ())}
        keys = {part: key for part, key in {"X": "X", "raw": "raw/X", **layers}.items() if key in file}
        shapes = {
            part: getattr(file[key], "shape", None) or file[key].attrs["shape"] for part, key in keys.items()
        }
        obs = anndata.io.read_elem(file["obs"])

    def table(part: str) -> Table:
        limits.check_shape(path, *map(int, shapes[part]))
        with _reading(path, "AnnData") as name, h5py.File(name) as file:
            values = anndata.io.read_elem(file[keys[part]])
            genes = anndata.io.read_elem(file["raw/var" if part == "raw" else "var"]).index
        X = pd.DataFrame(values.toarray() if sparse.issparse(values) else values, columns=genes, copy=False)
        return _table(str(path), obs, dialect, X)

    return Layers({part: partial(table, part) for part in keys})


def _parquet(path: FilePath, dialect: Dialect) -> Parts:
    parquet = _library(path, "pyarrow.parquet")
    with _reading(path, "Parquet") as name:
        layout = parquet.read_metadata(name)
    limits.check_shape(path, layout.num_rows, layout.num_columns)
    limits.check_bytes(path, sum(layout.row_group(k).total_byte_size for k in range(layout.num_row_groups)))
    with _reading(path, "Parquet") as name, parquet.ParquetFile(name) as file:
        frame = file.read().to_pandas(integer_object_nulls=True)
    return {"": partial(_table, str(path), frame, dialect)}


def _labelled(what: str, function: str, path: FilePath, dialect: Dialect) -> Parts:
    read = partial(getattr(_library(path, "pyreadstat"), function), encoding=dialect.encoding)
    with _reading(path, what) as name:
        _, layout = read(name, metadataonly=True)
    limits.check_shape(path, layout.number_rows or 0, layout.number_columns)
    with _reading(path, what) as name:
        frame, layout = read(name)
    # A feature keeps its codes, so that answers from "never" to "always" are numbers. So does an annotation
    # with only some values labelled, such as an age with 99 for "refused".
    for name in dialect.named:
        for column in frame.columns[positions(name, list(frame.columns))]:
            labels, codes = layout.variable_value_labels.get(column, {}), frame[column]
            if labels and (name == dialect.group or codes.dropna().isin(list(labels)).all()):
                frame[column] = [labels.get(code, code) for code in codes]
    return {"": partial(_table, str(path), frame, dialect)}


def _r_objects(path: FilePath, dialect: Dialect) -> Parts:
    import rdata  # slow to import

    def dates(unit: Any) -> Callable[[Any, Any], Any]:
        return lambda values, _: pd.to_datetime(np.asarray(values, float), unit=unit).to_numpy()

    with open_bytes(path) as stream:
        data = _read_within_limits(path, stream)
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": dates("D"), "POSIXct": dates("s")}
    with _reading(path, "R data"):
        parsed = rdata.parser.parse_data(data, extension=".rda" if data.startswith(b"RD") else ".rds")
        content = rdata.conversion.convert(parsed, classes, default_encoding=dialect.encoding or "utf-8")
    if not (frames := dict(_r_tables("", content))):
        raise ValueError(
            f"{path} holds no data frame, and no matrix with names. In R, save one with saveRDS: for a "
            "Bioconductor or Seurat object, as.matrix() of its assay, and as.data.frame() of its samples."
        )
    return {
        name: partial(_table, f"{path}[{name}]" if len(frames) > 1 else str(path), frame, dialect)
        for name, frame in frames.items()
    }


def _read_within_limits(path: FilePath, stream: Any) -> bytes:
    content, packed = io.BytesIO(), Path(path).expanduser().stat().st_size
    while block := stream.read(2**20):
        limits.check_bytes(path, content.tell() + content.write(block), packed)
    return content.getvalue()


def _r_tables(name: str, thing: Any) -> Iterator[tuple[str, pd.DataFrame]]:
    """Find the data frames and the matrices with names, in lists too."""
    if isinstance(thing, dict):
        for key, item in thing.items():
            yield from _r_tables(f"{name}${key}" if name else str(key), item)
    elif isinstance(thing, pd.DataFrame):
        yield name, thing
    elif getattr(thing, "ndim", 0) == 2 and len(getattr(thing, "coords", ())):
        yield name, thing.to_pandas().rename_axis(index=None, columns=None)


def _table(path: str, frame: pd.DataFrame, dialect: Dialect, matrix: pd.DataFrame | None = None) -> Table:
    """Lay out a DataFrame as a file would. Beside a `matrix` of features, it is all annotations."""
    if frame.index.name is not None or not isinstance(frame.index, pd.RangeIndex):
        names = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    header = [str(name).strip() for name in (*frame.columns, *(() if matrix is None else matrix.columns))]
    if not (height := len(frame)) or not header:
        raise ValueError(f"{path} has no rows of data, only the columns [{listing(header)}].")
    cells = Cells(path, len(header), height)
    for j, (_, column) in enumerate(frame.items()):
        # Whole numbers that a float would round are ids.
        if column.dtype.kind == "f" or (column.dtype.kind in "iu" and (column.abs() < 2**53).all()):
            cells.put_numbers(np.s_[:, j : j + 1], column.to_numpy(float, na_value=np.nan)[:, None])
        else:
            texts = (
                cell_text(cell, dialect.decimal or ".")
                for cell in column.astype(object).where(column.notna(), "")
            )
            cells.put_words(np.s_[:, j], texts)
    lines, width = range(1, height + 1), frame.shape[1]
    if matrix is None:
        source = Source(path, cells, header, lines, unit="row")
    else:
        cells.put_numbers(np.s_[:, width:], matrix.to_numpy())
        source = Source(
            path, cells, header, lines, unit="row", note_columns=frozenset(range(1, width)), samples_in="rows"
        )
    cells.close(dialect.missing)
    return Table.of(source)
