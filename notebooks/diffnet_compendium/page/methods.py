"""The report's paragraph of methods, and the works that it cites."""

import platform
from importlib.metadata import version
from pathlib import Path

import pandas as pd

import diffnet
from diffnet.adaptive.estimate import FURTHER_EDGE
from diffnet_compendium.page.analysis import Analysis
from diffnet_compendium.page.wording import MEASURES, count, percent, series

RULES = {
    "aic": "AIC",
    "bic": "BIC",
    "ebic": "the extended BIC",
    "cv": "five-fold cross-validation, with the one-standard-error rule",
    "stability": "stability selection",
}
COVARIANCES = {
    "scaled": "covariances, after dividing each feature by a scale common to both groups",
    "empirical": "covariances",
    "correlation": "correlations",
    "nonparanormal": "correlations of normal scores",
    "nonparanormal-truncated": "correlations of truncated normal scores",
    "spearman": "transformed Spearman correlations",
    "kendall": "transformed Kendall correlations",
}
PENALTIES = {"lasso": "ℓ1", "adaptive": "ℓ1", "scad": "SCAD", "mcp": "MCP"}
ADAPTIVE = [
    "The penalty was adaptive: the diagonal was left free, and each pair was weighted by its noise over its "
    "z-score in a test of the precision matrices' entries.",
    "The features were first screened by those z-scores, and the covariances' largest eigenvalues were "
    "flattened in a way that leaves the difference unchanged.",
]
PACKAGES = {"NumPy": "numpy", "SciPy": "scipy", "Numba": "numba", "scikit-learn": "scikit-learn"}
REFERENCES = {
    "Benjamini and Hochberg": "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a "
    "practical and powerful approach to multiple testing. J. R. Stat. Soc. B 57, 289–300.",
    "Liu (2017)": "Liu W (2017). Structural similarity and difference testing on multiple sparse Gaussian "
    "graphical models. Ann. Statist. 45, 2680–2707.",
    "Tang, Yu and Wang": "Tang Z, Yu Z, Wang C (2019). A fast iterative algorithm for high-dimensional "
    "differential network. arXiv:1901.07150.",
    "Xia, Cai and Cai": "Xia Y, Cai T, Cai TT (2015). Testing differential networks with applications to the "
    "detection of gene-gene interactions. Biometrika 102, 247–266.",
}


def paragraph(found: Analysis) -> str:
    """Describe the analysis as a paper would."""
    data = found.data
    sizes = series([f"“{group}” (n = {(data.y.astype(str) == group).sum():,})" for group in found.groups])
    sentences = [f"We compared the network of {data.X.shape[1]:,} features between {sizes}."]
    sentences += data.steps
    if data.covariates is not None:
        covariates = series([_covariate(column) for _, column in data.covariates.items()])
        sentences.append(f"Every feature was adjusted for {covariates} by regression.")
    if data.donors is not None:
        units = found.tests is None or found.tests._samples.repeated
        role = "were taken as the independent units" if units else "are too few to stand for others"
        sentences.append(f"The samples came from {count(data.donors.nunique(), 'donor')}, who {role}.")
    if found.serial and found.tests is not None and not found.tests._samples.order:
        sentences.append("The samples were in time order, and each donor's series was analysed unfiltered.")
    elif found.serial:
        sentences.append(
            "The samples were in time order, so each feature was replaced by the residuals (innovations) of "
            "an autoregression, fitted within each group."
        )
    sentences += found.question
    if found.skewed:
        sentences.append(
            "Some features were very skewed, so all were replaced by their normal scores (a rank-based "
            "inverse normal transformation)."
        )
    if found.overall is not None:
        sentences += _levels(found)
    if found.tests is not None:
        sentences += _edges(found)
    if found.model is not None:
        sentences += _estimator(found.model, stability=not found.why_no_stability)
    sentences.append(f"The random seed was {found.seed}.")
    packages = ", ".join(f"{name} {version(package)}" for name, package in PACKAGES.items())
    python = f"Python {platform.python_version()}"
    return " ".join([*sentences, f"We used diffnet {version('diffnet')} ({python}, {packages})."])


