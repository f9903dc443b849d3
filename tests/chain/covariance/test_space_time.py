"""`search --moving` over the ground, against the truth and the best filter in plain NumPy."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from burnthrough import Flowgraph, run, search, search_stream
from burnthrough.simulation.echoes import emulate
from burnthrough.simulation.world import RadarScene
from tools import airborne, roads, search_scenes
from tools.measuring import keywords_of, tally_for

STILL = RadarScene(**search_scenes.RADARS["s-band"])
ROW_MPS = STILL.fold_mps / 32
COVER = {"range_m": 6000, "length_m": 2100, "bearing_deg": 50}


def flying(slope=0.5, heading_deg=90, height_m=0, **scene):
    platform = {"speed_mps": slope * STILL.fold_mps, "heading_deg": heading_deg}
    scene = {
        "clutter": [{"spread_mps": 0.6}],
        "platform": platform | {"height_m": height_m},
    } | scene
    return RadarScene(**search_scenes.RADARS["s-band"], **scene)


def mover(rows_off, snr_db, range_m=6000, bearing_deg=5):
    place = {"range_m": range_m, "bearing_deg": bearing_deg}
    return place | {"range_rate_mps": rows_off * ROW_MPS, "snr_db": snr_db}


def searched(samples, radar=STILL, **options):
    """What is found in one dwell, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        (found,) = search_stream([samples], **keywords_of(radar), **options)
    return found, " ".join(str(each.message) for each in caught)


def exactly_the_truth(scene, samples=None):
    made, truth = emulate(scene, 1, 0, 0.0)
    found, _ = searched(made if samples is None else samples, scene, moving=True)
    rows, targets = tally_for(scene).add(found.targets, truth)
    assert len(found.targets) == len(rows) == len(truth)
    return found, found.targets[rows], truth[targets]


@pytest.mark.parametrize("name", ["spiky", "slope-0.25", "slope-1", "forward"])
def test_a_slow_target_is_found_under_a_cover_pulse(name):
    score = airborne.measure(name, covered=True, frames=1)
    assert (score["pd"], score["false_targets"]) == (1, 0)
    assert score["worst_speed_error"] < 0.02


def test_the_loss_is_near_the_optimums_from_three_rows_off_the_ridge():
    offs = np.array([-8, -4, -3, 3, 4, 8])
    best_db = [airborne.optimum_loss_db(airborne.FLIGHTS["side"], False, 0, off) for off in offs]
    # The best filter would leave each 24 dB, at which one draw is within about 0.5 dB of its mean.
    places_m = 1500 + 2500 * np.arange(6)
    targets = map(mover, offs, np.add(24, best_db), places_m, np.zeros(6))
    _, flown, _ = exactly_the_truth(flying(targets=list(targets)))
    clear = flying(0, clutter=[], targets=list(map(mover, offs, [24] * 6, places_m, np.zeros(6))))
    _, still, _ = exactly_the_truth(clear)
    by_range = [np.sort(rows, order="range_m")["statistic"] for rows in (still, flown)]
    assert 10 * np.log10(by_range[0] / by_range[1]).max() < 3.5


def test_strong_movers_give_one_row_each_and_are_measured_as_in_the_clear():
    targets = [mover(4, 85), mover(-4, 45, 6400, -8), mover(-7, 26, 12000)]
    found, rows, truth = exactly_the_truth(flying(targets=targets, jammers=[COVER]))
    np.testing.assert_allclose(rows["snr_db"], truth["snr_db"], atol=1.5)
    strong = truth["snr_db"] > 40
    np.testing.assert_allclose(rows["bearing_deg"][strong], truth["bearing_deg"][strong], atol=0.5)
    assert found.jammers["bearing_deg"] == pytest.approx([50], abs=1)
    assert found.jammers["jnr_db"] == pytest.approx([30], abs=1.5)


@pytest.mark.parametrize("jnr_db", [8, 45])
def test_a_cover_pulse_is_nulled_only_in_its_own_bins(jnr_db):
    targets = [mover(5, 26), mover(8, 26, 12000, bearing_deg=50)]
    exactly_the_truth(flying(targets=targets, jammers=[COVER | {"jnr_db": jnr_db}]))


def test_the_edges_of_a_strong_cover_pulse_leave_no_ground_on_its_bearing():
    far = {"range_m": 10500, "length_m": 3000, "bearing_deg": -40, "jnr_db": 40}
    exactly_the_truth(flying(targets=[mover(6, 28)], jammers=[COVER, far]))


