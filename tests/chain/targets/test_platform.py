"""The radar's own motion, on target lists drawn from known roads, and on emulated scenes."""

from dataclasses import replace

import numpy as np
import pytest

from burnthrough import InputError, search
from burnthrough.chain.targets.hints import Hints
from burnthrough.chain.targets.platform import Platform
from burnthrough.chain.targets.tracker import Tracker
from burnthrough.core.block import Context, discard
from burnthrough.core.driver import run_chain
from burnthrough.core.records import as_records
from tests.chain.targets.lists import INTERVAL_S, LINE, rows_of
from tools import roads
from tools.measuring import keywords_of

CAR = LINE.changed(bins=256, pulses_per_frame=128, range_step_m=0.58, velocity_step_mps=0.38)
SDS = {"range_m": 0.03, "bearing_deg": 0.4, "velocity_mps": 0.02}
POSTS = (np.arange(6, 400, 4)[:, None] * 1j + [-5, 5]).ravel()  # along the array + j ahead


def seen(rng, places, velocities, radar_mps, frame=0):
    """The list of things with these places at time zero, and velocities over the ground."""
    relative = np.zeros(len(places), complex) + velocities - radar_mps
    places = places + relative * frame * INTERVAL_S
    near = (places.imag > 4) & (abs(places) < 110)
    places, relative = places[near], relative[near]
    rates_mps = (relative * places.conj()).real / abs(places)
    bearings_deg = 90 - np.angle(places, deg=True)
    return rows_of(CAR, frame, rng, abs(places), rates_mps, bearings_deg, sds=SDS), rates_mps


def through(frames, warned=None, **blocks):
    context = Context(note=discard, warn=discard if warned is None else warned.append)
    return list(run_chain(blocks or {"platform": Platform()}, frames, context))


def traffic(rng, count):
    places = rng.uniform(-4, 4, count) + 1j * rng.uniform(10, 100, count)
    return places, 1j * rng.uniform(3, 30, count)


@pytest.mark.parametrize("radar_mps", [0, 3j, 15j, 30j, -8j, 3 + 20j, 48j, 60j])
def test_the_velocity_is_found_with_a_third_of_the_echoes_moving(radar_mps):
    rng = np.random.default_rng(0)
    for _ in range(5):
        cars, velocities = traffic(rng, 26)
        road = np.r_[cars, POSTS], np.r_[velocities, 0 * POSTS]
        frame, rates_mps = seen(rng, *road, radar_mps)
        (done,) = through([frame])
        (own,), rows = done["targets.platform"], done["targets"]
        for part, true in ("vx", radar_mps.real), ("vy", radar_mps.imag):
            assert abs(own[f"{part}_mps"] - true) < 4 * own[f"{part}_sd_mps"]
        assert own["vy_sd_mps"] < 0.03
        assert rows["moving"].tolist() == [1] * 26 + [0] * 52
        np.testing.assert_allclose(rows["range_rate_mps"][26:], rates_mps[26:], atol=0.1)


def test_a_walker_has_her_own_range_rate_although_the_radars_speed_folds():
    places, velocities = np.r_[30j, 40j, POSTS], np.r_[-1.5j, 30j, 0 * POSTS]
    (done,) = through([seen(np.random.default_rng(0), places, velocities, 30j)[0]])
    np.testing.assert_allclose(done["targets"]["ground_rate_mps"][:3], [-1.5, 30, 0], atol=0.4)


def test_a_line_of_posts_settles_a_fold_that_the_transmitters_got_wrong():
    turns = CAR.changed(pulses_per_frame=64, turn_delays=(0, 0, 0.5, 0.5))
    places, velocities = np.r_[30j, 50j, POSTS], np.r_[23j, 26j, 0 * POSTS]
    frame, rates_mps = seen(np.random.default_rng(0), places, velocities, 20j)
    frame["targets"]["range_rate_mps"][[14, 30]] += 64 * 0.38
    (done,) = through([replace(frame, stream=turns)])
    assert done["targets"]["moving"].tolist() == [1, 1] + [0] * 52
    np.testing.assert_allclose(done["targets"]["range_rate_mps"], rates_mps, atol=0.1)


def test_what_the_echoes_cannot_show_is_unknown():
    rng = np.random.default_rng(0)
    (ahead,) = through([seen(rng, 1j * np.arange(10, 100, 8), 0, 15j)[0]])
    (own,) = ahead["targets.platform"]
    assert np.isnan([own["vx_mps"], own["vx_sd_mps"]]).all() and abs(own["vy_mps"] - 15) < 0.05
    assert not ahead["targets"]["moving"].any()


@pytest.mark.parametrize("count", [0, 1, 3, 12, 40])
def test_movers_alone_show_no_velocity_and_stay_movers(count):
    rng = np.random.default_rng(count)
    draws = (rng.uniform([5, -24, -60], [100, 24, 60], (count, 3)).T for _ in range(20))
    for done in through(rows_of(CAR, 0, rng, *each, sds=SDS) for each in draws):
        assert np.isnan(done["targets.platform"]["vy_mps"]) and done["targets"]["moving"].all()


def test_a_crowd_of_people_is_not_the_ground():
    rng = np.random.default_rng(0)
    draws = (rng.uniform([3, 0.5, -40], [30, 2.5, 40], (40, 3)).T for _ in range(30))
    for done in through(rows_of(CAR, 0, rng, *each, sds=SDS) for each in draws):
        assert done["targets"]["moving"].all()


