"""Headless Chromium, with the system's own driver so that nothing is downloaded."""

import os
import shutil
import time

import numpy as np
import pytest

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1400,1000"
)
MARKUP = "<img src=x onerror=document.title=1>"


def chromium():
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs chromium and chromedriver on the PATH")
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for flag in FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map((node) => node.textContent)"
    return browser.execute_script(script, selector)


def tiles(browser):
    script = """return [...document.querySelectorAll(".tile")].map(
        ({ children }) => [children[0].textContent, children[1].textContent])"""
    return dict(browser.execute_script(script))


def column(browser, selector, title):
    """The numbers under that heading of a table."""
    at = texts(browser, f"{selector} th").index(title) + 1
    cells = texts(browser, f"{selector} td:nth-child({at})")
    return [float(cell.split()[0].replace("−", "-")) for cell in cells]


def visit(browser, url, width=1400):
    browser.switch_to.default_content()
    browser.get("about:blank")
    browser.get_log("browser")  # an earlier page may have outlived its server
    browser.set_network_conditions(offline=url.startswith("file:"), latency=0, throughput=-1)
    size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    browser.get(url)


def open_offline(browser, path, width=1400):
    """Open a page with the network off. It must draw with no error, and ask for nothing."""
    visit(browser, path.as_uri(), width)
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []


def showing(browser, path, width=1400):
    """The browser with that page in it. Tests share a page that is open, as it is slow to draw."""
    if browser.execute_script("return [location.href, innerWidth]") != [path.as_uri(), width]:
        open_offline(browser, path, width)
    return browser


def pressed(browser, *keys):
    """Press keys on the slider of frames."""
    from selenium.webdriver import Keys

    browser.execute_script("scrollTo(0, 0)")
    slider = browser.find_element("css selector", "input[type=range]")
    slider.send_keys(*(getattr(Keys, key) for key in keys))


def until(condition):
    deadline_s = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.05)
    return value


def trace(browser, selector, name):
    """The x and y of the trace of that name, in the first plot under `selector`."""
    script = """const area = document.querySelector(arguments[0] + " .js-plotly-plot");
        const found = area?.data.find((trace) => trace.name === arguments[1]);
        return [found?.x ?? [], found?.y ?? []]"""
    return [np.array(each, float) for each in browser.execute_script(script, selector, name)]


def ranges(browser, selector):
    script = """const { layout } = document.querySelector(arguments[0] + " .js-plotly-plot");
        return [layout.xaxis.range, layout.yaxis.range]"""
    return browser.execute_script(script, selector)


def place(row):
    """Where the plan view has a row."""
    bearing_rad = np.deg2rad(row["bearing_deg"])
    return row["range_m"] * np.sin(bearing_rad), row["range_m"] * np.cos(bearing_rad)


def mouse_at(browser, selector, x, y):
    """Actions that start by moving the mouse to that point of a plot, in its axes' units."""
    from selenium.webdriver import ActionChains

    area = browser.find_element("css selector", f"{selector} .nsewdrag")
    browser.execute_script("arguments[0].scrollIntoView({ block: 'center' })", area)
    (left, right), (bottom, top) = ranges(browser, selector)
    across = ((x - left) / (right - left) - 0.5) * area.rect["width"]
    down = ((y - top) / (bottom - top) - 0.5) * area.rect["height"]
    return ActionChains(browser, 0).move_to_element_with_offset(area, round(across), round(down))


def clicked(browser, selector, x, y):
    """Plotly takes a click only once it has seen the mouse there, and two quick ones are double."""
    mouse_at(browser, selector, x, y).pause(0.35).click().perform()


def dragged(browser, selector, x, y):
    drag = mouse_at(browser, selector, x, y).click_and_hold().move_by_offset(40, 30)
    drag.move_by_offset(40, 30).release().perform()


def hovered(browser, selector, x, y):
    """The lines of the label that appears under the mouse."""
    mouse_at(browser, selector, x, y).perform()
    return until(lambda: texts(browser, f"{selector} .hovertext tspan.line"))
