"""`search` with its defaults on the manual's scenes, to the bars that the manual states."""

import pytest
from scipy import stats

from tools.scenes import arguments, measure
from tools.search_scenes import SCENES

pytestmark = pytest.mark.slow
UNLIKELY = 1e-3


def score(scene, radar, frames, *words):
    return measure(arguments(["--frames", str(frames), "--seed", "11", *words]), scene, radar)


def finds(scored, pd):
    return scored["found"] >= stats.binom.ppf(UNLIKELY, scored["targets"], pd)


@pytest.mark.parametrize("radar", ["s-band", "fmcw-mimo", "x-band-16"])
@pytest.mark.parametrize("scene", SCENES)
def test_each_scene_gives_its_targets_and_few_others(scene, radar):
    frames = 40
    scored = score(scene, radar, frames)
    assert finds(scored, {"main-beam": 0.85, "two-in-a-cell": 0.9}.get(scene, 0.95))
    assert scored["false_targets"] <= stats.poisson.isf(UNLIKELY, 0.05 * frames)


def test_errors_are_small_and_as_stated():
    scored = score("cover-pulse", "s-band", 200)
    rms = scored["rms_error"]
    assert rms["range_bins"] <= 0.1 and rms["doppler_bins"] <= 0.1 and rms["bearing_deg"] <= 1
    assert all(1 / 1.5 <= ratio <= 1.5 for ratio in scored["error_over_stated"].values())


@pytest.mark.parametrize("snr_db", [20, 40, 65])
def test_the_snr_is_true(snr_db):
    scored = score("cover-pulse", "s-band", 20, "--snr-db", str(snr_db))
    assert abs(scored["mean_error"]["snr_db"]) <= 2


@pytest.mark.parametrize("scene", ["quiet", "cover-pulse"])
def test_a_faint_target_is_found(scene):
    assert finds(score(scene, "s-band", 200, "--snr-db", "17.5"), 0.9)


@pytest.mark.parametrize("scene", ["noise-only", "jamming-only"])
def test_false_targets_come_as_often_as_asked(scene):
    scored = score(scene, "s-band", 200, "--false-targets", "1")
    assert 1 / 3 <= scored["false_targets_per_frame"] <= 2
