"""Show and save a notebook's results."""

import io
import re
import warnings
from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import seaborn as sns
from IPython.display import display
from matplotlib.figure import Figure

from diffnet_compendium.common.files import as_csv, has_labels, write_atomically
from diffnet_compendium.common.parameters import setting

DPI = 300  # of a saved figure
NUMBER = "{:.4g}".format  # in every table
# Where methods are compared, ours is drawn in `style.INK` and simple baselines in `style.GREY`.
PAPER = "#882255"  # the paper's algorithm, or the paper's way of doing something
RIVAL = "#999933"  # a method that someone else published, such as ADMM or the graphical lasso


def start(size: str | None = None) -> None:
    """Set the style of figures and tables, keep paths out of warnings, and state the run's size."""
    sns.set_theme(context="paper", style="ticks", palette="colorblind", font="DejaVu Sans")
    mpl.rcParams.update(
        {
            "axes.spines.top": False,
            "axes.spines.right": False,
            "figure.constrained_layout.use": True,
            "figure.dpi": 110,
            "figure.figsize": (5, 3.5),
            "legend.frameon": False,
            "text.usetex": False,  # whatever the user's matplotlibrc says: TeX has no λ, and may be absent
        }
    )
    pd.set_option("display.float_format", NUMBER)
    warnings.formatwarning = lambda message, category, *_, **__: f"{category.__name__}: {message}\n"
    if size is not None:
        print(f"These outputs come from a {setting(None, size, quick='quick', full='full-size')} run.")


def save_figure(
    figure: Figure, table: pd.DataFrame, name: str, output_dir: str | Path, *, caption: str = ""
) -> None:
    """Save a figure and the table behind it as ``name.png`` and ``name.csv`` in ``output_dir/figures``.

    The caption, which states the sizes that were used, is written under the figure.
    """
    if caption:
        _write_below(figure, caption)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=DPI, bbox_inches="tight", metadata={"Software": None})
    folder = Path(output_dir, "figures")
    write_atomically({folder / f"{name}.png": image.getvalue(), folder / f"{name}.csv": as_csv(table)})


def _write_below(figure: Figure, caption: str) -> None:
    """Fix the layout first, or a legend at the foot would follow the picture's edge down over the caption."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for legend in figure.legends:
        legend.set_bbox_to_anchor((0, 0, 1, 1), figure.transFigure)
    figure.text(0.5, -0.01, caption, ha="center", va="top", size="small", color="0.35")


def save_table(table: pd.DataFrame, name: str, output_dir: str | Path) -> None:
    """Save a table as ``name.csv`` in ``output_dir/figures``."""
    write_atomically({Path(output_dir, "figures", f"{name}.csv"): as_csv(table)})


def show(table: pd.DataFrame, *, caption: str = "") -> None:
    """Display a whole table, with its text as typed and its numbers to four significant digits.

    The caption states the sizes that were used.
    """
    options: dict[str, Any] = dict(index=has_labels(table), float_format=NUMBER, na_rep="")
    html, text = table.to_html(border=0, **options), table.to_string(**options)
    if caption:
        html = html.replace("<thead>", f"<caption>{escape(caption)}</caption>\n  <thead>", 1)
        text = f"{caption}\n{text}"
    display({"text/html": hide_from_mathjax(html), "text/plain": text}, raw=True)


def verdicts(rows: Iterable[tuple[str, object, object, bool | np.bool_ | str]]) -> None:
    """Display the closing table from rows of (claim, the paper, this run, verdict).

    A verdict is text, or a truth value that says whether the claim holds.
    """
    table = pd.DataFrame(list(rows), columns=["Claim", "The paper", "This run", "Verdict"], dtype=object)
    table["Verdict"] = [
        verdict if isinstance(verdict, str) else "holds" if verdict else "does not hold"
        for verdict in table["Verdict"]
    ]
    show(table)


def hide_from_mathjax(html: str) -> str:
    """Give each dollar sign and backslash an element of its own: MathJax pairs them only within one."""
    return re.sub(r"[$\\]|&#36;|&#92;", r"<span>\g<0></span>", html)
