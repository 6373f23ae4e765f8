"""From the report's parameters to a user's data."""

import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

import diffnet
from diffnet._advice import advise
from diffnet._checks import listing
from diffnet.io.messages import NamesError
from diffnet_compendium.common import parameters
from diffnet_compendium.page.flags import worded

if TYPE_CHECKING:  # diffnet check does not wait for scikit-learn
    from diffnet import DifferentialNetwork

FIRST_NAMES = 6  # of the features and of the samples, in a summary
STEADY_TOTALS = 0.25  # of the variance that unrelated parts would give; shares stay far below it


@dataclass(frozen=True)
class Data:
    """Samples, their groups and what else is known of them."""

    X: pd.DataFrame
    y: pd.Series
    donors: pd.Series | None = None
    covariates: pd.DataFrame | None = None
    files: tuple[str, ...] = ()
    steps: tuple[str, ...] = ()  # what was done to the values, in sentences for a methods section
    remarks: tuple[str, ...] = ()  # the reader's warnings: what it left out, filled in or doubted
    file_for_each_group: bool = False
    notes: pd.DataFrame = field(default_factory=pd.DataFrame)  # the donors, covariates and annotations
    times: pd.Series | None = None
    counted: tuple[str, ...] = ()  # the tables that were normalised as counts

    def fit(self, model: "DifferentialNetwork") -> "DifferentialNetwork":
        """Fit a model, with the donors and covariates."""
        return model.fit(self.X, self.y, donors=self.donors, covariates=self.covariates)

    def normalised(self, seed: int | None = 0) -> "Data":
        """Take the values for raw counts, and correct them for depth and abundance.

        Of several assays, only those that hold whole numbers are, if there are any.
        """
        step = (
            "Each feature's counts{} were thinned to the same mean in every group, corrected for each "
            "sample's depth, and logged (diffnet's normalise_counts)."
        )
        chosen = self._tables_that(_are_counts) or list(self._tables)
        transform = partial(diffnet.normalise_counts, groups=self.y, random_state=seed)
        return replace(self._transformed(transform, chosen, step), counted=tuple(chosen))

    def as_log_ratios(self) -> "Data":
        """Take the values for parts of a whole: of several assays, those that hold shares or counts."""
        chosen = self._tables_that(lambda table: _are_shares(table) or _are_counts(table))
        chosen = [name for name in chosen if name not in self.counted]
        if self.counted and not chosen:
            raise ValueError(
                advise("{normalise_counts} and {log_ratios} ", normalise_counts=True, log_ratios=True)
                + "cannot both act on one table: each takes logarithms and removes the samples' totals. Use "
                "the first for raw counts, and the second for shares."
            )
        step = "The values{} were replaced by their centred log-ratios."
        return self._transformed(diffnet.log_ratios, chosen or list(self._tables), step)

    @property
    def _tables(self) -> dict[str, Any]:
        return self.X.attrs.get("tables", {"": self.X.columns})  # each assay has its own depth or total

    def _tables_that(self, suit: Callable[[pd.DataFrame], bool]) -> list[str]:
        return [name for name, features in self._tables.items() if suit(self.X[features])]

    def _transformed(self, transform: Callable[..., pd.DataFrame], chosen: list[str], step: str) -> "Data":
        tables = {name: self.X[features] for name, features in self._tables.items()}
        X = pd.concat([transform(own) if name in chosen else own for name, own in tables.items()], axis=1)
        X.attrs = self.X.attrs
        where = f" in {' and '.join(chosen)}" if len(chosen) < len(tables) else ""
        return replace(self, X=X, steps=(*self.steps, step.format(where)))


def _are_counts(table: pd.DataFrame) -> bool:
    return bool(((table >= 0) & (table % 1 == 0)).all(axis=None))


def _are_shares(table: pd.DataFrame) -> bool:
    totals = table.sum(axis=1)
    return bool((table >= 0).all(axis=None) and totals.var() < table.var().sum() * STEADY_TOTALS)


