"""Tables whose samples a sample sheet lists. Runs go one below another, and assays side by side."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .features import FeatureLists, Result, joined, stacked
from .labels import parted, read_labels
from .layouts import LabelledRows, annotation, samples_of, turned
from .matching import Match, match_names, match_table, report_match
from .messages import listing, refusal
from .orientation import feature_name_column
from .table import Table, positions, repeated


class Listed(NamedTuple):
    """A table with samples in its rows, and the sample sheet's row for each."""

    table: Table
    taken: list[int]  # the columns that name the samples
    rows: np.ndarray
    by_donor: bool = False  # whether a row of the sheet may stand for several samples

    def take(self, kept: np.ndarray) -> "Listed":
        """Return these samples only, given as positions or as a mask."""
        return self._replace(table=self.table.take(kept), rows=self.rows[kept])


def read_listed(tables: dict[str, Table], sheet: Table) -> Result:
    """Read one table or several. Those with the same features and other samples are runs of one assay."""
    waiting = dict(tables)
    assays = {}
    ids = []
    while waiting:
        first = waiting.pop(name := next(iter(waiting)))
        match = match_table(first, sheet, among_several=len(tables) > 1)
        columns = {name: match.column, **_other_runs(first, match, waiting, sheet)}
        names = {k: tables[k].names if j is None else tables[k].column(j) for k, j in columns.items()}
        if len(columns) > 1:  # matching each run to the whole sheet would take quadratic time
            match = match_names(list(dict.fromkeys(x for own in names.values() for x in own)), sheet)
        row_of = {match.names[j]: i for i, j in match.places.items()}
        runs = [k for k in columns if k == name or not row_of.keys().isdisjoint(names[k])]
        report_match(match, first.path + " and the other runs" * (len(runs) > 1), sheet)
        assays[name] = [_listed(tables[k], columns[k], [row_of.get(x, -1) for x in names[k]]) for k in runs]
        ids.append(sheet.select([match.key]))
        for k in runs:
            waiting.pop(k, None)
    return labelled_by_sheet(assays, sheet, ids[0])


def labelled_by_sheet(assays: dict[str, list[Listed]], sheet: Table, ids: Table) -> Result:
    """Read the samples that all assays have, in the order of whichever holds the groups: sheet or table.

    `ids` is the sheet's column of sample names.
    """
    group = str(sheet.options.group)
    in_sheet = bool(positions(group, sheet.names))
    in_table = _sheet_rows(next(iter(assays.values())), ids).index
    assays = _shared_samples(assays, ids, in_sheet)
    lead = next(iter(assays.values())) if in_sheet else _holder(group, assays, sheet)
    rows = _sheet_rows(lead, ids)
    rows = rows.sort_values(kind="stable") if in_sheet else rows
    holders = [sheet.take(rows.to_numpy())] if in_sheet else [run.table for run in lead]
    labels = read_labels(holders, group)
    rows = rows.iloc[labels.index]
    labels = labels.set_axis(rows.index)

    asked = sheet.options.annotations
    notes = pd.DataFrame(index=rows.index)
    frames = {}
    for name, runs in assays.items():
        own = [x for x in asked if positions(x, runs[0].table.names) and not positions(x, sheet.names)]
        pieces = _pieces(runs, _sheet_rows(runs, ids).index, labels, [] if in_sheet else [group], own)
        X, _, found = stacked(pieces)
        frames[name] = X if X.index.equals(rows.index) else X.loc[rows.index]
        for x in (x for x in own if x not in notes):
            notes[x] = found[x].set_axis(X.index)
    for x in (x for x in asked if x not in notes):
        notes[x] = annotation(sheet.select([sheet.find(x)]).take(rows.to_numpy()), None)
    X = joined(frames) if len(frames) > 1 else frames[name]
    if not in_table[in_table.isin(X.index)].equals(X.index):  # which matters if the rows are a time series
        X.attrs["order"] = FeatureLists(table=list(in_table))
    return X, labels, notes[list(dict.fromkeys(asked))]


def _other_runs(first: Table, match: Match, others: dict[str, Table], sheet: Table) -> dict[str, int | None]:
    """Find the tables that are further runs of the first, and each one's column of samples, as in `Match`."""
    if not others:
        return {}
    if match.column is None:
        unmatched = sorted(set(range(len(first.names))) - set(match.places.values()))
        features = set(first.column(feature_name_column(first, unmatched))) if unmatched else set()
        corner = None
    else:
        features = _measured(first)
        corner = first.names[match.column]

    def shares(names: set[str]) -> bool:
        return len(names & features) > (1 if first.options.features else min(len(names), len(features)) / 2)

    runs: dict[str, int | None] = {}
    for name, table in others.items():
        texts = np.flatnonzero(table.n_texts > table.n_numbers)
        if any(shares(set(table.column(j))) for j in {0, *texts}):
            runs[name] = None
        elif shares(_measured(table)):
            runs[name] = table.names.index(corner) if corner in table.names else 0
    if not runs:
        return {}
    # Transcripts and proteins may have the same names too, but then they have the same samples.
    largest = max((others[name] for name in runs), key=lambda table: table.kinds.size)
    own = match_table(largest, sheet, among_several=True).places
    return {} if len(own.keys() & match.places.keys()) > min(len(own), len(match.places)) / 2 else runs