def test_a_tower_far_above_the_ground_is_listed_as_still():
    _, rows, _ = exactly_the_truth(flying(targets=[mover(0, 85), mover(6, 30, 12000)]))
    assert np.sort(rows, order="range_m")["moving"].tolist() == [0, 1]


def test_lost_pulses_only_widen_the_notch():
    scene = flying(targets=[mover(8, 30)])
    samples = emulate(scene, 1, 0, 0.0)[0]
    samples[:6] = 0
    exactly_the_truth(scene, samples)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_samples_unit_and_a_blanked_start_change_nothing(scale):
    scene = flying(targets=[mover(5, 28)], jammers=[COVER], receiver={"blanked_samples": (0, 90)})
    exactly_the_truth(scene, emulate(scene, 1, 0, 0.0)[0] * np.float32(scale))


@settings(max_examples=3)
@given(st.floats(0.25, 1.5), st.floats(-180, 180))
def test_the_ridge_gives_the_velocity_however_it_folds(slope, heading_deg):
    scene = flying(slope, heading_deg)
    (row,) = searched(emulate(scene, 0, 0, 0.0)[0], moving=True)[0].platform
    error_mps = [row["vx_mps"], row["vy_mps"]] - scene.platform.velocity_mps[:2]
    assert np.hypot(*error_mps) < 0.02 * scene.platform.speed_mps


def test_from_a_height_the_speed_holds_and_the_near_ground_is_not_searched():
    found, warned = searched(emulate(flying(0.5, 0, 1500), 0, 0, 0.0)[0], moving=True)
    assert found.platform["vy_mps"] == pytest.approx([100], rel=0.02)
    assert "are not searched there" in warned
    assert not (found.targets["range_m"] < 3000).any()


def test_ground_behind_the_array_is_cancelled_and_no_velocity_is_guessed():
    scene = flying(0.5, 70, clutter=[{"bearings_deg": (-180, 180)}], targets=[mover(8, 32)])
    (row,) = exactly_the_truth(scene)[0].platform
    assert np.isnan([row["vx_mps"], row["vy_mps"]]).all()


def test_the_summary_gives_the_slowest_speed(tmp_path):
    graph = Flowgraph.load("airborne").set("source.radar_frames", 1)
    results = run(graph, tmp_path, report=False)["blocks"]["covariance"]["results"]
    # The best filter loses 9.6 dB two rows off the ridge, and 5 dB three rows off.
    assert 2 * ROW_MPS < results["slowest_speed_mps"] < 3 * ROW_MPS


@pytest.mark.parametrize("scene", ["spiky-clutter", "rain"])
def test_a_still_radar_draws_no_warning_and_loses_nothing(scene):
    samples, _ = search_scenes.dwell(scene)
    (plain, warned), (moving, _) = searched(samples), searched(samples, moving=True)
    assert "--moving" not in warned
    assert moving.targets["statistic"].tolist() == plain.targets["statistic"].tolist()


def test_the_posts_of_a_road_stay_in_the_list():
    samples, radar = roads.dwell(30, 4, cars=10)[0], RadarScene(**roads.CAR_RADAR)
    plain, moving = (searched(samples, radar, moving=flag)[0] for flag in (False, True))
    assert len(moving.targets) == len(plain.targets) > 20


def test_a_ridge_brings_a_warning_that_names_the_flag():
    _, warned = searched(airborne.dwell()[0])
    assert "as if the radar moved at 100 m/s" in warned
    assert "--moving" in warned


@pytest.mark.parametrize(("bins", "loss_db"), [(2, 1.5), (4, 4.8)])
def test_a_target_that_crosses_range_bins_gives_one_row(bins, loss_db):
    fine = roads.CAR_RADAR | {"transmitters": 1, "slope_hz_per_s": 140e12}
    radar = RadarScene(**fine)
    target = {"range_m": 5, "range_rate_mps": bins * radar.range_step_m / radar.dwell_s}
    samples, _ = emulate(RadarScene(**fine, targets=[target | {"snr_db": 55}]), 0, 0, 0.0)
    assert searched(samples, radar)[0].targets["snr_db"] == pytest.approx([55 - loss_db], abs=0.5)


def test_the_airborne_case_gives_its_one_row(shared):
    case = shared / "cases" / "hard" / "airborne"
    found = search(case.with_suffix(".npy"), radar=case.with_suffix(".toml"), moving=True)
    (row,) = found.targets
    assert row["range_m"] == pytest.approx(6017.3, abs=10)
    assert row["range_rate_mps"] == pytest.approx(29.21, abs=2)
    assert row["bearing_deg"] == pytest.approx(-2.4, abs=3)
    assert row["moving"] == 1
