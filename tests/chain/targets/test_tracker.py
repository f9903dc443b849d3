"""The tracker, on target lists drawn from known paths, and on an emulated scene."""

import gc
import sys
from datetime import datetime, timedelta

import numpy as np
import pytest

from burnthrough import InputError, run, search, search_stream
from burnthrough.chain.targets.tracker import Tracker
from burnthrough.core.driver import run_chain
from burnthrough.core.frame import Frame
from burnthrough.core.records import as_records
from burnthrough.core.stream import Stream
from tools.search_scenes import dwell, search_options

pytest.importorskip("stonesoup")

INTERVAL_S, SPAN_MPS = 0.1, 200
LINE = Stream(
    channels=4,
    bins=500,
    doppler=True,
    pulses_per_frame=32,
    frame_interval_s=INTERVAL_S,
    range_step_m=30.0,
    velocity_step_mps=SPAN_MPS / 32,
    looks_deg=(0.0,),
)
PLANE = LINE.changed(positions=((0, 0, 0), (0.5, 0, 0), (0, 0, 0.5), (0.5, 0, 0.5)))
SDS = {"range_m": 3.0, "bearing_deg": 0.5, "elevation_deg": 0.5, "velocity_mps": 0.5}


def listed(stream, starts_m, velocities_mps, frames, seed=0, seen=lambda frame: True):
    """The extractor's frames for targets on straight lines, with Gaussian errors."""
    rng, velocities = np.random.default_rng(seed), np.array(velocities_mps, float)
    for frame in range(frames):
        places = starts_m + velocities * frame * INTERVAL_S
        (x, y, z), ranges = places.T, np.linalg.norm(places, axis=1)
        true = {"range_m": ranges, "bearing_deg": np.rad2deg(np.arctan2(x, y))}
        true["velocity_mps"] = ((places * velocities).sum(1) / ranges + 100) % SPAN_MPS - 100
        if stream is PLANE:
            true["elevation_deg"] = np.rad2deg(np.arcsin(z / ranges))
        columns = {
            "object": np.arange(len(x)),
            "snr_db": 0 * x,
            "time_s": 0 * x + frame * INTERVAL_S,
        }
        for name, values in true.items():
            columns[name] = rng.normal(values, SDS[name])
            columns[name.replace("_", "_sd_")] = 0 * x + SDS[name]
        targets = as_records(columns)[: None if seen(frame) else 0]
        yield Frame(stream, {"targets": targets}, first_pulse=32 * frame)


def tracked(frames, **parameters):
    return np.concatenate([f["tracks"] for f in run_chain({"t": Tracker(**parameters)}, frames)])


@pytest.mark.parametrize(("stream", "up"), [(LINE, 0), (PLANE, 1)], ids=["line", "plane"])
def test_a_track_follows_a_target_whose_speed_folds(stream, up):
    start, velocity = np.array([1000, 2000, 500 * up]), np.array([60, -250, 20 * up])
    rows = tracked(listed(stream, [start], [velocity], 40))
    assert rows["frame"].tolist() == list(range(2, 40)) and not rows["track"].any()
    last, place = rows[-1], start + velocity * 3.9
    for axis, metres, speed in zip("xyz"[: 2 + up], place, velocity, strict=False):
        # Across the beam, one target's error is 14 m, and that of the speed over 2 s is 5 m/s.
        assert last[f"{axis}_m"] == pytest.approx(metres, abs=20)
        assert last[f"v{axis}_mps"] == pytest.approx(speed, abs=20)
    assert last["time_s"] == pytest.approx(3.9)
    assert last["range_rate_mps"] == pytest.approx(place @ velocity / np.linalg.norm(place), abs=8)


@pytest.mark.parametrize("seed", range(3))
def test_speed_keeps_two_targets_apart_that_cross_slowly(seed):
    velocities = [[0, 3, 0], [0, -3, 0]]  # they are within two range errors for 20 frames
    rows = tracked(listed(LINE, [[0, 5991, 0], [0, 6009, 0]], velocities, 60, seed))
    assert len(rows) == 2 * 58
    assert (rows["range_m"][-2:] > 6000).tolist() == [True, False]


