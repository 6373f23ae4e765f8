"""A reader's jobs on the page, in a real browser: looking things up, by keyboard, on a phone and on paper."""

import base64
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from compendium.page.browsing import find, network, texts
from diffnet_compendium.common import outputs
from diffnet_compendium.page import analysis, explorer, health, layout, lookup, reading, sections, wording
from nbformat.v4 import new_code_cell, new_notebook, new_output
from selenium.webdriver import Keys
from selenium.webdriver.support.wait import WebDriverWait

import diffnet

LONG = "ENSG00000123400_a_very_long_transcript_name_0001"
NAMES = ["Zoë", "Straße", LONG, *(f"g{k}" for k in range(27)), "twin", "flat"]
GROUPS = ["healthy controls", "mild disease", "severe disease"]
SETS = {"Réponse": NAMES[:8], "still": NAMES[20::2][:5], "elsewhere": ["p", "q"]}


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    """In the last group, the first eight features share a factor and the next twenty are paired."""
    rng, n = np.random.default_rng(0), 200
    X = pd.DataFrame(rng.normal(size=(3 * n, len(NAMES))), columns=NAMES)
    X.iloc[-n:, :8] += 1.5 * rng.normal(size=(n, 1))
    X.iloc[-n:, 8:28:2] += X.iloc[-n:, 9:28:2].to_numpy()
    X.loc[2 * n :, LONG] += X.loc[2 * n :, "Straße"]
    X = X.assign(twin=X["Zoë"], flat=1.0)
    file = tmp_path_factory.mktemp("sets") / "sets.gmt"
    file.write_text("\n".join("\t".join([name, "", *own]) for name, own in SETS.items()), encoding="utf-8")
    data, model = reading.Data(X, pd.Series(np.repeat(GROUPS, n))), diffnet.DifferentialNetwork()
    with pytest.warns(diffnet.DataWarning):
        return analysis.analyse(data, model, fdr=0.01, measure="partial_correlation", sets=file)


def write(found, folder):
    """Lay out the sections as the command does, without the time that a kernel takes."""
    shown = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(outputs, "DPI", 100)
        patch.setattr(
            sections,
            "display",
            lambda data, raw, metadata=(): shown.append(
                new_output("display_data", data, metadata=dict(metadata))
            ),
        )
        sections.finding(found, [])
        sections.sets(found, folder)
        sections.features(found)
        sections.network(found, folder)
        sections.health(found, [health.Routine("A folded note.")])
    page = folder / "report.html"
    page.write_text(layout.render(new_notebook(cells=[new_code_cell(outputs=shown)])), encoding="utf-8")
    return page


@pytest.fixture(scope="module")
def page(found, tmp_path_factory):
    return write(found, tmp_path_factory.mktemp("page"))


def look_up(browser, text):
    find(browser, "#search").clear()
    find(browser, "#search").send_keys(text)
    return find(browser, "#found").text


def edges_of(tests, name):
    edges = tests.edges()
    return edges[(edges[["source", "target"]] == name).any(axis=1)]


def test_every_feature_has_its_q_value_and_its_number_of_edges_under_both_measures(visit, page, found):
    browser = visit(page)
    assert found.tests.hubs().index.intersection(["g26"]).empty
    for name in "g26", "g5", LONG:
        text = look_up(browser, name.upper())
        assert f"q-value {wording.probability(found.features.loc[name, 'qvalue'])}" in text
        counts = [len(edges_of(tests, name)) for tests in (found.tests, found.plain)]
        assert texts(browser, "#found h4 small")[1:3] == [f"{n} edge{'s' * (n != 1)}" for n in counts]
    top = edges_of(found.plain, LONG).iloc[0]
    numbers = [*map(wording.decimal, top.filter(like="correlation")), wording.probability(top["qvalue"])]
    assert " ".join(["Straße", "higher", *numbers]) in text.replace("\n", " ")
    find(browser, "#list-all").click()
    find(browser, "#found p:not([hidden]) .more").click()
    listed = "return [...document.querySelectorAll('#found .chips button')].map(b => b.firstChild.data)"
    assert sorted(browser.execute_script(listed)) == sorted([*NAMES, *SETS])


@pytest.mark.parametrize(("typed", "name"), [("zoe", "Zoë"), ("STRASSE", "Straße"), (" reponse", "Réponse")])
def test_the_search_ignores_case_and_accents(visit, page, typed, name):
    assert look_up(visit(page), typed).startswith(name)


def test_what_was_not_tested_says_so(visit, page):
    browser = visit(page)
    text = look_up(browser, "twin")
    assert "partial correlation not tested" in text and "nearly copies Zoë, which was tested in its" in text
    assert "0 edges" not in text and find(browser, "#status").text == "not tested"
    assert "constant" in look_up(browser, "flat") and "under two members" in look_up(browser, "elsewhere")
    assert "of 2 sets; 1 more could not be tested" in find(browser, ".answers").text
    row = next(row for row in texts(browser, "[data-names=feature] tbody tr") if row.startswith("twin"))
    assert "not tested" in row and row.endswith("Zoë")


def test_a_set_has_its_members_its_picture_and_its_group(visit, page, found):
    browser = visit(page)
    look_up(browser, "g1")
    find(browser, "#found .chips button").click()
    assert "differs most from the others is “severe disease”" in find(browser, "#found").text
    assert sorted(text.split()[0] for text in texts(browser, "#found .chips button")) == sorted(NAMES[:8])
    assert texts(browser, "#found figcaption") == GROUPS
    # The darkest line joins the two members whose normal scores are the most correlated.
    darkest = """
        const svg = document.querySelector('#found figure:last-of-type svg');
        const ink = (line) => +line.getAttribute('opacity');
        const line = [...svg.querySelectorAll('line')].sort((a, b) => ink(b) - ink(a))[0];
        return [...svg.querySelectorAll('circle')]
            .filter((dot) => [1, 2].some((k) => dot.getAttribute('cx') == line.getAttribute('x' + k)
                && dot.getAttribute('cy') == line.getAttribute('y' + k)))
            .map((dot) => dot.nextSibling.lastChild.textContent)"""
    assert sorted(browser.execute_script(darkest)) == [LONG, "Straße"]


