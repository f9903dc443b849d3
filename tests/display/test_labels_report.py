"""Rejected echoes, repeaters and a moving radar in the report, from rows whose labels are known."""

import numpy as np
import pytest

from burnthrough import Block, Flowgraph, run
from burnthrough.chain.targets.rejection import rejecting, with_columns
from burnthrough.core.frame import Frame
from burnthrough.core.records import as_records
from burnthrough.core.stream import Stream
from burnthrough.display.picture.motion import angle_doppler
from tests.browser import MARKUP, clicked, column, showing, texts, tiles, trace
from tests.display.test_view import codes


class Labeller(Block):
    """Rejects the nearest aircraft, and takes the furthest to stand still, 100 km further off."""

    needs = ("targets",)
    adds = ("targets.rejected", "targets.platform")

    def process(self, frame):
        rows, jammers = frame["targets"], frame["jammers"]
        far = rows["range_m"] > 9000
        labels = {"moving": ~far, "suspect": ~far, "range_m": rows["range_m"] + 1e5 * far}
        arrays = {
            "targets": with_columns(rows, labels),
            "jammers": with_columns(jammers, {"kind": np.full(len(jammers), "repeater")}),
            "targets.platform": as_records(
                {
                    "frame": np.zeros(1, int),
                    "vx_mps": np.full(1, 80.0),
                    "vy_mps": np.full(1, np.nan),
                }
            ),
        }
        labelled = Frame(frame.stream, arrays, first_pulse=frame.first_pulse)
        yield rejecting(labelled, rows["range_m"] < 4000, MARKUP[:11])


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    graph = Flowgraph.load("pulsed-search").set("source.radar_frames", 1).remove("targets")
    graph.add("labeller", Labeller).add("targets", "csv").connect(
        "extractor", "labeller", "targets"
    )
    run(graph, out := tmp_path_factory.mktemp("labels"))
    return out / "report.html"


def test_a_rejected_echo_is_on_the_map_with_its_reason(browser, report):
    page, reason = showing(browser, report), MARKUP[:11]
    assert tiles(page)["Rejected echoes"] == "1" and reason in texts(page, ".after .legendtext")
    assert column(page, ".rejected", "Range (m)") == pytest.approx([2500], abs=5)
    clicked(page, ".before", 2500, 45)
    assert texts(page, ".fate b")[0].lower().endswith(f"a rejected echo: {reason}.")
    assert texts(page, "img") == []


def test_still_suspect_and_unfolded_echoes_and_repeaters_are_told_apart(browser, report):
    page = showing(browser, report)
    shown = tiles(page)
    assert [shown[name] for name in ("Moving targets", "Still echoes")] == ["1", "1"]
    assert (shown["Repeaters"], shown["Jammers"]) == ("+35°", "none listed")
    assert np.hypot(*trace(page, ".plan", "suspect")) == pytest.approx([6000], abs=10)
    assert column(page, ".targets", "Range (m)") == pytest.approx([6000, 112_000], abs=10)
    assert {"still", "suspect", "repeaters"} <= set(texts(page, ".plan .legendtext"))


def test_the_ridge_is_where_the_radars_velocity_puts_the_ground(browser, report):
    page = showing(browser, report)
    assert tiles(page)["The radar's speed"] == "80 m/s"
    assert "80 m/s along the array, unknown ahead" in texts(page, ".targets > .soft")[0]
    bearings_deg, rates_mps = trace(page, ".ground", "the ground, by the radar's velocity")
    np.testing.assert_allclose(rates_mps, -80 * np.sin(np.deg2rad(bearings_deg)), atol=1e-6)


def test_the_angle_doppler_spectrum_peaks_along_a_ridge():
    rows, elements = np.arange(16)[:, None, None], np.arange(8)
    sines = (rows - 8) / 10
    ground = np.random.default_rng(0).normal(size=(16, 50, 2)).view(complex)
    samples = ground * np.exp(1j * np.pi * elements * sines)
    stream = Stream(channels=8, bins=50, doppler=True, pulses_per_frame=16)
    picture = angle_doppler(Frame(stream, {"samples": samples.astype(np.complex64)}))
    power = codes(picture["power"]).reshape(16, -1)
    tops = [np.flatnonzero(row == row.max()).mean() for row in power]
    bearings_deg = picture["x"]["start"] + picture["x"]["step"] * np.array(tops)
    np.testing.assert_allclose(bearings_deg, np.rad2deg(np.arcsin(sines.ravel())), atol=1.5)
