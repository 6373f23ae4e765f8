"""A group that is measured with more noise: all its correlations shrink by about the same factor.

That is a true difference, and with enough samples every link shows as an edge. It is seldom the one sought.
"""

from typing import Any

import numpy as np

from .._advice import Argument, Message
from .._checks import DataWarning, warn
from ..core.covariance import safe_scale

RUNS, RUN_LENGTH = 8, 16  # of adjacent columns, sampled from a wider table; neighbours are often linked
CLEAR = 4.0  # standard errors that make a link clear, and a weakening
LEAST_LINKED = 6  # features with a clear link; among fewer, one change could pass for all
MOST_FEATURES = 0.8  # the share of the linked features whose links must be weaker
MOST_STRENGTH = 0.9  # of the weaker group's links, relative to the stronger's
LEAST_EXPLAINED = 0.62  # the share of the links' squared changes that one common factor must explain


def sampled_columns(p: int) -> np.ndarray:
    """Return the columns that are looked at."""
    starts = np.linspace(0, max(p - RUN_LENGTH, 0), RUNS).astype(int)
    return np.unique((starts[:, None] + np.arange(RUN_LENGTH)).clip(max=p - 1))


def warn_of_attenuation(tables: list[np.ndarray], donors: list[np.ndarray], labels: tuple[Any, ...]) -> None:
    """Warn if one group's links are weaker across the board. `tables` has each group's centred columns."""
    scatters, sizes = np.array([table.T @ table for table in tables]), [len(table) for table in tables]
    lengths = safe_scale(scatters.diagonal(axis1=1, axis2=2))
    correlations = scatters / lengths[:, None] / lengths[:, :, None]
    links = np.average(correlations, axis=0, weights=sizes)
    varying = np.min([own.diagonal() for own in correlations], axis=0) > 0
    links *= (np.abs(links) * np.sqrt(sum(sizes)) > CLEAR) & varying & varying[:, None]
    np.fill_diagonal(links, 0)
    linked = links.any(axis=0)
    if linked.sum() < max(LEAST_LINKED, varying.sum() / 2):
        return

    strengths = np.sum(correlations * links, axis=(1, 2))
    weak, strong = int(strengths.argmin()), int(strengths.argmax())
    gap, ratio = strengths[strong] - strengths[weak], strengths[weak] / strengths[strong]
    losses = (correlations[strong] - correlations[weak]) * (links != 0)
    if (
        not 0 < ratio < MOST_STRENGTH
        or gap**2 < LEAST_EXPLAINED * np.sum(links**2) * np.sum(losses**2)
        or np.mean(np.sum(losses * links, axis=0)[linked] > 0) < MOST_FEATURES
    ):
        return
    # Where one factor makes all the links, chance alone strengthens or weakens them together.
    shifts = np.zeros(max(own.max() for own in donors) + 1)
    for group, sign in (weak, -1), (strong, 1):
        influence = _influence(tables[group] / lengths[group], correlations[group], links)
        np.add.at(shifts, donors[group], sign * influence)
    if gap > CLEAR * np.linalg.norm(shifts):
        largest = (1 - ratio) * np.abs(correlations[strong][links != 0]).max()
        warn(
            f"The links in {labels[weak]!r} are weaker across the board: its correlations are about "
            f"{ratio:.0%} of those in {labels[strong]!r}, a change of up to {largest:.2f}. Was that "
            "group measured with more noise? Noise shrinks every correlation (attenuation), so any "
            "correlated pair can appear as an edge. To test only for larger changes, pass "
            + Message(Argument("min_change", code="min_change= to diffnet.compare"), "."),
            DataWarning,
            code="attenuation",
        )


def _influence(unit: np.ndarray, correlations: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Return what each sample adds to Σ linksij·rij; to one rij it adds ui·uj - rij·(ui² + uj²)/2."""
    return np.einsum("ij,ij->i", unit @ links, unit) - unit**2 @ np.sum(links * correlations, axis=0)
