"""What the view keeps of a search, against plain NumPy."""

import base64
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from burnthrough.core.block import Context
from burnthrough.core.driver import run_chain
from burnthrough.core.frame import Frame
from burnthrough.core.interference import Interference
from burnthrough.core.records import as_records
from burnthrough.core.stream import Stream
from burnthrough.display.picture import history, search
from burnthrough.display.picture.adapted import AdaptedDwell
from burnthrough.display.view import View
from burnthrough.maths.window import DopplerWindow

pytestmark = pytest.mark.filterwarnings("error")
ROWS, BINS, CHANNELS = 8, 24, 4
STREAM = Stream(
    channels=CHANNELS,
    bins=BINS,
    doppler=True,
    pulses_per_frame=ROWS,
    detector="scan",
    looks_deg=(-60.0, 60.0),
    doppler_window=DopplerWindow(1, 0),
)


def wave(bearing_deg):
    return np.exp(1j * np.pi * np.arange(CHANNELS) * np.sin(np.deg2rad(bearing_deg)))


def jammed(scale=1.0, stream=STREAM):
    """A dwell with a 30 dB jammer at 40° in bins 10 to 12, and the true covariance of each bin."""
    rng = np.random.default_rng(0)
    covariance = np.tile(np.eye(CHANNELS, dtype=complex), (BINS, 1, 1))
    covariance[10:13] += 1e3 * np.outer(wave(40), wave(40).conj())
    roots = np.linalg.cholesky(covariance)
    noise = rng.normal(size=(ROWS, BINS, 2 * CHANNELS)).view(complex) / np.sqrt(2)
    samples = np.einsum("bij,rbj->rbi", roots, noise)
    samples[5, 11] += 10 * wave(-10)
    dwell = Frame(stream, {"samples": (scale * samples).astype(np.complex64)})
    return Interference(covariance * scale**2, 1e9).onto(dwell), samples, np.linalg.inv(covariance)


def targets_of(number, count=1):
    columns = {"pulse": number * ROWS + 5, "bin": 11, "frame": number, "bearing_deg": -10.0}
    return as_records({name: np.full(count, value) for name, value in columns.items()})


def line_db(text):
    return np.frombuffer(base64.b64decode(text), "<i2") / 100


def map_db(maps, name):
    codes = np.frombuffer(base64.b64decode(maps[name]), np.uint8).reshape(ROWS, BINS)
    return maps["scale_db"][0] + (codes - 0.5) * maps["scale_db"][1]


def db(power):
    return 10 * np.log10(np.abs(power))


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_maps_cuts_and_beams_are_those_of_the_optimum_filter_at_any_scale(scale):
    dwell, x, inverse = jammed(scale)
    adapted, s = AdaptedDwell(dwell), wave(-10)
    maps, [cut] = adapted.maps(), adapted.cuts(targets_of(0))
    energy = np.einsum("rbi,bij,rbj->rb", x.conj(), inverse, x)
    np.testing.assert_allclose(map_db(maps, "before"), db(np.mean(abs(x) ** 2, 2)), atol=0.26)
    np.testing.assert_allclose(map_db(maps, "after"), db(energy / CHANNELS), atol=0.26)
    weights, fan = inverse @ s, np.array([wave(each) for each in np.linspace(-90, 90, 361)])
    expected = {
        "before": (x[5] @ s.conj()) ** 2 / CHANNELS,
        "after": np.vecdot(weights, x[5]) ** 2 / (weights @ s.conj()),
        "plain_beam": (fan @ s.conj() / CHANNELS) ** 2,
        "adapted_beam": (fan @ weights[11].conj() / (weights[11] @ s.conj())) ** 2,
    }
    for name, power in expected.items():
        np.testing.assert_allclose(line_db(cut[name]).clip(-60), db(power).clip(-60), atol=0.02)


def test_a_covariance_in_groups_draws_as_the_whole_one_does():
    dwell = jammed()[0]
    whole = dwell["interference.covariance"] * np.kron(np.eye(2), np.ones((2, 2)))
    groups = np.concatenate([whole[:, :2, :2], whole[:, 2:, 2:]], axis=1)
    first, second = (AdaptedDwell(Interference(each, 1e9).onto(dwell)) for each in (whole, groups))
    [cut], [other] = first.cuts(targets_of(0)), second.cuts(targets_of(0))
    np.testing.assert_allclose(line_db(cut["after"]), line_db(other["after"]), atol=0.02)
    assert first.maps()["after"] == second.maps()["after"]


