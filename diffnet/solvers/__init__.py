"""The solvers. Each knows a problem and nothing above it."""

from .admm import Admm
from .base import Solver
from .cd import CoordinateDescent
from .fista import Fista

SOLVERS: dict[str, type[Solver]] = {"cd": CoordinateDescent, "fista": Fista, "admm": Admm}
