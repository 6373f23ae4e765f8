"""Answers that are given in words, such as "Yes" and "Never", where numbers are needed."""

from collections import Counter

import numpy as np

from .cells import TEXT
from .messages import listing
from .table import Table

_MOST_ANSWERS = 11  # on one scale


def worded_columns(table: Table) -> dict[int, list[str]]:
    """Return the columns that repeat a few words which other columns have too, with those words."""
    found = {}
    for j in np.flatnonzero(table.n_texts > table.n_numbers).tolist():
        words = table.texts(j, table.kinds[:, j] == TEXT).unique()
        if len(words) <= min(_MOST_ANSWERS, table.n_texts[j] - 1):
            found[j] = words.to_pylist()
    columns = Counter(word for words in found.values() for word in words)
    return {j: words for j, words in found.items() if sum(columns[word] > 1 for word in words) > 1}


def refuse_words(table: Table, n_features: int) -> None:
    """Raise an error if words are nearly all that a table has, beside so many features of numbers."""
    if n_features < 2 and len(worded := worded_columns(table)) > 2 * n_features:
        where = f"{listing(map(table.title, worded), 5)} of {table.path}"
        raise in_words(where, [word for words in worded.values() for word in words])


def in_words(where: str, words: list[str]) -> ValueError:
    """Return the error for values that are words."""
    return ValueError(
        f"The values in {where} are words, such as {listing(dict.fromkeys(words), 5)}. Code them as numbers, "
        "such as 0 and 1, or 1 to 5 in the order of the scale."
    )
