"""Which row follows which in time: `serial=True`, or each row's time."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._advice import Argument, Message, advise
from .._checks import DataWarning, listing, warn
from .autoregression import Timeline
from .donors import series_of, within_series
from .excerpts import spread_out
from .labels import check_rows
from .transforms import standardised

GAP = 1.5  # times the upper quartile of the steps in time; a longer step breaks a run
ENOUGH_COLUMNS = 64  # to see which row a row follows
GIVE_TIMES = Message("give each row's time, with ", Argument("time", code="serial=times"))


def checked_times(serial: Any, table: Any, n: int) -> np.ndarray:
    """Return each row's time as a number. It may be given as a number, a date or a duration."""
    if np.ndim(serial) == 0:
        raise ValueError(f"serial must be True or False, or hold each row's time; got {serial!r}.")
    check_rows("serial", table, n, serial)
    if np.size(serial) != n:
        raise ValueError(f"serial must be one column of times; got shape {np.shape(serial)}.")
    times = pd.Series(np.asarray(serial).ravel()).infer_objects()
    if times.dtype.kind == "O":
        for read in (
            pd.to_numeric,
            lambda text: pd.to_datetime(text, format="ISO8601", utc=True),
            pd.to_timedelta,
        ):
            with suppress(ValueError, TypeError):
                times = read(times)
                break
    if times.dtype.kind in "mM":
        times = (times - times.min()).dt.total_seconds()
    if times.dtype.kind not in "iuf":
        raise ValueError(
            f"The times must be numbers, or dates such as 2024-01-31 14:05; got {listing(times.unique(), 3)}."
        )
    if (missing := np.flatnonzero(~np.isfinite(values := times.to_numpy(float, na_value=np.nan)))).size:
        raise ValueError(f"The time is missing at the rows {listing(missing)}. Fill it in, or remove them.")
    return values


def timeline_of(
    values: np.ndarray, groups: np.ndarray, donors: np.ndarray | None, times: np.ndarray | None
) -> tuple[np.ndarray, Timeline]:
    """Return the rows in time order, and their `Timeline`.

    A donor's rows are one recording if the groups take turns in it, as the blocks of a task do. Otherwise
    each group's rows are a recording of their own.
    """
    series, owners = series_of(groups, donors), np.zeros(len(groups), int) if donors is None else donors
    clock = np.arange(len(groups)) if times is None else times
    order = np.lexsort((clock, owners))
    # Two rows at one time must be in different recordings.
    whole = _take_turns(values, order, series) and not _ties(clock, owners, order).size
    recordings = owners if whole else series
    if times is None:
        return clock, Timeline(groups, series, recordings)
    order = np.lexsort((times, recordings))
    if (tied := _ties(times, recordings, order)).size:
        raise ValueError(
            f"The rows {listing(tied)} have the same time as another row of their series. "
            + advise("If the rows come from several subjects, say which with {donors}.")
        )
    steps, same = np.diff(times[order]), np.diff(recordings[order]) == 0
    breaks = ~same | (steps > GAP * np.quantile(steps[same], 0.75) if same.any() else True)
    return order, Timeline(groups[order], series[order], np.r_[0, np.cumsum(breaks)])


def _ties(times: np.ndarray, recordings: np.ndarray, order: np.ndarray) -> np.ndarray:
    return order[1:][(np.diff(times[order]) == 0) & (np.diff(recordings[order]) == 0)]


def _take_turns(values: np.ndarray, order: np.ndarray, series: np.ndarray) -> bool:
    """Say whether, where a series resumes, its row follows the row just before more than its own last row.

    It does not if the table only interleaves separate recordings.
    """
    series = series[order]
    by_series, last = np.argsort(series, kind="stable"), np.full(len(series), -1)
    goes_on = np.diff(series[by_series]) == 0
    last[by_series[1:][goes_on]] = by_series[:-1][goes_on]
    if not (resumed := np.flatnonzero((last >= 0) & (last < np.arange(len(last)) - 1))).size:
        return False
    columns = spread_out(values.shape[1], ENOUGH_COLUMNS)
    scores = standardised(within_series(values[np.ix_(order, columns)], series))
    return bool(np.vdot(scores[resumed], scores[resumed - 1] - scores[last[resumed]]) > 0)


def warn_of_disorder(table: Any, series: np.ndarray) -> None:
    """Warn if a sample sheet changed the order within a series, or its numbered names were sorted as text."""
    if not isinstance(table, pd.DataFrame):
        return
    names = table.index
    if "order" in table.attrs:
        places = pd.Series(pd.Index(table.attrs["order"]["table"]).get_indexer(names)).replace(-1, np.nan)
        cause, keys = "in the table's file, and the sample sheet changed that", [series]
    elif (
        names.dtype.kind == "O" and pd.Series(names.astype(str)).groupby(series).is_monotonic_increasing.all()
    ):
        parts = pd.Series(names.astype(str)).str.extract(r"^(.*?)(\d+)(\D*)$")
        cause, places, keys = "by its number", parts[1].astype(float), [series, parts[0], parts[2]]
    else:
        return
    if (late := np.flatnonzero(places.groupby(keys).diff() < 0)).size:
        warn(
            f"The order of the rows was taken for their order in time, but {names[late[0]]!r} comes earlier "
            f"{cause}. Put the rows in time order, or " + GIVE_TIMES + ".",
            DataWarning,
        )
