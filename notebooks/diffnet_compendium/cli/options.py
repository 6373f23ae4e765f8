"""The options of ``diffnet report``. They are the parameters of its notebook, and a test holds them to it."""

import argparse
import re
from collections.abc import Collection
from typing import Any, NamedTuple

from diffnet_compendium.page.flags import flag


def _number(text: str) -> int | float | str:
    if text.lower() == "auto":
        return "auto"
    for kind in int, float:
        try:
            return kind(text)
        except ValueError:
            continue
    raise argparse.ArgumentTypeError(f"{text!r} is not a number")


# The types of option, as argparse takes them. Text is never converted, so that 007 can name a column.
Kind = dict[str, Any]
TEXT: Kind = {}
NUMBER: Kind = {"type": _number, "metavar": "N"}
SWITCH: Kind = {"action": argparse.BooleanOptionalAction}
LIST: Kind = {"action": "append", "metavar": "A,B"}
FOLDER: Kind = {"metavar": "DIR"}
PATH: Kind = {"metavar": "FILE"}
FILE: Kind = {"nargs": "?", "metavar": "FILE"}
FILES: Kind = {"nargs": "*", "metavar": "FILE2"}


class Option(NamedTuple):
    """A parameter of the notebook. A `recent` one yields to the others where an abbreviation fits both."""

    name: str
    kind: Kind
    help: str
    default: Any = None
    recent: bool = False

    @property
    def flags(self) -> list[str]:
        """How it is spelt; a file has no flag."""
        if "nargs" in self.kind:
            return []
        return [flag(self.name), flag(f"no_{self.name}")] if self.kind is SWITCH else [flag(self.name)]


SECTIONS = {
    "The data": [
        Option("table", FILE, "your data file; without one, the report is on the Spambase e-mails"),
        Option(
            "second_table",
            FILES,
            "more files: one per group or run or, with a sheet, per assay, sample or subject",
        ),
        Option(
            "group", TEXT, "the column or row that holds the group labels, in the table or the sample sheet"
        ),
        Option(
            "samples",
            TEXT,
            "a sample sheet: a row per sample or subject, with groups or covariates",
        ),
        Option(
            "groups",
            LIST,
            "the groups to compare, by default all; with one file per group, their labels",
        ),
        Option(
            "reference",
            TEXT,
            "the group that changes are measured from; by default the first in sorted order",
        ),
        Option(
            "donors",
            TEXT,
            "the column that names each sample's subject, if some subjects gave several samples",
        ),
        Option("covariates", LIST, "columns to adjust for by regression, such as age or batch"),
        Option(
            "factors", LIST, "covariates whose numbers are categories, such as numbered sites", recent=True
        ),
        Option("annotations", LIST, "other columns that describe the samples, and are not features"),
        Option(
            "serial",
            SWITCH,
            "the rows are time series, in order within each donor or else within each group",
            False,
            recent=True,
        ),
        Option(
            "time",
            TEXT,
            "the column of each row's time, if the rows are time series in any order",
            recent=True,
        ),
        Option("missing", LIST, "codes that mean a missing value, such as -99, or mood=9 for one column"),
        Option("impute", SWITCH, "fill in missing values from the most similar samples"),
        Option("censored", SWITCH, "fill in missing values as values below a detection limit", recent=True),
        Option(
            "log_ratios",
            SWITCH,
            "take centred log-ratios, for proportions or percentages of a whole",
            False,
            recent=True,
        ),
        Option(
            "normalise_counts",
            SWITCH,
            "take logarithms of raw counts, corrected for sequencing depth and abundance",
            False,
        ),
    ],
    "The report": [
        Option("output_dir", FOLDER, "the folder to write to", "results"),
        Option(
            "fdr", NUMBER, "the false discovery rate: the expected share of false findings in each list", 0.05
        ),
        Option(
            "measure",
            TEXT,
            "what an edge compares: partial_correlation, correlation or precision",
            "partial_correlation",
        ),
        Option(
            "covariance",
            TEXT,
            "scaled, empirical, correlation, or for skewed data nonparanormal, spearman, kendall",
            "auto",
        ),
        Option(
            "sets",
            PATH,
            "sets to test in place of clusters in the data: a GMT file, or a table of gene and set",
            recent=True,
        ),
        Option(
            "between",
            SWITCH,
            "with two assays, test only the pairs that have one feature in each",
            False,
            recent=True,
        ),
        Option(
            "links",
            TEXT,
            "with several samples per donor, test the links within donors or between them",
            "auto",
            recent=True,
        ),
        Option(
            "min_change",
            NUMBER,
            "test whether a pair's link changes by more than this, such as 0.1",
            recent=True,
        ),
        Option(
            "size",
            TEXT,
            "quick, or full, which uses more permutations and half-samples for the sparse estimate",
            "quick",
        ),
        Option("seed", NUMBER, "the random seed, which makes the results repeatable", 0),
        Option("n_jobs", NUMBER, "the number of processes for resampling; -1 is one per core"),
    ],
    "The layout is detected; set one of these if an error asks for it": [
        Option("samples_in", TEXT, "whether the samples are in rows or columns"),
        Option(
            "long",
            LIST,
            "for a table with one value per row, its columns of sample, feature and value",
            recent=True,
        ),
        Option("repeated", TEXT, "how to merge features with the same name: sum, mean, median, max or first"),
        Option("features", TEXT, "pass shared to keep only the features that every file has"),
        Option("id_column", TEXT, "the column of row names, or False if there is none"),
        Option("header", NUMBER, "the number of the line that holds the column names, counted from 1"),
        Option("sep", TEXT, "the character between fields"),
        Option("decimal", TEXT, "the decimal mark"),
        Option("encoding", TEXT, "the encoding of a text file, such as cp1252"),
        Option(
            "sheet",
            TEXT,
            "the worksheet, R object or AnnData layer to read; or several worksheets that are assays",
        ),
    ],
    "The sparse estimate: the paper's penalised fit of all pairs at once": [
        Option(
            "penalty",
            TEXT,
            "adaptive or lasso; auto is adaptive, unless an option or a small group needs the lasso",
            "auto",
            recent=True,
        ),
        Option(
            "criterion",
            TEXT,
            "how to choose the lasso's λ: permutation, aic, bic, ebic, cv or stability",
            "permutation",
        ),
        Option("lam", NUMBER, "a fixed penalty λ, in place of the criterion; a larger one gives fewer edges"),
        Option("n_edges", NUMBER, "choose the λ that gives this many edges, in place of the criterion"),
        Option(
            "ridge",
            NUMBER,
            "a number added to the diagonal of both covariance matrices, so that a minimum exists",
            0.0,
        ),
        Option("max_edges", NUMBER, "stop lowering λ before the estimate has more edges than this", "auto"),
        Option("max_iter", NUMBER, "the solver's limit of iterations for one λ", 100_000),
        Option(
            "stability",
            SWITCH,
            "refit on random halves of the samples, to see which edges recur; slow with many features",
            True,
        ),
        Option(
            "n_permutations",
            NUMBER,
            "permutations of the labels for the lasso's λ: 199 when quick, 999 when full",
        ),
        Option("n_subsamples", NUMBER, "random half-samples for the stability: 50 when quick, 200 when full"),
    ],
}
OPTIONS = {option.name: option for section in SECTIONS.values() for option in section}
# What `reading.load` takes.
READING = [
    *("table", "second_table", "group", "samples", "groups", "donors", "covariates", "annotations"),
    *("factors", "missing", "impute", "censored", "samples_in", "long", "repeated", "features", "id_column"),
    *("header", "sep", "decimal", "encoding", "sheet", "time"),
]


