import numpy as np
import pytest

from burnthrough import search
from burnthrough.chain.frontend.channels import Channels
from burnthrough.chain.frontend.receiver import JumpRemoval, ReceiverCorrection
from burnthrough.errors import InputError
from tests.chain.frontend.cubes import Output, frames_of, noise

PULSES, LENGTH, CHANNELS = 64, 128, 4
KINDS = {
    "fmcw": {"compressed": False},
    "pulsed": {"compressed": False, "pulse_length_s": 1e-5},
    "bins": {},
}
RATIOS = 0.03 * np.exp(1j * np.array([0.3, 2.0, -1.0, -2.5]))
GAINS = 10 ** (np.array([0, -11, -4, -8]) / 20)


def echo(kind="bins", snr_db=65.0, place=40.3, cycles=0.21, sine=0.3):
    n = np.arange(LENGTH)
    shape = {
        "fmcw": np.exp(2j * np.pi * place * n / LENGTH),
        "pulsed": np.exp(0.08j * (n - place) ** 2) * (abs(n - place) < 16),
        "bins": np.exp(-((n - place) ** 2)),
    }[kind]
    turns = np.exp(2j * np.pi * cycles * np.arange(PULSES))
    cube = np.einsum("p,r,c->prc", turns, shape, np.exp(1j * np.pi * sine * np.arange(CHANNELS)))
    return cube * 10 ** (snr_db / 20) / np.linalg.norm(cube)


def scene(kind="bins", seed=0, **echoed):
    return echo(kind, **echoed) + noise(PULSES, LENGTH, CHANNELS, seed=seed)


def corrected(cube, kind="bins", batch=None, **facts):
    blocks = [Channels(by_noise=True), ReceiverCorrection(), *[JumpRemoval()] * (kind == "bins")]
    return Output(frames_of(cube, batch, pulses_per_frame=PULSES, **KINDS[kind] | facts), *blocks)


def left_db(output, flawless):
    """The energy of what is left of a flaw, over the noise of one sample."""
    return 20 * np.log10(np.linalg.norm(output["samples"] - flawless))


@pytest.mark.parametrize("kind", KINDS)
def test_a_sound_receiver_is_left_bit_for_bit(kind):
    rng = np.random.default_rng(1)
    for seed in range(15):
        cube = scene(kind, seed, snr_db=rng.uniform(0, 100), cycles=rng.uniform(-0.5, 0.5))
        cube += echo(kind, rng.uniform(0, 70), *rng.uniform([20, -0.5, -1], [100, 0.5, 1]))
        output = corrected(cube, kind)
        assert np.array_equal(output["samples"], cube.astype("c8")) and not output.warnings


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", [1, 1e-15, 1e12])
def test_a_mirror_is_removed(kind, scale):
    clean = scene(kind)
    output = corrected(scale * (clean + RATIOS * clean.conj()), kind)
    assert left_db(output, scale * clean) - 20 * np.log10(scale) < 15  # from 35 dB
    assert len(output.warnings) == 1 and "30 dB under" in output.warnings[0]


def test_a_mirror_is_removed_from_range_bins_that_were_made_of_beats():
    clean = scene("fmcw")
    clean, flawed = (
        np.fft.fft(x, axis=1, norm="ortho") for x in (clean, clean + RATIOS * clean.conj())
    )
    assert left_db(corrected(flawed), clean) < 15


def test_an_echo_that_is_nearly_opposite_is_no_mirror():
    cube = scene() + echo(snr_db=42, cycles=-0.21 + 0.7 / PULSES, sine=-0.3)
    assert not corrected(cube).warnings


@pytest.mark.parametrize("kind", ["pulsed", "bins"])
def test_an_offset_is_removed_but_a_still_echo_and_blanked_samples_stay(kind):
    clean = scene(kind, cycles=0, snr_db=50)
    flawed = clean + 15 * np.exp(1j * np.arange(CHANNELS))
    clean[:, :10] = flawed[:, :10] = clean[5] = flawed[5] = 0
    output = corrected(flawed, kind)
    assert left_db(output, clean) < 16  # from 68 dB
    assert not output["samples"][:, :10].any() and "DC offset" in output.warnings[0]


@pytest.mark.parametrize("kind", KINDS)
def test_gains_are_equalised_by_the_noise(kind):
    clean = scene(kind)
    gains_db = 20 * np.log10(abs(corrected(clean * GAINS, kind)["samples"][0, 0] / clean[0, 0]))
    assert np.ptp(gains_db) < 1


