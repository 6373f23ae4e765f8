"""Turn the executed report into one web page, without its code."""

import html
import re
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

TEMPLATES = Environment(
    loader=PackageLoader("diffnet_compendium.page"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,  # or an included script's last comment would swallow the next line
)


def render(notebook: Any) -> str:
    """Lay out the text and the displays of every cell that is not tagged ``notebook-only``."""
    cells = [cell for cell in notebook.cells if "notebook-only" not in cell.metadata.get("tags", ())]
    body = "\n".join(part for cell in cells for part in _parts(cell))
    sections = re.findall(r'<h2 id="([^"]+)">([^<]+)', body)
    return TEMPLATES.get_template("page.html").render(title=finding(notebook), sections=sections, body=body)


def finding(notebook: Any) -> str:
    """Return the sentence that the report leads with."""
    notes = [output.get("metadata", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    return next(note["finding"] for note in notes if "finding" in note)


def _parts(cell: Any) -> list[str]:
    from nbconvert.filters import markdown2html_mistune  # slow to import, and the kernel has no use for it

    if cell.cell_type == "markdown":
        return [markdown2html_mistune(cell.source)]
    return [_display(output) for output in cell.get("outputs", ()) if output.output_type == "display_data"]


def _display(output: Any) -> str:
    markup = output.data.get("text/html", "")
    picture = ""
    if "image/png" in output.data:
        about = output.metadata["image/png"]
        picture = TEMPLATES.from_string(
            '<figure><img width="{{ width }}" alt="{{ alt }}" src="data:image/png;base64,{{ png }}"></figure>'
        ).render(about, png=output.data["image/png"].strip())
    if output.metadata.get("explorer"):
        # Jupyter needs the frame, to keep its own styles and keys out. A page does not.
        inside = html.unescape(markup.partition('srcdoc="')[2].partition('"')[0])
        return f'<div class="still">{picture}</div>' + inside.removeprefix("<!doctype html>")
    return picture or (f'<div class="scrolls">{markup}</div>' if markup.startswith("<table") else markup)
