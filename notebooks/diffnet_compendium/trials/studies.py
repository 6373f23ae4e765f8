"""The table of trials: every kind of study, with every option, against every test and the estimator."""

import warnings
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, signal, stats
from sklearn.base import clone

import diffnet
from diffnet.samples.serial import filtered_rows
from diffnet_compendium.common.replications import Rows
from diffnet_compendium.trials import planted

LEVEL = 0.05
P, CHANGES = 30, 5
TESTS = "partial edges", "plain edges", "whole network", "features", "modules", "estimator", "adaptive"
Study = tuple[np.ndarray, np.ndarray, dict[str, Any]]


class Population:
    """A chain of ten features and two modules. If `changed`, five pairs gain a partial correlation of 0.5."""

    def __init__(self, rng: np.random.Generator, changed: bool):
        base = linalg.block_diag(planted.base("chain")[:10, :10], planted.base("modules")[:20, :20])
        self.rng, precisions = rng, [base, base.copy()]
        # One change is within a module, so that every level has something to find.
        others = rng.permutation(np.r_[:10, 12:P])[: 2 * CHANGES - 2].reshape(-1, 2)
        for pair in [(10, 11), *others] if changed else []:
            precisions[1][np.ix_(pair, pair)] += 1
        roots = [np.linalg.cholesky(np.linalg.inv(precision)) for precision in precisions]
        self.roots = [root / np.linalg.norm(root, axis=1, keepdims=True) for root in roots]

    def draw(self, y: np.ndarray) -> np.ndarray:
        """Return an independent row for each label, with variances of 1."""
        noise = self.rng.standard_normal((len(y), P))
        return np.where(y[:, None], noise @ self.roots[1].T, noise @ self.roots[0].T)


def independent(people: Population, degrees: int | None = None) -> Study:
    """Draw 160 and 40 samples. With `degrees`, the 40 are multivariate t, with the same variances."""
    X = people.draw(y := np.repeat([0, 1], [160, 40]))
    if degrees:
        X[160:] = planted.with_heavy_tails(X[160:], degrees, people.rng) * np.sqrt(1 - 2 / degrees)
    return X, y, {}


def visits(people: Population, first: Any, second: Any, shared: float = 0.5) -> Study:
    """Give each donor a number of samples, which have a `shared` part of their variance in common."""
    group = np.repeat([0, 1], [len(first), len(second)])
    donors = np.repeat(np.arange(len(group)), np.r_[first, second])
    X = np.sqrt(shared) * people.draw(group)[donors] + np.sqrt(1 - shared) * people.draw(group[donors])
    return X, group[donors], {"donors": donors}


def many_samples(people: Population) -> Study:
    """Take 30 to 53 samples from each of ten donors a group."""
    return visits(people, *people.rng.integers(30, 54, (2, 10)))


def paired(people: Population) -> Study:
    """Take one sample in each group from 200 donors."""
    donors, y = np.divmod(np.arange(400), 2)
    return people.draw(y) + 0.7 * people.draw(np.zeros(200))[donors], y, {"donors": donors}


def subjects(people: Population, count: int = 12, length: int = 100, smoothed: bool = False) -> Study:
    """Record a series for each subject, with amplitudes and slightly different links of their own."""
    rng, series = people.rng, []
    for group in np.repeat([0, 1], count):
        mixing = np.eye(P) + rng.normal(0, 0.25 / np.sqrt(P), (P, P))
        rows = people.draw(np.full(3 * length, group)) @ mixing
        if smoothed:
            rows = signal.sosfiltfilt(signal.butter(5, [0.04, 0.4], "bandpass", output="sos"), rows, axis=0)
        else:
            rows = signal.lfilter([1], [1, -0.8], rows, axis=0)
        series.append(rows[length : 2 * length] * rng.lognormal(0, 1.5) * rng.lognormal(0, 0.4, P))
    donors = np.repeat(np.arange(2 * count), length)
    return np.vstack(series), donors // count, {"donors": donors, "serial": True}