def _measured(table: Table) -> set[str]:
    return {table.names[j] for j in np.flatnonzero(table.n_numbers > table.n_texts)}


def _listed(table: Table, column: int | None, sheet_rows: list[int]) -> Listed:
    """Keep the samples that have a row in the sheet. Their names are in this `column`, or in the header."""
    rows = np.array(sheet_rows)
    others = np.flatnonzero(rows < 0).tolist()
    why = "not in the sample sheet"
    if column is None:
        return Listed(turned(table, others, others, why), [], rows[rows >= 0])
    names = table.column(column)
    table.warn_left_out((names[i] or table.place(i, 0)[0] for i in others), why)
    taken = [column, *positions("", table.names[:1])]
    by_donor = any(column in positions(name, table.names) for name in table.options.annotations)
    return Listed(table, taken, rows, by_donor).take(rows >= 0)


def _shared_samples(assays: dict[str, list[Listed]], ids: Table, sort: bool) -> dict[str, list[Listed]]:
    """Keep the samples that every assay has. With `sort`, put each run's in the order of the sheet."""
    shared = np.ones(len(ids.rows), bool)
    for runs in assays.values():
        counts = np.bincount(np.concatenate([run.rows for run in runs]), minlength=len(shared))
        if counts.max() > 1 and not (len(assays) == 1 and all(run.by_donor for run in runs)):
            raise _repeated_sample(runs, int(counts.argmax()), ids)
        shared &= counts > 0
    if not shared.any():
        paths = listing(runs[0].table.path for runs in assays.values())
        fault = f"No sample is in all of {paths}, as it would be in assays; nor do they share most features"
        remedy = "If they are runs, pass {features}. If each is a group, leave out {samples} and {group}."
        raise refusal(fault, remedy, features="shared")

    def cut(run: Listed) -> Listed:
        order = np.argsort(run.rows, kind="stable") if sort else np.arange(len(run.rows))
        return run.take(order[shared[run.rows[order]]])

    return {name: list(map(cut, runs)) for name, runs in assays.items()}


def _repeated_sample(runs: list[Listed], row: int, ids: Table) -> ValueError:
    holders = [run for run in runs if row in run.rows]
    table, taken, rows, _ = holders[0]
    if len(holders) > 1:
        fault = f"The sample {ids.row(row)[0]!r} is in {listing(run.table.path for run in holders)}"
        return refusal(fault, "Keep it in one run, or remove it from the sample sheet.")
    names = listing(ids.column(0, repeated(rows)))
    remedy = "Rename or remove them."
    if taken:
        remedy += " If they are the donors of one table's samples, name their column in {annotations}."
    return refusal(f"{table.path} has more than one sample named {names}", remedy)


def _holder(group: str, assays: dict[str, list[Listed]], sheet: Table) -> list[Listed]:
    """Return the assay that has the groups, which the sheet lacks."""
    for runs in assays.values():
        if positions(group, runs[0].table.names):
            return runs
    raise sheet.lacks(group, "Nor has the table. Pass the groups' column as {group}.", runs[0].table)


def _sheet_rows(runs: list[Listed], ids: Table) -> pd.Series:
    """Return the sheet's row for each sample, by its name. A donor's samples are numbered, as in D1:2."""
    rows = pd.Series(np.concatenate([run.rows for run in runs]))
    names = pd.Series(ids.column(0, rows.to_numpy()))
    if not rows.is_unique:
        names += ":" + (rows.groupby(rows).cumcount() + 1).astype(str)
    return rows.set_axis(pd.Index(names, name=ids.names[0] or None))


def _pieces(
    runs: list[Listed], ids: pd.Index, labels: pd.Series, aside: list[str], own: list[str]
) -> list[LabelledRows]:
    """Part the labelled samples of each run into features and `own` annotations. `ids` names all samples."""
    places = labels.index.get_indexer(ids)
    chosen = labels.iloc[places[places >= 0]].set_axis(np.flatnonzero(places >= 0))
    pieces = []
    for (table, taken, *_), start, part in parted(chosen, runs, [len(run.rows) for run in runs]):
        # A column that the sheet has too is no feature; but a row may be a gene of that name.
        named = aside if table.turned else [*aside, str(labels.name), *table.options.annotations]
        taken = [*taken, *(j for name in named for j in positions(name, table.names))]
        pieces.append(samples_of(table.take(part.index), taken, ids[start + part.index], part, own))
    return pieces
