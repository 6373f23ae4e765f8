"""Checks of the user's input, and the warnings that the library gives."""

import inspect
import math
import numbers
import os
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from scipy import sparse

from ._runtime import require_memory

_FEWER_FEATURES = "Pass fewer features, such as the most variable ones."
_SILENCED: ContextVar[tuple[str, ...]] = ContextVar("silenced", default=())


class ConvergenceWarning(UserWarning):
    """A solution is not certified as optimal, or a path or a search for λ ended early.

    The message names the cause, and the argument to change.
    """


class DataWarning(UserWarning):
    """Something about the data could affect the result. The message says what, and what to do.

    It is given when samples or features were left out, imputed or repaired; when the data look mistaken,
    skewed, dependent or too few; when λmax is 0; and when the estimated network is empty.
    """


class TooFewSamplesError(ValueError):
    """The input is sound, but too small for the method asked for."""


def warn(message: str, category: type[Warning], routine: bool = False, *, code: str | None = None) -> None:
    """Warn at the caller's line, however deep in the library the cause lies.

    A `routine` warning only says what was done, and gives no reason to doubt the result. A `code` lets
    the report recognise a warning, whatever its wording.
    """
    if {code, category.__name__}.intersection(_SILENCED.get()):
        return
    warning = category(message)
    warning.routine, warning.code = routine, code  # type: ignore[attr-defined]
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


@contextmanager
def silenced(*codes: str) -> Iterator[None]:
    """Withhold warnings by their codes or their classes' names, in this thread alone."""
    token = _SILENCED.set((*_SILENCED.get(), *codes))
    try:
        yield
    finally:
        _SILENCED.reset(token)


def listing(things: Iterable[Any], most: int = 10) -> str:
    """Quote the first few items, and count the rest."""
    items = list(things)
    shown = ", ".join(repr(item.item() if isinstance(item, np.generic) else item) for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def counted(n: int, thing: str) -> str:
    """Write "1 value" or "2,000 values"."""
    return f"{n:,} {thing}{'s' * (n != 1)}"


def default_names(count: int) -> list[str]:
    """Return the names of features that came without any."""
    return [f"x{k}" for k in range(count)]


def name_columns(columns: np.ndarray, names: Sequence[str] | None) -> str:
    """List columns by name, or by position where they have none."""
    return listing([column if names is None else names[column] for column in columns])


def warn_of_constants(columns: np.ndarray, names: Sequence[str] | None, where: str = "") -> None:
    """Name the columns, if any, that were left out for having no variance."""
    if len(columns):
        warn(
            f"The columns {name_columns(columns, names)} are constant in one group or both{where}, and "
            f"were left out{' of those' if where else ': their rows and columns of Δ are zero'}.",
            DataWarning,
            routine=True,
        )


def check_option(argument: str, value: Any, options: Collection[str]) -> None:
    """Require one of a few words."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{argument} must be one of {listing(options)}; got {value!r}.")


def check_count(argument: str, value: Any, least: int) -> None:
    """Require a whole number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{argument} must be a whole number of at least {least}; got {value!r}.")


def check_number(argument: str, value: Any, *, zero: bool = False, most: float = np.inf) -> None:
    """Require a finite number above zero, or from zero on."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    if not (real and (value >= 0 if zero else value > 0) and value <= most):
        bounds = ("of at least 0" if zero else "above 0") + (
            f" and at most {most:g}" if most < np.inf else ""
        )
        raise ValueError(f"{argument} must be a finite number {bounds}; got {value!r}.")


def random_generator(random_state: Any) -> np.random.Generator:
    """Return the generator for a user's seed, which may be scikit-learn's kind too."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            f"random_state must be a whole number of at least 0, a Generator or None; got {random_state!r}."
        ) from None


def is_anndata(table: Any) -> bool:
    """Recognise an AnnData without importing its library."""
    return hasattr(type(table), "obs_names") and hasattr(type(table), "layers")


def as_frame(argument: str, table: Any) -> Any:
    """Turn an AnnData or an Arrow table (pyarrow, polars) into a DataFrame; return anything else as it is."""
    if is_anndata(table):
        import pandas as pd

        require_memory(8.0 * math.prod(table.shape), f"Making {argument} dense", _FEWER_FEATURES)
        if (values := table.X) is None:
            raise ValueError(
                f"{argument} is an AnnData with no .X. Pass one of its layers [{listing(table.layers)}], as "
                "in adata.to_df(layer)."
            )
        for load in ("to_memory", "compute"):  # backed by a file, or by Dask
            values = getattr(values, load)() if hasattr(values, load) else values
        values = values.astype(float).toarray() if sparse.issparse(values) else np.asarray(values)
        return pd.DataFrame(values, table.obs_names, table.var_names, copy=False)
    if hasattr(type(table), "column_names") and hasattr(table, "to_pandas"):
        return table.to_pandas()  # which also restores the index of a table that came from pandas
    if hasattr(type(table), "get_columns"):
        import pandas as pd

        # polars' own to_pandas needs pyarrow.
        return pd.DataFrame({column.name: column.to_numpy() for column in table.get_columns()})
    return table


