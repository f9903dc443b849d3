import base64
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from burnthrough.core.block import Context
from burnthrough.core.driver import run_chain
from burnthrough.core.frame import DETECTION, JAMMED, TARGET, Frame
from burnthrough.core.stream import Stream
from burnthrough.display.picture import waterfall
from burnthrough.display.view import View

THRESHOLD = 10.0


def stream_of(bins, **more):
    return Stream(channels=2, bins=bins, detector="amf", pfa=1e-4, looks_deg=(0.0,), **more)


def frame_of(stream, statistic, first_pulse=0, first_bin=0, threshold=THRESHOLD, **arrays):
    rows, cells = np.nonzero(statistic > threshold)
    found = np.zeros(len(rows), DETECTION)
    found["pulse"], found["bin"] = rows + first_pulse, cells + first_bin
    found["statistic"] = statistic[rows, cells]
    arrays |= {
        "statistic": statistic[None],
        "threshold": np.array([threshold]),
        "detections": found,
    }
    return Frame(stream, arrays, first_pulse=first_pulse, first_bin=first_bin)


def cut(stream, statistic, pulses, bins=None, **arrays):
    """Frames of so many pulses, or of so many bins of one pulse."""
    for first in range(0, len(statistic), pulses):
        for start in range(0, stream.bins, bins or stream.bins):
            part = np.s_[first : first + pulses, start : start + (bins or stream.bins)]
            parts = {name: array[part] for name, array in arrays.items()}
            yield frame_of(stream, statistic[part], first, start, **parts)


def pictures(frames):
    view = View()
    list(run_chain({"view": view}, frames, Context(warn=pytest.fail)))
    return json.loads(json.dumps(view.results(), allow_nan=False))["pictures"]


