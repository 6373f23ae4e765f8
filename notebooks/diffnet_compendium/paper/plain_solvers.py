"""ADMM and FISTA as the paper describes them, for Table 1. The library's own do less work."""

from typing import Any

import numpy as np
from scipy import linalg

import diffnet
from diffnet.core.covariance import Covariance
from diffnet.path.admm import Admm
from diffnet.path.fista import Fista
from diffnet.path.tracer import Tracer
from diffnet.problem.problem import Problem
from diffnet.problem.solver import Settings, Solver


class PlainFista(Fista):
    """Takes the paper's dense product for the gradient, however sparse Δ is."""

    skips_zeros = False


class PlainAdmm(Admm):
    """Works in the full eigenbasis, and keeps its first ρ."""

    most_rebalances, skips_zeros = 0, False

    def eigenpairs(self, covariance: Covariance) -> tuple[np.ndarray, np.ndarray]:
        """Return all p of them."""
        return linalg.eigh(covariance.matrix)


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
    tracer = Tracer(Problem.from_input(x1, x2, loss, precomputed=precomputed), solver, rule)
    tracer.extend(lambdas or np.geomspace(1, lambda_min_ratio, n_lambdas) * tracer.lambda_max())
    return tracer.path()
