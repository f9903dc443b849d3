import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from burnthrough.chain.frontend.matched_filter import MatchedFilter
from burnthrough.errors import InputError
from burnthrough.maths.waveforms import linear_fm
from tests.chain.frontend.cubes import Output, frames_of, noise

CHIRP = {"pulse_length_s": 3e-6, "slope_hz_per_s": 5e6 / 3e-6, "sample_rate_hz": 5e6}


def compressed(cube, block=None, **facts):
    return Output(frames_of(cube, 3, compressed=False, **CHIRP | facts), block or MatchedFilter())


def test_an_echo_compresses_to_the_bin_where_it_starts():
    cube = np.zeros((1, 100, 2), complex) + 1e-9
    cube[0, 85:] += linear_fm(*CHIRP.values())[:, None]
    out = compressed(cube)
    assert np.abs(out["samples"][0, :, 0]).argmax() == 85 == out.stream.bins - 1
    assert out["samples"][0, 85, 0] == pytest.approx(15**0.5, rel=1e-5)
    assert out.stream.range_step_m == pytest.approx(29.98, abs=0.01)


@given(st.integers(1, 40), st.integers(0, 300))
def test_a_given_waveform_is_a_plain_correlation(tmp_path_factory, taps, spare):
    path = tmp_path_factory.getbasetemp() / "waveform.npy"
    pulse, cube = noise(taps, seed=1), noise(1, taps + spare, 2)
    np.save(path, pulse[:, None])
    expected = np.correlate(cube[0, :, 1], pulse / np.linalg.norm(pulse), "valid")
    out = compressed(cube, MatchedFilter(waveform=path))
    np.testing.assert_allclose(out["samples"][0, :, 1], expected, atol=1e-5)


@pytest.mark.parametrize("window", ["none", "hamming"])
def test_noise_is_level_to_the_ends_and_has_the_stated_correlation(window):
    out = compressed(noise(500, 64, 8), MatchedFilter(window=window))
    bins = out["samples"]
    np.testing.assert_allclose(np.mean(np.abs(bins) ** 2, axis=(0, 2)), 1, atol=5 / 4000**0.5)
    measured = [abs(np.mean(bins[:, lag:] * bins[:, :-lag].conj())) for lag in (1, 2, 3)]
    np.testing.assert_allclose(measured, out.stream.bin_correlation[:3], atol=0.02)


def test_only_the_bins_that_overlap_blanks_are_lost():
    cube = noise(2, 100, 2)
    cube[1, 70] = 0  # a true reading
    clean = compressed(cube)["samples"]
    cube[0, 50, 1], cube[1, :20] = np.inf, 0
    bins = compressed(cube)["samples"]
    lost = np.isnan(bins).any(axis=2)
    assert [np.flatnonzero(row).tolist() for row in lost] == [[*range(36, 51)], [*range(20)]]
    np.testing.assert_allclose(bins[~lost], clean[~lost], atol=1e-5)


@pytest.mark.parametrize(
    ("facts", "message"),
    [({"sample_rate_hz": None}, "does not know"), ({"pulse_length_s": 3.0}, "their units")],
)
def test_an_unknown_or_overlong_chirp_is_refused(facts, message):
    with pytest.raises(InputError, match=message):
        compressed(noise(1, 64, 2), **facts)


@pytest.mark.parametrize("stored", [np.ones((2, 3)), np.zeros(4), [np.nan], [{}], ["a"], []])
def test_a_file_that_is_no_waveform_is_refused(tmp_path, stored):
    np.save(tmp_path / "pulse.npy", stored)
    with pytest.raises(InputError, match="is no waveform"):
        compressed(noise(1, 64, 2), MatchedFilter(waveform=tmp_path / "pulse.npy"))
