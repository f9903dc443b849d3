"""The physical emulator's samples, against closed forms and plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j0, kv

from burnthrough.core.parameters import validated
from burnthrough.errors import InputError
from burnthrough.simulation.echoes import channel_gains, emulate
from burnthrough.simulation.world import RadarScene

C = 299_792_458.0
STEP_M = C / 1e7  # of the default radar
FMCW = {
    "waveform": "fmcw",
    "carrier_hz": 77e9,
    "slope_hz_per_s": 10e12,
    "samples": 128,
    "pulse_interval_s": 120e-6,
}
FMCW_STEP_M = C * 5e6 / (2 * 10e12 * 128)


def signal(frame=0, time_s=0.0, **scene):
    """The samples less their noise, which adding emitters leaves as it was."""
    emitters = "targets", "jammers", "ramps", "clutter", "repeaters", "budget"
    bare = {k: v for k, v in scene.items() if k not in emitters}
    noisy, noise = (emulate(RadarScene(**each), 1, frame, time_s)[0] for each in (scene, bare))
    return noisy.astype(complex) - noise


def assert_alike(made, expected):
    """Equal but for one phase."""
    phase = np.exp(1j * np.angle(np.vdot(expected, made)))
    assert np.abs(made - phase * expected).max() < 2e-3 * np.abs(expected).max()


def test_noise_is_white_with_unit_power():
    samples, truth = emulate(RadarScene(), 0, 0, 0.0)
    assert (samples.shape, samples.dtype, len(truth)) == ((32, 560, 8), np.complex64, 0)
    cells = samples.reshape(-1, 8)
    assert np.abs(cells.T @ cells.conj() / len(cells) - np.eye(8)).max() < 4 / np.sqrt(len(cells))


@given(st.floats(100, 16500), st.floats(-3000, 3000), st.floats(-80, 80))
def test_a_pulse_comes_back_delayed_by_the_range_at_each_instant(range_m, rate_mps, bearing_deg):
    target = {"range_m": range_m, "range_rate_mps": rate_mps, "bearing_deg": bearing_deg}
    made = signal(targets=[target | {"snr_db": 70}])
    sent_s, fast_s = (np.arange(32)[:, None] - 15.5) * 250e-6, np.arange(560) / 5e6
    middle_s = 2 * (range_m + rate_mps * sent_s) / C + 49 / 2 / 5e6
    delay_s = 2 * (range_m + rate_mps * (sent_s + fast_s - middle_s)) / C
    in_pulse_s = fast_s - delay_s - 49 / 2 / 5e6
    echo = np.exp(1j * np.pi * 4e11 * in_pulse_s**2 - 2j * np.pi * 3e9 * delay_s)
    echo *= np.abs(fast_s - middle_s) <= 5e-6
    steering = np.exp(1j * np.pi * np.arange(8) * np.sin(np.deg2rad(bearing_deg)))
    assert_alike(made, np.sqrt(1e7 / (50 * 32 * 8)) * echo[..., None] * steering)


@pytest.mark.parametrize("slope", [10e12, -10e12])
def test_transmitters_in_turn_see_a_mover_at_their_own_times(slope):
    places = [(n % 4 / 2, 0.0, n // 4 / 2) for n in range(8)]
    target = {"range_m": 30, "range_rate_mps": 40, "bearing_deg": 20, "elevation_deg": -10}
    radar = FMCW | {"slope_hz_per_s": slope, "transmitters": 2, "positions": places}
    made = signal(**radar, targets=[target | {"snr_db": 70}])
    fast_s = (np.arange(128)[:, None] - 63.5) / 5e6
    sent_s = (2 * np.arange(32)[:, None, None] + np.arange(8) // 4 - 31.5) * 60e-6
    delay_s = 2 * (30 + 40 * (sent_s + fast_s)) / C

    def sent_cycles(time_s):
        return 77e9 * time_s + slope * time_s**2 / 2

    b, e = np.deg2rad([20, -10])
    across = np.dot(places, [np.sin(b) * np.cos(e), 0, np.sin(e)])
    beat = np.exp(2j * np.pi * (sent_cycles(fast_s) - sent_cycles(fast_s - delay_s) + across))
    assert_alike(made, np.sqrt(1e7 / (128 * 32 * 8)) * beat)


def test_the_truth_follows_a_straight_line_and_folds_its_speed():
    crossing = {"range_m": 3000, "crossing_mps": 400, "climbing_mps": 100}
    scene = RadarScene(targets=[{"range_m": 1e5}, crossing])
    (row,) = emulate(scene, 0, 7, 10.0)[1]
    range_m = np.sqrt(3000**2 + 4000**2 + 1000**2)
    rate_mps = (4000 * 400 + 1000 * 100) / range_m
    angles_deg = np.rad2deg([np.arctan(4 / 3), np.arctan(1 / 5)])
    folded_mps = -rate_mps + 2 * C / 3e9 / 500e-6
    assert row.tolist() == pytest.approx((7, 1, range_m, rate_mps, folded_mps, *angles_deg, 20))


def test_a_fluctuating_target_has_the_snr_that_its_truth_says():
    scene = {"samples": 64, "pulses_per_frame": 2, "channels": 1}
    scene["targets"] = [{"range_m": 100, "snr_db": 60, "swerling": 1}]
    snrs_db = np.array([emulate(RadarScene(**scene), 1, n, 0.0)[1]["snr_db"] for n in range(300)])
    assert np.mean(snrs_db < 60) == pytest.approx(1 - np.exp(-1), abs=3 * 0.028)
    energy = (abs(signal(5, **scene)) ** 2).sum()
    assert 10 * np.log10(energy) == pytest.approx(snrs_db[5, 0], abs=0.01)


def test_an_fmcw_target_beyond_the_last_bin_does_not_fold_into_the_profile():
    assert not signal(**FMCW, targets=[{"range_m": 129 * FMCW_STEP_M, "snr_db": 80}]).any()


def test_a_cover_pulse_is_centred_on_the_echo_that_it_follows():
    target = {"range_m": 200 * STEP_M, "range_rate_mps": STEP_M, "bearing_deg": 30, "snr_db": -100}
    scene = {"targets": [target], "jammers": [{"follows": 0, "length_m": 70 * STEP_M}]}
    for time_s in 0, 40:
        made = signal(time_s=time_s, **scene)
        filled = np.flatnonzero(abs(made).max(axis=(0, 2)) > 0.01)
        assert filled.tolist() == list(range(190 + time_s, 260 + time_s))
        assert np.mean(abs(made[:, filled]) ** 2) == pytest.approx(1000, rel=4 / np.sqrt(32 * 70))
        assert_alike(made, made[..., :1] * 1j ** np.arange(8))


@pytest.mark.parametrize("sign", [1, -1])
def test_fmcw_cover_fills_its_bins_and_only_the_receivers_shape_it(sign):
    cover = {"bearing_deg": 30, "range_m": 50 * FMCW_STEP_M, "length_m": 20 * FMCW_STEP_M}
    made = signal(**FMCW | {"slope_hz_per_s": sign * 1e13}, transmitters=2, jammers=[cover])
    assert np.mean(abs(made) ** 2) == pytest.approx(1000, rel=4 / np.sqrt(64 * 20))
    spectrum = (abs(np.fft.fft(made * np.hanning(128)[:, None], axis=1)) ** 2).sum(axis=(0, 2))
    assert spectrum[sign * np.arange(39, 62)].sum() > 0.999 * spectrum.sum()
    for turn in made[..., :4], made[..., 4:]:
        assert_alike(turn, turn[..., :1] * 1j ** np.arange(4))
    assert abs(np.mean(made[..., 0] * made[..., 4].conj())) < 1000 * 4 / np.sqrt(32 * 20)


def test_a_crossing_ramp_sweeps_the_band_in_some_chirps():
    ramp = {"duration_s": 2e-6, "share": 0.25, "jnr_db": 40}
    made = signal(**FMCW, pulses_per_frame=400, ramps=[ramp])[..., 0]
    hit = abs(made) > 1
    assert hit.any(axis=1).mean() == pytest.approx(0.25, abs=4 * 0.022)
    assert hit.sum(axis=1).max() == 10
    burst = made[hit.sum(axis=1).argmax()]
    burst = burst[abs(burst) > 1]
    assert abs(burst) == pytest.approx(100, rel=1e-4)
    assert np.diff(np.unwrap(np.angle(burst)), 2) == pytest.approx(2 * np.pi / 10, abs=1e-3)


@pytest.mark.parametrize(("radar", "away"), [({}, -1), (FMCW | {"transmitters": 2}, 1)])
def test_clutter_has_its_power_its_doppler_spectrum_and_its_spread_in_bearing(radar, away):
    fold_mps, turns = RadarScene(**radar).fold_mps, radar.get("transmitters", 1)
    field = {"spread_mps": 0.05 * fold_mps, "range_rate_mps": 0.2 * fold_mps}
    made = np.concatenate([signal(n, **radar, clutter=[field])[:, 50:] for n in range(3)], axis=1)
    assert np.mean(abs(made) ** 2) == pytest.approx(1000, rel=0.05)

    def correlation(pulses):
        return np.exp(-2 * (np.pi * 0.05 * pulses) ** 2 + away * 2j * np.pi * 0.2 * pulses)

    assert np.mean(made[3:] * made[:-3].conj()) / 1000 == pytest.approx(correlation(3), abs=0.05)
    across = np.mean(made[..., 4] * made[..., 3].conj()) / 1000
    assert across == pytest.approx(j0(np.pi) * correlation(1 - 1 / turns), abs=0.08)


def test_clutter_has_edges_and_texture():
    field = {"from_m": 99.5 * FMCW_STEP_M, "to_m": 3099.5 * FMCW_STEP_M, "k_shape": 2}
    radar = FMCW | {"samples": 4096, "slope_hz_per_s": 1e13 / 32, "pulse_interval_s": 1e-3}
    made = signal(**radar, channels=1, pulses_per_frame=1, clutter=[field])
    power = abs(np.fft.fft(made[0, :, 0], norm="ortho")) ** 2
    assert max(power[:100].max(), power[3100:].max()) < 1e-3
    inside = power[100:3100]
    exceeding = 2 * 4 * kv(2, 4)  # 2·(νx)^(ν/2)·K_ν(2√(νx))/Γ(ν), at ν = x = 2
    assert np.mean(inside > 2 * inside.mean()) == pytest.approx(exceeding, abs=0.02)
    assert np.mean(inside**2) / inside.mean() ** 2 == pytest.approx(2 * (1 + 1 / 2), rel=0.15)


@pytest.mark.parametrize("transmitters", [1, 2])
def test_channel_errors_have_their_size_and_last_as_long_as_asked(transmitters):
    radar = {"gain_error_db": 0.5, "phase_error_deg": 3, "errors_every": 20}
    radar["transmitters"] = transmitters
    scene = RadarScene(**radar)
    gains = np.array([np.outer(*channel_gains(scene, 1, 20 * n)).ravel() for n in range(400)])
    assert np.std(20 * np.log10(abs(gains))) == pytest.approx(0.5, rel=0.08)
    assert np.std(np.angle(gains, deg=True)) == pytest.approx(3, rel=0.08)
    for frame in 19, 20:
        made = signal(frame, **radar, targets=[{"range_m": 0.001, "snr_db": 80}])[0, 0]
        assert_alike(made, gains[frame // 20] * np.sqrt(1e8 / (50 * 32 * 8)))


def test_more_emitters_than_one_product_holds_all_arrive():
    targets = [{"range_m": 60 * n * STEP_M + 1, "snr_db": 60} for n in range(17)]
    made = signal(samples=1100, pulses_per_frame=2, targets=targets)
    assert (abs(made) ** 2).sum() == pytest.approx(17e6, rel=1e-4)


@pytest.mark.parametrize(
    ("scene", "words"),
    [
        ({"transmitters": 3}, "cannot be shared"),
        ({"pulse_interval_s": 1e-4}, "longer than `pulse_interval_s`"),
        ({"frame_interval_s": 1e-3}, "longer than `frame_interval_s`"),
        ({"slope_hz_per_s": 1e13}, "band is wider"),
        ({"samples": 40}, "pulse is longer"),
        ({"pulses_per_frame": 10**6}, "over the limit"),
        (FMCW | {"pulse_length_s": 1e-6}, "has no `pulse_length_s`"),
        (FMCW | {"slope_hz_per_s": 0}, "needs a ramp"),
        ({"jammers": [{}]}, "give it a `bearing_deg`"),
        ({"jammers": [{"follows": 0}]}, "there are 0 target"),
        ({"jammers": [{"bearing_deg": 1, "length_m": 5}]}, "a `range_m`"),
        ({"jammers": [{"bearing_deg": 1, "range_m": 5}]}, "a `length_m`"),
        ({"clutter": [{"from_m": 9, "to_m": 5}]}, "must be beyond"),
        ({"clutter": [{"elevation_deg": 3}], "platform": {"height_m": 9}}, "lies on the ground"),
        ({"prfs_hz": [4000]}, "several `prfs_hz`"),
        ({"prfs_hz": [4000, 9000]}, "the shortest interval"),
        ({"max_range_m": 1e5}, "need several `prfs_hz`"),
        (FMCW | {"folded_ranges": True}, "only for a pulsed radar"),
        ({"repeaters": [{"trick": "comb", "bearing_deg": 9}]}, "that it `follows`"),
        ({"repeaters": [{"bearing_deg": 9, "period_s": 1e-6}]}, "has no `period_s`"),
        ({"repeaters": [{"follows": 0}]}, "there are 0 target"),
        ({"targets": [{"range_m": 9, "rcs_m2": 1}]}, "need the radar's `budget"),
        ({"targets": [{"range_m": 9, "rcs_m2": 1, "snr_db": 9}]}, "not both"),
        ({"budget": {"power_w": 1}}, "needs a target's `rcs_m2`"),
    ],
)
def test_an_impossible_scene_is_refused(scene, words):
    with pytest.raises(InputError, match=words):
        validated(RadarScene, scene, "source")
