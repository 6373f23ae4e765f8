"""The solvers: the paper's `fista` and `admm`, its rival `dantzig`, and the much faster default in `cd`."""

from .admm import Admm
from .base import Solver
from .cd.solver import CoordinateDescent
from .fista import Fista

SOLVERS: dict[str, type[Solver]] = {"cd": CoordinateDescent, "fista": Fista, "admm": Admm}