def load(
    table: Any, second_table: Any, *, donors: Any, covariates: Any, time: Any = None, **options: Any
) -> Data:
    """Read the user's files with `diffnet.read_groups`, or Spambase if none is named."""
    options = {name: value for name, value in options.items() if value is not None}
    if table is None:
        if any(value is not None for value in (second_table, donors, covariates, time, *options.values())):
            raise ValueError("Some parameters describe a file, but none is named. Add -p table FILE.")
        print("No file was given, so this report is on Spambase.", file=sys.stderr)
        return Data(*diffnet.datasets.load_spambase())

    # Papermill makes a number of whatever looks like one.
    options |= {name: str(options[name]) for name in ("group", "samples", "encoding") if name in options}
    options |= {name: parameters.flag(options[name]) for name in ("impute", "id_column") if name in options}
    if parameters.flag(options.pop("censored", False)):
        options["impute"] = "censored"
    if "missing" in options:
        options["missing"] = _codes(options["missing"])
    factors = options.pop("factors", None)
    donor = [] if donors is None else [str(donors).strip()]
    clock = [] if time is None else [str(time).strip()]
    others = second_table if isinstance(second_table, list | tuple) else [second_table]
    files = [str(file) for file in (table, *others) if file is not None]
    lists = (
        options.pop("groups", "all"),
        covariates,
        options.pop("annotations", None),
        options.pop("long", None),
    )
    try:
        with warnings.catch_warnings(record=True, action="always", category=diffnet.DataWarning) as caught:
            X, y, notes, adjust = _read(files, donor + clock, lists, options)
    finally:
        remarks = {worded(found.message): found for found in caught}  # type: ignore[arg-type]
        for found in remarks.values():
            warnings.warn(found.message, stacklevel=2)
    notes = _with_factors(notes, adjust, factors)
    return Data(
        X,
        y,
        notes[donor[0]] if donor else _subjects(X),
        notes[adjust] if adjust else None,
        (*files, options["samples"]) if "samples" in options else tuple(files),
        _steps(options, X),
        tuple(text for text, found in remarks.items() if found.category is diffnet.DataWarning),
        "group" not in options and len(files) == y.nunique() and not files[-1].lower().endswith(".cls"),
        notes,
        notes[clock[0]] if clock else None,
    )


def _read(
    files: list[str], columns: list[str], lists: tuple[Any, ...], options: dict[str, Any]
) -> tuple[pd.DataFrame, pd.Series, pd.DataFrame, list[str]]:
    """Read with the first reading of the lists whose names the files have."""
    refusals = []
    for groups, adjust, others, long in product(*map(parameters.readings, lists)):
        aside = list(dict.fromkeys([*columns, *adjust, *others]))
        chosen = "all" if groups == ["all"] else groups
        try:
            return *diffnet.read_groups(
                *files, groups=chosen, annotations=aside, long=long, **options
            ), adjust
        except NamesError as error:
            if error.names.isdisjoint([*groups, *aside, *long]):
                raise  # no other reading would mend it
            refusals.append(error)
    raise refusals[0]


def _subjects(X: pd.DataFrame) -> pd.Series | None:
    """Return each row's subject, if each subject's series had a file of its own."""
    owners = {row: subject for subject, rows in X.attrs.get("series", {}).items() for row in rows}
    return pd.Series(owners, name=X.index.name or "subject").loc[X.index] if owners else None


def _with_factors(notes: pd.DataFrame, covariates: list[str], factors: Any) -> pd.DataFrame:
    """Make categories of the covariates whose numbers are only names."""
    for names in parameters.readings(factors):
        if set(names) <= set(covariates):
            return notes.astype(dict.fromkeys(names, "category"))
    raise ValueError(advise("{factors} must name some of the {covariates}") + f"; got {factors!r}.")


def _codes(value: Any) -> dict[str | None, list[str]]:
    """Sort missing-value codes by column, as in mood=9; those under None hold everywhere."""
    if isinstance(value, dict):
        return {name: parameters.as_list(codes, str) for name, codes in value.items()}
    items = parameters.as_list(value, str)
    if len(items) == 1 and (
        items[0][-1:].isalpha() or "=" in items[0]
    ):  # brackets may belong to it, as in [none]
        items = list(dict.fromkeys(names[0] for names in parameters.readings(value)[:2]))
    codes: dict[str | None, list[str]] = {}
    for item in items:
        own = re.fullmatch(r"(.*?[^<>\s])\s*=(.+)", item)  # <=LOD is a code
        codes.setdefault(own and own[1], []).append(own[2] if own else item)
    return codes


