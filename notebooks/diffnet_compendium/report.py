"""Read a notebook's parameters, and show and save its results."""

import io
import re
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import matplotlib as mpl
import numpy as np
import pandas as pd
import seaborn as sns
from IPython.display import display
from matplotlib.figure import Figure

from diffnet_compendium import write_atomically

T = TypeVar("T")


def start(size: str | None = None) -> None:
    """Set the style of figures, print warnings without file paths, and state the run's size if given."""
    sns.set_theme(context="paper", style="ticks", palette="colorblind", font="DejaVu Sans")
    mpl.rcParams.update(
        {
            "axes.spines.top": False,
            "axes.spines.right": False,
            "figure.constrained_layout.use": True,
            "figure.dpi": 110,
            "figure.figsize": (5, 3.5),
            "legend.frameon": False,
        }
    )
    warnings.formatwarning = lambda message, category, *_, **__: f"{category.__name__}: {message}\n"
    if size is not None:
        print(f"These outputs come from a {setting(None, size, quick='quick', full='full-size')} run.")


def setting(given: Any, size: str, *, quick: Any, full: Any) -> Any:
    """Return the value that the user gave or, if that is None, the one for this size of run."""
    if size not in ("quick", "full"):
        raise ValueError(f"size must be 'quick' or 'full', not {size!r}.")
    if given is not None:
        return given
    return quick if size == "quick" else full


def as_list(value: Any, kind: Callable[[str], T]) -> list[T]:
    """Read a list parameter whose items are of type `kind`: int, float or str.

    Papermill passes ``-p sizes "[100,200]"`` and ``-p sizes 100,200`` as text, ``-p sizes 100`` as a
    number, and only ``-y`` as a list. None is the empty list. An item in quotes may hold commas.
    """
    if isinstance(value, str):
        text = re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", value.strip())
        parts = re.findall(r"""\s*("[^"]*"|'[^']*'|[^,]+)\s*(?:,|$)""", text)
        items = [item.strip().strip("'\"") for item in parts if item.strip()]
    else:
        items = [] if value is None else list(value) if np.iterable(value) else [value]
    try:
        return [kind(str(item)) for item in items]
    except ValueError:
        raise ValueError(
            f"Cannot read {value!r} as a list of {kind.__name__}. Separate the items by commas: 100,200."
        ) from None


def save_figure(figure: Figure, table: pd.DataFrame, name: str, output_dir: str | Path) -> None:
    """Save a figure and the table behind it as ``name.png`` and ``name.csv`` in ``output_dir/figures``."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=300, bbox_inches="tight", metadata={"Software": None})
    folder = Path(output_dir, "figures")
    write_atomically({folder / f"{name}.png": image.getvalue(), folder / f"{name}.csv": as_csv(table)})


def save_table(table: pd.DataFrame, name: str, output_dir: str | Path) -> None:
    """Save a table as ``name.csv`` in ``output_dir/figures``."""
    write_csv(table, Path(output_dir, "figures", f"{name}.csv"))


def write_csv(table: pd.DataFrame, path: str | Path) -> None:
    """Write a table in which an apostrophe precedes any text that a spreadsheet would run as a formula.

    The index is written unless it only numbers the rows.
    """
    write_atomically({Path(path): as_csv(table)})


def escape(text: object) -> str:
    """Make a name appear as typed inside Markdown or HTML."""
    coded = re.sub(r"[!-&(-+<->@\[-`{-~]", lambda match: f"&#{ord(match[0])};", " ".join(str(text).split()))
    return hide_from_mathjax(coded)


def show(table: pd.DataFrame) -> None:
    """Display a whole table, with its text as typed and its numbers to four significant digits."""
    options: dict[str, Any] = dict(index=_has_labels(table), float_format="{:.4g}".format, na_rep="")
    html = hide_from_mathjax(table.to_html(border=0, **options))
    display({"text/html": html, "text/plain": table.to_string(**options)}, raw=True)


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


def _has_labels(table: pd.DataFrame) -> bool:
    return table.index.name is not None or not pd.api.types.is_integer_dtype(table.index)


def as_csv(table: pd.DataFrame) -> bytes:
    """Return what `write_csv` writes."""

    def guard(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell

    safe = table.rename(index=guard, columns=guard).rename_axis(index=guard, columns=guard)
    for position, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].map(guard))
    return safe.to_csv(index=_has_labels(table), lineterminator="\n").encode()
