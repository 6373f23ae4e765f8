"""A real browser, for the tests of the page."""

import json
import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
)


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in *FLAGS.split(), "disable-sync", "window-size=1280,1500", *["no-sandbox"] * as_root:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        session.get("about:blank")
        yield session


@pytest.fixture
def visit(browser):
    """Open a file. Whatever a test then does, the page must log nothing and ask for nothing."""
    browser.get_log("performance")
    opened = []

    def go(path, framed=False):
        opened.append(path.as_uri())
        browser.get(path.as_uri())
        if framed:
            browser.switch_to.frame(0)
        ready = "return !!document.getElementById('explorer').ready"
        WebDriverWait(browser, 30).until(lambda _: browser.execute_script(ready))
        return browser

    yield go
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    asked = {e["params"]["request"]["url"] for e in events if e["method"] == "Network.requestWillBeSent"}
    assert {url for url in asked if not url.startswith(("data:", "blob:", "about:"))} == set(opened)
