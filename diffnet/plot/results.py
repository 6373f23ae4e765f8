"""What the plots read from a fitted model, a comparison or a path."""

from typing import Any

import pandas as pd

from .. import network
from ..path.tracer import Path


def fitted(result: Any) -> Any:
    """Return the result, unless it is a model that has yet to be fitted."""
    if hasattr(type(result), "fit") and not hasattr(result, "delta_"):
        raise ValueError(f"This {type(result).__name__} is not fitted yet. Call its fit(X, y) first.")
    return result


def group_names(result: Any) -> list[str]:
    """Return the groups' names as a legend gives them: their labels if the result has any."""
    for attribute in "groups_", "classes_", "groups":
        if not isinstance(result, pd.DataFrame) and hasattr(result, attribute):
            return [f"“{label}”" for label in getattr(result, attribute)]
    return ["group 1", "group 2"]


def term_name(result: Any) -> str:
    """Return the term along which a result's slopes run, as a legend gives it."""
    return "the term" if isinstance(result, pd.DataFrame) else getattr(result, "term", "the term")


def estimate(result: Any) -> tuple[Any, Any]:
    """Return Δ and the features' names, if any: a model's, or a path's at its smallest λ."""
    if hasattr(fitted(result), "delta_"):
        return result.delta_, getattr(result, "feature_names_in_", None)
    if isinstance(result, Path):
        return solved(result).deltas[-1], result.feature_names
    return result, None


def edge_table(result: Any) -> pd.DataFrame:
    """Return the edges of a result. Anything else is taken for a table, and checked where it is used."""
    if isinstance(result, Path):
        delta, names = estimate(result)
        return network.edges(network.symmetrise(delta), names)
    return result.edges() if hasattr(type(fitted(result)), "edges") else result


def solved(path: Any) -> Any:
    """Return a path, once it is known to have a solution."""
    if not hasattr(path, "deltas"):
        raise ValueError(
            f"A {type(path).__name__} has no path of solutions. Pass the result of solve_path, or a fitted "
            "DifferentialNetwork."
        )
    if not len(path.deltas):
        raise ValueError("path has no solutions to draw. See its stop_reason, and start from a larger λ.")
    return path
