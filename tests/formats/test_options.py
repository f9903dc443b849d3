"""The radar's options, and arrays in memory."""

from types import SimpleNamespace

import numpy as np
import pytest

from burnthrough.chain.frontend.framer import Framer
from burnthrough.chain.frontend.matched_filter import MatchedFilter
from burnthrough.chain.sources.file import FileSource
from burnthrough.core.driver import run_chain
from burnthrough.errors import InputError
from burnthrough.formats.opening import open_array
from burnthrough.formats.options import Reading
from burnthrough.formats.recording import Recording
from tests.formats.saving import noise, saved, words

CUBE = noise((6, 50, 4))
RAW = {"axes": "pulse,sample,channel", "sample_rate_hz": 5e6}


def recording(array, **options):
    return Recording(open_array(array, Reading(**options)), Reading(**options))


def samples(array, **options):
    return np.concatenate([frame["chunk"] for frame in recording(array, **options).frames()])


def test_bandwidth_and_prf_stand_for_slope_and_interval():
    pulsed = recording(CUBE, **RAW, bandwidth_hz=4e6, pulse_length_s=2e-6, prf_hz=4000).stream
    assert (pulsed.slope_hz_per_s, pulsed.pulse_interval_s) == pytest.approx((2e12, 250e-6))
    assert recording(CUBE, **RAW, bandwidth_hz=-1e9).stream.slope_hz_per_s == pytest.approx(-1e14)
    with pytest.raises(InputError, match=r"--prf-hz makes --pulse-interval-s 0\.001"):
        recording(CUBE, prf_hz=1000, pulse_interval_s=2e-3)
    with pytest.raises(InputError, match="needs --pulse-length-s"):
        recording(CUBE, bandwidth_hz=1e6)


def test_a_chirp_that_sweeps_up_from_zero_is_matched(tmp_path):
    cube = np.zeros((1, 200, 1), complex)
    cube[0, 70:120, 0] = np.exp(1j * np.pi * 2e11 * (np.arange(50) / 5e6 + 1e-7) ** 2)
    radar = RAW | {"bandwidth_hz": 2e6, "pulse_length_s": 10e-6, "pulse_centre_hz": 1e6}
    source = FileSource(path=saved(tmp_path / "a.npy", cube + 1e-9), **radar)
    (frame,) = run_chain({"source": source, "framer": Framer(), "filter": MatchedFilter()})
    assert np.abs(frame["samples"][0, 70, 0]) ** 2 == pytest.approx(50, rel=1e-4)


@pytest.mark.parametrize(
    ("array", "options"),
    [
        (CUBE, {}),
        (CUBE.tolist(), {}),
        (CUBE.T, {"axes": "channel,range,pulse"}),
        (np.repeat(CUBE, 2, axis=1)[:, None, ::2], {"axes": "pulse,range,channel"}),
        (np.asfortranarray(CUBE.reshape(6, -1)), {"shape": "-1,50,4"}),
        (words(CUBE), {"axes": "pulse,range,channel,iq"}),
    ],
)
def test_an_array_is_read_as_a_file_is(array, options):
    np.testing.assert_array_equal(samples(array, **options), CUBE.reshape(-1, 4))


def test_an_array_is_neither_copied_nor_changed():
    cube = CUBE.copy()
    assert np.shares_memory(next(recording(cube).frames())["chunk"], cube)
    signed = samples(cube, board="iwr6843ods")
    np.testing.assert_allclose(signed, CUBE.reshape(-1, 4) * [1, -1, -1, 1], atol=1e-4)
    assert cube.flags.writeable and (cube == CUBE).all()


def test_named_dimensions_are_axes():
    dims = ("channels", "Range", "pulse")
    labelled = SimpleNamespace(dims=dims, __array_interface__=CUBE.T.__array_interface__)
    np.testing.assert_array_equal(samples(labelled), CUBE.reshape(-1, 4))


@pytest.mark.parametrize("array", [None, [[1], [1, 2]], ["a"], np.ma.masked_less([1, 2], 2)])
def test_what_is_no_array_of_numbers(array):
    with pytest.raises(InputError):
        recording(array, axes="range")
