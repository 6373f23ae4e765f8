"""From a formula to the columns of a design. The formula is parsed, and no part of it is run as code."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.parser.types import Factor, Term
from scipy import linalg

from .._advice import advise
from .._checks import DataWarning, TooFewSamplesError, listing, warn
from ..samples.labels import LEAST_SAMPLES
from ..samples.transforms import doubled_ranks, standardised
from .notes import column_of

FUNCTIONS = {"log": np.log, "log2": np.log2, "log10": np.log10, "log1p": np.log1p, "sqrt": np.sqrt}
CALL = re.compile(rf"(C|factor|(?:np\.)?(?:{'|'.join(FUNCTIONS)}))\((`[^`]+`|[\w.]+)\)")
ROUNDING = 1e-7  # of a singular value, relative to the largest
SAMPLES_PER_COLUMN = 3  # with fewer, the residuals are too dependent to show a link each
SAMPLES_PER_BEND, MOST_BENDS = 25, 3  # powers of a trait's ranks, along which the means may bend
MOST_LEVERAGE = 0.75  # beyond it the means' fit follows a sample, and spreads its noise over the others
SUSPECT_SHARE = 0.5  # of the term's variance in one sample, whose value may then be a mistake
SAMPLES_PER_VARIANCE = 8  # for each coefficient of the variances


@dataclass(frozen=True)
class Design:
    """A formula's columns. Those of the term come last."""

    term: str
    variables: pd.DataFrame  # numbers, and factors as categoricals
    involved: list[str]  # the variables in the term
    labels: list[str]  # of the term's columns
    given: list[str]  # where the term is tested, if an interaction contains it: "sex = 'F'"
    powers: list[np.ndarray]  # the matrix; then the same with the term's traits as powers of their ranks
    isolated: tuple[Any, ...] = ()  # the samples that have a column of their own, and so inform no slope

    @classmethod
    def of(cls, formula: Any, notes: pd.DataFrame, term: Any) -> "Design":
        """Build the design, and refuse one in which the term cannot be tested."""
        parsed = _parsed(formula, "formula")
        terms = [[factor.expr for factor in own] for own in parsed]
        involved = _chosen(term, terms, formula)
        variables = pd.DataFrame({factor.expr: _variable(factor, notes) for own in parsed for factor in own})
        _check_cells(variables[involved])
        matrix, labels = _matrix(terms, involved, variables)
        powers, traits = [matrix], variables[involved].select_dtypes("number")
        if traits.size:
            ranks = standardised(doubled_ranks(traits.to_numpy()).astype(float))
            for power in range(1, MOST_BENDS + 1):
                ranked = variables.copy()
                ranked[traits.columns] = ranks**power
                powers.append(_matrix(terms, involved, ranked)[0])
        partners = [name for own in terms if set(own) > set(involved) for name in own if name not in involved]
        given = [f"{name} = {_reference(variables[name])!r}" for name in dict.fromkeys(partners)]
        design = cls(":".join(involved), variables, involved, labels, given, powers)
        design._check_rank()
        return design._with_isolated(notes.index)

    def parts(self, ranked: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Return a basis of the other columns, and what those leave of the term's, or of its ranks'."""
        matrices, count = self.powers[: 1 + ranked], len(self.labels)
        others = basis_of(np.hstack([matrix[:, :-count] for matrix in matrices]))
        return others, residuals_of(matrices[-1][:, -count:], others)

    @property
    def of_means(self) -> np.ndarray:
        """The columns that means follow. A bend that two features share would pass for a changing link."""
        return np.hstack(self.powers[: 1 + len(self.variables) // SAMPLES_PER_BEND])

    @property
    def of_variances(self) -> np.ndarray:
        """A basis for the logarithms of the variances: the richest that the samples can support."""
        n, matrix = len(self.variables), self.powers[0]
        for columns in np.hstack(self.powers[:2]), matrix:
            if SAMPLES_PER_VARIANCE * (basis := basis_of(columns)).shape[1] <= n:
                return basis
        return basis_of(np.column_stack([np.ones(n), self.parts()[1]]))

    def _with_isolated(self, samples: pd.Index) -> "Design":
        """Give a column of its own to each sample that the design fits almost exactly."""
        if (shares := np.sum(basis_of(self.parts()[1]) ** 2, axis=1)).max() > SUSPECT_SHARE:
            warn(
                f"The sample {listing(samples[[shares.argmax()]])} has {shares.max():.0%} of the variance of "
                f"{self.term!r}. Check its value, or take the trait's logarithm or ranks.",
                DataWarning,
            )
        rows = np.flatnonzero(np.sum(basis_of(self.of_means) ** 2, axis=1) > MOST_LEVERAGE)
        own = np.equal.outer(np.arange(len(samples)), rows)
        design = replace(
            self, powers=[np.hstack([own, m]) for m in self.powers], isolated=tuple(samples[rows])
        )
        design._check_rank()
        return design

    def _check_rank(self) -> None:
        (n, _), others = self.powers[0].shape, self.parts()[0].shape[1]
        columns = others + len(self.labels)
        if n < (least := max(2 * LEAST_SAMPLES, SAMPLES_PER_COLUMN * (columns - len(self.isolated)))):
            raise TooFewSamplesError(
                f"There are too few samples ({n}): a design with {columns} columns needs {least}. Add "
                "samples, or shorten the formula. If one of its columns names each sample's subject, "
                + advise("pass that as {donors} instead.")
            )
        if (rank := basis_of(self.powers[0]).shape[1]) < columns:
            rest = [name for name in self.variables if name not in self.involved] or self.involved
            raise ValueError(
                f"The term {self.term!r} is {'partly ' * (rank > others)}determined by the formula's other "
                f"terms, in {listing(rest)}, so its effect cannot be told from theirs (they are confounded, "
                "or collinear). Leave out the term that determines it."
            )


def basis_of(columns: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis of some columns, whatever their units."""
    lengths = np.linalg.norm(columns, axis=0)
    varying = columns[:, lengths > 0] / lengths[lengths > 0]
    return linalg.orth(varying, ROUNDING) if varying.size else varying


def residuals_of(values: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Return what least squares on an orthonormal basis leaves."""
    return values - basis @ (basis.T @ values)


def _parsed(text: Any, argument: str) -> list[list[Factor]]:
    """Return each term's factors. The intercept is left out, since every design has one."""
    example = '"~ age + sex"' if argument == "formula" else '"age" or "genotype:drug"'
    if not isinstance(text, str):
        raise ValueError(f"{argument} must be text, such as {example}; got a {type(text).__name__}.")
    if text.partition("~")[0].strip() and "~" in re.sub("`[^`]*`", "", text):
        raise ValueError(f"{argument} must have nothing before its ~, as in {example}: X is the response.")
    try:
        terms = [
            [own for own in term.factors if own.eval_method.value != "literal"] for term in Formula(text)
        ]
    except (FormulaicError, SyntaxError, AttributeError):  # the last is of a formula in several parts
        raise ValueError(
            f"{argument} cannot be read: {text!r}. Write it like {example}, with backquotes around a name "
            "that has spaces or signs. " + advise("For a random effect, pass {donors}.")
        ) from None
    return [term for term in terms if term]


def _chosen(term: Any, terms: list[list[str]], formula: str) -> list[str]:
    if term is None and len(terms) == 1:
        return terms[0]
    if isinstance(term, str):
        # A name needs no backquotes here, and a function of a column may go by the column's name.
        asked = {part.strip(" `") for part in term.split(":")}
        for spelt in (lambda name: name.strip("`")), _column_in:
            found = [own for own in terms if set(map(spelt, own)) in (asked, {term.strip("`")})]
            if len(found) == 1:
                return found[0]
    choices = listing(":".join(own) for own in terms) or "none"
    raise ValueError(f"term must be one of the terms of {formula!r}, which has {choices}; got {term!r}.")


def _column_in(expression: str) -> str:
    return call[2].strip("`") if (call := CALL.fullmatch(expression)) else expression


def _variable(factor: Factor, notes: pd.DataFrame) -> pd.Series:
    """Return a column as numbers or as a factor, after the function that the formula applies to it."""
    name, function = factor.expr, None
    if factor.eval_method.value != "lookup" and name not in notes:
        if not (call := CALL.fullmatch(name)):
            raise ValueError(
                f"The formula has {name!r}, but is never run as code. It may apply C, factor, "
                f"{', '.join(FUNCTIONS)} to a column. Compute anything else as a new column of notes."
            )
        name, function = _column_in(name), call[1].removeprefix("np.")
    column = column_of(notes, name, "The formula").reset_index(drop=True)
    if column.nunique() < 2:
        raise ValueError(f"The column {name!r} of notes is constant. Leave it out of the formula.")
    numeric = column.dtype.kind in "iuf"
    if function in ("C", "factor"):
        return column.astype("category").cat.remove_unused_categories()
    if column.dtype.kind in "mM" or (function and not numeric) or _mostly_numbers(column):
        raise ValueError(
            f"The column {name!r} of notes holds text or dates, like {listing(_least_numeric(column), 3)}. "
            f"Convert it to numbers, or write C({name}) to take it as a factor."
        )
    if not numeric:
        return column.astype("category").cat.remove_unused_categories()
    with np.errstate(all="ignore"):
        values = FUNCTIONS[function](column.astype(float)) if function else column.astype(float)
    if (undefined := ~np.isfinite(values)).any():
        raise ValueError(
            f"{factor.expr} is not defined where {name} is {listing(column[undefined].unique())}."
        )
    return values


def _mostly_numbers(column: pd.Series) -> bool:
    """Recognise a trait that was read as text, as one entry like ">90" is enough to bring about."""
    if column.dtype.kind != "O" or column.dtype == "category":
        return False
    numbers = pd.to_numeric(pd.Series(column.unique()).astype(str), errors="coerce")
    return bool(numbers.count() > max(len(numbers) / 2, len(column) / LEAST_SAMPLES))


def _least_numeric(column: pd.Series) -> list[str]:
    distinct = pd.Series(column.astype(str).unique())
    return distinct[pd.to_numeric(distinct, errors="coerce").isna()].tolist() or distinct.tolist()


def _reference(variable: pd.Series) -> Any:
    return variable.cat.categories.tolist()[0] if variable.dtype == "category" else 0


def _check_cells(involved: pd.DataFrame) -> None:
    """Require enough samples at each level, or combination of levels, of the term's factors."""
    names = [name for name, own in involved.items() if own.dtype == "category" or own.nunique() == 2]
    if (
        names
        and (sizes := involved.astype("category").groupby(names, observed=False).size()).min() < LEAST_SAMPLES
    ):
        levels = sizes.idxmin() if len(names) > 1 else [sizes.idxmin()]
        cell = " and ".join(f"{name} = {listing([own])}" for name, own in zip(names, levels, strict=True))
        raise TooFewSamplesError(
            f"There are too few samples ({sizes.min()}) with {cell}: each level of the term needs "
            f"{LEAST_SAMPLES}. Add samples, merge levels, or leave those samples out."
        )


def _matrix(
    terms: list[list[str]], involved: list[str], variables: pd.DataFrame
) -> tuple[np.ndarray, list[str]]:
    """Return the design matrix with the term's columns last, and their labels."""
    built = [Term([Factor(name, eval_method="lookup") for name in own]) for own in terms]
    intercept = Term([Factor("1", eval_method="literal")])
    table = Formula([intercept, *built]).get_model_matrix(variables, context={})
    own = list(table.model_spec.term_indices[built[terms.index(involved)]])
    matrix = np.asarray(table, float)
    matrix[:, 1:] -= matrix[:, 1:].mean(axis=0)  # or a date in seconds would pass for the intercept
    labels = [label.replace("[T.", "[") for label in table.columns[own]]
    return np.hstack([np.delete(matrix, own, axis=1), matrix[:, own]]), labels
