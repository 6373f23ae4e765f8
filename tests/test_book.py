"""The book, as `make book` builds it."""

import inspect
import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import lxml.html
import nbformat
import pytest

import diffnet

ROOT = Path(__file__).parents[1]
# Anything that looks like "Name (1999)" or "(Name, 1999)", but not a full reference, which has initials.
CITATION = re.compile(r"\b[A-Z][a-zà-ÿ]+(?: et al\.)?(?:['’]s)?(?:\s+\(|,\s+)(?:19|20)\d\d(?=[),;])")


def build(checkout, output):
    """Run the Makefile's own command, into another folder."""
    (line,) = re.findall(r"-m sphinx .*", (ROOT / "Makefile").read_text("utf-8"))
    words = [word.replace("results", str(output)) for word in shlex.split(line)]
    return subprocess.run([sys.executable, *words], cwd=checkout, capture_output=True, encoding="utf-8")


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    output = tmp_path_factory.mktemp("output")
    done = build(ROOT, output)
    assert done.returncode == 0, done.stderr
    return output / "book"


@pytest.fixture(scope="module")
def pages(book):
    files = [file for file in book.rglob("*.html") if "_static" not in file.parts]
    return {file: lxml.html.fromstring(file.read_bytes()) for file in files}


def public_names(owner, prefix):
    for name in owner.__all__ if inspect.ismodule(owner) else vars(owner):
        # scikit-learn adds the methods set_*_request.
        if not re.match(r"_|set_.*_request", name):
            thing = getattr(owner, name)
            if inspect.ismodule(thing) or inspect.isclass(thing):
                yield from public_names(thing, f"{prefix}.{name}")
            if callable(thing):
                yield f"{prefix}.{name}"


def test_every_public_name_is_described(pages):
    described = {name for page in pages.values() for name in page.xpath("//dt[../dd/p]/@id")}
    names = set(public_names(diffnet, "diffnet"))
    assert {"diffnet.compare", "diffnet.Comparison.sets", "diffnet.plot.groups"} <= names
    assert names - described == set()


def test_links_resolve_and_nothing_is_loaded_from_another_host(pages):
    ids = {file: set(page.xpath("//@id")) for file, page in pages.items()}
    for file, page in pages.items():
        for link in page.xpath("//@src | //link/@href | //a/@href[not(contains(., '://'))]"):
            path, _, anchor = link.split("?")[0].partition("#")
            target = (file.parent / path).resolve() if path else file
            assert target.is_file() and (not anchor or anchor in ids[target]), (file.name, link)


def test_no_page_names_a_folder_of_this_machine(book, pages):
    for file in *pages, book / "searchindex.js":
        text = file.read_text("utf-8")
        assert not [folder for folder in (ROOT, book, Path(sys.prefix, "lib")) if str(folder) in text], file