def test_past_the_caps_the_counts_stay_true(visit, found, tmp_path, monkeypatch):
    monkeypatch.setattr(explorer, "MOST_EDGES", 4)
    monkeypatch.setattr(lookup, "STRONGEST_EDGES", 4)
    monkeypatch.setattr(lookup, "EDGES_PER_FEATURE", 1)
    browser = visit(write(replace(found, tests=found.plain, plain=None), tmp_path))
    edges, own = found.plain.edges(), edges_of(found.plain, LONG)
    assert find(browser, "#status").text == f"4 of {len(edges)} edges shown"
    assert f" of {len(own)} edges shown" in look_up(browser, LONG)
    assert find(browser, "#status").text == f"{sum(own.index < 4)} of {len(own)} edges shown"
    look_up(browser, name := edges["source"].iloc[-1])
    assert texts(browser, "#found tbody tr") and name not in edges.head(4).to_numpy()


def test_the_pictures_of_many_sets_share_a_fixed_room():
    assert lookup._most_drawn(np.full(100, 200), 2) == 30
    most = lookup._most_drawn(np.full(10_000, 200), 2)
    assert 10_000 * most * (most - 1) <= lookup.DRAWN_LINKS < 10_000 * most * (most + 1)


def test_a_clicked_edge_is_marked_in_the_table_whatever_that_was_showing(visit, page, found):
    browser = visit(page)
    find(browser, "#network-search").send_keys("zoe")
    last = found.tests.edges().iloc[-1]
    assert last.name >= 10 and "Zoë" not in last.tolist()  # on another page, and of other features
    network(browser, f"void net.emit('click', {{nodes: [], edges: [{last.name}]}})")
    assert texts(browser, "#edges tr[aria-current] .name")[:2] == [last["source"], last["target"]]


def test_the_keyboard_reaches_the_rows(visit, page, found):
    browser = visit(page)
    find(browser, "#edges tbody tr").send_keys(Keys.TAB)
    browser.switch_to.active_element.send_keys(Keys.ENTER)
    pair = found.tests.edges().iloc[1][["source", "target"]].tolist()
    assert texts(browser, "#details h4") == [" – ".join(pair)]
    assert texts(browser, "#edges tr:focus[aria-current] .name")[:2] == pair


def spilt(browser):
    """Return the cells whose text leaves them, and the numbers that are broken across lines."""
    return browser.execute_script("""
        const lines = (cell) => {
            const range = document.createRange();
            range.selectNodeContents(cell);
            return range.getClientRects().length;
        };
        return [...document.querySelectorAll('td')]
            .filter((cell) => cell.scrollWidth > cell.clientWidth + 1
                || !cell.matches('.name') && lines(cell) > 1)
            .map((cell) => cell.textContent)""")


def test_on_a_phone_a_swipe_over_the_network_scrolls_the_page(visit, page, browser):
    size = dict(width=390, height=800, deviceScaleFactor=1, mobile=True)
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": True})

    def swiped():
        top = "document.getElementById('network').scrollIntoView({block: 'center'}); return scrollY"
        before = browser.execute_script(top)
        for kind, y in ("Start", 500), ("Move", 450), ("Move", 400), ("Move", 350), ("End", None):
            points = [dict(x=30, y=y)] if y else []
            browser.execute_cdp_cmd("Input.dispatchTouchEvent", dict(type=f"touch{kind}", touchPoints=points))
        return browser.execute_script("return scrollY") - before

    try:
        look_up(visit(page), LONG)
        assert browser.execute_script("return document.documentElement.scrollWidth") == 390
        assert spilt(browser) == []
        find(browser, "#move").click()
        assert swiped() == 0
        find(browser, "#move").click()
        assert swiped() > 50
    finally:
        browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": False})
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext, from poppler")
def test_a4_has_the_q_values_and_the_folded_notes(visit, page, found):
    browser = visit(page)
    assert spilt(browser) == []
    pdf = browser.execute_cdp_cmd("Page.printToPDF", dict(paperWidth=8.27, paperHeight=11.69))["data"]
    command = ["pdftotext", "-layout", "-", "-"]
    text = subprocess.run(command, input=base64.b64decode(pdf), capture_output=True).stdout.decode()
    for table in found.tests.edges(), found.sets, found.features:
        assert all(wording.probability(q) in text for q in table["qvalue"].head(10))
    assert "A folded note." in text and "“Zoë” was tested in place of “twin”" in text
    assert not find(browser, ".warnings li").is_displayed()


def test_a_large_network_is_drawn_when_it_comes_into_view_as_the_search_left_it(visit, tmp_path):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(400, 40))).add_prefix("g")
    X[200:] += 2 * rng.normal(size=(200, 1))
    data, model = reading.Data(X, pd.Series(np.repeat(["a", "b"], 200))), diffnet.DifferentialNetwork()
    found = analysis.analyse(data, model, fdr=0.05, measure="correlation", min_change=0.1)
    browser = visit(write(found, tmp_path))
    look_up(browser, "g7")
    lit = "Object.values(net.body.edges).filter((edge) => edge.options.color.color == '#d55e00').length"
    assert len(found.tests.edges()) == 780 and network(browser, lit) == 0
    find(browser, "#to-network").click()
    WebDriverWait(browser, 10).until(lambda _: network(browser, lit) == 39)
