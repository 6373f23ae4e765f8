"""Trials of the warnings and remedies for ordinary data. Each returns rows, for `replications.replicate`."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import diffnet
from diffnet.io.imputation import impute_censored, impute_neighbours, warn_if_censored
from diffnet_compendium.common.replications import Rows
from diffnet_compendium.trials import ordinary, planted
from diffnet_compendium.trials.ordinary import Study

Analysis = Callable[[Study, np.ndarray], diffnet.Comparison]

# The words by which each warning is known.
WARNINGS = {
    "serial": "in time order?",
    "donors": "Are they replicates",
    "factor": "make each a factor",
    "weaker": "weaker across the board",
    "log_ratios": "log_ratios(X)",
    "groups": "groups=y",
    "censored": "detection limit",
    "floor": "floor or ceiling",
    "total": "cut from the total",
}
BASES = "chain", "modules"
MIN_CHANGE = 0.1

_compare = partial(diffnet.compare, progress=False)


def _given(argument: str | None = None, **options: Any) -> Analysis:
    """Compare the table as it is, with what is known of the rows as `argument`."""
    return lambda study, y: _compare(study.X, y, **({argument: study.known} if argument else {}), **options)


def _as_factor(study: Study, y: np.ndarray) -> diffnet.Comparison:
    return _compare(study.X, y, covariates=study.known.astype(str))


def _log_ratios(study: Study, y: np.ndarray) -> diffnet.Comparison:
    return _compare(diffnet.log_ratios(study.X), y)


def _normalised(study: Study, y: np.ndarray, by_group: bool = False) -> diffnet.Comparison:
    logs = diffnet.normalise_counts(study.X, groups=y if by_group else None)
    return _compare(logs[:, : -ordinary.OTHER_GENES], y)


def _from_neighbours(study: Study, y: np.ndarray) -> diffnet.Comparison:
    warn_if_censored(table := pd.DataFrame(study.X), pd.Series(y))  # as `read_groups` does
    return _compare(impute_neighbours(table)[0].to_numpy(), y)


def _censored(study: Study, y: np.ndarray) -> diffnet.Comparison:
    return _compare(impute_censored(pd.DataFrame(study.X), pd.Series(y))[0].to_numpy(), y)


class Case(NamedTuple):
    """A kind of study, the warning that it should draw, and its analysis without and with the remedy."""

    spoil: Callable[..., Study]
    warning: str | None
    plain: Analysis
    remedy: Analysis | None
    size: int = 300  # of each group; faults that are a bias need more samples to show


_thinned, _filtered = partial(_normalised, by_group=True), _given("donors", serial=True)
CASES = {
    "clean": Case(lambda clean, *_: Study(clean), None, _given(), None),
    "one series a group": Case(ordinary.time_series, "serial", _given(), _filtered),
    "ten series a group": Case(partial(ordinary.time_series, length=30), "serial", _given(), _filtered),
    "band-passed series": Case(ordinary.band_passed, "serial", _given(), _filtered, 1000),
    "replicates": Case(ordinary.replicates, "donors", _given(), _given("donors"), 900),
    "numbered sites": Case(ordinary.sites, "factor", _given("covariates"), _as_factor),
    "a noisier group": Case(ordinary.noisier, "weaker", _given(), _given(min_change=MIN_CHANGE), 2000),
    "shares": Case(ordinary.shares, "log_ratios", _given(), _log_ratios),
    "counts, unequal depth": Case(partial(ordinary.counts, depth=0.3), "groups", _normalised, _thinned, 2000),
    "counts, unequal abundance": Case(
        partial(ordinary.counts, folds=0.7), "groups", _normalised, _thinned, 2000
    ),
    "a detection limit": Case(ordinary.detection_limit, "censored", _from_neighbours, _censored, 400),
    "a hidden batch": Case(ordinary.batch, None, _given(), None),
}


def standardised_draw(precisions: list[np.ndarray], sizes: Any, rng: np.random.Generator) -> tuple[Any, Any]:
    """Return samples whose features have a true variance of 1, and a mask of group 2."""
    X, labels = planted.draw(precisions, sizes, rng)
    return X / np.sqrt([np.linalg.inv(m).diagonal() for m in precisions])[labels - 1], labels == 2


def listen(analysis: Analysis, study: Study, y: np.ndarray) -> tuple[pd.DataFrame, set[str]]:
    """Return an analysis's edges, and which of `WARNINGS` it gave."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        edges = analysis(study, y).edges()
    said = " ".join(str(warning.message) for warning in caught)
    return edges, {name for name, words in WARNINGS.items() if words in said}


