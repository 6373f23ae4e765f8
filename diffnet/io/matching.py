"""Matching the names in a sample sheet to a table's, which tools have often changed."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import PureWindowsPath
from typing import NamedTuple
from unicodedata import normalize

from .conventions import INTENSITIES, SAMPLE_ID
from .messages import counted, listing, note, refusal
from .table import Table, repeated, require_unique

_Words = tuple[str, ...]
_Pairs = dict[int, int]
_FEWEST_SAMPLES = 4  # two groups of two
_MOST_WORDS = 30  # in a file's path; more is a sentence


class Match(NamedTuple):
    """The sheet's column of sample names, and where each of its rows is among the table's names."""

    merit: tuple[int, bool, bool]  # the number of pairs, whether exact, and whether the key is like ids
    column: int | None  # the table's column of names, or None for its header
    names: list[str]
    key: int
    places: _Pairs


def match_table(table: Table, sheet: Table, among_several: bool = False) -> Match:
    """Match a sheet to a table's header, or to one of its columns. One of several may have one sample."""
    best = _best_match({j: partial(_names, table, j) for j in _name_columns(table)}, sheet)
    exact_text = best.merit[1] and sheet.n_texts[best.key]
    if len(best.places) < (1 if among_several and exact_text and _are_distinct(sheet, best.key) else 2):
        by_file = " If each file is a sample's or a subject's, name the file or its folder as the sheet does."
        raise ValueError(
            f"No column of {sheet.path} names the samples of {table.path}. Its first row has "
            f"{listing(sheet.row(0), 5)}; the table's columns are {listing(table.names, 5)}, and its rows "
            f"{listing(table.column(0), 5)}. Name the samples alike in both." + by_file * among_several
        )
    return best


def match_names(names: list[str], sheet: Table) -> Match:
    """Match a sheet to names that were gathered from several files."""
    return _best_match({None: lambda: names}, sheet)


def report_match(match: Match, source: str, sheet: Table) -> None:
    """Say what does not fit between a sheet and the `source` of the names."""
    *_, names, key, places = match
    listed = sheet.column(key)
    require_unique(sheet.path, "row for", filter(None, listed))
    if renamed := [f"{listed[i]!r} to {names[j]!r}" for i, j in places.items() if listed[i] != names[j]]:
        note(f"Matched {counted(len(renamed), 'name')} of {sheet.path} to those of {source}, as {renamed[0]}")
    absent = [name or sheet.place(i, 0)[0] for i, name in enumerate(listed) if i not in places]
    sheet.warn_left_out(absent, f"not in {source}")


def names_samples(table: Table, sheet: Table) -> bool:
    """Say whether a table's header, or one of its columns, is mostly names that the sheet has."""
    axes = (_names(table, j) for j in _name_columns(table))
    return any(
        len(pairs) > max(len(names) / 2, 1) for names in axes for _, pairs, _ in _exactly(sheet, names)
    )


def match_files(names: list[str], sheet: Table) -> list[str] | None:
    """Return the sample that each file or its folder is named after; None unless enough have one."""
    # Assays may be numbered as samples are, but there are fewer of them.
    most = len(sheet.rows) // 2 + 1
    for within, fewest in ((False, min(_FEWEST_SAMPLES, most)), (True, max(_FEWEST_SAMPLES, most))):
        best: list[str | None] = []
        keys = [key for key in range(len(sheet.names)) if _are_distinct(sheet, key)]
        for key in (key for key in keys if not within or _like_ids(sheet, key)):
            ids = _file_ids(sheet.column(key), _plain_words if within else _words)
            best = max(best, [_owner(name, ids, within) for name in names], key=lambda x: len({*x, None}))
        if len({*best} - {None}) >= fewest:
            if within:
                pair = next(f"{name!r} to {x!r}" for name, x in zip(names, best, strict=True) if x)
                note(f"Matched the files to {sheet.path} by a part of their names, as {pair}")
            return [sample or name for sample, name in zip(best, names, strict=True)]
    return None


def _file_ids(cells: list[str], split: Callable[[str], _Words]) -> dict[_Words, str]:
    """Key a sheet's cells by their words. Of paths, the last part that tells them apart counts."""
    cells = list(filter(None, cells))
    paths = [PureWindowsPath(cell).parts or (cell,) for cell in cells]
    for depth in range(1, min(map(len, paths), default=0) + 1):
        if len(ids := {split(parts[-depth]): cell for parts, cell in zip(paths, cells, strict=True)}) == len(
            cells
        ):
            return ids
    return {}


def _plain_words(name: str) -> _Words:
    """Split numbers from letters too, and drop their leading zeros, so that sub01 holds the id 1."""
    return tuple(part.lstrip("0") or "0" for word in _words(name) for part in re.findall(r"\d+|\D+", word))


def _owner(path: str, ids: dict[_Words, str], within: bool) -> str | None:
    """Return the id that a file's name, or a folder's, begins with; or the first that it has `within` it."""
    for words in map(_plain_words if within else _words, path.split("/")[::-1]):
        for start in range(len(words) if within else 1):
            for end in range(len(words), start, -1):
                if words[start:end] in ids:
                    return ids[words[start:end]]
    return None


def _are_distinct(sheet: Table, key: int) -> bool:
    return not repeated(filter(None, sheet.column(key)))