def layer(picture, name):
    columns = -(-picture["x"]["count"] // picture["x"]["pooled"])
    return codes(picture[name]).reshape(-1, columns)


def codes(text):
    return np.frombuffer(base64.b64decode(text), np.uint8)


def decibels(code):
    return -30 + (code - 1.0) / 4


def noise(pulses, bins):
    return np.random.default_rng(0).uniform(1, 9, (pulses, bins)).astype(np.float32)


def test_the_map_is_the_pooled_maximum_over_the_threshold():
    statistic = noise(600, 1023)
    [picture] = pictures(cut(stream_of(1023), statistic, 7))
    assert (picture["x"]["pooled"], picture["y"]["pooled"], picture["looked_share"]) == (2, 4, 1)
    pooled = np.pad(statistic, ((0, 0), (0, 1))).reshape(150, 4, 512, 2).max(axis=(1, 3))
    expected_db = 10 * np.log10(pooled / THRESHOLD)
    np.testing.assert_allclose(decibels(layer(picture, "ratio")), expected_db - 0.125, atol=0.126)


@given(st.integers(1, 30), st.integers(40, 700))
def test_the_maps_do_not_depend_on_how_frames_are_cut(pulses, bins):
    statistic, stream = noise(30, 700) * 1.12, stream_of(700)
    arrays = {"truth": (statistic > 9).astype(np.uint8)}
    whole, batches, parts = (
        pictures(cut(stream, statistic, *sizes, **arrays))[0]
        for sizes in [(30,), (pulses,), (1, bins)]
    )
    for name in ("ratio", "hits", "truth", "detections"):
        assert whole[name] == batches[name] == parts[name]


def test_a_long_stream_is_thinned_but_a_lone_detection_stays():
    stream, quiet = stream_of(4096), noise(8, 4096)
    lone = quiet.copy()
    lone[3, 1001] = 50
    blank = frame_of(stream, quiet).arrays
    frames = (
        frame_of(stream, lone, first)
        if first == 70_000
        else Frame(stream, blank, first_pulse=first)
        for first in range(0, 100_000, 8)
    )
    [picture] = pictures(frames)
    assert picture["looked_share"] < 0.015
    assert len(json.dumps(picture)) < 400_000
    assert layer(picture, "ratio").all()
    assert np.argwhere(layer(picture, "hits")).tolist() == [[70_003 // 512, 1001 // 8]]
    assert (picture["profile"]["pulse"], picture["profile"]["bin"]) == (70_003, 1001)


def test_the_profile_is_of_a_target_under_the_jammer():
    statistic, truth = noise(9, 900), np.zeros((9, 900), np.uint8)
    truth[0, 10], statistic[2, 20] = TARGET, 99
    truth[5, 600:610], truth[5, 605], statistic[5, 605] = JAMMED, JAMMED | TARGET, 20
    profile = pictures(cut(stream_of(900), statistic, 2, truth=truth))[0]["profile"]
    assert (profile["pulse"], profile["bin"], profile["reason"]) == (5, 605, "target")
    assert decibels(codes(profile["ratio"])[605 - profile["first_bin"]]) == 3


def test_doppler_data_has_a_row_for_each_doppler_bin_and_physical_axes():
    units = {"range_step_m": 0.5, "velocity_step_mps": 0.25}
    stream = stream_of(64, doppler=True, pulses_per_frame=16, **units)
    statistic = noise(16 * 40, 64)
    statistic[16 * 37 + 11, 9] = 20
    [picture] = pictures(cut(stream, statistic, 5))
    assert picture["x"] == {"title": "Range (m)", "start": 0, "step": 0.5, "count": 64, "pooled": 1}
    rates = [picture["y"][key] for key in ("title", "start", "step")]
    assert rates == ["Range rate (m/s)", 2, -0.25]  # a pulse's phase falls as its range grows
    assert np.argwhere(layer(picture, "hits")).tolist() == [[11, 9]]


def test_a_stream_that_starts_late_and_gated_keeps_its_numbers():
    [picture] = pictures([frame_of(stream_of(50), noise(3, 50), 10**9, 80)])
    assert (picture["x"]["start"], picture["y"]["start"], picture["y"]["count"]) == (80, 10**9, 3)


def test_untested_cells_are_blank_and_a_negative_threshold_is_drawn():
    statistic = np.array([[np.nan, -4, -2, -np.inf]], np.float32)
    [picture] = pictures([frame_of(stream_of(4), statistic, threshold=-3.0)])
    blank, below, above, least = layer(picture, "ratio")[0]
    assert blank == 0 < least < below and decibels(below) < 0 < decibels(above)


@pytest.mark.parametrize("scale", [1e-25, 1, 1e25])
def test_received_power_is_the_same_at_any_scale(scale):
    samples = np.full((4, 64, 2), scale, np.complex64)
    samples[:, 7] *= 10.1
    [picture] = pictures(cut(stream_of(64), noise(4, 64), 2, samples=samples))
    power = codes(picture["scene"]["power"]).reshape(4, 64)
    assert decibels(power[0, 7]) - decibels(power[0, 8]) == pytest.approx(20, abs=0.25)


def test_frames_that_cannot_be_drawn_do_not_end_the_run():
    warnings = []
    frames = [frame_of(stream_of(10), noise(1, 50), pulse) for pulse in range(3)]
    list(run_chain({"view": View()}, frames, Context(warn=warnings.append)))
    assert len(warnings) == 1 and "incomplete" in warnings[0]


def test_the_waterfall_is_bounded_and_gives_only_new_rows(monkeypatch):
    monkeypatch.setattr(waterfall, "_ROW_S", 0)
    statistic, view = noise(800, 100), View(live=True)
    statistic[797, 70] = 20  # in a pulse that gets no row of its own
    list(run_chain({"view": view}, cut(stream_of(100), statistic, 4)))
    [everything], [news] = (view.snapshot(seen)["detectors"] for seen in ([], [199]))
    assert len(everything["rows"]) == waterfall.ROWS
    [row] = news["rows"]
    assert (row["pulse"], np.flatnonzero(codes(row["hits"])).tolist()) == (799, [70])
