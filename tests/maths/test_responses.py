import numpy as np
import pytest

from burnthrough.maths.responses import assumed_response, fft_response, filter_response
from burnthrough.maths.tapers import taper
from burnthrough.maths.waveforms import linear_fm

OFFSETS = np.random.default_rng(1).uniform(-0.5, 0.5, 20)


def spectrum(name, length, at):
    return np.fft.fft(taper(name, length) * np.exp(2j * np.pi * at * np.arange(length) / length))


def test_the_hann_window_has_its_textbook_figures():
    response = fft_response("hann", 64)
    assert response.gain == pytest.approx(2 / 3)
    assert response.correlation[:4] == pytest.approx([1, 2 / 3, 1 / 6, 0], abs=1e-9)
    assert response.independent_share(64) == pytest.approx(18 / 35)


@pytest.mark.parametrize("name", ["hann", "hamming", "blackman", "taylor", "none"])
@pytest.mark.parametrize("length", [16, 255])
def test_a_tone_is_placed_between_bins_and_stays_under_its_envelope(name, length):
    response = fft_response(name, length)
    spectra = np.array([spectrum(name, length, at) for at in OFFSETS])
    offsets, peaks, _ = response.locate(spectra[:, [-1, 0, 1]])
    assert offsets == pytest.approx(OFFSETS, abs=0.02)
    assert peaks * np.abs(spectra[:, 0]) == pytest.approx(taper(name, length).sum(), rel=0.01)
    assert (np.abs(spectra / spectra[:, :1]) ** 2 <= 1.01 * response.envelope(length)).all()


@pytest.mark.parametrize("centre_hz", [0, 4e5])
def test_a_delayed_chirp_is_placed_between_samples(centre_hz):
    pulse = linear_fm(10e-6, 4e11, 5e6, centre_hz)
    time_s = (np.arange(-60, 110) - 24.5 - OFFSETS[:, None]) / 5e6
    echoes = np.exp(1j * np.pi * (4e11 * time_s + 2 * centre_hz) * time_s) * (abs(time_s) < 5e-6)
    outputs = np.array([np.correlate(echo, pulse) for echo in echoes])
    response = filter_response(pulse, "none", most_cycles=1e-3)
    assert response.locate(outputs[:, 59:62])[0] == pytest.approx(OFFSETS, abs=0.03)
    envelope = response.envelope(61)[np.abs(np.arange(-60, 61))]
    assert (np.abs(outputs / outputs[:, 60:61]) ** 2 <= 2 * envelope).all()


def test_a_hann_window_is_known_by_its_noise():
    spectra = np.array([spectrum("hann", 64, at) for at in OFFSETS])
    offsets, _, _ = assumed_response((2 / 3, 1 / 6), 64).locate(spectra[:, [-1, 0, 1]])
    assert offsets == pytest.approx(OFFSETS, abs=0.02)
