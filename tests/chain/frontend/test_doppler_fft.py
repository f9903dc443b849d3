import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from burnthrough.chain.frontend.doppler_fft import DopplerFft
from burnthrough.core.frame import JAMMED, SKIRT, TARGET
from burnthrough.core.records import coordinates
from burnthrough.errors import InputError
from tests.chain.frontend.cubes import Output, frames_of, noise


def mover(pulses, cycles):
    return np.exp(2j * np.pi * cycles * np.arange(pulses))[:, None, None] * np.ones((1, 4, 2))


@given(st.integers(2, 17), st.integers(1, 40))
def test_it_is_a_shifted_fft_of_each_radar_frame_for_any_batch(rows, batch):
    cube = noise(2 * rows, 4, 2)
    out = Output(frames_of(cube, batch, pulses_per_frame=rows), DopplerFft(window="none"))
    spectra = np.fft.fft(cube.reshape(2, rows, 4, 2), axis=1, norm="ortho")
    expected = np.fft.fftshift(spectra, axes=1).reshape(cube.shape)
    np.testing.assert_allclose(out["samples"], expected, atol=1e-5)
    assert out.pulses == list(range(2 * rows))


def test_speed_and_time():
    cube = mover(128, 2 * -3.04 * 120e-6 / (299_792_458 / 77e9))
    facts = {"carrier_hz": 77e9, "pulse_interval_s": 120e-6, "frame_interval_s": 0.05}
    out = Output(frames_of(cube, pulses_per_frame=64, **facts), DopplerFft())
    row = 64 + np.abs(out["samples"][64:, 0, 0]).argmax()
    place = coordinates(out.stream, row, 0)
    assert place["velocity_mps"] == pytest.approx(-3.04, abs=0.01)
    assert (place["frame"], place["doppler_bin"], place["time_s"]) == (1, -12, 0.05)


@pytest.mark.parametrize("fault", ["lost", "zero", "nan", "cut"])
def test_missing_pulses_widen_the_peak_but_raise_no_ghosts(fault):
    cube = mover(64, 0.25)[: 50 if fault == "cut" else 64]
    if fault in ("zero", "nan"):
        cube[10] = 0 if fault == "zero" else np.nan
    frames = frames_of(cube, 1, skip=[10] * (fault == "lost"), pulses_per_frame=64)
    out = Output(frames, DopplerFft())
    power = np.abs(out["samples"][:, 0, 0]) ** 2
    assert power.argmax() == 32 + 16
    assert power[:32].max() < 1e-6 * power.max()
    assert "1 radar frame(s) lacked some pulses" in out.warnings[0]


def test_a_scrap_of_a_frame_is_left_out():
    out = Output(frames_of(noise(18, 4, 2), pulses_per_frame=16), DopplerFft())
    assert out.pulses == list(range(16))
    assert "left out" in out.warnings[0]


def test_a_stream_with_no_usable_frame_is_refused():
    with pytest.raises(InputError, match="No radar frame"):
        Output(frames_of(np.zeros((16, 4, 2))), DopplerFft())


def test_a_long_stream_with_no_frames_gets_some_and_is_told():
    out = Output(frames_of(noise(640, 4, 2)), DopplerFft())
    assert out.stream.pulses_per_frame == 128
    assert "every 128 pulses" in out.notes[0]


def test_a_target_is_scored_in_one_row():
    truth = np.tile(np.array([0, TARGET | JAMMED, JAMMED, 0], np.uint8), (8, 1))
    out = Output(frames_of(mover(8, 0.25), truth=truth), DopplerFft())
    assert out["truth"][6].tolist() == [0, TARGET | JAMMED, JAMMED, 0]
    assert out["truth"][5].tolist() == [0, SKIRT | JAMMED, JAMMED, 0]


@pytest.mark.parametrize(
    ("facts", "pulses", "message"),
    [
        ({"doppler": True}, None, "Doppler bins already"),
        ({"pulses_per_frame": 1}, None, "several pulses"),
        ({"pulses_per_frame": 8}, 3, "does not divide"),
        ({}, 10**9, "over the limit"),
    ],
)
def test_refusals(facts, pulses, message):
    with pytest.raises(InputError, match=message):
        Output(frames_of(noise(8, 4, 2), **facts), DopplerFft(pulses=pulses))
