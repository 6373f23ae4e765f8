"""What all the plots share."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import takewhile
from typing import Any

import matplotlib.pyplot as plt
from matplotlib import font_manager
from matplotlib.axes import Axes

from .._checks import DataWarning, listing, warn

# Each colour has one meaning. They come from the palettes of Okabe and Ito and of Paul Tol, which stay
# distinct in the common forms of colour blindness.
ORANGE = "#D55E00"  # a correlation, plain or partial, that is positive or is higher in group 2: Δ < 0
BLUE = "#0072B2"  # one that is negative, or is lower in group 2: Δ > 0
GROUPS = "#009E73", "#CC79A7", "#332288", "#DDCC77", "#88CCEE", "#661100", "#555555"  # groups, in order
INK, GREY = "#1C2430", "#A0A6AD"  # what a figure is about, and what it is compared with
RED = ORANGE  # users' copies of the notebooks import this name
LONGEST_LABEL = 22  # characters


def new_axes(ax: Axes | None, size: tuple[float, float] = (5, 3.5)) -> Axes:
    """Return `ax`, or else the axes of a new figure."""
    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def say(ax: Axes, message: str) -> Axes:
    """Show a message in the place of a plot."""
    ax.text(0.5, 0.5, message, ha="center", va="center", color="0.35", transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def legible(names: Iterable[object]) -> tuple[list[str], dict[str, Any]]:
    """Return users' names as text, and the Text properties that draw them as they are written.

    Installed fonts supply the characters that the current one lacks. What none has is spelt out as in a
    Python string, since boxes would make all such names look alike.
    """
    texts = [str(name) for name in names]
    families = list(plt.rcParams["font.family"])
    missing = set("".join(texts)) - {"\n"}
    for family in families:
        missing -= _drawn_by(font_manager.findfont(font_manager.FontProperties(family=[family])), missing)
    controls = {character for character in missing if character < " "}
    missing -= controls
    for font in _installed_fonts() if missing else ():
        if font.name not in families and (drawn := _drawn_by(font.fname, missing)):
            families.append(font.name)
            if not (missing := missing - drawn):
                break
    if missing:
        warn(
            f"No installed font has the characters {listing(sorted(missing), 5)}, so the plot shows their "
            "codes. Install one that does, and draw it again: for Chinese, Japanese and Korean, Noto Sans "
            "CJK (the package fonts-noto-cjk on Debian and Ubuntu).",
            DataWarning,
            routine=True,
            code="missing font",
        )
    codes = {ord(character): ascii(character)[1:-1] for character in missing | controls}
    return [text.translate(codes) for text in texts], dict(
        fontfamily=families, parse_math=False, usetex=False
    )


def shortened(names: Iterable[str]) -> dict[str, str]:
    """Shorten long names for a picture. Those that begin alike keep the part where they first differ."""
    alike = defaultdict(list)
    for name in dict.fromkeys(names):
        alike[_cut(name, LONGEST_LABEL)].append(name)
    short = {}
    for label, family in alike.items():
        shared = len(list(takewhile(lambda letters: len(set(letters)) == 1, zip(*family, strict=False))))
        start = max(family[0].rfind(" ", 0, shared - 1) + 1, shared - 8)  # a word of context
        for name in family:
            short[name] = label if len(family) == 1 else f"{name[:7]}…{_cut(name[start:], LONGEST_LABEL - 8)}"
    uses = Counter(short.values())
    return {name: label if uses[label] == 1 else name for name, label in short.items()}


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def _drawn_by(file: str, characters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(file)
    except (OSError, RuntimeError):  # removed or damaged
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}


def _installed_fonts() -> Iterator[font_manager.FontEntry]:
    """Yield the fonts that matplotlib knows, plainest first, and then those installed since it looked."""
    manager = font_manager.fontManager

    def upright() -> list[font_manager.FontEntry]:
        # Last Resort has every character, as a box.
        fonts = [font for font in manager.ttflist if font.style == "normal" and "Resort" not in font.name]
        return sorted(fonts, key=lambda font: (font.weight != 400, "Sans" not in font.name, font.name))

    yield from upright()
    for file in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}):
        with suppress(OSError, RuntimeError):  # damaged, or made of bitmaps
            manager.addfont(file)
    yield from upright()