def _steps(options: dict[str, Any], X: pd.DataFrame) -> tuple[str, ...]:
    missing = options.get("missing", {})
    codes = "; ".join(", ".join(missing[name]) + (f" in {name}" if name else "") for name in missing)
    sentences = {
        "tables": "The assays were joined by sample name, and only the samples in all of them were kept.",
        "series": "Each subject's samples were read from its own file, in that file's order.",
        "features": "Only the features that every file has were kept.",
        "repeated": f"Features of one name were merged by their {options.get('repeated')}.",
        "missing": f"Values coded as {codes} were taken as missing.",
        "impute": "Any missing values were imputed from the nearest samples, whatever their group.",
    }
    if options.get("impute") == "censored":
        sentences["impute"] = (
            "Any missing values were taken to lie under a detection limit, each feature's least value, and "
            "were drawn from under it given the other features."
        )
    return tuple(sentence for name, sentence in sentences.items() if options.get(name) or name in X.attrs)


def summary(data: Data) -> list[tuple[str, str]]:
    """Say what was read, as rows of a label and plain text. The remarks may hold the files' folders."""
    X, paths = data.X, list(map(Path, dict.fromkeys(data.files)))
    uses = Counter(path.name for path in paths)
    files = [path.name if uses[path.name] == 1 else f"{path.parent.name}/{path.name}" for path in paths]
    groups = [f"{name!r} ({size:,} samples)" for name, size in data.y.value_counts(sort=False).items()]
    if data.file_for_each_group:
        groups = [f"{group} from {file}" for group, file in zip(groups, files, strict=True)]
    ids = "which have no names" if isinstance(X.index, pd.RangeIndex) else listing(X.index, FIRST_NAMES)
    rows = [
        ("Files", listing(files) or "none: these are the Spambase e-mails"),
        ("Groups", ", ".join(groups)),
        ("Samples", f"{len(X):,}: {ids}"),
        ("Features", f"{X.shape[1]:,}: {listing(X.columns, FIRST_NAMES)}"),
    ]
    for name, features in X.attrs.get("tables", {}).items():
        rows.append(("Assay", f"{name!r}, with {len(features):,} features: {listing(features, FIRST_NAMES)}"))
    if sizes := [len(samples) for samples in X.attrs.get("series", {}).values()]:
        span = f"{min(sizes):,}" + (f" to {max(sizes):,}" if max(sizes) > min(sizes) else "")
        rows.append(
            ("Series", f"{len(sizes):,}, of {span} samples each, in the order in which each file has them")
        )
    rows.append(("Values", f"from {X.to_numpy().min():.6g} to {X.to_numpy().max():.6g}"))
    if data.donors is not None:
        rows.append(("Donors", _described(data.donors, "donors")))
    for _, column in () if data.covariates is None else data.covariates.items():
        rows.append(
            ("Covariate", _described(column, None if column.dtype.kind == "f" else "levels of a factor"))
        )
    return rows + [("Note", text) for text in data.remarks or ["Nothing was left out or filled in."]]


def _described(column: pd.Series, levels: str | None) -> str:
    """Describe a column by its levels or, if it has no word for them, as a number."""
    values, gaps = column.dropna().unique(), column.isna().sum()
    if levels:
        names = (value if isinstance(value, str) else f"{value:.15g}" for value in values)
        text = f"{len(values):,} {levels}: {listing(names, FIRST_NAMES)}"
    else:
        text = f"numeric, with {len(values):,} values from {column.min():.6g} to {column.max():.6g}"
    return f"{column.name!r}, {text}" + (f"; missing in {gaps:,} samples" if gaps else "")


def label(reference: Any, y: pd.Series) -> str | None:
    """Find the group that a parameter names, although papermill may have turned 01 into the number 1."""
    if reference is None:
        return None
    text, labels = str(reference).strip(), list(y.unique())
    if text in labels:
        return text
    matches = [name for name in labels if name.casefold() == text.casefold()]
    for name in labels:
        with suppress(ValueError):
            matches += [name] if float(name) == reference else []
    return matches[0] if len(set(matches)) == 1 else text
