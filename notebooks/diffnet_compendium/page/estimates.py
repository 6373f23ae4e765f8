"""Choose the report's sparse estimate, and fit as much of it as the samples allow."""

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.base import clone

import diffnet
from diffnet import DifferentialNetwork
from diffnet._checks import TooFewSamplesError
from diffnet.estimator import lasso_options
from diffnet.inference.comparison import Comparison
from diffnet.samples.intake import Samples
from diffnet.samples.labels import LEAST_SAMPLES
from diffnet_compendium.page.flags import flag
from diffnet_compendium.page.reading import Data

TOO_SMALL = (
    f"a group is too small for the adaptive penalty, which needs {LEAST_SAMPLES} independent samples in each "
    "group, and as many in each half of a group that it is refitted on"
)


@dataclass(frozen=True)
class Checked:
    """The samples as the report has checked them, and its tests, whose regressions need not be repeated."""

    samples: Samples
    tests: Comparison | None
    links: str

    def fit(self, model: DifferentialNetwork) -> DifferentialNetwork:
        """Fit a model."""
        # An empty network draws no half-samples, and the method must not depend on what it finds.
        least = LEAST_SAMPLES * (2 if model.stability else 1)
        small = self.tests is None or np.bincount(self.samples.codes).min() < least
        if model.penalty == "adaptive" and small:
            raise TooFewSamplesError(TOO_SMALL)
        return model._fit_checked(self.samples, self.tests, self.links)


def with_penalty(model: DifferentialNetwork) -> tuple[DifferentialNetwork, str | None]:
    """Replace the penalty "auto"; return the model and, if an option needs the lasso, the reason."""
    if model.penalty != "auto":
        return model, None
    options = [f"{flag(name)} {getattr(model, name)}" for name in lasso_options(model)]
    if model.lam is not None:  # the adaptive penalty's λ is on another scale
        options.append(f"{flag('lam')} {model.lam}")
    if not options:
        return clone(model).set_params(penalty="adaptive"), None
    return clone(model).set_params(penalty="lasso"), f"“{options[0]}” is an option of the lasso"


def fit(data: Data | Checked, model: DifferentialNetwork) -> tuple[DifferentialNetwork, str | None]:
    """Fit the model; return it and, if it has no stability, the reason.

    Small groups get the lasso in place of the adaptive penalty, and smaller ones no half-samples either.
    """
    try:
        with warnings.catch_warnings(record=True) as caught:  # those of an abandoned fit would mislead
            data.fit(model)
    except TooFewSamplesError:
        if model.penalty == "adaptive":
            return fit(data, clone(model).set_params(penalty="lasso"))
        if model.criterion == "stability" or not model.stability:
            raise
        reason = "the groups are too small to halve (each half needs 2 samples of each, with donors whole)"
        return data.fit(clone(model).set_params(stability=False)), reason
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)
    if model.edges().empty:
        return model, "the network has no edges"
    return model, None if "frequency" in model.edges() else "it was turned off"


def global_pvalue(data: Data | Checked, model: DifferentialNetwork) -> float | None:
    """Return the lasso's p-value, or run the permutation test if another rule chose λ."""
    if model.pvalue_ is not None:
        return model.pvalue_
    # Only the test is wanted, so what this fit says of its own network would mislead.
    with warnings.catch_warnings(action="ignore", category=diffnet.ConvergenceWarning):
        test = {"criterion": "permutation", "lam": None, "n_edges": None, "stability": False}
        return data.fit(clone(model).set_params(**test, edge_tests=False)).pvalue_
