"""Each sample's group, and the groups that the user chose."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import TypeVar
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa

from .._advice import advise
from .cells import EXCEL_ERRORS, is_code, is_text
from .messages import NamesError, doubt, listing, refusal
from .options import Options
from .table import Table, repeated

T = TypeVar("T")

_WITHIN, _AS_WORDS, _WHOLLY = 1, 10**2, 10**4  # how surely a label names a table, for each of its letters
_SHORTEST = 3  # letters of a label that can be told within a name
_FEW_GROUPS = 4  # so many labels are taken for groups, however small
_SMALL_GROUP = 8  # samples; a group of fewer cannot be tested
_DENIED = re.compile(r"\bno[nt]? \S+")


def read_labels(tables: list[Table], group: str) -> pd.Series:
    """Return the labels of the chosen groups' samples, indexed by their row among those of all the tables."""
    columns = [table.select([table.find(group)]) for table in tables]
    first = columns[0]
    options = first.options
    texts = pa.concat_arrays([column.texts(0) for column in columns])
    cells = texts.dictionary_encode().to_pandas().rename(first.names[0])
    where = f"{'Row' if first.turned else 'Column'} {first.names[0]!r} of {first.path}"
    tidy = {cell: " ".join(normalize("NFC", cell).split()) for cell in cells.cat.categories}
    codes = [cell for cell in tidy if is_code(cell, options.missing[None]) and not cell.isdecimal()]
    # Beside one other label, NA can only be a group, as North America is.
    gaps = ["", *EXCEL_ERRORS, *([*first.no_labels, *codes] if len(tidy) > 2 else [])]
    if not tidy.keys() & options.labels:
        _require_groups(cells[~cells.isin(gaps)], where, options)
    for column in columns if tidy.keys() & gaps and not options.labels else ():
        column.refuse(0, gaps, "Fill it in, or pass {groups} to name the groups to keep.")
    return choose_labels(cells.map(tidy), where, options)


def parted(labels: pd.Series, owners: list[T], sizes: list[int]) -> Iterator[tuple[T, int, pd.Series]]:
    """Part labels that are indexed by row among tables of these sizes, and skip the tables that have none.

    Yield each table's owner, its first row, and its labels, indexed by its own rows.
    """
    starts = np.cumsum([0, *sizes])
    bounds = np.searchsorted(labels.index, starts)
    for k, owner in enumerate(owners):
        if len(part := labels.iloc[bounds[k] : bounds[k + 1]]):
            yield owner, starts[k], part.set_axis(part.index - starts[k])


def _require_groups(cells: pd.Series, where: str, options: Options) -> None:
    """Refuse a measured trait, and labels that name single samples."""
    sizes = cells.value_counts(sort=False).loc[lambda sizes: sizes > 0]
    if len(sizes) <= _FEW_GROUPS:
        return
    single = (sizes == 1).mean() > 1 / 2
    # Many groups may be numbered, as clusters are; but then all were asked for, and they are large.
    scattered = len(sizes) > 2 * _FEW_GROUPS and (not options.many or sizes.median() < _SMALL_GROUP)
    if (single or scattered) and not any(map(is_text, sizes.index)):
        name = str(cells.name)
        formula = "~ " + (name if name.isidentifier() else f"`{name}`")
        raise ValueError(
            f"{where} has {len(sizes):,} different numbers in {len(cells):,} samples, as a continuous trait "
            f"has, and no groups. To test how the network changes with it, regress on it in Python: "
            f"diffnet.regress(X, {formula!r}, notes, term={name!r}), where notes has that column. "
            + advise("To compare groups, pass a column of labels as {group}.")
        )
    if single:
        fault = f"{where} has labels such as {listing(sizes.index, 3)}, and "
        fault += f"{'each label occurs' if sizes.max() == 1 else 'most occur'} only once"
        stems = sizes.index.astype(str).str.replace(r"[\W_]*\d+\W*$|^\W*\d+[\W_]*", "", regex=True).unique()
        if 1 < len(stems) <= len(sizes) / 2:
            fault += f". Without their numbers they would be {listing(stems)}"
        remedy = (
            "Give all the samples of a group the same label, in this file or in a sample sheet, as "
            "{samples}; or pass another column as {group}."
        )
        raise refusal(fault, remedy)


