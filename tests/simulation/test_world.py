"""Platforms, repeaters, folded ranges and the radar equation, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from burnthrough.simulation.echoes import emulate, held
from burnthrough.simulation.scoring import Gates, TargetTally
from burnthrough.simulation.world import RadarScene
from tests.simulation.test_echoes import FMCW, STEP_M, C, assert_alike, signal

WAVELENGTH_M = C / 3e9
FOLD_MPS = WAVELENGTH_M / 500e-6
PULSE = np.exp(1j * np.pi * 4e11 * ((np.arange(50) - 24.5) / 5e6) ** 2)
TARGET = {"range_m": 200 * STEP_M, "range_rate_mps": 30, "snr_db": -100}
BUDGET = {
    "power_w": 2e3,
    "transmit_gain_db": 20,
    "receive_gain_db": 6,
    "noise_figure_db": 4,
    "losses_db": 3,
}


def compressed(samples):
    """(pulse, bin, channel), with the noise's power kept."""
    return np.lib.stride_tricks.sliding_window_view(samples, 50, axis=1) @ PULSE.conj() / 50**0.5


def peak(samples):
    """The bin of the strongest echo, and its range rate."""
    bins = compressed(samples)[..., 0]
    echo = bins[:, (place := np.argmax((abs(bins) ** 2).sum(axis=0)))]
    return place, -np.angle(np.vdot(echo[:-1], echo[1:])) / (2 * np.pi) * FOLD_MPS


@pytest.mark.parametrize(("heading_deg", "height_m"), [(90, 0), (0, 0), (-50, 4000)])
def test_the_ground_has_the_doppler_of_its_direction(heading_deg, height_m):
    platform = {"speed_mps": 80, "heading_deg": heading_deg, "height_m": height_m}
    patch = {"from_m": 199.5 * STEP_M, "to_m": 200.5 * STEP_M, "bearings_deg": (25, 25)}
    made = signal(platform=platform, clutter=[patch | {"cnr_db": 60}])[:, 220]
    level = np.sqrt(1 - (height_m / (200 * STEP_M)) ** 2)
    cycles = 80 / FOLD_MPS * level * np.cos(np.deg2rad(25 - heading_deg))
    turns = cycles * np.arange(32)[:, None] + level * np.sin(np.deg2rad(25)) / 2 * np.arange(8)
    assert_alike(made / abs(made).mean(), np.exp(2j * np.pi * turns))


def test_the_ground_has_its_power_and_brennans_rank_and_starts_at_the_height():
    platform = {"speed_mps": 0.25 * FOLD_MPS, "heading_deg": 90, "height_m": 60.5 * STEP_M}
    made = signal(platform=platform, clutter=[{}], pulses_per_frame=8)
    assert abs(made[:, :61]).max() < 1e-2
    snapshots = made[:, 120:].swapaxes(0, 1).reshape(-1, 64)
    assert np.mean(abs(snapshots) ** 2) == pytest.approx(1000, rel=0.1)
    powers = np.linalg.svd(snapshots, compute_uv=False) ** 2
    rank = 8 + 0.5 * (8 - 1)  # elements + β·(pulses − 1), where β is twice the ridge's slope
    assert powers[:9].sum() < 0.98 * powers.sum() < powers[: int(rank) + 1].sum()


def test_a_fast_target_walks_through_range_bins():
    target = {"range_m": 200 * STEP_M, "range_rate_mps": 4 * STEP_M / (31 * 250e-6), "snr_db": 70}
    places = abs(compressed(signal(targets=[target]))[..., 0]).argmax(axis=1)
    assert places[-1] - places[0] == 4


@given(st.floats(100, 16000), st.integers(1, 4))
def test_a_far_echo_comes_back_after_a_later_pulse(range_m, folds):
    far = {"range_m": range_m + folds * C * 125e-6, "snr_db": 70}
    radar = {"pulses_per_frame": 1, "channels": 1}
    near = signal(**radar, targets=[far | {"range_m": range_m}])
    assert_alike(signal(**radar, targets=[far], folded_ranges=True), near)
    assert not signal(**radar, targets=[far]).any()


def test_each_dwell_of_a_cycle_folds_by_its_own_prf():
    prfs_hz = [4000, 3550, 3200]
    target = {"range_m": 52_000, "range_rate_mps": 40, "snr_db": 70}
    dwells = np.split(signal(prfs_hz=prfs_hz, targets=[target]), 3)
    for prf_hz, dwell in zip(prfs_hz, dwells, strict=True):
        place, rate_mps = peak(dwell)
        assert place == pytest.approx(52_000 % (C / 2 / prf_hz) / STEP_M, abs=0.6)
        assert rate_mps * prf_hz / 4000 == pytest.approx(40, abs=0.01)
    truth = emulate(RadarScene(prfs_hz=prfs_hz, targets=[target, {"range_m": 44e3}]), 0, 0, 0)[1]
    assert truth[["range_m", "dwells"]].tolist() == [(52_000, 3), (44_000, 2)]


