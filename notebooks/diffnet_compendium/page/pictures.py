"""A figure as a file for print, and as a smaller picture for the page."""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from diffnet._runtime import in_parallel
from diffnet_compendium.common.files import write_atomically
from diffnet_compendium.common.outputs import DPI

PAGE_DPI = 112
SHRINK = 2  # which leaves 1.3 image pixels for each one of the page
COMPRESSION = 3  # of the large file; the usual 6 takes two fifths longer, to save a seventh


def save_and_shrink(figure: Figure, path: Path) -> tuple[bytes, int]:
    """Save a figure as a PNG file. Return the page's PNG, and its width there."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="tiff", dpi=DPI, bbox_inches="tight")  # drawn once, and not yet compressed
    with Image.open(drawn) as opened:
        picture = opened.convert("RGB")
    large, small = io.BytesIO(), io.BytesIO()
    encodings = [
        lambda: picture.save(large, "png", dpi=(DPI, DPI), compress_level=COMPRESSION),
        lambda: picture.reduce(SHRINK).save(small, "png"),
    ]
    in_parallel(lambda encode: encode(), encodings)
    write_atomically({path: large.getvalue()})
    return small.getvalue(), round(picture.width * PAGE_DPI / DPI)