def test_one_long_vehicle_is_not_the_ground():
    rng = np.random.default_rng(0)
    lorry = rng.uniform(2, 4, 30) + 1j * rng.uniform(30, 36, 30)
    (done,) = through([seen(rng, lorry, 12j, 0)[0]])
    assert done["targets"]["moving"].all()


def test_a_ridge_gives_the_velocity_where_no_echo_stands_still():
    frame, _ = seen(np.random.default_rng(0), np.array([50j, 20 + 20j]), [0, 5j], 10 + 0j)
    parts = {"vx_mps": 10, "vy_mps": 0, "vx_sd_mps": 0.05, "vy_sd_mps": 0.05}
    for unknown, moving in ({}, [0, 1]), ({"vy_mps": np.nan}, [1, 1]):
        ridge = as_records({name: np.array([v], float) for name, v in (parts | unknown).items()})
        (done,) = through([frame.adding(None, **{"targets.ridge": ridge})])
        assert done["targets.platform"]["vx_mps"] == 10
        assert np.isnan(done["targets.platform"]["vy_mps"]) == bool(unknown)
        assert done["targets"]["moving"].tolist() == moving


def test_a_height_allows_for_ground_that_lies_below():
    rng, level_m = np.random.default_rng(0), np.arange(15.0, 100, 5)
    ranges_m = np.hypot(level_m, 10)
    frame = rows_of(CAR, 0, rng, ranges_m, -15 * level_m / ranges_m, 0, sds=SDS)
    (done,) = through([frame], platform=Platform(height_m=10))
    assert abs(done["targets.platform"]["vy_mps"] - 15) < 0.05
    assert not done["targets"]["moving"].any()


def test_a_velocity_may_be_given_as_a_constant_or_by_time(tmp_path):
    rng, warned, log = np.random.default_rng(0), [], tmp_path / "log.csv"
    frames = [seen(rng, np.array([50j]), 0, 1j * (10 + n), n)[0] for n in (0, 1, 2, 9)]
    log.write_text("\ufeffvy_mps, time_s,vx_mps,note\r\n10,0,0,a\n,0.1,,lost\n\n12,0.2,0,b\n")
    done = through(frames, warned, platform=Platform(velocity_file=log, remove_still=True))
    speeds_mps = [each["targets.platform"]["vy_mps"][0] for each in done]
    np.testing.assert_allclose(speeds_mps, [10, 11, 12, np.nan])
    assert [each["targets.rejected"]["reason"].tolist() for each in done] == [["still"]] * 3 + [[]]
    assert len(warned) == 1 and "0.9 s" in warned[0]
    done = through(frames, platform=Platform(velocity_mps="0,11"))
    assert [each["targets"]["moving"][0] for each in done] == [1, 0, 1, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "column time_s"),
        ("time_s;vx_mps;vy_mps\n0;0;1,5", "1,5"),
        ("time_s,vx_mps,vy_mps\n0,0,1,5", "number of columns"),
        ("time_s,vx_mps,vy_mps\n0,0,fast", "fast"),
        ("time_s,vx_mps,vy_mps\n0,0,inf", "needs velocities"),
        ("time_s,vx_mps,vy_mps", "needs velocities"),
        ("time_s,vx_mps,vy_mps\n1,0,1\n0,0,1", "rise"),
    ],
)
def test_a_faulty_table_is_refused(text, cause, tmp_path):
    (log := tmp_path / "log.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        through([], platform=Platform(velocity_file=log))


def test_three_movers_between_guard_rails_give_three_tracks():
    rng, movers = np.random.default_rng(0), np.array([[30j, 40j + 3, 9 + 60j], [12j, 20j, -3 - 1j]])
    road = np.r_[movers[0], POSTS], np.r_[movers[1], 0 * POSTS]
    frames = (seen(rng, *road, 15j, n)[0] for n in range(25))
    done = through(frames, platform=Platform(), tracker=Tracker())
    assert set(np.concatenate([each["tracks"]["track"] for each in done])) == {0, 1, 2}
    last = done[-1]["tracks"]
    np.testing.assert_allclose(last["vx_mps"] + 1j * last["vy_mps"], movers[1], atol=2.5)


@pytest.mark.parametrize(("radar_mps", "warns"), [(0, False), (5j, True), (30j, True)])
def test_only_a_drifting_field_brings_the_warning(radar_mps, warns):
    rng, warned = np.random.default_rng(0), []
    cars, velocities = traffic(rng, 20)
    frame, _ = seen(rng, np.r_[cars, POSTS], np.r_[velocities, 0 * POSTS], radar_mps)
    through([frame, replace(frame, first_pulse=128)], warned, hints=Hints())
    assert len(warned) == warns and all("--moving" in text for text in warned)


def test_search_writes_the_velocity_and_removes_what_stands_still(tmp_path):
    samples, _ = roads.dwell(15, 8, frame=0)
    radar = keywords_of(roads.EmulatedRadar(**roads.CAR_RADAR))
    found = search(samples, **radar, moving=True, remove_clutter=True, out=tmp_path, report=False)
    written = np.genfromtxt(tmp_path / "platform.csv", delimiter=",", names=True)
    assert written["vy_mps"] == pytest.approx(15, abs=0.15)
    assert found.targets["moving"].all() and (found.rejected["reason"] == "still").sum() > 3
