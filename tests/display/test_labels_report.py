"""Rejected echoes, repeaters and a moving radar in the report, from rows whose labels are known."""

import re
from importlib.resources import files

import numpy as np
import pytest

from burnthrough import Block, Flowgraph, run, search
from burnthrough.chain.targets.reasons import REASONS
from burnthrough.chain.targets.rejection import rejecting, with_columns
from burnthrough.core.frame import Frame
from burnthrough.core.records import as_records
from burnthrough.core.stream import SPEED_OF_LIGHT_MPS, Stream
from burnthrough.display.picture.motion import angle_doppler
from burnthrough.simulation.echoes import emulate
from burnthrough.simulation.world import RadarScene
from tests.browser import MARKUP, clicked, column, pressed, showing, texts, tiles, trace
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


@pytest.mark.parametrize("delays", [(0.0,) * 8, (0.0,) * 4 + (0.5,) * 4])
def test_the_angle_doppler_spectrum_peaks_along_a_ridge(delays):
    """With two transmitters in turn, the ground's speeds all lie a fold away."""
    rows, fold = np.arange(16)[:, None, None], int(any(delays))
    sines, folds = (rows - 8) / 10, np.where(rows < 8, fold, -fold)
    ground = np.random.default_rng(0).normal(size=(16, 50, 2)).view(complex)
    samples = ground * np.exp(1j * np.pi * (np.arange(8) * sines + 2 * folds * delays))
    stream = Stream(channels=8, bins=50, doppler=True, pulses_per_frame=16, turn_delays=delays)
    picture = angle_doppler(Frame(stream, {"samples": samples.astype(np.complex64)}))
    power = codes(picture["power"]).reshape(-1, picture["x"]["count"])
    ridge = power[(rows - 8 + 16 * folds).ravel() - picture["y"]["start"]]
    tops = [np.flatnonzero(row == row.max()).mean() for row in ridge]
    bearings_deg = picture["x"]["start"] + picture["x"]["step"] * np.array(tops)
    np.testing.assert_allclose(bearings_deg, np.rad2deg(np.arcsin(sines.ravel())), atol=1.5)


def test_each_prf_shows_the_unfolded_targets_where_they_fold_to(browser, tmp_path):
    """The second PRF is blind to the nearer target, whose echo falls between two windows."""
    truth = [(77_000, 140), (100_000, -320)]
    targets = [
        {"range_m": r, "range_rate_mps": v, "bearing_deg": 5, "snr_db": 35} for r, v in truth
    ]
    radar = {
        "carrier_hz": 3e9,
        "sample_rate_hz": 2e6,
        "pulse_length_s": 1e-5,
        "slope_hz_per_s": 1.6e11,
    }
    radar |= {"max_range_m": 150e3, "max_speed_mps": 400}
    prfs_hz = [4000, 3550, 3200]
    scene = RadarScene(
        **radar, prfs_hz=prfs_hz, channels=4, samples=460, pulses_per_frame=16, targets=targets
    )
    cube = emulate(scene, 0, 0, 0.0)[0].reshape(3, 16, 460, 4)
    search(cube, axes="dwell,pulse,sample,channel", prf_hz=prfs_hz, out=tmp_path, **radar)
    page = showing(browser, tmp_path / "report.html")
    assert tiles(page)["Targets"] == "2"
    for prf_hz, seen in zip(prfs_hz, (truth, truth[1:], truth), strict=True):
        assert texts(page, ".controls output") == [f"Frame 0, PRF {prf_hz:,} Hz"]
        assert sorted(column(page, ".targets", "Range (m)")) == pytest.approx(
            [77_000, 100_000], abs=30
        )
        folds = np.array([SPEED_OF_LIGHT_MPS, 0.1 * prf_hz**2]) / (2 * prf_hz)
        expected = (seen + folds * [0, 0.5]) % folds - folds * [0, 0.5]
        marks = np.transpose(trace(page, ".after", "targets"))
        marks = marks[np.isfinite(marks[:, 0])]
        errors = np.sort(marks, axis=0) - np.sort(expected, axis=0)
        assert (abs(errors) <= [75, folds[1] / 16]).all()
        pressed(page, "RIGHT")
    clicked(page, ".before", *expected[1])
    told = re.search(r"folds to here. Range ([\d.]+) m", texts(page, ".fate")[0])
    assert float(told[1]) == pytest.approx(100_000, abs=30)


def test_the_page_can_explain_each_reason():
    script = files("burnthrough.display.pages").joinpath("fate.js").read_text("utf-8")
    assert set(REASONS[1:]) <= set(re.findall(r'^  "?([a-z ]+)"?: "', script, re.MULTILINE))


def test_a_click_on_a_repeater_or_on_clutter_says_what_became_of_it(browser, tmp_path):
    radar = {"carrier_hz": 3e9, "sample_rate_hz": 5e6, "pulse_length_s": 1e-5}
    radar |= {"slope_hz_per_s": 4e11, "pulse_interval_s": 250e-6}
    scene = RadarScene(
        **radar,
        samples=300,
        repeaters=[{"trick": "false-targets", "copies": 14, "snr_db": 45, "bearing_deg": 35}],
        clutter=[{"cnr_db": 0, "spread_mps": 1}],
    )
    cube = emulate(scene, 0, 0, 0.0)[0]
    found = search(cube, axes="pulse,sample,channel", repeaters=True, out=tmp_path, **radar)
    page = showing(browser, tmp_path / "report.html")
    copies = found.rejected[found.rejected["reason"] == "repeater"]
    assert tiles(page)["Repeaters"] == "+35°"
    assert len(trace(page, ".after", "repeater")[0]) == len(copies) >= 6
    copy = copies[abs(abs(copies["range_rate_mps"]) - 50).argmin()]
    clicked(page, ".before", copy["range_m"], copy["range_rate_mps"])
    assert texts(page, ".fate b")[0].lower().endswith("a rejected echo: repeater.")
    clicked(page, ".after", 3000, 0)
    assert "clutter" in texts(page, ".fate b")[0].lower()
