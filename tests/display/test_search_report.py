"""The report of a search, used as an engineer would use it, with the network off."""

import csv

import numpy as np
import pytest

from burnthrough import Flowgraph, run
from tests.browser import (
    clicked,
    column,
    dragged,
    hovered,
    mouse_at,
    open_offline,
    place,
    pressed,
    ranges,
    showing,
    texts,
    tiles,
    trace,
    until,
)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """The report of pulsed-search, and each frame's rows of targets.csv, strongest first."""
    out = tmp_path_factory.mktemp("search")
    run(Flowgraph.load("pulsed-search").set("source.radar_frames", 4), out)
    with (out / "targets.csv").open() as file:
        rows = [
            {name: float(value) for name, value in row.items() if name != "detector"}
            for row in csv.DictReader(file)
        ]
    rows.sort(key=lambda row: -row["snr_db"])
    return out / "report.html", [[row for row in rows if row["frame"] == at] for at in range(4)]


@pytest.fixture
def searched(browser, report):
    return showing(browser, report[0]), report[1]


def test_the_first_drag_on_the_plan_view_zooms_and_a_double_click_undoes_it(browser, report):
    open_offline(browser, report[0])
    whole = ranges(browser, ".plan")
    dragged(browser, ".plan", -1000, 8000)
    pressed(browser, "END")
    assert np.ptp(ranges(browser, ".plan")[1]) < np.ptp(whole[1]) / 3
    mouse_at(browser, ".plan", -500, 7500).double_click().perform()
    until(lambda: np.allclose(ranges(browser, ".plan"), whole, atol=50))


def test_hovering_over_a_target_gives_its_values_in_physical_units(searched):
    page, frames = searched
    pressed(page, "HOME")
    assert tiles(page)["Jammers"] == "+35°"
    title, *lines = hovered(page, ".plan", *place(row := frames[0][1]))
    shown = {" ".join(name): (value, unit) for *name, value, unit in map(words, lines)}
    assert title == "Target 2"
    assert shown["Range"] == (pytest.approx(row["range_m"], abs=0.011), "m")
    assert shown["Bearing"] == (pytest.approx(row["bearing_deg"], abs=0.051), "°")
    assert shown["Range rate"] == (pytest.approx(row["range_rate_mps"], abs=0.006), "m/s")
    assert shown["SNR"] == (pytest.approx(row["snr_db"], abs=0.056), "dB")


def words(line):
    """("Range", 5.0, "m") of "Range 5 m"."""
    *name, value, unit = line.replace("°", " °").replace("−", "-").split()
    return (*name, float(value), unit) if value[-1].isdigit() else (value, float(unit), "")


