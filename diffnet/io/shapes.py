"""Values that come one to a line, in a long table or in a file for each sample, made into a wide table."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from . import clutter, limits, orientation
from .cells import WHOLE
from .conventions import LONG_FEATURE, LONG_VALUE, SAMPLE_ID
from .features import merged
from .frames import frame_table
from .messages import listing, refusal
from .table import Table, positions

_MOST_COLUMNS = 50  # of a long table
_MOST_VALUES = 5  # columns that it has of numbers for each sample and feature, such as a value and its error
_MOSTLY = 0.9  # the share of its rows that are the first of their sample and feature


def widened(table: Table) -> Table:
    """Give a long table a row for each sample, and return any other table as it is."""
    if not table.options.long:
        if len(table.names) <= _MOST_COLUMNS and (columns := _long_columns(table)):
            fault = f"{table.path} has a row for each {columns[0]!r} and {columns[1]!r}"
            remedy = "If it is a long table, pass {long}. If each row is a sample, pass {annotations}."
            raise refusal(fault, remedy, long=columns, annotations=columns[1])
        return table
    table = clutter.only_samples(table, None)
    sample, feature, value = keys = list(map(table.find, table.options.long))
    for j in (sample, feature):
        table.refuse(j, [""], "Fill it in, or remove the line.")
    notes = _sample_notes(table.without(keys), pd.Index(table.column(sample), name=table.names[sample]))
    return _wide(table, notes, table.column(feature), table.select([value]).numbers()[:, 0])


def _sample_notes(table: Table, ids: pd.Index) -> pd.DataFrame:
    """Return the columns of a long table that have one value for each sample, whatever its letter case."""
    notes = {}
    wanted = {j for name in table.options.named for j in positions(name, table.names)}
    for j, declared in enumerate(table.declared):
        cells = table.factor(j).set_axis(ids)
        varies = cells.str.normalize("NFC").str.casefold().groupby(level=0, sort=False).nunique() > 1
        if not varies.any():
            notes[j] = cells.array if declared else cells.to_numpy()
        elif j in wanted:
            fault = f"{table.path}: {table.names[j]!r} varies within {listing(varies.index[varies])}"
            raise refusal(fault, "Give each sample its own name.")
    kept = table.without((j for j in range(len(table.names)) if j not in notes), "they vary within a sample")
    return pd.DataFrame(notes, ids).set_axis(kept.names, axis=1)


def gathered(tables: Iterable[Table], samples: list[str]) -> Table:
    """Make one table of several that each hold the names of the features and one sample's values."""
    features = []
    values = []
    for k, table in enumerate(tables):
        genes = orientation.feature_name_column(table, range(len(table.names)))
        features += table.column(genes)
        details = sorted({*orientation.feature_details(table)} - {genes})
        if len((column := table.without([genes, *details])).names) != 1:
            raise refusal(f"{table.path} has numbers in [{listing(column.names)}]", "Keep one such column.")
        table.warn_left_out(map(table.title, () if k else details), "not a sample's values")
        values.append(column.numbers()[:, 0])
    notes = pd.DataFrame(index=np.repeat(np.array(samples, object), list(map(len, values))))
    table = replace(table, path=f"{table.path} and the other files")
    return _wide(table, notes, features, np.concatenate(values))


def _wide(long: Table, notes: pd.DataFrame, features: list[str], values: np.ndarray) -> Table:
    """Lay out values by feature and by sample. The samples are the index of their `notes`."""
    rows, ids = pd.factorize(notes.index)
    columns, names = pd.factorize(pd.Index(features))
    limits.check_shape(long.path, len(ids), len(names))
    cells = pd.Series(values, rows * len(names) + columns)
    if (twice := cells.index.duplicated()).any():
        first = f"value of {features[twice.argmax()]!r} for the sample {notes.index[twice.argmax()]!r}"
        cells = merged(cells, long.options.repeated, f"{long.path} has more than one {first}")
    matrix = cells.reindex(range(len(ids) * len(names))).to_numpy().reshape(len(ids), -1)
    notes = notes[~notes.index.duplicated()]
    table = frame_table(notes, long.path, long.options, pd.DataFrame(matrix, columns=names))
    table = replace(table, unit="sample", lines=list(map(repr, ids)), no_labels=long.no_labels)
    lacking = np.flatnonzero(np.bincount(cells.index % len(names)) < len(ids)) + 1 + notes.shape[1]
    return table.without(lacking, "not measured in every sample") if long.options.features else table


def _long_columns(table: Table) -> tuple[str, ...] | None:
    """Find columns of samples and features that cross. Donors and visits do too, but beside many values."""
    n = len(table.rows)
    names = table.names
    numeric = table.n_numbers > table.n_texts
    group = positions(table.options.group or "", names)
    free = [j for j, name in enumerate(names) if name and j not in group]
    aside = {j for name in table.options.named for j in positions(name, names)}
    worded = table.named(LONG_FEATURE)
    ids = table.named(SAMPLE_ID)

    @cache
    def levels(j: int) -> np.ndarray:
        if numeric[j]:
            return pd.factorize(table.cells.values[table.rows, table.columns[j]], use_na_sentinel=False)[0]
        return np.asarray(table.texts(j).dictionary_encode().indices, int)

    @cache
    def distinct(*columns: int) -> int:
        return len(pd.unique(levels(columns[0]) * n + levels(columns[-1])))

    def recurring(columns: Iterable[int]) -> Iterator[int]:
        return (j for j in dict.fromkeys(columns) if j in free and 0 < levels(j).max() < n // 2)

    texts = [j for j in free if table.n_texts[j] >= max(table.n_numbers[j], n / 2)]  # unlike remarks
    whole = np.flatnonzero((table.kinds == WHOLE).all(axis=0)).tolist()
    for feature in recurring(j for j in [*worded, *(j for j in texts if j not in ids)] if j not in aside):
        for sample in recurring(j for j in [*ids, *texts, *whole] if j != feature):
            if (pairs := distinct(sample, feature)) < max(n, distinct(sample) * distinct(feature)) / 2:
                continue
            varied = [j for j in free if numeric[j] and distinct(sample, j) > distinct(sample)]
            values = [names[j] for j in varied if distinct(feature, j) > distinct(feature)]
            likely = list(filter(LONG_VALUE.fullmatch, values))
            bare = any(name.isalpha() for name in likely)  # as "level" is, and a feature's "IL6 level" is not
            signs = (feature in worded) + bare + (len(values) <= _MOST_VALUES)
            if (values and signs > 1) or (len(values) == 1 and pairs > _MOSTLY * n):
                return names[sample], names[feature], (likely or values)[0]
    return None