def _like_ids(sheet: Table, key: int) -> bool:
    """Rule out a column of ages, days or row numbers, which would find its numbers in any names."""
    title = sheet.names[key]
    return bool(sheet.n_texts[key] or SAMPLE_ID.fullmatch(title) or (key == 0 and title))


def _names(table: Table, column: int | None) -> list[str]:
    return table.names if column is None else table.column(column)


def _name_columns(table: Table) -> list[int | None]:
    """Return the columns that could name the samples, with None for the header."""
    columns: list[int | None] = [] if table.samples_in == "rows" else [None]
    if table.samples_in != "columns":
        texts = (table.n_texts > table.n_numbers).nonzero()[0]
        given = table.options.id_column
        columns += [table.find(given)] if given else sorted({0, *texts, *table.named(SAMPLE_ID)})
    return columns


def _best_match(columns: dict[int | None, Callable[[], list[str]]], sheet: Table) -> Match:
    """Try each column of the sheet on each list of names, exactly and then loosely."""
    found: list[Match] = []
    for exact in (True, False):
        for column, read in columns.items():
            names = read()
            for key, places, likely in (_exactly if exact else _loosely)(sheet, names):
                found.append(Match((len(places), exact, likely), column, names, key, places))
            best = max(found, key=lambda match: match.merit)
            # Nothing betters a whole match, and the names of the features may be many.
            if len(best.places) >= max(len(sheet.rows) if exact else min(len(sheet.rows), len(names)) / 2, 2):
                break
        if len(best.places) == len(sheet.rows):
            break
        if len(best.places) > max(len(best.names) / 2, 1):  # these are the samples, of a longer sheet
            columns = {best.column: columns[best.column]}

    for rival in found if len(best.places) > 1 else ():
        if (rival.column, rival.merit) == (best.column, best.merit) and rival.places != best.places:
            both = listing([sheet.names[best.key], sheet.names[rival.key]])
            remedy = "Remove one, or give the samples names that are not numbers."
            raise refusal(f"{sheet.path}: both {both} could name the samples", remedy)
    return best


def _exactly(sheet: Table, names: list[str]) -> Iterator[tuple[int, _Pairs, bool]]:
    """Match each column of the sheet to the names as they are. A repeated label counts once."""
    place = {name: j for j, name in enumerate(names) if name}
    for key in range(len(sheet.names)):
        first = {place[cell]: i for i, cell in reversed([*enumerate(sheet.column(key))]) if cell in place}
        yield key, _inverse(first), True


def _loosely(sheet: Table, names: list[str]) -> Iterator[tuple[int, _Pairs, bool]]:
    """Match each column of the sheet that could name samples, whatever stands around those names."""
    split = [_words(name) for name in names]
    for key in filter(partial(_are_distinct, sheet), range(len(sheet.names))):
        ids = [_words(cell) for cell in sheet.column(key)]
        likely = _like_ids(sheet, key)
        found = _best_family(sheet, _families(ids, split, likely), names)
        if len(found) < len(ids):  # the sheet may have the longer names
            found = max(found, *map(_inverse, _families(split, ids, likely).values()), {}, key=len)
        yield key, found, likely


def _inverse(pairs: _Pairs) -> _Pairs:
    return dict(sorted((j, i) for i, j in pairs.items()))


def _words(name: str) -> _Words:
    """Split at punctuation, which R rewrites, and drop the X that R puts before a digit."""
    return tuple(re.findall(r"[^\W_]+", re.sub(r"^X(?=[\d._])", "", normalize("NFC", name)).casefold()))


def _families(ids: list[_Words], names: list[_Words], within: bool) -> dict[_Words | None, _Pairs]:
    """Find ids in names, sorted by the words around them; under None, those that are in one name only."""
    twice = set(repeated(ids))
    row = {words: i for i, words in enumerate(ids) if words and words not in twice}
    lengths = sorted(set(map(len, row)), reverse=True)
    found: dict[_Words | None, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
    for j, words in enumerate(names):
        spans = [
            (start, start + length)
            for length in lengths
            for start in range(len(words) - length + 1 if len(words) <= _MOST_WORDS else 0)
            if (within or length == len(words)) and words[start : start + length] in row
        ]
        for start, end in spans:
            found[*words[:start], "", *words[end:]][row[words[start:end]]].add(j)
        longest = {row[words[start:end]] for start, end in spans if end - start == spans[0][1] - spans[0][0]}
        if len(longest) == 1:
            found[None][longest.pop()].add(j)
    if ("",) in found:  # where some names are bare, "S1_old" is not S1
        found.pop(None, None)
    return {
        around: {i: min(places) for i, places in sorted(family.items()) if len(places) == 1}
        for around, family in found.items()
    }


def _best_family(sheet: Table, families: dict[_Words | None, _Pairs], names: list[str]) -> _Pairs:
    most = max(map(len, families.values()), default=0)
    best = {" ".join(key or "?").strip(): pairs for key, pairs in families.items() if len(pairs) == most}
    for preferred in ("", *INTENSITIES):
        if preferred in best:
            return best[preferred]
    rivals = list({tuple(pairs.items()): pairs for pairs in best.values()}.values())
    if len(rivals) > 1 and most > 1:
        examples = listing(names[next(iter(pairs.values()))] for pairs in rivals)
        fault = f"The table has several columns for each sample of {sheet.path}, such as {examples}"
        raise refusal(fault, "Write in full the names of those that you want, in the sheet of {samples}.")
    return rivals[0] if len(rivals) == 1 else {}
