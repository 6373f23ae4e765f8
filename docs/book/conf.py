"""Sphinx's settings for `make book`. The source folder is the whole checkout, so relative links resolve."""

import sys
import tomllib
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE))  # for our two extensions

project = "diffnet"
release = tomllib.loads((HERE.parents[1] / "pyproject.toml").read_text("utf-8"))["project"]["version"]

extensions = [
    "citations",
    "full_size",
    "myst_nb",
    "sphinx-mathjax-offline",  # copies MathJax into the book, so that formulas need no network
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinxcontrib.bibtex",
]
include_patterns = [
    "index.md",
    "CHANGELOG.md",
    "data/README.md",
    "docs/*.md",
    "docs/generated/*.rst",
    "notebooks/[0-9]*.ipynb",
]
exclude_patterns = [".*", "lab", "results"]  # not even searched: an environment has thousands of folders

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4
nb_execution_mode = "off"
smartquotes_action = "D"  # dashes only: a docstring's "value" is typed with straight quotes

autodoc_default_options = {"members": True, "exclude-members": "set_fit_request, set_score_request"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
default_role = "literal"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_google_docstring = False
napoleon_use_rtype = False

bibtex_bibfiles = ["../references.bib"]
bibtex_cite_id = "{key}"
bibtex_default_style = "plain"

html_theme = "furo"
html_title = f"diffnet {release}"
html_static_path = ["book.css", "book.js"]
html_css_files = ["book.css"]
html_js_files = ["book.js"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a browser does not let a page on disk read the other pages


def add_jupyter_anchors(app: Sphinx, page: nodes.document) -> None:
    """Give each heading the anchor that Jupyter gives it, to which the report's HTML links."""
    for section in page.findall(nodes.section) if app.env.docname.startswith("notebooks/") else ():
        section["ids"].append(section[0].astext().replace(" ", "-"))


def setup(app: Sphinx) -> None:
    """Register the function above."""
    app.connect("doctree-read", add_jupyter_anchors)
