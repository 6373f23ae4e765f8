"""Sparse differential networks, Δ = inv(Σ2) - inv(Σ1), solved fast and certified optimal.

The paper's loss, gradient and algorithms are in `diffnet.core`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Loaded now, since it brings in the thread pools, which cannot be imported once the main thread has ended.
from ._checks import ConvergenceWarning, DataWarning

if TYPE_CHECKING:
    from . import core, datasets, icgc, network, plot
    from .discriminant import SparseQDA
    from .estimator import DifferentialNetwork
    from .inference.comparison import Comparison, compare
    from .io import read_groups
    from .path.solve import dantzig_path, solve_path
    from .path.tracer import Path
    from .path.verify import gradient, kkt_residual, objective
    from .samples.counts import normalise_counts
    from .samples.shares import log_ratios
    from .samples.transforms import normal_scores
    from .selection.criteria import information_criterion
    from .simulation import simulate
    from .traits.regression import Regression, regress

__all__ = [
    "Comparison",
    "ConvergenceWarning",
    "DataWarning",
    "DifferentialNetwork",
    "Path",
    "Regression",
    "SparseQDA",
    "compare",
    "core",
    "dantzig_path",
    "datasets",
    "gradient",
    "icgc",
    "information_criterion",
    "kkt_residual",
    "log_ratios",
    "network",
    "normal_scores",
    "normalise_counts",
    "objective",
    "plot",
    "read_groups",
    "regress",
    "simulate",
    "solve_path",
]
_HOMES = {
    "Comparison": ".inference.comparison",
    "DifferentialNetwork": ".estimator",
    "Path": ".path.tracer",
    "Regression": ".traits.regression",
    "SparseQDA": ".discriminant",
    "compare": ".inference.comparison",
    "dantzig_path": ".path.solve",
    "gradient": ".path.verify",
    "information_criterion": ".selection.criteria",
    "kkt_residual": ".path.verify",
    "log_ratios": ".samples.shares",
    "normal_scores": ".samples.transforms",
    "normalise_counts": ".samples.counts",
    "objective": ".path.verify",
    "read_groups": ".io",
    "regress": ".traits.regression",
    "simulate": ".simulation",
    "solve_path": ".path.solve",
}


def __getattr__(name: str) -> Any:
    # Each name loads on first use, so that the core and the solvers need neither pandas nor scikit-learn.
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    if name in __all__:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
