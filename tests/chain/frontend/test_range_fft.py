import numpy as np
import pytest

from burnthrough.chain.frontend.range_fft import RangeFft
from burnthrough.errors import InputError
from tests.chain.frontend.cubes import Output, frames_of, noise


@pytest.mark.parametrize(("slope", "real"), [(21e12, False), (-21e12, False), (21e12, True)])
def test_a_beat_tone_lands_at_its_range(slope, real):
    beat_hz = slope * 2 * 8.92 / 299_792_458
    tone = np.exp(2j * np.pi * beat_hz * np.arange(128) / 4e6)[None, :, None]
    facts = {"slope_hz_per_s": slope, "sample_rate_hz": 4e6, "real": real, "compressed": False}
    out = Output(frames_of(tone.real if real else tone, **facts), RangeFft())
    assert out["samples"].shape[1] == out.stream.bins == (64 if real else 128)
    assert np.abs(out["samples"]).argmax() * out.stream.range_step_m == pytest.approx(
        8.92, abs=0.01
    )
    assert out.stream.compressed


@pytest.mark.parametrize("window", ["none", "hann", "hamming", "blackman", "taylor"])
def test_noise_keeps_its_power_and_has_the_stated_correlation(window):
    out = Output(frames_of(noise(100, 256, 4), 7, compressed=False), RangeFft(window=window))
    bins = out["samples"]
    stated = [1, *out.stream.bin_correlation, 0]
    measured = [abs(np.mean(bins * np.roll(bins, lag, 1).conj())) for lag in range(len(stated))]
    np.testing.assert_allclose(measured, stated, atol=5 * (2.4 / bins.size) ** 0.5)


def test_range_bins_are_refused():
    with pytest.raises(InputError, match="name their axis 'sample'"):
        Output(frames_of(noise(1, 8, 2)), RangeFft())