def test_a_track_coasts_through_misses_and_then_ends():
    def seen(frame):
        return frame < 10 or 12 <= frame < 15 or frame == 25

    rows = tracked(listed(LINE, [[0, 3000, 0]], [[10, 50, 0]], 30, seen=seen), misses=4)
    assert rows["frame"].tolist() == list(range(2, 18))
    assert rows["frame"][rows["coasting"]].tolist() == [10, 11, 15, 16, 17]


@pytest.mark.slow
def test_a_long_track_takes_no_more_memory():
    frames = listed(LINE, [[0, 3000, 0]], [[1, 2, 0]], 1500)
    counts = []
    for number, _ in enumerate(run_chain({"tracker": Tracker()}, frames)):
        if number in (499, 1499):
            gc.collect()
            counts.append(len(gc.get_objects()))
    assert counts[1] - counts[0] < 500  # a leak would hold several objects a frame


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"frame_interval_s": None}, "--frame-interval-s"),
        ({"range_step_m": None}, "--range-step-m"),
        ({"channels": 1}, "bearings"),
        ({"doppler": False}, "--doppler"),
    ],
)
def test_it_says_what_the_stream_lacks(changes, cure):
    with pytest.raises(InputError, match=cure):
        tracked(listed(LINE.changed(**changes), [[0, 3000, 0]], [[0, 0, 0]], 1))


@pytest.fixture(scope="module")
def cube():
    return dwell("quiet", "small", snr_db=30)


def test_the_message_names_the_missing_extra(cube, monkeypatch):
    monkeypatch.setitem(sys.modules, "stonesoup", None)
    with pytest.raises(InputError, match=r"burnthrough\[track\]"):
        search(cube[0], **search_options("small"), track=True)


def test_results_convert_to_detections_with_their_time_and_covariance(cube):
    samples, (truth,) = cube
    noise, _ = dwell("noise-only", "small")
    radar = search_options("small") | {"axes": "frame,pulse,sample,channel"}
    found = search([noise, samples, noise], **radar, frame_interval_s=0.25)
    times, sets = zip(*found.to_stonesoup(), strict=True)
    assert times == tuple(datetime(1970, 1, 1) + timedelta(seconds=n / 4) for n in range(3))
    assert list(map(len, sets)) == [0, 1, 0]
    (detection,), (row,) = sets[1], found.targets
    model, bearing = detection.measurement_model, np.deg2rad(truth["bearing_deg"])
    assert detection.timestamp == times[1] and detection.metadata["snr_db"] == row["snr_db"]
    sds = np.deg2rad(row["bearing_sd_deg"]), row["range_sd_m"]
    np.testing.assert_allclose(model.covar(), np.diag(sds) ** 2)
    x, _, y, _ = np.ravel(model.inverse_function(detection))
    assert x == pytest.approx(truth["range_m"] * np.sin(bearing), abs=4 * sds[0] * row["range_m"])
    assert y == pytest.approx(truth["range_m"] * np.cos(bearing), abs=30)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A jammer")
def test_two_aircraft_that_cross_under_a_cover_pulse_give_two_unbroken_tracks(tmp_path):
    run("crossing-to-file", tmp_path, report=False)
    truth = np.genfromtxt(tmp_path / "true_targets.csv", delimiter=",", names=True)
    true_m = truth["range_m"].reshape(100, 2)
    assert np.abs(np.diff(true_m[50])) < 5 and np.ptp(truth["bearing_deg"][100:102]) < 0.1
    tracks = search(tmp_path / "crossing.sigmf-meta", track=True).tracks
    assert set(tracks["track"]) == {0, 1}
    followed = set()
    for rows in tracks[tracks["track"] == 0], tracks[tracks["track"] == 1]:
        assert rows["frame"].tolist() == list(range(2, 100))
        worst_m = np.abs(rows["range_m"][:, None] - true_m[2:]).max(axis=0)
        assert worst_m.min() < 15  # half a range bin, from the first frame to the last
        followed.add(worst_m.argmin())
    assert followed == {0, 1}


def test_a_stream_gives_the_tracks_of_search(cube):
    radar = search_options("small")
    streamed = [each.tracks for each in search_stream([cube[0]] * 5, **radar, track=True)]
    assert list(map(len, streamed)) == [0, 0, 1, 1, 1]
    whole = search([cube[0]] * 5, **radar | {"axes": "frame,pulse,sample,channel"}, track=True)
    np.testing.assert_array_equal(np.concatenate(streamed), whole.tracks)
