"""The paths of folds and half-samples, as tasks that any joblib worker can run."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime import in_parallel
from ..fast.solver import CoordinateDescent
from ..network import symmetrise
from ..path.tracer import Tracer
from ..problem.solver import Settings, count_edges
from ..samples.resampling import Donors
from .study import Study

STEP = 0.95  # between values of λ, where a path only leads to its last one: warm starts stay close
STEADY_EDGES = 300  # from here on, the edges multiply at each step by about as much as at the last, or more

Resampled = tuple[Any, list[int], bool]  # a result, the columns left out, and whether every λ converged


def network_of(study: Study, delta: sparse.csr_array) -> sparse.csr_array:
    """Return a solution as the symmetric matrix that is reported."""
    return delta if study.symmetric else symmetrise(delta)


def descent(lambda_max: float, lam: float) -> np.ndarray:
    """Return a grid from λmax down to λ."""
    if lam >= lambda_max or not lam:
        return np.array([max(lam, lambda_max)])
    return np.geomspace(lambda_max, lam, int(np.log(lam / lambda_max) / np.log(STEP)) + 2)


def half_samples(
    donors: np.ndarray, second: np.ndarray, count: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Return masks of the samples, in complementary pairs, that keep each donor whole."""
    dealer = Donors(donors, second)
    splits = [dealer.folds(2, rng) for _ in range(-(-count // 2))]
    return [split == half for split in splits for half in (0, 1)][:count]


def side_by_side(work: Callable[..., Any], shared: Any, tasks: list[Any]) -> list[Any]:
    """Run several folds or half-samples at once."""
    return in_parallel(partial(work, shared), tasks)


def held_out_losses(shared: tuple[Study, Settings], task: tuple[np.ndarray, list[float]]) -> Resampled:
    """Return the loss on the samples left out of the fit, for each λ; NaN where there is no solution."""
    (study, settings), (training, lambdas) = shared, task
    tracer = Tracer(study.problem(training), CoordinateDescent, settings)
    held_out = study.problem(~training).loss
    tracer.extend(lambdas)
    losses = np.full(len(lambdas), np.nan)
    for k, solution in enumerate(tracer.solutions):
        losses[k] = held_out.sparse_value(solution.delta) if solution.converged else np.nan
    return losses, [*tracer.problem.loss.left_out, *held_out.left_out], not tracer.failures()


def selected_edges(shared: tuple[Study, Settings], task: tuple[np.ndarray, float]) -> Resampled:
    """Solve a subsample down to the λ given, or as far as it goes. Return the edges there, and that λ."""
    (study, settings), (chosen, lam) = shared, task
    tracer = Tracer(study.problem(chosen), CoordinateDescent, settings)
    before = 0
    for step in descent(tracer.checked_lambda_max(), lam):
        tracer.extend([step])
        now = count_edges(tracer.solutions[-1].delta)
        # A solution past the limit would cost as much as all before it, only to be thrown away.
        if before >= STEADY_EDGES and now * now / before > settings.max_edges:
            break
        before = now
    last = tracer.last_converged()
    rows, columns = sparse.triu(network_of(study, tracer.solutions[last].delta), 1).nonzero()
    edges = list(zip(rows.tolist(), columns.tolist(), strict=True))
    return (edges, tracer.lambdas[last]), list(tracer.problem.loss.left_out), not tracer.failures()
