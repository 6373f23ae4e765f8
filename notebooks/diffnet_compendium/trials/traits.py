"""Trials of `regress`: its level in every kind of design, and its power against cutting a trait into bins."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import diffnet
from diffnet_compendium.common.replications import Rows
from diffnet_compendium.trials import modules, planted
from diffnet_compendium.trials.studies import LEVEL, P, Population, _quietly

TESTS = "partial edges", "plain edges", "whole network", "features", "modules"
TRAITS: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "even": lambda rng, n: rng.uniform(20, 80, n),
    "skewed": lambda rng, n: rng.lognormal(0, 0.8, n),
    "with an outlier": lambda rng, n: rng.permutation(np.r_[rng.standard_normal(n - 1), 12]),
}


class Study(NamedTuple):
    """The arguments of `regress`. The notes' column "donor", if there is one, has the donors."""

    X: np.ndarray
    formula: str
    notes: pd.DataFrame
    term: str

    def regress(self, **options: Any) -> diffnet.Regression:
        """Test the term."""
        options |= {"term": self.term, "donors": self.notes.get("donor"), "progress": False}
        return diffnet.regress(self.X, self.formula, self.notes, **options)


def shares_of(trait: np.ndarray) -> np.ndarray:
    """Return the trait's ranks, from 0 to 1."""
    ranks = pd.Series(trait).rank().to_numpy()
    return (ranks - ranks.min()) / np.ptp(ranks)


