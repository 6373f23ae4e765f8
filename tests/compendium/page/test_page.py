"""report.html, as the command writes it, in a real browser."""

import os
import subprocess
import sys

import nbformat
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from compendium.page.browsing import find, network, point_at, texts
from diffnet_compendium.page import wording
from diffnet_compendium.page.filenames import OUTPUTS
from scipy import signal
from selenium.webdriver import ActionChains
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from selenium.webdriver.support.wait import WebDriverWait

from diffnet.plot.style import shortened

AWKWARD = [
    "<script>",
    "</script>",
    "=1+1",
    "<img src=x onerror=alert(1)>",
    "007",
    "SEPT2",
    "$\\a{$",
    "Zoë &amp;",
]
NAMES = [*AWKWARD, *(f"gene{k}" for k in range(32))]
GROUPS = ["</script><b>", "=1+1"]
PLANTED = list(zip(NAMES[::2], NAMES[1::2], strict=True))


def report(folder, values, labels, *options):
    table = pd.DataFrame(values, columns=NAMES[: values.shape[1]]).assign(kind=labels, unused=np.nan)
    table.to_csv(folder / "my {data}.csv", index=False)
    words = ["report", "my {data}.csv", "--group", "kind", "--output", "out {put}", *options]
    environment = os.environ | {"MATPLOTLIBRC": str(folder)}
    done = subprocess.run(
        [sys.executable, "-m", "diffnet", *words], cwd=folder, env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    return folder / "out {put}"


def draw(n, n_groups, p):
    """Neighbouring columns are paired in the last group only, and the first pair most strongly."""
    values = np.random.default_rng(1).normal(size=(n * n_groups, p))
    values[-n:, 1::2] += values[-n:, ::2] * np.r_[1.5, np.resize([-0.7, 0.7], p // 2 - 1)]
    return values


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    values = draw(300, 2, len(NAMES))
    values[0, -1] = np.nan
    folder = tmp_path_factory.mktemp("report")
    sets = [["<b>$\\a{$", "", *NAMES[:8]], ["=unchanged", "", *NAMES[8::2]]]
    (folder / "my.gmt").write_text("\n".join(map("\t".join, sets)), encoding="utf-8")
    (folder / "matplotlibrc").write_text("text.usetex: True")
    options = "--impute", "--fdr", "0.002", "--n-subsamples", "4", "--sets", "my.gmt"
    return report(folder, values, np.repeat(GROUPS, 300), *options)


def test_the_files_hold_both_results_with_names_as_typed(folder):
    written = {path.relative_to(folder).as_posix() for path in folder.rglob("*.*")}
    assert written == set(OUTPUTS) - {"tested_modules.csv"}
    for prefix, size in ("significant_", "change"), ("", "delta"):
        edges = pd.read_excel(folder / f"{prefix}edges.xlsx", dtype={"source": object, "target": object})
        graph = nx.read_graphml(folder / f"{prefix}network.graphml")
        assert set(PLANTED) <= set(zip(edges["source"], edges["target"], strict=True))
        assert graph.edges[PLANTED[0]]["qvalue"] < 1e-6 and graph.number_of_edges() == len(edges)
        assert pd.read_csv(folder / f"{prefix}edges.csv")[size].tolist() == pytest.approx(
            edges[size].tolist()
        )


def test_the_page_leads_with_the_finding_and_has_every_part(visit, folder):
    browser = visit(folder / "report.html")
    first, second = GROUPS
    n_features = (pd.read_csv(folder / "tested_features.csv")["qvalue"] <= 0.002).sum()
    assert texts(browser, "h1") == [
        f"The networks of “{first}” and “{second}” differ: in 1 set, {n_features} features and 20 edges."
    ]
    assert [text.split()[0] for text in texts(browser, ".answers dd")] == [
        "Yes",
        "1",
        str(n_features),
        "20",
        "20",
    ]
    anchors = "return [...document.querySelectorAll('header a')].map(a => !!document.querySelector(a.hash))"
    assert all(browser.execute_script(anchors)) and "my {data}.csv" in texts(browser, ".read dd")[0]
    assert [heading.rstrip("¶") for heading in texts(browser, "h2")] == texts(browser, "body > nav a")[2:]
    assert (
        browser.execute_script("return [...document.images].map(image => image.naturalWidth > 0)")
        == [True] * 6
    )
    for warning in "Imputed 1", "'unused'", "my {data}.csv":
        assert warning in texts(browser, ".warnings details")[0]
    for setting in (
        "(n = 300)",
        "imputed",
        "controlled at 0.2%",
        "Each of 2 sets, taken from my.gmt",
        "The penalty was adaptive",
        f"NumPy {np.__version__}",
    ):
        assert setting in find(browser, ".methods").text
    source = (folder / "report.html").read_text(encoding="utf-8")
    assert "reading.load" not in source and str(folder.parent) not in source


def test_names_stay_text(visit, folder):
    browser = visit(folder / "report.html")
    find(browser, ".dt-length option:last-child").click()
    assert sorted(texts(browser, "#edges td.name")) == sorted(NAMES)
    assert sorted(texts(browser, "#details span")) == sorted(shortened(NAMES).values())
    assert texts(browser, ".legend span")[:2] == [
        f"Link {way} in “{GROUPS[1]}”" for way in ("higher", "lower")
    ]
    assert len(texts(browser, "script")) == 5 and not texts(browser, "img[onerror], header b, th b")


@pytest.mark.parametrize(("typed", "pair"), [("</script>", 0), ("=1+1", 1), ("sept", 2), ("&amp", 3)])
def test_a_search_finds_a_node_and_its_row(visit, folder, typed, pair):
    browser = visit(folder / "report.html")
    find(browser, "#search").send_keys(typed)
    assert find(browser, "#status").text == "1 edge"
    assert texts(browser, "#edges td.name") == list(PLANTED[pair])
    assert typed.lower() in find(browser, "#details h4").text.lower()
    find(browser, "#search").send_keys("?")
    assert "No feature" in find(browser, "#status").text and not texts(browser, "#edges td.name")
    find(browser, "#reset").click()
    assert find(browser, "#status").text == "20 edges"


def test_the_network_zooms_drags_and_shows_the_numbers_of_an_edge(visit, folder):
    browser = visit(folder / "report.html")
    edge = pd.read_csv(folder / "significant_edges.csv").iloc[0]
    numbers = [wording.decimal(edge[f"partial_correlation_{k}"]) for k in (1, 2)]
    point_at(browser, 0, 1).perform()
    assert texts(browser, "#tip b")[:2] == numbers and find(browser, "#tip").is_displayed()
    point_at(browser, 0, 1).click().perform()
    assert texts(browser, "#details b")[:2] == numbers
    assert texts(browser, "#details b")[-1] == wording.probability(edge["qvalue"])

    before, scale = network(browser, "net.getPosition(0)"), network(browser, "net.getScale()")
    point_at(browser, 0).click_and_hold().move_by_offset(20, 20).move_by_offset(20, 20).release().perform()
    assert network(browser, "net.getPosition(0)")["x"] > before["x"]
    ActionChains(browser).scroll_from_origin(
        ScrollOrigin.from_element(find(browser, "#network")), 0, -99
    ).perform()
    WebDriverWait(browser, 10).until(lambda _: network(browser, "net.getScale()") > scale)


def test_the_table_sorts_by_value_and_a_row_leads_to_its_edge(visit, folder):
    browser = visit(folder / "report.html")
    edges = pd.read_excel(folder / "significant_edges.xlsx", dtype={"source": object, "target": object})
    for place, column in (7, "qvalue"), (5, "change"):
        find(browser, f"#edges th:nth-child({place})").click()
        ordered = edges.sort_values(column, kind="stable").head(10)
        assert texts(browser, "#edges td:first-child") == ordered["source"].tolist()
    find(browser, "#edges td").click()
    assert texts(browser, "#details h4") == [" – ".join(ordered.iloc[0][["source", "target"]])]


def test_the_notebooks_output_works_in_a_frame_as_jupyter_shows_it(visit, folder, tmp_path):
    outputs = [o for cell in nbformat.read(folder / "report.ipynb", 4).cells for o in cell.get("outputs", ())]
    (markup,) = (o.data["text/html"] for o in outputs if o.get("metadata", {}).get("explorer"))
    (tmp_path / "host.html").write_text(f'<meta charset="utf-8">{markup}', encoding="utf-8")
    browser = visit(tmp_path / "host.html", framed=True)
    find(browser, "#search").send_keys("007")
    assert texts(browser, "#edges td.name") == ["007", "SEPT2"]
    assert browser.execute_script("return innerHeight") > find(browser, "#explorer").size["height"]


def test_too_few_samples_for_the_tests_leave_the_estimate(visit, tmp_path):
    folder = report(tmp_path, draw(3, 2, 4), list("aaabbb"), "--n-edges", "1", "--ridge", "1")
    browser = visit(folder / "report.html")
    assert (
        "too few to test" in find(browser, "h1").text and "could not be tested" in find(browser, ".note").text
    )
    assert len(pd.read_csv(folder / "edges.csv")) == 1 and not list(folder.glob("significant*"))
    find(browser, "#search").send_keys("=1+1")
    assert "Not tested. The group 'a' has too few samples" in find(browser, "#found").text


def test_three_groups_leave_the_tests(visit, tmp_path):
    folder = report(tmp_path, draw(200, 3, 4), np.repeat(["a", "b", "c"], 200), "--reference", "b")
    browser = visit(folder / "report.html")
    assert find(browser, "h1").text == "The networks of the 3 groups differ: in 4 features and 2 edges."
    assert texts(browser, "#edges td.name")[:3] == [*PLANTED[0], "c"]
    assert texts(browser, "#edges th")[2:5] == [f"Partial correlation in {group}" for group in "bac"]
    assert "these data have 3" in texts(browser, ".note")[-1] and not (folder / "edges.csv").exists()


def test_no_edges(visit, tmp_path):
    folder = report(tmp_path, draw(40, 3, 6)[:80], ["a", "b"] * 40)
    browser = visit(folder / "report.html")
    assert find(browser, "h1").text.startswith("No difference was found") and not texts(browser, "#network")
    assert "would have to go from 0 to 0." in find(browser, ".lead").text
    assert pd.read_excel(folder / "significant_edges.xlsx").empty
    find(browser, "#search").send_keys("sept2")
    assert "Not significant: q-value" in find(browser, "#found").text


def test_a_serious_warning_comes_first_in_the_commands_words_and_its_remedy_removes_it(visit, tmp_path):
    values, labels = (
        signal.lfilter([1], [1, -0.8], draw(200, 3, 20)[:400], axis=0),
        np.repeat(["a", "b"], 200),
    )
    browser = visit(report(tmp_path, values, labels, "--no-stability") / "report.html")
    assert "could change this finding" in find(browser, "header .doubt").text
    assert "--serial" in find(browser, ".warnings > .doubt").text
    assert not find(browser, ".warnings li").is_displayed()
    browser = visit(report(tmp_path, values, labels, "--no-stability", "--serial") / "report.html")
    assert not texts(browser, ".doubt") and "innovations" in find(browser, ".methods").text