def in_browser(file, profile):
    """Return a page as it is once its scripts have run."""
    if not (chromium := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on the PATH")
    flags = ["headless", "disable-gpu", "disable-background-networking", "disable-component-update"]
    flags += [
        "dump-dom",
        "virtual-time-budget=20000",
        "allow-file-access-from-files",
        f"user-data-dir={profile}",
    ]
    flags += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [chromium, *(f"--{flag}" for flag in flags), file.as_uri()]
    return lxml.html.fromstring(subprocess.run(command, capture_output=True, check=True, timeout=300).stdout)


def test_the_formulas_are_typeset(pages, tmp_path):
    formulas = [node for page in pages.values() for node in page.find_class("math")]
    file, page = next((file, page) for file, page in pages.items() if file.stem == "11_method")
    # All of the book's formulas go on one page, so that one visit checks them.
    together = file.with_name("formulas.htm")
    end = "".join(lxml.html.tostring(node, encoding="unicode") for node in formulas) + "</article>"
    together.write_text(file.read_text("utf-8").replace("</article>", end), "utf-8")
    shown = in_browser(together, tmp_path)
    assert len(shown.xpath("//mjx-container")) == len(formulas) + len(page.find_class("math")) > 100
    # MathJax shows an unknown command in red.
    assert [node.text_content() for node in shown.xpath("//merror | //mtext[@mathcolor='red']")] == []


def test_broken_links_fail_the_build(tmp_path):
    shutil.copytree(ROOT / "docs/book", tmp_path / "docs/book")
    for name in "pyproject.toml", "docs/references.bib":
        shutil.copy(ROOT / name, tmp_path / name)
    links = "[a](no-page.md) [b](other.md#no-heading) [c](../no-table.csv) [d](other.md#there)"
    (tmp_path / "index.md").write_text("# Book\n```{toctree}\ndocs/page\ndocs/other\n```")
    (tmp_path / "docs/page.md").write_text(f"# Page\n{links}")
    (tmp_path / "docs/other.md").write_text("# Other\n## There")
    done = build(tmp_path, tmp_path / "results")
    assert done.returncode == 1
    assert sorted(re.findall(r"WARNING.*no-(\w+)", done.stderr)) == ["heading", "page", "table"]
    assert done.stderr.count("WARNING") == 3


def quick(cells):
    cells[1].outputs[0].text = "These outputs come from a quick run.\n"


def resized(cells):
    cells[0].source = cells[0].source.replace('size = "quick"', 'size = "full"')


def run_again_in_part(cells):
    cells[-1].execution_count = 1


@pytest.mark.parametrize("edit", [quick, resized, run_again_in_part])
def test_an_experiment_is_refused_with_the_way_back(tmp_path, edit):
    check = runpy.run_path(str(ROOT / "docs/book/full_size.py"))["check"]
    notebook, copy = (
        nbformat.read(ROOT / "notebooks/3_convergence.ipynb", 4),
        tmp_path / "notebooks/3_a.ipynb",
    )
    copy.parent.mkdir()
    nbformat.write(notebook, copy)
    check(SimpleNamespace(srcdir=tmp_path))
    edit([cell for cell in notebook.cells if cell.cell_type == "code"])
    nbformat.write(notebook, copy)
    with pytest.raises(SystemExit, match=r"(?s)git restore notebooks/3_a\.ipynb.*make paper ONLY=3_a"):
        check(SimpleNamespace(srcdir=tmp_path))


def test_an_api_page_links_to_its_source(book, pages):
    page = book / "docs/generated/diffnet.solve_path.html"
    [link] = pages[page].xpath("//a[. = '[source]']/@href")
    assert "def solve_path(" in pages[(page.parent / link.partition("#")[0]).resolve()].text_content()


def test_on_a_phone_numbers_stay_whole_and_figures_open(book, tmp_path):
    frame = tmp_path / "phone.html"
    script = """const page = this.contentDocument, all = (query) => [...page.querySelectorAll(query)];
    const lines = (cell) => { const range = page.createRange(); range.selectNodeContents(cell);
                              return range.getClientRects().length; };
    document.body.textContent = JSON.stringify({
        numbers: all('.cell_output td').filter((cell) => /\\de-\\d+$/.test(cell.textContent)).map(lines),
        figures: all('article img').map((image) => image.parentNode.href == image.src),
        overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth})"""
    address = (book / "notebooks/0_overview.html").as_uri()
    frame.write_text(f'<body><iframe width="375" src="{address}" onload="{script}"></iframe>')
    found = json.loads(in_browser(frame, tmp_path).text_content())
    assert set(found["numbers"]) == {1} and set(found["figures"]) == {True} and found["overflow"] == 0


def test_a_citation_links_to_its_entry(book, pages):
    links = pages[book / "docs/glossary.html"].xpath("//a[. = 'Beck and Teboulle (2009)']/@href")
    assert links == ["bibliography.html#beck2009"]
    assert "Teboulle" in pages[book / "docs/bibliography.html"].get_element_by_id("beck2009").text_content()


def texts():
    for pattern in "*.md", "data/*.md", "docs/*.md", "diffnet/**/*.py", "notebooks/**/*.py":
        for file in ROOT.glob(pattern):
            yield file.read_text("utf-8")
    for file in ROOT.glob("notebooks/*.ipynb"):
        yield from (cell.source for cell in nbformat.read(file, 4).cells)


def test_the_bibliography_has_the_works_that_are_cited_and_no_others():
    known = runpy.run_path(str(ROOT / "docs/book/citations.py"))["pattern"]()
    text = "\n".join(texts())
    assert {found.lastgroup for found in known.finditer(text)} == set(known.groupindex)
    assert CITATION.findall("Beck and Teboulle (2010)") and not known.search("Beck and Teboulle (2010)")
    assert CITATION.findall(known.sub("", text)) == []


def test_the_version_is_the_same_everywhere():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert re.findall(r"^version: (.*)", (ROOT / "CITATION.cff").read_text("utf-8"), re.M) == [version]
    assert re.findall(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.M)[0] == version
