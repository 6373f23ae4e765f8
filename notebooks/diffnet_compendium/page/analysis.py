"""Run what a user's data allow: the tests at every level, the sparse estimate, or both."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

import diffnet
from diffnet import DifferentialNetwork
from diffnet._advice import advise, message_of
from diffnet._checks import TooFewSamplesError, check_count, silenced
from diffnet.inference.levels import Overall
from diffnet.inference.preparation import skewed_columns
from diffnet.samples.intake import Samples, checked_samples
from diffnet.samples.serial import without_series
from diffnet.samples.transforms import centred
from diffnet.selection.study import RANK_BASED
from diffnet_compendium.page import doubts, estimates
from diffnet_compendium.page.estimates import fit, global_pvalue
from diffnet_compendium.page.flags import worded
from diffnet_compendium.page.reading import Data


@dataclass
class Analysis:
    """The results, with the reason for each that is missing."""

    data: Data
    ranks: bool
    tests: Any = None  # from diffnet.compare
    plain: Any = None  # the same for plain correlations, if another measure was chosen
    overall: Overall | None = None
    features: pd.DataFrame = field(default_factory=pd.DataFrame)
    sets: pd.DataFrame = field(default_factory=pd.DataFrame)
    sets_file: str | None = None  # without one, the sets are modules found in the data
    skewed: bool = False  # whether that is why normal scores were taken
    serial: bool = False
    seed: int | None = 0
    model: DifferentialNetwork | None = None
    pvalue: float | None = None  # of the estimator's own test, where there are no others
    why_no_tests: str | None = None
    why_no_model: str | None = None
    why_no_stability: str | None = None
    why_lasso: str | None = None  # if the report chose it in place of the adaptive penalty

    @property
    def groups(self) -> list[str]:
        """The labels, with the reference first."""
        return list(map(str, self.tests.groups if self.model is None else self.model.groups_))

    @property
    def question(self) -> list[str]:
        """Sentences that say what the links are, where the samples are not independent."""
        return [] if self.tests is None else [f"{line}." for line in self.tests._question()]

    @property
    def differ(self) -> bool:
        """Whether the test of the whole network is significant."""
        return self.overall is not None and self.overall.pvalue <= self.tests.fdr

    @property
    def edges_lead(self) -> bool:
        """Whether the edges are the finding: the other levels cannot follow a narrower question."""
        return bool(self.overall is None or self.tests.between or self.tests.min_change)

    @property
    def set_word(self) -> str:
        """What the tested sets are called."""
        return "set" if self.sets_file else "module"

    @property
    def untested_sets(self) -> list[Any]:
        """The user's sets that have too few members in the data."""
        return self.sets.attrs.get("untested", [])

    @property
    def set_scale(self) -> str:
        """What to add where a set's correlations are shown, if those of the edges are on another scale."""
        return "" if self.ranks else "Like their tests, the correlations of sets are those of normal scores."

    @property
    def constant(self) -> pd.Index:
        """The features that are constant in some group, which no analysis takes."""
        X, y = self.data.X, self.data.y.to_numpy()
        if self.overall is not None:
            return X.columns.astype(str).difference(self.features.index)
        spans = [np.ptp(X.to_numpy()[y == group], axis=0) for group in pd.unique(y)]
        return X.columns.astype(str)[~np.all(spans, axis=0)]

    @property
    def link(self) -> str:
        """What the edges' tables give for each group."""
        return "correlation" if self.tests.measure == "correlation" else "partial correlation"

    @property
    def link_columns(self) -> list[str]:
        """The columns that hold it."""
        return [f"{self.link.replace(' ', '_')}_{k + 1}" for k in range(len(self.groups))]

    @property
    def discoveries(self) -> dict[str, pd.DataFrame]:
        """The significant rows of each list, by what one of them is called."""
        lists = {self.set_word: self.significant(self.sets), "feature": self.significant(self.features)}
        lists["edge"] = self.tests.edges()
        if self.leading is self.plain:
            lists["plain correlation"] = self.plain.edges()
        return lists

    @property
    def leading(self) -> Any:
        """The tests whose edges are named first: of plain correlation, if the chosen measure has none."""
        only_plain = self.plain is not None and self.tests.edges().empty
        return self.plain if only_plain else self.tests

    def with_page_scale(self, edges: pd.DataFrame) -> pd.DataFrame:
        """Give the estimator's edges the plain correlations that the rest of the page has for those pairs."""
        constant, links = self.constant, np.full((len(edges), len(self.groups)), np.nan)
        for row, pair in enumerate(edges[["source", "target"]].to_numpy().tolist()):
            # The estimator may keep a feature that the covariates explain fully in one group.
            if not constant.isin(pair).any():
                links[row] = [np.corrcoef(own.T)[0, 1] for own in self._as_analysed(pair)]
        return edges.assign(**{f"correlation_{k}": own for k, own in enumerate(links.T, 1)})

    def _as_analysed(self, pair: list[str]) -> list[np.ndarray]:
        if tests := self.plain or self.tests:
            table = tests.residuals(*pair)
            return [table[table.index == group].to_numpy() for group in tests.groups]
        table = self.data.X.rename(columns=str)[pair]
        parts = [table[(self.data.y.astype(str) == group).to_numpy()].to_numpy() for group in self.groups]
        return list(map(diffnet.normal_scores, parts)) if self.ranks else parts

    def significant(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the rows that pass the false discovery rate."""
        return table[table["qvalue"] <= self.tests.fdr] if len(table) else table.assign(qvalue=[])

    def is_significant(self, edges: pd.DataFrame) -> np.ndarray:
        """Mark the estimator's edges that are among those of the tests."""
        own, tested = (table[["source", "target"]].to_numpy() for table in (edges, self.tests.edges()))
        pairs = set(map(frozenset, tested.tolist()))
        return np.array([frozenset(pair) in pairs for pair in own.tolist()], bool)

    @property
    def meanings(self) -> tuple[str, str]:
        """What an orange and a blue edge say."""
        first, second, *others = self.groups
        where = f"than in “{first}”" if others else f"in “{second}”"
        return f"Link higher {where}", f"Link lower {where}"


def analyse(
    data: Data,
    model: DifferentialNetwork,
    *,
    fdr: float,
    measure: str,
    sets: Any = None,
    between: bool = False,
    min_change: float | None = None,
    serial: bool = False,
    links: str = "auto",
) -> Analysis:
    """Run the tests and fit `model`, whose covariance, reference and seed serve for both.

    Its covariance and its penalty may be "auto".
    """
    skewed = model.covariance == "auto" and _is_skewed(data)
    if model.covariance == "auto":
        model = clone(model).set_params(covariance="nonparanormal" if skewed else "scaled")
    model, why_lasso = estimates.with_penalty(model)
    model._check_parameters()  # a slip there should not have to wait for the tests
    if model.random_state is not None:
        check_count("seed", model.random_state, 0)
    serial = serial or data.times is not None
    found = Analysis(
        data, model.covariance in RANK_BASED, skewed=skewed, serial=serial, seed=model.random_state
    )
    found.sets_file = None if sets is None else str(sets)
    options: dict[str, Any] = {
        "fdr": fdr,
        "between": _two_tables(data) if between else None,
        "min_change": min_change,
        "links": links,
    }
    n_groups, samples = data.y.nunique(), None
    try:
        with _without_repeats(min_change):
            samples = _checked(found, model.reference)
            _test(found, samples, measure, options)
    except TooFewSamplesError as error:
        if n_groups > 2 and found.tests is None:
            remedy = f" Or keep two of the {n_groups} groups, with " + advise("{groups}.")
            raise TooFewSamplesError(message_of(error) + remedy) from None
        if samples is None:
            raise
        found.why_no_tests = worded(error)
    doubts.warn_of_copied_samples(data)
    if found.tests is not None:
        doubts.warn_of_perfect_links(*filter(None, [found.tests, found.plain]))
        doubts.warn_of_single_samples(found.leading)

    if n_groups > 2:
        found.why_no_model = f"It compares two groups, and these data have {n_groups}."
        return found
    _announce("Fitting the sparse estimate")
    checked = estimates.Checked(without_series(samples), found.tests, links)
    model = clone(model).set_params(edge_tests=bool(found.tests))
    with _without_repeats(min_change), _of_the_estimate() if found.tests else nullcontext():
        found.model, found.why_no_stability = fit(checked, model)
        found.why_lasso = why_lasso if found.model.penalty == model.penalty else estimates.TOO_SMALL
        if found.tests is None:
            found.pvalue = global_pvalue(checked, found.model)
    return found


def _without_repeats(min_change: float | None) -> AbstractContextManager[None]:
    """Silence what the page says elsewhere, and advice that the user has already taken."""
    taken = ["attenuation"] if min_change else []
    return silenced("empty network", "set aside", *taken)


@contextmanager
def _of_the_estimate() -> Iterator[None]:
    """Mark the warnings of the sparse estimate, which cannot change what the tests found."""
    with warnings.catch_warnings():
        show = warnings.showwarning

        def marked(warning: Any, *where: Any, **more: Any) -> None:
            warning.of_estimate = True
            show(warning, *where, **more)

        warnings.showwarning = marked  # type: ignore[assignment]
        yield


def _is_skewed(data: Data) -> bool:
    tables = [centred(part.to_numpy(float)) for _, part in data.X.groupby(data.y.to_numpy())]
    varying = np.all([table.any(axis=0) for table in tables], axis=0)
    return bool(skewed_columns([table[:, varying] for table in tables]).any())


def _two_tables(data: Data) -> list[list[str]]:
    if len(tables := data.X.attrs.get("tables", {})) != 2:
        raise ValueError(
            advise("{between} tests the pairs across two assays of the same samples. ", between=True)
            + advise("Give exactly two files, with a sample sheet as {samples}.")
        )
    return list(tables.values())


def _checked(found: Analysis, reference: Any) -> Samples:
    """Check the samples, once for all the analyses."""
    data = found.data
    serial = found.serial if data.times is None else data.times
    known = data.donors, data.covariates
    return checked_samples(data.X, data.y, reference, *known, False, serial=serial, ranks=found.ranks)


def _test(found: Analysis, samples: Samples, measure: str, options: dict[str, Any]) -> None:
    data = found.data
    compare = partial(
        diffnet.compare,
        samples,
        None,
        covariance="nonparanormal" if found.ranks else "empirical",
        random_state=found.seed,
        **options,
    )
    _announce(f"Testing the pairs of {data.X.shape[1]:,} features, in {len(data.X):,} samples")
    found.tests = compare(measure=measure)
    if measure != "correlation":
        least = None if measure == "precision" else options["min_change"]  # which is then in other units
        found.plain = compare(measure="correlation", min_change=least)
    _announce(f"Testing the whole network, the {found.set_word}s and the features")
    found.sets, found.features = found.tests.sets(found.sets_file), found.tests.features()
    found.overall = found.tests.overall()


def _announce(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
