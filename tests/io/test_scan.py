"""The compiled scanner of large files must agree with the plain reading of small ones."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from diffnet import read_groups
from diffnet.io import delimited
from diffnet.io.cells import Cells, Missing
from diffnet.io.files import split_row
from diffnet.io.scan import SHORTEST, WORD


def scanned(line, width, sep):
    cells = Cells("", width)
    if not cells.append_line(line, sep, np.zeros(width, bool)):
        return None
    cells.close(Missing())
    return cells


def numbers(cells):
    pairs = zip(cells.values[0], cells.decimals[0], strict=True)
    return [repr(float(cells.numbers[int(value)] if kept == WORD else value)) for value, kept in pairs]


@pytest.mark.parametrize("form", ["{!r}", "{:.18e}", "{:.6e}", "{:.3f}", "{:.17f}", "{:.0f}"])
def test_every_digit_is_right(form):
    rng = np.random.default_rng(0)
    values = rng.normal(size=6000) * 10.0 ** np.r_[rng.integers(-300, 300, 3000), rng.integers(-6, 6, 3000)]
    texts = [*map(form.format, values.tolist()), "9007199254740993.0", "0.0e+99", "1.8446744073709551616"]
    assert numbers(scanned("\t".join(texts), len(texts), "\t")) == [repr(float(text)) for text in texts]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.lists(
        st.text('0019..,-+eE" é', max_size=7)
        | st.from_regex(r'"?-?[019]{1,4}[.,][05]{1,4}"?', fullmatch=True),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from("\t;, "),
)
def test_scanner_agrees_with_the_csv_module(texts, sep):
    line = sep.join(["a", "b", *texts]) + "\n"
    row = split_row("", 1, line, iter(()), sep)
    if quick := scanned(line, len(row), sep):
        plain = Cells("", len(row))
        plain.append(row)
        plain.close(Missing())
        assert (quick.kinds.tolist(), numbers(quick)) == (plain.kinds.tolist(), numbers(plain))
        kept = np.flatnonzero(quick.decimals[0] != SHORTEST)
        assert quick.texts((0, kept)) == plain.texts((0, kept))
    else:
        assert '"' in line


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("series_matrix.txt", {"left_out": ["age"]}),
        ("survey_export.csv", {"left_out": ["ImportId"]}),
        ("notes_and_total.csv", {"left_out": ["Total"]}),
        ("proteinGroups.txt", {"samples": "qiime_metadata.tsv", "left_out": ["REV__Q0"]}),
    ],
)
def test_layouts_through_the_scanner(check, monkeypatch, file, options):
    monkeypatch.setattr(delimited, "_WORTH_COMPILING", 0)
    check(file, group="status", **options)


def test_memory_of_a_large_file(write):
    values = np.random.default_rng(0).normal(size=(1000, 400)).round(6)
    path = write(pd.DataFrame(values).add_prefix("g").assign(group=list("ab") * 500).to_csv(index=False))
    read_groups(path, group="group")  # compiles
    tracemalloc.start()
    X, _ = read_groups(path, group="group")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(X, values) and peak < 3 * values.nbytes
