"""The report of a search, used as an engineer would use it, with the network off."""

import csv

import numpy as np
import pytest

from burnthrough import Flowgraph, run, search, search_stream
from tests.browser import (  # noqa: F401
    MARKUP,
    browser,
    hovered,
    mouse_at,
    open_offline,
    ranges,
    texts,
    tiles,
    trace,
    until,
)
from tools.search_scenes import dwell, search_options


@pytest.fixture(scope="module")
def searched(browser, tmp_path_factory):  # noqa: F811
    """The open report of pulsed-search, and each frame's rows of targets.csv, strongest first."""
    out = tmp_path_factory.mktemp("search")
    run(Flowgraph.load("pulsed-search").set("source.radar_frames", 4), out)
    with (out / "targets.csv").open() as file:
        rows = [
            {name: float(value) for name, value in row.items() if name != "detector"}
            for row in csv.DictReader(file)
        ]
    rows.sort(key=lambda row: -row["snr_db"])
    open_offline(browser, out / "report.html")
    return browser, [[row for row in rows if row["frame"] == frame] for frame in range(4)]


def pressed(page, key):
    from selenium.webdriver import Keys

    page.find_element("css selector", "input[type=range]").send_keys(getattr(Keys, key))


def column(page, title):
    at = texts(page, ".targets th").index(title) + 1
    cells = texts(page, f".targets td:nth-child({at})")
    return [float(cell.split()[0].replace("−", "-")) for cell in cells]


def place(row):
    bearing_rad = np.deg2rad(row["bearing_deg"])
    return row["range_m"] * np.sin(bearing_rad), row["range_m"] * np.cos(bearing_rad)


def test_hovering_over_a_target_gives_its_values_in_physical_units(searched):
    page, frames = searched
    pressed(page, "HOME")
    assert tiles(page)["Jammers"] == "+35°"
    assert tiles(page)["Targets"] == str(sum(map(len, frames)))
    title, *lines = hovered(page, ".plan", *place(row := frames[0][1]))
    shown = {" ".join(name): (value, unit) for *name, value, unit in map(words, lines)}
    assert title == "Target 2"
    assert shown["Range"] == (pytest.approx(row["range_m"], abs=0.011), "m")
    assert shown["Bearing"] == (pytest.approx(row["bearing_deg"], abs=0.051), "°")
    assert shown["Speed"] == (pytest.approx(row["velocity_mps"], abs=0.006), "m/s")
    assert shown["SNR"] == (pytest.approx(row["snr_db"], abs=0.056), "dB")


def words(line):
    """("Range", 5.0, "m") of "Range 5 m"."""
    *name, value, unit = line.replace("°", " °").replace("−", "-").split()
    return (*name, float(value), unit) if value[-1].isdigit() else (value, float(unit), "")


def test_the_maps_show_the_jammer_and_then_its_absence(searched):
    page, _ = searched
    before, after = (
        float(hovered(page, which, 5000, -60)[2].split()[0].replace("−", "-"))
        for which in (".before", ".after")
    )
    assert before > 15 and abs(after) < 6


def test_the_slider_picks_the_frame(searched):
    page, frames = searched
    pressed(page, "HOME")
    first_map = page.execute_script("return document.querySelector('.after image').outerHTML")
    pressed(page, "END")
    assert texts(page, ".controls output") == ["Frame 3, at 0.3 s"]
    expected = [row["range_m"] for row in frames[3]]
    assert sorted(column(page, "Range (m)")) == pytest.approx(sorted(expected), abs=0.011)
    drawn = np.transpose(trace(page, ".plan", "targets"))
    np.testing.assert_allclose(drawn, [place(row) for row in frames[3]], atol=0.2)
    assert first_map != page.execute_script(
        "return document.querySelector('.after image').outerHTML"
    )