def choose_labels(labels: pd.Series, where: str, options: Options) -> pd.Series:
    """Give each group one spelling, and keep the chosen groups."""
    wanted = options.labels
    spellings = Counter(labels.value_counts(sort=False).to_dict())
    # Letter case is noise, unless it is all that tells the groups apart, as with the genotypes AA and Aa.
    folded = {label.casefold() for label in wanted or spellings}
    fold = str.casefold if len(folded) >= max(len(wanted), 2) else str
    usual = {fold(label): label for label in reversed([*wanted, *dict(spellings.most_common())])}
    y = labels.map({label: usual[fold(label)] for label in spellings})

    found = f"{where} has the groups {listing(groups := tuple(y.unique()), 20)}"
    if absent := [label for label in wanted if label not in groups]:
        remedy = advise("Pass two or more of them as {groups}.")
        raise NamesError(f"{found}, and no {listing(absent)}. " + remedy, absent)
    if len(groups) < 2:
        raise refusal(found, "Two are needed.")
    if len(groups) > 2 and not wanted and not options.many:
        pick = advise("Pick two, as in {groups}, ", groups=groups[:2])
        raise ValueError(f"{found}. " + pick + advise("or pass {groups}.", groups="all"))
    y = pd.Series(np.asarray(y), name=labels.name)
    return y[y.isin(wanted)] if wanted else y


def label_tables(names: list[str], what: str, options: Options) -> dict[str, int]:
    """Return each label's table: the one that it names, or else the next. Names are the default labels."""
    labels = options.labels or names
    unasked = len(names) > 2 and not (options.labels or options.many)
    own = _assigned(names, labels, _WITHIN) if options.labels else dict(enumerate(names))
    if unasked or len(labels) != (len(own) if what == "sheets" and len(names) > len(labels) else len(names)):
        remedy = (
            "Pass {groups}, or list one label for each. If they are assays, runs or subjects, pass {samples}."
        )
        fault = f"There are {len(names)} {what}, {listing(names)}. "
        raise NamesError(fault + advise(remedy, groups="all"), options.labels)
    if twice := repeated(labels):
        remedy = "Label them with {groups}. If each is a sample's or a subject's, pass a sheet as {samples}."
        raise refusal(f"Two files are named {twice[0]!r}", remedy, groups=("a", "b"))
    if len(own) == len(labels):
        return {own[k]: k for k in sorted(own)}

    # Unless all labels fit, a letter or a part of a word may be there by chance, as in "untreated".
    own = _assigned(names, labels, _SHORTEST * _AS_WORDS)
    others = (label for label in labels if label not in own.values())
    given = {own.get(k) or next(others): k for k in range(len(names))}
    if list(given) != labels and all(_sureness(own[k], names[k]) < _WHOLLY for k in own):
        taken = ", ".join(map("{!r} as {!r}".format, names, given))
        doubt(f"The tables were labelled by their names: {taken}", "If that is wrong, rename them.")
    return given


def _assigned(names: list[str], labels: list[str], least: int) -> dict[int, str]:
    from scipy.optimize import linear_sum_assignment  # slow to import

    scores = np.array([[_sureness(label, name) for label in labels] for name in names], float)
    scores[scores < least] = 0
    in_order = np.eye(*scores.shape) / (len(labels) + 1)  # too little to do more than break a tie
    pairs = zip(*linear_sum_assignment(scores + in_order, maximize=True), strict=True)
    return {k: labels[i] for k, i in pairs if scores[k, i]}


def _sureness(label: str, name: str) -> int:
    stem = re.sub(r".*/|(\.[a-z]\w*)+$", "", name)
    if label == name or _words(label) in (_words(name), _words(stem)):
        return _WHOLLY * len(label) + (label in (name, stem))
    affirmed = _DENIED.sub("", _words(name)) if not _DENIED.search(_words(label)) else _words(name)
    if count := len(re.findall(rf"(?<!\S){re.escape(_words(label))}(?!\S)", affirmed)):
        return _AS_WORDS * len(label) * count
    # A word may be the label with some letters left out, as "ctrl" and "tumor" are.
    words = [word for word in _DENIED.sub("", _words(stem)).split() if len(word) >= _SHORTEST]
    if short := [word for word in words if re.match(r"\w*".join(word), label.casefold())]:
        return _AS_WORDS * max(map(len, short)) - 1
    return _WITHIN * len(label) if len(label) >= _SHORTEST and label.casefold() in name.casefold() else 0


def _words(text: str) -> str:
    """Part a name at its punctuation, capitals and digits. A sign at the end of a word, as in ER+, counts."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\d)(?=\D)|(?<=\D)(?=\d)", " ", normalize("NFC", text))
    return " ".join(re.findall(r"[^\W_]+|[-+](?!\s?[^\W_])", parted.casefold()))
