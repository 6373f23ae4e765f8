"""Values that come one to a line, in a long table or in a file for each sample, made into a wide table."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import chain

import numpy as np
import pandas as pd

from . import clutter, limits, orientation
from .cells import TEXT, WHOLE
from .conventions import LONG_FEATURE, LONG_VALUE, SAMPLE_ID
from .features import merged, not_merged
from .frames import frame_table
from .messages import listing, refusal
from .table import Table, positions, repeated
from .words import in_words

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
    sample, feature, value = keys = list(map(table.find, table.options.long))
    table = clutter.only_samples(table, [sample, feature])
    for j in (sample, feature):
        table.refuse(j, [""], "Fill it in, or remove the line.")
    ids = pd.Index(table.column(sample), name=table.names[sample])
    features = table.column(feature)
    values = _values(table.select([value]), features)
    notes = _sample_notes(table.without(keys), ids)
    return _wide(table, notes, features, values, lambda: {"long": _distinct_features(table, keys)})


def _values(column: Table, features: list[str]) -> np.ndarray:
    """Read a column with a value of some feature in each row. Each feature's own codes are missing."""
    if own := {name: codes for name, codes in column.options.missing.items() if name}:
        kinds, names = pd.factorize(pd.Index(features))
        for name, codes in own.items():
            if found := positions(name, list(names)):
                column.empty_codes(0, codes, np.isin(kinds, found))
        column = replace(column)  # which forgets the kinds
    if column.n_texts[0] and not column.n_numbers[0]:
        raise in_words(f"{column.title(0)!r} of {column.path}", column.column(0, column.kinds[:, 0] == TEXT))
    return column.numbers()[:, 0]


def _distinct_features(table: Table, keys: list[int]) -> tuple[str, ...] | None:
    """Return a long table's keys with another column of features, which parts those that share a name."""
    sample, feature, value = keys
    for j in np.flatnonzero((table.n_texts > 0) | (table.kinds == WHOLE).all(axis=0)).tolist():
        rows = pd.DataFrame({k: table.factor(column) for k, column in enumerate((sample, feature, j))})
        finer = len(rows[[1, 2]].drop_duplicates()) == rows[2].nunique() <= len(rows) / 2
        if j not in keys and finer and not rows.duplicated([0, 2]).any():
            return table.names[sample], table.names[j], table.names[value]
    return None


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


def gathered(files: list[str], read: Callable[[str], Table], samples: list[str]) -> Table:
    """Make one table of files that each hold the names of the features and one sample's values."""
    first = orientation.with_first_row(read(files[0]))
    columns = [_one_sample(first, warn=True)]
    columns += [_one_sample(orientation.with_first_row(read(file))) for file in files[1:]]
    # A first line with text for its value passes for a header, but other files show that it is a feature's.
    headings = {heading for heading, *_ in columns if heading}
    mistaken = set().union(*(headings.intersection(names) for _, names, _ in columns))
    for k in (k for k, (heading, *_) in enumerate(columns) if heading in mistaken):
        columns[k] = _one_sample(orientation.as_data(read(files[k])))
    _, names, values = zip(*columns, strict=True)
    notes = pd.DataFrame(index=np.repeat(np.array(samples, object), list(map(len, values))))
    options = first.options._replace(id_column=None)  # it has named the features
    table = replace(first, path=f"{first.path} and the other files", options=options)

    def other_names() -> dict[str, str | None]:
        return {"id_column": orientation.distinct_names(first) if repeated(names[0]) else None}

    return _wide(table, notes, list(chain(*names)), np.concatenate(values), other_names)


def _one_sample(table: Table, warn: bool = False) -> tuple[str, list[str], np.ndarray]:
    """Return the heading of a sample's features, their names and their values."""
    genes = orientation.feature_name_column(table, range(len(table.names)))
    details = sorted({*orientation.feature_details(table)} - {genes})
    if len((column := table.without([genes, *details])).names) != 1:
        remedy = "Keep one such column. If they are the samples of a subject's series, pass {samples_in}."
        raise refusal(f"{table.path} has numbers in [{listing(column.names)}]", remedy, samples_in="columns")
    table.warn_left_out(map(table.title, details if warn else ()), "not a sample's values")
    return table.names[genes], (names := table.column(genes)), _values(column, names)


def _wide(
    long: Table, notes: pd.DataFrame, features: list[str], values: np.ndarray, other_names: Callable[[], dict]
) -> Table:
    """Lay out values by feature and by sample. The samples are the index of their `notes`.

    `other_names` gives the argument that would tell features apart, should their names repeat.
    """
    rows, ids = pd.factorize(notes.index)
    columns, names = pd.factorize(pd.Index(features))
    limits.check_shape(long.path, len(ids), len(names))
    cells = pd.Series(values, rows * len(names) + columns)
    if (twice := cells.index.duplicated()).any():
        if not long.options.repeated:
            first = f"value of {features[twice.argmax()]!r} for the sample {notes.index[twice.argmax()]!r}"
            raise not_merged(f"{long.path} has more than one {first}", **other_names())
        cells = merged(cells, long.options.repeated)
    matrix = cells.reindex(range(len(ids) * len(names))).to_numpy().reshape(len(ids), -1)
    notes = notes[~notes.index.duplicated()]
    options = long.options._replace(missing={None: long.options.missing[None]})  # the others are applied
    table = frame_table(notes, long.path, options, pd.DataFrame(matrix, columns=names))
    table = replace(table, unit="sample", lines=list(map(repr, ids)), no_labels=long.no_labels)
    table = replace(table, n_merged=len(names), sighting=long.sighting)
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
