"""The tracker, on target lists drawn from known paths, and on an emulated scene."""

import gc
import sys
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from burnthrough import InputError, run, search, search_stream
from burnthrough.chain.targets.association import assigned
from burnthrough.chain.targets.tracker import Tracker, stone_soup
from burnthrough.core.driver import run_chain
from tests.chain.targets.lists import INTERVAL_S, LINE, PLANE, listed, rows_of, tracked
from tools.search_scenes import dwell, search_options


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


@pytest.mark.parametrize("stream", [LINE, PLANE], ids=["line", "plane"])
def test_the_filter_agrees_with_stone_soups(stream):
    pytest.importorskip("stonesoup")
    from stonesoup.initiator.simple import SimpleMeasurementInitiator
    from stonesoup.models.transition import linear
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.state import GaussianState
    from stonesoup.updater.kalman import ExtendedKalmanUpdater

    axes = "xyz" if stream is PLANE else "xy"
    frames = list(listed(stream, [[500, 1000, 300 * (stream is PLANE)]], [[30, -40, 0]], 30))
    ours = tracked(frames, hits=2, wander_m=0, speed_mps=40, acceleration_mps2=3)
    first, *later = (stone_soup("").detections(frame["targets"]) for frame in frames)
    prior = GaussianState(np.zeros(2 * len(axes)), np.diag([0, 40**2] * len(axes)))
    (state,) = SimpleMeasurementInitiator(prior_state=prior).initiate(first, None)
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(9)] * len(axes))
    for row, (each,) in zip(ours, later, strict=True):
        predicted = KalmanPredictor(motion).predict(state, timestamp=each.timestamp)
        state = ExtendedKalmanUpdater(None).update(SingleHypothesis(predicted, each))
        own = [row[name] for axis in axes for name in (f"{axis}_m", f"v{axis}_mps")]
        # Ours has a second order term, which is a thousandth of the range's variance here.
        np.testing.assert_allclose(own, np.ravel(state.mean), atol=0.03)


@pytest.mark.parametrize("seed", range(20))
def test_the_pairing_is_the_cheapest(seed):
    rng, miss = np.random.default_rng(seed), 8.0
    costs = rng.uniform(-5, 30, rng.integers(1, 9, 2))
    pairs = np.argwhere(costs < 12).T
    track, row = assigned(pairs, costs[tuple(pairs)], miss)
    assert len(set(track)) == len(set(row)) == len(row)
    gains = np.minimum(costs - miss, 0)
    least = gains[linear_sum_assignment(gains)].sum()
    assert gains[track, row].sum() == pytest.approx(least, abs=0.01)


def test_each_of_many_targets_has_one_track_which_names_its_object():
    rng = np.random.default_rng(1)
    starts = rng.uniform([-4000, 3000, 0], [4000, 12000, 0], (200, 3))
    rows = tracked(listed(LINE, starts, rng.uniform(-80, 80, (200, 3)) * [1, 1, 0], 20))
    assert len(rows) == 200 * 18 and (rows["track"] == rows["object"]).all()


def test_a_track_ends_when_it_coasts_out_of_view():
    rows = tracked(listed(LINE, [[0, 14780, 0]], [[0, 200, 0]], 20, seen=lambda frame: frame < 8))
    assert rows["frame"][-1] == 9  # the last bin is at 14,970 m


def test_strays_seldom_make_a_track_and_never_lead_one_astray():
    room = LINE.changed(bins=64, range_step_m=0.6, velocity_step_mps=0.16)
    rng, sds = np.random.default_rng(0), {"range_m": 0.1, "bearing_deg": 3, "velocity_mps": 0.05}

    def frames():
        for frame in range(200):
            walker = [[5 + 0.1 * frame, 1, 10]] * (frame < 100)
            seen = np.r_[
                np.reshape(walker, (-1, 3)), rng.uniform([1, -2, -60], [38, 2, 60], (3, 3))
            ]
            yield rows_of(room, frame, rng, *seen.T, sds=sds)

    rows = tracked(frames())
    own = rows[rows["track"] == 0]
    assert np.abs(own["range_m"] - 5 - 0.1 * own["frame"])[:98].max() < 1 and 98 < len(own) < 130
    assert len(set(rows["track"])) <= 4


def test_tracks_coast_through_frames_that_never_came():
    frames = list(listed(LINE.changed(pulses=32 * 12), [[0, 3000, 0]], [[10, 50, 0]], 10))
    rows = tracked(frames[:5] + frames[7:])
    assert rows["frame"].tolist() == list(range(2, 12)) and not rows["track"].any()
    assert rows["frame"][rows["coasting"]].tolist() == [5, 6, 10, 11]


def test_an_unknown_or_a_wrong_time_between_frames_brings_a_warning():
    unknown = LINE.changed(frame_interval_s=None, pulse_interval_s=250e-6)
    for stream in unknown, LINE.changed(frame_interval_s=INTERVAL_S / 2):
        with pytest.warns(UserWarning, match="--frame-interval-s"):
            tracked(listed(stream, [[0, 6000, 0]], [[0, -60, 0]], 30))