def test_the_maps_show_the_jammer_and_then_its_absence(searched):
    page, _ = searched
    before, after = (
        float(hovered(page, which, 5000, 60)[2].split()[0].replace("−", "-"))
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
    assert sorted(column(page, ".targets", "Range (m)")) == pytest.approx(
        sorted(expected), abs=0.011
    )
    drawn = np.transpose(trace(page, ".plan", "targets"))
    np.testing.assert_allclose(drawn, [place(row) for row in frames[3][::-1]], atol=0.2)
    assert first_map != page.execute_script(
        "return document.querySelector('.after image').outerHTML"
    )


def test_the_table_sorts_by_number_and_keeps_its_order_from_frame_to_frame(searched):
    page, frames = searched
    pressed(page, "HOME")
    rising = sorted(row["range_m"] for row in frames[0])
    for expected in (rising, rising[::-1]):
        page.find_element("xpath", "//th[.='Range (m)']").click()
        assert column(page, ".targets", "Range (m)") == pytest.approx(expected, abs=0.011)
    pressed(page, "RIGHT")
    falling = sorted((row["range_m"] for row in frames[1]), reverse=True)
    assert column(page, ".targets", "Range (m)") == pytest.approx(falling, abs=0.011)


def test_choosing_a_target_shows_its_cut_and_its_beam_with_the_null(searched):
    page, frames = searched
    pressed(page, "HOME")
    clicked(page, ".plan", *place(frames[0][0]))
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
    dragged(page, ".before", 4000, 80)
    until(lambda: ranges(page, ".after") != whole)
    pressed(page, "END")
    assert ranges(page, ".after") == ranges(page, ".before")
    assert ranges(page, ".after")[0][0] == pytest.approx(4000, abs=60)
    page.find_element("css selector", ".before [data-title='Reset axes']").click()
    until(lambda: ranges(page, ".after") == ranges(page, ".before") == whole)
    assert page.get_log("browser") == []


def test_the_headline_counts_the_targets_of_a_frame(searched):
    page, frames = searched
    assert tiles(page)["Targets a frame"] == "3" and "Targets" not in tiles(page)
    assert f"{sum(map(len, frames))} in 4 frames" in texts(page, ".tile .soft")


def test_there_is_one_signed_speed_and_it_is_explained(searched):
    page, frames = searched
    pressed(page, "HOME")
    assert [title for title in texts(page, ".targets th") if "m/s" in title] == ["Range rate (m/s)"]
    assert "speed away from the radar" in texts(page, ".targets > .soft")[0]
    assert "Range rate (m/s)" in texts(page, ".after text")
    rates_mps = [row["range_rate_mps"] for row in frames[0]]
    np.testing.assert_allclose(trace(page, ".after", "targets")[1], rates_mps, atol=3.2)
    assert np.diff(ranges(page, ".after")[1]) > 0


def test_a_zoomed_cut_gives_way_to_the_next_targets(searched):
    page, frames = searched
    pressed(page, "HOME")
    clicked(page, ".plan", *place(frames[0][0]))
    whole = ranges(page, ".cut")
    dragged(page, ".cut", 1500, 45)
    until(lambda: ranges(page, ".cut") != whole)
    clicked(page, ".plan", *place(frames[0][1]))
    assert texts(page, ".cut h2") == ["Range cut of target 2"]
    assert ranges(page, ".cut")[0] == whole[0]


def test_a_click_on_the_cover_pulse_says_what_became_of_it(searched):
    page, frames = searched
    pressed(page, "HOME")
    assert len(texts(page, ".before .point")) > 50 > len(texts(page, ".after .point"))
    clicked(page, ".before", 5000, 60)
    assert texts(page, ".fate b") == ["Jamming from +35°, which was nulled."]
    clicked(page, ".after", frames[0][1]["range_m"], frames[0][1]["range_rate_mps"])
    assert texts(page, ".fate b") == ["Target 2."]
    assert texts(page, ".targets .chosen td:first-child") == ["2"]
    clicked(page, ".after", 14000, 60)
    assert texts(page, ".fate b") == ["Too faint to be listed."]


def test_no_button_sends_the_data_anywhere(searched):
    script = (
        "return [...document.querySelectorAll('.modebar-btn')].map((each) => each.dataset.title)"
    )
    titles = set(searched[0].execute_script(script))
    assert {title.split()[0] for title in titles} == {"Zoom", "Pan", "Reset", "Download"}


@pytest.mark.parametrize("width", [1400, 400])
def test_the_whole_flowgraph_shows_and_nothing_is_wider_than_the_window(browser, report, width):
    script = """const card = document.querySelector(".flowgraph").getBoundingClientRect();
        const within = (box) => box.left >= card.left && box.right <= card.right && box.width > 100;
        return [...document.querySelectorAll(".box")].map((box) =>
            within(box.getBoundingClientRect()))"""
    page = showing(browser, report[0], width)
    assert len(fitting := page.execute_script(script)) > 12 and all(fitting)
    assert page.execute_script("return document.documentElement.scrollWidth") <= width


def test_the_table_stays_where_it_was_scrolled_to(browser, report):
    page, table = showing(browser, report[0], 400), "document.querySelector('.targets .scroll')"
    page.execute_script(f"{table}.scrollLeft = 120; {table}.querySelectorAll('td')[12].click()")
    assert page.execute_script(f"return {table}.scrollLeft") == 120
    pressed(page, "END")
    assert page.execute_script(f"return {table}.scrollLeft") == 120
