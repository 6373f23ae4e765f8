"""Numbers and lists, as the report writes them."""

import math
from typing import Any

from diffnet._checks import counted
from diffnet.inference import comparison

MEASURES = comparison.MEASURES | {"correlation": "plain correlation"}


def count(n: int, thing: str) -> str:
    """Write "no edges", "1 edge" or "2,000 edges"."""
    return counted(n, thing) if n else f"no {thing}s"


def series(items: list[Any]) -> str:
    """Write "a, b and c"."""
    return " and ".join(filter(None, [", ".join(map(str, items[:-1])), str(items[-1])]))


def percent(share: float) -> str:
    """Write 0.05 as 5%."""
    return f"{100 * share:g}%"


def decimal(value: float, sign: str = "") -> str:
    """Write a correlation, with a true minus sign and no negative zero."""
    return "none" if math.isnan(value) else f"{value:{sign}z.2f}".replace("-", "−")


def z_score(value: float) -> str:
    """Write a z-score to one decimal."""
    return f"{value:z.1f}".replace("-", "−")


def effect(value: float) -> str:
    """Write a signed size on any scale, to three digits."""
    return f"{value:+#.3g}".replace("-", "−").rstrip(".")


def probability(value: float) -> str:
    """Write a p-value to two digits. One that has underflowed is not zero."""
    return "< 1e-300" if value < 1e-300 else f"{value:.1e}" if value < 0.001 else f"{value:#.2g}"