@pytest.mark.parametrize(("fold_m", "found"), [(C * 125e-6, 1), (None, 0)])
def test_one_prf_is_scored_on_the_folded_range(fold_m, found):
    truth = emulate(RadarScene(folded_ranges=True, targets=[{"range_m": 4e4}]), 0, 0, 0)[1]
    listed = truth.copy()
    listed["range_m"] -= C * 125e-6
    tally = TargetTally(Gates(), STEP_M, FOLD_MPS / 32, 32, fold_m)
    tally.add(listed, truth)
    assert (tally.found, tally.false_targets) == (found, 1 - found)


def test_false_targets_share_one_signature_and_each_has_its_snr():
    made = signal(repeaters=[{"bearing_deg": 40, "copies": 12, "snr_db": 60}])
    assert (abs(made) ** 2).sum() == pytest.approx(12e6, rel=0.03)
    steering = np.exp(1j * np.pi * np.arange(8) * np.sin(np.deg2rad(40)))
    assert_alike(made, made[..., :1] * steering)


def test_a_comb_straddles_the_echo():
    comb = {"trick": "comb", "follows": 0, "copies": 4, "spacing_m": 60 * STEP_M}
    power = abs(compressed(signal(targets=[TARGET], repeaters=[comb]))[0, :, 0])
    assert sorted(np.argsort(power)[-4:]) == [110, 170, 230, 290]


def test_a_sampling_repeater_sends_half_of_the_time():
    sampling = {"trick": "sampling", "follows": 0, "period_s": 2.4e-6, "snr_db": 80}
    sent = abs(signal(targets=[TARGET], repeaters=[sampling])[0, :, 0]) > 1
    assert np.flatnonzero(sent).tolist() == [206 + n for n in range(50) if n % 12 < 6]


@pytest.mark.parametrize(("trick", "metres", "mps"), [("range", 120, 0), ("speed", 0, 60)])
def test_a_pull_off_moves_one_measure_and_keeps_the_other(trick, metres, mps):
    repeater = {"trick": f"{trick}-pull-off", "follows": 0, "start_s": 1, "snr_db": 70}
    place, rate_mps = peak(signal(time_s=5.0, targets=[TARGET], repeaters=[repeater]))
    assert place == pytest.approx(200 + (150 + metres) / STEP_M, abs=0.6)
    assert rate_mps == pytest.approx(30 + mps, abs=0.05)


@pytest.mark.parametrize(
    ("radar", "lit_s", "wavelength_m"), [({}, 10e-6, WAVELENGTH_M), (FMCW, 128 / 5e6, C / 77e9)]
)
def test_the_snr_is_that_of_the_radar_equation(radar, lit_s, wavelength_m):
    range_m = 50 if radar else 3000
    made = signal(**radar, budget=BUDGET, targets=[{"range_m": range_m, "rcs_m2": 5}])
    energy_j = 2e3 * lit_s * 32 * 100 * (8 * 10**0.6) * wavelength_m**2 * 5 / 10**0.3
    snr = energy_j / ((4 * np.pi) ** 3 * range_m**4 * 1.380649e-23 * 290 * 10**0.4)
    assert (abs(made) ** 2).sum() == pytest.approx(snr, rel=1e-3)


@pytest.mark.parametrize("cover", [{}, {"follows": 0, "length_m": 30 * STEP_M}])
def test_a_plain_beam_has_the_sinr_of_the_closed_form(cover):
    target = {"range_m": 200 * STEP_M, "rcs_m2": 5}
    jammer = {"radiated_w": 10, "distance_m": 5e4, "bandwidth_hz": 2e7, "bearing_deg": 22} | cover
    scene = RadarScene(budget=BUDGET, targets=[target], jammers=[jammer], pulses_per_frame=512)
    heard_w = 10 / 4 * 10**0.6 * (WAVELENGTH_M / (4 * np.pi * 5e4)) ** 2
    jnr = heard_w / (1.380649e-23 * 290 * 5e6 * 10**0.4)
    assert scene.jnr_db(scene.jammers[0], [], 0) == pytest.approx(10 * np.log10(jnr))
    beam = emulate(scene, 0, 0, 0)[0][:, 200:250].sum(axis=2) @ PULSE.conj()
    sinr_db = 10 * np.log10(512 * abs(beam.mean()) ** 2 / beam.var())
    assert sinr_db == pytest.approx(scene.beam_sinr_db(0), abs=0.6)  # three standard errors


def test_a_held_target_stays_within_half_a_bin():
    scene = RadarScene(targets=[TARGET])
    bins = [held(scene, 0, frame).targets[0].range_m / STEP_M - 200 for frame in range(50)]
    assert -0.5 < min(bins) < -0.4 < 0.4 < max(bins) < 0.5