def _covariate(column: pd.Series) -> str:
    if pd.api.types.is_numeric_dtype(column):
        return str(column.name)
    return f"{column.name} (a factor with {count(column.nunique(), 'level')})"


def _levels(found: Analysis) -> list[str]:
    origin = "found by clustering the pooled samples without their labels"
    if found.sets_file:
        origin = f"taken from {Path(found.sets_file).name}"
    sets = (
        f"Each of {count(len(found.sets), found.set_word)}, {origin}, was tested by the sum of the squared "
        f"differences of correlation among its members ({found.sets.attrs['shuffles']} permutations)."
    )
    if found.untested_sets:
        sets += f" We left out {count(len(found.untested_sets), 'set')} with under two members in the data."
    return [
        "Differences between the groups' correlations of normal scores were tested by permuting the labels.",
        f"Each of {count(len(found.features), 'feature')} was tested by the sum of the squared differences "
        "in its correlations with all others, computed both directly and after whitening by the pooled "
        f"correlation matrix ({found.features.attrs['shuffles']} permutations).",
        "The test of the whole network combined the total of those sums with the largest of them, and with "
        "the strongest single pair.",
        sets if len(found.sets) else "The pooled samples showed no modules to test.",
    ]


def _edges(found: Analysis) -> list[str]:
    tests = found.tests
    size = f" of more than {tests.min_change:g}" if tests.min_change else ""
    text = (
        f"Each of {count(tests.n_pairs, 'pair')}{' across the two assays' * bool(tests.between)} was tested "
        f"for a difference{size} in its {MEASURES[tests.measure]}"
        f"{', on normal scores within each group' * found.ranks}"
    )
    if tests.measure != "correlation":
        text += ", from the residuals of node-wise lasso regressions"
        text += ", following Xia, Cai and Cai (2015) and Liu (2017)"
    sentences = [f"{text}, with standard errors that allow for heavy tails."]
    if aside := len(tests.stand_ins):
        sentences.append(
            f"That test left out {count(aside, 'feature')} that nearly copied or totalled others."
        )
    if found.plain is not None:
        sentences.append("The pairs' plain correlations were tested likewise.")
    rate = f"The false discovery rate of each list was controlled at {percent(tests.fdr)}"
    return [*sentences, f"{rate} (Benjamini and Hochberg, 1995)."]


def _estimator(model: diffnet.DifferentialNetwork, stability: bool) -> list[str]:
    adaptive = model.penalty == "adaptive"
    if model.lam is not None:
        rule = "fixed in advance"
    elif model.n_edges is not None:
        rule = f"chosen to give at most {count(model.n_edges, 'edge')}"
    elif adaptive:
        rule = (
            f"chosen so that noise would give a first edge with a chance of about {percent(model.alpha)}, "
            f"and about {percent(FURTHER_EDGE * model.alpha)} of any further edges"
        )
    else:
        shuffles = f"{model.n_permutations:,} permutations of the labels, at level {model.alpha:g}"
        rule = f"chosen by {RULES.get(model.criterion, shuffles)}"
    sentences = [
        "The difference of the two precision matrices was estimated by the "
        f"{PENALTIES[model.penalty]}-penalised quadratic loss of Tang, Yu and Wang (2019), from "
        f"{COVARIANCES[model.covariance]}{f' and a ridge of {model.ridge:g}' if model.ridge else ''}.",
        *(ADAPTIVE if adaptive else []),
        f"The penalty, λ = {model.lambda_:.4g}{' on the scale of a squared z-score' * adaptive}, was {rule}.",
    ]
    if adaptive:
        sentences.append("The selected edges were then refitted without a penalty.")
    elif model.covariance in ("scaled", "empirical") and model.lam is None and model.n_edges is None:
        sentences.append(
            "Where a feature's variance differed between the groups, λ was kept above the level at which "
            "that feature, permuted within groups, would gain edges."
        )
    if stability:
        own = ", each with its own weights, among the features that the screen kept" * adaptive
        sentences.append(f"Selection frequencies came from {model.n_subsamples:,} half-samples{own}.")
    return sentences


def references(text: str) -> list[str]:
    """List the works that a text cites."""
    return [reference for citation, reference in REFERENCES.items() if citation in text]