def declare(parser: argparse.ArgumentParser, shown: Collection[str] = OPTIONS) -> None:
    """Add the options to a parser, under their headings. Its help lists only those `shown`."""
    for heading, options in SECTIONS.items():
        section = parser.add_argument_group(heading)
        for option in options:
            text = option.help if option.default is None else f"{option.help} (default: {option.default})"
            text = text if option.name in shown else argparse.SUPPRESS
            section.add_argument(*option.flags[:1], dest=option.name, help=text, **option.kind)


def parse(parser: argparse.ArgumentParser, words: list[str]) -> dict[str, Any]:
    """Return the parameters that the user set."""
    values = vars(parser.parse_intermixed_args(_respelt(words)))
    given = {name: value for name, value in values.items() if value not in (None, [])}
    return {name: ",".join(value) if OPTIONS[name].kind is LIST else value for name, value in given.items()}


def _respelt(words: list[str]) -> list[str]:
    """Admit what argparse would refuse: ``--n_edges``, ``--impute true`` and ``--missing -9,-99``."""
    respelt: list[str] = []
    waiting = None  # the option that the last word named
    for word in words:
        typed, equals, value = word.partition("=")
        option = OPTIONS.get(typed[2:].replace("-", "_")) if typed.startswith("--") else None
        if waiting and waiting.kind is SWITCH and word.lower() in ("true", "false"):
            respelt[-1] = waiting.flags[word.lower() == "false"]
        elif waiting and re.match(r"-[\d.]", word):
            respelt[-1] += f"={word}"
        else:
            respelt.append(
                (option.flags[0] if option and option.flags else _expanded(typed)) + equals + value
            )
        waiting = None if equals else option
    return respelt


def _expanded(typed: str) -> str:
    """Spell out an abbreviation, which new options must not make ambiguous."""
    earlier = [spelling for option in OPTIONS.values() if not option.recent for spelling in option.flags]
    matches = [spelling for spelling in earlier if spelling.startswith(typed)]
    return matches[0] if len(matches) == 1 else typed
