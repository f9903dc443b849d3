import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from burnthrough.kernels.fourier import Fft


def noise(*shape):
    return (np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]).astype(np.complex64)


def assert_like_numpy(length, others, axis, inverse, first, count, kept):
    shape = [*others]
    shape.insert(axis, first + count)
    samples, weights = noise(*shape), noise(count)
    padded = np.zeros((length, *others), complex)
    padded[first : first + count] = np.moveaxis(samples, axis, 0)[first:] * weights[:, None, None]
    np.moveaxis(samples, axis, 0)[:first] = np.nan
    expected = np.fft.ifft(padded, axis=0) * length if inverse else np.fft.fft(padded, axis=0)
    fft, in_place = Fft(length, inverse=inverse, kept=kept), kept <= first + count
    found = fft(samples, axis, weights, first, in_place=in_place)
    error = np.abs(np.moveaxis(found, axis, 0) - expected[:kept]).max()
    assert found.dtype == np.complex64 and error < 1e-6 * np.abs(expected).max()


@settings(max_examples=200)
@given(st.data(), st.integers(1, 300), st.integers(0, 1), st.booleans())
def test_any_length_shape_and_padding_gives_numpy_s_transform(data, length, axis, inverse):
    others = data.draw(st.tuples(st.integers(1, 20), st.integers(1, 20)))
    first = data.draw(st.integers(0, length - 1))
    count, kept = data.draw(st.integers(1, length - first)), data.draw(st.integers(1, length))
    assert_like_numpy(length, others, axis, inverse, first, count, kept)


@pytest.mark.parametrize("length", [251, 255, 257, 4096, 4093, 6 * 7 * 11 * 13, 2**15])
@pytest.mark.parametrize("inverse", [False, True])
def test_long_and_prime_lengths(length, inverse):
    assert_like_numpy(length, (2, 3), 1, inverse, 1, length - 2, length - 5)


def test_a_series_comes_out_the_same_to_the_bit_whatever_lies_beside_it():
    samples, fft, weights = noise(7, 60, 12), Fft(60), noise(60)
    together = fft(samples, 1, weights)
    samples[3] = np.nan
    np.testing.assert_array_equal(
        fft(samples[2:5, :, 1:4], 1, weights)[::2], together[2:5:2, :, 1:4]
    )
