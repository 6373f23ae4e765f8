"""Run what a user's data allow: the tests of every pair, the sparse estimate, or both."""

import sys
import warnings
from dataclasses import dataclass
from typing import Any

import pandas as pd
from sklearn.base import clone

import diffnet
from diffnet import DifferentialNetwork
from diffnet._checks import TooFewSamplesError, check_count
from diffnet.selection.study import RANK_BASED
from diffnet_compendium import own_data

NO_FONT = "No installed font"  # every panel of every figure would say it again, of other characters


@dataclass
class Analysis:
    """The results, with the reason for each that is missing."""

    data: own_data.Data
    ranks: bool
    tests: Any = None  # from diffnet.compare
    model: DifferentialNetwork | None = None
    pvalue: float | None = None  # of the test for any difference
    why_no_tests: str | None = None
    why_no_model: str | None = None
    why_no_stability: str | None = None

    @property
    def groups(self) -> list[str]:
        """The labels, with the reference first."""
        return list(map(str, self.tests.groups if self.model is None else self.model.groups_))

    def rise(self, edges: pd.DataFrame) -> pd.Series:
        """Give each edge's size the sign of a partial correlation, which is opposite to a precision's."""
        if "delta" in edges:
            return -edges["delta"]
        return -edges["change"] if self.tests.measure == "precision" else edges["change"]

    @property
    def meanings(self) -> tuple[str, str]:
        """What a positive and a negative `rise` say."""
        first, second, *others = self.groups
        if others:
            return f"More positive than in “{first}”", f"More negative than in “{first}”"
        return f"More positive in “{second}”", f"More positive in “{first}”"


def analyse(data: own_data.Data, model: DifferentialNetwork, *, fdr: float, measure: str) -> Analysis:
    """Test every pair and fit `model`, whose covariance and reference serve for both."""
    model._check_parameters()  # a slip there should not have to wait for the tests
    if model.random_state is not None:
        check_count("seed", model.random_state, 0)
    found = Analysis(data, ranks=model.covariance in RANK_BASED)
    n_groups = data.y.nunique()

    _announce(f"Testing every pair of {data.X.shape[1]:,} features, in {len(data.X):,} samples")
    try:
        found.tests = diffnet.compare(
            data.X,
            data.y,
            fdr=fdr,
            measure=measure,
            covariance="nonparanormal" if found.ranks else "empirical",
            reference=model.reference,
            donors=data.donors,
            covariates=data.covariates,
        )
    except TooFewSamplesError as error:
        if n_groups > 2:
            raise TooFewSamplesError(f"{error} Or keep two of the {n_groups} groups, with groups=.") from None
        found.why_no_tests = str(error)

    if n_groups > 2:
        found.why_no_model = f"It compares two groups, and these data have {n_groups}."
        return found
    _announce("Fitting the sparse estimate")
    model = clone(model).set_params(edge_tests=found.tests is not None)
    found.model, found.why_no_stability = own_data.fit(data, model)
    found.pvalue = own_data.global_pvalue(data, found.model)
    return found


def record_warnings() -> list[str]:
    """Return a list that gains each distinct warning from now on. They are still printed, once."""
    seen: list[str] = []

    def record(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        for_programmers = issubclass(category, DeprecationWarning | FutureWarning)
        if not for_programmers and str(message) not in seen:
            seen.append(str(message))
            _announce(f"Warning: {message}")
            if str(message).startswith(NO_FONT):
                warnings.filterwarnings("ignore", NO_FONT)

    warnings.simplefilter("always", UserWarning)  # or a second run in one kernel would miss them
    warnings.showwarning = record  # type: ignore[assignment]
    return seen


def _announce(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