def column_names(argument: str, table: Any) -> list[str] | None:
    """Return a table's column names as text, or None for an array."""
    labels = table.var_names if is_anndata(table) else getattr(as_frame(argument, table), "columns", None)
    if labels is None:
        return None
    names = [str(name) for name in labels]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"{argument} repeats the column names {listing(repeated)}, so their edges could not be told "
            "apart. Rename or merge those columns, or pass an array."
        )
    return names


def as_floats(argument: str, table: Any) -> np.ndarray:
    """Return a 2-D float64 array. It may share memory with the input, and must not be written to."""
    table = as_frame(argument, table)
    if sparse.issparse(table):
        require_memory(8.0 * math.prod(table.shape), f"Making {argument} dense", _FEWER_FEATURES)
        table = table.toarray()
    try:
        if np.ma.isMaskedArray(table):
            table = np.ma.filled(table.astype(float), np.nan)
        values = np.asarray(table)
        if values.dtype.kind in "cmM":
            raise TypeError(f"its type is {values.dtype}")
        if values.dtype == object and hasattr(table, "to_numpy"):
            values = table.to_numpy(na_value=np.nan)
        values = values.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        kinds = table.dtypes.items() if hasattr(table, "columns") else ()
        text = [name for name, dtype in kinds if dtype.kind not in "biuf"]
        cause = f"the columns {listing(text)} do not" if text else str(error)
        raise ValueError(f"{argument} must hold real numbers, but {cause}. Remove or convert them.") from None
    if values.ndim != 2 or not values.shape[1]:
        raise ValueError(
            f"{argument} must be a 2-D table with at least one column; got shape {values.shape}."
        )
    return values


def as_matrix(argument: str, table: Any) -> np.ndarray:
    """Return `as_floats`, with every value finite."""
    values = as_floats(argument, table)
    with np.errstate(over="ignore", invalid="ignore"):
        suspect = not np.isfinite(values.sum())
    if suspect and len(bad := np.argwhere(~np.isfinite(values))):
        row, column = bad[0]
        raise ValueError(
            f"{argument} contains {'NaN' if np.isnan(values[row, column]) else 'infinity'} at row {row}, "
            f"column {name_columns(bad[0, 1:], column_names(argument, table))} ({len(bad):,} values are not "
            "finite). Remove those samples or columns, or impute them."
        )
    return values


def check_variances(variances: np.ndarray, names: list[str] | None) -> None:
    """Refuse units so extreme that the Hessian, with its products of two variances, would overflow."""
    extreme = np.flatnonzero(~((variances < 1e100) & ((variances > 1e-100) | (variances == 0))).all(axis=0))
    if extreme.size:
        raise ValueError(
            f"The columns {name_columns(extreme, names)} have variances outside 1e-100 "
            "to 1e100. Change their units."
        )


def as_square(argument: str, matrix: Any, p: int) -> np.ndarray:
    """Return `as_matrix` of a p x p matrix, row by row in memory."""
    # The full checks are slow beside a small gradient, and a finite array of floats needs none of them.
    plain = type(matrix) is np.ndarray and matrix.dtype == float and np.isfinite(matrix).all()
    values = matrix if plain else as_matrix(argument, matrix)
    if values.shape != (p, p):
        raise ValueError(f"{argument} must be square, {p} x {p}; got shape {values.shape}.")
    return np.ascontiguousarray(values)


def as_symmetric(argument: str, values: np.ndarray) -> np.ndarray:
    """Require a symmetric matrix, and even out what rounding has left."""
    if np.array_equal(values, values.T):
        return values
    typical = np.median(np.abs(values[np.isfinite(values)]))  # beside which an entry may be a rounded zero
    if not np.allclose(values, values.T, rtol=1e-10, atol=1e-10 * typical):
        raise ValueError(
            f"{argument} must be symmetric under the symmetric loss. Pass ({argument} + {argument}.T) / 2."
        )
    return np.ascontiguousarray(values + values.T) / 2


def as_penalty(argument: str, given: Any, shape: tuple[int, ...]) -> float | np.ndarray:
    """Return one number, or a copy of an array with a number for each entry, from zero to infinity."""
    values = np.asarray(given)
    if values.dtype.kind not in "iuf" or not (values >= 0).all():
        raise ValueError(f"{argument} must be at least 0, and not NaN: a number, or an array of numbers.")
    if values.shape not in ((), shape):
        raise ValueError(f"{argument} must be a number, or have the shape {shape}; got {values.shape}.")
    return np.array(values, float, order="C") if values.ndim else float(values)


def feature_order(argument: str, table: Any, names: list[str] | None) -> np.ndarray | None:
    """Return where a DataFrame has each of `names`; None if no reordering is called for."""
    own = column_names(argument, table)
    if names is None or own is None or own == names:
        return None
    if unmatched := sorted(set(own) ^ set(names)):
        raise ValueError(
            f"x1 and {argument} must have the same column names, but only one has {listing(unmatched)}. "
            "Keep the shared columns, or pass arrays to match them by position."
        )
    position = {name: index for index, name in enumerate(own)}
    return np.array([position[name] for name in names])


def aligned_square(argument: str, values: np.ndarray, table: Any, names: list[str] | None, p: int) -> Any:
    """Require p x p `values`, and put a labelled `table`'s rows and columns in the order of `names`."""
    if values.shape != (p, p):
        raise ValueError(f"{argument} must be square, {p} x {p}; got shape {values.shape}.")
    order = feature_order(argument, table, names)
    return values if order is None else values[np.ix_(order, order)]
