"""Text that can be printed wherever the output goes."""

import locale
import sys

SPELT_OUT = str.maketrans({"Δ": "Delta", "λ": "lambda"})


def printable(text: str) -> str:
    """Spell out the notation, and escape users' characters, where the output's encoding lacks them."""
    console = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        # Windows has a Unicode console, but opens files in the locale's encoding.
        for encoding in console, locale.getpreferredencoding(False):
            text.encode(encoding)
    except UnicodeEncodeError:
        return text.translate(SPELT_OUT).encode(console, "backslashreplace").decode(console)
    return text
