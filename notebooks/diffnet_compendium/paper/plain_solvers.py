"""ADMM and FISTA as the paper describes them, for Table 1. The library's own do less work."""

from typing import Any

import numpy as np
from scipy import linalg

import diffnet
from diffnet.core.admm import Dual, mean_curvature
from diffnet.core.matrices import times
from diffnet.path.dense import Admm
from diffnet.path.tracer import Tracer
from diffnet.problem.loss import SolverLoss
from diffnet.problem.problem import Problem
from diffnet.problem.solver import Settings, Solver


class PlainLoss(SolverLoss):
    """Takes the paper's dense product for the gradient, however sparse Δ is."""

    def _product(self, delta: np.ndarray) -> np.ndarray:
        first, second = self.first, self.second
        if not (first.wide or second.wide):
            return times(times(first.matrix, delta), second.matrix)
        x, y, used = first.factor, second.factor, delta.any(axis=1)
        return times(times(x, times(x[used].T, times(delta[used], y))), y.T)


class PlainAdmm(Admm):
    """Works in the full eigenbasis, and keeps its first ρ."""

    def __init__(self, problem: Problem, settings: Settings):
        super().__init__(problem, settings)
        for group in self.loss.first, self.loss.second:
            group.eigenpairs = linalg.eigh(group.matrix)
        self.dual = Dual.at(self.loss, self.delta, mean_curvature(self.loss))


def solve_path(
    x1: np.ndarray,
    x2: np.ndarray,
    n_lambdas: int = 50,
    lambda_min_ratio: float = 0.5,
    loss: str = "symmetric",
    *,
    solver: type[Solver] = PlainAdmm,
    lambdas: list[float] | None = None,
    precomputed: bool = False,
    **settings: Any,
) -> diffnet.Path:
    """Solve `lambdas` or the paper's grid, by its stop rule unless `settings` name another."""
    rule = Settings(**{"stop": "objective", "tol": 1e-5, **settings})
    problem = Problem.from_input(x1, x2, loss, precomputed=precomputed)
    problem.loss = PlainLoss(problem.loss.first, problem.loss.second, problem.loss.symmetric)
    tracer = Tracer(problem, solver, rule)
    tracer.extend(lambdas or np.geomspace(1, lambda_min_ratio, n_lambdas) * tracer.lambda_max())
    return tracer.path()