def _both_ways(name: str, clean: np.ndarray, second: np.ndarray, rng: Any, design: Any = None) -> Rows:
    case, rows = CASES[name], []
    study = case.spoil(clean, second, rng)
    for treatment, analysis in ("without", case.plain), ("with", case.remedy):
        if analysis:
            edges, heard = listen(analysis, study, second)
            row = {"study": name, "remedy": treatment, "edges": len(edges), "warned": case.warning in heard}
            rows.append(row | (design.judge(edges, "partial_correlation") if design else {}))
    return rows


def simulated(rng: np.random.Generator, name: str, changed: bool) -> Rows:
    """Analyse one study without and with its remedy. Its groups share one network, unless `changed`."""
    base = str(rng.choice(BASES))
    design = planted.plant(base, "pairs", rng) if changed else None
    precisions = design.precisions if design else [planted.base(base)] * 2
    return _both_ways(name, *standardised_draw(precisions, [CASES[name].size] * 2, rng), rng, design)


def on_the_liver(rng: np.random.Generator, name: str) -> Rows:
    """Do the same with real values: the tumours, split at random."""
    logs, tumour, _ = planted.log_liver(planted.P)
    clean = rng.permutation(logs[tumour])
    clean = (clean - clean.mean(axis=0)) / clean.std(axis=0)
    return _both_ways(name, clean, np.arange(len(clean)) >= len(clean) // 2, rng)


def false_alarms(rng: np.random.Generator, with_liver: bool) -> Rows:
    """Note which warnings sound data draw, with a dose as a covariate, and again with gaps at random."""
    changed = planted.plant(str(rng.choice(BASES)), "pairs", rng).precisions
    tables: dict[str, tuple[Any, ...]] = {
        "no change": planted.draw([changed[0]] * 2, (200, 200), rng),
        "true changes": planted.draw(changed, (200, 200), rng),
        "heavy tails": planted.draw(changed, (200, 200), rng, degrees=4),
        "20 against 200": planted.draw(changed, (20, 200), rng),
        "12 against 12": planted.draw(changed, (12, 12), rng),
        "strong factors": planted.draw([planted.base("factors")] * 2, (50, 50), rng),
    }
    X, y = standardised_draw(changed, (200, 200), rng)
    tables["five-point items, means differ"] = np.digitize(X + 0.4 * y[:, None], [-1.2, -0.4, 0.4, 1.2]), y
    spam, kind = diffnet.datasets.load_spambase()
    some = np.sort(rng.permutation(len(spam))[:1000])
    tables["Spambase, 1,000 e-mails"] = spam.to_numpy()[some], kind.to_numpy()[some]
    if with_liver:
        logs, tumour, donors = planted.log_liver(1000)
        genes, some = rng.permutation(1000)[:300], np.sort(rng.permutation(len(logs))[:60])
        tables["liver, with its donors"] = logs[:, genes[:100]], tumour, donors
        tables["liver, 60 by 300"] = logs[some][:, genes], tumour[some]

    def analyse(study: Study, y: np.ndarray) -> diffnet.Comparison:
        warn_if_censored(pd.DataFrame(study.X).mask(rng.random(study.X.shape) < 0.1), pd.Series(y))
        return _compare(study.X, y, donors=study.known, covariates=rng.integers(4, size=len(y)))

    heard = {name: listen(analyse, Study(X, *known), y)[1] for name, (X, y, *known) in tables.items()}
    return [{"data": name} | {warning: warning in own for warning in WARNINGS} for name, own in heard.items()]
