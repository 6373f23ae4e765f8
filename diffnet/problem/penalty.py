"""The penalties: a weighted lasso, and SCAD and MCP as reweightings of it."""

import numpy as np

from .._runtime import cached

PENALTIES = ("lasso", "scad", "mcp")
SCAD_A, MCP_A = 3.7, 3.0  # the usual shapes, and those of the authors' package


class Penalty:
    """Σ p(|Δij|), where p starts with the slope λ·wij."""

    def __init__(self, kind: str, weights: np.ndarray | None):
        self.kind, self.weights = kind, weights

    @cached
    def inverse_weights(self) -> np.ndarray:
        """1/w, with 0 where an entry never has to be looked for; empty where there are no weights."""
        if self.weights is None:
            return np.empty((0, 0))
        return np.divide(1, self.weights, out=np.zeros(self.weights.shape), where=self.weights > 0)

    @cached
    def most_inverse_weight(self) -> float:
        """The largest of `inverse_weights`, or 1."""
        return 1.0 if self.weights is None else float(self.inverse_weights.max())

    @cached
    def largest_weight(self) -> float:
        """The largest weight that is finite."""
        return 1.0 if self.weights is None else self.weights.max(initial=0, where=np.isfinite(self.weights))

    def weights_at(self, rows: np.ndarray | slice, columns: np.ndarray | slice) -> np.ndarray | float:
        """Return w[rows, columns]."""
        return 1.0 if self.weights is None else self.weights[rows, columns]

    def slope(self, level: np.ndarray | float, size: np.ndarray) -> np.ndarray:
        """Return p'(size) for the starting slope `level`."""
        if self.kind == "scad":
            return np.clip((SCAD_A * level - size) / (SCAD_A - 1), 0, level)
        if self.kind == "mcp":
            return np.maximum(level - size / MCP_A, 0)
        return level + np.zeros_like(size)

    def total(self, level: np.ndarray | float, size: np.ndarray) -> float:
        """Return Σ p(size) for sizes above zero."""
        if self.kind == "scad":
            size = np.minimum(size, SCAD_A * level)
            return float(np.sum(level * size - np.maximum(size - level, 0) ** 2 / (2 * (SCAD_A - 1))))
        if self.kind == "mcp":
            size = np.minimum(size, MCP_A * level)
            return float(np.sum(level * size - size**2 / (2 * MCP_A)))
        return float(np.sum(level * size))
