"""The test for any difference, and the size of noise, from shuffling the group labels."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from .._runtime import bands
from ..fast.screening.screen import Screen
from ..problem.penalty import Penalty
from ..problem.problem import Problem
from ..samples.scaling import exchangeable
from ..samples.shuffles import Shuffler
from .maxima import TILE, Batch, Scatters, largest_size
from .runner import Runner
from .study import Study

BATCH = 200  # labellings in one task, which share the total scatter
REBUILT_BATCH = 10  # the same where each builds its own matrices
REBUILT = "spearman", "kendall"  # no plain sums over the samples
TASK_WORK = 5e10  # multiplications in one task: about a second, so that the bar moves
TIE = 1e-5  # as a share of the statistic: what rounding may leave between two that are equal
BLOCKED_FEATURES, BLOCKED_WORK = 1000, 1e9  # p and n·p²; under both, shuffling single samples takes seconds
LEAST_BLOCKS, LEAST_IN_GROUP = 20, 6  # with fewer, a batch would too often repeat a labelling
SMALLEST_BLOCK = 3  # samples; adding up smaller blocks is no faster than multiplying
BLOCKED_BATCH = 25  # labellings that share blocks; more would be too much alike
MANY_SAMPLES = 4000  # here the products dominate, so twice the blocks serve a batch twice as long


class Shuffles(NamedTuple):
    """The p-value, the least that the design allows, and the shuffles' maxima of |D| in rising order."""

    pvalue: float
    least_pvalue: float
    overall: np.ndarray
    off_diagonal: np.ndarray


def shuffle_labels(
    study: Study,
    problem: Problem,
    lambda_max: Callable[[], float],
    count: int,
    rng: np.random.Generator,
    runner: Runner,
) -> Shuffles:
    """Compare max|Dij|/wij with its value under `count` permutations. The test sees the samples undamped."""
    loss, whole = problem.loss, study
    study, apart = whole.to_shuffle()
    shuffler, size = Shuffler(study.donors, study.second, apart), _block_size(study)
    seeds = rng.integers(2**63, size=count)
    if size > 1:
        batches = _batches_in_blocks(shuffler, count, size, np.random.default_rng(seeds))
    else:
        drawn = [shuffler.permuted(np.random.default_rng(seed)) for seed in seeds]
        # The observed labels go first, so that they are rounded as the shuffles are.
        batches = [Batch(np.array([study.second, *drawn]))]
    if study.covariance in REBUILT:
        tasks = [batches[0].labellings[band] for band in bands(count + 1, REBUILT_BATCH)]
        shuffled = replace(study, values=_to_shuffle(study, loss.left_out))
        found = runner.stream("permutations", _rebuilt_maxima, shuffled, tasks)
        maxima, error = np.concatenate(list(found)), 0.0
    else:
        scatters = Scatters.of(
            _to_shuffle(study, loss.left_out), not study.plain, study.damping, wide=size > 1
        )
        if study.weights is not None:
            scatters = scatters.weighted(problem.penalty.inverse_weights)
        maxima, error = _shared_maxima(scatters, batches, runner), scatters.error
    # `exchangeable` may have widened the samples, which is meant for the shuffles alone.
    as_fitted = study is whole and study.damping is None and study.weights is None
    if study is not whole:
        problem = study.problem(np.ones(len(study.second), bool))
    unwidened = lambda_max() if as_fitted else _largest_difference(study, problem)
    observed, maxima = min(maxima[0, 0], unwidened), maxima * (1 + TIE)
    pvalue = (1 + np.count_nonzero(maxima[1 : count + 1, 0] + error >= observed)) / (1 + count)
    least = shuffler.least_pvalue()
    return Shuffles(float(max(pvalue, least)), least, *np.sort(maxima[-count:], axis=0).T)


def _largest_difference(study: Study, problem: Problem) -> float:
    """Return max|Dij|/wij over the penalised entries, without the damping."""
    loss, penalty, damping = problem.loss, problem.penalty, study.damping
    if damping is None:
        return Screen(loss, penalty, max_edges=0).lambda_max()
    if not (loss.first.wide or loss.second.wide):  # the covariances are at hand, and costly to form again
        (s1, s2), largest = loss.matrices, 0.0
        for rows in bands(loss.size, TILE):
            block = (s1[rows] - s2[rows]) / damping[rows, None] / damping
            if penalty.weights is not None:
                block *= penalty.inverse_weights[rows]
            largest = max(largest, largest_size(block))
        return largest
    groups = [study.values[rows] / damping for rows in (~study.second, study.second)]
    undamped = replace(study, ridge=0.0).loss(groups)
    groups.clear()  # as large as the data, and the pass needs the room
    return Screen(undamped, penalty, max_edges=0).lambda_max()


