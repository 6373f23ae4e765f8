"""Sparse differential networks, Δ = inv(Σ2) - inv(Σ1), solved fast and certified optimal.

The paper's method is in three short files: its loss and gradient in `model/loss.py`, its Algorithm 1 in
`solvers/fista.py`, and its ADMM in `solvers/admm.py`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._checks import ConvergenceWarning, DataWarning
from .path.solve import dantzig_path, solve_path
from .path.tracer import Path
from .path.verify import gradient, kkt_residual, objective
from .samples.transforms import normal_scores
from .selection.criteria import information_criterion
from .simulation import simulate

if TYPE_CHECKING:
    from . import datasets, icgc, network, plot
    from .discriminant import SparseQDA
    from .estimator import DifferentialNetwork
    from .inference.comparison import Comparison, compare
    from .io import read_groups
    from .samples.counts import normalise_counts
    from .samples.shares import log_ratios

__all__ = [
    "Comparison",
    "ConvergenceWarning",
    "DataWarning",
    "DifferentialNetwork",
    "Path",
    "SparseQDA",
    "compare",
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
    "simulate",
    "solve_path",
]
_LAZY = {
    "Comparison": ".inference.comparison",
    "DifferentialNetwork": ".estimator",
    "SparseQDA": ".discriminant",
    "compare": ".inference.comparison",
    "log_ratios": ".samples.shares",
    "normalise_counts": ".samples.counts",
    "read_groups": ".io",
}


def __getattr__(name: str) -> Any:
    # These bring in pandas, scikit-learn or matplotlib, so they load on first use.
    if name in ("datasets", "icgc", "network", "plot"):
        return import_module(f".{name}", __name__)
    if module := _LAZY.get(name):
        return getattr(import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
