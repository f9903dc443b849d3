import numpy as np
import pytest

import burnthrough
from burnthrough.errors import InputError
from tests.chain.frontend.cubes import noise
from tests.cli.detecting import burnthrough as command

PULSES, SAMPLES, STEP_M = 32, 128, 299_792_458 * 4e6 / (2 * 21e12 * 128)
RADAR = {"axes": "pulse,sample,channel", "transmitters": 2, "carrier_hz": 77e9}
RADAR |= {"sample_rate_hz": 4e6, "slope_hz_per_s": 21e12, "pulse_interval_s": 120e-6}
GAINS_DB = np.array([0.5, -2, 1.5, 0, 3, -1, -1.5, -0.5])
PHASES_DEG = np.array([0, 100, -60, 170, 45, -130, 20, -90])
BIAS_M = 0.31


def recorded(*echoes, seed=0):
    """An FMCW radar with two transmitters in turn. An echo is (m, degrees, m/s, dB)."""
    pulse, sample, channel = np.ogrid[:PULSES, :SAMPLES, :8]
    cube = np.zeros((PULSES, SAMPLES, 8), complex)
    for range_m, bearing_deg, rate_mps, snr_db in echoes:
        cycles = (range_m + BIAS_M) / STEP_M * sample / SAMPLES
        cycles = cycles + 2 * rate_mps * 77e9 / 299_792_458 * 120e-6 * (pulse + channel // 4 / 2)
        cycles = cycles + channel * np.sin(np.deg2rad(bearing_deg)) / 2
        cube += 10 ** (snr_db / 20) / np.sqrt(cube.size) * np.exp(2j * np.pi * cycles)
    errors = 10 ** (GAINS_DB / 20) * np.exp(1j * np.deg2rad(PHASES_DEG))
    return cube * errors + noise(*cube.shape, seed=seed)


def calibrated(*echoes, **options):
    where = {"range_m": 8.0, "bearing_deg": 12}
    return burnthrough.calibrate(recorded(*echoes), **RADAR | where | options)


REFLECTOR = 8.0, 12, 0, 55


def test_it_finds_the_errors_within_what_it_states_whatever_else_moves_or_stands_apart():
    found = calibrated(REFLECTOR, (8.2, -30, 3, 60), (20, 40, 0, 60))
    assert found.gains_db == pytest.approx(-GAINS_DB, abs=4 * found.gain_sd_db)
    assert found.phases_deg == pytest.approx(-PHASES_DEG, abs=6 * found.phase_sd_deg)
    assert found.range_bias_m == pytest.approx(BIAS_M, abs=0.005)
    assert found.phase_sd_deg < 0.6 and found.fit > 0.99 and found.fit_before < 0.2


def test_a_mover_draws_a_warning_before_and_is_at_its_place_after():
    scene = recorded((15, -25, 5, 45), seed=1)
    with pytest.warns(UserWarning, match="not plane waves.*burnthrough calibrate"):
        burnthrough.search(scene, **RADAR, report=False)
    found = burnthrough.search(scene, **calibrated(REFLECTOR).radar, report=False)
    (row,) = found.targets
    assert row["bearing_deg"] == pytest.approx(-25, abs=1) and not found.summary["warnings"]
    assert row["range_m"] == pytest.approx(15, abs=0.03)


def test_calibrating_again_changes_nothing():
    first = calibrated(REFLECTOR)
    again = calibrated(REFLECTOR, **first.radar)
    for key in "gains_db", "phases_deg", "range_start_m":
        assert again.radar[key] == pytest.approx(first.radar[key], abs=0.02)
    assert again.fit_before > 0.999


@pytest.mark.parametrize(
    ("echoes", "options", "message"),
    [
        ([], {}, "too faint"),
        ([(8, 12, 0, 28)], {}, "too faint"),
        ([(8, 12, 3, 55)], {}, "keep it still"),
        ([REFLECTOR, (9.2, 12, 0, 52)], {}, "not alone: there are still echoes"),
        ([REFLECTOR, (8.2, -30, 0, 47)], {}, "not alone"),
        ([REFLECTOR], {"range_m": 20}, r"strongest still echo is at 8\.2"),
        ([REFLECTOR], {"range_m": 800}, "the recording runs from"),
        ([REFLECTOR], {"bearing_deg": None}, "bearing_deg"),
        ([REFLECTOR], {"slope_hz_per_s": None}, "Nothing says which bin"),
    ],
)
def test_a_reflector_that_cannot_be_trusted_is_refused(echoes, options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        calibrated(*echoes, **options, save_radar=tmp_path / "radar.toml")
    assert not any(tmp_path.iterdir())


def test_the_command_calibrates_the_array_of_the_hard_cases(shared, tmp_path):
    cases, saved = shared / "cases" / "hard", tmp_path / "radar.toml"
    words = ["--radar", cases / "reflector.toml", "--range-m", 1500, "--bearing-deg", 0]
    assert (
        command("calibrate", cases / "reflector.npy", *words, "--save-radar", saved).exit_code == 0
    )
    with pytest.warns(UserWarning, match="burnthrough calibrate"):
        burnthrough.search(cases / "uncalibrated.npy", radar=cases / "reflector.toml", report=False)
    found = burnthrough.search(cases / "uncalibrated.npy", radar=saved, report=False)
    assert found.targets["bearing_deg"] == pytest.approx([6], abs=1)
    assert not found.summary["warnings"]