def _to_shuffle(study: Study, left_out: np.ndarray) -> np.ndarray:
    """Return a copy of the samples whose labels are exchangeable if the groups' covariances agree."""
    if study.plain:
        values = exchangeable(study.values, study.second, margin=1)
        values /= 1 if study.damping is None else study.damping
    else:
        values = np.empty(study.values.shape)
        for rows in (~study.second, study.second):
            values[rows] = study.transformed(rows)
    values[:, left_out] = 0
    return values


def _block_size(study: Study) -> int:
    """Return how many samples to shuffle as one block; 1 unless they are independent, and that saves time."""
    (n, p), smaller = study.values.shape, int(min(study.second.sum(), (~study.second).sum()))
    small = p < BLOCKED_FEATURES and n * p**2 < BLOCKED_WORK
    if small or study.covariance in REBUILT or len(np.unique(study.donors)) < n:
        return 1
    size = min(n // LEAST_BLOCKS, smaller // LEAST_IN_GROUP) // (2 if n >= MANY_SAMPLES else 1)
    # A batch multiplies out all the samples once, where single shuffles each take the smaller group.
    return size if size >= SMALLEST_BLOCK and 2 * n < smaller * BLOCKED_BATCH else 1


def _batches_in_blocks(shuffler: Shuffler, count: int, size: int, rng: np.random.Generator) -> list[Batch]:
    """Return the observed labels and `count` shuffles, in batches, and then some more shuffles.

    A batch starts from one labelling, deals each of its groups into blocks, and shuffles those. If the groups
    are alike, the batch that starts from the observed labels is like any other, so the test is exact. If they
    differ, its blocks carry the difference, so the last batch stands in for it as a measure of noise.
    """
    longest = BLOCKED_BATCH * (2 if len(shuffler.codes) >= MANY_SAMPLES else 1)
    lengths = np.array([band.stop - band.start for band in bands(count + 1, longest)])
    # Every place must be as likely to hold the observed labels, even if the batches differ in length.
    first, *others = np.roll(lengths, -rng.choice(len(lengths), p=lengths / (count + 1)))
    shuffles = [_batch(shuffler.permuted(rng), length, size, rng) for length in (*others, first - 1)]
    return [_batch(shuffler.codes, first, size, rng), *shuffles]


def _batch(labels: np.ndarray, count: int, size: int, rng: np.random.Generator) -> Batch:
    groups = [rng.permutation(np.flatnonzero(labels == label)) for label in (labels[0], not labels[0])]
    padded = [np.pad(rows, (0, -len(rows) % size), constant_values=-1) for rows in groups]
    blocks = np.concatenate(padded).reshape(-1, size)
    block_of_each = np.nonzero(blocks >= 0)[0][np.argsort(blocks[blocks >= 0])]
    dealer = Shuffler(block_of_each, labels)
    return Batch(np.array([labels, *(dealer.permuted(rng) for _ in range(count - 1))]), blocks)


def _shared_maxima(scatters: Scatters, batches: list[Batch], runner: Runner) -> np.ndarray:
    (n, p), (labellings, blocks) = scatters.values.shape, batches[0]
    if blocks is None:
        shares, terms = [[Batch(labellings[band])] for band in bands(len(labellings), BATCH)], n / 2
    else:
        shares = [batches[band] for band in bands(len(batches), BATCH // len(labellings) + 1)]
        terms = n / len(labellings) + len(blocks)
    parts = int(
        np.ceil(min(BATCH, sum(len(batch.labellings) for batch in batches)) * terms * p**2 / 2 / TASK_WORK)
    )
    ends = np.ceil(p * np.sqrt(np.linspace(0, 1, parts + 1)) / TILE).astype(int) * TILE  # equal areas
    features = [slice(*pair) for pair in pairwise(np.unique(ends.clip(max=p)).tolist())]
    found = list(runner.stream("permutations", Scatters.maxima, scatters, list(product(shares, features))))
    return np.concatenate(
        [np.max(found[k : k + len(features)], axis=0) for k in range(0, len(found), len(features))]
    )


def _rebuilt_maxima(study: Study, labellings: np.ndarray) -> np.ndarray:
    """For rank correlations, which agree on the diagonal."""
    losses = (study.loss([study.values[~second], study.values[second]]) for second in labellings)
    penalty = Penalty("lasso", study.weights)
    return np.array([[Screen(loss, penalty).lambda_max()] * 2 for loss in losses])
