"""Groups with known changes, planted in correlation as strong as that of real data."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

import diffnet

P = 100
BASES = "weak", "chain", "modules", "factors", "liver"
SHAPES = "pairs", "rewired", "many"
STRENGTH = 3 / 7  # gives two unlinked features a partial correlation of 0.3


class Design(NamedTuple):
    """Two precision matrices, and the pairs that were changed."""

    precisions: list[np.ndarray]
    pairs: set[tuple[int, int]]

    def change(self, measure: str) -> np.ndarray:
        """Return the true value in group 2 minus that in group 1."""
        first, second = self.precisions if measure == "precision" else (-_unit(m) for m in self.precisions)
        return np.round(second - first, 12)

    def judge(self, edges: pd.DataFrame, measure: str) -> dict[str, float]:
        """Return the share of the planted pairs found, and of the edges whose sign is not the true one."""
        rows, columns = positions(edges)
        right = np.sign(edges.iloc[:, 2].to_numpy(float)) == np.sign(self.change(measure)[rows, columns])
        found = set(zip(rows[right].tolist(), columns[right].tolist(), strict=True)) & self.pairs
        return {"recall": len(found) / len(self.pairs), "false share": (~right).sum() / max(len(right), 1)}


def positions(edges: pd.DataFrame) -> np.ndarray:
    """Return the rows and the columns of edges between unnamed features."""
    return np.array([[int(name[1:]) for name in edges[end]] for end in ("source", "target")], int)


@cache
def log_liver(genes: int, mean_filled: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the logarithms of the genes that vary most in tumours, a mask of the tumours, and the donors."""
    liver = diffnet.datasets.fetch_liver()
    table, tissue, donors = liver.by_tissue()
    logs = np.log((liver.expression.loc[table.index] if mean_filled else table).to_numpy())
    tumour = (tissue == "tumour").to_numpy()
    return logs[:, np.argsort(-logs[tumour].var(axis=0))[:genes]], tumour, np.asarray(donors)


@cache
def base(name: str) -> np.ndarray:
    """Return a precision matrix with a unit diagonal."""
    if name == "weak":
        return linalg.toeplitz([1, 0, 0.15, *np.zeros(P - 3)])
    if name == "chain":
        covariance = linalg.toeplitz(0.7 ** np.arange(P))
    elif name == "modules":
        module = np.arange(P) // 10
        covariance = np.where(np.eye(P), 1, 0.6 * (module == module[:, None]))
    elif name == "factors":
        loadings = np.random.default_rng(1).normal(scale=0.55, size=(P, 5))
        covariance = np.eye(P) + loadings @ loadings.T
    else:
        logs, tumour, _ = log_liver(P)
        covariance = 0.1 * np.eye(P) + 0.9 * np.corrcoef(diffnet.normal_scores(logs[tumour]), rowvar=False)
    return _unit(linalg.inv(covariance))


def plant(name: str, shape: str, rng: np.random.Generator) -> Design:
    """Strengthen each of some pairs in one group, chosen at random.

    "pairs" changes 15 that share no feature, "rewired" 15 of the 100 strongest links, and "many" about 60,
    by half as much again. A change is of rank one, along the sum or the difference of the two features:
    whichever spares the leading factor, so that the correlations stay strong.
    """
    start, everything = base(name), np.column_stack(np.triu_indices(P, 1))
    if shape == "pairs":
        chosen = np.sort(rng.choice(P, (15, 2), replace=False))
    elif shape == "rewired":
        shuffled = rng.permutation(everything)  # breaks ties
        order = np.argsort(-np.abs(start[tuple(shuffled.T)]).round(9), kind="stable")
        chosen = rng.choice(shuffled[order[:P]], 15, replace=False)
    else:
        chosen = np.unique(rng.choice(everything, 60), axis=0)
    leading, precisions = _leading_factor(start), [start.copy(), start.copy()]
    for i, j in chosen:
        sign = -np.sign(leading[i] * leading[j]) or rng.choice([-1, 1])
        block = (1.5 if shape == "many" else 1) * STRENGTH * np.array([[1, sign], [sign, 1]])
        precisions[rng.integers(2)][np.ix_([i, j], [i, j])] += block
    return Design(precisions, {(i, j) for i, j in chosen.tolist()})


def _leading_factor(precision: np.ndarray) -> np.ndarray:
    """Return the last feature's strongest factor. Among tied ones, LAPACK's choice depends on the CPU."""
    values, vectors = linalg.eigh(precision)
    tied = vectors[:, np.isclose(values, values[0])]
    return (tied @ tied[-1] / linalg.norm(tied[-1])).round(9)


def draw(
    precisions: list[np.ndarray], sizes: Any, rng: np.random.Generator, degrees: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return samples and labels: Gaussian, or multivariate t with some degrees of freedom."""
    groups = [
        linalg.solve_triangular(linalg.cholesky(precision), rng.standard_normal((len(precision), n))).T
        for precision, n in zip(precisions, sizes, strict=True)
    ]
    return with_heavy_tails(np.vstack(groups), degrees, rng), np.repeat(np.arange(1, len(groups) + 1), sizes)


def with_heavy_tails(samples: np.ndarray, degrees: int | None, rng: np.random.Generator) -> np.ndarray:
    """Turn centred Gaussian samples into multivariate t ones: each gets a random scale of its own."""
    return samples * np.sqrt(degrees / rng.chisquare(degrees, (len(samples), 1))) if degrees else samples


def with_margins(samples: np.ndarray, margins: str, rng: np.random.Generator) -> np.ndarray:
    """Give each Gaussian feature log-normal values, or those of a t with 3 degrees of freedom.

    "log-normal" and "t, transformed" keep each feature's ranks. "t, independent tails" gives every single
    value a random scale of its own, which no transformation undoes.
    """
    scores = samples / samples.std(axis=0)
    if margins == "t, independent tails":
        return scores * np.sqrt(3 / rng.chisquare(3, scores.shape))
    return np.exp(scores) if margins == "log-normal" else special.stdtrit(3, special.ndtr(scores))


def draw_donors(
    precisions: list[np.ndarray], donors: int, each: int, share: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return samples, labels and donors. A donor's samples have `share` of their variance in common."""
    own, labels = draw(precisions, [donors * each] * len(precisions), rng)
    common, donor = draw(precisions, [donors] * len(precisions), rng)[0], np.arange(len(own)) // each
    return np.sqrt(1 - share) * own + np.sqrt(share) * common[donor], labels, donor


def _unit(matrix: np.ndarray) -> np.ndarray:
    return matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