def pulled(in_range, seed, frames=70):
    """From 1 s on, a stronger copy walks away at 15 m/s². It hides the echo while it is near."""
    rng = np.random.default_rng(seed)
    for frame in range(frames):
        pull_s = max(frame * INTERVAL_S - 1, 0)
        walk_m, walk_mps = (7.5 * pull_s**2, 0) if in_range else (0, 15 * pull_s)
        ranges_m = 6000 - 60 * frame * INTERVAL_S + np.array([walk_m, 0])
        rows = rows_of(LINE, frame, rng, ranges_m, [walk_mps - 60, -60], 5, snr_db=[39, 24])
        rows["targets"]["object"] *= in_range  # at one place, they may be taken for one object
        yield rows.adding(targets=rows["targets"][: 2 if walk_m > 60 or walk_mps > 20 else 1])


@pytest.mark.parametrize("in_range", [True, False], ids=["range", "speed"])
@pytest.mark.parametrize("seed", range(3))
def test_a_pull_off_is_rejected_and_the_true_echo_has_the_track_back(in_range, seed):
    *_, last = run_chain({"t": Tracker(repeaters=True)}, pulled(in_range, seed))
    (track,), (target,), (false,) = last["tracks"], last["targets"], last["targets.rejected"]
    assert track["track"] == 0 and not track["coasting"]
    assert track["range_m"] == pytest.approx(6000 - 60 * 6.9, abs=8)
    assert (target["snr_db"], false["snr_db"], false["reason"]) == (24, 39, "deception")


def test_without_the_option_a_pull_off_brings_a_warning_that_names_it():
    with pytest.warns(UserWarning, match="--repeaters"):
        tracked(pulled(True, 0))


@pytest.mark.parametrize("interval_s", [0.02, 0.1, 1.0])
@pytest.mark.parametrize("speed_mps", [100, 300])
def test_a_turn_at_3_g_keeps_its_track(interval_s, speed_mps):
    stream, rng = LINE.changed(frame_interval_s=interval_s), np.random.default_rng(0)
    times_s = np.arange(150) * interval_s
    headings = np.maximum(times_s - times_s[30], 0) * 3 * 9.81 / speed_mps
    # As complex numbers, with broadside real: straight on, and then round a circle.
    arc = (np.exp(1j * headings) - 1) * speed_mps**2 / (3j * 9.81)
    places = 9000 + 1j * (speed_mps * (np.minimum(times_s, times_s[30]) - times_s[30]) + arc)
    rates = (1j * speed_mps * np.exp(1j * headings) * places.conj()).real / abs(places)
    seen = zip(abs(places), rates, np.angle(places, deg=True), strict=True)
    rows = tracked((rows_of(stream, n, rng, *each) for n, each in enumerate(seen)), repeaters=True)
    assert rows["frame"].tolist() == list(range(2, 150)) and not rows["track"].any()


def test_a_long_track_takes_no_more_memory():
    frames = listed(LINE, [[0, 3000, 0]], [[1, 2, 0]], 300)
    counts = []
    for number, _ in enumerate(run_chain({"tracker": Tracker()}, frames)):
        if number in (99, 299):
            gc.collect()
            counts.append(len(gc.get_objects()))
    assert counts[1] - counts[0] < 100  # a leak would hold several objects a frame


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


def test_only_the_export_needs_stone_soup(cube, monkeypatch):
    monkeypatch.setitem(sys.modules, "stonesoup", None)
    found = search(cube[0], **search_options("small"), frame_interval_s=0.1, track=True)
    with pytest.raises(InputError, match=r"burnthrough\[track\]"):
        found.to_stonesoup()


def test_results_convert_to_detections_with_their_time_and_covariance(cube):
    pytest.importorskip("stonesoup")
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
    radar = search_options("small") | {"frame_interval_s": 0.1}
    streamed = [each.tracks for each in search_stream([cube[0]] * 5, **radar, track=True)]
    assert list(map(len, streamed)) == [0, 0, 1, 1, 1]
    whole = search([cube[0]] * 5, **radar | {"axes": "frame,pulse,sample,channel"}, track=True)
    np.testing.assert_array_equal(np.concatenate(streamed), whole.tracks)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("blank", [0, np.nan])
def test_tracks_coast_through_frames_that_are_blank(cube, blank):
    radar = search_options("small") | {"frame_interval_s": 0.01, "track": True}
    cubes = np.array([cube[0]] * 8)
    cubes[[4, 5, 7]] = blank
    whole = search(cubes, **radar | {"axes": "frame,pulse,sample,channel"}, report=False).tracks
    assert whole["frame"].tolist() == list(range(2, 8)) and not whole["track"].any()
    assert whole["frame"][whole["coasting"]].tolist() == [4, 5, 7]
