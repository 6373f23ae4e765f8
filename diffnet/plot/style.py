"""What all the plots share."""

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

# From the palette of Okabe and Ito, which stays distinct in all common forms of colour blindness.
RED, BLUE = "#D55E00", "#0072B2"


def new_axes(ax: Axes | None, size: tuple[float, float] = (5, 3.5)) -> Axes:
    """Return `ax`, or else the axes of a new figure."""
    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def say(ax: Axes, message: str) -> Axes:
    """Show a message in the place of a plot."""
    ax.text(0.5, 0.5, message, ha="center", va="center", color="0.35", transform=ax.transAxes)
    ax.set_axis_off()
    return ax
