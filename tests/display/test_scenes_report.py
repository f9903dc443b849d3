"""The reports of a crowd, of crossing tracks and of two detectors, in a browser."""

import numpy as np
import pytest

from burnthrough import Flowgraph, run, search
from tests.browser import (
    clicked,
    column,
    open_offline,
    place,
    pressed,
    showing,
    texts,
    tiles,
    trace,
)

FRAMES = 24
STREET = {
    "axes": "sample,pulse,rx,tx",
    "carrier_hz": 77e9,
    "slope_hz_per_s": 21e12,
    "sample_rate_hz": 4e6,
    "pulse_interval_s": 120e-6,
    "remove_clutter": True,
}


@pytest.fixture(scope="module")
def street(shared, tmp_path_factory):
    out = tmp_path_factory.mktemp("street")
    targets = search(shared / "recordings" / "street.mat", out=out, **STREET).targets
    return out / "report.html", targets[np.argsort(-targets["snr_db"], kind="stable")]


def test_a_click_in_a_crowd_takes_the_strong_echo_and_shows_its_row(browser, street):
    page, targets = showing(browser, street[0]), street[1]
    in_view = """const row = document.querySelector(".targets .chosen").getBoundingClientRect();
        return document.elementFromPoint(row.left + 9, row.top + 9)?.closest(".chosen") != null"""
    car = int(np.flatnonzero(abs(targets["range_m"] - 19) < 2)[0])
    for at in (1, car, 0):
        page.execute_script("document.querySelector('.targets .scroll').scrollTop = 9999")
        clicked(page, ".plan", *place(targets[at]))
        assert texts(page, ".targets .chosen td:first-child") == [str(at + 1)]
        assert page.execute_script(in_view)


def test_the_three_objects_of_the_street_are_marked(browser, street):
    script = """return document.querySelector(".plan .plot").layout.annotations
        .filter(({ text }) => text.includes("Object")).map(({ x, y }) => [x, y])"""
    marked = np.reshape(showing(browser, street[0]).execute_script(script), (-1, 2))
    for point in (1.4, 3.3), (-1.7, 2.7), (-3.8, 18.5):  # the pedestrian, the cyclist and the car
        assert (np.linalg.norm(marked - point, axis=1) < 1).any()


@pytest.fixture(scope="module")
def crossing(tmp_path_factory):
    """Two targets cross at 3 km, while a jammer at +40° gives way to one at −50°."""
    rng = np.random.default_rng(0)
    frame, pulse, cell, element = np.ogrid[:FRAMES, :32, :128, :8]
    cube = rng.normal(size=(FRAMES, 32, 128, 16)).view(complex)
    for vx_mps, vy_mps in (60, 40), (-60, -40):
        time_s = 0.5 * (frame - FRAMES / 2) + 250e-6 * pulse
        range_m = np.hypot(x_m := vx_mps * time_s, 3000 + vy_mps * time_s)
        phase = np.pi * (element * x_m / range_m - 4 * range_m / 0.1)
        cube += 3 * np.exp(1j * phase) * np.sinc(cell - range_m / 30)
    jammer_rad = np.deg2rad(np.where(frame < 14, 40, -50))
    noise = 20 * rng.normal(size=(FRAMES, 32, 128, 2)).view(complex) * (abs(cell - 40) < 15)
    cube += noise * np.exp(1j * np.pi * element * np.sin(jammer_rad))
    out = tmp_path_factory.mktemp("crossing")
    radar = {"carrier_hz": 3e9, "prf_hz": 4000, "range_step_m": 30, "frame_interval_s": 0.5}
    search(cube, axes="frame,pulse,range,channel", track=True, out=out, **radar)
    return out / "report.html"


def test_the_jammers_are_those_of_the_whole_run(browser, crossing):
    page = showing(browser, crossing)
    assert tiles(page)["Jammers"] == "+40°, −50°"
    assert column(page, ".jammers", "Frames") == [14, 10]


def test_crossing_tracks_have_a_colour_a_direction_and_their_rows(browser, crossing):
    page = showing(browser, crossing)
    pressed(page, "END")
    script = """return document.querySelector(".plan .plot").data.filter((each) =>
        each.name === "tracks" && each.hoverinfo === "skip"
    ).map((each) => each.line ?? each.marker)"""
    first, second, heads = page.execute_script(script)
    assert first["color"] != second["color"] and heads["color"] == [first["color"], second["color"]]
    assert sorted(heads["angle"]) == pytest.approx([-124, 56], abs=15)
    assert texts(page, ".tracks td:first-child") == ["T0", "T1"]
    names = texts(page, f".targets td:nth-child({texts(page, '.targets th').index('Track') + 1})")
    by_track = np.array(column(page, ".targets", "Range (m)"))[np.argsort(names)]
    assert sorted(names) == ["T0", "T1"]
    assert by_track == pytest.approx(column(page, ".tracks", "Range (m)"), abs=30)


def test_another_detector_shows_the_same_frame(browser, tmp_path):
    from selenium.webdriver.support.select import Select

    graph = Flowgraph.load("pulsed-search").set("source.radar_frames", 3)
    graph.add("other", "scan", label="narrow", field_deg=[-10, 10]).add("other-cfar", "cfar")
    run(graph.connect("covariance", "other", "other-cfar", "extractor"), tmp_path)
    open_offline(browser, tmp_path / "report.html")
    pressed(browser, "END")
    counts = set()
    for label in ("narrow", "scan"):
        Select(browser.find_element("css selector", "select")).select_by_visible_text(label)
        assert texts(browser, ".controls output") == ["Frame 2, at 0.2 s"]
        counts.add(len(column(browser, ".targets", "Range (m)")))
    assert len(counts) == 2


def test_a_radar_that_flies_shows_the_ground_and_what_it_costs(browser, tmp_path):
    """At 100 m/s along the array, the ground at a bearing θ has the range rate −100·sin θ."""
    run(Flowgraph.load("airborne").set("source.radar_frames", 1), tmp_path)
    page = showing(browser, tmp_path / "report.html")
    script = """const [{ z, x0, dx, y0, dy }] = document.querySelector(".ground .plot").data;
        const column = z.map((row) => row[Math.round((-30 - x0) / dx)]);
        return y0 + dy * column.indexOf(Math.max(...column))"""
    assert page.execute_script(script) == pytest.approx(50, abs=7)
    page.execute_script("document.querySelector('.targets td').click()")
    assert texts(page, ".loss h2") == ["Loss against speed, at −20°"]
    losses_db = trace(page, ".loss", "loss")[1]
    rates_mps = 100 - 6.25 * np.arange(32)
    assert rates_mps[losses_db.argmax()] == pytest.approx(34, abs=4)
    assert losses_db.max() > 20 and np.median(losses_db) < 3
    clicked(page, ".before", 13_000, -50)
    assert texts(page, ".fate b") == ["The ground's clutter, which was cancelled."]
