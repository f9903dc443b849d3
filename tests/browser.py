"""Headless Chromium, with the system's own driver so that nothing is downloaded."""

import os
import shutil

import pytest

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1400,1000"
)
MARKUP = "<img src=x onerror=document.title=1>"


@pytest.fixture(scope="module")
def browser():
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs chromium and chromedriver on the PATH")
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for flag in FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map((node) => node.textContent)"
    return browser.execute_script(script, selector)


def tiles(browser):
    script = """return [...document.querySelectorAll(".tile")].map(
        ({ children }) => [children[0].textContent, children[1].textContent])"""
    return dict(browser.execute_script(script))


def marked_places(browser, selector, colour):
    """Where a map has the style sheet's `colour`, as shares of its width and height."""
    script = """
        const canvas = document.querySelector(arguments[0] + " canvas"), places = [];
        const { width, height } = canvas;
        const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
        const hex = getComputedStyle(canvas).getPropertyValue("--" + arguments[1]).trim();
        const wanted = hex.match(/\\w\\w/g).map((pair) => parseInt(pair, 16));
        for (let at = 0; at < data.length / 4; at += 1) {
            if (wanted.every((part, index) => Math.abs(data[4 * at + index] - part) < 30)) {
                places.push([(at % width) / width, at / width / height]);
            }
        }
        return places;
    """
    return browser.execute_script(script, selector, colour)
