"""What a reader does with the page."""

import numpy as np
from selenium.webdriver import ActionChains


def find(browser, selector):
    return browser.find_element("css selector", selector)


def texts(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
    )


def network(browser, call):
    return browser.execute_script(f"const net = document.getElementById('explorer').network; return {call}")


def point_at(browser, *nodes):
    """Move the mouse to the middle of some nodes."""
    canvas = find(browser, "#network")
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", canvas)
    places = [network(browser, f"net.canvasToDOM(net.getPosition({node}))") for node in nodes]
    x, y = np.mean([[place["x"], place["y"]] for place in places], axis=0)
    size = canvas.size
    return ActionChains(browser).move_to_element_with_offset(
        canvas, x - size["width"] / 2, y - size["height"] / 2
    )