def mixed(first: np.ndarray, second: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return rows whose covariance lies each share of the way from the first table's to the second's."""
    return np.sqrt(1 - shares)[:, None] * first + np.sqrt(shares)[:, None] * second


def _rows(people: Population, shares: np.ndarray) -> np.ndarray:
    return mixed(people.draw(np.zeros(len(shares))), people.draw(np.ones(len(shares))), shares)


def moved(X: np.ndarray, trait: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Let each feature's mean and variance follow the trait. The means also bend, as at a plateau."""
    z = (trait - trait.mean()) / trait.std()
    spreads, slopes, bends = rng.standard_normal((3, X.shape[1]))
    return X * np.exp(0.2 * np.outer(z, spreads)) + 0.5 * (np.outer(z, slopes) + np.outer(np.tanh(z), bends))


def along(people: Population, kind: str = "even", n: int = 400, degrees: int | None = None) -> Study:
    """Let the links change along a trait. With `degrees`, the samples are multivariate t."""
    trait = TRAITS[kind](rng := people.rng, n)
    X = _rows(people, shares_of(trait))
    X = planted.with_heavy_tails(X, degrees, rng) if degrees else X
    return Study(moved(X, trait, rng), "~ trait", pd.DataFrame({"trait": trait}), "trait")


def three_levels(people: Population) -> Study:
    """Draw 150, 80 and 40 samples, of which the first differ."""
    level = np.repeat([0, 1, 2], [150, 80, 40])
    X = moved(people.draw(level == 0), level, people.rng)
    return Study(X, "~ C(dose)", pd.DataFrame({"dose": level}), "dose")


def two_by_two(people: Population, sizes: tuple[int, ...] = (150, 150, 150, 150)) -> Study:
    """Let the genotype change the links or, in a changed population, let the drug do so in the mutant."""
    rng, cell = people.rng, np.repeat(np.arange(4), sizes)
    X = people.draw(cell == 3)
    if np.array_equal(*people.roots):
        X = Population(rng, changed=True).draw(cell >= 2)
    X = X * np.exp(0.2 * rng.standard_normal((4, P)))[cell] + rng.standard_normal((4, P))[cell]
    notes = {"genotype": np.where(cell >= 2, "mutant", "control"), "drug": np.where(cell % 2, "yes", "no")}
    return Study(X, "~ genotype * drug", pd.DataFrame(notes), "genotype:drug")


def of_donors(people: Population, count: int, rows: tuple[int, int], within: bool, own: float) -> Study:
    """Give each donor their own means, and links that are off by `own`: in their slopes too, if `within`."""
    rng = people.rng
    donor = np.repeat(np.arange(count), rng.integers(rows[0], rows[1] + 1, count))
    trait = rng.uniform(20, 80, len(donor)) if within else rng.uniform(20, 80, count)[donor]
    X = _rows(people, shares := shares_of(trait))
    quirks = own * rng.standard_normal((count, P, P)) / np.sqrt(P)
    X += np.einsum("ij,ijk->ik", X, quirks[donor]) * (2 * shares[:, None] - 1 if within else 1)
    X += 0.7 * people.draw(np.zeros(count))[donor]
    return Study(moved(X, trait, rng), "~ trait", pd.DataFrame({"trait": trait, "donor": donor}), "trait")


STUDIES: dict[str, Callable[[Population], Study]] = {
    "an even trait": along,
    "a skewed trait": partial(along, kind="skewed"),
    "a trait with an outlier": partial(along, kind="with an outlier"),
    "a trait, and heavy tails": partial(along, degrees=4),
    "a factor of three levels": three_levels,
    "an interaction, beside a main effect": two_by_two,
    "the same in unequal cells": partial(two_by_two, sizes=(250, 150, 80, 40)),
    "a trait of 30 donors, 20 to 40 rows each": partial(
        of_donors, count=30, rows=(20, 40), within=False, own=0.5
    ),
    "a trait within those donors": partial(of_donors, count=30, rows=(20, 40), within=True, own=0.5),
    "a trait of 200 donors, 1 to 3 rows each": partial(
        of_donors, count=200, rows=(1, 3), within=False, own=0
    ),
    "a trait within these donors": partial(of_donors, count=200, rows=(1, 3), within=True, own=0),
}


def _findings(study: Study, rng: np.random.Generator) -> dict[str, bool]:
    plain = study.regress(measure="correlation", random_state=rng)
    found = len(study.regress().edges()) > 0, len(plain.edges()) > 0, *_above_the_edge(plain)
    return dict(zip(TESTS, found, strict=True))


def _above_the_edge(result: Any) -> tuple[bool, ...]:
    tables = result.features(), result.sets()
    return result.overall().pvalue <= LEVEL, *((table["qvalue"] <= LEVEL).any() for table in tables)


@_quietly
def findings(rng: np.random.Generator, study: str, changed: bool) -> Rows:
    """Note which tests report something in one draw."""
    return [{"study": study} | _findings(STUDIES[study](Population(rng, changed)), rng)]


@_quietly
def random_trait(rng: np.random.Generator, table: np.ndarray, kind: str) -> Rows:
    """Do the same for real samples, and a random trait that moves their means and variances."""
    trait = TRAITS[kind](rng, len(table))
    X = moved((table - table.mean(axis=0)) / table.std(axis=0), trait, rng)
    return [{"study": kind} | _findings(Study(X, "~ trait", pd.DataFrame({"trait": trait}), "trait"), rng)]


def _rivals(study: Study, rng: np.random.Generator, bins: tuple[int, ...]) -> dict[str, Any]:
    cuts = {f"{count} bins": pd.qcut(study.notes["trait"], count, labels=False) for count in bins}
    options: dict[str, Any] = {"progress": False, "random_state": rng}
    binned = {name: diffnet.compare(study.X, y, **options) for name, y in cuts.items()}
    return {"regress": study.regress(random_state=rng)} | binned


@_quietly
def edges_against_bins(rng: np.random.Generator, n: int) -> Rows:
    """Count the true and the false edges of `regress`, and of `compare` on bins of an even trait."""
    people, rows = Population(rng, changed=True), []
    first, second = (np.linalg.inv(root @ root.T) for root in people.roots)
    first, second = (own / np.sqrt(np.outer(own.diagonal(), own.diagonal())) for own in (first, second))
    gaps = np.abs(second - first)
    for method, result in _rivals(along(people, n=n), rng, (2, 3, 4)).items():
        ends = result.edges()[["source", "target"]].map(lambda name: int(name[1:])).to_numpy(int)
        found = gaps[*ends.T]
        # A planted link moves by 0.3 or more. It also weakens its two features' other links a little.
        recall = np.sum(found > 0.25) / np.sum(np.triu(gaps) > 0.25)
        rows.append(
            {"n": n, "method": method, "recall": recall, "false": np.sum(found < 1e-9) / max(len(found), 1)}
        )
    return rows


@_quietly
def levels_against_halves(rng: np.random.Generator, change: str, n: int, p: int = 50) -> Rows:
    """Note which tests above the edge see a `change` of `modules.modules` that grows along an even trait."""
    X, y = modules.modules(rng, change, n, p)
    trait = TRAITS["even"](rng, n)
    X = mixed(X[y == y[0]], X[y != y[0]], shares_of(trait))
    results = _rivals(Study(X, "~ trait", pd.DataFrame({"trait": trait}), "trait"), rng, (2,))
    return [
        {"change": change, "method": method} | dict(zip(TESTS[2:], _above_the_edge(result), strict=True))
        for method, result in results.items()
    ]