def short_series(people: Population) -> Study:
    """Let each of 30 donors give 4 rows in one condition, and 16 in the other."""
    y = np.tile(np.repeat([0, 1], [4, 16]), 30)
    return people.draw(y), y, {"donors": np.arange(600) // 20, "serial": True}


def task_blocks(people: Population) -> Study:
    """Make one recording, in which a task takes 5 of every 30 rows."""
    y = (np.arange(600) % 30 < 5) * 1
    return signal.lfilter([1], [1, -0.8], people.draw(y), axis=0), y, {"serial": True}


def few_parts(people: Population) -> Study:
    """Take the log-ratios of twelve parts."""
    y = np.repeat([0, 1], 300)
    return diffnet.log_ratios(np.exp(people.draw(y)[:, 4:16])), y, {}


def strong_links(people: Population) -> Study:
    """Add a factor that lifts every correlation above 0.9."""
    X = people.draw(y := np.repeat([0, 1], 200))
    return X + 3.5 * people.rng.standard_normal((len(y), 1)), y, {}


STUDIES: dict[str, Callable[[Population], Study]] = {
    "independent samples": independent,
    "heavy tails in the smaller group": partial(independent, degrees=4),
    "strong correlations": strong_links,
    "log-ratios of twelve parts": few_parts,
    "pairs": paired,
    "2 visits against 4": partial(visits, first=[2] * 40, second=[4] * 30),
    "1 to 3 replicates": partial(visits, first=[1, 2, 3] * 25, second=[2, 3, 3] * 25, shared=0.85),
    "30 to 53 samples a donor": many_samples,
    "3 donors of 60 samples": partial(visits, first=[60] * 3, second=[60] * 3),
    "a series for each subject": subjects,
    "band-passed subjects": partial(subjects, smoothed=True),
    "short series in one condition": short_series,
    "blocks of a task": task_blocks,
}
OPTIONS = "none", "a covariate in one group", "normal scores", "both"


def _quietly(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return function(*arguments, **options)

    return call


@_quietly
def findings(rng: np.random.Generator, study: str, option: str, changed: bool) -> Rows:
    """Note which tests report something in one draw: the estimator by its p-value, or if adaptive an edge."""
    X, y, known = STUDIES[study](Population(rng, changed))
    ranks = option in ("normal scores", "both")
    if option in ("a covariate in one group", "both"):
        known["covariates"] = age = rng.standard_normal(len(y))
        # In a recording, its effect grows with the subject's own amplitude.
        recordings = known.get("donors", y) if "serial" in known else y
        spreads = pd.DataFrame(X).groupby(recordings).transform("std").mean(axis=1).to_numpy()
        X[:, [0, -1]] += np.outer(age * y * spreads, [1.5, -1.5])
    partial_links, plain = (
        diffnet.compare(
            X,
            y,
            LEVEL,
            measure,
            "nonparanormal" if ranks else "empirical",
            progress=False,
            random_state=rng,
            **known,
        )
        for measure in ("partial_correlation", "correlation")
    )
    if known.pop("serial", False):  # as the report does
        X, y, known["donors"], known["covariates"] = filtered_rows(X, y, **known, ranks=ranks)
    covariance = "nonparanormal" if ranks else "scaled"
    model = diffnet.DifferentialNetwork(covariance=covariance, random_state=rng, progress=False)
    adaptive = clone(model).set_params(penalty="adaptive")
    found = (
        len(partial_links.edges()) > 0,
        len(plain.edges()) > 0,
        plain.overall().pvalue <= LEVEL,
        (plain.features()["qvalue"] <= LEVEL).any(),
        (plain.sets()["qvalue"] <= LEVEL).any(),
        (model.fit(X, y, **known).pvalue_ or 1) <= LEVEL,
        len(adaptive.fit(X, y, **known).edges()) > 0,
    )
    return [{"study": study, "option": option} | dict(zip(TESTS, found, strict=True))]


@_quietly
def against_the_t_test(rng: np.random.Generator, study: str) -> Rows:
    """Count the plain edges beside those of a t-test on each subject's Fisher's z."""
    X, y, known = STUDIES[study](Population(rng, True))
    upper = np.triu_indices(P, 1)
    z = np.array(
        [np.arctanh(own.corr().to_numpy()[upper]) for _, own in pd.DataFrame(X).groupby(known["donors"])]
    )
    qvalues = stats.false_discovery_control(stats.ttest_ind(*np.split(z, 2)).pvalue)
    edges = diffnet.compare(X, y, LEVEL, "correlation", progress=False, **known).edges()
    return [{"study": study, "compare": len(edges), "t-test": int(np.sum(qvalues <= LEVEL))}]


def hub_coverage(rng: np.random.Generator) -> Rows:
    """Return the share of the changed entries of Δ that their 95% intervals hold, where a hub gains links."""
    first = planted.base("chain")[:50, :50]
    second, (hub, *others) = first.copy(), rng.permutation(50)[:9]
    for other in others:
        second[np.ix_([hub, other], [hub, other])] += 0.6
    result = diffnet.compare(
        *planted.draw([first, second], (100, 100), rng), measure="precision", progress=False
    )
    table = result.test([(f"x{hub}", f"x{other}") for other in others])
    return [
        {"held": ((table.ci_low < 0.6) & (table.ci_high > 0.6)).mean(), "estimate": table.change.mean() / 0.6}
    ]


@_quietly
def shuffled_spambase(rng: np.random.Generator, n: int = 1500) -> Rows:
    """Shuffle each column of some e-mails within its class, which leaves rare words and no links."""
    table, kind = diffnet.datasets.load_spambase()
    some = rng.permutation(len(table))[:n]
    X, spam = table.to_numpy()[some], kind.to_numpy()[some] == "spam"
    for rows in spam, ~spam:
        X[rows] = rng.permuted(X[rows], axis=0)
    result = diffnet.compare(X, spam, random_state=rng, progress=False)
    return [{"whole network": result.overall().pvalue <= LEVEL}]