def test_the_table_sorts_by_number_and_keeps_its_order_from_frame_to_frame(searched):
    page, frames = searched
    pressed(page, "HOME")
    rising = sorted(row["range_m"] for row in frames[0])
    for expected in (rising, rising[::-1]):
        page.find_element("xpath", "//th[.='Range (m)']").click()
        assert column(page, "Range (m)") == pytest.approx(expected, abs=0.011)
    pressed(page, "RIGHT")
    falling = sorted((row["range_m"] for row in frames[1]), reverse=True)
    assert column(page, "Range (m)") == pytest.approx(falling, abs=0.011)


def test_choosing_a_target_shows_its_cut_and_its_beam_with_the_null(searched):
    page, frames = searched
    pressed(page, "HOME")
    mouse_at(page, ".plan", *place(frames[0][0])).pause(0.1).click().perform()
    until(lambda: texts(page, ".cut h2") == ["Range cut of target 1"])
    assert texts(page, ".beam .annotation-text") == ["target"]
    page.find_element("xpath", "//td[.='yes']").click()
    assert texts(page, ".beam h2") == ["Beam pattern of target 3"]
    assert texts(page, ".beam .annotation-text") == ["target", "jammer"]
    gain_db, bearings_deg = trace(page, ".beam", "adapted")[1], np.linspace(-90, 90, 361)
    assert gain_db[abs(bearings_deg - 35) <= 1].min() < -30
    assert trace(page, ".cut", "after adaptation")[1].argmax() == frames[0][2]["bin"]


def test_both_maps_zoom_together_and_stay_zoomed(searched):
    page, _ = searched
    pressed(page, "HOME")
    whole = ranges(page, ".after")
    drag = mouse_at(page, ".before", 4000, 80).click_and_hold().move_by_offset(60, 30)
    drag.move_by_offset(60, 30).release().perform()
    until(lambda: ranges(page, ".after") != whole)
    pressed(page, "END")
    assert ranges(page, ".after") == ranges(page, ".before")
    assert ranges(page, ".after")[0][0] == pytest.approx(4000, abs=60)
    page.find_element("css selector", ".before [data-title='Reset axes']").click()
    until(lambda: ranges(page, ".after") == ranges(page, ".before") == whole)
    assert page.get_log("browser") == []


def test_no_button_sends_the_data_anywhere(searched):
    script = (
        "return [...document.querySelectorAll('.modebar-btn')].map((each) => each.dataset.title)"
    )
    titles = set(searched[0].execute_script(script))
    assert {title.split()[0] for title in titles} == {"Zoom", "Pan", "Reset", "Download"}


def in_a_notebook(page, found, folder):
    (path := folder / "notebook.html").write_text(
        f"<meta charset=utf-8>{found._repr_html_()}", "utf-8"
    )
    page.switch_to.default_content()
    open_offline(page, path)
    page.switch_to.frame(0)
    until(lambda: texts(page, ".targets td"))


@pytest.mark.slow
def test_a_result_in_a_notebook_has_the_same_pictures(browser, tmp_path):  # noqa: F811
    cubes = [dwell("cover-pulse", "small", number, snr_db=30)[0] for number in range(2)]
    found = search(cubes[0], **search_options("small"))
    found.summary["warnings"].append(warning := f"'></iframe>&amp;{MARKUP}")
    in_a_notebook(browser, found, tmp_path)
    assert texts(browser, "main > :first-child li") == [warning] and texts(browser, "img") == []
    assert column(browser, "Range (m)") == pytest.approx(found.targets["range_m"], abs=0.006)
    assert len(texts(browser, ".hm image")) == 2
    assert "jammer" in texts(browser, ".beam .annotation-text")

    *_, last = search_stream(cubes, **search_options("small"))
    in_a_notebook(browser, last, tmp_path)
    assert texts(browser, ".targets > .soft") == ["1 target in frame 1."]
    drawn = np.ravel(trace(browser, ".plan", "targets"))
    np.testing.assert_allclose(drawn, place(last.targets[0]), atol=0.1)
    assert len(trace(browser, ".plan", "jammers")[0])
