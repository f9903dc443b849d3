"""`search` with its defaults on the manual's scenes, to the bars that the manual states."""

import math
from collections import Counter

import pytest
from scipy import stats

from tools.scene_bounds import bound, least_errors_deg
from tools.scenes import arguments, measure
from tools.search_scenes import RADARS, SCENES, scene_of

pytestmark = pytest.mark.slow
UNLIKELY = 1e-3
HARD = {  # frames, Pd and false targets a frame
    ("three-cover-pulses", "planar"): (60, 0.9, 0.1),
    ("three-cover-pulses", "small"): (150, 0.87, 0.13),
    ("crossing-ramps", "planar"): (40, 0.99, 0.02),
    ("crossing-ramps", "small"): (100, 0.99, 0.02),
    ("two-in-a-cell", "small"): (150, 0.99, 0.02),
    ("spiky-clutter", "small"): (300, 0.96, 0.02),
    ("ground-clutter", "small"): (150, 0.99, 0.02),
    ("fast", "fmcw-mimo"): (150, 0.97, 0.04),
}


def score(scene, radar, frames, *words):
    return measure(arguments(["--frames", str(frames), "--seed", "11", *words]), scene, radar)


def finds(scored, pd):
    return scored["found"] >= stats.binom.ppf(UNLIKELY, scored["targets"], pd)


def is_quiet(scored, false_targets):
    return scored["false_targets"] <= stats.poisson.isf(UNLIKELY, false_targets * scored["frames"])


@pytest.mark.parametrize("radar", RADARS)
def test_each_scene_gives_its_targets_and_few_others(radar):
    """A few frames of each scene say little, but together they must do far better than the bars."""
    total = Counter()
    for scene in SCENES:
        if (scene, radar) not in HARD:
            scored = score(scene, radar, 10)
            assert finds(scored, 0.95) and is_quiet(scored, 0.05), scene
            total.update({n: scored[n] for n in ("frames", "targets", "found", "false_targets")})
    assert finds(total, 0.995) and is_quiet(total, 0.015)


@pytest.mark.parametrize(("scene", "radar"), HARD)
def test_the_hard_scenes_reach_their_bars(scene, radar):
    frames, pd, false_targets = HARD[scene, radar]
    scored = score(scene, radar, frames)
    assert finds(scored, pd) and is_quiet(scored, false_targets)


def test_the_bound_is_the_textbook_one_without_jamming():
    scene = scene_of("quiet", "small", 0)
    (target,), count = scene.targets, scene.channels
    sine_sd = math.sqrt(6 / (10 ** (target.snr_db / 10) * (count**2 - 1))) / math.pi
    expected_deg = math.degrees(sine_sd / math.cos(math.radians(target.bearing_deg)))
    assert least_errors_deg(scene, by_sample=False).item() == pytest.approx(expected_deg, 1e-4)


@pytest.mark.parametrize("radar", ["planar", "small"])
def test_three_nulls_leave_one_filter_too_little_for_a_bearing(radar):
    _, pd = bound("three-cover-pulses", radar, frames=50)
    assert pd < HARD["three-cover-pulses", radar][1]


def test_errors_are_small_and_as_stated():
    scored = score("cover-pulse", "s-band", 100)
    rms = scored["rms_error"]
    assert rms["range_bins"] <= 0.1 and rms["doppler_bins"] <= 0.1 and rms["bearing_deg"] <= 1
    assert all(1 / 1.5 <= ratio <= 1.5 for ratio in scored["error_over_stated"].values())


@pytest.mark.parametrize("snr_db", [20, 40, 65])
def test_the_snr_is_true(snr_db):
    scored = score("cover-pulse", "s-band", 20, "--snr-db", str(snr_db))
    assert abs(scored["mean_error"]["snr_db"]) <= 2


def test_the_second_look_finds_a_faint_target():
    """Without it, Pd is 0.90, which so many frames tell from this."""
    assert finds(score("quiet", "s-band", 600, "--snr-db", "17.5"), 0.955)


def test_a_faint_target_is_found_under_a_cover_pulse():
    assert finds(score("cover-pulse", "s-band", 150, "--snr-db", "17.5"), 0.95)


@pytest.mark.parametrize("scene", ["noise-only", "jamming-only"])
def test_false_targets_come_as_often_as_asked(scene):
    scored = score(scene, "s-band", 100, "--false-targets", "1")
    assert 1 / 3 <= scored["false_targets_per_frame"] <= 2