def test_gains_are_left_if_only_the_noise_differs_or_they_are_calibrated_or_jammed():
    quiet = noise(PULSES, LENGTH, CHANNELS)
    assert not corrected(echo("fmcw") + quiet * GAINS, "fmcw").warnings
    assert not corrected(scene() * GAINS, gains_db=(1.0,) * CHANNELS).warnings
    assert not corrected(quiet + 30 * noise(PULSES, LENGTH, 1, seed=1) * GAINS).warnings


@pytest.mark.parametrize("snr_db", [0, 65])
def test_a_deaf_channel_is_left_out_even_with_an_offset(snr_db):
    cube = scene("fmcw", snr_db=snr_db)
    cube[..., 2] = 0.05 * noise(PULSES, LENGTH, seed=1) + 1
    output = corrected(cube, "fmcw")
    assert output.stream.kept_channels == (0, 1, 3) and "channel 2 is deaf" in output.warnings[0]


def test_a_faint_channel_that_hears_is_kept():
    assert corrected(scene("fmcw") * [1, 1, 0.05, 1], "fmcw").stream.channels == CHANNELS


def test_without_noise_one_echo_makes_no_channel_a_copy():
    assert corrected(echo("fmcw"), "fmcw").stream.channels == CHANNELS
    assert corrected(scene("fmcw")[..., [0, 1, 1, 3]], "fmcw").stream.kept_channels == (0, 1, 3)


@pytest.mark.parametrize(("pulse", "degrees"), [(19, 70), (32, 180), (50, -20)])
@pytest.mark.parametrize("echoes", [1, 3])
def test_a_phase_jump_is_removed_from_each_dwell_and_named_once(pulse, degrees, echoes):
    clean = scene() + sum(echo(cycles=-0.1 * n, snr_db=64) for n in range(echoes - 1))
    flawed = clean * np.exp(1j * np.deg2rad(degrees) * (np.arange(PULSES) >= pulse))[:, None, None]
    output = corrected(np.concatenate([flawed, clean, flawed]), batch=24)
    weights = np.hanning(PULSES)[:, None, None]  # as the Doppler FFT will see it
    left = weights * (output["samples"].reshape(3, *clean.shape) - clean)
    assert np.linalg.norm(left) < 0.2 * np.linalg.norm(weights * (flawed - clean))
    assert len(output.warnings) == 1 and f"at pulse {pulse}" in output.warnings[0]


def test_neither_a_beat_nor_a_turn_of_speed_is_a_jump():
    beat = scene() - echo(cycles=0.21 + 1 / PULSES)
    faster = echo() * np.exp(0.002j * np.arange(PULSES) ** 2)[:, None, None] + scene(snr_db=0)
    assert not corrected(beat).warnings and not corrected(faster).warnings


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("value", [0, np.nan, np.inf])
@pytest.mark.parametrize("part", [np.s_[:], np.s_[3], np.s_[:, 7], np.s_[9, 40, 1]])
def test_blank_cells_pass_as_they_are(kind, value, part):
    cube = scene(kind).astype("c8")
    cube[part] = value
    assert np.array_equal(corrected(cube, kind)["samples"], cube, equal_nan=True)


def test_jump_removal_needs_range_bins():
    with pytest.raises(InputError, match="after the range FFT"):
        Output(frames_of(scene(), compressed=False), JumpRemoval())


def test_each_cure_can_be_switched_off():
    cube = scene() * np.where(np.arange(PULSES) < 20, 1, 1j)[:, None, None]
    cube = (cube + RATIOS * cube.conj()) * GAINS + 15
    assert len(corrected(cube).warnings) >= 3
    blocks = ReceiverCorrection(offset=False, mirror=False, gains=False), JumpRemoval(enabled=False)
    assert np.array_equal(Output(frames_of(cube), *blocks)["samples"], cube.astype("c8"))


@pytest.mark.filterwarnings("ignore:A track at")  # the echo keeps its range
@pytest.mark.parametrize("settings", [[], ["doppler-fft.pulses=64"]])
def test_search_cures_the_dwells_that_its_doppler_fft_takes(settings):
    cube = np.concatenate([scene(seed=seed, cycles=0.25)[:, 30:50] + 15 for seed in range(10)])
    radar = {"axes": "pulse,range,channel", "prf_hz": 1e4, "carrier_hz": 3e9, "range_step_m": 30}
    with pytest.warns(UserWarning, match="DC offset"):
        found = search(cube, **radar, frame_interval_s=1, track=True, set=settings, report=False)
    assert found.targets["bin"].tolist() == [10] * (10 if settings else 5)
    assert not any("correction" in note or "jump" in note for note in found.summary["notes"])