def test_the_cut_of_a_target_whose_speed_folds_has_its_whole_power():
    dwell, _, _ = jammed(stream=STREAM.changed(turn_delays=(0, 0, 0.5, 0.5)))
    dwell["samples"][5, 3] = 10 * wave(-10) * [1, 1, -1, -1]
    target = targets_of(0)
    target["bin"] = 3
    [cut] = AdaptedDwell(dwell).cuts(target)
    assert line_db(cut["after"])[3] == pytest.approx(db(100 * CHANNELS), abs=0.02)


def test_after_another_detector_the_maps_are_trained_along_doppler():
    dwell, _, _ = jammed()
    samples = np.tile(dwell["samples"], (4, 1, 1))
    samples[13::8, 11] = samples[12::8, 11]  # so that the target is there only once
    stream = STREAM.changed(doppler_window=None, pulses_per_frame=32, doppler_taper="none")
    stream = stream.changed(bin_correlation=())
    [cut] = AdaptedDwell(Frame(stream, {"samples": samples})).cuts(targets_of(0))
    assert line_db(cut["after"]).argmax() == 11 and line_db(cut["adapted_beam"])[260] < -30


def seen(counts, lead=0, stream=STREAM):
    """The picture of dwells with so many targets each, whose samples come `lead` dwells early."""
    dwell, events = jammed()[0], []
    for number, count in enumerate(counts):
        first = {"first_pulse": number * ROWS}
        events.append((number - lead, Frame(stream, dwell.arrays, **first)))
        events.append(
            (number + 0.5, Frame(stream, {"targets": targets_of(number, count)}, **first))
        )
    frames = [frame for _, frame in sorted(events, key=lambda event: event[0])]
    view = View(targets=True)
    list(run_chain({"view": view}, frames, Context(warn=pytest.fail)))
    return json.loads(json.dumps(view.results(), allow_nan=False))["searches"][0]


@settings(max_examples=10)
@given(st.lists(st.integers(0, 2), min_size=1, max_size=80), st.integers(-20, 20))
def test_the_picture_does_not_depend_on_which_path_is_ahead(counts, lead):
    picture = seen(counts, lead)
    assert picture == seen(counts)
    assert all(len(dwell["cuts"]) == counts[dwell["number"]] for dwell in picture["dwells"])


@pytest.mark.parametrize("pulses", [None, 10_000 * ROWS])
def test_a_long_stream_keeps_a_few_dozen_dwells_from_all_along_it(pulses):
    picture = seen([1] * 10_000, stream=STREAM.changed(pulses=pulses))
    numbers = [dwell["number"] for dwell in picture["dwells"]]
    assert search.MOST_DWELLS / 2 <= len(numbers) <= search.MOST_DWELLS
    assert len(set(np.diff(numbers))) == 1 and numbers[-1] > 9000
    frames = picture["targets"]["columns"]["frame"]
    assert picture["targets"]["rows"] == 10_000
    assert len(frames) <= history.MOST_ROWS and frames[-1] > 9990


def test_dwells_that_came_with_samples_are_kept_before_those_without():
    dwell, frames = jammed()[0], []
    stream = STREAM.changed(pulses=128 * ROWS)
    for number in range(128):
        first = {"first_pulse": number * ROWS}
        arrays = dwell.arrays if number % 4 == 2 else {"detections": np.zeros(0)}
        frames += [Frame(stream, arrays, **first)]
        frames += [Frame(stream, {"targets": targets_of(number)}, **first)]
    view = View(targets=True)
    list(run_chain({"view": view}, frames, Context(warn=pytest.fail)))
    dwells = view.results()["searches"][0]["dwells"]
    assert [each["number"] for each in dwells if "maps" in each] == list(range(2, 128, 4))


def test_a_lone_target_keeps_its_dwell():
    picture = seen([0] * 777 + [1] + [0] * 1000)
    assert [dwell["number"] for dwell in picture["dwells"] if dwell["cuts"]] == [777]
    assert picture["targets"]["columns"]["frame"] == [777]


def test_crowded_dwells_stay_within_the_size():
    picture = seen([0] + [5000] * 40)
    assert len(json.dumps(picture, separators=(",", ":"))) < 1.1 * search.MOST_BYTES
    assert picture["dwells"][-1]["count"] == 5000
